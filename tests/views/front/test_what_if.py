from datetime import date

import numpy as np
import pandas as pd
from scipy import stats

import nicucap as nc
from nicucap.parameters.schema import Parameters
from tests.model.flows.regions import region


def scenario_row(**change):
    params = Parameters(scenarios={"Works": {"changes": {"admissions": 1.5, **change}}})
    ahead, mix = region({"A": 3.7}, levels=False)
    nights = {"A": pd.DataFrame({"staying": 0.87 ** np.arange(99)})}
    growth = pd.DataFrame({"year": range(2024, 2031), "births": 1.0, "drift": 1.0, "stay": 1.0})
    results = nc.planning.run_scenarios(
        ahead, nights, {"A": growth}, params.scenarios, params.risk, mix
    )
    look = nc.Look(params, ["A"])
    assert not nc.views.change_by_level(look, nc.levels.with_posts(results, params))
    return nc.views.scenarios_compared(look, results)[0].frame.iloc[1]


def test_a_scenario_that_ends_before_the_horizon_is_given_at_its_peak():
    row = scenario_row(start=date(2025, 9, 1), end=date(2027, 3, 31))
    before, peak = stats.poisson.isf(0.05, [27.75, 1.5 * 27.75])
    assert row[["Needed in 2024", "Needed in 2030"]].tolist() == [before, before]
    assert row["At its peak"] == f"{peak:.0f} in 2026"
    assert row["Site most affected"] == f"A: {before:.0f} rises to {peak:.0f} in 2026"


def test_a_scenario_outside_the_years_planned_says_so():
    assert "outside the years" in scenario_row(start=date(2040, 1, 1))["Site most affected"]


def test_the_table_says_whom_a_change_is_for():
    said = scenario_row(weeks=[25, 30], days=-4, start=date(2025, 1, 1), full_by=date(2026, 1, 1))
    assert all(part in said["What changes"] for part in ("25–30", "4 days less", "50%", "2026"))
