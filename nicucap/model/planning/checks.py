"""Reasons to trust a site's figure less."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from nicucap.model.calibrated.nights import unseen_share
from nicucap.model.calibrated.occupancy import (
    census_dispersion,
    demand_in,
    dispersion_limit,
    is_corrected,
)
from nicucap.model.calibrated.smooth import DAYS_FOR_YEARLY_CYCLE
from nicucap.model.history import History
from nicucap.model.pressure.clock import has_times

MATERIAL_DIFFERENCE = 0.1
"""A judgement: a difference of a tenth in level is worth a warning."""
HIGH_DISPERSION = 1.15
"""A judgement: the variance over mean from which a census is said to vary more than Poisson."""
MANY_DAY_STAYS = 0.2
"""A judgement: the share of stays with no midnight from which a midnight count misleads."""
LEAST_VISITS_TO_CEILING = 5
"""A judgement: how often the census must return to its highest count for that to be a ceiling."""
SWING_DAYS, SWING_RATIO, SWING_Z = 28, 1.5, 2.5
"""A judgement: four weeks' mean census has swung if it is half as much again as another's, and
further from it than 2.5 times the chance difference between two single nights."""
STEADY_DISPERSION = 0.7
"""A judgement: a census whose variance over mean is under this, and surely under 1,
looks capped.
"""
MISSING_TAIL = 0.02
"""A judgement: a census looks capped if it never passes a count that the model would have it pass
on this share of days.
"""


@dataclass(frozen=True)
class Checks:
    """What `check_site` found. Each field is None, empty or false if there is nothing to say."""

    short_history: int | None = None
    """Days of data, if too few to learn a yearly cycle."""
    unseen_stay: float | None = None
    """Share of the mean stay that lies beyond the longest stay seen."""
    dispersion: float | None = None
    capped_at: int | None = None
    """The highest census, if it looks like a ceiling and yet the site was not found `full`."""
    day_stays: float | None = None
    """Share of stays that span no midnight, where there are no times of day to count them by."""
    misfits: dict[str, float] = field(default_factory=dict)
    """Each method whose mean occupancy is far from the census, with their ratio."""
    full: bool = False
    seasonal: bool = False
    """A yearly cycle foretold held-out weeks better than none did."""
    swing: tuple[float, float] | None = None
    """The mean census in four earlier weeks and in the last four, if they are far apart, no event
    explains it, and there is too little history to tell a season from a change."""


def _ceiling(occupancy: pd.DataFrame, patterns: pd.DataFrame, curve: np.ndarray) -> int | None:
    """The highest census, if the census varies too little or keeps stopping at it."""
    census = occupancy.loc[occupancy["settled"], "census"].to_numpy()
    top = int(census.max())
    ratio, freedom = census_dispersion(occupancy, patterns, curve)
    steady = ratio < STEADY_DISPERSION and dispersion_limit(ratio, freedom, 0.95) < 1
    visits = (np.diff((census == top).astype(int), prepend=0) == 1).sum()
    unreached = demand_in(occupancy, "history").overflow_risk(top)
    stops_there = visits >= LEAST_VISITS_TO_CEILING and unreached > MISSING_TAIL
    return top if top and (steady or stops_there) else None


def _swing(past: pd.DataFrame) -> tuple[float, float] | None:
    """`Checks.swing`, from the past rows of the occupancy."""
    means = past.loc[past["settled"], "census"].rolling(SWING_DAYS).mean().dropna()
    explained = ((past["event"] != "") | ~past["current"]).any()
    if means.empty or explained or len(past) >= DAYS_FOR_YEARLY_CYCLE:
        return None
    last = means.iloc[-1]
    earlier = means[(means - last).abs().idxmax()]
    far = max(earlier, last) > SWING_RATIO * min(earlier, last)
    clear = abs(earlier - last) > SWING_Z * np.sqrt(earlier + last)
    return (float(earlier), float(last)) if far and clear else None


def check_site(
    history: History,
    occupancy: pd.DataFrame,
    patterns: pd.DataFrame,
    nights: pd.DataFrame,
    published: np.ndarray,
) -> Checks:
    """Look for what the model can't be trusted on. `published` is that method's ρ_t."""
    days, past = history.window.days, occupancy[occupancy["period"] == "history"]
    then = demand_in(occupancy, "history")
    means = past.assign(published=published, calibrated=past["expected"])[past["settled"]]
    ratios = means[["calibrated", "published"]].mean() / (means["census"].mean() or np.nan)
    unseen, day_stays = unseen_share(history), float(1 - nights["staying"].iloc[0])
    full = is_corrected(occupancy) or bool(occupancy["full"].any())
    return Checks(
        short_history=days if days < DAYS_FOR_YEARLY_CYCLE else None,
        unseen_stay=unseen if unseen > MATERIAL_DIFFERENCE / 2 else None,
        dispersion=then.dispersion if then.dispersion > HIGH_DISPERSION else None,
        capped_at=None if full else _ceiling(occupancy, patterns, nights["staying"].to_numpy()),
        full=full,
        seasonal=bool(patterns["harmonics"].any()),
        swing=_swing(past),
        day_stays=day_stays if day_stays > MANY_DAY_STAYS and not has_times(history) else None,
        misfits={m: ratio for m, ratio in ratios.items() if abs(ratio - 1) > MATERIAL_DIFFERENCE},
    )
