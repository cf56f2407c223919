"""Expected occupancy from the rates and the curve of nights, and the variation about it."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import zip_longest
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from nicucap.core.errors import InputError
from nicucap.model.calibrated.nights import completed_nights, independent_days, stretched
from nicucap.model.demand import Demand, capacity_table
from nicucap.model.distribution import OwnDistribution
from nicucap.model.history import History
from nicucap.parameters.demand import Risk

RANGE_SHARE = 0.8
"""A figure's range holds this share of its estimation error. The report's words say 80% too."""
RANGE_Z = float(special.ndtri((1 + RANGE_SHARE) / 2))
"""The standard errors from a figure to each end of that range."""
STRETCH_STEP = 0.05
"""The curve of nights is stretched in steps of about 5%, and mixed in between, so that a few
convolutions serve for every day.
"""
LEAD_IN_DAYS = 28
"""A unit that starts full is taken to have run before as in its first four weeks. Whole weeks, so
that weekdays count alike.
"""
STEADY_CONFIDENCE, VARIABLE_CONFIDENCE = 0.8, 0.995
"""Judgements: how sure we must be that the census varies less, or more, than the model says."""
LEAST_LEFT_TO_CHANCE = 0.5
"""A judgement: the fitted rates are never taken to have absorbed over half the variation."""
SEASON_DAYS = 91
"""A judgement: a quarter is long enough to even out chance, and short enough to follow a season."""


def _stretches(
    mean_nights: np.ndarray, curve: np.ndarray
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Copies of the curve of nights, stretched by factors on a grid, as pairs (weights, copy).

    The weights are that copy's share in each day's own curve. A day's curve is a mix of the two
    nearest copies, which keeps its `mean_nights` exactly.
    """
    factor = np.maximum(mean_nights / (curve.sum() or 1), 1e-3)
    position = np.log(factor) / STRETCH_STEP
    for step in range(int(np.floor(position.min())), int(np.ceil(position.max())) + 1):
        stretch = np.exp(step * STRETCH_STEP)
        weight = factor * np.maximum(1 - np.abs(position - step), 0) / stretch
        yield weight, stretched(curve, stretch, int(len(curve) * stretch) + 1)


def survival_by_day(rates: pd.DataFrame, nights: pd.DataFrame) -> Iterator[np.ndarray]:
    """For u = 0, 1, … in turn, P(nights > u) for the patients admitted on each day of `rates`.

    It is the curve of `nights`, stretched to that day's `mean_nights`.
    """
    stretches = _stretches(rates["mean_nights"].to_numpy(), nights["staying"].to_numpy())
    weights, curves = zip(*stretches, strict=True)
    by_day = np.column_stack(weights)
    return (by_day @ staying for staying in zip_longest(*curves, fillvalue=0.0))


def convolve(
    admission_rate: np.ndarray, mean_nights: np.ndarray, curve: np.ndarray, full: bool = True
) -> np.ndarray:
    """ρ_t = Σ_u λ_{t−u} P(nights > u | admitted t−u), each day's curve stretched to its mean.

    If `full`, the first weeks' rates are taken to have held before the first day too. The demand
    itself is the notebook's. This says in what proportion a change of rates would move it, which
    scenarios and sliders ask hundreds of times.
    """
    days = len(admission_rate)
    expected = np.zeros(days)
    for weight, staying in _stretches(mean_nights, curve):
        admitted = admission_rate * weight
        expected += np.convolve(admitted, staying[:days])[:days]
        if full:
            left_over = staying[::-1].cumsum()[::-1][1 : days + 1]
            expected[: len(left_over)] += admitted[:LEAD_IN_DAYS].mean() * left_over
    return expected


def seasonal_mean(daily: np.ndarray) -> np.ndarray:
    """The mean over the three months around each day."""
    return pd.Series(daily).rolling(SEASON_DAYS, center=True, min_periods=1).mean().to_numpy()


def outside_events(rates: pd.DataFrame, among: np.ndarray) -> np.ndarray:
    """Those of the days `among` that are in no passing event; all of them, if that leaves none."""
    ordinary = among & (rates["event"].to_numpy()[: len(among)] == "")
    return ordinary if ordinary.any() else among


def ordinary_days(occupancy: pd.DataFrame) -> pd.DataFrame:
    """The settled days of the past, without passing events."""
    return occupancy[outside_events(occupancy, occupancy["settled"].to_numpy(bool))]


def is_corrected(rates: pd.DataFrame) -> bool:
    """Whether these rates, or the occupancy made from them, are corrected for want of beds."""
    return bool((rates.filter(["admitting", "hastened"]) != 1).any(axis=None))


def clustering(history: History, rates: pd.DataFrame) -> float:
    """Variance over mean of the census that comes of patients arriving together, as twins do.

    For each lag u, it sets the spread of the number from one day's admissions who stay more than
    u nights against a Poisson count's. This uses every day afresh, so it is far more precise
    than the variance of the census itself. An excess that chance explains is ignored.
    """
    counted, day = outside_events(rates, history.observed), history.cohort["day"].to_numpy()
    nights, day = np.rint(completed_nights(history)).astype(int)[counted[day]], day[counted[day]]
    if not nights.any():
        return 1.0
    rate = (rates["admission_rate"].to_numpy() * rates["admitting"].to_numpy())[: len(counted)]
    rate = rate * counted
    staying = (len(nights) - np.bincount(nights).cumsum()) / len(nights)
    # Σ_u (count_u − rate·staying_u)², expanded so that no days × lags table is needed.
    order = np.lexsort((-nights, day))
    rank = np.arange(len(day)) - np.searchsorted(day[order], day[order])
    squares = (2 * rank + 1) @ nights[order]
    overlap = rate[day] @ np.append(0, staying.cumsum())[nights]
    ratio = (squares - 2 * overlap + (rate @ rate) * (staying @ staying)) / nights.sum()
    return float(ratio) if ratio > 1 + np.sqrt(2 / counted.sum()) else 1.0


def census_dispersion(
    occupancy: pd.DataFrame, patterns: pd.DataFrame, curve: np.ndarray
) -> tuple[float, float]:
    """Variance over mean of the census about the model, and its degrees of freedom.

    Each fitted term follows some of the chance in the census, and is allowed for.
    """
    settled = ordinary_days(occupancy)
    residual = settled["census"] - settled["expected"]
    mean = max(settled["expected"].mean(), 1e-9)
    independent = independent_days(curve, len(settled))
    terms = 1 + patterns["pieces"].max() + 2 * patterns["harmonics"].max() + patterns["jump"].sum()
    left = max(1 - terms / independent, LEAST_LEFT_TO_CHANCE)
    # The squares of a Poisson count are correlated through a Gaussian part and a skew part.
    relative_variance = 2 / independent_days(curve, len(settled), 2) + 1 / mean / independent
    return float((residual**2).mean() / mean / left), float(2 * left / relative_variance)


def dispersion_limit(ratio: float, freedom: float, confidence: float) -> float:
    """The upper limit, at this `confidence`, of what `census_dispersion` found.

    It is a lower limit when `confidence` is under a half.
    """
    if freedom < 1:
        return np.inf if confidence > 0.5 else 0.0
    return ratio * freedom / special.chdtri(freedom, confidence)


def dispersions(
    occupancy: pd.DataFrame, patterns: pd.DataFrame, curve: np.ndarray, least: float
) -> np.ndarray:
    """Each day's variance over mean: `least`, unless the census clearly varies more.

    Ahead, the part that comes of passing waves is in `level_sd` instead.
    """
    past = (occupancy["period"] == "history").to_numpy()
    seen, freedom = census_dispersion(occupancy, patterns, curve)
    dispersion = seen if dispersion_limit(seen, freedom, 1 - VARIABLE_CONFIDENCE) > least else least
    in_level_sd = occupancy["demand"][~past].mean() * (patterns["wave_sd"] ** 2).sum()
    return np.where(past, dispersion, max(least, dispersion - in_level_sd))


def model_occupancy(
    history: History,
    rates: pd.DataFrame,
    patterns: pd.DataFrame,
    nights: pd.DataFrame,
    pressure: pd.DataFrame | None,
    demand: ArrayLike,
) -> pd.DataFrame:
    """The rates, with the occupancy that follows from them.

    `demand` is ρ_t, the census of a unit that never ran out; `midnight` repeats it. `expected` is
    the one to set against `census`: it leaves out the patients that the extract can't hold
    (admitted before an empty start or in a gap), and puts the pressure back. `dispersion` is
    variance over mean, never below Poisson's 1.

    The notebook works `demand` out by Eq. 1, and `expected` follows it.

    `pressure` is the frame that the rates were fitted with. Its error, `pressure_sd`, joins
    `level_sd`, and `full` and `at_least` are repeated. Where the census is clearly steadier than
    Poisson with no pressure to explain it, the floor already covers some of the uncertainty
    ahead, so `level_sd` is reduced by as much.
    """
    curve, days = nights["staying"].to_numpy(), len(history.dates)
    rate, mean_nights = rates["admission_rate"].to_numpy(), rates["mean_nights"].to_numpy()
    recorded = np.append(history.observed, np.ones(len(rates) - days))
    admitting, hastened = rates["admitting"].to_numpy(), rates["hastened"].to_numpy()
    past = (rates["period"] == "history").to_numpy()
    plain = convolve(rate, mean_nights, curve)
    rho = np.array(demand, dtype=float)
    changed_by = np.divide(rho, plain, out=np.ones(len(rho)), where=plain > 0)
    if history.window.closed_on:
        rho[~past] = 0

    def expected(admitting: np.ndarray, hastened: np.ndarray) -> np.ndarray:
        admitted, stay = rate * recorded * admitting, mean_nights * hastened
        seen = convolve(admitted, stay, curve, history.window.starts_full)
        return np.where(past, seen * changed_by, rho)

    found = {} if pressure is None else pressure.iloc[0].to_dict()
    corrected = is_corrected(rates)
    occupancy = rates.assign(
        demand=rho,
        expected=expected(admitting, hastened),
        census=history.daily["census"],
        settled=history.daily["settled"].reindex(rates.index, fill_value=False),
        midnight=rho,
        counted_at="midnight",
        pressure_sd=found.get("error_sd", 0.0) if corrected else 0.0,
        full=found.get("full", False),
        at_least=found.get("at_least" if corrected else "full", False),
    )
    occupancy["dispersion"] = dispersions(occupancy, patterns, curve, clustering(history, rates))
    level_variance = rates["level_sd"] ** 2 + np.where(past, 0, occupancy["pressure_sd"] ** 2)
    if corrected:
        # Day by day the pressure answers the census, which suits the dispersion but no chart.
        usual = np.append(seasonal_mean(admitting[:days]), admitting[days:])
        stay = seasonal_mean((admitting * hastened)[:days]) / np.maximum(usual[:days], 1e-9)
        occupancy["expected"] = expected(usual, np.append(stay, hastened[days:]))
    else:
        steadiest = dispersion_limit(
            *census_dispersion(occupancy, patterns, curve), STEADY_CONFIDENCE
        )
        level_variance -= max(1 - steadiest, 0) / max(rho[~past].mean(), 1e-9)
    occupancy["level_sd"] = np.sqrt(level_variance.clip(lower=0))
    return occupancy


def demand_in(occupancy: pd.DataFrame, period: str) -> Demand:
    """Demand over the ordinary days of `history`, or over the twelve months `ahead`."""
    if period == "history":
        return Demand.of(ordinary_days(occupancy))
    return Demand.of(occupancy[occupancy["period"] == period])


def with_distribution(
    occupancy: pd.DataFrame, distribution: Callable[[np.ndarray, float], Any]
) -> pd.DataFrame:
    """The occupancy, with a census that follows `distribution(mean, dispersion)` on each day.

    That gives a distribution of `scipy.stats` for an array of means. Unless it is the usual one, it
    goes in the column `distribution`, from which `Demand.of` takes it. `dispersion` is then its own
    variance over mean, so that what can't follow its shape still follows its spread.
    """
    texts, dispersion = pd.Series(None, occupancy.index, object), occupancy["dispersion"].copy()
    for _, days in occupancy.groupby(occupancy["period"] == "history"):
        usual = Demand(days[["demand"]].mean().to_numpy(), float(days["dispersion"].iloc[0]))
        own = OwnDistribution.of(distribution, usual.dispersion)
        if not own.is_usual(usual.dispersion):
            chances = replace(usual, distribution=own).chances
            counts = np.arange(len(chances))
            variance = chances @ (counts - chances @ counts) ** 2
            texts[days.index] = own.text
            dispersion[days.index] = max(variance / max(chances @ counts, 1e-9), 1)
    if texts.isna().all():
        return occupancy
    return occupancy.assign(distribution=texts.astype("category"), dispersion=dispersion)


def overnight_share(occupancy: pd.DataFrame) -> float:
    """The share of `demand` that is there at midnight, and so rests on the nights stayed."""
    if not occupancy["demand"].any():
        return 1.0
    return min(occupancy["midnight"].sum() / occupancy["demand"].sum(), 1.0)


def estimation_sd(
    history: History, patterns: pd.DataFrame, period: str, overnight: float = 1.0
) -> float:
    """The standard error of the logarithm of a period's mean occupancy.

    `overnight` is from `overnight_share`: error in the mean stay bears on that share alone.
    """
    if period == "ahead":
        weight = np.where(patterns["series"] == "stay", overnight, 1)
        return float(np.linalg.norm(weight * patterns["estimation_sd"]))
    load = completed_nights(history)
    if overnight < 1:
        load = overnight * load / max(load.mean(), 1e-9) + 1 - overnight
    by_day = np.bincount(history.cohort["day"], load, len(history.dates))[history.observed]
    return float(by_day.std() / np.sqrt(len(by_day)) / by_day.mean()) if load.any() else 0.0


def calibrated_capacity(
    history: History, occupancy: pd.DataFrame, patterns: pd.DataFrame, risk: Risk
) -> pd.DataFrame:
    """Beds for `history` and `ahead`; `beds_low` to `beds_high` is the 80% estimation range."""
    if risk.at == "peak" and (occupancy["counted_at"] != "peak").any():
        raise InputError("risk.at is peak, but this occupancy counts at midnight.")
    tables = []
    for period in ("history", "ahead"):
        demand = demand_in(occupancy, period)
        error = estimation_sd(history, patterns, period, overnight_share(occupancy))
        reach = np.exp(RANGE_Z * np.hypot(error, occupancy["pressure_sd"].iloc[0]))
        table = capacity_table(demand, risk)
        table["beds_low"] = capacity_table(demand.scaled(1 / reach), risk)["beds"]
        table["beds_high"] = capacity_table(demand.scaled(reach), risk)["beds"]
        table.insert(0, "period", period)
        tables.append(table)
    return pd.concat(tables, ignore_index=True)
