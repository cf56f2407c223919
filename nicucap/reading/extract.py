"""Read an extract: the one way in, for `nicucap check` and for the first notebook."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import pandas as pd

from nicucap.core.records import Window
from nicucap.parameters.extract import Columns, Reading
from nicucap.reading.job import Job
from nicucap.reading.questions import asking_once
from nicucap.reading.set_aside import Account, SetAside, account_of, in_stated_period
from nicucap.reading.sites import with_rare_sites, without_doubles
from nicucap.reading.stays import joining, layout, levels, patients, rows, shapes, unused, windows
from nicucap.reading.tables.describe import Sources, describe_files
from nicucap.reading.values.dates import DAY, as_datetimes


@dataclass(frozen=True, eq=False)
class Extract(Account):
    """An extract as it was understood. Its `stays` are not safe to share."""

    stays: pd.DataFrame
    windows: dict[str, Window]


def _public(stays: pd.DataFrame, job: Job) -> pd.DataFrame:
    """The frame of stays that core/records.py describes. Patients are numbered as they appear."""
    kept = {f"kept_{at}": header for at, header in enumerate(job.columns.keep)}
    names = ["site", "admitted", "discharged", "los", "patient", "origin", "reason"]
    public = stays.filter([*names, "gestation", "birth_weight", *kept, "levels"])
    for name in ("admitted", "discharged"):
        public[name] = as_datetimes(public[name]).as_unit("ns")
    serial = public["patient"].factorize()[0] + 1
    public["patient"] = pd.arrays.IntegerArray(serial, serial == 0)
    for name in ("origin", "reason", *kept):
        public[name] = public[name].astype(object).where(public[name].notna(), None)
    return public.rename(columns=kept).reset_index(drop=True).copy()


def _read(job: Job, files: Sources, care_days: Sources, named: Collection[str]) -> Extract:
    """One pass through the reader, which stops where it has questions."""
    describe_files(files, job, layout.describe_stays, care_days)
    beside = not all(table.daily for table in job.tables)
    for table in job.tables:
        unused.ask_about_unused(table, job, only_levels=beside and table.daily)
    job.stop_if_asked()

    stays, days = shapes.segments_and_days(rows.read_rows(job), job)
    stays = patients.with_twins_apart(levels.without_rows_off_unit(stays, job), job)
    if not beside or job.reading.twins_share_ids:
        days = patients.with_twins_apart(days, job)
    days = (lost_days := SetAside(days, job)).usable(days)
    stays, cuts = (stays, {}) if beside else shapes.stays_from_days(days, job)
    if not beside:
        lost_days.doubt()

    nights = stays["discharged"] // DAY - (day := stays["admitted"] // DAY)
    stays = without_doubles(stays.assign(day=day, value=nights.fillna(-1)), job)
    stays = with_rare_sites(stays, stays.groupby("site")["link"].nunique(), named)
    stays = patients.with_unreadable_ends(patients.without_zero_stays(stays, job), job)
    segments = (lost := SetAside(stays, job)).usable(stays)
    stays = lost.usable(joining.merge_repeats(segments, job))
    stays, found = windows.place_in_windows(stays, cuts, job)
    stays = lost.usable(patients.with_unreadable_ends(stays, job))
    stays = in_stated_period(stays, "admitted", "discharged", job)
    lost.doubt()

    for name, own in days.filter(regex=joining.OF_A_PATIENT).items():
        stays[name] = stays[name].fillna(stays["link"].map(own.groupby(days["link"]).first()))
    stays = _public(levels.with_levels(stays, segments, days, job), job)
    found = {site: found[site] for site in stays["site"].unique()}
    account = account_of(job, pd.concat([lost.rows, lost_days.rows]).drop(columns="site"), [*found])
    return Extract(**account, stays=stays, windows=found)


def read_extract(
    files: Sources,
    columns: Columns | None = None,
    reading: Reading | None = None,
    *,
    levels: Sequence[str] = ("intensive", "high_dependency", "special"),
    care_days: Sources = (),
    sites: Collection[str] = (),
) -> Extract:
    """Read the stays in some files or DataFrames, or raise an `InputError` rather than guess.

    `levels` names the levels of care, highest first. `care_days` are tables with a row for each
    patient and day. `sites` are the sites that the parameters name, which are real however small.
    """
    first = Job(columns or Columns(), reading or Reading(), levels)
    return asking_once(lambda job: _read(job, files, care_days, sites), first)
