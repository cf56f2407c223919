"""The beds that later years need, and the causes of the change."""

import numpy as np
import pandas as pd
from scipy import special

from nicucap.core.errors import InputError
from nicucap.model.calibrated.occupancy import RANGE_Z, demand_in
from nicucap.model.demand import beds_by_strategy, strategies
from nicucap.model.tables import stacked
from nicucap.parameters.demand import Risk

QUARTILE_Z = float(special.ndtri(0.75))
"""The standard deviations from the median to each quartile."""
_Z_AT = {"low": -RANGE_Z, "q25": -QUARTILE_Z, "median": 0, "q75": QUARTILE_Z, "high": RANGE_Z}
"""Where each column of the projection lies, in standard deviations of the year's level."""
_FAR_Z = 2.6
"""The ends of the levels tried, which hold 99% of the chance: enough for a mean and an SD."""
_VARIANTS = ("births_low", "births_high")


def days_in_year(occupancy: pd.DataFrame, factors: pd.DataFrame, year: int) -> pd.DataFrame:
    """The rows of the twelve months ahead, with the admissions, stays and demand of a later `year`.

    `factors` are the site's growth. The dates stay as they are. A year up to the first of the
    factors is the twelve months ahead themselves, and a site that has no factors is held flat.
    `Demand.of` these rows gives the projection's `median`.
    """
    days = occupancy[occupancy["period"] == "ahead"]
    if factors.empty:
        return days
    if year > (horizon := factors["year"].max()):
        raise InputError(f"The projection ends in {horizon}. Set projection.horizon: {year}.")
    row = factors[factors["year"] >= year].iloc[0]
    admissions, stay = row["births"] * row["drift"], row["stay"]
    by = {"admission_rate": admissions, "mean_nights": stay}
    by |= dict.fromkeys(["demand", "expected", "midnight"], admissions * stay)
    return days.assign(**{name: days[name] * by[name] for name in by if name in days})


def project_beds(occupancy: pd.DataFrame, factors: pd.DataFrame, risk: Risk) -> pd.DataFrame:
    """Beds by `year`, `strategy`, `alpha` and `gamma`, over the levels that the year may have.

    Each figure is the plan that would be made a year before, with the same allowance as `ahead`.
    `median`, `q25`, `q75`, `mean` and `sd` summarize it; `low` to `high` is its 80% range;
    `births_low` and `births_high` are the medians under those variants.
    """
    demand, keys = demand_in(occupancy, "ahead"), strategies(risk)
    levels = np.array([-_FAR_Z, *_Z_AT.values(), _FAR_Z])
    even = special.ndtri((np.arange(200) + 0.5) / 200)

    def beds(factor: float) -> np.ndarray:
        found = np.nan if np.isnan(factor) else beds_by_strategy(demand.scaled(factor), risk)
        return np.full(len(keys), found, float)

    tables = []
    for row in factors.itertuples():
        other = row.drift * row.stay
        sd = row.sd + np.where(levels > 0, row.sd_above, row.sd_below)
        by_level = np.array([beds(row.births * other * level) for level in np.exp(levels * sd)])
        spread = np.array([np.interp(even, levels, strategy) for strategy in by_level.T])
        table = keys.assign(year=row.year, admissions=row.admissions)
        table[list(_Z_AT)] = by_level[1:-1].T
        table["mean"], table["sd"] = spread.mean(axis=1), spread.std(axis=1)
        variants = {name: beds(getattr(row, name) * other) for name in _VARIANTS}
        tables.append(table.assign(**variants))
    figures = ["admissions", "median", "q25", "q75", "mean", "sd", "low", "high"]
    return stacked(tables, "year", *keys, *figures, *_VARIANTS)


def bridge(occupancy: pd.DataFrame, factors: pd.DataFrame, risk: Risk) -> pd.DataFrame:
    """The steps from next year's need to that of the last projected `year`, in one row.

    `ahead` is the beds needed in the twelve months from `start`. `births`, `drift` and `stay` are
    what each cause adds, and `horizon` is their sum. `withstood` is as in the factors.
    """
    causes = ["births", "drift", "stay"]
    start = occupancy.loc[occupancy["period"] == "ahead", "date"].min()
    if factors.empty:
        nothing = pd.DataFrame(columns=["year", "ahead", *causes, "horizon"], dtype=int)
        return nothing.assign(start=start, withstood=False)
    demand, last = demand_in(occupancy, "ahead"), factors.iloc[-1]
    beds = [demand.scaled(factor).recommended(risk) for factor in np.cumprod([1, *last[causes]])]
    steps = dict(zip(causes, np.diff(beds), strict=True))
    row = {"year": int(last["year"]), "ahead": beds[0], **steps, "horizon": beds[-1]}
    return pd.DataFrame([row]).assign(start=start, withstood=bool(last["withstood"]))
