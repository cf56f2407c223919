"""λ_t, μ_t and σ²_t: the STL grid search and the rolling variance."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np
import pandas as pd

from nicucap.model.history import History
from nicucap.model.published.fast_stl import decompose
from nicucap.parameters.published import Stl

LEAST_MEAN_STAY = 0.01
_DAYS_BESIDE_GAP = 28
_TIE_DECIMALS = 10


@dataclass(frozen=True, eq=False)
class Smoothed:
    """One site's smoothed series, and how they were chosen.

    `daily`: `date`, `admission_rate` (λ_t), `mean_stay` (μ_t), `stay_variance` (σ²_t), for every
    date of the window; in a gap they are bridged from either side.
    `grid`: `series` ("admissions", "mean_stay"), `seasonal`, `trend`, `degree`, `robust`,
    `residual_sd`, `chosen`. `windows`: `window`, `cv`, `chosen`.
    """

    daily: pd.DataFrame
    grid: pd.DataFrame
    windows: pd.DataFrame


def _filled(values: np.ndarray, observed: np.ndarray) -> np.ndarray:
    """No NaN: a gap takes the mean of the four weeks either side, other days a straight line."""
    day, known = np.arange(len(values)), ~np.isnan(values)
    filled = np.interp(day, day[known], values[known])
    edges = np.flatnonzero(np.diff(observed, prepend=True, append=True))
    for start, stop in edges.reshape(-1, 2):
        before = filled[:start][observed[:start]][-_DAYS_BESIDE_GAP:]
        after = filled[stop:][observed[stop:]][:_DAYS_BESIDE_GAP]
        filled[start:stop] = np.concatenate([before, after]).mean()
    return filled


def _search(
    series: np.ndarray, observed: np.ndarray, stl: Stl
) -> Iterator[tuple[pd.DataFrame, np.ndarray, np.ndarray]]:
    """For each series, the grid's scores, and the trend and residuals of the lowest."""
    seasonal, trend = sorted(set(stl.seasonal)), sorted(set(stl.trend))
    kinds = sorted(set(product((min(degree, 1) for degree in stl.degree), stl.robust)))
    points = [(*windows, *kind) for windows in product(seasonal, trend) for kind in kinds]
    grid = pd.DataFrame(points, columns=["seasonal", "trend", "degree", "robust"])
    fits = np.stack([decompose(series, seasonal, trend, *kind) for kind in kinds], axis=3)
    for row in range(len(series)):
        trends, residuals = fits[..., row, :].reshape(2, len(grid), -1)
        scores = residuals[:, observed].std(axis=1, ddof=1)
        best = int(np.argmin(np.round(scores, _TIE_DECIMALS)))
        scored = grid.assign(residual_sd=scores, chosen=grid.index == best)
        yield scored, trends[best], residuals[best]


def _rolling_variance(
    residuals: np.ndarray, observed: np.ndarray, stl: Stl
) -> tuple[pd.DataFrame, np.ndarray]:
    """Each centred window's coefficient of variation, and the variance in the steadiest."""
    series = pd.Series(np.round(residuals, _TIE_DECIMALS)).where(observed)
    lengths = sorted(set(stl.variance_window))
    sds = [series.rolling(n, center=True, min_periods=2).std().where(observed) for n in lengths]
    cv = np.array([sd.std() / sd.mean() if sd.mean() > 0 else 0.0 for sd in sds])
    best = np.flatnonzero(np.isclose(cv, cv.min()))[-1]
    windows = pd.DataFrame({"window": lengths, "cv": cv, "chosen": np.arange(len(cv)) == best})
    return windows, _filled(sds[best].to_numpy() ** 2, observed)


def smooth(history: History, stl: Stl) -> Smoothed:
    """Smooth daily admissions and mean stay with the STL fit that leaves the least residual.

    Degree 2 is fitted as degree 1, as statsmodels does, and each distinct fit is made once.
    To force a choice, give a grid of one point.
    """
    observed = history.observed
    admissions = _filled(history.daily["admissions"].to_numpy(), observed)
    stays = _filled(history.daily["mean_los"].to_numpy(), observed)
    found = _search(np.array([admissions, stays]), observed, stl)
    (rate_grid, rate, _), (stay_grid, mean_stay, residuals) = found
    windows, variance = _rolling_variance(residuals, observed, stl)
    daily = pd.DataFrame(
        {
            "date": history.dates,
            "admission_rate": np.maximum(rate, 0),
            "mean_stay": np.maximum(mean_stay, LEAST_MEAN_STAY),
            "stay_variance": variance,
        }
    )
    grid = pd.concat({"admissions": rate_grid, "mean_stay": stay_grid}, names=["series", None])
    return Smoothed(daily, grid.reset_index("series").reset_index(drop=True), windows)
