"""λ_t, μ_t and σ²_t: the STL grid search and the rolling variance."""

from dataclasses import dataclass
from itertools import product

import numpy as np
import pandas as pd

from nicucap.model.history import History
from nicucap.model.published.fast_stl import PERIOD, Decomposer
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
    values: np.ndarray, observed: np.ndarray, stl: Stl, decomposer: Decomposer
) -> tuple[pd.DataFrame, np.ndarray, np.ndarray]:
    """The grid's scores, and the trend and residuals of the fit with the lowest."""
    from statsmodels.tsa.seasonal import STL

    degrees = [min(degree, 1) for degree in stl.degree]
    points = sorted(set(product(stl.seasonal, stl.trend, degrees, stl.robust)))
    scores = [decomposer.residuals(values, *point)[observed].std(ddof=1) for point in points]
    best = int(np.argmin(np.round(scores, _TIE_DECIMALS)))
    seasonal, trend, degree, robust = points[best]
    fit = STL(
        values, PERIOD, seasonal, trend, seasonal_deg=degree, trend_deg=degree, robust=robust
    ).fit()
    grid = pd.DataFrame(points, columns=["seasonal", "trend", "degree", "robust"])
    return grid.assign(residual_sd=scores, chosen=grid.index == best), fit.trend, fit.resid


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
    observed, decomposer = history.observed, Decomposer(len(history.dates))
    admissions = _filled(history.daily["admissions"].to_numpy(), observed)
    stays = _filled(history.daily["mean_los"].to_numpy(), observed)
    rate_grid, rate, _ = _search(admissions, observed, stl, decomposer)
    stay_grid, mean_stay, residuals = _search(stays, observed, stl, decomposer)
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
