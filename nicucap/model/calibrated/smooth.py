"""A smooth positive rate from daily counts, as smooth as held-out blocks of time say.

The rate is log-linear between evenly spaced knots, with at most one jump, times yearly harmonics
and weekday factors. As a Poisson regression, it is never negative and keeps the total count.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.special import xlogy

MEAN_YEAR_DAYS = 365.25
"""The mean length of a calendar year, leap years included."""
FOLDS = 5
"""The customary number for cross-validation."""
SHORTEST_PIECE_DAYS = 84
"""A judgement: a straight piece under twelve weeks long would follow chance."""
DAYS_FOR_YEARLY_CYCLE = 700
"""About two years: a season must be seen twice to be told from a wave."""
PIECES_TRIED = (0, 1, 2, 4, 8, 16, 32)
"""The numbers of straight pieces that are tried. They double, so that few fits span them all."""
JUMP_CHI_SQUARED = 16
"""A jump is tried only at four standard errors, as its date is picked from all the data."""


class SmoothShape(NamedTuple):
    """How flexible a smooth rate is.

    `pieces` is the number of straight pieces (0 for a constant), `harmonics` the number of sine
    waves in its yearly cycle, and `jump` the day of a sudden change (0 for none).
    """

    pieces: int
    harmonics: int
    jump: int = 0

    @property
    def parameters(self) -> int:
        """The number of things fitted, by which simpler shapes are preferred."""
        return self.pieces + 2 * self.harmonics + 2 * bool(self.jump)


@dataclass(frozen=True, eq=False)
class SmoothRate:
    """A fitted daily rate.

    `level` is the rate on each day without the weekly cycle, `weekday[day % 7]` is the factor of
    that cycle, and `shape` is the flexibility that was chosen.
    """

    level: np.ndarray
    weekday: np.ndarray
    shape: SmoothShape

    @property
    def rate(self) -> np.ndarray:
        """The rate on each day, with its weekly cycle."""
        return self.level * np.resize(self.weekday, len(self.level))


def regressors(
    day: np.ndarray, days: int, shape: SmoothShape, steps: Sequence[int] = ()
) -> np.ndarray:
    """The design matrix of a rate of this `shape` over a history of `days`: a row for each `day`.

    Its columns are a constant, the straight pieces, the yearly cycle, any jump, and one for each of
    the days `steps` on which the level may change. A step is spread over a week, as the fit is by
    weeks.
    """
    ramps = np.clip(day[:, None] * shape.pieces / days - np.arange(shape.pieces), 0, 1)
    angles = 2 * np.pi * day[:, None] / MEAN_YEAR_DAYS * np.arange(1, shape.harmonics + 1)
    jump = [day >= shape.jump] * bool(shape.jump)
    after = [np.clip((day - step + 4) / 7, 0, 1) for step in steps]
    cycle = [np.sin(angles), np.cos(angles)]
    return np.column_stack([np.ones(len(day)), ramps, *cycle, *jump, *after])


def poisson_fits(design: np.ndarray, counts: np.ndarray, exposure: np.ndarray) -> np.ndarray:
    """Poisson regressions on one `design`: a row of coefficients for each row of `counts`.

    Each row of `counts` and `exposure` is one fold of a cross-validation, and Newton's method fits
    them all at once. A unit ridge on all but the intercept keeps stretches without data or counts
    finite.
    """
    ridge = np.diag(np.append(1e-9, np.ones(design.shape[1] - 1)))
    beta = np.zeros((len(counts), design.shape[1]))
    beta[:, 0] = np.log((counts.sum(1) + 1e-6) / (exposure.sum(1) + 1e-6))
    # The error left after a step is about its square.
    for _ in range(50):
        mean = exposure * np.exp(beta @ design.T)
        slope = (counts - mean) @ design - beta @ ridge
        curvature = (design.T * mean[:, None]) @ design + ridge
        step = np.linalg.solve(curvature, slope[..., None])[..., 0]
        beta += step / np.maximum(np.abs(step).max(1, keepdims=True), 1)
        if np.abs(step).max() < 2e-3:
            break
    return beta


def simplest_good(counts: np.ndarray, predictions: list[np.ndarray], block: np.ndarray) -> int:
    """The position of the first of the `predictions` that is within a standard error of the best.

    The predictions are of held-out `counts`, simplest first, and are compared by Poisson deviance.
    `block` numbers the runs of counts that are taken as independent of each other.
    """
    loss = np.array([np.bincount(block, mean - xlogy(counts, mean)) for mean in predictions])
    excess = loss - loss[loss.sum(1).argmin()]
    return int(np.argmax(excess.sum(1) <= excess.std(1) * np.sqrt(excess.shape[1])))


def best_jump(design: np.ndarray, counts: np.ndarray, exposure: np.ndarray) -> int:
    """The week at which a jump would most improve this regression, by the score test; else 0."""
    mean = exposure * np.exp(design @ poisson_fits(design, counts[None], exposure[None])[0])
    residual, weighted = counts - mean, design * mean[:, None]
    later = weighted[::-1].cumsum(0)[::-1]
    explained = (later @ np.linalg.pinv(design.T @ weighted) * later).sum(1)
    noise = max(1.0, np.sum(np.diff(residual) ** 2) / 2 / mean.sum())
    score = residual[::-1].cumsum()[::-1] ** 2 / (later[:, 0] - explained + 1) / noise
    return int(score.argmax()) if score.max() > JUMP_CHI_SQUARED else 0


def _weekday_factors(counts: np.ndarray, mean: np.ndarray) -> np.ndarray:
    """For each day of the week, its `counts` over their fitted `mean`. The seven average 1."""
    weekday = np.arange(len(counts)) % 7
    factors = (np.bincount(weekday, counts) + 1) / (np.bincount(weekday, mean) + 1)
    return factors / factors.mean()


def fit_smooth(counts: np.ndarray, exposure: np.ndarray, steps: Sequence[int] = ()) -> SmoothRate:
    """Fit the rate of daily `counts` per unit of `exposure`, choosing its shape on held-out weeks.

    A day without data has no exposure. The rate is free to change on each of the days `steps`.
    """
    days = len(counts)
    day = np.arange(days)
    week = day // 7
    centres = np.bincount(week, day) / np.bincount(week)
    week_counts, week_exposure = np.bincount(week, counts), np.bincount(week, exposure)
    block = np.arange(len(centres)) // int(np.clip(len(centres) // 20, 1, 4))
    fold = block % FOLDS
    kept = fold != np.arange(FOLDS)[:, None]

    @cache
    def held_out(shape: SmoothShape) -> np.ndarray:
        design = regressors(centres, days, shape, steps)
        beta = poisson_fits(design, week_counts * kept, week_exposure * kept)
        return week_exposure * np.exp((design * beta[fold]).sum(1))

    def choose(shapes: list[SmoothShape]) -> SmoothShape:
        shapes = sorted(shapes, key=lambda shape: shape.parameters)
        return shapes[simplest_good(week_counts, [held_out(shape) for shape in shapes], block)]

    pieces = [count for count in PIECES_TRIED if count <= max(1, days // SHORTEST_PIECE_DAYS)]
    harmonics = range(4 if days >= DAYS_FOR_YEARLY_CYCLE else 1)
    shapes = [SmoothShape(count, cycle) for count in pieces for cycle in harmonics]
    shape = choose(shapes)
    straight = regressors(centres, days, SmoothShape(1, shape.harmonics), steps)
    if jump := 7 * best_jump(straight, week_counts, week_exposure):
        shape = choose(shapes + [other._replace(jump=jump) for other in shapes])
    design = regressors(centres, days, shape, steps)
    beta = poisson_fits(design, week_counts[None], week_exposure[None])
    level = np.exp(regressors(day, days, shape, steps) @ beta[0])

    mean = level * exposure
    by_fold = np.array([_weekday_factors(counts * k[week], mean * k[week]) for k in kept])
    weekly = simplest_good(counts, [mean, mean * by_fold[fold[week], day % 7]], week)
    weekday = _weekday_factors(counts, mean) if weekly else np.ones(7)
    level *= counts.sum() / (mean * weekday[day % 7]).sum()
    return SmoothRate(level, weekday, shape)
