"""The five families of stay: how each is fitted, and the curve that Eq. 1 takes from it.

Everywhere `mean` is μ, `variance` is σ² and `shape` is κ.
"""

from abc import ABC, abstractmethod

import numpy as np
from scipy import special

Values = np.ndarray | float
MAX_SHAPE = 100.0
"""Stands for the unbounded shape that stays of a single length would have."""


class StayFamily(ABC):
    """A family of stay distributions with location 0."""

    uses_shape = True

    @abstractmethod
    def fit(self, length: np.ndarray, is_open: np.ndarray) -> tuple[float, float]:
        """Shape and scale by maximum likelihood, from positive lengths; open ones are censored."""

    @abstractmethod
    def survival(self, days: Values, mean: Values, variance: Values, shape: float) -> np.ndarray:
        """P(S > days)."""

    @abstractmethod
    def outlasted_by(self, share: float, mean: float, variance: float, shape: float) -> float:
        """The length that this share of stays exceed."""


class LogLinearFamily(StayFamily):
    """A family in which z = shape × log(S / scale) has a fixed distribution."""

    @abstractmethod
    def terms(self, z: np.ndarray, ended: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each stay's log-likelihood in z, and its first and second derivatives."""

    def fit(self, length: np.ndarray, is_open: np.ndarray) -> tuple[float, float]:
        """By Newton's method: the likelihood is concave in the slope and intercept of z."""
        ended, count = (~is_open).astype(float), (~is_open).sum()
        centre = np.log(length[~is_open]).mean()
        x = np.log(length) - centre
        if x[~is_open].std() < 1 / MAX_SHAPE and x.max() < 1 / MAX_SHAPE:
            return MAX_SHAPE, float(np.exp(centre))

        def evaluate(point: np.ndarray) -> tuple[float, np.ndarray]:
            value, slope, bend = self.terms(point[0] * x + point[1], ended)
            gradient = [(slope * x).sum() + count / point[0], slope.sum()]
            cross = (bend * x).sum()
            hessian = [[(bend * x * x).sum() - count / point[0] ** 2, cross], [cross, bend.sum()]]
            return value.sum() + count * np.log(point[0]), -np.linalg.solve(hessian, gradient)

        point = np.array([min(1 / x.std(), 5 / np.abs(x).max()), 0.0])
        best, step = evaluate(point)
        while np.abs(step).max() > 1e-7 and point[0] < MAX_SHAPE:
            trial = point + step
            value, onward = evaluate(trial) if trial[0] > 0 else (-np.inf, step)
            point, best, step = (trial, value, onward) if value > best else (point, best, step / 2)
        return min(float(point[0]), MAX_SHAPE), float(np.exp(centre - point[1] / point[0]))


class Exponential(StayFamily):
    """P(S > u) = exp(−u / μ)."""

    uses_shape = False

    def fit(self, length: np.ndarray, is_open: np.ndarray) -> tuple[float, float]:
        return 1.0, float(length.sum() / (~is_open).sum())

    def survival(self, days: Values, mean: Values, variance: Values, shape: float) -> np.ndarray:
        return np.exp(-days / mean)

    def outlasted_by(self, share: float, mean: float, variance: float, shape: float) -> float:
        return -mean * np.log(share)


class Weibull(LogLinearFamily):
    """P(S > u) = exp(−(u / θ)^κ), with θ = μ / Γ(1 + 1/κ)."""

    def terms(self, z: np.ndarray, ended: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        hazard = np.exp(np.minimum(z, 100))
        return ended * z - hazard, ended - hazard, -hazard

    def survival(self, days: Values, mean: Values, variance: Values, shape: float) -> np.ndarray:
        with np.errstate(over="ignore"):
            return np.exp(-np.power(days * special.gamma(1 + 1 / shape) / mean, shape))

    def outlasted_by(self, share: float, mean: float, variance: float, shape: float) -> float:
        return mean / special.gamma(1 + 1 / shape) * (-np.log(share)) ** (1 / shape)


class Lognormal(LogLinearFamily):
    """P(S > u) = 1 − Φ((log(u / μ) + τ²/2) / τ), with τ² = log(1 + σ²/μ²).

    With no variance, every stay equals the mean.
    """

    uses_shape = False

    def terms(self, z: np.ndarray, ended: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        value, slope, bend = -z * z / 2, -z, np.full(len(z), -1.0)
        still = ended == 0
        value[still] = special.log_ndtr(-z[still])
        hazard = np.exp(-(z[still] ** 2) / 2 - value[still]) / np.sqrt(2 * np.pi)
        slope[still], bend[still] = -hazard, hazard * (z[still] - hazard)
        return value, slope, bend

    def survival(self, days: Values, mean: Values, variance: Values, shape: float) -> np.ndarray:
        spread = np.sqrt(np.log1p(variance / mean**2))
        with np.errstate(divide="ignore", invalid="ignore"):
            curve = special.ndtr((np.log(mean) - spread**2 / 2 - np.log(days)) / spread)
        return np.where(spread > 0, curve, days < np.round(mean, 9))

    def outlasted_by(self, share: float, mean: float, variance: float, shape: float) -> float:
        spread = np.sqrt(np.log1p(variance / mean**2))
        return mean * np.exp(-spread * special.ndtri(share) - spread**2 / 2)


class Gamma(StayFamily):
    """P(S > u) = 1 − F_Gamma(u; κ, θ), with θ = μ / κ."""

    def fit(self, length: np.ndarray, is_open: np.ndarray) -> tuple[float, float]:
        from scipy import optimize

        closed, still = length[~is_open], length[is_open]
        mean, mean_log = closed.mean(), np.log(closed).mean()

        def score(shape: float) -> float:
            return np.log(shape / mean) - special.digamma(shape) + mean_log

        def loss(logs: np.ndarray) -> float:
            shape, scale = np.exp(logs[0]), np.exp(logs[1] - logs[0])
            ended = (shape - 1) * mean_log - mean / scale - shape * np.log(scale)
            beyond = np.log(np.maximum(special.gammaincc(shape, still / scale), 1e-300)).sum()
            return special.gammaln(shape) - ended - beyond / len(closed)

        shape = MAX_SHAPE if score(MAX_SHAPE) >= 0 else optimize.brentq(score, 1e-3, MAX_SHAPE)
        if len(still):
            start = np.log([min(shape, 2), length.sum() / len(closed)])
            logs = optimize.minimize(
                loss,
                start,
                method="Nelder-Mead",
                bounds=[(np.log(1e-3), np.log(MAX_SHAPE)), (None, None)],
                options={"xatol": 1e-6, "initial_simplex": start + 0.2 * np.eye(3, 2)},
            ).x
            shape, mean = np.exp(logs)
        return float(shape), float(mean / shape)

    def survival(self, days: Values, mean: Values, variance: Values, shape: float) -> np.ndarray:
        return special.gammaincc(shape, days * shape / mean)

    def outlasted_by(self, share: float, mean: float, variance: float, shape: float) -> float:
        return special.gammainccinv(shape, share) * mean / shape


class Fisk(LogLinearFamily):
    """κ from the log-logistic fit; P(S > u) = (θ / (u + θ))^κ, with θ = μκ/π, as printed.

    That is a Lomax curve, and its mean is not μ.
    """

    def terms(self, z: np.ndarray, ended: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        odds = np.exp(np.minimum(z, 100))
        gone, weight = odds / (1 + odds), 1 + ended
        value = ended * z - weight * np.maximum(np.log1p(odds), z)
        return value, ended - weight * gone, -weight * gone / (1 + odds)

    def survival(self, days: Values, mean: Values, variance: Values, shape: float) -> np.ndarray:
        return np.power(1 + days * np.pi / (mean * shape), -shape)

    def outlasted_by(self, share: float, mean: float, variance: float, shape: float) -> float:
        return mean * shape / np.pi * (share ** (-1 / shape) - 1)


FAMILIES: dict[str, StayFamily] = {
    "exponential": Exponential(),
    "weibull": Weibull(),
    "lognormal": Lognormal(),
    "gamma": Gamma(),
    "fisk": Fisk(),
}
