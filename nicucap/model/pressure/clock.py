"""The census within the day: hour by hour, and at its daily peak."""

import numpy as np
import pandas as pd

from nicucap.model.history import History

HOURS_A_DAY, HOURS_A_WEEK = 24, 168
"""Hourly arrays begin at the midnight that starts the window, and ignore changes of clock."""
MOSTLY_MIDNIGHT = 0.5
"""A judgement: if over half of the admissions or discharges are at 00:00, they are bare dates."""
ONE_TIME_PER_STAY = 1.2
"""A judgement: if one time of day stands over this many times a stay, of its two, it is a default.
"""


def _in_days(times: pd.Series, history: History) -> np.ndarray:
    return ((times - pd.Timestamp(history.window.start)) / pd.Timedelta(days=1)).to_numpy(float)


def has_times(history: History) -> bool:
    """Whether admissions and discharges both have real times of day."""
    closed = history.stays.dropna(subset="discharged")
    minutes = [
        (closed[end].dt.hour * 60 + closed[end].dt.minute).to_numpy(int)
        for end in ("admitted", "discharged")
    ]
    if closed.empty or any(np.mean(end == 0) > MOSTLY_MIDNIGHT for end in minutes):
        return False
    return bool(np.bincount(np.concatenate(minutes)).max() <= ONE_TIME_PER_STAY * len(closed))


def stay_times(history: History) -> tuple[np.ndarray, np.ndarray]:
    """Each stay's start and end in days from the window's start; an open stay never ends.

    A bare date gets a time at random, the same on every run. Arrivals that were random stay so,
    which a fixed hour would not give.
    """
    stays = history.stays.sort_values(["admitted", "discharged"])
    start, end = (_in_days(stays["admitted"], history), _in_days(stays["discharged"], history))
    first, second = np.random.default_rng(len(stays)).random((2, len(stays)))
    latest = np.where(end % 1 > 0, np.minimum(end - start, 1), 1)
    start = np.where(start % 1 == 0, start + first * latest, start)
    earliest = np.maximum(start, end)
    end = np.where(end % 1 == 0, earliest + second * (end + 1 - earliest), earliest)
    return start, np.where(np.isnan(end), np.inf, end)


def by_hour(times: np.ndarray, days: int) -> np.ndarray:
    """How many of these times fall in each hour of the first `days` days."""
    inside = times[(times >= 0) & (times < days)]
    hours = days * HOURS_A_DAY
    return np.bincount((inside * HOURS_A_DAY + 1e-6).astype(int), minlength=hours)[:hours]


def hourly_census(history: History) -> np.ndarray:
    """Patients present as each hour begins."""
    start, end = stay_times(history)
    days = len(history.dates)
    change = by_hour(start, days) - by_hour(end, days)
    return (start < 0).sum() - (end < 0).sum() + change.cumsum() - change


def daily_peak(history: History) -> np.ndarray:
    """The most patients present at any moment of each date. A bed freed may be taken at once."""
    start, end = map(np.sort, stay_times(history))
    days = len(history.dates)
    moments = np.append(np.arange(days), start[(start >= 0) & (start < days)])
    present = np.searchsorted(start, moments, "right") - np.searchsorted(end, moments, "right")
    return pd.Series(present).groupby(moments.astype(int)).max().to_numpy(float)
