"""Patients who would otherwise be lost: twins under one id, and stays with no readable end.

Each function takes and returns rows as in `Rows.frame`.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from nicucap.parameters.extract import Reading
from nicucap.parameters.text import listing
from nicucap.reading.apply.repeats import NO_TWINS
from nicucap.reading.notes import NOTABLE_SHARE, Fault, Notes, Shares, shares_by_site
from nicucap.reading.questions import ask_which
from nicucap.reading.values.cells import NOBODY, names_of
from nicucap.reading.values.dates import DAY

FEWEST_TWINS = 5
"""Fewer pairs than this at a site may be slips. A judgement."""
MOST_UNREADABLE_AT_A_SITE = 0.25
"""No more of one site's stays than this share are given a length. A judgement."""
_ANOTHER_BABY = 10**8
"""Added to an id's code for each further baby that has it. It is above every code."""


def _twin_rows(rows: pd.DataFrame) -> pd.DataFrame:
    """For the rows whose id has others, longest first: whether each is `beside` the one before it,
    admitted with it and in the unit at the same time; and whether it is `equal` to that one."""
    link = rows["link"].to_numpy()
    shared = (link != NOBODY) & (np.bincount(link + 1)[link + 1] > 1) & (rows["fault"] == 0)
    keys = ["table", "link", "site"]
    rows = rows.filter([*keys, "admitted", "discharged", "birth_weight"])[shared]
    rows = rows.fillna({"discharged": np.inf}).sort_values([*keys, "admitted"], kind="stable")
    same = (rows[keys] == rows[keys].shift()).all(axis=1)
    rows["set"] = (~same | (rows["admitted"].diff() > DAY / 2)).cumsum()
    rows = rows.sort_values(["set", "discharged"], ascending=[True, False], kind="stable")
    before = rows.shift()
    together = rows["admitted"] == before["admitted"]
    equal = together & (rows["discharged"] == before["discharged"])
    middle = (rows["admitted"] + rows["discharged"]) / 2
    overlap = (middle > before["admitted"]) & (rows["discharged"] > rows["admitted"])
    # A row that is open, and then given again with its discharge, is one stay.
    updated = together & np.isinf(before["discharged"]) & ~equal
    beside = (rows["set"] == before["set"]) & (equal | overlap) & ~updated
    if "birth_weight" in rows:
        beside &= rows["birth_weight"] != before["birth_weight"]
        equal &= ~(rows["birth_weight"].diff().abs() > 0)
    return rows.assign(beside=beside, equal=equal & beside)


def with_twins_apart(
    rows: pd.DataFrame, sites: Sequence[str], reading: Reading, notes: Notes
) -> pd.DataFrame:
    """The rows, with an id for each baby if twins share one. Where they may, it asks.

    Repeated rows look the same, but may be far commoner than twins, or often come in threes.
    """
    if reading.twins_share_ids is False or rows.empty:
        return rows
    found = _twin_rows(rows)
    baby = found["beside"].groupby(found["set"]).cumsum()
    if reading.twins_share_ids:
        notes.count("Rows of twins told apart under one id", (baby > 0).sum())
        more = baby.clip(upper=9).reindex(rows.index, fill_value=0) * _ANOTHER_BABY
        patient = rows["patient"] + more * (rows["patient"] != NOBODY)
        return rows.assign(link=rows["link"] + more, patient=patient)
    pairs, sizes = found["beside"].groupby(found["site"]).sum(), rows["site"].value_counts()
    share = (pairs / sizes)[pairs.index]
    thirds = (found["beside"] & (baby > 1)).groupby(found["site"]).sum() > pairs / 5 + 2
    maybe = (pairs >= FEWEST_TWINS) & share.between(NOTABLE_SHARE, NO_TWINS) & ~thirds
    if not maybe.any() or found["beside"].mean() * len(found) > NO_TWINS * len(rows):
        return rows
    unlike_repeats = found["equal"].sum() < found["beside"].sum() / 2
    if reading.layouts and not unlike_repeats:
        brief = "Rows that were merged as repeats may be twins under one id."
        advice = "Set `reading.twins_share_ids` to true if they are, and to false if not."
        shares: Shares = {None: pairs.sum() / len(rows)}
        notes.doubt_shares(shares, brief, advice, "missed", "reading.twins_share_ids")
        return rows
    first = rows.loc[found.index[found["beside"] & found["site"].map(maybe)], "row"].min()
    raise ask_which(
        f"{pairs[maybe].sum():,} rows at {listing(names_of(pairs.index[maybe], sites), 5)}, such "
        f"as row {first}, have the id of another that was admitted with them and is in the unit at "
        "the same time. Twins do, under their mother's id.",
        ("They are twins, each in a cot", {"reading.twins_share_ids": True}),
        ("They repeat one patient's stay", {"reading.twins_share_ids": False}),
        likely=bool(unlike_repeats),
    )


def with_unreadable_ends(
    rows: pd.DataFrame, sites: Sequence[str], reading: Reading, notes: Notes
) -> pd.DataFrame:
    """The rows, with a length for each stay whose admission can be read and whose end can't.

    The lengths are spread evenly through those of the site's other stays, which keeps their mean.
    One that would outlast the extract is still in. Past the limits, such rows keep their fault.
    """
    lost = rows["fault"].isin([Fault.BAD_DATE, Fault.BAD_LENGTH]) & rows["admitted"].notna()
    lost &= rows["site"] != NOBODY
    if not lost.any() or lost.sum() > max(reading.max_set_aside * len(rows), FEWEST_TWINS):
        return rows
    rows, rng = rows.copy(), np.random.default_rng(0)
    given = pd.Series(False, index=rows.index)
    for _, own in rows[rows["site"].isin(rows.loc[lost, "site"])].groupby("site"):
        known = own[own["fault"] == Fault.NONE].dropna(subset="los")
        at = own[lost[own.index]].sort_values("admitted").index
        if known.empty or len(at) / len(own) > max(
            MOST_UNREADABLE_AT_A_SITE, reading.max_set_aside
        ):
            continue
        places = (rng.permutation(len(at)) + 0.5) / len(at)
        los = np.quantile(known["los"], places, method="inverted_cdf")
        ends = rows.loc[at, "admitted"] + np.rint(los * DAY)
        over = ends <= known["discharged"].max()
        rows.loc[at, "discharged"] = ends.where(over)
        rows.loc[at, "los"] = np.where(over, los, np.nan)
        rows.loc[at, "fault"], given[at] = np.int8(Fault.NONE), True
    notes.count("Stays with an unreadable end, given a length like the others'", given.sum())
    brief = "The ends of some stays at {sites} can't be read, and were estimated."
    for site, share in shares_by_site(names_of(rows["site"], sites), given).items():
        advice = f"They are {share:.0%} of the admissions, and were given lengths like the others'."
        notes.doubt(brief, advice, site, reach=share / 2)
    return rows
