"""The recommended beds by level, beside today's, and in later years."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from nicucap.model.demand import Demand, at_risk, round_up
from nicucap.parameters.demand import Risk
from nicucap.parameters.schema import Parameters

_KINDS = {"site": str, "level": str, "band": str, "year": int, "mean_census": float, "beds": int}


def stacked(frames: list[pd.DataFrame], *columns: str) -> pd.DataFrame:
    """The frames as one, with these columns even if there are no rows."""
    filled = [frame for frame in frames if len(frame)]
    if filled:
        return pd.concat(filled, ignore_index=True)[list(columns)]
    return pd.DataFrame({name: pd.Series(dtype=_KINDS.get(name, float)) for name in columns})


def by_level(demand: Demand, risk: Risk, total: int | None = None) -> pd.DataFrame:
    """A row a `level`: its `mean_census`, and its `beds` in the cheapest mix. Empty without levels.

    If another `total` has been settled on, it is split in that mix's balance.
    """
    if demand.mix is None:
        return stacked([], "level", "mean_census", "beds")
    cots = demand.cots(risk)
    if total is not None and total != sum(cots):
        cots = demand.split(total)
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
    frames = [
        by_level(
            demands[row.site].scaled(row.births * row.drift * row.stay),
            params.risk,
            round(row.median),
        ).assign(site=row.site, year=row.year)
        for row in years.itertuples()
    ]
    return stacked(frames, "site", "year", "level", "mean_census", "beds")


def scenario_levels(scenarios: pd.DataFrame, params: Parameters) -> pd.DataFrame:
    """The table of scenarios with a row a `level`, for the periods `ahead` and `horizon`.

    It holds the sites that have levels. So that their totals compare, a scenario is left out of a
    period if one of them has no mix in it, or if it moves patients to or from another site.
    """
    keys = ["scenario", "period", "site"]
    beds, census = ([f"{name}_{level}" for level in params.levels] for name in ("beds", "census"))
    rows = scenarios[scenarios["period"] != "between"]
    rows = rows.reindex(columns=[*keys, "beds", *beds, *census])
    base = rows[rows["scenario"].isna()].set_index(["period", "site"])
    base = base.reindex(pd.MultiIndex.from_frame(rows[["period", "site"]])).set_axis(rows.index)
    has_levels = base[beds[0]].notna()
    rows.loc[rows["beds"] == 0, [*beds, *census]] = 0

    moving = rows["scenario"].isin([n for n, s in params.scenarios.items() if s.moves_patients])
    spoils = np.where(has_levels, rows[beds[0]].isna(), moving & (rows["beds"] != base["beds"]))
    spoilt = rows.assign(spoils=spoils).groupby(keys[:2], dropna=False)["spoils"].transform("any")
    rows = rows[has_levels & ~spoilt].reset_index(drop=True)
    long = rows.loc[rows.index.repeat(len(beds)), keys].reset_index(drop=True)
    return long.assign(
        level=params.levels * len(rows),
        mean_census=rows[census].to_numpy().ravel(),
        beds=rows[beds].to_numpy(dtype=int).ravel(),
    )
