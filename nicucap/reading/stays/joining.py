"""Rows that are the same stay: repeats, overlapping segments and moves between beds."""

import numpy as np
import pandas as pd

from nicucap.reading.job import Job
from nicucap.reading.set_aside import mark
from nicucap.reading.sites import repeated_in
from nicucap.reading.values.dates import DAY

LONGEST_UNCLOSED_SEGMENT = 30 * DAY
"""An open segment ends at the patient's next, if that begins within this time. A judgement."""
REPEATED_SHARE = 0.8
"""A file repeats another as a rule if it has this share of the stays in their common dates."""
MANY_TWINS = 0.18
"""More equal rows than this are asked about. A judgement: twins are about a fifth of a neonatal
unit's babies, so second twins about a tenth."""
FEWEST_EQUAL = 20
"""Fewer equal rows than this may be twins by chance, whatever their share."""
_STAY = ["site", "admitted", "discharged"]
OF_A_PATIENT = "^(gestation|birth_weight|kept_)"
"""The columns that describe a patient."""


def first_of_runs(rows: pd.DataFrame, starts: pd.Series) -> pd.DataFrame:
    """The row that `starts` each run of rows, with the first value given in each description."""
    given = rows.filter(regex=f"{OF_A_PATIENT}|^(origin|reason)$").groupby(starts.cumsum()).first()
    return rows[starts].assign(**given.set_axis(rows.index[starts]))


def _same_stays(old: pd.DataFrame, new: pd.DataFrame) -> pd.Index:
    """The labels of the `old` rows that come again, as they were or since closed."""
    same, rest = repeated_in(old, new, _STAY), new.drop(repeated_in(new, old, _STAY))
    return same.append(repeated_in(old.drop(same).query("discharged.isna()"), rest, ["admitted"]))


def _across_tables(rows: pd.DataFrame, job: Job) -> pd.DataFrame:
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
                job.count("Rows repeated in another file or sheet, merged", len(old))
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


def _with_equal_rows(rows: pd.DataFrame, job: Job) -> pd.DataFrame:
    """Rows without ids, of which equal ones are twins. If a site has too many for that, it asks."""
    equal = rows.filter([*_STAY, "gestation", "birth_weight"]).duplicated()
    if job.reading.equal_rows == "merge":
        return job.drop(rows, equal, "Repeated rows merged")
    job.count("Equal rows kept", equal)
    for site, own in [("the sites", equal), *equal.groupby(rows["site"])]:
        many = own.sum() >= max(FEWEST_EQUAL, MANY_TWINS * len(own)) and not job.reading.equal_rows
        if many and (share := _beyond_chance(rows.loc[own.index])) > MANY_TWINS:
            finding = f"At {site}, {share:.0%} more rows are equal than by chance. Add an id."
            merge = ("Equal rows are one stay, and twins are lost", {"equal_rows": "merge"})
            raise job.ask(finding, merge, ("Each is a stay", {"equal_rows": "keep"}))
    return rows


def _join_segments(rows: pd.DataFrame, job: Job) -> pd.DataFrame:
    """One row for each run of a patient's segments at one site.

    An open segment ends at the next. If that is long after, it gets a fault.
    """
    rows = rows.sort_values(["link", "admitted", "discharged", "site"])
    rows["visit"] = (rows["site"] != rows["site"].shift()).cumsum()
    rows = rows.sort_values(["link", *_STAY, "origin", "reason"], na_position="first")
    rows["place"] = rows.groupby(["link", "site"]).ngroup()
    rows["ends"] = rows["discharged"].fillna(rows.groupby("place")["admitted"].shift(-1))
    stale = rows["discharged"].isna() & (rows["ends"] - rows["admitted"] > LONGEST_UNCLOSED_SEGMENT)
    never_closed = mark(rows[stale], {"No discharge, but admitted again later": True})
    rows = rows[~stale].fillna({"ends": np.inf})

    before = rows.groupby("place")[["admitted", "discharged", "ends", "visit"]].shift()
    reached = rows.groupby("place")["ends"].cummax().groupby(rows["place"]).shift()
    gap, by_date = rows["admitted"] - reached, reached % DAY == 0
    near = (gap <= job.reading.join_hours * 3600) | (by_date & (gap < DAY))
    if "level" in rows and (by_date & (gap == DAY)).sum() > (gap == 0).sum():
        job.say("Levels of care", "A segment's last date is its last day at that level")
        near |= by_date & (gap == DAY)
    repeat = rows["admitted"] == before["admitted"]
    repeat &= (rows["ends"] == before["ends"]) | before["discharged"].isna()
    overlap = ~repeat & (gap < 0)
    move = ~repeat & ~overlap & near & (rows["visit"] == before["visit"])
    job.count("Repeated rows merged", repeat)
    job.count("Overlapping segments merged", overlap)
    job.count("Moves between beds joined", move)

    starts = ~(repeat | overlap | move)
    clock_change = (rows["los"] - (rows["discharged"] - rows["admitted"]) / DAY).round(6)
    runs = rows[["ends"]].assign(change=clock_change.where(starts | move)).groupby(starts.cumsum())
    joined = first_of_runs(rows.assign(origin=rows["origin"].where(starts | repeat)), starts)
    joined["discharged"] = runs["ends"].max().replace(np.inf, np.nan).to_numpy()
    whole = (joined["discharged"] - joined["admitted"]) / DAY + runs["change"].sum().to_numpy()
    joined["los"] = joined["los"].where(runs.size().to_numpy() == 1, whole)
    return pd.concat([joined, never_closed]).drop(columns=["visit", "place", "ends"])


def merge_repeats(rows: pd.DataFrame, job: Job) -> pd.DataFrame:
    """One row for each stay, with the label and row number of its first row."""
    anonymous, shared = rows[rows["link"] < 0], rows["link"].duplicated(keep=False)
    if anonymous["table"].nunique() > 1:
        anonymous = _across_tables(anonymous, job)
    anonymous = _with_equal_rows(anonymous, job)
    parts = [anonymous, rows[(rows["link"] >= 0) & ~shared], _join_segments(rows[shared], job)]
    return pd.concat([part for part in parts if len(part)])
