"""The twelve months ahead, carried to later years by births, drift and stay."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from nicucap.model.calibrated.occupancy import RANGE_Z, demand_in
from nicucap.model.demand import capacity_table
from nicucap.model.history import History
from nicucap.parameters.demand import Risk
from nicucap.parameters.outlook import Projection

LEAST_DAYS = 360
QUARTILE_Z = float(special.ndtri(0.75))
_LEVELS = {"low": -RANGE_Z, "q25": -QUARTILE_Z, "median": 0, "q75": QUARTILE_Z, "high": RANGE_Z}
_FAR_Z = 2.6


@dataclass(frozen=True, eq=False)
class Growth:
    """Multipliers on the next twelve months' occupancy. With no rows, `notes` say why.

    `factors` has a row a `year`: the multipliers `births`, `drift` and `stay`; `births_low` and
    `births_high` (NaN without that variant); `admissions`; and `sd`, of the logarithm of the level.
    """

    factors: pd.DataFrame
    notes: list[str]


def _births_in(years: np.ndarray, births: pd.DataFrame) -> np.ndarray:
    return np.interp(years, births["year"].to_numpy(float), births["births"].to_numpy(float))


def _births_behind(
    history: History, rate_ahead: float, births: pd.DataFrame, year: int, projection: Projection
) -> tuple[float, str]:
    """K^η for the births that the next twelve months' admissions stand for, and how it was found.

    It is that of the baseline years. So far as admissions have since moved as births have, it moves
    with them, up to `year`'s: that growth is then already in the level, and must not count twice.
    """
    daily = history.daily[history.observed]
    by_year = daily.groupby(daily["date"].dt.year)["admissions"].agg(["mean", "size"])
    usable = by_year[by_year["size"] >= min(LEAST_DAYS, by_year["size"].max())]
    recent = usable.tail(projection.baseline_years)
    base = recent[recent.index.isin(births["year"])]
    now = _births_in(np.array([year]), births)[0] ** projection.elasticity
    if base.empty or base["mean"].mean() == 0:
        return now, (
            f"No births were given for the baseline years, so growth is counted from {year}."
        )
    then = _births_in(base.index.to_numpy(), births).mean() ** projection.elasticity
    moved = then * rate_ahead / base["mean"].mean()
    years = "–".join(map(str, dict.fromkeys(base.index[[0, -1]])))
    return float(np.clip(moved, *sorted([then, now]))), f"Admissions are tied to births in {years}."


def project_growth(
    history: History,
    occupancy: pd.DataFrame,
    patterns: pd.DataFrame,
    births: dict[str, pd.DataFrame],
    projection: Projection,
    horizon: int,
) -> Growth:
    """How the level changes up to `horizon`. `births` holds `central`, `low` and `high` tables.

    A trend in the past is not carried beyond the next twelve months, but it widens `sd`.
    """
    ahead = occupancy[occupancy["period"] == "ahead"]
    middle = ahead["date"].iloc[len(ahead) // 2]
    years = np.arange(min(middle.year, horizon), horizon + 1)
    elapsed = np.maximum(years - middle.year, 0)
    variance = (
        (patterns["estimation_sd"] ** 2).sum()
        + (ahead["drift_sd"] ** 2).mean()
        + (patterns["drift_sd"] ** 2).sum() * elapsed
        + (patterns["trend"] ** 2 + patterns["trend_sd"] ** 2).sum() * elapsed**2
    )
    factors = pd.DataFrame(
        {
            "year": years,
            "births": 1.0,
            "births_low": np.nan,
            "births_high": np.nan,
            "drift": projection.drift**elapsed,
            "stay": projection.stay_drift**elapsed,
            "sd": np.sqrt(variance),
        }
    )
    central = births["central"]
    if central.empty or central["year"].max() < years[0] or central["year"].min() > years[-1]:
        given = "were given" if central.empty else "were given for these years"
        held = "held flat" if projection.drift == 1 else "changed by the stated drift alone"
        notes = [f"No births {given}, so admissions are {held}."]
    else:
        rate = ahead["admission_rate"].mean()
        behind, note = _births_behind(history, rate, central, years[0], projection)
        notes = [note]
        for variant, table in births.items():
            if not table.empty:
                whole = pd.concat([central[central["year"] < table["year"].min()], table])
                column = "births" if variant == "central" else f"births_{variant}"
                factors[column] = _births_in(years, whole) ** projection.elasticity / behind
                if (last := table["year"].max()) < horizon:
                    notes.append(
                        f"The {variant} births end in {last}, and are held level after it."
                    )
    yearly_admissions = 365 * ahead["admission_rate"].mean()
    factors["admissions"] = yearly_admissions * factors["births"] * factors["drift"]

    if history.window.closed:
        return Growth(factors[:0], ["The site has stopped admitting."])
    if history.window.days < LEAST_DAYS:
        return Growth(factors[:0], ["The projection needs a whole year of data."])
    return Growth(factors, notes)


def project_beds(occupancy: pd.DataFrame, factors: pd.DataFrame, risk: Risk) -> pd.DataFrame:
    """Beds by `year`, `strategy`, `alpha` and `gamma`, over the levels that the year may have.

    Each figure is the plan that would be made a year before, with the same allowance as `ahead`.
    `median`, `q25`, `q75`, `mean` and `sd` summarize it; `low` to `high` is its 80% range;
    `births_low` and `births_high` are the medians under those variants.
    """
    demand = demand_in(occupancy, "ahead")
    keys = capacity_table(demand, risk)[["strategy", "alpha", "gamma"]]
    levels = [-_FAR_Z, *_LEVELS.values(), _FAR_Z]
    even = special.ndtri((np.arange(200) + 0.5) / 200)

    def beds(factor: float) -> np.ndarray:
        if np.isnan(factor):
            return np.full(len(keys), np.nan)
        return capacity_table(demand.scaled(factor), risk)["beds"].to_numpy(float)

    tables = []
    for row in factors.itertuples():
        other = row.drift * row.stay
        by_level = np.array([beds(row.births * other * np.exp(z * row.sd)) for z in levels])
        spread = np.array([np.interp(even, levels, strategy) for strategy in by_level.T])
        tables.append(
            keys.assign(
                year=row.year,
                admissions=row.admissions,
                **dict(zip(_LEVELS, by_level[1:-1], strict=True)),
                mean=spread.mean(axis=1),
                sd=spread.std(axis=1),
                births_low=beds(row.births_low * other),
                births_high=beds(row.births_high * other),
            )
        )
    figures = ["admissions", "median", "q25", "q75", "mean", "sd", "low", "high"]
    columns = ["year", *keys, *figures, "births_low", "births_high"]
    if not tables:
        return pd.DataFrame(columns=columns, dtype=float).astype({"year": int, "strategy": str})
    return pd.concat(tables, ignore_index=True)[columns]


def bridge(occupancy: pd.DataFrame, factors: pd.DataFrame, risk: Risk) -> pd.DataFrame:
    """One row: beds needed `ahead`, what `births`, `drift` and `stay` each add, and `horizon`."""
    causes = ["births", "drift", "stay"]
    if factors.empty:
        return pd.DataFrame(columns=["year", "ahead", *causes, "horizon"], dtype=int)
    demand, last = demand_in(occupancy, "ahead"), factors.iloc[-1]
    beds = [demand.scaled(factor).recommended(risk) for factor in np.cumprod([1, *last[causes]])]
    steps = dict(zip(causes, np.diff(beds), strict=True))
    return pd.DataFrame(
        [{"year": int(last["year"]), "ahead": beds[0], **steps, "horizon": beds[-1]}]
    )
