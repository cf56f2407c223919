"""A notebook made ready for Papermill, so that a stock kernel displays what the report needs."""

import re
from copy import deepcopy
from typing import Any

import yaml
from nbformat import NotebookNode
from nbformat.v4 import new_code_cell

from nicucap.core.errors import InputError

PARTS = (
    *("summary", "front", "site", "method", "network", "diagnostics", "data", "glossary"),
    *("board", "brief", "slides", "none"),
)
OPTIONS = re.compile(r"\s*((?:# ?\|.*\n?)+)")
"""The `#|` lines at the top of a code cell."""
EXPRESSION = re.compile(
    r"(?ms)<!--.*?-->|^ *(```+|~~~+)[^`\n]*$.*?^ *\1|(?<![`\\])`\{python\}\s+(?P<code>[^`]+)`"
)
"""Has the group `code` for an inline expression, but not for a comment or a block of code."""
_KERNEL = "__import__('nicucap.rendering.kernel').rendering.kernel"


def prepare(notebook: NotebookNode) -> NotebookNode:
    """A copy to execute, with cells added that display the values of inline expressions.

    Each cell's metadata gets `nicucap`: its `number` in the analyst's file, its `part` and its `#|`
    `options`. Raises InputError for a part that does not exist, or options that cannot be read.
    """
    ready = deepcopy(notebook)
    own = [c for c in ready.cells if "injected-parameters" not in c.metadata.get("tags", [])]
    ready.cells, ready.nbformat_minor, part = [_added(f"{_KERNEL}.begin()", 1)], 5, None
    for number, cell in enumerate(own, 1):
        tags = cell.metadata.get("tags", [])
        part = next((tag.removeprefix("part:") for tag in tags if tag.startswith("part:")), part)
        if part not in (*PARTS, None):
            raise InputError(f"cell {number}: there is no part:{part}. Use {', '.join(PARTS)}.")
        options = _options(cell, number)
        shown = "hide" not in tags and False not in (options.get("include"), options.get("output"))
        place = {"number": number, "part": part if shown else "none", "options": options}
        cell["id"], cell.metadata["nicucap"] = cell.get("id", f"cell-{number}"), place
        ready.cells.append(cell)
        is_code = cell.cell_type == "code"
        if is_code:
            cell.update(outputs=[], execution_count=None)
            if options.get("eval") is False or {"hide", "explore"} <= set(tags):
                cell.source = ""
        text = (
            yaml.safe_dump(options, default_style="|", allow_unicode=True)
            if is_code
            else cell.source
        )
        found = [expression(match) for match in EXPRESSION.finditer(text) if match["code"]]
        if found and place["part"] != "none":
            ready.cells.append(_added(f"{_KERNEL}.show_values({found!r}, {is_code})", number))
    return ready


def expression(match: re.Match[str]) -> str:
    """The code of an inline expression, on one line."""
    return re.sub(r"\s*\n\s*", " ", match["code"]).strip()


def _added(source: str, number: int) -> Any:
    return new_code_cell(source, metadata={"nicucap": {"number": number, "part": "none"}})


def _options(cell: NotebookNode, number: int) -> dict[str, Any]:
    lines = OPTIONS.match(cell.source) if cell.cell_type == "code" else None
    if lines is None or ":" not in lines[1]:
        return {}
    try:
        return dict(yaml.safe_load(re.sub(r"(?m)^# ?\| ?", "", lines[1])))
    except (yaml.YAMLError, TypeError, ValueError):
        raise InputError(
            f"cell {number}: the `#|` options cannot be read. Write each as `#| name: value`. If a "
            "caption has a colon or starts with a backtick, write `#| fig-cap: >-`, and the "
            "caption on the lines below, indented."
        ) from None
