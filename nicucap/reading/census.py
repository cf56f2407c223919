"""Read a census alone: the beds occupied at each site and day, and perhaps the beds open."""

from dataclasses import dataclass

import pandas as pd

from nicucap.parameters.census import CensusColumns
from nicucap.parameters.extract import Reading
from nicucap.parameters.sites import natural_order
from nicucap.reading import set_aside, sites
from nicucap.reading.counts import layout, rows, slips
from nicucap.reading.job import Job
from nicucap.reading.questions import asking_once
from nicucap.reading.tables.describe import Sources, describe_files


@dataclass(frozen=True, eq=False)
class Census(set_aside.Account):
    """A census as it was understood."""

    days: pd.DataFrame
    """`site`, `date`, `census`, the usual `beds` about that day, and the beds `reported` on it.
    The last two are NaN where no beds are given."""
    sites: list[str]
    """Every site named, even one with no usable day."""


def _read(job: Job, files: Sources) -> Census:
    """One pass through the reader, which stops where it has questions."""
    describe_files(files, job, layout.describe_counts)
    for table in job.tables:
        layout.ask_about_unused(table, job)
    job.stop_if_asked()
    counts = set_aside.in_stated_period(rows.count_rows(job), "day", "day", job)
    counts = sites.without_doubles(counts, job)
    counts = sites.with_rare_sites(counts, counts["site"].value_counts(), ())
    set_aside.SetAside(counts, job).usable(counts)

    names, days = sorted(counts["site"].dropna().unique(), key=natural_order), {}
    for site, own in counts[counts["fault"].isna()].groupby("site"):
        own = own.assign(occupied=slips.estimate_suppressed(own, site, job))
        reason = slips.find_slips(own).mask(own["low"] < own["high"], "")
        counts.loc[own.index, "fault"] = reason.where(reason != "")
        days[site] = slips.believed_days(own, reason)
    slips.doubt_sites(counts, job)
    table = pd.concat([days[name] for name in names if name in days], ignore_index=True)
    lost = counts[["table", "row", "site", "date", "fault"]].dropna(subset="fault")
    return Census(**set_aside.account_of(job, lost, names), days=table, sites=names)


def read_census(
    files: Sources, columns: CensusColumns | None = None, reading: Reading | None = None
) -> Census:
    """Read daily counts from files or DataFrames, or raise an `InputError` rather than guess."""
    first = Job(columns or CensusColumns(), reading or Reading())
    return asking_once(lambda job: _read(job, files), first)
