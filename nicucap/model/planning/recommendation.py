"""A site's recommendation in one row, and why the two methods differ on it."""

import numpy as np
import pandas as pd

from nicucap.model.demand import Demand
from nicucap.model.planning.checks import Checks
from nicucap.parameters.demand import Risk

PLANNING_PERIOD = {"calibrated": "ahead", "published": "history"}


def at_risk(table: pd.DataFrame, risk: Risk) -> pd.DataFrame:
    """The rows of a capacity or projection table that are for the first α and γ."""
    return table[(table["alpha"] == risk.alpha[0]) & (table["gamma"] == risk.gamma[0])]


def site_plan(
    capacity: pd.DataFrame,
    occupancy: pd.DataFrame,
    checks: Checks,
    verdict: str,
    lead: str,
    risk: Risk,
    today: int | None,
) -> pd.DataFrame:
    """One row: beds `today`; the leading method's `needed`, `low`, `high` and `rule_85`; the
    `start` of the twelve months ahead; the `verdict`; and whether the site is `capped`, is a
    `misfit` for that method, has `ended`, or has a `short_history`.
    """
    rows = capacity[(capacity["method"] == lead) & (capacity["period"] == PLANNING_PERIOD[lead])]
    needed = at_risk(rows, risk).iloc[0]
    plan = {
        "today": np.nan if today is None else float(today),
        "needed": int(needed["beds"]),
        "low": float(np.minimum(needed["beds_low"], needed["beds"])),
        "high": float(np.maximum(needed["beds_high"], needed["beds"])),
        "rule_85": int(rows.loc[rows["strategy"] == "rule_85", "beds"].iloc[0]),
        "start": occupancy.loc[occupancy["period"] == "ahead", "date"].min(),
        "verdict": verdict,
        "capped": checks.capped_at is not None,
        "misfit": lead in dict(checks.misfits),
        "ended": checks.ended is not None,
        "short_history": checks.short_history is not None,
    }
    return pd.DataFrame([plan])


def method_difference(published: Demand, history: Demand, ahead: Demand, risk: Risk) -> pd.Series:
    """From the published figure to the calibrated one, a cause at a time.

    `published` + `level` (the means differ) + `swings` (the spreads about them do) = `history`;
    `history` + `future` = `ahead`.
    """
    rescaled = published.scaled(history.mean / published.mean if published.mean else 1.0)
    beds = [demand.recommended(risk) for demand in (published, rescaled, history, ahead)]
    steps = dict(zip(("level", "swings", "future"), np.diff(beds), strict=True))
    return pd.Series({"published": beds[0], "history": beds[2], "ahead": beds[3], **steps})
