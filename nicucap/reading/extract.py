"""Read an extract: the one way in, for `nicucap check` and for the first notebook."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from nicucap.core.doubts import Doubt
from nicucap.core.errors import InputError
from nicucap.core.records import Window
from nicucap.parameters.extract import Columns, Reading
from nicucap.reading.apply.levels import daily_levels, without_days_off_unit, without_rows_off_unit
from nicucap.reading.apply.patients import with_twins_apart, with_unreadable_ends
from nicucap.reading.apply.repeats import merge_repeats
from nicucap.reading.apply.rows import Rows, described_by, read_rows
from nicucap.reading.apply.shapes import stays_from_days, to_segments
from nicucap.reading.decide.saved import Given
from nicucap.reading.decide.tables import Sources, describe_files
from nicucap.reading.notes import REASONS, Fault, Notes
from nicucap.reading.period.selection import Cuts
from nicucap.reading.period.windows import day_number
from nicucap.reading.questions import asking_once
from nicucap.reading.values.cells import NOBODY, names_of
from nicucap.reading.values.dates import DAY
from nicucap.reading.values.levels import USUAL_LEVELS
from nicucap.reading.values.numbers import MEASURES
from nicucap.reading.verify import stays as verify
from nicucap.reading.verify.set_aside import SetAside, in_stated_period, listed_rows
from nicucap.reading.verify.sites import verify_sites


@dataclass(frozen=True, eq=False)
class Extract:
    """An extract as it was understood. Only `stays` and `set_aside` are not safe to share."""

    stays: pd.DataFrame
    windows: dict[str, Window]
    set_aside: pd.DataFrame
    """`file`, `sheet`, `row` and `reason`."""
    understood: list[tuple[str, str]]
    adjustments: dict[str, int]
    warnings: list[str]
    """The texts of `doubts`."""
    doubts: tuple[Doubt, ...] = ()


def _in_period(stays: pd.DataFrame, reading: Reading, notes: Notes) -> pd.DataFrame:
    """The stays that overlap the period from `reading.start` to `reading.end`."""
    outside = pd.Series(False, index=stays.index)
    if reading.start:
        outside |= stays["discharged"] < day_number(reading.start) * DAY
    if reading.end:
        outside |= stays["admitted"] >= (day_number(reading.end) + 1) * DAY
    return in_stated_period(stays, outside, notes)


def _last_dates(stays: pd.DataFrame, sites: list[str], windows: Mapping[str, Window]) -> pd.Series:
    """Each stay's last date, in days since 1970: for an open stay, that of the extract."""
    as_of = {sites.index(site): day_number(own.as_of.date()) for site, own in windows.items()}
    ended = (stays["discharged"] // DAY).fillna(stays["site"].map(as_of))
    return ended.clip(lower=stays["admitted"] // DAY)


def _public(stays: pd.DataFrame, rows: Rows) -> pd.DataFrame:
    """The frame of stays that core/records.py describes. Patients are numbered as they appear."""
    serial, _ = pd.factorize(stays["patient"].where(stays["patient"] != NOBODY))
    public = pd.DataFrame({"site": names_of(stays["site"], rows.sites, None)})
    for name in ("admitted", "discharged"):
        public[name] = stays[name].to_numpy().astype("datetime64[s]").astype("datetime64[ns]")
    public["los"] = stays["los"].to_numpy()
    public["patient"] = pd.arrays.IntegerArray(serial.astype(np.int64) + 1, serial < 0)
    public["origin"] = names_of(stays["origin"], rows.origins, None)
    public["reason"] = names_of(stays["reason"], rows.reasons, None)
    return public.assign(
        **{name: stays[name].to_numpy(float) for name in MEASURES if name in stays}
    )


def _stays_and_days(rows: Rows, given: Given, notes: Notes) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The rows that are stays or their segments, and those that are care days."""
    reading = given.reading
    segments = without_rows_off_unit(to_segments(rows, notes), rows.sites, len(given.levels), notes)
    segments = with_twins_apart(segments, rows.sites, reading, notes)
    days = rows.frame.loc[rows.frame["daily"]]
    if segments.empty or reading.twins_share_ids:
        days = with_twins_apart(days, rows.sites, reading, notes)
    return segments, days


def read_extract(
    files: Sources,
    columns: Columns | None = None,
    reading: Reading | None = None,
    *,
    levels: Sequence[str] = USUAL_LEVELS,
    care_days: Sources = (),
    sites: Collection[str] = (),
) -> Extract:
    """Read the stays in some files or DataFrames, or raise an `InputError` rather than guess.

    `levels` names the levels of care, highest first. `care_days` are tables with a row for each
    patient and day. `sites` are the sites that the parameters name, which are real however small.
    """

    def read(columns: Columns, reading: Reading) -> Extract:
        return _read(files, care_days, Given(columns, reading, levels), sites)

    return asking_once(read, columns or Columns(), reading or Reading())


def _read(files: Sources, care_days: Sources, given: Given, sites: Collection[str]) -> Extract:
    """One pass through the reader, which stops at the first step that has questions."""
    notes, reading = Notes(), given.reading
    rows = read_rows(describe_files(files, given, notes, care_days), given.scheme, notes)
    if rows.frame.empty:
        raise InputError(f"{rows.tables[0].label} has no rows of stays. Export it again.")

    segments, days = _stays_and_days(rows, given, notes)
    lost_days = SetAside(days, rows.tables, rows.sites, reading)
    days = lost_days.usable(days)
    stays, cuts = segments, dict[int, Cuts]()
    if segments.empty:
        stays, cuts = stays_from_days(days, rows, reading.missing_days, notes)
        verify.refuse_scattered_days(days, stays)
    stays = verify_sites(stays, rows.sites, reading, notes, sites)
    if not segments.empty:
        stays = segments = with_unreadable_ends(stays, rows.sites, reading, notes)
    lost = SetAside(stays, rows.tables, rows.sites, reading)
    stays = lost.usable(merge_repeats(lost.usable(stays), rows.sites, reading, notes))

    if stays.empty:
        raise InputError("The parameters leave out every stay. Check the keys under `reading`.")
    verify.refuse_shifted(stays, reading)
    order = ["patient", "reason", "origin", "discharged", "admitted", "site"]
    stays = stays.take(np.lexsort([stays[name].to_numpy() for name in order]))
    windows = verify.place_in_windows(stays, rows.sites, cuts, reading, notes)
    stays = _in_period(lost.usable(stays), reading, notes)
    lost.doubt(notes)
    if segments.empty:
        lost_days.doubt(notes)

    for name in described_by(days) if len(days) else ():
        stays = stays.fillna({name: stays["link"].map(days.groupby("link")[name].first())})
    public = _public(stays, rows)
    for index, header in enumerate(given.scheme.columns.keep):
        kept = stays[f"kept_{index}"].to_numpy(dtype=object, na_value=None)
        public[header] = pd.Series(kept, dtype=object)
    if "level" in segments or "days_0" in segments:
        stays = stays.assign(last=_last_dates(stays, rows.sites, windows))
        frames = segments[segments["fault"] == Fault.NONE], days, stays
        segments, days, stays = (
            f.assign(site_name=names_of(f["site"], rows.sites)) for f in frames
        )
        if (by_day := daily_levels(segments, days, stays, reading, notes)) is not None:
            public = without_days_off_unit(public.assign(levels=by_day), len(given.levels), notes)
    present = list(public["site"].unique())
    set_aside = pd.concat([lost.lost, lost_days.lost])
    set_aside["reason"] = set_aside["fault"].map(REASONS).astype(object)
    doubts = notes.doubts_for(present)
    return Extract(
        stays=public,
        windows={site: window for site, window in windows.items() if site in present},
        set_aside=listed_rows(set_aside, rows.tables, ["reason"]),
        understood=notes.understood(),
        adjustments=dict(notes.adjustments),
        warnings=[doubt.text for doubt in doubts],
        doubts=doubts,
    )
