"""The beds that follow from Eq. 1, and how they answer to the multipliers."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from nicucap.model.demand import Demand, capacity_table
from nicucap.model.history import History
from nicucap.model.published.stay_fit import StayModel, stay_model
from nicucap.parameters.demand import Risk
from nicucap.parameters.network import Multipliers
from nicucap.parameters.published import StayFit

Occupancy = Callable[[pd.DataFrame, StayModel, bool], np.ndarray]
"""The notebook's Eq. 1: ρ_t from the daily STL series, a stay, and whether the unit starts full."""


def mean_occupancy(history: History) -> float:
    """ρ̄ = mean admission rate × mean stay, unsmoothed: the basis of B_average and the 85% rule."""
    return float(history.cohort["full_los"].sum() / history.window.days)


def settled_demand(history: History, expected: np.ndarray) -> Demand:
    """A Poisson census with mean ρ_t, on the days that are neither warm-up nor gap."""
    return Demand(expected[history.daily["settled"].to_numpy()])


def _beds_by_multiplier(
    history: History, risk: Risk, factor: str, occupancies: dict[float, np.ndarray]
) -> pd.DataFrame:
    """Beds under each multiplier's ρ_t, and their change from those at 1."""
    tables = []
    for multiplier, expected in sorted(occupancies.items()):
        load = mean_occupancy(history) * (1 if factor == "variance" else multiplier)
        table = capacity_table(settled_demand(history, expected), risk, load)
        tables.append(table.assign(factor=factor, multiplier=float(multiplier)))
    stacked = pd.concat(tables)[["factor", "multiplier", "strategy", "alpha", "gamma", "beds"]]
    beds = stacked["beds"]
    baseline = np.tile(beds[stacked["multiplier"] == 1].replace(0, np.nan), len(tables))
    return stacked.assign(change=beds / baseline - 1).reset_index(drop=True)


def sensitivity(
    history: History,
    daily: pd.DataFrame,
    stay: StayModel,
    risk: Risk,
    multipliers: Multipliers,
    eq_1: Occupancy,
) -> pd.DataFrame:
    """Beds when admissions or mean stay are multiplied, one at a time. S_max moves with the stay.

    Columns: `factor` ("admissions", "mean_stay"), `multiplier` (1 included), `strategy`, `alpha`,
    `gamma`, `beds`, and `change`, a fraction of the beds at 1.
    """
    stays = {}
    for m in {1, *multipliers.mean_stay}:
        longer = daily.assign(mean_stay=daily["mean_stay"] * m)
        stretched = replace(stay, max_stay=int(stay.max_stay * m + 1e-9))
        stays[m] = eq_1(longer, stretched, history.window.starts_full)
    admissions = {m: m * stays[1] for m in {1, *multipliers.admissions}}
    tables = [
        _beds_by_multiplier(history, risk, "admissions", admissions),
        _beds_by_multiplier(history, risk, "mean_stay", stays),
    ]
    return pd.concat(tables, ignore_index=True)


def variance_sensitivity(
    history: History,
    daily: pd.DataFrame,
    stay_fit: StayFit,
    risk: Risk,
    multipliers: Multipliers,
    eq_1: Occupancy,
) -> pd.DataFrame:
    """B_α when the variance of stay is multiplied by β, in the columns of `sensitivity`.

    Stays are lognormal whatever the site's best family, so the beds at β = 1 are their own
    baseline. At β = 0 every stay equals the mean.
    """
    lognormal, full = stay_model(history, stay_fit, "lognormal"), history.window.starts_full
    occupancies = {
        beta: eq_1(daily.assign(stay_variance=daily["stay_variance"] * beta), lognormal, full)
        for beta in {1, *multipliers.variance}
    }
    table = _beds_by_multiplier(history, risk, "variance", occupancies)
    return table[table["strategy"] == "overflow"].reset_index(drop=True)
