"""The load that each site should carry once moves, closures and designations are applied."""

from collections.abc import Collection, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from nicucap.core.doubts import Doubt
from nicucap.model.flows.case_mix import CaseMix, gestation_band
from nicucap.model.flows.changes import at_site, changed_stays, uptake
from nicucap.model.flows.routing import Routing, lacking
from nicucap.model.flows.selectors import check_selectors
from nicucap.model.mix import Mix
from nicucap.parameters.network import Network
from nicucap.parameters.schema import Parameters

WORTH_A_DOUBT = 0.05
"""A judgement: designations that would move a smaller share of a site's load go unremarked."""


def load_shares(site: str, days: pd.DataFrame, mix: CaseMix | None, routing: Routing) -> np.ndarray:
    """How a site's load divides by kind of patient (rows) and level. The levels are as fitted.

    The kinds run through the bands of gestation for each of the routing's `groups` in turn. The
    patients are those of the scenario, after its changes.
    """
    (sets, group), (bands, levels) = routing.groups, routing.allowed.shape[1:]
    nights = np.zeros((len(sets) * bands, levels))
    nights[-1] = 1e-9
    if mix and nights.size > 1:
        kind = gestation_band(mix.stays[site]["gestation"].to_numpy(), routing.weeks)
        kind += bands * group.get(site, 0)
        changes = [c for c in at_site(routing.scenario.changes, site) if c.alters_case_mix]
        in_force, which = uptake(changes, days["date"])
        for number, own in enumerate(in_force):
            stays, spells = changed_stays(mix, site, days, own)
            stay = np.arange(len(stays)).repeat(stays["spells"])
            weight = stays["admissions"].to_numpy()[stay] * (which == number).mean()
            np.add.at(nights, (kind[stay], spells["level"]), weight * spells["nights"])
    fitted = Mix.of(days)
    if fitted and len(fitted.levels) == len(routing.levels):
        return nights / nights.sum(axis=0) * fitted.share
    return nights / nights.sum()


def part_of(days: pd.DataFrame, shares: np.ndarray, taken: np.ndarray) -> pd.DataFrame:
    """The rows for the part `taken` of each band and level, which have these `shares` of a load."""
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
    years: Mapping[str, pd.DataFrame],
    mix: CaseMix | None,
    routing: Routing,
    binding: Collection[str] | None = None,
) -> dict[str, list[pd.DataFrame]]:
    """For each site, what is left of its own rows, then its part of each other site's.

    `binding` is as in `Routing.shares`.
    """
    sent = np.concatenate([routing.shares(own, binding) for own in routing.groups[0]], axis=1)
    loads: dict[str, list[pd.DataFrame]] = {site: [] for site in years}
    for origin, (site, days) in enumerate(years.items()):
        if (sent[origin, :, :, origin] == 1).all():
            loads[site].insert(0, days)
            continue
        shares = load_shares(site, days, mix, routing)
        loads[site].insert(0, part_of(days, shares, sent[origin, :, :, origin]))
        for to, receiver in enumerate(years):
            if to != origin and (shares * sent[origin, :, :, to]).sum() > 1e-6:
                loads[receiver].append(part_of(days, shares, sent[origin, :, :, to]))
    return loads


def designated_loads(
    ahead: Mapping[str, pd.DataFrame], mix: CaseMix | None, network: Network
) -> dict[str, list[pd.DataFrame]]:
    """`loads_by_site` under today's designations."""
    return loads_by_site(ahead, mix, Routing.of(ahead, mix, network))


def network_doubts(
    ahead: Mapping[str, pd.DataFrame], mix: CaseMix, params: Parameters
) -> list[Doubt]:
    """Rules that the extract can't follow, and designations that its stays contradict.

    A scenario whose selector matches no patient, or names a rare value, raises InputError.
    """
    doubts = check_selectors(mix, params.scenarios, params.suppress_below)
    if absent := lacking(params.network, mix):
        text = f"The extract has no {absent}, so those limits in the designations are not applied."
        doubts.append(Doubt(text, key="network.designations"))
    for name, scenario in params.scenarios.items():
        if absent := lacking(scenario, mix):
            text = f"The scenario “{name}” has no figures, as the extract has no {absent}."
            doubts.append(Doubt(text, key="scenarios"))
    for site, parts in designated_loads(ahead, mix, params.network).items():
        load = max(ahead[site]["demand"].mean(), 1e-9)
        factor = sum(part["demand"].mean() for part in parts) / load
        if load > 1e-9 and abs(factor - 1) >= WORTH_A_DOUBT:
            doubts.append(
                Doubt(
                    f"Keeping to the designations would {'add' if factor > 1 else 'take away'} "
                    f"{abs(factor - 1):.0%} of the load that the extract shows. The need is for "
                    "the load shown; the flows between sites and the best split keep to them.",
                    site,
                    brief="The designations do not match who was cared for at {sites}.",
                    factor=float(factor),
                    otherwise="if they were kept to",
                    key="network.designations",
                )
            )
    return doubts
