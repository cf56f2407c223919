"""From the rows of each shape of table to one row for each stay, or segment of a stay.

Each function takes and returns the frame that rows.py describes.
"""

import numpy as np
import pandas as pd

from nicucap.core.errors import InputError
from nicucap.reading.job import Job, shares_by_site
from nicucap.reading.set_aside import NEGATIVE, mark
from nicucap.reading.stays.joining import first_of_runs
from nicucap.reading.stays.layout import MOSTLY
from nicucap.reading.tables.table import AS_A_RULE
from nicucap.reading.values.dates import DAY

NEVER_EMPTY = 6
"""With this many patients a day, a date without any is missing from the extract."""
CUT_EVIDENCE = 5
"""The log of the likelihood ratio at which one site alone is taken to be cut off: 150 to 1."""


def _from_events(rows: pd.DataFrame, job: Job) -> pd.DataFrame:
    """A segment for each admission and each move, which ends at the patient's next event."""
    fault = rows["fault"].mask((rows["fault"] == "No site") & (rows["way"] <= 0))
    rows = mark(rows.assign(fault=fault), {"Event without a patient id": rows["link"] < 0})
    faulty, rows = rows[rows["fault"].notna() & (rows["way"] != 0)], rows[rows["fault"].isna()]
    rows = rows.drop_duplicates(["link", "admitted", "way", "site"])
    # Of events at one time, a patient's second admission comes after the first discharge.
    rows = rows.sort_values(["link", "admitted", "way"], ascending=[True, True, False])
    counts = [(rows["way"] == way).groupby(rows["link"]).cumsum() for way in (1, -1)]
    rows = rows.assign(turn=counts[0].where(rows["way"] >= 0, counts[1]))
    rows = rows.sort_values(["link", "admitted", "turn"], kind="stable").drop(columns="turn")

    last_way = rows["way"].replace(0, np.nan).groupby(rows["link"]).ffill()
    before = last_way.groupby(rows["link"]).shift()
    unopened, rows = rows[(rows["way"] < 0) & before.isna()], rows[(rows["way"] > 0) | (before > 0)]
    rows["site"] = rows["site"].ffill()
    following = rows.groupby("link")[["admitted", "way", "site"]].shift(-1)
    readmitted = (following["way"] > 0) & (following["site"] == rows["site"])
    rows["discharged"] = following["admitted"].mask(readmitted)
    rows["los"] = (rows["discharged"] - rows["admitted"]) / DAY

    # An open stay soon after its patient's unexplained discharge has its two dates in reverse.
    since = rows["admitted"] - rows["link"].map(unopened.groupby("link")["admitted"].max())
    soon = since < (rows["admitted"].max() - rows["admitted"].min()) / 2
    reverse = (rows["way"] > 0) & rows["los"].isna() & soon
    unopened = unopened[~unopened["link"].isin(rows["link"][reverse])]

    # A discharge with no admission is of a patient who came before the log began, or else a slip.
    longest = rows["admitted"].groupby((rows["way"] > 0).cumsum()).agg(np.ptp).max()
    began = unopened["site"].map(rows.groupby("site")["admitted"].min())
    early = unopened["admitted"] <= began.fillna(rows["admitted"].min()) + 1.5 * longest
    job.count("Discharges of patients admitted before the log began, left out", early)
    late = mark(unopened[~early], {"No admission date": True})
    return pd.concat([mark(rows, {NEGATIVE: reverse})[rows["way"] >= 0], late, faulty])


def _without_closing_rows(rows: pd.DataFrame, job: Job) -> pd.DataFrame:
    """Moves between wards, without the last rows that only mark a discharge.

    Such a row begins where the patient's row before it ends, and has no length. Its event says
    that it is a discharge, or its site is blank or has only such rows; or most patients have one.
    """
    endless = ~(rows["los"] > 0) & (rows["link"] >= 0)
    starts = rows.loc[endless, ["link", "admitted"]].reset_index(names="own")
    pairs = starts.merge(rows[["link", "discharged"]][rows["los"] >= 0].reset_index(names="other"))
    meets = (pairs["admitted"] - pairs["discharged"]).abs() <= DAY
    follows = rows.index.isin(pairs["own"][meets & (pairs["own"] != pairs["other"])])
    nowhere = endless.groupby(rows["site"]).transform("mean").fillna(1) > AS_A_RULE
    closing, unended = follows & (nowhere | (rows.get("way") == -1)), follows & rows["los"].isna()
    if not closing.any() and unended.sum() > MOSTLY * rows["link"].clip(lower=-1).nunique():
        closing, advice = unended, "One who has moved and is still in looks the same."
        job.warn(f"Most patients' last row has no end, so was taken for their discharge. {advice}")
    return job.drop(rows, closing, "Rows that only mark a discharge, skipped")


def _latest_of_returns(rows: pd.DataFrame, job: Job) -> pd.DataFrame:
    """Stacked returns, with each stay as in the last return that has it.

    A return that leaves no discharge blank gives its last day to the patients who are still in.
    """
    stay = rows.groupby(["site", rows["link"].clip(lower=-1), "admitted"]).ngroup()
    carried = blank = rows["discharged"].isna()
    if "period" in rows and rows["period"].notna().all():
        period = [rows["table"], rows["period"]]
        made = rows[["admitted", "discharged"]].max(axis=1).groupby(period).transform("max")
        no_blanks = ~blank.groupby(period).transform("any")
        carried = blank | (no_blanks & (rows["discharged"] > made - DAY))
    else:  # With no column of periods, each open row is taken to be of another, earlier return.
        made = rows.groupby(stay).cumcount().where(blank, len(rows))
    # Some of those given the last day did leave: no more go on than the next return has rows for.
    sizes = made.groupby([stay, made]).size().groupby(level=0).shift(-1)
    going_on = sizes.reindex(pd.MultiIndex.from_arrays([stay, made])).to_numpy()
    turn = (carried & ~blank).groupby([stay, made]).cumsum().mask(blank, 0)
    repeated = made.groupby([stay, rows["discharged"]]).transform("max") > made
    earlier = (carried & (turn <= going_on)) | repeated
    return job.drop(rows, earlier, "Rows carried on in a later return, merged")


def segments_and_days(rows: pd.DataFrame, job: Job) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The rows that are not care days, as stays or segments of stays; and those that are."""
    steps = {"stays": _without_closing_rows, "returns": _latest_of_returns, "events": _from_events}
    parts = [steps[shape](own, job) for shape, own in rows.groupby("shape") if shape in steps]
    return pd.concat(parts) if parts else rows.iloc[:0], rows[rows["daily"]]


def _starts_of_runs(days: pd.DataFrame, job: Job) -> pd.Series:
    """Whether each care day starts a run of a patient's dates at one site. `days` is sorted."""
    step, by_site = days.groupby(["link", "site"])["first"].diff(), days.groupby("site")["first"]
    busy = by_site.transform("size") / by_site.transform("nunique") >= NEVER_EMPTY
    skipped = by_site.rank(method="dense").diff().where(busy, step) - 1
    key = days["link"] * 100_000 + days["first"].astype(np.int64)
    holes = (step > 1) & ~(key.shift(fill_value=0) + 1).isin(key)  # Not at another site meanwhile.
    bridged = holes & (skipped <= job.reading.missing_days)
    job.count("Care days repeated, counted once at the higher level", step == 0)
    job.count("Care days missing within a stay, filled in", (step - 1)[bridged])
    breaks = step.where(holes & ~bridged & (skipped <= 7), 0)
    brief = "Breaks of a few days in the care days for {sites} were read as readmissions."
    advice = "If those days are only missing, raise `reading.missing_days`."
    shares = shares_by_site(days["site"], breaks, breaks + 1)
    job.doubt_each(shares, brief, advice, "missed", key="reading.missing_days")
    return ~(step <= 1) & ~bridged


def _cuts(stays: pd.DataFrame, edge: str, pick: str) -> pd.Series:
    """For each site whose care days are cut off at this edge, the date of the cut.

    A cut leaves a day's census there, where otherwise there is a day's admissions or discharges.
    Sites that share the extract's first or last date pool their evidence.
    """
    by_site = stays.groupby("site")
    date, span = by_site[edge].agg(pick), by_site["last"].max() - by_site["first"].min() + 1
    count = (stays[edge] == stays["site"].map(date)).groupby(stays["site"]).sum()
    rate = (by_site.size() - count).clip(lower=1) / span
    census = (stays["last"] - stays["first"] + 1).groupby(stays["site"]).sum() / span
    evidence = (count - 1) * np.log(census / rate) - (census - rate)
    # A census may be half its mean, so it is enough to be far beyond a day's admissions.
    surprise = count * np.log(count / rate) - (count - rate)
    evidence = evidence.where(count < np.fmax(census / 3, rate), np.fmax(evidence, surprise - 7))
    outermost = date == date.agg(pick)
    return date[(outermost & (evidence[outermost].sum() > 0)) | (evidence > CUT_EVIDENCE)]


def stays_from_days(days: pd.DataFrame, job: Job) -> tuple[pd.DataFrame, dict[str, pd.Series]]:
    """The stays; and for each site the `first` and `last` day at which its days are cut off.

    A run of care days includes the day of discharge. A run of midnights ends on the day before it.
    """
    days = days.assign(first=days["admitted"] // DAY).sort_values(["link", "site", "first"])
    stays = first_of_runs(days, starts := _starts_of_runs(days, job))
    if len(days) >= 50 and len(stays) > 0.95 * len(days):
        advice = "If a row is a stay, remove `columns.care_date` or `reading.shape`."
        raise InputError(f"Hardly any patient has care days on two dates running. {advice}")
    stays["last"] = days["first"].groupby(starts.cumsum()).max().to_numpy()
    cuts = {"first": _cuts(stays, "first", "min"), "last": _cuts(stays, "last", "max")}
    patient, by_night = stays["link"] * 100_000, stays["shape"] == "midnights"
    moved = (patient + stays["last"] + 1).isin(patient + stays["first"]) & ~by_night
    job.count("Nights between two sites' care days, counted at the first", moved)
    job.say("Length of stay", "A patient's run of dates; those in on the last date are still in")
    still_in = stays["last"] == stays["site"].map(cuts["last"])
    stays["discharged"] = (stays["last"] + (moved | by_night)).mask(still_in) * DAY
    stays["los"] = (stays["discharged"] - stays["admitted"]) / DAY
    return stays.drop(columns=["first", "last", "level"], errors="ignore"), cuts
