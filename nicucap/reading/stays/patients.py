"""Which rows are one patient's, and patients who would otherwise be lost.

Those are twins under one id, and stays with no readable end or with no length. Each function takes
and returns the frame that rows.py describes.
"""

import numpy as np
import pandas as pd

from nicucap.parameters.text import listing
from nicucap.reading.job import NOTABLE_SHARE, Job, shares_by_site
from nicucap.reading.set_aside import BAD_END, FEW_ROWS, MOST_AT_A_SITE, TOO_LONG
from nicucap.reading.values.cells import ROUNDED, id_codes
from nicucap.reading.values.dates import DAY

FEWEST_CLASHES = 3
"""An id's stays must overlap this often to be several patients'. A judgement: fewer may be
slips."""
MOST_SEGMENTS = 200
"""An id with more rows on different dates is a filler, not a patient. A judgement."""
NO_TWINS = 0.3
"""To make up this share of rows, most babies would have to be twins who leave together."""
JUDGED_STAYS = 20
"""Stays of no length are a fault if they are nearly all of this many in a row, or a quarter of a
site's. Without times of day a stay within one date has no length, so more may. Judgements."""


def _shared_ids(rows: pd.DataFrame) -> list[float]:
    """The ids that have too many stays or care days, or too many at once, to be one patient's.

    One patient's rows may repeat, nest, or overlap at their edges. Different patients' stays
    cross, and do so three deep or in run after run.
    """
    days, rows = rows[rows["daily"]], rows[~rows["daily"]]
    again = days.duplicated(["id", "admitted"]).groupby(days["id"]).agg(["sum", "size"])
    rate = again["size"] / (again["size"] - again["sum"])
    found = list(again.index[(rate > 1.5 * rate.median()) & (again["sum"] >= 20)])
    rows = rows[rows.groupby("id")["id"].transform("size") > FEWEST_CLASHES]
    starts, rows = rows.groupby("id")["admitted"].nunique(), rows.dropna()
    rows = rows.sort_values(list(rows), ascending=[True, True, True, False, True])
    rows = rows.drop_duplicates(["id", "site", "admitted"])
    rows = rows.drop_duplicates(["id", "site", "discharged"])
    ends = rows.groupby(["id", "site"])["discharged"]
    clashes, deep = (rows["admitted"] < ends.shift(step) - DAY for step in (1, 2))
    reached = ends.cummax().groupby(rows["id"]).shift()
    signs = pd.DataFrame({"clashes": clashes, "outlasts": rows["discharged"] > reached})
    signs["again"] = (clashes & deep) | (rows["admitted"] > reached + DAY)
    many = (signs.groupby(rows["id"]).sum() >= [FEWEST_CLASHES, 1, 2]).all(axis=1)
    return [*found, *many.index[many], *starts.index[starts > MOST_SEGMENTS]]


def _ids(rows: pd.DataFrame, role: str, job: Job) -> pd.Series:
    """A number for each row's id; NaN for none, or for one that many patients share."""
    if not (rows[role] != "").any():
        return pd.Series(np.nan, rows.index)
    ids = id_codes(rows[role])
    if rows[role][ids.isna()].str.fullmatch(ROUNDED).any():
        job.warn("A spreadsheet has rounded some ids, which were not used. Export them as text.")
    known = rows.assign(id=ids).loc[ids.notna(), ["id", "site", "admitted", "discharged", "daily"]]
    job.count("Ids shared by many patients, not used", shared := ids.isin(_shared_ids(known)))
    return ids.mask(shared)


def with_links(rows: pd.DataFrame, job: Job) -> pd.DataFrame:
    """The rows with `patient` and `link`. One with only its stay's id is that stay's patient's."""
    patient, stay = _ids(rows, "patient", job), _ids(rows, "stay_id", job)
    link = patient.fillna(patient.groupby(stay).transform("last")).fillna(stay + len(rows))
    link = link.fillna(-1 - rows.index.to_series()).astype(np.int64)
    return rows.drop(columns="stay_id").assign(patient=patient, link=link)


def with_twins_apart(rows: pd.DataFrame, job: Job) -> pd.DataFrame:
    """The rows, with an id for each baby if twins share one. Where they may, it asks.

    Twins are admitted together, and are in the unit at the same time. Repeated rows look the same,
    but may be far commoner than twins, or often come in threes.
    """
    if job.reading.twins_share_ids is False:
        return rows
    keys = ["table", "link", "site"]
    own = rows.filter([*keys, "row", "admitted", "discharged", "birth_weight"])
    own = own[rows["link"].duplicated(keep=False) & rows["fault"].isna()]
    own = own.fillna({"discharged": np.inf}).sort_values([*keys, "admitted"], kind="stable")
    own["set"] = (~(own.groupby(keys, dropna=False)["admitted"].diff() <= DAY / 2)).cumsum()
    own = own.sort_values(["set", "discharged"], ascending=[True, False], kind="stable")
    before, weights = own.shift(), own.get("birth_weight", own["set"] * np.nan).diff().abs()
    together = own["admitted"] == before["admitted"]
    equal = together & (own["discharged"] == before["discharged"])
    middle = (own["admitted"] + own["discharged"]) / 2
    overlap = (middle > before["admitted"]) & (own["discharged"] > own["admitted"])
    # A row that is open, and then given again with its discharge, is one stay.
    overlap &= ~(together & np.isinf(before["discharged"]))
    beside = (own["set"] == before["set"]) & (equal | overlap) & (weights != 0)
    baby = beside.groupby(own["set"]).cumsum()
    if job.reading.twins_share_ids:
        job.count("Rows of twins told apart under one id", baby > 0)
        more = baby.clip(upper=9).reindex(rows.index, fill_value=0) * 10**8  # Above every id.
        return rows.assign(link=rows["link"] + more, patient=rows["patient"] + more)
    pairs, thirds = (marks.groupby(own["site"]).sum() for marks in (beside, beside & (baby > 1)))
    share = pairs / rows["site"].value_counts()[pairs.index]
    maybe = (pairs >= FEW_ROWS) & share.between(NOTABLE_SHARE, NO_TWINS) & (thirds <= pairs / 5 + 2)
    if not maybe.any() or beside.sum() > NO_TWINS * len(rows):
        return rows
    raise job.ask(
        f"{beside.sum():,} rows, such as row {own['row'][beside].min()}, have the id of another "
        "that came with them and is in at the same time. Twins do, under their mother's id.",
        ("They are twins, each in a cot", {"twins_share_ids": True}),
        ("They repeat one patient's stay", {"twins_share_ids": False}),
        likely=(beside & (~together | (weights > 0))).sum() > beside.sum() / 2,
    )


def without_zero_stays(rows: pd.DataFrame, job: Job) -> pd.DataFrame:
    """Ask where a site's stays end as they begin, often or for a time; or leave them out."""
    # A row that only marks a move is a part of its patient's longer stay.
    place = rows["link"] * len(rows) + rows["site"].factorize()[0]
    empty = (rows["los"] == 0) & ~place.isin(place[rows["los"] != 0])
    if job.reading.zero_stays == "keep" or not empty.any():
        return rows
    closed = rows[["site", "admitted", "los"]][empty | (rows["los"] > 0)].sort_values("admitted")
    zero = (closed["los"] == 0).groupby(closed["site"])
    dates_only = (closed["admitted"] % DAY == 0).groupby(closed["site"]).all()
    suspect = zero.rolling(JUDGED_STAYS).mean().groupby("site").max() > 0.9
    suspect |= (zero.mean() > np.where(dates_only, 0.7, 0.25)) & (zero.sum() >= JUDGED_STAYS / 2)
    lost = empty & rows["site"].isin(suspect.index[suspect])
    if lost.all() or (lost.any() and job.reading.zero_stays is None):
        where = f"At {listing(suspect.index[suspect])}, {lost.sum():,} stays end as they begin."
        skip = [("Leave those out, as missing data", {"zero_stays": "skip"})] * (not lost.all())
        keep = ("They are real, and no bed is planned for them", {"zero_stays": "keep"})
        raise job.ask(f"{where} If the discharge is a copy, export the real one.", *skip, keep)
    return job.drop(rows, lost, "Stays of no length left out")


def with_unreadable_ends(rows: pd.DataFrame, job: Job) -> pd.DataFrame:
    """The rows, with a length for each stay of which only one end can be read.

    The lengths are spread evenly through those of the site's other stays, which keeps their mean.
    One that would outlast the extract is still in. A row that gets a length loses its `fault`. If
    they are over `reading.max_set_aside` of the rows, none gets one.

    Three other kinds get a length only when they are enough to move a site's need: stays marked as
    too long, those that end a day or more before they begin, and those with only a discharge. The
    last kind are taken to begin at that discharge, which moves them by days but keeps their load.
    """
    odd = (rows["fault"] == TOO_LONG) | rows["admitted"].isna() | (rows["los"] <= -1)
    many = odd.sum() > FEW_ROWS and odd.groupby(rows["site"]).transform("mean") > NOTABLE_SHARE
    lost, limit = (rows["fault"] == BAD_END) | (odd & many), job.reading.max_set_aside
    if not lost.any() or lost.sum() > max(limit * len(rows), FEW_ROWS):
        return rows
    rows = rows.fillna({"admitted": rows["discharged"][lost].clip(upper=rows["admitted"].max())})
    rows.loc[lost & rows["discharged"].notna(), ["discharged", "los"]] = np.nan
    for _, own in rows.groupby("site"):
        known = own[own["fault"].isna()].dropna(subset="discharged")
        came = own["admitted"][lost[own.index]].dropna().sort_values()
        if len(known) and 0 < len(came) / len(own) <= max(MOST_AT_A_SITE, limit):
            places = (np.random.default_rng(0).permutation(len(came)) + 0.5) / len(came)
            los = np.quantile(known["los"], places, method="inverted_cdf")
            given = pd.DataFrame({"los": los, "discharged": came + np.rint(los * DAY)})
            given["last"] = given["discharged"] // DAY
            rows.update(given[given["discharged"] <= known["discharged"].max()])
            rows.loc[came.index, "fault"] = None
    given = lost & rows["fault"].isna()
    job.count("Stays with an unreadable end, given a length like the others'", given)
    brief = "Some stays at {sites} have a faulty date, so their lengths were estimated."
    advice = "They are {share} of the admissions, and were given lengths like the others'."
    job.doubt_each(shares_by_site(rows["site"], given), brief, advice, "off")
    return rows
