"""Sites as one pool: their censuses added up, and the beds that this saves."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from nicucap.model.demand import Demand
from nicucap.model.mix import Mix, pooled_mix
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
    mix = pooled_mix([Mix.of(part) for part in parts], mean.mean(axis=1))
    return Demand(total, (mean * dispersion).sum() / total.sum(), np.sqrt(variance) / total, mix)


def pooling(
    ahead: Mapping[str, pd.DataFrame], groups: Mapping[str, Sequence[str]], risk: Risk
) -> pd.DataFrame:
    """For all sites (`group` None), then each group wholly at hand: `sites`, `alone`, `pooled`."""
    alone = {site: Demand.of(days).recommended(risk) for site, days in ahead.items()}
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
    # A pool can always keep its sites' own beds, where a cheaper mix would have more in all.
    pools = pd.DataFrame(rows)
    if any(Mix.of(days) for days in ahead.values()):
        pools["pooled"] = pools[["alone", "pooled"]].min(axis=1)
    return pools
