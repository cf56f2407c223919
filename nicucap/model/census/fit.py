"""Weigh every candidate model of a site's census: its demand, year by year, and its cap.

A *candidate* is one choice each of a cap and a dispersion (see `shapes`), a size of the swings from
quarter to quarter, and a path for the yearly level of demand, which may drift, grow or jump. The
level lies on a grid, so the forward algorithm of a hidden Markov chain sums over all its histories
exactly. Days are far from independent, so each counts for only a part of an observation.
"""

from dataclasses import dataclass
from functools import reduce

import numpy as np
import pandas as pd
from scipy import special

from nicucap.model.census.shapes import DISPERSION_PRIOR, Caps, possible_caps, unlimited_census
from nicucap.model.history import DAYS_A_YEAR

SWING_PRIOR = {0.0: 0.6, 0.06: 0.25, 0.13: 0.11, 0.28: 0.04}
"""Standard deviations of the log level from quarter to quarter. The weights are judgements."""
PATH_PRIOR = {
    (0.0, 0.0): 0.35,
    (0.04, 0.0): 0.22,
    (0.1, 0.0): 0.2,
    (0.2, 0.0): 0.05,
    (0.02, 0.04): 0.08,
    (0.02, -0.04): 0.05,
    (0.03, 0.09): 0.03,
    (0.03, -0.09): 0.02,
}
"""A year's drift (a standard deviation) and growth of the log level. The weights are judgements."""
JUMP_SD = 0.5
"""A judgement: the standard deviation of the log level when it jumps."""
JUMP_CHANCE = {False: 0.02, True: 0.9}
"""Judgements: the chance of a jump between periods, by whether the beds changed much, as they do
when a unit merges or counts other beds.
"""
LARGE_BED_CHANGE = 0.2
"""A judgement: a change of over a fifth in the beds makes a different unit."""
FOLLOWING_SHARE = 0.25
"""A judgement: reported beds that move with this share of the census's moves are no limit."""
LASTING_BED_CHANGE = 2
"""A judgement: a change in beds lasts if it is this many times any that was undone before."""
GRID_POINTS = 110
"""The levels on the grid. For a steady site they are under 2% apart."""
QUARTER_DAYS = 92
"""Rounded up, so that a year has four quarters and no days left over."""
MOST_YEARS_OF_RETURNS = 8
"""A judgement: older returns say nothing more of next year."""
DEPENDENCE_DAYS = 45
"""A judgement: the span over which the dependence between days is measured."""
BREAK_DAYS = 120
"""A judgement: a longer break in the returns parts two seasons, such as winters."""
DROPPED_LOG_WEIGHT = 20
"""A candidate whose log weight is this far under the best is dropped: it is 2e-9 as likely."""
LEAST_CHANCE = 1e-300
"""Stands for a chance of zero, which could not be divided by."""
CHANGING_BEDS_LOG_ODDS = 2
"""A judgement: the log odds against unstated beds that change by year. Each year adds 1 more."""


@dataclass(frozen=True, eq=False)
class Candidates:
    """The candidate models that the census leaves plausible, and the weight of each.

    `levels` is the grid of mean demands. `each` has a row a candidate: its `cap`, `spread`, `swing`
    and `path`, as positions in `caps`, `DISPERSION_PRIOR`, `SWING_PRIOR` and `PATH_PRIOR`, and its
    `log_weight`, the logarithm of its prior times its likelihood.
    """

    levels: np.ndarray
    caps: Caps
    free: np.ndarray
    """P(census = n) with no limit, by spread, level and n."""
    each: pd.DataFrame
    latest: np.ndarray
    """The chance of each level in the latest period, in a row for each candidate that adds up to 1.
    """
    period: pd.DataFrame
    """The days of that period. Where none were given, `beds` is the highest census seen."""
    beds_ahead: pd.Series
    """The share of the days ahead at each number of beds."""
    stated: bool
    """Whether beds were given, and do not just follow the census."""
    memory: float
    """The days that tell as much as one independent count."""

    @property
    def years_on(self) -> float:
        """The years from the middle of that period to the middle of the next twelve months."""
        return 0.5 + (self.period["date"].max() - self.period["date"].mean()).days / DAYS_A_YEAR

    @property
    def evidence(self) -> float:
        """The log likelihood of the census under all of them."""
        return float(special.logsumexp(self.each["log_weight"]))


def changed_much(beds: pd.Series | float, before: float) -> pd.Series | bool:
    """Whether beds differ from those before by over a fifth, and by more than one."""
    return abs(beds - before) > max(LARGE_BED_CHANGE * before, 1)


def beds_follow_census(days: pd.DataFrame) -> bool:
    """Whether the beds `reported` often rise and fall with the census. They are then no limit, and
    a quiet month is no change of size.
    """
    if "reported" not in days:
        return False
    steps = np.sign(days[["census", "reported"]].tail(DAYS_A_YEAR).diff().dropna())
    return bool(steps["census"] @ steps["reported"] > FOLLOWING_SHARE * steps["census"].abs().sum())


def likely_beds(days: pd.DataFrame) -> pd.Series:
    """The share of days ahead at each number of beds, if they go on as they have.

    Beds that have gone both up and down, as staffed beds do, will take the last year's numbers
    again. A change that is far larger than any they came back from is taken to last.
    """
    beds = days["beds"]
    swing = min((beds - beds.cummin()).max(), (beds.cummax() - beds).max())
    within_reach = (beds - beds.iloc[-1]).abs() <= LASTING_BED_CHANGE * swing
    last_year = (days["date"].max() - days["date"]).dt.days < DAYS_A_YEAR
    return beds[last_year & within_reach].value_counts(normalize=True)


def split_periods(days: pd.DataFrame) -> pd.DataFrame:
    """The last years' days with their `period`, `quarter` and `regime`, all 0 for the latest.

    A regime ends where the beds change much. A period is a year of it, counted back from its end.
    A short run of days between long breaks, such as a winter, is never split between two years.
    """
    age = (days["date"].max() - days["date"]).dt.days
    days = days[age < MOST_YEARS_OF_RETURNS * DAYS_A_YEAR]
    regime, number, held = [], 0, days["beds"].iloc[-1]
    for beds in days["beds"].to_numpy()[::-1]:
        if changed_much(beds, held):
            number, held = number + 1, beds
        regime.append(number)
    days = days.assign(regime=regime[::-1])
    age = (days.groupby("regime")["date"].transform("max") - days["date"]).dt.days
    run = age.groupby([days["regime"], (days["date"].diff().dt.days > BREAK_DAYS).cumsum()])
    short = run.transform("max") - run.transform("min") < DAYS_A_YEAR - BREAK_DAYS
    year = age.astype(float).mask(short, run.transform("median")) // DAYS_A_YEAR
    return days.assign(
        period=days.groupby([days["regime"], year]).ngroup(),
        quarter=age % DAYS_A_YEAR // QUARTER_DAYS,
    )


def days_per_observation(days: pd.DataFrame) -> float:
    """How many of these days tell as much as one independent count would."""
    periods = days.groupby("period")["census"]
    residual = (days["census"] - periods.transform("mean")).to_numpy()
    if not residual.any():
        return 1.0
    day = (days["date"] - days["date"].min()).dt.days.to_numpy()
    sums = np.convolve(np.bincount(day, residual), np.ones(DEPENDENCE_DAYS))
    memory = sums @ sums / DEPENDENCE_DAYS / (residual @ residual)
    # Each period's own mean has taken up some of the slow movement.
    spans = days.groupby("period")["date"].agg(np.ptp).dt.days + 1
    taken = np.average(np.minimum(DEPENDENCE_DAYS / spans, 0.5), weights=periods.size())
    return float(max(memory / (1 - taken), 1))


def level_transitions(levels: np.ndarray, sd: float, growth: float = 0.0) -> np.ndarray:
    """The chance of going from each of the `levels` (a row) to each other (a column).

    The log level moves by `growth`, give or take a normal error of `sd`.
    """
    log_level = np.log(levels)
    sd = max(sd, 0.3 * (log_level[1] - log_level[0]))
    target = np.clip(log_level + growth, log_level[0], log_level[-1])
    chances = np.exp(-0.5 * np.minimum(((log_level - target[:, None]) / sd) ** 2, 200))
    return chances / chances.sum(axis=1, keepdims=True)


def _level_grid(days: pd.DataFrame) -> np.ndarray:
    """The mean demands that are tried: from well under the quietest period to well over the
    busiest.
    """
    means = days.groupby("period")["census"].mean()
    latest = max(means[0], 0.02)
    low, high = np.clip([means.min(), means.max()], latest / 3, latest * 3)
    return np.geomspace(0.55 * low, 2.6 * high + 0.3, GRID_POINTS)


def _period_likelihood(
    days: pd.DataFrame, log_free: np.ndarray, caps: Caps, swings: np.ndarray, memory: float
) -> np.ndarray:
    """The log likelihood of a period's days, by swing, cap, spread and level.

    `log_free` is from `unlimited_census`, `swings` has the `level_transitions` of each size of
    swing, and `memory` is from `days_per_observation`.
    """
    most = log_free.shape[2] - 1
    free = np.exp(log_free)
    total = np.zeros(1)
    for _, quarter in days.groupby("quarter"):
        fit = np.zeros((len(caps.prior), *log_free.shape[:2]))
        for beds, census in quarter.groupby("beds")["census"]:
            counts = np.bincount(census, minlength=most + 1)
            cap_weights = caps.log_weights(beds, most)
            scale = np.tensordot(np.exp(cap_weights), free, (1, 2))
            fit += log_free @ counts + (cap_weights @ counts)[:, None, None]
            fit -= len(census) * np.log(np.maximum(scale, LEAST_CHANCE))
        fit /= memory
        top = fit.max(axis=2, keepdims=True)
        relative = np.exp(np.maximum(fit - top, -100))
        swung = np.tensordot(relative, swings, (2, 2)).transpose(2, 0, 1, 3)
        total = total + top + np.log(swung)
    return total


def _weigh_with_beds(days: pd.DataFrame, stated: bool) -> Candidates:
    """Run the forward algorithm over the periods of `split_periods`, earliest first.

    Every day must have `beds`. They are `stated` if the returns gave them, and otherwise stand for
    the highest census.
    """
    levels, caps, memory = _level_grid(days), possible_caps(stated), days_per_observation(days)
    most = int(max(levels[-1] + 7 * np.sqrt(levels[-1]) + 5, days["census"].max()))
    log_free = unlimited_census(levels, most)
    swings = np.array([level_transitions(levels, sd, -(sd**2) / 2) for sd in SWING_PRIOR])

    priors = [SWING_PRIOR.values(), caps.prior, DISPERSION_PRIOR.values(), PATH_PRIOR.values()]
    prior = reduce(np.multiply.outer, (np.fromiter(weights, float) for weights in priors))
    kinds, log_weight = np.indices(prior.shape).reshape(4, -1), np.log(prior).ravel()
    level = np.full((prior.size, GRID_POINTS), 1 / GRID_POINTS)
    periods = [period for _, period in days.groupby("period")][::-1]
    for before, period in zip([None, *periods], periods, strict=False):
        swing, cap, spread, path = kinds
        if before is not None:
            years = (period["date"].mean() - before["date"].mean()).days / DAYS_A_YEAR
            changed = bool(period["regime"].iloc[0] != before["regime"].iloc[0])
            leap = level_transitions(levels, JUMP_SD)
            if changed:  # The level may or may not follow the beds.
                ratio = period["beds"].median() / before["beds"].median()
                leap = (leap + level_transitions(levels, JUMP_SD / 2, np.log(ratio))) / 2
            jump = JUMP_CHANCE[changed]
            for index, (drift, growth) in enumerate(PATH_PRIOR):
                step = level_transitions(levels, drift * np.sqrt(years), growth * years)
                step = (1 - jump) * step + jump * leap
                level[path == index] = level[path == index] @ step
        fit = _period_likelihood(period, log_free, caps, swings, memory)
        top = fit.max(axis=3)
        level *= np.exp(np.maximum(fit - top[..., None], -100))[swing, cap, spread]
        found = level.sum(axis=1)
        log_weight = log_weight + top[swing, cap, spread] + np.log(found)
        kept = (log_weight > log_weight.max() - DROPPED_LOG_WEIGHT) | (cap == 0)
        level, kinds, log_weight = level[kept] / found[kept, None], kinds[:, kept], log_weight[kept]
    each = pd.DataFrame(kinds.T, columns=["swing", "cap", "spread", "path"]).assign(
        log_weight=log_weight
    )
    beds_ahead = likely_beds(days if stated else periods[-1])
    return Candidates(
        levels, caps, np.exp(log_free), each, level, periods[-1], beds_ahead, stated, memory
    )


def weigh_candidates(days: pd.DataFrame) -> Candidates:
    """Weigh the candidates for a site's days, which have `date`, `census` and the usual `beds`.

    With no beds given, the highest census stands in for them: that of all the years, or each
    year's own if that is far likelier, as it is where a full site's beds have changed.
    """
    days = split_periods(days.assign(beds=np.nan) if beds_follow_census(days) else days)
    if days["beds"].notna().all():
        return _weigh_with_beds(days, stated=True)
    highest = days.groupby("period")["census"].transform("max").clip(lower=1)
    steady = _weigh_with_beds(days.assign(beds=highest.max()), stated=False)
    if highest.nunique() == 1:
        return steady
    changing = _weigh_with_beds(days.assign(beds=highest), stated=False)
    gain = changing.evidence - steady.evidence
    return changing if gain > CHANGING_BEDS_LOG_ODDS + days["period"].nunique() else steady
