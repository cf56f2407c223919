"""Each option's beds, and what must be built or given up to reach them from today's."""

from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from nicucap.model.flows.plans import Beds, Plan, by_level
from nicucap.model.flows.routing import highest_level
from nicucap.parameters.levels import ANY_LEVEL
from nicucap.parameters.scenarios import Scenario
from nicucap.parameters.schema import Parameters

Change = tuple[str, str, int]
"""A site, a level, and the beds added there; below 0, given up."""


def changed(plan: Plan, changes: Iterable[Change]) -> Plan:
    """The plan after these changes. A change at `ANY_LEVEL` leaves a site with beds in all."""
    beds = dict(plan.beds)
    for site, level, count in changes:
        own = by_level(beds[site])
        in_all = level == ANY_LEVEL
        beds[site] = sum(own.values()) + count if in_all else own | {level: own[level] + count}
    return replace(plan, beds=beds)


def tidied(plan: Plan, sites: Sequence[str], levels: Sequence[str]) -> Plan:
    """The plan for these sites alone, with every level in order and no beds where a site closes."""
    beds: dict[str, Beds] = {}
    for site, own in zip(
        sites, np.diff(plan.limits(sites, levels), prepend=0).tolist(), strict=True
    ):
        in_all = ANY_LEVEL in by_level(plan.beds[site])
        beds[site] = sum(own) if in_all else dict(zip(levels, own, strict=True))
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


def allowed(beds: Beds, site: str, scenario: Scenario, params: Parameters) -> Beds:
    """These beds, with any above the highest level that the site may give regraded to it."""
    own = limits(beds)[0]
    own[: min(highest_level(site, params.levels, params.network, scenario), len(own) - 1)] = 0
    return with_limits(beds, own)


def changes_to(today: Plan, target: Plan, unsure: Collection[str] = ()) -> pd.DataFrame:
    """A row for each `site` and `level`: its beds `today`, and the target's `beds`.

    The difference is those `built`, less those that are `spare` at that level.
    A spare bed of a higher level is put to a lower use before any is built. A site is `unsure` if
    it is among those named and would have fewer beds in all. If either plan gives a site's beds
    only in all, so does the result.
    """
    rows = []
    for site in target.beds:
        now, then = by_level(today.beds[site]), by_level(target.beds[site])
        if ANY_LEVEL in now | then:
            now, then = ({ANY_LEVEL: sum(beds.values())} for beds in (now, then))
        doubted, left = site in unsure and sum(then.values()) < sum(now.values()), 0
        for level in then:
            lack = then[level] - now[level] - left
            left = max(-lack, 0)
            rows.append((site, level, now[level], then[level], max(lack, 0), doubted))
    changes = pd.DataFrame(rows, columns=["site", "level", "today", "beds", "built", "unsure"])
    return changes.assign(spare=changes["today"] + changes["built"] - changes["beds"])


def moved_beds(changes: pd.DataFrame, order: pd.DataFrame) -> list[Change]:
    """The changes that move the beds which sites can surely spare to the first places in `order`.

    Each comes from the site with most left to spare, at its lowest level that has any. It goes to a
    place of the same level, or failing that of any. `changes` is from `changes_to`.
    """
    found = []
    for site, rows in changes[~changes["unsure"]].groupby("site", sort=False):
        levels = rows["level"].repeat(rows["spare"].clip(lower=0))[::-1]
        count = max(rows["today"].sum() - rows["beds"].sum(), 0)
        found += [(place - count, str(site), level) for place, level in enumerate(levels[:count])]
    given_up = [(site, level, -1) for _, site, level in sorted(found)[: len(order)]]
    spare = order["level"].map(Counter(level for _, level, _ in given_up))
    places = np.argsort(order.groupby("level").cumcount() >= spare, kind="stable")[: len(given_up)]
    return [(row.site, row.level, 1) for row in order.iloc[places].itertuples()] + given_up
