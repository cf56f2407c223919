"""The recommended beds by level, beside today's, and in later years."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from nicucap.model.demand import Demand, at_risk, round_up
from nicucap.model.tables import stacked
from nicucap.parameters.demand import Risk
from nicucap.parameters.schema import Parameters


def by_level(demand: Demand, risk: Risk, total: int | None = None) -> pd.DataFrame:
    """A row a `level`: its `mean_census`, and its `beds` in the cheapest mix. Empty without levels.

    If another `total` has been settled on, it is split in that mix's balance.
    """
    if demand.mix is None:
        return stacked([], "level", "mean_census", "beds")
    cots = demand.cots_for(demand.recommended(risk) if total is None else total, risk)
    census = demand.mix.share * demand.mean if total != 0 else 0.0
    return pd.DataFrame({"level": demand.mix.levels, "mean_census": census, "beds": cots})


def _days_short(demand: Demand, cots: pd.Series) -> float:
    return np.nan if cots.isna().any() else 365 * demand.shortage_risk(cots.astype(int).tolist())


def plan_by_level(
    demands: Mapping[str, Demand], plans: pd.DataFrame, activity: pd.DataFrame, params: Parameters
) -> pd.DataFrame:
    """`by_level` for each `site` with levels, adding up to its `needed` in `plans`.

    `today` is NaN unless today's beds were given by level, and `at_target` is from `activity`.
    `days_short` is the site's days a year short at any level with today's beds (split as
    recommended, if only their total is known), repeated on its rows.

    `at_target` rests on the care that the site gave, which its beds may have capped. `on_demand` is
    the same rule on its own demand, as the need is, and leaves it short on `days_short_on_demand`.
    """
    needed, sites = plans.set_index("site")["needed"], []
    for site, demand in demands.items():
        if demand.mix is None:
            continue
        demand = demand if needed[site] else demand.scaled(0)
        rows = by_level(demand, params.risk, int(needed[site])).assign(site=site)
        rows["today"] = rows["level"].map(params.beds_by_level.get(site, {})).astype(float)
        rule = activity[activity["site"] == site].set_index("level")["at_target"]
        rows["at_target"] = rows["level"].map(rule).astype(float)
        total_only = site in params.beds and site not in params.beds_by_level
        today = pd.Series(demand.split(params.beds[site])) if total_only else rows["today"]
        rows["days_short"] = _days_short(demand, today)
        wanted = rows["mean_census"] / rows["level"].map(params.target_occupancy)
        rows["on_demand"] = wanted.map(round_up)
        rows["days_short_on_demand"] = _days_short(demand, rows["on_demand"])
        sites.append(rows)
    figures = ["today", "days_short", "at_target", "on_demand", "days_short_on_demand"]
    return stacked(sites, "site", "level", "mean_census", "beds", *figures)


def later_years(
    demands: Mapping[str, Demand],
    growth: pd.DataFrame,
    projection: pd.DataFrame,
    params: Parameters,
) -> pd.DataFrame:
    """`by_level` for each `site` and projected `year`, adding up to the projection's median."""
    medians = at_risk(projection[projection["method"] == params.lead], params.risk)
    years = growth.merge(medians[["site", "year", "median"]].dropna(), on=["site", "year"])
    frames = []
    for row in years.itertuples():
        demand = demands[row.site].scaled(row.births * row.drift * row.stay)
        frames.append(
            by_level(demand, params.risk, round(row.median)).assign(site=row.site, year=row.year)
        )
    return stacked(frames, "site", "year", "level", "mean_census", "beds")


def scenario_levels(scenarios: pd.DataFrame, params: Parameters) -> pd.DataFrame:
    """The rows of `run_scenarios` for the sites that have levels, `ahead` and at the `horizon`.

    So that their totals compare, a scenario is left out of a period if one of those sites has no
    mix in it, or if it moves patients to or from another site.
    """
    by_level = [f"{name}_{level}" for name in ("beds", "census") for level in params.levels]
    rows = scenarios[scenarios["period"] != "between"]
    rows = rows.reindex(columns=rows.columns.union(by_level, sort=False))
    base = (
        rows[["period", "site"]].merge(rows[rows["scenario"].isna()], "left").set_axis(rows.index)
    )
    has_levels = base[by_level[0]].notna()
    rows.loc[rows["beds"] == 0, [*by_level, "wte"]] = 0

    moving = rows["scenario"].isin([n for n, s in params.scenarios.items() if s.moves_patients])
    spoils = rows[by_level[0]].isna().where(has_levels, moving & (rows["beds"] != base["beds"]))
    spoilt = spoils.groupby([rows["scenario"], rows["period"]], dropna=False).transform("any")
    return rows[has_levels & ~spoilt].reset_index(drop=True)
