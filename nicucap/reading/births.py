"""Births a year, from a table or from the parameter file."""

import re
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from nicucap.errors import InputError
from nicucap.parameters.text import listing, parse_count
from nicucap.reading.files.opening import open_sheets
from nicucap.reading.files.sheets import Head, Sheet
from nicucap.reading.values.cells import MISSING_WORDS

LARGEST_STEP = 3
_YEAR = re.compile(
    r"((?:19|20|21)\d\d)(?:\.0|[-/–](?:\d\d|\d{4})|-01-01| ?\*+| ?\(\w+\.?\)| ?[pe])?"
)
_YEAR_HEADER = re.compile(r"(?i)year|yr|ann[eé]e|jahr|a[nñ]n?o|jaar")
_BIRTHS_HEADER = re.compile(r"(?i)birth|naissance|geb[ou]|naci|nasci|nascit")
_NOT_A_COUNT = re.compile(r"(?i)rate|%|per |still|change|growth")


def _year_column(head: Head) -> tuple[int, list[int]]:
    """The column with most years, and the rows that have one there."""
    found: dict[int, list[int]] = {}
    for index, row in enumerate(head):
        for position, cell in enumerate(row):
            if _YEAR.fullmatch(cell) and sum(map(bool, row)) + len(row) > 2:
                found.setdefault(position, []).append(index)

    def merit(position: int) -> tuple[bool, int]:
        above = [row[position] for row in head[: found[position][0]] if len(row) > position]
        return any(map(_YEAR_HEADER.search, above[-1:])), len(found[position])

    best = max(found, key=merit, default=0)
    return best, found.get(best, [])


def _rate(head: Head) -> float:
    return len(_year_column(head)[1])


def _births_column(sheet: Sheet, headers: list[str], rows: Head, year: int) -> int:
    numeric = [
        position
        for position in range(max(map(len, rows)))
        if position != year
        and any(parse_count(row[position]) for row in rows if position < len(row))
    ]
    names = {i: headers[i] if i < len(headers) else "" for i in numeric}
    counts = [i for i in numeric if not _NOT_A_COUNT.search(names[i])]
    named = [i for i in counts if _BIRTHS_HEADER.search(names[i])]
    exact = [i for i in named if names[i].lower() == "births"]
    for choice in (exact, named, counts):
        if len(choice) == 1:
            return choice[0]
    rivals = listing(filter(None, (names[i] for i in counts)))
    choices = f" It could be any of: {rivals}." if rivals else ""
    raise InputError(
        f"The column of births in {sheet.label} can't be told.{choices} "
        "Head the right one `births`."
    )


def _turned(head: Head) -> Head:
    width = max(map(len, head), default=0)
    return [[row[i] if i < len(row) else "" for row in head] for i in range(width)]


def _read_table(path: Path) -> dict[int, float]:
    sheets = list(open_sheets(path, lambda head: max(_rate(head), _rate(_turned(head)))))
    grids = [(sheet, max(sheet.head, _turned(sheet.head), key=_rate)) for sheet in sheets]
    grids = [(sheet, head) for sheet, head in grids if _rate(head)]
    named = [g for g in grids if any(_BIRTHS_HEADER.search(cell) for row in g[1] for cell in row)]
    if len(grids := named or grids) != 1:
        fault = "has several sheets of years. Keep one" if grids else "has no column of years"
        raise InputError(f"{path.name} {fault}. A births table has the columns `year, births`.")
    [(sheet, head)] = grids
    year_at, positions = _year_column(head)
    headers = next((row for row in head[: positions[0]][::-1] if sum(map(bool, row)) > 1), [])
    count_at = _births_column(sheet, headers, [head[index] for index in positions], year_at)
    births: dict[int, float] = {}
    for index in positions:
        row, where = head[index], f"{sheet.label}, row {index + 1}"
        year, written = int(row[year_at][:4]), "".join(row[count_at : count_at + 1])
        if headers and any(row[len(headers) :]):
            raise InputError(
                f"{where} has more cells than there are headers. Write the births without a "
                "thousands separator, or in quotes."
            )
        if written.lower() in MISSING_WORDS | {"..", "..."}:
            continue
        if not (count := parse_count(written.rstrip("*"))):
            raise InputError(f'{where} has "{written[:40]}" births. Give a number above zero.')
        if births.setdefault(year, count) != count:
            raise InputError(
                f"{where} gives {year} a second number of births. Keep one row a year, for the "
                "whole region."
            )
    if not births:
        raise InputError(f"{sheet.label} has no numbers of births. Add them beside the years.")
    return births


def read_births(source: Path | Mapping[int, float] | None) -> pd.DataFrame:
    """`year`, `births` and `interpolated`, for every year from the first given to the last."""
    given = _read_table(source) if isinstance(source, Path) else dict(source or {})
    known = np.array(sorted(given), dtype=np.int64)
    counts = np.array([given[year] for year in known], dtype=float)
    for index in np.flatnonzero(np.abs(np.diff(np.log(counts))) > np.log(LARGEST_STEP)):
        raise InputError(
            f"Births go from {counts[index]:,.0f} in {known[index]} to {counts[index + 1]:,.0f} "
            f"in {known[index + 1]}. Check both for a lost digit or a thousands separator."
        )
    years = np.arange(known[0], known[-1] + 1) if given else known
    births = np.interp(years, known, counts) if given else counts
    return pd.DataFrame({"year": years, "births": births, "interpolated": ~np.isin(years, known)})
