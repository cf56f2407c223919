"""What is true of any hospital's stays, whatever the headers say."""

from collections.abc import Mapping
from datetime import date

import numpy as np
import pandas as pd

from nicucap.core.errors import InputError
from nicucap.core.records import Window
from nicucap.parameters.extract import Reading
from nicucap.reading.notes import Fault, Notes
from nicucap.reading.period.selection import Cuts, Flow
from nicucap.reading.period.windows import EPOCH, find_windows
from nicucap.reading.values.dates import DAY

LONGEST_EXTRACT_YEARS = 35
"""No unit has kept stays on a computer for longer. A judgement."""
FEWEST_ROWS = 50
"""A shorter extract shows too little for the checks on the whole of it. A judgement."""


def refuse_scattered_days(days: pd.DataFrame, stays: pd.DataFrame) -> None:
    """Stop if hardly any of the care `days` follows another, so that each makes a stay."""
    if len(days) >= FEWEST_ROWS and len(stays) > 0.95 * len(days):
        raise InputError(
            "The rows were read as days of care, but hardly any patient has two dates running. "
            "If a row is a stay, it needs a discharge date or a length of stay, named with "
            "`columns.discharged` or `columns.los`; remove `columns.care_date` and `reading.shape`."
        )


def refuse_shifted(stays: pd.DataFrame, reading: Reading) -> None:
    """Stop if the dates were moved by different years for each patient, as research data's are."""
    if reading.shifted_dates or len(stays) < FEWEST_ROWS:
        return
    first, last = pd.to_datetime(stays["admitted"].quantile([0.1, 0.9]), unit="s").dt.year
    years, future = (last - first) / 0.8, last > date.today().year + 1
    if years > (LONGEST_EXTRACT_YEARS / 3 if future else LONGEST_EXTRACT_YEARS):
        raise InputError(
            f"The dates look shifted patient by patient, to hide them: {len(stays):,} admissions "
            f"are spread over about {years:.0f} years, mostly {first} to {last}. "
            "Such stays no longer share their nights, so they can't show the beds in use. "
            "Ask for the real dates, or for one shift for all patients. If these dates are real, "
            "set `reading.shifted_dates: ignore`."
        )


def _forgotten(flow: Flow, age: np.ndarray, reading: Reading) -> np.ndarray:
    """The open stays that are too old to be real.

    A site with several of them is in the habit of losing discharges, so there none may be much
    older than its longest closed stay.
    """
    if "longest_stay_days" in reading.model_fields_set:
        return age > reading.longest_stay_days
    longest = flow.lengths[-1]
    too_old = age > min(reading.longest_stay_days, max(365, 3 * longest))
    return too_old | (age > 1.2 * longest) if too_old.sum() >= 3 else too_old


def _doubt_long_stays(
    site: str, flow: Flow, los: np.ndarray, is_open: np.ndarray, notes: Notes
) -> None:
    """Doubt a site with more old open stays than its lengths explain, or with one far too long."""
    old = (los[is_open] > flow.reach).sum()
    census = flow.closing_rate * flow.lengths.mean()
    longest = los > max(3 * flow.lengths[-1], 90)
    key = "reading.longest_stay_days"
    if old > 5 + 0.1 * census:
        brief = "Many old stays at {sites} are still open, and count as still in a bed."
        advice = (
            f"If they have left, fill in the discharges, set `columns.other_ends` or lower `{key}`."
        )
        notes.doubt_shares({site: old / (census + old)}, brief, advice, "surplus", key)
    elif longest.any():
        brief = "A stay at {sites} is far longer than the rest."
        advice = f"If it has a mistyped year or a forgotten discharge, lower `{key}`."
        factor = 1 - los[longest].sum() / los.sum()
        notes.doubt(brief, advice, site, factor=factor, otherwise="without it", key=key)


def place_in_windows(
    stays: pd.DataFrame, sites: list[str], cuts: Mapping[int, Cuts], reading: Reading, notes: Notes
) -> dict[str, Window]:
    """Each site's window, from stays that are sorted by site and admission.

    It changes `stays`: strays and forgotten open stays get a fault, and the other open stays their
    length up to the date of the extract.
    """
    codes, firsts = np.unique(stays["site"], return_index=True)
    ranges = dict(zip(codes, map(slice, firsts, [*firsts[1:], len(stays)]), strict=True))
    admitted, discharged = (stays[name].to_numpy() / DAY for name in ("admitted", "discharged"))
    flows = {sites[code]: Flow(admitted[at], discharged[at]) for code, at in ranges.items()}
    windows, strays = find_windows(flows, reading, notes, {sites[s]: cuts[s] for s in cuts})
    fault, los = np.zeros(len(stays), dtype=np.int8), stays["los"].to_numpy(copy=True)
    for code, at in ranges.items():
        site, is_open = sites[code], np.isnan(discharged[at])
        if site in windows:
            as_of = (windows[site].as_of - EPOCH).total_seconds()
            age = (as_of - stays["admitted"].to_numpy()[at]).clip(0) / DAY
            los[at] = np.where(is_open, age, los[at])
            forgotten = _forgotten(flows[site], np.where(is_open, age, 0), reading)
            fault[at][forgotten] = Fault.TOO_LONG
            kept = ~forgotten & ~strays[site]
            _doubt_long_stays(site, flows[site], los[at][kept], is_open[kept], notes)
        fault[at][strays[site] & (fault[at] == 0)] = Fault.STRAY
    stays["fault"], stays["los"] = fault, los
    return windows
