"""Dates whose day and month change places from row to row, settled by the length of stay."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from nicucap.parameters.extract import Reading
from nicucap.reading.columns.headers import stated_unit
from nicucap.reading.columns.tables import Table
from nicucap.reading.notes import Notes
from nicucap.reading.values.dates import Kind, Written
from nicucap.reading.values.days import Days, as_days, exchanged, since_1970
from nicucap.reading.values.lengths import in_days, read_lengths

AGREEING_SHARE = 0.9
FEWEST_MENDED = 5
NOTABLE_SHARE = 0.02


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


def settled_by_length(
    table: Table, dates: Mapping[str, Written], reading: Reading, notes: Notes
) -> dict[str, Days]:
    """Each row's dates as its stay column has them, if that fits and no one order does; else {}."""
    if "los" not in table.cells or "discharged" not in dates or reading.swapped_dates is False:
        return {}
    unit = reading.stay_unit or stated_unit(table.headers["los"]) or "days"
    lengths = in_days(read_lengths(table.cells["los"]), unit)
    (start, starts), (end, ends) = (_both_ways(dates[r]) for r in ("admitted", "discharged"))
    ways = np.array([(0, 0), (1, 1), (0, 1), (1, 0)])
    nights = ((ends[ways[:, 1]] - starts[ways[:, 0]]) / np.timedelta64(1, "D")).astype(np.float32)
    fits = (np.abs(nights - lengths) <= 1) & (nights >= 0)
    known = np.isfinite(nights[0] + lengths) & ~end.placeholder
    fitted = (fits.any(axis=0) & known).sum()
    if fitted < max(AGREEING_SHARE * known.sum(), FEWEST_MENDED):
        return {}
    for order in ("day_first", "month_first"):
        plain = as_days(dates["discharged"], order).day - as_days(dates["admitted"], order).day
        missed = fitted - (np.abs(plain / np.timedelta64(1, "D") - lengths) <= 1)[known].sum()
        if missed < max(FEWEST_MENDED, 0.005 * fitted):
            return {}

    # A row that no way fits keeps its shortest stay that is not negative; an open one, any way.
    shortest = np.where(nights >= 0, nights, np.inf)
    fits = np.where(fits.any(axis=0) & known, fits, shortest == shortest.min(axis=0))
    admitted = since_1970(starts)[ways[:, 0]]
    options = np.where(fits, admitted, np.nan)
    sure = np.where(
        np.fmin.reduce(options) == np.fmax.reduce(options), np.fmin.reduce(options), np.nan
    )
    is_open = end.blank | end.placeholder
    cost = np.where(fits, np.nan_to_num(_distances(admitted, sure, is_open)), np.inf)
    way, row = ways[cost.argmin(axis=0)], np.arange(len(sure))
    guessed = np.isnan(sure) & ~np.isnat(starts[0])
    notes.say("Dates", "Day and month change places from row to row; the stay column settles them")
    notes.count("Dates that fit either way round, put nearest to the others", guessed.sum())
    if guessed.mean() > NOTABLE_SHARE:
        notes.warn(
            "Day and month change places from row to row. The stay column settles them, but "
            f"{guessed.mean():.0%} of the stays fit either way and may be in the wrong month.",
            key="reading.swapped_dates",
        )
    return {
        "admitted": replace(start, day=starts[way[:, 0], row]),
        "discharged": replace(end, day=ends[way[:, 1], row]),
    }
