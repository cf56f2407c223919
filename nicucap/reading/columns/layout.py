"""A sheet's header row, and the rows and columns under it that are worth loading."""

from collections.abc import Callable, Iterable, Mapping, Sequence

import numpy as np

from nicucap.reading.columns.headers import header_ranks, meanings, might_name_sites, names_an_end
from nicucap.reading.columns.roles import header_key
from nicucap.reading.columns.trial import two_readings
from nicucap.reading.files.sheets import Body, Head, Sheet
from nicucap.reading.notes import Notes
from nicucap.reading.values.cells import column, sample
from nicucap.reading.values.dates import Kind, read_dates, share_of_dates

WIDEST_HEAD = 300
MOST_TRIED_CELLS = 8_000_000


def _dated_cells(head: Head) -> np.ndarray:
    width = min(max(map(len, head), default=0), WIDEST_HEAD)
    padded = [cell[:81] for row in head for cell in (row + [""] * width)[:width]]
    return (read_dates(column(padded)).kind > Kind.UNREADABLE).reshape(len(head), width)


def find_header(
    head: Head, stated: Mapping[str, str], ranks: Callable[[str], Iterable[str]] = header_ranks
) -> tuple[float, int | None]:
    """How good the best header row is, and its position.

    It has no dates and it names the most roles; the rows just under it hold dates. `stated` has
    the parameters' headers by role, and `ranks` gives the roles that any other could have.
    """
    given = {header_key(header): role for role, header in stated.items()}
    dated = _dated_cells(head)
    best: tuple[float, int | None] = (0, None)
    for index, row in enumerate(head):
        named = [i for i, cell in enumerate(row[:WIDEST_HEAD]) if any(map(str.isalpha, cell))]
        if len(named) < 2 or dated[index].any():
            continue
        roles = {
            given.get(header_key(row[i])) or next(iter(ranks(row[i])), None) for i in named
        } - {None}
        dates_below = dated[index + 1 :, named].any()
        if (dates_below or len(roles) > 1) and (roles or not dated[:index].any(axis=1).sum() > 5):
            score = len(roles) + dates_below + min(len(named), 99) / 100
            best = (score, index) if score > best[0] else best
    return best


def with_second_tier(head: Head, header: int) -> tuple[int, list[str]]:
    """Take in a row of "Date" and "Time" under headers that are merged across them."""
    upper, lower = head[header], head[header + 1] if header + 1 < len(head) else []
    said = [meanings(cell) for cell in lower if cell]
    if {"date"} not in said or not all(words <= {"date", "time"} for words in said):
        return header, upper
    spread = [next(filter(None, upper[i::-1]), "") for i in range(len(lower))]
    return header + 1, [f"{a} {b}".strip() for a, b in zip(spread, lower, strict=True)]


def worth_trying(
    sheet: Sheet, header: int, headers: Sequence[str], others: Sequence[int]
) -> list[int]:
    """The columns that may matter whatever their headers: dates, then ids, then sites.

    The first rows tell which these could be. A long table has room only for the likeliest.
    """
    named = {role for name in headers for role, rank in header_ranks(name).items() if rank > -2}
    merits: dict[int, float] = {}
    for i in others[:WIDEST_HEAD]:
        some = sample(column([row[i][:101] for row in sheet.head[header + 1 :] if i < len(row)]))
        said, varied = meanings(headers[i]), len(some.unique()) > max(len(some) / 30, 2)
        if share_of_dates(some) > 0.3 or (not len(some) and names_an_end(headers[i])):
            merits[i] = 4 if "other" in said and not names_an_end(headers[i]) else 6
        elif "other" in said:
            continue
        elif "patient" not in named and varied:
            merits[i] = 5 if "id" in said else 2 + len(some.unique()) / len(some)
        elif "site" not in named and might_name_sites(headers[i]):
            merits[i] = 2
        else:
            merits[i] = 1 if not len(some) else 0
    room = MOST_TRIED_CELLS // max(sheet.height, 1)
    worthy = [i for i in merits if merits[i] or room >= len(merits) * 4]
    return sorted(worthy, key=lambda i: -merits[i])[: max(room, 2)]


def shown_rows(sheet: Sheet, body: Body, hidden_rows: str | None, notes: Notes) -> Body:
    """The rows to read, of a sheet that may hide some. `hidden_rows` is that key of `reading`."""
    hidden = np.isin(body.rows, sheet.hidden)
    if not hidden.any():
        return body
    if hidden_rows is None and sheet.filtered:
        raise two_readings(
            f"A filter hides {hidden.sum():,} of the {len(hidden):,} rows in {sheet.label}, "
            f"starting with row {body.rows[hidden][0]}.",
            ("They count like the rest", {"reading.hidden_rows": "read"}),
            ("Only the rows that show count", {"reading.hidden_rows": "skip"}),
        )
    if hidden_rows is None:
        notes.warn(
            f"{hidden.mean():.0%} of a sheet's rows are hidden, and were read like the rest. "
            "Set `reading.hidden_rows` to read or skip.",
            brief="Rows that are hidden in the workbook were counted.",
            factor=1 - hidden.mean(),
            otherwise="without them",
            key="reading.hidden_rows",
        )
    notes.count(f"Hidden rows {'left out' if hidden_rows == 'skip' else 'read'}", hidden.sum())
    return body.only(~hidden) if hidden_rows == "skip" else body
