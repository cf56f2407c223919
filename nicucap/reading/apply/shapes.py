"""From the rows of each shape of table to one row for each stay, or segment of a stay.

Each function takes and returns rows as in `Rows.frame`.
"""

import numpy as np
import pandas as pd

from nicucap.reading.apply.rows import Rows, described_by
from nicucap.reading.decide.grid import AS_A_RULE, MOSTLY
from nicucap.reading.notes import Fault, Notes, shares_by_site
from nicucap.reading.period.selection import Cuts
from nicucap.reading.values.cells import NOBODY, names_of
from nicucap.reading.values.dates import DAY

NEVER_EMPTY = 6
"""With this many patients a day, a date without any is missing from the extract."""
CUT_EVIDENCE = 5
"""The log of the likelihood ratio at which one site alone is taken to be cut off: 150 to 1."""


def _stays_from_events(rows: pd.DataFrame, notes: Notes) -> pd.DataFrame:
    """A segment for each admission and each event in mid-stay, ending at the patient's
    next event."""
    fault = rows["fault"].mask(rows["link"] == NOBODY, np.int8(Fault.NO_EVENT_ID))
    usable = (fault == Fault.NONE) | ((fault == Fault.NO_SITE) & (rows["way"] <= 0))
    faulty, rows = rows.assign(fault=fault)[~usable & (rows["way"] != 0)], rows[usable]
    rows = rows.drop_duplicates(["link", "admitted", "way", "site"])
    # Of events at one time, a patient's second admission comes after the first discharge.
    rows = rows.sort_values(["link", "admitted", "way"], ascending=[True, True, False])
    counts = [(rows["way"] == way).groupby(rows["link"]).cumsum() for way in (1, -1)]
    rows = rows.assign(turn=counts[0].where(rows["way"] >= 0, counts[1]))
    rows = rows.sort_values(["link", "admitted", "turn"], kind="stable").drop(columns="turn")

    last_way = rows["way"].replace(0, np.nan).groupby(rows["link"]).ffill()
    was_in = last_way.groupby(rows["link"]).shift() > 0
    unopened = rows[(rows["way"] < 0) & ~was_in & last_way.groupby(rows["link"]).shift().isna()]
    rows = rows[(rows["way"] > 0) | was_in]
    site = rows["site"].where(rows["site"] != NOBODY).ffill().fillna(NOBODY).astype(np.int32)
    rows = rows.assign(site=site, fault=np.int8(Fault.NONE))
    following = rows.groupby("link")[["admitted", "way", "site"]].shift(-1)
    readmitted = (following["way"] > 0) & (following["site"] == rows["site"])
    rows["discharged"] = following["admitted"].mask(readmitted)
    rows["los"] = (rows["discharged"] - rows["admitted"]) / DAY

    # An open stay soon after its patient's unexplained discharge has its two dates in reverse.
    since = rows["admitted"] - rows["link"].map(unopened.groupby("link")["admitted"].max())
    soon = since < (rows["admitted"].max() - rows["admitted"].min()) / 2
    reverse = (rows["way"] > 0) & rows["los"].isna() & soon
    rows.loc[reverse, "fault"] = np.int8(Fault.NEGATIVE)
    unopened = unopened[~unopened["link"].isin(rows.loc[reverse, "link"])]

    # A discharge with no admission is of a patient who came before the log began, or else a slip.
    longest = rows["admitted"].groupby((rows["way"] > 0).cumsum()).agg(np.ptp).max()
    began = unopened["site"].map(rows.groupby("site")["admitted"].min())
    early = unopened["admitted"] <= began.fillna(rows["admitted"].min()) + 1.5 * longest
    notes.count("Discharges of patients admitted before the log began, left out", early.sum())
    late = unopened[~early].assign(fault=np.int8(Fault.NO_ADMISSION))
    return pd.concat([rows[rows["way"] >= 0], late, faulty])


def _without_closing_rows(rows: pd.DataFrame, notes: Notes) -> pd.DataFrame:
    """Moves between wards, without the last rows that only mark a discharge.

    Such a row begins where the patient's row before it ends, and has no length. Its event says
    that it is a discharge, or its site is blank or has only such rows; or most patients have one.
    """
    endless = ~(rows["los"] > 0) & (rows["link"] != NOBODY)
    ends = rows.loc[(rows["los"] >= 0) & rows["link"].isin(rows.loc[endless, "link"])]
    starts = rows.loc[endless, ["link", "admitted"]].reset_index(names="own")
    pairs = starts.merge(ends[["link", "discharged"]].reset_index(names="other"))
    meets = (pairs["admitted"] - pairs["discharged"]).abs() <= DAY
    follows = rows.index.isin(pairs.loc[meets & (pairs["own"] != pairs["other"]), "own"])
    if not follows.any():
        return rows
    nowhere = endless.groupby(rows["site"]).transform("mean") > AS_A_RULE
    closing = follows & (nowhere | (rows["site"] == NOBODY) | (rows.get("way", 0) == -1))
    unended = follows & rows["los"].isna()
    if not closing.any() and unended.sum() > MOSTLY * rows["link"].nunique():
        closing = unended
        notes.warn(
            "Most patients' last row has no end, so it was taken to mark their discharge. A "
            "patient who has moved and is still in looks the same: add a column that says which.",
            key="columns.event",
        )
    notes.count("Rows that only mark a discharge, skipped", closing.sum())
    return rows[~closing]


def _carried(rows: pd.DataFrame, period: pd.Series) -> tuple[pd.Series, pd.Series]:
    """When each row's return was made, and whether its patient was then still in.

    `rows` has `admitted` and `discharged` in days, and `period` says which return a row is of. A
    return that leaves no discharge blank gives its last day to the patients who are still in.
    """
    made = rows.max(axis=1).groupby(period).transform("max")
    blank = rows["discharged"].isna()
    on_last_day = rows["discharged"] > made - 1
    return made, blank | (on_last_day & ~blank.groupby(period).transform("any"))


def _latest_of_returns(rows: pd.DataFrame, notes: Notes) -> pd.DataFrame:
    """Stacked returns, with each stay as in the last return that has it."""
    times = rows[["admitted", "discharged"]] / DAY
    stay = [rows["site"], rows["link"], rows["admitted"]]
    if "period" in rows and rows["period"].notna().all():
        made, carried = _carried(times, rows["table"].astype(np.int64) * 10**6 + rows["period"])
    else:  # With no column of periods, each open row is taken to be of another, earlier return.
        carried = rows["discharged"].isna()
        made = rows.groupby(stay).cumcount().where(carried, len(rows))
    comes_again = made.groupby(stay).transform("max") > made
    if (given_last_day := carried & rows["discharged"].notna()).any():
        # Some of those did leave that day: no more go on than the next return has rows for.
        keys = [*stay, made]
        sizes = made.groupby(keys).size().groupby(level=[0, 1, 2]).shift(-1)
        going_on = sizes.reindex(pd.MultiIndex.from_arrays(keys)).to_numpy()
        comes_again &= ~given_last_day | (given_last_day.groupby(keys).cumsum() <= going_on)
    repeated = made.groupby([*stay, rows["discharged"]]).transform("max") > made
    earlier = (carried & comes_again) | repeated
    notes.count("Rows carried on in a later return, merged", earlier.sum())
    return rows[~earlier]


def to_segments(every: Rows, notes: Notes) -> pd.DataFrame:
    """All the rows that are not care days, as stays or segments of stays."""
    steps = {"stays": _without_closing_rows, "returns": _latest_of_returns}
    steps["events"] = _stays_from_events
    frame, parts = every.frame, []
    for shape, step in steps.items():
        if (own := every.of_shape(frame, shape)).any():
            parts.append(step(frame if own.all() else frame[own], notes))
    return pd.concat(parts) if parts else frame[:0]


def _runs(days: pd.DataFrame, rows: Rows, missing_days: int, notes: Notes) -> pd.Series:
    """A number for each run of a patient's dates at one site. `days` is sorted."""
    same = (days["link"] == days["link"].shift()) & (days["site"] == days["site"].shift())
    step = days["date"].diff()
    by_site = days.groupby("site")["date"]
    busy = by_site.transform("size") / by_site.transform("nunique") >= NEVER_EMPTY
    skipped = by_site.rank(method="dense").diff().where(busy, step) - 1
    key = days["link"].astype(np.int64) * 100_000 + days["date"].astype(np.int64)
    holes = same & (step > 1)
    elsewhere = holes & (key.shift()[holes] + 1).isin(key).reindex(days.index, fill_value=False)
    bridged = holes & (skipped <= missing_days) & ~elsewhere
    notes.count("Care days repeated, counted once at the higher level", (same & (step == 0)).sum())
    missing = (step - 1)[bridged].sum()
    notes.count("Care days missing within a stay, filled in", missing)
    longer = holes & ~bridged & ~elsewhere & (skipped <= 7)
    brief = "Breaks of a few days in the care days for {sites} were read as readmissions."
    advice = "If those days are only missing, raise `reading.missing_days`."
    shares = shares_by_site(names_of(days["site"], rows.sites), step.where(longer, 0))
    shares = {site: share / (1 + share) for site, share in shares.items()}
    notes.doubt_shares(shares, brief, advice, "missed", "reading.missing_days")
    return (~same | (holes & ~bridged)).cumsum()


def _cut_sites(stays: pd.DataFrame, edge: str, pick: str) -> pd.Series:
    """For each site whose care days are cut off at this edge, the date of the cut.

    A cut leaves a day's census there, where otherwise there is a day's admissions or discharges.
    Sites that share the extract's first or last date pool their evidence.
    """
    by_site = stays.groupby("site")
    date = by_site[edge].agg(pick)
    count = (stays[edge] == stays["site"].map(date)).groupby(stays["site"]).sum()
    span = by_site["last"].max() - by_site["first"].min() + 1
    rate = (by_site.size() - count).clip(lower=1) / span
    census = (stays["last"] - stays["first"] + 1).groupby(stays["site"]).sum() / span
    evidence = (count - 1) * np.log(census / rate) - (census - rate)
    # A census may be half its mean, so it is enough to be far beyond a day's admissions.
    surprise = count * np.log(count / rate) - (count - rate)
    few = (count < census / 3) | (count < rate)
    evidence = evidence.where(few, np.fmax(evidence, surprise - 7))
    outermost = date == date.agg(pick)
    together = outermost & (evidence[outermost].sum() > 0)
    return date[together | (evidence > CUT_EVIDENCE)]


def stays_from_days(
    days: pd.DataFrame, rows: Rows, missing_days: int, notes: Notes
) -> tuple[pd.DataFrame, dict[int, Cuts]]:
    """The stays, each with the label of its first row; and where each site's days are cut off.

    A run of care days includes the day of discharge. A run of midnights ends on the day before it.
    """
    days = days.assign(date=days["admitted"] // DAY).sort_values(["link", "site", "date"])
    run = _runs(days, rows, missing_days, notes)
    stays = days.loc[run != run.shift()].rename(columns={"date": "first"})
    stays["last"] = days["date"].groupby(run).max().to_numpy()
    for name in described_by(stays):
        stays[name] = days[name].groupby(run).first().to_numpy()
    for name in ("origin", "reason"):
        given = days[name].where(days[name] != NOBODY).groupby(run).first()
        stays[name] = given.fillna(NOBODY).to_numpy(dtype=np.int32)
    begun, ended = _cut_sites(stays, "first", "min"), _cut_sites(stays, "last", "max")
    patient = stays["link"].astype(np.int64) * 100_000
    by_night = rows.of_shape(stays, "midnights")
    moved = (patient + stays["last"] + 1).isin(patient + stays["first"]) & ~by_night
    notes.count("Nights between two sites' care days, counted at the first", moved.sum())
    still_in = stays["last"] == stays["site"].map(ended)
    stays["discharged"] = (stays["last"] + (moved | by_night)).mask(still_in) * DAY
    stays["los"] = (stays["discharged"] - stays["admitted"]) / DAY
    how = "From the first to the last of a patient's run of care days"
    notes.say("Length of stay", "A patient's run of nights" if by_night.all() else how)
    if still_in.any():
        notes.say("Length of stay", "Patients with a care day on the last date are still in")
    cuts = {site: Cuts(begun.get(site), ended.get(site)) for site in stays["site"].unique()}
    return stays.drop(columns=["first", "last", "level"], errors="ignore"), cuts
