"""From expected occupancy to the distribution of the census, and from that to beds."""

import math
from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np
import pandas as pd
from scipy import special

from nicucap.model.distribution import OwnDistribution, UsualDistribution, read_distribution
from nicucap.model.mix import LevelCensus, Mix
from nicucap.parameters.demand import Risk

RULE_UTILIZATION = 0.85
"""The customary planning target for occupancy, which the paper sets out to test."""
_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(31)
"""Gauss–Hermite points and weights, for averaging over a normal error in the log level."""
_NODES, _WEIGHTS = _NODES[np.abs(_NODES) < 5], _WEIGHTS[np.abs(_NODES) < 5]
"""The points beyond five standard deviations carry next to no weight, and are dropped."""
WORST_DAYS_TRIED = 5
"""The worst day is picked by a normal approximation, so this many of the worst are
tried exactly.
"""


def round_up(beds: float) -> int:
    """Whole beds, forgiving floating-point dust."""
    return math.ceil(beds - 1e-9)


def average_beds(mean_occupancy: float) -> float:
    """B_average = ρ̄ + √ρ̄, unrounded."""
    return mean_occupancy + math.sqrt(mean_occupancy)


def rule_85_beds(mean_occupancy: float) -> int:
    """The 85% rule, ⌈ρ̄ / 0.85⌉."""
    return round_up(mean_occupancy / RULE_UTILIZATION)


@dataclass(frozen=True, eq=False)
class Demand:
    """The census over a run of days.

    Each day it is Poisson with mean `expected` (ρ_t), or negative binomial when `dispersion`
    (variance over mean) is above 1. `level_sd`, a number or one a day, is the standard deviation
    of the logarithm of that mean where the mean itself is uncertain.

    With a `mix` of levels of care, a number of beds is the total of a mix of beds, and a shortage
    is one at any level. `chances`, `exceeds` and `quantile` stay of the whole census.

    An analyst's own `distribution` takes the place of those two, in every figure that is asked of
    this demand or of one made from it. `dispersion` then only says how widely it varies.
    """

    expected: np.ndarray
    dispersion: float = 1.0
    level_sd: np.ndarray | float = 0.0
    mix: Mix | None = None
    distribution: OwnDistribution | None = None

    @classmethod
    def of(cls, days: pd.DataFrame) -> "Demand":
        """The census on these rows of `model_occupancy`."""
        first, sd = days.iloc[0], days["level_sd"].to_numpy()
        text = first.get("distribution")
        own = read_distribution(text) if isinstance(text, str) else None
        return cls(days["demand"].to_numpy(), float(first["dispersion"]), sd, Mix.of(days), own)

    @property
    def _each_day(self) -> OwnDistribution | UsualDistribution:
        """The distribution of one day's census about its mean."""
        return self.distribution or UsualDistribution(self.dispersion)

    @property
    def mean(self) -> float:
        """Mean occupancy, ρ̄."""
        return float(np.mean(self.expected))

    @cached_property
    def means(self) -> tuple[np.ndarray, np.ndarray]:
        """The means that the census may have, over the days and `level_sd`, and their chances."""
        expected = np.maximum(np.asarray(self.expected, dtype=float), 1e-12)
        sd = np.broadcast_to(self.level_sd, expected.shape)[:, None]
        if not sd.any():
            return expected, np.full(len(expected), 1 / len(expected))
        means = (expected[:, None] * np.exp(sd * _NODES - sd**2 / 2)).ravel()
        weights = np.tile(_WEIGHTS, len(expected))
        # Means within 0.03 standard deviations of the census are merged into their average.
        _, cell = np.unique(np.floor(np.sqrt(means) * 64), return_inverse=True)
        mass = np.bincount(cell, weights)
        return np.bincount(cell, weights * means) / mass, mass / mass.sum()

    @cached_property
    def by_level(self) -> LevelCensus:
        """The joint distribution of the levels' censuses, over the days."""
        if self.mix is None:
            raise ValueError("This demand has no levels of care.")
        return LevelCensus.of(self.chances, self.mix)

    def log_weights(self, most: int) -> np.ndarray:
        """log P(census = 0 … `most`), up to a constant, in a row for each of `means`."""
        return self._each_day.log_weights(self.means[0], most)

    @cached_property
    def chances(self) -> np.ndarray:
        """P(census = k) for k = 0, 1, … until it is negligible, averaged over the days."""
        means, weights = self.means
        top, spread = means.max(), max(self.dispersion, 1)
        most = int(top + 7 * math.sqrt(top * spread) + 12 * spread)
        if self.distribution:  # Its tail may be far longer.
            most = max(most, min(self.quantile(1e-6), 5 * most))
        return weights @ special.softmax(self.log_weights(most), axis=1)

    def exceeds(self, beds: int) -> float:
        """P(census > beds), averaged over the days."""
        means, weights = self.means
        return float(self._each_day.exceeds(means, beds) @ weights)

    def is_like(self, other: "Demand") -> bool:
        """Whether two demands give the whole census the same chances, to a thousandth."""
        counts = range(other.quantile(0.001) + 1)
        return all(abs(self.exceeds(count) - other.exceeds(count)) < 1e-3 for count in counts)

    def quantile(self, alpha: float) -> int:
        """The least count that the census exceeds on at most a share `alpha` of days."""
        means, weights = self.means
        mean = weights @ means
        sd = np.sqrt(mean * max(self.dispersion, 1) + weights @ (means - mean) ** 2)
        z = -special.ndtri(np.clip(alpha, 1e-12, 0.5))
        guess = round(mean + z * sd + (z * z - 1) / 6)  # The normal one, with a term for the skew.
        enough = cache(lambda count: count >= 0 and self.exceeds(count) <= alpha)
        low, high = guess - 1, guess
        while not enough(high) or enough(low):
            low, high = (3 * low - 2 * high, low) if enough(high) else (high, 3 * high - 2 * low)
        return bisect_left(range(high), True, max(low, 0), key=enough)

    def beds(self, alpha: float, gamma: float = 1.0, over: str = "average_day") -> int:
        """B_α: the fewest beds B with P(census > ⌊γB⌋) ≤ α, on the average or the worst day.

        With levels, the whole census may pass it with only a part of that risk, the mix's
        `risk_for_total`. Either way it is a quantile, so it never falls as demand rises or α falls.
        """
        if over == "worst_day":
            return max(day.beds(alpha, gamma) for day in worst_days(self, alpha))
        count = self.quantile(alpha * (self.mix.risk_for_total if self.mix else 1))
        return round_up(count / gamma) if self.mean else 0

    def _cheapest(self, alpha: float) -> np.ndarray:
        """The beds of each level and those above it, in the cheapest mix; or else one number."""
        total = self.beds(alpha)
        return self.by_level.cheapest(alpha, self.mix, total) if self.mix else np.array([total])

    def cots(self, risk: Risk) -> list[int]:
        """The `recommended` beds by level, highest first."""
        days = worst_days(self, risk.alpha[0]) if risk.over == "worst_day" else [self]
        limits = np.max([day._cheapest(risk.alpha[0]) for day in days], axis=0)
        return np.diff([0, *(round_up(limit / risk.gamma[0]) for limit in limits)]).tolist()

    def cots_for(self, total: int, risk: Risk) -> list[int]:
        """So many beds by level: the `cots` if they are the need, and otherwise as `split`."""
        return self.cots(risk) if total == self.recommended(risk) else self.split(total)

    @cached_property
    def _balance(self) -> np.ndarray:
        """The limits of the cheapest mix at its own risk, whose proportions `split` keeps."""
        return self._cheapest(self.mix.alpha) if self.mix else np.empty(0)

    def split(self, beds: int) -> list[int]:
        """Any number of beds by level, in the balance of the cheapest mix.

        Fewer beds keep its proportions; more go to the levels as their counts vary.
        """
        if self.mix is None:
            return [beds]
        limits, sd = self._balance, self.by_level.sd
        if beds < limits[-1]:
            limits = limits * beds / limits[-1]
        else:
            limits = limits + (beds - limits[-1]) * np.minimum(sd / max(sd[-1], 1e-9), 1)
        higher = np.maximum.accumulate(np.rint(limits[:-1]).astype(int))
        return np.diff([0, *higher, beds]).tolist()

    def shortage_risk(self, cots: Sequence[int]) -> float:
        """The chance of a shortage at any level with these beds by level, highest first."""
        return self.by_level.risks(np.cumsum(cots))[-1] if self.mix else self.exceeds(sum(cots))

    def overflow_risk(self, beds: int) -> float:
        """The chance of a shortage, averaged over the days. With levels, the beds are `split`."""
        return self.shortage_risk(self.split(beds))

    def recommended(self, risk: Risk) -> int:
        """B_α at the first α and γ that `risk` lists."""
        return self.beds(risk.alpha[0], risk.gamma[0], risk.over)

    def shortfall(self, beds: int) -> float:
        """Mean number of patients without a bed, E[max(census − beds, 0)]."""
        return float(self.chances @ np.maximum(np.arange(len(self.chances)) - beds, 0))

    def on(self, days: np.ndarray) -> "Demand":
        """The same demand on the days that a mask or an array of positions picks."""
        sd = np.broadcast_to(self.level_sd, np.shape(self.expected))
        return replace(self, expected=self.expected[days], level_sd=sd[days])

    def scaled(self, factor: float) -> "Demand":
        """The same demand at `factor` times the level."""
        return replace(self, expected=self.expected * factor)


def worst_days(demand: Demand, alpha: float) -> list[Demand]:
    """The demand on each of the few days that could need the most beds at the risk `alpha`."""
    sd = np.sqrt(demand.dispersion * demand.expected + (demand.level_sd * demand.expected) ** 2)
    rough_need = demand.expected - special.ndtri(alpha) * sd
    worst = np.argsort(rough_need, kind="stable")[-WORST_DAYS_TRIED:]
    return [demand.on(np.array([day])) for day in worst]


def strategies(risk: Risk) -> pd.DataFrame:
    """The ways of setting beds, by `strategy`, `alpha` and `gamma`: two rules, then each risk."""
    rows = [(rule, np.nan, np.nan) for rule in ("average", "rule_85")]
    rows += [("overflow", alpha, gamma) for gamma in risk.gamma for alpha in risk.alpha]
    return pd.DataFrame(list(dict.fromkeys(rows)), columns=["strategy", "alpha", "gamma"])


def beds_by_strategy(demand: Demand, risk: Risk, mean: float | None = None) -> list[int]:
    """The beds under each of `strategies`. `mean` is the rules' ρ̄, if not the demand's own."""
    mean = demand.mean if mean is None else mean
    risks = dict.fromkeys((alpha, gamma) for gamma in risk.gamma for alpha in risk.alpha)
    at_risks = [demand.beds(alpha, gamma, risk.over) for alpha, gamma in risks]
    return [round_up(average_beds(mean)), rule_85_beds(mean), *at_risks]


def capacity_table(demand: Demand, risk: Risk, mean_occupancy: float | None = None) -> pd.DataFrame:
    """Beds under each strategy: `strategy`, `alpha`, `gamma`, `beds` and `unrounded`.

    `mean_occupancy` is the ρ̄ of the two average-based rules, if it is not the demand's own.
    """
    mean = demand.mean if mean_occupancy is None else mean_occupancy
    unrounded = pd.Series([average_beds(mean), mean / RULE_UTILIZATION])
    return strategies(risk).assign(beds=beds_by_strategy(demand, risk, mean), unrounded=unrounded)


def at_risk(table: pd.DataFrame, risk: Risk) -> pd.DataFrame:
    """The rows of a capacity or projection table that are for the first α and γ."""
    return table[(table["alpha"] == risk.alpha[0]) & (table["gamma"] == risk.gamma[0])]
