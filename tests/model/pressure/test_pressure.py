from dataclasses import replace
from datetime import timedelta

import numpy as np
import pandas as pd
import pytest

import nicucap as nc
from nicucap.model.history import History
from nicucap.model.pressure.clock import daily_peak, has_times, hourly_census
from nicucap.parameters.demand import Risk
from tools.full_units import Ward
from tools.validation.full_units import fitted, other_needs

FULL = Ward(30 / 9, "light", 1461, 11, cots=30)
TRUE_NEED = 39


def pressure_at(history):
    return nc.pressure.find_pressure({"": history})[""]


def share_refused(ward):
    return np.isnan(ward.outcome).mean()


def with_stays(history, admitted, discharged):
    start = pd.Timestamp(history.window.start)
    stays = {
        "admitted": start + pd.to_timedelta(admitted, "D"),
        "discharged": start + pd.to_timedelta(discharged, "D"),
        "los": discharged - admitted,
    }
    return History(pd.DataFrame(stays), history.window)


@pytest.fixture(scope="module")
def full():
    history = FULL.history()
    return history, *fitted(history, pressure_at(history).daily)


@pytest.mark.parametrize("dates_only", [False, True])
@pytest.mark.parametrize("refusal", ["hard", "ramp", "leaky"])
def test_the_share_turned_away_is_found(refusal, dates_only):
    ward = replace(FULL, refusal=refusal, dates_only=dates_only)
    found = pressure_at(ward.history()).findings.iloc[0]
    # With dates alone the hours are drawn at random, and the share comes out 0.03 to 0.05 too high.
    within = 0.05 if dates_only else 0.03
    assert found["turned_away"] == pytest.approx(share_refused(ward), abs=within)
    assert (found["shortened"], found["at_least"]) == (0, False)


def test_the_need_is_for_demand_and_the_forecast_for_the_census(full):
    history, occupancy, patterns, nights = full
    needs = other_needs(history, occupancy, None)
    assert needs["midnight"] == pytest.approx(TRUE_NEED, abs=2)
    assert needs["as_admitted"] <= 36
    past = occupancy[occupancy["settled"]]
    assert past["expected"].mean() == pytest.approx(past["census"].mean(), rel=0.02)
    forecast = nc.pressure.forecast_census(occupancy, patterns, nights)
    later = np.quantile(replace(FULL, days=9000).census()[100:], forecast["quantile"])
    # The beds fix the top of the forecast. Lower down it follows the last year, which ran low.
    assert forecast["census"].tolist()[2:] == pytest.approx(later[2:], abs=1)
    last_year = past["census"].tail(365).quantile(forecast["quantile"])
    assert forecast["census"].tolist() == pytest.approx(last_year.tolist(), abs=1)
    assert forecast["census"].max() == 30


def test_the_error_of_the_correction_widens_the_range(full):
    history, occupancy, patterns, _ = full
    ranges = [
        nc.calibrated.calibrated_capacity(
            history, occupancy.assign(pressure_sd=sd), patterns, Risk()
        )
        for sd in (0, 0.1)
    ]
    assert (ranges[1]["beds_high"] > ranges[0]["beds_high"]).all()


def test_without_the_adjustment_a_full_unit_has_a_lower_bound():
    history = FULL.history(500)
    occupancy = fitted(history, pressure_at(history).unadjusted().daily)[0]
    assert occupancy["demand"].equals(fitted(history, None)[0]["demand"])
    assert occupancy["at_least"].all()


def test_a_unit_that_never_has_room_has_a_lower_bound():
    ward = Ward(60 / 9, "light", 1461, 12, cots=30, refusal="ramp", dates_only=True)
    assert pressure_at(ward.history()).findings["at_least"].item()


def test_those_who_wait_for_a_cot_are_not_counted_as_lost():
    ward = replace(FULL, patience=1.0)
    found = pressure_at(ward.history()).findings.iloc[0]
    assert found["turned_away"] == pytest.approx(share_refused(ward), abs=0.05)


def test_quickened_discharge_is_found():
    ward = Ward(30 / 9, "light", 2192, 13, cots=34, refusal="never", hurried="anyone")
    came, wanted = ward.wanted
    found = pressure_at(ward.history()).findings.iloc[0]
    cut = 1 - (ward.outcome - came).sum() / (wanted - came).sum()
    assert (found["turned_away"], found["shortened"]) == (0, pytest.approx(cut, abs=0.05))
    assert found["shortened"] > 0


@pytest.mark.parametrize(
    "kind",
    [
        {"season": 0.3, "trend": 0.05},
        {"waves": 0.25, "twins": 0.15},
        {"weekdays": 0.6, "daytime": True},
        {"lull": (300, 420, 0.5)},
        {"lull": (0, 200, 0.1)},
    ],
)
def test_a_unit_with_room_is_left_alone(kind):
    daily = pressure_at(Ward(3, "light", 1096, 14, **kind).history()).daily
    assert (daily[["admitting", "hastened"]] == 1).all(axis=None)


def test_a_planned_list_is_not_pressure():
    rng = np.random.default_rng(1)
    admitted = np.arange(1096).repeat(4) + rng.uniform(0.4, 0.8, 4 * 1096)
    history = with_stays(FULL.history(1096), admitted, admitted + rng.gamma(2, 1, len(admitted)))
    assert not pressure_at(history).daily["full"].any()


def test_transfers_that_were_given_back_do_not_count_twice():
    recorded = FULL.history()
    everyone = with_stays(recorded, *FULL.wanted)
    found = nc.pressure.find_pressure({"": everyone}, {"": recorded.stays})[""]
    assert found.findings["turned_away"].item() == 0
    assert nc.pressure.forecast_census(*fitted(everyone, None), recorded)["census"].max() == 30

    kept = ~np.isnan(FULL.outcome) | (np.arange(len(FULL.outcome)) % 2 == 0)
    half = with_stays(recorded, *(times[kept] for times in FULL.wanted))
    found = nc.pressure.find_pressure({"": half}, {"": recorded.stays})[""]
    assert found.findings["turned_away"].item() == pytest.approx(share_refused(FULL) / 2, abs=0.02)


def test_unrecorded_overflow_is_taken_off_the_neighbour_alone():
    neighbour = Ward(2, "short", 1461, 15, sender=FULL, taken=1)
    late = neighbour.history()
    window = replace(late.window, start=late.window.start + timedelta(100), starts_full=True)
    histories = {
        "full": FULL.history(),
        "neighbour": History(late.stays, window),
        "other": Ward(2, "short", 1461, 16).history(),
    }
    found = nc.pressure.find_pressure(histories)
    assert [each.findings["from"].item() for each in found.values()] == ["", "full", ""]
    ahead = nc.calibrated.demand_in(
        fitted(histories["neighbour"], found["neighbour"].daily)[0], "ahead"
    )
    assert neighbour.census().mean() > 12.5
    assert ahead.mean == pytest.approx(neighbour.true_occupancy()[-1], abs=1.2)


def test_the_order_of_rows_changes_nothing():
    history = replace(FULL, dates_only=True).history(500)
    shuffled = History(history.stays.sample(frac=1, random_state=1), history.window)
    pd.testing.assert_frame_equal(pressure_at(history).daily, pressure_at(shuffled).daily)


def test_the_clock_agrees_with_the_simulator():
    history = FULL.history()
    assert (hourly_census(history)[24::24] == FULL.census()[:-1]).mean() > 0.999
    assert (daily_peak(history) == FULL.daily_peak()).all()


def test_a_day_unit_needs_its_peak():
    rng = np.random.default_rng(2)
    days = np.flatnonzero(np.arange(730) % 7 < 5)
    admitted = days.repeat(rng.poisson(40, len(days))) + 0.0
    admitted += rng.uniform(8, 10, len(admitted)) / 24
    history = with_stays(FULL.history(730), admitted, admitted + 0.25)
    occupancy, patterns, nights = fitted(history, pressure_at(history).daily)
    peak = nc.pressure.at_daily_peak(history, occupancy, patterns, nights)
    needs = other_needs(history, occupancy, peak)
    assert (needs["midnight"], needs["peak"]) == (0, pytest.approx(50, abs=2))
    with pytest.raises(nc.InputError, match="counts at midnight"):
        nc.calibrated.calibrated_capacity(history, occupancy, patterns, Risk(at="peak"))


def test_dates_alone_have_no_peak(full):
    dated = replace(FULL, dates_only=True).history()
    noon = dated.stays.assign(
        **{c: dated.stays[c] + timedelta(hours=12) for c in ("admitted", "discharged")}
    )
    assert not has_times(History(noon, dated.window))
    assert nc.pressure.at_daily_peak(dated, *full[1:]) is None
    with pytest.raises(nc.InputError, match="North has dates alone"):
        nc.pressure.check_clock({"North": dated, "South": full[0]}, Risk(at="peak"), "calibrated")
