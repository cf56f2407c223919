"""The 95% forecast of the census against simple rivals, at lifelike simulated units and real ones.

A simulated unit is scored on several futures, so that its loss is near its expected loss.
"""

import tempfile
from collections.abc import Iterator
from datetime import timedelta
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import special, stats

import nicucap as nc
from nicucap.model.census.outlook import fit_census
from nicucap.model.history import History
from nicucap.reading.counts.slips import believed_days, find_slips
from tools.lifelike import YEAR, adult_unit, neonatal_unit, winter_returns, winter_unit
from tools.validation.common import DEFAULTS, SHARED, Row, in_parallel, read_histories, show
from tools.validation.full_units import fitted

ALPHA, FUTURES, UNITS = 0.05, 6, 400
FIRST_SEED = 70_000
"""The methods were chosen on seeds under 10,000."""
FORMATS = {"Days over": ".1%", "Loss": ".4f"}


def _truncated_poisson(mean: float, cots: int) -> int:
    """The quantile of a Poisson count that, cut off at the cots, has this mean."""
    count, demand = np.arange(cots + 1), mean * np.geomspace(1, 6, 300)[:, None]
    chances = special.softmax(stats.poisson.logpmf(count, demand), axis=1)
    nearest = chances[np.abs(chances @ count - mean).argmin()]
    return int(np.searchsorted(nearest.cumsum(), 1 - ALPHA))


def scores(past: np.ndarray, futures: np.ndarray, forecast: int, cots: float | None = None) -> Row:
    """Each method's days over and loss. `futures` has a row of later days for each future."""
    plans = {
        "nicucap": forecast,
        "Past percentile": np.quantile(past, 1 - ALPHA, method="inverted_cdf"),
        "Poisson on the past mean": stats.poisson.ppf(1 - ALPHA, past.mean()),
        "Mean over 0.8": np.ceil(past.mean() / 0.8),
    }
    if cots:
        plans["Poisson cut off at the cots"] = _truncated_poisson(past.mean(), round(cots))
    plans["Hindsight"] = np.quantile(futures, 1 - ALPHA, 1, method="inverted_cdf", keepdims=True)
    row: Row = {}
    for method, beds in plans.items():
        over = futures - beds
        loss = np.maximum((1 - ALPHA) * over, -ALPHA * over).mean(axis=1) / futures.mean(axis=1)
        row |= {f"Days over: {method}": (over > 0).mean(), f"Loss: {method}": loss.mean()}
    return row


def _shown(title: str, rows: pd.DataFrame) -> pd.DataFrame:
    """Print the means, and the standard error of each loss's gap from nicucap's."""
    over, loss = (
        rows.filter(like=name).rename(columns=lambda column: column.split(": ")[1])
        for name in FORMATS
    )
    error = loss.sub(loss["nicucap"], axis=0).drop(columns="nicucap").sem()
    table = pd.DataFrame(
        {"Days over": over.mean(), "Loss": loss.mean(), "Error of the gap": error}, loss.columns
    )
    show(title, table, FORMATS | {"Error of the gap": ".4f"})
    return table


def _as_good_as_the_percentile(table: pd.DataFrame, errors: float = 0) -> bool:
    """Whether the loss is at most the past percentile's, plus this many standard `errors`."""
    own, rival = table.loc["nicucap"], table.loc["Past percentile"]
    most = rival["Loss"] + errors * rival["Error of the gap"]
    return bool(own["Loss"] <= most and 0.015 <= own["Days over"] <= 0.08)


def _from_returns(days: pd.DataFrame, past: np.ndarray, futures: np.ndarray) -> Row:
    fit = fit_census(days)
    cots = days.loc[fit.latest.index, "reported"].median()
    return scores(past, futures, fit.census_quantile(1 - ALPHA), cots)


def _winter(seed: int) -> Row:
    rows, futures = winter_returns(winter_unit(seed), 1 + seed % 2, FUTURES)
    days = believed_days(rows, find_slips(rows))
    return _from_returns(days, rows["occupied"].to_numpy(), futures)


def census_simulated_winters(first_seed: int = FIRST_SEED) -> bool:
    """The census of a winter, forecast from the returns of one or two earlier ones."""
    rows = in_parallel(_winter, range(first_seed, first_seed + UNITS))
    # The forecast is for beds that stay as they are. A few of these units reopen theirs.
    table = _shown(f"A census alone: {UNITS} simulated winters", rows)
    return _as_good_as_the_percentile(table, errors=2)


def _from_stays(past: History, futures: np.ndarray) -> Row:
    fit = fitted(past, nc.pressure.find_pressure({"": past})[""].daily)
    forecast = nc.pressure.forecast_census(*fit, quantiles=[1 - ALPHA])["census"].item()
    return scores(past.daily.loc[past.daily["settled"], "census"].to_numpy(), futures, forecast)


def _adult(seed: int) -> Row:
    unit, days = adult_unit(seed), 60 + seed % 124
    return _from_stays(unit.history(days), unit.futures(days, days, 2 * days, FUTURES))


def _neonatal(seed: int) -> Row:
    unit, days = neonatal_unit(seed), YEAR * (1, 2, 4)[seed % 3]
    return _from_stays(unit.history(days), unit.futures(days, days, days + YEAR, FUTURES))


def simulated_forecast(first_seed: int = FIRST_SEED) -> bool:
    """From stays: two to six months ahead from as many before, and a year from one to four."""
    kinds = {"adult": (_adult, UNITS), "neonatal": (_neonatal, UNITS // 2)}
    tables = [
        _shown(f"{n} simulated {kind} units", in_parallel(work, range(first_seed, first_seed + n)))
        for kind, (work, n) in kinds.items()
    ]
    return all(map(_as_good_as_the_percentile, tables))


def nhs_trials(path: Path) -> Iterator[tuple[str, pd.DataFrame, np.ndarray, np.ndarray]]:
    """Each trial's site, its earlier rows as published, and its cleaned past and later census."""
    rows = pd.read_csv(path, parse_dates=["date"])
    winter = (rows["date"] - pd.DateOffset(months=6)).dt.year
    usual = rows.groupby(["site", winter])[["occupied", "available"]].transform("median")
    sound = rows["available"].gt(0) & (rows["available"] / usual["available"]).between(0.5, 1.5)
    sound &= (rows["occupied"] > 0) | (usual["occupied"] < 5)
    for site, days in rows[sound].groupby("site"):
        year = winter[days.index]
        for tested in sorted(set(year)):
            later, before = (days.loc[year == y, "occupied"] for y in (tested, tested - 1))
            cots = days.loc[year <= tested, "available"].groupby(year).median()
            enough = min(len(later), len(before)) >= 70 and before.mean() >= 5
            if enough and cots.max() <= 1.2 * cots.min():
                earlier = rows[(rows["site"] == site) & (winter < tested)]
                past = days.loc[year < tested, "occupied"]
                yield str(site), earlier, past.to_numpy(), later.to_numpy()


def census_nhs() -> bool:
    """Each winter at an English neonatal unit, forecast from its earlier returns as published."""
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder) / "census.csv"
        for _, earlier, past, later in nhs_trials(SHARED / "data" / "nhs_neonatal_census.csv"):
            earlier.to_csv(file, index=False)
            days = nc.read_census([file], DEFAULTS.census_columns, DEFAULTS.reading).days
            rows.append(_from_returns(days, past, later[None]))
    title = f"English neonatal units: {len(rows)} winters forecast"
    return _as_good_as_the_percentile(_shown(title, pd.DataFrame(rows)))


def icu_forecast() -> bool:
    """The second half of each of ten real ICUs' days, forecast from the stays of the first.

    The target is for the default parameters. A warm-up of 30 days is shown beside them.
    """
    met = {}
    for warm_up in (30, None):
        rows = []
        for site in read_histories(SHARED / "data" / "orchestra_icu_2013.csv", warm_up).values():
            cut = site.window.start + timedelta(days=len(site.dates) // 2)
            later = site.daily["census"][site.dates.date >= cut].dropna().to_numpy()
            rows.append(_from_stays(site.before(cut), later[None]))
        title = f"Ten real ICUs, warm-up {warm_up or 'by default'}"
        own = _shown(title, pd.DataFrame(rows)).loc["nicucap"]
        met[warm_up] = 0.025 <= own["Days over"] <= 0.08 and own["Loss"] <= 0.022
    return bool(met[None])


PARTS = (census_simulated_winters, simulated_forecast, census_nhs, icu_forecast)
NEED_SHARED = (census_nhs, icu_forecast)
