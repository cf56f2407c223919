import numpy as np
import pandas as pd
import pytest
from scipy import stats

from nicucap.method import shipped_method
from nicucap.model.demand import Demand, capacity_table
from nicucap.model.published import (
    mean_occupancy,
    sensitivity,
    utilization,
    weighted_utilization,
)
from nicucap.model.published.stay_fit import StayModel
from nicucap.parameters.demand import Risk
from nicucap.parameters.schema import Parameters
from tools import shipped

from .units import daily_frame, unit

EXPONENTIAL = StayModel("exponential", None, 46)
EQ_1 = shipped.function("40_capacity", "eq_1")


def expected_occupancy(history, daily, stay):
    return EQ_1(daily, stay, history.window.starts_full)


def geometric_sum(mean, lags):
    return np.expm1(-lags / mean) / np.expm1(-1 / mean)


def test_eq_1_is_a_geometric_sum_for_steady_exponential_stays():
    history = unit(days=200)
    found = expected_occupancy(history, daily_frame(history, 2), EXPONENTIAL)
    np.testing.assert_allclose(found, 2 * geometric_sum(10, np.minimum(np.arange(200), 46) + 1))


def test_a_unit_that_starts_full_is_not_filled_from_empty():
    history = unit(days=200, starts_full=True)
    found = expected_occupancy(history, daily_frame(history, 2), EXPONENTIAL)
    np.testing.assert_allclose(found, np.full(200, 2 * geometric_sum(10, 47)))


def test_each_patient_takes_the_stay_of_their_day_of_admission():
    history, rng = unit(days=60), np.random.default_rng(0)
    rate, mean = rng.uniform(0, 4, 60), rng.uniform(3, 15, 60)
    found = expected_occupancy(history, daily_frame(history, rate, mean), StayModel("gamma", 2, 20))
    lags = np.arange(21)
    for day in (20, 59):
        survival = stats.gamma.sf(lags, 2, scale=mean[day - lags] / 2)
        assert found[day] == pytest.approx(rate[day - lags] @ survival)


def test_stays_with_no_variance_and_a_unit_that_stops_admitting():
    history, lognormal = unit(days=200), StayModel("lognormal", None, 46)
    assert expected_occupancy(history, daily_frame(history, 2, 9.5, 0), lognormal)[-1] == 2 * 10
    closing = daily_frame(history, 2.0 * (np.arange(200) < 100))
    closing = expected_occupancy(history, closing, EXPONENTIAL)
    assert closing[145] > 0 == closing[146]


def test_the_cut_off_moves_with_a_longer_stay():
    history, tried = unit(days=200, starts_full=True), Parameters(multipliers={"mean_stay": 2})
    table = sensitivity(history, daily_frame(history, 2, 9.5), EXPONENTIAL, tried, EQ_1)
    beds = table.query("factor == 'mean_stay' and multiplier == 2 and alpha == 0.05")["beds"]
    assert beds.item() == stats.poisson.isf(0.05, 2 * geometric_sum(19, 93))


@pytest.mark.parametrize("alpha", [0.2, 0.05, 0.01])
@pytest.mark.parametrize("mean", [0.7, 12, 58.8])
def test_the_overflow_rule_is_the_poisson_percentile(mean, alpha):
    census = int(stats.poisson.isf(alpha, mean))
    assert Demand(np.full(9, mean)).beds(alpha) == census
    for percent in (85, 110):
        fewest = next(beds for beds in range(200) if percent * beds // 100 >= census)
        assert Demand(np.full(9, mean)).beds(alpha, percent / 100) == fewest


def test_the_overflow_rule_averages_the_risk_over_days():
    demand = Demand(np.array([1.0] * 9 + [40.0]))
    assert demand.beds(0.01) == stats.poisson.isf(0.1, 40)
    assert demand.beds(0.01, over="worst_day") == stats.poisson.isf(0.01, 40)


def test_the_published_method_overshoots_a_steady_unit_as_it_is_known_to():
    """The true need is 72 and 77 beds; an independent run of the method gave 77 and 85."""
    history = unit(rate=2.8, days=2922, mean=21)
    demand = shipped_method().fit(history, only="published").published
    assert len(demand.expected) == 2922 - history.warm_up
    assert (demand.beds(0.05), demand.beds(0.01)) == pytest.approx((77, 85), abs=2)
    assert mean_occupancy(history) == pytest.approx(2.8 * 21, rel=0.03)


def test_sensitivity_is_the_change_in_the_poisson_percentile():
    history = unit(days=200, starts_full=True)
    table = sensitivity(history, daily_frame(history, 2), EXPONENTIAL, Parameters(), EQ_1)
    row = table.query("factor == 'admissions' and multiplier == 1.2 and alpha == 0.05").iloc[0]
    base, raised = stats.poisson.isf(0.05, np.array([2, 2.4]) * geometric_sum(10, 47))
    assert (row["beds"], row["change"]) == (raised, pytest.approx(raised / base - 1))
    assert len(table) == 2 * 4 * 4 + 8 * 2
    assert (table.query("multiplier == 1")["change"] == 0).all()


def test_less_varied_stays_need_more_beds_only_when_admissions_vary():
    history = unit(days=720, starts_full=True)

    def change_at_no_variance(rate):
        daily = daily_frame(history, rate, 9.5, 50)
        table = sensitivity(history, daily, EXPONENTIAL, Parameters(risk={"alpha": 0.01}), EQ_1)
        return table.query("factor == 'variance' and multiplier == 0")["change"].item()

    assert abs(change_at_no_variance(10)) < 0.01
    assert change_at_no_variance(10 + 9 * np.sin(np.arange(720) * 2 * np.pi / 28)) > 0.05


def test_utilization_by_hand():
    history = unit(days=100, starts_full=True)
    plans = capacity_table(Demand(np.ones(1)), Risk()).head(1).assign(beds=10)
    row = utilization(history, np.repeat([4, 6, 7, 10, 13], 20), plans).iloc[0]
    found = row[["mean", "days_over_100", "days_under_70", "shortfall"]].tolist()
    assert found == pytest.approx([0.8, 0.2, 0.4, 0.2])


@pytest.mark.parametrize(
    ("means", "weighted"),
    [
        ([82.45, 91.10, 83.00, 82.10, 76.47], [85.07, 5.24]),
        ([63.43, 73.54, 58.10, 59.71, 56.08], [64.74, 7.31]),
        ([53.20, 67.82, 48.42, 50.52, 44.27], [56.36, 9.50]),
    ],
)
def test_the_papers_weighted_row_follows_from_its_site_rows(means, weighted):
    admissions_2017_to_2023 = [1937, 7220, 3306, 3430, 2485]
    sites = pd.DataFrame({"mean": means, "admission_rate": admissions_2017_to_2023}).assign(
        strategy="average", alpha=np.nan, gamma=np.nan, beds=1, days_over_100=0, days_under_70=0
    )
    found = weighted_utilization(sites).loc[0, ["mean", "sd"]].tolist()
    assert found == pytest.approx(weighted, abs=0.02)
