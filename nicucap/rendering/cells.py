"""What a cell's tags and source say: its part, its `#|` options and its inline expressions.

The run reads these to know what to evaluate in the kernel, and rendering to put the values in.
"""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import yaml
from markdown_it import MarkdownIt

from nicucap.core.errors import InputError
from nicucap.rendering.prepare import prepare as prepare

Cell = dict[str, Any]

PARTS = (
    *("summary", "front", "site", "method", "network", "diagnostics", "data"),
    *("glossary", "board"),
)
VALUES = "inline_values"
"""The key, in an executed cell's metadata, of the text that each of its expressions gave."""
MARK = re.compile("\ufdd3(\\d+)\ufdd4")
"""Stands for the expression of that number while the Markdown around it is parsed."""

_OPTION_LINES = re.compile(r"\s*((?:# ?\|.*\n?)+)")
_OPTION_NAME = re.compile(r"\b(label|fig-cap|fig-alt|tbl-cap|include|output|eval):")
_COMMENT_OR_CODE = re.compile(
    r"(?s:<!--.*?-->)|(?<![`\\])(`+)(?!`)(?P<code>(?:.|\n(?!\s*\n))+?)(?<!`)\1(?!`)"
)
_BLOCKS = MarkdownIt("commonmark").disable("inline")


@dataclass(frozen=True)
class Options:
    """The `#|` options of a code cell that matter here. Quarto's others are ignored.

    `kind` is "fig" or "tbl" if the cell makes figures or tables, and `label` is without that
    prefix. `captions` and `alts` are Markdown, one for each figure or table in turn.
    """

    kind: str | None = None
    label: str | None = None
    captions: tuple[str, ...] = ()
    alts: tuple[str, ...] = ()
    run: bool = True
    shown: bool = True


def joined(lines: str | list[str]) -> str:
    """A notebook's text, which is stored whole or as lines."""
    return lines if isinstance(lines, str) else "".join(lines)


def tags(cell: Cell) -> list[str]:
    return list(cell.get("metadata", {}).get("tags", []))


def documented(cells: Iterable[Cell], notebook: str) -> Iterator[tuple[str | None, int, Cell]]:
    """The cells that reach a document, each with its part and its number in the notebook's file.

    The part is None until a tag names one.
    """
    part, number = None, 0
    for cell in cells:
        number += "injected-parameters" not in tags(cell)
        for part in (tag.removeprefix("part:") for tag in tags(cell) if tag.startswith("part:")):
            if part not in (*PARTS, "none"):
                raise InputError(
                    f"Cell {number} of {notebook} is tagged part:{part}, which is not a "
                    f"part of the report. Use one of: {', '.join(PARTS)}, none."
                )
        if part != "none" and "hide" not in tags(cell):
            yield part, number, cell


def options_of(cell: Cell) -> Options:
    """The options at the top of a code cell. Raises InputError if they are not YAML."""
    lines = _OPTION_LINES.match(joined(cell["source"])) if cell["cell_type"] == "code" else None
    if lines is None or not _OPTION_NAME.search(lines[1]):
        return Options()
    try:
        # BaseLoader keeps every value as the text that was typed.
        given = yaml.load(re.sub(r"(?m)^# ?\| ?", "", lines[1]), yaml.BaseLoader)
    except yaml.YAMLError:
        given = None
    if not isinstance(given, dict):
        raise InputError(
            "The cell's `#|` options cannot be read. Write each as `#| name: value`. If a caption "
            "has a colon or starts with a backtick, write `#| fig-cap: >-`, and the caption "
            "on the lines below, indented."
        )

    def texts(name: str) -> tuple[str, ...]:
        value = given.get(name, [])
        return tuple(map(str, value if isinstance(value, list) else [value]))

    def is_on(name: str) -> bool:
        return str(given.get(name)).lower() != "false"

    labelled = re.fullmatch(r"(fig|tbl)-(.+)", str(given.get("label")))
    captioned = (
        "tbl" if "tbl-cap" in given else "fig" if {"fig-cap", "fig-alt"} & {*given} else None
    )
    kind, label = labelled.groups() if labelled else (captioned, None)
    shown = is_on("include") and is_on("output")
    return Options(kind, label, texts(f"{kind}-cap"), texts("fig-alt"), is_on("eval"), shown)


def mark_expressions(markdown: str) -> tuple[str, list[str]]:
    """The Markdown with a `MARK` for each `` `{python} expression` ``, and those expressions.

    Examples in blocks of code, and anything in an HTML comment, are left alone.
    """
    found: list[str] = []
    if "{python}" not in markdown:
        return markdown, found
    markdown = re.sub(r"\r\n?", "\n", markdown)
    blocks = [t.map for t in _BLOCKS.parse(markdown) if t.type in ("fence", "code_block") and t.map]
    in_code = {line for first, end in blocks for line in range(first, end)}

    def mark(span: re.Match[str]) -> str:
        expression = re.fullmatch(r"(?s)\{python\}\s+(\S.*)", span["code"] or "")
        if not expression or markdown.count("\n", 0, span.start()) in in_code:
            return span[0]
        found.append(re.sub(r"\s*\n\s*", " ", expression[1]).strip())
        return f"\ufdd3{len(found) - 1}\ufdd4"

    return _COMMENT_OR_CODE.sub(mark, markdown), found


def expressions(cell: Cell) -> list[str]:
    """The inline expressions of a Markdown cell, or of a code cell's captions and alt texts."""
    texts = [joined(cell["source"])] if cell["cell_type"] == "markdown" else []
    try:
        options = options_of(cell)
    except InputError:
        return []  # The run reports this when it reaches the cell.
    texts += [*options.captions, *options.alts]
    return [expression for text in texts for expression in mark_expressions(text)[1]]
