"""Read a census alone: the beds occupied at each site and day, and perhaps the beds open."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from nicucap.core.doubts import Doubt
from nicucap.core.errors import InputError
from nicucap.parameters.census import CensusColumns
from nicucap.parameters.extract import Reading
from nicucap.reading.apply.counts import (
    count_rows,
    estimate_suppressed,
    one_a_day,
    one_site_to_a_row,
)
from nicucap.reading.decide.saved import Given
from nicucap.reading.decide.tables import Sources, describe_files
from nicucap.reading.notes import REASONS, Notes
from nicucap.reading.questions import asking_once
from nicucap.reading.values.cells import NOBODY, names_of
from nicucap.reading.verify.set_aside import SetAside, in_stated_period, listed_rows
from nicucap.reading.verify.sites import verify_sites
from nicucap.reading.verify.slips import (
    STRAY,
    believed_days,
    doubt_site,
    find_slips,
    refuse_more_patients_than_beds,
)


@dataclass(frozen=True, eq=False)
class Census:
    """A census as it was understood."""

    days: pd.DataFrame
    """`site`, `date`, `census`, the usual `beds` about that day, and the beds `reported` on it.
    The last two are NaN where no beds are given."""
    sites: list[str]
    """Every site named, even one with no usable day."""
    set_aside: pd.DataFrame
    """`file`, `sheet`, `row`, `site`, `date` and `reason`."""
    understood: list[tuple[str, str]]
    adjustments: dict[str, int]
    doubts: tuple[Doubt, ...]


def _believed_days(rows: pd.DataFrame, sites: Sequence[str], notes: Notes) -> pd.DataFrame:
    """`Census.days`. Gives each row a `reason` why it was set aside, which is empty if it
    was not."""
    rows["reason"] = rows["fault"].map(REASONS).astype(object)
    days = []
    for code, own in rows[rows["reason"] == ""].groupby("site"):
        own = own.assign(occupied=estimate_suppressed(own, sites[code], notes))
        reason = find_slips(own).mask(own["low"] < own["high"], "")
        rows.loc[own.index, "reason"] = reason
        days.append(believed_days(own, reason).assign(site=sites[code]))
    dates = rows.loc[rows["reason"] != STRAY, "date"].drop_duplicates()
    for code, own in rows[rows["site"] != NOBODY].groupby("site"):
        doubt_site(sites[code], own, dates, notes)
    return pd.concat(days, ignore_index=True)[["site", "date", "census", "beds", "reported"]]


def read_census(
    files: Sources, columns: CensusColumns | None = None, reading: Reading | None = None
) -> Census:
    """Read daily counts from files or DataFrames, or raise an `InputError` rather than guess."""
    return asking_once(partial(_read, files), columns or CensusColumns(), reading or Reading())


def _read(files: Sources, columns: CensusColumns, reading: Reading) -> Census:
    """One pass through the reader, which stops at the first step that has questions."""
    notes = Notes()
    tables = describe_files(files, Given(columns, reading), notes)
    tables = [one_site_to_a_row(t) if t.layout.shape != "counts" else t for t in tables]
    rows, sites = count_rows(tables, notes)
    if rows.empty:
        raise InputError(f"{tables[0].label} has no row with a date and a count. Export it again.")
    start, end = pd.to_datetime([reading.start, reading.end])
    outside = (rows["date"] < start) | (rows["date"] > end)
    rows = one_a_day(in_stated_period(rows, outside, notes), notes)

    rows = verify_sites(rows, sites, reading, notes).copy()
    SetAside(rows, tables, sites, reading).usable(rows)
    refuse_more_patients_than_beds(rows, tables, columns)
    days = _believed_days(rows, sites, notes)

    lost = rows[rows["reason"] != ""].sort_values(["table", "row"], ignore_index=True)
    lost["site"] = names_of(lost["site"], sites, np.nan)
    return Census(
        days=days,
        sites=[sites[code] for code in np.unique(rows["site"]) if code != NOBODY],
        set_aside=listed_rows(lost, tables, ["site", "date", "reason"]),
        understood=notes.understood(),
        adjustments=dict(notes.adjustments),
        doubts=notes.doubts_for(sites),
    )
