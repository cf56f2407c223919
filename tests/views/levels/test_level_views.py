import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import nicucap as nc
from nicucap.model.mix import Mix
from nicucap.parameters.schema import Parameters

LEVELS = Parameters().levels
COSTS = {"bed": dict(zip(LEVELS, (4e5, 2e5, 1e5), strict=True)), "nurse": 5e4, "currency": "£"}
MIX = Mix(LEVELS, np.array([2, 3, 6]) / 11, np.zeros(3), np.zeros(3), np.array([4, 2, 1]), 0.05)
DEMAND = nc.Demand(np.array([11_000 / 365]), mix=MIX)


def run(needed, **keys):
    """The frames of the notebooks, for sites that all have the closed-form demand."""
    params = Parameters.model_validate(keys)
    plans = pd.DataFrame({"site": list(needed), "needed": list(needed.values())})
    demands = dict.fromkeys(needed, DEMAND) | {"Bare": DEMAND.whole}
    rule = pd.DataFrame({"level": LEVELS, "care_days": [2000, 3, 6000], "at_target": [7, 11, 21]})
    rule = rule.assign(end=pd.Timestamp("2024-12-31"), days=365, unknown=0, today=1, occupancy=0.5)
    activity = plans[["site"]].merge(rule, how="cross")
    levels = nc.levels.plan_by_level(demands, plans, activity, params)
    nurses = nc.levels.nurses_needed(demands, plans, params)
    return nc.Look(params, list(demands)), levels, activity, nurses


def by_level(*cots):
    return dict(zip(LEVELS, cots, strict=True))


def test_the_levels_add_up_to_the_need_even_if_it_was_overruled_or_the_site_has_closed():
    _, levels, _, nurses = run({"A": 41, "B": 50, "Closed": 0})
    assert levels.groupby("site")["beds"].sum().to_dict() == {"A": 41, "B": 50, "Closed": 0}
    assert not levels.query("site == 'Closed'")["mean_census"].any()
    assert nurses.iloc[2][["mean_per_shift", "per_shift", "wte"]].tolist() == [0, 0, 0]


def test_the_table_gives_the_rules_real_days_short_and_spots_a_wrong_mix():
    look, levels, activity, _ = run({"A": 41, "B": 41}, beds={"A": by_level(7, 11, 30), "B": 41})
    _, text, table = nc.views.cots_by_level(look, levels, activity)
    assert "A has enough beds in all, but too few at the higher levels" in text.text
    assert table.caption == "Planning for 80% occupancy would leave A short on about 88 days a year"
    assert table.frame["Gap"].tolist()[:3] == [3, 1, -11]
    assert table.frame["Days short: today"][3] == 18
    assert table.frame["Care days"][1] == "<5" and np.isnan(table.frame["Occupancy"][1])
    assert "at Bare" in nc.views.without_levels(look, levels, look.sites)[0].text


def test_a_large_network_has_its_whole_tables_in_the_appendix():
    look, levels, activity, nurses = run({f"S{number}": 41 for number in range(12)})
    assert len(nc.views.cots_by_level(look, levels, activity)[2].frame) == 18
    assert len(nc.views.cots_by_level(look, levels, activity, every_site=True)[0].frame) == 36
    assert len(nc.views.nurses_table(look, nurses, every_site=True)[0].frame) == 12


def test_without_levels_there_is_only_one_line():
    look, levels, activity, nurses = run({}, costs=COSTS)
    gaps = nc.levels.gap_costs(levels, nurses, look.params)
    assert not nc.views.cots_by_level(look, levels, activity)
    assert not nc.views.nurses_table(look, nurses) and not nc.views.cost_of_gap(look, gaps)
    assert len(nc.views.without_levels(look, levels, ["Bare"])) == 1


def test_the_gap_is_costed_only_where_today_is_known():
    beds = {"A": by_level(7, 11, 21), "B": 41}
    look, levels, _, nurses = run(
        {"A": 41, "B": 41}, beds=beds, costs=COSTS, nurses={"in_post": {"A": 79.22, "B": 80}}
    )
    gaps = nc.levels.gap_costs(levels, nurses, look.params)
    assert gaps["cost"][0] == pytest.approx(3 * 4e5 + 2e5 - 2 * 1e5 + 10 * 5e4, rel=1e-3)
    text = nc.views.cost_of_gap(look, gaps)[1].text
    assert "at A would cost £1.7 million a year" in text and "at B is not costed" in text


def test_scenarios_are_costed_on_the_same_sites():
    def row(scenario, site, beds, census):
        figures = {f"beds_{level}": n for level, n in by_level(*beds).items()}
        figures |= {f"census_{level}": n for level, n in by_level(*census).items()}
        return {"scenario": scenario, "period": "ahead", "site": site, "beds": sum(beds)} | figures

    scenarios = pd.DataFrame(
        [
            row(None, "A", (4, 4, 8), (2, 2, 4)),
            row(None, "B", (4, 4, 8), (2, 2, 4)),
            row("More", "A", (5, 4, 10), (3, 2, 8)),
            row("More", "B", [np.nan] * 3, [np.nan] * 3),
            row("Close", "A", [np.nan] * 3, [np.nan] * 3) | {"beds": 0},
        ]
    )
    look = nc.Look(Parameters(costs=COSTS), ["A", "B"])
    levels = nc.levels.scenario_levels(scenarios, look.params)
    costs = nc.levels.scenario_costs(levels, look.params)
    [table] = nc.views.cost_of_scenarios(look, costs, 2030)
    assert table.frame.iloc[0].tolist() == ["More", 12, round(0.4 + 0.2 + 2 * 6.07 * 0.05, 1)]
    mixes = ["4 + 4 + 8 = 16", "5 + 4 + 10 = 19", "0 + 0 + 0 = 0"]
    [table] = nc.views.scenarios_by_level(look, levels, 2030)
    assert table.frame["Next 12 months"].tolist() == mixes
    assert nc.levels.scenario_levels(scenarios.iloc[:, :4], look.params).empty


@settings(deadline=None)
@given(st.lists(st.integers(0, 12) | st.integers(0, 300), min_size=5, max_size=5))
def test_a_small_gestation_count_cannot_be_found_from_the_sites_total(counts):
    bands = pd.DataFrame(
        {"site": "A", "band": list("abcde"), "admissions": counts, "stays": counts}
    )
    bands["care_days"] = 20 * bands["admissions"]
    activity = pd.DataFrame({"site": ["A"], "care_days": [900]})
    [table] = nc.views.gestation_table(nc.Look(Parameters(), ["A"]), bands, activity)
    admissions, days = table.frame.iloc[:, 2:].to_numpy().tolist()
    withheld = [isinstance(cell, str) for cell in admissions]
    assert withheld == [isinstance(cell, str) for cell in days]
    assert all(hide for count, hide in zip(counts, withheld, strict=True) if 0 < count < 5)
    assert any(withheld) == any(0 < count < 5 for count in counts)
    if "<5" in admissions:
        # Every small count could be 4, or all could be 1, with each hidden count still 5 or more.
        unexplained = np.dot(counts, withheld)
        assert "hidden" in admissions
        assert unexplained >= 4 * admissions.count("<5") + 5 * admissions.count("hidden")
