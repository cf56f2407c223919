"""Plan from the past alone, then count how often the later census exceeded the plan."""

from collections.abc import Sequence
from datetime import date, timedelta

import numpy as np
import pandas as pd
from scipy import special

from nicucap.model.calibrated.nights import fit_nights, memory
from nicucap.model.calibrated.occupancy import demand_in, model_occupancy
from nicucap.model.calibrated.rates import fit_rates
from nicucap.model.demand import Demand, rule_85_beds
from nicucap.model.history import MIN_DAYS, History
from nicucap.model.published.occupancy import published_demand
from nicucap.parameters.published import StayFit, Stl

MOST_CUTS = 4
LEAST_LATER_DAYS = 28
METHODS = ("calibrated", "published", "rule_85", "past_percentile", "past_poisson")
_COLUMNS = ["cut", "method", "alpha", "beds", "days", "days_over", "loss", "census", "chance"]


def default_cuts(history: History) -> list[date]:
    """The starts of up to four last years; under two years, half and three quarters through."""
    days = len(history.dates)
    if days >= 730:
        offsets = [days - 365 * back for back in range(min(days // 365 - 1, MOST_CUTS), 0, -1)]
    else:
        offsets = sorted({max(days // 2, MIN_DAYS), max(days * 3 // 4, MIN_DAYS)})
    start = history.window.start
    return [start + timedelta(days=day) for day in offsets if days - day >= LEAST_LATER_DAYS]


def pinball_loss(census: np.ndarray, beds: float, alpha: float) -> float:
    """The mean of max((1 − α)(c − B), α(B − c)), least when B is exceeded on a share α of days."""
    return float(np.maximum((1 - alpha) * (census - beds), alpha * (beds - census)).mean())


def _chance_variance(demand: Demand, curve: np.ndarray, alpha: float, days: int) -> float:
    """The variance of the number of days over a correct plan. Full days come in runs."""
    chance, level = demand.dispersion, demand.mean * float(np.mean(np.square(demand.level_sd)))
    lingering = np.pad(memory(curve), (0, days))[1:days]
    correlation = (chance * lingering + level) / (chance + level)
    spread = np.sqrt((1 - correlation) / (1 + correlation))
    both = alpha - 2 * special.owens_t(special.ndtri(alpha), spread)
    return float(days * alpha * (1 - alpha) + 2 * (both - alpha**2) @ np.arange(days - 1, 0, -1))


def backtest(
    history: History,
    alphas: Sequence[float],
    stl: Stl,
    stay_fit: StayFit,
    cuts: Sequence[date] | None = None,
) -> pd.DataFrame:
    """A row a `cut`, `method` and `alpha`: the `beds` planned, and how they did up to the next cut.

    Of the later `days`, `days_over` exceeded the plan; `loss` and `census` are their daily means.
    `chance` is the variance that `days_over` would have by luck alone. Every fit is made afresh
    from `history.before(cut)`.

    Robust STL fits are skipped unless the grid has no others: they take most of the time, and by
    ignoring the largest residuals they leave a higher standard deviation, so they are not chosen.
    """
    stl = stl.model_copy(update={"robust": (all(stl.robust),)})
    cuts = default_cuts(history) if cuts is None else cuts
    settled = history.daily[history.daily["settled"]].set_index("date")["census"]
    rows = []
    for cut, following in zip(cuts, [*cuts[1:], date.max], strict=False):
        later = settled[(settled.index.date >= cut) & (settled.index.date < following)].to_numpy()
        past = history.before(cut)
        if past.shortfall or len(later) == 0:
            continue
        census = past.daily.loc[past.daily["settled"], "census"].to_numpy()
        nights = fit_nights(past)
        calibrated = demand_in(model_occupancy(past, *fit_rates(past), nights), "ahead")
        published = published_demand(past, stl, stay_fit)
        for alpha in dict.fromkeys(alphas):
            plans = (
                calibrated.beds(alpha),
                published.beds(alpha),
                rule_85_beds(census.mean()),
                int(np.quantile(census, 1 - alpha, method="inverted_cdf")),
                Demand(np.array([census.mean()])).beds(alpha),
            )
            chance = _chance_variance(calibrated, nights["staying"].to_numpy(), alpha, len(later))
            for method, beds in zip(METHODS, plans, strict=True):
                score = (len(later), (later > beds).sum(), pinball_loss(later, beds, alpha))
                rows.append((pd.Timestamp(cut), method, alpha, beds, *score, later.mean(), chance))
    kinds = {"cut": "datetime64[ns]", "method": str, "beds": int, "days": int, "days_over": int}
    return pd.DataFrame(rows, columns=_COLUMNS).astype(dict.fromkeys(_COLUMNS, float) | kinds)


def score_backtest(trials: pd.DataFrame) -> pd.DataFrame:
    """One site's cuts together, by `method` and `alpha`.

    `realized` is the share of `days` over the plan, and `loss` is per unit of mean census. A
    correct plan's `realized` falls outside `chance_low` to `chance_high` one time in ten.
    """
    totals = (
        trials.assign(
            loss=trials["loss"] * trials["days"], census=trials["census"] * trials["days"]
        )
        .groupby(["method", "alpha"], sort=False)[["days", "days_over", "loss", "census", "chance"]]
        .sum()
        .reset_index()
    )
    alpha, days = totals["alpha"], totals["days"]
    size = (alpha * (1 - alpha) * days**2 / totals["chance"] - 1).clip(lower=0.01)
    return totals[["method", "alpha", "days"]].assign(
        realized=totals["days_over"] / days,
        loss=totals["loss"] / totals["census"].where(totals["census"] > 0),
        chance_low=special.betaincinv(alpha * size, (1 - alpha) * size, 0.05),
        chance_high=special.betaincinv(alpha * size, (1 - alpha) * size, 0.95),
    )
