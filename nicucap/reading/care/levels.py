"""Each stay's level of care on each of its dates.

Whatever the shape of the extract, its rows become spells: runs of dates at one level. Later spells
are written over earlier ones, so a date has the level of the midnight that ends it.
"""

import numpy as np
import pandas as pd
import pyarrow as pa

from nicucap.reading.notes import Notes
from nicucap.reading.stays.rows import NOBODY
from nicucap.reading.values.dates import DAY

NOTABLE_SHARE = 0.02
_NOT_GIVEN = 255
_SPELLS_AT_ONCE = 200_000


def _owner(rows: pd.DataFrame) -> np.ndarray:
    """What a row shares with its stay: its id, or else its own label."""
    return np.where(rows["link"] == NOBODY, -2 - rows.index, rows["link"]).astype(np.int64)


def _in_stays(rows: pd.DataFrame, stays: pd.DataFrame) -> pd.DataFrame:
    """The rows in order of time, with the position of their `stay` and their `first` and `last`."""
    keys = ["owner", "site"]
    known = stays[["site", "admitted", "last"]].assign(owner=_owner(stays), stay=range(len(stays)))
    rows = rows.assign(owner=_owner(rows))
    rows = rows.sort_values(["admitted", "discharged"], na_position="first", kind="stable")
    rows = pd.merge_asof(rows, known.sort_values("admitted"), on="admitted", by=keys)
    rows["first"] = rows["admitted"] // DAY
    rows["last"] = np.fmin(rows["discharged"] // DAY, rows["last"])
    return rows.loc[rows["stay"].notna() & (rows["first"] <= rows["last"])]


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
    share = np.abs(total - nights - 1)[misfit].sum() / max((nights + 1).sum(), 1)
    if share > NOTABLE_SHARE:
        notes.warn(
            f"The days by level differ from the stays' dates by {share:.0%} of all days. The dates "
            "were trusted, and each stay's levels kept in proportion.",
            brief="The days by level don't add up to the stays, so the mix of levels may be off.",
            reach=share,
            key="columns.level_days",
        )
    days = np.where(misfit | (total == nights + 1), nights + 1, np.maximum(nights, 1))
    ends = np.floor(counts.cumsum(axis=1) * (days / total)[:, None] + 0.5)
    starts = np.column_stack([np.zeros(len(ends)), ends[:, :-1]])
    row, level = np.nonzero(ends > starts)
    first = rows["first"].to_numpy()[row]
    return pd.DataFrame(
        {
            "stay": rows["stay"].to_numpy()[row],
            "first": first + starts[row, level],
            "last": first + ends[row, level] - 1,
            "level": level,
        }
    )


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


def _note_holes(days: np.ndarray, offsets: np.ndarray, given: np.ndarray, notes: Notes) -> None:
    """The date of discharge has no midnight, so it is not missed."""
    missing = days == _NOT_GIVEN
    missing[offsets[1:] - 1] = False
    by_stay = np.add.reduceat(missing, offsets[:-1], dtype=np.int32)
    notes.count("Days without a level, given that of the day before", by_stay[given].sum())
    notes.count("Stays with no level of care", (~given).sum())
    share = by_stay.sum() / max(len(days) - len(given), 1)
    if share > NOTABLE_SHARE:
        notes.warn(
            f"{share:.0%} of nights have no known level of care. Within a stay that has some, each "
            "took the level of the day before.",
            brief="Many nights have no level of care, so the mix of levels may be off.",
            reach=share,
            key="reading.level_codes",
        )


def daily_levels(rows: pd.DataFrame, stays: pd.DataFrame, notes: Notes) -> np.ndarray | None:
    """The `levels` column for some stays, which have their `last` date; None if no row has any."""
    spells = []
    if "days_0" in rows:
        spells.append(_from_counts(_in_stays(rows, stays), notes))
    if not sum(map(len, spells)):
        return None
    first = (stays["admitted"].to_numpy() // DAY).astype(np.int64)
    offsets = np.append(0, (stays["last"].to_numpy() - first + 1).cumsum()).astype(np.int32)
    days = _written(pd.concat(spells), first, offsets)
    given = np.minimum.reduceat(days, offsets[:-1]) != _NOT_GIVEN
    _note_holes(days, offsets, given, notes)
    _fill(days, offsets)
    digits = pa.py_buffer(days + np.uint8(ord("0")))
    texts = pa.Array.from_buffers(pa.string(), len(stays), [None, pa.py_buffer(offsets), digits])
    return np.where(given, texts.to_pandas().to_numpy(dtype=object), None)
