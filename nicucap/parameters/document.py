"""A YAML file as mappings, lists and text, and adding keys to one.

No value is given a type here, so 007, NO and 1e3 stay as typed until the schema says what they are.
"""

import io
import re
import unicodedata
from pathlib import Path
from typing import Any

import yaml
from ruamel.yaml import YAML, YAMLError

from nicucap.core.errors import InputError
from nicucap.parameters.text import encoding_of, tidy

# Limits far above any real file's, so that aliases can't fill the memory. docs/data.md lists them.
MAX_FILE_BYTES = 256_000
MAX_VALUES = 50_000
MAX_CHARACTERS = 2_000_000
MAX_DEPTH = 20
"""Judgements: these three limits are far beyond any real parameter file. They stop one whose
aliases would expand without end."""

_EMPTY = ("", "~", "null", "Null", "NULL")
_HINTS = {
    "'\\t'": "Indent with spaces, not tabs.",
    "'`'": "Remove the ``` lines round the text.",
    "escape": "Put a Windows path in single quotes, or write it with forward slashes.",
    "mapping values": "Check the indentation, and put quotes round text that holds a colon.",
    "alias": "Put quotes round text that starts with *.",
    "another document": "Remove the --- line.",
}


class _Builder:
    """Expands a tree of nodes, aliases included, within the limits."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.values = 0
        self.characters = 0

    def fault(self, node: yaml.Node, text: str) -> InputError:
        """The error for a fault at a node, with its line."""
        return InputError(f"{self.name}, line {node.start_mark.line + 1}: {text}")

    def build(self, node: yaml.Node, depth: int = 0) -> Any:
        """A node as a mapping, a list or text."""
        self.values += 1
        self.characters += len(node.value)
        if self.values > MAX_VALUES or self.characters > MAX_CHARACTERS or depth > MAX_DEPTH:
            raise InputError(
                f"{self.name} expands past the limit of {MAX_VALUES:,} values, "
                f"{MAX_CHARACTERS:,} characters or {MAX_DEPTH} levels. "
                "Remove the aliases (*name) that repeat each other."
            )
        if isinstance(node, yaml.MappingNode):
            return self.mapping(node, depth + 1)
        if isinstance(node, yaml.SequenceNode):
            return [self.build(item, depth + 1) for item in node.value]
        return unicodedata.normalize("NFC", node.value.strip())

    def mapping(self, node: yaml.MappingNode, depth: int) -> dict[str, Any]:
        """A mapping, with those merged in by `<<`. A key without a value has None."""
        own: dict[str, Any] = {}
        merged: dict[str, Any] = {}
        for key_node, value_node in node.value:
            if not isinstance(key_node, yaml.ScalarNode):
                raise self.fault(key_node, "a key must be text. Put quotes round it.")
            key, value = tidy(self.build(key_node, depth)), self.build(value_node, depth)
            if key == "<<":
                for other in value if isinstance(value, list) else [value]:
                    if not isinstance(other, dict):
                        raise self.fault(key_node, "<< must be followed by a group of keys.")
                    merged = other | merged
            elif key in own:
                raise self.fault(key_node, f"`{key}` is given twice. Keep one of them.")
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
        root = yaml.compose(_decoded(path.read_bytes()), Loader=yaml.BaseLoader)
    except yaml.MarkedYAMLError as error:
        problem = f"{error.problem}"
        hint = next(
            (hint for sign, hint in _HINTS.items() if sign in problem),
            "Check the indentation, quotes and brackets there and on the line before.",
        )
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        raise InputError(f"{path.name}{line} is not valid YAML: {problem}. {hint}") from None
    except RecursionError:
        raise InputError(
            f"{path.name} is nested past the limit of {MAX_DEPTH} levels. Check its brackets."
        ) from None
    except (yaml.YAMLError, ValueError):
        root = yaml.ScalarNode("", "not text")
    document = _Builder(path.name).build(root) if root else ""
    if document == "":
        return {}
    if not isinstance(document, dict):
        raise InputError(
            f"{path.name} is not a parameter file, which has lines such as `admissions: stays.csv` "
            "(with a space after the colon). If it is the extract, give it with --admissions."
        )
    return document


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
