"""The beds that follow from Eq. 1, and how they answer to the multipliers."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from nicucap.model.demand import Demand, capacity_table
from nicucap.model.history import History
from nicucap.model.published.stay_fit import StayModel, stay_model
from nicucap.model.tables import stacked
from nicucap.parameters.schema import Parameters

Occupancy = Callable[[pd.DataFrame, StayModel, bool], np.ndarray]
"""The notebook's Eq. 1: ρ_t from the daily STL series, a stay, and whether the unit starts full."""


def mean_occupancy(history: History) -> float:
    """ρ̄ = mean admission rate × mean stay, unsmoothed: the basis of B_average and the 85% rule."""
    return float(history.cohort["full_los"].sum() / history.window.days)


def settled_demand(history: History, expected: np.ndarray) -> Demand:
    """A Poisson census with mean ρ_t, on the days that are neither warm-up nor gap."""
    return Demand(expected[history.daily["settled"].to_numpy()])


def sensitivity(
    history: History, daily: pd.DataFrame, stay: StayModel, params: Parameters, eq_1: Occupancy
) -> pd.DataFrame:
    """Beds when admissions, mean stay or its variance (β) are multiplied, one at a time.

    Columns: `factor` ("admissions", "mean_stay", "variance"), `multiplier` (1 included),
    `strategy`, `alpha`, `gamma`, `beds`, and `change`, a fraction of the beds at 1. S_max moves
    with the mean stay. For the variance, stays are lognormal whatever the site's best family, and
    only B_α is given. At β = 0 every stay equals the mean.
    """
    full, lognormal = history.window.starts_full, stay_model(history, params.stay_fit, "lognormal")
    as_fitted = eq_1(daily, stay, full)

    def capacity(factor: str, by: float) -> pd.DataFrame:
        expected, load = by * as_fitted, by * mean_occupancy(history)
        if factor == "variance":
            expected = eq_1(
                daily.assign(stay_variance=daily["stay_variance"] * by), lognormal, full
            )
        elif factor == "mean_stay" and by != 1:
            longer = replace(stay, max_stay=int(stay.max_stay * by + 1e-9))
            expected = eq_1(daily.assign(mean_stay=daily["mean_stay"] * by), longer, full)
        table = capacity_table(settled_demand(history, expected), params.risk, load)
        return table.query("strategy == 'overflow'") if factor == "variance" else table

    tables = []
    for factor, multipliers in params.multipliers:
        found = {by: capacity(factor, by) for by in sorted({1.0, *multipliers})}
        for by, table in found.items():
            change = table["beds"] / found[1]["beds"].replace(0, np.nan) - 1
            tables.append(table.assign(factor=factor, multiplier=by, change=change))
    return stacked(tables, "factor", "multiplier", "strategy", "alpha", "gamma", "beds", "change")
