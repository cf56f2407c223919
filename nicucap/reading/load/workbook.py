"""Excel workbooks. Calamine reads the cells, but tells nothing of hidden rows, gives an error as a
blank, and sets no limit on size. Those three are looked up in the sheet's own XML.
"""

import io
import re
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
import xlrd
from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum
from xlsxwriter.utility import xl_cell_to_rowcol

from nicucap.core.errors import InputError
from nicucap.parameters.text import name_key
from nicucap.reading.load.sheets import MAX_BYTES, Sheet, from_rows, too_large
from nicucap.reading.notes import not_found

MAX_SHEET_CELLS = 40_000_000
MAX_EXPANSION = 100
"""A workbook that unpacks to more times its size is refused: a judgement, far above real ones."""
ALWAYS_SAFE_BYTES = 20_000_000

_LAST_CELL = re.compile(rb"""(?s).* r=["']([A-Z]{1,3}\d{1,9})["'][^>/]*>""")
_WIDE_COLUMN = re.compile(rb""" r=["']([A-Z]{2,3})\d+["'][^>/]*>""")
_SHARED_TEXT = re.compile(rb"""t=["']s["'][^>]*>\s*<(?:\w+:)?v>(\d+)""")
_HIDDEN_ROW = re.compile(rb"""row(?=[^>]* hidden=["'][1t])[^>]* r=["'](\d{1,9})["']""")
_FILTER = re.compile(rb"""autoFilter |tablePart | filterMode=["'][1t]""")
_FAILED_CELL = re.compile(
    rb"""c(?= [^>]*?\br=["']([A-Z]+\d+))(?:[^>]* t=["']e["']"""
    rb"""|(?![^>]* t=["']str)[^>/]*><f\b[^>]*>(?:[^<]*</f>)?(?:<v ?/>|<v></v>)?</c>)"""
)
"""An error, or a formula that has never been worked out."""
_DAMAGE = (
    *(CalamineError, xlrd.XLRDError, zipfile.BadZipFile, zlib.error, ElementTree.ParseError),
    *(EOFError, RuntimeError, KeyError),
)


_Marks = tuple[Sequence[Sequence[int]], Sequence[int], bool]
"""What Calamine does not tell of a sheet: the row and column, from 0, of each error; the numbers of
the hidden rows; and whether a filter hides them."""


def _sheet_xml(archive: zipfile.ZipFile, sheet: str) -> bytes:
    """The XML of the sheet with this name."""
    members = {Path(name).name.lower(): name for name in archive.namelist()}
    book, links = (
        ElementTree.fromstring(archive.read(members[name]))
        for name in ("workbook.xml", "workbook.xml.rels")
    )
    [entry] = [own for own in book.iterfind(".//{*}sheet") if own.get("name") == sheet]
    [link] = [value for key, value in entry.items() if key.endswith("}id")]
    [target] = [own.attrib["Target"] for own in links if own.get("Id") == link]
    return archive.read(members[Path(target).name.lower()])


def _check_archive(path: Path) -> None:
    """Refuse an archive that is no workbook, or that would fill the memory if unpacked."""
    with zipfile.ZipFile(path) as archive:
        sizes = {member.filename.lower(): member.file_size for member in archive.infolist()}
    if not any(name.endswith("workbook.xml") for name in sizes):
        raise InputError(
            f"{path.name} is an archive or a kind of spreadsheet that can't be read. "
            "Unpack it, or save it as .xlsx or CSV."
        )
    allowed = min(MAX_BYTES, max(MAX_EXPANSION * path.stat().st_size, ALWAYS_SAFE_BYTES))
    if sum(sizes.values()) > allowed:
        raise too_large(path.name, "bytes unpacked, for a workbook of its size", allowed)


def _xlsx_marks(path: Path, sheet: str) -> _Marks:
    """Refuses a sheet whose grid of cells or repeated texts would fill the memory."""
    with zipfile.ZipFile(path) as archive:
        xml = _sheet_xml(archive, sheet)
        shared = [archive.read(n) for n in archive.namelist() if "sharedstrings" in n.lower()]
    texts = re.split(rb"</(?:\w+:)?si>", b"".join(shared))
    long = {b"%d" % index: len(text) for index, text in enumerate(texts) if len(text) > 200}
    if long and sum(long.get(own[1], 0) for own in _SHARED_TEXT.finditer(xml)) > MAX_BYTES // 4:
        raise too_large(path.name, "bytes of repeated text", MAX_BYTES // 4)
    last = found[1].decode() if (found := _LAST_CELL.match(xml)) else "A1"
    columns = {own[1].decode() for own in _WIDE_COLUMN.finditer(xml)}
    right = max(columns, key=lambda letters: (len(letters), letters), default="Z")
    if (xl_cell_to_rowcol(last)[0] + 1) * (xl_cell_to_rowcol(f"{right}1")[1] + 1) > MAX_SHEET_CELLS:
        raise InputError(
            f"{path.name} (sheet {sheet}) is too large: it reaches down to {last} and across to "
            f"column {right}, which is over the limit of {MAX_SHEET_CELLS:,} cells between its "
            "corners. Clear any stray cell there, or export only the columns that are needed."
        )
    may_fail = any(sign in xml for sign in (b'"e"', b"'e'", b"<f"))
    failed = [xl_cell_to_rowcol(c.decode()) for c in _FAILED_CELL.findall(xml)] if may_fail else []
    hidden = list(map(int, _HIDDEN_ROW.findall(xml))) if b"hidden=" in xml else []
    return failed, hidden, bool(hidden and _FILTER.search(xml))


def _xls_marks(path: Path, name: str) -> _Marks:
    """The same for the format before 2007, which has no XML."""
    with xlrd.open_workbook(path, formatting_info=True, logfile=io.StringIO()) as book:
        sheet = book.sheet_by_name(name)
    kinds = np.array([sheet.row_types(row) for row in range(sheet.nrows)], ndmin=2)
    hidden = [row + 1 for row, own in sheet.rowinfo_map.items() if own.hidden]
    failed = np.argwhere(kinds == xlrd.XL_CELL_ERROR).tolist()
    return failed, hidden, "_filterdatabase" in book.name_map


def _as_text(value: Any) -> str:
    if isinstance(value, str):
        return value
    if isinstance(value, datetime):
        late = value.microsecond and value.year < datetime.max.year
        return (value + timedelta(seconds=0.5) if late else value).isoformat(" ", "seconds")
    if isinstance(value, timedelta):
        minutes, seconds = divmod(abs(round(value.total_seconds())), 60)
        return f"{'-' * (value.days < 0)}{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    return str(value).removesuffix(".0")


def _chosen(workbook: CalamineWorkbook, wanted: Sequence[str], path: Path) -> list[str]:
    """The names of the sheets in `wanted`, as the workbook spells them, or of all visible ones."""
    sheets = [sheet for sheet in workbook.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    if not wanted:
        return [sheet.name for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible]
    names = {name_key(sheet.name): sheet.name for sheet in sheets}
    for name in wanted:
        if name_key(name) not in names:
            raise not_found(f"{path.name} has no sheet", name, names.values())
    return list(dict.fromkeys(names[name_key(name)] for name in wanted))


def _rows(grid: Any, failed: Sequence[Sequence[int]]) -> Iterator[list[str]]:
    """A sheet's rows as text, from row 1 and from its first column in use."""
    errors: dict[int, list[int]] = {}
    for row, position in failed:
        errors.setdefault(row, []).append(position - grid.start[1])
    for index, values in enumerate(grid.iter_rows()):
        cells = list(map(_as_text, values))
        if index in errors:
            cells = ["#VALUE!" if i in errors[index] else cell for i, cell in enumerate(cells)]
        yield cells


def workbook_sheets(path: Path, wanted: Sequence[str]) -> Iterator[Sheet]:
    """The named sheets, or else the visible ones, one at a time."""
    try:
        with path.open("rb") as file:
            if zipped := file.peek().startswith(b"PK"):
                _check_archive(path)
            workbook = CalamineWorkbook.from_filelike(file)
        for name in _chosen(workbook, wanted, path):
            failed, hidden, filtered = (_xlsx_marks if zipped else _xls_marks)(path, name)
            if (grid := workbook.get_sheet_by_name(name)).start:
                sheet = from_rows(path, "Excel workbook", _rows(grid, failed), name=name)
                ranges = grid.merged_cell_ranges or ()
                merged = [(a[1] - grid.start[1], a[0], b[0]) for a, b in ranges]
                yield replace(sheet, hidden=hidden, filtered=filtered, merged=merged)
    except _DAMAGE:
        raise InputError(
            f"{path.name} is damaged or protected by a password. "
            "Open it in Excel and save it again without one, as .xlsx or CSV."
        ) from None
