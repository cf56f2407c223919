from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import nicucap as nc
from nicucap.core.records import EarlierRun
from nicucap.parameters.schema import Parameters
from tests.model.options.networks import COSTS, compare, cots
from tools.network_simulation import erlang_b
from tools.simulation import Unit
from tools.validation.options import growing

YEARS = range(2025, 2031)


def load(year, rate=2.0):
    return 7.5 * rate * 1.05 ** (year - 2025)


def need(year, rate=2.0):
    return stats.poisson.ppf(0.95, load(year, rate))


def growing_site(beds=15, simulate=False, **decision):
    keys = {"beds": {"A": beds}, "costs": {"build": 1}, "decision": decision}
    return compare({"A": 2.0}, growth=1.05, simulate=simulate, **keys)


@pytest.mark.parametrize(
    ("decision", "year"),
    [
        ({}, 2025),
        ({"year": 2028}, 2028),
        ({"lead_months": 24}, 2027),
        ({"lead_months": 120}, 2030),
        ({"budget": {2025: 99}}, 2025),
        ({"budget": {2025: 99}, "lead_months": 18}, 2026),
        ({"budget": {2025: 2, 2026: 2}}, 2026),
        ({"budget": dict.fromkeys(YEARS, 3)}, 2027),
        ({"budget": dict.fromkeys(YEARS, 3), "lead_months": 12}, 2028),
        ({"budget": {2020: 99}}, 2025),
        ({"budget": {2040: 99}}, 2030),
    ],
)
def test_the_options_are_sized_for_the_year_that_the_last_funded_step_opens(decision, year):
    comparison = growing_site(**decision)
    chosen = comparison.options.query("chosen").iloc[0]
    assert (chosen["year"], chosen["later"], chosen["beds"]) == (year, year > 2025, need(year))
    assert chosen["nights_away"] == pytest.approx(
        365 * load(year) * erlang_b(load(year), chosen["beds"])
    )
    assert comparison.strain["nights_away"].item() == pytest.approx(365 * 15 * erlang_b(15, 15))


@pytest.mark.parametrize("simulate", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_each_step_is_judged_on_the_demand_of_the_year_that_it_opens(simulate):
    comparison = growing_site(simulate=simulate, budget=dict.fromkeys(YEARS, 3), lead_months=12)
    steps = comparison.phasing
    assert steps["opens"].tolist() == (steps["year"] + 1).tolist() == [2026, 2027, 2028]
    beds, loads = 15 + steps["beds"].cumsum(), steps["opens"].map(load)
    for column, open_beds in {"nights_away": beds, "nights_away_before": [15] * 3}.items():
        truth = [365 * a * erlang_b(a, n) for a, n in zip(loads, open_beds, strict=True)]
        assert steps[column].tolist() == pytest.approx(truth, rel=0.2 if simulate else 1e-6)
    assert comparison.budget["short"][:3].tolist() == (steps["opens"].map(need) - beds).tolist()


@pytest.mark.parametrize("year", [2024, 2031])
def test_a_year_outside_the_projection_stops_with_those_that_are_in_it(year):
    with pytest.raises(nc.InputError, match=r"`decision\.year`.* from 2025 to 2030"):
        _ = growing_site(year=year).options


def test_without_a_projection_only_the_next_12_months_can_be_asked_for():
    comparison = growing_site(year=2026)
    flat = replace(comparison.outlook, growth=None, projection=None)
    with pytest.raises(nc.InputError, match=r"must be 2025\. "):
        _ = replace(comparison, outlook=flat).options


@pytest.mark.parametrize(("today", "peak", "kept"), [(40, 0, 27), (40, 2, 29), (25, 0, 25)])
def test_no_option_gives_up_a_bed_that_the_horizon_or_the_daily_peak_needs(today, peak, kept):
    assert (need(2025), need(2030)) == (22, 27)
    keys = {"beds": {"A": today, "B": 1}, "network": {"standard": {"at_home": 0.9}}}
    sized = compare({"A": 2.0, "B": 2.0}, growth=1.05, peak=peak, **keys).sized
    proposed = {
        name: plan.beds["A"] for name, plan in sized.options.items() if name != "do_nothing"
    }
    assert set(proposed.values()) == {kept} and {"standard", "own_need"} <= set(proposed)


def test_no_bed_of_a_level_is_regraded_that_a_later_year_needs():
    comparison = compare({"A": 2.0}, levels=True, growth=1.05, beds={"A": cots(20, 9, 20)})
    kept = np.cumsum(list(comparison.sized.plan("own_need").beds["A"].values()))
    later = [comparison.outlook.demand("A", year).cots(Parameters().risk) for year in YEARS]
    assert kept.tolist() == np.cumsum(later, axis=1).max(axis=0).tolist()


def test_with_falling_demand_beds_go_no_sooner_than_the_year_that_can_spare_them():
    keys = {"beds": {"A": 30}, "decision": {"year": 2030, "budget": {2025: 1}}}
    steps = compare({"A": 2.0}, growth=0.9, simulate=False, **keys).phasing
    assert steps[["beds", "opens"]].values.tolist() == [
        [stats.poisson.ppf(0.95, 15 * 0.9**5) - 30, 2030]
    ]


@pytest.mark.parametrize("year", [2027, 2030])
def test_the_beds_that_can_wait_have_the_census_at_which_the_others_run_short(year):
    comparison = growing_site(year=year)
    row = comparison.triggers.iloc[0]
    low = stats.poisson.ppf(0.95, 0.85 * load(year))
    firm = max(low, need(2025))
    parts = [low - 15, firm - low, need(year) - firm]
    assert row[["at_low", "needed_now", "can_wait"]].tolist() == parts
    assert (
        stats.poisson.sf(firm, row["trigger"])
        > 0.05
        > stats.poisson.sf(firm, row["trigger"] / 1.005)
    )
    if firm > low:
        chances = stats.poisson.sf(low, row["hold_below"] / np.array([1, 1.005]))
        assert chances[0] > 0.05 > chances[1]
    assert comparison.phasing["can_wait"].sum() == row["can_wait"] > 0
    assert comparison.phasing["can_wait"].iloc[0] == 0


@pytest.mark.parametrize(
    ("trigger", "start", "passed"),
    [(15, "2017-01-01", True), (21, "2017-01-01", False), (15, "2017-11-01", pd.NA)],
)
def test_next_years_review_says_whether_a_trigger_was_passed(trigger, start, passed):
    unit, none = Unit(2.0, "light", 731, 0), pd.DataFrame()
    plan = pd.DataFrame({"site": ["Old name", "Other"], "start": pd.Timestamp(start)})
    stated = plan.assign(
        needed_now=0, hold_below=np.nan, can_wait=[2, 0], trigger=[trigger, np.nan]
    )
    earlier = EarlierRun("0.4.0", {}, plan, *[none] * 5, triggers=stated)
    histories, matched = {"A": unit.history(), "B": unit.history()}, {"A": "Old name", "B": "Other"}
    (row,) = nc.options.triggers_passed(earlier, histories, matched).to_dict("records")
    assert row["site"] == "A" and row["passed"] is (None if passed is pd.NA else passed)
    assert row["census"] == pytest.approx(unit.census()[-row["days"] :].mean())
    assert nc.options.triggers_passed(replace(earlier, triggers=None), histories, matched).empty


@pytest.mark.slow
def test_the_finished_plan_is_within_two_beds_a_site_of_the_need_when_it_opens():
    found = pd.DataFrame([growing(seed) for seed in range(3)]).mean()
    assert found["Error"] <= 2 < found["Error if sized for next year"]


@pytest.mark.parametrize(("rate", "annuity"), [(0, 20), (0.035, 14.2124)])
def test_the_present_cost_is_the_capital_and_an_annuity_of_the_yearly_cost(rate, annuity):
    costs = {"bed": 120_000, "build": 500_000, "discount_rate": rate, "life_years": 20}
    options = compare({"A": 2.0}, simulate=False, beds={"A": 15}, costs=costs).options
    truth = [15 * 120_000 * annuity, 7 * 500_000 + 22 * 120_000 * annuity]
    assert options["present_cost"].tolist() == pytest.approx(truth, rel=1e-5)


def test_nurses_priced_by_level_cost_each_levels_nursing_at_its_price():
    costs = {"nurse": cots(9e4, 6e4, 3e4)}
    keys = {"beds": {"A": cots(30, 30, 30)}, "costs": costs, "nurses": {"coordinators": 0}}
    today = compare({"A": 2.0}, levels=True, **keys).options.iloc[0]
    truth = 6.07 * 2 * (1.4 * 9e4 + 1.0 / 2 * 6e4 + 5.1 / 4 * 3e4)
    assert today["nurse_cost"] == pytest.approx(truth, rel=0.03) and pd.isna(today["present_cost"])


@pytest.mark.slow
def test_the_sites_shares_of_the_cost_add_up_and_say_when_their_beds_open():
    keys = {"costs": COSTS, "decision": {"budget": {2025: 2e6, 2026: 2e6}, "lead_months": 12}}
    beds = {"A": cots(1, 1, 3), "B": cots(4, 4, 9)}
    comparison = compare({"A": 1.5, "B": 0.4}, levels=True, growth=1.03, beds=beds, **keys)
    sites = comparison.sites.query("option == 'own_need'").set_index("site")
    chosen, money = comparison.options.query("chosen").iloc[0], ["capital", "extra_cost"]
    assert sites[money].sum().tolist() == pytest.approx(chosen[money].tolist())
    assert sites.loc["A", ["first_year", "last_year"]].tolist() == [2026, 2027]
    assert sites.loc["A", "unfunded"] == comparison.budget["beds_waiting"].iloc[-1] > 0
    assert sites.loc["B", "capital"] == 0 > sites.loc["B", "extra_cost"]
