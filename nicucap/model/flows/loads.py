"""The load that each site should carry once moves, closures and designations are applied.

A load is a year of `model_occupancy` rows. A site's are its own, and its parts of other sites'.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from nicucap.model.demand import Demand
from nicucap.model.flows.changes import at_site, changed_stays, uptake
from nicucap.model.flows.routing import Routing
from nicucap.model.mix import Mix, pooled_mix

NO_LOAD = 1e-6
"""A smaller share of a site's load than this is only rounding error."""


def on_calendar(days: pd.DataFrame, dates: pd.Series) -> pd.DataFrame:
    """A year of `days`, as the rows that have the month and day of each of `dates`."""
    own, wanted = ((d.dt.month * 100 + d.dt.day).to_numpy() for d in (days["date"], dates))
    order = np.argsort(own)
    return days.iloc[order[np.searchsorted(own[order], wanted).clip(max=len(own) - 1)]]


def combined(parts: Sequence[pd.DataFrame]) -> Demand:
    """The sum of several censuses, on the calendar of the first.

    Chance and estimation error are independent between sites. Future drift is taken to be shared
    in full, since neighbours rise and fall together; that errs towards more beds.
    """
    columns = ["demand", "dispersion", "level_sd", "drift_sd"]
    mean, dispersion, level_sd, drift_sd = np.array(
        [on_calendar(part, parts[0]["date"])[columns].to_numpy().T for part in parts]
    ).transpose(1, 0, 2)
    drift_sd = np.minimum(drift_sd, level_sd)
    total = np.maximum(mean.sum(0), 1e-12)
    variance = (mean**2 * (level_sd**2 - drift_sd**2)).sum(0) + (mean * drift_sd).sum(0) ** 2
    mix = pooled_mix([Mix.of(part) for part in parts], mean.mean(axis=1))
    return Demand(total, (mean * dispersion).sum() / total.sum(), np.sqrt(variance) / total, mix)


def together(parts: Sequence[pd.DataFrame]) -> Demand:
    """The census of one or more loads at one site, with the distribution of the first."""
    own = Demand.of(parts[0])
    return replace(combined(parts), distribution=own.distribution) if len(parts) > 1 else own


def load_shares(site: str, days: pd.DataFrame, routing: Routing) -> np.ndarray:
    """How a site's load divides by the routing's kinds of patient (rows) and by level.

    The patients are those of the scenario, after its changes. The levels are as fitted.
    """
    bands, levels = routing.allowed.shape[1:]
    nights = np.zeros((len(routing.groups[0]) * bands, levels))
    nights[-1] = 1e-9
    if (mix := routing.mix) and nights.size > 1:
        changes = [c for c in at_site(routing.scenario.changes, site) if c.alters_case_mix]
        in_force, which = uptake(changes, days["date"])
        for number, own in enumerate(in_force):
            stays, spells = changed_stays(mix, site, days, own)
            weight = stays[["admissions"]].to_numpy() * (which == number).mean()
            np.add.at(nights, routing.kinds(site), weight * mix.nights(site, spells))
    fitted = Mix.of(days)
    if fitted and len(fitted.levels) == levels:
        return nights / nights.sum(axis=0) * fitted.share
    return nights / nights.sum()


def part_of(days: pd.DataFrame, shares: np.ndarray, taken: np.ndarray) -> pd.DataFrame:
    """The rows for the part `taken` of each kind and level, which have these `shares` of a load."""
    if (taken == 1).all():
        return days
    by_level = (shares * taken).sum(axis=0)
    size = by_level.sum()
    part = days.assign(demand=days["demand"] * size, admission_rate=days["admission_rate"] * size)
    fitted = Mix.of(days)
    if fitted and size > 0 and len(fitted.levels) == len(by_level):
        return part.assign(**replace(fitted, share=by_level / size).columns())
    return part


def loads_by_site(
    years: Mapping[str, pd.DataFrame], routing: Routing, binding: Collection[str] | None = None
) -> dict[str, list[pd.DataFrame]]:
    """For each site, what is left of its own rows, then its part of each other site's.

    `binding` is as in `Routing.shares`.
    """
    loads: dict[str, list[pd.DataFrame]] = {site: [] for site in years}
    for (site, days), sent in zip(years.items(), routing.shares(binding), strict=True):
        parts = dict(zip(years, np.moveaxis(sent, -1, 0), strict=False))
        kept = parts.pop(site)
        shares = kept if (kept == 1).all() else load_shares(site, days, routing)
        loads[site].insert(0, part_of(days, shares, kept))
        for receiver, taken in parts.items():
            if np.vdot(shares, taken) > NO_LOAD:
                loads[receiver].append(part_of(days, shares, taken))
    return loads
