"""The Kaplan–Meier curve, and what it says of stays that are still open.

Written on arrays because every cut of a backtest needs it afresh; the tests hold it to lifelines.
"""

import numpy as np


def kaplan_meier(length: np.ndarray, is_open: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct lengths, and P(S > length) at each. An open stay outlasts its length."""
    times, position = np.unique(length, return_inverse=True)
    leaving = np.bincount(position)
    ended = np.bincount(position, weights=~is_open)
    at_risk = leaving[::-1].cumsum()[::-1]
    return times, np.cumprod(1 - ended / at_risk)


def tail_mean(length: np.ndarray, is_open: np.ndarray) -> float:
    """Mean further stay past the longest one seen, were the hazard constant among long stays.

    Long stays are those from the tenth of closed stays (ten at least) that lasted longest.
    """
    closed = np.sort(length[~is_open])
    if len(closed) == 0:
        return float(max(length.max(), 1))
    threshold = closed[max(len(closed) - max(10, len(closed) // 10) - 1, 0)]
    beyond = length > threshold
    return float((length[beyond] - threshold).sum() / max((beyond & ~is_open).sum(), 1))


def completed_lengths(length: np.ndarray, is_open: np.ndarray) -> np.ndarray:
    """Each stay's length, an open one's being its expected length given the time so far.

    Their mean is the area under the Kaplan–Meier curve and its exponential tail.
    """
    if not is_open.any():
        return length.astype(float)
    times, survival = kaplan_meier(length, is_open)
    widths = np.append(np.diff(times), tail_mean(length, is_open))
    area_after = (survival * widths)[::-1].cumsum()[::-1]
    at = np.searchsorted(times, length[is_open])
    completed = length.astype(float)
    completed[is_open] += area_after[at] / survival[at]
    return completed
