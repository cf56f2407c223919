"""The backtest's verdict on a site's figure."""

import pandas as pd

LEAST_DAYS_TO_PASS = 330


def verdict(scores: pd.DataFrame, method: str, alpha: float) -> str:
    """What `score_backtest` says of a method: one of the words below.

    `untested`; `short` (exceeded more than chance allows); `brief` (under a year of later days);
    `unclear` (over twice the promise, yet within chance); `generous` (exceeded less than chance
    allows, and less than half the promise); `supported`.
    """
    rows = scores[(scores["method"] == method) & (scores["alpha"] == alpha)]
    if rows.empty:
        return "untested"
    score = rows.iloc[0]
    if score["realized"] > max(score["chance_high"], alpha):
        return "short"
    if score["days"] < LEAST_DAYS_TO_PASS:
        return "brief"
    if score["realized"] > 2 * alpha:
        return "unclear"
    # Whole beds make a correct plan somewhat safer than its promise, hence the half.
    if (score["realized"] + 1 / score["days"]) < score["chance_low"] / 2:
        return "generous"
    return "supported"
