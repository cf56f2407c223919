"""What each doubt could cost, and so how loudly it must be said."""

from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd

from nicucap.core.doubts import Doubt
from nicucap.model.demand import Demand, at_risk
from nicucap.parameters.demand import Risk

GRAVE_SHARE = 0.1
"""A judgement: a doubt is grave if it could move a need by a tenth, and by `GRAVE_BEDS`."""
GRAVE_BEDS = 2
"""A judgement: in a small unit, one bed either way is only rounding."""
_TEXT = ["site", "text", "brief", "otherwise", "key"]
_FIGURES = ["year", "needed", "other", "cost"]


def _factor_for(demand: Demand, beds: float, risk: Risk) -> float:
    """The multiple of a demand that needs about that many beds."""
    factor = 1.0
    for _ in range(3):
        factor *= max(beds, 1) / max(demand.scaled(factor).recommended(risk), 1)
    return factor


def _need_if_right(doubt: Doubt, needed: float, demand: Demand | None, risk: Risk) -> float:
    """The site's need if the doubt is right, in place of `needed`; NaN if it gives no figure."""
    if doubt.other is not None and doubt.site is not None:
        return doubt.other
    if doubt.factor is None:
        return np.nan
    if demand is None or not doubt.factor:
        return round(needed * doubt.factor)
    level = demand.scaled(_factor_for(demand, needed, risk)) if doubt.year else demand
    change = level.scaled(doubt.factor).recommended(risk) - level.recommended(risk)
    return max(needed + change, 0)


def could_need_todays(plans: pd.DataFrame, weighed: pd.DataFrame) -> pd.Series:
    """Whether each site's range, peak, backtest or grave doubts leave room for today's beds.

    Giving beds up takes more evidence than adding them, so only the other sites' are called spare.
    """
    grave = weighed[weighed["grave"] & weighed["year"].isna()]
    today = grave["site"].map(plans.set_index("site")["today"]).astype(float)
    unsure = plans["site"].isin(grave.loc[~(grave["other"] < today), "site"])
    unsure |= plans["today"] <= plans.filter(["needed", "high", "keep"]).max(axis=1)
    unsure |= plans["at_least"] | (plans["verdict"] == "short")
    return unsure & (plans["verdict"] != "closed")


def weigh_doubts(
    doubts: Iterable[Doubt],
    plans: pd.DataFrame,
    demands: Mapping[str, Demand],
    risk: Risk,
    projection: pd.DataFrame | None = None,
) -> pd.DataFrame:
    """A row for each doubt at each site that it bears on, the costliest first.

    `plans` has `site` and `needed`, and `demands` each site's census ahead. Beside the doubt's
    words are `needed`, the `other` figure (NaN if there is none), the `cost` in beds, and whether
    that is `grave`: a tenth of the need, or two beds if that is more. `everywhere` marks a doubt
    that names no site. A doubt about a later `year` is set against that year of `projection`.
    """
    needs: dict[str, float] = dict(zip(plans["site"], plans["needed"], strict=True))
    later: dict[tuple[str, int | None], float] = {}
    if projection is not None and len(projection):
        years = at_risk(projection[projection["method"] == "calibrated"], risk)
        later = years.set_index(["site", "year"])["median"].to_dict()
    rows = []
    for doubt in doubts:
        for site in [site for site in needs if doubt.site in (None, site)]:
            needed = later.get((site, doubt.year), needs[site])
            other = _need_if_right(doubt, needed, demands.get(site), risk)
            cost = np.fmax(abs(other - needed), doubt.reach * needed)
            figures = {"site": site, "needed": needed, "other": other, "cost": cost}
            rows.append(vars(doubt) | figures | {"everywhere": doubt.site is None})
    weighed = pd.DataFrame(rows, columns=[*_TEXT, *_FIGURES, "everywhere"])
    weighed = weighed.astype(dict.fromkeys(_FIGURES, float) | {"everywhere": bool})
    least = np.maximum(GRAVE_SHARE * weighed["needed"], GRAVE_BEDS)
    weighed["grave"] = weighed["cost"] >= least - 1e-9
    return weighed.sort_values("cost", ascending=False, kind="stable", ignore_index=True)
