"""Decide from a whole file which of a date's numbers is the day, or refuse to."""

from collections.abc import Mapping

import numpy as np

from nicucap.core.errors import InputError
from nicucap.parameters.extract import Reading
from nicucap.reading.decide.table import Table
from nicucap.reading.notes import Notes, layout_changed
from nicucap.reading.questions import Answer, ask_which
from nicucap.reading.values.dates import Kind, Written, split_days
from nicucap.reading.values.days import exchanged, is_placeholder, order_votes

MOST_SLIPS = 2
"""So many dates in the other order may be slips, if they are under 1%. A judgement."""
CLEAR_DAYS = 20
"""Exchanging day and month moves a date by 27 days or more, so a gain of this many is no chance."""
_ORDER_WORDS = {
    "day_first": "Day first",
    "month_first": "Month first",
    "year_first": "Year first",
    "by_length": "Day or month first, whichever gives each row's length of stay",
}

Dates = Mapping[str, Written]
"""A table's date columns, by role."""


def _examples(table: Table, marked: Mapping[str, np.ndarray], most: int = 2) -> str:
    """The first few `marked` cells of a table, with their rows, for a message."""
    roles = {i: role for role in list(marked)[::-1] for i in np.flatnonzero(marked[role])[:most]}
    cells = {index: table.cells[role][index].as_py()[:40] for index, role in sorted(roles.items())}
    return ", ".join(f'row {table.grid.rows[i]} ("{cells[i]}")' for i in list(cells)[:most])


def _either(*orders: str) -> list[Answer]:
    """The answers that state each of some orders."""
    return [(_ORDER_WORDS[order], {"reading.date_order": order}) for order in orders]


def _has_lengths(table: Table) -> bool:
    """Whether a table has a length of stay beside its two dates, which can settle their order."""
    return {"los", "discharged"} <= table.cells.keys()


def _year_comes_first(table: Table, dates: Dates) -> bool:
    """Whether dates such as 21-03-15 begin with the year: the end that takes fewer values."""
    short = {r: (d.kind >= Kind.NAMED_SHORT) & (d.fields[2] < 100) for r, d in dates.items()}
    short = {role: short[role] & ~is_placeholder(own) for role, own in dates.items()}
    first, middle, last = np.hstack([dates[role].fields[:, short[role]] for role in dates])
    if not len(first) or np.mean((middle > 12) | (last > 31) | (last == 0)) > 0.02:
        return False
    firsts, lasts = len(np.unique(first)), len(np.unique(last))
    if lasts <= firsts or lasts <= 3:
        return False
    if lasts >= 28 or table.layout.date_order:
        return lasts >= 28 or table.layout.date_order == "year_first"
    raise ask_which(
        f"In {table.label} the two-digit year could come first or last: {_examples(table, short)}.",
        *_either("year_first", "day_first", "month_first"),
    )


def _shown_order(table: Table, dates: Dates) -> str | None:
    """The order that a table's own dates prove, if any."""
    if _year_comes_first(table, dates):
        return "year_first"
    votes = {role: order_votes(written) for role, written in dates.items()}
    by_day, by_month = (sum(int(vote[side].sum()) for vote in votes.values()) for side in (0, 1))
    if min(by_day, by_month) > min(MOST_SLIPS, 0.01 * max(by_day, by_month)):
        sides = [{role: vote[side] for role, vote in votes.items()} for side in (0, 1)]
        day_first, month_first = (_examples(table, side) for side in sides)
        few = min(by_day, by_month) < 0.1 * max(by_day, by_month)
        usual = "day_first" if by_day > by_month else "month_first"
        raise ask_which(
            f"The date order changes from row to row in {table.label}: day first in {day_first}, "
            f"but month first in {month_first}. No one `reading.date_order` fits them all. Export "
            "it again with dates written as 2024-03-31, or with each length of stay.",
            *_either(*["by_length"] * _has_lengths(table), *[usual] * few),
        )
    return None if by_day == by_month else "day_first" if by_day > by_month else "month_first"


def _order(table: Table) -> str | None:
    """The order that a table's dates prove, or else its saved one. None if it needs no order."""
    shown, saved = _shown_order(table, table.written), table.layout.date_order
    if shown and saved not in (None, shown):
        raise layout_changed(table.label, f"Its dates were {saved}, and are now {shown}")
    either = {role: order_votes(written)[2] for role, written in table.written.items()}
    if not (shown or saved) and any(marked.any() for marked in either.values()):
        raise ask_which(
            f"The dates in {table.label} are ambiguous: none has a day above 12, so they could be "
            f"day first or month first, as in {_examples(table, either, 3)}.",
            *_either("day_first", "month_first"),
        )
    return shown or saved


def _half_converted(dates: Dates) -> dict[str, np.ndarray] | None:
    """The converted cells, if just the days up to 12 have become a spreadsheet's own dates."""
    converted, left_as_text = {}, 0
    for role, written in dates.items():
        by_day, by_month, either = order_votes(written)
        machine = (written.kind == Kind.MACHINE) & ~is_placeholder(written)
        if either.any() or (written.fields[2, machine] > 12).any():
            continue
        converted[role] = machine & (written.fields[1] != written.fields[2])
        left_as_text += int((by_day | by_month).sum())
    return converted if left_as_text and any(c.any() for c in converted.values()) else None


def _better_swapped(table: Table) -> dict[str, np.ndarray] | None:
    """The rows that make sense only with day and month exchanged, if they are beyond chance.

    The evidence is the length of each stay or, in a file in date order, the step to the next row.
    """
    days, admitted = table.days, table.days["admitted"]
    if "discharged" in days:
        later = np.where(is_placeholder(table.written["discharged"]), admitted, days["discharged"])
    else:
        later = np.roll(admitted, -1)
        safe = (split_days(admitted)[2] > 12) & (split_days(later)[2] > 12) & (later != admitted)
        steps = np.abs((later - admitted)[safe] / np.timedelta64(1, "D"))
        if not len(steps) or not np.median(steps) < CLEAR_DAYS:
            return None
    swapped = exchanged(later) - exchanged(admitted)
    gain = (np.abs(later - admitted) - np.abs(swapped)) / np.timedelta64(1, "D")
    better, worse = (gain > CLEAR_DAYS).sum(), (gain < -CLEAR_DAYS).sum()
    if better < 3 * worse or better - worse <= 3 * np.sqrt(better + worse):
        return None
    return {role: (gain > CLEAR_DAYS) & (exchanged(d) != d) for role, d in days.items()}


def _with_swaps(table: Table, reading: Reading, notes: Notes) -> Table:
    """The table with the columns in which a spreadsheet exchanged day and month, if it did."""
    suspects = _half_converted(table.written) or _better_swapped(table)
    if not suspects or reading.swapped_dates is False:
        return table
    if not reading.swapped_dates:
        raise ask_which(
            f"The date order changes from row to row in {table.label}: where the day is 12 or "
            "less, day and month seem to have been exchanged, as happens when a spreadsheet "
            f"converts only those dates. See {_examples(table, suspects, 3)}. Export it again, or "
            "check those rows at the source.",
            *_either(*["by_length"] * _has_lengths(table)),
            ("Exchange them back", {"reading.swapped_dates": True}),
            ("They are right", {"reading.swapped_dates": False}),
        )
    notes.say("Dates", "Day and month exchanged back where the day is 12 or less, as stated")
    return table.described(swapped_dates=tuple(suspects))


def with_date_order(table: Table, reading: Reading, notes: Notes) -> Table:
    """The table with `date_order` and `swapped_dates` in its layout."""
    told = reading.date_order or table.layout.date_order
    order = told if reading.date_order or told == "by_length" else _order(table)
    why = "as stated" if told else "as the dates show"
    notes.say("Dates", f"{_ORDER_WORDS[order]}, {why}" if order else "Year first, or by name")
    table = table.described(date_order=order, swapped_dates=())
    if order != "by_length":
        return _with_swaps(table, reading, notes)
    if not _has_lengths(table):
        raise InputError(f"by_length needs a discharge and a length of stay in {table.label}.")
    return table.described(stay_unit=reading.stay_unit or table.layout.stay_unit)
