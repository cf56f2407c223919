import pytest

import nicucap as nc
from nicucap.model.planning.checks import Checks
from nicucap.parameters.schema import Parameters
from tools.full_units import Ward
from tools.validation.full_units import fitted, other_needs

LOOK = nc.Look(Parameters(), ["North"], "North")


@pytest.fixture(scope="module")
def site():
    history = Ward(30 / 9, "light", 731, 21, cots=30, daytime=True).history()
    return history, nc.pressure.find_pressure({"North": history})["North"]


def planned(history, daily, today, change=lambda occupancy: occupancy):
    occupancy, patterns, nights = fitted(history, daily)
    occupancy = change(occupancy)
    peak = nc.pressure.at_daily_peak(history, occupancy, patterns, nights)
    others = other_needs(history, occupancy, peak).to_frame().T
    capacity = nc.calibrated.calibrated_capacity(history, occupancy, patterns, LOOK.risk)
    capacity["method"] = "calibrated"
    params = LOOK.params.model_copy(update={"beds": {"North": today}})
    given = (capacity, occupancy, Checks(), "generous", others, history)
    return nc.planning.site_plan(*given, params, "North")


def test_a_full_units_chapter(site):
    history, pressure = site
    plan = planned(history, pressure.daily, 30)
    row = plan.iloc[0]
    assert row["verdict"] == "capped"
    assert row["turned_away"] == pytest.approx(365 * 30 / 9 * 0.1325, rel=0.3)
    last_year = history.daily["census"].tail(365)
    assert (row["nights_counted"], row["nights_over_today"]) == (365, 0)
    assert row["nights_full"] == (last_year == 30).sum() > 0
    chart = nc.views.admissions_chart(LOOK, pressure.curve)
    assert chart.caption.endswith("with 30 patients in the unit")
    assert not nc.views.pressure_doubts(LOOK, pressure.findings, plan)
    (doubt,) = nc.views.pressure_doubts(LOOK, pressure.findings, plan.assign(needed_peak=85))
    assert (doubt.other, doubt.key) == (85, "risk.at")


def test_beds_that_a_full_site_never_uses_are_not_called_spare(site):
    history, pressure = site
    plan = planned(history, pressure.daily, 50)
    (doubt,) = nc.views.pressure_doubts(LOOK, pressure.findings, plan)
    assert f"its gap is +{plan['needed'].item() - 30}, not −" in doubt.text and doubt.reach > 0.1


def test_pressure_that_is_left_in_is_a_doubt(site):
    history, pressure = site
    plan = planned(history, pressure.unadjusted().daily, 0)
    (doubt,) = nc.views.pressure_doubts(LOOK, pressure.findings, plan)
    assert doubt.factor == pytest.approx(1 / (1 - 0.1325), abs=0.04)


def test_a_closed_site_needs_nothing(site):
    def close(occupancy):
        occupancy.loc[occupancy["period"] == "ahead", ["admission_rate", "demand", "expected"]] = 0
        return occupancy

    plan = planned(site[0], None, 30, close)
    assert not plan[["needed", "high", "rule_85", "needed_peak", "turned_away"]].any(axis=None)
