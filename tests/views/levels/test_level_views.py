import numpy as np
import pandas as pd
import pytest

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
    demands = dict.fromkeys(needed, DEMAND) | {"Bare": nc.Demand(DEMAND.expected)}
    rule = pd.DataFrame({"level": LEVELS, "care_days": [2000, 3, 6000], "at_target": [7, 11, 21]})
    rule = rule.assign(end=pd.Timestamp("2024-12-31"), days=365, unknown=0, today=1, occupancy=0.5)
    rule["daily"] = rule["care_days"] / 100
    activity = plans[["site"]].merge(rule, how="cross")
    levels = nc.levels.plan_by_level(demands, plans, activity, params)
    nurses = nc.levels.nurses_needed(demands, plans, params, activity)
    return nc.Look(params, list(demands)), levels, activity, nurses


def gap_costs(look, levels, nurses, high=45):
    plans = pd.DataFrame({"site": look.sites, "needed": 41, "high": high, "verdict": "supported"})
    plans = plans.assign(today=plans["site"].map(look.params.beds), at_least=False)
    doubts = nc.weigh_doubts([], plans, {}, look.risk)
    return nc.levels.gap_costs(levels, nurses, plans, doubts, look.params)


def by_level(*cots):
    return dict(zip(LEVELS, cots, strict=True))


def test_the_levels_add_up_to_the_need_even_if_it_was_overruled_or_the_site_has_closed():
    _, levels, _, nurses = run({"A": 41, "B": 50, "Closed": 0})
    assert levels.groupby("site")["beds"].sum().to_dict() == {"A": 41, "B": 50, "Closed": 0}
    assert not levels.query("site == 'Closed'")["mean_census"].any()
    assert nurses.iloc[2][["mean_per_shift", "per_shift", "wte"]].tolist() == [0, 0, 0]


def test_the_occupancy_rule_is_shown_on_the_care_given_and_on_own_demand():
    look, levels, activity, _ = run({"A": 41, "B": 41}, beds={"A": by_level(7, 11, 30), "B": 41})
    table = nc.views.cots_by_level(look, levels)
    assert table.frame.iloc[0].tolist() == ["A", "10 (+3)", "12 (+1)", "19 (−11)", 41]
    # The closed form: 80% of 2,000, 3,000 and 6,000 bed-nights is short on 24.2% of days.
    assert levels["days_short_on_demand"][0] == pytest.approx(0.242 * 365, abs=0.5)
    table = nc.views.care_days_table(look, levels.assign(at_target=5), activity)
    assert table.frame["80% rule, on own demand"].tolist()[:3] == [7, 11, 21]
    assert table.frame["80% rule, on that care"].tolist()[:3] == [5, 5, 5]
    assert table.frame["Care days given"][1] == "<5"
    assert table.frame["Occupancy by that care"][1] == "hidden"


def test_occupancy_tells_no_more_than_the_rounded_care_days():
    look, levels, activity, _ = run({"A": 41}, beds={"A": by_level(1, 1, 1)})
    tables = [
        nc.views.care_days_table(look, levels, activity.assign(care_days=n, occupancy=n / 365))
        for n in range(178, 183)
    ]
    assert all(table.frame.equals(tables[0].frame) for table in tables)


def test_a_large_network_has_its_whole_table_in_the_appendix():
    look, levels, activity, _ = run({f"S{number}": 41 for number in range(12)})
    assert len(nc.views.cots_by_level(look, levels).frame) == 10
    assert len(nc.views.care_days_table(look, levels, activity).frame) == 36


@pytest.mark.parametrize("in_post", [80, 100, 230])
def test_a_post_is_surplus_only_beyond_both_counts(in_post):
    look, _, _, nurses = run({"A": 41}, nurses={"in_post": {"A": in_post}})
    # 20, 0.03 and 60 care days a day, at one, two and four to a nurse, and a coordinator.
    assert nurses["wte_care_days"][0] == pytest.approx((20 + 0.015 + 15 + 1) * 6.07)
    assert nurses["wte"][0] == pytest.approx(89.2, abs=0.05)
    assert nurses["surplus"][0] == pytest.approx(max(in_post - 36.015 * 6.07, 0))
    row = nc.views.nurses_table(look, nurses).frame.iloc[0].tolist()
    assert {89, 219, in_post} <= set(row) and len(row) <= 7


def test_the_gap_is_costed_only_where_today_is_known():
    beds = {"A": by_level(7, 11, 21), "B": 41}
    look, levels, _, nurses = run(
        {"A": 41, "B": 41}, beds=beds, costs=COSTS, nurses={"in_post": {"A": 79.22, "B": 80}}
    )
    gaps = gap_costs(look, levels, nurses)
    posts_and_beds = 3 * 4e5 + 2e5 - 2 * 1e5 + 10 * 5e4
    assert gaps["cost"][0] == pytest.approx(posts_and_beds + 5e4 * nurses["cover_wte"][0], rel=1e-3)
    assert np.isnan(gaps["cost"][1])


@pytest.mark.parametrize(("high", "unsure"), [(43, False), (44, True)])
def test_a_saving_is_counted_only_beyond_the_range_of_the_need(high, unsure):
    costs = COSTS | {"nurse": None}
    look, levels, _, nurses = run({"A": 41}, beds={"A": by_level(10, 12, 22)}, costs=costs)
    gaps = gap_costs(look, levels, nurses, high)
    assert gaps.loc[0, ["cost", "unsure"]].tolist() == [-300_000, unsure]


def test_scenarios_are_costed_only_if_their_patients_stay_at_sites_with_levels():
    def row(scenario, site, beds, cots=(), census=()):
        figures = {f"beds_{level}": n for level, n in zip(LEVELS, cots, strict=False)}
        figures |= {f"census_{level}": n for level, n in zip(LEVELS, census, strict=False)}
        return {"scenario": scenario, "period": "ahead", "site": site, "beds": beds} | figures

    usual = (16, (4, 4, 8), (2, 2, 4))
    scenarios = pd.DataFrame(
        [
            *(row(None, "A", *usual), row(None, "B", *usual), row(None, "Bare", 9)),
            row("More", "A", 19, (5, 4, 10), (3, 2, 8)),
            *(row("More", "B", *usual), row("More", "Bare", 11)),
            row("Close", "A", 0),
            *(row("Close", "B", 28, (7, 7, 14), (4, 4, 8)), row("Close", "Bare", 9)),
            *(row("Out", "A", 0), row("Out", "B", *usual), row("Out", "Bare", 22)),
        ]
    )
    what = {"More": {}, "Close": {"close": {"A": "B"}}, "Out": {"close": {"A": "Bare"}}}
    look = nc.Look(Parameters(costs=COSTS, scenarios=what), ["A", "B", "Bare"])
    scenarios = nc.levels.with_posts(scenarios, look.params).assign(start=pd.Timestamp(2025, 1, 1))
    costs = nc.levels.scenario_costs(scenarios, look.params).fillna({"scenario": ""})
    totals = costs.groupby("scenario")[["bed_cost", "nurse_cost"]].sum().sum(axis=1) / 1e3
    assert (totals - totals[""]).to_dict() == pytest.approx(
        {"": 0, "More": 400 + 200 + 2 * 6.07 * 50, "Close": -400 - 200 - 200 - 6.07 * 50}
    )
    [table] = nc.views.change_by_level(look, scenarios)
    assert table.frame.to_numpy().tolist() == [["More", 1, 0, 2, 12], ["Close", -1, -1, -2, -6]]
    assert nc.levels.scenario_costs(scenarios.iloc[:, :4], look.params).empty
