"""Births a year, from the parameter file or from a table as a statistics office publishes it.

The table may be by year or by month, and run down or across.
"""

import itertools
import re
from pathlib import Path

import numpy as np
import pandas as pd

from nicucap.core.errors import InputError
from nicucap.parameters.outlook import BirthsTable
from nicucap.parameters.text import listing, name_key, parse_count, tidy
from nicucap.reading.load.files import open_sheets
from nicucap.reading.load.sheets import Sheet
from nicucap.reading.values.cells import MISSING_WORDS, find_among

_CENTURY = r"((?:19|20|21)\d\d)"
_NOTE = r"(?: ?\*+| ?\(\w+\.?\)| ?\[[^]]*\]| ?[pe])?"
_PERIOD = re.compile(
    r"(?i)(?:(?:\d\d?[ -])?[^\W\d]{3,9}\.?(?: \d\d?,)?[ -]|Q\d[ -]|(?:\d\d?[/.-]){1,2})?"
    rf"{_CENTURY}(?:\.0|[-/–](?:\d\d|\d{{4}})|[-/]\d\d[-/]\d\d|[ -]?[MQ]\d\d?| [^\W\d]{{3,9}})?"
    rf"(?:[ T]00:00(?::00)?)?{_NOTE}"
)
"""A year, a financial year, a quarter, a month or a date, perhaps with a footnote's mark."""
_WHOLE_YEAR = re.compile(rf"{_CENTURY}(?:\.0)?{_NOTE}")
_YEAR_HEADER = re.compile(r"(?i)\b(year|yr|ann[eé]e|jahr|a[nñ]n?o|jaar)\b|period|date")
_BIRTHS = re.compile(r"(?i)(live ?)?births|(obs_)?value")
_PART_HEADER = re.compile(r"(?i)month|quarter|\b(?:mois|monat|m[eê]se?|maand|trimestre|quartal)\b")
_TOTAL = re.compile(r"(?i)total|\b(?:all|year|annual|insgesamt|ensemble|totaal)\b|^$")
_RATE = re.compile(r"(?i)rate|%|per |still|change|growth")
_NO_FIGURE = MISSING_WORDS | {"..", "...", ":", "x", "[x]", "[z]", "[c]"}
_TURNED = "year across"
"""The header of the years, in a table that has been turned."""
LARGEST_STEP = 3
"""Births that change by this multiple in a year have lost or gained a digit. A judgement."""
LARGEST_FALL = 0.1
"""A lone fall by more than this share is a year to date. A judgement."""
CHANCE_Z = 3
"""It must also be this many standard deviations, so that a small area's chance is allowed for."""


def _header_row(sheet: Sheet, year: str | None) -> int | None:
    """The position of the first row that has the header of the years, or the years themselves."""
    rows = [(at, row) for at, row in enumerate(sheet.head) if sum(map(bool, row)) > 1]
    for (at, row), (_, below) in itertools.pairwise(rows):
        over_years = [a for a, b in zip(row, below, strict=False) if _PERIOD.fullmatch(b)]
        usual = any(map(_YEAR_HEADER.search, over_years))
        named = year and name_key(year) in map(name_key, row)
        across = sum(bool(_PERIOD.fullmatch(cell)) for cell in row) > 1
        if usual or named or (across and not _PERIOD.fullmatch(row[0])):
            return at
    return None


def _frame(table: BirthsTable) -> pd.DataFrame:
    """The cells of the one sheet that has years, under its headers."""
    name, sheets = table.file.name, open_sheets(table.file, names=[*filter(None, [table.sheet])])
    found = {own: top for own in sheets if (top := _header_row(own, table.year)) is not None}
    if not found:
        advice = "Head it `year, births`, or name its headers in `births.year` and `births.column`."
        raise InputError(f"{name} has no column of years under a header. {advice}")
    if len(found) > 1:
        names = listing(own.name for own in found)
        raise InputError(f"{name} has years in the sheets {names}. Name one in `births.sheet`.")
    [(sheet, top)] = found.items()
    cells, too_long = sheet.under(top)
    for row in too_long.intersection(cells.index[cells[1].str.contains(r"\d$")]):
        raise InputError(f"{name}, row {row} has more cells than headers. Write 15,200 as 15200.")
    return cells.astype(object).map(tidy).set_axis(sheet.head[top], axis=1)


def _years_down(frame: pd.DataFrame) -> pd.DataFrame:
    """A table, turned if its years run across. Each row is then named by its most telling label."""
    is_year = np.array([bool(_PERIOD.fullmatch(header)) for header in frame])
    if is_year.sum() < 2:
        return frame
    labels = frame.iloc[:, : is_year.argmax()]
    names = labels.iloc[:, labels.nunique().argmax()]
    return frame.loc[:, is_year].set_axis(list(names)).T.rename_axis(_TURNED).reset_index()


def _births(rows: pd.DataFrame, table: BirthsTable) -> pd.Series:
    """The sum of the named columns; or else the one with a usual header, or the only count."""
    name = table.file.name
    headers = [find_among(header, list(rows), f"{name} has no") for header in table.column]
    counts = [h for h, own in rows.items() if any(map(parse_count, own)) and not _RATE.search(h)]
    if not headers and len(headers := list(filter(_BIRTHS.fullmatch, counts)) or counts) != 1:
        among = f"The column of births in {name} can't be told among: {listing(list(rows))}."
        raise InputError(f"{among} Name it in `births.column`.")

    def figure(text: str) -> float:
        if not (count := np.nan if text.lower() in _NO_FIGURE else parse_count(text.rstrip("*"))):
            raise InputError(f'{name} has "{text[:40]}" births. Give a number above zero.')
        return count

    return rows[headers].map(figure).sum(axis=1, skipna=False)


def _whole_years(figures: pd.DataFrame, name: str) -> pd.Series:
    """Each year's total, from `births` by `period` and `part`. One that lacks a part is dropped."""
    year = figures["period"].str.extract(_CENTURY)[0].astype(int)
    is_total = figures["period"].str.fullmatch(_WHOLE_YEAR) & figures["part"].str.contains(_TOTAL)
    is_part = ~is_total & ~figures["part"].str.match(r"(?i)unk|not ")
    parts = figures["births"][is_part].groupby(year).agg(["sum", "size"])
    size = max(parts["size"], default=1)
    if size not in (1, 4, 12) or (size == 1 and figures["part"][is_part].any()):
        advice = "Pick all of its months or quarters with `births.rows`, or give one row a year."
        raise InputError(f"{name} has parts of years, but it has {size} for a year. {advice}")
    totals = figures["births"][is_total].groupby(year).first().combine_first(parts["sum"])
    return totals.drop(parts.index[parts["size"] < size])


def _read_rows(frame: pd.DataFrame, table: BirthsTable, wanted: tuple[str, ...]) -> pd.Series:
    """Births by whole year, from the rows that have the `wanted` value under each key of `rows`."""
    name = table.file.name
    for header, value in zip(table.rows, wanted, strict=True):
        cells = frame[find_among(header, list(frame), f"{name} has no")]
        values = cells.groupby(keys := cells.map(name_key)).first()
        frame = frame[keys == name_key(find_among(value, list(values), f"{name} has no"))]
    frame = _years_down(frame)
    dated = [h for h, own in frame.items() if any(map(_PERIOD.fullmatch, own))]
    usual = next(filter(_YEAR_HEADER.search, dated), "year")
    year = find_among((_TURNED not in dated and table.year) or usual, dated, f"{name} has no")
    frame = frame[frame[year].str.fullmatch(_PERIOD)]
    parts = [h for h in frame if h not in (year, *table.column) and _PART_HEADER.search(h)]
    rest = frame.drop(columns=[year, *parts])
    part = frame[parts].sum(axis=1) if parts else ""
    figures = pd.DataFrame({"period": frame[year], "part": part, "births": _births(rest, table)})
    figures = figures.dropna().drop_duplicates()
    for period in figures["period"][figures.duplicated(["period", "part"])]:
        rows = rest[frame[year] == period]
        cells = rows.loc[:, rows.nunique() > 1].iloc[0].items()
        pick = ["HEADER: VALUE", *(f"{h}: {cell}" for h, cell in cells if not parse_count(cell))]
        advice = f"Keep one row a year, or pick them under `births`, as in `rows: {{{pick[-1]}}}`."
        raise InputError(f"{name} gives {period} a second number of births. {advice}")
    return _whole_years(figures, name)


def _read_table(table: BirthsTable) -> dict[int, float]:
    """Births by whole year. Several columns, or several values for `rows`, are added up."""
    frame, choices = _frame(table), itertools.product(*map(dict.fromkeys, table.rows.values()))
    parts = pd.concat([_read_rows(frame, table, wanted) for wanted in choices], axis=1).dropna()
    if parts.empty:
        raise InputError(f"{table.file.name} has no numbers of births. Add them beside the years.")
    return parts.sum(axis=1).to_dict()


def _is_part_year(given: pd.Series) -> pd.Series:
    """Whether each year is too far below the year before, and the next figure, to be whole."""
    before, earlier = (given.reindex(given.index - n).set_axis(given.index) for n in (1, 2))
    usual = (before * (before / earlier).fillna(1).clip(upper=1)).clip(upper=given.shift(-1))
    return usual - given > np.maximum(LARGEST_FALL * usual, CHANCE_Z * np.sqrt(2 * usual))


def read_births(source: Path | BirthsTable | dict[int, float] | None) -> pd.DataFrame:
    """`year`, `births` and `interpolated`, for every year from the first given to the last.

    A figure that looks like a year to date goes to a column `part_year`, and is filled in.
    """
    table = BirthsTable(file=source) if isinstance(source, Path) else source
    found = _read_table(table) if isinstance(table, BirthsTable) else table or {}
    given = pd.Series(found, dtype=float).rename(int).sort_index()
    whole = given.mask(partial := _is_part_year(given))
    before = whole.ffill().shift()
    for year in given.index[(given > LARGEST_STEP * before) | (before > LARGEST_STEP * given)]:
        step = f"Births go from {before[year]:,.0f} to {given[year]:,.0f} in {year}."
        raise InputError(f"{step} Check for a lost digit, and leave out a year to date.")
    whole = whole.reindex(range(min(found, default=0), max(found, default=-1) + 1))
    frame = pd.DataFrame({"births": whole.interpolate(), "interpolated": whole.isna()})
    frame = frame.assign(part_year=given[partial]) if partial.any() else frame
    return frame.reset_index(names="year")
