"""Is there a trend, and do admissions arrive as a Poisson process?

A test that the data can't support has no numbers, and `why_not` says why.
"""

import numpy as np
import pandas as pd
from scipy import special

from nicucap.model.history import History

LEAST_MONTHS = 36
LEAST_INTERVALS = 20
_LEAST_EXPECTED = 5
_SECONDS_A_DAY = 86_400
_ONE_CLOCK_TIME = 0.1

Outcome = dict[str, float | str]


def monthly_table(history: History) -> pd.DataFrame:
    """A row a month with data: `month`, `admission_rate`, `mean_stay`, and if it is `complete`.

    `mean_stay` averages the daily means, as the paper does.
    """
    daily = history.daily[history.observed]
    months = daily.groupby(daily["date"].dt.to_period("M").dt.start_time.rename("month"))
    table = months.agg(
        admission_rate=("admissions", "mean"), mean_stay=("mean_los", "mean"), days=("date", "size")
    ).reset_index()
    days = table.pop("days")
    return table.assign(complete=days == table["month"].dt.days_in_month)


def _trend(month: pd.Series, values: pd.Series) -> Outcome:
    if len(values) < LEAST_MONTHS:
        return {"why_not": "it needs three years of complete months"}
    years = (month.dt.year + month.dt.month / 12).to_numpy()
    if values.groupby(month.dt.month).std().max() < 1e-9:
        return {"why_not": "every year is the same"}
    design = np.column_stack([years - years.mean(), pd.get_dummies(month.dt.month, dtype=float)])
    estimator, months = np.linalg.pinv(design), len(values)
    fit = estimator @ values.to_numpy()
    pull = estimator[0] * (values.to_numpy() - design @ fit)
    lags, freedom = int(4 * (months / 100) ** (2 / 9)), months - design.shape[1]
    # Newey–West's triangular weights are those of squared moving sums.
    sums = np.convolve(pull, np.ones(lags + 1))
    slope, error = fit[0], max(np.sqrt(sums @ sums / (lags + 1) * months / freedom), 1e-300)
    reach = special.stdtrit(freedom, 0.975) * error
    p_value = 2 * special.stdtr(freedom, -abs(slope) / error)
    return {"slope": slope, "low": slope - reach, "high": slope + reach, "p_value": p_value}


def _table(rows: list[Outcome], columns: list[str]) -> pd.DataFrame:
    table = pd.DataFrame(rows, columns=columns)
    return table.assign(why_not=[row.get("why_not") for row in rows])


def trend_tests(history: History) -> pd.DataFrame:
    """Complete months regressed on time and month indicators, with Newey–West errors.

    Columns: `series` ("admissions" a day, "mean_stay" in days), `months`, `mean`, `slope` (change
    a year) with its 95% `low` and `high`, `p_value` and `why_not`.
    """
    months = monthly_table(history).query("complete")
    rows = []
    for series, column in {"admissions": "admission_rate", "mean_stay": "mean_stay"}.items():
        known = months.dropna(subset=column)
        outcome = _trend(known["month"], known[column])
        rows.append(
            {"series": series, "months": len(known), "mean": known[column].mean()} | outcome
        )
    return _table(rows, ["series", "months", "mean", "slope", "low", "high", "p_value"])


def _interarrival(history: History) -> Outcome:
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
    count = len(intervals)
    above = -np.expm1(-np.sort(intervals) / intervals.mean()) - np.arange(count) / count
    distance = max(above.max(), 1 / count - above.min())
    return {"statistic": distance, "p_value": special.kolmogorov(distance * np.sqrt(count))}


def _dispersion(counts: np.ndarray) -> Outcome:
    index, freedom = counts.var(ddof=1) / counts.mean(), len(counts) - 1
    return {"statistic": index, "p_value": special.chdtrc(freedom, freedom * index)}


def _chi_squared(counts: np.ndarray) -> Outcome:
    """Neighbouring counts are pooled until each class expects five days."""
    days = len(counts)
    at_most = days * special.pdtr(np.arange(2 * counts.max() + 1), counts.mean())
    tops, below = [], 0.0
    for count, expected in enumerate(at_most):
        if min(expected - below, days - expected) >= _LEAST_EXPECTED:
            tops.append(count)
            below = expected
    if len(tops) < 2:
        return {"why_not": "there are too few admissions"}
    expected = np.diff(at_most[tops], prepend=0, append=days)
    seen = np.bincount(np.searchsorted(tops, counts), minlength=len(expected))
    statistic = ((seen - expected) ** 2 / expected).sum()
    return {"statistic": statistic, "p_value": special.chdtrc(len(expected) - 2, statistic)}


def poisson_tests(history: History) -> pd.DataFrame:
    """Admissions against a steady Poisson process: `test`, `statistic`, `p_value`, `why_not`.

    "interarrival" is Kolmogorov–Smirnov against the exponential; "dispersion" is variance over
    mean of the daily counts, tested for excess; "chi_squared" is the counts' goodness of fit.
    """
    counts = history.daily["admissions"].dropna().to_numpy(dtype=int)
    rows: list[Outcome] = [
        {"test": "interarrival", **_interarrival(history)},
        {"test": "dispersion", **_dispersion(counts)},
        {"test": "chi_squared", **_chi_squared(counts)},
    ]
    return _table(rows, ["test", "statistic", "p_value"])
