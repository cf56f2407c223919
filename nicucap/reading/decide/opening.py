"""Where the table is in a sheet: its header row, its headers, and the rows that count."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from nicucap.core.errors import InputError
from nicucap.parameters.text import listing, name_key
from nicucap.reading.decide.grid import Grid, OtherTableError
from nicucap.reading.decide.headers import header_key, usual_roles, words
from nicucap.reading.load.sheets import Head, Sheet, from_rows
from nicucap.reading.notes import Notes
from nicucap.reading.questions import ask_which
from nicucap.reading.values.cells import column, each, matches
from nicucap.reading.values.dates import Kind, read_dates
from nicucap.reading.values.levels import LevelScheme

WIDEST_HEAD = 300
"""The header row is told from this many of a sheet's first columns."""
FEWEST_DATES_ACROSS = 7
"""A row with a week of dates is a header of dates. No stay has as many in a row of its own."""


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
    body = sheet.load(top, range(width))
    body = body.only(np.any([matches(body.columns[i], r"\d") for i in range(first, width)], axis=0))
    labels = [body.columns[i].to_pylist() for i in range(first)]
    varied = [own for own in labels if len(set(own)) > 1] or labels
    unique = [own for own in varied if len(set(own)) == len(own)]
    # A name is longer than its code. Failing one column, "North" and "occupied" make a label.
    varied = [max(unique, key=lambda own: len("".join(own)))] if unique else varied
    names = [" ".join(parts) for parts in zip(*varied, strict=True)] or ["Unit"] * len(body.rows)
    rows = [[sheet.head[top][i], *body.columns[i].to_pylist()] for i in range(first, width)]
    return replace(from_rows(sheet.path, sheet.form, [["date", *names], *rows]), name=sheet.name)


def _shown_rows(grid: Grid) -> Grid:
    """The rows to read, of a sheet that may hide some."""
    hidden, choice = np.isin(grid.body.rows, grid.sheet.hidden), grid.reading.hidden_rows
    if hidden.any() and choice is None and grid.sheet.filtered:
        raise ask_which(
            f"A filter hides {hidden.sum():,} of the {len(hidden):,} rows in {grid.label}, "
            f"starting with row {grid.body.rows[hidden][0]}.",
            ("They count like the rest", {"reading.hidden_rows": "read"}),
            ("Only the rows that show count", {"reading.hidden_rows": "skip"}),
        )
    grid.notes.count(f"Hidden rows {'left out' if choice == 'skip' else 'read'}", hidden.sum())
    return grid.only(~hidden) if choice == "skip" else grid


def _value_key(text: str) -> str:
    """A value without its case or spaces, or the ".0" of a whole number, for comparing."""
    return name_key(text).removesuffix(".0")


def _chosen_rows(grid: Grid) -> Grid:
    """The rows that `reading.where` keeps. A sheet is filtered only by the columns that it has."""
    chosen = np.ones(grid.size, dtype=bool)
    for name, values in grid.reading.where.items():
        if header := grid.find(name):
            if "site" in usual_roles(header):
                grid = replace(grid, cells={**grid.cells, header: grid.filled(header)})
            chosen &= np.isin(each(grid.cells[header], _value_key), list(map(_value_key, values)))
            grid.notes.say("Rows read", f"Only those with chosen values of {header}")
    grid.notes.count("Rows left out by their values, as stated", (~chosen).sum())
    return grid.only(chosen | grid.body.misaligned)


def check_where(grids: Sequence[Grid]) -> None:
    """Stop if `reading.where` has a value that is in none of the tables, before any is filtered."""
    for name, values in grids[0].reading.where.items():
        columns = [(grid, header) for grid in grids if (header := grid.find(name))]
        there = {_value_key(v) for grid, h in columns for v in grid.cells[h].unique().to_pylist()}
        for value in (value for value in values if columns and _value_key(value) not in there):
            grid, header = columns[0]
            raise InputError(
                f'`reading.where` has "{value}", but no row of {grid.label} has that under '
                f'"{header}". Correct or remove it. The values there are: '
                f"{listing(grid.categories(header), 40) or grid.examples(header)}."
            )


def rows_that_count(grid: Grid) -> Grid:
    """A grid without the rows that are hidden or filtered out, as the parameters say."""
    return _chosen_rows(_shown_rows(grid))


def open_grid(
    sheet: Sheet, named: Collection[str], ignore: Collection[str], scheme: LevelScheme, counts: bool
) -> Grid:
    """The columns under a sheet's header row. `named` has the headers that the parameters give."""
    turned = _with_dates_down(sheet) if counts else None
    header = 0 if turned else _header_row(sheet.head, named, counts)
    if header is None:
        example = "site, date, occupied" if counts else "site, admission_date, discharge_date"
        raise OtherTableError(
            f"No header row was found in {sheet.label}. It needs a row such as `{example}` above "
            "the data, with commas, semicolons or tabs between the columns."
        )
    sheet = turned or sheet
    header, headers = _read_headers(sheet.head, header)
    if counts and not headers[0]:
        headers[0] = "(no header)"
    body = sheet.load(header, [i for i, name in enumerate(headers) if name])
    if not len(body.rows):
        what = "counts" if counts else "stays"
        raise OtherTableError(f"{sheet.label} has headers but no rows of {what}. Export it again.")
    cells = {headers[i]: own for i, own in body.columns.items()}
    passed_over = set(map(header_key, ignore)) - set(map(header_key, named))
    ignored = frozenset(name for name in cells if header_key(name) in passed_over)
    return Grid(sheet, body, headers, cells, ignored, scheme, Notes(), bool(turned))
