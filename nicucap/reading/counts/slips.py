"""Tell the counts of a census that can be believed from missed returns, slips and other figures."""

import numpy as np
import pandas as pd
from scipy.special import gammaln, softmax

from nicucap.reading.counts.rows import FAR_ABOVE
from nicucap.reading.job import NOTABLE_SHARE, Job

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


def estimate_suppressed(days: pd.DataFrame, site: str, job: Job) -> pd.Series:
    """One site's `occupied`, with each suppressed count put within its range.

    They are shared out as a Poisson count with the site's mean would be, and the lowest go to the
    days with the lowest counts around them. That keeps the mean, which the midpoints would not.
    """
    occupied, hidden = days["occupied"].copy(), days[days["low"] < days["high"]]
    around = occupied.rolling(9, center=True, min_periods=1).mean()
    # The mean and the estimates depend on each other, and settle within five rounds.
    for (low, high), own in 5 * list(around[hidden.index].groupby([hidden["low"], hidden["high"]])):
        counts = np.arange(low, high + 1)
        chance = softmax(counts * np.log(max(occupied.mean(), 0.1)) - gammaln(counts + 1))
        places = (own.rank(method="first") - 0.5) / len(own)
        occupied[own.index] = low + np.searchsorted(chance.cumsum()[:-1], places)
    job.count("Suppressed counts put within their range", len(hidden))
    if len(hidden) > NOTABLE_SHARE * len(days):
        lowest, highest = days[["low", "high"]].mean()
        brief = "Many counts for {sites} are suppressed, and were estimated."
        advice = f"The mean census is between {lowest:.1f} and {highest:.1f}."
        job.doubt(brief, advice, site, reach=(highest - lowest) / 2 / max(occupied.mean(), 1))
    return occupied


def _blank_lows(counts: pd.Series) -> float:
    """The share by which a census is too high, if its many blank days lie beside its lowest."""
    blank, least, mean = counts.isna(), counts.min(), counts.mean()
    beside = counts[blank.shift(1, fill_value=False) | blank.shift(-1, fill_value=False)].dropna()
    lowest = len(beside) >= 10 and least > 2 and beside.mean() < (least + mean) / 2
    return blank.mean() * (1 - least / 2 / mean) if lowest and blank.mean() > MANY_SLIPS else 0


def doubt_sites(rows: pd.DataFrame, job: Job) -> None:
    """Doubt each site whose counts stop early, are often not believed, or can't be daily ones."""
    dates = rows["date"][rows["fault"] != STRAY].drop_duplicates()
    for site, own in rows.groupby("site"):
        used, returned = own[own["fault"].isna()], own[own["fault"] != NO_RETURN]
        last, counts = used["date"].max(), used["occupied"]
        latest = returned["fault"][(last - returned["date"]).dt.days.between(0, 365)].notna().mean()
        stopped, slipped = (dates > last).sum() > SILENT_DAYS, latest if latest > MANY_SLIPS else 0
        monthly = len(used) > 2 and used["date"].diff().dt.days.median() >= MONTHLY_DAYS
        frozen = len(used) > 60 and counts.median() >= 5 and (counts.diff() == 0).mean() > 0.9
        crowded = (counts > FAR_ABOVE * used["available"].replace(0, np.nan) + 2).mean() > 0.5
        lows = _blank_lows(own["occupied"])
        reaches = {
            "Small counts for {sites} seem to have been left blank, which raises the census.": lows,
            "Returns stop early at {sites}: after a merger, the totals would be too high.": stopped,
            "Many of the last year's returns from {sites} look like slips or copies.": slipped,
            "The counts for {sites} are monthly, and each was taken for one day's.": monthly,
            "The census at {sites} hardly ever changes, as if it were copied forward.": frozen,
            "At {sites} the census is usually far above the beds given. Check both.": crowded,
        }
        for brief in filter(reaches.get, reaches):
            job.doubt(brief, site=site, reach=float(reaches[brief]))


def _running_median(values: pd.Series, width: int) -> pd.Series:
    """The lower median of the `width` values nearest each, at the ends too."""
    width = max(min(width, len(values)), 1)
    return values.rolling(width, center=True).quantile(0.5, interpolation="lower").bfill().ffill()


def usual_beds(available: pd.Series) -> pd.Series:
    """The beds that a site had about each day: one opened for a night or two does not count."""
    given = available[available > 0]
    return _running_median(given, USUAL_DAYS).reindex(available.index).ffill().bfill()


def _strays(days: pd.DataFrame) -> pd.Series:
    """Whether each day is in a short run, far from the others."""
    gaps = days["date"].diff().dt.days.fillna(1)
    run = (gaps > max(STRAY_GAP_DAYS, 3 * gaps.median())).cumsum()
    size = run.map(run.value_counts())
    return (size <= STRAY_RUN) & (size.max() > 4 * STRAY_RUN)


def _false_zeros(days: pd.DataFrame) -> pd.Series:
    """Zeros where the days with any patients on either side have many."""
    busy = _running_median(days["occupied"][days["occupied"] > 0], USUAL_DAYS).reindex(days.index)
    return (days["occupied"] == 0) & (np.fmin(busy.ffill(), busy.bfill()) >= BUSY_CENSUS)


def _odd_beds(days: pd.DataFrame) -> pd.Series:
    """Whether each day's beds are far from the usual number."""
    beds, usual = days["available"], usual_beds(days["available"])
    return (beds > 0) & ((beds - usual).abs() > np.maximum(usual / 2, LEAST_SLIP))


def _spikes(days: pd.DataFrame) -> pd.Series:
    """Whether each count jumps for a day or two, further than this site or a Poisson count does."""
    level, step = _running_median(days["occupied"], 5), days["occupied"].diff().abs()
    movement = step.clip(upper=step.quantile(0.95)).mean()
    limit = np.minimum(np.maximum(6 * movement, 0.25 * level), 3 + 4 * np.sqrt(level))
    return (days["occupied"] - level).abs() > np.maximum(limit, LEAST_SLIP)


def _frozen(days: pd.DataFrame) -> pd.Series:
    """The repeats in a run of equal counts that is far too long for how often the site's moves.

    A unit that is full, or that has a patient or two, may truly stand still for months.
    """
    occupied, repeat = days["occupied"], days["occupied"].diff() == 0
    run = (~repeat).cumsum()
    usual = repeat[run.groupby(run).cumcount() < SHORTEST_FREEZE].mean()
    chance = np.where((occupied <= 2) | (occupied >= days["available"]), max(usual, 0.9), usual)
    length = run.map(run.value_counts())
    unlikely = (length >= SHORTEST_FREEZE) & (chance ** (length - 1) < FREEZE_CHANCE)
    return repeat & unlikely & (occupied > 0) & (run.max() > 1)


def find_slips(days: pd.DataFrame) -> pd.Series:
    """Why each of a site's days is set aside, or "". `days` is in order of `date`."""
    missed = days["occupied"].isna() | ((days["occupied"] == 0) & (days["available"] == 0))
    reason = missed.map({True: NO_RETURN, False: ""})
    tests = (_strays, _odd_beds, _false_zeros, _frozen, _spikes)
    for why, test in zip((STRAY, BEDS_SLIP, EMPTY, FROZEN, SPIKE), tests, strict=True):
        found = test(days[reason == ""])
        reason[found.index[found]] = why
    return reason


def believed_days(days: pd.DataFrame, reason: pd.Series) -> pd.DataFrame:
    """The days not set aside, with their `census`, the usual `beds` and those `reported`."""
    kept, beds = days[reason == ""], days.loc[reason == "", "available"]
    census = kept.filter(["site", "date"]).assign(census=kept["occupied"].astype(int))
    return census.assign(beds=usual_beds(beds), reported=beds.where(beds > 0))
