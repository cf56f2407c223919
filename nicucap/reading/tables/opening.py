"""Where the table is in a sheet: its header row, its columns, and the rows that count.

A column may be made from several: a date from its parts, or a count that is a sum. Its header is
those of its parts with " + " between them, which is also how the parameters name it.
"""

import re
from dataclasses import replace
from itertools import takewhile

import numpy as np
import pandas as pd

from nicucap.reading.job import Job
from nicucap.reading.load.sheets import Sheet, from_rows
from nicucap.reading.tables.saved import named_headers
from nicucap.reading.tables.table import Table
from nicucap.reading.values import cells as values
from nicucap.reading.values.dates import full_year, is_date
from nicucap.reading.values.headers import DATE_PARTS, PLUS, header_key, stem, usual_roles, words

WIDEST_HEAD = 300
"""The header row is told from this many of a sheet's first columns."""
FEWEST_DATES_ACROSS = 7
"""A row with a week of dates is a header of dates. No stay has as many in a row of its own."""


def _named_keys(job: Job) -> set[str]:
    """The `header_key` of each header that the parameters give a role, or of its parts."""
    names = (own for _, name in named_headers(job) for own in (name, *name.split(PLUS)))
    return set(map(header_key, names))


def _header_row(sheet: Sheet, dated: np.ndarray, job: Job) -> int | None:
    """The position of the row without dates that has most usual or named headers.

    Failing any, it is the fullest row that has dates under it.
    """
    named, scores = _named_keys(job), {}
    for index in np.flatnonzero(~dated.any(axis=1)):
        row, below = sheet.head[index][:WIDEST_HEAD], [*sheet.head, []][index + 1]
        worded = [at for at, cell in enumerate(row) if any(map(str.isalpha, cell))]
        known = {row[at] for at in worded if header_key(row[at]) in named or usual_roles(row[at])}
        if job.is_census and worded:  # Sites across may be numbers, and the dates unheaded.
            worded = [at for at, cell in enumerate(row) if cell or not at]
        in_parts = len(worded) > 2 and any(re.fullmatch(r"(19|20)\d\d", cell) for cell in below)
        dates_below = bool(dated[index + 1 :, worded].any() or in_parts)
        late = dated[:index].any(axis=1).sum() > 5
        if len(worded) > 1 and (dates_below or len(known) > 1) and (known or not late):
            scores[int(index)] = (len(known) + dates_below) * len(worded)
    return max(scores, key=scores.__getitem__, default=None)


def _joined_tiers(upper: list[str], lower: list[str]) -> list[str]:
    """Headers from two rows, where an upper cell stands over the lower ones to its right too."""
    spread = [next(filter(None, upper[at::-1]), "") for at in range(len(lower))]
    return [f"{above} {below}".strip() for above, below in zip(spread, lower, strict=True)]


def _read_headers(head: list[list[str]], at: int) -> tuple[int, list[str]]:
    """The position of the last header row, and the headers. Equal ones are numbered.

    Two rows make one header if the lower only says "Date" and "Time", or repeats itself under
    the names in the upper.
    """
    headers, lower = head[at], [*head, []][at + 1]
    if {words(cell) for cell in lower if cell} in ({"date"}, {"date", "time"}):
        at, headers = at + 1, _joined_tiers(headers, lower)
    elif at and any(name and headers.count(name) > 1 for name in headers):
        joined = _joined_tiers(head[at - 1], headers)
        headers = joined if len(set(joined)) == len(joined) else headers
    names = pd.Series(headers)
    numbered = names + " (" + (names.groupby(names).cumcount() + 1).astype(str) + ")"
    return at, names.mask(names.duplicated(keep=False) & (names != ""), numbered).tolist()


def _with_dates_down(sheet: Sheet, dated: np.ndarray) -> Sheet:
    """A sheet whose dates run across, turned so that each of its rows is a column."""
    top = int(dated.sum(axis=1).argmax())
    first, body = int(dated[top].argmax()), sheet.under(top)[0]
    body = body[body.iloc[:, first:].apply(lambda own: own.str.contains(r"\d")).any(axis=1)]
    labels = [own for _, own in body.iloc[:, :first].items()]
    labels = [own for own in labels if own.nunique() > 1] or labels
    # A name is longer than its code. Failing one column, "North" and "occupied" make a label.
    unique = sorted((own for own in labels if own.is_unique), key=lambda own: -own.str.len().sum())
    names = list(map(" ".join, zip(*(unique[:1] or labels), strict=True))) or ["Unit"] * len(body)
    rows = ([day, *body[at]] for at, day in enumerate(sheet.head[top]) if at >= first)
    return replace(from_rows(sheet.path, sheet.form, [["date", *names], *rows]), name=sheet.name)


def _date_from(parts: str) -> str:
    """A date from its year, month and day, and perhaps its hour and minute, with tabs between."""
    given = ("" if part.lower() in values.OPEN_WORDS else part for part in parts.split("\t"))
    year, month, day, hour, minute, *_ = *(re.sub(r"[.,]0+$", "", own) for own in given), "", ""
    date = f"{full_year(year) if year.isdecimal() else year}-{month}-{day}"
    return f"{date} {hour}:{minute or 0}" if hour else date


def _joined(parts: list[pd.Series], added: bool) -> list[str]:
    """A date from its parts, or the sum of counts that are `added`, perhaps as a range."""
    if not added:
        return values.each(parts[0].str.cat(parts[1:], sep="\t"), _date_from, object).tolist()
    blank = np.array([values.is_among(cells, values.OPEN_WORDS) for cells in parts])
    low, high = np.where(blank[:, None], 0, list(map(values.read_ranges, parts))).sum(axis=0)
    texts = [f"{a:g}" if a == b else f"{a:g}-{b:g}" for a, b in zip(low, high, strict=True)]
    return np.where(blank.all(axis=0), "", texts).tolist()


def _with_joined(table: Table, job: Job) -> Table:
    """The table with the joined columns that are named, or that are such as `adm_year` begins."""
    named, free = named_headers(job), [own for own in table.free({}) if not own.dated]
    years, *rest = ({stem(own.header, part): own for own in free} for part in DATE_PARTS)
    for key in years.keys() - {None}:
        parts = [years[key], *takewhile(bool, (own.get(key) for own in rest))]
        if len(parts) > 2 and parts[2] and parts[2].distinct > 7:
            named.append(("date", PLUS.join(part.header for part in parts if part)))
    for role, name in named:
        found = [column for part in name.split(PLUS) if (column := table.find(part))]
        added, headers = role in ("occupied", "available", "free"), [own.header for own in found]
        whole = len(found) == name.count(PLUS) + 1 > 2 - added
        if whole and not table.find(name) and (added or headers[0] not in table.passed_over):
            joined = values.as_cells(_joined([column.cells for column in found], added)).array
            cells = table.cells.assign(**{PLUS.join(headers): joined})
            table = replace(table, cells=cells, passed_over=table.passed_over | {*headers})
    return table


def open_table(sheet: Sheet, job: Job) -> Table | None:
    """The columns under a sheet's header row, with any that are joined. None if it has none."""
    head = pd.DataFrame([row[:WIDEST_HEAD] for row in sheet.head]).fillna("")
    dated = is_date(values.as_cells(head.to_numpy().ravel()).str[:81]).reshape(head.shape)
    most = dated.sum(axis=1).max(initial=0)
    turned = job.is_census and most >= max(FEWEST_DATES_ACROSS, dated.sum() / 2)
    if (at := 0 if turned else _header_row(sheet, dated, job)) is None:
        return None
    sheet = _with_dates_down(sheet, dated) if turned else sheet
    at, headers = _read_headers(sheet.head, at)
    headers[0] = headers[0] or ("(no header)" if job.is_census else "")
    cells, misaligned = sheet.under(at)
    merged = sheet.cells.iloc[:, : len(headers)].isna()
    cells, merged = (own.set_axis(headers, axis=1).filter(regex=".") for own in (cells, merged))
    ignored = set(map(header_key, job.told.ignore)) - _named_keys(job)
    table = Table(**vars(sheet) | {"cells": cells}, misaligned=misaligned, merged=merged)
    table.passed_over = frozenset(header for header in cells if header_key(header) in ignored)
    table.given_as = "dates_across" if turned else ""
    return _with_joined(table, job)


def rows_that_count(table: Table, job: Job) -> Table:
    """A table without the rows that are hidden or filtered out, as the parameters say.

    `reading.where` filters a sheet only by the columns that it has.
    """
    hidden, choice = table.cells.index.isin(table.hidden), job.reading.hidden_rows
    if hidden.any() and choice is None:
        raise job.ask(
            f"{hidden.sum():,} of the {len(table):,} rows in {table.label} are hidden.",
            ("They count like the rest", {"hidden_rows": "read"}),
            ("Only the rows that show count", {"hidden_rows": "skip"}),
        )
    job.count(f"Hidden rows {'left out' if choice == 'skip' else 'read'}", hidden)
    table = table.only(~hidden) if choice == "skip" else table
    chosen = np.ones(len(table), dtype=bool)
    for name, wanted in job.reading.where.items() if len(table) else ():
        if column := table.find(name):
            cells = column.filled() if column.is_usual("site") else column.cells
            table = replace(table, cells=table.cells.assign(**{column.header: cells}))
            keys = values.each(cells, values.value_key, str)
            chosen &= np.isin(keys, list(map(values.value_key, wanted)))
            job.say("Rows read", f"Only those with chosen values of {column.header}")
    job.count("Rows left out by their values, as stated", ~chosen)
    return table.only(chosen | table.cells.index.isin(table.misaligned))
