"""The load that transfers hide."""

from collections.abc import Mapping

import pandas as pd

from nicucap.model.history import History


def site_loads(
    recorded: Mapping[str, History], adjusted: Mapping[str, History], routes: pd.DataFrame
) -> pd.DataFrame:
    """Each site `before` and `after` transfers are given back: admissions, `stay_…` and `census_…`.

    `moved` counts the stays that it sent or received.
    """
    rows = []
    for site, after in adjusted.items():
        involved = (routes["origin"] == site) | (routes["receiver"] == site)
        row = {"site": site, "moved": int(routes.loc[involved, "stays"].sum())}
        settled = after.daily["settled"]
        for when, history in {"before": recorded[site], "after": after}.items():
            row[when] = len(history.cohort)
            row[f"stay_{when}"] = history.cohort["full_los"].mean()
            row[f"census_{when}"] = history.daily["census"][settled].mean()
        rows.append(row)
    return pd.DataFrame(rows)
