"""Does a fuller unit discharge sooner? A Cox model with occupancy as a time-varying covariate.

Each midnight, patients are compared with others at the same site, on the same weekday and on the
same night of their stay. So all count once in their own census, and weekend habits cancel.
Occupancy is measured from its mean over the four weeks before: a slow or seasonal change in stay
moves census and discharges together, and must not pass for an effect of crowding.
"""

import warnings
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from nicucap.model.history import History, day_numbers

NIGHTS_FOLLOWED = 90
"""A judgement: few patients stay longer, so later nights would add time and little evidence."""
USUAL_CENSUS_DAYS = 28
"""The usual census is the mean of this many days before, of which half must be known. Whole weeks,
so that weekdays count alike.
"""
LEAST_DISCHARGES_FOR_COX = 50
"""A judgement: with fewer, the test could find only an implausibly large effect."""
CENSUS_STEP = 0.1
"""One unit of `crowding` is this share of the mean census, so that sites of any size compare."""
_INTERVAL_Z = float(special.ndtri(0.975))
"""The standard errors to each end of a 95% interval."""


@dataclass(frozen=True)
class OccupancyEffect:
    """The ratio of discharge rates when the census is higher by a tenth of its mean.

    Above 1, patients leave a fuller unit sooner. `low` and `high` are its 95% interval. If it
    can't be tested, the numbers are None and `why_not` says why.
    """

    discharges: int
    hazard_ratio: float | None = None
    low: float | None = None
    high: float | None = None
    p_value: float | None = None
    why_not: str | None = None

    @classmethod
    def pooled(cls, effects: Iterable["OccupancyEffect"]) -> "OccupancyEffect":
        """The sites that could be tested, together: each log ratio is weighted by its precision."""
        sites = pd.DataFrame(effects)
        tested = sites.dropna(subset="hazard_ratio")
        if tested.empty:
            return cls(int(sites["discharges"].sum()), why_not=sites["why_not"].iloc[0])
        precision = (np.log(tested["high"] / tested["low"]) / (2 * _INTERVAL_Z)) ** -2
        log_ratio = np.average(np.log(tested["hazard_ratio"]), weights=precision)
        return _effect(int(tested["discharges"].sum()), log_ratio, precision.sum() ** -0.5)


def _effect(discharges: int, log_ratio: float, error: float) -> OccupancyEffect:
    """The test that follows from the logarithm of a hazard ratio and its standard `error`."""
    ratio, low, high = np.exp(log_ratio + _INTERVAL_Z * error * np.array([0, -1, 1])).tolist()
    p_value = float(2 * special.ndtr(-abs(log_ratio) / error))
    return OccupancyEffect(discharges, ratio, low, high, p_value)


def patient_nights(history: History) -> pd.DataFrame:
    """The patients at each midnight, in the long form of lifelines' `CoxTimeVaryingFitter`.

    `start` and `stop` count nights of the stay, and `left` says whether it ended the next day.
    `weekday` and `crowding` are the midnight's. Those who came on one day and stay on share a row,
    and `patients` counts them. Each who left has a row, as Efron's rule for ties counts rows.
    """
    days, cohort = len(history.dates), history.cohort
    census = history.daily["census"].where(history.daily["settled"])
    usual = census.rolling(USUAL_CENSUS_DAYS, min_periods=USUAL_CENSUS_DAYS // 2).mean().shift()
    crowding = ((census - usual) / (CENSUS_STEP * census.mean())).where(
        np.append(history.observed[1:], False)
    )

    admitted = cohort["day"].to_numpy()
    nights = np.nan_to_num(day_numbers(cohort["discharged"], history.window.start), nan=np.inf)
    nights = np.clip(nights - admitted, 0, NIGHTS_FOLLOWED + 1).astype(int)
    width = NIGHTS_FOLLOWED + 2
    by_nights = np.bincount(admitted * width + nights, minlength=days * width).reshape(days, width)
    staying_on = by_nights[:, ::-1].cumsum(axis=1)[:, ::-1][:, 2:]
    came, start = np.nonzero(staying_on)
    ended = (nights > 0) & (nights <= NIGHTS_FOLLOWED)
    stayers = {"came": came, "start": start, "left": False, "patients": staying_on[came, start]}
    leavers = {"came": admitted[ended], "start": nights[ended] - 1, "left": True, "patients": 1}
    rows = pd.concat(map(pd.DataFrame, [stayers, leavers]), ignore_index=True)
    day = rows.pop("came") + rows["start"]
    weekday = (day + history.window.start.weekday()) % 7
    return rows.assign(stop=rows["start"] + 1, weekday=weekday, crowding=day.map(crowding)).dropna()


def occupancy_effect(history: History, fit: Callable[[pd.DataFrame], Any]) -> OccupancyEffect:
    """The Cox test at one site, or the reason why it cannot be made.

    `fit` takes the site's `patient_nights` and returns a fitted lifelines model of `crowding`.
    """
    from lifelines.exceptions import ConvergenceError, ConvergenceWarning

    nights = patient_nights(history)
    discharges = int(nights["left"].sum())
    if discharges < LEAST_DISCHARGES_FOR_COX:
        return OccupancyEffect(discharges, why_not="there are too few discharges")
    try:
        with warnings.catch_warnings(action="error", category=ConvergenceWarning):
            cox = fit(nights)
    except (ConvergenceError, ConvergenceWarning):
        return OccupancyEffect(discharges, why_not="the census or the stays hardly vary")
    return _effect(discharges, cox.params_["crowding"], cox.standard_errors_["crowding"])
