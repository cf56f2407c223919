"""Networks that are short at one level of care, against a simulator that shares no code."""

from dataclasses import replace

import numpy as np
import pandas as pd

import nicucap as nc
from nicucap.model.transfers import Adjusted
from nicucap.parameters.schema import Parameters
from tools.tiered_network import SITES, TieredNetwork
from tools.validation.common import Row, in_parallel, show
from tools.validation.flows import fitted_years

FIRST_SEED = 700
"""The model was developed on seeds under 100."""
LEVELS = Parameters().levels
DESIGNATIONS = {
    "East": {"from_weeks": 27, "refers_to": "NICU"},
    "West": {"from_weeks": 27, "refers_to": "NICU"},
    "Hill": {"from_weeks": 32, "highest_level": "special", "refers_to": "NICU"},
}


def network_of(short: int, seed: int, years: int) -> tuple[TieredNetwork, np.ndarray]:
    """A network of a size drawn at random, and today's cots: too few at the `short` level."""
    rng = np.random.default_rng(seed)
    rates = np.array([1.5, 1.1, 0.9, 0.5]) * rng.uniform(0.8, 1.3, len(SITES))
    network = TieredNetwork(tuple(rates.tolist()), short, years, seed)
    means = np.array([network.census(site).mean(axis=0) for site in range(len(SITES))])
    margin = np.full(3, 1.0)
    margin[short] = rng.uniform(0.3, 0.8)
    limits = np.maximum.accumulate(np.rint(means + margin * np.sqrt(means)), axis=1)
    return network, np.diff(limits, prepend=0).astype(int)


def by_site(beds: np.ndarray) -> dict[str, dict[str, int]]:
    rows = zip(SITES, beds.tolist(), strict=True)
    return {site: dict(zip(LEVELS, own, strict=True)) for site, own in rows}


def own_demand(network: TieredNetwork, params: Parameters) -> tuple[pd.DataFrame, dict, Adjusted]:
    """The network's extract, its windows, and its stays with transfers given back."""
    stays, windows = network.extract([list(own.values()) for own in params.beds_by_level.values()])
    rules = params.transfers, windows, params.network, params.levels
    with_outside = nc.with_stays_outside(
        stays, nc.give_back_transfers(stays, *rules), windows, params
    )
    return stays, windows, nc.give_back_transfers(with_outside, *rules)


def short_at_one_level(case: tuple[int, int], long_run: int = 40) -> Row:
    """From five years' extract: today's flows, what two plans spare, and the NICU's need."""
    short, seed = case
    truth, today = network_of(short, seed, long_run)
    plans = {"today": today, "right": today.copy(), "wrong": today.copy()}
    plans["right"][:3, short] += [2, 1, 1]
    plans["wrong"][:3, 2] += 3
    sent, left = np.array([truth.sent_away(beds.tolist()) for beds in plans.values()]).T

    keys = {"beds": by_site(today), "network": {"designations": DESIGNATIONS}}
    params = Parameters.model_validate(keys)
    stays, windows, adjusted = own_demand(replace(truth, years=5, seed=seed + 5000), params)
    own, in_beds = (nc.site_histories(each, windows) for each in (adjusted.stays, stays))
    ahead = fitted_years(own, stays, params)
    mix = nc.flows.case_mix({site: history.stays for site, history in own.items()}, LEVELS)
    tried = {name: nc.flows.Plan(by_site(beds)) for name, beds in plans.items()}
    sending = nc.flows.learn_sending(adjusted.moves, own, in_beds, params)
    simulation = nc.flows.Simulation(ahead, mix, params.network, copies=60)
    flows = simulation.as_recorded(sending, tried["today"]).run(tried).sites
    found = flows.groupby("plan", sort=False)[["turned_away", "out_of_network"]].sum()
    spared = found["turned_away"].to_numpy() / found["turned_away"].iloc[0] - sent / sent[0]
    return {
        "short": f"Short of {LEVELS[short].replace('_', ' ')} cots",
        "Sent away today": found["turned_away"].iloc[0] / sent[0] - 1,
        "Out of the network today": found["out_of_network"].iloc[0] / left[0] - 1,
        "Share spared by cots of that level": -spared[1],
        "Share spared by special care cots": -spared[2],
        "The NICU's need": nc.Demand.of(ahead["NICU"]).recommended(params.risk)
        - truth.need(0).sum(),
    }


def flows_short_at_one_level(networks: int = 8, first_seed: int = FIRST_SEED) -> bool:
    cases = [(short, first_seed + 50 * short + n) for short in (0, 1) for n in range(networks)]
    errors = in_parallel(short_at_one_level, cases).set_index("short")
    table = errors.abs().groupby("short", sort=False).mean()
    table.loc["Bias"] = errors.mean()
    marks = pd.Series([0.25, 0.2, 0.2, 3], errors.columns.drop("Out of the network today"))
    formats = dict.fromkeys(table, ".0%") | {"The NICU's need": ".1f"}
    show("Mean error on networks that are short at one level", table, formats)
    within = (errors[marks.index].abs() <= marks).mean().to_frame("Networks").T
    show("The share within the marks", within, dict.fromkeys(within, ".0%"))
    return bool((table.drop("Bias")[marks.index] <= marks).all(axis=None))


PARTS = (flows_short_at_one_level,)
