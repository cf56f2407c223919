"""What `nicucap check` prints for a census: how it was understood, and what was set aside."""

from typing import Any

import pandas as pd

from nicucap.parameters.schema import Parameters
from nicucap.parameters.sites import resolve_sites
from nicucap.reading.account import account_json, account_text, aligned
from nicucap.reading.census.days import read_census


def _site(site: str, days: pd.DataFrame, set_aside: int) -> dict[str, Any]:
    found: dict[str, Any] = {"site": site, "days": len(days), "set_aside": set_aside}
    found |= dict.fromkeys(["first", "last", "mean_census", "beds"])
    if len(days):
        beds = days["beds"].iloc[-1]
        found["first"], found["last"] = days["date"].iloc[[0, -1]].dt.strftime("%Y-%m-%d")
        found["mean_census"] = round(float(days["census"].mean()), 3)
        found["beds"] = int(beds) if pd.notna(beds) else None
    return found


def _site_lines(sites: list[dict[str, Any]]) -> list[str]:
    rows = [
        (
            site["site"],
            f"{site['days']:,}",
            f"{site['set_aside']:,}",
            f"{site['mean_census']:.1f}" if site["days"] else "-",
            str(site["beds"] or "-"),
            f"{site['first']} to {site['last']}" if site["days"] else "",
        )
        for site in sites
    ]
    headers = ("Site", "Days", "Set aside", "Mean census", "Beds", "Dates")
    return aligned([headers, *rows], right=range(1, 5))


def check_census(params: Parameters, as_json: bool) -> str:
    """Read the census, match the parameters' site names, and say how it went."""
    census = read_census(params.census, params.census_columns, params.reading)
    resolve_sites(params, census.sites)
    days, lost = census.days, census.set_aside["site"].value_counts()
    sites = [_site(s, days[days["site"] == s], int(lost.get(s, 0))) for s in census.sites]
    warnings = [doubt.text for doubt in census.doubts]
    if as_json:
        return account_json(census, warnings, sites=sites)
    found = {"Sites": _site_lines(sites)}
    return account_text(census, warnings, f"{len(days):,} daily counts", params.census, found)
