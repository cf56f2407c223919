"""The fewest beds that meet a standard, found by simulating the network with one mix after another.

Erlang's formula puts each site's possible beds in order, best value first. The search is then over
how far down its list each site goes, and the simulation alone says whether that is enough.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from nicucap.core.errors import InputError
from nicucap.model.demand import Demand
from nicucap.model.flows.arrivals import YEAR
from nicucap.model.flows.engine import place
from nicucap.model.flows.outcomes import first_of_each_patient
from nicucap.model.flows.routing import Routing
from nicucap.model.flows.simulation import Simulation
from nicucap.model.flows.wanted import wanted_sites
from nicucap.model.loss import elsewhere_by_beds
from nicucap.parameters.network import Standard

FEW_SITES = 8
"""Up to this many sites, taking a bed from each is tried apart; with more, all at once."""
USUAL_ROUNDS, MOST_ROUNDS = 3, 14
"""Passes of the simulation that the search always takes, and after which it gives up."""
QUICK_STEPS = 12_000
CLOSE = 0.002
"""After its usual rounds and this many steps, the search only mends what it has. It stops when that
meets the standard, or when a choice that did costs no more than this share extra.
"""


@dataclass(frozen=True, eq=False)
class Ladder:
    """A site's `limits` on each rung, the patients `refused` by Erlang, and the `cost`."""

    limits: np.ndarray
    refused: np.ndarray
    cost: np.ndarray


def _ladder(entries: np.ndarray, loads: np.ndarray, shape: Demand, cost: np.ndarray) -> Ladder:
    """`entries` a year and mean `loads` are those of each level together with the ones above it."""
    price = np.maximum(-np.diff(cost, append=0), 0.01 * cost[-1])
    most = int(3 * loads[-1] + 12 * np.sqrt(loads[-1] * shape.dispersion) + 12)
    refused = np.zeros((len(loads), most + 1))
    for level in np.flatnonzero(entries):
        load = max(loads[level], 1e-3)
        refused[level] = entries[level] * elsewhere_by_beds(shape.scaled(load), most) / load
    value = np.minimum.accumulate(-np.diff(refused), axis=1) / price[:, None]
    order = np.argsort(-value, axis=None, kind="stable")[: (value > 1e-7).sum()]
    raised = np.vstack([np.zeros(len(loads), int), np.eye(len(loads), dtype=int)[order // most]])
    limits = np.unique(np.maximum.accumulate(raised.cumsum(axis=0), axis=1), axis=0)
    return Ladder(limits, refused[np.arange(len(loads)), limits].sum(axis=1), limits @ price)


@dataclass(frozen=True, eq=False)
class Trial:
    """Patients a year `refused` by each site, and sent `outside`, on these `rungs`."""

    rungs: np.ndarray
    refused: np.ndarray
    outside: float


class _Search:
    def __init__(self, simulation: Simulation, standard: Standard, cost: np.ndarray) -> None:
        self.simulation, self.standard, self.cost = simulation, standard, cost
        self.timeline = simulation.timeline
        self.routing = Routing.of(simulation.ahead, simulation.mix, simulation.network)
        self.wanted, self.kind = wanted_sites(self.timeline, self.routing)
        self.sites = len(simulation.ahead)
        self.trials: dict[bytes, Trial] = {}

    def _by_site(self, spells: np.ndarray, weights: np.ndarray | None = None) -> np.ndarray:
        counts = np.bincount(self.wanted[spells], weights, self.sites + 1)
        return counts[:-1] / self.timeline.copies

    def _entries(self, level: int) -> np.ndarray:
        """Patients a year who come to need a bed of this level or higher at each site."""
        line, before = self.timeline, self.timeline.previous
        new = (before == np.arange(len(before))) | (self.wanted != self.wanted[before])
        return self._by_site(
            line.counted & (line.level <= level) & (new | (line.level[before] > level))
        )

    @cached_property
    def patients(self) -> np.ndarray:
        return self._entries(len(self.cost) - 1)

    @cached_property
    def everyone(self) -> float:
        return len(self.timeline.admissions) / self.timeline.copies

    @cached_property
    def ladders(self) -> list[Ladder]:
        line, levels = self.timeline, range(len(self.cost))
        entries = np.array([self._entries(level) for level in levels])
        within = [line.level <= level for level in levels]
        loads = np.array([self._by_site(spells, line.nights[spells]) / YEAR for spells in within])
        ladders = []
        for site, days in enumerate(self.simulation.ahead.values()):
            demand = Demand.of(days).whole
            shape = demand.scaled(1 / demand.mean) if demand.mean > 0 else Demand(np.ones(1))
            ladders.append(_ladder(entries[:, site], loads[:, site], shape, self.cost))
        return ladders

    def on(self, rungs: np.ndarray, field: str) -> np.ndarray:
        """That field of each site's ladder, at its rung."""
        pairs = zip(self.ladders, rungs, strict=True)
        return np.array([getattr(ladder, field)[rung] for ladder, rung in pairs])

    def within(self, rungs: np.ndarray) -> np.ndarray:
        """The rungs, kept between the foot and the top of each ladder."""
        return rungs.clip(0, [len(ladder.cost) - 1 for ladder in self.ladders])

    def attempt(self, batch: Sequence[np.ndarray]) -> list[Trial]:
        """Simulate, in one pass, those that have not been tried."""
        batch = [self.within(rungs).astype(np.int64) for rungs in batch]
        new = {rungs.tobytes(): rungs for rungs in batch if rungs.tobytes() not in self.trials}
        if new:
            line = self.timeline
            placed = place(
                line,
                np.broadcast_to(self.wanted[:, None], (len(self.wanted), len(new))),
                self.kind,
                np.broadcast_to(self.routing.ranks, (len(new), *self.routing.ranks.shape)),
                np.array([self.on(rungs, "limits") for rungs in new.values()]),
                self.simulation.network.come_home,
            )
            for (key, rungs), at in zip(new.items(), placed.T, strict=True):
                missed = np.flatnonzero(at != self.wanted)
                refused = self._by_site(first_of_each_patient(line, missed))
                outside = first_of_each_patient(line, missed[at[missed] == self.sites])
                self.trials[key] = Trial(rungs, refused, len(outside) / line.copies)
        return [self.trials[rungs.tobytes()] for rungs in batch]

    def short(self, trial: Trial) -> np.ndarray:
        """Whether each site refuses more of its patients than the standard allows."""
        return trial.refused > (1 - self.standard.at_home) * self.patients

    def leaks(self, trial: Trial) -> bool:
        """Whether more patients leave the network than the standard allows."""
        return trial.outside > (1 - self.standard.in_network) * self.everyone

    def meets(self, trial: Trial) -> bool:
        return not self.short(trial).any() and not self.leaks(trial)

    def best(self) -> Trial | None:
        """The cheapest trial so far that meets the standard."""
        good = filter(self.meets, self.trials.values())
        return min(good, key=lambda t: (self.on(t.rungs, "cost").sum(), t.outside), default=None)

    def floors(self, trial: Trial | None) -> np.ndarray:
        """The rungs that keep enough at home, if Erlang errs at each site as it did in `trial`."""
        allowed = (1 - self.standard.at_home) * self.patients
        if trial:
            allowed = allowed * (self.on(trial.rungs, "refused") + 0.01) / (trial.refused + 0.01)
        pairs = zip(self.ladders, allowed, strict=True)
        rungs = np.array([(ladder.refused > most + 1e-9).sum() for ladder, most in pairs])
        return self.within(rungs if self.standard.at_home else 0 * rungs)

    def raised(self, rungs: np.ndarray, refusals: float) -> np.ndarray:
        """Add beds where they do most, until Erlang has no more `refusals` in all than these."""
        rungs = rungs.copy()
        while self.on(rungs, "refused").sum() > refusals:
            above = self.within(rungs + 1)
            saved = self.on(rungs, "refused") - self.on(above, "refused")
            if not saved.any():
                break
            spent = np.maximum(self.on(above, "cost") - self.on(rungs, "cost"), 1e-9)
            rungs[np.argmax(saved / spent)] += 1
        return rungs

    def refusals_borne(self) -> float:
        """The refusals, by Erlang, at which the trials so far say that too many would leave."""
        leaving = (1 - self.standard.in_network) * self.everyone
        points = sorted(
            (t.outside, self.on(t.rungs, "refused").sum()) for t in self.trials.values()
        )
        outside, refusals = np.log(np.array(points).T + 1e-3)
        if np.log(leaving) > outside[-1]:
            return np.inf
        beyond = min(np.log(leaving) - outside[0], 0)
        return float(np.exp(np.interp(np.log(leaving), outside, refusals) + beyond))

    def mended(self, trial: Trial) -> np.ndarray:
        """Add a bed, or more, where the standard was missed."""
        rungs = self.within(trial.rungs + self.short(trial))
        if self.leaks(trial):
            now = self.on(trial.rungs, "refused").sum()
            rungs = self.raised(rungs, min(self.refusals_borne(), now - 1e-6))
        return np.where(self.short(trial), np.maximum(rungs, self.floors(trial)), rungs)

    def thinned(self, trial: Trial, fewer: Sequence[Trial]) -> np.ndarray:
        """Take a bed from each site that the trials with `fewer` show can spare one."""
        spare = sum((t.rungs < trial.rungs) & ~self.short(t) for t in fewer if not self.leaks(t))
        rungs = self.within(trial.rungs - spare)
        tried = rungs.astype(np.int64).tobytes() in self.trials
        if tried or self.on(rungs, "refused").sum() > self.refusals_borne():
            return (self.best() or trial).rungs if self.meets(trial) else trial.rungs
        return rungs

    def close_to(self, best: Trial, rungs: np.ndarray) -> bool:
        return self.on(best.rungs, "cost").sum() <= (1 + CLOSE) * self.on(rungs, "cost").sum()

    def run(self) -> Trial:
        """Start from Erlang's answer, then add or take beds until no cheaper trial is enough."""
        start, leaving = self.floors(None), (1 - self.standard.in_network) * self.everyone
        opening = [self.raised(start, leaving * times) for times in (30, 8, 2.5, 0.8)]
        first = self.attempt(opening)[0]
        rungs = self.raised(self.floors(first), self.refusals_borne())
        taken = np.eye(self.sites, dtype=int) if self.sites <= FEW_SITES else [1]
        for round_ in range(2, MOST_ROUNDS + 1):
            spent = round_ >= USUAL_ROUNDS and round_ * self.timeline.steps > QUICK_STEPS
            thinning = not spent or round_ == USUAL_ROUNDS
            trial, *fewer = self.attempt([rungs, *(rungs - one for one in taken if thinning)])
            rungs = self.thinned(trial, fewer) if self.meets(trial) else self.mended(trial)
            if round_ == 2 and not self.meets(trial):
                rungs = rungs - (trial.rungs - self.thinned(trial, fewer))
            best = self.best()
            if best is trial and (rungs == trial.rungs).all():
                return trial
            if best and spent and (self.meets(trial) or self.close_to(best, rungs)):
                return best
        if best := self.best():
            return best
        raise InputError("No number of beds was found that meets `network.standard`. Lower it.")


def fewest_beds(
    simulation: Simulation, standard: Standard | None, cost: Sequence[float] = ()
) -> pd.DataFrame:
    """The `beds` by `site` and `level` that meet the standard at least cost; no rows without one.

    Each site finds a bed for `standard.at_home` of the patients meant for it, and the network for
    `standard.in_network` of all. The shares reached are in columns of those names. Without levels
    every bed costs the same; with them, `cost` is by default halved at each level down. A
    patient counts only if a bed is free, so the limit is hard whatever the simulation has learnt.
    """
    levels = simulation.mix.levels
    if standard is None:
        return pd.DataFrame(columns=["site", "level", "beds", "at_home", "in_network"])
    prices = np.array(cost) if len(cost) == len(levels) else 0.5 ** np.arange(len(levels))
    search = _Search(simulation, standard, prices)
    best = search.run()
    at_home = 1 - best.refused / np.where(search.patients > 0, search.patients, np.nan)
    table = {
        "site": np.repeat(list(simulation.ahead), len(levels)),
        "level": np.tile(levels, search.sites),
        "beds": np.diff(search.on(best.rungs, "limits"), prepend=0).ravel(),
        "at_home": at_home.repeat(len(levels)),
        "in_network": 1 - best.outside / search.everyone,
    }
    return pd.DataFrame(table)
