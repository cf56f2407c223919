"""Does a fuller unit discharge sooner? A Cox model with occupancy as a time-varying covariate.

Each midnight, patients are compared with others at the same site, on the same weekday and on the
same night of their stay. So all count once in their own census, and weekend habits cancel.
Occupancy is measured from its mean over the four weeks before: a slow or seasonal change in stay
moves census and discharges together, and must not pass for an effect of crowding.

The partial likelihood (Efron's ties) is summed over counts, not patient-days; the tests hold it
to lifelines.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from nicucap.model.history import History, day_numbers

NIGHTS_FOLLOWED = 90
USUAL_DAYS = 28
LEAST_USUAL_DAYS = 14
LEAST_DISCHARGES = 50
STEP = 0.1


@dataclass(frozen=True)
class OccupancyEffect:
    """The ratio of discharge rates when the census is higher by a tenth of its mean.

    Above 1, patients leave a fuller unit sooner. `low` and `high` are its 95% interval. If it
    can't be tested, the numbers are None and `why_not` says why.
    """

    discharges: int
    hazard_ratio: float | None = None
    low: float | None = None
    high: float | None = None
    p_value: float | None = None
    why_not: str | None = None


def risk_sets(history: History) -> pd.DataFrame:
    """A row for each midnight and night of stay: `stratum`, `crowding`, `at_risk`, `leaving`."""
    days, cohort = len(history.dates), history.cohort
    census = history.daily["census"].where(history.daily["settled"])
    usual = census.rolling(USUAL_DAYS, min_periods=LEAST_USUAL_DAYS).mean().shift()
    crowding = ((census - usual) / (STEP * census.mean())).to_numpy()
    usable = np.isfinite(crowding) & np.append(history.observed[1:], False)

    admitted = cohort["day"].to_numpy()
    nights = np.nan_to_num(day_numbers(cohort["discharged"], history.window.start), nan=np.inf)
    nights = np.clip(nights - admitted, 0, NIGHTS_FOLLOWED + 1).astype(int)
    width = NIGHTS_FOLLOWED + 2
    leaving = np.bincount(admitted * width + nights, minlength=days * width).reshape(days, width)
    at_risk = leaving[:, ::-1].cumsum(axis=1)[:, ::-1]
    start, night = np.nonzero(at_risk[:, 1:-1])
    kept = np.append(usable, np.zeros(width, dtype=bool))[start + night]
    start, night = start[kept], night[kept]
    return pd.DataFrame(
        {
            "stratum": night * 7 + (start + night) % 7,
            "crowding": crowding[start + night],
            "at_risk": at_risk[start, night + 1],
            "leaving": leaving[start, night + 1],
        }
    )


def _score_and_information(sets: pd.DataFrame, effect: float) -> np.ndarray:
    stratum, x, at_risk, leaving = (sets[column].to_numpy() for column in sets)
    ties = np.bincount(stratum, leaving).astype(int)
    tied = np.repeat(np.arange(len(ties)), ties)
    gone = (np.arange(len(tied)) - (ties.cumsum() - ties)[tied]) / ties[tied]
    hazard = np.exp(effect * x)
    total, first, second = (
        np.bincount(stratum, at_risk * term)[tied]
        - gone * np.bincount(stratum, leaving * term)[tied]
        for term in (hazard, hazard * x, hazard * x * x)
    )
    mean = first / total
    return np.array([(leaving * x).sum() - mean.sum(), (second / total - mean**2).sum()])


def occupancy_effect(*histories: History) -> OccupancyEffect:
    """The Cox test at one site or, given several, pooled and stratified by site."""
    sites = [sets for sets in map(risk_sets, histories) if sets["leaving"].any()]
    discharges = sum(int(sets["leaving"].sum()) for sets in sites)
    if discharges < LEAST_DISCHARGES:
        return OccupancyEffect(discharges, why_not="there are too few discharges")
    effect = 0.0
    for _ in range(25):
        score, information = np.sum(
            [_score_and_information(sets, effect) for sets in sites], axis=0
        )
        if information < 1e-6:
            break
        step = score / information
        effect += np.clip(step, -0.5, 0.5)
        if abs(step) < 1e-5:
            error = information**-0.5
            ratio, low, high = np.exp(effect + special.ndtri([0.5, 0.025, 0.975]) * error).tolist()
            p_value = float(2 * special.ndtr(-abs(effect) / error))
            return OccupancyEffect(discharges, ratio, low, high, p_value)
    return OccupancyEffect(discharges, why_not="the census or the stays hardly vary")
