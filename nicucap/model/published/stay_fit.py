"""Which of the paper's five families describes a site's stays, and whether its shape holds.

Everywhere `mean` is μ, `variance` is σ² and `shape` is κ. Lengths are in days.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import optimize, special

from nicucap.core.errors import InputError
from nicucap.model.history import History
from nicucap.model.published.smoothing import LEAST_MEAN_STAY
from nicucap.parameters.published import StayFit

Values = np.ndarray | float
Curve = Callable[[np.ndarray], Any]
"""A survival curve: it takes days, and returns the share of stays that outlast each."""

TAIL_CUT = 0.01
"""The paper stops Eq. 1 at the 99th percentile of stay."""
STABLE_CV = 0.2
"""The paper calls a shape stable when its coefficient of variation is under this."""
LEAST_STAYS_A_PERIOD = 50
"""With fewer completed stays, chance alone would take a period's shape past `STABLE_CV`."""
LEAST_PERIODS_FOR_STABILITY = 3
"""A judgement: two shapes say too little of their spread."""
MAX_SHAPE = 100.0
"""Stands for the unbounded shape that stays of a single length would have."""
_WITH_SHAPE = ("weibull", "gamma", "fisk")
_PERIOD_MONTHS = {"quarter": 3, "half-year": 6, "year": 12}
"""The periods over which a shape is refitted, with their lengths in months."""


@dataclass(frozen=True)
class StayModel:
    """A family with its fixed `shape` (κ; None if it has none) and `max_stay` (S_max, days)."""

    family: str
    shape: float | None
    max_stay: int

    def survival(self, days: Values, mean: Values, variance: Values) -> np.ndarray:
        """P(S > days) for patients with this mean and variance of stay, as the paper prints it.

        The printed Fisk curve, (θ / (u + θ))^κ with θ = μκ/π, is a Lomax curve whose mean is not μ.
        Eq. 1 asks for millions of values at a time. The tests hold each curve equal to scipy's.
        """
        shape, spread = self.shape or 1.0, np.sqrt(np.log1p(variance / mean**2))
        curves = {
            "exponential": lambda: np.exp(-days / mean),
            "weibull": lambda: np.exp(-((days * special.gamma(1 + 1 / shape) / mean) ** shape)),
            "lognormal": lambda: special.ndtr(
                np.log(np.round(mean, 9) / days) / spread - spread / 2
            ),
            "gamma": lambda: special.gammaincc(shape, days * shape / mean),
            "fisk": lambda: (1 + days * np.pi / (mean * shape)) ** -shape,
        }
        if self.family not in curves:
            raise InputError(
                f"There is no stay family {self.family!r}. Use one of: {', '.join(curves)}."
            )
        # In a lognormal without variance, every stay equals the mean.
        with np.errstate(all="ignore"):
            return np.nan_to_num(curves[self.family]())


def _log_likelihood(family: str, shape: float, ended: np.ndarray, still_in: np.ndarray) -> float:
    """That of the lengths' logarithms, given as log(length / scale) for closed and open stays."""
    if family == "gamma":
        density = shape * ended - np.exp(ended) - special.gammaln(shape)
        survival = np.log(special.gammaincc(shape, np.exp(still_in)))
    elif family == "weibull":
        density = np.log(shape) + shape * ended - np.exp(shape * ended)
        survival = -np.exp(shape * still_in)
    else:
        density = np.log(shape) + shape * ended - 2 * np.logaddexp(0, shape * ended)
        survival = -np.logaddexp(0, shape * still_in)
    return density.sum() + survival.sum()


def fit_shape(family: str, length: np.ndarray, is_open: np.ndarray) -> float:
    """κ by maximum likelihood, from positive lengths of which the open are censored.

    This is for the refits of each period and each backtest, some hundreds for a site. The
    notebook's own fits are lifelines' and scipy's, and the tests hold this one equal to them.
    """
    ended, still_in = np.log(length[~is_open]), np.log(length[is_open])
    if ended.std() < 1 / MAX_SHAPE and np.log(length.max()) < ended.mean() + 1 / MAX_SHAPE:
        return MAX_SHAPE

    def misfit(logs: np.ndarray) -> float:
        shape, log_scale = np.exp(logs[0]), logs[1]
        return -_log_likelihood(family, shape, ended - log_scale, still_in - log_scale)

    start = np.array([0, np.log(length.mean())])
    options = {"initial_simplex": [start, *(start + 0.3 * np.eye(2))], "xatol": 1e-5}
    with np.errstate(all="ignore"):
        best = optimize.minimize(misfit, start, method="Nelder-Mead", options=options)
    return min(float(np.exp(best.x[0])), MAX_SHAPE)


def _lengths(cohort: pd.DataFrame, stay_fit: StayFit) -> tuple[np.ndarray, np.ndarray]:
    """Each stay's length, none of them zero, and whether it is open."""
    length = cohort["los"].to_numpy(dtype=float)
    is_open = cohort["open"].to_numpy()
    return np.where(length > 0, length, np.where(is_open, 1e-6, stay_fit.zero_stay_days)), is_open


def _moments(history: History) -> tuple[float, float]:
    """The site's mean and variance of stay, with open stays at their expected length."""
    stays = history.cohort["full_los"]
    return max(float(stays.mean()), LEAST_MEAN_STAY), float(np.nan_to_num(stays.var()))


def stay_model(
    history: History, stay_fit: StayFit, family: str, shape: float | None = None
) -> StayModel:
    """One family at this site, best or not. Its `shape` is fitted unless it is given.

    S_max is the curve's 99th percentile or the longest stay, whichever is less, in whole days.
    """
    length, is_open = _lengths(history.cohort, stay_fit)
    if family in _WITH_SHAPE:
        shape = min(float(shape), MAX_SHAPE) if shape else fit_shape(family, length, is_open)
    ends_of_days = np.arange(1, int(length.max()) + 1) - 1e-6
    staying = StayModel(family, shape, 0).survival(ends_of_days, *_moments(history))
    return StayModel(family, shape, max(int((staying >= TAIL_CUT).sum()), 1))


def fit_stays(
    history: History, stay_fit: StayFit, shapes: Mapping[str, float], observed: Curve
) -> pd.DataFrame:
    """A row a family: `family`, `shape`, `max_stay`, `rmse` and `chosen`.

    `rmse` sets the curve that Eq. 1 uses, at the site's mean and variance, against the `observed`
    Kaplan–Meier curve on days 0 to S_max. The lowest is chosen. `shapes` gives κ by family.
    One that it lacks is fitted here.
    """
    families = dict.fromkeys(stay_fit.families)
    models = [stay_model(history, stay_fit, family, shapes.get(family)) for family in families]
    fits = pd.DataFrame(models).astype({"shape": float})
    curves = survival_curves(history, fits, fits["max_stay"].max(), observed)
    errors = [(curves[m.family] - curves["kaplan_meier"]).iloc[: m.max_stay + 1] for m in models]
    fits["rmse"] = [np.sqrt((error**2).mean()) for error in errors]
    return fits.assign(chosen=fits.index == fits["rmse"].idxmin())


def choose_stay(fits: pd.DataFrame, family: str | None = None) -> StayModel:
    """The chosen row of `fit_stays` as a model, or that of the `family` named."""
    rows = fits[fits["chosen"] if family is None else fits["family"] == family]
    if rows.empty:
        fitted = ", ".join(fits["family"])
        raise InputError(f"The stay family {family!r} was not fitted. Use one of: {fitted}.")
    row = rows.iloc[0]
    shape = None if pd.isna(row["shape"]) else float(row["shape"])
    return StayModel(row["family"], shape, int(row["max_stay"]))


def survival_curves(
    history: History, fits: pd.DataFrame, last_day: int, observed: Curve
) -> pd.DataFrame:
    """P(S > day): `day`, `kaplan_meier` (the `observed` curve), and a column a family in `fits`."""
    days, moments = np.arange(last_day + 1), _moments(history)
    fitted = {name: choose_stay(fits, name).survival(days, *moments) for name in fits["family"]}
    return pd.DataFrame({"day": days, "kaplan_meier": np.asarray(observed(days)), **fitted})


def shape_stability(history: History, stay_fit: StayFit) -> pd.DataFrame:
    """κ refitted by period of admission: `family`, `by`, `periods`, `mean_shape`, `cv`, `stable`.

    A period needs 50 completed stays. With fewer than three such periods, `cv` and `stable` are
    missing: not testable.
    """
    length, is_open = _lengths(history.cohort, stay_fit)
    month = history.cohort["admitted"].to_numpy().astype("datetime64[M]").astype(int)
    rows = []
    for name in (name for name in dict.fromkeys(stay_fit.families) if name in _WITH_SHAPE):
        for by, months in _PERIOD_MONTHS.items():
            periods = pd.Series(month).groupby(month // months).indices.values()
            usable = [at for at in periods if (~is_open[at]).sum() >= LEAST_STAYS_A_PERIOD]
            shapes = np.array([fit_shape(name, length[at], is_open[at]) for at in usable])
            if len(shapes) < LEAST_PERIODS_FOR_STABILITY:
                rows.append((name, by, len(shapes), np.nan, np.nan, pd.NA))
            else:
                cv = shapes.std(ddof=1) / shapes.mean()
                rows.append((name, by, len(shapes), shapes.mean(), cv, cv < STABLE_CV))
    columns = ["family", "by", "periods", "mean_shape", "cv", "stable"]
    return pd.DataFrame(rows, columns=columns).astype({"stable": "boolean"})
