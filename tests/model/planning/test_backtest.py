from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import nicucap as nc
from nicucap.method import shipped_method
from nicucap.model.history import History
from nicucap.model.planning.backtest import backtest, default_cuts, score_backtest, verdict
from nicucap.model.planning.checks import check_site
from nicucap.model.scoring import chance_variance
from nicucap.parameters.published import Stl
from nicucap.parameters.schema import Parameters
from tools import shipped
from tools.simulation import Unit
from tools.validation import calibration, full_units

CUT = date(2017, 1, 1)


def both_methods(past, pressure):
    look = nc.Look(Parameters(stl={"robust": False}), [""])
    return shipped_method().fit(past, pressure, look=look)


def calibrated_alone(past, pressure):
    return replace(shipped.calibrated(past, pressure), published=nc.Demand(np.ones(1)))


def run(history, cuts=None, occupancy=None, fit=calibrated_alone):
    return backtest(history, [0.05], fit, cuts, occupancy)


def checks(unit):
    history = unit.history()
    fit = shipped.calibrated(history)
    return check_site(history, fit.occupancy, fit.patterns, fit.nights, 1.2 * unit.true_occupancy())


def test_nothing_after_a_cut_reaches_the_fit():
    history = Unit(3, "mixed", 731, 1).history()
    stays, cut = history.stays.copy(), pd.Timestamp(CUT)
    later = stays["discharged"] >= cut
    assert (later & (stays["admitted"] < cut)).sum() > 20
    stays.loc[later, "discharged"] += pd.Timedelta(days=200)
    stays.loc[later, "los"] += 200
    other = History(pd.concat([stays, stays[stays["admitted"] >= cut]]), history.window)
    pd.testing.assert_frame_equal(history.before(CUT).cohort, other.before(CUT).cohort)
    first, second = (run(each, [CUT], fit=both_methods) for each in (history, other))
    assert first[["beds", "chance"]].equals(second[["beds", "chance"]])
    assert (second["days_over"] > first["days_over"]).all()


def test_a_cut_equals_an_extract_taken_then():
    unit = Unit(3, "mixed", 731, 2)
    cut, then = unit.history().before(CUT), unit.history(366)
    assert cut.window == then.window
    pd.testing.assert_frame_equal(cut.cohort, then.cohort)


def test_the_rivals_and_the_loss_follow_their_definitions():
    unit = Unit(3, "light", 731, 3)
    trials = run(replace(unit.history(), warm_up_days=30), [CUT], fit=both_methods)
    trials = trials.set_index("method")
    past, later = unit.census()[30:366], unit.census()[366:]
    assert trials.loc["rule_85", "beds"] == np.ceil(past.mean() / 0.85)
    assert trials.loc["past_poisson", "beds"] == stats.poisson.isf(0.05, past.mean())
    assert trials.loc["past_percentile", "beds"] == min(
        b for b in range(99) if (past > b).mean() <= 0.05
    )
    for row in score_backtest(trials.reset_index()).itertuples():
        beds = trials.loc[row.method, "beds"]
        loss = np.mean([max(0.95 * (c - beds), 0.05 * (beds - c)) for c in later]) / later.mean()
        assert (row.realized, row.loss) == pytest.approx(((later > beds).mean(), loss))


def test_the_spread_by_chance_matches_simulation():
    units = [Unit(20, "light", 465, seed) for seed in range(150)]
    beds = stats.poisson.isf(0.05, 180)
    over = [(unit.census()[100:] > beds).sum() for unit in units]
    curve = shipped.calibrated(units[0].history()).nights["staying"].to_numpy()
    predicted = chance_variance(nc.Demand(np.array([180.0])), curve, 0.05, 365)
    assert np.std(over) == pytest.approx(np.sqrt(predicted), rel=0.2)


@pytest.mark.parametrize(("days", "cuts"), [(60, 0), (90, 1), (365, 2), (730, 1), (2922, 4)])
def test_cuts_leave_enough_on_both_sides(days, cuts):
    assert len(default_cuts(Unit(1, "light", days, 4).history())) == cuts


@pytest.mark.parametrize(
    ("unit", "expected"),
    [
        (Unit(3, "light", 1461, 5), "supported"),
        (Unit(3, "light", 1096, 5, shift=(740, 1.6)), "short"),
        (Unit(3, "light", 200, 5), "brief"),
        (Unit(3, "light", 60, 5), "untested"),
    ],
)
def test_verdicts(unit, expected):
    assert verdict(score_backtest(run(unit.history())), "calibrated", 0.05) == expected


def test_each_warning_fires_on_its_own_cause():
    steady = Unit(3, "light", 1461, 6)
    quiet = checks(steady)
    assert quiet.misfits == {"published": pytest.approx(1.2, abs=0.05)}
    assert replace(quiet, misfits={}) == type(quiet)()
    assert checks(replace(steady, beds=28)).capped_at == 28
    assert checks(replace(steady, twins=0.25)).dispersion > 1.25
    assert checks(replace(steady, days=200)).short_history == 200
    stepped = replace(steady, shift=(1000, 1.5))
    change = nc.calibrated.fit_rates(stepped.history())[0]["change"].dropna()
    assert change.tolist() == [pytest.approx(1.5, abs=0.12)]
    assert abs(change.index[0] - 1000) <= 35


@pytest.mark.slow
def test_the_real_icus_meet_their_target(shared):
    assert calibration.icus()


@pytest.mark.parametrize("rate", [0.2, 1, 8])
@pytest.mark.parametrize("stay", ["heavy", "mixed"])
def test_skipping_robust_fits_leaves_the_choice_of_stl_as_it_is(rate, stay):
    past = Unit(rate, stay, 500, 7).history().before(CUT)
    whole, plain = (
        nc.published.rank_stl(past, grid).query("chosen").reset_index(drop=True)
        for grid in (Stl(), Stl(robust=False))
    )
    pd.testing.assert_frame_equal(whole, plain)


def test_skipping_robust_fits_leaves_the_published_plan_as_it_is():
    history = Unit(1, "heavy", 500, 7).history()
    whole_grid = shipped_method().fit(history.before(CUT), only="published").published
    trials = run(history, [CUT], fit=both_methods).set_index("method")
    assert trials.loc["published", "beds"] == whole_grid.beds(0.05)


def scored(days_over, days=1461):
    trial = {"method": "calibrated", "alpha": 0.05, "days": days, "days_over": days_over}
    trial |= {"cut": CUT, "capped": False, "spans_change": False}
    return score_backtest(pd.DataFrame([trial | {"loss": 1, "census": 1, "chance": 0.7 * days}]))


@pytest.mark.parametrize(
    ("days_over", "days", "expected"),
    [(65, 1461, "supported"), (105, 1461, "unclear"), (0, 1461, "generous"), (0, 365, "unclear")],
)
def test_a_plan_holds_only_if_it_was_reached_and_twice_the_risk_is_ruled_out(
    days_over, days, expected
):
    assert verdict(scored(days_over, days), "calibrated", 0.05) == expected


def test_a_longer_test_could_catch_a_smaller_error():
    short, long = (scored(18, days)["could_catch"].item() for days in (365, 1461))
    assert long < short
    # The share of days over is a beta variable with the variance given, 0.7 / days at a 5% risk.
    size = 0.05 * 0.95 * 1461 / 0.7 - 1
    fails_above = stats.beta.ppf(0.95, 0.05 * size, 0.95 * size)
    power = stats.beta.sf(fails_above, long * size, (1 - long) * size)
    assert power == pytest.approx(0.8, abs=0.01)


def test_a_full_units_census_tests_the_forecast_and_not_the_need():
    history = Unit(30 / 9, "light", 731, 8, beds=30).history()
    pressure = nc.pressure.find_pressure({"": history})[""].daily
    occupancy = full_units.fitted(history, pressure)[0]
    trials = run(history, occupancy=occupancy)
    assert trials.query("method == 'calibrated'")["beds"].tolist() == [30]
    assert verdict(score_backtest(trials), "calibrated", 0.05) == "capped"


def test_events_and_plans_overtaken_by_a_lasting_change_are_not_scored():
    history = Unit(3, "light", 1461, 9, shift=(500, 2.0)).history()
    day = np.arange(1461)
    known = pd.DataFrame({"date": history.dates, "current": day >= 500, "event": ""})
    known.loc[1200:1249, "event"] = "Flood"
    trials = run(history, occupancy=known)
    scores = score_backtest(trials)
    assert (scores["days"][0], scores["set_aside"][0]) == (730 - 50, 365)
    assert verdict(scores, "calibrated", 0.05) != "short"
    assert verdict(score_backtest(trials.assign(spans_change=False)), "calibrated", 0.05) == "short"
