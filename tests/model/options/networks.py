"""Small networks, compared as the notebooks compare them."""

import pandas as pd

import nicucap as nc
from nicucap.model.levels.plan import by_level
from nicucap.parameters.schema import Parameters
from tests.model.flows.regions import LEVELS, region

COSTS = {
    "currency": "£",
    "bed": dict(zip(LEVELS, (4e5, 2e5, 1e5), strict=True)),
    "nurse": 5e4,
    "cover": 8e4,
    "build": dict(zip(LEVELS, (9e5, 6e5, 3e5), strict=True)),
}


def cots(*counts):
    return dict(zip(LEVELS, counts, strict=True))


def outlook_of(ahead, params, margin=1, growth=1.0, peak=0):
    """The years 2025 to 2030, in each of which demand is `growth` times the year before's.

    The need could be `margin` beds higher than it is put at, and takes `peak` more by day.
    """
    ahead = {site: days.assign(period="ahead") for site, days in ahead.items()}
    needed = [nc.Demand.of(days).recommended(params.risk) for days in ahead.values()]
    needs = pd.DataFrame({"site": list(ahead), "needed": needed, "verdict": "supported"})
    needs["today"] = needs["site"].map(params.beds).astype(float)
    needs = needs.assign(high=needs["needed"] + margin, keep=needs["needed"] + peak, at_least=False)
    needs["start"] = pd.Timestamp("2025-01-01")
    factors, projection = [], []
    for site, days in ahead.items():
        for year in range(2025, 2031):
            grown = growth ** (year - 2025)
            middle, low = (nc.Demand.of(days).scaled(grown * n) for n in (1, 0.85))
            factors.append((site, year, grown))
            projection.append((site, year, *(d.recommended(params.risk) for d in (middle, low))))
    factors = pd.DataFrame(factors, columns=["site", "year", "births"])
    projection = pd.DataFrame(projection, columns=["site", "year", "median", "low"])
    return nc.options.Outlook(
        params,
        needs,
        ahead,
        factors.assign(drift=1.0, stay=1.0, sd=0.1, sd_below=0.0),
        projection.assign(method="calibrated", alpha=params.risk.alpha[0], gamma=1.0),
    )


def compare(rates, levels=False, simulate=True, apart=False, margin=1, growth=1.0, peak=0, **keys):
    params = Parameters.model_validate(keys)
    ahead, mix = region(rates, levels)
    return compared(outlook_of(ahead, params, margin, growth, peak), mix, simulate, apart)


def compared(outlook, mix, simulate=True, apart=False):
    params, needs = outlook.params, outlook.needs
    demands = {site: nc.Demand.of(days) for site, days in outlook.ahead.items()}
    split = [by_level(d, params.risk).assign(site=site) for site, d in demands.items()]
    plans = nc.flows.bed_plans(params, mix, needs, pd.concat(split))
    simulation = nc.flows.Simulation(outlook.ahead, mix, params.network, copies=30)
    simulation = simulation.apart() if apart else simulation
    doubts = nc.weigh_doubts([], needs, demands, params.risk)
    return nc.options.Comparison(outlook, plans, doubts, simulation if simulate else None)
