"""Expected occupancy from the rates and the curve of nights, and the variation about it."""

import numpy as np
import pandas as pd
from scipy import special

from nicucap.model.calibrated.nights import (
    completed_nights,
    fit_nights,
    independent_days,
    stretched,
)
from nicucap.model.calibrated.rates import fit_rates
from nicucap.model.demand import Demand, capacity_table
from nicucap.model.history import History
from nicucap.parameters.demand import Risk

RANGE = 0.8
RANGE_Z = float(special.ndtri((1 + RANGE) / 2))
STRETCH_STEP = 0.05
LEAD_IN_DAYS = 28
STEADY_CONFIDENCE = 0.8
LEAST_LEFT_TO_CHANCE = 0.5


def convolve(
    admission_rate: np.ndarray, mean_nights: np.ndarray, curve: np.ndarray, full: bool = True
) -> np.ndarray:
    """ρ_t = Σ_u λ_{t−u} P(nights > u | admitted t−u), each day's curve stretched to its mean.

    If `full`, the first weeks' rates are taken to have held before the first day too.
    """
    days = len(admission_rate)
    if curve.sum() == 0:
        return np.zeros(days)
    factor = mean_nights / curve.sum()
    load = admission_rate * factor
    # Each day's load is shared between the two nearest stretches on a grid, which keeps its nights.
    position = np.log(factor) / STRETCH_STEP
    expected = np.zeros(days)
    for step in range(int(np.floor(position.min())), int(np.ceil(position.max())) + 1):
        stretch = np.exp(step * STRETCH_STEP)
        admitted = load * np.maximum(1 - np.abs(position - step), 0) / stretch
        staying = stretched(curve, stretch, int(len(curve) * stretch) + 1)
        expected += np.convolve(admitted, staying[:days])[:days]
        if full:
            left_over = staying[::-1].cumsum()[::-1][1 : days + 1]
            expected[: len(left_over)] += admitted[:LEAD_IN_DAYS].mean() * left_over
    return expected


def clustering(history: History, rates: pd.DataFrame) -> float:
    """Variance over mean of the census that comes of patients arriving together, as twins do.

    For each lag u, it sets the spread of the number from one day's admissions who stay more than
    u nights against a Poisson count's. This uses every day afresh, so it is far more precise
    than the variance of the census itself. An excess that chance explains is ignored.
    """
    nights = np.rint(completed_nights(history)).astype(int)
    if not nights.any():
        return 1.0
    days, day = len(history.dates), history.cohort["day"].to_numpy()
    rate = rates["admission_rate"].to_numpy()[:days] * history.observed
    staying = (len(nights) - np.bincount(nights).cumsum()) / len(nights)
    # Σ_u (count_u − rate·staying_u)², expanded so that no days × lags table is needed.
    order = np.lexsort((-nights, day))
    rank = np.arange(len(day)) - np.searchsorted(day[order], day[order])
    squares = (2 * rank + 1) @ nights[order]
    overlap = rate[day] @ np.append(0, staying.cumsum())[nights]
    ratio = (squares - 2 * overlap + (rate @ rate) * (staying @ staying)) / nights.sum()
    return float(ratio) if ratio > 1 + np.sqrt(2 / history.window.days) else 1.0


def census_dispersion(
    occupancy: pd.DataFrame, patterns: pd.DataFrame, curve: np.ndarray
) -> tuple[float, float]:
    """Variance over mean of the census about the model, and its degrees of freedom.

    Each fitted term follows some of the chance in the census, and is allowed for.
    """
    settled = occupancy[occupancy["settled"]]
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


def model_occupancy(
    history: History, rates: pd.DataFrame, patterns: pd.DataFrame, nights: pd.DataFrame
) -> pd.DataFrame:
    """The rates, with the occupancy that follows from them.

    `demand` is ρ_t. `expected` leaves out the patients that the extract can't hold (admitted
    before an empty start or in a gap), so it is the one to set against `census`. `dispersion` is
    variance over mean, never below Poisson's 1. Where the census is clearly steadier than that,
    the floor already covers some of the uncertainty ahead, so `level_sd` is reduced by as much.
    """
    curve, days = nights["staying"].to_numpy(), len(history.dates)
    rate, mean_nights = rates["admission_rate"].to_numpy(), rates["mean_nights"].to_numpy()
    recorded = np.append(history.observed, np.ones(len(rates) - days))
    past = rates["period"] == "history"
    demand = convolve(rate, mean_nights, curve)
    expected = convolve(rate * recorded, mean_nights, curve, history.window.starts_full)
    occupancy = rates.assign(
        demand=demand,
        expected=np.where(past, expected, demand),
        census=history.daily["census"],
        settled=history.daily["settled"].reindex(rates.index, fill_value=False),
    )

    clustered = clustering(history, rates)
    seen, freedom = census_dispersion(occupancy, patterns, curve)
    dispersion = seen if dispersion_limit(seen, freedom, 0.005) > clustered else clustered
    in_level_sd = demand[~past].mean() * (patterns["wave_sd"] ** 2).sum()
    occupancy["dispersion"] = np.where(past, dispersion, max(clustered, dispersion - in_level_sd))
    spare = max(1 - dispersion_limit(seen, freedom, STEADY_CONFIDENCE), 0)
    level_variance = rates["level_sd"] ** 2 - spare / max(demand[~past].mean(), 1e-9)
    occupancy["level_sd"] = np.sqrt(level_variance.clip(lower=0))
    return occupancy


def demand_in(occupancy: pd.DataFrame, period: str) -> Demand:
    """The census over the settled days of `history`, or over the twelve months `ahead`."""
    days = occupancy[occupancy["settled"] if period == "history" else occupancy["period"] == period]
    return Demand.of(days)


def estimation_sd(history: History, patterns: pd.DataFrame, period: str) -> float:
    """The standard error of the logarithm of a period's mean occupancy."""
    if period == "ahead":
        return float(np.sqrt((patterns["estimation_sd"] ** 2).sum()))
    nights = completed_nights(history)
    by_day = np.bincount(history.cohort["day"], nights, len(history.dates))[history.observed]
    return float(by_day.std() / np.sqrt(len(by_day)) / by_day.mean()) if nights.any() else 0.0


def calibrated_capacity(
    history: History, occupancy: pd.DataFrame, patterns: pd.DataFrame, risk: Risk
) -> pd.DataFrame:
    """Beds for `history` and `ahead`; `beds_low` to `beds_high` is the 80% estimation range."""
    tables = []
    for period in ("history", "ahead"):
        demand = demand_in(occupancy, period)
        reach = np.exp(RANGE_Z * estimation_sd(history, patterns, period))
        table = capacity_table(demand, risk)
        table["beds_low"] = capacity_table(demand.scaled(1 / reach), risk)["beds"]
        table["beds_high"] = capacity_table(demand.scaled(reach), risk)["beds"]
        table.insert(0, "period", period)
        tables.append(table)
    return pd.concat(tables, ignore_index=True)


def calibrated_occupancy(history: History) -> pd.DataFrame:
    """`model_occupancy`, fitted from scratch."""
    return model_occupancy(history, *fit_rates(history), fit_nights(history))
