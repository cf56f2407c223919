"""The flows between sites against Erlang's formula, Ciw, and networks whose truth is known."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd

import nicucap as nc
from nicucap.method import shipped_method
from nicucap.model.flows.outcomes import Flows
from nicucap.parameters.demand import Transfers
from nicucap.parameters.network import Network, Standard
from nicucap.parameters.scenarios import Scenario
from nicucap.parameters.schema import Parameters
from tools import shipped
from tools.network_simulation import (
    Region,
    erlang_b,
    sample_stays,
    stays_of,
    steady_year,
    went_by_ciw,
    yearly_fates,
)
from tools.simulation import Unit, true_beds
from tools.validation.common import DEFAULTS, Row, in_parallel, show

FATES = ["at_home", "at_neighbour", "out_of_network"]
KINDS = {
    "Origins recorded": (True, True),
    "Origins not recorded": (True, False),
    "No site takes another's": (False, False),
}
"""Whether the sites share beds, and whether the extract says so."""
FIRST_SEED = 100


def rules_of(region: Region) -> Network:
    names = region.names
    return Network(overflow={names[k]: [names[s] for s in to] for k, to in region.order.items()})


def known_flows(region: Region, seed: int = 0, copies: int | None = None) -> Flows:
    """The engine's answer when it is told the region's true demand."""
    units = dict(zip(region.names, region.units, strict=True))
    lengths = {site: sample_stays(unit.stay, 20_000, seed) for site, unit in units.items()}
    mix = nc.flows.case_mix({site: stays_of(los) for site, los in lengths.items()})
    ahead = {site: steady_year(unit.rate, lengths[site].mean()) for site, unit in units.items()}
    if region.units[0].stay == "light":
        ahead = {site: steady_year(unit.rate, 9.0) for site, unit in units.items()}
    plan = nc.flows.Plan(dict(zip(region.names, region.beds, strict=True)))
    return nc.flows.Simulation(ahead, mix, rules_of(region), seed, copies).run({"today": plan})


def flows_against_erlang() -> bool:
    cases = {
        "One site, light tail": ("light", [1.0], [10]),
        "One site, heavy tail": ("heavy", [2.0], [30]),
        "One site, far too small": ("mixed", [4.0], [39]),
        "One site, seldom full": ("short", [3.0], [21]),
        "Pool of three": ("mixed", [0.5, 1.0, 2.0], [12, 20, 24]),
        "Pool of five": ("light", [0.4, 3.0, 1.0, 1.0, 0.6], [8, 15, 14, 12, 6]),
    }
    rows = {}
    for name, (stay, rates, beds) in cases.items():
        flows = known_flows(Region([Unit(rate, stay, 0, 0) for rate in rates], beds), FIRST_SEED)
        nights = 9.0 if stay == "light" else sample_stays(stay, 20_000, FIRST_SEED).mean()
        rows[name] = {
            "Erlang": 365 * sum(rates) * erlang_b(sum(rates) * nights, sum(beds)),
            "Simulated": flows.sites["out_of_network"].sum(),
            "Standard error": flows.errors["out_of_network"].iloc[-1],
            "Not conserved": flows.sites[FATES].to_numpy().sum() - 365 * sum(rates),
        }
    table = pd.DataFrame(rows).T
    show("Patients a year out of the network", table, dict.fromkeys(table, ".1f"))
    return bool(((table["Simulated"] - table["Erlang"]).abs() < 3 * table["Standard error"]).all())


def ordered_region(years: int) -> Region:
    units = [Unit(rate, "light", 365 * (years + 1), 0) for rate in (2.0, 1.0, 0.7)]
    return Region(units, [15, 11, 9], {0: [2, 1], 1: [0], 2: [1, 0]})


def beside_ciw(years: int, seed: int, copies: int | None = None) -> pd.DataFrame:
    """Each site's patients a year sent away, by Ciw and by the engine, and the gap in errors."""
    region = ordered_region(years)
    by_year = yearly_fates(went_by_ciw(region, seed))[FATES[1:]].groupby("home")
    flows = known_flows(region, seed, copies)
    theirs, error = by_year.mean().to_numpy(), by_year.sem().to_numpy()
    ours = flows.sites[FATES[1:]].to_numpy()
    error = np.hypot(error, flows.errors[FATES[1:]].to_numpy()[:-1])
    columns = {"Ciw": theirs, "nicucap": ours, "Gap in errors": (ours - theirs) / error}
    names = [f"{site}, {fate.replace('_', ' ')}" for site in region.names for fate in FATES[1:]]
    return pd.DataFrame({name: values.ravel() for name, values in columns.items()}, names)


def flows_against_ciw() -> bool:
    table = beside_ciw(120, FIRST_SEED)
    show("Patients a year, with an overflow order", table, dict.fromkeys(table, ".1f"))
    return bool((table["Gap in errors"].abs() < 3).all())


def fitted_years(
    histories: Mapping[str, nc.History], recorded: pd.DataFrame, params: Parameters = DEFAULTS
) -> dict:
    """Each site's rows ahead, as the notebooks fit them."""
    in_beds = {site: recorded[recorded["site"] == site] for site in histories}
    years = {}
    for site, pressure in nc.pressure.find_pressure(histories, in_beds).items():
        look = nc.Look(params, [site], site)
        fit = shipped_method().fit(histories[site], pressure.daily, look=look, only="calibrated")
        mix = nc.levels.fit_mix(histories[site], params, fit.occupancy)
        days = nc.levels.with_mix(fit.occupancy, mix)
        years[site] = days[days["period"] == "ahead"]
    return years


def _capped(case: tuple[str, int]) -> Row:
    """Three or four sites, the first of them short of beds, with seasons and twins."""
    kind, seed = case
    rng = np.random.default_rng(seed)
    count, (sharing, origins) = int(rng.integers(3, 5)), KINDS[kind]
    loads = rng.uniform(8, 40, count)
    stays = rng.choice(["light", "mixed", "heavy"], count)
    units = [
        Unit(load / sample_stays(stay, 50_000, 0).mean(), stay, 6 * 365, 10 * seed + number)
        for number, (load, stay) in enumerate(zip(loads, stays, strict=True))
    ]
    units = [replace(unit, season=rng.uniform(0, 0.15), twins=0.05) for unit in units]
    beds = np.rint(loads * [rng.uniform(0.85, 1), *rng.uniform(1, 1.35, count - 1)]).astype(int)
    ring = {site: [(site + step) % count for step in (1, 2)] for site in range(count)}
    order: dict[int, list[int]] = ring if seed % 2 else {}
    if not sharing:
        order = {site: [] for site in range(count)}
    region = Region(units, beds.tolist(), order)
    long_run = replace(region, units=[replace(unit, days=61 * 365) for unit in units])
    truth = yearly_fates(long_run.patients()).groupby("year").sum().mean()

    recorded, windows = region.extract(origins)
    own = nc.give_back_transfers(recorded, Transfers(without_reason="capacity"), windows).stays
    histories = nc.site_histories(own, windows)
    mix = nc.flows.case_mix({site: history.stays for site, history in histories.items()})
    simulation = nc.flows.Simulation(
        fitted_years(histories, recorded), mix, rules_of(region), 0, 60
    )
    plan = nc.flows.Plan(dict(zip(region.names, region.beds, strict=True)))
    found = simulation.run({"today": plan}).sites[FATES].sum()
    return {
        "kind": kind,
        "error": found[FATES[1:]].sum() / truth[FATES[1:]].sum() - 1,
        "outside": found["out_of_network"] / truth["out_of_network"] - 1,
    }


def flows_from_capped_extracts(networks: int = 12, first_seed: int = FIRST_SEED) -> bool:
    cases = [(kind, first_seed + number) for kind in KINDS for number in range(networks)]
    found = in_parallel(_capped, cases).groupby("kind", sort=False)
    columns = {
        "Networks": found.size(),
        "Bias": found["error"].mean(),
        "Mean error": found["error"].agg(lambda error: error.abs().mean()),
        "Within 20%": found["error"].agg(lambda error: (error.abs() <= 0.2).mean()),
        "Worst": found["error"].agg(lambda error: error.abs().max()),
        "Out of network: median error": found["outside"].agg(lambda error: error.abs().median()),
    }
    formats = dict.fromkeys(columns, ".0%") | {"Networks": ".0f", "Bias": "+.0%"}
    show("Patients sent away, predicted from a capped extract", pd.DataFrame(columns), formats)
    return bool((columns["Mean error"] <= 0.2).all())


def flows_by_seed() -> bool:
    """Five sites with 2,700 patients a year, an uncertain level, and too few beds or enough."""
    rates = dict(zip("ABCDE", (0.85, 2.7, 1.45, 1.4, 1.0), strict=True))
    mix = nc.flows.case_mix(dict.fromkeys(rates, stays_of(sample_stays("mixed", 3000, 0))))
    unsure = {"level_sd": 0.1, "drift_sd": 0.05}
    ahead = {site: steady_year(rate, 15, **unsure) for site, rate in rates.items()}
    beds = {"Too few": (10, 30, 30, 27, 18), "Enough": (20, 54, 31, 30, 22)}
    plans = {name: nc.flows.Plan(dict(zip(rates, own, strict=True))) for name, own in beds.items()}
    simulations = (nc.flows.Simulation(ahead, mix, seed=FIRST_SEED + n) for n in range(8))
    standard = Standard(at_home=0.95, in_network=0.99)
    runs = [(each.run(plans), nc.flows.fewest_beds(each, standard)["beds"]) for each in simulations]
    printed = np.array([flows.rounded[flows.steps.columns] for flows, _ in runs])
    steps = np.max([flows.steps for flows, _ in runs], axis=0)
    fewest = np.array([found for _, found in runs])
    rows = {
        "Patients and nights": (printed[:, printed.any(axis=0)], steps[printed.any(axis=0)]),
        "Fewest beds, by site": (fewest, 1),
    }
    table = pd.DataFrame(
        [
            ((found[1:] == found[0]).mean(), (abs(found[1:] - found[0]) <= step).mean())
            for found, step in rows.values()
        ],
        list(rows),
        ["The same", "Within one step"],
    )
    show("Printed figures under seven other seeds", table, dict.fromkeys(table, ".0%"))
    return bool((table["Within one step"] >= 0.99).all())


def _passing(seed: int) -> Row:
    """Admissions up by half for 2022 to 2024, planned from data to 2019 with a horizon of 2027."""
    unit = Unit(np.random.default_rng(seed).uniform(1.5, 4), "light", 1461, seed)
    history = unit.history()
    fit, given = shipped.calibrated(history), DEFAULTS.projection.at("A")
    days, nights = fit.occupancy, fit.nights
    births = dict.fromkeys(["central", "low", "high"], nc.read_births({}))
    growth = nc.calibrated.project_growth(
        history, days, fit.patterns, births, given, 2027, shipped.eq_3(given)
    )
    change = {"admissions": 1.5, "start": date(2022, 1, 1), "end": date(2024, 12, 31)}
    params = Parameters(scenarios={"Building works": Scenario.model_validate({"changes": change})})
    ahead = {"A": days[days["period"] == "ahead"]}
    results = nc.planning.run_scenarios(
        ahead, {"A": nights}, {"A": growth.factors}, params.scenarios, params.risk
    )
    row = nc.views.scenarios_compared(nc.Look(params, ["A"]), results)[0].frame.iloc[1]
    beds, year = map(int, row["At its peak"].split(" in "))
    return {
        "Mean error in beds": abs(beds - true_beds(np.array([1.5 * 9 * unit.rate]), 0.05)),
        "Peak year within its dates": 2022 <= year <= 2024,
        "Site and peak named": row["Site most affected"].endswith(f"rises to {beds} in {year}"),
    }


def passing_scenarios() -> bool:
    found = in_parallel(_passing, range(FIRST_SEED, FIRST_SEED + 20)).mean()
    formats = dict.fromkeys(found.index, ".0%") | {"Mean error in beds": ".1f"}
    show("A scenario that ends before the horizon", found.to_frame("20 units").T, formats)
    return bool((found.iloc[1:] == 1).all())


PARTS = (
    flows_against_erlang,
    flows_against_ciw,
    flows_from_capped_extracts,
    flows_by_seed,
    passing_scenarios,
)
