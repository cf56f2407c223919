"""The files through which stages hand over: Parquet, JSON and CSV."""

import csv
import io
import json
import re
from collections.abc import Sequence
from typing import Any

import pandas as pd
from pydantic import TypeAdapter
from pydantic_core import to_json

_FORMULA = re.compile(r"[\t\r]|\s*[=+\-@＝＋－＠]")
"""How text starts that a spreadsheet would run as a formula."""
_PLAIN_NUMBER = re.compile(r"[+-]?(\d+\.?\d*([eE][+-]?\d+)?%?)?")


def encode(value: Any) -> tuple[str, bytes]:
    """A value as a file: the ending of its name, and its content."""
    if isinstance(value, pd.DataFrame):
        return ".parquet", value.to_parquet(use_dictionary=False, write_statistics=False)
    if isinstance(value, pd.Series):
        return ".series.parquet", value.to_frame(value.name or "").to_parquet()
    return ".json", to_json(value, inf_nan_mode="constants", fallback=_plain)


def _plain(value: Any) -> Any:
    """A numpy value as the lists and numbers that JSON can hold."""
    if hasattr(value, "tolist"):
        return value.tolist()
    raise TypeError(
        f"A {type(value).__name__} cannot be saved here. Save a data frame by itself, "
        "and anything else as numbers, text, dates, lists, dicts or dataclasses of them."
    )


def decode(name: str, content: bytes, kind: Any) -> Any:
    """The inverse of `encode`. JSON is made into a `kind`, if one is given."""
    if name.endswith(".json"):
        return json.loads(content) if kind is None else TypeAdapter(kind).validate_json(content)
    frame = pd.read_parquet(io.BytesIO(content), use_threads=False)
    if name.endswith(".series.parquet"):
        return frame.iloc[:, 0].rename(frame.columns[0] or None)
    return frame


def site_first(frame: pd.DataFrame, site: str) -> pd.DataFrame:
    """A copy of the frame whose first column is `site`: its own, or else this name."""
    sited = frame.drop(columns="site", errors="ignore")
    sited.insert(0, "site", frame.get("site", site))
    return sited


def as_csv(frame: pd.DataFrame, site: str | None) -> bytes:
    """The frame as CSV, with its index if that is named, and with `site` first if one is given.

    Text that a spreadsheet would run as a formula gets a leading apostrophe.
    """
    named = [name for name in frame.index.names if name is not None and name not in frame]
    flat = frame.reset_index(named) if named else frame.copy()
    flat = site_first(flat, site) if site else flat
    for position, dtype in enumerate(flat.dtypes):
        if dtype.kind in "OU":
            cells = flat.iloc[:, position].astype(object)
            if not all(map(_inert, cells)):
                flat.isetitem(position, cells.map(lambda c: c if _inert(c) else f"'{c}"))
    headers = [str(name) if _inert(name) else f"'{name}" for name in flat.columns]
    return str(flat.to_csv(index=False, header=headers, lineterminator="\r\n")).encode()


def _inert(cell: Any) -> bool:
    """Whether a spreadsheet would show this value, rather than run it."""
    return not (
        isinstance(cell, str) and _FORMULA.match(cell) and not _PLAIN_NUMBER.fullmatch(cell)
    )


def join_csv(pieces: Sequence[bytes]) -> bytes:
    """CSV files stacked, with their columns matched by name. Excel needs the byte-order mark."""
    tables = [csv.reader(io.StringIO(piece.decode(), newline="")) for piece in pieces]
    headers = [next(table, []) for table in tables]
    columns = [[(name, row[:at].count(name)) for at, name in enumerate(row)] for row in headers]
    every = list(dict.fromkeys(column for own in columns for column in own))
    writer = csv.writer(joined := io.StringIO(newline=""))
    writer.writerow(name for name, _ in every)
    for own, table in zip(columns, tables, strict=True):
        places = [own.index(column) if column in own else None for column in every]
        writer.writerows(["" if at is None else row[at] for at in places] for row in table)
    return joined.getvalue().encode("utf-8-sig")
