"""The straight trend in a site's past, beyond what births explain, and the drift about it."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from nicucap.model.calibrated.level import MOST_DAYS_OF_HISTORY
from nicucap.model.calibrated.nights import completed_nights
from nicucap.model.calibrated.rates import STAY_MOBILITY, fit_series
from nicucap.model.calibrated.series import Load, Series, load_series
from nicucap.model.calibrated.smooth import (
    MEAN_YEAR_DAYS,
    SmoothShape,
    best_jump,
    poisson_fits,
    regressors,
)
from nicucap.model.history import History

LEAST_DAYS_FOR_TREND = 1050
"""About three years: with less, a trend can't be told from a season or a wave."""
TREND_BLOCK_DAYS = 28
"""Whole weeks, so that the weekly cycle drops out of the regression."""
STEP_CHI_SQUARED = 8
"""A judgement: a step is taken in place of a line if it fits better by this much χ²."""
PART_OF_TREND_Z = 1.5
"""A judgement: admissions, or stay, is part of a trend in the load at this many standard errors."""
OFFSETTING_Z = 2.6
"""A fall in one offsets a rise in the other only at this many, which chance passes at one site in
200: it would take beds away.
"""


class Slope(NamedTuple):
    """The `rate` at which a series' logarithm grows in a year, and its standard error, `sd`."""

    rate: float = 0.0
    sd: float = 0.0

    @property
    def z(self) -> float:
        """The size of the slope in standard errors."""
        return abs(self.rate) / self.sd if self.sd else 0.0


class Trend(NamedTuple):
    """The slopes of `admissions` and of `stay`, with the evidence for them in standard errors.

    `z` is the evidence for the two together, and `load_z` that from their product alone.
    """

    admissions: Slope = Slope()
    stay: Slope = Slope()
    z: float = 0.0
    load_z: float = 0.0


def _fit_slope(design: np.ndarray, counts: np.ndarray, exposure: np.ndarray) -> tuple[Slope, float]:
    """A Poisson regression's second coefficient, with an error that allows for the spread about the
    fit; and Pearson's χ².
    """
    beta = poisson_fits(design, counts[None], exposure[None])[0]
    mean = exposure * np.exp(design @ beta)
    misfit = float(((counts - mean) ** 2 / mean).sum())
    variance = np.linalg.inv((design.T * mean) @ design + np.eye(len(beta)))[1, 1]
    return Slope(beta[1], np.sqrt(max(misfit / (len(counts) - len(beta)), 1) * variance)), misfit


def _yearly_slope(series: Series, steps: list[int]) -> Slope:
    """The slope of a series, by Poisson regression on four-week blocks with a yearly cycle.

    Neither the known `steps` nor a clear jump that is found here counts towards it.
    """
    day = np.arange(len(series.counts))
    block = day[::-1] // TREND_BLOCK_DAYS
    counts, exposure = (np.bincount(block, values) for values in series)
    centres, used = np.bincount(block, day) / np.bincount(block), exposure > 0
    counts, exposure = counts[used], exposure[used]
    design = regressors(centres[used], len(day), SmoothShape(1, 2), steps)
    if len(counts) < 2 * design.shape[1] + 2:
        return Slope()
    slope, misfit = _fit_slope(design, counts, exposure)
    level = np.delete(design, 1, axis=1)
    if jump := best_jump(level, counts, exposure):
        after = np.arange(len(counts)) >= jump
        stepped = _fit_slope(np.column_stack([level, after]), counts, exposure)[1]
        if misfit - stepped > STEP_CHI_SQUARED * max(stepped / len(counts), 1):
            slope = _fit_slope(np.column_stack([design, after]), counts, exposure)[0]
    years = len(day) / MEAN_YEAR_DAYS
    return Slope(slope.rate / years, slope.sd / years)


@dataclass(frozen=True, eq=False)
class UsualPast:
    """A site's last ten years, without its episodes. `rates` has the columns of `fit_rates`."""

    history: History
    rates: pd.DataFrame

    def _column(self, name: str) -> np.ndarray:
        """A column of the rates over the past days."""
        return self.rates[name].to_numpy()[: len(self.history.dates)]

    @cached_property
    def usable(self) -> np.ndarray:
        """Whether each day of the history counts."""
        usable: np.ndarray = self.history.observed & (self._column("event") == "")
        usable[:-MOST_DAYS_OF_HISTORY] = False
        return usable

    @cached_property
    def years(self) -> np.ndarray:
        """Each day as a year with a fraction, which is whole on 2 July."""
        dates = self.history.dates
        return np.asarray(dates.year + (dates.dayofyear - 183) / MEAN_YEAR_DAYS)

    @cached_property
    def _steps(self) -> list[int]:
        return [int(day) for day in np.flatnonzero(self._column("change") > 0)]

    @cached_property
    def _load(self) -> Load:
        day = self.history.cohort["day"].to_numpy()
        nights = completed_nights(self.history) / self._column("hastened")[day]
        kept, exposure = self.usable[day], self.usable * self._column("admitting")
        return load_series(day[kept], nights[kept], exposure, self._steps)

    def trend(self, days: np.ndarray, explained: np.ndarray | float = 1.0) -> Trend:
        """The trend on these `days`, once admissions are divided by what is `explained`."""
        too_short = (days & self.usable).sum() < LEAST_DAYS_FOR_TREND
        if too_short or not self._load.admissions.counts @ days:
            return Trend()
        admissions, stay, nights = (
            _yearly_slope(Series(series.counts, series.exposure * by).on(days), self._steps)
            for series, by in zip(self._load[:3], (explained, 1.0, explained), strict=True)
        )
        parts = [slope if slope.z > PART_OF_TREND_Z else Slope() for slope in (admissions, stay)]
        if max(part.rate for part in parts) > 0:
            parts = [part if part.rate > 0 or part.z > OFFSETTING_Z else Slope() for part in parts]
        net = Slope(parts[0].rate + parts[1].rate, np.hypot(parts[0].sd, parts[1].sd))
        agree = parts[0].rate * parts[1].rate >= 0
        z = max(admissions.z, stay.z, nights.z) if agree else net.z
        return Trend(parts[0], parts[1], z, nights.z)

    def drift_about(self, trend: Trend, explained: np.ndarray | float) -> pd.DataFrame:
        """The `drift_sd`, `trend` and `trend_sd` that are left in admissions and in stay, a row
        each, once `trend` and the path that births have `explained` are taken out.
        """
        time, rows = self.years - self.years[-1], []
        for series, by, mobility in [
            (self._load.admissions, explained * np.exp(trend.admissions.rate * time), 1.0),
            (self._load.stay, np.exp(trend.stay.rate * time), STAY_MOBILITY),
        ]:
            rest = Series(series.counts, series.exposure * by)
            level = fit_series(rest, 1, mobility, self._steps)[2]
            rows.append((level.drift_sd, level.trend, level.trend_sd))
        return pd.DataFrame(rows, columns=["drift_sd", "trend", "trend_sd"])
