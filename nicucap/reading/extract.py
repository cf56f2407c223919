"""Read an extract: the one way in, for `nicucap check` and for the first notebook."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from nicucap.doubts import Doubt
from nicucap.errors import InputError
from nicucap.parameters.extract import Columns, Reading
from nicucap.parameters.text import listing
from nicucap.reading.care.levels import daily_levels
from nicucap.reading.care.scheme import USUAL_LEVELS, Scheme
from nicucap.reading.columns.care import MEASURES
from nicucap.reading.columns.tables import read_tables
from nicucap.reading.notes import REASONS, REMEDIES, Fault, Notes
from nicucap.reading.period.selection import Flow
from nicucap.reading.period.windows import EPOCH, day_number, find_windows
from nicucap.reading.stays.repeats import merge_repeats
from nicucap.reading.stays.rows import NOBODY, Rows, read_rows
from nicucap.reading.values.dates import DAY
from nicucap.records import Window

FEW_ROWS = 5
NOTABLE_SHARE = 0.02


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


def _check_losses(
    rows: Rows, lost: pd.DataFrame, labels: Sequence[str], reading: Reading, notes: Notes
) -> None:
    """Stop if too much of the extract, or of one site, has been set aside."""
    limit = reading.max_set_aside
    allowance = 0 if "max_set_aside" in reading.model_fields_set else FEW_ROWS
    totals = rows.frame["site"].value_counts()
    parts = [("", lost, len(rows.frame), limit)] + [
        (f" at {rows.sites[site]}", part, totals[site], max(limit, 0.25))
        for site, part in lost.groupby("site")
        if site != NOBODY and totals[site] >= 20
    ]
    for where, part, total, most in parts:
        nothing_left = len(part) == len(rows.frame)
        if nothing_left or len(part) > max(most * total, min(allowance, total / 2)):
            fault = Fault(part["fault"].mode()[0])
            worst = part.loc[part["fault"] == fault].sort_values(["table", "row"])
            table = worst["table"].iloc[0]
            examples = listing(worst.loc[worst["table"] == table, "row"].astype(str)[:5])
            opening = (
                "The extract has no usable rows."
                if nothing_left
                else f"{len(part):,} of {total:,} rows{where} ({len(part) / total:.0%}) would be "
                f"set aside, which is more than `reading.max_set_aside` allows ({limit:.0%})."
            )
            raise InputError(
                f'{opening} The commonest reason is "{REASONS[fault]}" ({len(worst):,} rows), as '
                f"in row {examples} of {labels[table]}. {REMEDIES[fault]}"
            )


def _note_losses(rows: Rows, lost: pd.DataFrame, notes: Notes) -> None:
    share = (lost["site"].value_counts() / rows.frame["site"].value_counts()).dropna()
    sites = [rows.sites[site] for site in share.index[share > NOTABLE_SHARE] if site != NOBODY]
    if sites or len(lost) > NOTABLE_SHARE * len(rows.frame):
        notes.warn(
            f"Over {NOTABLE_SHARE:.0%} of the rows{' at ' + listing(sites) if sites else ''} were "
            "set aside. If they were real stays, the need for beds is understated."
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
    if (los[is_open] > flow.reach).sum() > 5 + 0.1 * flow.closing_rate * flow.lengths.mean():
        notes.warn(
            f"At {site} more old stays are still open than its lengths of stay explain. If their "
            "discharges are only missing, the need for beds is overstated: fill them in, or lower "
            "`reading.longest_stay_days`."
        )
    elif (los > max(3 * flow.lengths[-1], 90)).any():
        notes.warn(
            f"At {site} a stay is far longer than the rest, and was kept. If it has a mistyped "
            "year or a forgotten discharge, lower `reading.longest_stay_days`."
        )


def _place(
    stays: pd.DataFrame, sites: Sequence[str], reading: Reading, notes: Notes
) -> dict[str, Window]:
    """Find the windows; give strays and forgotten open stays a fault, and censor the other open."""
    codes, firsts = np.unique(stays["site"], return_index=True)
    ranges = dict(zip(codes, map(slice, firsts, [*firsts[1:], len(stays)]), strict=True))
    admitted, discharged = (stays[name].to_numpy() / DAY for name in ("admitted", "discharged"))
    flows = {sites[code]: Flow(admitted[at], discharged[at]) for code, at in ranges.items()}
    windows, strays = find_windows(flows, reading, notes)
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


def _in_period(stays: pd.DataFrame, reading: Reading, notes: Notes) -> pd.DataFrame:
    outside = pd.Series(False, index=stays.index)
    if reading.start:
        outside |= stays["discharged"] < day_number(reading.start) * DAY
    if reading.end:
        outside |= stays["admitted"] >= (day_number(reading.end) + 1) * DAY
    if outside.all():
        raise InputError(
            "No stay falls in the period given by `reading.start` and `reading.end`. Correct them."
        )
    notes.count("Stays outside the stated period left out", outside.sum())
    return stays.loc[~outside]


def _named(codes: pd.Series, names: Sequence[str]) -> np.ndarray:
    return np.array([*names, None], dtype=object)[codes.to_numpy()]


def _times(seconds: pd.Series) -> np.ndarray:
    whole = np.nan_to_num(seconds.to_numpy()).astype(np.int64).astype("datetime64[s]")
    return np.where(seconds.isna(), np.datetime64("NaT"), whole).astype("datetime64[ns]")


def _care(
    stays: pd.DataFrame, rows: Rows, windows: Mapping[str, Window], notes: Notes
) -> dict[str, np.ndarray]:
    """The columns that only some extracts give."""
    care = {name: stays[name].to_numpy(dtype=float) for name in MEASURES if name in stays}
    as_of = [day_number(windows[s].as_of.date()) if s in windows else 0 for s in rows.sites]
    ended = (stays["discharged"] // DAY).fillna(stays["site"].map(dict(enumerate(as_of))))
    stays = stays.assign(last=np.maximum(ended, stays["admitted"] // DAY))
    levels = daily_levels(rows.frame.loc[rows.frame["fault"] == Fault.NONE], stays, notes)
    return care if levels is None else care | {"levels": levels}


def _public(stays: pd.DataFrame, rows: Rows) -> pd.DataFrame:
    """The frame of records.py. Patients are numbered in order of appearance."""
    serial, _ = pd.factorize(stays["patient"].where(stays["patient"] != NOBODY))
    return pd.DataFrame(
        {
            "site": _named(stays["site"], rows.sites),
            "admitted": _times(stays["admitted"]),
            "discharged": _times(stays["discharged"]),
            "los": stays["los"].to_numpy(),
            "patient": pd.arrays.IntegerArray(serial.astype(np.int64) + 1, serial < 0),
            "origin": _named(stays["origin"], rows.origins),
            "reason": _named(stays["reason"], rows.reasons),
        }
    )


def _listed(lost: pd.DataFrame, places: Mapping[str, Sequence[str]]) -> pd.DataFrame:
    lost = lost.sort_values(["table", "row"], ignore_index=True)
    columns = {name: _named(lost["table"], values) for name, values in places.items()}
    reasons = lost["fault"].map(REASONS).astype(object)
    return pd.DataFrame({**columns, "row": lost["row"].astype(np.int64), "reason": reasons})


def read_extract(
    files: Sequence[Path],
    columns: Columns,
    reading: Reading,
    *,
    levels: Sequence[str] = USUAL_LEVELS,
    care_days: Sequence[Path] = (),
) -> Extract:
    """Read the stays in some files, or raise an `InputError` rather than guess.

    `levels` names the levels of care, highest first. `care_days` are files with a row for each
    patient and day.
    """
    scheme = Scheme(levels, columns, reading)
    notes = Notes()
    tables = read_tables([Path(file) for file in [*files, *care_days]], scheme, notes)
    labels = [table.label for table in tables]
    places = {"file": [t.path.name for t in tables], "sheet": [t.sheet or "" for t in tables]}
    rows = read_rows(tables, scheme, notes)
    del tables
    if rows.frame.empty:
        raise InputError(f"{labels[0]} has no rows of stays. Export it again.")
    lost = [rows.frame.iloc[:0]]

    def sound(stays: pd.DataFrame) -> pd.DataFrame:
        faulty = stays["fault"] != Fault.NONE
        if not faulty.any():
            return stays
        lost.append(stays.loc[faulty])
        _check_losses(rows, pd.concat(lost), labels, reading, notes)
        return stays.loc[~faulty]

    stays = sound(merge_repeats(sound(rows.frame), reading.join_hours, notes))
    order = ["patient", "reason", "origin", "discharged", "admitted", "site"]
    stays = stays.take(np.lexsort([stays[name].to_numpy() for name in order]))
    windows = _place(stays, rows.sites, reading, notes)
    stays = _in_period(sound(stays), reading, notes)
    _note_losses(rows, pd.concat(lost), notes)
    present = {rows.sites[code] for code in stays["site"].unique()}
    return Extract(
        stays=_public(stays, rows).assign(**_care(stays, rows, windows, notes)),
        windows={site: window for site, window in windows.items() if site in present},
        set_aside=_listed(pd.concat(lost), places),
        understood=[(topic, "; ".join(ways)) for topic, ways in notes.topics.items()],
        adjustments=dict(notes.adjustments),
        warnings=notes.warnings,
        doubts=tuple(notes.doubts),
    )
