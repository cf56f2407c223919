"""Written dates as days and moments, given the order of day and month; and the time between two.

Some discharges are not real, but what an export writes for a patient who is still in.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
from scipy.special import pdtrc

from nicucap.reading.notes import Notes
from nicucap.reading.values.cells import OPEN_WORDS, is_among
from nicucap.reading.values.dates import DAY, Kind, Written, read_times, split_days

CLOCK_YEAR = 365 * DAY
BY_CHANCE = 1e-4
"""A pile of discharges at one instant is real unless it is this unlikely. A judgement."""
RECENT = 90 * DAY
"""The stretch before the last admission that shows how discharges usually bunch."""
COMMON_MIDNIGHTS = 0.1
"""Above this share of a column, 00:00 means "no time". A judgement: by chance it is 1 in
24 at most."""

CENTURY_PIVOT = 69
"""Two-digit years below this are in the 2000s, as in POSIX's `strptime`."""
YEARS = (1901, 2199)
"""The first and last year of a real date. Research databases shift dates as far as the 2100s."""
REPEATED = 3
"""An odd date that comes this often is a system's filler; twins can share a slip, so two is not
enough."""


def _far_off(admitted: np.ndarray, discharged: np.ndarray) -> np.ndarray:
    """The discharge instants that several stays share, years outside the admissions' period."""
    first, last = np.nanquantile(admitted, [0.01, 0.99])
    far = (discharged > last + 2 * CLOCK_YEAR) | (discharged < first - CLOCK_YEAR)
    stays = np.unique([admitted[far], discharged[far]], axis=1)
    instants, counts = np.unique(stays[1], return_counts=True)
    return instants[counts > 1]


def _piled_up(admitted: np.ndarray, discharged: np.ndarray) -> np.ndarray:
    """Instants from the last admission's date on that end far more stays than others do.

    The others show how often twins, or a day's discharges without their times, go together.
    """
    last = np.nanquantile(admitted, 0.998, method="lower") // DAY * DAY
    instants, counts = np.unique(discharged[discharged > last - RECENT], return_counts=True)
    late, usual = instants >= last, counts[instants < last]
    if not usual.any():
        return instants[:0]
    others = (usual * (usual - 1)).sum() / usual.sum()
    if not (instants % DAY).any():
        others = max(others, usual.sum() * DAY / RECENT)
    unlikely = pdtrc(np.maximum(counts - 2, 0), others + 0.005) < BY_CHANCE
    # A busy day is like the busiest before it, and leaves most of the patients in their beds.
    span = max(last - np.nanquantile(admitted, 0.02), DAY)
    census = np.nansum((np.minimum(discharged, last) - admitted).clip(0)) / span
    blank = np.isnan(discharged[admitted > last - RECENT / 3]).sum()
    most = counts > max(blank, census / 2 if usual.max() >= 10 else 0)
    unlikely &= most | (counts > 2.5 * usual.max())
    alone = instants > instants[:-1].max(initial=last) + 14 * DAY
    piles = instants[late & (counts >= REPEATED) & ((unlikely & (counts > 2.5 * others)) | alone)]

    def of_strangers(instant: float) -> bool:
        """Twins and repeated rows leave together, but they also come together."""
        came = np.unique(admitted[discharged == instant])
        long_after = alone[-1] and instant == instants[-1]
        return len(came) >= REPEATED or (long_after and np.ptp(came) > DAY)

    return np.array([instant for instant in piles if of_strangers(instant)])


def stand_in_ends(admitted: np.ndarray, discharged: np.ndarray) -> np.ndarray:
    """Whether each discharge is a filler for "still in": a much-used far date, or one last instant
    at which too many stays end. Times are in seconds.
    """
    if np.isnan(admitted).all():
        return np.zeros(len(admitted), dtype=bool)
    instants = np.append(_far_off(admitted, discharged), _piled_up(admitted, discharged))
    return np.isin(discharged, instants)


@dataclass(frozen=True, eq=False)
class Moments:
    """Seconds since 1970, on the wall clock and in UTC; NaN where there is no moment."""

    clock: np.ndarray
    utc: np.ndarray
    """NaN too where the zone is unknown."""
    bare: np.ndarray
    """Only the date is known: no time is written, or 00:00 is too common to be one."""
    blank: np.ndarray
    placeholder: np.ndarray


def in_zone(seconds: np.ndarray, zone: str, to_clock: bool) -> np.ndarray:
    """Seconds in UTC as they are on a zone's clock; or, unless `to_clock`, the reverse."""
    times = pd.DatetimeIndex(np.nan_to_num(seconds).astype(np.int64).astype("datetime64[s]"))
    if to_clock:
        times = times.tz_localize("UTC").tz_convert(zone).tz_localize(None)
    else:
        summer = np.ones(len(times), dtype=bool)
        times = times.tz_localize(zone, ambiguous=summer, nonexistent="shift_forward")
    return np.where(np.isnan(seconds), np.nan, times.as_unit("s").asi8)


def read_moments(written: Written, days: np.ndarray, times: pa.Array, zone: str | None) -> Moments:
    """A column's dates with their times of day, which may be in the column `times`."""
    seconds, offset = written.seconds.astype(float), written.offset.astype(float)
    timed = written.timed
    if times is not None:
        timed = ~is_among(times, OPEN_WORDS)
        own, own_offset = read_times(times)
        seconds = np.where(seconds > 0, seconds, own)
        offset = np.where(np.isnan(offset), own_offset, offset)
    clock = since_1970(days) * DAY + seconds
    utc = clock - offset
    if zone and np.nansum(seconds):
        zoned = ~np.isnan(utc)
        utc = np.where(zoned, utc, in_zone(clock, zone, to_clock=False))
        clock = np.where(zoned, in_zone(utc, zone, to_clock=True), clock)
    midnight = clock % DAY == 0
    bare = midnight & (~timed | (midnight.mean() > COMMON_MIDNIGHTS))
    return Moments(clock, utc, bare, written.kind == Kind.BLANK, is_placeholder(written))


def between(start: Moments, end: Moments, notes: Notes) -> tuple[np.ndarray, ...]:
    """Each stay's discharge, its days elapsed (both NaN if it is open), and whether it is open.

    It is open if its discharge is blank, a round date far off, or one that too many stays share.
    A discharge with no time of day, on the day of admission, ends the stay at once.
    """
    placeholder = end.placeholder & ~(np.abs(end.clock - start.clock) < 2 * CLOCK_YEAR)
    placeholder |= stand_in_ends(start.clock, np.where(placeholder, np.nan, end.clock))
    notes.count("Placeholder discharges read as open stays", placeholder.sum())
    is_open = end.blank | placeholder
    same_day = end.bare & (end.clock == start.clock // DAY * DAY)
    untimed = same_day & (start.clock > end.clock)
    notes.count("Same-day stays without a time of discharge", untimed.sum())
    elapsed = np.where(np.isnan(end.utc - start.utc), end.clock - start.clock, end.utc - start.utc)
    ends = np.where(same_day, start.clock, end.clock), np.where(same_day, 0, elapsed / DAY)
    return *(np.where(is_open, np.nan, values) for values in ends), is_open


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
    odd = written.fields[:, outside]
    _, which, counts = np.unique(odd, axis=1, return_inverse=True, return_counts=True)
    found[outside] |= counts[which.ravel()] >= REPEATED
    return (written.kind > int(Kind.UNREADABLE)) & (found | ((year == 9999) & (low == high)))


def order_votes(written: Written) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The cells that can only be day first, only month first, and either."""
    first, middle, _ = written.fields
    voting = (written.kind == Kind.NUMERIC) & ~is_placeholder(written)
    voting &= (np.minimum(first, middle) >= 1) & (np.maximum(first, middle) <= 31)
    either = voting & (first <= 12) & (middle <= 12) & (first != middle)
    return voting & (first > 12) & (middle <= 12), voting & (middle > 12) & (first <= 12), either


def _join(year: np.ndarray, month: np.ndarray, day: np.ndarray) -> np.ndarray:
    """Dates from their years, months and days; NaT where there is no such date."""
    months = ((year.astype(int) - 1970) * 12 + month - 1).astype("datetime64[M]")
    days = months.astype("datetime64[D]") + (day - 1)
    real = (month >= 1) & (month <= 12) & (days.astype("datetime64[M]") == months)
    return np.where(real & (year >= YEARS[0]) & (year <= YEARS[1]), days, np.datetime64("NaT"))


def as_days(written: Written, order: str | None) -> np.ndarray:
    """The dates under one of the values of `reading.date_order`; NaT for any that is not real."""
    first, middle, last = written.fields
    short = (written.kind >= Kind.NAMED_SHORT) & (last < 100)
    year_last: np.ndarray = (written.kind >= Kind.NAMED_SHORT) & ~(short & (order == "year_first"))
    year, day = np.where(year_last, [last, first], [first, last])
    year = year + short * np.where(year < CENTURY_PIVOT, 2000, 1900)
    turned = (written.kind == Kind.NUMERIC) & (order == "month_first")
    days = _join(year, np.where(turned, day, middle), np.where(turned, middle, day))
    return np.where(written.kind > Kind.UNREADABLE, days, np.datetime64("NaT"))


def exchanged(days: np.ndarray) -> np.ndarray:
    """Exchange day and month wherever that makes a date."""
    year, month, day = split_days(days)
    return np.where((day <= 12) & ~np.isnat(days), _join(year, day, month), days)


def since_1970(days: np.ndarray) -> np.ndarray:
    """Dates as numbers of days; NaN for NaT."""
    return (days - np.datetime64(0, "D")) / np.timedelta64(1, "D")


def _distances(admitted: np.ndarray, sure: np.ndarray, open_: np.ndarray) -> np.ndarray:
    """How unlikely each way of reading an admission is, in days from where it should be.

    That is beside its neighbours in a file in order of date. Otherwise it is within the period,
    and near the end for a patient who is still in.
    """
    known = pd.Series(sure)
    if np.nanmedian(np.abs(np.diff(known.dropna()))) < 15:
        return np.abs(admitted[:, None] - [known.ffill().bfill(), known.bfill().ffill()]).min(
            axis=1
        )
    first, last = np.nanquantile(sure, [0.001, 0.999])
    outside = np.abs(admitted - admitted.clip(first, last))
    return np.where(open_, np.abs(admitted - last) + 365 * outside, outside)


def _both_ways(written: Written) -> np.ndarray:
    """The dates as written, day first where that is possible, and then exchanged."""
    day = as_days(written, "day_first")
    day = np.where(np.isnat(day), as_days(written, "month_first"), day)
    other = np.where(np.isin(written.kind, (Kind.MACHINE, Kind.NUMERIC)), exchanged(day), day)
    return np.array([day, other])


def settled_by_length(dates: Mapping[str, Written], lengths: np.ndarray) -> dict[str, np.ndarray]:
    """Each row's two dates, read the way round that gives its length of stay in days."""
    starts = _both_ways(dates["admitted"])[[0, 1, 0, 1]]
    ends = _both_ways(dates["discharged"])[[0, 1, 1, 0]]
    is_open = (dates["discharged"].kind == Kind.BLANK) | is_placeholder(dates["discharged"])
    nights, admitted = (ends - starts) / np.timedelta64(1, "D"), since_1970(starts)
    fits = (np.abs(nights - lengths) <= 1) & (nights >= 0) & ~is_open
    # A row that no way fits keeps its shortest stay that is not negative; an open one, any way.
    shortest = np.where(nights >= 0, nights, np.inf)
    fits = np.where(fits.any(axis=0), fits, shortest == shortest.min(axis=0))
    options = np.where(fits, admitted, np.nan)
    earliest = np.fmin.reduce(options)
    sure = np.where(earliest == np.fmax.reduce(options), earliest, np.nan)
    cost = np.where(fits, np.nan_to_num(_distances(admitted, sure, is_open)), np.inf)
    way = cost.argmin(axis=0), np.arange(len(sure))
    return {"admitted": starts[way], "discharged": ends[way]}
