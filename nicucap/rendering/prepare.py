"""A notebook made ready for Papermill, so that a stock kernel displays what the report needs."""

import base64
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from nbformat.v4 import new_code_cell, new_notebook

from nicucap.core.errors import InputError
from nicucap.parameters.schema import Words
from nicucap.workspace.folders import read_cells, tags_of

REPORT_PARTS = ("summary", "front", "site", "method", "network", "diagnostics", "data", "glossary")
_PARTS = (*REPORT_PARTS, "board", "brief", "slides", "none")
_KERNEL = "__import__('nicucap.rendering.kernel').rendering.kernel"
_PYTHON = {"kernelspec": {"name": "python3", "language": "python", "display_name": "Python 3"}}


def notebook_of(cells: list) -> Any:
    return new_notebook(cells=cells, metadata=_PYTHON)


def prepare(path: Path, words: Words) -> Any:
    """The notebook to execute.

    A Markdown cell becomes code that displays it with its values filled in, and so do the `#|`
    options of a code cell. Each cell's metadata has its `number` in the file, and its `part`.
    """
    cells, part = [new_code_cell(f"{_KERNEL}.begin()")], None
    for number, cell in enumerate(read_cells(path), 1):
        tags, text = tags_of(cell), cell["source"]
        part = next((tag.removeprefix("part:") for tag in tags if tag.startswith("part:")), part)
        if part not in (*_PARTS, None):
            known = ", ".join(_PARTS)
            raise InputError(f"{path.name}, cell {number}: no part:{part}. Use one of {known}.")
        options = re.findall(r"# ?\| ?(.*\n?)", re.split(r"(?m)^(?!# ?\|)", text.lstrip())[0])
        off = re.findall(r"(?im)^(include|output|eval): *false", "".join(options))
        is_seen = "hide" not in tags and not off
        place = {"number": number, "part": part if is_seen else "none", "first": "first" in tags}
        if cell["cell_type"] == "code" and "eval" not in off and not {"hide", "explore"} <= {*tags}:
            cells.append(new_code_cell(text, metadata=place | {"tags": tags}))
        if place["part"] != "none":
            cells += [new_code_cell(call, metadata=place) for call in _calls(cell, options, words)]
    return notebook_of(cells)


def _calls(cell: Any, options: list[str], words: Words) -> Iterator[str]:
    """The code, if any, that displays a cell's Markdown or its options."""
    text, own = cell["source"], dict(words) if "words" in tags_of(cell) else {}
    for name, forms in cell.get("attachments", {}).items():
        text = text.replace(f"attachment:{name}", data_address(forms))
    if cell["cell_type"] == "markdown":
        yield f"{_KERNEL}.show_markdown({text!r}, {own!r})"
    elif cell["cell_type"] == "code" and ":" in "".join(options):
        yield f"{_KERNEL}.show_options({options!r}, {own!r})"


def data_address(forms: dict[str, str]) -> str:
    """A `data:` address for the image among the forms of an output or an attachment."""
    form = max(forms, key=lambda form: form.startswith("image/"))
    image = "".join(forms[form])
    image = base64.b64encode(image.encode()).decode() if "<" in image else image
    return f"data:{form};base64,{image.strip()}"
