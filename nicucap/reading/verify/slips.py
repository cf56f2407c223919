"""Tell the days of one site's census that can be believed from missed returns and typing slips."""

import numpy as np
import pandas as pd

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
    kept = days[reason == ""]
    return pd.DataFrame(
        {
            "date": kept["date"],
            "census": kept["occupied"].astype(int),
            "beds": usual_beds(kept["available"]),
            "reported": kept["available"].where(kept["available"] > 0),
        }
    )
