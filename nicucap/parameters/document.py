"""A YAML file as mappings, lists and text, and adding keys to one.

No value is given a type here, so 007, NO and 1e3 stay as typed until the schema says what they are.
"""

import io
import re
import unicodedata
from collections import ChainMap
from pathlib import Path
from typing import Any

import yaml
from ruamel.yaml import YAML, YAMLError

from nicucap.core.errors import InputError
from nicucap.parameters.text import encoding_of, tidy

MAX_FILE_BYTES = 256_000
MAX_VALUES = 50_000
MAX_CHARACTERS = 2_000_000
MAX_DEPTH = 20
"""Judgements: these limits are far beyond any real parameter file. They stop one whose aliases
would expand without end."""

_EMPTY = ("", "~", "null", "Null", "NULL")
_HINTS = {
    "'\\t'": "Indent with spaces, not tabs.",
    "'`'": "Remove the ``` lines round the text.",
    "escape": "Put a Windows path in single quotes, or write it with forward slashes.",
    "mapping values": "Check the indentation, and put quotes round text that holds a colon.",
    "alias": "Put quotes round text that starts with *.",
    "twice": "Keep one of them.",
    "scalar node": "A key must be text. Put quotes round it.",
    "another document": "Remove the --- line.",
}


class _Loader(yaml.BaseLoader):
    """Gives only text, mappings and lists, with every alias expanded and counted."""

    values = characters = 0

    def build(self, node: yaml.Node, depth: int = 0) -> Any:
        """A node's value."""
        self.values += 1
        self.characters += len(node.value)
        if self.values > MAX_VALUES or self.characters > MAX_CHARACTERS or depth > MAX_DEPTH:
            raise RecursionError
        if isinstance(node, yaml.ScalarNode):
            return unicodedata.normalize("NFC", node.value.strip())
        if isinstance(node, yaml.SequenceNode):
            return [self.build(item, depth + 1) for item in node.value]
        own: dict[str, Any] = {}
        merged: dict[str, Any] = {}
        for key_node, value_node in node.value:
            key, value = tidy(self.construct_scalar(key_node)), self.build(value_node, depth + 1)
            groups = value if isinstance(value, list) else [value]
            if key == "<<" and all(isinstance(group, dict) for group in groups):
                merged = dict(ChainMap(merged, *groups))
            elif key in own:
                problem = f"`{key}` is given twice"
                raise yaml.MarkedYAMLError(problem=problem, problem_mark=key_node.start_mark)
            else:
                empty = value in _EMPTY and not getattr(value_node, "style", None)
                own[key] = None if empty else value
        return merged | own


def _decoded(data: bytes) -> str:
    """A parameter file's text, without what word processors and old editors leave in it."""
    text = data.decode(encoding_of(data), "replace")
    return text.replace("\ufeff", "").replace("\xa0", " ").rstrip("\x1a\x00")


def read_document(path: Path) -> dict[str, Any]:
    """The file's top-level mapping. A key without a value has None."""
    if path.stat().st_size > MAX_FILE_BYTES:
        raise InputError(
            f"{path.name} is over the limit of {MAX_FILE_BYTES // 1000} kB for a parameter file. "
            "If it is the extract, give it with --admissions."
        )
    try:
        loader = _Loader(_decoded(path.read_bytes()))
        document = (root := loader.get_single_node()) and loader.build(root)
    except yaml.MarkedYAMLError as error:
        problem = f"{error.problem}"
        hint = next(
            (hint for sign, hint in _HINTS.items() if sign in problem),
            "Check the indentation, quotes and brackets there and on the line before.",
        )
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        raise InputError(f"{path.name} is not valid YAML{line}: {problem}. {hint}") from None
    except RecursionError:
        raise InputError(
            f"{path.name} expands past the limit of {MAX_DEPTH} levels, {MAX_VALUES:,} values or "
            f"{MAX_CHARACTERS:,} characters. Check its brackets, and its aliases (*name)."
        ) from None
    except (yaml.YAMLError, ValueError):
        document = "not text"
    if document and not isinstance(document, dict):
        raise InputError(
            f"{path.name} is not a parameter file, which has lines such as `admissions: stays.csv` "
            "(with a space after the colon). If it is the extract, give it with --admissions."
        )
    return document or {}


def _merge(document: dict[str, Any], keys: dict[str, Any]) -> None:
    """Set some keys, keeping the other keys of the groups that they are in."""
    for key, value in keys.items():
        if isinstance(value, dict) and isinstance(document.get(key), dict):
            _merge(document[key], value)
        else:
            document[key] = value


def with_keys(path: Path | None, keys: dict[str, Any]) -> str:
    """Set some nested keys in a parameter file, and give its new text. With no file, only give it.

    The file keeps its comments, its line ends and, if that can hold the keys, its encoding.
    """
    data = path.read_bytes() if path else b""
    text = _decoded(data)
    editor = YAML()
    editor.preserve_quotes, editor.width = True, 1000
    editor.indent(sequence=4, offset=2)
    output = io.StringIO(newline="\r\n" if "\r\n" in text else "\n")
    # The editor would drop the comments above a --- line.
    text = re.sub(r"(?m)^--- *\n", "", io.StringIO(text, newline=None).read())
    try:
        document = editor.load(text)
    except (YAMLError, ValueError):
        raise InputError(f"{path} can't be edited. Add:\n\n{with_keys(None, keys)}") from None
    if not document:
        document = {}
        output.writelines(f"{line}\n" for line in text.splitlines() if "#" in line)
    _merge(document, keys)
    editor.dump(document, output)
    text, encoding = output.getvalue(), encoding_of(data)
    if text.encode(encoding, "replace").decode(encoding) != text:
        encoding = "utf-8-sig"
    try:
        if path:
            path.write_bytes(text.encode(encoding))
    except OSError as error:
        raise InputError(f"{path} can't be written ({error.strerror}). Is it open?") from None
    return text
