"""The fitted demand, put through the network's beds."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from nicucap.model.flows.arrivals import Timeline, copies_for, draw
from nicucap.model.flows.case_mix import CaseMix
from nicucap.model.flows.engine import place
from nicucap.model.flows.habits import SHIFTS, habits_for, matched, to_match
from nicucap.model.flows.outcomes import Flows, Placing, outcome
from nicucap.model.flows.plans import Plan
from nicucap.model.flows.routing import Routing
from nicucap.parameters.network import Network

MOST_PLACINGS = 40_000_000
"""Spells times plans in one pass, which bounds the memory used."""


def wanted_sites(timeline: Timeline, routing: Routing) -> tuple[np.ndarray, np.ndarray]:
    """Where each spell should be spent if there is a bed, and its kind as in `Routing.ranks`."""
    shares, kinds = routing.shares(), [routing.kinds(site) for site in routing.sites]
    kind = np.concatenate(kinds)[timeline.stay] * shares.shape[2] + timeline.level
    row = np.where(timeline.home < 0, -1, timeline.home * np.prod(shares.shape[1:3]) + kind)
    shares = shares.reshape(-1, len(kinds) + 1)
    wanted = np.append(shares.argmax(axis=1), len(kinds)).astype(np.int16)[row]
    for divided in np.flatnonzero(shares.max(axis=1) < 1 - 1e-9):
        spells, so_far = np.flatnonzero(row == divided), shares[divided].cumsum()
        wanted[spells] = np.searchsorted(so_far / so_far[-1], timeline.lot[spells], side="right")
    return wanted, (kind % routing.allowed[0].size).astype(np.int16)


@dataclass(frozen=True, eq=False)
class Simulation:
    """The year `ahead` at each site, many times over, under the rules of `network`.

    Every plan meets the same patients. `copies` is how many times; by default it is set by the
    size of the network. Sites send patients on as `sending` says, which is from `learn_sending`;
    without it no site goes above its beds.
    """

    ahead: Mapping[str, pd.DataFrame]
    mix: CaseMix
    network: Network = Network()
    seed: int = 0
    copies: int | None = None
    sending: pd.DataFrame | None = None

    @cached_property
    def timeline(self) -> Timeline:
        """The patients, with no scenario's changes."""
        copies = self.copies or copies_for(self.ahead, self.mix)
        return draw(self.ahead, self.mix, copies, self.seed)

    def as_recorded(self, sending: pd.DataFrame, today: Plan | None) -> "Simulation":
        """This simulation with the habits of `learn_sending`, matched to the record on `today`.

        Its `sending` can be saved, and given to another simulation of the same sites.
        """
        if sending.empty or today is None:
            return self
        if len(to_match(sending)):
            trials = self.under(sending)._pass(self.timeline, [today] * len(SHIFTS), SHIFTS)
            sending = matched(sending, trials, list(self.ahead))
        return self.under(sending)

    @property
    def learnt(self) -> bool:
        """Whether any site follows a recorded habit, rather than a hard limit."""
        return self.sending is not None and len(self.sending) > 0

    def apart(self) -> "Simulation":
        """The same patients, with each site standing alone under a hard limit."""
        return self.under(None, Network(overflow=dict.fromkeys(self.ahead, ())))

    def under(self, sending: pd.DataFrame | None, network: Network | None = None) -> "Simulation":
        """The same patients, who need not be drawn again, under other habits or other rules."""
        other = replace(self, sending=sending, network=network or self.network)
        vars(other)["timeline"] = self.timeline
        return other

    def placings(self, plans: Mapping[str, Plan]) -> Iterator[tuple[str, Placing]]:
        """Each plan's name, and where every spell is spent. Plans with like demand share a pass."""
        for changes in dict.fromkeys(plan.scenario.changes for plan in plans.values()):
            timeline = self.timeline
            if changes:
                timeline = draw(self.ahead, self.mix, timeline.copies, self.seed, changes)
            alike = [name for name, plan in plans.items() if plan.scenario.changes == changes]
            at_once = max(MOST_PLACINGS // max(len(timeline.home), 1), 1)
            for start in range(0, len(alike), at_once):
                names = alike[start : start + at_once]
                yield from zip(names, self._pass(timeline, [plans[n] for n in names]), strict=True)

    def _pass(
        self, timeline: Timeline, plans: Sequence[Plan], shifts: Sequence[float] = ()
    ) -> Iterator[Placing]:
        """One pass of the engine. `shifts` has each plan's change in the log-odds of sending."""
        sites, scenarios = list(self.ahead), [plan.scenario for plan in plans]
        distinct = [own for place, own in enumerate(scenarios) if own not in scenarios[:place]]
        which = [distinct.index(own) for own in scenarios]
        routings = [Routing(self.ahead, self.mix, self.network, s, *distinct) for s in distinct]
        wanted, kinds = zip(*(wanted_sites(timeline, r) for r in routings), strict=True)
        limits = np.array([plan.limits(sites, self.mix.levels) for plan in plans])
        habits = None
        if self.sending is not None and self.learnt:
            tried, shift = np.unique(shifts or [0], return_inverse=True)
            column = np.array(which) * len(tried) + shift
            habits = habits_for(timeline, wanted, tried, column, self.sending, routings[0])
        ranks = np.array([routing.ranks for routing in routings])[which]
        # Unlike indexing, `take` keeps a spell's row together, which the engine reads faster.
        should_be = np.stack(wanted, 1).take(which, axis=1)
        placed = place(timeline, should_be, kinds[0], ranks, limits, self.network.come_home, habits)
        weights = habits.move_weights if habits else np.ones(len(sites))
        for own, scenario, at in zip(limits, which, placed.T, strict=True):
            yield Placing(timeline, own, wanted[scenario], at.copy(), weights)

    def run(self, plans: Mapping[str, Plan]) -> Flows:
        """Where each site's patients go under each plan."""
        found = {name: outcome(name, each, list(self.ahead)) for name, each in self.placings(plans)}
        frames = zip(*(found[name] for name in plans), strict=True)
        return Flows(*(pd.concat(parts, ignore_index=True) for parts in frames))
