"""`nicucap check`: an account of how the input was read, to print or to save as parameters."""

import json
import textwrap
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd

from nicucap.core.errors import InputError
from nicucap.parameters.document import with_keys
from nicucap.parameters.load import BIRTHS_KEYS
from nicucap.parameters.schema import Parameters
from nicucap.parameters.sites import resolve_sites
from nicucap.parameters.text import listing
from nicucap.reading.births import read_births
from nicucap.reading.census import Census, read_census
from nicucap.reading.extract import Extract, read_extract
from nicucap.reading.questions import WIDTH, QuestionsError, aligned
from nicucap.reading.stays.windows import SHORTEST_WINDOW

_WINDOW = ("start", "end", "days", "as_of", "starts_full", "completed_only", "closed", "gaps")
_ONLY_IN_JSON = ("first_admission", "last_admission", "by_year")
Entry = dict[str, Any]
Reasons = Callable[[Extract, Parameters], pd.DataFrame]


def _entries(table: pd.DataFrame) -> list[Entry]:
    """A table by site as entries, with dates in place of times, and None for what is not known."""
    dates = {key: own.dt.date for key, own in table.select_dtypes("datetime").items()}
    table = table.assign(**dates).reset_index(names="site")
    return table.astype(object).where(table.notna(), None).to_dict("records")


def _of_census(census: Census) -> Entry:
    """Each site's days, mean census and beds."""
    days, lost = census.days.groupby("site"), census.set_aside["site"].value_counts()
    counts = pd.DataFrame({"days": days.size(), "set_aside": lost}, index=census.sites)
    sites = counts.fillna(0).astype(int).assign(mean_census=days["census"].mean().round(3))
    sites["beds"] = days["beds"].last().astype("Int64")
    return {"sites": _entries(sites.assign(first=days["date"].min(), last=days["date"].max()))}


def _births(table: pd.DataFrame) -> Entry:
    """The entry for a table of births by year."""
    years, partial = table.index.to_series(), table.filter(["part_year"]).any(axis=1)
    span = {"first_year": int(years.min()), "last_year": int(years.max())}
    odd = {"interpolated": list(years[table["interpolated"]]), "part_years": list(years[partial])}
    return {**span, **odd, "by_year": table["births"].to_dict()}


def _of_extract(extract: Extract, params: Parameters) -> Entry:
    """Each site's stays and its care days by level, the days of discharge included; and births."""
    closed = extract.stays["los"].where(extract.stays["discharged"].notna())
    stays, levels = extract.stays.assign(los=closed).groupby("site", sort=False), {}
    sites = stays.size().to_frame("stays").assign(open_stays=stays.size() - stays["los"].count())
    sites = sites.assign(mean_los=stays["los"].mean(), first_admission=stays["admitted"].min())
    sites["last_admission"] = stays["admitted"].max()
    sites["window"] = [{key: getattr(w, key) for key in _WINDOW} for w in extract.windows.values()]
    for site, own in stays["levels"] if "levels" in extract.stays else ():
        levels[site] = {name: own.str.cat().count(str(at)) for at, name in enumerate(params.levels)}
    tables = {key: read_births(getattr(params, key)).set_index("year") for key in BIRTHS_KEYS}
    births = {key: _births(table) for key, table in tables.items() if len(table)}
    without = sites.index.difference([*params.beds, *params.network.outside]) if params.beds else []
    warnings = [f"`beds` has no figure for {listing(without)}."] if len(without) else []
    return {"sites": _entries(sites), "levels": levels, "births": births, "warnings": warnings}


def _cell(value: Any) -> str:
    """One of an account's values, in words."""
    if isinstance(value, dict):
        span, short = f"{value['start']} to {value['end']}", value["days"] < SHORTEST_WINDOW
        remarks = ["closed"] * value["closed"] + ["under eight weeks: too short to model"] * short
        return "; ".join([span, *(f"gap {a} to {b}" for a, b in value["gaps"]), *remarks])
    if isinstance(value, list):
        return listing(map(str, value), 8) or "-"
    return f"{value:.1f}" if isinstance(value, float) else "-" if value is None else str(value)


def _table(rows: list[Entry]) -> list[str]:
    """Some of an account's entries as lines, under their keys."""
    keys = [key for row in rows[:1] for key in row if key not in _ONLY_IN_JSON]
    headers = [key.replace("_", " ").replace("los", "stay (days)").capitalize() for key in keys]
    return aligned([headers, *([_cell(row[key]) for key in keys] for row in rows)]) if rows else []


def _printed(read: Extract | Census, found: Entry, as_json: bool) -> str:
    """What was `found`, and how it was read."""
    warnings = [*read.warnings, *found.pop("warnings", ())]
    if as_json:
        found["set_aside"] = read.set_aside["reason"].value_counts().to_dict()
        found |= {"adjustments": read.adjustments, "understood": dict(read.understood)}
        return json.dumps(found | {"warnings": warnings}, indent=2, default=lambda d: d.isoformat())
    lost = read.set_aside.groupby(["reason", "file", "sheet"])["row"].agg(rows="size", at=list)
    levels, births = found.get("levels", {}), found.get("births", {})
    sections = {
        "How it was read": aligned(read.understood),
        "Sites": _table(found["sites"]),
        "Care days by level": _table([{"site": site, **own} for site, own in levels.items()]),
        "Reasons for transfers": _table(found.get("transfer_reasons", [])[:30]),
        "Births": _table([{"key": key, **own} for key, own in births.items()]),
        "Set aside": _table(lost.reset_index().to_dict("records")) or ["Nothing"],
        "Adjusted": _table([{"rows": n, "how": how} for how, n in read.adjustments.items()]),
        "Warnings": [textwrap.fill(f"- {w}", WIDTH, subsequent_indent="    ") for w in warnings],
    }
    return "\n\n".join("\n  ".join([title, *lines]) for title, lines in sections.items() if lines)


def read_input(params: Parameters) -> Extract | Census:
    """The stays that the parameters name, or else their census."""
    if params.census and not params.admissions:
        return read_census(params.census, params.census_columns, params.reading)
    told = params.admissions, params.columns, params.reading
    named = [*params.beds, *params.network.outside]
    return read_extract(*told, levels=params.levels, care_days=params.care_days, sites=named)


def run_check(params: Parameters, as_json: bool, read_reasons: Reasons | None = None) -> str:
    """Read the input, match the parameters' site names, and say how it went.

    `read_reasons` is the model's table of each transfer `reason`, its `stays` and `read_as`. If
    that stops, the account so far is printed first.
    """
    if isinstance(extract := read_input(params), Census):
        resolve_sites(params, extract.sites)
        return _printed(extract, _of_census(extract), as_json)
    params = resolve_sites(params, extract.windows)
    found = _of_extract(extract, params)
    try:
        if read_reasons:
            reasons = read_reasons(extract, params).to_dict("records")
            found["transfer_reasons"] = sorted(reasons, key=lambda own: -own["stays"])
    except InputError:
        print(_printed(extract, found, as_json))
        raise
    return _printed(extract, found, as_json)


def _agreed(values: list[Any]) -> Any:
    """What some tables' layouts agree on, as a person would type it. Their lists are joined."""
    if isinstance(values[0], dict):
        keys = dict.fromkeys(key for own in values for key in own)
        found = {key: _agreed([own[key] for own in values if key in own]) for key in keys}
        return {key: value for key, value in found.items() if value is not None}
    is_list = isinstance(values[0], list)
    distinct = list(dict.fromkeys(sum(values, []) if is_list else values))
    return distinct[0] if len(distinct) == 1 else distinct if is_list else None


def save_answers(params_file: Path | None, stop: QuestionsError) -> InputError:
    """Write a stop's likely answers into the parameter file, and give the stop that says so."""
    if params_file is None or not stop.block:
        return stop
    with_keys(params_file, stop.block)
    advice = "They are guesses: check each there, and then run `nicucap check --save` again."
    return InputError(f"{stop}\n\nThe likely answers were added to {params_file.name}. {advice}")


def save_layout(params_file: Path | None, params: Parameters) -> str:
    """Write the input's description under `reading.layouts`, and say what was done.

    With no parameter file, the lines are shown.
    """
    if params.reading.layouts:
        return "Nothing to save: the parameter file already has a layout, and it still fits."
    alike: dict[str, list[dict[str, Any]]] = {}
    for layout in read_input(params).layouts:
        entry = layout.model_dump(mode="json", exclude_defaults=True)
        alike.setdefault(repr([layout.shape, layout.columns, layout.unused]), []).append(entry)
    text = with_keys(params_file, {"reading": {"layouts": list(map(_agreed, alike.values()))}})
    if params_file is None:
        return f"There is no parameter file. Put this in one:\n\n{text}"
    advice = "Check it: from now on it is followed with no questions. Delete it to start afresh."
    return f"Saved the layout in {params_file.name}, under `reading.layouts`. {advice}"
