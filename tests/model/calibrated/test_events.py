"""Histories with events in them, against the simulator's exact need."""

import json
from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd
import pytest
from pydantic import TypeAdapter, ValidationError

import nicucap as nc
from nicucap.model.history import History
from nicucap.parameters.schema import Parameters
from tools.validation import histories as cases
from tools.validation.events import histories_of, plan


def given(case, **params):
    return replace(case, params=case.params | params)


def applied(case):
    params = Parameters.model_validate(case.params)
    return nc.calibrated.apply_events(histories_of(case), params.events, params.beds, params.risk)


def horizon(planned):
    return planned.projection.iloc[-1]


@pytest.mark.parametrize(
    "family, label, first, last",
    [
        (cases.dip, "Dip", "2023-05-04", "2023-11-01"),
        (cases.surge, "Surge", "2023-07-03", "2023-11-01"),
        (cases.late_entry, "Recent fall", "2023-11-20", "2023-12-31"),
    ],
)
def test_an_episode_is_dated_and_left_out_of_the_level(family, label, first, last):
    planned = plan(family(1))
    assert planned.needed["A"] == pytest.approx(33, abs=2)
    rates = planned.rates["A"]
    assert set(rates["event"]) == {"", label} and rates["current"].all()
    found = rates.loc[rates["event"] == label, "date"].iloc[[0, -1]]
    assert np.abs((found - pd.to_datetime([first, last])).dt.days).max() <= 21


def test_late_entry_shows_the_lower_figure_until_the_weeks_are_named():
    case = cases.late_entry(2)
    assert plan(case).grave["other"].tolist() == pytest.approx([18], abs=4)
    named = plan(given(case, events={"leave_out": {"start": "2023-11-15", "end": "2023-12-31"}}))
    assert named.grave.empty and named.needed["A"] == pytest.approx(33, abs=2)


def test_the_past_is_still_described_as_it_was():
    history = histories_of(cases.dip(3))["A"]
    rates = nc.calibrated.fit_rates(history)[0][: len(history.dates)]
    in_dip = (rates["event"] != "").to_numpy()
    seen = history.daily["admissions"][in_dip].sum()
    assert rates["admission_rate"][in_dip].sum() == pytest.approx(seen, rel=0.01)


@pytest.mark.parametrize("family, grave", [(cases.doubled, 0), (cases.lasting_fall, 1)])
def test_a_lasting_change_is_followed_and_doubted_while_it_is_new(family, grave):
    planned = plan(family(4))
    assert planned.needed["A"] == pytest.approx(33, abs=2)
    assert not planned.rates["A"]["current"].all() and len(planned.grave) == grave


def test_a_shift_shared_by_admissions_and_stay_is_found_in_the_example(histories):
    history = histories["Site 3"]
    [change] = nc.calibrated.list_events(history, nc.calibrated.fit_rates(history)[0]).itertuples()
    assert abs((change.start - pd.Timestamp("2017-01-01")).days) < 45 and change.factor < 0.7


def test_a_named_change_is_followed_though_the_data_could_not_show_it():
    case = cases.Case({"A": cases.Site(8, cases.spell(0.6, 75))}, 5)
    assert plan(case).needed["A"] > 70
    named = plan(given(case, events={"changed": {"site": "A", "date": "2023-10-25"}}))
    assert named.needed["A"] == pytest.approx(case.need()["A"], rel=0.12) and named.grave.empty


def test_a_surge_every_winter_stays_in_the_plan():
    case = cases.Case({"A": cases.Site(4, lambda day: np.where(day % 365.25 < 60, 1.7, 1))}, 6)
    planned = plan(case)
    assert set(planned.rates["A"]["event"]) == {""}
    assert planned.needed["A"] > 1.2 * cases.Site(4).need(2024)


@pytest.mark.slow
def test_few_steady_units_have_an_event():
    units = [histories_of(cases.steady(seed, rate=1))["A"] for seed in range(20)]
    doubted = [bool(nc.calibrated.event_doubts(h, nc.calibrated.fit_rates(h)[0])) for h in units]
    assert sum(doubted) <= 2


@pytest.mark.parametrize(
    "params, days_ago, grave",
    [
        ({}, 915, []),
        ({"beds": {}}, 915, ["A"]),
        ({"events": {"merged": {"sites": ["A", "B"], "into": "B"}}}, 915, []),
        ({"events": {"closed": {"site": "A", "to": "B"}}}, 5, []),
    ],
)
def test_a_closed_site_needs_none_and_its_neighbour_holds_its_babies(params, days_ago, grave):
    case = given(cases.closure(7, days_ago=days_ago), **params)
    planned = plan(case)
    assert planned.needed == {"A": 0, "B": pytest.approx(case.need()["B"], abs=2)}
    assert not planned.projection.query("site == 'A'")[["median", "high"]].any(axis=None)
    assert planned.rates["A"]["date"].max() == planned.rates["B"]["date"].max()
    assert planned.grave["site"].tolist() == grave


def test_data_that_end_early_are_not_taken_for_a_closure():
    sites = {"A": cases.Site(2, entered=lambda day: day < 1800), "B": cases.Site(3)}
    histories, [doubt] = applied(cases.Case(sites, 8))
    assert histories["A"].window.closed_on is None and (doubt.site, doubt.other) == ("A", 0)
    histories, [doubt] = applied(cases.Case(sites, 8, {"events": {"still_open": "A"}}))
    assert not histories["A"].window.closed and doubt.other is None


def test_a_closure_too_new_to_show_elsewhere_is_doubted():
    histories, [doubt] = applied(cases.closure(9, days_ago=25))
    assert histories["A"].window.closed_on and doubt.other == pytest.approx(27, abs=3)


def test_shares_of_a_closed_site_keep_every_stay_and_its_columns():
    case = cases.Case({name: cases.Site(1) for name in "ABC"}, 10)
    before = {
        site: replace(h, stays=h.stays.assign(gestation=30.0))
        for site, h in histories_of(case).items()
    }
    params = Parameters.model_validate(
        {"events": {"closed": {"site": "A", "to": {"B": 0.7, "C": 0.3}}}}
    )
    after, _ = nc.calibrated.apply_events(before, params.events, {}, params.risk)
    taken = [len(after[site].stays) - len(before[site].stays) for site in "BC"]
    assert sum(taken) == len(before["A"].stays)
    assert taken[0] / sum(taken) == pytest.approx(0.7, abs=0.005)
    assert (after["B"].before(date(2022, 1, 1)).stays["gestation"] == 30).all()


def test_a_merger_under_a_new_name_joins_the_three_histories():
    whole = histories_of(cases.steady(11))["A"]
    late = whole.stays["admitted"] >= "2023-12-01"
    old = replace(whole.window, end=date(2023, 11, 30))
    parts = {
        "A": History(whole.stays[~late][::2], old),
        "B": History(whole.stays[~late][1::2], old),
        "C": History(whole.stays[late], replace(whole.window, start=date(2023, 12, 1))),
    }
    params = Parameters.model_validate({"events": {"merged": {"sites": ["A", "B"], "into": "C"}}})
    after, _ = nc.calibrated.apply_events(parts, params.events, {}, params.risk)
    pd.testing.assert_frame_equal(after["C"].daily, whole.daily)


@pytest.mark.parametrize(
    "events, message",
    [
        ({"leave_out": {"start": "2010-01-01", "end": "2030-01-01"}}, "under four weeks"),
        ({"leave_out": {"start": "2025-01-01", "end": "2025-06-01", "sites": "A"}}, "data run"),
        ({"changed": {"site": "A", "date": "2024-03-01"}}, "name a scenario"),
        ({"closed": {"site": "A", "date": "2021-06-30"}}, "admits until 2023-12-31"),
        ({"closed": {"site": "A", "date": "2026-01-01"}}, "still needs beds"),
        ({"closed": {"site": "A"}, "still_open": "A"}, "named twice"),
    ],
)
def test_events_that_contradict_the_data_are_refused(events, message):
    with pytest.raises((nc.InputError, ValidationError), match=message):
        applied(given(cases.steady(12, rate=0.5), events=events))


def test_a_window_travels_as_json_and_its_first_form_still_loads():
    period = {"start": "2020-03-01", "end": "2020-09-30", "name": "Works"}
    window = applied(given(cases.steady(13, rate=0.5), events={"leave_out": period}))[0]["A"].window
    kind = TypeAdapter(nc.Window)
    assert kind.validate_json(kind.dump_json(window)) == window
    first = {"start": "2018-01-01", "end": "2023-12-31", "as_of": "2024-01-01T00:00:00"}
    assert kind.validate_json(json.dumps(first)) == replace(window, leave_out=())


def test_a_trend_is_doubted_with_the_figure_for_a_quarter_of_it_until_a_drift_is_stated():
    case = cases.rising(14)
    truth, planned = case.need(cases.HORIZON)["A"], plan(case)
    flat, other = planned.needed["A"], planned.doubts.dropna(subset="year")["other"].item()
    assert other == pytest.approx(flat + (truth - flat) / 4, abs=1.5)
    assert truth <= horizon(planned)["high"]
    assert horizon(planned)["low"] < horizon(planned)["median"] == planned.needed["A"]
    stated = plan(given(case, projection={"drift": {"A": 1.03, "B": 0.9}}))
    assert stated.doubts["year"].isna().all()
    assert horizon(stated)["median"] == pytest.approx(truth, abs=3)


def test_a_steep_trend_does_not_stretch_the_range_beyond_what_real_units_do():
    planned = plan(cases.Case({"A": cases.Site(3, cases.growing(0.09))}, 18))
    assert 1.25 < horizon(planned)["high"] / horizon(planned)["median"] < 1.6
    assert planned.doubts.dropna(subset="year")["other"].item() < 1.25 * planned.needed["A"]


def test_a_fall_in_births_is_followed_unless_admissions_have_withstood_it():
    case = cases.births_fall_alone(15)
    planned = plan(case)
    assert horizon(planned)["median"] == planned.needed["A"]
    assert planned.grave["other"].tolist() == pytest.approx([39], abs=3)
    tied = plan(given(case, projection={"test_births": False}))
    assert horizon(tied)["median"] == pytest.approx(39, abs=3)
    assert horizon(plan(cases.births_explain_fall(15)))["median"] == pytest.approx(40, abs=3)


def test_births_that_explain_the_trend_leave_the_range_even():
    planned = plan(cases.births_explain(16))
    low, median, high = horizon(planned)[["low", "median", "high"]]
    assert high / median == pytest.approx(median / low, abs=0.04) and high / median < 1.25
    assert planned.projection["median"].iloc[0] == planned.needed["A"] and planned.grave.empty


def test_a_year_to_date_is_queried_and_not_followed():
    planned = plan(cases.births_to_date(17))
    assert horizon(planned)["median"] == planned.needed["A"]
    assert planned.grave["other"].tolist() == pytest.approx([16], abs=1)
