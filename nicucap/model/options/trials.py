"""What a year would be like at each site, under any sets of beds."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from nicucap.model.demand import Demand
from nicucap.model.flows.arrivals import YEAR
from nicucap.model.flows.outcomes import Placing, first_of_each_patient, outcome
from nicucap.model.flows.plans import Beds, Plan
from nicucap.model.flows.routing import travel_minutes
from nicucap.model.flows.simulation import MOST_PLACINGS, Simulation
from nicucap.model.loss import elsewhere
from nicucap.model.options.beds import ANY_LEVEL, by_level
from nicucap.parameters.schema import Parameters

FIGURES = [
    *("at_neighbour", "out_of_network", "away", "nights_away", "far_nights", "nights_over"),
    *("days_short", "wte", "cover_wte", "taken_in"),
]
MOST_BATCHES = 12
"""A judgement: with a twelfth of the beds placed in each round, more rounds change little."""
SEARCH_STEPS = 20_000
"""A search has as many rounds as fit in this many steps of the simulation: some seconds' work."""


@dataclass(frozen=True, eq=False)
class Trials:
    """Plans put through the `simulation`; without one, each site's demand through Erlang's formula.

    That formula gives the nights spent elsewhere, but not the number of patients.
    """

    params: Parameters
    demands: Mapping[str, Demand]
    simulation: Simulation | None = None
    _alone: dict[tuple[object, ...], tuple[float, float]] = field(default_factory=dict)

    @property
    def rounds(self) -> int:
        """How many batches of plans a search can afford."""
        steps = self.simulation.timeline.steps if self.simulation else 0
        return int(np.clip(SEARCH_STEPS // max(steps, 1), 1, MOST_BATCHES))

    @property
    def most_plans(self) -> float:
        """How many plans a batch can afford."""
        return (
            MOST_PLACINGS / max(len(self.simulation.timeline.home), 1)
            if self.simulation
            else np.inf
        )

    @property
    def apart(self) -> bool:
        """Whether no site may send a patient to another."""
        network = self.simulation.network if self.simulation else None
        return not network or all(network.overflow.get(site) == () for site in self.demands)

    @cached_property
    def _minutes(self) -> pd.Series:
        """The travel time for each pair of sites."""
        assert self.simulation
        minutes = travel_minutes(self.simulation.network, list(self.demands))
        return minutes.stack().rename("minutes")

    def _standing_alone(self, site: str, beds: Beds) -> tuple[float, float]:
        """A year's days short of beds, and nights elsewhere, for the site's own demand."""
        demand, counts = self.demands[site], by_level(beds)
        key, total = (site, *counts.items()), sum(counts.values())
        if key not in self._alone:
            cots = demand.split(total) if ANY_LEVEL in counts else list(counts.values())
            nights = np.nan if self.simulation else YEAR * elsewhere(demand, total)
            self._alone[key] = YEAR * demand.shortage_risk(cots), nights
        return self._alone[key]

    def losses(self, plans: Sequence[Plan]) -> np.ndarray:
        """By plan (rows) and site, the patients a year away; without a simulation, their nights."""
        if not self.simulation:
            return np.array([[self._standing_alone(*s)[1] for s in p.beds.items()] for p in plans])
        found = []
        for _, each in self.simulation.placings({str(n): plan for n, plan in enumerate(plans)}):
            line = each.timeline
            away = first_of_each_patient(
                line, np.flatnonzero((each.at != line.home) & (line.home >= 0))
            )
            found.append(np.bincount(line.home[away], None, len(self.demands)) / line.copies)
        return np.array(found) * self.simulation.move_weights

    def _nurses(self, placing: Placing) -> dict[str, np.ndarray]:
        """By site, the posts for the average shift and the cover for shifts above it, in WTE."""
        nurses, census = self.params.nurses, placing.census
        at_beds = np.einsum(
            "csld,l->scd", census, 1 / np.array([*nurses.ratios.values()])[: census.shape[2]]
        )
        mean = at_beds.mean(axis=(1, 2))
        cover = (np.ceil(at_beds - 1e-9) - mean[:, None, None]).clip(min=0).mean(axis=(1, 2))
        has_levels = np.array([demand.mix is not None for demand in self.demands.values()])
        per_post = np.where(has_levels | (mean == 0), nurses.wte_per_post, np.nan)
        return {
            "wte": (mean + nurses.coordinators * (mean > 0)) * per_post,
            "cover_wte": cover * per_post,
        }

    def _simulated(self, placing: Placing) -> tuple[pd.DataFrame, pd.DataFrame]:
        assert self.simulation
        sites, network = list(self.demands), self.simulation.network
        table, _, routes = outcome(placing, sites, self.simulation.move_weights)
        if self.simulation.mix.by_level:
            table = table.assign(**self._nurses(placing))
        if network.travel:
            routes = routes.join(self._minutes, on=["origin", "receiver"])
            far = (
                routes[~(routes["minutes"] <= network.far_minutes)]
                .groupby("origin")["nights"]
                .sum()
            )
            table["far_nights"] = table["site"].map(far).astype(float).fillna(0)
        if self.apart:
            table["out_of_network"] = np.nan
        if self.apart or len(sites) == 1:
            table["at_neighbour"] = np.nan
        return table, routes

    def run(
        self, plans: Mapping[str, Plan]
    ) -> tuple[dict[str, pd.DataFrame], dict[str, pd.DataFrame]]:
        """For each plan, a row a site with the `FIGURES` that can be known; and its routes, if any.

        `days_short` is for a site's own demand, so it is unknown where a scenario changes that.
        """
        placings = self.simulation.placings(plans) if self.simulation else []
        simulated = {name: self._simulated(each) for name, each in placings}
        tables = {}
        for name, plan in plans.items():
            alone = [self._standing_alone(*site) for site in plan.beds.items()]
            table = pd.DataFrame(alone, columns=["days_short", "nights_away"])
            if plan.scenario.changes or plan.scenario.moves_patients:
                table["days_short"] = np.nan
            if simulated:
                table = simulated[name][0].assign(days_short=table["days_short"])
            tables[name] = table.reindex(columns=FIGURES).set_axis(list(plan.beds))
        return tables, {name: routes for name, (_, routes) in simulated.items()}
