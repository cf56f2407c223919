import io
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import nicucap as nc
from nicucap.model.planning.checks import Checks
from nicucap.parameters.schema import Parameters
from nicucap.views.site.chapter import _band
from tools.full_units import Ward
from tools.validation.full_units import fitted

LOOK = nc.Look(Parameters(), ["North"], "North")


@pytest.fixture(scope="module")
def site():
    history = Ward(30 / 9, "light", 731, 21, cots=30, daytime=True).history()
    return history, nc.pressure.find_pressure({"North": history})["North"]


def planned(history, daily, today, change=lambda occupancy: occupancy):
    occupancy, patterns, nights = fitted(history, daily)
    occupancy = change(occupancy)
    peak = nc.pressure.at_daily_peak(history, occupancy, patterns, nights)
    others = nc.pressure.other_needs(history, occupancy, peak, nights, LOOK.risk)
    capacity = nc.calibrated.calibrated_capacity(history, occupancy, patterns, LOOK.risk)
    capacity["method"] = "calibrated"
    plan = nc.planning.site_plan(
        capacity, occupancy, Checks(), "generous", "calibrated", LOOK.risk, today, others
    )
    curve = nc.planning.bed_curve(nc.calibrated.demand_in(occupancy, "ahead"), today)
    return plan, curve, occupancy


def test_a_full_units_chapter(site):
    history, pressure = site
    plan, curve, _ = planned(history, pressure.daily, 30)
    row = plan.iloc[0]
    assert row["verdict"] == "capped"
    assert row["turned_away"] == pytest.approx(365 * 30 / 9 * 0.1325, rel=0.3)
    headline = nc.views.site_headline(LOOK, plan, curve)
    assert f"The daily peak would call for {row['needed_peak']:.0f}" in headline.text
    text, chart = nc.views.full_unit(LOOK, pressure.findings, pressure.curve, plan)
    assert f"alone call for {row['needed_as_admitted']} beds" in text.text
    assert chart.caption.endswith("with 30 patients in the unit")
    assert not nc.views.pressure_doubts(LOOK, pressure.findings, plan)
    (doubt,) = nc.views.pressure_doubts(LOOK, pressure.findings, plan.assign(needed_peak=85))
    assert (doubt.other, doubt.key) == (85, "risk.at")


def test_beds_that_a_full_site_never_uses_are_not_called_spare(site):
    history, pressure = site
    plan, _, _ = planned(history, pressure.daily, 50)
    (doubt,) = nc.views.pressure_doubts(LOOK, pressure.findings, plan)
    assert f"its gap is +{plan['needed'].item() - 30}, not −" in doubt.text and doubt.reach > 0.1


def test_pressure_that_is_left_in_is_a_doubt(site):
    history, pressure = site
    plan, curve, _ = planned(history, pressure.unadjusted().daily, 0)
    assert "needs at least" in nc.views.site_headline(LOOK, plan, curve).lead
    (doubt,) = nc.views.pressure_doubts(LOOK, pressure.findings, plan)
    assert doubt.factor == pytest.approx(1 / (1 - 0.1325), abs=0.04)


def test_a_closed_site_needs_nothing(site):
    def close(occupancy):
        occupancy.loc[occupancy["period"] == "ahead", ["admission_rate", "demand", "expected"]] = 0
        return occupancy

    plan, curve, occupancy = planned(site[0], None, 30, close)
    assert not plan[["needed", "high", "rule_85", "needed_peak", "turned_away"]].any(axis=None)
    assert nc.views.site_headline(LOOK, plan, curve).lead.startswith("North has closed")
    assert nc.views.census_chart(LOOK, occupancy, plan).caption


def test_the_chart_names_events_and_the_last_change(site):
    plan, _, occupancy = planned(site[0], None, None)
    occupancy.loc[400:450, "event"] = "flood"
    occupancy["current"] = occupancy.index >= 200
    (ax,) = nc.views.census_chart(LOOK, occupancy, plan).figure.axes
    ax.figure.savefig(io.BytesIO())
    assert {"Flood", "Lasting change"} <= {text.get_text() for text in ax.texts}


def test_the_summary_counts_only_the_sites_that_a_backtest_can_test():
    plans = pd.DataFrame({"site": list("ABC"), "verdict": ["supported", "capped", "closed"]})
    scores = plans.assign(method="calibrated", alpha=0.05, days=1000, realized=[0.04, 0, 0.5])
    found = nc.views.backtest_summary(LOOK, plans, scores.assign(risk_high=0.08, could_catch=0.2))
    assert found.lead == "The method held in a backtest at 1 of 2 sites."
    assert re.search(r"4\.0% of later days.+up to 8% remains.+as at B\.", found.text)


def test_the_band_is_the_negative_binomials():
    mean = np.array([0.01, 3, 40, 900])
    low, high = _band(mean, pd.DataFrame({"dispersion": [1.5] * 4, "level_sd": 0.0}))
    assert [*low, *high] == [*stats.nbinom.ppf([[0.05], [0.95]], 2 * mean, 1 / 1.5).ravel()]


def test_the_load_that_transfers_hide_is_gross_and_adds_up(site):
    histories = dict.fromkeys("ABCD", site[0])
    routes = pd.DataFrame(
        [("A", "B", 50, 1.26), ("B", "A", 50, 1.26), ("A", "C", 50, 1.26), ("D", "C", 2, 0.26)],
        columns=["origin", "receiver", "stays", "bed_days"],
    )
    loads = nc.planning.site_loads(histories, histories, routes.eval("bed_days = bed_days * 731"))
    yearly = pd.DataFrame({"site": list("ABCD"), "admissions": 100})
    found = nc.views.hidden_load(replace(LOOK, site=""), loads, yearly, list("ABCD"))
    assert "4.0 patients" in found.lead
    assert "D (" not in found.text
    for half in found.text.split("cared for"):
        assert sum(map(float, re.findall(r"\((.+?)\)", half))) == pytest.approx(4.0)
