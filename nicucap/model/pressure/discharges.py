"""How discharges quicken as a unit fills.

Each day's discharges are set against those expected of the patients present at midnight, given how
long each has stayed, the weekday and slow change. The yardstick is the emptiest days, not the days
short of full: a patient sent home a day early is missing from the next day's discharges, and only
a yardstick far from the full days lets the two cancel.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from nicucap.model.calibrated.smooth import fit_smooth
from nicucap.model.history import History, day_numbers
from nicucap.model.pressure.admissions import AdmissionFit, rise_z
from nicucap.model.pressure.clock import HOURS_A_DAY

NIGHT_BANDS = (1, 2, 3, 4, 5, 6, 7, 8, 10, 12, 15, 20, 28, 40, 60, 90, 100_000)
"""Bands of nights stayed, each with its own chance of discharge. They widen as stays thin out."""
YARDSTICK_SHARE = (0.1, 0.3)
"""The share of days in the yardstick: as few as hold `ENOUGH_DISCHARGES`, within these limits."""
ENOUGH_DISCHARGES = 1000
"""So many give the pace to about 3%."""
FULLEST_QUANTILE = 0.7
"""A judgement: days above this quantile of fullness get a pace of their own."""
DAYS_WITH_ROOM = 2
"""A judgement: a day has room only if the day before had too."""
QUICKENING_Z = 3.5
"""Standard errors for quickening to count. Chance passes it at under one site in 2,000."""
WAVES_Z = 2.0
"""The standard errors by which admissions must rise with the census for the unit to be taken to
have waves of illness: about the customary 5% level.
"""
STILL_RISING_Z = 2.5
"""Standard errors for quickening among the emptiest days, which chance passes once in 160."""
LEAST_DISCHARGES_FOR_PACE = 30
"""A judgement: fewer can't give a pace."""
PACE_REFITS = 3
"""The passes in which the pace and the slow change are fitted in turn. A judgement."""


@dataclass(frozen=True, eq=False)
class DischargeFit:
    """How a site's discharges answer to its fullness. Each array has a value a day.

    `with_room` is the discharges expected of a unit with room. `pace` is the fitted ratio of those
    seen to that, which is 1 on the emptiest days.
    """

    with_room: np.ndarray
    pace: np.ndarray
    error_sd: float = 0.0
    """The standard error of the logarithm of the mean pace; 0 if no quickening was found."""
    still_rising: bool = False
    """Whether the pace rises with the census even among the emptiest days."""


def _leaving_and_due(history: History, used: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each day's discharges after a night or more, and the number that the nights so far imply."""
    days = len(used)
    came = day_numbers(history.stays["admitted"], history.window.start)
    left = np.nan_to_num(day_numbers(history.stays["discharged"], history.window.start), nan=days)

    def each_day(day: np.ndarray) -> np.ndarray:
        return np.bincount(day.clip(0, days).astype(int), minlength=days + 1)[:days]

    leaving, due = np.zeros(days), np.zeros(days)
    for first, beyond in zip(NIGHT_BANDS, NIGHT_BANDS[1:], strict=False):
        reached = left >= came + first
        enters, exits = (came + first)[reached], np.minimum(came + beyond, left + 1)[reached]
        at_risk = (each_day(enters) - each_day(exits)).cumsum() * used
        gone = each_day(left[reached & (left < came + beyond) & (left >= 0)]) * used
        leaving += gone
        due += at_risk * gone.sum() / max(at_risk.sum(), 1)
    return leaving, due


def fit_discharges(history: History, admissions: AdmissionFit) -> DischargeFit:
    """The rise in the pace of discharge with fullness; none unless it is clear.

    Where admissions rise with the census, the unit has waves, and a wave of short stays would look
    just the same. Nothing is then concluded.
    """
    used, fullness = admissions.used[::HOURS_A_DAY], admissions.fullness[::HOURS_A_DAY]
    count, due = _leaving_and_due(history, used)
    even = np.ones(len(used))
    if count.sum() < LEAST_DISCHARGES_FOR_PACE:
        return DischargeFit(due, even)
    expected = due * fit_smooth(count, due).rate
    unhurried = DischargeFit(expected, even)
    waves = admissions.next_day_score > WAVES_Z and not admissions.falling
    lately = pd.Series(fullness).rolling(DAYS_WITH_ROOM, min_periods=1).max().to_numpy()
    emptiest = np.clip(ENOUGH_DISCHARGES / count.sum(), *YARDSTICK_SHARE)
    band = np.searchsorted(np.quantile(lately[used], [emptiest, FULLEST_QUANTILE]), lately)
    roomy = band == 0
    too_few = count[roomy].sum() < LEAST_DISCHARGES_FOR_PACE
    score = max(rise_z(count, expected, measure) for measure in (fullness, 1.0 - roomy))
    if waves or too_few or score < QUICKENING_Z:
        return unhurried

    for _ in range(PACE_REFITS):
        by_band = np.bincount(band, count) / np.maximum(np.bincount(band, expected), 1e-9)
        pace = by_band[band] / by_band[0]
        expected = due * fit_smooth(count, due * pace).rate
    if expected.sum() >= count.sum():
        return unhurried
    noise = max(((count - expected * pace) ** 2).sum() / count.sum(), 1)
    error_sd = np.sqrt(noise * (1 / count[roomy].sum() - 1 / count.sum()))
    still_rising = rise_z(count[roomy], expected[roomy], fullness[roomy]) > STILL_RISING_Z
    return DischargeFit(expected, pace, float(error_sd), still_rising)
