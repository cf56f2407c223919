"""Each site is a real unit: not a slip in one cell, a copy of others, or a place with no stays."""

from collections.abc import Collection, Sequence

import numpy as np
import pandas as pd

from nicucap.parameters.extract import Reading
from nicucap.parameters.sites import find_site
from nicucap.parameters.text import listing
from nicucap.reading.notes import Fault, Notes
from nicucap.reading.questions import ask_which
from nicucap.reading.values.dates import DAY
from nicucap.reading.values.ids import NOBODY
from nicucap.reading.verify.doubles import without_doubles

FEWEST_PATIENTS = 3
"""A site with fewer may be a patient's name, or twins', typed in the wrong cell."""
JUDGED_STAYS = 20
"""Stays of no length are a fault if they are nearly all of this many in a row, or a quarter of a
site's. Without times of day a stay within one date has no length, so more may. Judgements."""


def _with_rare_sites(
    rows: pd.DataFrame, sites: Sequence[str], named: Collection[str]
) -> pd.DataFrame:
    """The rows, with a fault and no site where the site's name is too rare to be published."""
    new = pd.Series(True, index=rows.index)
    if "link" in rows:
        order = rows[["site", "link", "admitted", "discharged"]].groupby("site").head(1000)
        order = order.sort_values(["site", "admitted"])
        follows = (order["admitted"] - order["discharged"].shift()).abs() <= DAY
        follows &= order["site"].diff() == 0
        new = ~order.duplicated(["site", "link"]).where(order["link"] != NOBODY, follows)
    patients = new.groupby(rows["site"].loc[new.index]).sum().drop(NOBODY, errors="ignore")
    known = {find_site(name, sites) for name in named}
    rare = [code for code in patients.index[patients < FEWEST_PATIENTS] if sites[code] not in known]
    if not rare or patients.max() < 3 * FEWEST_PATIENTS:
        return rows
    rows = rows.copy()
    rows.loc[rows["site"].isin(rare), ["site", "fault"]] = NOBODY, Fault.RARE_SITE.value
    return rows


def _without_zero_stays(
    rows: pd.DataFrame, sites: Sequence[str], choice: str | None, notes: Notes
) -> pd.DataFrame:
    """Stop where a site's stays end as they begin, often or for a time, unless told `choice`."""
    # A row that only marks a move is a part of its patient's longer stay.
    patient = rows["link"].astype(np.int64) * len(sites) + rows["site"]
    longer = patient[(rows["los"] != 0) & (rows["link"] != NOBODY)]
    empty = (rows["los"] == 0) & ~patient.isin(longer)
    if choice == "keep" or not empty.any():
        return rows
    judged = (rows["site"] != NOBODY) & (empty | (rows["los"] > 0))
    closed = rows.loc[judged, ["site", "admitted", "los"]].sort_values(["site", "admitted"])
    zero = (closed["los"] == 0).groupby(closed["site"])
    dates_only = (closed["admitted"] % DAY == 0).groupby(closed["site"]).all()
    suspect = zero.rolling(JUDGED_STAYS).mean().groupby("site").max() > 0.9
    suspect |= (zero.mean() > np.where(dates_only, 0.7, 0.25)) & (zero.sum() >= JUDGED_STAYS / 2)
    lost = empty & rows["site"].isin(suspect.index[suspect])
    if not lost.any():
        return rows
    if choice is None or lost.all():
        skip = ("Leave those stays out, as missing data", {"reading.zero_stays": "skip"})
        raise ask_which(
            f"At {listing(sites[code] for code in suspect.index[suspect])}, {lost.sum():,} stays "
            f"end as they begin, such as row {rows.loc[lost, 'row'].iloc[0]}. With a length of "
            "zero they need no bed. Is the discharge a copy of the admission, or a date without "
            "its time? If so, export the real discharges.",
            *([] if lost.all() else [skip]),
            ("They are real, and no bed is planned for them", {"reading.zero_stays": "keep"}),
        )
    notes.count("Stays of no length left out", lost.sum())
    return rows[~lost]


def verify_sites(
    rows: pd.DataFrame,
    sites: Sequence[str],
    reading: Reading,
    notes: Notes,
    named: Collection[str] = (),
) -> pd.DataFrame:
    """Rows of stays or counts, with only real sites. `named` are those in the parameters."""
    rows = _with_rare_sites(without_doubles(rows, sites, reading, notes), sites, named)
    return _without_zero_stays(rows, sites, reading.zero_stays, notes) if "los" in rows else rows
