"""Tell the counts of a census that can be believed from missed returns, slips and other figures."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from nicucap.parameters.census import CensusColumns
from nicucap.reading.decide.table import Table
from nicucap.reading.notes import Notes
from nicucap.reading.questions import ask_which

FAR_ABOVE = 1.5
"""No unit usually holds this multiple of its beds, and two more. A judgement."""
SILENT_DAYS = 28
"""A site has stopped if the census goes on for this many dates without it. A judgement."""
MANY_SLIPS = 0.05
"""The share of a site's last year that may be set aside without a doubt. A judgement."""
MONTHLY_DAYS = 28
"""Counts that are usually this far apart are monthly."""

NO_RETURN = "No return that day"
EMPTY = "No patients at a busy unit"
BEDS_SLIP = "Beds far from the usual number"
SPIKE = "Census far from the days around it"
STRAY = "Date far from the site's others"
FROZEN = "Count copied forward"

USUAL_DAYS = 29
"""A site's usual beds and census are medians over this many days: about a month."""
BUSY_CENSUS = 5
"""A unit that usually has this many patients is empty on under 1% of days, by Poisson's law."""
LEAST_SLIP = 4
"""A jump of this many patients or beds, or fewer, is never taken for a slip. A judgement."""
STRAY_GAP_DAYS = 120
"""A few days that lie this far from a site's others have a mistyped year. A judgement."""
STRAY_RUN = 5
"""The most days in such a run of strays."""
SHORTEST_FREEZE = 14
"""Fewer equal counts in a row are never taken for copies. A judgement."""
FREEZE_CHANCE = 1e-6
"""Nor is a run that is likelier than this. There are many runs in which to find one."""


def refuse_more_patients_than_beds(
    rows: pd.DataFrame, tables: Sequence[Table], columns: CensusColumns
) -> None:
    """Stop if the census is usually far above the beds, unless both columns were named."""
    known = rows[(rows["available"] > 0) & rows["occupied"].notna()]
    over = known["occupied"] > FAR_ABOVE * known["available"] + 2
    for index in over.index[over.groupby(known["table"]).transform("mean") > 0.5][:1]:
        table, own = tables[known["table"][index]], known[over]
        if (columns.occupied or columns.percent) and columns.available:
            return
        patients = table.headers.get("occupied", table.headers.get("percent", ""))
        beds = table.headers.get("available", "")
        named = {"census_columns.occupied": patients, "census_columns.available": beds}
        raise ask_which(
            f"In {table.label} the census is usually far above the beds: typically "
            f"{own['occupied'].median():g} patients in {own['available'].median():g} beds. If "
            "those are a month's bed-days, ask for a count on each day.",
            (f'"{patients}" is a percentage of the beds', {"census_columns.percent": patients}),
            (f'"{beds}" is the empty beds', {"census_columns.free": beds}),
            (f'"{beds}" is other beds, such as a reserve', {"census_columns.ignore": [beds]}),
            ("Both are right", named),
        )


def _doubt_blank_lows(site: str, counts: pd.Series, notes: Notes) -> None:
    """Doubt a site whose many blank days lie beside its lowest counts, as suppressed ones do."""
    blank, least = counts.isna(), counts.min()
    beside = counts[blank.shift(1, fill_value=False) | blank.shift(-1, fill_value=False)].dropna()
    lowest = len(beside) >= 10 and least > 2 and beside.mean() < (least + counts.mean()) / 2
    if lowest and blank.mean() > MANY_SLIPS:
        brief = "Small counts for {sites} seem to have been left blank, which raises the census."
        advice = f"If {blank.mean():.0%} were left out as small, write them as <{least:g}."
        reach = float(blank.mean() * (1 - least / 2 / counts.mean()))
        notes.doubt(brief, advice, site, reach=reach)


def doubt_site(site: str, own: pd.DataFrame, dates: pd.Series, notes: Notes) -> None:
    """Doubt a site whose counts stop early, are often not believed, or can't be daily ones.

    `own` has its rows, each with the `reason` why it was set aside. `dates` are the whole census's.
    """
    _doubt_blank_lows(site, own["occupied"], notes)
    own = own[own["reason"] != NO_RETURN]
    used = own[own["reason"] == ""]
    last = used["date"].max()
    latest = own["date"].between(last - pd.Timedelta(days=365), last)
    counts, beds = used["occupied"], used["available"].replace(0, np.nan)
    slipped = float((own.loc[latest, "reason"] != "").mean())
    stopped = (dates > last).sum() > SILENT_DAYS
    monthly = len(used) > 2 and used["date"].diff().dt.days.median() >= MONTHLY_DAYS
    frozen = len(used) > 60 and counts.median() >= 5 and (counts.diff() == 0).mean() > 0.9
    crowded = (counts > FAR_ABOVE * beds + 2).mean() > 0.5
    reaches = {
        "Returns stop early at {sites}: after a closure or a merger, the totals would be too "
        "high.": stopped,
        "Many of the last year's returns from {sites} look like slips or copies, and were set "
        "aside.": slipped if slipped > MANY_SLIPS else 0,
        "The counts for {sites} are monthly. Each was taken for the patients on one day; a month's "
        "average or bed-days would mislead.": monthly,
        "The census at {sites} hardly ever changes, as if it were copied forward.": frozen,
        "At {sites} the census is usually far above the beds given. Check both.": crowded,
    }
    for brief, reach in reaches.items():
        if reach:
            notes.doubt(brief, site=site, reach=float(reach))


def _running_median(values: pd.Series, width: int) -> pd.Series:
    """The lower median of the `width` values nearest each, at the ends too."""
    width = max(min(width, len(values)), 1)
    middle = values.rolling(width, center=True).quantile(0.5, interpolation="lower")
    return middle.bfill().ffill()


def usual_beds(available: pd.Series) -> pd.Series:
    """The beds that a site had about each day: one opened for a night or two does not count."""
    given = available[available > 0]
    return _running_median(given, USUAL_DAYS).reindex(available.index).ffill().bfill()


def _strays(dates: pd.Series) -> pd.Series:
    """Whether each of some sorted dates is in a short run, far from the others."""
    gaps = dates.diff().dt.days.fillna(1)
    run = (gaps > max(STRAY_GAP_DAYS, 3 * gaps.median())).cumsum()
    size = run.map(run.value_counts())
    return (size <= STRAY_RUN) & (size.max() > 4 * STRAY_RUN)


def _false_zeros(occupied: pd.Series) -> pd.Series:
    """Zeros where the days with any patients on either side have many."""
    busy = _running_median(occupied[occupied > 0], USUAL_DAYS).reindex(occupied.index)
    return (occupied == 0) & (np.fmin(busy.ffill(), busy.bfill()) >= BUSY_CENSUS)


def _spikes(occupied: pd.Series) -> pd.Series:
    """Whether each count jumps for a day or two, further than this site or a Poisson
    count would."""
    level = _running_median(occupied, 5)
    step = occupied.diff().abs()
    movement = step.clip(upper=step.quantile(0.95)).mean()
    limit = np.minimum(np.maximum(6 * movement, 0.25 * level), 3 + 4 * np.sqrt(level))
    return (occupied - level).abs() > np.maximum(limit, LEAST_SLIP)


def _frozen(days: pd.DataFrame) -> pd.Series:
    """The repeats in a run of equal counts that is far too long for how often the site's moves.

    A unit that is full, or that has a patient or two, may truly stand still for months.
    """
    occupied = days["occupied"]
    repeat = occupied.diff() == 0
    run = (~repeat).cumsum()
    length = run.map(run.value_counts())
    early = run.groupby(run).cumcount() < SHORTEST_FREEZE
    chance = pd.Series(repeat[early].mean(), index=days.index)
    chance[(occupied <= 2) | (occupied >= days["available"])] = max(repeat[early].mean(), 0.9)
    unlikely = (length >= SHORTEST_FREEZE) & (chance ** (length - 1) < FREEZE_CHANCE)
    return repeat & unlikely & (occupied > 0) & (run.max() > 1)


def find_slips(days: pd.DataFrame) -> pd.Series:
    """Why each of a site's days is set aside, or "". `days` is in order of `date`."""
    occupied, available = days["occupied"], days["available"]
    reason = pd.Series("", index=days.index)

    def mark(found: pd.Series, why: str) -> None:
        reason[found.index[found]] = why

    mark(occupied.isna() | ((occupied == 0) & (available == 0)), NO_RETURN)
    mark(_strays(days.loc[reason == "", "date"]), STRAY)
    given = available[(reason == "") & (available > 0)]
    usual = usual_beds(given)
    mark((given - usual).abs() > np.maximum(usual / 2, LEAST_SLIP), BEDS_SLIP)
    mark(_false_zeros(occupied[reason == ""]), EMPTY)
    mark(_frozen(days[reason == ""]), FROZEN)
    mark(_spikes(occupied[reason == ""]), SPIKE)
    return reason


def believed_days(days: pd.DataFrame, reason: pd.Series) -> pd.DataFrame:
    """The days not set aside, as `date`, `census`, the usual `beds` and those `reported`."""
    kept, beds = days[reason == ""], days.loc[reason == "", "available"]
    census = kept[["date"]].assign(census=kept["occupied"].astype(int))
    return census.assign(beds=usual_beds(beds), reported=beds.where(beds > 0))
