"""Where a rate goes after the data end, and how unsure that is.

The logarithm of the rate is a constant plus any mix of a random walk, a straight trend, a yearly
cycle, passing waves and one sudden shift. Each mix is a Gaussian process; the forecast averages
them by how well each explains the past. A long steady history thus earns a narrow forecast, a
wandering one a wide forecast, and a short one keeps the priors below.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from nicucap.model.calibrated.smooth import MEAN_YEAR_DAYS, SmoothRate

# Standard deviations on the log scale (a year, for drift and trend), with their prior weights.
# They are judgements, and docs/validation.md measures the forecasts that they give.
DRIFT_PRIOR = {0.0: 0.55, 0.02: 0.20, 0.04: 0.15, 0.08: 0.08, 0.16: 0.018, 0.32: 0.002}
"""How far the level wanders in a year."""
TREND_PRIOR = {0.0: 0.80, 0.04: 0.18, 0.12: 0.02}
"""How steeply it rises or falls in a year."""
CYCLE_PRIOR = {0.0: 0.80, 0.05: 0.16, 0.15: 0.04}
"""How far it swings with the seasons."""
WAVES_PRIOR = {0.0: 0.95, 0.06: 0.04, 0.18: 0.01}
"""How far a passing wave of illness moves it."""
WAVE_DAYS = 45
"""A judgement: a wave of illness fades in about this many days."""
SHIFT_SD, SHIFTS_A_YEAR = 0.3, 0.02
"""The prior for a sudden shift, a judgement: about 30% in size, and once in fifty years."""
MOST_BLOCKS = 60
"""Days are grouped into at most this many blocks, which keeps the matrices small."""
MOST_DAYS_OF_HISTORY = 3653
"""A judgement: what happened over ten years ago says nothing of next year."""


@dataclass(frozen=True, eq=False)
class LevelForecast:
    """The forecast of a rate, and what its past showed. Every spread is on the log scale.

    `rate` and its standard deviation, `sd`, have a value for each day ahead.
    """

    rate: np.ndarray
    sd: np.ndarray
    estimation_sd: float
    """The error of the underlying level on the last day of data."""
    drift_sd: float
    """How far the random walk goes in a year."""
    wave_sd: float
    """The size of passing waves."""
    trend: float
    """Growth a year. `trend_sd` is its standard error."""
    trend_sd: float


def inverse_and_log_determinant(covariances: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The inverse of each covariance matrix, and the logarithm of its determinant."""
    roots = np.linalg.cholesky(covariances)
    halves = np.array([lapack.dtrtri(root.T)[0].T for root in roots])
    log_determinant = 2 * np.log(np.diagonal(roots, axis1=1, axis2=2)).sum(1)
    return halves.transpose(0, 2, 1) @ halves, log_determinant


def _kernels(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Unit covariances of drift, trend, cycle and waves, for times in years from the last day."""
    a, b = a[:, None], b[None, :]
    apart = np.abs(a - b)
    return np.array(
        [
            (np.abs(a) + np.abs(b) - apart) / 2,
            a * b,
            np.cos(2 * np.pi * apart) + 0.16 * np.cos(4 * np.pi * apart),
            np.exp(-apart * MEAN_YEAR_DAYS / WAVE_DAYS),
        ]
    )


def _blocks(
    counts: np.ndarray, exposure: np.ndarray, smooth: SmoothRate, steps: Sequence[int]
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """The history in blocks of whole weeks, which are also split at each of the days `steps`.

    Returns four arrays, the latest block first: its time in years from the last day, its log rate,
    the sampling variance of that, and the number of steps that come after it. The logarithm is
    linearized about the smooth rate, so a block without a count is no trouble.
    """
    age = np.arange(len(counts))[::-1]
    mean = smooth.rate * exposure
    used = (mean > 0) & (age < age[mean > 0].min() + MOST_DAYS_OF_HISTORY)
    length = 7 * math.ceil(min(len(counts), MOST_DAYS_OF_HISTORY) / 7 / MOST_BLOCKS)
    era = np.searchsorted(np.sort(len(counts) - 1 - np.array(steps, int)), age[used])
    _, first, block = np.unique(age[used] // length + era, return_index=True, return_inverse=True)
    residual, mean = (counts - mean)[used], mean[used]
    dispersion = max(1.0, (residual**2).sum() / mean.sum())
    size = np.bincount(block, mean)
    time = -np.bincount(block, mean * age[used]) / size / MEAN_YEAR_DAYS
    log_rate = np.bincount(block, mean * np.log(smooth.level[used]) + residual) / size
    return time, log_rate, dispersion / size, era[first]


def forecast_level(
    counts: np.ndarray,
    exposure: np.ndarray,
    smooth: SmoothRate,
    days: int,
    mobility: float = 1.0,
    steps: Sequence[int] = (),
) -> LevelForecast:
    """Forecast the rate of `counts`, without its weekly cycle, for `days` days after the data.

    `smooth` is the fit of the same counts. `mobility` scales the priors, for a series that moves
    less than admissions do. The level before each of the days `steps` says next to nothing of the
    level after it.
    """
    time, log_rate, noise, era = _blocks(counts, exposure, smooth, steps)
    centre = np.average(log_rate, weights=1 / noise)
    observed = log_rate - centre
    priors = (DRIFT_PRIOR, TREND_PRIOR, CYCLE_PRIOR, WAVES_PRIOR)
    variances = (mobility * np.array(list(itertools.product(*priors)))) ** 2
    log_prior = np.log(list(itertools.product(*(p.values() for p in priors)))).sum(1)
    covariance = 1 + np.tensordot(variances, _kernels(time, time), 1) + np.diag(noise)
    covariance += np.minimum.outer(era, era)
    precision, log_determinant = inverse_and_log_determinant(covariance)

    # Targets: the rate on a grid of later days, then today's underlying level, then the trend.
    grid = np.linspace(1, days, days // 14 + 2) / MEAN_YEAR_DAYS
    cross = np.concatenate(
        [
            1 + np.tensordot(variances, _kernels(grid, time), 1),
            np.ones((len(variances), 1, len(time))),
            variances[:, 1, None, None] * time,
        ],
        axis=1,
    )
    own = 1 + variances @ np.diagonal(_kernels(grid, grid), axis1=1, axis2=2)
    own = np.column_stack([own, np.ones(len(variances)), variances[:, 1]])
    gain = cross @ precision
    mean, variance = gain @ observed, own - np.einsum("mtb,mtb->mt", gain, cross)

    # A shift sets the blocks before it apart: a rank-one update. Column 0 is "no shift".
    earlier = np.tril(np.ones((len(time), len(time))))
    earlier[:, 0] = 0
    weighted = precision @ earlier
    size_variance = 1 / (SHIFT_SD**-2 + np.einsum("mbs,bs->ms", weighted, earlier))
    size = size_variance * (observed @ weighted)
    pull = gain @ earlier
    log_fit = log_prior - log_determinant / 2 - (precision @ observed) @ observed / 2
    log_weight = log_fit[:, None] + (
        np.log(np.append(1, -np.diff(time) * SHIFTS_A_YEAR))
        + np.log(size_variance / SHIFT_SD**2) / 2
        + size**2 / size_variance / 2
    )
    weight = np.exp(log_weight - log_weight.max())
    weight /= weight.sum()

    by_mix, shifted = weight.sum(1), np.einsum("mts,ms->mt", pull, weight * size)
    square = by_mix @ (variance + mean**2) - 2 * (mean * shifted).sum(0)
    square += np.einsum("mts,ms->t", pull * pull, weight * (size_variance + size**2))
    mean = by_mix @ mean - shifted.sum(0)
    sd = np.sqrt(np.maximum(square - mean**2, 0))
    drift, _, _, waves = np.sqrt(by_mix @ variances)
    later = np.arange(1, days + 1) / MEAN_YEAR_DAYS
    return LevelForecast(
        rate=np.exp(centre + np.interp(later, grid, mean[:-2])),
        sd=np.interp(later, grid, sd[:-2]),
        estimation_sd=float(sd[-2]),
        drift_sd=float(drift),
        wave_sd=float(waves),
        trend=float(mean[-1]),
        trend_sd=float(sd[-1]),
    )
