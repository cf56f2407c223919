"""Where a run of admissions really begins and ends, its holes, and how it was selected.

Times are in days. Each test asks how many admissions a stretch should have had at the nearby rate.
Evidence is the logarithm of a likelihood ratio, or of one over a p-value.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import kl_div

NEIGHBOURS = 60
"""Admissions from which a nearby rate is taken, which gives it to about 13%."""
FEWEST_FOR_A_RATE = 8
"""A site with fewer admissions has no rate to judge strays or gaps by. A judgement."""
SHORTEST_GAP = 14
"""Days. A shorter lull may be a holiday or a closure for infection. A judgement."""
SHORTEST_BUSY_GAP = 5
BUSY_GAP_ADMISSIONS = 50
"""From `SHORTEST_BUSY_GAP` days on, a lull is a gap if it should have had this many."""
FALSE_GAP_CHANCE = 0.002
"""The share of steady units' extracts in which a gap is found by chance."""
SEASONAL_LOW = 0.75
"""At a quiet site the nearby rate spans the seasons, and the rate in a low one may be this much."""
STRAY_COST = 20
"""A stray is one admission in a stretch that should have had this many."""
FIRST_STRAY_COST = 11
"""The same for the first stray, which is the commonest slip."""

Gap = tuple[int, int]

SUSPECT_STAY = 330
"""A stay this long may have a mistyped year, and is no evidence."""
TOLERATED_BIAS = 0.02
"""The share of stays, and of bed-days, that a window may miss for want of open stays."""
SLIP_EVIDENCE = 7
"""The price of calling one row a slip: about one row in a thousand is."""


def opening_rate(times: np.ndarray) -> float:
    """Admissions a day at the start of some sorted times, unmoved by holes among them."""
    steps = np.diff(times[: max(NEIGHBOURS, (times < times[:1] + 28).sum()) + 1])
    longest = 8 * max(float(np.median(steps[steps > 0])) if steps.any() else 1, 1)
    return len(steps) / max(float(steps.clip(max=longest).sum()), 1)


def first_regular(times: np.ndarray) -> int:
    """The position of the first admission that is not a stray before the rest."""
    if len(times) < FEWEST_FOR_A_RATE:
        return 0
    most = min(max(3, len(times) // 50), len(times) // 4)
    lead = times[: most + 1] - times[0]
    cost = STRAY_COST * np.arange(most + 1) - (STRAY_COST - FIRST_STRAY_COST)
    surplus = opening_rate(times[most:]) * lead - cost
    shortest = SHORTEST_GAP if len(times) > NEIGHBOURS else 180
    return int(np.argmax(np.where(lead >= shortest, surplus, 0)))


def regular_span(times: np.ndarray) -> tuple[float, float]:
    """The first and last of some sorted admissions, strays apart."""
    return times[first_regular(times)], times[-1 - first_regular(-times[::-1])]


def _mean_beside(values: np.ndarray) -> np.ndarray:
    """For each value, the larger of its neighbours' means on either side."""
    total, at = np.append(0, values.cumsum()), np.arange(len(values))
    low, high = np.maximum(at - NEIGHBOURS, 0), np.minimum(at + 1 + NEIGHBOURS, len(values))
    sums = np.array([total[at] - total[low], total[high] - total[at + 1]])
    counts = np.array([at - low, high - at - 1])
    sides = np.where(counts >= NEIGHBOURS // 3, sums / counts.clip(1), 0)
    return np.maximum(sides.max(axis=0), sums.sum(axis=0) / counts.sum(axis=0))


def find_gaps(times: np.ndarray) -> list[Gap]:
    """Runs of days, both inclusive, too long to be without admissions by chance.

    Days with an admission are counted rather than admissions, so that twins don't matter.
    """
    days, counts = np.unique(np.floor(times).astype(int), return_counts=True)
    if len(days) < FEWEST_FOR_A_RATE:
        return []
    steps = np.diff(days)
    empty = steps - 1
    usual_step = _mean_beside(steps.clip(max=8 * np.median(steps)))
    surprise = -empty * np.log1p(-np.minimum(1 / usual_step, 0.9))
    surprise *= np.where(usual_step > 3, SEASONAL_LOW, 1)
    surprise = len(steps) * np.log1p(surprise / len(steps))
    missed = empty / _mean_beside(1 / counts[1:]) / usual_step
    busy = (empty >= SHORTEST_BUSY_GAP) & (missed >= BUSY_GAP_ADMISSIONS)
    found = busy | ((empty >= SHORTEST_GAP) & (surprise > np.log(len(steps) / FALSE_GAP_CHANCE)))
    return [(int(days[i]) + 1, int(days[i + 1]) - 1) for i in np.flatnonzero(found)]


def merge_gaps(gaps: list[Gap], times: np.ndarray) -> list[Gap]:
    """Join gaps that overlap, or that only a stray admission or two keep apart."""
    merged: list[Gap] = []
    for first, last in sorted(gaps):
        if merged and np.diff(np.searchsorted(times, [merged[-1][1] + 1, first]))[0] <= 2:
            merged[-1] = (merged[-1][0], max(last, merged[-1][1]))
        else:
            merged.append((first, last))
    return merged


class Flow:
    """One site's stays in order of admission. An open stay's discharge is NaN.

    The `trusted` ones leave out stays of about a year or more, unless those are common. `lengths`
    are those of the closed ones, sorted; a lone zero if there are none. `closing_rate` is the
    admissions a day at the end. After `reach` days all but 2% of stays and bed-days are over.
    """

    def __init__(self, admitted: np.ndarray, discharged: np.ndarray) -> None:
        self.admitted, self.discharged = admitted, discharged
        suspect = discharged - admitted > SUSPECT_STAY
        self.trusted = ~suspect | (2 * suspect.sum() >= len(suspect))
        lengths = (discharged - admitted)[self.trusted & ~np.isnan(discharged)]
        self.lengths = lengths = np.sort(lengths) if len(lengths) else np.zeros(1)
        self.closing_rate = opening_rate(-admitted[::-1])
        over = self.days_beyond(np.arange(lengths[-1] + 2)) <= TOLERATED_BIAS * lengths.mean()
        self.reach = math.ceil(max(over.argmax(), np.quantile(lengths, 1 - TOLERATED_BIAS), 1))

    def only(self, chosen: np.ndarray) -> "Flow":
        """Some of the stays."""
        return Flow(self.admitted[chosen], self.discharged[chosen])

    def rate_from(self, start: float) -> float:
        """Admissions a day just after a time."""
        return opening_rate(self.admitted[self.admitted >= start])

    def days_beyond(self, days: np.ndarray | float) -> np.ndarray:
        """The mean number of days that a stay lasts beyond `days`."""
        shorter = np.searchsorted(self.lengths, days, side="right")
        above = np.append(self.lengths[::-1].cumsum()[::-1], 0)[shorter]
        return (above - days * (len(self.lengths) - shorter)) / len(self.lengths)


def carried_in(flows: Sequence[Flow], start: float) -> float:
    """Evidence that the stays admitted before `start` are those still in a bed at that time.

    The rival account is that each site's extract begins at its first admission. The likelihood
    ratio comes to rate × (days from that admission to `start` − mean stay). It only counts if
    there are about enough of those stays to fill the beds.
    """
    evidence = present = census = 0.0
    for flow in flows:
        earlier = flow.admitted[flow.trusted & (flow.admitted < start)]
        rate, mean_stay = flow.rate_from(start), flow.lengths.mean()
        if len(earlier):
            evidence += rate * (start - earlier[0] - mean_stay)
            present, census = present + len(earlier), census + rate * mean_stay
        elif rate * (flow.admitted[0] - start) < 3:
            evidence -= min(rate * mean_stay, 2)
    return evidence if present >= 0.8 * census - 2.5 * math.sqrt(census) else -math.inf


def period_start(flows: Sequence[Flow]) -> tuple[float, float]:
    """The first discharge, where a period selected by overlap starts, and the evidence for that.

    One earlier discharge may be a slip, at a price.
    """
    discharges = np.sort(np.concatenate([flow.discharged for flow in flows]))
    if np.isnan(first := discharges[0]):
        return min(flow.admitted[0] for flow in flows), -math.inf
    later = [(carried_in(flows, t) - SLIP_EVIDENCE, t) for t in discharges[1:2] if t > first + 2]
    return max([(carried_in(flows, first), first), *later])[::-1]


def _expected_open(flows: Sequence[Flow], days_on: np.ndarray | float) -> np.ndarray:
    """The patients expected to be still in, `days_on` after the last admission."""
    return np.sum([flow.closing_rate * flow.days_beyond(days_on) for flow in flows], axis=0)


def extraction_time(flows: Sequence[Flow]) -> float:
    """The last admission or discharge, but for a few discharges that come long after the rest."""
    last = max(flow.admitted[-1] for flow in flows)
    later = np.concatenate([flow.discharged[flow.trusted] for flow in flows])
    times = np.append(last, np.sort(later[later > last]))
    remaining = np.arange(len(times) - 1, 0, -1)
    overdue = -np.diff(_expected_open(flows, times - last)) > SLIP_EVIDENCE + 3 * (remaining - 1)
    remote = np.diff(times) > max(30, 3 * max(flow.lengths.mean() for flow in flows))
    return float(times[np.argmax(np.append(overdue | remote, True))])


def lacks_open_stays(flows: Sequence[Flow], as_of: float) -> float:
    """Evidence that the patients who were still in a bed at `as_of` have been left out."""
    expected = float(_expected_open(flows, as_of - max(flow.admitted[-1] for flow in flows)))
    recent = (own.discharged[own.admitted > as_of - 2 * own.reach] for own in flows)
    present = sum(int((~(ends <= as_of)).sum()) for ends in recent)
    return float(kl_div(present, expected)) if present <= 0.2 * expected else 0.0
