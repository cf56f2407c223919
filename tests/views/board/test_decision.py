"""What the board is asked to do, and what it is told, on made-up results."""

import re

import numpy as np
import pandas as pd
import pytest

import nicucap as nc
from nicucap.workspace.folders import PACKAGE
from tests.views.closing import (
    NOTHING,
    OWN_NEED,
    SHORT_BUDGET,
    STEPS,
    figures,
    options_of,
    plans_of,
    prose,
    results,
    run,
    sites_of,
    stage_of,
)

NOT_PROSE = ("board-figures", "board-strain-chart", "board-strain-one-site", "board-options")
NOT_PROSE += ("board-phasing", "board-data", "slides")


def paper(chosen=None, nothing=None, keys=None, doubts=(), edits=None, **saved):
    options = options_of(NOTHING | (nothing or {}), OWN_NEED | (chosen or {}))
    stage = stage_of(results(**{"options": options} | saved), doubts, **keys or {})
    return run("98_board", stage, NOT_PROSE, edits)


def asked(made):
    return [name for name, action in made.actions.items() if action]


def with_nurses(wte, today=(10, 10, 10), care_days=np.nan, **chosen):
    """Each site has ten posts, at £50,000. `wte` is its need under the plan, `today` without."""
    chosen = {"wte": sum(wte), "nurse_cost": 50_000 * sum(wte)} | chosen
    saved = results(options=options_of(NOTHING, OWN_NEED | chosen))
    sites = saved["option_sites"].assign(wte=[*today, *wte])
    return paper(chosen, option_sites=sites, nurses=saved["plan"].assign(wte_care_days=care_days))


def test_the_board_is_asked_for_five_things_at_most():
    made = with_nurses([16, 9, 9], capital=1e6, extra_cost=350_000)
    assert len(asked(made)) == len(made.actions) == 5
    assert figures(made.actions["approve"]) == [10, 6, 2025]


def test_beds_are_given_up_only_with_their_condition_and_none_under_review_is():
    made = paper()
    assert figures(made.actions["give_up"]) == [3, 1] and "South" in made.actions["give_up"].lead
    assert "once" in made.actions["give_up"].lead and "West" not in made.actions["give_up"].lead
    assert "once" not in prose(paper(keys={"beds": {}}).actions["give_up"])  # Unrelated sites.


@pytest.mark.parametrize(
    ("on_the_way", "final", "sums"),
    [(500_000, 350_000, [500_000, 350_000]), (350_000, 350_000, [350_000]), (1, -9_000, [1])],
)
def test_the_running_cost_asked_for_is_the_highest_on_the_way(on_the_way, final, sums):
    made = paper({"extra_cost": final}, phasing=STEPS.assign(extra_cost=on_the_way))
    assert figures(made.actions["running_cost"]) == sums
    assert (9_000 in figures(made.gains)) == (final < 0)


def test_a_budget_that_falls_short_is_said_beside_the_capital_and_with_its_shortage():
    made = paper({"capital": 1e6}, budget=SHORT_BUDGET)
    assert figures(made.actions["capital"]) == [1.0, 6, 2025, 400_000]
    assert figures(made.drawbacks) == [400_000, 4, 60]


def test_a_budget_that_buys_nothing_leaves_todays_shortage():
    budget = SHORT_BUDGET.assign(beds_waiting=10, capital_waiting=1e6)
    made = paper({"capital": 1e6}, budget=budget, phasing=STEPS.assign(year=np.nan, opens=np.nan))
    assert figures(made.actions["capital"]) == [1.0] and made.actions["capital"].text
    assert figures(made.drawbacks) == [1.0, 10, 200]


def test_a_cheaper_option_that_beats_the_funded_part_is_named():
    steps = STEPS.assign(beaten_by=["Thrift", None, None, None])
    assert "Thrift" in prose(paper({"capital": 1e6}, budget=SHORT_BUDGET, phasing=steps).drawbacks)


def test_beds_that_can_wait_are_set_apart_with_their_capital():
    made = paper({"capital": 1e6}, phasing=STEPS.assign(can_wait=[0, 3, 0, 0]))
    assert figures(made.actions["capital"])[:3] == [1.0, 300_000, 3]
    unpriced = paper(phasing=STEPS.assign(can_wait=[0, 3, 0, 0], capital=np.nan))
    assert figures(unpriced.actions["approve"])[-1] == 3


def test_the_new_beds_and_the_first_step_are_given_by_level_highest_first():
    plan = paper(phasing=STEPS.assign(level=["special", "intensive", "special", "special"])).plan
    assert (plan.by_level, plan.first_by_level) == ("4 intensive and 6 special", "6 special")


def test_figures_for_a_later_year_name_it():
    made = paper({"year": 2029, "later": True})
    assert 2029 in figures(made.actions["approve"]) and 2029 in figures(made.gains[0])
    assert 2024 not in figures(paper().actions["approve"], paper().gains)


def test_the_present_cost_is_set_against_doing_nothing():
    made = paper({"capital": 1e6, "present_cost": 93e6}, {"present_cost": 80e6})
    assert 13.0 in figures(made.risks) and 93.0 not in figures(made.risks)


@pytest.mark.parametrize("measure", ["away", "nights_over", "nights_away"])
def test_what_gets_worse_is_never_among_the_gains(measure):
    unknown = {"away": np.nan}
    better, worse = (paper(unknown | {measure: n}, unknown | {measure: 700}) for n in (300, 900))
    assert {700, 300} <= set(figures(better.gains)) and not any(better.drawbacks)
    assert figures(worse.drawbacks) == [700, 900] and 900 not in figures(worse.gains)


def test_a_unit_that_is_taken_below_its_minimum_activity_is_named():
    assert "South" in prose(paper({"below_minimum": "South"}).drawbacks)
    assert not any(paper({"below_minimum": ""}).drawbacks)


@pytest.mark.parametrize(("at", "moment"), [("midnight", "midnight"), ("peak", "daily peak")])
def test_the_promise_is_an_average_at_the_moment_that_it_is_for(at, moment):
    said = prose(paper(keys={"risk": {"at": at}}).gains)
    assert "about 18 days" in said and moment in said


def test_the_need_at_the_daily_peak_is_given_if_it_is_higher():
    plans = results()["plan"].assign(needed_peak=[32, 9, 8])
    assert 49 in figures(paper(plans=plans).how_sure)


@pytest.mark.parametrize(
    ("others", "care_days", "said"),
    [
        ([7, 6], 10, [6]),
        ([9, 9], 10, [6, 2, 200_000, 4]),
        ([10, 10], 10, [6, 300_000, 6]),
        ([7, 6], np.nan, [6, 300_000, 6]),
        ([7, 6], [10, 12, 11], [6, 4, 100_000, 2]),
    ],
)
def test_posts_move_only_if_both_counts_spare_them_and_the_rest_are_funded(others, care_days, said):
    assert figures(with_nurses([16.2, *others], care_days=care_days).actions["posts"]) == said


def test_every_new_post_is_paid_for_once():
    made = with_nurses([20, 10, 10], today=[16, 10, 10], extra_cost=350_000)
    assert figures(made.actions["posts"]) == [10, 300_000, 6]
    assert with_nurses([10, 9, 9]).actions["posts"] is None


@pytest.mark.parametrize(
    ("care_days", "said"), [(11, [27, 33, 30]), (9.4, [27, 28, 30, 2]), (np.nan, [27, 30])]
)
def test_no_post_is_surplus_unless_both_counts_agree(care_days, said):
    assert figures(with_nurses([9, 9, 9], care_days=care_days).risks) == said


def test_temporary_nurses_are_an_assumption_since_todays_spending_on_them_is_unknown():
    made = paper(nothing={"cover_cost": 400_000})
    assert 400_000 in figures(made.risks) and 400_000 not in figures(*made.actions.values())


def test_without_prices_no_sum_is_named_and_prices_are_asked_for():
    made = paper(phasing=STEPS.assign(capital=np.nan, extra_cost=np.nan))
    assert {"capital", "running_cost"} <= set(asked(made))
    assert not re.search(r"£|\bnan\b|None", prose(made.blocks))


def test_without_todays_beds_the_board_is_asked_only_for_a_planning_figure():
    options = options_of(OWN_NEED | {"beds_added": np.nan})
    made = paper(plans=plans_of({"North": 30, "South": 16}), options=options, phasing=STEPS[:0])
    assert asked(made) == ["approve"] and figures(made.actions["approve"]) == [46]
    assert figures(made.gains) == [18]


def test_doing_nothing_claims_no_gain_and_says_what_it_leaves():
    made = paper(options=options_of(NOTHING), phasing=STEPS[:0])
    assert asked(made) == ["approve"] and not any(made.gains) and figures(made.drawbacks) == [200]


def test_a_scenario_whose_days_short_are_unknown_is_not_given_any():
    scenario = {"option": "One centre", "days_short": np.nan, "capital": 1e6}
    made = paper(scenario, phasing=STEPS.assign(days_short=np.nan), budget=SHORT_BUDGET)
    assert figures(made.drawbacks) == [400_000, 4]


def test_a_count_that_rests_on_a_hard_limit_says_so():
    recorded, limited = (paper({"basis": basis}).gains[0] for basis in ("recorded", "hard_limit"))
    assert figures(recorded) == figures(limited) == [120, 8, 50]
    assert limited.text.endswith(recorded.text) and limited.text != recorded.text


def test_the_costliest_grave_doubt_is_the_chief_risk():
    doubts = [nc.Doubt("Lesser.", "South", other=12), nc.Doubt("Greater.", "North", other=40)]
    made = paper(doubts=doubts)
    assert "Greater" in made.how_sure[0].text and "Lesser" in prose(made.risks)
    assert figures(paper().how_sure) == figures(made.how_sure[1:]) == [2024, 43, 52]


def test_a_doubt_about_a_later_year_is_a_risk_but_not_the_chief_one():
    made = paper(doubts=[nc.Doubt("Distant.", "North", other=47, year=2035)])
    assert "Distant" in prose(made.risks) and "Distant" not in prose(made.how_sure)


def test_a_method_that_the_backtest_cannot_repeat_is_not_vouched_for():
    made = paper(plans=results()["plan"].assign(verdict="unrepeatable"))
    assert made.test.unrepeated_at and not (made.test.supported_at or made.test.ran_out)
    assert "edited" in prose(made.how_sure) and "support" not in prose(made.blocks)


def test_the_last_projected_year_is_set_against_the_plan():
    later = {"method": "calibrated", "alpha": 0.05, "gamma": 1, "year": 2030}
    projection = results()["plan"].assign(**later, median=[36, 9, 7])
    assert figures(paper(projection=projection).how_sure[-1])[:3] == [2030, 52, 46]


@pytest.mark.parametrize(("away", "site"), [([9, 104, 0], "South"), (0.4, None), (np.nan, None)])
def test_the_site_that_sends_most_away_is_named_if_it_sends_any(away, site):
    strain = results()["strain"].assign(away=away)
    assert paper(strain=strain).strain.sends_most == site


def test_transfers_that_only_a_hard_limit_would_cause_are_not_called_todays_strain():
    strain = results()["strain"].assign(away=104)
    assert 100 in figures(paper(strain=strain).strain_today)
    assert 100 not in figures(paper({"basis": "hard_limit"}, strain=strain).strain_today)


@pytest.mark.parametrize(("taken_in", "site"), [([5, 40, 0], "South"), (np.nan, None)])
def test_a_busy_site_is_said_to_hold_others_patients_only_if_it_takes_them_in(taken_in, site):
    plans = results()["plan"].assign(nights_over_needed=100)
    assert paper(plans=plans, strain=plans.assign(away=0, taken_in=taken_in)).strain.hosts == site


def test_the_next_smaller_option_is_the_largest_that_leaves_more_days_short():
    move = {"option": "move", "title": "Move", "beds_added": 3, "days_short": 150}
    standard = {"option": "standard", "title": "Standard", "beds_added": 7, "days_short": 60}
    plan = paper(options=options_of(NOTHING, move, standard | {"capital": 75e4}, OWN_NEED)).plan
    assert (plan.smaller, plan.smaller_capital) == ("Standard", "£750,000")
    assert figures(plan.smaller_beds, plan.smaller_days_short) == [7, 60]
    assert paper().plan.smaller is None


def test_the_guides_rewording_of_the_first_action_follows_the_results():
    guide = (PACKAGE.parent / "docs" / "guide.md").read_text("utf-8")
    blocks = re.findall(r"```python\n(.*?)```", guide, re.DOTALL)
    (edit,) = [block for block in blocks if 'actions["approve"]' in block]
    place = 'nc.show("The board is asked to:"'

    def first_action(chosen, **saved):
        blocks = paper(chosen, edits={place: edit + place}, **saved).blocks
        return next(block for block in blocks if isinstance(block, nc.Bullets)).items[0]

    assert figures(first_action({"capital": 1e6}, budget=SHORT_BUDGET)) == [10, 1.0, 1e5, 4e5]
    assert figures(first_action({"capital": 8.61e6})) == [10, 8.6, 861_000]
    assert first_action({}) == nc.Text("", "Back our plan for 10 more beds at North.")


def test_the_table_of_sites_adds_up_however_many_there_are():
    plans = plans_of({f"Site {n}": 20 + n for n in range(160)}, today=20)
    options = options_of(NOTHING, OWN_NEED)
    steps = pd.DataFrame({"action": "add", "site": plans["site"], "beds": range(160)})
    look = stage_of({"plan": plans}).look
    rows = nc.views.planned_beds_table(look, options, sites_of(plans, options), steps).frame
    assert len(rows) == 12 and rows.iloc[-1, 1:].tolist() == [3200, 12720, 15920]
    assert rows.iloc[:-1, 1:].sum().tolist() == rows.iloc[-1, 1:].tolist()
