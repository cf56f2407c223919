"""Blocks from `nc.show`, and other plain text, as the Markdown that Quarto reads."""

import json
import re
from typing import Any

from nicucap.core.blocks import Payload
from nicucap.core.plain_text import escaped, printable
from nicucap.core.table_values import Grid

SMALL_BRACES = str.maketrans("{}", "\ufe5b\ufe5c")
"""These stand for the braces in users' text until a filter puts them back. Quarto runs a shortcode
in a title, an alt text or a block of code however it is escaped."""


def div(attributes: str, *blocks: Any) -> str:
    """A fenced div around the blocks that are not empty."""
    return "\n\n".join([f"::: {{{attributes}}}", *filter(None, blocks), ":::"])


def as_yaml(value: Any) -> str:
    """A value on one line of a header or of a cell's options."""
    return json.dumps(value, ensure_ascii=False, default=str)


def raw_html(kind: str, html: str) -> str:
    """HTML in a div of the class `kind`, by which structure.lua knows what to print instead."""
    return div(f".{kind}", f"```{{=html}}\n{html}\n```")


def verbatim(text: str) -> str:
    """Lines in a fixed-width font."""
    lines = printable(text).translate(SMALL_BRACES).expandtabs().splitlines()
    return div(".printout", "\n".join(f"    {line}" for line in lines))


def label_of(name: str, kind: str) -> str:
    """A block's label as Quarto's, as in "tbl-options"."""
    return f"{kind}-" + re.sub(r"[\W_]+", "-", name.removeprefix(f"{kind}-")).strip("-")


def of_block(block: Payload) -> str:
    """Any block. A chart's `file` is where its drawing was saved."""
    caption = escaped(block.get("caption", "").strip())
    match block.get("kind"):
        case "heading":
            return f"{'#' * block['level']} {escaped(block['text'])}"
        case "note":
            title = f"## {escaped(block['title'])}"
            return div(f".callout-{block['type']}", title, of_block(block["body"]))
        case "bullets":
            marker = "1.  " if block["numbered"] else "-   "
            return div(".list", "\n".join(marker + of_block(item) for item in block["items"]))
        case "chart":
            image = f'![]({block["file"]}){{fig-alt="{escaped(block["alt"]) or caption}"}}'
            return div(f"#{label_of(block['label'], 'fig')}", image, caption or "Chart")
        case "table":
            note = block["note"] and div(".small-print", escaped(block["note"]))
            body = f"{_pipes(Grid.from_json(block['grid']))}\n\n{note or ''}"
            label = block["label"] and label_of(block["label"], "tbl")
            return div(f"#{label}", body, caption or "Table") if label else body
    lead = f"**{escaped(block['lead'].strip())}** " if (block["lead"] or "").strip() else ""
    see = f" (See @{label_of(block['see'], 'any')}.)" if block["see"] else ""
    return (block.get("markdown") or lead + escaped(block["text"])).strip() + see


def _pipes(grid: Grid) -> str:
    if not (columns := grid.printed()):
        return ""
    header, *rows = zip(*(map(escaped, [c.header, *c.cells]) for c in columns), strict=True)
    rule = tuple("--:" if column.right else ":--" for column in columns)
    return "\n".join(f"| {' | '.join(row)} |" for row in [header, rule, *(rows or [("None",)])])
