"""How admissions fall as a unit fills.

In each hour, admissions are Poisson about demand times a chance of admission, which depends on how
full the unit was as the hour began. Demand is a smooth rate times a factor for the hour of the
week. The chance is a falling logistic curve with a floor; every such curve on a grid is weighed by
its likelihood. As only the past sets how full the unit is, chance alone cannot draw the curve.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from nicucap.model.calibrated.smooth import fit_smooth
from nicucap.model.history import History
from nicucap.model.pressure.clock import HOURS, by_hour, hourly_census, stay_times

WEEK = 7 * HOURS
FLOORS = {0.0: 0.5, 0.15: 0.15, 0.3: 0.12, 0.5: 0.12, 0.7: 0.11}
"""The share still admitted however full the unit is, with its prior weight."""
CEILING_DAYS = {0: 0.85, 91: 0.05, 21: 0.05, 5: 0.05}
"""Fullness is the census itself or, where beds change, the census less its highest in so many
days before; with the prior weight of each."""
EMPTIEST = 0.02
"""Nothing is assumed of a unit emptier than it is for this share of the time."""
CLEAR_ODDS = 50
NEXT_DAY_SCORE = 1.64
REFITS = 2


@dataclass(frozen=True, eq=False)
class Admissions:
    """A value an hour: the `count`, the `demand` behind it, the `chance` of admission, and the
    `census` and `fullness` as it began. Hours that are not `used` told nothing.
    """

    count: np.ndarray
    demand: np.ndarray
    chance: np.ndarray
    census: np.ndarray
    fullness: np.ndarray
    used: np.ndarray
    next_day_score: float
    """Standard errors by which a day's admissions rise with the census of the midnight before."""
    error_sd: float = 0.0
    """Of the logarithm of demand over admissions."""
    unseen: float = 0.0
    """The share by which the curve would go on rising, were the unit emptier than it gets."""

    @property
    def falling(self) -> bool:
        return bool(self.chance.min() < 1)


@dataclass(frozen=True, eq=False)
class _Curve:
    chance: np.ndarray
    fullness: np.ndarray
    log_odds: float
    error_sd: float
    unseen: float


def by_day(hourly: np.ndarray) -> np.ndarray:
    return hourly.reshape(-1, HOURS).sum(axis=1)


def _demand(count: np.ndarray, exposure: np.ndarray, used: np.ndarray) -> np.ndarray:
    """Admissions in each hour at an exposure of 1."""
    hour = np.arange(len(count)) % WEEK
    count, exposure = count * used, exposure * used
    profile = np.bincount(hour, count) / np.maximum(np.bincount(hour, exposure), 1e-9)
    usual = profile[hour] + 0.02 * profile.mean()
    return fit_smooth(by_day(count), by_day(usual * exposure)).rate.repeat(HOURS) * usual


def _fullness(census: np.ndarray, days: int) -> np.ndarray:
    if not days:
        return census
    return census - pd.Series(census).rolling(days * HOURS, min_periods=1).max().to_numpy(int)


def _weigh_curves(
    count: np.ndarray, demand: np.ndarray, fullness: np.ndarray, spread: float, noise: float
) -> _Curve:
    """The mean of the curves by their evidence, and the odds on them against a level line."""
    level = fullness - fullness.min()
    seen, expected = np.bincount(level, count), np.bincount(level, demand)
    levels, share = np.arange(len(seen)), expected / expected.sum()
    emptiest, top = np.searchsorted(share.cumsum(), [EMPTIEST, 1 - 1e-9])
    middles = np.arange(emptiest, top + spread + 1, max(0.5, spread / 12))
    widths = np.geomspace(0.15, max(spread, 1), 9)
    middle, width, floor = (
        axis.reshape(-1, 1) for axis in np.meshgrid(middles, widths, list(FLOORS), indexing="ij")
    )
    prior = np.resize(list(FLOORS.values()), len(floor))
    curves = floor + (1 - floor) * special.expit((middle - np.maximum(levels, emptiest)) / width)
    with_room = curves[:, 0]
    curves = np.maximum(curves / with_room[:, None], 1e-3)
    admitted = curves @ share
    evidence = (np.log(curves) @ seen - seen.sum() * np.log(admitted)) / noise
    evidence += np.log(prior / prior.sum())
    weight = special.softmax(evidence)
    lost = -np.log(admitted)
    return _Curve(
        chance=(weight @ curves)[level],
        fullness=fullness,
        log_odds=float(special.logsumexp(evidence)),
        error_sd=float(np.sqrt(weight @ (lost - weight @ lost) ** 2)),
        unseen=float(weight @ (1 / with_room) - 1),
    )


def _best_curve(count: np.ndarray, demand: np.ndarray, census: np.ndarray, noise: float) -> _Curve:
    spread = np.sqrt(np.average(census, weights=demand))
    curves = [
        _weigh_curves(count, demand, _fullness(census, days), spread, noise)
        for days in CEILING_DAYS
    ]
    odds = np.log(list(CEILING_DAYS.values())) + [curve.log_odds for curve in curves]
    return curves[int(odds.argmax())]


def rise_with(counts: np.ndarray, expected: np.ndarray, measure: np.ndarray) -> float:
    """The score test, in standard errors, of counts that rise with `measure`."""
    centred = measure - np.average(measure, weights=expected)
    noise = max(((counts - expected) ** 2).sum() / expected.sum(), 1)
    return float((counts - expected) @ centred / np.sqrt(noise * expected @ centred**2 + 1e-9))


def fit_admissions(history: History, present: History) -> Admissions:
    """The fall in `history`'s admissions with the census of those `present` in its beds.

    The chance is 1 throughout unless the odds are clear, and unless a full midnight also foretells
    a quiet day: a planned list of admissions runs out by evening without any want of beds.
    """
    used = history.daily["settled"].to_numpy().repeat(HOURS)
    count = by_hour(stay_times(history)[0], len(history.dates)) * used
    census, everyone = hourly_census(present), np.ones(len(used))
    if not count.any():
        return Admissions(count, 0 * everyone, everyone, census, census, used, 0.0)
    steady = _demand(count, everyone, used)
    residual = count - steady * used
    noise = max(residual @ residual, by_day(residual) @ by_day(residual), count.sum()) / count.sum()
    curve = _best_curve(count, steady * used, census, noise)
    daily = by_day(count), by_day(steady * used)
    score = rise_with(*daily, census[::HOURS])
    foretold = rise_with(*daily, curve.chance[::HOURS]) > NEXT_DAY_SCORE
    if curve.log_odds < np.log(CLEAR_ODDS) or not foretold:
        return Admissions(count, steady, everyone, census, census, used, score)
    for _ in range(REFITS):
        demand = _demand(count, curve.chance, used)
        curve = _best_curve(count, demand * used, census, noise)
    demand *= count.sum() / (demand * curve.chance)[used].sum()
    return Admissions(
        count,
        demand,
        curve.chance,
        census,
        curve.fullness,
        used,
        score,
        curve.error_sd,
        curve.unseen,
    )
