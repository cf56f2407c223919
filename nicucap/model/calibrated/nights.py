"""Stays as numbers of nights, which is all that the midnight census depends on.

Counting nights integrates survival to the census instant exactly, with or without times of day.
A curve is the array P(nights > u) for u = 0, 1, …; its sum is the mean number of nights.
"""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from nicucap.model.history import History, day_numbers
from nicucap.model.survival import completed_lengths, kaplan_meier, tail_mean

TAIL_SPANS = 10
"""The tail runs for this many of its mean lengths, which leaves out under 0.01% of it."""


def _nights(history: History) -> tuple[np.ndarray, np.ndarray]:
    """Nights of each stay, and whether it is open. An open stay outlasts its figure."""
    cohort, window = history.cohort, history.window
    is_open = cohort["open"].to_numpy()
    last_midnight = max((window.as_of.date() - window.start).days, 0)
    left = np.where(is_open, last_midnight - 1, day_numbers(cohort["discharged"], window.start))
    return np.maximum(left - cohort["day"].to_numpy(), np.where(is_open, -1, 0)), is_open


def completed_nights(history: History) -> np.ndarray:
    """Nights of each stay in the cohort, an open one's being their expected number."""
    return completed_lengths(*_nights(history))


def with_tail(staying: ArrayLike, history: History) -> pd.DataFrame:
    """The curve `staying`, P(nights > u) from u = 0, as a frame of `nights` (u) and `staying`.

    If it stops above zero, because the longest stay is still open, it goes on with a geometric
    tail at the hazard of the site's long stays.
    """
    curve = np.asarray(staying, dtype=float)
    if curve[-1] > 0:
        further = max(tail_mean(*_nights(history)), 1.0)
        tail = (1 - 1 / further) ** np.arange(1, round(TAIL_SPANS * further) + 1)
        curve = np.append(curve, curve[-1] * tail)
    return pd.DataFrame({"nights": np.arange(len(curve)), "staying": curve})


def _plain_curve(history: History) -> np.ndarray:
    """The Kaplan–Meier curve of all the stays, as a yardstick for the notebook's own curve."""
    nights, is_open = _nights(history)
    every = np.arange(max(nights.max(), 0) + 1)
    return with_tail(kaplan_meier(nights, is_open).evaluate(every), history)["staying"].to_numpy()


def stay_factor(
    history: History, rates: pd.DataFrame, nights: pd.DataFrame, days: ArrayLike
) -> float:
    """How much longer the curve `nights` makes stays than the `rates` have them.

    It is 1 for the plain Kaplan–Meier curve of all the stays. `days` are the admission days of the
    stays that the curve was fitted to: if those are a period in which the rates already have
    longer stays, that is not counted a second time.
    """
    plain = _plain_curve(history).sum()
    if not plain:
        return 1.0
    mean_nights = (rates["mean_nights"] * rates["hastened"]).to_numpy()
    period = mean_nights[np.asarray(days)].mean() / mean_nights[history.cohort["day"]].mean()
    return round(float(nights["staying"].sum() / plain / period), 9)


def unseen_share(history: History) -> float:
    """The share of the mean stay that lies beyond the longest stay seen, and so is a guess."""
    curve = _plain_curve(history)
    longest = int(max(_nights(history)[0].max(), 0))
    return float(curve[longest + 1 :].sum() / curve.sum()) if curve.any() else 0.0


def stretched(curve: np.ndarray, factor: float, length: int) -> np.ndarray:
    """The first `length` points of the curve when every stay is `factor` times as long."""
    nights_so_far = np.append(0, curve.cumsum())
    at = np.arange(length + 1) / factor
    return factor * np.diff(np.interp(at, np.arange(len(nights_so_far)), nights_so_far))


def with_variance(curve: np.ndarray, multiplier: float) -> np.ndarray:
    """The curve with the same mean and `multiplier` (β) times the variance, to the whole night.

    Below 1 every stay moves towards the mean. Above 1 some stays shrink to no night at all and
    the rest lengthen in proportion.
    """
    mean = curve.sum()
    if multiplier == 1 or mean == 0:
        return curve
    share = -np.diff(np.concatenate([[1], curve, [0]]))
    nights = np.arange(len(share))
    if multiplier < 1:
        moved = mean + np.sqrt(multiplier) * (nights - mean)
    else:
        square = share @ nights**2
        kept = square / (multiplier * (square - mean**2) + mean**2)
        moved, share = nights / kept, share * kept
    whole, part = np.divmod(moved, 1)
    size = int(whole.max()) + 2
    ending = np.bincount(whole.astype(int), share * (1 - part), size)
    ending += np.bincount(whole.astype(int) + 1, share * part, size)
    return ending[::-1].cumsum()[::-1][1:]


def census_correlation(curve: np.ndarray) -> np.ndarray:
    """The correlation of the census with itself h days later, for h = 0, 1, …"""
    remaining = curve[::-1].cumsum()[::-1]
    return remaining / remaining[0] if remaining[0] > 0 else np.ones(1)


def independent_days(curve: np.ndarray, days: int, power: float = 1.0) -> float:
    """How many independent days a run of `days` is worth, given the `curve` of nights.

    The census's correlations are raised to `power`: 2 gives those of its squares.
    """
    correlation = census_correlation(curve)[1:days] ** power
    weights = 1 - np.arange(1, len(correlation) + 1) / days
    return days / (1 + 2 * float(correlation @ weights))
