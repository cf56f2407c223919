"""The fewest beds that meet a standard, found by simulating the network with one mix after another.

Erlang's formula puts each site's possible beds in order, best value first: its *ladder*. The search
is then over the *rung* that each site is on, and the simulation alone says whether that is enough.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from nicucap.core.errors import InputError
from nicucap.model.demand import Demand
from nicucap.model.flows.plans import Plan
from nicucap.model.flows.routing import Routing
from nicucap.model.flows.simulation import Simulation, wanted_sites
from nicucap.model.history import DAYS_A_YEAR
from nicucap.model.loss import elsewhere_by_beds
from nicucap.parameters.network import Standard

FEW_SITES = 8
"""Up to this many sites, taking a bed from each is tried apart; with more, all at once."""
USUAL_ROUNDS, MOST_ROUNDS = 3, 14
"""Passes of the simulation that the search always may take, and after which it gives up."""
QUICK_STEPS, CLOSE = 12_000, 0.002
"""After its usual rounds and so many steps, the search only mends what it has. It then stops once a
trial that met the standard costs no more than this share extra.
"""


def _ladder(
    entries: np.ndarray, loads: np.ndarray, demand: Demand, price: np.ndarray
) -> np.ndarray:
    """A row a rung: the site's limits, then the patients a year that Erlang has it refuse.

    `entries` a year and mean `loads` are those of each level together with the ones above it.
    """
    shape = demand.scaled(1 / demand.mean) if demand.mean > 0 else Demand(np.ones(1))
    most = int(3 * loads[-1] + 12 * np.sqrt(loads[-1] * shape.dispersion) + 12)
    lost = [elsewhere_by_beds(shape.scaled(load), most) / load for load in loads.clip(1e-3)]
    refused = entries[:, None] * lost
    value = np.minimum.accumulate(-np.diff(refused), axis=1) / price[:, None]
    order = np.argsort(-value, axis=None, kind="stable")[: (value > 1e-7).sum()]
    raised = np.vstack([np.zeros(len(loads), int), np.eye(len(loads), dtype=int)[order // most]])
    limits = np.unique(np.maximum.accumulate(raised.cumsum(axis=0), axis=1), axis=0)
    return np.column_stack([limits, refused[np.arange(len(loads)), limits].sum(axis=1)])


class Trial(NamedTuple):
    """On these `rungs`, the patients a year `refused` by each site, and those sent `outside`.

    A site is `short`, and the network `leaks`, if those are more than the standard allows.
    """

    rungs: np.ndarray
    refused: np.ndarray
    outside: float
    short: np.ndarray
    leaks: bool


class _Search:
    """The ladders, as `beds`, `erlang` and `cost` by site and rung, and the `trials` so far."""

    def __init__(self, simulation: Simulation, standard: Standard, cost: np.ndarray) -> None:
        self.simulation, line, ahead = simulation.under(None), simulation.timeline, simulation.ahead
        wanted, _ = wanted_sites(line, Routing(ahead, simulation.mix, simulation.network))
        entries, loads = np.zeros((2, len(ahead) + 1, len(cost)))
        for level in range(len(cost)):
            within = line.level <= level
            enters = within & line.counted & (line.level_before(wanted) > level)
            entries[:, level] = np.bincount(wanted, enters, len(entries)) / line.copies
            nights = np.bincount(wanted, within * line.nights, len(loads))
            loads[:, level] = nights / line.copies / DAYS_A_YEAR
        price = np.maximum(-np.diff(cost, append=0), 0.01 * cost[-1])
        sites = zip(entries, loads, map(Demand.of, ahead.values()), strict=False)
        ladders = [_ladder(*site, price) for site in sites]
        # A short ladder repeats its top rung, and every ladder does so once.
        rungs = np.arange(max(map(len, ladders)) + 1)
        table = np.array([ladder.take(rungs, axis=0, mode="clip") for ladder in ladders])
        self.beds = np.diff(table[..., :-1], prepend=0).astype(int)
        self.erlang, self.cost = table[..., -1], table[..., :-1] @ price
        self.sites, self.patients = np.arange(len(ahead)), entries[:-1, -1]
        self.everyone = len(line.admissions) / line.copies
        self.may_refuse = (1 - standard.at_home) * self.patients if standard.at_home else np.inf
        self.may_leave = (1 - standard.in_network) * self.everyone
        self.trials: dict[str, Trial] = {}

    def attempt(self, batch: Iterable[np.ndarray]) -> list[Trial]:
        """Simulate, in one pass, those that have not been tried."""
        names, levels = list(self.simulation.ahead), self.simulation.mix.levels
        asked = [rungs.clip(0, self.cost.shape[1] - 2) for rungs in batch]
        new = {str(rungs.tolist()): rungs for rungs in asked if not self.tried(rungs)}
        beds = {
            key: pd.DataFrame(self.beds[self.sites, rungs], names, levels)
            for key, rungs in new.items()
        }
        plans = {key: Plan(own.to_dict("index")) for key, own in beds.items()}
        for key, placing in self.simulation.placings(plans):
            missed = placing.at != placing.wanted
            refused = placing.moves(missed, placing.wanted).mean(axis=0)
            outside = placing.moves(missed & (placing.at == len(names))).mean(axis=0).sum()
            verdict = refused > self.may_refuse, outside > self.may_leave
            self.trials[key] = Trial(new[key], refused, outside, *verdict)
        return [self.trials[str(rungs.tolist())] for rungs in asked]

    def tried(self, rungs: np.ndarray) -> bool:
        return str(rungs.tolist()) in self.trials

    def total(self, figure: np.ndarray, rungs: np.ndarray) -> float:
        """The sum over the sites of `erlang` or `cost`, on these rungs."""
        return figure[self.sites, rungs].sum()

    def floors(self, trial: Trial | None = None) -> np.ndarray:
        """The rungs that keep enough at home, if Erlang errs at each site as it did in `trial`."""
        error = (
            (self.erlang[self.sites, trial.rungs] + 0.01) / (trial.refused + 0.01) if trial else 1
        )
        return (self.erlang.T[:-2] > self.may_refuse * error + 1e-9).sum(axis=0)

    def raised(self, rungs: np.ndarray, refusals: float) -> np.ndarray:
        """Add beds where they do most, until Erlang has no more `refusals` in all than these."""
        rungs, worth = rungs.copy(), -np.diff(self.erlang) / np.diff(self.cost).clip(1e-9)
        while self.total(self.erlang, rungs) > refusals and worth[self.sites, rungs].any():
            rungs[worth[self.sites, rungs].argmax()] += 1
        return rungs

    def refusals_borne(self) -> float:
        """The refusals, by Erlang, at which the trials so far say that too many would leave."""
        points = sorted((t.outside, self.total(self.erlang, t.rungs)) for t in self.trials.values())
        (outside, refusals), leaving = np.log(np.array(points).T + 1e-3), np.log(self.may_leave)
        beyond = min(leaving - outside[0], 0)
        return float(np.exp(np.interp(leaving, outside, refusals, right=np.inf) + beyond))

    def next_after(self, trial: Trial, fewer: Sequence[Trial]) -> np.ndarray:
        """Add beds where the standard was missed, and take one wherever `fewer` showed it spare."""
        rungs = np.where(trial.short, np.maximum(trial.rungs + 1, self.floors(trial)), trial.rungs)
        rungs, borne = rungs.clip(max=self.cost.shape[1] - 2), self.refusals_borne()
        if trial.leaks:
            return self.raised(rungs, min(borne, self.total(self.erlang, trial.rungs) - 1e-6))
        thinned = rungs - sum(
            (t.rungs < trial.rungs) & ~t.short & ~trial.short for t in fewer if not t.leaks
        )
        return rungs if self.tried(thinned) or self.total(self.erlang, thinned) > borne else thinned

    def run(self) -> Trial:
        """Start from Erlang's answer, then add or take beds until no cheaper trial is enough."""
        opening = [self.raised(self.floors(), self.may_leave * n) for n in (30, 8, 2.5, 0.8)]
        rungs = self.raised(self.floors(self.attempt(opening)[0]), self.refusals_borne())
        taken = np.eye(len(rungs), dtype=int) if len(rungs) <= FEW_SITES else [1]
        for number in range(2, MOST_ROUNDS + 1):
            trial, *fewer = self.attempt([rungs, *(rungs - one for one in taken)])
            if number >= USUAL_ROUNDS and number * self.simulation.timeline.steps > QUICK_STEPS:
                taken, fewer = [], []
            rungs = self.next_after(trial, fewer)
            good = [t for t in self.trials.values() if not (t.short.any() or t.leaks)]
            best = min(
                good, key=lambda t: (self.total(self.cost, t.rungs), t.outside), default=None
            )
            if not best:
                continue
            close = self.total(self.cost, best.rungs) <= (1 + CLOSE) * self.total(self.cost, rungs)
            settled = (rungs == trial.rungs).all()
            if (close and not fewer) or (settled and best is trial) or number == MOST_ROUNDS:
                return best
            rungs = best.rungs if settled else rungs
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
    rows = pd.MultiIndex.from_product([simulation.ahead, levels], names=["site", "level"])
    figures = {
        "beds": search.beds[search.sites, best.rungs].ravel(),
        "at_home": at_home.repeat(len(levels)),
    }
    return rows.to_frame(index=False).assign(
        **figures, in_network=1 - best.outside / search.everyone
    )
