"""Rows that are the same stay: repeats, overlapping segments and moves between beds."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from nicucap.parameters.extract import Reading
from nicucap.reading.apply.rows import described_by
from nicucap.reading.notes import Fault, Notes, shares_by_site
from nicucap.reading.questions import ask_which
from nicucap.reading.values.cells import NOBODY
from nicucap.reading.values.dates import DAY
from nicucap.reading.values.numbers import MEASURES

LONGEST_UNCLOSED_SEGMENT = 30 * DAY
"""An open segment ends at the patient's next, if that begins within this time. A judgement."""
REPEATED_SHARE = 0.8
"""A file repeats another as a rule if it has this share of the stays in their common dates."""
MANY_TWINS = 0.18
"""More equal rows than this are a doubt. A judgement: twins are about a fifth of a neonatal unit's
babies, so second twins about a tenth."""
NO_TWINS = 0.3
"""To make up this share of rows, most babies would have to be twins who leave together."""
FEWEST_EQUAL = 20
"""Fewer equal rows than this may be twins by chance, whatever their share."""
_STAY = ["site", "admitted", "discharged"]


def _same_stays(old: pd.DataFrame, new: pd.DataFrame) -> pd.Index:
    """The labels of the `old` rows that come again, matched one to one so that twins stay two."""

    def numbered(rows: pd.DataFrame, keys: list[str]) -> pd.MultiIndex:
        twin = rows.groupby(keys, dropna=False).cumcount()
        return pd.MultiIndex.from_frame(rows[keys].fillna(np.inf).assign(twin=twin))

    before, after = numbered(old, _STAY), numbered(new, _STAY)
    was_open, rest = old[~before.isin(after) & old["discharged"].isna()], new[~after.isin(before)]
    since_closed = numbered(was_open, ["admitted"]).isin(numbered(rest, ["admitted"]))
    return old.index[before.isin(after)].append(was_open.index[since_closed])


def _across_tables(rows: pd.DataFrame, notes: Notes) -> pd.DataFrame:
    """Without ids, drop what one table repeats of an earlier one, if it does so as a rule.

    A stay that was open when the earlier table was made gives way to its later row.
    """
    event = rows[["admitted", "discharged"]].max(axis=1)
    made = event.groupby(rows["table"]).quantile(0.99, interpolation="higher")
    turn, parts = rows["table"].map(made.rank(method="first")), []
    for _, site in rows.groupby("site"):
        kept = site.iloc[:0]
        for _, table in site.groupby(turn[site.index]):
            came = kept["admitted"]
            inside = table["admitted"].between(came.min(), came.max() // DAY * DAY, "left")
            late = kept[came >= table["admitted"].min()]
            expected = min(inside.sum(), len(late))
            if expected and len(old := _same_stays(late, table)) >= REPEATED_SHARE * expected:
                notes.count("Rows repeated in another file or sheet, merged", len(old))
                kept = kept.drop(old)
            kept = pd.concat([kept, table])
        parts.append(kept)
    return pd.concat(parts).sort_index()


def _beyond_chance(rows: pd.DataFrame) -> float:
    """The share of rows that equal another, less those that would with the lengths shuffled.

    That allows for patients who come in batches, or leave on set days of the week.
    """
    rows = rows[_STAY].assign(day=rows["admitted"] % (7 * DAY), open=rows["discharged"].isna())
    if (rows["admitted"] % DAY).nunique() > 48:
        return float(rows.duplicated().mean())
    alike = ["site", "day", "open"]
    rows, others = rows.sort_values(alike), rows.sample(frac=1, random_state=0).sort_values(alike)
    lengths = (others["discharged"] - others["admitted"]).to_numpy()
    return 1 - (~rows.duplicated()).sum() / (~rows.assign(discharged=lengths).duplicated()).sum()


def _twins(
    rows: pd.DataFrame, sizes: pd.Series, equal_rows: str | None, notes: Notes
) -> pd.DataFrame:
    """Rows without ids, of which equal ones are twins, unless there are far too many.

    `sizes` has each site's name and its number of rows, with or without ids, in order of code.
    """
    equal = rows.duplicated([*_STAY, *rows.columns.intersection(MEASURES)])
    if equal_rows == "merge":
        notes.count("Repeated rows merged", equal.sum())
        return rows.loc[~equal]
    notes.count("Equal rows kept", rows.duplicated(_STAY).sum())
    if equal_rows or equal.sum() < FEWEST_EQUAL:
        return rows
    many = equal.mean() >= MANY_TWINS
    if many and (share := _beyond_chance(rows)) >= NO_TWINS:
        raise ask_which(
            f"Too many rows are equal for all of them to be twins: {share:.0%} more than by "
            f"chance, such as row {rows.loc[equal, 'row'].iloc[0]}. An id, named with "
            "`columns.patient`, would tell them apart.",
            ("Equal rows are one stay, and twins are lost", {"reading.equal_rows": "merge"}),
            ("Every row is a stay", {"reading.equal_rows": "keep"}),
        )
    surplus = np.zeros(len(sizes))
    for code, own in equal.groupby(rows["site"]):
        if many or own.sum() >= max(FEWEST_EQUAL, MANY_TWINS * len(own)):
            surplus[code] = len(own) * _beyond_chance(rows.loc[own.index])
    shares = shares_by_site(sizes.index, surplus, sizes, least=MANY_TWINS)
    brief = "The extract may repeat some stays at {sites}."
    advice = "{share} more rows are equal than by chance. Add an id, or set `reading.equal_rows`."
    notes.doubt_shares(shares, brief, advice, "surplus", "reading.equal_rows")
    return rows


def _close_stale(rows: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """Where each segment ends, and which are open long before the patient's next one there."""
    same = (rows["link"] == rows["link"].shift(-1)) & (rows["site"] == rows["site"].shift(-1))
    following = rows["admitted"].shift(-1).where(same)
    stale = rows["discharged"].isna() & (following - rows["admitted"] > LONGEST_UNCLOSED_SEGMENT)
    return rows["discharged"].fillna(following).fillna(np.inf).to_numpy(), stale.to_numpy()


def _join_segments(rows: pd.DataFrame, join_hours: float, notes: Notes) -> pd.DataFrame:
    """One row for each run of a patient's segments at one site. Stale open ones get a fault."""
    rows = rows.sort_values(["link", "admitted", "discharged", "site", "origin", "reason"])
    rows["visit"] = (rows["site"] != rows["site"].shift()).cumsum()
    rows = rows.sort_values(["link", *_STAY, "origin", "reason"], na_position="first")
    ends, stale = _close_stale(rows)
    never_closed = rows.loc[stale].assign(fault=np.int8(Fault.NEVER_CLOSED))
    rows = rows.assign(ends=ends).loc[~stale]

    same = (rows["link"] == rows["link"].shift()) & (rows["site"] == rows["site"].shift())
    reached = rows["ends"].groupby((~same).cumsum()).cummax().shift()
    gap = rows["admitted"] - reached
    same_date = (reached % DAY == 0) & (gap < DAY)
    next_date = same & (reached % DAY == 0) & (gap == DAY)
    if "level" in rows and next_date.sum() > (same & (gap == 0)).sum():
        notes.say("Levels of care", "A segment's last date is its last day at that level")
        same_date |= next_date
    stayed = rows["visit"] == rows["visit"].shift()
    repeat = same & (rows["admitted"] == rows["admitted"].shift())
    repeat &= (rows["ends"] == rows["ends"].shift()) | rows["discharged"].shift().isna()
    overlap = same & ~repeat & (gap < 0)
    move = same & ~repeat & ~overlap & stayed & ((gap <= join_hours * 3600) | same_date)
    notes.count("Repeated rows merged", repeat.sum())
    notes.count("Overlapping segments merged", overlap.sum())
    notes.count("Moves between beds joined", move.sum())

    starts = ~(repeat | overlap | move)
    rows["shift"] = (rows["los"] - (rows["discharged"] - rows["admitted"]) / DAY).round(6)
    rows["shift"] = rows["shift"].where(starts | move)
    rows["reason"] = rows["reason"].where(rows["reason"] != NOBODY)
    rows["origin"] = rows["origin"].where((rows["origin"] != NOBODY) & (starts | repeat))
    runs = rows.groupby(starts.cumsum())
    joined = rows.loc[starts].copy()
    joined["discharged"] = runs["ends"].max().replace(np.inf, np.nan).to_numpy()
    whole = (joined["discharged"] - joined["admitted"]) / DAY + runs["shift"].sum().to_numpy()
    joined["los"] = joined["los"].where(runs.size().to_numpy() == 1, whole)
    for name in ("origin", "reason"):
        joined[name] = runs[name].first().fillna(NOBODY).to_numpy(dtype=np.int32)
    for name in described_by(joined):
        joined[name] = runs[name].first().to_numpy()
    return pd.concat([joined, never_closed]).drop(columns=["visit", "ends", "shift"])


def merge_repeats(
    rows: pd.DataFrame, sites: Sequence[str], reading: Reading, notes: Notes
) -> pd.DataFrame:
    """One row for each stay, with the label and row number of its first row."""
    link = rows["link"].to_numpy()
    anonymous = rows.loc[link == NOBODY]
    if anonymous["table"].nunique() > 1:
        anonymous = _across_tables(anonymous, notes)
    sizes = pd.Series(np.bincount(rows["site"].clip(lower=0), minlength=len(sites)), index=sites)
    anonymous = _twins(anonymous, sizes, reading.equal_rows, notes)
    shared = (link != NOBODY) & (np.bincount(link + 1)[link + 1] > 1)
    parts = [anonymous, rows.loc[(link != NOBODY) & ~shared]]
    if shared.any():
        parts.append(_join_segments(rows.loc[shared], reading.join_hours, notes))
    return pd.concat(parts)
