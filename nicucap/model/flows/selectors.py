"""Whether the extract can tell which patients a scenario is about."""

from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd

from nicucap.core.disclosure import is_small
from nicucap.core.doubts import Doubt
from nicucap.core.errors import InputError
from nicucap.model.flows.case_mix import CaseMix
from nicucap.parameters.level_names import level_number
from nicucap.parameters.scenarios import Change, Cohort, Scenario, Selector, selectors
from nicucap.parameters.text import listing

OFTEN_BLANK = 0.1
"""A judgement: a figure that misses a smaller share of its patients is still about right."""
MEASURES = {"weeks": "gestation", "under_grams": "birth_weight"}


def _chosen(mix: CaseMix, sites: Iterable[str], selector: Selector, levels: Iterable[str]) -> int:
    """How many of these sites' recent patients meet the selector, with care at any of `levels`."""
    numbers = [level_number(name, mix.levels) for name in levels or mix.levels]
    serials = []
    for site in sites:
        stays = mix.stays[site]
        there = np.logical_or.reduceat(np.isin(mix.spells[site]["level"], numbers), stays["first"])
        serials.append(stays.loc[mix.chooses(site, selector) & there, "patient"])
    patients = pd.concat(serials)
    return int(patients.nunique() + patients.isna().sum())


def _check_values(key: str, mix: CaseMix, column: str, values: Iterable[str], below: int) -> None:
    """Refuse a value of `where` that no patient has, or so few that naming it would tell."""
    for value in values:
        count = _chosen(mix, mix.stays, Selector(where={column: (value,)}), ())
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


def _check_one(key: str, mix: CaseMix, chosen: Change | Cohort, below: int) -> list[Doubt]:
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
    if not _chosen(mix, sites, chosen, chosen.levels):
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


def check_selectors(mix: CaseMix, scenarios: Mapping[str, Scenario], below: int = 0) -> list[Doubt]:
    """Stop, naming the key, if a scenario's selector matches no patient. Otherwise, any doubts.

    It also stops if `where` names a value that fewer than `below` patients have.
    """
    return [
        doubt
        for key, chosen in selectors(scenarios)
        if (chosen.alters_case_mix if isinstance(chosen, Change) else chosen.selects)
        for doubt in _check_one(key, mix, chosen, below)
    ]
