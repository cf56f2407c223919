"""When each stay began and ended, from a table's dates, times and lengths of stay."""

import numpy as np
import pandas as pd

from nicucap.parameters.extract import Reading
from nicucap.reading.decide.table import Table
from nicucap.reading.notes import Fault, Notes, first_fault
from nicucap.reading.values.cells import OPEN_WORDS, is_among
from nicucap.reading.values.dates import DAY
from nicucap.reading.values.days import COMMON_MIDNIGHTS, Moments, between, in_zone, stand_in_ends
from nicucap.reading.values.numbers import read_lengths


def _describe_times(start: Moments, zone: str | None, notes: Notes) -> None:
    """Note which clock the times are on."""
    offsets = (start.clock - start.utc)[~np.isnan(start.utc)]
    if not np.nansum(start.clock % DAY):
        return notes.say("Times", "Admissions have dates only")
    elapsed = "; a stay is the time elapsed" if zone or len(offsets) else ""
    notes.say("Times", f"Local time{f' in {zone}' if zone else ', as written'}{elapsed}")
    if not zone and len(offsets) and not offsets.any():
        text = (
            "The times are in UTC. To count the census at local midnight, set `reading.time_zone`."
        )
        notes.warn(text, key="reading.time_zone")


def _doubt_one_end_timed(start: Moments, end: Moments, los: np.ndarray, notes: Notes) -> None:
    """Doubt stays of which only one end has a time of day: they are half a day out."""
    timed = [bool(np.nansum(own.clock[np.isfinite(los)] % DAY)) for own in (start, end)]
    if timed[0] != timed[1]:
        brief = "Only one end of each stay has a time of day."
        advice = (
            f"Stays are about half a day too {'short' if timed[0] else 'long'}. Add the others."
        )
        notes.doubt(brief, advice, reach=float(0.5 / max(np.nanmean(los.clip(0, 365)), 1)))


def _from_lengths(
    start: Moments, days: np.ndarray, zone: str | None, notes: Notes
) -> tuple[np.ndarray, np.ndarray]:
    """Admission and discharge, given the days between them."""
    admitted = start.clock
    length = np.rint(days.clip(-1e5, 1e5) * DAY)
    if start.bare.mean() > COMMON_MIDNIGHTS and np.nansum(days % 1):
        notes.say("Times", "As stays have parts of a day, a bare admission date is taken as noon")
        admitted = admitted + start.bare * DAY / 2
    elif zone and not np.isnan(start.utc).all():
        return admitted, in_zone(start.utc + length, zone, to_clock=True)
    return admitted, admitted + length


def read_spans(table: Table, reading: Reading, notes: Notes) -> pd.DataFrame:
    """Each row's `admitted` and `discharged` in seconds, `los` in days, and `fault`.

    An open stay has NaN for its discharge and length. A care day or an event ends as it begins.
    """
    layout, zone = table.layout, reading.time_zone
    start = table.moments("admitted", zone)
    admitted = start.clock // DAY * DAY if table.daily else start.clock
    discharged, los = admitted, np.zeros(len(admitted))
    is_open, unreadable = np.zeros(len(admitted), dtype=bool), Fault.BAD_DATE
    if not table.daily:
        _describe_times(start, zone, notes)
    if layout.lengths_from in ("dates", "both"):
        notes.say("Length of stay", "From admission to discharge")
        end = table.moments("discharged", zone)
        discharged, los, is_open = between(start, end, notes)
        _doubt_one_end_timed(start, end, los, notes)
    if layout.lengths_from in ("los", "both"):
        days = read_lengths(table.cells["los"], layout.stay_unit or "days") - bool(layout.inclusive)
    if layout.lengths_from == "los":
        admitted, discharged = _from_lengths(start, days, zone, notes)
        to_date = stand_in_ends(admitted, discharged)
        notes.count("Placeholder discharges read as open stays", to_date.sum())
        discharged, los = (np.where(to_date, np.nan, values) for values in (discharged, days))
        is_open, unreadable = is_among(table.cells["los"], OPEN_WORDS) | to_date, Fault.BAD_LENGTH
    if layout.lengths_from == "both":
        ended = admitted + np.rint(days * DAY)
        long_ago = (days > 0) & (ended < np.nanquantile(admitted, 0.99) - 2 * DAY)
        mended = np.where(is_open, long_ago, np.isnan(los) & (days >= 0))
        notes.count("Missing discharges taken from the length of stay", mended.sum())
        discharged, los = np.where(mended, ended, discharged), np.where(mended, days, los)
    fault = first_fault(
        (Fault.MISALIGNED, table.grid.misaligned),
        (Fault.NO_ADMISSION, start.blank),
        (Fault.BAD_DATE, np.isnan(start.clock)),
        (Fault.NEGATIVE, los < 0),
        (Fault.TOO_LONG, los > reading.longest_stay_days),
        (unreadable, np.isnan(los) & ~is_open),
    )
    spans = pd.DataFrame({"admitted": admitted, "discharged": discharged, "los": los})
    return spans.assign(fault=fault)
