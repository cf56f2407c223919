"""The fitted demand, put through the network's beds."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from nicucap.model.flows.arrivals import Timeline, copies_for, draw
from nicucap.model.flows.case_mix import CaseMix, gestation_band
from nicucap.model.flows.engine import place
from nicucap.model.flows.outcomes import Flows, Outcome, outcomes
from nicucap.model.flows.plans import Plan
from nicucap.model.flows.routing import Routing
from nicucap.parameters.network import Network

MOST_PLACINGS = 40_000_000
"""Spells times plans in one pass, which bounds the memory used."""


def wanted_sites(timeline: Timeline, routing: Routing) -> tuple[np.ndarray, np.ndarray]:
    """Where each spell should be spent, and its kind of patient."""
    shares = routing.shares()
    sites, bands, levels, _ = shares.shape
    kind = gestation_band(timeline.gestation, routing.weeks) * levels + timeline.level
    shares = shares.reshape(-1, sites + 1)
    row = np.where(timeline.home < 0, -1, timeline.home.astype(int) * bands * levels + kind)
    wanted = np.append(shares.argmax(axis=1), sites).astype(np.int16)[row]
    for divided in np.flatnonzero(shares.max(axis=1) < 1 - 1e-9):
        spells = np.flatnonzero(row == divided)
        so_far = shares[divided].cumsum()
        wanted[spells] = np.searchsorted(so_far / so_far[-1], timeline.lot[spells], side="right")
    return wanted, kind.astype(np.int16)


@dataclass(frozen=True, eq=False)
class Simulation:
    """The year `ahead` at each site, many times over, under the rules of `network`.

    Every plan meets the same patients. `copies` is how many times; by default it is set by the
    size of the network.
    """

    ahead: Mapping[str, pd.DataFrame]
    mix: CaseMix
    network: Network = Network()
    seed: int = 0
    copies: int | None = None

    @cached_property
    def timeline(self) -> Timeline:
        """The patients, with no scenario's changes."""
        copies = self.copies or copies_for(self.ahead, self.mix)
        return draw(self.ahead, self.mix, copies, self.seed)

    def run(self, plans: Mapping[str, Plan]) -> Flows:
        """Where each site's patients go under each plan."""
        sites = list(self.ahead)
        found: dict[str, Outcome] = {}
        for changes in dict.fromkeys(plan.scenario.changes for plan in plans.values()):
            timeline = self.timeline
            if changes:
                timeline = draw(self.ahead, self.mix, timeline.copies, self.seed, changes)
            alike = [name for name, plan in plans.items() if plan.scenario.changes == changes]
            at_once = max(MOST_PLACINGS // max(len(timeline.home), 1), 1)
            for start in range(0, len(alike), at_once):
                names = alike[start : start + at_once]
                scenarios = [plans[name].scenario for name in names]
                routings = [
                    Routing.of(self.ahead, self.mix, self.network, own, *scenarios)
                    for own in scenarios
                ]
                wanted, kinds = zip(*(wanted_sites(timeline, r) for r in routings), strict=True)
                limits = np.array([plans[name].limits(sites, self.mix.levels) for name in names])
                ranks = np.array([routing.ranks for routing in routings])
                placed = place(
                    timeline, np.stack(wanted, 1), kinds[0], ranks, limits, self.network.come_home
                )
                beds = dict(zip(names, limits[:, :, -1], strict=True))
                found |= outcomes(timeline, sites, beds, wanted, placed)
        return Flows.of({name: found[name] for name in plans})
