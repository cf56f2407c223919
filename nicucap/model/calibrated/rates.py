"""λ_t and μ_t over the observed dates and the twelve months after them."""

from datetime import timedelta

import numpy as np
import pandas as pd

from nicucap.model.calibrated.level import Level, forecast_level
from nicucap.model.calibrated.nights import completed_nights, unseen_share
from nicucap.model.calibrated.smooth import Smooth, fit_smooth
from nicucap.model.history import History

LONG_STAY_QUANTILE = 0.98
STAY_MOBILITY = 0.5
UNSEEN_TAIL_ERROR = 0.5


def _fit_series(
    counts: np.ndarray, exposure: np.ndarray, later_days: int, mobility: float
) -> tuple[np.ndarray, Smooth, Level]:
    smooth = fit_smooth(counts, exposure)
    level = forecast_level(counts, exposure, smooth, later_days, mobility)
    rate = np.append(smooth.level, level.rate)
    return rate * np.resize(smooth.weekday, len(rate)), smooth, level


def _pattern(smooth: Smooth, level: Level, dates: pd.DatetimeIndex) -> dict[str, object]:
    found = {name: value for name, value in vars(level).items() if np.isscalar(value)}
    del found["shift_day"]
    return {
        "pieces": smooth.shape.pieces,
        "harmonics": smooth.shape.harmonics,
        "jump": bool(smooth.shape.jump),
        "weekly": bool(np.ptp(smooth.weekday) > 0),
        "shift_date": dates[level.shift_day],
        **found,
    }


def fit_rates(
    history: History, pressure: pd.DataFrame | None = None
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The daily rates, and the patterns found in them.

    The rates have `date`, `period` (`history`, then `ahead` for twelve months after the data end;
    `between` covers days that an extract of completed stays can't speak for), `admission_rate`
    (λ_t), `mean_nights` (μ_t), `level_sd` (of log λ_t μ_t; zero in `history`) and `drift_sd` (the
    part of it that is change still to come, not error in today's level).

    With `pressure`, the rates are those of demand. It has a row for each of `history.dates`:
    `admitting` (admissions as a share of the site's own demand) and `hastened` (the nights of that
    day's admissions as a share of what they would be in a unit with room). The rates repeat both.
    They also have `event`, which names any passing episode left out of the level, and `current`,
    which is false before the last lasting change.

    The patterns have a row for `admissions` and one for `stay`: the smoothness chosen on held-out
    blocks, and the spreads, trend and shift behind the forecast.
    """
    window, days = history.window, len(history.dates)
    last_admission = history.stays["admitted"].max().date()
    data_end = max(last_admission, window.end) if window.completed_only else window.end
    ahead_from = pd.Timestamp(data_end + timedelta(days=1))
    dates = pd.date_range(window.start, ahead_from + pd.DateOffset(years=1), inclusive="left")
    later_days = len(dates) - days

    day = history.cohort["day"].to_numpy()
    admissions = np.bincount(day, minlength=days).astype(float)
    admitting, hastened = (
        np.ones(days) if pressure is None else pressure[name].to_numpy(float)
        for name in ("admitting", "hastened")
    )
    exposure = history.observed * admitting
    admission_rate, admission_smooth, admission_level = _fit_series(
        admissions, exposure, later_days, 1.0
    )

    # The longest stays are capped for the shape in time only: the level keeps every night.
    nights = completed_nights(history) / hastened[day]
    capped = np.minimum(nights, max(np.quantile(nights, LONG_STAY_QUANTILE), 1))
    relative = capped / capped.mean() if capped.any() else np.ones(len(capped))
    spread = max(relative.var(), 0.01)
    stay_shape, stay_smooth, stay_level = _fit_series(
        np.bincount(day, relative, days) / spread, admissions / spread, later_days, STAY_MOBILITY
    )
    modelled = (admission_rate * stay_shape)[:days] @ exposure
    mean_nights = stay_shape * nights.sum() / modelled

    closed = max((~history.cohort["open"]).sum(), 1)
    whole_spread = nights.var() / nights.mean() ** 2 if nights.any() else 0.0
    tail_variance = max(whole_spread / closed - spread / len(nights), 0.0)
    tail_variance += (UNSEEN_TAIL_ERROR * unseen_share(history)) ** 2
    later_sd = np.sqrt(admission_level.sd**2 + stay_level.sd**2 + tail_variance)

    period = np.where(dates >= ahead_from, "ahead", "between").astype(object)
    period[:days] = "history"
    rates = pd.DataFrame(
        {
            "date": dates,
            "period": period,
            "admission_rate": admission_rate,
            "mean_nights": mean_nights,
            "level_sd": np.append(np.zeros(days), later_sd),
            "admitting": np.append(admitting, np.ones(later_days)),
            "hastened": np.append(hastened, np.ones(later_days)),
            "event": "",
            "current": True,
        }
    )
    patterns = pd.DataFrame(
        [
            {"series": "admissions", **_pattern(admission_smooth, admission_level, dates)},
            {"series": "stay", **_pattern(stay_smooth, stay_level, dates)},
        ]
    )
    patterns.loc[1, "estimation_sd"] = np.sqrt(stay_level.estimation_sd**2 + tail_variance)
    drift_variance = rates["level_sd"] ** 2 - (patterns["estimation_sd"] ** 2).sum()
    rates["drift_sd"] = np.sqrt(drift_variance.clip(lower=0))
    return rates, patterns
