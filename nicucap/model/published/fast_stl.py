"""STL for a whole grid of windows and several series at once. Days are the first axis.

It only ranks the grid: the fit that is chosen is made by statsmodels. That library recomputes
every loess weight on each of a robust fit's 32 passes, whereas here the weights are laid out once,
as sparse matrices, and shared by the whole grid. The tests hold the result to statsmodels.
"""

from collections.abc import Callable, Sequence
from functools import lru_cache

import numpy as np
from scipy import ndimage, sparse

PERIOD = 7
"""The cycle that STL takes out is the week."""
_LOW_PASS_WINDOW = 9
"""statsmodels' default: the least odd number above the period."""
_AVERAGES = np.convolve(np.convolve(np.ones(PERIOD), np.ones(PERIOD)), np.ones(3)) / (3 * PERIOD**2)
"""STL's low-pass filter begins with moving averages of 7, 7 and 3 days. This is all three."""

Smoother = Callable[[np.ndarray], np.ndarray]


@lru_cache(maxsize=8)
def _loess(days: int, window: int, degree: int, step: int = 1) -> Callable[[np.ndarray], Smoother]:
    """Local regression on the nearest `window` days, as a function of the robustness weights.

    With a `step` of a week it is over each weekday, and reaches a week past both ends.
    """
    day = np.arange(days) if step == 1 else np.arange(-step, days + step)
    at, first = np.divmod(day[:, None], step)
    length = (days - first - 1) // step + 1
    begins = np.clip(at - window // 2, 0, np.maximum(length - window, 0))
    near = begins + np.arange(min(window, length.max()))
    near, inside = np.minimum(near, length - 1), near < length
    reach = np.abs(near - at).max(axis=1, keepdims=True) + np.maximum(window - length, 0) // 2
    ratio = np.abs(near - at) / np.maximum(reach, 1)
    closeness = 1 - ratio * ratio * ratio
    tricube = np.where(ratio <= 0.001, 1, closeness * closeness**2) * (ratio <= 0.999) * inside
    layout = (near * step + first).ravel(), np.arange(len(day) + 1) * near.shape[1]
    # Around each day, these give Σ tricube weight × distance to the power 0, 1 or 2 × value.
    sums = [sparse.csr_array(((tricube * (near - at) ** p).ravel(), *layout)) for p in range(3)]
    nearest = (np.clip(at, 0, length - 1) * step + first).ravel()

    def under(weights: np.ndarray) -> Smoother:
        weights = weights.reshape(days, -1)
        total, centre, square = (each @ weights for each in sums)
        empty, total = total <= 0, np.where(total > 0, total, 1)
        centre, spread = centre / total, square / total - (centre / total) ** 2
        # STL fits a level, not a line, where the neighbours are too close together.
        sloped = (spread > (0.001 * (length - 1)) ** 2) & (degree > 0)
        tilt = np.divide(centre, spread * total, out=np.zeros_like(total), where=sloped)
        level, any_sloped = 1 / total + tilt * centre, sloped.any()

        def smooth(values: np.ndarray) -> np.ndarray:
            """A day with no weight near it keeps its own value, or past an end its neighbour's."""
            columns = values.reshape(days, -1)
            weighted = weights * columns
            fitted = level * (sums[0] @ weighted) - (
                tilt * (sums[1] @ weighted) if any_sloped else 0
            )
            if empty.any():
                own = np.where(empty, columns[nearest], fitted)
                fitted = np.where(empty, own[nearest - day[0]], fitted)
            return fitted.reshape(-1, *values.shape[1:])

        return smooth

    return under


def _robustness_weights(residual: np.ndarray) -> np.ndarray:
    """STL's bisquare weights, which reach 0 at six times the median size of a residual."""
    limit = 6 * np.median(np.abs(residual), axis=0)
    ratio = np.minimum(np.abs(residual), limit) / np.where(limit > 0, limit, 1)
    return np.where(ratio <= 0.001, 1, (1 - ratio * ratio) ** 2 * (ratio <= 0.999))


def decompose(
    series: np.ndarray, seasonal: Sequence[int], trend: Sequence[int], degree: int, robust: bool
) -> tuple[np.ndarray, np.ndarray]:
    """The trend, and what is left after it and the weekly cycle, with statsmodels' passes.

    Each is by day, seasonal window, trend window and column of `series`.
    """
    days, (inner, outer) = len(series), (2, 15) if robust else (5, 0)
    low_pass = _loess(days, _LOW_PASS_WINDOW, 1)(np.ones(days))
    weekly = [_loess(days, window, degree, PERIOD) for window in seasonal]
    daily = [_loess(days, window, degree) for window in trend]
    series = series[:, None]
    level, adjusted = np.zeros((2, days, len(seasonal), len(trend), series.shape[-1]))
    for number in range(outer + 1):
        weights = _robustness_weights(adjusted - level) if number else np.ones_like(level)
        by_weekday = [loess(weights[:, at]) for at, loess in enumerate(weekly)]
        by_day = [loess(weights[:, :, at]) for at, loess in enumerate(daily)]
        for _ in range(inner):
            for at, smooth in enumerate(by_weekday):
                cycle = smooth(series - level[:, at])
                drift = low_pass(ndimage.convolve1d(cycle, _AVERAGES, axis=0)[PERIOD:-PERIOD])
                adjusted[:, at] = series - cycle[PERIOD:-PERIOD] + drift
            for at, smooth in enumerate(by_day):
                level[:, :, at] = smooth(adjusted[:, :, at])
    return level, adjusted - level
