from datetime import date
from types import SimpleNamespace

import numpy as np
import pytest
from statsmodels.tsa.seasonal import STL

from nicucap.model.published.fast_stl import decompose
from nicucap.parameters.published import Stl
from tools import shipped

from .units import history_of, unit


def smooth(history, stl):
    saved = shipped.saved(history, only="published", stl=stl)
    return SimpleNamespace(
        daily=saved["stl"], grid=saved["stl_grid"], windows=saved["variance_windows"]
    )


@pytest.mark.parametrize("robust", [False, True])
@pytest.mark.parametrize(
    ("days", "seasonal", "trend", "degree"),
    [
        (56, 31, 61, 1),
        (100, 7, 15, 0),
        (400, 15, 31, 1),
        (400, 3, 9, 1),
        (2831, 7, 15, 1),
        (60, 365, 731, 1),
        (61, 9, 61, 1),
    ],
)
def test_each_fit_of_a_grid_is_that_of_statsmodels(days, seasonal, trend, degree, robust):
    series = np.random.default_rng(days).gamma(2, 5, (2, days))
    trends, residuals = decompose(series.T, [11, seasonal], [trend, 21], degree, robust)
    for row, values in enumerate(series):
        stl = STL(values, 7, seasonal, trend, seasonal_deg=degree, trend_deg=degree, robust=robust)
        fit = stl.fit()
        np.testing.assert_allclose(trends[:, 1, 0, row], fit.trend, atol=1e-5)
        np.testing.assert_allclose(residuals[:, 1, 0, row], fit.resid, atol=1e-5)


@pytest.mark.parametrize("rate", [0.2, 3])
def test_the_grid_is_the_papers_72_points_fitted_once_each(rate):
    history = unit(rate=rate, days=300)
    counts = history.daily["admissions"].to_numpy()
    result = smooth(history, Stl())
    grid = result.grid[result.grid["series"] == "admissions"]
    assert len(grid) == 18
    fits = [
        STL(counts, 7, p.seasonal, p.trend, seasonal_deg=2, trend_deg=2, robust=p.robust).fit()
        for p in grid.itertuples()
    ]
    scores = np.array([fit.resid.std(ddof=1) for fit in fits])
    np.testing.assert_allclose(grid["residual_sd"], scores, rtol=1e-6)
    assert grid["chosen"].argmax() == scores.argmin()
    best = np.maximum(fits[scores.argmin()].trend, 0)
    np.testing.assert_allclose(result.daily["admission_rate"], best)


def test_the_variance_is_the_rolling_variance_in_the_steadiest_window():
    history = unit(rate=1, days=400)
    result = smooth(history, Stl(seasonal=7, trend=15, robust=False))
    stays = history.daily["mean_los"].interpolate(limit_direction="both")
    residuals = STL(stays.to_numpy(), 7, 7, 15).fit().resid
    assert result.windows.set_index("window")["chosen"].idxmax() == 31
    assert result.daily["stay_variance"][100] == pytest.approx(residuals[85:116].var(ddof=1))


def test_a_tie_goes_to_the_longer_window():
    arrivals = np.arange(100.0)
    result = smooth(history_of(arrivals, np.full(100, 0.5), 100), Stl())
    assert result.windows["chosen"].tolist() == [False, False, True]
    np.testing.assert_allclose(result.daily.iloc[:, 1:], [[1, 0.5, 0]] * 100, atol=1e-9)


def test_a_gap_is_not_zero_demand():
    rate = np.full(366, 4.0)
    rate[121:182] = 0
    history = unit(rate=rate, days=366, gaps=((date(2016, 5, 1), date(2016, 6, 30)),))
    daily = smooth(history, Stl()).daily
    assert daily.notna().all(axis=None)
    assert daily["admission_rate"][121:182].mean() == pytest.approx(4, rel=0.15)


def test_sparse_admissions_give_usable_series():
    daily = smooth(unit(rate=0.1, days=200, shape=0.4), Stl()).daily
    assert daily["admission_rate"].min() == 0
    assert (daily["mean_stay"] > 0).all() and (daily["stay_variance"] >= 0).all()
