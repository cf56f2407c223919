"""Page one keeps to its size, and each figure on it carries its condition."""

from datetime import date

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import nicucap as nc
from nicucap.parameters.schema import Parameters

USUAL = {
    "start": pd.Timestamp("2024-01-01"),
    "verdict": "supported",
    "at_least": False,
    "short_by_level": np.nan,
    "days_short": 20.0,
}
OPTIONS = pd.DataFrame(
    {
        "option": ["do_nothing", "move", "own_need"],
        "title": ["Do nothing", "Move beds between sites", "Every site meets its own need"],
        "chosen": [False, False, True],
        "beds_added": [0, 5, 15],
        "capital": [0, 2e6, 6e6],
        "extra_cost": [0, 0, 1.5e6],
        "away": [312, 204, 48.6],
        "basis": "recorded",
    }
)


def plans_of(needed, today=np.nan, **columns):
    plans = pd.DataFrame({"site": list(needed), "needed": list(needed.values()), "today": today})
    spread = {"low": plans["needed"] - 1.0, "high": plans["needed"] + 2.0}
    return plans.assign(**USUAL | spread | {"needed_as_admitted": plans["needed"]} | columns)


def look_of(plans, site="", stated=True, **keys):
    beds = plans.set_index("site")["today"].dropna().astype(int).to_dict() if stated else {}
    keys = {"beds": beds, "report": {"date": date(2024, 2, 1)}} | keys
    return nc.Look(Parameters.model_validate(keys), list(plans["site"]), site)


def page(plans, doubts=(), look=None, realized=0.04, left_out=None, **given):
    look = look or look_of(plans)
    scores = plans[["site"]].assign(method="calibrated", alpha=0.05, days=365, realized=realized)
    weighed = nc.weigh_doubts(doubts, plans, {}, look.risk)
    return nc.views.page_one_parts(
        look, plans, scores=scores.dropna(), left_out=left_out or {}, doubts=weighed, **given
    )


def prose(*parts):
    said = [getattr(part, name, None) for part in parts for name in ("title", "lead", "text")]
    return " ".join(" ".join(s) if isinstance(s, list) else s for s in said if s)


@pytest.mark.slow
@settings(max_examples=25)
@given(
    sites=st.integers(1, 30),
    name_words=st.integers(1, 12),
    doubts=st.integers(0, 9),
    seed=st.integers(0, 99),
)
def test_the_page_keeps_to_250_words_and_seven_columns(sites, name_words, doubts, seed):
    rng = np.random.default_rng(seed)
    names = [f"{'Royal ' * (name_words - 1)}{number}" for number in range(sites)]
    needed = rng.integers(20, 60, sites)
    plans = plans_of(
        dict(zip(names, needed, strict=True)),
        today=needed + rng.integers(-9, 9, sites),
        needed_as_admitted=needed - rng.integers(0, 9, sites),
        verdict=rng.choice(["supported", "short", "capped", "closed"], sites),
        at_least=rng.random(sites) < 0.3,
        short_by_level=rng.uniform(0, 99, sites),
    )
    raised = [
        nc.Doubt("Long words. " * 20, site, f"Doubt {n} is about {{sites}} and is brief.", factor=2)
        for n in range(doubts)
        for site in rng.choice(names, 3)
    ]
    later = {"method": "calibrated", "alpha": 0.05, "gamma": 1, "year": 2030}
    parts = page(
        plans,
        raised,
        look_of(plans, report={"date": date(2027, 1, 1)}),
        left_out={names[0] + "b": "", "X": ""},
        projection=plans.assign(**later, median=needed + 1),
        options=OPTIONS.assign(chosen=[False, True, False], basis="hard_limit"),
        board_paper=True,
        explore_page=True,
    )
    assert len(prose(*parts.values()).split()) <= 250
    assert len(parts["table"]._grid().printed()) <= 7
    assert not doubts or not parts["doubts"].text[0].startswith("See")


def test_spare_beds_carry_their_condition_wherever_they_stand():
    plans = plans_of({"A": 30, "B": 21, "C": 15}, [15, 30, 16], nights_over_needed=[0, 325, 0])
    parts = page(plans)
    assert prose(parts["gaps"]) == (
        "A needs 15 more beds. Once that gap is closed, B could give up 9. "
        "The evidence is too weak to give up any at C."
    )
    assert "spare only once the other sites have enough" in parts["table"].note
    chapter = nc.views.site_headline(look_of(plans, "B"), plans[1:2].drop(columns="site")).text
    assert "9 beds, but only once every site has enough. It held more than 21 on 325" in chapter


def test_a_site_with_too_few_intensive_beds_is_not_told_to_give_any_up():
    plans = plans_of({"A": 30, "B": 21}, [15, 30], short_by_level=[300, 346])
    for said in page(plans)["gaps"], nc.views.site_headline(look_of(plans, "B"), plans[1:]):
        assert "too few at the higher levels" in said.text and "give up" not in said.text


def test_unrelated_sites_are_not_spoken_of_as_a_network():
    plans = plans_of({"A": 30, "B": 21}, [15, 30])
    parts = page(plans, look=look_of(plans, stated=False))
    assert prose(parts["gaps"]) == "A needs 15 more beds. B could give up 9."
    pooled = pd.DataFrame({"alone": [51], "pooled": [44]})
    assert "44" not in prose(*page(plans_of({"A": 30, "B": 21}), pooled=pooled).values())


def test_hidden_demand_of_a_tenth_is_an_estimate_beside_the_need_as_admitted():
    parts = page(plans_of({"J": 58, "K": 40}, needed_as_admitted=[43, 39]))
    assert "need an estimated 98 beds" in parts["answer"].lead
    assert prose(parts["hidden_demand"]).startswith(
        "Those admitted at J would need 43 beds. The need includes an estimated 15 more"
    )
    assert parts["table"].frame["Needed for those admitted"].tolist() == [43, 39, 82]
    assert page(plans_of({"K": 40}, needed_as_admitted=39))["hidden_demand"] is None


def test_the_backtests_figure_covers_full_sites_and_says_which_it_lacks():
    plans = plans_of(
        dict.fromkeys("ABCD", 9), verdict=["supported", "capped", "untested", "closed"]
    )
    found = page(plans, realized=[0.01, 0.1, np.nan, 0.5])["backtest"]
    assert found.lead.endswith("supports the forecast at A.")
    assert found.text.startswith("It gives no clear answer at the other 2 sites.")
    assert (
        "about 20 days a year. That is above the limit" in found.text
        and "only the 2 sites" in found.text
    )


@pytest.mark.parametrize(
    ("verdicts", "realized", "figure"),
    [
        (["supported", "unclear"], 0.03, None),
        (["supported", "unclear"], 0.07, "about 26 days a year. That is above the limit"),
        (["supported", "short"], 0.04, "about 15 days a year. That is within the limit"),
        (["unclear", "unclear"], 0.03, "about 11 days a year. That is within the limit"),
    ],
)
def test_a_brief_backtest_leaves_out_its_figure_only_for_good_news(verdicts, realized, figure):
    plans = plans_of({"A": 9, "B": 9}, verdict=verdicts)
    scores = plans[["site"]].assign(method="calibrated", alpha=0.05, realized=realized, days=365)
    found = nc.views.backtest_summary(look_of(plans), plans, scores, brief=True)
    assert figure in found.text if figure else found.text == "It gives no clear answer at B."
    assert ("but finds it too low at B" in found.lead) == ("short" in verdicts)


def test_the_page_says_what_the_chosen_option_costs_and_buys():
    plans = plans_of({"A": 30, "B": 21}, [15, 30])
    look = look_of(plans, costs={"currency": "£"})
    said = prose(page(plans, look=look, options=OPTIONS)["proposal"])
    assert "£6.0 million to build" in said and "£1.5 million a year" in said
    assert "from about 310 a year to about 49" in said
    moved = OPTIONS.assign(chosen=[False, True, False])
    said = prose(page(plans, look=look, options=moved)["proposal"])
    assert "“Move beds between sites”" in said and "£2.0 million" in said and "6.0" not in said


@pytest.mark.parametrize(("dated", "stale"), [(date(2024, 2, 1), False), (date(2025, 2, 1), True)])
def test_data_are_stale_by_the_reports_own_date(dated, stale):
    plans = plans_of({"A": 30})
    said = prose(page(plans, look=look_of(plans, report={"date": dated}))["data_end"])
    assert "31 December 2023" in said and ("newer data" in said) == stale


def test_the_page_tells_only_of_files_that_the_run_makes():
    plans = plans_of({"A": 30})
    assert "board" not in (said := page(plans)["companions"].text) and "explore" not in said
    said = page(plans, board_paper=True, explore_page=True)["companions"].text
    assert "board paper" in said and "results.xlsx" in said and "explore.html" in said
