"""STL's residuals by sparse matrix products, for scoring the grid.

statsmodels recomputes every loess weight on each of a robust fit's 32 passes. Here the weights
are laid out once and shared by the whole grid. The tests hold the result to statsmodels.
"""

from collections.abc import Callable
from functools import cache

import numpy as np
from scipy import sparse

PERIOD = 7
_LOW_PASS_WINDOW = 9
_WEEKLY_AVERAGES = np.convolve(np.convolve(np.ones(PERIOD), np.ones(PERIOD)), np.ones(3))

Smoother = Callable[[np.ndarray], np.ndarray]


def _neighbours(length: int, window: int, at: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each position in `at`, the nearest `window` positions and their tricube weights."""
    width = min(window, length)
    near = np.clip(at - window // 2, 0, length - width)[:, None] + np.arange(width)
    distance = np.abs(near - at[:, None])
    reach = np.maximum(distance[:, [0, -1]].max(axis=1) + (window - width) // 2, 1)
    ratio = distance / reach[:, None]
    closeness = 1 - ratio * ratio * ratio
    weight = np.where(ratio <= 0.001, 1, closeness * closeness * closeness)
    return near, np.where(ratio <= 0.999, weight, 0)


class _Loess:
    """Local regression over days or, if `weekly`, over each weekday and a week past both ends."""

    def __init__(self, days: int, window: int, degree: int, weekly: bool = False) -> None:
        step, margin = (PERIOD, 1) if weekly else (1, 0)
        parts = []
        self.degree, self.margin = degree, margin * step
        self.least_spread = np.empty(days + 2 * self.margin)
        for first in range(step):
            length = len(range(first, days, step))
            at = np.arange(-margin, length + margin)
            near, weight = _neighbours(length, window, at)
            row = np.broadcast_to(((at + margin) * step + first)[:, None], near.shape)
            used = weight > 0
            offset = near - at[:, None]
            parts.append((row[used], near[used] * step + first, weight[used], offset[used]))
            self.least_spread[first::step] = (0.001 * (length - 1)) ** 2
        row, column, weight, offset = map(np.concatenate, zip(*parts, strict=True))
        places = (row.astype(np.int32), column.astype(np.int32))
        shape = (len(self.least_spread), days)
        self.moments = [
            sparse.csr_array((weight * offset**power, places), shape) for power in range(3)
        ]

    def weighted(self, weights: np.ndarray) -> Smoother:
        """The smoother under these robustness weights."""
        total, first, second = (moment @ weights for moment in self.moments)
        empty = total <= 0
        total[empty] = 1
        centre = first / total
        spread = second / total - centre * centre
        # STL fits a level, not a line, where the neighbours are too close together.
        sloped = (spread > self.least_spread) & (self.degree > 0)
        tilt = np.divide(centre, spread * total, out=np.zeros_like(total), where=sloped)
        level = 1 / total + tilt * centre
        any_empty, any_sloped = empty.any(), sloped.any()

        def smooth(values: np.ndarray) -> np.ndarray:
            weighted = weights * values
            fitted = level * (self.moments[0] @ weighted)
            if any_sloped:
                fitted -= tilt * (self.moments[1] @ weighted)
            if any_empty:
                edge = self.margin
                inside = slice(edge, edge + len(values))
                inner = np.where(empty[inside], values, fitted[inside])
                nearest = np.concatenate([inner[:edge], inner, inner[len(inner) - edge :]])
                fitted = np.where(empty, nearest, fitted)
            return fitted

        return smooth


def _robustness_weights(residual: np.ndarray) -> np.ndarray:
    size = np.abs(residual)
    limit = 6 * np.median(size)
    if limit == 0:
        return np.ones_like(size)
    ratio = np.minimum(size, limit) / limit
    return np.where(ratio <= 0.001, 1, np.where(ratio <= 0.999, (1 - ratio * ratio) ** 2, 0))


class Decomposer:
    """STL with a weekly period, and statsmodels' numbers of passes, for series of one length."""

    def __init__(self, days: int) -> None:
        self._loess = cache(lambda *settings: _Loess(days, *settings))
        self._low_pass = self._loess(_LOW_PASS_WINDOW, 1).weighted(np.ones(days))

    def residuals(
        self, values: np.ndarray, seasonal: int, trend: int, degree: int, robust: bool
    ) -> np.ndarray:
        """What is left of `values` after trend and weekly cycle."""
        inner, outer = (2, 15) if robust else (5, 0)
        averages = _WEEKLY_AVERAGES / _WEEKLY_AVERAGES.sum()
        level, weights = np.zeros(len(values)), np.ones(len(values))
        for _ in range(outer + 1):
            by_weekday = self._loess(seasonal, degree, True).weighted(weights)
            by_day = self._loess(trend, degree).weighted(weights)
            for _ in range(inner):
                cycle = by_weekday(values - level)
                drift = self._low_pass(np.convolve(cycle, averages, "valid"))
                adjusted = values - (cycle[PERIOD:-PERIOD] - drift)
                level = by_day(adjusted)
            weights = _robustness_weights(adjusted - level)
        return adjusted - level
