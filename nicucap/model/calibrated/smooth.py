"""A smooth positive rate from daily counts, as smooth as held-out blocks of time say.

The rate is log-linear between evenly spaced knots, times yearly harmonics, times weekday factors,
fitted by Poisson regression; so it is never negative and it keeps the total count.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import xlogy

YEAR = 365.25
FOLDS = 5
SHORTEST_PIECE_DAYS = 84
DAYS_FOR_YEARLY_CYCLE = 700
PIECES = (0, 1, 2, 4, 8, 16, 32)


@dataclass(frozen=True, eq=False)
class Smooth:
    """`level` is the daily rate without the weekly cycle; `weekday[day % 7]` multiplies it."""

    level: np.ndarray
    weekday: np.ndarray
    pieces: int
    harmonics: int

    @property
    def rate(self) -> np.ndarray:
        return self.level * np.resize(self.weekday, len(self.level))


def _design(day: np.ndarray, days: int, pieces: int, harmonics: int) -> np.ndarray:
    ramps = np.clip(day[:, None] * pieces / days - np.arange(pieces), 0, 1)
    angles = 2 * np.pi * day[:, None] / YEAR * np.arange(1, harmonics + 1)
    return np.column_stack([np.ones(len(day)), ramps, np.sin(angles), np.cos(angles)])


def _poisson_fits(design: np.ndarray, counts: np.ndarray, exposure: np.ndarray) -> np.ndarray:
    """Coefficients for each row of `counts`, by Newton's method on all rows at once.

    A unit ridge on all but the intercept keeps stretches without data or counts finite.
    """
    ridge = np.diag(np.append(1e-9, np.ones(design.shape[1] - 1)))
    beta = np.zeros((len(counts), design.shape[1]))
    beta[:, 0] = np.log((counts.sum(1) + 1e-6) / (exposure.sum(1) + 1e-6))
    for _ in range(50):
        mean = exposure * np.exp(beta @ design.T)
        slope = (counts - mean) @ design - beta @ ridge
        step = np.linalg.solve((design.T * mean[:, None]) @ design + ridge, slope[..., None])[
            ..., 0
        ]
        beta += step / np.maximum(np.abs(step).max(1, keepdims=True), 1)
        if np.abs(step).max() < 1e-4:
            break
    return beta


def _simplest_good(counts: np.ndarray, predictions: list[np.ndarray], block: np.ndarray) -> int:
    """The first prediction whose held-out deviance is within a standard error of the best."""
    loss = np.array([np.bincount(block, mean - xlogy(counts, mean)) for mean in predictions])
    excess = loss - loss[loss.sum(1).argmin()]
    return int(np.argmax(excess.sum(1) <= excess.std(1) * np.sqrt(excess.shape[1])))


def _weekday_factors(counts: np.ndarray, mean: np.ndarray) -> np.ndarray:
    weekday = np.arange(len(counts)) % 7
    factors = (np.bincount(weekday, counts) + 1) / (np.bincount(weekday, mean) + 1)
    return factors / factors.mean()


def fit_smooth(counts: np.ndarray, exposure: np.ndarray) -> Smooth:
    """The rate of `counts` per unit of `exposure`. A day without data has no exposure."""
    days = len(counts)
    day = np.arange(days)
    week = day // 7
    centres = np.bincount(week, day) / np.bincount(week)
    week_counts, week_exposure = np.bincount(week, counts), np.bincount(week, exposure)
    block = np.arange(len(centres)) // int(np.clip(len(centres) // 20, 1, 4))
    fold = block % FOLDS
    kept = fold != np.arange(FOLDS)[:, None]

    shapes = sorted(
        (
            (pieces, harmonics)
            for pieces in PIECES
            for harmonics in (range(4) if days >= DAYS_FOR_YEARLY_CYCLE else [0])
            if pieces <= max(1, days // SHORTEST_PIECE_DAYS)
        ),
        key=lambda shape: shape[0] + 2 * shape[1],
    )
    held_out = []
    for shape in shapes:
        design = _design(centres, days, *shape)
        beta = _poisson_fits(design, week_counts * kept, week_exposure * kept)
        held_out.append(week_exposure * np.exp((design * beta[fold]).sum(1)))
    shape = shapes[_simplest_good(week_counts, held_out, block)]
    beta = _poisson_fits(_design(centres, days, *shape), week_counts[None], week_exposure[None])
    level = np.exp(_design(day, days, *shape) @ beta[0])

    mean = level * exposure
    by_fold = np.array([_weekday_factors(counts * k[week], mean * k[week]) for k in kept])
    weekly = _simplest_good(counts, [mean, mean * by_fold[fold[week], day % 7]], week)
    weekday = _weekday_factors(counts, mean) if weekly else np.ones(7)
    level *= counts.sum() / (mean * weekday[day % 7]).sum()
    return Smooth(level, weekday, *shape)
