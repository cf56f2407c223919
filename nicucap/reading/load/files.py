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
from nicucap.reading.load.sheets import MAX_BYTES, MAX_ROWS, Sheet, check_limit, from_rows
from nicucap.reading.load.workbook import workbook_sheets
from nicucap.reading.values.cells import as_cells
from nicucap.reading.values.dates import is_date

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
    rows = islice(csv.reader(io.StringIO(start, newline=""), delimiter=separator), 200)
    cells = as_cells([cell[:81] for row in rows if len(row) > 1 for cell in row[:50]])
    return is_date(cells).sum(), cells.str.fullmatch(r"-?[\d.,]+").sum(), len(cells)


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
        cause = f'In {name}, line {line + 1} has a quotation mark (") that is not closed.'
        raise InputError(f"{cause} It would hide the rows after it. Delete it.") from None


def _text_sheet(path: Path, stated: str | None) -> Sheet:
    """A text file as a sheet. `stated` is its encoding, unless the file marks its own."""
    data = path.read_bytes()
    check_limit(path.name, max(data.count(b"\n"), data.count(b"\r")) - 200, MAX_ROWS, "rows")
    found = encoding_of(data)
    del data
    encoding = stated if stated and found not in ("utf-8-sig", "utf-16", "utf-32") else found
    with path.open(encoding=encoding, errors="replace", newline="") as file:
        start = file.read(100_000)
        separator = max(SEPARATORS, key=lambda mark: _whole_values(start, mark))
        file.seek(0)
        form = f"Text separated by {SEPARATORS[separator]}, {encoding.upper().removesuffix('-SIG')}"
        sheet = from_rows(path, form, _checked_rows(file, separator, path.name))
    sheet.guessed_encoding = "" if stated or encoding.startswith("utf") else encoding
    return sheet


def _as_text(values: pd.Series) -> list[str]:
    texts = values.astype("string").fillna("")
    return (texts.str.removesuffix(".0") if values.dtype.kind == "f" else texts).tolist()


def _frame_sheet(path: Path, form: str, frame: pd.DataFrame) -> Sheet:
    """A frame as a sheet, whose first record is row 1. A named index counts among its columns."""
    check_limit(path.name, len(frame), MAX_ROWS, "rows")
    frame = frame.reset_index([name for name in frame.index.names if name and name not in frame])
    headers = [" ".join(map(str, name)) if isinstance(name, tuple) else str(name) for name in frame]
    parts = (frame.iloc[start : start + 50_000] for start in range(0, len(frame), 50_000))
    rows = (zip(*(_as_text(own) for _, own in part.items()), strict=True) for part in parts)
    return from_rows(path, form, chain([headers], chain.from_iterable(rows)), first_row=0)


def _parquet_frame(path: Path) -> pd.DataFrame:
    """A Parquet file's table, which is measured before it is unpacked."""
    metadata = pq.read_metadata(path)
    size = sum(metadata.row_group(at).total_byte_size for at in range(metadata.num_row_groups))
    check_limit(path.name, metadata.num_rows, MAX_ROWS, "rows")
    check_limit(path.name, size, MAX_BYTES, "bytes unpacked")
    return pd.read_parquet(path, dtype_backend="numpy_nullable")


def _file_sheets(path: Path, encoding: str | None, names: Sequence[str]) -> Iterator[Sheet]:
    """A file's sheets, if it is of a kind that may hold a table."""
    with path.open("rb") as file:
        start = file.read(100_000)
    check_limit(path.name, path.stat().st_size, MAX_BYTES, "bytes")
    if not start.strip():
        raise InputError(f"{path.name} is empty. Export it again.")
    if start.startswith(_UNREADABLE):
        kind = "compressed, or is a SAS, SPSS, XML, web or picture file"
        raise InputError(f"{path.name} is {kind}. Unpack it, or save its table as CSV or .xlsx.")
    if start.startswith(_WORKBOOKS):
        yield from workbook_sheets(path, names)
    elif (parquet := start.startswith(b"PAR1")) or _STATA.match(start):
        form, read = ("Parquet", _parquet_frame) if parquet else ("Stata", pd.read_stata)
        try:
            yield _frame_sheet(path, form, read(path))
        except (ValueError, OSError, struct.error, pa.ArrowException):
            raise InputError(f"{path.name} is a damaged {form} file. Export it again.") from None
    else:
        yield _text_sheet(path, encoding)


def open_sheets(
    source: Path | str | pd.DataFrame, encoding: str | None = None, names: Sequence[str] = ()
) -> Iterator[Sheet]:
    """A file's sheets: those in `names`, or else all that are visible. Most files have one."""
    try:
        if isinstance(source, pd.DataFrame):
            yield _frame_sheet(Path("DataFrame"), "DataFrame", source)
        else:
            yield from _file_sheets(Path(source), encoding, names)
    except FileNotFoundError:
        raise InputError(f"There is no file {source}. Check its name and folder.") from None
    except OSError as error:
        raise InputError(f"{source} can't be opened ({error.strerror}). Is it in use?") from None
    except UnicodeError:
        raise InputError(f"{source} is not in {encoding}. Correct `reading.encoding`.") from None
