"""What a code cell displayed, as items of the report."""

import base64
import re
from dataclasses import replace
from typing import Any

from nicucap.core.blocks import MIME, Payload
from nicucap.core.table_values import Grid
from nicucap.rendering import text
from nicucap.rendering.cells import Options, joined
from nicucap.rendering.context import Context
from nicucap.rendering.html_outputs import read_html
from nicucap.rendering.images import save_chart
from nicucap.rendering.items import Item, Picture, Prose, Section, Tabulation
from nicucap.rendering.markdown import read_line, read_markdown

_MOST_LINES = 200
"""A judgement: a printout longer than this, about three pages, was not meant for the report."""
_MOST_CHARACTERS = 20_000
"""The same limit, for a printout with very long lines."""
_UNDESCRIBED = "A chart added by the analyst"
_TERMINAL_CODE = re.compile(r"\x1b\[[0-9;?]*[A-Za-z]")
_OBJECT = re.compile(r"(array\()?[\[(]*<[A-Za-z_].*>.*|\[?Text\(.*\)\]?", flags=re.S)


def read_outputs(outputs: list[dict[str, Any]], context: Context) -> list[Item]:
    """The items that a cell's outputs make. Errors and stderr make none."""
    items: list[Item] = []
    printed = ""
    plots = any(kind.startswith("image/") for output in outputs for kind in output.get("data", {}))
    for output in outputs:
        if output.get("name") == "stdout":
            printed += joined(output["text"])
        elif "data" in output:
            items += _printout(printed, context)
            printed = ""
            is_return_of_plot = plots and set(output["data"]) == {"text/plain"}
            if not (is_return_of_plot and output["output_type"] == "execute_result"):
                items += _display(output["data"], output.get("metadata", {}), context)
    return items + _printout(printed, context)


def captioned(items: list[Item], options: Options, context: Context) -> list[Item]:
    """A cell's items, with the label, captions and alt texts of its options on them in turn.

    A second figure or table is labelled LABEL-2, and shares the first one's caption if it has none.
    """
    wanted = {"fig": Picture, "tbl": Tabulation}.get(options.kind or "", ())
    done, count = [], 0
    for item in items:
        if isinstance(item, Picture | Tabulation) and isinstance(item, wanted):
            count += 1
            if options.label:
                item = replace(item, label=options.label + (f"-{count}" if count > 1 else ""))
            if options.captions:
                caption, markup = read_line(options.captions[:count][-1], context)
                item = replace(item, caption=caption, markup=item.markup | {caption: markup})
            if isinstance(item, Picture):
                alt = read_line(options.alts[:count][-1], context)[0] if options.alts else ""
                item = replace(item, alt=alt or item.alt or item.caption or _UNDESCRIBED)
        done.append(item)
    return done


def _display(data: dict[str, Any], metadata: dict[str, Any], context: Context) -> list[Item]:
    """The items of one displayed object, from the richest of its forms that the report can use."""
    if MIME in data:
        return _block(data[MIME], context)
    alt = _UNDESCRIBED
    if "image/svg+xml" in data:
        return context.picture(joined(data["image/svg+xml"]).encode(), alt)
    for kind in ("image/png", "image/jpeg", "image/gif"):
        if kind in data:
            shown = metadata.get(kind, {})
            image = base64.b64decode(joined(data[kind]))
            return context.picture(image, shown.get("alt") or alt, shown.get("width"))
    if "text/html" in data:
        if items := read_html(joined(data["text/html"]), context):
            return items
        context.warn("an interactive output cannot go in the report. Draw it with matplotlib.")
        return []
    for kind in ("text/markdown", "text/latex"):
        if kind in data:
            source = joined(data[kind])
            if context.screen.prints_stays(source):
                return [context.withhold()]
            return read_markdown(source, context)
    plain = joined(data.get("text/plain", ""))
    if plain.startswith("<Figure size"):
        context.warn("a figure was not drawn. Show it with `nc.Chart`, or make it with pyplot.")
    if _OBJECT.fullmatch(plain):
        return []
    return _printout(re.sub(r"\bnp\.(?:float|int)\d+\(([^()]*)\)", r"\1", plain), context)


def _printout(printed: str, context: Context) -> list[Item]:
    """Printed text in a fixed-width font: cut if it is long, withheld if it shows single stays."""
    shown = _TERMINAL_CODE.sub("", printed).rstrip().split("\n")
    lines = [line.rstrip("\r").rpartition("\r")[2] for line in shown]
    if not any(lines):
        return []
    printout = "\n".join(lines[:_MOST_LINES])[:_MOST_CHARACTERS]
    if printout != "\n".join(lines):
        context.warn("only the start of a long printout is in the report.")
        printout += "\n…"
    if context.screen.prints_stays(printout):
        return [context.withhold()]
    return [Prose(text.verbatim(context.screen.scrub(printout)))]


def _block(block: Payload, context: Context) -> list[Item]:
    """The items of a block from `nc.show`, screened."""
    scrub = context.screen.scrub
    match block["kind"]:
        case "site":
            return []
        case "heading":
            return [Section(block["level"], scrub(block["text"]))]
        case "note":
            body = _prose(block["body"], context)
            return [Prose(text.notice(block["type"], scrub(block["title"]), body))] if body else []
        case "chart":
            context.undrawn.update(block["undrawn"])
            alt, caption = scrub(block["alt"] or block["caption"]), scrub(block["caption"])
            return [Picture(*save_chart(block["svg"], context.build), alt, caption, block["label"])]
        case "table":
            grid = Grid.from_json(block["grid"])
            if context.screen.holds_stays(grid, designed=True):
                return [context.withhold()]
            note = block["note"] and scrub(block["note"])
            grid = _scrubbed(grid, context)
            return [Tabulation(grid, scrub(block["caption"]), block["label"], note)]
    return [Prose(_prose(block, context))]


def _scrubbed(grid: Grid, context: Context) -> Grid:
    scrub = context.screen.scrub
    columns = [
        replace(c, name=scrub(c.name), values=[scrub(v) if type(v) is str else v for v in c.values])
        for c in grid.columns
    ]
    groups = {scrub(h): (form, list(map(scrub, names))) for h, (form, names) in grid.joined.items()}
    return Grid(columns, groups, grid.missing)


def _prose(block: Payload, context: Context) -> str:
    if "items" in block:
        marker = "1.  " if block.get("numbered") else "-   "
        return "\n".join(marker + _prose(item, context) for item in block["items"])
    lead = text.strong(context.screen.scrub(block["lead"] or ""))
    words = text.escape(context.screen.scrub(block["text"]))
    see = text.reference(block["see"], " (See %s.)") if block["see"] else ""
    return f"{lead} {words}".strip() + see
