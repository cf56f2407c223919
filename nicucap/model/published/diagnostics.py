"""Is there a trend, and do admissions arrive as a Poisson process?

A test that the data can't support has no numbers, and `why_not` says why.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from nicucap.model.history import History

LEAST_MONTHS_FOR_TREND = 36
"""The regression has a term for each calendar month, so fewer would leave little to test with."""
LEAST_INTERVALS = 20
"""A judgement: the large-sample Kolmogorov–Smirnov p-value is rough with fewer."""
_LEAST_EXPECTED = 5
"""The usual rule for a class of a chi-squared test."""
_ONE_CLOCK_TIME = 0.1
"""A judgement: if over this share of admissions have one time of day, it is a default."""
_SECONDS_A_DAY = 86_400
"""Times of admission are counted in seconds."""

TestRow = dict[str, float | str]


def monthly_table(history: History) -> pd.DataFrame:
    """A row a month with data: `month`, `admissions` a day, `mean_stay`, and if it is `complete`.

    `mean_stay` averages the daily means, as the paper does.
    """
    daily = history.daily[history.observed]
    months = daily.groupby(daily["date"].dt.to_period("M").dt.start_time.rename("month"))
    table = months.agg(
        admissions=("admissions", "mean"), mean_stay=("mean_los", "mean"), days=("date", "size")
    ).reset_index()
    days = table.pop("days")
    return table.assign(complete=days == table["month"].dt.days_in_month)


def _trend(first_day: pd.Series, values: pd.Series, fit: Callable[[pd.DataFrame], Any]) -> TestRow:
    """The yearly slope of monthly `values`, with its interval and p-value; or `why_not`."""
    if len(values) < LEAST_MONTHS_FOR_TREND:
        return {"why_not": "it needs three years of complete months"}
    month, years = first_day.dt.month, first_day.dt.year + first_day.dt.month / 12
    if values.groupby(month).std().max() < 1e-9:
        return {"why_not": "every year is the same"}
    found = fit(pd.DataFrame({"value": values, "years": years - years.mean(), "month": month}))
    low, high = found.conf_int().loc["years"]
    slope, p_value = found.params["years"], found.pvalues["years"]
    return {"slope": slope, "low": low, "high": high, "p_value": p_value}


def _table(rows: list[TestRow], columns: list[str]) -> pd.DataFrame:
    table = pd.DataFrame(rows, columns=columns)
    return table.assign(why_not=[row.get("why_not") for row in rows])


def trend_tests(history: History, fit: Callable[[pd.DataFrame], Any]) -> pd.DataFrame:
    """Complete months regressed on time and month indicators, with Newey–West errors.

    `fit` takes a row a month (`value`, `years`, calendar `month`) and returns statsmodels' results.
    Columns: `series` ("admissions" a day, "mean_stay" in days), `months`, `mean`, `slope` (change
    a year) with its 95% `low` and `high`, `p_value` and `why_not`.
    """
    months = monthly_table(history).query("complete")
    rows = []
    for series in ("admissions", "mean_stay"):
        known = months.dropna(subset=series)
        outcome = _trend(known["month"], known[series], fit)
        rows.append(
            {"series": series, "months": len(known), "mean": known[series].mean(), **outcome}
        )
    return _table(rows, ["series", "months", "mean", "slope", "low", "high", "p_value"])


def _interarrival(history: History) -> TestRow:
    """The Kolmogorov–Smirnov test that the times between admissions are exponential."""
    admitted = history.cohort["admitted"].to_numpy().astype("datetime64[s]").astype(np.int64)
    clock = admitted % _SECONDS_A_DAY
    if len(clock) <= LEAST_INTERVALS:
        return {"why_not": "there are too few admissions"}
    if np.bincount(clock).max() > max(_ONE_CLOCK_TIME * len(clock), LEAST_INTERVALS / 2):
        return {"why_not": "it needs each admission's time of day"}
    # Rounded times would be rejected for their ties alone, so each is spread over its tick.
    tick = np.gcd.reduce(np.append(clock - clock[0], _SECONDS_A_DAY))
    day = history.observed.cumsum()[history.cohort["day"].to_numpy()]
    times = np.sort(day * _SECONDS_A_DAY + clock)
    intervals = np.diff(np.sort(times + tick * np.random.default_rng(0).random(len(times))))
    found = stats.ks_1samp(intervals / intervals.mean(), stats.expon.cdf, method="asymp")
    return {"statistic": found.statistic, "p_value": found.pvalue}


def _dispersion(counts: np.ndarray) -> TestRow:
    """The daily counts' variance over mean, and the test that it is above 1."""
    index, freedom = counts.var(ddof=1) / counts.mean(), len(counts) - 1
    return {"statistic": index, "p_value": stats.chi2.sf(freedom * index, freedom)}


def _chi_squared(counts: np.ndarray) -> TestRow:
    """The χ² test that daily counts are Poisson, pooled until each class expects five days."""
    days = len(counts)
    at_most = days * stats.poisson.cdf(np.arange(2 * counts.max() + 1), counts.mean())
    tops, below = [], 0.0
    for count, expected in enumerate(at_most):
        if min(expected - below, days - expected) >= _LEAST_EXPECTED:
            tops.append(count)
            below = expected
    if len(tops) < 2:
        return {"why_not": "there are too few admissions"}
    expected = np.diff(at_most[tops], prepend=0, append=days)
    seen = np.bincount(np.searchsorted(tops, counts), minlength=len(expected))
    found = stats.chisquare(seen, expected, ddof=1)
    return {"statistic": found.statistic, "p_value": found.pvalue}


def poisson_tests(history: History) -> pd.DataFrame:
    """Admissions against a steady Poisson process: `test`, `statistic`, `p_value`, `why_not`.

    "interarrival" is Kolmogorov–Smirnov against the exponential; "dispersion" is variance over
    mean of the daily counts, tested for excess; "chi_squared" is the counts' goodness of fit.
    """
    counts = history.daily["admissions"].dropna().round().to_numpy(dtype=int)
    rows: list[TestRow] = [
        {"test": "interarrival", **_interarrival(history)},
        {"test": "dispersion", **_dispersion(counts)},
        {"test": "chi_squared", **_chi_squared(counts)},
    ]
    return _table(rows, ["test", "statistic", "p_value"])
