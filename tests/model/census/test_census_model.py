import numpy as np
import pandas as pd
import pytest
from scipy import stats

import nicucap as nc
from nicucap.model.census.backtest import default_cuts
from nicucap.model.census.shapes import DISPERSION_PRIOR, unlimited_census
from nicucap.parameters.demand import Risk
from nicucap.reading.counts.slips import believed_days, find_slips
from tools.full_units import Ward
from tools.validation.forecasts import nhs_trials

RISK = Risk()


def days_of(census, beds=np.nan):
    dates = pd.date_range("2020-01-01", periods=len(census))
    return pd.DataFrame({"date": dates, "census": census, "beds": beds})


def truncated_poisson(mean, beds, days, seed=0):
    chances = stats.poisson.pmf(np.arange(beds + 1), mean)
    return np.random.default_rng(seed).choice(beds + 1, days, p=chances / chances.sum())


def test_every_spread_keeps_the_mean():
    means, counts = np.geomspace(0.1, 40, 9), np.arange(150)
    chances = np.exp(unlimited_census(means, 149))
    assert chances @ counts == pytest.approx(np.tile(means, (len(DISPERSION_PRIOR), 1)), rel=0.01)
    assert (chances[:, -1] @ (counts - 40) ** 2) / 40 == pytest.approx(
        list(DISPERSION_PRIOR), rel=0.03
    )


@pytest.mark.parametrize("beds", [20, np.nan])
def test_erlangs_census_gives_back_its_demand(beds):
    days = days_of(truncated_poisson(20, 20, 1095), beds)
    fit = nc.census.fit_census(days)
    assert fit.pressure == "clear"
    assert fit.estimate.demand.beds(0.05) == pytest.approx(stats.poisson.isf(0.05, 20), abs=1)
    assert fit.held_back == pytest.approx(0.159, abs=0.02)  # Erlang's B(20, 20)
    assert fit.forecast()["census"].tolist() == pytest.approx([12, 15, 17, 19, 20], abs=1)
    unadjusted = nc.census.fit_census(days, adjust=False)
    assert unadjusted.estimate.demand.mean == pytest.approx(days["census"].mean(), rel=0.02)


def test_the_forecast_follows_the_beds():
    fit = nc.census.fit_census(days_of(truncated_poisson(20, 20, 730), 20))
    assert [fit.census_quantile(0.95, beds) for beds in (0, 15, 20)] == [0, 15, 20]
    assert fit.census_quantile(0.95, 40) == pytest.approx(28, abs=1)


def capped_at(beds, demand=22):
    """A month of days at each number of beds."""
    census = [truncated_poisson(demand, each, 30, seed=n) for n, each in enumerate(beds)]
    return days_of(np.concatenate(census), np.repeat(beds, 30))


def test_a_month_of_few_staffed_beds_is_not_taken_for_the_whole_year_ahead():
    fit = nc.census.fit_census(capped_at([20, 17, 20, 20, 18, 20, 20, 16, 20, 20, 20, 15]))
    assert fit.census_quantile(0.95) == 20
    assert fit.census_quantile(0.95, 14) == 14


@pytest.mark.parametrize("before", [[20] * 10, [20, 20, 21] + [20] * 7])
def test_beds_that_closed_are_not_expected_back(before):
    fit = nc.census.fit_census(capped_at([*before, 15, 15]))
    assert fit.census_quantile(0.95) == 15


def test_a_unit_that_is_nearly_always_full_gets_a_lower_bound():
    days = days_of(truncated_poisson(30, 10, 400), 10)
    plan = nc.census.site_plan(days, nc.census.fit_census(days), "capped", RISK, 10, False).iloc[0]
    assert plan["at_least"] and np.isnan(plan["high"])
    assert plan["needed_as_admitted"] < plan["needed"] <= stats.poisson.isf(0.05, 30)


@pytest.mark.parametrize("stated", [24, 40])
def test_a_limit_well_under_the_beds_given_is_found(stated):
    fit = nc.census.fit_census(days_of(truncated_poisson(20, 20, 1095), stated))
    assert fit.estimate.demand.beds(0.05) == pytest.approx(stats.poisson.isf(0.05, 20), abs=1)
    assert fit.census_quantile(0.95, stated) == 20


def test_a_steady_census_under_ample_beds_is_not_taken_for_a_limit():
    census = np.random.default_rng(0).binomial(40, 0.5, 1095)
    assert not nc.census.fit_census(days_of(census, 40)).adjusted


def test_a_cap_that_changed_is_found_with_no_beds_given():
    census = np.append(truncated_poisson(20, 26, 730), truncated_poisson(20, 18, 365, seed=1))
    fit = nc.census.fit_census(days_of(census))
    assert fit.adjusted and fit.census_quantile(0.95) == 18
    assert fit.estimate.demand.mean == pytest.approx(20, rel=0.05)


@pytest.mark.parametrize("kind", [{}, {"season": 0.25}, {"twins": 0.15}, {"waves": 0.2}])
def test_a_unit_that_is_never_full_is_not_adjusted(kind):
    census = Ward(2.0, "light", 1200, seed=7, **kind).census()[105:]
    fit = nc.census.fit_census(days_of(census))
    assert not fit.adjusted
    assert 0.01 < (census > fit.estimate.demand.beds(0.05)).mean() < 0.08


def test_after_a_merger_the_need_is_that_of_the_new_unit():
    rng = np.random.default_rng(3)
    days = days_of(np.append(rng.poisson(8, 700), rng.poisson(20, 90)), [18] * 700 + [40] * 90)
    assert nc.census.fit_census(days).estimate.demand.beds(0.05) == pytest.approx(28, abs=1)


def test_the_backtest_sees_no_later_day_and_catches_a_rise():
    rng = np.random.default_rng(4)
    days = days_of(np.append(rng.poisson(10, 365), rng.poisson(16, 365)))
    trials = nc.census.backtest(days, nc.census.fit_census(days), [0.05])
    assert trials.set_index("method").at["calibrated", "beds"] in (15, 16)
    assert nc.planning.verdict(nc.planning.score_backtest(trials), "calibrated", 0.05) == "short"


def test_a_capped_census_confirms_no_need():
    days = days_of(truncated_poisson(20, 20, 730), 20)
    trials = nc.census.backtest(days, nc.census.fit_census(days), [0.05])
    assert nc.planning.verdict(nc.planning.score_backtest(trials), "calibrated", 0.05) == "capped"


def test_winters_are_tested_whole():
    starts = pd.to_datetime(["2016-12-01", "2017-11-20", "2018-12-03"])
    runs = [
        pd.date_range(start, periods=n) for start, n in zip(starts, (102, 105, 91), strict=True)
    ]
    assert default_cuts(pd.Series(np.concatenate(runs))) == list(starts[1:])


def test_days_elsewhere_are_erlangs():
    options = nc.census.bed_options(nc.Demand(np.array([30.0])), RISK, today=30)
    assert options["bed_days_elsewhere"].iloc[0] == pytest.approx(1450, abs=2)


def test_sites_that_stop_or_have_few_days_are_left_out():
    whole = days_of([3] * 700)
    parts = {"A": whole, "B": whole, "Stopped": whole[:300], "New": whole[-30:]}
    days = pd.concat([part.assign(site=site) for site, part in parts.items()])
    sites = [*parts, "Silent"]
    assert list(nc.census.sites_left_out(days, sites, False)) == ["Stopped", "New", "Silent"]
    assert list(nc.census.sites_left_out(days, sites, True)) == ["New", "Silent"]


def test_the_english_trials_and_their_rival(shared):
    trials = list(nhs_trials(shared / "data" / "nhs_neonatal_census.csv"))
    over = [
        (later > np.quantile(past, 0.95, method="inverted_cdf")).mean()
        for *_, past, later in trials
    ]
    assert (len(trials), round(np.mean(over), 3)) == (38, 0.024)


def test_beds_that_follow_the_census_are_no_limit_and_no_change_of_size():
    rng = np.random.default_rng(5)
    census = np.append(rng.poisson(15, 340), rng.poisson(10, 25))
    rows = days_of(census).assign(occupied=census, available=census + rng.integers(1, 4, 365))
    days = believed_days(rows, find_slips(rows))
    fit = nc.census.fit_census(days)
    assert days["beds"].iloc[-1] <= 13 and len(fit.latest) == len(days)
    assert fit.census_quantile(0.95, days["beds"].iloc[-1]) == pytest.approx(22, abs=1)
    assert fit.estimate.demand.beds(0.05) == pytest.approx(22, abs=1)


def test_beds_that_are_opened_for_a_night_are_still_a_limit():
    census = Ward(20 / 9, "light", 800, 6, cots=22, refusal="leaky").census()[70:]
    days = days_of(census, 22).assign(reported=np.maximum(census, 22))
    assert nc.census.fit_census(days).accounts.stated


def test_pressure_too_unsure_to_allow_for_is_within_the_range():
    days = days_of(Ward(60 / 9, "light", 1200, 8, cots=66, refusal="ramp").census()[105:], 68)
    fit, need = nc.census.fit_census(days), stats.poisson.isf(0.05, 60)
    assert fit.pressure == "possible" and fit.estimate.demand is fit.admitted.demand
    assert fit.admitted.high.beds(0.05) < need <= fit.estimate.high.beds(0.05)


@pytest.mark.slow
def test_an_edited_fit_is_tested_beside_the_shipped_one_or_gets_no_verdict():
    census = np.random.default_rng(1).poisson(20, 1100)
    days = pd.DataFrame({"date": pd.date_range("2020", periods=1100), "census": census})
    days["beds"] = np.nan

    def too_low(days):
        thinned = np.random.default_rng(2).binomial(days["census"], 2 / 3)
        return nc.census.fit_census(days.assign(census=thinned))

    def verdict(*given):
        scores = nc.planning.score_backtest(nc.census.backtest(days, too_low(days), [0.05], *given))
        assert scores.set_index("method").loc["shipped_calibrated", "realized"] < 0.08
        return nc.planning.verdict(scores, "calibrated", 0.05)

    assert (verdict(too_low), verdict()) == ("short", "unrepeatable")
