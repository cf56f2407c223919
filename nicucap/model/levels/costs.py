"""What a year of each plan costs."""

import numpy as np
import pandas as pd

from nicucap.model.doubts import could_need_todays
from nicucap.model.levels.nurses import mean_per_shift
from nicucap.parameters.schema import Parameters

COLUMNS = ["site", "beds", "wte", "bed_cost", "nurse_cost", "cost"]


def _priced(rows: pd.DataFrame, params: Parameters) -> pd.DataFrame:
    """Add `nurse_cost` and `cost`. A cost that is not given is NaN, and left out of `cost`."""
    costs = params.costs
    rows = rows.assign(nurse_cost=rows["wte"] * (costs.nurse or np.nan))
    given = {"bed_cost": costs.bed, "nurse_cost": costs.nurse}
    parts = rows[[name for name in given if given[name]]]
    return rows.assign(cost=parts.sum(axis=1, skipna=False, min_count=1))


def _bed_cost(rows: pd.DataFrame, beds: pd.Series, params: Parameters) -> pd.Series:
    return beds * rows["level"].map(params.costs.bed).astype(float)


def gap_costs(
    levels: pd.DataFrame,
    nurses: pd.DataFrame,
    plans: pd.DataFrame,
    doubts: pd.DataFrame,
    params: Parameters,
) -> pd.DataFrame:
    """A row a `site`: the change in `beds` and `wte` from today to the plan, and its yearly cost.

    `bed_cost` needs today's beds by level, and `nurse_cost` the nurses in post; else they are NaN.
    `cost` adds those of the two that the parameters price. Empty if they price neither.
    A saving is `unsure` if the site could need today's beds after all, by `plans` or by `doubts`,
    which is from `weigh_doubts`.
    """
    gap = levels["beds"] - levels["today"]
    sites = pd.DataFrame({"beds": gap, "bed_cost": _bed_cost(levels, gap, params)})
    sites = sites.groupby(levels["site"], sort=False).sum(min_count=1)
    staff = nurses.set_index("site")
    sites["wte"] = (staff["wte"] - staff["in_post"]).reindex(sites.index)
    priced = _priced(sites.reset_index(), params)[COLUMNS]
    doubted = priced["site"].isin(plans["site"][could_need_todays(plans, doubts)])
    priced = priced.assign(unsure=doubted & (priced["cost"] < 0))
    return priced if params.costs.bed or params.costs.nurse else priced[:0]


def scenario_costs(scenarios: pd.DataFrame, params: Parameters) -> pd.DataFrame:
    """By `scenario`, `period` and `site`: the `beds` and `wte` needed, and their yearly costs.

    `scenarios` is from `scenario_levels`. The scenario of no change is None.
    """
    keys, rows = ["scenario", "period", "site"], []
    for key, plan in scenarios.groupby(keys, sort=False, dropna=False):
        a_shift = mean_per_shift(plan["mean_census"].to_numpy(), params.nurses)
        wte = a_shift * params.nurses.wte_per_post if plan["beds"].any() else 0.0
        bed_cost = _bed_cost(plan, plan["beds"], params).sum(min_count=1)
        rows.append((*key, plan["beds"].sum(), wte, bed_cost))
    plans = pd.DataFrame(rows, columns=[*keys, "beds", "wte", "bed_cost"])
    return _priced(plans.astype({"wte": float, "bed_cost": float}), params)[[*keys[:2], *COLUMNS]]
