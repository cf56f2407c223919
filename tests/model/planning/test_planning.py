import itertools
from datetime import date
from functools import cache

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError
from scipy import stats

import nicucap as nc
from nicucap.model.flows.loads import combined
from nicucap.model.planning.scenarios import run_scenarios, with_changes
from nicucap.model.planning.sharing import allocation, best_split, pooling
from nicucap.parameters.demand import Risk
from nicucap.parameters.outlook import Projection
from nicucap.parameters.scenarios import Change, Scenario
from nicucap.parameters.schema import Parameters
from nicucap.parameters.sites import resolve_sites
from tools import shipped
from tools.network_simulation import erlang_b
from tools.simulation import Unit

RISK = Risk()
CURVE = 0.9 ** np.arange(150)


def steady_year(mean, start="2024-01-01", **columns):
    days = {
        "date": pd.date_range(start, periods=365),
        "period": "ahead",
        "admission_rate": mean / CURVE.sum(),
        "mean_nights": CURVE.sum(),
        "demand": float(mean),
        "dispersion": 1.0,
        "level_sd": 0.0,
        "drift_sd": 0.0,
    }
    return pd.DataFrame(days | columns)


def poisson_beds(mean):
    return stats.poisson.isf(0.05, mean)


@given(st.lists(st.floats(0.3, 8), min_size=2, max_size=3), st.integers(0, 14), st.integers(0, 4))
def test_the_best_split_matches_brute_force(means, beds, floor):
    short = [[mean * erlang_b(mean, b) for b in range(20)] for mean in means]

    def cost(split):
        return sum(site[b] for site, b in zip(short, split, strict=True))

    start = [floor] + [0] * (len(means) - 1)
    splits = [
        np.add(s, start)
        for s in itertools.product(range(beds + 1), repeat=len(means))
        if sum(s) == beds
    ]
    found = best_split([nc.Demand(np.array([m])) for m in means], beds, start)
    assert sum(found) == beds + floor and found[0] >= floor
    assert cost(found) == pytest.approx(min(map(cost, splits)), abs=1e-7)


def test_the_split_counts_patients_and_their_days_by_the_loss_model():
    today = allocation({"A": steady_year(30)}, None, Parameters(beds={"A": 30})).iloc[0]
    assert today["without"] == pytest.approx(365 * 30 * erlang_b(30, 30))
    assert today["turned_away"] == pytest.approx(today["without"] / CURVE.sum())


@pytest.mark.parametrize("beds", [3, 400])
def test_a_closed_site_gets_no_beds(beds):
    ahead = {"Closed": steady_year(0), "A": steady_year(5), "B": steady_year(9)}
    split = allocation(ahead, None, Parameters(beds={"Closed": 0, "A": beds, "B": beds})).set_index(
        "site"
    )
    assert not split.loc["Closed", ["beds", "without", "turned_away"]].any(axis=None)
    assert split.groupby("plan")["beds"].sum()["added_moved"] == 2 * beds + 10


def test_pooled_poisson_sites_need_the_percentile_of_their_sum():
    ahead = {"A": steady_year(10), "B": steady_year(25, "2023-07-01"), "C": steady_year(4)}
    groups = {"Two": ["A", "C"], "Not run": ["A", "Z"]}
    table = pooling(ahead, None, Parameters(network={"groups": groups}))
    assert table["pooled"].tolist() == [poisson_beds(39), poisson_beds(14)]
    assert table["alone"].tolist() == [sum(poisson_beds([10, 25, 4])), sum(poisson_beds([10, 4]))]


def test_pooling_averages_out_estimation_error_but_not_drift():
    assert combined([steady_year(10, level_sd=0.1)] * 4).level_sd == pytest.approx(0.05)
    assert combined([steady_year(10, level_sd=0.1, drift_sd=0.1)] * 4).level_sd == pytest.approx(
        0.1
    )


def test_a_dated_change_builds_up_as_the_closed_form_says():
    after = with_changes(steady_year(50), CURVE, [Change(admissions=1.2, start=date(2024, 3, 1))])
    since = np.maximum(np.arange(365) - 59, 0)
    assert after["demand"].to_numpy() == pytest.approx(50 + 10 * (1 - 0.9**since), rel=1e-5)


@pytest.mark.parametrize(
    ("change", "mean"), [({"mean_stay": 0.8}, 40), ({"variance": 0}, 50), ({"variance": 2}, 50)]
)
def test_steady_demand_answers_to_the_mean_stay_alone(change, mean):
    assert with_changes(steady_year(50), CURVE, [Change(**change)])[
        "demand"
    ].to_numpy() == pytest.approx(mean)


def test_scenarios_reach_the_right_sites_and_years():
    ahead = {"A": steady_year(40), "B": steady_year(10)}
    nights = dict.fromkeys(ahead, pd.DataFrame({"staying": CURVE}))
    year = {
        "year": 2030,
        "births": 1.1,
        "births_high": 1.3,
        "births_low": np.nan,
        "drift": 1,
        "stay": 1,
    }
    factors = dict.fromkeys(ahead, pd.DataFrame([year]))
    scenarios = {
        "move": Scenario(moves=[{"from": "A", "to": "B", "share": 0.25}]),
        "later": Scenario(changes=[{"admissions": 2, "sites": "B", "start": date(2027, 1, 1)}]),
        "high": Scenario(births="high"),
    }
    beds = (
        run_scenarios(ahead, nights, factors, scenarios, RISK).groupby("scenario")["beds"].agg(list)
    )
    assert beds["move"] == poisson_beds([30, 20, 33, 22]).tolist()
    assert beds["later"] == poisson_beds([40, 10, 44, 22]).tolist()
    assert beds["high"] == poisson_beds([40, 10, 52, 13]).tolist()
    alone = run_scenarios({"B": ahead["B"]}, nights, factors, scenarios, RISK)
    assert alone.loc[alone["scenario"] == "move", "beds"].isna().all()
    with pytest.raises(nc.InputError, match="births_low"):
        run_scenarios(ahead, nights, factors, {"low": Scenario(births="low")}, RISK)


@cache
def fitted(unit):
    history = unit.history()
    fit = shipped.calibrated(history)
    return history, fit.occupancy, fit.patterns


def grow(unit, central, high=None, **settings):
    tables = {"central": central, "high": high or {}, "low": {}}
    births = {k: pd.DataFrame(v.items(), columns=["year", "births"]) for k, v in tables.items()}
    given = Projection(**settings).at("A")
    return nc.calibrated.project_growth(*fitted(unit), births, given, 2026, shipped.eq_3(given))


STEADY = Unit(10, "light", 1461, 1)
FLAT_PAST = {2017: 1000, 2018: 1000, 2019: 1000}


def test_growth_between_the_baseline_and_the_first_year_is_kept():
    factors = grow(STEADY, FLAT_PAST | {2020: 1200, 2026: 1500}, {2026: 1800}).factors.set_index(
        "year"
    )
    assert factors.loc[[2020, 2021, 2026], "admissions"].tolist() == pytest.approx(
        [3650, 4562, 5475], rel=0.02
    )
    assert factors.loc[2026, "births_high"] / factors.loc[2026, "births"] == pytest.approx(1.2)


def test_growth_already_in_admissions_is_not_counted_twice():
    unit = Unit(10, "light", 1461, 2, trend=0.08)
    births = {year: 1000 * np.exp(0.08 * (year - 2017.5)) for year in range(2016, 2027)}
    admissions = grow(unit, births).factors.set_index("year")["admissions"]
    # Counting the two years since the baseline again would add 17%.
    assert admissions[2026] == pytest.approx(3.65 * births[2026], rel=0.05)


def test_without_births_the_need_is_flat_and_its_range_widens():
    growth, occupancy = grow(STEADY, {}), fitted(STEADY)[1]
    beds = nc.calibrated.project_beds(occupancy, growth.factors, RISK).query("alpha == 0.05")
    assert "held flat" in growth.notes[0]
    assert set(beds["median"]) == {nc.calibrated.demand_in(occupancy, "ahead").beds(0.05)}
    assert (beds[["low", "q25", "median", "q75", "high"]].diff(axis=1).iloc[:, 1:] >= 0).all(
        axis=None
    )
    assert beds["sd"].iloc[-1] > beds["sd"].iloc[0]


def test_the_bridge_adds_up_to_the_projection():
    growth = grow(STEADY, FLAT_PAST | {2026: 1210}, elasticity=0.5, drift=1.02, stay_drift=0.99)
    last, occupancy = growth.factors.iloc[-1], fitted(STEADY)[1]
    assert last[["births", "drift", "stay"]].tolist() == pytest.approx(
        [1.1, 1.02**6, 0.99**6], rel=0.02
    )
    steps = nc.calibrated.bridge(occupancy, growth.factors, RISK).iloc[0]
    beds = nc.calibrated.project_beds(occupancy, growth.factors, RISK).query("alpha == 0.05")
    assert (
        steps[["ahead", "births", "drift", "stay"]].sum()
        == steps["horizon"]
        == beds["median"].iloc[-1]
    )
    assert steps["stay"] < 0 < min(steps["births"], steps["drift"])


def test_a_later_years_demand_gives_the_projections_median():
    growth, occupancy = grow(STEADY, FLAT_PAST | {2026: 1210}, stay_drift=0.99), fitted(STEADY)[1]
    beds = nc.calibrated.project_beds(occupancy, growth.factors, RISK).query("alpha == 0.05")

    def in_year(year, factors=growth.factors):
        return nc.Demand.of(nc.calibrated.days_in_year(occupancy, factors, year))

    for row in beds.itertuples():
        assert in_year(row.year).beds(0.05) == row.median
    assert in_year(2000).beds(0.05) == beds["median"].iloc[0]
    # Real units are about 12% from a flat forecast five years on, however steady their past.
    assert growth.factors.set_index("year").loc[2025, "sd"] >= 0.12
    assert in_year(2025, growth.factors[:0]).mean == in_year(2020).mean
    with pytest.raises(nc.InputError, match="projection.horizon"):
        in_year(2027)


def test_a_drift_is_one_figure_or_one_for_each_site_that_has_any():
    given = {"projection": {"drift": {"north ": 1.02}, "stay_drift": 0.99}}
    projection = resolve_sites(Parameters.model_validate(given), ["North", "South"]).projection
    north, south = projection.at("North"), projection.at("South")
    assert (north.drift, south.drift, south.stay_drift) == (1.02, 1, 0.99)
    for drift, where in [(2, ("drift",)), ({"North": 2}, ("drift", "North"))]:
        with pytest.raises(ValidationError) as refused:
            Projection(drift=drift)
        (fault,) = refused.value.errors()
        assert tuple(key for key in fault["loc"] if not key.startswith("[")) == where


def test_under_a_year_is_not_projected():
    growth = grow(Unit(3, "light", 200, 3), {})
    assert growth.factors.empty and "whole year" in growth.notes[0]
