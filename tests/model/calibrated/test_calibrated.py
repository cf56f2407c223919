from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import nicucap as nc
from nicucap.model.calibrated.nights import stretched, with_variance
from nicucap.model.calibrated.occupancy import convolve, demand_in
from nicucap.model.calibrated.smooth import fit_smooth
from nicucap.model.history import History
from nicucap.parameters.demand import Risk
from tools import shipped
from tools.simulation import STAYS, Unit, census_by_ciw, true_beds
from tools.validation import calibration

curves = st.lists(st.floats(0.01, 1), min_size=2, max_size=40).map(lambda v: np.sort(v)[::-1])


def moments(curve):
    mean = curve.sum()
    return mean, (2 * np.arange(len(curve)) + 1) @ curve - mean**2


@pytest.mark.slow
def test_the_simulator_agrees_with_ciw_and_with_the_exact_mean():
    unit = Unit(8, "light", 1100, 1, season=0.25)
    truth = unit.true_occupancy()[100:]
    for census in (unit.census()[100:], census_by_ciw(unit)[100:]):
        assert census.mean() == pytest.approx(truth.mean(), rel=0.04)
        assert np.mean((census - truth) ** 2) == pytest.approx(truth.mean(), rel=0.3)


@pytest.mark.parametrize("stay", STAYS)
@pytest.mark.parametrize("dates_only", [False, True])
@pytest.mark.slow
def test_history_beds_are_close_to_the_truth_on_average(stay, dates_only):
    errors = []
    # Mixed stays vary most, so their mean error takes more units to measure.
    for seed in range(16 if stay == "mixed" else 8):
        unit = Unit(2, stay, 2922, seed, season=0.25, dates_only=dates_only)
        history = unit.history()
        occupancy = shipped.calibrated(history).occupancy
        settled, demand = occupancy[occupancy["settled"]], demand_in(occupancy, "history")
        assert settled["expected"].mean() == pytest.approx(settled["census"].mean(), rel=0.02)
        truth = unit.true_occupancy()[history.daily["settled"]]
        errors.append(abs(demand.beds(0.05) - true_beds(truth, 0.05)))
    assert np.mean(errors) <= 1.5


@pytest.mark.slow
def test_the_shared_cases_meet_their_target(shared):
    assert calibration.cases()


@pytest.mark.slow
def test_ahead_beds_keep_their_promise_under_drift_and_twins():
    over = []
    for seed in range(60):
        unit = Unit((1, 3, 6)[seed % 3], "light", 1461, seed, drift=0.08, twins=0.15)
        beds = demand_in(shipped.calibrated(unit.history(1096)).occupancy, "ahead").beds(0.05)
        over.append((unit.census()[1096:] > beds).mean())
    assert 0.03 <= np.mean(over) <= 0.07


def test_twins_give_their_known_dispersion():
    occupancy = shipped.calibrated(Unit(4, "light", 2922, 2, twins=0.2).history()).occupancy
    assert demand_in(occupancy, "history").dispersion == pytest.approx(
        (1 + 3 * 0.2) / 1.2, rel=0.06
    )


def test_a_capped_census_is_never_narrower_than_poisson():
    ahead = demand_in(
        shipped.calibrated(Unit(4, "light", 1000, 3, beds=32).history()).occupancy, "ahead"
    )
    assert ahead.beds(0.05) >= true_beds(ahead.expected, 0.05) > 32


def test_ahead_follows_a_new_level():
    unit = Unit(4, "light", 1826, 4, shift=(1300, 1.5))
    ahead = demand_in(shipped.calibrated(unit.history(1461)).occupancy, "ahead")
    assert ahead.mean == pytest.approx(unit.true_occupancy()[1461:].mean(), rel=0.08)


def test_open_stays_keep_their_load():
    means = [
        demand_in(shipped.calibrated(Unit(8, "mixed", 200, seed).history()).occupancy, "ahead").mean
        for seed in range(12)
    ]
    assert np.mean(means) == pytest.approx(8 * (0.8 * 4 + 0.2 * 60), rel=0.04)


def test_a_gap_does_not_lower_the_rate():
    whole = Unit(5, "light", 1096, 5).history()
    gap = (date(2017, 3, 1), date(2017, 8, 31))
    kept = whole.stays[~whole.stays["admitted"].dt.date.between(*gap)]
    occupancy = shipped.calibrated(History(kept, replace(whole.window, gaps=(gap,)))).occupancy
    assert demand_in(occupancy, "history").mean == pytest.approx(45, rel=0.04)


def test_less_history_gives_a_wider_range():
    def width(days):
        history = Unit(5, "light", days, 6).history()
        patterns = nc.calibrated.fit_rates(history)[1]
        beds = nc.calibrated.calibrated_capacity(
            history, shipped.calibrated(history).occupancy, patterns, Risk()
        )
        assert beds["beds"].between(beds["beds_low"], beds["beds_high"]).all()
        return (beds["beds_high"] - beds["beds_low"]).iloc[-1]

    assert width(90) > 2 * width(2922) > 0


@given(st.floats(0.05, 20), st.integers(56, 800), st.integers(0, 99))
def test_the_rate_is_positive_and_keeps_the_total(rate, days, seed):
    counts = (
        np.random.default_rng(seed).poisson(rate * np.linspace(0, 2, days)) + np.eye(1, days)[0]
    )
    fitted = fit_smooth(counts, np.ones(days)).rate
    assert fitted.min() > 0
    assert fitted.sum() == pytest.approx(counts.sum())


def test_cycles_are_used_only_where_the_data_show_them():
    rng, day = np.random.default_rng(8), np.arange(2922)
    plain = fit_smooth(rng.poisson(3, len(day)).astype(float), np.ones(len(day)))
    assert np.ptp(plain.rate) < 0.3
    rate = 3 * (1 + 0.25 * np.sin(day / 365.25 * 2 * np.pi)) * np.where(day % 7 < 5, 1.2, 0.5)
    cyclic = fit_smooth(rng.poisson(rate).astype(float), np.ones(len(day)))
    assert np.abs(cyclic.rate / rate - 1).mean() < 0.05


@given(curves, st.floats(0.3, 3))
def test_steady_occupancy_is_rate_times_mean_stay(curve, factor):
    assert stretched(curve, factor, 200).sum() == pytest.approx(factor * curve.sum())
    expected = convolve(np.full(50, 2.5), np.full(50, factor * curve.sum()), curve)
    assert expected == pytest.approx(2.5 * factor * curve.sum())


@given(curves, st.sampled_from([0, 0.5, 1.8]))
def test_the_variance_multiplier_keeps_the_mean(curve, beta):
    (mean, variance), (new_mean, new_variance) = moments(curve), moments(with_variance(curve, beta))
    assert new_mean == pytest.approx(mean)
    assert -1e-6 <= new_variance - beta * variance <= 0.25 + 1e-6  # Whole nights add up to 1/4.


def test_a_day_unit_needs_no_bed_at_midnight():
    history = Unit(3, "light", 200, 9, dates_only=True).history()
    stays = history.stays.assign(discharged=history.stays["admitted"], los=0.0)
    occupancy = shipped.calibrated(History(stays, history.window)).occupancy
    assert demand_in(occupancy, "ahead").beds(0.05) == 0
    assert not pd.isna(occupancy["demand"]).any()


def test_ahead_starts_after_the_last_admission_of_an_extract_of_completed_stays():
    whole = Unit(5, "light", 456, 10).history()
    stays = whole.stays[whole.stays["admitted"] < "2017-01-01"].dropna()
    window = replace(whole.window, end=date(2016, 12, 10), completed_only=True)
    rates = nc.calibrated.fit_rates(History(stays, window))[0]
    assert rates.loc[rates["period"] == "ahead", "date"].min() == pd.Timestamp("2017-01-01")
