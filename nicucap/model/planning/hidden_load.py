"""The load that transfers hide."""

from collections.abc import Mapping

import pandas as pd

from nicucap.model.history import History


def site_loads(
    recorded: Mapping[str, History], adjusted: Mapping[str, History], routes: pd.DataFrame
) -> pd.DataFrame:
    """Each site `before` and `after` transfers are given back: admissions, `stay_…` and `census_…`.

    `moved` counts the stays that it sent or received: `stays_sent` and `stays_received`. On an
    average night of the origin's data, `census_sent` of its patients were at other sites, and it
    cared for `census_received` of theirs.
    """
    days = routes["origin"].map({site: history.window.days for site, history in recorded.items()})
    routes = routes.assign(census=routes["bed_days"] / days.astype(float))
    rows = []
    for site, after in adjusted.items():
        involved = (routes["origin"] == site) | (routes["receiver"] == site)
        row = {"site": site, "moved": int(routes.loc[involved, "stays"].sum())}
        settled = after.daily["settled"]
        for when, history in {"before": recorded[site], "after": after}.items():
            row[when] = len(history.cohort)
            row[f"stay_{when}"] = history.cohort["full_los"].mean()
            row[f"census_{when}"] = history.daily["census"][settled].mean()
        for way, end in {"sent": "origin", "received": "receiver"}.items():
            row[f"stays_{way}"] = int(routes.loc[routes[end] == site, "stays"].sum())
            row[f"census_{way}"] = routes.loc[routes[end] == site, "census"].sum()
        rows.append(row)
    return pd.DataFrame(rows)
