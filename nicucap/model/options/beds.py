"""Each option's beds, and what must be built or given up to reach them from today's."""

from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from nicucap.model.flows.plans import Beds, Plan
from nicucap.parameters.level_names import level_number
from nicucap.parameters.levels import ANY_LEVEL
from nicucap.parameters.scenarios import Scenario
from nicucap.parameters.schema import Parameters

Change = tuple[str, str, int]
"""A site, a level, and the beds added there; below 0, given up."""


def by_level(beds: Beds) -> dict[str, int]:
    """A site's beds by level. Beds that are given in all are under `ANY_LEVEL`."""
    return dict(beds) if isinstance(beds, Mapping) else {ANY_LEVEL: int(beds)}


def changed(plan: Plan, changes: Iterable[Change]) -> Plan:
    """The plan after these changes. A change at `ANY_LEVEL` leaves a site with beds in all."""
    beds = dict(plan.beds)
    for site, level, count in changes:
        own = by_level(beds[site])
        in_all = level == ANY_LEVEL
        beds[site] = sum(own.values()) + count if in_all else own | {level: own[level] + count}
    return replace(plan, beds=beds)


def tidied(plan: Plan, sites: Iterable[str], levels: Sequence[str]) -> Plan:
    """The plan for these sites alone, with every level in order and no beds where a site closes."""
    beds: dict[str, Beds] = {}
    for site in sites:
        given, times = plan.beds[site], site not in plan.scenario.close
        if isinstance(given, Mapping) and ANY_LEVEL not in given:
            counts = {levels[level_number(name, levels)]: n for name, n in given.items()}
            beds[site] = {level: times * int(counts.get(level, 0)) for level in levels}
        else:
            beds[site] = times * int(sum(by_level(given).values()))
    return replace(plan, beds=beds)


def limits(*mixes: Beds) -> np.ndarray:
    """A row for each mix: its beds of each level and those above. Totals, if any is a total."""
    rows = [np.cumsum(list(by_level(beds).values())) for beds in mixes]
    return np.array([row[-min(map(len, rows)) :] for row in rows])


def with_limits(beds: Beds, wanted: np.ndarray) -> Beds:
    """These beds, changed to have the `limits` wanted. A total alone changes the lowest level."""
    if not isinstance(beds, Mapping):
        return int(wanted[-1])
    own = limits(beds)[0]
    own[-len(wanted) :] = wanted
    return dict(zip(beds, np.diff(own, prepend=0).tolist(), strict=True))


def highest_level(site: str, scenario: Scenario, params: Parameters) -> int:
    """The place of the highest level of care that the site's designation allows."""
    designation = {**params.network.designations, **scenario.designations}.get(site)
    name = designation.highest_level if designation else None
    return level_number(name, params.levels) if name else 0


def no_higher_than(beds: Beds, highest: int) -> Beds:
    """These beds, with any above the `highest` level regraded to it."""
    own = limits(beds)[0]
    own[: min(highest, len(own) - 1)] = 0
    return with_limits(beds, own)


def changes_to(today: Plan, target: Plan, unsure: Collection[str] = ()) -> pd.DataFrame:
    """A row for each `site` and `level`: its beds `today`, the target's `beds`, and those `built`.

    A spare bed of a higher level is put to a lower use before any is built. A site is `unsure` if
    it is among those named and would have fewer beds in all. If either plan gives a site's beds
    only in all, so does the result.
    """
    rows = []
    for site in target.beds:
        now, then = by_level(today.beds[site]), by_level(target.beds[site])
        if ANY_LEVEL in now | then:
            now, then = ({ANY_LEVEL: sum(beds.values())} for beds in (now, then))
        doubted, spare = site in unsure and sum(then.values()) < sum(now.values()), 0
        for level in then:
            lack = then[level] - now[level] - spare
            spare = max(-lack, 0)
            rows.append((site, level, now[level], then[level], max(lack, 0), doubted))
    return pd.DataFrame(rows, columns=["site", "level", "today", "beds", "built", "unsure"])


def spare_beds(changes: pd.DataFrame, most: int) -> list[Change]:
    """Up to `most` of the beds that sites can surely spare, one by one, from `changes_to`.

    Each comes from the site with most left to spare, at its lowest level that has any.
    """
    found = []
    for site, rows in changes[~changes["unsure"]].groupby("site", sort=False):
        surplus = rows["today"] + rows["built"] - rows["beds"]
        levels = rows["level"].repeat(surplus.clip(lower=0))[::-1]
        count = max(rows["today"].sum() - rows["beds"].sum(), 0)
        found += [(place - count, str(site), level) for place, level in enumerate(levels[:count])]
    return [(site, level, -1) for _, site, level in sorted(found)[:most]]


def like_for_like(order: Sequence[Change], spare: Sequence[Change]) -> list[Change]:
    """For each `spare` bed, the first in `order` of the same level, or failing that of any."""
    left, unmatched = Counter(level for _, level, _ in spare), []
    for _, level, _ in order:
        left[level] -= 1
        unmatched.append(left[level] < 0)
    places = np.argsort(unmatched, kind="stable")[: len(spare)]
    return [order[place] for place in sorted(places)]
