"""The files through which stages hand over: Parquet, JSON and CSV."""

import re
from pathlib import Path
from typing import Any

import pandas as pd
from pydantic import TypeAdapter
from pydantic_core import to_json

_FORMULA = re.compile(r"(?![+-]?(\d+\.?\d*(e[+-]?\d+)?%?|inf)?$)([\t\r]|\s*[=+\-@＝＋－＠])")
"""How text starts that a spreadsheet would run as a formula. A signed number is none."""


def encode(name: str, value: Any) -> dict[str, bytes | None]:
    """A value as the file of that name, in place of any file of the other kind."""
    if isinstance(value, pd.Series):
        value = value.to_frame(value.name or "").rename_axis(columns="a series")
    if isinstance(value, pd.DataFrame):
        return {f"{name}.parquet": value.to_parquet(), f"{name}.json": None}
    as_json = to_json(value, inf_nan_mode="constants", fallback=_plain)
    return {f"{name}.parquet": None, f"{name}.json": as_json}


def _plain(value: Any) -> Any:
    """A numpy value as the lists and numbers that JSON can hold."""
    if hasattr(value, "tolist"):
        return value.tolist()
    raise TypeError(
        f"A {type(value).__name__} cannot be saved here. Save a data frame by itself, "
        "and anything else as numbers, text, dates, lists, dicts or dataclasses of them."
    )


def decode(file: Path, kind: Any) -> Any:
    """The inverse of `encode`. JSON is made into a `kind`, if one is given."""
    if file.suffix == ".json":
        return TypeAdapter(Any if kind is None else kind).validate_json(file.read_bytes())
    frame = pd.read_parquet(file, use_threads=False)
    is_series = frame.columns.name == "a series"
    return frame.iloc[:, 0].rename(frame.columns[0] or None) if is_series else frame


def site_first(frame: pd.DataFrame, site: str) -> pd.DataFrame:
    """A copy of the frame whose first column is `site`: its own, or else this name."""
    sited = frame.drop(columns="site", errors="ignore")
    sited.insert(0, "site", frame.get("site", site))
    return sited


def as_csv(frame: pd.DataFrame, site: str | None) -> str:
    """The frame as CSV, with its index if that is named, and with `site` first if one is given."""
    named = [name for name in frame.index.names if name is not None and name not in frame]
    flat = frame.reset_index(named) if named else frame
    return str((site_first(flat, site) if site else flat).to_csv(index=False))


def join_csv(files: list[Path]) -> bytes:
    """CSV files stacked, with their columns matched by name, and marked as UTF-8 for Excel.

    Text that a spreadsheet would run as a formula gets a leading apostrophe.
    """
    frames = [pd.read_csv(f, dtype=str, na_filter=False) for f in files if f.read_bytes().strip()]
    joined = pd.concat(frames or [pd.DataFrame()]).fillna("").map(_inert).rename(columns=_inert)
    return str(joined.to_csv(index=False, lineterminator="\r\n")).encode("utf-8-sig")


def _inert(text: str) -> str:
    return f"'{text}" if _FORMULA.match(text) else text
