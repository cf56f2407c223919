"""Births a year, from the parameter file or from a table as a statistics office publishes it.

The table may be by year or by month, and run down or across.
"""

import itertools
import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from nicucap.core.errors import InputError
from nicucap.parameters.outlook import BirthsTable
from nicucap.parameters.text import listing, name_key, parse_count, tidy
from nicucap.reading.load.files import open_sheets
from nicucap.reading.load.sheets import HEAD_ROWS, Head, Sheet
from nicucap.reading.values.cells import MISSING_WORDS, each, encode, matches

_CENTURY = r"((?:19|20|21)\d\d)"
_NOTE = r"(?: ?\*+| ?\(\w+\.?\)| ?\[[^]]*\]| ?[pe])?"
_PERIOD = re.compile(
    r"(?i)(?:(?:\d\d?[ -])?[^\W\d]{3,9}\.?(?: \d\d?,)?[ -]|Q\d[ -]|(?:\d\d?[/.-]){1,2})?"
    rf"{_CENTURY}(?:\.0|[-/–](?:\d\d|\d{{4}})|[-/]\d\d[-/]\d\d|[ -]?[MQ]\d\d?| [^\W\d]{{3,9}})?"
    rf"(?:[ T]00:00(?::00)?)?{_NOTE}"
)
"""A year, a financial year, a quarter, a month or a date, perhaps with a footnote's mark."""
_WHOLE_YEAR = re.compile(rf"{_CENTURY}(?:\.0)?{_NOTE}")
_YEAR_HEADER = re.compile(r"(?i)year|yr|ann[eé]e|jahr|a[nñ]n?o|jaar|period|date")
_PART_HEADER = re.compile(r"(?i)month|quarter|\b(?:mois|monat|m[eê]se?|maand|trimestre|quartal)\b")
_TOTAL = re.compile(r"(?i)total|\b(?:all|year|annual|insgesamt|ensemble|totaal)\b|^$")
_BIRTHS_HEADER = re.compile(r"(?i)birth|naissance|geb[ou]|naci|nasci|nascit")
_VALUE_HEADER = re.compile(r"(?i)(?:obs_)?value|count|number")
_NOT_A_COUNT = re.compile(r"(?i)rate|%|per |still|change|growth")
_NO_FIGURE = MISSING_WORDS | {"..", "...", ":", "x", "[x]", "[z]", "[c]"}
_PARTS_OF_A_YEAR = (1, 4, 12)

Rows = list[tuple[int, list[str]]]
"""Each row's number in the sheet, and its cells."""
LARGEST_STEP = 3
"""Births that change by this multiple in a year have lost or gained a digit. A judgement."""
LARGEST_FALL = 0.1
"""A lone fall by more than this share is a year to date. A judgement."""
CHANCE_Z = 3
"""It must also be this many standard deviations, so that a small area's chance is allowed for."""


def _year_column(head: Head) -> tuple[int, list[int]]:
    """The column with most years, and the rows that have one there."""
    found: dict[int, list[int]] = {}
    for index, row in enumerate(head):
        for position, cell in enumerate(row):
            if sum(map(bool, row)) + len(row) > 2 and _PERIOD.fullmatch(cell):
                found.setdefault(position, []).append(index)

    def merit(position: int) -> tuple[bool, int]:
        above = [row[position] for row in head[: found[position][0]] if len(row) > position]
        return any(map(_YEAR_HEADER.search, above[-1:])), len(found[position])

    best = max(found, key=merit, default=0)
    return best, found.get(best, [])


def _turned(head: Head) -> Head:
    """Some rows as columns."""
    return [list(column) for column in itertools.zip_longest(*head, fillvalue="")]


def _runs_across(head: Head) -> bool:
    """Whether more years lie along a row than down a column. Counts may look like years too."""

    def merit(grid: Head) -> tuple[bool, int]:
        at, rows = _year_column(grid)
        years = np.array([_year(grid[row][at]) for row in rows])
        return len(set(years)) > 1 and np.median(np.abs(np.diff(years))) <= 5, len(rows)

    return merit(_turned(head)) > merit(head)


def _year(cell: str) -> int:
    return int(re.findall(_CENTURY, cell)[0])


def _sheet(table: BirthsTable) -> Sheet:
    """The one sheet that has the births."""
    names = [table.sheet] if table.sheet else []
    sheets = [
        sheet for sheet in open_sheets(table.file, names=names) if _year_column(sheet.head)[1]
    ]
    named = [s for s in sheets if any(_BIRTHS_HEADER.search(c) for row in s.head for c in row)]
    if len(sheets := named or sheets) > 1:
        raise InputError(
            f"{table.file.name} has several sheets of years: {listing(str(s.name) for s in sheets)}"
            f". Name one, as in `births: {{file: {table.file.name}, sheet: {sheets[0].name}}}`."
        )
    if not sheets:
        raise InputError(
            f"{table.file.name} has no column of years. A births table has the columns "
            "`year, births`."
        )
    return sheets[0]


def _position(name: str, among: Sequence[str], what: str) -> int:
    """Where `name` stands, or else the one entry that begins with it, as footnotes may follow."""
    keys, key = [name_key(entry) for entry in among], name_key(name)
    begun = [at for at, other in enumerate(keys) if re.match(rf"{re.escape(key)}[\[(*]", other)]
    if len(found := [at for at, other in enumerate(keys) if other == key] or begun) == 1:
        return found[0]
    fault = "more than one" if found else "no"
    raise InputError(f'{what} has {fault} "{name}". It has: {listing(filter(None, among))}.')


def _rows(sheet: Sheet, wanted: dict[str, str]) -> tuple[list[str], Rows]:
    """The headers, and all the rows that have the `wanted` values, with the years running down."""
    head, across = sheet.head, _runs_across(sheet.head)
    at, positions = _year_column(_turned(head) if across else head)
    above = [i for i, row in enumerate(head[: positions[0]]) if sum(map(bool, row)) > 1]
    top = at if across else max(above, default=-1)
    headers = head[top] if top >= 0 else []
    body = sheet.load(top, range(len(headers) or max(map(len, head))))
    for header, value in wanted.items():
        cells = body.columns[_position(header, headers, sheet.label)]
        values = {name_key(text): tidy(text) for text in encode(cells)[1]}
        where = f'The column "{header}" of {sheet.label}'
        chosen = list(values)[_position(value, list(values.values()), where)]
        body = body.only(each(cells, name_key) == chosen)
    figures = body.columns[min(positions[0] if across else at, len(body.columns) - 1)]
    for number in body.rows[body.misaligned & matches(figures, r"\d$")] if headers else ():
        raise InputError(
            f"{sheet.label}, row {number} has more cells than there are headers. Write the births "
            "without a thousands separator, or in quotes."
        )
    columns = [list(map(tidy, cells.to_pylist())) for cells in body.columns.values()]
    rows = [(number, own) for number, *own in zip(body.rows.tolist(), *columns, strict=True)]
    if not across:
        return headers, rows
    turned = _turned([headers, *(cells for _, cells in rows)])
    labels = turned[: positions[0]] or [[""] * len(turned[0])]
    return max(labels[::-1], key=lambda cells: len(set(cells))), [
        (top + 1, cells) for cells in turned[positions[0] :]
    ]


def _births_column(sheet: Sheet, headers: list[str], rows: Rows, taken: set[int]) -> int:
    """The position of the column of births, among those not `taken` for the period."""
    numeric = [
        position
        for position in range(len(rows[0][1]))
        if position not in taken and any(parse_count(cells[position]) for _, cells in rows)
    ]
    names = {i: headers[i] if headers else "" for i in numeric}
    counts = [i for i in numeric if not _NOT_A_COUNT.search(names[i])]
    named = [i for i in counts if _BIRTHS_HEADER.search(names[i])]
    exact = [i for i in named if names[i].lower() == "births"]
    values = [i for i in counts if _VALUE_HEADER.fullmatch(names[i]) and not named]
    for choice in (exact, named, values, counts):
        if len(choice) == 1:
            return choice[0]
    rivals = listing(filter(None, (names[i] for i in counts)))
    choices = f" It could be any of: {rivals}." if rivals else ""
    raise InputError(
        f"The column of births in {sheet.label} can't be told.{choices} "
        f"Name it, as in `births: {{file: {sheet.path.name}, column: HEADER}}`."
    )


def _repeated(sheet: Sheet, headers: list[str], pair: Iterable[list[str]], skip: int) -> str:
    """Advice on two rows for one period, from the columns in which they differ."""
    differ = [
        f"{header}: {first}"
        for at, (header, first, second) in enumerate(zip(headers, *pair, strict=False))
        if first != second and at != skip and not parse_count(first)
    ]
    if not differ:
        return "Keep one row a year, for the whole region."
    return f"Pick the rows, as in `births: {{file: {sheet.path.name}, rows: {{{differ[-1]}}}}}`."


def _whole_years(sheet: Sheet, counts: dict[tuple[str, str], float]) -> dict[int, float]:
    """Each year's total, from the figures by period and part. One that lacks a part is dropped."""
    totals: dict[int, float] = {}
    parts: dict[int, list[float]] = {}
    for (period, part), count in counts.items():
        if _WHOLE_YEAR.fullmatch(period) and _TOTAL.search(part):
            totals[_year(period)] = count
        elif not re.match(r"(?i)unk|not ", part):
            parts.setdefault(_year(period), []).append(count)
    sizes = Counter(map(len, parts.values()))
    if (size := max(sizes, default=1)) not in _PARTS_OF_A_YEAR:
        raise InputError(
            f"{sheet.label} has up to {size} figures for a year, which are neither its months nor "
            "its quarters. Pick the rows with `rows`, or give one row a year."
        )
    whole = {year: sum(found) for year, found in parts.items() if len(found) == size}
    return whole | {year: n for year, n in totals.items() if year in whole or year not in parts}


def _read_rows(sheet: Sheet, table: BirthsTable, wanted: dict[str, str]) -> dict[int, float]:
    """Births by whole year, from the rows that have the `wanted` values."""
    headers, rows = _rows(sheet, wanted)
    year_at = _year_column([headers, *(cells for _, cells in rows[:HEAD_ROWS])])[0]
    year_at = _position(table.year, headers, sheet.label) if table.year else year_at
    rows = [row for row in rows if _PERIOD.fullmatch(row[1][year_at])]
    if not rows:
        raise InputError(f"{sheet.label} has no years in that column. Correct `year` or `rows`.")
    part_at = [
        at
        for at, header in enumerate(headers)
        if at != year_at and _PART_HEADER.search(header) and header not in table.column
    ]
    count_at = [_position(name, headers, sheet.label) for name in table.column]
    count_at = count_at or [_births_column(sheet, headers, rows, {year_at, *part_at})]
    counts: dict[tuple[str, str], float] = {}
    seen: dict[tuple[str, str], list[str]] = {}
    for number, cells in rows:
        where = f"{sheet.label}, row {number}"
        count = 0.0
        for written in (cells[at] for at in count_at):
            figure = np.nan if written.lower() in _NO_FIGURE else parse_count(written.rstrip("*"))
            if not figure:
                raise InputError(f'{where} has "{written[:40]}" births. Give a number above zero.')
            count += figure
        key = (cells[year_at], " ".join(cells[at] for at in part_at).strip())
        if np.isnan(count):
            continue
        first = seen.setdefault(key, cells)
        if counts.setdefault(key, count) != count:
            advice = _repeated(sheet, headers, (first, cells), count_at[0])
            raise InputError(f"{where} gives {_year(key[0])} a second number of births. {advice}")
    parts = list({part for _, part in counts})
    once_a_year = len({_year(period) for period, _ in counts}) == len(counts)
    if once_a_year and len(parts) == 1 and not _TOTAL.search(parts[0]):
        raise InputError(
            f"The rows of {sheet.label} hold one month or quarter of each year. Pick them all."
        )
    return _whole_years(sheet, counts)


def _read_table(table: BirthsTable) -> dict[int, float]:
    """Births by whole year. Several columns, or several values for `rows`, are added up."""
    sheet = _sheet(table)
    parts = [
        _read_rows(sheet, table, dict(zip(table.rows, values, strict=True)))
        for values in itertools.product(*map(dict.fromkeys, table.rows.values()))
    ]
    years = set.intersection(*map(set, parts))
    if not years:
        raise InputError(f"{sheet.label} has no numbers of births. Add them beside the years.")
    return {year: sum(part[year] for part in parts) for year in years}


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
