"""Demand at the busiest moment of each day, and the need as counted in each way."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from nicucap.core.errors import InputError
from nicucap.model.calibrated.occupancy import (
    dispersions,
    ordinary_days,
    overnight_share,
    seasonal_mean,
)
from nicucap.model.history import History
from nicucap.model.pressure.clock import daily_peak, has_times
from nicucap.parameters.demand import Risk

LEAST_DAYS_FOR_PEAK = 56
"""A judgement: with eight weeks since a lasting change, the days before it are left out."""


def check_clock(histories: Mapping[str, History], risk: Risk, lead: str) -> None:
    """Stop the run if `risk.at` asks for a daily peak that can't be given."""
    if risk.at != "peak":
        return
    if lead == "published":
        raise InputError(
            "risk.at is peak, but the published method has no time of day. "
            "Set lead: calibrated, or risk.at: midnight."
        )
    untimed = [site for site, history in histories.items() if not has_times(history)]
    if untimed:
        where = "the extract" if len(untimed) == len(histories) else ", ".join(untimed[:5])
        raise InputError(
            f"risk.at is peak, which needs the times of day of admission and discharge, but "
            f"{where} has dates alone. Add the times to the extract, or set risk.at: midnight."
        )


def _mean_of_midnights(census: pd.Series) -> pd.Series:
    """For each day, the mean of the census at the midnights that begin and end it."""
    return (census + census.shift().fillna(census)) / 2


def at_daily_peak(
    history: History, occupancy: pd.DataFrame, patterns: pd.DataFrame, nights: pd.DataFrame
) -> pd.DataFrame | None:
    """`model_occupancy` with `demand`, `expected` and `census` at each day's peak.

    It is None with dates alone. The peak is the mean of the midnights on either side, plus the gap
    seen on that weekday, in proportion to admissions. A full unit's peak is cut off, so there the
    gap comes from the days that began with room.
    """
    if not has_times(history):
        return None
    level = occupancy["admission_rate"].rolling(7, center=True, min_periods=1).mean()
    let_in = seasonal_mean(occupancy["admitting"].to_numpy())
    peak = pd.Series(daily_peak(history)).where(history.observed)
    days = ordinary_days(
        occupancy.assign(
            gap=peak - _mean_of_midnights(occupancy["census"]),
            began=occupancy["census"].shift(),
            level=level * np.maximum(let_in, 1),
        )
    )
    if days["current"].sum() >= LEAST_DAYS_FOR_PEAK:
        days = days[days["current"]]
    if occupancy["full"].iloc[0]:
        days = days[days["began"] <= days["began"].median()]
    totals = days.groupby(days["date"].dt.weekday)[["gap", "level"]].sum()
    by_weekday = (totals["gap"] / totals["level"].clip(lower=1e-9)).reindex(range(7))
    gap = level * by_weekday.fillna(by_weekday.mean()).to_numpy()[occupancy["date"].dt.weekday]

    past = occupancy["period"] == "history"
    is_open = past | (occupancy["admission_rate"] > 0)
    found = occupancy.assign(
        demand=(_mean_of_midnights(occupancy["demand"]) + gap).where(is_open, 0),
        expected=(_mean_of_midnights(occupancy["expected"]) + gap * let_in).where(is_open, 0),
        census=peak,
        counted_at="peak",
    )
    by_day = dispersions(found, patterns, nights["staying"].to_numpy(), 1.0)
    stay_variance = (patterns.loc[patterns["series"] == "stay", "estimation_sd"] ** 2).sum()
    variance = found["level_sd"] ** 2 - stay_variance * (1 - overnight_share(found) ** 2)
    return found.assign(
        dispersion=np.maximum(found["dispersion"], by_day),
        level_sd=np.sqrt(variance.clip(lower=0)),
    )
