"""What a year would be like at each site, under any sets of beds."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from nicucap.model.demand import Demand
from nicucap.model.flows.arrivals import FEWEST_COPIES, YEAR, Timeline
from nicucap.model.flows.outcomes import Placing, first_of_each_patient, outcome
from nicucap.model.flows.plans import Plan
from nicucap.model.flows.routing import travel_minutes
from nicucap.model.flows.simulation import MOST_PLACINGS, Simulation
from nicucap.model.levels.costs import price_of, priced
from nicucap.model.loss import elsewhere
from nicucap.model.options.activity import INTENSIVE_DAYS, MEASURES, activity_in
from nicucap.model.options.beds import by_level, limits
from nicucap.model.options.order import shortage
from nicucap.model.options.outlook import Outlook

COUNTS = [
    *("at_neighbour", "out_of_network", "away", "planned", "nights_away", "far_nights"),
    *("nights_over", "days_short", "shortage", "taken_in"),
]
COSTS = ["wte", "cover_wte", "bed_cost", "nurse_cost", "cover_cost", "running_cost"]
ROUGH_SHARE = 3
"""A judgement: a year that only a few steps are judged on has a third of the usual copies."""


def in_all(tried: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """A row for each trial: its figures over all sites, and `days_short` at the worst."""
    totals = {name: sites.sum(skipna=False) for name, sites in tried.items()}
    worst = [sites["days_short"].max() for sites in tried.values()]
    return pd.DataFrame(totals).T.assign(days_short=worst)


def _alike(plan: Plan) -> tuple[object, ...]:
    """What two plans share if they would have the same figures."""
    return repr(plan.scenario), *(tuple(*limits(beds)) for beds in plan.beds.values())


def _load(line: Timeline, site: np.ndarray, shape: tuple[int, int]) -> np.ndarray:
    """The mean midnight census by site and level, if each spell were spent at this `site`."""
    cells = site.clip(min=0).astype(np.intp) * shape[1] + line.level
    nights = np.bincount(cells, line.nights, (shape[0] + 1) * shape[1])
    return nights.reshape(-1, shape[1])[:-1] / (line.copies * YEAR)


@dataclass(frozen=True, eq=False)
class Trial:
    """A plan's `sites`, with the known `COUNTS`, `COSTS` and `MEASURES`, and its `routes`."""

    sites: pd.DataFrame
    routes: pd.DataFrame | None


@dataclass(frozen=True, eq=False)
class Trials:
    """Plans put through the `simulation`; without one, each site's demand through Erlang's formula.

    That formula gives the nights spent elsewhere, but not the number of patients.
    """

    outlook: Outlook
    simulation: Simulation | None = None
    _simulations: dict[tuple[int, bool], Simulation] = field(default_factory=dict, init=False)
    _tried: dict[tuple[object, ...], Trial] = field(default_factory=dict, init=False)
    _alone: dict[tuple[object, ...], dict[str, float]] = field(default_factory=dict, init=False)
    _reshaped: dict[tuple[str, int], dict[str, Demand]] = field(default_factory=dict, init=False)

    @cached_property
    def sites(self) -> list[str]:
        """The sites, in the simulation's order."""
        return list(self.outlook.ahead)

    @property
    def most_plans(self) -> float:
        """How many plans one pass of the simulation can afford."""
        spells = len(self.simulation.timeline.home) if self.simulation else 0
        return MOST_PLACINGS / max(spells, 1)

    @property
    def apart(self) -> bool:
        """Whether no site may send a patient to another."""
        network = self.simulation.network if self.simulation else None
        return not network or all(network.overflow.get(site) == () for site in self.sites)

    @cached_property
    def minutes(self) -> pd.DataFrame:
        """The travel time between the sites, which is blank without `network.travel`."""
        if self.simulation and self.simulation.network.travel:
            return travel_minutes(self.simulation.network, self.sites)
        return pd.DataFrame(np.nan, self.sites, self.sites)

    @cached_property
    def _has_levels(self) -> np.ndarray:
        outlook = self.outlook
        return np.array(
            [outlook.demand(site, outlook.first).mix is not None for site in self.sites]
        )

    def like(self, year: int) -> int:
        """The year to simulate in place of this one: the first, if nothing tells them apart."""
        outlook = self.outlook
        dated = any(each.sets_beds and each.changes for each in outlook.params.scenarios.values())
        return outlook.within(year) if dated or outlook.grows else outlook.first

    def simulation_in(self, year: int, rough: bool = False) -> Simulation:
        """The simulation with that year's demand. A `rough` one has fewer copies of the year."""
        assert self.simulation
        if (year := self.like(year)) == self.outlook.first:
            return self.simulation
        if (year, rough) not in self._simulations:
            copies = self.simulation.timeline.copies
            copies = min(copies, max(copies // ROUGH_SHARE, FEWEST_COPIES)) if rough else copies
            ahead = {site: self.outlook.days(site, year) for site in self.sites}
            self._simulations[year, rough] = replace(self.simulation, ahead=ahead, copies=copies)
        return self._simulations[year, rough]

    def demand(self, site: str, plan: Plan, year: int) -> Demand:
        """The site's own demand, or what the plan's scenario makes of it."""
        if not (plan.scenario.changes or plan.scenario.moves_patients):
            return self.outlook.demand(site, year)
        key = repr(plan.scenario), self.like(year)
        if key not in self._reshaped:
            self.run({"": plan}, year, rough=True)
        return self._reshaped[key][site]

    def _reshape(self, placing: Placing, usual: Timeline, year: int) -> dict[str, Demand]:
        """Each site's demand, scaled to the load by level that this placing means for it."""
        assert self.simulation
        shape = len(self.sites), len(self.simulation.mix.levels)
        own = _load(usual, usual.home, shape).sum(axis=1) + 1e-9
        meant, found = _load(placing.timeline, placing.wanted, shape) + 1e-9, {}
        for site, before, after in zip(self.sites, own, meant, strict=True):
            demand = self.outlook.demand(site, year)
            mix = demand.mix and replace(demand.mix, share=after / after.sum())
            expected = (demand.expected + 1e-9) * after.sum() / before
            found[site] = replace(demand, expected=expected, mix=mix)
        return found

    def _standing_alone(self, site: str, plan: Plan, year: int) -> dict[str, float]:
        """The site's figures that take no simulation."""
        params, beds = self.outlook.params, plan.beds[site]
        demand = self.demand(site, plan, year)
        if (key := (demand, *by_level(beds).items())) in self._alone:
            return self._alone[key]
        own = limits(beds)[0]
        own = np.cumsum(demand.split(own[0])) if len(own) == 1 else own
        prices = [n * price_of(params.costs.bed, level) for level, n in by_level(beds).items() if n]
        figures = {
            "days_short": YEAR * demand.shortage_risk(np.diff(own, prepend=0).tolist()),
            "shortage": shortage(demand, own, params.nurses),
            "bed_cost": sum(prices) if params.costs.bed else np.nan,
        }
        if self.simulation is None:
            figures["nights_away"] = YEAR * elsewhere(demand, own[-1])
        self._alone[key] = figures
        return figures

    def _nurses(self, placing: Placing) -> dict[str, np.ndarray]:
        """By site, the posts for the average shift and the cover for shifts above it, in WTE."""
        nurses, census = self.outlook.params.nurses, placing.census
        at_beds = np.einsum(
            "csld,l->scd", census, 1 / np.array([*nurses.ratios.values()])[: census.shape[2]]
        )
        mean = at_beds.mean(axis=(1, 2))
        cover = (np.ceil(at_beds - 1e-9) - mean[:, None, None]).clip(min=0).mean(axis=(1, 2))
        per_post = np.where(self._has_levels | (mean == 0), nurses.wte_per_post, np.nan)
        return {
            "wte": (mean + nurses.coordinators * (mean > 0)) * per_post,
            "cover_wte": cover * per_post,
        }

    def _moves(self, placing: Placing) -> dict[str, np.ndarray]:
        """By site, its patients' moves for want of a bed, and apart from those the `planned`."""
        assert self.simulation
        line, at, outside = placing.timeline, placing.at, len(self.sites)
        weights = self.simulation.move_weights

        def patients(spells: np.ndarray, by: np.ndarray = line.home) -> np.ndarray:
            first = first_of_each_patient(line, spells)
            return np.bincount(by[first], weights[line.home[first]], outside) / line.copies

        def nights(spells: np.ndarray) -> np.ndarray:
            return np.bincount(line.home[spells], line.nights[spells], outside) / line.copies

        from_home = np.flatnonzero((at != line.home) & (line.home >= 0))
        sent = from_home[at[from_home] != placing.wanted[from_home]]
        figures = {"away": patients(sent), "nights_away": nights(sent)}
        if self.apart:
            return figures
        figures["out_of_network"] = patients(sent[at[sent] == outside])
        by_design = np.flatnonzero((placing.wanted != line.home) & (line.home >= 0))
        planned = first_of_each_patient(line, by_design)
        figures["planned"] = np.bincount(line.home[planned], None, outside) / line.copies
        if outside > 1:
            figures["at_neighbour"] = figures["away"] - figures["out_of_network"]
            figures["taken_in"] = patients(sent[at[sent] < outside], by=at)
        if self.simulation.network.travel:
            near = np.pad(self.minutes <= self.simulation.network.far_minutes, [(0, 0), (0, 1)])
            figures["far_nights"] = nights(sent[~near[line.home[sent], at[sent]]])
        return figures

    def run(
        self,
        plans: Mapping[str, Plan],
        year: int,
        rough: bool = False,
        detailed: Collection[str] = (),
    ) -> dict[str, Trial]:
        """Each plan in that year. Those named in `detailed` also have their activity and routes.

        A pass of the simulation takes much the same time however many plans are in it. So results
        are kept, and it pays to ask at once for every plan that will be wanted.
        """
        year = self.like(year)
        rough = rough and year != self.outlook.first
        keys = {name: (year, rough, *_alike(plan)) for name, plan in plans.items()}
        known = {key for key, trial in self._tried.items() if trial.routes is not None}
        known = known if detailed else set(self._tried)
        firsts = {key: name for name, key in reversed(keys.items()) if key not in known}
        new = {name: plans[name] for name in firsts.values()}
        for name, trial in self._one_pass(new, year, rough, detailed).items():
            self._tried[keys[name]] = trial
        return {name: self._tried[key] for name, key in keys.items()}

    def _one_pass(
        self, plans: Mapping[str, Plan], year: int, rough: bool, detailed: Collection[str]
    ) -> dict[str, Trial]:
        params = self.outlook.params
        shape = len(self.sites), len(params.levels)
        simulated, census, routes = {}, {}, {}
        if self.simulation and plans:
            simulation = self.simulation_in(year, rough)
            for name, placing in simulation.placings(plans):
                scenario = plans[name].scenario
                key = repr(scenario), year
                if (scenario.changes or scenario.moves_patients) and key not in self._reshaped:
                    self._reshaped[key] = self._reshape(placing, simulation.timeline, year)
                figures = self._moves(placing) | {"nights_over": placing.nights_over.mean(axis=0)}
                if simulation.mix.by_level:
                    figures |= self._nurses(placing)
                    census[name] = _load(placing.timeline, placing.at, shape)
                if name in detailed:
                    figures |= activity_in(placing, simulation.mix, self.sites)
                    routes[name] = outcome(placing, self.sites, simulation.move_weights)[2]
                simulated[name] = figures
        tables = {}
        for name, plan in plans.items():
            alone = [self._standing_alone(site, plan, year) for site in self.sites]
            table = pd.DataFrame(alone, self.sites).assign(**simulated.get(name, {}))
            table = table.reindex(columns=[*COUNTS, *COSTS, *MEASURES])
            table[INTENSIVE_DAYS] = table[INTENSIVE_DAYS].where(self._has_levels)
            table = priced(table, census.get(name, np.zeros(shape)), params)
            tables[name] = Trial(table.assign(running_cost=table.pop("cost")), routes.get(name))
        return tables
