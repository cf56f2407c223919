"""Sites together: pooled need, the best split of beds, and the load that transfers hide."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from nicucap.model.calibrated.occupancy import demand_in
from nicucap.model.demand import Demand
from nicucap.model.history import History
from nicucap.parameters.demand import Risk


def on_calendar(days: pd.DataFrame, dates: pd.Series) -> pd.DataFrame:
    """A year of `days`, as the rows that have the month and day of each of `dates`."""
    own, wanted = ((d.dt.month * 100 + d.dt.day).to_numpy() for d in (days["date"], dates))
    order = np.argsort(own)
    return days.iloc[order[np.searchsorted(own[order], wanted).clip(max=len(own) - 1)]]


def combined(parts: Sequence[pd.DataFrame]) -> Demand:
    """The sum of several censuses, each a year of `model_occupancy` rows, on the first's calendar.

    Chance and estimation error are independent between sites. Future drift is taken to be shared
    in full, since neighbours rise and fall together; that errs towards more beds.
    """
    columns = ["demand", "dispersion", "level_sd", "drift_sd"]
    mean, dispersion, level_sd, drift_sd = np.array(
        [on_calendar(part, parts[0]["date"])[columns].to_numpy().T for part in parts]
    ).transpose(1, 0, 2)
    drift_sd = np.minimum(drift_sd, level_sd)
    total = np.maximum(mean.sum(0), 1e-12)
    variance = (mean**2 * (level_sd**2 - drift_sd**2)).sum(0) + (mean * drift_sd).sum(0) ** 2
    return Demand(total, (mean * dispersion).sum() / total.sum(), np.sqrt(variance) / total)


def pooling(
    ahead: Mapping[str, pd.DataFrame], groups: Mapping[str, Sequence[str]], risk: Risk
) -> pd.DataFrame:
    """For all sites (`group` None), then each group wholly at hand: `sites`, `alone`, `pooled`."""
    alone = {site: demand_in(days, "ahead").recommended(risk) for site, days in ahead.items()}
    rows = [
        {
            "group": group,
            "sites": list(dict.fromkeys(sites)),
            "alone": sum(alone[site] for site in set(sites)),
            "pooled": combined([ahead[site] for site in dict.fromkeys(sites)]).recommended(risk),
        }
        for group, sites in [(None, list(ahead)), *groups.items()]
        if set(sites) <= set(ahead)
    ]
    return pd.DataFrame(rows)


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


def site_loads(
    recorded: Mapping[str, History], adjusted: Mapping[str, History], routes: pd.DataFrame
) -> pd.DataFrame:
    """Each site `before` and `after` transfers are given back: admissions, `stay_…` and `census_…`.

    `moved` counts the stays that it sent or received.
    """
    rows = []
    for site, after in adjusted.items():
        involved = (routes["origin"] == site) | (routes["receiver"] == site)
        row = {"site": site, "moved": int(routes.loc[involved, "stays"].sum())}
        settled = after.daily["settled"]
        for when, history in {"before": recorded[site], "after": after}.items():
            row[when] = len(history.cohort)
            row[f"stay_{when}"] = history.cohort["full_los"].mean()
            row[f"census_{when}"] = history.daily["census"][settled].mean()
        rows.append(row)
    return pd.DataFrame(rows)
