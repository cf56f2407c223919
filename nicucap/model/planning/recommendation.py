"""A site's recommendation in one row, and the sites' need in all."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from nicucap.model.calibrated.occupancy import is_corrected
from nicucap.model.demand import Demand, at_risk
from nicucap.model.history import History
from nicucap.model.loss import share_lost
from nicucap.model.planning.checks import Checks
from nicucap.model.scoring import recorded_nights
from nicucap.parameters.demand import Risk

PLANNING_PERIOD = {"calibrated": "ahead", "published": "history"}


def _counted_otherwise(
    needed: int, others: pd.DataFrame | None, lead: str, risk: Risk
) -> dict[str, float]:
    """The needs in `others` beside the leading figure, which stands for its own way of counting."""
    unknown = pd.Series(np.nan, ["midnight", "peak", "as_admitted"])
    needs = unknown if others is None else others.iloc[0].copy()
    if lead == "published":
        needs["peak"] += needed - needs["midnight"]
        needs["as_admitted"] = needed
    needs[risk.at] = needed
    return {
        "needed_as_admitted": int(needs.fillna(needed)["as_admitted"]),
        "needed_midnight": float(needs["midnight"]),
        "needed_peak": float(np.maximum(needs["peak"], needs["midnight"])),
    }


def site_plan(
    capacity: pd.DataFrame,
    occupancy: pd.DataFrame,
    checks: Checks,
    verdict: str,
    lead: str,
    risk: Risk,
    today: int | None,
    others: pd.DataFrame | None = None,
    today_by_level: Mapping[str, int] | None = None,
    recorded: History | None = None,
) -> pd.DataFrame:
    """One row: beds `today`; the leading method's `needed`, `low`, `high` and `rule_85`; the
    `start` of the twelve months ahead; the `verdict`; and whether the site is `capped`, is a
    `misfit` for that method, has `ended`, or has a `short_history`.

    The need is `adjusted` if pressure was taken off it, and `at_least` that if it is only a lower
    bound. `needed_as_admitted`, `needed_midnight` and `needed_peak` come from the `as_admitted`,
    `midnight` and `peak` of `others`. `turned_away` is the patients a year who would find today's
    beds full. Where those are given by level, `short_by_level` is the days a year on which any
    level is short.

    `keep` is the fewest beds that the site may be left with: the need, or that at the daily peak if
    it is more. Only beds above it can be spare.

    The site is `seasonal` if its data show a yearly cycle. `recorded` has the stays that were in
    its beds, and fills the columns of `recorded_nights`.
    """
    last_year = pd.Series(dtype=float)
    if recorded is not None:
        last_year = recorded.daily.tail(365).query("settled")["census"]
    rows = capacity[(capacity["method"] == lead) & (capacity["period"] == PLANNING_PERIOD[lead])]
    ahead = occupancy[occupancy["period"] == "ahead"]
    closed = not ahead["admission_rate"].any()
    if closed:
        rows, verdict = rows.assign(beds=0, beds_low=0, beds_high=0), "closed"
    needed, first = at_risk(rows, risk).iloc[0], ahead.iloc[0]
    full = bool(first.get("full", False))
    capped = full or checks.capped_at is not None
    if capped and verdict not in ("untested", "unrepeatable", "short", "closed"):
        verdict = "capped"
    demand = Demand.of(ahead)
    lost = np.nan if today is None else share_lost(demand, today)
    short = np.nan
    if today_by_level and demand.mix and lead == "calibrated":
        short = 365 * demand.shortage_risk(list(today_by_level.values()))
    counted = _counted_otherwise(int(needed["beds"]), others, lead, risk)
    plan = {
        "today": np.nan if today is None else float(today),
        "needed": int(needed["beds"]),
        "low": float(np.minimum(needed["beds_low"], needed["beds"])),
        "high": float(np.maximum(needed["beds_high"], needed["beds"])),
        "rule_85": int(rows.loc[rows["strategy"] == "rule_85", "beds"].iloc[0]),
        "start": ahead["date"].min(),
        "verdict": verdict,
        "capped": capped,
        "misfit": lead in dict(checks.misfits),
        "ended": checks.ended is not None,
        "short_history": checks.short_history is not None,
        "adjusted": lead == "calibrated" and is_corrected(occupancy),
        "at_least": not closed and bool(full if lead == "published" else first.get("at_least")),
        **counted,
        "keep": 0 if closed else int(np.fmax(needed["beds"], counted["needed_peak"])),
        "turned_away": lost * 365 * ahead["admission_rate"].mean(),
        "short_by_level": short,
        "seasonal": checks.seasonal,
        **recorded_nights(last_year, today, int(needed["beds"])),
    }
    return pd.DataFrame([plan])


def last_projected(projection: pd.DataFrame, lead: str, risk: Risk) -> pd.DataFrame:
    """By site: the last projected `year`, and the leading method's `needed`, `low` and `high`.

    The range holds 80% for the calibrated method, and half of the resamples for the published.
    """
    rows = at_risk(projection[projection["method"] == lead], risk).dropna(subset="median")
    last = rows[rows["year"] == rows["year"].max()].set_index("site")
    low, high = ("low", "high") if lead == "calibrated" else ("q25", "q75")
    beds = last[["median", low, high]].astype(float)
    return last[["year"]].assign(
        needed=np.ceil(beds["median"]), low=np.floor(beds[low]), high=np.ceil(beds[high])
    )


def total_need(
    plans: pd.DataFrame,
    projection: pd.DataFrame | None = None,
    *,
    risk: Risk,
    lead: str = "calibrated",
) -> pd.DataFrame:
    """The beds `needed` in all, from `low` to `high`, and the number of `sites` that this covers.

    One row is for the `period` `ahead`. If any site is projected, another is for the `horizon`,
    with its `year`. The sites' ranges are added up, as if all erred together, which is the safe
    side. `high` is NaN where a site has none, and `at_least` says that one has only a lower bound.
    """
    periods = {"ahead": plans.set_index("site").assign(year=np.nan)}
    if projection is not None and len(later := last_projected(projection, lead, risk)):
        periods["horizon"] = later
    bounded = plans.loc[plans["at_least"], "site"]
    return pd.DataFrame(
        {"period": period, "year": sites["year"].max(), "sites": len(sites)}
        | sites[["needed", "low", "high"]].sum(skipna=False).to_dict()
        | {"at_least": bounded.isin(sites.index).any()}
        for period, sites in periods.items()
    ).astype({"year": "Int64", "needed": int})
