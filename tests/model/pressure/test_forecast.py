from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import nicucap as nc
from nicucap.model.pressure.forecast import census_ahead, census_quantile
from tools.full_units import Ward
from tools.lifelike import Lifelike
from tools.validation.full_units import fitted

STEADY = Lifelike(
    1, 25, 5, 1, 100, "hard", stepping_down=1, staffing=0, drift=0, waves=0, resizing=0
)
LEVELS = (0.05, 0.5, 0.95)


def quantiles(chances):
    assert chances.sum() == pytest.approx(1)
    return [census_quantile(chances, level) for level in LEVELS]


@pytest.fixture(scope="module")
def steady():
    return fitted(STEADY.history(365), None)


def test_stepping_down_halves_the_simulators_variance():
    census = STEADY.futures(0, 50, 1050, 4)
    assert (census.mean(), census.var() / 25) == pytest.approx((25, 0.55), rel=0.1)


def test_a_steady_unit_that_is_never_full_gets_a_narrow_forecast_with_an_open_top(steady):
    chances = census_ahead(*steady)
    truth = np.quantile(STEADY.futures(365, 365, 730, 8), LEVELS)
    assert quantiles(chances) == pytest.approx(truth, abs=1)
    assert chances[int(steady[0]["census"].max()) + 1 :].sum() > 0.001


def test_a_few_months_at_a_full_unit_do_not_show_its_highest_census():
    occupancy, patterns, nights = fitted(STEADY.history(90), None)
    chances = census_ahead(occupancy.assign(full=True), patterns, nights)
    highest = int(occupancy["census"].max())
    truth = (STEADY.futures(90, 90, 455, 8) > highest).mean()
    assert truth / 3 < chances[highest + 1 :].sum() < 3 * truth


@pytest.mark.parametrize("seed", range(8))
def test_the_census_is_never_forecast_to_pass_the_need_at_the_same_risk(seed):
    fit = fitted(Ward(6, "light", 400, seed, waves=0.1).history(), None)
    chances, demand = census_ahead(*fit), nc.calibrated.demand_in(fit[0], "ahead")
    assert all(census_quantile(chances, 1 - risk) <= demand.beds(risk) for risk in (0.05, 0.01))


def test_a_hard_cap_is_not_passed():
    unit = replace(STEADY, cots=24, stepping_down=0)
    occupancy, patterns, nights = fitted(unit.history(365), None)
    assert census_ahead(occupancy.assign(full=True), patterns, nights)[25:].sum() < 0.01


def test_its_past_does_not_hold_back_the_forecast_of_a_new_level(steady):
    occupancy, patterns, nights = steady
    doubled = occupancy["demand"].mask(occupancy["period"] == "ahead", 50)
    chances = census_ahead(occupancy.assign(demand=doubled), patterns, nights)
    assert quantiles(chances) == pytest.approx(stats.poisson.ppf(LEVELS, 50), abs=2)


def test_a_unit_with_twins_and_a_season_gets_the_quantiles_of_its_demand():
    fit = fitted(Ward(25 / 9, "light", 1461, 2, season=0.2, twins=0.15).history(), None)
    demand = nc.calibrated.demand_in(fit[0], "ahead")
    assert quantiles(census_ahead(*fit)) == [demand.quantile(1 - level) for level in LEVELS]
