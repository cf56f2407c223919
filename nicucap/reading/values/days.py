"""Written dates as days of the calendar, given the order of day and month.

Where that order changes from row to row, the length of stay can settle it.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from nicucap.reading.values.dates import Kind, Written, split_days

CENTURY_PIVOT = 69
"""Two-digit years below this are in the 2000s, as in POSIX's `strptime`."""
YEARS = (1901, 2199)
"""The first and last year of a real date. Research databases shift dates as far as the 2100s."""
REPEATED = 3
"""An odd date that comes this often is a system's filler; twins can share a slip, so two is not
enough."""


@dataclass(frozen=True, eq=False)
class Days:
    """A column's dates, without times of day."""

    day: np.ndarray
    """NaT unless the date is real."""
    blank: np.ndarray
    placeholder: np.ndarray
    """A date of the kind that systems use for "no date"."""


def is_placeholder(written: Written) -> np.ndarray:
    """Cells such as 31/12/9999, in whatever order, and any date out of range that is repeated."""
    first, middle, last = written.fields
    machine: np.ndarray = written.kind < int(Kind.NAMED_SHORT)
    year, day = np.where(machine, [first, last], [last, first])
    low, high = np.minimum(day, middle), np.maximum(day, middle)
    whole = (machine | (year > 99)) & (written.kind > int(Kind.UNREADABLE))
    found = (high <= 1) | ((low == 12) & (high >= 30))
    years = year[found]
    remote = whole[found] & ((years <= 1970) | (years > YEARS[1]))
    found[found] = np.isin(years % 100, (0, 99)) | remote
    outside = whole & ((year < YEARS[0]) | (year > YEARS[1]))
    _, which, counts = np.unique(
        written.fields[:, outside], axis=1, return_inverse=True, return_counts=True
    )
    found[outside] |= counts[which.ravel()] >= REPEATED
    return (written.kind > int(Kind.UNREADABLE)) & (found | ((year == 9999) & (low == high)))


def order_votes(written: Written) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The cells that can only be day first, only month first, and either."""
    first, middle, _ = written.fields
    voting = (written.kind == Kind.NUMERIC) & ~is_placeholder(written)
    voting &= (np.minimum(first, middle) >= 1) & (np.maximum(first, middle) <= 31)
    return (
        voting & (first > 12) & (middle <= 12),
        voting & (middle > 12) & (first <= 12),
        voting & (first <= 12) & (middle <= 12) & (first != middle),
    )


def _join(year: np.ndarray, month: np.ndarray, day: np.ndarray) -> np.ndarray:
    """Dates from their years, months and days; NaT where there is no such date."""
    months = ((year.astype(int) - 1970) * 12 + month - 1).astype("datetime64[M]")
    days = months.astype("datetime64[D]") + (day - 1)
    real = (month >= 1) & (month <= 12) & (days.astype("datetime64[M]") == months)
    return np.where(real & (year >= YEARS[0]) & (year <= YEARS[1]), days, np.datetime64("NaT"))


def as_days(written: Written, order: str | None) -> Days:
    """The dates under one of the values of `reading.date_order`."""
    first, middle, last = written.fields
    short = (written.kind >= Kind.NAMED_SHORT) & (last < 100)
    year_last: np.ndarray = (written.kind >= Kind.NAMED_SHORT) & ~(short & (order == "year_first"))
    year, day = np.where(year_last, [last, first], [first, last])
    year = year + short * np.where(year < CENTURY_PIVOT, 2000, 1900)
    turned = (written.kind == Kind.NUMERIC) & (order == "month_first")
    days = _join(year, np.where(turned, day, middle), np.where(turned, middle, day))
    days[written.kind <= Kind.UNREADABLE] = np.datetime64("NaT")
    return Days(days, written.kind == Kind.BLANK, is_placeholder(written))


def exchanged(days: np.ndarray) -> np.ndarray:
    """Exchange day and month wherever that makes a date."""
    year, month, day = split_days(days)
    return np.where((day <= 12) & ~np.isnat(days), _join(year, day, month), days)


def since_1970(days: np.ndarray) -> np.ndarray:
    """Dates as numbers of days; NaN for NaT."""
    return (days - np.datetime64(0, "D")) / np.timedelta64(1, "D")


def _both_ways(written: Written) -> tuple[Days, np.ndarray]:
    """The dates as written, day first where that is possible, and then exchanged."""
    days, turned = as_days(written, "day_first"), as_days(written, "month_first").day
    day = np.where(np.isnat(days.day), turned, days.day)
    other = np.where(np.isin(written.kind, (Kind.MACHINE, Kind.NUMERIC)), exchanged(day), day)
    return days, np.array([day, other])


def _distances(admitted: np.ndarray, sure: np.ndarray, open_: np.ndarray) -> np.ndarray:
    """How unlikely each way of reading an admission is, in days from where it should be.

    That is beside its neighbours in a file in order of date. Otherwise it is within the period,
    and near the end for a patient who is still in.
    """
    known = pd.Series(sure)
    if np.nanmedian(np.abs(np.diff(known.dropna()))) < 15:
        return np.fmin(
            *(np.abs(admitted - near.to_numpy()) for near in (known.ffill(), known.bfill()))
        )
    first, last = np.nanquantile(sure, [0.001, 0.999])
    outside = np.abs(admitted - admitted.clip(first, last))
    return np.where(open_, np.abs(admitted - last) + 365 * outside, outside)


def settled_by_length(dates: Mapping[str, Written], lengths: np.ndarray) -> dict[str, Days]:
    """Each row's two dates, read the way round that gives its length of stay in days."""
    (start, starts), (end, ends) = (_both_ways(dates[r]) for r in ("admitted", "discharged"))
    ways = np.array([(0, 0), (1, 1), (0, 1), (1, 0)])
    nights = ((ends[ways[:, 1]] - starts[ways[:, 0]]) / np.timedelta64(1, "D")).astype(np.float32)
    fits = (np.abs(nights - lengths) <= 1) & (nights >= 0)
    known = np.isfinite(nights[0] + lengths) & ~end.placeholder
    # A row that no way fits keeps its shortest stay that is not negative; an open one, any way.
    shortest = np.where(nights >= 0, nights, np.inf)
    fits = np.where(fits.any(axis=0) & known, fits, shortest == shortest.min(axis=0))
    admitted = since_1970(starts)[ways[:, 0]]
    options = np.where(fits, admitted, np.nan)
    earliest = np.fmin.reduce(options)
    sure = np.where(earliest == np.fmax.reduce(options), earliest, np.nan)
    is_open = end.blank | end.placeholder
    cost = np.where(fits, np.nan_to_num(_distances(admitted, sure, is_open)), np.inf)
    way, row = ways[cost.argmin(axis=0)], np.arange(len(sure))
    return {
        "admitted": replace(start, day=starts[way[:, 0], row]),
        "discharged": replace(end, day=ends[way[:, 1], row]),
    }
