from datetime import date
from functools import partial

import numpy as np
import pandas as pd
import pytest
from lifelines import CoxPHFitter
from scipy import stats
from statsmodels.regression.linear_model import OLS

from nicucap.model import published
from nicucap.model.published import poisson_tests
from nicucap.model.published.diagnostics import monthly_table
from tools import shipped

from .units import history_of, poisson_arrivals, unit

trend_tests = partial(published.trend_tests, fit=shipped.function("20_stl", "fit_trend"))
occupancy_effect = partial(
    published.occupancy_effect, fit=shipped.function("30_los_fit", "fit_cox")
)


def by_test(history):
    return poisson_tests(history).set_index("test")


def test_a_trend_is_measured_through_a_yearly_cycle():
    years = np.arange(2192) / 365.25
    rate = 4 + 0.2 * years + np.sin(2 * np.pi * years)
    admissions, stay = trend_tests(unit(rate=rate, days=2192)).itertuples()
    assert admissions.low < 0.2 < admissions.high and admissions.p_value < 1e-4
    assert stay.low < 0 < stay.high and stay.why_not is None


def test_partial_months_are_left_out_and_a_short_window_is_not_testable():
    history = unit(days=400, start=date(2016, 1, 20))
    assert monthly_table(history)["complete"].tolist() == [False] + [True] * 12 + [False]
    table = trend_tests(history)
    assert table["p_value"].isna().all() and table["why_not"].str.contains("three years").all()


@pytest.mark.slow
def test_poisson_arrivals_are_rejected_no_more_often_than_promised():
    p_values = np.array([poisson_tests(unit(seed, days=200))["p_value"] for seed in range(100)])
    assert ((p_values < 0.05).mean(axis=0) <= 0.1).all()
    assert stats.kstest(p_values[:, 2], "uniform").pvalue > 0.01


def test_twins_fail_all_three_tests():
    singles = poisson_arrivals(np.random.default_rng(0), 1, 700)
    arrivals = np.repeat(singles, 2)
    table = by_test(history_of(arrivals, np.ones(len(arrivals)), 700))
    assert (table["p_value"] < 1e-6).all()
    assert table.loc["dispersion", "statistic"] == pytest.approx(2, rel=0.15)


def test_coarse_times_do_not_fake_a_rejection():
    dates = by_test(unit(rate=6, dates_only=True))
    assert "time of day" in dates.loc["interarrival", "why_not"]
    assert dates["p_value"].isna().tolist() == [True, False, False]
    hours = np.floor(poisson_arrivals(np.random.default_rng(0), 12, 700) * 24) / 24 + 1e-6
    hourly = by_test(history_of(hours, np.ones(len(hours)), 700))
    assert hourly.loc["interarrival", "p_value"] > 0.05


def crowded_unit(seed, ratio, days=500):
    """A unit of about 30 whose daily chance of discharge grows by `ratio` for every 3 more."""
    rng = np.random.default_rng(seed)
    arrivals = np.floor(poisson_arrivals(rng, 3, days))
    leaves = np.full(len(arrivals), np.inf)
    for day in range(1, days):
        inside = np.flatnonzero((arrivals < day) & (leaves > day))
        leaves[inside[rng.random(len(inside)) < 0.1 * ratio ** (len(inside) / 3 - 10)]] = day
    return history_of(arrivals, np.minimum(leaves, days) - arrivals, days)


def patient_nights(history, site):
    """A row for each patient at each midnight, counted from the stays one by one."""
    daily = history.daily
    census = daily["census"].where(daily["settled"])
    crowding = (census - census.shift().rolling(28, min_periods=14).mean()) / (census.mean() / 10)
    for stay in history.cohort.itertuples():
        left = np.inf if stay.open else (stay.discharged.date() - history.window.start).days
        for day in range(stay.day, int(min(left, len(daily) - 1, stay.day + 90))):
            if np.isfinite(crowding[day]):
                yield (
                    f"{site} {day % 7} {day - stay.day}",
                    day - stay.day + 1,
                    day + 1 == left,
                    crowding[day],
                )


def cox_by_patient(sites):
    rows = pd.DataFrame(
        [row for site, history in enumerate(sites) for row in patient_nights(history, site)],
        columns=["stratum", "night", "left", "crowding"],
    )
    fit = CoxPHFitter().fit(rows, "night", "left", strata="stratum").summary.iloc[0]
    return rows["left"].sum(), *fit[["exp(coef)", "exp(coef) lower 95%", "p"]]


@pytest.mark.slow
def test_the_cox_fit_on_counts_is_the_fit_patient_by_patient():
    sites = [crowded_unit(0, 1.1, days=120), unit(1, rate=3, days=120, mean=4)]
    one, both = (
        occupancy_effect(sites[0]),
        published.OccupancyEffect.pooled(map(occupancy_effect, sites)),
    )
    found = (one.discharges, one.hazard_ratio, one.low, one.p_value)
    assert found == pytest.approx(cox_by_patient(sites[:1]), rel=1e-3)
    # Weighting the sites by precision equals one stratified fit only to first order.
    found = (both.discharges, both.hazard_ratio, both.low)
    assert found == pytest.approx(cox_by_patient(sites)[:3], rel=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("options", [{"rate": 0.5}, {"rate": 4, "mean": 3, "dates_only": True}])
def test_the_cox_test_holds_its_size(options):
    effects = [occupancy_effect(unit(seed, days=365, **options)) for seed in range(100)]
    assert np.mean([effect.p_value < 0.05 for effect in effects]) <= 0.1
    assert np.mean([effect.hazard_ratio for effect in effects]) == pytest.approx(1, abs=0.01)


@pytest.mark.slow
def test_weekends_and_slow_changes_in_stay_are_not_taken_for_crowding():
    rejected = []
    for seed in range(60):
        rng = np.random.default_rng(seed)
        arrivals = poisson_arrivals(rng, 4, 1000)
        season = 1 + 0.1 * np.sin(2 * np.pi * arrivals / 365)
        leaves = arrivals + rng.exponential(np.where(arrivals < 300, 5, 8) * season)
        leaves += np.select([leaves // 1 % 7 == 5, leaves // 1 % 7 == 6], [2, 1])
        rejected.append(
            occupancy_effect(history_of(arrivals, leaves - arrivals, 1000)).p_value < 0.05
        )
    assert np.mean(rejected) <= 0.15


@pytest.mark.slow
def test_the_cox_test_finds_a_real_effect():
    effects = [occupancy_effect(crowded_unit(seed, 1.1)) for seed in range(20)]
    assert np.mean([effect.p_value < 0.05 for effect in effects]) >= 0.8
    assert np.mean([effect.hazard_ratio for effect in effects]) == pytest.approx(1.1, abs=0.02)


def test_too_few_discharges_are_not_testable():
    effect = occupancy_effect(unit(rate=0.3, days=60))
    assert effect.p_value is None and "too few" in effect.why_not


@pytest.mark.parametrize("days", [1200, 4000])
def test_the_trend_and_its_error_are_those_of_statsmodels(days):
    history = unit(rate=3 + np.sin(np.arange(days) / 200), days=days)
    months = monthly_table(history).query("complete")
    years = months["month"].dt.year + months["month"].dt.month / 12
    design = np.column_stack([years, pd.get_dummies(months["month"].dt.month, dtype=float)])
    newey_west = {"maxlags": {1200: 3, 4000: 4}[days], "use_correction": True}
    fit = OLS(months["admissions"].to_numpy(), design).fit(
        cov_type="HAC", cov_kwds=newey_west, use_t=True
    )
    found = trend_tests(history).loc[0, ["slope", "low", "high", "p_value"]]
    assert list(found) == pytest.approx([fit.params[0], *fit.conf_int()[0], fit.pvalues[0]])


@pytest.mark.parametrize("shape", [0.8, 1, 1.2])
def test_the_interarrival_test_is_that_of_scipy(shape):
    intervals = np.random.default_rng(3).gamma(shape, 1, 500)
    arrivals = np.append(0, intervals.cumsum()) + 0.3
    found = by_test(history_of(arrivals, np.ones(501), 800)).loc["interarrival"]
    expected = stats.ks_1samp(intervals / intervals.mean(), stats.expon.cdf, method="asymp")
    assert found["statistic"] == pytest.approx(expected.statistic, abs=1e-3)
    assert found["p_value"] == pytest.approx(expected.pvalue, rel=0.1)
