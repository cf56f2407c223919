"""What a year would be like at each site, under any sets of beds."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from nicucap.model.demand import Demand
from nicucap.model.flows.arrivals import FEWEST_COPIES
from nicucap.model.flows.changes import at_site
from nicucap.model.flows.loads import loads_by_site, together
from nicucap.model.flows.outcomes import Placing
from nicucap.model.flows.plans import Plan, by_level
from nicucap.model.flows.routing import Routing, travel_minutes
from nicucap.model.flows.simulation import Simulation
from nicucap.model.history import DAYS_A_YEAR
from nicucap.model.levels.costs import price_of, priced
from nicucap.model.levels.nurses import posts
from nicucap.model.loss import elsewhere
from nicucap.model.options.activity import INTENSIVE_DAYS, MEASURES, activity_in
from nicucap.model.options.beds import limits
from nicucap.model.options.order import shortage
from nicucap.model.options.outlook import Outlook
from nicucap.model.planning.scenarios import with_case_mix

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


class Trial(NamedTuple):
    """A plan's `sites`, with the known `COUNTS`, `COSTS` and `MEASURES`, and its `routes`."""

    sites: pd.DataFrame
    routes: pd.DataFrame | None


class Trials:
    """Plans put through the `simulation`; without one, each site's demand through Erlang's formula.

    That formula gives the nights spent elsewhere, but not the number of patients. The sites stand
    `apart` if none may send a patient to another.
    """

    def __init__(self, outlook: Outlook, simulation: Simulation | None) -> None:
        self.outlook, self.simulation, self.params = outlook, simulation, outlook.params
        self.sites = list(outlook.ahead)
        overflow = simulation.network.overflow if simulation else dict.fromkeys(self.sites, ())
        self.apart = all(overflow.get(site) == () for site in self.sites)
        self._simulations = {(outlook.first, rough): simulation for rough in (False, True)}
        self._changed: dict[tuple[str, int], dict[str, Demand]] = {}
        self._tried: dict[tuple[int, bool, str, str], Trial] = {}

    def simulation_in(self, year: int, rough: bool = False) -> Simulation | None:
        """The simulation with that year's demand. A `rough` one has fewer copies of the year."""
        if self.simulation and (self.outlook.like(year), rough) not in self._simulations:
            copies, year = self.simulation.timeline.copies, self.outlook.like(year)
            copies = min(copies, max(copies // ROUGH_SHARE, FEWEST_COPIES)) if rough else copies
            ahead = {site: self.outlook.days(site, year) for site in self.sites}
            self._simulations[year, rough] = replace(self.simulation, ahead=ahead, copies=copies)
        return self._simulations.get((self.outlook.like(year), rough))

    def demand(self, site: str, plan: Plan, year: int) -> Demand:
        """The site's own demand, or what the plan's scenario makes of it, as for its need."""
        what, year = plan.scenario, self.outlook.like(year)
        if not (self.simulation and (what.changes or what.moves_patients)):
            return self.outlook.demand(site, year)
        if (repr(what), year) not in self._changed:
            mix, days = self.simulation.mix, {s: self.outlook.days(s, year) for s in self.sites}
            own = {s: with_case_mix(days[s], mix, s, at_site(what.changes, s)) for s in days}
            loads = loads_by_site(
                own, Routing(own, mix, self.params.network, what), what.designations
            )
            self._changed[repr(what), year] = {s: together(parts) for s, parts in loads.items()}
        return self._changed[repr(what), year][site]

    def _standing_alone(self, site: str, plan: Plan, year: int) -> dict[str, float]:
        """The site's figures that take no simulation."""
        demand, beds, costs = self.demand(site, plan, year), plan.beds[site], self.params.costs
        own = limits(beds)[0]
        own = np.cumsum(demand.split(own[0])) if len(own) == 1 else own
        prices = [n * price_of(costs.bed, level) for level, n in by_level(beds).items() if n]
        return {
            "days_short": DAYS_A_YEAR * demand.shortage_risk(np.diff(own, prepend=0).tolist()),
            "shortage": shortage(demand, own, self.params.nurses),
            "bed_cost": sum(prices) if costs.bed else np.nan,
            "nights_away": np.nan if self.simulation else DAYS_A_YEAR * elsewhere(demand, own[-1]),
        }

    def _moves(self, placing: Placing) -> dict[str, np.ndarray]:
        """By site, its patients' moves for want of a bed, and apart from those the `planned`."""
        home, at, outside = placing.timeline.home, placing.at, len(self.sites)
        sent, network = placing.away & (at != placing.wanted), self.params.network
        counts = {"away": placing.moves(sent), "nights_away": placing.nights(sent)}
        counts["nights_over"] = placing.nights_over
        if not self.apart:
            counts["out_of_network"] = placing.moves(sent & (at == outside))
            by_design = placing.firsts(placing.wanted != home)
            counts["planned"] = placing.tally(by_design, home[by_design], None)
        if not self.apart and outside > 1:
            counts["at_neighbour"] = counts["away"] - counts["out_of_network"]
            counts["taken_in"] = placing.moves(sent & (at < outside), at)
        if not self.apart and network.travel:
            near = np.pad(travel_minutes(network, self.sites) <= network.far_minutes, (0, 1))
            counts["far_nights"] = placing.nights(sent & ~near[home, at])
        return {name: by_copy.mean(axis=0) for name, by_copy in counts.items()}

    def _trial(self, plan: Plan, year: int, placing: Placing | None, detailed: bool) -> Trial:
        """One plan's figures. Only a `detailed` trial has the activity and the routes."""
        nurses, routes = self.params.nurses, None
        table = pd.DataFrame([self._standing_alone(s, plan, year) for s in self.sites], self.sites)
        table = table.reindex(columns=[*COUNTS, *COSTS, *MEASURES])
        census = np.zeros((len(self.sites), len(nurses.ratios)))
        no_levels = np.array([not self.outlook.demand(site, year).mix for site in self.sites])
        if placing and self.simulation:
            table = table.assign(**self._moves(placing))
            if self.simulation.mix.by_level:
                census, each = (
                    placing.census.mean(axis=(0, 3)),
                    1 / np.array([*nurses.ratios.values()]),
                )
                shifts = np.ceil(each @ placing.census - 1e-9) - (census @ each)[:, None]
                table["cover_wte"] = shifts.clip(min=0).mean(axis=(0, 2)) * nurses.wte_per_post
                table["wte"] = [posts(own, nurses) for own in census]
            if detailed:
                table = table.assign(**activity_in(placing, self.simulation.mix, self.sites))
                routes = placing.routes(self.sites)
        table.loc[no_levels, INTENSIVE_DAYS] = np.nan
        table.loc[no_levels & census.any(axis=1), ["wte", "cover_wte"]] = np.nan
        table = priced(table, census, self.params)
        return Trial(table.assign(running_cost=table.pop("cost")), routes)

    def run(self, plans: Mapping[str, Plan], year: int, rough: bool = False) -> dict[str, Trial]:
        """Each plan in that year. A name that begins with a space is no option, and has no detail.

        A pass of the simulation takes much the same time however many plans are in it. So results
        are kept, and it pays to ask at once for every plan that will be wanted.
        """
        year = self.outlook.like(year)
        rough = rough and year != self.outlook.first
        keys = {name: (year, rough, name, repr(plan)) for name, plan in plans.items()}
        new = {name: plans[name] for name, key in keys.items() if key not in self._tried}
        simulation = self.simulation_in(year, rough)
        for name, placing in simulation.placings(new) if simulation else dict.fromkeys(new).items():
            self._tried[keys[name]] = self._trial(new[name], year, placing, name[:1] != " ")
        return {name: self._tried[key] for name, key in keys.items()}
