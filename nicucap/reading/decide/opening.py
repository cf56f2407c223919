"""Where the table is in a sheet: its header row, its columns, and the rows that count.

A column may be made from several: a date from its parts, or a count that is a sum. Its header is
those of its parts with " + " between them, which is also how the parameters name it.
"""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from nicucap.core.errors import InputError
from nicucap.parameters.text import name_key, parse_count
from nicucap.reading.decide.grid import Grid
from nicucap.reading.decide.headers import (
    DATE_PARTS,
    PLUS,
    date_part,
    header_key,
    usual_roles,
    words,
)
from nicucap.reading.decide.saved import Given
from nicucap.reading.load.sheets import Head, Sheet, from_rows
from nicucap.reading.notes import Notes, not_found
from nicucap.reading.questions import ask_which
from nicucap.reading.values.cells import OPEN_WORDS, column, each, encode, is_among, matches
from nicucap.reading.values.dates import Kind, read_dates
from nicucap.reading.values.numbers import read_ranges

WIDEST_HEAD = 300
"""The header row is told from this many of a sheet's first columns."""
FEWEST_DATES_ACROSS = 7
"""A row with a week of dates is a header of dates. No stay has as many in a row of its own."""


def _as_part(cells: pa.Array) -> pa.Array:
    """A part of a date with its numbers written plainly, so that 3.0 is 3, and NA is blank."""
    codes, texts = encode(cells)
    texts = ["" if text.lower() in OPEN_WORDS else text for text in texts]
    plain = [text if (n := parse_count(text)) is None else f"{n:g}" for text in texts]
    return column(plain).take(codes)


def _date(parts: Sequence[pa.Array]) -> pa.Array:
    """A date from its year, month and day, and perhaps its hour and minute."""
    texts = list(map(_as_part, parts))
    year = pc.replace_substring_regex(texts[0], r"^(\d)$", r"0\1")
    year = pc.replace_substring_regex(year, r"^([0-6]\d)$", r"20\1")
    year = pc.replace_substring_regex(year, r"^(\d\d)$", r"19\1")
    cells = pc.binary_join_element_wise(year, *texts[1:3], "-")
    if len(texts) == 3:
        return cells
    clock = pc.binary_join_element_wise(texts[3], texts[4] if len(texts) > 4 else "00", ":")
    return pc.if_else(pc.equal(texts[3], ""), cells, pc.binary_join_element_wise(cells, clock, " "))


def _sum(parts: Sequence[pa.Array]) -> pa.Array:
    """The sum of some counts. A suppressed part makes it a range."""
    blank = np.array([is_among(cells, OPEN_WORDS) for cells in parts])
    low, high = np.where(blank[:, None], 0, [read_ranges(cells) for cells in parts]).sum(axis=0)
    texts = [f"{a:g}" if a == b else f"{a:g}-{b:g}" for a, b in zip(low, high, strict=True)]
    return pc.if_else(blank.all(axis=0), "", column(texts))


class NoTableError(InputError):
    """A sheet holds no table, which is no fault if another sheet has one."""


def _dated_cells(head: Head) -> np.ndarray:
    """Whether each cell of the first rows is a date."""
    width = min(max(map(len, head), default=0), WIDEST_HEAD)
    padded = [cell[:81] for row in head for cell in (row + [""] * width)[:width]]
    return (read_dates(column(padded)).kind > Kind.UNREADABLE).reshape(len(head), width)


def _header_row(head: Head, named: Collection[str], counts: bool) -> int | None:
    """The position of the row without dates that has most usual headers, or `named` ones.

    Failing any, it is the fullest row that has dates under it.
    """
    given, dated = set(map(header_key, named)), _dated_cells(head)
    scores = {}
    for index in np.flatnonzero(~dated.any(axis=1)):
        row = head[index][:WIDEST_HEAD]
        worded = [i for i, cell in enumerate(row) if any(map(str.isalpha, cell))]
        known = {row[i] for i in worded if header_key(row[i]) in given or usual_roles(row[i])}
        if counts and worded:  # Sites across may have numbers for names, and the dates no header.
            worded = [i for i, cell in enumerate(row) if cell or not i]
        below = [own[i] for own in head[index + 1 : index + 2] for i in worded if i < len(own)]
        in_parts = len(worded) > 2 and any(re.fullmatch(r"(19|20)\d\d", cell) for cell in below)
        dates_below = dated[index + 1 :, worded].any() or in_parts
        late = dated[:index].any(axis=1).sum() > 5
        if len(worded) > 1 and (dates_below or len(known) > 1) and (known or not late):
            scores[int(index)] = (len(known) + dates_below) * len(worded)
    return max(scores, key=scores.__getitem__, default=None)


def _joined_tiers(upper: Sequence[str], lower: Sequence[str]) -> list[str]:
    """Headers from two rows, where an upper cell stands over the lower ones to its right too."""
    spread = [next(filter(None, upper[i::-1]), "") for i in range(len(lower))]
    return [f"{a} {b}".strip() for a, b in zip(spread, lower, strict=True)]


def _read_headers(head: Head, header: int) -> tuple[int, list[str]]:
    """The position of the last header row, and the headers. Equal ones are numbered.

    Two rows make one header if the lower only says "Date" and "Time", or repeats itself under
    the names in the upper.
    """
    headers, lower = head[header], head[header + 1] if header + 1 < len(head) else []
    said, filled = {words(cell) for cell in lower if cell}, list(filter(None, headers))
    if said in ({"date"}, {"date", "time"}):
        header, headers = header + 1, _joined_tiers(headers, lower)
    elif header and len(set(filled)) < len(filled):
        joined = _joined_tiers(head[header - 1], headers)
        headers = joined if len(set(joined)) == len(joined) else headers
    total, seen, numbered = Counter(headers), Counter[str](), []
    for name in headers:
        seen[name] += 1
        numbered.append(f"{name} ({seen[name]})" if name and total[name] > 1 else name)
    return header, numbered


def _with_dates_down(sheet: Sheet) -> Sheet | None:
    """A sheet whose dates run across, turned so that each of its rows is a column; else None."""
    dated = _dated_cells(sheet.head)
    top = int(dated.sum(axis=1).argmax()) if dated.size else 0
    if not dated.size or dated[top].sum() < max(FEWEST_DATES_ACROSS, dated.sum() / 2):
        return None
    first, width = int(dated[top].argmax()), len(sheet.head[top])
    at = sheet.under(top)[0]
    at = at[np.any([matches(own.take(at), r"\d") for own in sheet.columns[first:width]], axis=0)]
    columns = [sheet.columns[i].take(sheet.sources(i, top)[at]).to_pylist() for i in range(width)]
    labels = columns[:first]
    varied = [own for own in labels if len(set(own)) > 1] or labels
    unique = [own for own in varied if len(set(own)) == len(own)]
    # A name is longer than its code. Failing one column, "North" and "occupied" make a label.
    varied = [max(unique, key=lambda own: len("".join(own)))] if unique else varied
    names = [" ".join(parts) for parts in zip(*varied, strict=True)] or ["Unit"] * len(at)
    rows = [[sheet.head[top][i], *columns[i]] for i in range(first, width)]
    return from_rows(sheet.path, sheet.form, [["date", *names], *rows], name=sheet.name)


def _value_key(text: str) -> str:
    """A value without its case or spaces, or the ".0" of a whole number, for comparing."""
    return name_key(text).removesuffix(".0")


def check_where(grids: Sequence[Grid]) -> None:
    """Stop if `reading.where` has a value that is in none of the tables, before any is filtered."""
    for name, values in grids[0].reading.where.items():
        there = {_value_key(v) for grid in grids for v in grid.column(name).unique().to_pylist()}
        for value in (value for value in values if _value_key(value) not in there):
            shown = next(grid.categories(header) for grid in grids if (header := grid.find(name)))
            raise not_found(f'`reading.where`: the column "{name}" has no', value, shown)


def rows_that_count(grid: Grid, notes: Notes) -> Grid:
    """A grid without the rows that are hidden or filtered out, as the parameters say.

    `reading.where` filters a sheet only by the columns that it has.
    """
    hidden, choice = np.isin(grid.rows, grid.sheet.hidden), grid.reading.hidden_rows
    if hidden.any() and choice is None and grid.sheet.filtered:
        raise ask_which(
            f"A filter hides {hidden.sum():,} of the {len(hidden):,} rows in {grid.label}, "
            f"starting with row {grid.rows[hidden][0]}.",
            ("They count like the rest", {"reading.hidden_rows": "read"}),
            ("Only the rows that show count", {"reading.hidden_rows": "skip"}),
        )
    notes.count(f"Hidden rows {'left out' if choice == 'skip' else 'read'}", hidden.sum())
    grid = grid.only(~hidden) if choice == "skip" else grid
    chosen = np.ones(grid.size, dtype=bool)
    for name, values in grid.reading.where.items():
        if header := grid.find(name):
            if "site" in usual_roles(header):
                grid = replace(grid, cells={**grid.cells, header: grid.filled(header)})
            chosen &= np.isin(each(grid.cells[header], _value_key), list(map(_value_key, values)))
            notes.say("Rows read", f"Only those with chosen values of {header}")
    notes.count("Rows left out by their values, as stated", (~chosen).sum())
    return grid.only(chosen | grid.misaligned)


def open_grid(sheet: Sheet, given: Given) -> Grid:
    """The columns under a sheet's header row, with any that are joined from others."""
    named = [part for _, header in given.named for part in (header, *header.split(PLUS))]
    turned = _with_dates_down(sheet) if given.counts else None
    header = 0 if turned else _header_row(sheet.head, named, given.counts)
    if header is None:
        example = "site, date, occupied" if given.counts else "site, admission_date, discharge_date"
        raise NoTableError(
            f"No header row was found in {sheet.label}. It needs a row such as `{example}` above "
            "the data, with commas, semicolons or tabs between the columns."
        )
    sheet = turned or sheet
    header, headers = _read_headers(sheet.head, header)
    headers[0] = headers[0] or "(no header)" * given.counts
    at, misaligned = sheet.under(header)
    if not len(at):
        what = "counts" if given.counts else "stays"
        raise NoTableError(f"{sheet.label} has headers but no rows of {what}. Export it again.")
    cells, merged = {}, {}
    for position, name in (pair for pair in enumerate(headers) if pair[1]):
        sources = sheet.sources(position, header)[at]
        cells[name], merged[name] = sheet.columns[position].take(sources), sources != at
    passed_over = set(map(header_key, given.columns.ignore)) - set(map(header_key, named))
    ignored = frozenset(name for name in cells if header_key(name) in passed_over)
    sheet, rows = replace(sheet, columns=()), (at + sheet.first_row).astype(np.int32)
    grid = Grid(
        sheet, rows, misaligned, headers, cells, ignored, given.scheme, merged, bool(turned)
    )
    grid = _with_joined(grid, given.named)
    return _with_joined(grid, _dates_in_parts(grid))


def _dates_in_parts(grid: Grid) -> list[tuple[str, str]]:
    """The joined header of each set of columns such as `adm_year`, `adm_month` and `adm_day`."""
    stems: dict[str, dict[str, str]] = {}
    for header in grid.free({}):
        if (found := date_part(header)) and header not in grid.dated:
            stems.setdefault(found[1], {})[found[0]] = header
    return [
        ("date", PLUS.join(own[p] for p in DATE_PARTS[: 5 if "hour" in own else 3] if p in own))
        for own in stems.values()
        if own.keys() >= {"year", "month", "day"} and grid.distinct(own["day"]) > 7
    ]


def _with_joined(grid: Grid, named: Sequence[tuple[str, str]]) -> Grid:
    """The grid with the joined columns among some that are `named`, each with its role."""
    for role, name in named:
        headers = [header for part in name.split(PLUS) if (header := grid.find(part))]
        added = role in ("occupied", "available", "free")
        if not grid.find(name) and len(headers) == name.count(PLUS) + 1 > 2 - added:
            cells = (_sum if added else _date)([grid.cells[header] for header in headers])
            grid = replace(grid, cells={**grid.cells, PLUS.join(headers): cells})
    return grid
