from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from nicucap.core.errors import InputError
from nicucap.model.calibrated import demand_in, with_distribution
from nicucap.model.demand import Demand, capacity_table
from nicucap.model.loss import capped_census, elsewhere
from nicucap.model.mix import Mix
from nicucap.parameters.demand import Risk

means = st.floats(0.05, 400)
alphas = st.sampled_from([0.2, 0.05, 0.01, 0.001])


@given(means, alphas)
def test_steady_beds_are_the_poisson_percentile(mean, alpha):
    assert Demand(np.full(3, mean)).beds(alpha) == stats.poisson.isf(alpha, mean)


@given(means, alphas, st.floats(1.01, 4))
def test_dispersed_beds_are_the_negative_binomial_percentile(mean, alpha, ratio):
    census = stats.nbinom(mean / (ratio - 1), 1 / ratio)
    assert census.var() == pytest.approx(ratio * mean)
    assert Demand(np.full(3, mean), ratio).beds(alpha) == census.isf(alpha)


@given(means, alphas, st.sampled_from([0.7, 0.85, 1.0, 1.1]))
def test_beds_are_the_fewest_that_hold_the_risk_at_any_gamma(mean, alpha, gamma):
    expected = mean * np.array([0.7, 1.0, 1.3])
    beds = Demand(expected).beds(alpha, gamma)

    def risk(count):
        return stats.poisson.sf(np.floor(gamma * count + 1e-9), expected).mean()

    assert risk(beds) <= alpha < risk(beds - 1)


def test_the_worst_day_is_the_busiest():
    assert Demand(np.array([10.0, 30, 20])).beds(0.05, over="worst_day") == stats.poisson.isf(
        0.05, 30
    )


def test_an_uncertain_level_matches_sampling():
    rng = np.random.default_rng(1)
    expected, sd = np.linspace(150, 200, 50), np.linspace(0.02, 0.2, 50)
    census = rng.poisson(expected * rng.lognormal(-(sd**2) / 2, sd, (20_000, 50)))
    demand = Demand(expected, 1.0, sd)
    for beds in (170, 220, 270):
        assert demand.overflow_risk(beds) == pytest.approx((census > beds).mean(), abs=0.002)
        without = np.maximum(census - beds, 0).mean()
        assert demand.shortfall(beds) == pytest.approx(without, rel=0.03)


def test_the_average_rules():
    table = capacity_table(Demand(np.full(5, 17.0)), Risk()).set_index("strategy")
    assert table.loc["rule_85", "beds"] == 20
    assert table.loc["average", ["beds", "unrounded"]].tolist() == [22, 17 + 17**0.5]


def year(mean, dispersion=1.0):
    days = {"period": ["history", "ahead", "ahead"], "demand": float(mean), "level_sd": 0.0}
    return pd.DataFrame(days).assign(dispersion=dispersion)


def quadratic(mean, _=None):
    return stats.nbinom(10, 10 / (10 + mean))


@pytest.mark.parametrize("factor", [0.1, 1, 1.37, 6])
def test_an_own_distribution_is_followed_at_any_level_after_it_is_handed_over(factor, tmp_path):
    with_distribution(year(20), quadratic).to_parquet(tmp_path / "days")
    demand = demand_in(pd.read_parquet(tmp_path / "days"), "ahead").scaled(factor)
    census = quadratic(20 * factor)
    assert demand.dispersion == pytest.approx(3, rel=0.01)
    assert [demand.beds(alpha) for alpha in (0.05, 0.01)] == census.isf([0.05, 0.01]).tolist()
    beds = int(census.median())
    assert demand.overflow_risk(beds) == pytest.approx(census.sf(beds), abs=0.002)
    cut_off = census.pmf(np.arange(beds + 1)) / census.cdf(beds)
    np.testing.assert_allclose(capped_census(demand, beds), cut_off, atol=0.002)
    lost = census.mean() - cut_off @ np.arange(beds + 1)
    assert elsewhere(demand, beds) == pytest.approx(lost, rel=0.01)


def test_the_mix_of_levels_divides_an_own_distribution():
    rng, share, none = np.random.default_rng(0), np.array([0.2, 0.3, 0.5]), np.zeros(3)
    mix = Mix(("a", "b", "c"), share, none, none, np.array([4.0, 2, 1]), 0.05)
    demand = replace(demand_in(with_distribution(year(20), quadratic), "ahead"), mix=mix)
    census = rng.multinomial(quadratic(20).rvs(200_000, random_state=rng), share)
    cots = demand.cots(Risk())
    short = (census.cumsum(axis=1) > np.cumsum(cots)).any(axis=1).mean()
    assert 0.04 < short < 0.052 and demand.shortage_risk(cots) == pytest.approx(short, abs=0.002)


def test_a_continuous_distribution_is_rounded_and_a_whole_argument_stays_whole():
    normal = with_distribution(year(30), lambda mean, _: stats.norm(mean, scale=2 * np.sqrt(mean)))
    assert demand_in(normal, "ahead").beds(0.05) == round(30 + 1.645 * 2 * 30**0.5)
    steady = with_distribution(year(30), lambda mean, _: stats.binom(np.ceil(2 * mean), 0.5))
    assert demand_in(steady, "ahead").beds(0.05) == pytest.approx(
        stats.binom.isf(0.05, 60, 0.5), abs=1
    )


@pytest.mark.parametrize("dispersion", [1.00001, 1.4])
def test_the_usual_distribution_written_out_changes_nothing(dispersion):
    days = year(20, dispersion)
    assert with_distribution(days, lambda m, d: stats.nbinom(m / (d - 1), 1 / d)) is days


@pytest.mark.parametrize(
    "distribution", [lambda mean, _: mean, lambda mean, _: stats.binom(40, mean / 40)]
)
def test_a_distribution_that_cannot_be_asked_about_every_mean_is_refused(distribution):
    with pytest.raises(InputError, match="`distribution`"):
        with_distribution(year(20), distribution)
