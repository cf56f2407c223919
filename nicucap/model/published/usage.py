"""How full the beds of each strategy would have been."""

import numpy as np
import pandas as pd

from nicucap.model.history import History

UNDERUSED = 0.7
"""The paper counts the days on which utilization is below this."""
_STRATEGY = ["strategy", "alpha", "gamma"]


def utilization(history: History, occupancy: np.ndarray, plans: pd.DataFrame) -> pd.DataFrame:
    """Daily occupancy over `beds`, on the settled days, for each row of a capacity table.

    `occupancy` has a value for each date: ρ_t as in the paper, or the census. Adds, as fractions,
    `mean`, `sd`, `days_over_100`, `days_under_70`, and `shortfall` and `shortfall_sd` (how far
    below 70% on those days); and `admission_rate`, the site's weight in the network.
    """
    load = pd.Series(np.asarray(occupancy)[history.daily["settled"].to_numpy()])
    rows = []
    for beds in plans["beds"]:
        used = load / (beds or np.nan)
        below = UNDERUSED - used[used < UNDERUSED]
        shares = (load > beds).mean(), len(below) / len(load)
        rows.append((used.mean(), used.std(), *shares, below.mean(), below.std()))
    columns = ["mean", "sd", "days_over_100", "days_under_70", "shortfall", "shortfall_sd"]
    table = plans[[*_STRATEGY, "beds"]].join(pd.DataFrame(rows, plans.index, columns))
    return table.assign(admission_rate=len(history.cohort) / history.window.days)


def weighted_utilization(sites: pd.DataFrame) -> pd.DataFrame:
    """The sites' `utilization` rows as one row a strategy, weighted by admissions.

    Gives total `beds`, and the weighted `mean`, `days_over_100` and `days_under_70`. As in the
    paper's table, `sd` is the spread between the sites' means, not from day to day.
    """

    def weigh(rows: pd.DataFrame) -> pd.Series:
        weight = rows["admission_rate"].where(rows["mean"].notna(), 0)
        weight = weight / weight.sum()
        means = rows[["mean", "days_over_100", "days_under_70"]].mul(weight, axis=0).sum()
        sd = np.sqrt((weight * (rows["mean"] - means["mean"]) ** 2).sum())
        return pd.Series({"beds": rows["beds"].sum(), "mean": means["mean"], "sd": sd, **means})

    strategies = sites.groupby(_STRATEGY, dropna=False, sort=False)
    rows = [{**dict(zip(_STRATEGY, key, strict=True)), **weigh(rows)} for key, rows in strategies]
    return pd.DataFrame(rows).astype({"beds": int})
