"""The sets of beds and rules to put the demand through."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from nicucap.model.flows.case_mix import CaseMix
from nicucap.model.flows.routing import lacking
from nicucap.parameters.level_names import level_number
from nicucap.parameters.levels import ANY_LEVEL
from nicucap.parameters.network import Network
from nicucap.parameters.scenarios import Scenario
from nicucap.parameters.schema import Parameters

Beds = int | Mapping[str, int]
TODAY, RECOMMENDED = "today", "recommended"


def by_level(beds: Beds) -> dict[str, int]:
    """A site's beds by level. Beds that are given in all are under `ANY_LEVEL`."""
    return dict(beds) if isinstance(beds, Mapping) else {ANY_LEVEL: int(beds)}


@dataclass(frozen=True, eq=False)
class Plan:
    """Each site's `beds`, in all or by level. Beds given in all can serve any level."""

    beds: Mapping[str, Beds]
    scenario: Scenario = Scenario()

    def limits(self, sites: Sequence[str], levels: Sequence[str]) -> np.ndarray:
        """For each site and level, the beds of that level or a higher one."""
        beds = np.zeros((len(sites), len(levels)), int)
        for own, site in zip(beds, sites, strict=True):
            for name, count in by_level(
                0 if site in self.scenario.close else self.beds[site]
            ).items():
                own[0 if ANY_LEVEL in (name, *levels) else level_number(name, levels)] += count
        return beds.cumsum(axis=1)


def is_network(params: Parameters, transfers: pd.DataFrame | None = None) -> bool:
    """Whether anything says that the sites work together, so that a report may call them a network.

    That takes one of the recorded `transfers` (the saved value of that name), a `network` key,
    stated beds, or a scenario that moves patients between sites.
    """
    recorded = transfers is not None and len(transfers) > 0
    moves = any(scenario.moves_patients for scenario in params.scenarios.values())
    return recorded or moves or bool(params.beds) or params.network != Network()


def plan_name(scenario: str) -> str:
    """A scenario's name, kept apart from those of the two plans that are always run."""
    return f"{scenario} (scenario)" if scenario in (TODAY, RECOMMENDED) else scenario


def bed_plans(
    params: Parameters,
    mix: CaseMix | None,
    needs: pd.DataFrame,
    levels: pd.DataFrame | None = None,
) -> dict[str, Plan]:
    """`today`, `recommended` and each scenario that the extract can answer.

    `needs` has each `site` and its `needed` beds, and `levels` its `beds` of each `level`. A site
    whose beds are not stated has the recommended ones; if none are, there is no `today`.
    """
    recommended: dict[str, Beds] = dict(zip(needs["site"], needs["needed"], strict=True))
    for site, rows in () if levels is None or levels.empty else levels.groupby("site"):
        if rows["beds"].sum() == recommended.get(site):
            recommended[site] = dict(zip(rows["level"], rows["beds"], strict=True))
    # A census gives today's beds in its returns.
    returned = needs.set_index("site").reindex(columns=["today"])["today"].dropna().astype(int)
    stated = returned.to_dict() | params.beds | params.beds_by_level
    beds = {TODAY: recommended | stated, RECOMMENDED: recommended}
    plans = {name: Plan(counts) for name, counts in beds.items()}
    if not any(site in stated for site in recommended):
        del plans[TODAY]
    for name, scenario in params.scenarios.items():
        if not lacking(scenario, mix):
            plans[plan_name(name)] = Plan(beds[scenario.other_beds] | scenario.beds, scenario)
    return plans
