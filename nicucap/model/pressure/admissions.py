"""How admissions fall as a unit fills.

In each hour, admissions are Poisson about demand times a chance of admission, which depends on how
full the unit was as the hour began. Demand is a smooth rate times a factor for the hour of the
week. The chance falls to a floor along a logistic curve or a straight ramp; every such curve on a
grid is weighed by its likelihood. As only the past sets how full the unit is, random arrivals alone
cannot draw the curve.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from nicucap.model.calibrated.smooth import fit_smooth
from nicucap.model.history import History
from nicucap.model.pressure.clock import (
    HOURS_A_DAY,
    HOURS_A_WEEK,
    by_hour,
    hourly_census,
    stay_times,
)

FLOORS_TRIED = (0.0, 0.15, 0.3, 0.5, 0.7)
"""The grid of shares that are still admitted however full the unit is."""
FINE_FLOORS_TRIED = (0.0, 0.02, 0.05, 0.08, 0.12, 0.17, 0.23, 0.3, 0.37, 0.45, 0.53, 0.61, 0.7, 0.8)
"""The same on a finer grid, for the last fit once a fall has been found."""
CEILING_DAYS_PRIOR = {0: 0.85, 91: 0.05, 21: 0.05, 5: 0.05}
"""The ways to measure fullness, with prior weights that are judgements.

0 stands for the census itself. Where the beds change, the census less its highest in so many days
before does better.
"""
EMPTIEST_SHARE = 0.02
"""A judgement: nothing is assumed of a unit emptier than it is for this share of the time."""
FALLING_ADMISSIONS_ODDS = 50
"""The odds needed for a fall in admissions, against none. A judgement: at these odds, none of the
validation's never-full units is adjusted.
"""
QUIET_NEXT_DAY_Z = 1.64
"""Standard errors by which a full midnight must foretell a quiet day: a one-sided 5% test."""
CATCH_UP_Z, CATCH_UP_RATIO, LEAST_CALM_ADMISSIONS = 3.0, 1.2, 30
"""Judgements. Patients were waiting, not lost, if admissions after a full hour are up by this many
standard errors and by this ratio, with at least so many admissions on each side.
"""
SHAPE_ERROR = 0.1
"""A judgement: the error allowed, as a share of the correction, for a curve that is not on the
grid.
"""


@dataclass(frozen=True, eq=False)
class AdmissionFit:
    """How a site's admissions answer to its fullness. Each array has a value an hour.

    `count` is the admissions, `demand` the rate at which patients came, and `chance` the share of
    them admitted. `census` and `fullness` are as the hour began. Hours that are not `used` fall in
    a gap or a warm-up.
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
    """The standard error of the logarithm of demand over admissions."""
    unseen: float = 0.0
    """The share by which the curve would go on rising, were the unit emptier than it gets."""

    @property
    def falling(self) -> bool:
        """Whether admissions were found to fall as the unit fills."""
        return bool(self.chance.min() < 1)


@dataclass(frozen=True, eq=False)
class _Curve:
    """The chance of admission in each hour, by one way of measuring fullness (`ceiling_days`).

    `log_odds` is the evidence for it against no fall. The other fields are as in `AdmissionFit`.
    """

    chance: np.ndarray
    ceiling_days: int
    log_odds: float
    error_sd: float
    unseen: float


def by_day(hourly: np.ndarray) -> np.ndarray:
    """Each day's total of an hourly array."""
    return hourly.reshape(-1, HOURS_A_DAY).sum(axis=1)


def _hourly_demand(count: np.ndarray, exposure: np.ndarray, used: np.ndarray) -> np.ndarray:
    """The rate behind the hourly `count`, if only the share `exposure` of patients was admitted.

    It is a smooth daily rate times a factor for the hour of the week.
    """
    hour = np.arange(len(count)) % HOURS_A_WEEK
    count, exposure = count * used, exposure * used
    profile = np.bincount(hour, count) / np.maximum(np.bincount(hour, exposure), 1e-9)
    usual = profile[hour] + 0.02 * profile.mean()
    return fit_smooth(by_day(count), by_day(usual * exposure)).rate.repeat(HOURS_A_DAY) * usual


def _fullness(census: np.ndarray, days: int) -> np.ndarray:
    """The census less its highest in the `days` before; with 0 days, the census itself."""
    if not days:
        return census
    return census - pd.Series(census).rolling(days * HOURS_A_DAY, min_periods=1).max().to_numpy(int)


def _weigh_curves(
    count: np.ndarray,
    demand: np.ndarray,
    census: np.ndarray,
    noise: float,
    ceiling_days: int,
    floors: tuple[float, ...] = FLOORS_TRIED,
) -> _Curve:
    """The mean of every curve on the grid, each weighted by how well it explains the hourly
    `count`.

    `noise` is the variance over mean of the counts, by which the evidence is divided.
    `ceiling_days` says how fullness is measured.
    """
    fullness = _fullness(census, ceiling_days)
    limits = np.quantile(fullness, [EMPTIEST_SHARE, 1], weights=demand, method="inverted_cdf")
    level = fullness.clip(*limits) - limits[0]
    seen, share = np.bincount(level, count), np.bincount(level, demand) / demand.sum()
    spread = max(np.sqrt(np.average(census, weights=demand)), 1)
    middles = np.arange(0, len(seen) + spread, max(0.5, spread / 16))
    widths = np.geomspace(0.15, spread, 2 + len(floors))
    room = (middles[:, None] - np.arange(len(seen))) / widths[:, None, None]
    room = room.reshape(-1, len(seen))
    shapes = np.concatenate([special.expit(room), np.clip(0.5 + room / 5, 0, 1)])
    curves = np.concatenate([floor + (1 - floor) * shapes for floor in floors])
    with_room = curves[:, 0]
    curves = np.maximum(curves / with_room[:, None], 1e-3)
    admitted = curves @ share
    evidence = (np.log(curves) @ seen - seen.sum() * np.log(admitted)) / noise
    weight, lost = special.softmax(evidence), -np.log(admitted)
    variance = weight @ (lost - weight @ lost) ** 2 + (SHAPE_ERROR * weight @ lost) ** 2
    return _Curve(
        chance=(weight @ curves)[level],
        ceiling_days=ceiling_days,
        log_odds=float(special.logsumexp(evidence) - np.log(len(evidence))),
        error_sd=float(np.sqrt(variance)),
        unseen=float(weight @ (1 / with_room) - 1),
    )


def _best_curve(count: np.ndarray, demand: np.ndarray, census: np.ndarray, noise: float) -> _Curve:
    """The curve under the likeliest way of measuring fullness."""
    curves = [_weigh_curves(count, demand, census, noise, days) for days in CEILING_DAYS_PRIOR]
    return max(
        curves, key=lambda curve: curve.log_odds + np.log(CEILING_DAYS_PRIOR[curve.ceiling_days])
    )


def rise_z(counts: np.ndarray, expected: np.ndarray, measure: np.ndarray) -> float:
    """How clearly `counts` exceed those `expected` where `measure` is high, in standard errors.

    It is the score test, allowing for counts that vary more than Poisson counts do.
    """
    centred = measure - np.average(measure, weights=expected)
    noise = max(((counts - expected) ** 2).sum() / expected.sum(), 1)
    return float((counts - expected) @ centred / np.sqrt(noise * expected @ centred**2 + 1e-9))


def _allow_for_waiting(
    count: np.ndarray, demand: np.ndarray, chance: np.ndarray, used: np.ndarray
) -> tuple[np.ndarray, np.ndarray, float]:
    """Demand, chance and their added error, if admissions catch up in the day after a full hour.

    Those patients were waiting, not lost, so demand is then the rate at calmer times.
    """
    full = chance < (1 + chance.min()) / 2
    after = pd.Series(full).rolling(HOURS_A_DAY, min_periods=1).max().to_numpy(bool)
    expected = demand * chance * used
    if min(count[~after].sum(), count[after].sum()) < LEAST_CALM_ADMISSIONS:
        return demand, chance, 0.0
    calm, busy = (count[hours].sum() / expected[hours].sum() for hours in (~after, after))
    if busy < CATCH_UP_RATIO * calm or rise_z(count, expected, after) < CATCH_UP_Z:
        return demand, chance, 0.0
    # Demand is never under what was admitted.
    calm = max(calm, 1.001 * count.sum() / demand[used].sum())
    busy = (count.sum() - calm * expected[~after].sum()) / expected[after].sum()
    error_sd = np.sqrt(1 / count[~after].sum() - 1 / count.sum())
    return demand * calm, np.where(after, chance * busy / calm, chance), float(error_sd)


def fit_admissions(history: History, present: History) -> AdmissionFit:
    """The fall in `history`'s admissions with the census of those `present` in its beds.

    The chance is 1 throughout unless the odds are clear, and unless a full midnight also foretells
    a quiet day: a planned list of admissions runs out by evening without any want of beds.
    """
    used = history.daily["settled"].to_numpy().repeat(HOURS_A_DAY)
    count = by_hour(stay_times(history)[0], len(history.dates)) * used
    census, everyone = hourly_census(present), np.ones(len(used))
    if not count.any():
        return AdmissionFit(count, 0 * everyone, everyone, census, census, used, 0.0)
    steady = _hourly_demand(count, everyone, used)
    residual = count - steady * used
    noise = max(residual @ residual, by_day(residual) @ by_day(residual), count.sum()) / count.sum()
    curve = _best_curve(count, steady * used, census, noise)
    daily = by_day(count), by_day(steady * used)
    score = rise_z(*daily, census[::HOURS_A_DAY])
    foretold = rise_z(*daily, curve.chance[::HOURS_A_DAY]) > QUIET_NEXT_DAY_Z
    if curve.log_odds < np.log(FALLING_ADMISSIONS_ODDS) or not foretold:
        return AdmissionFit(count, steady, everyone, census, census, used, score)
    curve = _best_curve(count, _hourly_demand(count, curve.chance, used) * used, census, noise)
    demand = _hourly_demand(count, curve.chance, used)
    curve = _weigh_curves(
        count, demand * used, census, noise, curve.ceiling_days, FINE_FLOORS_TRIED
    )
    demand *= count.sum() / (demand * curve.chance)[used].sum()
    demand, chance, calm_sd = _allow_for_waiting(count, demand, curve.chance, used)
    fullness, error_sd = _fullness(census, curve.ceiling_days), np.hypot(curve.error_sd, calm_sd)
    return AdmissionFit(
        count, demand, chance, census, fullness, used, score, error_sd, curve.unseen
    )
