import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import nicucap as nc
from nicucap.model.options.beds import changed, changes_to
from nicucap.model.options.order import best_order
from nicucap.model.options.steps import steps_to
from nicucap.parameters.schema import Parameters
from tests.model.flows.regions import NIGHTS_BY_LEVEL
from tests.model.options.networks import COSTS, compare, cots
from tools.network_simulation import erlang_b
from tools.validation.options import first_steps


@pytest.fixture(scope="module")
def network():
    """A is short, B has beds to spare, and C has one that it may need."""
    return compare(
        {"A": 1.0, "B": 0.4, "C": 0.4},
        levels=True,
        beds={"A": cots(2, 1, 3), "B": cots(3, 3, 5), "C": cots(3, 1, 4)},
        costs=COSTS,
        decision={"budget": {2025: 1e6, 2026: 1.5e6}},
        network={"travel": {"A": {"B": 90, "C": 20}, "B": {"C": 30}}},
        scenarios={
            "Bigger A": {"beds": {"A": cots(2, 1, 5)}},
            "Busier": {"changes": {"admissions": 2}},
        },
    )


def test_the_options_are_those_that_set_beds_and_the_default_is_the_plan(network):
    options = network.options.set_index("option")
    assert options.index.tolist() == ["do_nothing", "move", "own_need", "Bigger A"]
    assert options["chosen"].tolist() == [False, False, True, False]
    assert options["beds"].tolist() == [25, 25, network.outlook.needs["needed"].sum(), 27]
    assert (25 + options["beds_added"] - options["beds_given_up"]).equals(options["beds"])
    assert options.loc["Bigger A", ["capital", "bed_cost"]].tolist() == [6e5, 5.6e6]
    assert options["away"].idxmin() == "own_need" and options["away"].idxmax() == "do_nothing"


def test_a_bed_that_may_be_needed_is_neither_moved_nor_counted_as_a_saving(network):
    beds = network.beds.set_index(["option", "site"]).sort_index()
    assert beds.loc[("move", "C"), "beds"].tolist() == [3, 1, 4]
    need = beds.loc["own_need"]
    paid_for = need["beds"].mask(need["unsure"], need["today"]) @ need["level"].map(COSTS["bed"])
    chosen = network.options.query("chosen").iloc[0]
    assert chosen["beds_to_review"] == 1 and chosen["bed_cost"] == paid_for
    review = network.phasing.query("action == 'review'")
    assert set(review["site"]) == {"C"} and review["year"].isna().all()
    assert review["step"].max() == len(network.phasing)


def test_a_review_alone_saves_nothing_on_beds_or_on_nurses():
    options = compare({"C": 0.4}, levels=True, beds={"C": cots(3, 1, 4)}, costs=COSTS).options
    assert options["beds_to_review"].tolist() == [0, 1] and not options["extra_cost"].any()


def test_the_steps_end_at_the_chosen_option_and_give_up_nothing_early(network):
    steps, chosen = network.phasing, network.options.query("chosen").iloc[0]
    figures = ["away", "capital", "running_cost", "extra_cost", "nights_over", "days_short"]
    assert steps[figures].iloc[-1].tolist() == pytest.approx(chosen[figures].tolist())
    assert steps["beds"].sum() == chosen["beds"] - 25
    added = steps.query("action == 'add'")
    assert added["step"].max() < steps.query("beds < 0")["step"].min()
    assert added["away"].is_monotonic_decreasing


def test_no_year_spends_more_than_its_budget_and_the_rest_is_unmet(network):
    budget, needs = network.budget, network.outlook.needs.set_index("site")["needed"]
    chosen = network.options.query("chosen").iloc[0]
    assert (budget["budget"] - budget["spent"]).between(0, 9e5 - 1).all()
    assert budget["spent"].sum() + budget["capital_waiting"].iloc[-1] == chosen["capital"]
    assert budget["short"].tolist() == (needs["A"] - 6 - budget["beds_opened"].cumsum()).tolist()
    assert network.phasing.query("action == 'give_up'")["year"].isna().all()


def test_a_full_site_tries_the_nearest_and_far_nights_are_counted(network):
    routes = network.routes.query("option == 'do_nothing'").fillna({"receiver": "out"})
    nights = routes.set_index(["origin", "receiver"])["nights"]
    far = nights["A", "B"] + nights["B", "A"] + nights[:, "out"].sum()
    assert network.options["far_nights"][0] == pytest.approx(far)
    beds = {"A": 0, "Near": 50, "Far": 99}
    travel = {"A": {"Near": 5, "Far": 50}, "Far": {"Near": 9}}
    for overflow, receiver in (({}, "Near"), ({"A": ["Far", "Near"]}, "Far")):
        keys = {"travel": travel, "overflow": overflow}
        found = compare(dict.fromkeys(beds, 0.1), beds=beds, network=keys).routes
        assert found.query("option == 'do_nothing'")["receiver"].tolist() == [receiver]


def test_nursing_is_posts_for_the_average_shift_and_cover_for_the_rest():
    comparison = compare({"A": 2.0}, levels=True, beds={"A": cots(30, 30, 30)}, costs=COSTS)
    counts = np.meshgrid(*[np.arange(40)] * 3, indexing="ij")
    chance = np.prod(
        [stats.poisson.pmf(n, 2 * m) for n, m in zip(counts, NIGHTS_BY_LEVEL, strict=True)], axis=0
    )
    at_beds = counts[0] + counts[1] / 2 + counts[2] / 4
    mean = (chance * at_beds).sum()
    posts, cover = 6.07 * (mean + 1), 6.07 * (chance * (np.ceil(at_beds) - mean).clip(0)).sum()
    today = comparison.options.iloc[0]
    assert today[["wte", "cover_wte"]].tolist() == pytest.approx([posts, cover], rel=0.05)
    assert today["running_cost"] == pytest.approx(
        2.1e7 + 5e4 * today["wte"] + 8e4 * today["cover_wte"]
    )
    outlook = comparison.outlook
    nurses = nc.levels.nurses_needed(
        {"A": outlook.demand("A", 2025)},
        outlook.needs,
        outlook.params,
        nc.levels.activity({}, outlook.params),
    )
    assert nurses.loc[0, ["wte", "cover_wte"]].tolist() == pytest.approx([posts, cover], rel=1e-3)


def test_a_census_alone_gives_erlangs_nights_and_no_count_of_patients():
    comparison = compare(
        {"A": 1.2, "B": 0.6}, simulate=False, beds={"A": 7, "B": 6}, costs={"build": 1e5}
    )
    today, need = comparison.options.iloc[0], comparison.options.iloc[-1]
    assert today["nights_away"] == pytest.approx(
        365 * (9 * erlang_b(9, 7) + 4.5 * erlang_b(4.5, 6))
    )
    assert need[["away", "at_neighbour", "wte", "running_cost"]].isna().all()
    assert need["capital"] == 1e5 * (need["beds"] - 13)
    assert comparison.phasing["site"][0] == "A"


@pytest.mark.parametrize(
    ("keys", "offered", "blank"),
    [
        ({}, ["own_need"], ["capital", "running_cost", "wte", "kept_home", "far_nights"]),
        (
            {"apart": True, "beds": {"A": 3}},
            ["do_nothing", "own_need"],
            ["at_neighbour", "out_of_network"],
        ),
        (
            {"levels": True, "beds": {"A": 3}, "costs": COSTS},
            ["do_nothing", "own_need"],
            ["extra_cost"],
        ),
        ({"network": {"standard": {"at_home": 0.9}}}, ["standard", "own_need"], ["beds_added"]),
    ],
)
def test_what_the_inputs_cannot_support_is_blank(keys, offered, blank):
    comparison = compare({"A": 0.4, "B": 0.2}, **keys)
    assert comparison.options["option"].tolist() == offered
    assert (
        comparison.options[blank].isna().all(axis=None) and comparison.options["away"].notna().all()
    )
    assert (
        comparison.phasing.empty == ("beds" not in keys)
        and comparison.phasing["capital"].isna().all()
    )
    assert len(comparison.sites) == 2 * len(offered)


def test_steps_from_beds_given_in_all_still_end_at_the_options_figures():
    comparison = compare({"A": 1.0}, levels=True, beds={"A": 6})
    assert comparison.phasing["away"].iloc[-1] == comparison.options["away"].iloc[-1]


def test_a_chosen_closure_gives_up_its_beds_after_the_others_are_built():
    what = {"Close B": {"close": {"B": "A"}, "beds": {"A": 9}}}
    steps = compare(
        {"A": 0.4, "B": 0.2}, beds={"A": 6, "B": 3}, scenarios=what, decision={"option": "close b"}
    ).phasing
    assert steps[["action", "site", "beds"]].values.tolist() == [
        ["add", "A", 3],
        ["give_up", "B", -3],
    ]


def test_an_option_that_the_inputs_do_not_give_lists_those_that_they_do():
    with pytest.raises(nc.InputError, match="allow: do_nothing, own_need"):
        _ = compare(
            {"A": 0.4}, simulate=False, beds={"A": 3}, decision={"option": "standard"}
        ).options


MIXES = st.lists(st.tuples(*[st.integers(0, 6)] * 3), min_size=2, max_size=2)


@settings(deadline=None, max_examples=30, derandomize=True)
@given(MIXES, MIXES, st.sampled_from([(), ("A",)]))
def test_any_steps_lead_to_the_target_and_build_only_what_no_spare_bed_can_do(now, then, unsure):
    today, target = (nc.flows.Plan({"A": cots(*a), "B": cots(*b)}) for a, b in (now, then))
    changes = changes_to(today, target, unsure)
    params = Parameters(costs=COSTS, decision={"budget": {2025: 2e6}})
    order = best_order(changes, lambda site, limits, year: -sum(limits), params, 2025)
    steps = steps_to(order.assign(can_wait=False), changes, params.decision, 2025)
    assert changed(today, steps[["site", "level", "beds"]].values).beds == target.beds
    assert len(order) == (np.subtract(then, now).cumsum(axis=1).max(axis=1).clip(0)).sum()
    assert steps.query("year == 2025")["capital"].sum() <= 2e6


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, 1])
def test_the_first_steps_win_nine_tenths_of_what_the_best_set_wins(seed):
    won = pd.Series(first_steps(seed, years=25))
    assert won.filter(like="Shortage").min() >= 0.9 and won.filter(like="Sent away").mean() >= 0.9
