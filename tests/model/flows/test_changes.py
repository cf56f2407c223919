"""What-ifs about particular babies, against the same change made by hand to each baby."""

from datetime import date
from functools import cache

import numpy as np
import pandas as pd
import pytest
from pydantic import ValidationError

import nicucap as nc
from nicucap.model.flows.arrivals import draw
from nicucap.model.flows.routing import Routing
from nicucap.model.flows.simulation import wanted_sites
from nicucap.model.mix import Mix
from nicucap.model.planning.scenarios import scenario_loads
from nicucap.parameters.scenarios import Change, Scenario
from nicucap.parameters.schema import Parameters
from nicucap.parameters.sites import resolve_sites
from tools.network_simulation import stays_of, steady_year

LEVELS, SITES, RATE = Parameters().levels, ["A", "B"], 2.0
CENSUS, BEDS = ([f"{figure}_{level}" for level in LEVELS] for figure in ("census", "beds"))


@cache
def babies():
    """`weeks`, `grams`, `cause`, and the nights at each level, 0 to 2."""
    rng = np.random.default_rng(4)
    weeks = rng.choice(
        [23, 26, 30, 34, 35, 36, 37, 40], 1500, p=np.r_[1, 2, 3, 4, 4, 4, 6, 16] / 40
    )
    early = (40.5 - weeks[:, None]) / 10
    nights = rng.poisson(rng.exponential([6, 6, 9] * early ** [3, 2, 1])) + [0, 0, 1]
    grams = 150 * (weeks - 19) * rng.lognormal(0, 0.15, len(weeks))
    cause = rng.choice(["Sepsis", "sepsis ", "Other", None], len(weeks))
    return pd.DataFrame(nights).assign(weeks=weeks, grams=grams, cause=cause)


def stays(baby):
    nights = baby[[0, 1, 2]].to_numpy()
    return stays_of(
        nights.sum(axis=1).astype(float),
        gestation=baby["weeks"].to_numpy(float),
        birth_weight=baby["grams"].to_numpy(),
        levels=["0" * a + "1" * b + "2" * (c + 1) for a, b, c in nights],
        Cause=baby["cause"].to_numpy(),
    )


@cache
def network(longer=1.0):
    """Two sites with these babies, whose fitted stays are `longer` times the recorded ones."""
    mean = babies()[[0, 1, 2]].mean().to_numpy()
    fitted = Mix(LEVELS, mean / mean.sum(), np.zeros(3), np.zeros(3), np.array([4, 2, 1]), 0.05)
    ahead = dict.fromkeys(SITES, steady_year(RATE, longer * mean.sum(), **fitted.columns()))
    nights = dict.fromkeys(SITES, pd.DataFrame({"staying": 0.9 ** np.arange(99)}))
    return ahead, nights, nc.flows.case_mix(dict.fromkeys(SITES, stays(babies())), LEVELS)


def parameters(**scenario):
    return Parameters(scenarios={"what": scenario}, columns={"keep": ["Cause"]})


def needs(longer=1.0, growth=None, **scenario):
    (ahead, nights, mix), params = network(longer), parameters(**scenario)
    growth = dict.fromkeys(SITES, pd.DataFrame(growth))
    rows = nc.planning.run_scenarios(ahead, nights, growth, params.scenarios, params.risk, mix)
    rows = nc.levels.with_posts(rows, params).fillna({"scenario": "base"})
    return rows.set_index(["scenario", "period", "site"]).sort_index().drop(columns="start")


def changed_demand(ahead, nights, mix, changes):
    loads = scenario_loads(ahead, nights, Scenario(changes=changes), mix, Parameters().network)
    return {site: own for site, (own,) in loads.items()}


def simulated(longer=1.0, **scenario):
    """The mean census by level that each site should hold, in the simulation of flows."""
    (ahead, _, mix), params = network(longer), parameters(**scenario)
    what = params.scenarios["what"]
    line = draw(ahead, mix, 60, 1, what.changes)
    wanted, _ = wanted_sites(line, Routing(ahead, mix, params.network, what))
    return np.bincount(wanted * 3 + line.level, line.nights, 9)[:6].reshape(2, 3) / 60 / 365


def four_days_off(baby):
    late = baby["weeks"].between(34, 36)
    baby.loc[late, 2] = (baby[2] - 4).clip(lower=0)


def more_at_the_limit(baby):
    baby.loc[baby["weeks"] == 23, "times"] = 2.5


def fewer_septic(baby):
    baby.loc[
        baby["cause"].str.lower().str.strip().eq("sepsis") & (baby["grams"] < 2000), "times"
    ] = 0.4


def longer_in_intensive(baby):
    baby.loc[baby[0] > 0, 0] += 3


def shorter_in_high_dependency(baby):
    baby[1] *= 0.5


def ten_days_off_the_end(baby):
    left = np.where(baby["grams"] < 1500, 10.0, 0)
    for level in (2, 1, 0):
        cut = np.minimum(baby[level], left)
        baby[level], left = baby[level] - cut, left - cut


BY_HAND = {
    four_days_off: {"weeks": [34, 36], "levels": "special", "days": -4},
    more_at_the_limit: {"weeks": 23, "admissions": 2.5},
    fewer_septic: {"where": {"cause": "SEPSIS"}, "under_grams": 2000, "admissions": 0.4},
    longer_in_intensive: {"levels": "Intensive", "days": 3},
    shorter_in_high_dependency: {"levels": "high dependency", "mean_stay": 0.5},
    ten_days_off_the_end: {"under_grams": 1500, "days": -10},
}


def changed(*edits, longer=1.0):
    baby = babies().assign(times=1.0)
    baby[[0, 1, 2]] = baby[[0, 1, 2]].astype(float) * longer
    for edit in edits:
        edit(baby)
    return baby


def census(baby):
    """Little's law, level by level."""
    return RATE * baby[[0, 1, 2]].mul(baby["times"], axis=0).sum().to_numpy() / len(babies())


@pytest.mark.parametrize("longer", [1.0, 1.3])
@pytest.mark.parametrize("edit", BY_HAND)
def test_the_need_the_nurses_and_the_flows_follow_a_change(edit, longer):
    change = BY_HAND[edit] | {"sites": "B"}
    truth = np.array([census(changed(longer=longer)), census(changed(edit, longer=longer))])
    rows = needs(longer, changes=change).loc["what", "ahead"]
    assert rows[CENSUS].to_numpy() == pytest.approx(truth, rel=2e-3)
    assert rows["wte"].to_numpy() == pytest.approx((truth @ [1, 0.5, 0.25] + 1) * 6.07, rel=2e-3)
    assert simulated(longer, changes=change) == pytest.approx(truth, rel=0.04)
    # Independent Poisson counts, at the true means, pass the planned beds as often as promised.
    counts = np.random.default_rng(0).poisson(truth[1], (100_000, 3)).cumsum(axis=1)
    short = (counts > rows.loc["B", BEDS].to_numpy().cumsum()).any(axis=1).mean()
    assert 0.025 < short < 0.053


@pytest.mark.parametrize("days", [-1, -4, -9, 2, 6])
def test_a_change_in_special_care_leaves_the_higher_beds_alone(days):
    rows = needs(changes={"weeks": [30, 36], "levels": "special", "days": days})
    change = (rows.loc["what"] - rows.loc["base"]).iloc[0]
    assert change[[*BEDS[:2], *CENSUS[:2]]].tolist() == pytest.approx([0] * 4, abs=1e-9)
    assert change["beds_special"] * days >= 0 and change["census_special"] * days > 0


@pytest.mark.parametrize("gone", [[0], [1], [2], [0, 1, 2]])
def test_a_level_that_loses_all_its_care_has_no_census(gone):
    rows = needs(changes={"levels": [LEVELS[at] for at in gone], "days": -365})
    what, base = (rows.loc[name, CENSUS].iloc[0].to_numpy() for name in ("what", "base"))
    assert what[gone].tolist() == [0] * len(gone)
    assert np.delete(what, gone) == pytest.approx(np.delete(base, gone))


def test_a_change_phases_in_by_date_of_admission():
    dates = {"start": date(2024, 3, 1), "full_by": date(2024, 9, 1), "end": date(2024, 10, 31)}
    changes = [BY_HAND[edit] | dates for edit in (four_days_off, more_at_the_limit)]
    admitted = pd.date_range(end="2024-12-30", periods=730)
    reach = np.interp(admitted.asi8, pd.to_datetime(["2024-03-01", "2024-09-01"]).asi8, [0, 1])
    reach[admitted > "2024-10-31"] = 0
    truth = np.zeros(730)
    for share, baby in [(1 - reach, changed()), (reach, changed(four_days_off, more_at_the_limit))]:
        staying = baby["times"] @ (baby[[0, 1, 2]].sum(axis=1).to_numpy()[:, None] > np.arange(365))
        truth += np.convolve(RATE * share, staying / len(baby))[:730]
    ahead, nights, mix = network()
    found = changed_demand(ahead, nights, mix, [Change(**change) for change in changes])
    assert np.ptp(truth[365:]) > 3
    assert found["A"]["demand"].to_numpy() == pytest.approx(truth[365:], abs=0.05)
    assert simulated(changes=changes).sum(axis=1) == pytest.approx(truth[365:].mean(), rel=0.02)


def test_a_change_for_all_patients_phases_in_too():
    ahead, nights, mix = network()
    change = Change(admissions=1.4, start=date(2020, 7, 1), full_by=date(2028, 7, 1))
    after = changed_demand(ahead, nights, mix, [change])["A"]["demand"]
    assert after.mean() / ahead["A"]["demand"].mean() == pytest.approx(1.2, abs=0.003)


def test_later_years_take_the_changed_case_mix():
    change = BY_HAND[more_at_the_limit] | {"start": date(2026, 1, 1), "full_by": date(2027, 1, 1)}
    growth = [{"year": 2030, "births": 1.1, "drift": 1.0, "stay": 1.0}]
    rows = needs(growth=growth, changes=change).loc["what", CENSUS]
    assert rows.loc["ahead", "A"].tolist() == pytest.approx(census(changed()))
    assert rows.loc["horizon", "A"].tolist() == pytest.approx(
        1.1 * census(changed(more_at_the_limit))
    )


def test_cohorts_take_the_same_selector_and_move_the_changed_babies():
    scenario = {
        "changes": BY_HAND[more_at_the_limit],
        "cohorts": [
            {"under_grams": 1000, "levels": ["intensive", "high_dependency"], "to": "A"},
            {"weeks": "37-40", "where": {"Cause": "Other"}, "from": "A", "to": "B"},
        ],
    }
    baby = changed(more_at_the_limit)
    to_a = census(baby[baby["grams"] < 1000]) * [1, 1, 0]
    to_b = census(baby[(baby["weeks"] >= 37) & (baby["cause"] == "Other")])
    truth = census(baby) + np.array([to_a - to_b, to_b - to_a])
    assert needs(**scenario).loc["what", CENSUS].to_numpy() == pytest.approx(truth, rel=1e-3)
    assert simulated(**scenario) == pytest.approx(truth, rel=0.04)


def test_days_come_off_once_for_a_baby_who_is_moved_between_sites():
    first = stays_of(np.full(50, 10.0), patient=np.arange(50))
    moved = first.assign(
        admitted=first["discharged"], discharged=first["discharged"] + pd.Timedelta(days=3)
    )
    mix = nc.flows.case_mix({"A": first, "B": moved})
    ahead = {"A": steady_year(1, 10), "B": steady_year(1, 3)}
    for days, left in [(-4, [9, 0]), (2, [10, 5])]:
        after = changed_demand(ahead, network()[1], mix, [Change(days=days)])
        assert [rows["demand"].mean() for rows in after.values()] == pytest.approx(left)


@pytest.mark.parametrize(
    ("scenario", "named"),
    [
        ({"changes": {"weeks": [20, 22], "days": 1}}, "scenarios.what.changes.* 23 to 40"),
        ({"changes": {"weeks": 40, "under_grams": 500, "days": 1}}, "changes` matches no patient"),
        ({"cohorts": {"where": {"Cause": "HIE"}, "to": "A"}}, "cohorts.where.*HIE.*Other"),
    ],
)
def test_a_selector_that_matches_no_baby_stops(scenario, named):
    with pytest.raises(nc.InputError, match=named):
        nc.flows.network_doubts({}, network()[2], parameters(**scenario))


@pytest.mark.parametrize(
    ("chosen", "named"),
    [({"weeks": 30}, "columns.gestation"), ({"levels": "special"}, "changes.levels")],
)
def test_a_selector_stops_if_the_extract_lacks_what_it_asks(chosen, named):
    mix = nc.flows.case_mix({"A": stays_of(np.full(50, 3.0))}, LEVELS)
    with pytest.raises(nc.InputError, match=named):
        nc.flows.network_doubts({}, mix, parameters(changes=chosen | {"days": -1}))


def test_a_rare_value_is_not_named_and_many_blanks_raise_a_doubt():
    own = stays(babies()).assign(patient=np.arange(1500) // 3)
    own.loc[:5, "Cause"], own.loc[1000:, "birth_weight"] = "Rare", np.nan
    ahead, mix = {"A": network()[0]["A"]}, nc.flows.case_mix({"A": own}, LEVELS)
    with pytest.raises(nc.InputError, match="fewer than 5"):
        rare = parameters(changes={"where": {"Cause": ["Other", "Rare"]}, "days": 1})
        nc.flows.network_doubts(ahead, mix, rare)
    [doubt] = nc.flows.network_doubts(ahead, mix, parameters(changes=BY_HAND[ten_days_off_the_end]))
    assert doubt.key == "columns.birth_weight"


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"levels": "critical", "days": 1}, "changes.levels.*critical.*intensive, high_dependency"),
        ({"where": {"Postcode": "X"}, "days": 1}, "changes.where.*Postcode.*columns.keep.*Cause"),
        ({"weeks": [36, 34], "days": 1}, "swap"),
        ({"weeks": [34, 35, 36], "days": 1}, "first and last"),
        ({"weeks": "30-32-34", "days": 1}, "first and last"),
        ({"under_grams": 1.5, "days": 1}, "under_grams"),
        ({"weeks": 34}, "say what changes"),
        ({"weeks": 34, "variance": 2}, "variance"),
        ({"days": 1, "full_by": date(2030, 1, 1)}, "start"),
    ],
)
def test_a_change_that_makes_no_sense_is_refused_on_loading(change, named):
    with pytest.raises(ValidationError, match=named):
        parameters(changes=change)


def test_the_limit_on_scenarios_and_an_unkept_column_are_refused_on_loading():
    assert len(Parameters(scenarios={str(n): {} for n in range(50)}).scenarios) == 50
    with pytest.raises(ValidationError, match="50"):
        Parameters(scenarios={str(n): {} for n in range(51)})
    with pytest.raises(ValidationError, match="report.by.*columns.keep"):
        Parameters(report={"by": "Cause"})


def test_a_selector_survives_being_saved_and_having_its_sites_respelt():
    params = parameters(changes=BY_HAND[fewer_septic] | {"weeks": "24 to 30", "sites": "a"})
    again = Parameters.model_validate_json(params.model_dump_json(by_alias=True))
    [change] = resolve_sites(again, SITES).scenarios["what"].changes
    assert (change.weeks, change.sites, change.where) == ((24, 30), ("A",), {"cause": ("SEPSIS",)})
    assert len({change, change.model_copy(), *params.scenarios["what"].changes}) == 2
