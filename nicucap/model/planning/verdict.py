"""The backtest's verdict on a site's figure."""

import pandas as pd

LEAST_DAYS_TO_PASS = 330


def verdict(scores: pd.DataFrame, method: str, alpha: float) -> str:
    """What `score_backtest` says of a method: one of the words below.

    `untested`; `capped` (the site is full, so its census can't test a need); `short` (exceeded
    more than chance allows); `brief` (under a year of later days); `generous` (exceeded far less
    than chance allows); `supported` (exceeded now and then, and seldom enough to rule out twice
    the promised risk); `unclear` (anything else).
    """
    rows = scores[(scores["method"] == method) & (scores["alpha"] == alpha)]
    if rows.empty:
        return "untested"
    score = rows.iloc[0]
    if score.get("capped", False):
        return "capped"
    if score["realized"] > max(score["chance_high"], alpha):
        return "short"
    if score["days"] < LEAST_DAYS_TO_PASS:
        return "brief"
    # Whole beds make a correct plan somewhat safer than its promise, hence the half.
    if (score["realized"] + 1 / score["days"]) < score["chance_low"] / 2:
        return "generous"
    if score["realized"] == 0 or score.get("risk_high", score["realized"]) > 2 * alpha:
        return "unclear"
    return "supported"
