"""A site's recommendation in one row, and the sites' need in all."""

import numpy as np
import pandas as pd

from nicucap.model.calibrated.occupancy import is_corrected
from nicucap.model.demand import Demand, at_risk
from nicucap.model.history import History
from nicucap.model.loss import share_lost
from nicucap.model.planning.checks import Checks
from nicucap.model.scoring import recorded_nights
from nicucap.parameters.demand import Risk
from nicucap.parameters.schema import Parameters

PLANNING_PERIOD = {"calibrated": "ahead", "published": "history"}


def site_plan(
    capacity: pd.DataFrame,
    occupancy: pd.DataFrame,
    checks: Checks,
    verdict: str,
    others: pd.DataFrame,
    recorded: History,
    params: Parameters,
    site: str,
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
    lead, risk, today = params.lead, params.risk, params.beds.get(site)
    rows = capacity[(capacity["method"] == lead) & (capacity["period"] == PLANNING_PERIOD[lead])]
    ahead = occupancy[occupancy["period"] == "ahead"]
    closed = not ahead["admission_rate"].any()
    if closed:
        rows, verdict = rows.assign(beds=0, beds_low=0, beds_high=0), "closed"
    row, first = at_risk(rows, risk).iloc[0], ahead.iloc[0]
    needed, demand, short = int(row["beds"]), Demand.of(ahead), np.nan
    capped = bool(first["full"]) or checks.capped_at is not None
    if capped and verdict not in ("untested", "unrepeatable", "short", "closed"):
        verdict = "capped"
    if site in params.beds_by_level and demand.mix and lead == "calibrated":
        short = 365 * demand.shortage_risk(list(params.beds_by_level[site].values()))
    # The leading figure stands for its own way of counting.
    counted = others.iloc[0].fillna({"as_admitted": needed}).to_dict()
    if lead == "published":
        counted |= {"peak": counted["peak"] + needed - counted["midnight"], "as_admitted": needed}
    counted[risk.at] = float(needed)
    peak = np.maximum(counted["peak"], counted["midnight"])
    lost = np.nan if today is None else share_lost(demand, today)
    plan = {
        "today": np.nan if today is None else float(today),
        "needed": needed,
        "low": float(np.minimum(row["beds_low"], needed)),
        "high": float(np.maximum(row["beds_high"], needed)),
        "rule_85": int(rows.loc[rows["strategy"] == "rule_85", "beds"].iloc[0]),
        "start": ahead["date"].min(),
        "verdict": verdict,
        "capped": capped,
        "misfit": lead in checks.misfits,
        "ended": recorded.window.closed,
        "short_history": checks.short_history is not None,
        "adjusted": lead == "calibrated" and is_corrected(occupancy),
        "at_least": not closed and bool(first["full" if lead == "published" else "at_least"]),
        "needed_as_admitted": int(counted["as_admitted"]),
        "needed_midnight": counted["midnight"],
        "needed_peak": peak,
        "keep": 0 if closed else int(np.fmax(needed, peak)),
        "turned_away": lost * 365 * ahead["admission_rate"].mean(),
        "short_by_level": short,
        "seasonal": checks.seasonal,
        **recorded_nights(recorded.daily.tail(365).query("settled")["census"], today, needed),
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
