"""The shapes that a census can have: a free demand, cut down by a chance of admission.

P(census = n) ∝ P(demand = n) · Π_{k<n} a(k), where a(k) is the chance that a patient is admitted
when k beds are taken. This is exact for random arrivals, whatever the distribution of stay.
Discharges that quicken as a unit fills have the same effect, so a(k) stands for both.
"""

import itertools
from dataclasses import dataclass

import numpy as np
from scipy import special

from nicucap.model.distribution import log_weights

DISPERSION_PRIOR = {0.25: 0.05, 0.5: 0.1, 1.0: 0.55, 1.3: 0.25, 2.0: 0.05}
"""Variance over mean of the census when no bed is lacking, with prior weights. Twins and waves
widen it. Real units are often steadier than Poisson even when seldom full."""

CAP_OFFSETS = (-1.6, -1.25, -0.95, -0.7, -0.5, -0.3, -0.15, 0.0, 0.25, 0.5, 0.9)
"""The grid of censuses at which admissions have halved, measured from the beds in units of √beds.
"""
CAP_WIDTH_PRIOR = {0.03: 0.25, 0.12: 0.3, 0.22: 0.25, 0.35: 0.15, 0.55: 0.05}
"""The ranges of census over which they fall, in the same units. The weights are judgements."""
CAP_OFFSET_SD = 0.55
"""A judgement: the prior spread of the offsets."""
UNLIMITED_PRIOR = {True: 0.15, False: 0.5}
"""Judgements: the prior chance that beds never limit the census, by whether their number is given.
"""
HARD_LIMIT_PRIOR = 0.3
"""A judgement: the prior chance that a limit is a hard one."""
CHANCE_BEYOND_LIMIT = 1e-4
"""The chance of admission beyond a hard limit, so that one odd day does not rule it out."""


@dataclass(frozen=True, eq=False)
class Caps:
    """The ways in which beds may limit admissions. Each array has a value for each way, or cap.

    Admissions halve at `offset` from the beds, and fall over a range of `width`. `prior` is the
    weight of each cap. The first is no limit at all.
    """

    offset: np.ndarray
    width: np.ndarray
    wall: np.ndarray
    """Whether nobody is admitted once the beds are all taken."""
    prior: np.ndarray

    def admission(self, beds: float, most: int) -> np.ndarray:
        """The chance of admission, a(k), with k = 0 … `most` − 1 patients in, in a row for each
        cap.
        """
        taken, unit = np.arange(most), np.sqrt(beds)
        halved = np.maximum(beds - 0.5 + self.offset * unit, 0.5)
        chance = special.expit((halved[:, None] - taken) / (self.width[:, None] * unit))
        chance = np.where(self.wall[:, None] & (taken >= beds), 0, chance / chance[:, :1])
        return np.maximum(chance, CHANCE_BEYOND_LIMIT)

    def log_weights(self, beds: float, most: int) -> np.ndarray:
        """Each cap's log weight on a census of n = 0 … `most`, which is log Π_{k<n} a(k)."""
        return np.pad(np.log(self.admission(beds, most)).cumsum(axis=1), ((0, 0), (1, 0)))


def possible_caps(stated: bool) -> Caps:
    """No limit, a hard one at the beds, and soft ones about them with or without a hard one.

    `stated` says whether the number of beds is given. If not, no soft limit has a hard one too.
    """
    soft = [
        (offset, width, wall, weight * np.exp(-0.5 * ((offset + 0.2) / CAP_OFFSET_SD) ** 2))
        for offset, (width, weight), wall in itertools.product(
            CAP_OFFSETS, CAP_WIDTH_PRIOR.items(), (0, 1)
        )
        if not wall or (stated and -1 < offset <= 0 and width > 0.1)
    ]
    offset, width, wall, prior = np.array([(np.inf, 1, 0, 0), (np.inf, 1, 1, 0), *soft]).T
    limited = 1 - UNLIMITED_PRIOR[stated]
    prior *= limited * (1 - HARD_LIMIT_PRIOR) / prior.sum()
    prior[:2] = 1 - limited, limited * HARD_LIMIT_PRIOR
    return Caps(offset, width, wall.astype(bool), prior)


def _steadier_than_poisson(means: np.ndarray, spread: float, most: int) -> np.ndarray:
    """Log weights of a Conway–Maxwell count: a Poisson one's, steepened, with its mean kept."""
    rates = np.geomspace(means[0], 1.1 * means[-1] + 1, 200)
    reached = special.softmax(log_weights(rates, 1, most) / spread, axis=1) @ np.arange(most + 1)
    matched = np.exp(np.interp(np.log(means), np.log(reached), np.log(rates)))
    return log_weights(matched, 1, most) / spread


def unlimited_census(means: np.ndarray, most: int) -> np.ndarray:
    """log P(census = n) for n = 0 … `most` with no limit, by spread and then by mean."""
    weights = [
        log_weights(means, spread, most)
        if spread >= 1
        else _steadier_than_poisson(means, spread, most)
        for spread in DISPERSION_PRIOR
    ]
    return special.log_softmax(np.array(weights), axis=2)
