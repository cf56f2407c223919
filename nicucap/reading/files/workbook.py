"""Excel workbooks, measured before they are unpacked."""

import re
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from nicucap.errors import InputError
from nicucap.parameters.text import BLOCK_BYTES, listing, name_key, nearest, tidy
from nicucap.reading.files.sheets import (
    HEAD_ROWS,
    MAX_BYTES,
    MAX_CELLS,
    Body,
    Sheet,
    gather,
    too_large,
)

MAX_EXPANSION = 100
ALWAYS_SAFE_BYTES = 20_000_000

_CELL = re.compile(rb""" r=["']([A-Z]+)(\d+)["'][^>/]*>""")
_WIDE_CELL = re.compile(rb""" r=["']([A-Z]{2,})\d+["'][^>/]*>""")
_SHARED_TEXT = re.compile(rb"""t=["']s["'][^>]*>\s*<(?:\w+:)?v>(\d+)""")
_HALF_SECOND = timedelta(seconds=0.5)


def _pieces(archive: zipfile.ZipFile, name: str, end: bytes) -> Iterator[bytes]:
    """A member in blocks that are cut after `end`."""
    rest = b""
    with archive.open(name) as member:
        while block := member.read(BLOCK_BYTES):
            whole, found, rest = (rest[-BLOCK_BYTES:] + block).rpartition(end)
            yield whole + found
    yield rest


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters[:7])))


def _extent(piece: bytes) -> tuple[int, int]:
    """The last row and column in use. Columns up to Z are only sampled, as they can't be many."""
    last = _CELL.findall(piece[-20_000:]) or _CELL.findall(piece)
    columns = {letters for letters, _ in last} | set(_WIDE_CELL.findall(piece))
    height = max((int(row[:12]) for _, row in last), default=0)
    return height, max(map(_column_number, columns), default=0)


def _check_contents(archive: zipfile.ZipFile, path: Path) -> None:
    """Refuse a workbook whose XML, grid of cells or repeated texts would fill the memory."""
    names = [name for name in archive.namelist() if name.lower().endswith(".xml")]
    if not any(name.lower().endswith("workbook.xml") for name in names):
        raise InputError(
            f"{path.name} is an archive or a kind of spreadsheet that can't be read. "
            "Unpack it, or save it as .xlsx or CSV."
        )
    allowed = min(MAX_BYTES, max(MAX_EXPANSION * path.stat().st_size, ALWAYS_SAFE_BYTES))
    if sum(member.file_size for member in archive.infolist()) > allowed:
        raise too_large(path.name, "bytes unpacked, for a workbook of its size", allowed)
    lengths = [
        len(text)
        for name in names
        if name.lower().endswith("sharedstrings.xml")
        for piece in _pieces(archive, name, b"si>")
        for text in re.split(rb"</(?:\w+:)?si>", piece)[:-1]
    ]
    long_texts = {b"%d" % index: size for index, size in enumerate(lengths) if size > 200}
    for name in (name for name in names if "worksheets/" in name.lower()):
        height = width = text_bytes = 0
        for piece in _pieces(archive, name, b"c>"):
            height, width = map(max, (height, width), _extent(piece))
            if long_texts:
                text_bytes += sum(long_texts.get(i, 0) for i in _SHARED_TEXT.findall(piece))
            if height * width > MAX_CELLS:
                raise too_large(path.name, "cells between a sheet's corners", MAX_CELLS)
            if text_bytes > MAX_BYTES // 4:
                raise too_large(path.name, "bytes of repeated text", MAX_BYTES // 4)


def _as_text(value: Any) -> str:
    if isinstance(value, str):
        return value
    if isinstance(value, datetime):
        late = value.microsecond and value.year < datetime.max.year
        return (value + _HALF_SECOND if late else value).isoformat(" ", "seconds")
    if isinstance(value, timedelta):
        minutes, seconds = divmod(abs(round(value.total_seconds())), 60)
        return f"{'-' * (value.days < 0)}{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    return str(value).removesuffix(".0")


def _chosen(workbook: CalamineWorkbook, wanted: Sequence[str], path: Path) -> list[str]:
    sheets = [sheet for sheet in workbook.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    if not wanted:
        return [sheet.name for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible]
    names = {name_key(sheet.name): sheet.name for sheet in sheets}
    for name in wanted:
        if name_key(name) not in names:
            close = nearest(name, names.values())
            advice = f'Did you mean "{close}"?' if close else "Correct `reading.sheet`."
            raise InputError(
                f'{path.name} has no sheet "{name}". {advice} '
                f"Its sheets are: {listing(names.values())}."
            )
    return list(dict.fromkeys(names[name_key(name)] for name in wanted))


def _load(grid: Any, header: int, wanted: Sequence[int]) -> Body:
    return gather(grid.iter_rows(), header, wanted, _as_text)


def workbook_sheets(path: Path, wanted: Sequence[str]) -> Iterator[Sheet]:
    """The named sheets, or else the visible ones, one at a time."""
    try:
        if zipfile.is_zipfile(path):
            with zipfile.ZipFile(path) as archive:
                _check_contents(archive, path)
        elif path.read_bytes().startswith(b"PK"):
            raise zipfile.BadZipFile
        with path.open("rb") as file, CalamineWorkbook.from_filelike(file) as workbook:
            for name in _chosen(workbook, wanted, path):
                grid = workbook.get_sheet_by_name(name)
                if grid.height:
                    rows = islice(grid.iter_rows(), HEAD_ROWS)
                    head = [[tidy(_as_text(cell)) for cell in row] for row in rows]
                    yield Sheet(path, "Excel workbook", head, partial(_load, grid), name)
    except (CalamineError, zipfile.BadZipFile, zlib.error, EOFError, RuntimeError):
        raise InputError(
            f"{path.name} is damaged or protected by a password. "
            "Open it in Excel and save it again without one, as .xlsx or CSV."
        ) from None
