"""What the executed notebooks displayed, as pieces of Markdown that are fit to share."""

import json
import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import groupby
from typing import Any

from nbformat import v4

from nicucap.core.blocks import MIME, capital
from nicucap.core.errors import InputError, warn
from nicucap.core.plain_text import escaped
from nicucap.rendering.outputs import PLOTLY, Shown, shown
from nicucap.rendering.sharing import Cleaner
from nicucap.rendering.stays import holds_stays, prints_stays


@dataclass
class Piece:
    """A cell of a document: Markdown or, if it has `outputs`, the `#|` options for those."""

    text: str
    notebook: str = "frame.md"
    site: str | None = None
    number: int = 0
    part: str | None = None
    first: bool = False
    outputs: list[str] = field(default_factory=list)
    tables: list[dict[str, Any]] = field(default_factory=list)
    """For the workbook. Each has a `grid`, a `label`, a `caption` and a `note`."""

    def __str__(self) -> str:
        return self.notebook + (f" ({self.site})" if self.site else "") + f", cell {self.number}"


def collect(executed: list, cleaner: Cleaner, columns: Any) -> list[Piece]:
    """The pieces of each stage's notebook, in running order but for those that lead their part.

    `executed` has each stage's notebook, site and file. `columns` is the parameter.
    """
    pieces, first_site = [], dict[str, str | None]()
    for name, site, path in executed:
        own: list[Piece] = []
        notebook = v4.reads(path.read_text(encoding="utf-8"))
        seen = [cell for cell in notebook.cells if cell.metadata.get("part", "none") != "none"]
        for number, group in groupby(seen, lambda cell: cell.metadata.number):
            cells = list(group)
            part, first = cells[0].metadata.part, cells[0].metadata.first
            if (part or "site") == "site":
                part = "site" if site else None
            is_shared = part in ("method", "glossary")
            first = first or (part in ("summary", "board") and name[:3] in ("98_", "99_"))
            if first_site.setdefault(name, site) == site or not is_shared:
                at = Piece("", name, None if is_shared else site, number, part, first)
                own += _of_cell(at, list(_displayed(cells)), cleaner, columns)
        if own and not any(piece.part for piece in own):
            # A notebook that is wholly untagged is a chapter, named after its file if need be.
            title = capital(re.sub(r"^[\d_]+(z+_)?", "", name).replace("_", " "))
            own[0].text, is_headed = re.subn(r"\A\s*#+ ", "# ", own[0].text)
            own = own if is_headed else [Piece(f"# {escaped(title)}", name), *own]
        pieces += own
    pieces.sort(key=lambda piece: (piece.part is None, not piece.first))
    return [replace(piece, part=piece.part or "front") for piece in pieces]


def _displayed(cells: list) -> Iterator[dict[str, Any]]:
    """Each output by its forms. What was printed between the others is one, without stderr."""
    outputs = [output for cell in cells for output in cell.outputs]
    if any(form.startswith("image/") for output in outputs for form in output.get("data", {})):
        outputs = [output for output in outputs if [*output.get("data", {})] != ["text/plain"]]
    for is_printed, group in groupby(outputs, lambda output: "data" not in output):
        if is_printed:
            yield {"printed": "".join(each.text for each in group if each.name == "stdout")}
        else:
            yield from (output.data for output in group)


def _of_cell(at: Piece, outputs: list, cleaner: Cleaner, columns: Any) -> Iterator[Piece]:
    """One cell's pieces. Quarto applies options to all of a cell, so their outputs share one."""
    last = outputs.pop()[MIME] if outputs and "options" in outputs[-1].get(MIME, {}) else {}
    options, here = last.get("options", {}), at
    kind = "tbl" if "tbl-cap" in options or str(options.get("label"))[:4] == "tbl-" else "fig"
    alt = options.get("fig-alt") or options.get("fig-cap") or "A chart added by the analyst"
    lines = [f"#| {key}: {json.dumps(v, ensure_ascii=False)}\n" for key, v in options.items()]
    exhibit = replace(at, text=cleaner.scrub("".join(lines)), outputs=[], tables=[])
    for data in outputs:
        if "site" in (block := data.get(MIME, {})):
            part = "brief" if at.part == "brief" else "site"
            here = replace(at, site=block["site"], part=part) if block["site"] else at
            continue
        output = shown(data, str(alt), at)
        if output.may_be and "error" in last:
            raise InputError(f"{at}: its `#|` options cannot be used. {last['error']}")
        output = _screened(output, last.get("values", []), columns, at)
        text = output.markdown if PLOTLY in data else cleaner.markdown(output.markdown, at)
        if options and kind in output.may_be:
            if not exhibit.outputs:
                yield exhibit
            named = {"label": options.get("label", ""), "caption": str(options.get("tbl-cap", ""))}
            exhibit.outputs.append(text)
            exhibit.tables += [table | named for table in output.tables]
        elif text.strip():
            yield replace(here, text=text, tables=list(output.tables))


def _screened(output: Shown, in_caption: list[str], columns: Any, at: Piece) -> Shown:
    """The output without any value that looks like single stays, or a notice if the whole does."""
    kept, notice = output, "(An output that may describe single stays is withheld.)"
    for value in (value for value in output.values if prints_stays(value, columns)):
        kept = Shown(kept.markdown.replace(escaped(value), notice))
    in_tables = any(holds_stays(table, columns) for table in output.tables)
    if in_tables or any(prints_stays(text, columns) for text in [*output.screened, *in_caption]):
        kept = Shown(notice)
    if kept is not output:
        warn(f"{at}: an output looks like single stays. Show a summary, or tag the cell `hide`.")
    return kept
