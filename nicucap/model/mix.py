"""A census by level of care, and the cheapest beds that cover it.

A higher bed can serve a lower level. So all is reckoned in running totals from the top: the
*count* of a level is its patients and those above, and its *limit* is its beds and those above.
A unit is short when any count passes its limit.

The total is set first, from the whole census alone, and the cheapest mix is sought within it. A
search over totals too would now and then trade two cheap beds for a dear one as the load rose, so
that the need fell.
"""

import json
import math
from collections.abc import Sequence
from dataclasses import astuple, dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

NEGLIGIBLE = 1e-9
"""A chance or a load that is taken for none: it is far below any risk that can be asked for."""
ROUNDING = 1e-7
"""The most by which dropping what is negligible can move a risk."""
LIMITS_TRIED = {1: 256, 2: 48, 3: 24, 4: 16}
"""By the number of higher levels: the most values of each limit in one pass of the search."""
WIDE_CENSUS, WIDE_LIMITS_TRIED = 250, 9
"""A census with more possible values than this is searched in coarser passes."""


@dataclass(frozen=True, eq=False)
class Mix:
    """How a site's load divides between `levels`, highest first. Each array has a value a level."""

    levels: tuple[str, ...]
    share: np.ndarray
    """Each level's share of the load."""
    sd: np.ndarray
    """The standard deviation of the logarithm of each count's share of the load."""
    together: np.ndarray
    """The count's variance over mean that comes of twins, beyond its share of the whole's."""
    cost: np.ndarray
    """The cost of a bed. Only the ratios matter."""
    alpha: float
    """The risk whose cheapest beds set the balance for any other number of beds."""

    @classmethod
    def of(cls, days: pd.DataFrame) -> "Mix | None":
        """The mix that `columns` put in these rows, if every row has one."""
        if "mix" not in days or days["mix"].isna().any():
            return None
        levels, *figures, alpha = json.loads(days["mix"].iloc[0])
        share, sd, together, cost = np.array(figures)
        return cls(tuple(levels), share / share.sum(), sd, together, cost, alpha)

    @property
    def in_use(self) -> np.ndarray:
        """The positions of the levels that have any load."""
        return np.flatnonzero(self.share > NEGLIGIBLE)

    @property
    def risk_for_total(self) -> float:
        """The part of the accepted risk that is left for running out of beds of every kind.

        The cheapest mix takes more of its risk at a higher level the dearer that level's beds are,
        and the more its count varies apart from the whole census. This gives about a half for the
        usual three levels, and all of it where one level is in use or all beds cost the same.
        """
        lowest = self.in_use[-1]
        dearer = -np.diff(self.cost[: lowest + 1]) / self.cost[lowest]
        above = self.share.cumsum()[:lowest].clip(0, 1)
        return float(1 / (1 + np.linalg.norm(dearer * np.sqrt(above * (1 - above)))))

    def up_to(self, highest: int) -> "Mix":
        """The mix at a site with no care above the level at this position. Such load moves down."""
        allowed = np.arange(len(self.levels)) >= highest
        return replace(self, share=np.diff(np.cumsum(self.share) * allowed, prepend=0))

    def columns(self) -> dict[str, str]:
        """The mix as a column of text, in which it travels with the rates and the occupancy."""
        return {"mix": json.dumps(astuple(self), default=np.ndarray.tolist)}


def pooled_mix(mixes: Sequence[Mix | None], loads: Sequence[float]) -> Mix | None:
    """The mix of several loads together. A load without one is taken to be like the others."""
    known = [(mix, max(load, NEGLIGIBLE)) for mix, load in zip(mixes, loads, strict=True) if mix]
    if not known:
        return None
    counts = np.array([load * mix.share.cumsum() for mix, load in known])
    total = counts.sum(axis=0)
    weights = counts / np.maximum(total, NEGLIGIBLE**2)
    return replace(
        known[0][0],
        share=np.diff(total, prepend=0) / total[-1],
        sd=np.linalg.norm(weights * [mix.sd for mix, _ in known], axis=0),
        together=(weights * [mix.together for mix, _ in known]).sum(axis=0),
    )


def _trimmed(chance: np.ndarray) -> slice:
    """The part of a distribution that is not negligible."""
    so_far = chance.cumsum() / chance.sum()
    first, last = np.searchsorted(so_far, [NEGLIGIBLE, 1 - NEGLIGIBLE])
    return slice(first, last + 1)


def _pair_ratio(counts: np.ndarray, chance: np.ndarray) -> float:
    """E[N(N − 1)] / E[N]², which is 1 for a Poisson count."""
    return float(chance @ (counts * (counts - 1)) / max(chance @ counts, NEGLIGIBLE) ** 2)


def _beta_binomial(
    wholes: np.ndarray, share: float, correlation: float
) -> tuple[np.ndarray, np.ndarray]:
    """The values of a part of each of `wholes`, and their chances: a column for each whole."""
    top = int(wholes[-1])
    spread = 1 + top * correlation
    reach = 7 * math.sqrt(top * share * (1 - share) * spread) + 8 * spread
    least, most = max(int(wholes[0] * share - reach), 0), min(int(top * share + reach), top)
    parts = np.arange(least, most + 1)

    def log_ways(share: float) -> np.ndarray:
        so_far = np.arange(top)
        steps = (max(share, NEGLIGIBLE**2) * (1 / correlation - 1) + so_far) / (so_far + 1)
        return np.append(0, np.log(steps * correlation).cumsum())

    rest_ways = np.append(log_ways(1 - share), -np.inf)[(wholes - parts[:, None]).clip(-1)]
    ways = rest_ways + log_ways(share)[parts, None]
    # Far smaller numbers than e⁻⁶⁰ are slow to multiply.
    chance = np.exp((ways - ways.max(axis=0)).clip(-60))
    return parts, chance / chance.sum(axis=0)


@dataclass(frozen=True, eq=False)
class LevelCensus:
    """The joint distribution of the counts, highest level first.

    The last count is the whole census. Each other is a beta-binomial part of the next, spread so
    that it has the variance that the mix asks for. With a Poisson whole and a certain mix, that
    makes the levels independent Poisson counts.
    """

    counts: list[np.ndarray]
    """The values that each count may take."""
    chances: list[np.ndarray]
    """The chance of each of those values."""
    steps: list[np.ndarray]
    """P(a count | the next count), a column for each value of the next."""

    @classmethod
    def of(cls, whole: np.ndarray, mix: Mix) -> "LevelCensus":
        """The distribution under a `mix`, from the chances that the `whole` census is 0, 1, …"""
        kept = _trimmed(whole)
        counts, chances = [np.arange(len(whole))[kept]], [whole[kept] / whole[kept].sum()]
        steps: list[np.ndarray] = []
        means = np.maximum(mix.share.cumsum() * (chances[0] @ counts[0]), NEGLIGIBLE**2)
        wanted = _pair_ratio(counts[0], chances[0]) + mix.together / means + mix.sd**2
        for level in reversed(range(len(mix.levels) - 1)):
            share = min(means[level] / means[level + 1], 1)
            excess = wanted[level] / max(_pair_ratio(counts[0], chances[0]), NEGLIGIBLE) - 1
            correlation = np.clip(excess * share / max(1 - share, NEGLIGIBLE), NEGLIGIBLE, 0.9)
            parts, step = _beta_binomial(counts[0], share, correlation)
            chance = step @ chances[0]
            kept = _trimmed(chance)
            counts.insert(0, parts[kept])
            chances.insert(0, chance[kept])
            steps.insert(0, step[kept])
        return cls(counts, chances, steps)

    @cached_property
    def sd(self) -> np.ndarray:
        """The standard deviation of each count."""
        pairs = zip(self.counts, self.chances, strict=True)
        return np.sqrt([chance @ (values - chance @ values) ** 2 for values, chance in pairs])

    def risks(self, limits: ArrayLike) -> np.ndarray:
        """For each level (rows), the chance that its count or one above passes its limit.

        `limits` has a row a level, and may have a column for each of several plans.
        """
        covered, found = np.ones(1), []
        for level, limit in enumerate(np.asarray(limits)):
            covered = covered @ self.steps[level - 1] if level else covered
            covered = covered * (self.counts[level] <= limit[..., None])
            found.append(1 - covered @ self.chances[level])
        return np.maximum(found, 0)

    def quantiles(self, alpha: float) -> np.ndarray:
        """The limit that each count, taken alone, passes with a chance of at most `alpha`."""
        pairs = zip(self.counts, self.chances, strict=True)
        return np.array([values[np.argmax(c.cumsum() >= 1 - alpha)] for values, c in pairs])

    def cheapest(self, alpha: float, mix: Mix, total: int) -> np.ndarray:
        """The limits of least cost that end at `total` and keep to `alpha`; of equals, the safest.

        No limit can be under its own quantile, and sharing out the risk that the total leaves is
        enough, which bounds the search. Where that leaves too many to try, it tries every few,
        then closes in. A level with no load gets no beds.
        """
        price = -np.diff(mix.cost, append=0) / mix.cost[-1]
        left = alpha - self.chances[-1] @ (self.counts[-1] > total)
        least, best = (
            np.minimum(self.quantiles(risk), total)
            for risk in (alpha, max(left / len(price), ROUNDING / 10))
        )
        least[mix.in_use[-1] :] = best[mix.in_use[-1] :] = total
        spare = price @ (best - least) + 1e-6
        most = np.minimum(least + spare / np.maximum(price, 1e-6), total)
        low, high = least[:-1], most[:-1].astype(int)
        a_pass = LIMITS_TRIED[len(low)] if len(self.counts[-1]) < WIDE_CENSUS else WIDE_LIMITS_TRIED
        while True:
            stride = (high - low) // a_pass + 1
            tried = [
                np.union1d(np.arange(first, last + 1, every), [known])
                for first, last, every, known in zip(low, high, stride, best, strict=False)
            ]
            best = self._best_of(tried, alpha + ROUNDING, price, least, price @ best + 1e-6)
            if (stride == 1).all():
                break
            low = np.maximum(low, best[:-1] - 2 * stride)
            high = np.minimum(high, best[:-1] + 2 * stride)
        best = np.minimum.accumulate(best[::-1])[::-1]
        return np.maximum.accumulate(best * (mix.share > NEGLIGIBLE))

    def _best_of(
        self,
        tried: list[np.ndarray],
        alpha: float,
        price: np.ndarray,
        least: np.ndarray,
        budget: float,
    ) -> np.ndarray:
        """Fix the limits a level at a time, dropping the plans already too dear or too risky.

        `covered` has a row a plan: the chance that its limits so far hold, given the next count.
        """
        plans, covered = least[None, :], np.ones((1, len(self.counts[0])))
        for level, (limits, step) in enumerate(zip(tried, self.steps, strict=True)):
            ends = np.searchsorted(self.counts[level], limits, side="right")
            so_far = np.zeros((len(plans), step.shape[1]))
            found = []
            for limit, start, end in zip(limits, [0, *ends], ends, strict=False):
                so_far += covered[:, start:end] @ step[start:end]
                plans = np.where(np.arange(len(least)) == level, limit, plans)
                kept = (plans @ price <= budget) & (so_far @ self.chances[level + 1] >= 1 - alpha)
                found.append((plans[kept], so_far[kept]))
            plans, covered = map(np.concatenate, zip(*found, strict=True))
        safety = covered @ (self.chances[-1] * (self.counts[-1] <= least[-1]))
        return plans[np.lexsort((-safety, np.round(plans @ price, 6), safety < 1 - alpha))[0]]

    def weighted(self, weights: np.ndarray) -> np.ndarray:
        """The chances that Σ weight × patients at that level is 0, 1, …, for whole `weights`."""
        on_counts = -np.diff(weights, append=0)
        size = int(weights.max() * self.counts[-1][-1]) + 1
        # A row for each value of the count in hand; its columns are the sum over the counts so far.
        table = np.zeros((len(self.counts[0]), size))
        table[:, 0] = 1
        for values, weight, step in zip(
            self.counts, on_counts, [*self.steps, self.chances[-1]], strict=True
        ):
            moved = [np.roll(row, weight * value) for row, value in zip(table, values, strict=True)]
            table = step.T @ np.array(moved)
        return table
