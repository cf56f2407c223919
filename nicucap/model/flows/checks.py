"""Whether the extract can follow the scenarios' selectors and the network's designations."""

from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd

from nicucap.core.disclosure import is_small
from nicucap.core.doubts import Doubt
from nicucap.core.errors import InputError
from nicucap.model.flows.case_mix import CaseMix
from nicucap.model.flows.changes import falls_on
from nicucap.model.flows.loads import loads_by_site
from nicucap.model.flows.routing import Routing, lacking
from nicucap.parameters.scenarios import Change, Cohort, selectors
from nicucap.parameters.schema import Parameters
from nicucap.parameters.text import listing

OFTEN_BLANK = 0.1
"""A judgement: a figure that misses a smaller share of its patients is still about right."""
WORTH_A_DOUBT = 0.05
"""A judgement: designations that would move a smaller share of a site's load go unremarked."""
MEASURES = {"weeks": "gestation", "under_grams": "birth_weight"}


def _chosen(mix: CaseMix, sites: Iterable[str], chosen: Change | Cohort) -> int:
    """How many of these sites' recent patients the change or the cohort falls on."""
    rows = {
        site: np.unique(mix.spells[site]["stay"][falls_on(mix, site, chosen)]) for site in sites
    }
    patients = pd.concat(mix.stays[site]["patient"][own] for site, own in rows.items())
    return int(patients.nunique() + patients.isna().sum())


def _check_values(key: str, mix: CaseMix, column: str, values: Iterable[str], below: int) -> None:
    """Refuse a value of `where` that no patient has, or so few that naming it would tell."""
    for value in values:
        count = _chosen(mix, mix.stays, Change(where={column: (value,)}, admissions=0))
        if not count:
            seen = pd.concat(mix.values(site, column) for site in mix.stays).value_counts()
            raise InputError(
                f'`{key}.where` asks for "{value}" in {column}, which no recent stay has. The '
                f"values are: {listing(map(str, seen.index)) or 'all blank'}."
            )
        if is_small(count, below):
            raise InputError(
                f'`{key}.where` asks for "{value}" in {column}, which fewer than {below} recent '
                "patients have. The report would name it, so choose a wider group."
            )


def _check_selector(key: str, mix: CaseMix, chosen: Change | Cohort, below: int) -> list[Doubt]:
    """Raise InputError unless the selector finds a patient. Doubt it if it may miss many."""
    named = chosen.sites if isinstance(chosen, Change) else chosen.origins
    sites = [site for site in named if site in mix.stays] or list(mix.stays)
    stays = pd.concat(mix.stays[site] for site in sites)
    asked = {name: stays[column] for name, column in MEASURES.items() if getattr(chosen, name)}
    for name, values in asked.items():
        if values.isna().all():
            raise InputError(
                f"`{key}.{name}` needs each stay's {MEASURES[name].replace('_', ' ')}. Name its "
                f"column with `columns.{MEASURES[name]}`."
            )
    if chosen.levels and not mix.by_level:
        raise InputError(f"`{key}.levels` needs levels of care, and the extract has none.")
    for column, accepted in chosen.where.items():
        _check_values(key, mix, column, accepted, below)
    if not _chosen(mix, sites, chosen):
        given = [f"`{name}`" for name in (*MEASURES, "where", "levels") if getattr(chosen, name)]
        ranges = [
            f" For `{n}`, they run from {v.min():g} to {v.max():g}." for n, v in asked.items()
        ]
        raise InputError(
            f"`{key}` matches no patient: no recent stay at {listing(sites)} meets "
            f"{' and '.join(given)}.{''.join(ranges)}"
        )
    name = key.removeprefix("scenarios.").rpartition(".")[0]
    return [
        Doubt(
            f"Many stays have no {MEASURES[measure].replace('_', ' ')}. The scenario “{name}” "
            "leaves them as they are, so it may understate the change.",
            key=f"columns.{MEASURES[measure]}",
        )
        for measure, values in asked.items()
        if values.isna().mean() > OFTEN_BLANK
    ]


def network_doubts(
    ahead: Mapping[str, pd.DataFrame], mix: CaseMix, params: Parameters
) -> list[Doubt]:
    """Rules that the extract can't follow, and designations that its stays contradict.

    A scenario whose selector matches no patient, or names a rare value, raises InputError.
    """
    doubts = []
    for key, chosen in selectors(params.scenarios):
        if chosen.alters_case_mix if isinstance(chosen, Change) else chosen.selects:
            doubts += _check_selector(key, mix, chosen, params.suppress_below)
    if absent := lacking(params.network, mix):
        text = f"The extract has no {absent}, so those limits in the designations are not applied."
        doubts.append(Doubt(text, key="network.designations"))
    for name, scenario in params.scenarios.items():
        if absent := lacking(scenario, mix):
            text = f"The scenario “{name}” has no figures, as the extract has no {absent}."
            doubts.append(Doubt(text, key="scenarios"))
    for site, parts in loads_by_site(ahead, Routing(ahead, mix, params.network)).items():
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
