"""Each stay's level of care on each of its dates.

Whatever the shape of the extract, its rows become spells: runs of dates at one level. Later spells
are written over earlier ones, so a date has the level of the midnight that ends it.

Transitional care is given beside the mother, off the unit, so its days are taken out of stays. As a
level, its code is the number of levels that are planned: one past the lowest.
"""

from collections.abc import Sequence
from datetime import date
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from nicucap.core.errors import InputError
from nicucap.parameters.extract import Reading
from nicucap.reading.notes import NOTABLE_SHARE, Notes, shares_by_site
from nicucap.reading.period.windows import day_number
from nicucap.reading.values.cells import NOBODY, names_of
from nicucap.reading.values.dates import DAY

_NOT_GIVEN = 255
_SPELL = ["stay", "first", "last", "level"]
_SPELLS_AT_ONCE = 200_000
"""Spells written in one step, which bounds the memory."""


def without_rows_off_unit(
    rows: pd.DataFrame, sites: Sequence[str], code: int, notes: Notes
) -> pd.DataFrame:
    """Segments without those of transitional care; and stays cut short by a column of its days, if
    their dates include those days."""
    if "level" in rows and (away := rows["level"] == code).any():
        days = rows["los"].fillna(0).clip(lower=0)
        _note_off_unit(names_of(rows["site"], sites), days * away, days, notes)
        rows = rows[~away]
    if "off_unit" not in rows:
        return rows
    off, on = rows["off_unit"].fillna(0), rows.filter(regex=r"^days_\d").sum(axis=1)
    misfit = on - (rows["discharged"] // DAY - rows["admitted"] // DAY) - 0.5
    if not (misfit + off)[off > 0].abs().sum() < misfit[off > 0].abs().sum():
        return rows
    _note_off_unit(names_of(rows["site"], sites), off, on + off, notes)
    los = (rows["los"] - off).clip(lower=0).fillna(on).where(off > 0, rows["los"])
    discharged = (rows["admitted"] + np.rint(los * DAY)).where(off > 0, rows["discharged"])
    return rows.assign(los=los, discharged=discharged)[(on > 0) | (off == 0)]


def without_days_off_unit(stays: pd.DataFrame, code: int, notes: Notes) -> pd.DataFrame:
    """The finished frame of stays, each cut short by its care days of transitional care.

    A patient who is back in the unit as the extract ends keeps those days, at the lowest level.
    """
    levels, digit = stays["levels"].fillna(""), str(code)
    if not any(digit in days for days in levels):
        return stays
    is_back = stays["discharged"].isna() & ~levels.str.endswith(digit)
    on = levels.str.replace(digit, "").mask(is_back, levels.str.replace(digit, str(code - 1)))
    off = levels.str.len() - on.str.len()
    _note_off_unit(stays["site"], off, levels.str.len(), notes)
    los = (stays["los"] - off).clip(lower=0)
    ended = stays["admitted"] + pd.to_timedelta(np.rint(los * DAY), "s")
    stays = stays.assign(los=los, discharged=ended.where(off > 0, stays["discharged"]))
    stays["levels"] = on.where(on != "", None)
    return stays[(on != "") | (off == 0)].reset_index(drop=True)


def _owner(rows: pd.DataFrame) -> np.ndarray:
    """What a row shares with its stay: its id, or else its own label."""
    return np.where(rows["link"] == NOBODY, -2 - rows.index, rows["link"]).astype(np.int64)


def _in_stays(rows: pd.DataFrame, stays: pd.DataFrame, by_site: bool = True) -> pd.DataFrame:
    """The rows that fall in a stay, in order of time, with `stay`, `first` and `last`.

    A care day belongs to the stay that has the midnight at its end.
    """
    known = stays[["site", "admitted", "last"]].assign(owner=_owner(stays), stay=range(len(stays)))
    kept = ["site", "site_name", "admitted", "discharged", *rows.filter(regex=r"^level$|^days_\d")]
    night = rows["admitted"] + rows["daily"] * (DAY - 1)
    rows = rows[kept].assign(owner=_owner(rows), admitted=night)
    rows = rows.sort_values(["admitted", "discharged"], na_position="first", kind="stable")
    keys = ["owner", "site"] if by_site else ["owner"]
    known = known.sort_values("admitted", kind="stable")[["admitted", "last", "stay", *keys]]
    rows = pd.merge_asof(rows, known, on="admitted", by=keys)
    rows["first"] = rows["admitted"] // DAY
    rows["last"] = np.fmin(rows["discharged"] // DAY, rows["last"])
    return rows.loc[rows["stay"].notna() & (rows["first"] <= rows["last"])]


def _from_segments(rows: pd.DataFrame, notes: Notes) -> pd.DataFrame:
    """Spells from rows that each have one level. Doubts a site at which no stay changes level."""
    notes.say("Levels of care", "From each row's level; a date has the level at its last midnight")
    changing = (rows.groupby(["site_name", "stay"])["level"].nunique() > 1).groupby(level=0).mean()
    fixed = (changing < NOTABLE_SHARE) & (rows.groupby("site_name")["level"].nunique() > 1)
    brief = "No stay at {sites} changes its level, so the higher levels may be overstated."
    advice = "If that is the highest level reached, ask for days by level, or an id for segments."
    shares = dict.fromkeys(shares_by_site(fixed.index, fixed), 0.5)
    notes.doubt_shares(shares, brief, advice, key="columns.level")
    return rows[_SPELL]


def _from_days(
    days: pd.DataFrame, stays: pd.DataFrame, alone: bool, reading: Reading, notes: Notes
) -> pd.DataFrame:
    """Spells from care days, which are `alone` if the stays were made from them.

    Of two rows for one date, the higher level counts.
    """
    by_site = (days["site"] != NOBODY).mean() > 0.99
    placed = _in_stays(days, stays, by_site)
    if not alone and by_site and len(placed) < 0.9 * len(days):
        placed = _in_stays(days, stays, by_site=False)
    notes.say("Levels of care", "From care days")
    first = max(stays["admitted"].min() // DAY, day_number(reading.start or date.min))
    last = min(stays["last"].max(), day_number(reading.end or date.max))
    given = (days["admitted"] // DAY).between(first, last).groupby(days["site_name"]).sum()
    inside = placed["first"].between(first, last).groupby(placed["site_name"]).sum()
    unplaced = given.sub(inside, fill_value=0).clip(lower=0) * (not alone)
    outside = unplaced.sum()
    notes.count("Care days outside every stay, not used", outside)
    if len(placed) < outside or (not len(placed) and not alone):
        raise InputError(
            f"Only {len(placed):,} of {len(days):,} care days fall in a stay of the same patient. "
            "Both files need the same ids and period: name the id with `columns.patient`."
        )
    brief = "Some care days at {sites} belong to no stay in the extract."
    advice = "They are {share} of all, and were not used. Stays may be missing."
    notes.doubt_shares(shares_by_site(given.index, unplaced, given), brief, advice, "missed")
    return placed.sort_values("level", ascending=False, kind="stable")[_SPELL]


def _from_counts(rows: pd.DataFrame, notes: Notes) -> pd.DataFrame:
    """Spells from days by level, highest first. Counts that don't fit the stay are scaled to it."""
    counts = rows.filter(regex=r"^days_\d").fillna(0).clip(lower=0).to_numpy(dtype=float)
    nights = (rows["last"] - rows["first"]).to_numpy()
    if rows.filter(regex=r"^days_\d").iloc[:, -1].isna().all():
        notes.say("Levels of care", "Days that are not counted are at the lowest level")
        counts[:, -1] = (nights + 1 - counts.sum(axis=1)).clip(0)
    given = counts.sum(axis=1) > 0
    rows, counts, nights = rows.loc[given], counts[given], nights[given]
    total = counts.sum(axis=1)
    misfit = np.abs(total - nights.clip(0) - 0.5) >= 1.5
    notes.say("Levels of care", "From days by level, taken to run from the highest level down")
    notes.count("Days by level that don't add up to the stay, scaled to fit", misfit.sum())
    shares = shares_by_site(rows["site_name"], np.abs(total - nights - 1) * misfit, nights + 1)
    brief = "The days by level at {sites} don't add up, so the mix of levels may be off."
    advice = "They differ from the dates by {share} of all days, and were scaled to fit them."
    notes.doubt_shares(shares, brief, advice, key="columns.level_days")
    days = np.where(misfit | (total == nights + 1), nights + 1, np.maximum(nights, 1))
    ends = np.floor(counts.cumsum(axis=1) * (days / total)[:, None] + 0.5)
    starts = np.column_stack([np.zeros(len(ends)), ends[:, :-1]])
    row, level = np.nonzero(ends > starts)
    spells = rows[["stay", "first"]].iloc[row].assign(level=level)
    first = spells["first"].to_numpy()
    return spells.assign(first=first + starts[row, level], last=first + ends[row, level] - 1)


def _written(spells: pd.DataFrame, first: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    """The level on every date of every stay, end to end."""
    days = np.full(offsets[-1], _NOT_GIVEN, dtype=np.uint8)
    for start in range(0, len(spells), _SPELLS_AT_ONCE):
        some = spells[start : start + _SPELLS_AT_ONCE].astype(np.int64)
        stay, length = some["stay"].to_numpy(), (some["last"] - some["first"] + 1).to_numpy()
        begins = offsets[stay] + some["first"].to_numpy() - first[stay]
        at = np.repeat(begins - (length.cumsum() - length), length) + np.arange(length.sum())
        days[at] = np.repeat(some["level"].to_numpy(), length)
    return days


def _fill(days: np.ndarray, offsets: np.ndarray) -> None:
    """Give a date without a level that of the date before it in the stay, or else after it."""
    known, holes = np.flatnonzero(days != _NOT_GIVEN), np.flatnonzero(days == _NOT_GIVEN)
    after = np.searchsorted(known, holes)
    before = known[(after - 1).clip(0)]
    stay_begins = offsets[np.searchsorted(offsets, holes, side="right") - 1]
    in_stay = (before >= stay_begins) & (before < holes)
    days[holes] = days[np.where(in_stay, before, known[after.clip(max=len(known) - 1)])]


def _note_holes(
    days: np.ndarray, offsets: np.ndarray, given: np.ndarray, sites: pd.Series, notes: Notes
) -> None:
    """Count and doubt the nights without a level, at the sites that have any levels."""
    missing = days == _NOT_GIVEN
    missing[offsets[1:] - 1] = False
    by_stay = np.add.reduceat(missing, offsets[:-1], dtype=np.int32)
    notes.count("Days without a level, given that of the day before", by_stay[given].sum())
    notes.count("Stays with no level of care", (~given).sum())
    own = sites.isin(sites[given].unique()).to_numpy()
    shares = shares_by_site(sites[own], by_stay[own], (np.diff(offsets) - 1)[own])
    brief = "Many nights at {sites} have no level of care, so the mix of levels may be off."
    advice = "They are {share} of all. In a stay with some levels, each took the day before's."
    notes.doubt_shares(shares, brief, advice, key="reading.level_codes")


def daily_levels(
    rows: pd.DataFrame, days: pd.DataFrame, stays: pd.DataFrame, reading: Reading, notes: Notes
) -> np.ndarray | None:
    """The `levels` column of some stays, which have their `last` date; None if no row has any.

    `rows` are the stays' own, if they are not made of care `days`. Care days have the last word.
    All three frames have each row's `site_name`.
    """
    spells = []
    if len(counted := rows.loc[rows.filter(like="days_").notna().any(axis=1)]):
        spells.append(_from_counts(_in_stays(counted, stays), notes))
    if "level" in rows and len(segments := rows.loc[rows["level"] >= 0]):
        spells.append(_from_segments(_in_stays(segments, stays), notes))
    if "level" in days and len(levelled := days.loc[days["level"] >= 0]):
        spells.append(_from_days(levelled, stays, rows.empty, reading, notes))
    if not sum(map(len, spells)):
        return None
    first = (stays["admitted"].to_numpy() // DAY).astype(np.int64)
    offsets = np.append(0, (stays["last"].to_numpy() - first + 1).cumsum()).astype(np.int32)
    levels = _written(pd.concat(spells), first, offsets)
    given = np.minimum.reduceat(levels, offsets[:-1]) != _NOT_GIVEN
    _note_holes(levels, offsets, given, stays["site_name"], notes)
    _fill(levels, offsets)
    digits = pa.py_buffer(levels + np.uint8(ord("0")))
    texts = pa.Array.from_buffers(pa.string(), len(stays), [None, pa.py_buffer(offsets), digits])
    return pc.if_else(given, texts, None).to_numpy(zero_copy_only=False)


def _note_off_unit(sites: Any, off: pd.Series, whole: pd.Series, notes: Notes) -> None:
    """Count the stays that lost days, and say so where that is a notable share of all days."""
    notes.count("Stays cut short by their days of transitional care", (off > 0).sum())
    for site, share in shares_by_site(sites, off, whole).items():
        text = (
            f"About {share:.0%} of the days at {site or 'every site'} are transitional care, which "
            "is given off the unit, and were taken out of the stays. To plan cots for them, list "
            "them with special care's in `columns.level_days` or `reading.level_codes`."
        )
        notes.warn(text, site=site, key="columns.level_days")
