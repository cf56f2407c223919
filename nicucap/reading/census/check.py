"""What `nicucap check` prints for a census: how it was understood, and what was set aside."""

import json
from typing import Any

import pandas as pd

from nicucap.parameters.schema import Parameters
from nicucap.parameters.sites import resolve_sites
from nicucap.parameters.text import listing
from nicucap.reading.census.days import Census, read_census

EXAMPLE_ROWS = 8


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
    width = max(len("Site"), *(len(site["site"]) for site in sites))
    lines = [f"{'Site':{width}}    Days  Set aside  Mean census  Beds  Dates"]
    for site in sites:
        line = f"{site['site']:{width}}  {site['days']:6,}  {site['set_aside']:9,}"
        if site["days"]:
            line += f"  {site['mean_census']:11.1f}  {site['beds'] or '-':>4}"
            line += f"  {site['first']} to {site['last']}"
        lines.append(line)
    return lines


def _set_aside_lines(census: Census, several: bool) -> list[str]:
    lines = []
    for reason, part in census.set_aside.groupby("reason"):
        file, sheet = part["file"].iloc[0], part["sheet"].iloc[0]
        rows = part.loc[(part["file"] == file) & (part["sheet"] == sheet), "row"]
        place = " ".join(filter(None, [file if several else "", sheet, "row"]))
        lines.append(f"{len(part):6,}  {reason}: {place} {listing(map(str, rows), EXAMPLE_ROWS)}")
    return lines or ["Nothing"]


def check_census(params: Parameters, as_json: bool) -> str:
    """Read the census, match the parameters' site names, and say how it went."""
    census = read_census(params.census, params.census_columns, params.reading)
    resolve_sites(params, census.sites)
    days, lost = census.days, census.set_aside["site"].value_counts()
    sites = [_site(s, days[days["site"] == s], int(lost.get(s, 0))) for s in census.sites]
    warnings = [doubt.text for doubt in census.doubts]
    if as_json:
        summary = {
            "sites": sites,
            "set_aside": census.set_aside["reason"].value_counts().to_dict(),
            "adjustments": census.adjustments,
            "understood": dict(census.understood),
            "warnings": warnings,
        }
        return json.dumps(summary, indent=2)
    files = [path.name for path in params.census]
    width = max(len(topic) for topic, _ in census.understood)
    sections = {
        f"Read {len(days):,} daily counts from {listing(files, 6)}": [
            f"{topic:{width}}  {how}" for topic, how in census.understood
        ],
        "Sites": _site_lines(sites),
        "Set aside": _set_aside_lines(census, several=len(files) > 1),
        "Adjusted": [f"{count:6,}  {what}" for what, count in census.adjustments.items()],
        "Warnings": [f"- {warning}" for warning in warnings],
    }
    return "\n\n".join(
        "\n".join([title, *(f"  {line}" for line in lines)])
        for title, lines in sections.items()
        if lines
    )
