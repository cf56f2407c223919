"""The best split of beds between sites."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from nicucap.model.calibrated.occupancy import demand_in
from nicucap.model.demand import Demand


def best_split(demands: Sequence[Demand], beds: int, start: Sequence[int] = ()) -> np.ndarray:
    """Beds at each site once `beds` are added to `start`, with the fewest patients left without.

    One more bed saves P(census > B) patient-days a day, which only falls as B grows; so giving
    each bed in turn to the site where that is highest is optimal.
    """
    placed = np.array(start or [0] * len(demands))
    for _ in range(beds):
        gains = np.array(
            [d.tail[b] if b < len(d.tail) else 0 for d, b in zip(demands, placed, strict=True)]
        )
        # Beds that no site can use go where there are fewest for the load.
        need = (
            gains
            if gains.any()
            else [d.mean / (b + 1) for d, b in zip(demands, placed, strict=True)]
        )
        placed[np.argmax(need)] += 1
    return placed


def allocation(
    ahead: Mapping[str, pd.DataFrame], beds: Mapping[str, int], extra: int
) -> pd.DataFrame:
    """`beds` and patient-days a year `without` one, by `plan` and `site`, where beds are known.

    The plans: `today`; `moved` (today's total, best split); `added` (`extra` more, none moved);
    `added_moved` (both).
    """
    sites = [site for site in ahead if site in beds]
    demands, today = [demand_in(ahead[site], "ahead") for site in sites], [beds[s] for s in sites]
    plans = {"today": np.array(today)}
    if sites:
        plans["moved"] = best_split(demands, sum(today))
        plans["added"] = best_split(demands, extra, today)
        plans["added_moved"] = best_split(demands, extra, list(plans["moved"]))
    rows = [
        (plan, site, int(count), 365 * demand.shortfall(count))
        for plan, counts in plans.items()
        for site, demand, count in zip(sites, demands, counts, strict=True)
    ]
    return pd.DataFrame(rows, columns=["plan", "site", "beds", "without"])
