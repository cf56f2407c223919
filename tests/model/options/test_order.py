import numpy as np
import pytest
from scipy import stats

import nicucap as nc
from nicucap.model.options.order import shortage
from nicucap.model.options.steps import EVERY_COUNT
from nicucap.parameters.schema import Parameters
from tests.model.flows.regions import NIGHTS_BY_LEVEL, region
from tests.model.options.networks import COSTS, compare, cots

SPECIAL_UNIT = {"B": {"highest_level": "special", "refers_to": "A"}}


@pytest.mark.parametrize("beds", [(2, 1, 12), (6, 4, 5), (0, 0, 20), (9, 9, 30)])
def test_the_shortage_is_that_of_giving_out_beds_to_independent_poisson_counts(beds):
    counts = np.meshgrid(*[np.arange(45)] * 3, indexing="ij")
    chance = stats.poisson.pmf(np.stack(counts, axis=-1), 2 * NIGHTS_BY_LEVEL).prod(axis=-1)
    free, weighted = 0, 0
    for count, own, weight in zip(counts, beds, (4, 2, 1), strict=True):
        weighted += weight * np.maximum(count - own - free, 0)
        free = np.maximum(free + own - count, 0)
    demand = nc.Demand.of(region({"A": 2.0})[0]["A"])
    found = shortage(demand, np.cumsum(beds), Parameters().nurses)
    assert found == pytest.approx(365 * (chance * weighted).sum(), rel=1e-3, abs=1e-2)


@pytest.mark.parametrize("dearer", [1.5, 2.4, 4])
@pytest.mark.parametrize(("beds", "first"), [((3, 4, 10), "intensive"), ((6, 3, 4), "special")])
def test_the_first_step_is_at_the_level_that_is_short(beds, first, dearer):
    costs = {"build": cots(dearer, (1 + dearer) / 2, 1)}
    keys = {"beds": {"A": cots(*beds)}, "costs": costs, "simulate": False}
    assert compare({"A": 2.0}, levels=True, **keys).phasing["level"][0] == first


def test_money_too_little_for_the_best_bed_buys_the_next_best():
    keys = {"costs": COSTS, "decision": {"budget": {2025: 1.2e6}}, "simulate": False}
    comparison = compare({"A": 2.0}, levels=True, beds={"A": cots(1, 2, 8)}, **keys)
    assert comparison.phasing.query("year == 2025")["level"].tolist() == ["intensive", "special"]


def beaten(comparison):
    funded = comparison.phasing.query("action == 'add'").dropna(subset="year").iloc[-1]
    cheaper = comparison.options.query("capital <= @funded.capital and not chosen")
    return (cheaper[EVERY_COUNT] < funded[EVERY_COUNT].astype(float)).all(axis=1).any()


@pytest.mark.slow
@pytest.mark.parametrize("money", [2e6, 4e6, 6e6, 8e6])
def test_no_cheaper_option_beats_a_part_funded_plan_on_every_count(money):
    comparison = compare(
        {"A": 2.0, "B": 1.0, "C": 0.4},
        levels=True,
        beds={"A": cots(2, 2, 8), "B": cots(1, 1, 5), "C": cots(3, 3, 6)},
        costs=COSTS,
        decision={"budget": {2025: money}},
        network={"standard": {"at_home": 0.8}},
    )
    assert comparison.budget["beds_waiting"].item() > 0
    assert not beaten(comparison) and comparison.phasing["beaten_by"].isna().all()


@pytest.mark.slow
def test_an_order_that_a_cheaper_option_beats_gives_way_to_it(monkeypatch):
    # Ordered worst first, the money goes to B, which is hardly short.
    monkeypatch.setattr("nicucap.model.options.sizing.shortage", lambda *a: -shortage(*a))
    keys = {
        "beds": {"A": 8, "B": 11},
        "costs": {"build": 1},
        "decision": {"budget": {2025: 2}},
        "scenarios": {"Two at A": {"beds": {"A": 10}}},
    }
    comparison = compare({"A": 1.2, "B": 1.2}, **keys)
    assert comparison.sized.order("own_need")["site"][:2].tolist() == ["B", "B"]
    assert comparison.phasing.query("year == 2025")[["site", "beds"]].values.tolist() == [["A", 2]]


@pytest.mark.slow
def test_no_option_has_a_bed_above_a_designation_and_moves_by_design_are_not_sent_away():
    comparison = compare(
        {"A": 0.8, "B": 0.8, "C": 0.2},
        levels=True,
        beds={"A": cots(2, 2, 4), "B": cots(0, 0, 3), "C": cots(4, 4, 8)},
        network={"designations": SPECIAL_UNIT, "standard": {"at_home": 0.95}},
        scenarios={"Plenty": {"beds": {"A": cots(20, 20, 20), "B": cots(0, 0, 30)}}},
    )
    options, at_b = comparison.options.set_index("option"), comparison.beds.query("site == 'B'")
    assert {"move", "standard", "own_need"} < set(options.index)
    assert not at_b.query("level != 'special'")["beds"].any()
    assert options.loc["Plenty", ["away", "nights_away"]].max() < 0.5
    assert options["planned"].tolist() == pytest.approx([365 * 0.8 * 0.3] * 5, rel=0.05)
    flows = comparison.simulation.run({"today": comparison.plans["today"]}).sites
    assert options.loc["do_nothing", "away"] == pytest.approx(flows["turned_away"].sum())


def test_a_scenario_regrades_the_beds_that_its_designation_bars_and_may_not_state_any():
    keys = {"beds": {"A": cots(2, 2, 4), "B": cots(1, 1, 3)}, "levels": True}
    what = {"designations": SPECIAL_UNIT, "beds": {"A": cots(4, 3, 4)}}
    sized = compare({"A": 0.4, "B": 0.4}, scenarios={"One": what}, **keys).sized
    assert sized.plan("One").beds["B"] == cots(0, 0, 5)
    what["beds"] = {"B": cots(1, 0, 3)}
    with pytest.raises(nc.InputError, match=r"scenarios\.One\.beds.*highest_level"):
        compare({"A": 0.4, "B": 0.4}, scenarios={"One": what}, **keys).sized.plan("One")
