"""What sharing beds could save: with the sites as one pool, and with the best split of them."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from nicucap.model.demand import Demand, round_up
from nicucap.model.flows.case_mix import CaseMix
from nicucap.model.flows.loads import combined, load_shares, loads_by_site, part_of, together
from nicucap.model.flows.routing import Routing
from nicucap.model.loss import elsewhere_by_beds, share_lost
from nicucap.parameters.schema import Parameters

NO_DEMAND = 1e-6
"""A mean census under this is only rounding error."""
NO_GAIN = 1e-9
"""A bed that lowers the mean number without one by less than this gains nothing."""


def _pool(years: Mapping[str, pd.DataFrame], mix: CaseMix | None, params: Parameters) -> list[int]:
    """The beds that these sites need alone, and as one pool. It can always keep the sites' own.

    The saving is shared among the sites in proportion to their needs. It is then cut wherever the
    patients who can go only to certain sites would need more beds than those are left with. A
    patient whom no site of the pool may treat is confined to their own.
    """
    needs = np.array([Demand.of(days).recommended(params.risk) for days in years.values()])
    beds = needs * combined(list(years.values())).recommended(params.risk) / max(needs.sum(), 1)
    routing = Routing(years, mix, params.network)
    allowed, own_site = routing.allowed.transpose(1, 2, 0), np.eye(len(years), dtype=bool)
    may_use = np.where(allowed.any(axis=2, keepdims=True), allowed, own_site[:, None, None, :])
    loads = [(days, load_shares(site, days, routing)) for site, days in years.items()]
    groups = np.unique(may_use.reshape(-1, len(years)), axis=0)
    for group in sorted(groups[~groups.all(axis=1)], key=np.sum):
        confined = zip(loads, ~(may_use & ~group).any(axis=3), strict=True)
        parts = [part_of(*load, taken) for load, taken in confined if taken.any()]
        lack = combined(parts).recommended(params.risk) - beds[group].sum()
        beds = beds + group * max(lack, 0) / group.sum()
    return [needs.sum(), min(round_up(beds.sum()), needs.sum())]


def pooling(
    ahead: Mapping[str, pd.DataFrame], mix: CaseMix | None, params: Parameters
) -> pd.DataFrame:
    """For all sites (`group` None), then each group wholly at hand: `sites`, `alone`, `pooled`."""
    rows = []
    for group, sites in [(None, list(ahead)), *params.network.groups.items()]:
        if set(sites) <= set(ahead):
            years = {site: ahead[site] for site in sites}
            rows.append((group, "; ".join(years), *_pool(years, mix, params)))
    return pd.DataFrame(rows, columns=["group", "sites", "alone", "pooled"])


def best_split(demands: Sequence[Demand], beds: int, start: Sequence[int] = ()) -> list[int]:
    """Beds at each site once `beds` are added to `start`, with the fewest patients left without.

    Each further bed at a site saves fewer patient-days than the last, so giving each in turn to the
    site where it saves most is optimal. A site with no demand gets none.
    """
    placed = np.array(start or [0] * len(demands))
    means = np.array([demand.mean for demand in demands])
    gains = np.zeros((len(demands), placed.max() + beds + 1))
    for own, demand in zip(gains, demands, strict=True):
        useful = min(demand.quantile(NO_GAIN) + 1, len(own))
        own[:useful] = -np.diff(elsewhere_by_beds(demand, useful))
    gains[means < NO_DEMAND] = 0
    for _ in range(beds if means.max() >= NO_DEMAND else 0):
        gain = gains[np.arange(len(demands)), placed]
        # Beds that no site can use go where there are fewest for the load.
        placed[np.argmax(gain if gain.max() > NO_GAIN else means / (placed + 1))] += 1
    return placed.tolist()


def allocation(
    ahead: Mapping[str, pd.DataFrame], mix: CaseMix | None, params: Parameters
) -> pd.DataFrame:
    """`beds` by `plan` and `site`, where they are known, with what each site alone would lose: the
    patients a year `turned_away`, and their patient-days `without` a bed there.

    The plans: `today`; `moved` (today's total, best split); `added` (`network.extra_beds` more,
    none moved); `added_moved` (both). Each site's demand is the patients that it may treat, and
    those referred to it.
    """
    loads, rows = loads_by_site(ahead, Routing(ahead, mix, params.network)), []
    if sites := [site for site in loads if site in params.beds]:
        demands, today = [together(loads[site]) for site in sites], [params.beds[s] for s in sites]
        plans = {"today": today, "moved": best_split(demands, sum(today))}
        for name, start in {"added": today, "added_moved": plans["moved"]}.items():
            plans[name] = best_split(demands, params.network.extra_beds, start)
        for plan, counts in plans.items():
            for site, demand, count in zip(sites, demands, counts, strict=True):
                patients = sum(part["admission_rate"].mean() for part in loads[site])
                lost = 365 * share_lost(demand, count)
                rows.append((plan, site, count, demand.mean * lost, patients * lost))
    return pd.DataFrame(rows, columns=["plan", "site", "beds", "without", "turned_away"])
