"""What a year of each plan costs."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from nicucap.model.demand import Demand
from nicucap.model.doubts import could_need_todays
from nicucap.model.levels.nurses import cover_wte
from nicucap.model.levels.plan import scenario_levels
from nicucap.model.mix import Mix
from nicucap.parameters.levels import Costs
from nicucap.parameters.schema import Parameters

COLUMNS = ["site", "beds", "wte", "bed_cost", "nurse_cost", "cost", "cover_wte", "cover_cost"]


def price_of(prices: Mapping[str, float], level: str) -> float:
    """The price of one bed. One of unknown level has a price only if all levels cost the same."""
    distinct = set(prices.values())
    return prices.get(level, distinct.pop() if len(distinct) == 1 else np.nan)


def priced(rows: pd.DataFrame, census: np.ndarray, params: Parameters) -> pd.DataFrame:
    """Rows with `wte`, `cover_wte` and `bed_cost`, given `nurse_cost`, `cover_cost` and their sum.

    `census` has each row's mean census by level. Where nurses are priced by level, a post costs the
    average over the nursing that this census takes. A cost that the parameters do not give is NaN,
    and is left out of the sum, `cost`.
    """
    costs = params.costs
    nursing = census / list(params.nurses.ratios.values()) + 1e-12

    def a_post(price: float | Mapping[str, float] | None) -> float | np.ndarray:
        if isinstance(price, Mapping):
            return nursing @ list(price.values()) / nursing.sum(axis=1) if price else np.nan
        return price or np.nan

    rows = rows.assign(
        nurse_cost=rows["wte"] * a_post(costs.nurse),
        cover_cost=rows["cover_wte"] * a_post(costs.nurse and (costs.cover or costs.nurse)),
    )
    given = {"bed_cost": costs.bed, "nurse_cost": costs.nurse, "cover_cost": costs.nurse}
    parts = rows[[name for name in given if given[name]]]
    return rows.assign(cost=parts.sum(axis=1, skipna=False, min_count=1))


def present_cost(capital: pd.Series, yearly: pd.Series, costs: Costs) -> pd.Series:
    """The capital, paid now, and the yearly cost at the end of each of `life_years`, discounted."""
    if costs.discount_rate is None:
        return capital * np.nan
    years = np.arange(1, costs.life_years + 1)
    return capital + yearly * (1 / (1 + costs.discount_rate) ** years).sum()


def gap_costs(
    levels: pd.DataFrame,
    nurses: pd.DataFrame,
    plans: pd.DataFrame,
    doubts: pd.DataFrame,
    params: Parameters,
) -> pd.DataFrame:
    """A row a `site`: the change in `beds` and `wte` from today to the plan, and its yearly cost.

    `bed_cost` needs today's beds by level, and `nurse_cost` the nurses in post; else they are NaN.
    `cover_wte` and `cover_cost` are the plan's temporary cover for shifts above the average, all of
    it, since what is bought today is unknown. `cost` adds those that the parameters price. Empty if
    they price none.
    A saving is `unsure` if the site could need today's beds after all, by `plans` or by `doubts`,
    which is from `weigh_doubts`.
    """
    gap, census = levels["beds"] - levels["today"], levels["mean_census"].to_numpy()
    prices = [price_of(params.costs.bed, level) for level in levels["level"]]
    sites = pd.DataFrame({"beds": gap, "bed_cost": gap * prices})
    sites = sites.groupby(levels["site"], sort=False).sum(min_count=1)
    staff = nurses.set_index("site")
    sites["wte"] = (staff["wte"] - staff["in_post"]).reindex(sites.index)
    sites["cover_wte"] = staff["cover_wte"].where(staff["in_post"].notna())
    gaps = priced(sites.reset_index(), census.reshape(-1, len(params.levels)), params)[COLUMNS]
    doubted = gaps["site"].isin(plans["site"][could_need_todays(plans, doubts)])
    gaps = gaps.assign(unsure=doubted & (gaps["cost"] < 0))
    return gaps if params.costs.bed or params.costs.nurse else gaps[:0]


def _poisson_cover(mean_census: np.ndarray, params: Parameters) -> float:
    """The temporary cover in WTE, if the census is a Poisson count with these means by level."""
    total, none = mean_census.sum(), np.zeros(len(mean_census))
    mix = Mix(params.levels, mean_census / (total or 1), none, none, none + 1, params.risk.alpha[0])
    return cover_wte(Demand(np.array([total]), mix=mix), params.nurses) if total else 0.0


def scenario_costs(scenarios: pd.DataFrame, params: Parameters) -> pd.DataFrame:
    """By `scenario`, `period` and `site`: the `beds` and `wte` needed, and their yearly costs.

    `scenarios` is from `with_posts`, and the rows are those of `scenario_levels`.
    """
    rows = scenario_levels(scenarios, params)
    beds, census = (rows[[f"{name}_{n}" for n in params.levels]] for name in ("beds", "census"))
    rows["bed_cost"] = beds @ np.array(
        [price_of(params.costs.bed, level) for level in params.levels]
    )
    rows["cover_wte"] = [_poisson_cover(own, params) for own in census.to_numpy()]
    return priced(rows, census.to_numpy(), params)[["scenario", "period", *COLUMNS]].astype(
        {"beds": int}
    )
