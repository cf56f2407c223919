"""What the board is asked to do, on made-up results."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from nicucap.views.board.gains import gains
from nicucap.views.board.paper import (
    _busy_with_others,
    _cover_assumed,
    _nurses,
    _outgrown,
    _sends_most,
)

import nicucap as nc
from nicucap.parameters.schema import Parameters
from nicucap.views.board.decision import Decision

TODAY = {"North": 20, "South": 12, "West": 8}
NOTHING = {"option": "do_nothing", "beds": 40, "beds_added": 0, "away": 120, "days_short": 200}
OWN_NEED = {"option": "own_need", "beds": 46, "beds_added": 10, "away": 8, "days_short": 17}
BLANK = "capital extra_cost nurse_cost cover_cost cost_per_kept nights_over nights_away wte"
STEPS = pd.DataFrame(
    [
        (1, "add", "North", 6, 2025, 600_000, 50, 300_000),
        (2, "add", "North", 4, np.nan, 1_000_000, 7, 500_000),
        (3, "give_up", "South", -3, np.nan, 1_000_000, 8, 350_000),
        (4, "review", "West", -1, np.nan, 1_000_000, 8, 350_000),
    ],
    columns=["phase", "action", "site", "beds", "year", "capital", "away", "extra_cost"],
)
SHORT_BUDGET = pd.DataFrame([{"year": 2025, "beds_waiting": 4, "capital_waiting": 400_000}])


def decision(rows=(NOTHING, OWN_NEED), steps=STEPS, budget=SHORT_BUDGET[:0], wte=np.nan, **chosen):
    sites = ["North", "South", "West"]
    look = nc.Look(Parameters(beds=TODAY, costs={"currency": "£", "nurse": 50_000}), sites)
    common = dict.fromkeys(BLANK.split(), np.nan) | {
        "title": "Meet each site's need",
        "basis": "recorded",
    }
    options = pd.DataFrame([common | row for row in rows[:-1]] + [common | rows[-1] | chosen])
    options["chosen"] = options.index == len(rows) - 1
    options["kept_home"] = NOTHING["away"] - options["away"]
    plans = pd.DataFrame({"site": sites, "needed": [30, 9, 7], "at_least": False})
    plans["needed_as_admitted"] = plans["needed"]
    in_post = pd.DataFrame({"option": options["option"].iloc[-1], "site": sites, "in_post": 10.0})
    in_post["wte"] = wte
    return Decision(look, plans, options, in_post, steps, budget)


def said(texts):
    return " ".join(f"{text.lead} {text.text}".strip() for text in texts)


def test_beds_are_given_up_only_with_their_condition():
    actions = decision().actions()
    assert actions["open"].lead == "Open 10 more beds at North."
    assert (
        actions["give_up"].lead
        == "Give up 3 beds at South, but only once all the new beds are open."
    )
    assert actions["review"].lead == "Review 1 bed at West before giving it up."


def test_unrelated_sites_do_not_wait_for_each_other():
    linked = decision()
    unrelated = replace(linked, look=nc.Look(Parameters(), linked.look.sites))
    assert unrelated.actions()["give_up"].lead == "Give up 3 beds at South."


def test_the_running_cost_asked_for_is_the_highest_on_the_way():
    action = decision(capital=1e6, extra_cost=350_000).actions()["running_cost"]
    assert action.lead == "Fund up to £500,000 a year in extra running costs."
    assert action.text.startswith("That falls to £350,000 once the spare beds are given up.")
    assert "nurses is not included" in action.text


def test_a_budget_that_falls_short_is_said_beside_the_capital_and_beside_the_gain():
    steps = STEPS.assign(days_short=[60, 17, 17, 17])
    short = decision(steps=steps, budget=SHORT_BUDGET, capital=1e6)
    assert short.actions()["capital"].text == (
        "The budget covers £600,000 of this. That builds 6 beds by 2025. "
        "The other £400,000 has still to be found."
    )
    assert said(gains(short)).endswith(
        "What if the last £400,000 is not found? This plan would stop with 4 beds unbuilt. "
        "Then the worst site would be short of beds on about 60 days a year."
    )


def test_a_budget_that_buys_nothing_leaves_todays_shortage():
    nothing_bought = SHORT_BUDGET.assign(beds_waiting=10, capital_waiting=1e6)
    steps = STEPS.assign(year=np.nan, days_short=17)
    short = decision(steps=steps, budget=nothing_bought, capital=1e6)
    assert "too small to make a start" in short.actions()["capital"].text
    assert said(gains(short)).endswith("short of beds on about 200 days a year.")


@pytest.mark.parametrize(
    ("extra_cost", "asked"),
    [
        (
            350_000,
            "Fund a further £300,000 a year for 6 new posts. That many are needed even if nothing "
            "is built. The extra running costs pay for the other new posts.",
        ),
        (np.nan, "Fund £500,000 a year for 10 new posts."),
    ],
)
def test_every_new_post_is_paid_for_once(extra_cost, asked):
    made = decision([NOTHING | {"wte": 36.2}, OWN_NEED | {"wte": 40}], extra_cost=extra_cost)
    assert said([made.actions()["nurses"]]) == asked


@pytest.mark.parametrize(("posts", "asked"), [(36.2, True), (28, False)])
def test_posts_that_are_lacking_are_asked_for_even_if_no_bed_changes(posts, asked):
    made = decision([NOTHING | {"wte": posts}], steps=STEPS[:0], extra_cost=0)
    assert ("£300,000 a year for 6 new posts" in said(made.actions().values())) == asked


def test_temporary_nurses_are_an_assumption_since_todays_spending_on_them_is_unknown():
    made = decision([NOTHING | {"wte": 28, "cover_cost": 400_000}, OWN_NEED])
    assert "£400,000" not in said(made.actions().values())
    assert (
        "£400,000 a year. We assume that this sum is already funded." in _cover_assumed(made).text
    )
    assert _cover_assumed(decision()) is None


@pytest.mark.parametrize(("posts", "left_over"), [(27.6, True), (34, False)])
def test_posts_left_over_are_not_cut(posts, left_over):
    nursing = {"wte": posts, "nurse_cost": 50_000 * posts}
    words = _nurses(decision([NOTHING | nursing, OWN_NEED | nursing])).text
    assert "There are 30 posts today" in words and f" {posts:.0f}." in words
    assert ("does not propose to cut the other 2." in words) == left_over


@pytest.mark.parametrize(("needed", "warns"), [([46, 52], True), ([46, 44], False), ([46], False)])
def test_page_one_says_if_demand_will_outgrow_the_plan(needed, warns):
    total = pd.DataFrame({"needed": needed, "year": 2030})
    warning = _outgrown(decision(), total)
    assert warning.text == "By 2030 the need is put at 52 beds." if warns else warning is None


@pytest.mark.parametrize(
    ("others", "asked"),
    [
        ([7, 6], "Move 6 nursing posts to North from the other sites. Do so as the new beds open."),
        ([9, 9], "Add 6 nursing posts at North. Of these, 2 would be moved from the other sites."),
        ([10, 10], "Add 6 nursing posts at North."),
    ],
)
def test_posts_that_a_site_lacks_are_asked_for_with_those_that_can_move(others, asked):
    assert said([decision(wte=[16.2, *others]).actions()["posts"]]) == asked
    assert "posts" not in decision(wte=[10, *others]).actions()


@pytest.mark.parametrize("left", [20, 80])
def test_the_spending_chart_names_a_step_short_of_the_whole(left):
    made = decision(steps=STEPS.assign(away=[left, 7, 8, 8]))
    (chart,) = nc.views.spending_chart(made.look, made.options, made.phasing)
    assert chart.caption == (
        f"The first 6 beds, for £600,000, would cut patients sent away to about {left} a year"
    )


def test_the_budget_keeps_unfunded_beds_apart_from_each_years_shortfall():
    years = {"year": [2025, 2026], "budget": 6e5, "spent": [6e5, 0], "beds_opened": [6, 0]}
    budget = pd.DataFrame(years | {"beds_waiting": 4, "capital_waiting": 4e5, "short": [3, 7]})
    (shown,) = nc.views.budget_table(decision().look, budget.assign(needed=[46, 50]))
    assert shown.caption.startswith("The budget leaves 4 beds unfunded")
    assert shown.frame["Beds left to build"].tolist() == [4, 4]
    assert shown.frame["Beds short of that year's need"].tolist() == [3, 7]


def test_without_prices_no_sum_is_named_and_a_price_is_asked_for():
    words = said(decision(steps=STEPS.assign(capital=np.nan, extra_cost=np.nan)).actions().values())
    assert "£" not in words and "nan" not in words and "Ask for a building cost" in words


def test_without_todays_beds_the_board_is_asked_only_for_a_planning_figure():
    unknown = decision([OWN_NEED], steps=STEPS[:0])
    assert [*unknown.actions()] == ["approve", "find_out"]
    assert unknown.actions()["approve"].lead == "Adopt 46 beds as the planning figure."
    assert "sent away" not in said(gains(unknown))


def test_doing_nothing_claims_no_gain_and_says_what_it_leaves():
    nothing = decision([NOTHING], steps=STEPS[:0])
    assert said(nothing.actions().values()) == "Keep today's 40 beds."
    assert said(gains(nothing)).endswith("short of beds on about 200 days a year.")


@pytest.mark.parametrize("basis", ["recorded", "hard_limit", "alone"])
def test_a_count_that_rests_on_a_hard_limit_says_so(basis):
    words = said(gains(decision(basis=basis)))
    assert "about 120 a year" in words and "about 8 would" in words
    assert ("Suppose that no site ever goes above" in words) == (basis != "recorded")


@pytest.mark.parametrize(("away", "says"), [([9, 104, 0], True), (0.4, False), (np.nan, False)])
def test_the_site_that_sends_most_away_is_named_if_it_sends_any(away, says):
    made = decision([NOTHING], steps=STEPS[:0])
    found = _sends_most(replace(made, sites=made.sites.assign(away=away, taken_in=0)))
    words = "South sends the most patients away. The estimate is about 100 a year."
    assert said([found]) == words if says else found is None


@pytest.mark.parametrize(("taken_in", "named"), [([5, 40, 0], "South takes"), (np.nan, None)])
def test_a_busy_site_is_said_to_hold_others_patients_only_if_it_takes_them_in(taken_in, named):
    made = decision()
    made = replace(
        made,
        plans=made.plans.assign(nights_over_needed=100, nights_counted=365),
        sites=made.sites.assign(option="do_nothing", away=0, taken_in=taken_in),
    )
    busy = _busy_with_others(made)
    assert busy.lead == f"{named} in patients from other sites." if named else busy is None


@pytest.mark.parametrize(
    ("capital", "size"), [(1e6, "cost £750,000 to build"), (np.nan, "add only 7 beds")]
)
def test_the_next_smaller_option_is_given_with_its_size_and_its_shortage(capital, size):
    move = {"option": "move", "title": "Move", "beds_added": 3, "days_short": 150}
    standard = {"option": "standard", "title": "Standard", "beds_added": 7, "days_short": 60}
    made = decision([NOTHING, move, standard | {"capital": 750_000}, OWN_NEED], capital=capital)
    assert gains(made)[-1].text == (
        f"A smaller option, “Standard”, would {size}. "
        "But the worst site would be short of beds on about 60 days a year."
    )
    assert "Why not" not in said(gains(decision()))


@pytest.mark.parametrize(
    ("capital", "days_short", "again"), [(6e5, 50, True), (7e5, 50, False), (6e5, 70, False)]
)
def test_a_smaller_option_that_beats_the_funded_part_is_pointed_out(capital, days_short, again):
    standard = {"option": "standard", "beds_added": 7, "days_short": days_short, "capital": capital}
    steps = STEPS.assign(days_short=[60, 17, 17, 17])
    made = decision([NOTHING, standard, OWN_NEED], steps, SHORT_BUDGET, capital=1e6)
    assert ("before building starts" in gains(made)[-1].text) == again


def test_a_scenario_whose_days_short_are_unknown_is_not_given_any():
    scenario = OWN_NEED | {"option": "One centre", "days_short": np.nan}
    made = decision([NOTHING, scenario], STEPS.assign(days_short=np.nan), SHORT_BUDGET, capital=1e6)
    assert "days a year" not in said(gains(made)) and "4 beds unbuilt" in said(gains(made))
