"""The one rule for a count of patients in a shared file: hide a small one, and round the rest.

Since no count is exact, no sum or difference of them gives a small one back. So tables need not
know of each other.
"""

import math
from collections.abc import Iterable

HIDDEN = "hidden"
STEP = 5
"""Counts are rounded to a multiple of this, as in the NHS's published statistics."""


def is_small(count: float, below: int) -> bool:
    """Whether a count is hidden. `below` is the parameter `suppress_below`."""
    return 0 < count < below


def rounded_count(count: float, below: int = STEP) -> float:
    """The count to the nearest five, from which to work out a share or a rate that is shown.

    A small count is raised to the least that may be shown, and only none is 0. If `below` hides
    nothing, nothing is rounded.
    """
    if below <= 1 or not count > 0:
        return count
    return STEP * max(math.floor(count / STEP + 0.5), math.ceil(below / STEP))


def shared_count(count: float, below: int) -> float | str:
    """A count of patients, stays or care days as a shared file may show it: "<5", or rounded."""
    return f"<{below}" if is_small(count, below) else rounded_count(count, below)


def shared_counts(counts: Iterable[float], below: int) -> list[float | str]:
    """`shared_count` for a column of a table."""
    return [shared_count(count, below) for count in counts]


def unless_few(figures: Iterable[object], counts: Iterable[float], below: int) -> list[object]:
    """The figures, such as mean stays, but "hidden" where one rests on a small count."""
    pairs = zip(figures, counts, strict=True)
    return [HIDDEN if is_small(count, below) else figure for figure, count in pairs]
