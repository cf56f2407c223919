"""Open a table of any kind, told from its first bytes. Typed cells are turned into text."""

import csv
import io
import re
import struct
from collections.abc import Iterator, Sequence
from itertools import chain, islice
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from nicucap.core.errors import InputError
from nicucap.parameters.text import encoding_of
from nicucap.reading.load.sheets import HEAD_ROWS, MAX_BYTES, MAX_ROWS, Sheet, from_rows, too_large
from nicucap.reading.load.workbook import workbook_sheets
from nicucap.reading.values.cells import column, matches
from nicucap.reading.values.dates import Kind, read_dates

SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas"}
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_STATA = re.compile(rb"<stata_dta>|[\x69-\x73][\x01\x02]\x01\x00")
_UNREADABLE = (
    *(b"$FL2", b"$FL3", b"HEADER RECORD*", bytes(12) + b"\xc2\xea\x81\x60"),  # SPSS and SAS
    *(b"\x1f\x8b", b"7z\xbc", b"Rar!", b"BZh9", b"\xfd7zXZ"),  # Compressed
    *(b"%PDF", b"\x89PNG", b"\xff\xd8\xff", b"<?xml", b"<html", b"<HTML", b"<!DOCTYPE", b"<table"),
)


def _whole_values(start: str, separator: str) -> tuple[int, int, int]:
    """The dates, numbers and cells that a separator makes of a file's first rows.

    The right one makes most. `csv.Sniffer` is misled by titles, decimal commas and short rows.
    """
    rows = islice(csv.reader(io.StringIO(start, newline=""), delimiter=separator), HEAD_ROWS)
    cells = column([cell[:81] for row in rows if len(row) > 1 for cell in row[:50]])
    dates, numbers = read_dates(cells).kind > Kind.UNREADABLE, matches(cells, r"^-?[\d.,]+$")
    return dates.sum(), numbers.sum(), len(cells)


def _checked_rows(file: io.TextIOWrapper, separator: str, name: str) -> Iterator[list[str]]:
    """A text file's rows. Stops at a stray quote, which would make one cell of many stays."""
    reader, line = csv.reader(file, delimiter=separator, skipinitialspace=True), 0
    try:
        for row in reader:
            for cell in row if reader.line_num > line + 1 else ():
                breaks = len(re.findall(r"[\r\n]+", cell.strip()))
                as_rows = cell.count(separator) >= max(len(row) - 1, 2) * breaks > 0
                if as_rows and re.search(rf"[{separator}\r\n] ?\d", cell):
                    raise csv.Error
            line = reader.line_num
            yield row
    except csv.Error:
        raise InputError(
            f'In {name}, line {line + 1} has a quotation mark (") that is not closed, so the rows '
            "after it would be lost in one cell. Delete it, or export the file without free text."
        ) from None


def _text_sheet(path: Path, stated: str | None) -> Sheet:
    """A text file as a sheet. `stated` is its encoding, unless the file marks its own."""
    data = path.read_bytes()
    if max(data.count(b"\n"), data.count(b"\r")) > MAX_ROWS + HEAD_ROWS:
        raise too_large(path.name, "rows", MAX_ROWS)
    encoding = encoding_of(data)
    del data
    if stated and encoding not in ("utf-8-sig", "utf-16", "utf-32"):
        encoding = stated
    unicode = encoding.startswith("utf")
    with path.open(encoding=encoding, errors="replace", newline="") as file:
        try:
            start = file.read(100_000)
        except UnicodeError:
            fault = f"{path.name} is not in {stated}. Correct `reading.encoding`."
            raise InputError(fault) from None
        separator = max(SEPARATORS, key=lambda mark: _whole_values(start, mark))
        file.seek(0)
        spelt = encoding.upper().removesuffix("-SIG") if unicode else encoding
        form = f"Text separated by {SEPARATORS[separator]}, {spelt}"
        rows = _checked_rows(file, separator, path.name)
        return from_rows(path, form, rows, guessed_encoding=None if unicode or stated else encoding)


def _as_text(values: pd.Series) -> pd.Series:
    texts = values.astype("string").fillna("")
    return texts.str.removesuffix(".0") if pd.api.types.is_float_dtype(values) else texts


def _frame_sheet(path: Path, form: str, frame: pd.DataFrame) -> Sheet:
    """A frame as a sheet, whose first record is row 1. A named index counts among its columns."""
    if len(frame) > MAX_ROWS:
        raise too_large(path.name, "rows", MAX_ROWS)
    if named := [name for name in frame.index.names if name and name not in frame.columns]:
        frame = frame.reset_index(named)
    headers = [" ".join(map(str, name)) if isinstance(name, tuple) else str(name) for name in frame]
    parts = (frame.iloc[start : start + 50_000] for start in range(0, len(frame), 50_000))
    rows = (zip(*(_as_text(own).tolist() for _, own in p.items()), strict=True) for p in parts)
    return from_rows(path, form, chain([headers], chain.from_iterable(rows)), first_row=0)


def _parquet_frame(path: Path) -> pd.DataFrame:
    """A Parquet file's table, which is measured before it is unpacked."""
    metadata = pq.read_metadata(path)
    if metadata.num_rows > MAX_ROWS:
        raise too_large(path.name, "rows", MAX_ROWS)
    groups = map(metadata.row_group, range(metadata.num_row_groups))
    if sum(group.total_byte_size for group in groups) > MAX_BYTES:
        raise too_large(path.name, "bytes unpacked", MAX_BYTES)
    return pd.read_parquet(path, dtype_backend="numpy_nullable")


def _first_bytes(path: Path) -> bytes:
    """The start of a file, once it is known to be one that may hold a table."""
    try:
        with path.open("rb") as file:
            start = file.read(100_000)
    except FileNotFoundError:
        raise InputError(f"There is no file {path}. Check its name and folder.") from None
    except OSError as error:
        fault = f"{path} can't be opened ({error.strerror}). Close any program that is using it."
        raise InputError(fault) from None
    if not start.strip():
        raise InputError(f"{path.name} is empty. Export it again.")
    if path.stat().st_size > MAX_BYTES:
        raise too_large(path.name, "bytes", MAX_BYTES)
    if start.startswith(_UNREADABLE):
        raise InputError(
            f"{path.name} is compressed, or is a SAS, SPSS, XML, web or picture file. Unpack it, "
            "or save its table as CSV or .xlsx."
        )
    return start


def open_sheets(
    source: Path | pd.DataFrame, encoding: str | None = None, names: Sequence[str] = ()
) -> Iterator[Sheet]:
    """A file's sheets: those in `names`, or else all that are visible. Most files have one."""
    if isinstance(source, pd.DataFrame):
        yield _frame_sheet(Path("DataFrame"), "DataFrame", source)
    elif (start := _first_bytes(source)).startswith(_WORKBOOKS):
        yield from workbook_sheets(source, names)
    elif (parquet := start.startswith(b"PAR1")) or _STATA.match(start):
        form, read = ("Parquet", _parquet_frame) if parquet else ("Stata", pd.read_stata)
        try:
            yield _frame_sheet(source, form, read(source))
        except (ValueError, OSError, struct.error, pa.ArrowException):
            raise InputError(f"{source.name} is a damaged {form} file. Export it again.") from None
    else:
        yield _text_sheet(source, encoding)
