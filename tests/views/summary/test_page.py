"""Page one keeps to its size, and each figure on it carries its condition."""

import re
from datetime import date

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import nicucap as nc
from nicucap.parameters.schema import Parameters
from tests.views.closing import (
    NOTHING,
    OWN_NEED,
    STEPS,
    figures,
    options_of,
    plans_of,
    prose,
    results,
    run,
    stage_of,
)

NO_CHART = {"nc.views.need_chart(look, plans)": "'chart'"}
LATER = {"method": "calibrated", "alpha": 0.05, "gamma": 1, "year": 2030}


def written(plans=None, doubts=(), keys=None, left_out=None, edits=NO_CHART, **saved):
    stage = stage_of(results(plans, **saved), doubts, left_out, **keys or {})
    return run("99_summary", stage, ("doubts-table", "figures-list"), edits)


def page(*arguments, **keys):
    return written(*arguments, **keys).page


@pytest.mark.slow
@settings(max_examples=25)
@given(
    sites=st.integers(1, 160),
    name_words=st.integers(1, 12),
    doubts=st.integers(0, 9),
    seed=st.integers(0, 99),
)
def test_the_page_keeps_to_its_size_however_much_there_is_to_say(sites, name_words, doubts, seed):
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
    chosen = {"option": "move", "basis": "hard_limit", "capital": 6e6, "extra_cost": 2e6}
    parts = page(
        plans,
        raised,
        {"report": {"date": date(2027, 1, 1)}},
        left_out={names[0] + "b": "", "X": ""},
        projection=plans.assign(**LATER, median=needed + 1),
        options=options_of(NOTHING, OWN_NEED | chosen),
        phasing=STEPS.assign(site=names[0]),
    )
    # A page has room for about 700 words. A row takes the room of 20, and the chart of 200.
    words = len(prose(*parts.values()).split()) + 20 * len(parts["table"].frame)
    assert words + 200 * bool(parts["chart"]) <= 700
    assert len(parts["table"].frame) <= 11 and len(parts["table"].frame.columns) <= 8
    assert not doubts or not parts["doubts"].text[0].startswith("See")


def test_only_beds_that_the_plan_gives_up_are_offered_and_only_with_their_condition():
    parts = page()
    assert figures(parts["gaps"]) == [10] and "North" in parts["gaps"].lead
    assert "Once the new beds are open, South could give up 3" in prose(parts["proposal"])
    assert "West" not in prose(*parts.values())
    assert "Once" not in prose(page(keys={"beds": {}})["proposal"])  # Unrelated sites don't wait.


def test_a_site_with_enough_in_all_but_too_few_intensive_beds_is_named():
    plans = plans_of({"A": 30, "B": 21, "C": 9}, [15, 30, 12], short_by_level=[300, 346, 5])
    assert written(plans).need.wrong_mix_at == "B" and " B " in page(plans)["gaps"].text


def test_hidden_demand_of_a_tenth_is_an_estimate_beside_the_need_as_admitted():
    parts = page(plans_of({"J": 58, "K": 40}, needed_as_admitted=[43, 39]))
    assert "an estimated 98 beds" in parts["answer"].lead
    assert figures(parts["hidden_demand"]) == [43, 15]
    assert parts["table"].frame["Needed for those admitted"].tolist() == [43, 39, 82]
    assert page(plans_of({"K": 40}, needed_as_admitted=39))["hidden_demand"] is None


def test_the_backtests_figure_covers_full_sites_and_says_which_it_lacks():
    verdicts = ["supported", "capped", "untested", "closed"]
    made = written(
        plans_of(dict.fromkeys("ABCD", 9), verdict=verdicts), realized=[0.01, 0.1, np.nan, 0.5]
    )
    assert (made.test.supported_at, made.test.unclear_at) == ("A", "B and C")
    assert made.test.missed and figures(made.page["backtest"]) == [20, 2]


def test_a_forecast_that_was_too_low_leads_the_backtest():
    found = page(plans_of({"A": 9, "B": 9}, verdict=["supported", "short"]))["backtest"]
    assert found.lead.endswith("too low at B.") and " A." in found.text


def test_a_site_whose_method_the_backtest_cannot_repeat_gets_no_verdict():
    plans = plans_of({"A": 9, "B": 9}, verdict=["supported", "unrepeatable"])
    test = written(plans, realized=[0.04, 0.5]).test
    assert (test.supported_at, test.unrepeated_at, test.unclear_at) == ("A", "B", None)
    assert figures(test.ran_out) == [15]
    said = prose(page(plans.assign(verdict="unrepeatable"))["backtest"])
    assert "edited" in said and "support" not in said and not figures(said)


def test_the_page_says_what_the_chosen_option_costs_and_buys():
    chosen = {"capital": 6e6, "extra_cost": 1.5e6, "away": 48.6}
    options = options_of(NOTHING | {"away": 312}, OWN_NEED | chosen)
    assert figures(page(options=options)["proposal"]) == [10, 6.0, 1.5, 49, 310, 3]
    other = options.assign(option=["do_nothing", "move"], title="Thrift", year=2029, later=True)
    said = page(options=other)["proposal"]
    assert "Thrift" in said.text and 2029 in figures(said)


def test_the_horizon_has_its_range_and_the_scenario_that_goes_highest():
    plans = plans_of({"A": 30})
    years = pd.to_datetime(["2030-01-01", "2026-01-01", "2030-01-01"])
    scenarios = pd.DataFrame({"scenario": [None, "Works", "Works"], "start": years})
    said = page(
        plans,
        projection=plans.assign(**LATER, median=33, low=25, high=41),
        scenarios=scenarios.assign(beds=[33, 38, 33]),
    )["horizon"]
    assert figures(said) == [2030, 33, 25, 41, 38, 2026] and "Works" in said.text
    assert page(plans)["horizon"] is None


@pytest.mark.parametrize(("dated", "stale"), [(date(2024, 2, 1), False), (date(2025, 2, 1), True)])
def test_data_are_stale_by_the_reports_own_date(dated, stale):
    parts = page(plans_of({"A": 30}), keys={"report": {"date": dated}})
    assert prose(*parts.values()).count("31 December 2023") == 1
    assert bool(parts["data_end"]) == stale


def test_only_parameters_that_need_stays_are_called_unused():
    keys = {"beds": {"A": 4}, "risk": {"alpha": 0.1, "at": "peak"}, "scenarios": {"More": {}}}
    assert nc.views.unused_keys(Parameters.model_validate(keys)) == ["scenarios", "risk.at"]


def test_the_edits_that_the_guide_has_always_shown_still_work():
    edit = """
page["answer"] = nc.Text("Please fund them.", lead=f"We ask for {plans['needed'].sum()} cots.")
del page["chart"]
nc.show(*page.values())"""
    blocks = written(edits={"\nnc.show(*page.values())": edit}).blocks
    assert blocks[0] == nc.Text("Please fund them.", "We ask for 46 cots.")
    assert not any(isinstance(block, nc.Chart) for block in blocks)


def test_the_chart_of_many_sites_names_only_sites_that_it_draws():
    plans = plans_of({name: 11 + n for n, name in enumerate("ABCDEFGHIJKLMN")}, today=10)
    chart = nc.views.need_chart(stage_of({"plan": plans}).look, plans)
    assert "N, M, L and 11 other sites" in chart.caption
    assert re.findall(r"(\w) needs", chart.alt) == [*"IJKLMN"]
