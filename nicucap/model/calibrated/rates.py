"""λ_t and μ_t over the observed dates and the twelve months after them."""

import numpy as np
import pandas as pd

from nicucap.model.calibrated.events import LEAST_CHANGE, Events, find_events, labelled_runs
from nicucap.model.calibrated.level import LevelForecast, forecast_level
from nicucap.model.calibrated.nights import completed_nights, unseen_share
from nicucap.model.calibrated.season import sharp_season
from nicucap.model.calibrated.series import Series, load_series
from nicucap.model.calibrated.smooth import SmoothRate, fit_smooth
from nicucap.model.history import History

STAY_MOBILITY = 0.5
"""A judgement: before the data are seen, mean stay is taken to drift half as far as admissions."""
UNSEEN_TAIL_ERROR = 0.5
"""A judgement: the relative error of the part of the mean stay that is extrapolated."""


def fit_series(
    series: Series, later_days: int, mobility: float, steps: list[int]
) -> tuple[np.ndarray, SmoothRate, LevelForecast]:
    """Fit a series, and forecast it for `later_days` more. See `forecast_level` for the arguments.

    Returns the rate on all those days, the fit of the past, and the forecast.
    """
    smooth = fit_smooth(*series, steps)
    level = forecast_level(*series, smooth, later_days, mobility, steps)
    rate = np.append(smooth.level, level.rate)
    return rate * np.resize(smooth.weekday, len(rate)), smooth, level


def _events_and_season(
    history: History, nights: np.ndarray, exposure: np.ndarray, days: int
) -> tuple[Events, np.ndarray, int]:
    """A site's events, and the factors and knots of any sharp season over `days` days.

    Each can pass for the other, so where there is a sharp season, both are sought again.
    """
    day = history.cohort["day"].to_numpy()
    load = load_series(day, nights, exposure)
    events = find_events(history, load)
    season, knots = sharp_season(load.admissions.on(events.labels == ""), days)
    if knots:
        events = find_events(history, load_series(day, nights, exposure * season[: len(exposure)]))
        season, knots = sharp_season(load.admissions.on(events.labels == ""), days)
    return events, season, knots


def _episode_factors(labels: np.ndarray, seen: np.ndarray, usual: np.ndarray) -> np.ndarray:
    """On each day of an episode, its total `seen` over the `usual`; on other days, 1."""
    factor = np.ones(len(labels))
    for start, stop, _ in labelled_runs(labels):
        factor[start:stop] = (seen[start:stop].sum() + 0.1) / (usual[start:stop].sum() + 0.1)
    return factor


def _change_factors(events: Events, load: np.ndarray, days: int) -> np.ndarray:
    """The factor by which the `load` moved, on the day of each change that counts; else NaN."""
    factors = np.full(days, np.nan)
    for change in events.changes:
        factor = load[min(change.day + 3, len(load) - 1)] / load[max(change.day - 4, 0)]
        if change.named or abs(factor - 1) > LEAST_CHANGE:
            factors[change.day] = factor
    return factors


def _pattern_row(smooth: SmoothRate, level: LevelForecast) -> dict[str, object]:
    """One series' row of the patterns: the shape of its fit, and the figures of its forecast."""
    found = {name: value for name, value in vars(level).items() if np.isscalar(value)}
    return {
        "pieces": smooth.shape.pieces,
        "harmonics": smooth.shape.harmonics,
        "jump": bool(smooth.shape.jump),
        "weekly": bool(np.ptp(smooth.weekday) > 0),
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

    Events are found in the data or named in the window. On the days of an episode that is left out
    of the level, `event` names it and `event_factor` is its load over the usual. On the day of a
    lasting change, `change` is the load after it over that before; `current` is false before the
    last one. A site that is known to have closed admits nobody after its data end.

    The patterns have a row for `admissions` and one for `stay`: the smoothness chosen on held-out
    blocks, and the spreads and trend behind the forecast.
    """
    days, ahead_from = len(history.dates), pd.Timestamp(history.plan_from)
    dates = pd.date_range(history.dates[0], ahead_from + pd.DateOffset(years=1), inclusive="left")
    later_days = len(dates) - days

    admitting, hastened = (
        np.ones(days) if pressure is None else pressure[name].to_numpy(float)
        for name in ("admitting", "hastened")
    )
    day, exposure = history.cohort["day"].to_numpy(), history.observed * admitting
    nights = completed_nights(history) / hastened[day]
    events, season, knots = _events_and_season(history, nights, exposure, len(dates))
    exposure = exposure * season[:days]
    labels = np.append(events.labels, [""] * later_days)
    usual = events.labels == ""
    kept = nights[usual[day]]
    load = load_series(day[usual[day]], kept, exposure * usual, events.steps("stay"))
    admissions = history.daily["admissions"].fillna(0).to_numpy()
    admission_rate, admission_smooth, admission_level = fit_series(
        Series(admissions, exposure).on(usual), later_days, 1.0, events.steps("admissions")
    )
    stay_shape, stay_smooth, stay_level = fit_series(
        load.stay, later_days, STAY_MOBILITY, events.steps("stay")
    )
    # The series cap the longest stays, but the level keeps every night.
    modelled = (admission_rate * stay_shape)[:days] @ load.admissions.exposure
    mean_nights = stay_shape * kept.mean() * admissions[usual].sum() / modelled

    # The past is described as it was, episodes and all.
    busier = _episode_factors(labels, admissions, admission_rate[:days] * exposure)
    usual_nights = np.bincount(day, mean_nights[day], days)
    longer = _episode_factors(labels, np.bincount(day, nights, days), usual_nights)
    change = _change_factors(events, admission_smooth.level * stay_smooth.level, len(dates))
    if history.window.closed_on:
        admission_rate[days:] = 0

    closed = max((~history.cohort["open"] & usual[day]).sum(), 1)
    whole_spread = kept.var() / kept.mean() ** 2 if kept.any() else 0.0
    tail_variance = max(whole_spread / closed - load.spread / len(kept), 0.0)
    tail_variance += (UNSEEN_TAIL_ERROR * unseen_share(history)) ** 2
    later_sd = np.sqrt(admission_level.sd**2 + stay_level.sd**2 + tail_variance)

    period = np.where(dates >= ahead_from, "ahead", "between").astype(object)
    period[:days] = "history"
    rates = pd.DataFrame(
        {
            "date": dates,
            "period": period,
            "admission_rate": admission_rate * season * busier,
            "mean_nights": mean_nights * longer,
            "level_sd": np.append(np.zeros(days), later_sd),
            "admitting": np.append(admitting, np.ones(later_days)),
            "hastened": np.append(hastened, np.ones(later_days)),
            "event": labels.astype(str),
            "event_factor": busier * longer,
            "change": change,
            "current": np.arange(len(dates)) >= max(np.flatnonzero(change > 0), default=0),
        }
    )
    patterns = pd.DataFrame(
        [
            {"series": "admissions", **_pattern_row(admission_smooth, admission_level)},
            {"series": "stay", **_pattern_row(stay_smooth, stay_level)},
        ]
    )
    patterns.loc[0, "harmonics"] = max(admission_smooth.shape.harmonics, knots // 2)
    patterns.loc[1, "estimation_sd"] = np.sqrt(stay_level.estimation_sd**2 + tail_variance)
    drift_variance = rates["level_sd"] ** 2 - (patterns["estimation_sd"] ** 2).sum()
    rates["drift_sd"] = np.sqrt(drift_variance.clip(lower=0))
    return rates, patterns
