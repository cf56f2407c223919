"""Decide from a whole table which of a date's numbers is the day, or ask."""

from datetime import date

import numpy as np
import pandas as pd

from nicucap.core.errors import InputError
from nicucap.reading.job import Answer, Job
from nicucap.reading.tables.table import Table
from nicucap.reading.values.dates import DAY, ORDERS, as_datetimes, order_votes, seconds_at

MOST_SLIPS = 2
"""So many dates in the other order may be slips, if they are under 1%. A judgement."""
CLEAR_DAYS = 20
"""Exchanging day and month moves a date by 27 days or more, so a gain of this many is no chance."""
_ORDER_WORDS = {order: order.replace("_", " ").capitalize() for order in ORDERS}
_ORDER_WORDS["by_length"] = "Day or month first, whichever gives each row's length of stay"


def _written(table: Table) -> pd.DataFrame:
    """A table's dates as `read_dates` splits them, by role and row."""
    roles = [role for role in ("admitted", "discharged", "other_ends") if role in table.roles]
    return pd.concat({role: table.roles[role].dates[[*ORDERS, "filler"]] for role in roles})


def _examples(table: Table, marked: pd.Series) -> str:
    """The first few cells that are `marked` by role and row, for a message."""
    cells = sorted(marked.index[marked][:1000], key=lambda cell: cell[1])[:3]
    return ", ".join(f'row {row} ("{table.roles[role].cells[row][:40]}")' for role, row in cells)


def _either(table: Table, *orders: str) -> list[Answer]:
    """The answers that state each of some orders. Only lengths of stay allow `by_length`."""
    able = [o for o in orders if o != "by_length" or table.roles.keys() >= {"los", "discharged"}]
    return [(_ORDER_WORDS[order], {"date_order": order}) for order in able]


def _exchanged(days: pd.Series) -> pd.Series:
    """Some midnights, with day and month exchanged wherever that makes a date."""
    dates = [day for day in as_datetimes(days.dropna().unique()).date if day.day <= 12]
    other = {seconds_at(day): seconds_at(date(day.year, day.day, day.month)) for day in dates}
    return days.map(pd.Series(other, dtype=float)).fillna(days)


def _year_comes_first(table: Table, dates: pd.DataFrame, job: Job) -> bool:
    """Whether dates such as 21-03-15 begin with the year: the end that takes fewer values."""
    dates = dates.loc[~dates["filler"], ORDERS].dropna(how="all")
    lasts, _, firsts = (as_datetimes(dates[order].unique()).year.nunique() for order in ORDERS)
    if lasts <= max(firsts, 3) or dates["year_first"].isna().mean() > 0.02:
        return False
    if lasts >= 28 or table.layout.date_order:
        return lasts >= 28 or table.layout.date_order == "year_first"
    some = _examples(table, dates["year_first"] != dates["day_first"])
    finding = f"In {table.label} the two-digit year could come first or last: {some}."
    raise job.ask(finding, *_either(table, "year_first", "day_first", "month_first"))


def _shown_order(table: Table, dates: pd.DataFrame, job: Job) -> str | None:
    """The order that a table's dates prove, or else its saved one. None if it needs no order."""
    if _year_comes_first(table, dates, job):
        return "year_first"
    by_day, by_month, either = order_votes(dates)
    fewer, more = sorted([by_day.sum(), by_month.sum()])
    usual = "day_first" if by_day.sum() == more else "month_first"
    if fewer > min(MOST_SLIPS, 0.01 * more):
        raise job.ask(
            f"The date order changes from row to row in {table.label}: day first in "
            f"{_examples(table, by_day)}, but month first in {_examples(table, by_month)}. No one "
            "`reading.date_order` fits. Export dates as 2024-03-31, or add the lengths of stay.",
            *_either(table, "by_length", *[usual] * int(fewer < 0.1 * more)),
        )
    if either.any() and not (more or table.layout.date_order):
        finding = f"The dates in {table.label} are ambiguous, as in {_examples(table, either)}."
        raise job.ask(finding, *_either(table, "day_first", "month_first"))
    return usual if more else table.layout.date_order


def _half_converted(dates: pd.DataFrame) -> pd.Series:
    """The converted cells, if just the days up to 12 have become a spreadsheet's own dates."""
    by_day, by_month, either = order_votes(dates)
    days = dates["day_first"].mask(dates["filler"])
    machine = days.where(days == dates["month_first"])
    clear = ~(either | (as_datetimes(machine).day > 12)).groupby(level=0).transform("any")
    left_as_text = (clear & (by_day | by_month)).any()
    return clear & left_as_text & ((_exchanged(machine) - machine).abs() > 0)


def _better_swapped(days: pd.Series) -> pd.Series:
    """The cells that make sense only with day and month exchanged, if they are beyond chance.

    The evidence is the length of each stay or, in a file in date order, the step to the next row.
    """
    admitted, roles = days["admitted"], days.index.levels[0]
    later = days["discharged"] if "discharged" in roles else admitted.shift(-1)
    steps = (later - admitted).abs() / DAY
    safe = (as_datetimes(admitted).day > 12) & (as_datetimes(later).day > 12) & (steps > 0)
    gain = steps - (_exchanged(later) - _exchanged(admitted)).abs() / DAY
    better, worse = (gain > CLEAR_DAYS).sum(), (gain < -CLEAR_DAYS).sum()
    sure = better >= 3 * worse and better - worse > 3 * np.sqrt(better + worse)
    sure &= "discharged" in roles or steps[safe].median() < CLEAR_DAYS
    return pd.concat(dict.fromkeys(roles, (gain > CLEAR_DAYS) & sure))


def decide_date_order(table: Table, job: Job) -> None:
    """Put `date_order` and `swapped_dates` in a table's layout."""
    dates, saved, reading = _written(table), table.layout.date_order, job.reading
    told = reading.date_order or ("by_length" if saved == "by_length" else None)
    order = told or _shown_order(table, dates, job)
    if not told and saved not in (None, order):
        raise table.changed(f"Its dates were {saved}, and are now {order}")
    why = "as stated" if told or saved else "as the dates show"
    job.say("Dates", f"{_ORDER_WORDS[order]}, {why}" if order else "Year first, or by name")
    table.decide(date_order=order, swapped_dates=())
    if order == "by_length" and not _either(table, order):
        raise InputError(f"by_length needs a discharge and a length of stay in {table.label}.")
    if order == "by_length" or reading.swapped_dates is False:
        return
    if not (suspects := _half_converted(dates)).any():
        suspects = _better_swapped(dates[order or "day_first"].mask(dates["filler"]))
    if suspects.any() and not reading.swapped_dates:
        raise job.ask(
            f"In {table.label}, a spreadsheet seems to have exchanged day and month where the day "
            f"is 12 or less. Check {_examples(table, suspects)} at the source.",
            *_either(table, "by_length"),
            ("Exchange them back", {"swapped_dates": True}),
            ("They are right", {"swapped_dates": False}),
        )
    if suspects.any():
        job.say("Dates", "Day and month exchanged back where the day is 12 or less, as stated")
        table.decide(swapped_dates=tuple(suspects.index[suspects].unique(0)))


def _distances(admitted: np.ndarray, sure: pd.Series, is_open: np.ndarray) -> np.ndarray:
    """How unlikely each way of reading an admission is, by how far it is from where it should be.

    That is beside its neighbours in a file in order of date. Otherwise it is within the period,
    and near the end for a patient who is still in.
    """
    if sure.dropna().diff().abs().median() < 15 * DAY:
        return np.fmin(*(np.abs(admitted - own.to_numpy()) for own in (sure.ffill(), sure.bfill())))
    first, last = sure.quantile([0.001, 0.999])
    outside = np.abs(admitted - admitted.clip(first, last))
    return np.where(is_open, np.abs(admitted - last) + 365 * outside, outside)


def _by_length(table: Table, lengths: pd.Series) -> dict[str, np.ndarray]:
    """Each row's two dates, read the way round that gives its length of stay."""
    came, left = table.roles["admitted"].dates, table.roles["discharged"].dates
    start, end = (own["day_first"].fillna(own["month_first"]) for own in (came, left))
    starts = np.array([start, _exchanged(start)])[[0, 1, 0, 1]]
    ends = np.array([end, _exchanged(end)])[[0, 1, 1, 0]]
    nights, is_open = (ends - starts) / DAY, (left["blank"] | left["filler"]).to_numpy()
    fits = (np.abs(nights - lengths.to_numpy()) <= 1) & (nights >= 0) & ~is_open
    # A row that no way fits keeps its shortest stay that is not negative; an open one, any way.
    shortest = np.where(nights >= 0, nights, np.inf)
    fits = np.where(fits.any(axis=0), fits, shortest == shortest.min(axis=0))
    options = pd.DataFrame(starts).where(fits)
    sure = options.min().where(options.min() == options.max())
    cost = np.where(fits, np.nan_to_num(_distances(starts, sure, is_open)), np.inf)
    way = cost.argmin(axis=0), np.arange(len(table))
    return {"admitted": starts[way], "discharged": ends[way]}


def midnights(table: Table, role: str, job: Job) -> pd.Series:
    """The dates of `admitted` or `discharged` in the layout's order, as seconds since 1970."""
    if (layout := table.layout).date_order == "by_length":
        lengths = table.roles["los"].lengths(job.reading.stay_unit or layout.stay_unit)
        return pd.Series(_by_length(table, lengths)[role], lengths.index)
    days = table.roles[role].dates[layout.date_order or "day_first"]
    return _exchanged(days) if role in layout.swapped_dates else days
