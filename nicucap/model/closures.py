"""Tell a site that closed from one whose data end early, by where its patients went.

Sites join and leave a registry all the time, and a site taken as closed is planned at 0 beds. So
the data alone close a site only if others, with data on both sides of the date, stepped up by
about what it lost, and no other site that stopped could explain that step.
"""

from collections.abc import Mapping
from datetime import date, timedelta
from typing import NamedTuple

import numpy as np
import pandas as pd

from nicucap.core.records import Window

COMPARED_DAYS = 365
"""Admissions are compared over a year on each side of the stop, so that seasons cancel."""
STEP_DAYS = 91
"""They are also compared over a quarter on each side, which shows a step whole but only a quarter
of steady growth.
"""
LEAST_DAYS_COMPARED = 56
"""The days of data needed on each side: the least from which a site is modelled at all."""
YEARLY_WANDER = 0.04
"""A judgement: how far a site's admissions move from year to year for no particular reason."""
SITE_RISE_Z, TOTAL_RISE_Z = 2.5, 4.0
"""Standard errors for one site's rise to count, and for the total. Judgements, on the safe side."""
MATCHING_SHARE = (0.6, 1.6)
"""A judgement: the rise, as a share of the admissions lost, that a closure could bring."""


class Takers(NamedTuple):
    """The `sites` whose admissions rose as another's stopped, by a `share` of those it had.

    They `match` if the rise is too clear, sudden and like the loss to be anything but its closure.
    """

    sites: list[str]
    share: float
    match: bool


def has_data(window: Window, times: pd.Series | pd.DatetimeIndex) -> np.ndarray:
    """Whether each of these times is on a date of the window, and in none of its gaps."""
    day = times.to_numpy().astype("datetime64[D]")
    seen = (day >= np.datetime64(window.start)) & (day <= np.datetime64(window.end))
    for first, last in window.gaps:
        seen &= (day < np.datetime64(first)) | (day > np.datetime64(last))
    return seen


def _rate(admitted: pd.Series, window: Window, first: date, days: int) -> tuple[float, float]:
    """Admissions a day in the `days` from `first`, and its variance; NaN with too few seen."""
    dates = pd.date_range(first, periods=days)
    seen = has_data(window, dates)
    if seen.sum() < LEAST_DAYS_COMPARED:
        return np.nan, np.nan
    rate = admitted.dt.normalize().isin(dates[seen]).sum() / seen.sum()
    return rate, rate / seen.sum() + (YEARLY_WANDER * rate) ** 2 / 2


def _rise_after(
    site: str, admitted: Mapping[str, pd.Series], windows: Mapping[str, Window]
) -> Takers:
    """Who admitted more after the last day of `site`, as if no other site had stopped."""
    after = windows[site].end + timedelta(days=1)

    def rise(other: str, days: int) -> tuple[float, float]:
        old, new = (
            _rate(admitted[other], windows[other], first, days)
            for first in (after - timedelta(days=days), after)
        )
        return new[0] - old[0], new[1] + old[1]

    lost, _ = _rate(admitted[site], windows[site], after - timedelta(COMPARED_DAYS), COMPARED_DAYS)
    rises = {other: rise(other, COMPARED_DAYS) for other in windows}
    rises = {other: r for other, r in rises.items() if r[0] > SITE_RISE_Z * np.sqrt(r[1])}
    if not rises or not lost > 0:
        return Takers([], 0.0, False)
    total, variance = np.sum(list(rises.values()), axis=0)
    sudden = sum(rise(other, STEP_DAYS)[0] for other in rises) > total / 2
    alike = MATCHING_SHARE[0] < total / lost < MATCHING_SHARE[1]
    clear = total > TOTAL_RISE_Z * np.sqrt(variance)
    return Takers(list(rises), total / lost, bool(sudden and alike and clear))


def takers(site: str, admitted: Mapping[str, pd.Series], windows: Mapping[str, Window]) -> Takers:
    """The sites that took the admissions of `site` after its last day.

    A rise that would match two sites that stopped is no match for either: nothing says which.
    """
    took = _rise_after(site, admitted, windows)
    rivals = (
        _rise_after(other, admitted, windows)
        for other, window in windows.items()
        if other != site and window.closed
        if abs((window.end - windows[site].end).days) < COMPARED_DAYS
    )
    if took.match and any(rival.match and set(rival.sites) & set(took.sites) for rival in rivals):
        return took._replace(match=False)
    return took
