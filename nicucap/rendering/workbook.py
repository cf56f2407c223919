"""results.xlsx: every table of the report as real numbers, rounded as they are printed."""

import html
import re
from collections import Counter
from pathlib import Path
from textwrap import wrap
from typing import Any

from xlsxwriter import Workbook

from nicucap.core.blocks import Payload, capital
from nicucap.core.plain_text import printable
from nicucap.core.table_values import Column, Grid, as_date, as_printed, print_value
from nicucap.rendering.cells import Piece

_STYLES: dict[str, dict[str, Any]] = {
    "title": {"bold": True, "font_size": 14},
    "mark": {"bold": True, "font_color": "#8a4500"},
    "aside": {"font_color": "#55606b"},
    "header": {"bold": True, "text_wrap": True, "bottom": 1},
    "cell": {"valign": "top", "text_wrap": True},
}
_HEADER_ROW = 3
"""The row of the headers, from 0. Above it are the title, the subtitle and any synthetic mark."""


def write_workbook(path: Path, pieces: list[Piece], fields: dict[str, Any], back: str) -> None:
    """A contents sheet, then a sheet a table. A table that every site has is one sheet.

    `fields` are the report's titles and colours, and `back` is the report's file, if one is made.
    """
    groups: dict[tuple[object, ...], list[tuple[Piece, Payload]]] = {}
    seen: Counter[tuple[object, ...]] = Counter()
    for piece, table in ((p, t) for p in pieces for t in p.tables if t["grid"]["columns"]):
        key = (piece.notebook, table["label"] or table["grid"]["columns"][-1]["name"])
        seen[piece.site, key] += 1
        groups.setdefault((key, seen[piece.site, key]), []).append((piece, table))
    book = _Book(path, fields)
    byline = " · ".join(filter(None, map(fields.get, ("organization", "period", "prepared"))))
    contents, listed = book.sheet("Contents", fields["title"], byline), []
    for members in groups.values():
        (first, table), blocks, notes = members[0], [], {}
        name = table["label"].removeprefix("tbl-") or re.sub(r"^\d+\w?_", "", first.notebook)
        name = capital(re.sub("[-_]", " ", name))
        captions = [html.unescape(table["caption"]) or name for _, table in members]
        places = [_place(*member) for member in members]
        title = captions[0] if len(set(captions)) == 1 else f"{name}, by site"
        sheet = book.sheet(name, title, ", ".join(filter(None, places)))
        for (piece, table), place, caption in zip(members, places, captions, strict=True):
            columns = Grid.from_json(table["grid"]).columns
            sites = Column("Site", "text", [piece.site] * len(columns[0].values))
            named = any(c.name.lower() == "site" and c.values == sites.values for c in columns)
            blocks.append([sites, *columns] if piece.site and not named else columns)
            notes[piece.site] = table["note"]
            listed.append((sheet.name, place, piece.site, caption))
        below = [f"{site}: {note}" for site, note in notes.items() if note]
        book.fill(sheet, blocks, below if len(set(notes.values())) > 1 else [table["note"]])
    headers = enumerate(("Sheet", "In the report", "Site", "Table"))
    book.fill(contents, [[Column(h, "text", [row[at] for row in listed]) for at, h in headers]], [])
    for row, (name, *_) in enumerate(listed, _HEADER_ROW + 1):
        contents.write_url(row, 0, f"internal:'{name}'!A1", string=name)
    if back:
        contents.write_url(
            len(listed) + _HEADER_ROW + 2, 0, f"external:{back}", string="The report"
        )
    book.close()


def _place(piece: Piece, table: Payload) -> str | None:
    number = table.get("number")
    return number and f"Table {number}" + " (board paper)" * (piece.part == "board")


class _Book(Workbook):
    def __init__(self, path: Path, fields: dict[str, Any]) -> None:
        super().__init__(str(path), {"in_memory": True})
        mark = "Synthetic data: these figures describe no real patient or hospital."
        self.mark, self.colours = mark * fields["synthetic"], fields["colours"]
        self.looks: dict[tuple[str, str], Any] = {}
        self.set_properties({"title": printable(fields["title"]), "comments": self.mark})

    def sheet(self, name: str, title: str, subtitle: str) -> Any:
        """Add a sheet under a valid and unique form of `name`, and write its title rows."""
        # Excel allows 31 characters, and keeps the name History for itself.
        short = next(
            iter(wrap(re.sub(r"[\[\]:*?/\\'\s]+", " ", printable(name)).strip(), 27)), "Table"
        )
        taken = {"history", *(sheet.name.lower() for sheet in self.worksheets())}
        names = (short, *(f"{short}-{number}" for number in range(2, len(taken) + 2)))
        sheet = self.add_worksheet(next(name for name in names if name.lower() not in taken))
        sheet.hide_gridlines(2)
        sheet.set_landscape()
        sheet.fit_to_pages(1, 0)
        for row, (text, style) in enumerate(
            [(title, "title"), (subtitle, "aside"), (self.mark, "mark")]
        ):
            self.put(sheet, row, 0, text, style)
        return sheet

    def fill(self, sheet: Any, blocks: list[list[Column]], notes: list[str]) -> None:
        """Write blocks of rows under one header, matching their columns by name."""
        places: dict[tuple[str, int], int] = {}
        widths: Counter[int] = Counter()
        row = _HEADER_ROW + 1
        for columns in blocks:
            for index, column in enumerate(columns):
                key = (column.name, sum(c.name == column.name for c in columns[:index]))
                place = places.setdefault(key, len(places))
                self.put(sheet, _HEADER_ROW, place, column.name or " ", "header", column.format)
                for offset, value in enumerate(column.values):
                    self.put(sheet, row + offset, place, value, "cell", column.format)
                texts = [print_value(value, column.format) or "" for value in column.values]
                widths[place] = max(widths[place], 8, *map(len, [column.name[:16], *texts]))
                sheet.set_column(place, place, min(widths[place], 90) + 4)
            row += len(columns[0].values)
        sheet.freeze_panes(_HEADER_ROW + 1, 1)
        sheet.autofilter(_HEADER_ROW, 0, row - 1, len(places) - 1)
        for offset, note in enumerate(notes, 1):
            self.put(sheet, row + offset, 0, note, "aside")

    def put(
        self, sheet: Any, row: int, at: int, value: Any, style: str, format: str = "text"
    ) -> None:
        """Write one value as a number, a date or text. Text is never a formula."""
        if (style, format) not in self.looks:
            look = {"align": "left" if format in ("text", "date") else "right", **_STYLES[style]}
            look |= {"font_color": self.colours["heading"]} if style in ("title", "header") else {}
            look |= {"bg_color": self.colours["tint"]} if style == "header" else {}
            self.looks[style, format] = self.add_format(
                look | {"num_format": _excel_format(format)}
            )
        look = self.looks[style, format]
        if isinstance(value, int | float):
            sheet.write_number(row, at, as_printed(value, format), look)
        elif value and format == "date" and (day := as_date(value)):
            sheet.write_datetime(row, at, day, look)
        elif value and value.startswith("<r>"):  # XlsxWriter would copy it into the file as XML.
            sheet.write_rich_string(row, at, "<", "r", printable(value[2:]), look)
        elif value:
            sheet.write_string(row, at, printable(value), look)


def _excel_format(format: str) -> str:
    if "0" not in format:
        return {"year": "0", "p": '[<0.001]"<0.001";0.000', "date": "d mmm yyyy"}.get(
            format, "General"
        )
    plain = format.lstrip("+") if "%" in format else "#,##" + format.lstrip("+")
    return f"+{plain};-{plain};{plain}" if "+" in format else plain
