import itertools
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from nicucap.model.demand import Demand
from nicucap.model.flows.loads import combined
from nicucap.model.levels import activity, nurses_needed, with_mix
from nicucap.model.levels.case_mix import within_designation
from nicucap.model.mix import Mix
from nicucap.parameters.demand import Risk
from nicucap.parameters.schema import Parameters

RISK = Risk()
CLOSED_FORM = np.array([2000, 3000, 6000]) / 365


def demand_of(means, cost=None, sd=0.0, together=0.0, dispersion=1.0, level_sd=0.0):
    means, higher = np.array(means, float), np.append(np.ones(len(means) - 1), 0)
    cost = 2.0 ** np.arange(len(means))[::-1] if cost is None else np.array(cost, float)
    names = tuple("abcde"[: len(means)])
    mix = Mix(names, means / means.sum(), sd * higher, together * higher, cost, 0.05)
    return Demand(np.array([means.sum()]), dispersion, level_sd, mix)


def poisson_risk(means, limits):
    """By convolving independent Poisson counts, cut off at each limit."""
    held = np.ones(1)
    for mean, limit in zip(means, limits, strict=True):
        held = np.convolve(held, stats.poisson.pmf(np.arange(limit + 1), mean))[: limit + 1]
    return 1 - held.sum()


def nurses_of(demand, **keys):
    plans = pd.DataFrame({"site": ["A"], "needed": [demand.recommended(RISK)]})
    params = Parameters.model_validate(keys)
    return nurses_needed({"A": demand}, plans, params, activity({}, params)).iloc[0]


@pytest.mark.parametrize(
    ("cots", "percent"),
    [([7, 11, 21], "24.2"), ([10, 10, 19], "8.5"), ([10, 13, 23], "3.0"), ([10, 12, 19], "5.0")],
)
def test_the_closed_form_risks(cots, percent):
    assert f"{100 * demand_of(CLOSED_FORM).shortage_risk(cots):.1f}" == percent


def test_the_closed_form_mix_and_nurses():
    demand = demand_of(CLOSED_FORM)
    assert (demand.cots(RISK), demand.recommended(RISK)) == ([10, 12, 19], 41)
    assert round(demand.overflow_risk(41), 4) == 0.0497
    assert np.diff(demand.by_level.quantiles(0.05), prepend=0).tolist() == [10, 10, 19]
    nurses = nurses_of(demand, nurses={"in_post": {"A": 20 * 6.07}})
    assert (round(nurses.mean_per_shift, 2), round(nurses.wte, 1)) == (14.70, 89.2)
    assert (nurses.per_shift, round(nurses.shifts_short, 3)) == (20, 0.039)


@settings(max_examples=20, deadline=None, derandomize=True)
@given(
    st.lists(st.sampled_from([0, 0.2, 1, 2.5, 6]), min_size=1, max_size=3),
    st.sampled_from([0.01, 0.05, 0.2]),
    st.sampled_from([1, 1.3, 3]),
)
def test_no_mix_of_as_many_beds_that_keeps_the_promise_is_cheaper(higher, alpha, dearer):
    means = [*higher, 4]
    cost = float(dearer) ** np.arange(len(means))[::-1]
    cots = demand_of(means, cost).cots(Risk(alpha=alpha))
    assert min(cots) >= 0 and poisson_risk(means, np.cumsum(cots)) <= alpha + 1e-7
    least = np.nan_to_num(stats.poisson.isf(alpha, np.cumsum(means))).clip(0).astype(int)
    for top in itertools.product(*(range(low, low + 7) for low in least[:-1])):
        limits = (*top, sum(cots))
        other = np.diff(limits, prepend=0)
        if other.min() >= 0 and other @ cost < cots @ cost - 1e-6:
            assert poisson_risk(means, limits) > alpha


def random_demands(seed, count):
    rng = np.random.default_rng(seed)
    for _ in range(count):
        means = rng.dirichlet([1, 2, 6]) * np.exp(rng.uniform(0, 4))
        spread = {"dispersion": rng.choice([1, 1.3]), "level_sd": rng.choice([0, 0.1])}
        yield demand_of(means, sd=rng.choice([0, 0.15]), **spread)


@pytest.mark.parametrize("demand", list(random_demands(1, 6)))
@pytest.mark.parametrize("keys", [{}, {"gamma": 0.85, "over": "worst_day"}])
def test_the_total_never_falls_as_demand_rises_or_the_risk_tightens(demand, keys):
    by_load = [sum(demand.scaled(f).cots(Risk(**keys))) for f in np.linspace(0.8, 1.2, 25)]
    by_risk = [sum(demand.cots(Risk(alpha=a, **keys))) for a in np.geomspace(0.2, 0.005, 25)]
    assert by_load == sorted(by_load) and by_risk == sorted(by_risk)


@pytest.mark.parametrize("demand", list(random_demands(2, 6)))
@pytest.mark.parametrize("level", range(3))
def test_the_total_never_falls_as_one_levels_load_rises(demand, level):
    more = np.outer(np.linspace(0, 3, 30), np.eye(3)[level])
    totals = [demand_of(means).beds(0.05) for means in demand.mean * demand.mix.share + more]
    assert totals == sorted(totals)


def test_fixing_the_total_first_costs_under_a_percent_on_average():
    dearer = []
    for demand in random_demands(3, 30):
        census, cost = demand.by_level, np.array([2, 1, 1])
        tried = itertools.product(*(range(low, low + 5) for low in census.quantiles(0.05)))
        cheapest = next(n for n in sorted(tried, key=cost.dot) if census.risks(n)[-1] <= 0.05)
        assert demand.shortage_risk(demand.cots(RISK)) <= 0.05 + 1e-6
        dearer.append(cost @ np.cumsum(demand.cots(RISK)) / (cost @ cheapest) - 1)
    assert np.mean(dearer) < 0.01


@pytest.mark.parametrize("cost", [None, [1, 1, 1], [2, 2, 1]])
@pytest.mark.parametrize("means", [[0, 3, 9], [2, 0, 9], [2, 5, 0], [0, 4, 0], [5, 0, 0]])
def test_a_level_with_no_care_gets_no_beds_however_many_there_are(means, cost):
    demand, unused = demand_of(means, cost, sd=0.1, level_sd=0.05), np.equal(means, 0)
    mixes = np.array([demand.cots(RISK), *(demand.split(beds) for beds in range(40))])
    assert not mixes[:, unused].any() and demand.shortage_risk(mixes[0]) <= 0.05


def test_a_level_above_the_designation_gets_no_beds_and_its_load_is_kept():
    mix = replace(demand_of([1, 3, 9]).mix, levels=Parameters().levels)
    given = {"network": {"designations": {"A": {"highest_level": "High dependency"}}}}
    params = Parameters.model_validate(given)
    assert within_designation(mix, "B", params) is mix
    ruled = Demand(np.array([13.0]), mix=within_designation(mix, "A", params))
    assert ruled.cots(RISK) == demand_of([0, 4, 9]).cots(RISK) and ruled.split(60)[0] == 0


def test_a_large_pool_of_five_levels_keeps_the_promise_and_no_neighbour_is_cheaper():
    means = [100, 150, 200, 350, 700]
    demand = demand_of(means)
    limits = np.cumsum(demand.cots(RISK))
    assert poisson_risk(means, limits) == pytest.approx(demand.by_level.risks(limits)[-1], abs=1e-6)
    assert 0.049 < poisson_risk(means, limits) <= 0.05
    for step in itertools.product(*[(-1, 0, 1)] * 4, [0]):
        if np.dot(step, [8, 4, 2, 1, 1]) < 0:
            assert demand.by_level.risks(limits + step)[-1] > 0.05


def test_drift_and_twins_move_the_levels_together_as_in_sampling():
    rng, means = np.random.default_rng(1), np.array([4.0, 7, 20])
    level = np.exp(0.1 * rng.normal(size=(400_000, 1)) - 0.1**2 / 2)
    census = rng.negative_binomial(level * means / 0.3, 1 / 1.3)
    together = 0.3 * (1 - means.cumsum() / means.sum())
    demand = demand_of(means, together=together, dispersion=1.3, level_sd=0.1)
    cots = demand.cots(RISK)
    sampled = (census.cumsum(axis=1) > np.cumsum(cots)).any(axis=1).mean()
    assert demand.shortage_risk(cots) == pytest.approx(sampled, abs=0.0015)


@pytest.mark.parametrize("means", [CLOSED_FORM, [0, 0.5, 6], [0.01, 0.02, 0.1], [9, 0, 0]])
def test_days_short_fall_with_beds_and_cross_the_promise_at_the_need(means):
    demand = demand_of(means, sd=0.1, level_sd=0.05)
    needed = demand.recommended(RISK)
    risks = np.array([demand.overflow_risk(beds) for beds in range(needed + 12)])
    assert (np.diff(risks) <= 1e-12).all() and risks[needed] <= 0.05 < risks[needed - 1]
    assert all(sum(demand.split(n)) == n and min(demand.split(n)) >= 0 for n in range(needed + 12))
    assert demand.split(needed) == demand.cots(RISK)


def test_one_level_in_use_needs_what_one_kind_of_bed_does():
    demand = demand_of([0, 0, 12], dispersion=1.2, level_sd=0.1)
    assert demand.cots(RISK) == [0, 0, replace(demand, mix=None).recommended(RISK)]
    assert demand.scaled(0).cots(RISK) == [0, 0, 0]


def test_gamma_and_the_worst_day_hold_at_every_level():
    demand = replace(demand_of(CLOSED_FORM), expected=np.linspace(20, 30, 50))
    limits = np.cumsum(demand.cots(Risk(gamma=0.85, over="worst_day")))
    assert poisson_risk(demand.mix.share * 30, (0.85 * limits + 1e-9).astype(int)) <= 0.05


def test_a_pool_of_poisson_sites_is_poisson_at_the_summed_levels():
    def year(means):
        days = pd.DataFrame({"date": pd.date_range("2025", periods=365), "period": "ahead"})
        days = days.assign(demand=sum(means), dispersion=1.0, level_sd=0.0, drift_sd=0.0)
        return with_mix(days, demand_of(means).mix)

    small = np.array([0, 1, 10])
    assert combined([year(small), year(CLOSED_FORM - small)]).cots(RISK) == [10, 12, 19]


def test_nurses_at_other_ratios_match_sampling():
    means, ratios = np.array([3.0, 5, 14]), {"intensive": 1.5, "high_dependency": 2.5, "special": 3}
    wanted = np.random.default_rng(2).poisson(means, (400_000, 3)) @ [20, 12, 10] / 30 + 2
    keys = {"ratios": ratios, "coordinators": 2, "wte_per_post": 5, "in_post": {"A": 62}}
    nurses = nurses_of(demand_of(means), nurses=keys, beds={"A": 30})
    assert nurses.per_shift == np.ceil(np.quantile(wanted, 0.95))
    short = 0.6 * (wanted > 12).mean() + 0.4 * (wanted > 13).mean()
    assert nurses.shifts_short == pytest.approx(short, abs=0.002)
    # 10.4 nurses at the cots, and 22 babies take 8⅔ nurses.
    assert nurses.can_open == 26
