"""What `nicucap check` prints: one account of how the input was read, as JSON or as text."""

import json
import textwrap
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import pandas as pd

from nicucap.core.errors import InputError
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


def _sites_of_stays(extract: Extract) -> list[Account]:
    """Each site's entry in the account of an extract."""
    stays = extract.stays.assign(
        los=extract.stays["los"].where(extract.stays["discharged"].notna())
    )
    sites = stays.groupby("site", sort=False, as_index=False).agg(
        stays=("los", "size"),
        open_stays=("los", lambda los: int(los.isna().sum())),
        mean_los=("los", "mean"),
        first_admission=("admitted", "min"),
        last_admission=("admitted", "max"),
    )
    windows = {s: {key: getattr(w, key) for key in _WINDOW} for s, w in extract.windows.items()}
    return _entries(sites.assign(window=sites["site"].map(windows)))


def _sites_of_census(census: Census) -> list[Account]:
    """Each site's entry in the account of a census."""
    days, lost = census.days.groupby("site"), census.set_aside["site"].value_counts()
    counts = pd.DataFrame({"days": days.size(), "set_aside": lost}, index=census.sites)
    sites = counts.fillna(0).astype(int).assign(mean_census=days["census"].mean().round(3))
    sites["beds"] = days["beds"].last().astype("Int64")
    sites["first"], sites["last"] = days["date"].min(), days["date"].max()
    return _entries(sites.reset_index(names="site"))


def _entries(table: pd.DataFrame) -> list[Account]:
    """A table's rows, with dates in place of times, and None for what is not known."""
    table = table.assign(
        **{key: own.dt.date for key, own in table.select_dtypes("datetime").items()}
    )
    return table.astype(object).where(table.notna(), None).to_dict("records")


def _births(table: pd.DataFrame) -> Account:
    """The entry for a table of births."""
    return {
        "first_year": int(table["year"].min()),
        "last_year": int(table["year"].max()),
        "interpolated": table.loc[table["interpolated"], "year"].tolist(),
        "part_years": table["year"][table.filter(["part_year"]).any(axis=1)].tolist(),
        "by_year": table.set_index("year")["births"].to_dict(),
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


def _extract_account(extract: Extract, params: Parameters) -> Account:
    """Each site's stays and its care days by level, the days of discharge included; and births."""
    levels = {}
    for site, stays in extract.stays.groupby("site") if "levels" in extract.stays else ():
        days = "".join(stays["levels"].dropna())
        levels[site] = {name: days.count(str(level)) for level, name in enumerate(params.levels)}
    births = {key: read_births(getattr(params, key)) for key in BIRTHS_KEYS}
    given = [*params.beds, *params.network.outside]
    without = [site for site in extract.windows if params.beds and site not in given]
    return {
        "sites": _sites_of_stays(extract),
        "levels": levels,
        "births": {key: _births(table) for key, table in births.items() if len(table)},
        "warnings": [f"`beds` has no figure for {listing(without)}."] if without else [],
    }


def _table(rows: Sequence[Mapping[str, Any]], *left_out: str) -> list[str]:
    """Some of an account's entries as lines, under their keys."""
    keys = [key for key in rows[0] if key not in left_out] if rows else []
    headers = [key.replace("_", " ").replace("los", "stay (days)").capitalize() for key in keys]
    numbers = [at for at, key in enumerate(keys) if isinstance(rows[0][key], int | float)]
    cells = [[_cell(row[key]) for key in keys] for row in rows]
    return aligned([headers, *cells], numbers) if rows else []


def _printed(read: Extract | Census, found: Account, as_json: bool) -> str:
    """What was `found`, and how it was read."""
    warnings = [*(doubt.text for doubt in read.doubts), *found.pop("warnings", ())]
    if as_json:
        found["set_aside"] = read.set_aside["reason"].value_counts().to_dict()
        found |= {"adjustments": read.adjustments, "understood": dict(read.understood)}
        return json.dumps(found | {"warnings": warnings}, indent=2, default=lambda d: d.isoformat())
    set_aside = [
        {"rows": len(own), "reason": reason, "file": f"{file} {sheet}", "at": own["row"].tolist()}
        for (reason, file, sheet), own in read.set_aside.groupby(["reason", "file", "sheet"])
    ]
    levels, births = found.get("levels", {}), found.get("births", {})
    sections = {
        "How it was read": aligned(read.understood),
        "Sites": _table(found["sites"], "first_admission", "last_admission"),
        "Care days by level": _table([{"site": site, **own} for site, own in levels.items()]),
        "Reasons for transfers": _table(found.get("transfer_reasons", [])[:MOST_REASONS]),
        "Births": _table([{"key": key, **own} for key, own in births.items()], "by_year"),
        "Set aside": _table(set_aside) or ["Nothing"],
        "Adjusted": _table([{"rows": n, "how": how} for how, n in read.adjustments.items()]),
        "Warnings": [
            textwrap.fill(f"- {w}", WIDTH - 2, subsequent_indent="    ") for w in warnings
        ],
    }
    parts = ([title, *map(str.rstrip, lines)] for title, lines in sections.items() if lines)
    return "\n\n".join(map("\n  ".join, parts))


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
        return _printed(census, {"sites": _sites_of_census(census)}, as_json)
    told = params.admissions, params.columns, params.reading
    extract = read_extract(
        *told, levels=params.levels, care_days=params.care_days, sites=params.beds
    )
    params = resolve_sites(params, extract.windows)
    found = _extract_account(extract, params)
    try:
        if read_reasons:
            reasons = read_reasons(extract, params).to_dict("records")
            found["transfer_reasons"] = sorted(reasons, key=lambda own: -own["stays"])
    except InputError as error:
        stop = AfterReadingError(str(error))
        stop.account = _printed(extract, found, as_json)
        raise stop from None
    return _printed(extract, found, as_json)
