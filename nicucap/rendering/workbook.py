"""results.xlsx: every table of the report as real numbers, rounded as they are printed."""

import html
import io
import re
from collections import defaultdict
from collections.abc import Callable
from functools import cache
from typing import Any

from xlsxwriter import Workbook

from nicucap.core.blocks import capital
from nicucap.core.plain_text import printable
from nicucap.core.table_values import Column, Grid, as_date, as_printed
from nicucap.rendering.cells import Piece

_EXCEL_FORMATS = {"year": "0", "p": '[<0.001]"<0.001";0.000', "date": "d mmm yyyy"}
_MARK = "Synthetic data: these figures describe no real patient or hospital."
_HEADER_ROW = 3
"""The row of the headers, from 0. Above it are the title, the subtitle and any synthetic mark."""


def workbook(pieces: list[Piece], fields: dict, report: str, scrub: Callable[[str], str]) -> bytes:
    """A contents sheet, then a sheet a table. A table that every site has is one sheet.

    `fields` are the report's titles and colours, and `report` is its file, if one is made.
    """
    book, listed = _Book(written := io.BytesIO(), fields, scrub), []
    byline = " · ".join(filter(None, map(fields.get, ("organization", "period", "prepared"))))
    contents = book.sheet("Contents", fields["title"], byline)
    for (name, *_), tables in _by_sheet(pieces).items():
        captions = [html.unescape(table["caption"]) or name for table in tables]
        title = captions[0] if len(set(captions)) == 1 else f"{name}, by site"
        sheet = book.sheet(name, title, ", ".join(filter(None, (t.get("place") for t in tables))))
        notes = {table["note"]: f"{table['site']}: {table['note']}" for table in tables}
        below = [notes[note] if len(notes) > 1 else note for note in notes if note]
        book.fill(sheet, [table["columns"] for table in tables], below)
        for table, caption in zip(tables, captions, strict=True):
            listed.append((sheet.name, table.get("place"), table["site"], caption))
    headers = enumerate(("Sheet", "In the report", "Site", "Table"))
    book.fill(contents, [[Column(h, "text", [row[at] for row in listed]) for at, h in headers]], [])
    for row, (name, *_) in enumerate(listed, _HEADER_ROW + 1):
        contents.write_url(row, 0, f"internal:'{name}'!A1", string=name)
    if report:
        last = _HEADER_ROW + len(listed)
        contents.write_url(last + 2, 0, f"external:{report}", string="The report")
    book.close()
    return written.getvalue()


def _by_sheet(pieces: list[Piece]) -> dict[tuple, list[dict]]:
    """The tables, with their `site` and `columns`, under keys that begin with a sheet's name."""
    sheets = defaultdict(list)
    for piece in pieces:
        for table in (table for table in piece.tables if table["grid"]["columns"]):
            columns = Grid.from_json(table["grid"]).columns
            sites = Column("Site", "text", [piece.site] * len(columns[0].values))
            has_sites = any(c.name.lower() == "site" and c.values == sites.values for c in columns)
            columns = [sites, *columns] if piece.site and not has_sites else columns
            label = re.sub(r"^(tbl-|\d+_)", "", table["label"] or piece.notebook)
            which = table["label"] or (piece.number, columns[-1].name)
            key = capital(re.sub("[-_]", " ", label)), piece.notebook, which
            sheets[key].append(table | {"site": piece.site, "columns": columns})
    return sheets


class _Book(Workbook):
    def __init__(self, file: io.BytesIO, fields: dict, scrub: Callable[[str], str]) -> None:
        super().__init__(file, {"in_memory": True})
        self.mark, self.colours, self.scrub = _MARK * fields["synthetic"], fields["colours"], scrub
        self.look = cache(lambda **properties: self.add_format(properties))

    def sheet(self, name: str, title: str, subtitle: str) -> Any:
        """Add a sheet under a valid and unique form of `name`, and write its title rows."""
        # Excel allows 31 characters, and keeps the name History for itself.
        name = re.sub(r"[\[\]:*?/\\'\s]+", " ", printable(name))[:26].strip() or "Table"
        taken = ["history", *(each.name.lower().partition("-")[0] for each in self.worksheets())]
        count = taken.count(name.lower())
        sheet = self.add_worksheet(f"{name}-{count + 1}" if count else name)
        sheet.hide_gridlines(2)
        sheet.set_landscape()
        sheet.fit_to_pages(1, 0)
        heading = f"#{self.colours['heading']}"
        self.put(sheet, (0, 0), title, bold=True, font_size=14, font_color=heading)
        self.put(sheet, (1, 0), subtitle, font_color=f"#{self.colours['muted']}")
        self.put(sheet, (2, 0), self.mark, bold=True, font_color="#8a4500")
        return sheet

    def fill(self, sheet: Any, blocks: list[list[Column]], notes: list[str]) -> None:
        """Write blocks of rows under one header, matching their columns by name."""
        places: dict[tuple[str, int], int] = {}
        header = {"bold": True, "text_wrap": True, "bg_color": f"#{self.colours['tint']}"}
        top = _HEADER_ROW + 1
        for columns in blocks:
            for index, column in enumerate(columns):
                key = (column.name, sum(each.name == column.name for each in columns[:index]))
                place = places.setdefault(key, len(places))
                self.put(sheet, (_HEADER_ROW, place), column.name, column.format, **header)
                for row, value in enumerate(column.values, top):
                    self.put(sheet, (row, place), value, column.format, text_wrap=True)
                texts = [column.name[:16], *(v for v in column.values if isinstance(v, str))]
                sheet.set_column(place, place, min(max(10, *map(len, texts)), 90) + 4)
            top += len(columns[0].values)
        sheet.freeze_panes(_HEADER_ROW + 1, 1)
        sheet.autofilter(_HEADER_ROW, 0, top - 1, len(places) - 1)
        for row, note in enumerate(notes, top + 1):
            self.put(sheet, (row, 0), note)

    def put(self, sheet: Any, at: tuple, value: Any, format: str = "text", **style: Any) -> None:
        """Write one value as a number, a date or text. Text is never a formula."""
        side = "left" if format in ("text", "date") else "right"
        look = self.look(num_format=_excel_format(format), align=side, valign="top", **style)
        if isinstance(value, int | float):
            sheet.write_number(*at, as_printed(value, format), look)
        elif value and format == "date" and (day := as_date(value)):
            sheet.write_datetime(*at, day, look)
        elif value and value.startswith("<r>"):  # XlsxWriter would copy it into the file as XML.
            sheet.write_rich_string(*at, "<", "r", printable(self.scrub(value))[2:], look)
        elif value:
            sheet.write_string(*at, printable(self.scrub(value)), look)


def _excel_format(format: str) -> str:
    if "0" not in format:
        return _EXCEL_FORMATS.get(format, "General")
    plain = format.lstrip("+") if "%" in format else "#,##" + format.lstrip("+")
    return f"+{plain};-{plain};{plain}" if "+" in format else plain
