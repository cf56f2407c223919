"""An id under a header that is not known: a column that behaves like one."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from nicucap.reading.columns.headers import meanings
from nicucap.reading.columns.trial import MATERIAL, Trial, to_paste
from nicucap.reading.values.cells import encode, matches
from nicucap.reading.values.ids import NOBODY, id_codes, shared_by_many

MORE_THAN_TWINS = 0.25
"""Twins and triplets don't make up this share of rows, counting all but the first of each set."""
TRIED_IDS = 50_000


def _neighbours(trial: Trial, position: int, taken: Mapping[str, int]) -> dict[str, float]:
    """The share of rows that repeat, carry on from, or cross the last row with the same value."""
    codes = id_codes(trial.cells[position])
    at = np.flatnonzero((codes != NOBODY) & (codes % (trial.size // TRIED_IDS + 1) == 0))
    start, end = trial.spans_at(taken, at)
    labels = {
        role: encode(trial.cells[taken[role]].take(at))[0] if role in taken else at * 0
        for role in ("site", "birth_weight")
    }
    rows = pd.DataFrame({"id": codes[at], "start": start, "end": end, **labels})
    rows = rows.loc[~shared_by_many(codes[at], labels["site"], start, end)]
    if rows["start"].count() < 2 or len(rows) < len(at) / 2 or (codes != NOBODY).mean() < 0.5:
        return {}
    undated = rows["start"].isna() & rows["id"].isin(rows.dropna(subset="start")["id"])
    rows = rows.dropna(subset="start").fillna(np.inf).sort_values(["id", "site", "start", "end"])
    lasts = rows.groupby("id")["start"].agg(["min", "max", "size"]).query("size > 1")
    if (lasts["max"] - lasts["min"]).median() > max(np.ptp(rows["start"]) / 3, 14):
        return {}  # A cot's stays also follow each other, but all through the period.
    before = rows.shift()
    same = (rows["id"] == before["id"]) & (rows["site"] == before["site"])
    together = same & (rows["start"] == before["start"])
    gap = rows["start"] - before["end"]
    slack = np.where(rows["start"] % 1 == 0, 1, 1 / 24)
    kinds = {
        "equal": together & (rows["end"] == before["end"]),
        "twins": together & (rows["birth_weight"] != before["birth_weight"]),
        "onward": same & ~together & (gap >= -1 / 24) & (gap <= slack),
        "crossing": same & (gap < -1) & (rows["end"] != before["end"]),
        "same": same,
        "third": together & together.shift(fill_value=False),
        "undated": undated,
    }
    return {kind: found.sum() / max(len(rows), 20) for kind, found in kinds.items()}


def _might_be_ids(trial: Trial, position: int) -> bool:
    """Short words or whole numbers, of which there are many, and some come twice."""
    some = trial.samples[position]
    if meanings(trial.headers[position]) & {"other", "los", "length", "date", "time", "reason"}:
        return False
    if (
        not len(some)
        or matches(some, r"^-?\d+[.,]\d*[1-9]|\d:\d|^\d+[-/.]\d+[-/.]\d+$").mean() > 0.5
    ):
        return False
    return trial.size / 100 < len(trial.cells[position].unique()) < 0.99 * trial.size


def unnamed_id_column(trial: Trial, taken: Mapping[str, int]) -> int | None:
    """The column under which rows are one stay more often than twins could be.

    Twins have equal rows, and share their mother's number. They never carry on from each other.
    """
    found = {}
    if "stay_id" in taken and _neighbours(trial, taken["stay_id"], taken).get("same"):
        return None
    for i in trial.cells:
        if i not in taken.values() and _might_be_ids(trial, i):
            shares = _neighbours(trial, i, taken)
            if not shares or shares["twins"] > shares["equal"] / 2 + 0.01:
                continue
            joined = shares["equal"] + shares["onward"]
            if joined >= shares["same"] / 2 and shares["crossing"] <= joined / 10:
                found[i] = shares | {"joined": joined + shares["undated"]}
    if not found:
        return None
    # Values that are shared by chance, as weights are, lose to those that are not.
    best = max(found, key=lambda i: 2 * found[i]["joined"] - found[i]["same"])
    shares, name = found[best], trial.name(best)
    equal = shares["equal"]
    # Twins outnumber triplets many times over, and no two weigh just the same.
    thirds = shares["third"] > equal / 5 + np.sqrt(equal / trial.size)
    weighed = "birth_weight" in taken and trial.filled_share(taken["birth_weight"]) > 0.5
    unlike_twins = equal >= MATERIAL and (thirds or (weighed and shares["twins"] < equal / 10))
    sure = unlike_twins or shares["onward"] + shares["undated"] >= 0.03
    merged = sure or equal >= MORE_THAN_TWINS
    if not sure and 0.01 <= equal < 1 / 3:
        trial.notes.warn(
            f"{equal:.0%} of the rows repeat another's dates and its {name}. They were "
            f"{'merged' if merged else 'kept as twins'}. If that column is an id, put "
            f"{to_paste({'columns.stay_id': name})} in the parameter file; if twins share it, "
            f"{to_paste({'columns.ignore': name})}.",
            brief="Some rows may be either twins or repeats of one stay.",
            factor=1 / (1 - equal) if merged else 1 - equal,
            reach=equal,
            otherwise="as twins" if merged else "as repeats",
            key="columns.stay_id",
        )
    if merged:
        trial.notes.say("Column for stay id", "Told by its content")
    return best if merged else None
