"""How a day's census is spread about its mean: in the usual way, or in the analyst's own.

Both kinds answer the same two questions, and `Demand` asks nothing else of them.
"""

import json
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from scipy import special, stats

from nicucap.core.errors import InputError

MEANS = np.geomspace(1e-6, 1e4, 600)
"""The means at which an analyst's distribution is written down, about 4% apart."""
LEAST_CHANCE = 1e-300
"""Stands for a chance of nothing, whose logarithm can't be taken."""


def log_weights(means: np.ndarray, dispersion: float, most: int) -> np.ndarray:
    """log P(census = k) for k = 0 … `most`, up to a constant, in a row for each of the means.

    Each count's chance is a simple multiple of the one before, for Poisson and negative binomial.
    """
    count = np.arange(most)
    extra = max(dispersion - 1, 0)
    steps = np.log((means[:, None] + extra * count) / (1 + extra) / (count + 1))
    return np.column_stack([np.zeros(len(means)), steps.cumsum(axis=1)])


@dataclass(frozen=True)
class UsualDistribution:
    """Poisson, or negative binomial if `dispersion` (variance over mean) is above 1.

    The searches for beds ask it thousands of times, so it calls scipy's special functions itself.
    """

    dispersion: float

    def exceeds(self, means: np.ndarray, count: int) -> np.ndarray:
        """P(census > count) at each of the means."""
        if self.dispersion <= 1 + 1e-6:
            return special.pdtrc(count, means)
        return special.betainc(count + 1, means / (self.dispersion - 1), 1 - 1 / self.dispersion)

    def log_weights(self, means: np.ndarray, most: int) -> np.ndarray:
        """log P(census = k) for k = 0 … `most`, up to a constant, in a row for each mean."""
        return log_weights(means, self.dispersion, most)


@dataclass(frozen=True, eq=False)
class OwnDistribution:
    """A distribution of `scipy.stats`, by `name`, with its `arguments` at each of `MEANS`.

    In that form it can be handed to later notebooks as `text`, and still be asked about any mean.
    A continuous one is rounded to whole patients, and anything below zero counts as none.
    """

    name: str
    arguments: dict[str, list[float]]

    @classmethod
    def of(
        cls, function: Callable[[np.ndarray, float], Any], dispersion: float
    ) -> "OwnDistribution":
        """Write down the distribution that a function gives for an array of means."""
        given = function(MEANS, dispersion)
        name = getattr(getattr(given, "dist", None), "name", "")
        if not isinstance(getattr(stats, name, None), stats.rv_discrete | stats.rv_continuous):
            raise InputError(
                "`distribution` must return one of scipy.stats' named distributions with its "
                "arguments, such as stats.poisson(mean)."
            )
        names = [*(given.dist.shapes or "").replace(",", " ").split(), "loc", "scale"]
        values = dict(zip(names, given.args, strict=False)) | given.kwds
        own = cls(
            name, {key: np.broadcast_to(v, MEANS.shape).tolist() for key, v in values.items()}
        )
        if np.isnan(undefined := own.exceeds(MEANS, 0)).any():
            raise InputError(
                f"`distribution` gives arguments that stats.{name} does not take when the mean is "
                f"{MEANS[np.isnan(undefined)][-1]:.3g}. It must hold for every mean above zero."
            )
        return own

    @property
    def text(self) -> str:
        """The distribution as JSON, which `read_distribution` reads."""
        return json.dumps(vars(self))

    def is_usual(self, dispersion: float) -> bool:
        """Whether this is only the `UsualDistribution` with that dispersion, written out."""
        if self.name not in ("poisson", "nbinom"):
            return False
        moments = getattr(stats, self.name).stats(**self._arguments_at(MEANS))
        return np.allclose(moments, [MEANS, max(dispersion, 1) * MEANS], atol=0)

    def _arguments_at(self, means: np.ndarray) -> dict[str, np.ndarray]:
        """The arguments, interpolated. One that is a whole number at every mean stays whole."""
        found = {}
        for key, values in self.arguments.items():
            between = np.interp(means, MEANS, values)
            found[key] = between if np.mod(values, 1).any() else np.rint(between)
        return found

    def exceeds(self, means: np.ndarray, count: int) -> np.ndarray:
        """P(census > count) at each of the means."""
        return getattr(stats, self.name).sf(count + 0.5, **self._arguments_at(means))

    def log_weights(self, means: np.ndarray, most: int) -> np.ndarray:
        """log P(census = k) for k = 0 … `most`, in a row for each mean."""
        arguments = self._arguments_at(means[:, None])
        at_most = getattr(stats, self.name).cdf(np.arange(most + 1) + 0.5, **arguments)
        return np.log(np.diff(at_most, prepend=0).clip(LEAST_CHANCE))


@lru_cache(maxsize=16)
def read_distribution(text: str) -> OwnDistribution:
    """The distribution whose `text` this is."""
    return OwnDistribution(**json.loads(text))
