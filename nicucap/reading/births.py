"""Births a year, from the parameter file or from a table as a statistics office publishes it.

The table may be by year or by month, and run down or across.
"""

import itertools
import re
from collections.abc import Collection, Iterable, Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from nicucap.core.errors import InputError
from nicucap.parameters.outlook import BirthsTable
from nicucap.parameters.text import listing, name_key, parse_count, tidy
from nicucap.reading.load.files import open_sheets
from nicucap.reading.load.sheets import Sheet
from nicucap.reading.notes import not_found
from nicucap.reading.values.cells import MISSING_WORDS, each, matches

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
_BIRTHS_HEADER = re.compile(r"(?i)(live ?)?births|(obs_)?value")
_PART_HEADER = re.compile(r"(?i)month|quarter|\b(?:mois|monat|m[eê]se?|maand|trimestre|quartal)\b")
_TOTAL = re.compile(r"(?i)total|\b(?:all|year|annual|insgesamt|ensemble|totaal)\b|^$")
_NOT_A_COUNT = re.compile(r"(?i)rate|%|per |still|change|growth")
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
        raise InputError(
            f"{name} has no column of years under a header. Give it the headers `year, births`, "
            f"or name its own, as in `births: {{file: {name}, year: HEADER, column: HEADER}}`."
        )
    sheet, *others = found
    if others:
        raise InputError(
            f"{name} has several sheets of years: {listing(str(own.name) for own in found)}. "
            f"Name one, as in `births: {{file: {name}, sheet: {sheet.name}}}`."
        )
    at, too_long = sheet.under(header := found[sheet])
    for row in at[too_long & matches(sheet.columns[1].take(at), r"\d$")] + sheet.first_row:
        raise InputError(
            f"{name}, row {row} has more cells than there are headers. Write the births without "
            "a thousands separator, or in quotes."
        )
    cells = [own.take(sheet.sources(i, header)[at]) for i, own in enumerate(sheet.columns)]
    texts = np.transpose([each(own, tidy) for own in cells[: len(sheet.head[header])]])
    return pd.DataFrame(texts, columns=sheet.head[header], dtype=object)


def _find(name: str, among: Collection[str], where: str) -> str:
    """The one entry that is `name`, or else that begins with it, as footnotes may follow."""
    key = name_key(name)
    begun = [own for own in among if re.match(rf"{re.escape(key)}[\[(*]", name_key(own))]
    if len(found := [own for own in among if name_key(own) == key] or begun) != 1:
        raise not_found(f"{where} has {'more than one' if found else 'no'}", name, among)
    return found[0]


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
    if not (headers := [_find(header, list(rows), name) for header in table.column]):
        counts = [h for h, own in rows.items() if any(map(parse_count, own))]
        counts = [header for header in counts if not _NOT_A_COUNT.search(header)]
        if len(headers := list(filter(_BIRTHS_HEADER.fullmatch, counts)) or counts) != 1:
            raise InputError(
                f"The column of births in {name} can't be told among: {listing(list(rows))}. "
                f"Name it, as in `births: {{file: {name}, column: HEADER}}`."
            )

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
        raise InputError(
            f"The rows of {name} are not all of a year's months or quarters: it has {size} for a "
            "year. Pick them with `rows`, or give one row a year."
        )
    totals = figures["births"][is_total].groupby(year).first().combine_first(parts["sum"])
    return totals.drop(parts.index[parts["size"] < size])


def _read_rows(frame: pd.DataFrame, table: BirthsTable, wanted: Iterable[str]) -> pd.Series:
    """Births by whole year, from the rows that have the `wanted` value under each key of `rows`."""
    name = table.file.name
    for header, value in zip(table.rows, wanted, strict=True):
        cells = frame[_find(header, list(frame), name)]
        values = cells.groupby(keys := cells.map(name_key)).first()
        frame = frame[keys == name_key(_find(value, list(values), f'"{header}" in {name}'))]
    frame = _years_down(frame)
    dated = [h for h, own in frame.items() if any(map(_PERIOD.fullmatch, own))]
    usual = next(filter(_YEAR_HEADER.search, dated), "year")
    year = _find(usual if _TURNED in dated else table.year or usual, dated, name)
    frame = frame[frame[year].str.fullmatch(_PERIOD)]
    parts = [h for h in frame if h not in (year, *table.column) and _PART_HEADER.search(h)]
    rest = frame.drop(columns=[year, *parts])
    part = frame[parts].sum(axis=1) if parts else ""
    figures = pd.DataFrame({"period": frame[year], "part": part, "births": _births(rest, table)})
    figures = figures.dropna().drop_duplicates()
    for period in figures["period"][figures.duplicated(["period", "part"])]:
        rows = rest[frame[year] == period]
        differing = rows.loc[:, rows.nunique() > 1].iloc[0]
        picks = [f"{header}: {cell}" for header, cell in differing.items() if not parse_count(cell)]
        pick = picks[-1] if picks else "HEADER: VALUE"
        raise InputError(
            f"{name} gives {period} a second number of births. Keep one row a year, or pick them, "
            f"as in `births: {{file: {name}, rows: {{{pick}}}}}`."
        )
    return _whole_years(figures, name)


def _read_table(table: BirthsTable) -> dict[int, float]:
    """Births by whole year. Several columns, or several values for `rows`, are added up."""
    frame, choices = _frame(table), itertools.product(*map(dict.fromkeys, table.rows.values()))
    parts = pd.concat([_read_rows(frame, table, wanted) for wanted in choices], axis=1).dropna()
    if parts.empty:
        raise InputError(f"{table.file.name} has no numbers of births. Add them beside the years.")
    return parts.sum(axis=1).to_dict()


def _part_years(given: Mapping[int, float]) -> list[int]:
    """Years so far below the year before, and any later figure, that they can't be whole."""
    found = []
    for year, count in given.items():
        if (before := given.get(year - 1)) is None:
            continue
        usual = before * min(before / given.get(year - 2, before), 1)
        if later := [other for other in given if other > year]:
            usual = min(usual, given[min(later)])
        if usual - count > max(LARGEST_FALL * usual, CHANCE_Z * np.sqrt(2 * usual)):
            found.append(year)
    return found


def read_births(source: Path | BirthsTable | Mapping[int, float] | None) -> pd.DataFrame:
    """`year`, `births` and `interpolated`, for every year from the first given to the last.

    A figure that looks like a year to date goes to a column `part_year`, and is filled in.
    """
    table = BirthsTable(file=source) if isinstance(source, Path) else source
    given = _read_table(table) if isinstance(table, BirthsTable) else dict(table or {})
    every = sorted(given)
    partial = {year: given.pop(year) for year in _part_years(given)}
    known = np.array(sorted(given), dtype=np.int64)
    counts = np.array([given[year] for year in known], dtype=float)
    steps = [*itertools.pairwise(known), *((year - 1, year) for year in partial)]
    for before, after in steps:
        first, second = ((given | partial)[year] for year in (before, after))
        if max(first, second) > LARGEST_STEP * min(first, second):
            raise InputError(
                f"Births go from {first:,.0f} in {before} to {second:,.0f} in {after}. Check both "
                "for a lost digit or a thousands separator. Leave out a year to date."
            )
    years = np.arange(every[0], every[-1] + 1) if given else known
    births = np.interp(years, known, counts) if given else counts
    frame = pd.DataFrame({"year": years, "births": births, "interpolated": ~np.isin(years, known)})
    return frame.assign(part_year=frame["year"].map(partial)) if partial else frame
