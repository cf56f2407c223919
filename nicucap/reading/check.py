"""What `nicucap check` prints: one account of how the input was read, as JSON or as text."""

import json
import textwrap
from collections.abc import Callable, Mapping, Sequence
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
from nicucap.reading.questions import WIDTH

EXAMPLE_ROWS = 8
MOST_REASONS = 30
_WINDOW = ("start", "end", "days", "as_of", "starts_full", "completed_only", "closed", "gaps")

Account = dict[str, Any]


class AfterReadingError(InputError):
    """A stop that came once the extract was read. `account` says how that went."""

    account = ""


def _site(site: str, stays: pd.DataFrame, window: Window) -> Account:
    """One site's entry in the account of an extract."""
    closed = stays.loc[stays["discharged"].notna(), "los"]
    return {
        "site": site,
        "stays": len(stays),
        "open_stays": len(stays) - len(closed),
        "mean_los": closed.mean() if len(closed) else None,
        "first_admission": stays["admitted"].min().date(),
        "last_admission": stays["admitted"].max().date(),
        "window": {name: getattr(window, name) for name in _WINDOW},
    }


def _census_site(site: str, census: Census) -> Account:
    """One site's entry in the account of a census."""
    days = census.days[census.days["site"] == site]
    set_aside = int((census.set_aside["site"] == site).sum())
    found: Account = {"site": site, "days": len(days), "set_aside": set_aside}
    found |= dict.fromkeys(["mean_census", "beds", "first", "last"])
    if len(days):
        beds = days["beds"].iloc[-1]
        found["first"], found["last"] = days["date"].iloc[[0, -1]].dt.date
        found["mean_census"] = round(float(days["census"].mean()), 3)
        found["beds"] = int(beds) if pd.notna(beds) else None
    return found


def _births(table: pd.DataFrame) -> Account:
    """The entry for a table of births."""
    return {
        "first_year": int(table["year"].min()),
        "last_year": int(table["year"].max()),
        "interpolated": table.loc[table["interpolated"], "year"].tolist(),
        "part_years": table["year"][table.filter(["part_year"]).any(axis=1)].tolist(),
        "by_year": dict(zip(table["year"].tolist(), table["births"].tolist(), strict=True)),
    }


def _extract_account(extract: Extract, params: Parameters) -> Account:
    """Each site's stays and its care days by level, the days of discharge included; and births."""
    by_site = extract.stays.groupby("site")
    days = (
        by_site["levels"].agg(lambda own: "".join(own.dropna()))
        if "levels" in extract.stays
        else {}
    )
    births = {key: read_births(getattr(params, key)) for key in BIRTHS_KEYS}
    without = [site for site in extract.windows if params.beds and site not in params.beds]
    return {
        "sites": [
            _site(site, by_site.get_group(site), own) for site, own in extract.windows.items()
        ],
        "levels": {
            site: {name: own.count(str(level)) for level, name in enumerate(params.levels)}
            for site, own in days.items()
        },
        "births": {key: _births(table) for key, table in births.items() if len(table)},
        "warnings": [f"`beds` has no figure for {listing(without)}."] if without else [],
    }


def _cell(value: Any) -> str:
    """One of an account's values, in words."""
    if isinstance(value, dict):
        remarks = [f"gap {first} to {last}" for first, last in value["gaps"]]
        remarks += ["closed"] * value["closed"]
        remarks += ["under eight weeks: too short to model"] * (value["days"] < SHORTEST_WINDOW)
        return "; ".join([f"{value['start']} to {value['end']}", *remarks])
    if isinstance(value, list):
        return listing(map(str, value), EXAMPLE_ROWS) or "-"
    return f"{value:.1f}" if isinstance(value, float) else "-" if value is None else str(value)


def _table(rows: Sequence[Mapping[str, Any]], *left_out: str) -> list[str]:
    """Some of an account's entries as lines, under their keys."""
    keys = [key for key in rows[0] if key not in left_out] if rows else []
    headers = [key.replace("_", " ").replace("los", "stay (days)").capitalize() for key in keys]
    numbers = [at for at, key in enumerate(keys) if isinstance(rows[0][key], int | float)]
    return (
        aligned([headers, *([_cell(row[key]) for key in keys] for row in rows)], numbers)
        if rows
        else []
    )


def _printed(read: Extract | Census, found: Account, as_json: bool) -> str:
    """What was `found`, and how it was read."""
    warnings = [*(doubt.text for doubt in read.doubts), *found.pop("warnings", ())]
    if as_json:
        found["set_aside"] = read.set_aside["reason"].value_counts().to_dict()
        found |= {"adjustments": read.adjustments, "understood": dict(read.understood)}
        return json.dumps(
            found | {"warnings": warnings}, indent=2, default=lambda day: day.isoformat()
        )
    set_aside = [
        {"rows": len(own), "reason": reason, "file": f"{file} {sheet}", "at": own["row"].tolist()}
        for (reason, file, sheet), own in read.set_aside.groupby(["reason", "file", "sheet"])
    ]
    levels, births = found.get("levels", {}), found.get("births", {})
    sections = {
        "How it was read": aligned(read.understood),
        "Sites": _table(found["sites"], "first_admission", "last_admission"),
        "Care days by level": _table([{"site": site, **own} for site, own in levels.items()]),
        "The commonest reasons for transfers": _table(
            found.get("transfer_reasons", [])[:MOST_REASONS]
        ),
        "Births": _table([{"key": key, **own} for key, own in births.items()], "by_year"),
        "Set aside": _table(set_aside) or ["Nothing"],
        "Adjusted": _table([{"rows": n, "how": how} for how, n in read.adjustments.items()]),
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


def run_check(
    params: Parameters,
    as_json: bool,
    read_reasons: Callable[[Extract, Parameters], pd.DataFrame] | None = None,
) -> str:
    """Read the input, match the parameters' site names, and say how it went.

    `read_reasons` is the model's table of each transfer `reason`, its `stays` and `read_as`.
    """
    if params.census and not params.admissions:
        census = read_census(params.census, params.census_columns, params.reading)
        resolve_sites(params, census.sites)
        return _printed(census, {"sites": [_census_site(s, census) for s in census.sites]}, as_json)
    extract = read_extract(
        params.admissions,
        params.columns,
        params.reading,
        levels=params.levels,
        care_days=params.care_days,
        sites=params.beds,
    )
    params = resolve_sites(params, extract.windows)
    found = _extract_account(extract, params)
    try:
        if read_reasons:
            reasons = read_reasons(extract, params).sort_values(
                "stays", ascending=False, kind="stable"
            )
            found["transfer_reasons"] = reasons.to_dict("records")
    except InputError as error:
        stop = AfterReadingError(str(error))
        stop.account = _printed(extract, found, as_json)
        raise stop from None
    return _printed(extract, found, as_json)
