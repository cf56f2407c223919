"""What `nicucap check` prints: how the input was understood, and what was set aside."""

import json
import textwrap
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from nicucap.core.errors import InputError
from nicucap.core.records import Window
from nicucap.parameters.load import BIRTHS_KEYS
from nicucap.parameters.schema import Parameters
from nicucap.parameters.sites import resolve_sites
from nicucap.parameters.text import listing
from nicucap.reading.births import read_births
from nicucap.reading.census import Census, read_census
from nicucap.reading.extract import Extract, read_extract
from nicucap.reading.notes import aligned
from nicucap.reading.period.windows import SHORTEST_WINDOW
from nicucap.reading.verify.counts import MONTHLY_DAYS

WIDTH = 100
EXAMPLE_ROWS = 8
MOST_REASONS = 30
_WINDOW = ("start", "end", "days", "as_of", "starts_full", "completed_only", "closed", "gaps")


class AfterReadingError(InputError):
    """A stop that came once the extract was read. `account` says how that went."""

    account = ""


def _set_aside_lines(set_aside: pd.DataFrame, several: bool) -> list[str]:
    """A line for each reason, with its first rows; and their file, if there are `several`."""
    rows = []
    for reason, part in set_aside.groupby("reason"):
        first = part.iloc[0]
        here = part.loc[(part["file"] == first["file"]) & (part["sheet"] == first["sheet"]), "row"]
        shown = here[:EXAMPLE_ROWS].astype(str).tolist()
        place = " ".join(filter(None, [first["file"] * several, first["sheet"], "row"]))
        numbers = ", ".join(shown + ["..."] * (len(part) > len(shown)))
        rows.append((f"{len(part):,}", reason, f"{place}{'s' * (len(part) > 1)} {numbers}"))
    return aligned(rows, right=[0]) or ["Nothing"]


def _account_json(read: Extract | Census, warnings: Sequence[str], **found: Any) -> str:
    """What was `found`, and how it was read, as JSON."""
    how = {
        "set_aside": read.set_aside["reason"].value_counts().to_dict(),
        "adjustments": read.adjustments,
        "understood": dict(read.understood),
        "warnings": warnings,
    }
    return json.dumps(found | how, indent=2, default=lambda day: day.isoformat())


def _account_text(
    read: Extract | Census,
    warnings: Sequence[str],
    what: str,
    files: Sequence[Path],
    found: Mapping[str, list[str]],
) -> str:
    """The same as text. `what` was read from `files`, and `found` has each section's lines."""
    adjustments = [(f"{count:,}", what) for what, count in read.adjustments.items()]
    sections = {
        f"Read {what} from {listing((path.name for path in files), 6)}": aligned(read.understood),
        **found,
        "Set aside": _set_aside_lines(read.set_aside, len(files) > 1),
        "Adjusted": aligned(adjustments, right=[0]),
        "Warnings": [
            line
            for warning in warnings
            for line in textwrap.wrap(f"- {warning}", WIDTH - 2, subsequent_indent="  ")
        ],
    }
    return "\n\n".join(
        "\n".join([title, *(f"  {line}".rstrip() for line in lines)])
        for title, lines in sections.items()
        if lines
    )


def _site(site: str, stays: pd.DataFrame, window: Window) -> dict[str, Any]:
    """One site's entry in the check of an extract."""
    closed = stays.loc[stays["discharged"].notna(), "los"]
    return {
        "site": site,
        "stays": len(stays),
        "open_stays": len(stays) - len(closed),
        "first_admission": stays["admitted"].min().date(),
        "last_admission": stays["admitted"].max().date(),
        "mean_los": closed.mean() if len(closed) else None,
        "window": {name: getattr(window, name) for name in _WINDOW},
    }


def _levels(extract: Extract, names: Sequence[str]) -> dict[str, dict[str, int]]:
    """Each site's care days by level, the days of discharge included."""
    if "levels" not in extract.stays:
        return {}
    days = extract.stays["levels"].fillna("").groupby(extract.stays["site"]).agg("".join)
    return {
        site: {name: days[site].count(str(level)) for level, name in enumerate(names)}
        for site in extract.windows
    }


def _level_lines(levels: dict[str, dict[str, int]], names: Sequence[str]) -> list[str]:
    rows = [[site, *(f"{count:,}" for count in days.values())] for site, days in levels.items()]
    return aligned([["Site", *names], *rows], range(1, len(names) + 1)) if rows else []


def _births(params: Parameters) -> dict[str, dict[str, Any]]:
    """The entry for each table of births that is given."""
    tables = {key: read_births(getattr(params, key)) for key in BIRTHS_KEYS}
    return {
        key: {
            "first_year": int(table["year"].min()),
            "last_year": int(table["year"].max()),
            "interpolated": table.loc[table["interpolated"], "year"].tolist(),
            "part_years": table["year"][table.filter(["part_year"]).any(axis=1)].tolist(),
            "by_year": dict(zip(table["year"].tolist(), table["births"].tolist(), strict=True)),
        }
        for key, table in tables.items()
        if len(table)
    }


def _remarks(window: dict[str, Any]) -> str:
    remarks = [f"gap {first} to {last}" for first, last in window["gaps"]]
    remarks += ["closed"] * window["closed"]
    remarks += ["under eight weeks: too short to model"] * (window["days"] < SHORTEST_WINDOW)
    return "; ".join(remarks)


def _site_lines(sites: list[dict[str, Any]]) -> list[str]:
    rows = [
        (
            site["site"],
            f"{site['stays']:,}",
            f"{site['open_stays']:,}",
            "-" if site["mean_los"] is None else f"{site['mean_los']:.1f}",
            f"{site['window']['start']} to {site['window']['end']}",
            _remarks(site["window"]),
        )
        for site in sites
    ]
    return aligned([("Site", "Stays", "Open", "Mean stay (days)", "Window", ""), *rows], (1, 2, 3))


def _births_line(key: str, births: dict[str, Any]) -> str:
    first, last, counts = births["first_year"], births["last_year"], births["by_year"]
    filled = listing(map(str, births["interpolated"]))
    span = f"{counts[first]:,.0f} in {first} to {counts[last]:,.0f} in {last}"
    remarks = [f"interpolated for {filled}"] if filled else []
    remarks += [f"{year} looks like part of a year" for year in births["part_years"]]
    return "; ".join([f"{key}: {span}", *remarks])


def _census_site(site: str, census: Census) -> dict[str, Any]:
    """One site's entry in the check of a census."""
    days = census.days[census.days["site"] == site]
    set_aside = int((census.set_aside["site"] == site).sum())
    found: dict[str, Any] = {"site": site, "days": len(days), "set_aside": set_aside}
    found |= dict.fromkeys(["first", "last", "mean_census", "beds"])
    if len(days):
        beds = days["beds"].iloc[-1]
        found["first"], found["last"] = days["date"].iloc[[0, -1]].dt.date
        found["mean_census"] = round(float(days["census"].mean()), 3)
        found["beds"] = int(beds) if pd.notna(beds) else None
    return found


def check_census(params: Parameters, as_json: bool) -> str:
    """Read the census, match the parameters' site names, and say how it went."""
    census = read_census(params.census, params.census_columns, params.reading)
    resolve_sites(params, census.sites)
    sites = [_census_site(site, census) for site in census.sites]
    warnings = [doubt.text for doubt in census.doubts]
    if as_json:
        return _account_json(census, warnings, sites=sites)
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
    found = {"Sites": aligned([headers, *rows], right=range(1, 5))}
    step = census.days.groupby("site")["date"].diff().dt.days.median()
    often = "monthly" if step >= MONTHLY_DAYS else "weekly" if step >= 7 else "daily"
    return _account_text(
        census, warnings, f"{len(census.days):,} {often} counts", params.census, found
    )


def _reason_lines(reasons: list[dict[str, Any]]) -> list[str]:
    """A line for each of the commonest reasons for a transfer."""
    rows = [(f"{own['stays']:,}", own["read_as"], own["reason"][:60]) for own in reasons]
    more = [f"and {len(rows) - MOST_REASONS:,} more (see --json)"] * (len(rows) > MOST_REASONS)
    return (
        aligned([("Stays", "Read as", "Reason"), *rows[:MOST_REASONS]], [0]) + more if rows else []
    )


def _extract_account(extract: Extract, params: Parameters, reasons: list, as_json: bool) -> str:
    """How an extract was read, with the births and the `reasons` for its transfers."""
    warnings = list(extract.warnings)
    if params.beds and (without := [site for site in extract.windows if site not in params.beds]):
        warnings.append(f"`beds` has no figure for {listing(without)}.")
    by_site = extract.stays.groupby("site")
    sites = [_site(site, by_site.get_group(site), own) for site, own in extract.windows.items()]
    levels, births = _levels(extract, params.levels), _births(params)
    if as_json:
        return _account_json(
            extract, warnings, sites=sites, levels=levels, transfer_reasons=reasons, births=births
        )
    found = {
        "Sites": _site_lines(sites),
        "Care days by level": _level_lines(levels, params.levels),
        "Reasons for transfers": _reason_lines(reasons),
        "Births": [_births_line(key, own) for key, own in births.items()],
    }
    files = (*params.admissions, *params.care_days)
    return _account_text(extract, warnings, f"{len(extract.stays):,} stays", files, found)


def run_check(
    params: Parameters,
    as_json: bool,
    read_reasons: Callable[[Extract, Parameters], pd.DataFrame] | None = None,
) -> str:
    """Read the extract and the births, match the parameters' site names, and say how it went.

    `read_reasons` is the model's table of each transfer `reason`, its `stays` and `read_as`.
    """
    if params.census and not params.admissions:
        return check_census(params, as_json)
    extract = read_extract(
        params.admissions,
        params.columns,
        params.reading,
        levels=params.levels,
        care_days=params.care_days,
        sites=params.beds,
    )
    params = resolve_sites(params, extract.windows)
    try:
        table = read_reasons(extract, params) if read_reasons else pd.DataFrame({"stays": []})
    except InputError as error:
        stop = AfterReadingError(str(error))
        stop.account = _extract_account(extract, params, [], as_json)
        raise stop from None
    reasons = table.sort_values("stays", ascending=False, kind="stable").to_dict("records")
    return _extract_account(extract, params, reasons, as_json)
