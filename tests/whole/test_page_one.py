"""What a director reads, for each kind of history that could mislead."""

import re

import numpy as np
import pandas as pd
import pytest

from tools.full_units import Ward
from tools.simulation import true_beds
from tools.validation import histories

from .by_hand import run_all

pytestmark = pytest.mark.slow
SEED = 7
BESIDE_THE_POINT = ("90_appendix",)
DOUBTS = "What could change these figures"


@pytest.fixture
def read(tmp_path):
    def run(family):
        case = family(SEED)
        shown = run_all(tmp_path, case.stays, case.params, skip=BESIDE_THE_POINT)
        needed = figure("needs? # beds in 2024", shown.page_one)
        assert needed == pytest.approx(sum(case.need().values()), abs=3)
        assert needed == shown.plans["needed"].sum()
        assert len(shown.prose.split()) <= 300
        assert "next year" not in shown.page_one + shown.text("front")
        return case, shown

    return run


def figure(pattern, text):
    found = re.search(pattern.replace("#", r"(\d+)"), text)
    assert found, f"{pattern!r} is not in: {text}"
    return int(found[1])


def test_a_steady_unit_raises_no_doubt_and_says_when_its_data_end(read):
    page = read(histories.steady)[1].page_one
    assert DOUBTS not in page and "counted at midnight" in page
    assert "The data end on 31 December 2023" in page and "already past" in page


def test_a_finished_dip_is_left_out_and_named_ahead_of_the_backtest(read):
    page = read(histories.dip)[1].page_one
    assert 40 <= figure("demand was #% below its usual level", page) <= 60
    assert page.index(DOUBTS) < page.lower().index("backtest")


def test_late_entry_gives_the_lower_figure_only_as_a_possibility(read):
    page = read(histories.late_entry)[1].page_one
    assert figure("would need # beds if the fall is real", page) == pytest.approx(20, abs=3)


def test_a_closed_site_needs_none_and_is_given_none(read):
    _, shown = read(histories.closure)
    assert "None are needed at A, now closed" in shown.page_one
    assert not shown.variables["60_needs"]["split"].query("site == 'A'")["beds"].any()


def test_an_old_doubling_does_not_count_against_todays_figure(read):
    _, shown = read(histories.doubled)
    assert "too few" not in shown.page_one.lower() and "too low" not in shown.text("site")


def horizon_of(shown):
    """The need in the last projected year, and its range."""
    later = shown.variables["99_summary"]["later"]
    return int(later.beds.split()[0]), int(later.low), int(later.high)


def test_a_trend_is_noticed_and_the_range_leans_its_way(read):
    case, shown = read(histories.rising)
    (trend,) = shown.variables["99_summary"]["doubts"].query("year == 2033").itertuples()
    beds, low, high = horizon_of(shown)
    assert beds < trend.other < case.need(2033)["A"] <= high and high - beds > 2 * (beds - low)


def test_births_that_admissions_have_not_followed_are_not_followed_down(read):
    case, shown = read(histories.births_fall_alone)
    later = figure("By 2033 the need is put at #", shown.page_one)
    assert later == pytest.approx(case.need(2033)["A"], abs=3)
    assert figure("would need # beds in 2033 if they follow births", shown.page_one) < 43


def test_a_trend_that_births_explain_does_not_widen_the_range(read):
    case, shown = read(histories.births_explain)
    beds, low, high = horizon_of(shown)
    assert low <= case.need(2033)["A"] <= high and high - beds == pytest.approx(beds - low, abs=4)
    assert shown.variables["99_summary"]["doubts"]["year"].isna().all()


def test_births_for_a_year_to_date_are_queried(read):
    page = read(histories.births_to_date)[1].page_one
    assert "look like part of a year" in page and "falls to" not in page
    assert figure("By 2033 the need is put at #", page) == pytest.approx(33, abs=2)


def test_a_scenario_that_ends_before_the_horizon_gives_its_peak_year(read):
    _, shown = read(histories.passing_scenario)
    peak = figure("“Building works” would take it highest, to # in 202[567]", shown.page_one)
    assert peak == pytest.approx(histories.Site(4.5).need(2026), abs=3)
    assert "None" not in shown.text("front").partition("What if?")[2].partition("Why does")[0]


def test_a_shift_shared_between_admissions_and_stay_is_named(read):
    page = read(histories.shared_shift)[1].page_one
    assert figure("demand has been #% above its level before", page) == pytest.approx(32, abs=8)


def test_a_full_unit_is_planned_for_its_demand_and_no_backtest_vouches_for_it(tmp_path):
    unit = Ward(30 / 9, "light", 2191, 77, cots=30)
    stays = unit.history().stays.assign(site="A")
    shown = run_all(tmp_path, stays, {"beds": {"A": 30}}, skip=BESIDE_THE_POINT)
    page = shown.page_one
    assert true_beds(unit.true_occupancy()[-365:], 0.05) == 39
    assert figure("A needs an estimated # beds", page) == pytest.approx(39, abs=1)
    assert figure("Those admitted at A would need #", page) <= 35
    assert figure("leave it short on about # days", shown.text("site")) == pytest.approx(
        165, abs=20
    )
    assert "can't confirm the forecast" in page


def test_a_day_unit_is_told_its_need_at_the_daily_peak(tmp_path):
    rng = np.random.default_rng(SEED)
    days = np.repeat(np.arange(200), rng.poisson(20, 200))
    came = pd.Timestamp("2023-01-01") + pd.to_timedelta(
        24 * days + rng.uniform(7, 9, len(days)), "h"
    )
    hours = np.where(rng.random(len(days)) < 0.05, 26, rng.uniform(5, 9, len(days)))
    stays = pd.DataFrame({"admitted": came, "discharged": came + pd.to_timedelta(hours, "h")})
    page = run_all(tmp_path, stays.assign(site="A"), skip=BESIDE_THE_POINT).page_one
    # All 20 of a day and 1 from the day before are in by nine: Poisson(21) passes 29 on 4% of days.
    assert figure("would need # beds at the daily peak", page) == pytest.approx(29, abs=2)
