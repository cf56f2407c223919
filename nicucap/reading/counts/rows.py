"""From a census's tables, of any shape, to one row for each site and day."""

import numpy as np
import pandas as pd

from nicucap.core.errors import InputError
from nicucap.parameters.text import parse_count
from nicucap.reading import set_aside, sites
from nicucap.reading.counts.layout import split_header
from nicucap.reading.job import Job
from nicucap.reading.tables.date_order import midnights
from nicucap.reading.tables.table import Table
from nicucap.reading.values import cells as values
from nicucap.reading.values.dates import DAY, as_datetimes, read_times

MOST_BEDS = 5000
"""No one site has more beds of any kind: the largest hospitals have a few thousand in all."""
FAR_ABOVE = 1.5
"""No unit usually holds this multiple of its beds, and two more. A judgement."""
RISES_TO_A_FALL = 10
"""A census rises about as often as it falls. One that rises this much more often is no census."""
_BEDS = ("available", "free")
_TOTAL = r"((grand |sub-?)?(tota+l[es]?|sum(me)?|(ins)?gesamt|all|average|mean):?|all sites)"


def _one_site_to_a_row(table: Table) -> pd.DataFrame:
    """The cells of a table with a column for each site, by role, with a row for each site."""
    columns, parts = table.layout.columns, []
    split = {header: split_header(header) for header in columns["occupied"]}
    worded = all(role == "occupied" for _, role in split.values())
    names = pd.Series({header: name if worded else header for header, (name, _) in split.items()})
    # Of `hospital.north.icu` and `hospital.south.icu`, the part that differs is the site.
    if len(names) > 1 and (pieces := names.str.split(".", expand=True)).notna().all(axis=None):
        names = pieces.loc[:, pieces.nunique() > 1].agg(".".join, axis=1).str.strip()
    for header, name in names.items():
        beds = [(role, own) for role in _BEDS for own in columns.get(role, ())]
        own = [pair for pair in beds if split_header(pair[1])[0] == split[header][0]]
        cells = {role: table.cells_of(h) for role, h in [("occupied", header), *own]}
        parts.append(pd.DataFrame(cells).assign(site=table.cells_of("") + name))
    stacked = pd.concat(parts).fillna("")
    return stacked[~values.is_among(stacked["occupied"], values.MISSING_WORDS)]


def _ask_if_far_above_beds(table: Table, rows: pd.DataFrame, job: Job) -> None:
    """Ask if the census is usually far above the beds, unless both columns were named."""
    rows, told = rows.query("available > 0 and occupied >= 0"), dict(job.told)
    named = "percent" in table.roles or (told["occupied"] and told["available"])
    if not named and (rows["occupied"] > FAR_ABOVE * rows["available"] + 2).mean() > 0.5:
        patients, beds = map(table.roles.get, ("occupied", "available"))
        raise job.ask(
            f"In {table.label} the census is usually far above the beds. Is it a month's bed-days?",
            (f"{patients} is a percentage of the beds", {"percent": patients}),
            (f"{beds} is the empty beds", {"free": beds}),
            (f"{beds} is other beds, such as a reserve", {"ignore": [beds]}),
            ("Both are right", {"occupied": patients, "available": beds}),
        )


def _table_rows(table: Table, job: Job) -> pd.DataFrame:
    """A table's cells as values, without totals, repeated headers and notes."""
    cells = pd.DataFrame({"site": table.sites} | {r: own.cells for r, own in table.roles.items()})
    cells = cells if table.layout.shape == "counts" else _one_site_to_a_row(table)
    beds, free = (values.each(cells.get(r, cells["site"].str[:0]), parse_count) for r in _BEDS)
    low, high = values.read_ranges(counted := cells.get("percent", cells.get("occupied")))
    if "percent" in cells:  # As 27, 27.3% or 0.273.
        shares = values.read_lengths(counted.str.rstrip("% "))
        low = high = np.rint(beds * (shares if any(shares >= 3) else (100 * shares).round(6)) / 100)
    seconds = table.roles["admitted"].dates["seconds"]
    if times := table.roles.get("admitted_time"):
        own = read_times(times.cells)["seconds"].fillna(3600 * times.counts).fillna(DAY / 2)
        seconds = seconds.where(seconds > 0, own)
    rows = cells[["site"]].assign(low=low, high=high, day=midnights(table, "admitted", job))
    rows["from_midnight"] = np.minimum(seconds, DAY - seconds).fillna(0)
    rows["occupied"] = np.where(low % 1 == 0, (low + high) / 2, np.nan)
    beds = np.where(np.isnan(beds), rows["occupied"].where(low == high) + free, beds)
    rows["available"] = np.where((beds % 1 == 0) & (beds <= MOST_BEDS), beds, np.nan)
    undated, uncounted = rows["day"].isna(), rows["occupied"].isna()
    labels = (rows["site"], table.cells.iloc[:, 0][rows.index])
    total = np.any([own.str.fullmatch(_TOTAL, case=False) for own in labels], axis=0)
    skip = (undated & uncounted) | (total & (undated | (not total.all())))
    faults = {
        set_aside.MISALIGNED: rows.index.isin(table.misaligned),
        set_aside.BAD_DATE: undated,
        set_aside.BAD_COUNT: uncounted & ~values.is_among(counted, values.MISSING_WORDS),
        set_aside.HUGE_COUNT: low > MOST_BEDS,
    }
    _ask_if_far_above_beds(table, rows, job)
    return job.drop(set_aside.mark(rows, faults), skip, set_aside.NOT_DATA).reset_index(names="row")


def count_rows(job: Job) -> pd.DataFrame:
    """One row for each site and day, in order: that nearest midnight. Rows that differ clash.

    They have `table`, `row`, `site`, `date`, `available`, `fault`, and `occupied`, which is midway
    between `low` and `high`. Those differ for a suppressed count.
    """
    rows = sites.with_site_names([_table_rows(table, job) for table in job.tables], job)
    rows = rows.assign(date=as_datetimes(rows["day"]).as_unit("ns"), value=rows["occupied"])
    rows, keys = rows.sort_values(["site", "day", "from_midnight"]), ["site", "day", "fault"]
    turn = rows["from_midnight"].mask(rows["occupied"].isna(), DAY).mask(rows["fault"].notna())
    later = turn > turn.groupby([rows["site"], rows["day"]]).transform("min")
    rows = job.drop(rows, later, "Counts left out for one nearer midnight on the same day")
    again = rows.duplicated([*keys, "occupied", "available"]) & rows["fault"].isna()
    rows = job.drop(rows, again, "Repeated rows dropped")
    steps = rows.groupby("site")["occupied"].diff()
    if (steps > 0).sum() > RISES_TO_A_FALL * ((steps < 0).sum() + 3):
        raise InputError("The census hardly ever falls. Give each day's count, not a running sum.")
    return set_aside.mark(rows, {set_aside.CLASH: rows.duplicated(keys, keep=False)})
