"""Which sites the front shows, when there are too many for all."""

import pandas as pd

MOST_SITES = 10


def ranked(plans: pd.DataFrame) -> pd.DataFrame:
    gaps = plans.assign(gap=plans["needed"] - plans["today"])
    return gaps.sort_values(["gap", "needed"], ascending=False, kind="stable")


def most_pressing(plans: pd.DataFrame, most: int = MOST_SITES) -> pd.DataFrame:
    """The sites with the largest gap, then the largest need, in their own order."""
    return plans[plans.index.isin(ranked(plans).index[:most])]


def most_changed(sites: pd.DataFrame, change: pd.Series) -> pd.DataFrame:
    """The sites with the largest change, up or down, in their own order."""
    return sites[sites.index.isin(change.abs().nlargest(MOST_SITES).index)]
