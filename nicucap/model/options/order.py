"""The order in which to add beds: by the shortage that each removes, for its price.

The shortage is the nights a year for which a site's patients have no suitable bed there, whether
they are then sent away or squeezed in. A night counts by the nursing that it takes, so with the
usual ratios one of intensive care counts as four of special care.
"""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence

import numpy as np
import pandas as pd

from nicucap.model.demand import Demand
from nicucap.model.history import DAYS_A_YEAR
from nicucap.model.levels.costs import price_of
from nicucap.parameters.levels import Nurses
from nicucap.parameters.schema import Parameters

Place = tuple[str, str]
"""A site and a level."""


def shortage(demand: Demand, limits: Sequence[int] | np.ndarray, nurses: Nurses) -> float:
    """The shortage with these beds of each level and those above it, or else with this total.

    The highest levels have the first call on the beds. So the patients without one, down to any
    level, are as many as the furthest that a count down to there passes its limit.
    """
    if demand.mix is None or len(limits) == 1:
        return DAYS_A_YEAR * demand.shortfall(int(limits[-1]))
    census, nursing = demand.by_level, 1 / np.array(list(nurses.ratios.values()))
    weights = np.maximum.accumulate(nursing[::-1])[::-1] / nursing[-1]
    with_more_beds = np.add.outer(limits, np.arange(census.counts[-1][-1] + 1))
    without = census.risks(with_more_beds).sum(axis=1)
    return float(DAYS_A_YEAR * np.diff(without, prepend=0) @ weights)


def best_order(
    changes: pd.DataFrame,
    shortage_in: Callable[[str, tuple[int, ...], int], float],
    params: Parameters,
    sized_for: int,
    first: Mapping[Place, int] | None = None,
) -> pd.DataFrame:
    """A row for each bed `built` in `changes`: its `site`, `level`, `capital` and `year`.

    `shortage_in` gives the shortage at a site, with some limits, in a year. Each year's budget buys
    the best beds that it can afford, on the demand of the year in which they open. No money carries
    over. The rest have no year, and are judged on the year `sized_for`. The beds in `first` come
    ahead of all others.
    """
    sites = dict(list(changes.groupby("site", sort=False)))
    limits = {site: tuple(own["today"].cumsum()) for site, own in sites.items()}
    levels = {site: own["level"].tolist() for site, own in sites.items()}
    left = +Counter(changes.set_index(["site", "level"])["built"].to_dict())
    ahead_of_others = Counter(first)
    price = {place: price_of(params.costs.build, place[1]) for place in left}
    priced = not np.isnan(list(price.values())).any()

    def with_one_more(site: str, level: str) -> tuple[int, ...]:
        raised = levels[site].index(level)
        return tuple(limit + (place >= raised) for place, limit in enumerate(limits[site]))

    def worth(place: Place, year: int) -> tuple[bool, float]:
        site = place[0]
        after = shortage_in(site, with_one_more(*place), year)
        removed = shortage_in(site, limits[site], year) - after
        return ahead_of_others[place] > 0, removed / (max(price[place], 1) if priced else 1)

    rows = []
    budget = sorted(params.decision.budget.items()) if priced else []
    for year, money in [*budget, (None, np.inf)]:
        opens = params.decision.opening(year) if year else sized_for
        worths = {place: worth(place, opens) for place in left}
        while affordable := [place for place in left if not price[place] > money + 1e-6]:
            site, level = best = max(affordable, key=worths.__getitem__)
            rows.append((site, level, price[best], year))
            limits[site], money = with_one_more(site, level), money - price[best]
            left -= Counter([best])
            ahead_of_others[best] -= 1
            worths |= {place: worth(place, opens) for place in left if place[0] == site}
    order = pd.DataFrame(rows, columns=["site", "level", "capital", "year"])
    return order.astype({"capital": float, "year": float})
