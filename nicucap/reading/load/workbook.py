"""Excel workbooks. Calamine reads the cells, but tells nothing of hidden rows, gives an error as a
blank, and sets no limit on size. Those three are looked up in the sheet's own XML.
"""

import io
import re
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import xlrd
from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum
from xlsxwriter.utility import xl_cell_to_rowcol

from nicucap.core.errors import InputError
from nicucap.reading.load.sheets import MAX_BYTES, Sheet, check_limit, from_rows
from nicucap.reading.values.cells import find_among

MAX_SHEET_CELLS = 40_000_000
MAX_EXPANSION = 100
"""A workbook that unpacks to more times its size is refused: a judgement, far above real ones."""
ALWAYS_SAFE_BYTES = 20_000_000

_LAST_CELL = re.compile(rb"""(?s).* r=["']([A-Z]{1,3}\d{1,9})["'][^>/]*>""")
_WIDE_COLUMN = re.compile(rb""" r=["']([A-Z]{2,3})\d+["'][^>/]*>""")
_SHARED_TEXT = re.compile(rb"""t=["']s["'][^>]*>\s*<(?:\w+:)?v>(\d+)""")
_HIDDEN_ROW = re.compile(rb"""row(?=[^>]* hidden=["'][1t])[^>]* r=["'](\d{1,9})["']""")
_FAILED_CELL = rb"""c(?= [^>]*?\br=["']([A-Z]+\d+))(?:[^>]* t=["']e["']|(?![^>]* t=["']str)"""
_FAILED_CELL += rb"""[^>/]*><f\b[^>]*>(?:[^<]*</f>)?(?:<v ?/>|<v></v>)?</c>)"""
"""An error, or a formula that has never been worked out."""
_DAMAGE = (CalamineError, xlrd.XLRDError, zipfile.BadZipFile, zlib.error, ElementTree.ParseError)

_Marks = tuple[Sequence[Sequence[int]], Sequence[int]]
"""What Calamine does not tell of a sheet: the row and column, from 0, of each error, and the
numbers of the hidden rows."""


def _check_archive(path: Path) -> None:
    """Refuse an archive that is no workbook, or that would fill the memory if unpacked."""
    with zipfile.ZipFile(path) as archive:
        sizes = {member.filename.lower(): member.file_size for member in archive.infolist()}
    if not any(name.endswith("workbook.xml") for name in sizes):
        raise InputError(f"{path.name} is an archive, or no .xlsx. Unpack it, or save it as .xlsx.")
    allowed = min(MAX_BYTES, max(MAX_EXPANSION * path.stat().st_size, ALWAYS_SAFE_BYTES))
    check_limit(path.name, sum(sizes.values()), allowed, "bytes unpacked, for a file of its size")


def _sheet_xml(path: Path, sheet: str) -> tuple[bytes, bytes]:
    """The XML of the sheet with this name, and that of the texts which the sheets share."""
    with zipfile.ZipFile(path) as archive:
        members = {Path(name).name.lower(): name for name in archive.namelist()}
        book = ElementTree.fromstring(archive.read(members["workbook.xml"]))
        links = ElementTree.fromstring(archive.read(members["workbook.xml.rels"]))
        [entry] = [own for own in book.iterfind(".//{*}sheet") if own.get("name") == sheet]
        [link] = [value for key, value in entry.items() if key.endswith("}id")]
        [target] = [own.attrib["Target"] for own in links if own.get("Id") == link]
        shared = [archive.read(members[name]) for name in members if "sharedstrings" in name]
        return archive.read(members[Path(target).name.lower()]), b"".join(shared)


def _xlsx_marks(path: Path, sheet: str) -> _Marks:
    """Refuses a sheet whose grid of cells or repeated texts would fill the memory."""
    xml, shared = _sheet_xml(path, sheet)
    texts = re.split(rb"</(?:\w+:)?si>", shared)
    if long := {b"%d" % index: len(text) for index, text in enumerate(texts) if len(text) > 200}:
        size = sum(long.get(own[1], 0) for own in _SHARED_TEXT.finditer(xml))
        check_limit(path.name, size, MAX_BYTES // 4, "bytes of repeated text")
    last = found[1].decode() if (found := _LAST_CELL.match(xml)) else "A1"
    columns = {own[1].decode() for own in _WIDE_COLUMN.finditer(xml)}
    right = max(columns, key=lambda letters: (len(letters), letters), default="Z")
    size = (xl_cell_to_rowcol(last)[0] + 1) * (xl_cell_to_rowcol(f"{right}1")[1] + 1)
    corners = f"cells between its corners. Clear any stray cell at {last} or in column {right}"
    check_limit(f"{path.name} (sheet {sheet})", size, MAX_SHEET_CELLS, corners)
    failed = re.findall(_FAILED_CELL, xml) if any(s in xml for s in (b'"e"', b"'e'", b"<f")) else []
    hidden = list(map(int, _HIDDEN_ROW.findall(xml))) if b"hidden=" in xml else []
    return [xl_cell_to_rowcol(cell.decode()) for cell in failed], hidden


def _xls_marks(path: Path, name: str) -> _Marks:
    """The same for the format before 2007, which has no XML."""
    with xlrd.open_workbook(path, formatting_info=True, logfile=io.StringIO()) as book:
        sheet = book.sheet_by_name(name)
    kinds = np.array([sheet.row_types(row) for row in range(sheet.nrows)], ndmin=2)
    hidden = [row + 1 for row, own in sheet.rowinfo_map.items() if own.hidden]
    return np.argwhere(kinds == xlrd.XL_CELL_ERROR).tolist(), hidden


def _as_text(value: object) -> str:
    if isinstance(value, datetime) and value.microsecond and value.year < datetime.max.year:
        value += timedelta(seconds=0.5)
    if isinstance(value, timedelta):
        value = pd.Timedelta(value).round("s")
    return value if isinstance(value, str) else str(value).removesuffix(".0")


def _marked(sheet: Sheet, cells: Sequence[Sequence[int]], left: int, text: str | None) -> None:
    """Put a text in some cells, given by row and column, of a sheet that starts at `left`."""
    for column, own in pd.DataFrame(cells, columns=["row", "column"]).groupby("column")["row"]:
        if (at := column - left) in sheet.cells:
            sheet.cells[at] = sheet.cells[at].mask(sheet.cells.index.isin(own + 1), text)


def workbook_sheets(path: Path, wanted: Sequence[str]) -> Iterator[Sheet]:
    """The named sheets, or else the visible ones, one at a time."""
    try:
        with path.open("rb") as file:
            if zipped := file.peek().startswith(b"PK"):
                _check_archive(path)
            book = CalamineWorkbook.from_filelike(file)
        sheets = {s.name: s for s in book.sheets_metadata if s.typ == SheetTypeEnum.WorkSheet}
        visible = [name for name in sheets if sheets[name].visible == SheetVisibleEnum.Visible]
        named = [find_among(name, sheets, f"{path.name} has no sheet") for name in wanted]
        for name in dict.fromkeys(named or visible):
            failed, hidden = (_xlsx_marks if zipped else _xls_marks)(path, name)
            if (grid := book.get_sheet_by_name(name)).start:
                rows = (list(map(_as_text, row)) for row in grid.iter_rows())
                sheet, ranges = from_rows(path, "Excel workbook", rows), grid.merged_cell_ranges
                merged = [(row + 1, a[1]) for a, b in ranges or () for row in range(a[0], b[0])]
                _marked(sheet, failed, grid.start[1], "#VALUE!")
                _marked(sheet, merged, grid.start[1], None)
                sheet.name, sheet.hidden = name, hidden
                yield sheet
    except (*_DAMAGE, EOFError, RuntimeError, KeyError):
        advice = "Open it in Excel and save it again without one, as .xlsx or CSV."
        raise InputError(f"{path.name} is damaged or protected by a password. {advice}") from None
