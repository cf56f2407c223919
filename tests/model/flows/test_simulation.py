from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import nicucap as nc
from nicucap.model.flows.arrivals import draw
from nicucap.model.flows.engine import place
from nicucap.model.flows.routing import Routing
from nicucap.model.flows.simulation import wanted_sites
from nicucap.parameters.network import Network
from nicucap.parameters.scenarios import Scenario
from tests.model.flows.regions import LEVELS, MIX, region
from tools.network_simulation import Region, erlang_b, stays_of, steady_year
from tools.simulation import Unit
from tools.validation.flows import FATES, beside_ciw, known_flows

RATES = {"A": 0.6, "B": 0.4, "C": 0.3}
PLENTY = dict.fromkeys(RATES, 60)


def run(beds=PLENTY, network=None, levels=True, copies=40, **scenario):
    simulation = nc.flows.Simulation(*region(RATES, levels), Network(**network or {}), 1, copies)
    flows = simulation.run({"plan": nc.flows.Plan(beds, Scenario(**scenario))})
    return flows.sites.set_index("site"), flows.routes


@pytest.mark.parametrize(("rates", "beds"), [([1.0], [9]), ([0.3, 0.9, 0.5], [5, 4, 8])])
def test_one_site_and_a_shared_pool_lose_what_erlang_says(rates, beds):
    flows = known_flows(Region([Unit(rate, "light", 0, 0) for rate in rates], beds), copies=300)
    lost = erlang_b(9 * sum(rates), sum(beds))
    total = flows.sites.sum(numeric_only=True)
    assert total["out_of_network"] == pytest.approx(365 * sum(rates) * lost, rel=0.03)
    assert total["nights_here"] == pytest.approx(365 * 9 * sum(rates) * (1 - lost), rel=0.01)


@pytest.mark.slow
def test_an_overflow_order_agrees_with_ciw():
    pytest.importorskip("ciw")
    assert beside_ciw(years=8, seed=1, copies=60)["Gap in errors"].abs().max() < 3.5


def one_by_one(line, wanted, limits, routing, network):
    """The first copy, by counting the patients at each site afresh for every spell."""
    outside, went = len(limits), {}
    for step, spell in enumerate(range(0, len(line.home), line.copies)):
        if line.home[spell] < 0:
            break
        level, before, should_be = line.level[spell], line.previous[spell], wanted[spell]
        present = [(at, line.level[s]) for s, at in went.items() if line.ends_before[s] > step]
        free = {
            site: [
                limit - sum(at == site and care <= k for at, care in present)
                for k, limit in enumerate(own)
            ]
            for site, own in enumerate(limits)
        }
        band = np.searchsorted(routing.weeks, line.gestation[spell], side="right")
        stated = network.overflow.get(routing.sites[should_be])
        others = sorted(free, key=lambda site: -free[site][-1])
        others = others if stated is None else [routing.sites.index(site) for site in stated]
        here = [went[before]] if before != spell else []
        here, others = (
            [site for site in sites if site == outside or routing.allowed[site, band, level]]
            for sites in (here, others)
        )
        comes_home = network.come_home and level > line.level[before]
        settled = here and went[before] != wanted[before] and not comes_home
        tried = [*here, should_be] if settled else [should_be, *here]
        went[spell] = next(
            site
            for site in [*tried, *others, outside]
            if site == outside or min(free[site][level:]) > 0
        )
    return list(went.values())


@settings(max_examples=8)
@given(
    st.lists(st.integers(0, 3), min_size=9, max_size=9),
    st.sampled_from([{}, {"A": ["C", "B"], "B": []}]),
    st.booleans(),
)
def test_the_engine_places_each_spell_as_a_plain_loop_does(beds, overflow, come_home):
    ahead, mix = region(dict.fromkeys(RATES, 0.3))
    designations = {"C": {"from_weeks": 27, "highest_level": "high dependency"}}
    network = Network(overflow=overflow, come_home=come_home, designations=designations)
    scenario = Scenario(cohorts={"to": "A", "under_weeks": 27, "levels": "intensive"})
    line, routing = draw(ahead, mix, 3, seed=sum(beds)), Routing(ahead, mix, network, scenario)
    wanted, kind = wanted_sites(line, routing)
    limits = np.reshape(beds, (3, 3)).cumsum(axis=1)
    placed = place(line, wanted[:, None], kind, routing.ranks[None], limits[None], come_home)
    expected = one_by_one(line, wanted, limits, routing, network)
    assert placed[::3, 0][: len(expected)].tolist() == expected


@settings(max_examples=6)
@given(st.lists(st.integers(0, 6), min_size=3, max_size=3), st.booleans())
def test_patients_and_nights_are_conserved(beds, levels):
    sites, routes = run(dict(zip(RATES, beds, strict=True)), levels=levels, close={"C": "B"})
    assert sites[FATES].sum(axis=1).tolist() == pytest.approx([219, 146, 109.5], abs=0.2)
    assert routes["patients"].sum() == pytest.approx(sites["away"].sum())
    assert sites["taken_in"].sum() == pytest.approx(sites["at_neighbour"].sum())
    assert (sites["planned"] + sites["turned_away"]).tolist() == pytest.approx(sites["away"])
    assert (sites["nights_here"] <= 365 * sites["beds"]).all()
    own = 365 * 7.5 * pd.Series(RATES) - sites["nights_away"]
    assert (own <= sites["nights_here"] + 15).all()


def test_a_cohort_goes_for_intensive_care_and_comes_back():
    sites, _ = run(cohorts={"from": "B", "to": "A", "under_weeks": 27, "levels": "intensive"})
    assert sites.loc["B", "planned"] == pytest.approx(14.6, rel=0.02)
    assert sites["nights_away"].tolist() == pytest.approx([0, 146, 0], rel=0.03)
    sites, _ = run(cohorts={"to": "A", "under_weeks": 27})
    assert sites["nights_away"].tolist() == pytest.approx([0, 292, 219], rel=0.03)


def test_a_designation_bars_overflow_and_refers_the_sites_own():
    network = {"designations": {"B": {"from_weeks": 32, "refers_to": "C"}}, "overflow": {"A": "B"}}
    sites, routes = run(PLENTY | {"A": 0}, network, levels=False)
    assert sites.loc["A", FATES].tolist() == pytest.approx([0, 0.7 * 219, 0.3 * 219], rel=0.01)
    assert routes.query("origin == 'B'")[["receiver", "planned"]].to_numpy().tolist() == [
        ["C", pytest.approx(0.3 * 146, rel=0.01)]
    ]


@pytest.mark.parametrize(("come_home", "nights"), [(True, 1.6 + 0.8), (False, 2 + 2)])
def test_a_patient_sent_away_comes_home_on_stepping_down(come_home, nights):
    sites, _ = run(PLENTY | {"A": {"special": 60}}, {"come_home": come_home})
    assert sites.loc["A", "nights_away"] == pytest.approx(219 * nights, rel=0.02)


def test_scenarios_meet_the_same_patients():
    simulation = nc.flows.Simulation(
        *region(RATES), Network(overflow={"A": [], "B": [], "C": []}), 1, 30
    )
    beds, busier = dict.fromkeys(RATES, 4), Scenario(changes={"admissions": 1.5, "sites": "A"})
    plans = {"today": nc.flows.Plan(beds), "busier": nc.flows.Plan(beds, busier)}
    sites = simulation.run(plans).sites.set_index(["plan", "site"])[FATES]
    assert sites.loc["busier"].loc[["B", "C"]].equals(sites.loc["today"].loc[["B", "C"]])
    assert sites.loc[("busier", "A")].sum() == pytest.approx(1.5 * 219, abs=0.3)


def test_the_copies_vary_as_the_fitted_demand_does():
    ahead, mix = region({"A": 4}, dispersion=1.3, level_sd=0.03)
    line = draw(ahead, mix, 300, seed=1)
    first = line.counted & (line.patient == np.arange(len(line.patient)))
    yearly = first.reshape(-1, 300).sum(axis=0)
    assert yearly.var() == pytest.approx(1.3 * 1460 + (0.03 * 1460) ** 2, rel=0.2)
    assert line.nights.sum() / 300 == pytest.approx(365 * 30, rel=0.005)


def test_the_levels_have_their_fitted_shares_though_the_stays_had_others():
    ahead, mix = region({"A": 2})
    fitted = replace(MIX, share=np.array([0.12, 0.09, 0.79]))
    line = draw({"A": ahead["A"].assign(**fitted.columns())}, mix, 50, seed=1)
    nights = np.bincount(line.level, line.nights) / 50 / 365
    assert nights == pytest.approx(15 * fitted.share, rel=0.04)


def test_day_cases_fill_beds_though_no_midnight_finds_them():
    admitted = pd.Timestamp("2020-01-01 09:00") + pd.to_timedelta(np.arange(50), "D")
    stays = pd.DataFrame({"admitted": admitted, "discharged": admitted + pd.Timedelta(hours=6)})
    simulation = nc.flows.Simulation(
        {"A": steady_year(1, 0)}, nc.flows.case_mix({"A": stays}, LEVELS), copies=60
    )
    sites = simulation.run({"today": nc.flows.Plan({"A": 1})}).sites
    assert sites["at_home"].item() == pytest.approx(365 * (1 - np.exp(-1)), rel=0.02)


@pytest.mark.parametrize("rate", [0, 1])
def test_a_closed_site_breaks_nothing(rate):
    ahead = {"Closed": steady_year(0, 5), "A": steady_year(rate, 5)}
    mix = nc.flows.case_mix(dict.fromkeys(ahead, stays_of(np.full(9, 5.0))))
    flows = nc.flows.Simulation(ahead, mix, copies=24).run(
        {"x": nc.flows.Plan({"Closed": 9, "A": 5})}
    )
    assert not flows.rounded.iloc[0][[*FATES, "taken_in", "nights_here"]].any()


def test_another_seed_moves_a_printed_figure_by_one_step_at_most():
    ahead, mix = region(RATES, level_sd=0.1)
    plans = {"today": nc.flows.Plan({"A": 4, "B": 4, "C": 4})}
    runs = [
        nc.flows.Simulation(ahead, mix, seed=seed, copies=100).run(plans) for seed in (1, 1, 2, 3)
    ]
    assert runs[0].sites.equals(runs[1].sites)
    steps = np.max([run.steps.to_numpy() for run in runs], axis=0)
    printed = np.array([run.rounded[run.steps.columns] for run in runs])
    assert (np.ptp(printed, axis=0) <= steps).all()
    assert (np.ptp(printed, axis=0) == 0).mean() > 0.6
