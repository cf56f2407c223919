"""The best split of beds between sites."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from nicucap.model.demand import Demand
from nicucap.model.flows.case_mix import CaseMix
from nicucap.model.flows.referrals import designated_loads
from nicucap.model.loss import elsewhere_by_beds, share_lost
from nicucap.model.planning.pooling import combined
from nicucap.parameters.network import Network

NO_DEMAND = 1e-6
"""A mean census under this is only rounding error."""
NO_GAIN = 1e-9
"""A bed that lowers the mean number without one by less than this gains nothing."""


def together(parts: Sequence[pd.DataFrame]) -> Demand:
    """The census of one or more loads at one site, with the distribution of the first."""
    own = Demand.of(parts[0])
    return replace(combined(parts), distribution=own.distribution) if len(parts) > 1 else own


def best_split(demands: Sequence[Demand], beds: int, start: Sequence[int] = ()) -> np.ndarray:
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
    return placed


def allocation(
    ahead: Mapping[str, pd.DataFrame],
    beds: Mapping[str, int],
    extra: int,
    mix: CaseMix | None = None,
    network: Network | None = None,
) -> pd.DataFrame:
    """`beds` by `plan` and `site`, where they are known, with what each site alone would lose: the
    patients a year `turned_away`, and their patient-days `without` a bed there.

    The plans: `today`; `moved` (today's total, best split); `added` (`extra` more, none moved);
    `added_moved` (both). With the `network`'s designations and the case `mix`, each site's demand
    is the patients that it may treat and those referred to it.
    """
    loads = designated_loads(ahead, mix, network or Network())
    loads = {site: parts for site, parts in loads.items() if site in beds}
    demands, today = [together(parts) for parts in loads.values()], [beds[s] for s in loads]
    arrivals = [365 * sum(p["admission_rate"].mean() for p in parts) for parts in loads.values()]
    plans = {"today": np.array(today)}
    if loads:
        plans["moved"] = best_split(demands, sum(today))
        plans["added"] = best_split(demands, extra, today)
        plans["added_moved"] = best_split(demands, extra, list(plans["moved"]))
    rows = []
    for plan, counts in plans.items():
        for site, demand, patients, count in zip(loads, demands, arrivals, counts, strict=True):
            lost = share_lost(demand, count)
            rows.append((plan, site, int(count), 365 * demand.mean * lost, patients * lost))
    return pd.DataFrame(rows, columns=["plan", "site", "beds", "without", "turned_away"])
