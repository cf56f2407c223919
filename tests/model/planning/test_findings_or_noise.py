"""What is reported as a finding, and what is left as chance or as an artefact of recording."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import nicucap as nc
from nicucap.parameters.demand import Risk
from nicucap.parameters.schema import Parameters
from tools import shipped
from tools.simulation import Unit
from tools.validation import histories as cases
from tools.validation.events import histories_of


def checked(history):
    fit = shipped.calibrated(history)
    occupancy, patterns, nights = fit.occupancy, fit.patterns, fit.nights
    expected = occupancy["expected"][: len(history.dates)].to_numpy()
    return nc.planning.check_site(history, occupancy, patterns, nights, expected)


@pytest.mark.slow
def test_months_are_called_risky_only_where_there_is_a_season():
    steady = [checked(Unit(1, "mixed", 1461, seed).history()).seasonal for seed in range(12)]
    assert sum(steady) <= 1
    assert checked(Unit(2, "mixed", 1461, 0, season=0.25).history()).seasonal


def test_a_fall_in_a_history_too_short_for_events_is_noticed():
    history = Unit(8, "light", 130, 1).history()
    assert checked(history).swing is None
    late = history.stays["admitted"] > history.dates[75]
    stays = history.stays[~late | (np.arange(len(late)) % 4 == 0)]
    earlier, last = checked(replace(history, stays=stays)).swing
    assert last / earlier == pytest.approx(0.25, abs=0.1)


@pytest.mark.parametrize("days_ago", [400, 1500])
def test_the_start_of_recorded_transfers_is_not_a_change_in_demand(days_ago):
    recorded = histories_of(cases.steady(5, rate=4))["A"]
    since = recorded.stays["admitted"] > recorded.dates[-days_ago]
    guests = since & (np.arange(len(since)) % 2 == 0)
    own = replace(recorded, stays=recorded.stays[~guests])
    (doubt,) = nc.calibrated.event_doubts(own, nc.calibrated.fit_rates(own)[0], recorded)
    assert "first recorded transfers" in doubt.text
    assert "%" not in doubt.text and doubt.factor is None


def test_the_total_need_has_a_range_now_and_in_the_last_year():
    plans = pd.DataFrame(
        {
            "site": ["A", "B"],
            "needed": [10, 20],
            "low": [9, 18],
            "high": [12, 23],
            "at_least": False,
        }
    )
    row = {"method": "calibrated", "alpha": 0.05, "gamma": 1.0, "site": "A"}
    years = {"year": [2029, 2030], "median": [11, 12], "low": [8, 8], "high": [14, 16]}
    total = nc.planning.total_need(plans, pd.DataFrame(row | years), risk=Risk())
    assert total[["sites", "needed", "low", "high"]].to_numpy().tolist() == [
        [2, 30, 27, 35],
        [1, 12, 8, 16],
    ]
    assert total["year"].iloc[-1] == 2030


@pytest.mark.slow
def test_small_real_units_are_not_said_to_hide_demand(shared):
    params = Parameters()
    path = shared / "data" / "nhs_neonatal_census.csv"
    days = nc.read_census([path], params.census_columns, params.reading).days
    fits = {
        site: nc.census.fit_census(days[days["site"] == site]) for site in ("RAL", "RLQ", "RCB")
    }
    assert fits["RAL"].estimate.demand.beds(0.05) <= 6 <= fits["RAL"].estimate.high.beds(0.05)
    # RCB's two cots were both taken on two days in three.
    assert [fit.adjusted for fit in fits.values()] == [False, False, True]


@pytest.mark.parametrize("seed", range(3))
def test_a_cot_that_is_now_and_then_in_use_is_not_a_unit_held_down(seed):
    census = np.repeat(np.random.default_rng(seed).random(120) < 0.1, 3).astype(int)
    days = pd.DataFrame({"date": pd.date_range("2020", periods=360), "census": census, "beds": 1.0})
    assert not nc.census.fit_census(days).adjusted
