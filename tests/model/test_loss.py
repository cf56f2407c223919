import numpy as np
import pytest
from scipy import stats

from nicucap.model.demand import Demand
from nicucap.model.loss import capped_census, elsewhere, elsewhere_by_beds, share_lost
from tools.simulation import Unit


def steady(mean, dispersion=1.0):
    return Demand(np.array([float(mean)]), dispersion)


@pytest.mark.parametrize(("mean", "beds"), [(2, 2), (30, 30), (8, 20), (900, 850), (5, 0)])
def test_poisson_demand_gives_erlangs_formula(mean, beds):
    erlang = stats.poisson.pmf(beds, mean) / stats.poisson.cdf(beds, mean)
    assert share_lost(steady(mean), beds) == pytest.approx(erlang)
    assert elsewhere(steady(mean), beds) == pytest.approx(mean * erlang)


@pytest.mark.parametrize("dispersion", [1.0, 1.4])
def test_every_patient_is_here_or_elsewhere(dispersion):
    demand = Demand(np.array([18.0, 25.0]), dispersion, 0.1)
    for beds, away in enumerate(elsewhere_by_beds(demand, 40)):
        here = capped_census(demand, beds) @ np.arange(beds + 1)
        assert here + away == pytest.approx(demand.mean, rel=1e-4)


@pytest.mark.parametrize(("twins", "dispersion"), [(0, 1.0), (0.25, 1.4)])
def test_it_agrees_with_a_simulated_full_unit(twins, dispersion):
    unit = Unit(30 / 9, "light", 20_000, 1, twins=twins, beds=30)
    away = 30 - unit.census()[100:].mean()
    assert elsewhere(steady(30, dispersion), 30) == pytest.approx(away, rel=0.06)


def test_no_demand_loses_no_one():
    assert share_lost(steady(0), 0) == 0
    assert elsewhere(steady(0), 3) == pytest.approx(0)
