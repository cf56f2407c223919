"""Plan from the past alone, then count how often the later census exceeded the plan."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from datetime import date, timedelta
from itertools import pairwise

import numpy as np
import pandas as pd
from scipy import special

from nicucap.model.calibrated.occupancy import demand_in, outside_events
from nicucap.model.demand import Demand
from nicucap.model.history import LEAST_DAYS_TO_MODEL, History
from nicucap.model.pressure.clock import daily_peak
from nicucap.model.pressure.estimate import find_pressure
from nicucap.model.pressure.forecast import census_ahead, census_quantile
from nicucap.model.scoring import AS_SHIPPED, TRIAL_COLUMNS, chance_variance, scored
from nicucap.model.tables import stacked

MOST_STAY_CUTS = 4
"""A judgement: each cut is a whole refit, and older years say less of today's method."""
LEAST_LATER_DAYS = 28
"""A judgement: fewer later days can't test a plan."""
DAYS_TO_SHOW = 91
"""A judgement: a plan made sooner than this after a lasting change could hardly have seen it."""
POWER, CONFIDENCE = 0.8, 0.9
"""The usual power of a test, and the confidence with which a higher risk is ruled out."""
DAYS_WITH_EVERY_SEASON = 330
"""A judgement: nearly a year. A method passes only if it was tested on so many days."""
RULED_OUT_MULTIPLE = 2
"""A judgement: a method is supported once a true risk of twice the promised one is ruled out."""


class CannotRepeat(Exception):
    """An edited method can't be repeated on other data. The message is for the analyst alone."""


@dataclass(frozen=True, eq=False)
class Fitted:
    """What the notebooks make of a history. What belongs to a method that was not run is empty."""

    occupancy: pd.DataFrame = field(default_factory=pd.DataFrame)
    patterns: pd.DataFrame = field(default_factory=pd.DataFrame)
    nights: pd.DataFrame = field(default_factory=pd.DataFrame)
    published: Demand = field(default_factory=lambda: Demand(np.empty(0)))

    def demand(self, method: str = "calibrated") -> Demand:
        """The demand that the calibrated or the published method plans for."""
        return self.published if method == "published" else demand_in(self.occupancy, "ahead")


Fit = Callable[[History, pd.DataFrame | None], Fitted]
"""A method: it takes a history and, at a site that is often full, its daily pressure."""


def default_cuts(history: History) -> list[date]:
    """The starts of up to four last years; under two years, half and three quarters through."""
    days, start = len(history.dates), history.window.start
    years = [days - 365 * back for back in range(min(days // 365 - 1, MOST_STAY_CUTS), 0, -1)]
    offsets = years or sorted({max(days * n // 4, LEAST_DAYS_TO_MODEL) for n in (2, 3)})
    return [start + timedelta(days=day) for day in offsets if days - day >= LEAST_LATER_DAYS]


def backtest(
    history: History,
    alphas: Sequence[float],
    fit: Fit,
    cuts: Sequence[date] | None = None,
    occupancy: pd.DataFrame | None = None,
) -> pd.DataFrame:
    """A row a `cut`, `method` and `alpha`: the `beds` planned, and how they did up to the next cut.

    Of the later `days`, `days_over` exceeded the plan; `loss` and `census` are their daily means.
    `chance` is the variance that `days_over` would have by luck alone. `fit` is called afresh
    on `history.before(cut)`; `mean`, `dispersion` and `level_sd` (seasons included) sum up the
    calibrated demand that it gave.

    The whole history's `occupancy` says what is to be tested, and adds nothing to a fit. Days of a
    passing event are not scored. A cut `spans_change` if its plan was overtaken by the last lasting
    change. A full site is `capped`: its census can't test demand, so the calibrated row is for the
    forecast of the census. If it counts at the daily peak, so does the test.
    """
    cuts = default_cuts(history) if cuts is None else cuts
    first = {} if occupancy is None else occupancy.iloc[0].to_dict()
    capped, at = first.get("full", False), first.get("counted_at", "midnight")
    dates, change = history.dates.date, date.min
    counts = daily_peak(history) if at == "peak" else history.daily["census"].to_numpy()
    tested = history.daily["settled"].to_numpy()
    if occupancy is not None:
        tested = outside_events(occupancy, tested)
        change = occupancy.loc[occupancy["current"], "date"].min().date()
    rows = []
    for cut, following in pairwise([*cuts, date.max]):
        later = counts[tested & (dates >= cut) & (dates < following)]
        past = history.before(cut)
        if past.shortfall or len(later) == 0:
            continue
        census = counts[: len(past.dates)][past.daily["settled"]]
        fitted = fit(past, find_pressure({"": past})[""].daily if capped else None)
        calibrated, nights = fitted.demand(), fitted.nights
        forecast = census_ahead(fitted.occupancy, fitted.patterns, nights) if capped else None
        swings = np.var(calibrated.expected) / max(calibrated.mean, 1e-9) ** 2
        facts = {"cut": pd.Timestamp(cut), "mean": calibrated.mean, "capped": capped}
        facts["dispersion"] = calibrated.dispersion
        facts["level_sd"] = np.sqrt(np.mean(np.square(calibrated.level_sd)) + swings)
        facts["spans_change"] = max(cut - timedelta(DAYS_TO_SHOW), dates[0]) < change < following
        for alpha in dict.fromkeys(alphas):
            own = (
                calibrated.beds(alpha) if forecast is None else census_quantile(forecast, 1 - alpha)
            )
            plans = {"calibrated": own, "published": fitted.published.beds(alpha)}
            chance = chance_variance(calibrated, nights["staying"].to_numpy(), alpha, len(later))
            rows.append(scored(plans, census, later, alpha).assign(chance=chance, **facts))
    return stacked(rows, *TRIAL_COLUMNS, "mean", "dispersion", "level_sd", "capped", "spans_change")


def _risk_that_passes(share: pd.Series, size: pd.Series, chance: float) -> np.ndarray:
    """The true risk at which a plan has this `chance` of being exceeded on at most a `share` of
    days.

    That share is taken to follow a beta distribution, for a test worth `size` independent days.
    """
    risks = np.geomspace(1e-4, 0.999, 2000)
    size_, share_ = size.to_numpy(float)[:, None], share.to_numpy(float).clip(0, 1)[:, None]
    passing = special.betainc(risks * size_, (1 - risks) * size_, share_)
    return risks[np.minimum((passing > chance).sum(axis=1), len(risks) - 1)]


def score_backtest(trials: pd.DataFrame) -> pd.DataFrame:
    """One site's cuts together, by `method` and `alpha`, without any that `spans_change`.

    `realized` is the share of `days` over the plan, and `loss` is per unit of mean census. A
    correct plan's `realized` falls outside `chance_low` to `chance_high` one time in ten. The true
    risk is under `risk_high` with 90% confidence. A plan whose true risk was `could_catch` would
    have failed four times in five. `capped` is as in the trials, and `set_aside` counts the days
    left out for spanning a change.
    """
    aside, trials = trials[trials["spans_change"]], trials[~trials["spans_change"]]
    summed = trials.assign(**trials[["loss", "census"]].mul(trials["days"], axis=0))
    by_method = summed.groupby(["method", "alpha"], sort=False, as_index=False)
    totals = by_method[["days", "days_over", "loss", "census", "chance"]].sum()
    alpha, days = totals["alpha"], totals["days"]
    size = (alpha * (1 - alpha) * days**2 / totals["chance"] - 1).clip(lower=0.01)
    chance_high = special.betaincinv(alpha * size, (1 - alpha) * size, 0.95)
    return totals[["method", "alpha", "days"]].assign(
        realized=totals["days_over"] / days,
        loss=totals["loss"] / totals["census"].where(totals["census"] > 0),
        chance_low=special.betaincinv(alpha * size, (1 - alpha) * size, 0.05),
        chance_high=chance_high,
        risk_high=_risk_that_passes((totals["days_over"] + 1) / days, size, 1 - CONFIDENCE),
        could_catch=_risk_that_passes(np.maximum(chance_high, alpha), size, 1 - POWER),
        capped=bool(trials["capped"].any()),
        set_aside=int(aside.drop_duplicates("cut")["days"].sum()),
    )


def verdict(scores: pd.DataFrame, method: str, alpha: float) -> str:
    """What `score_backtest` says of a method: one of the words below.

    `untested`; `unrepeatable` (it was edited, and only its shipped form has scores); `capped` (the
    site is full, so its census can't test a need); `short` (exceeded more than chance allows);
    `brief` (under a year of later days); `generous` (exceeded far less than chance allows);
    `supported` (exceeded now and then, and seldom enough to rule out twice the promised risk);
    `unclear` (anything else).
    """
    rows = scores[(scores["method"] == method) & (scores["alpha"] == alpha)]
    if rows.empty:
        return "unrepeatable" if scores["method"].isin(AS_SHIPPED.values()).any() else "untested"
    score = rows.iloc[0]
    if score["capped"]:
        return "capped"
    if score["realized"] > max(score["chance_high"], alpha):
        return "short"
    if score["days"] < DAYS_WITH_EVERY_SEASON:
        return "brief"
    # Whole beds make a correct plan somewhat safer than its promise, hence the half.
    if (score["realized"] + 1 / score["days"]) < score["chance_low"] / 2:
        return "generous"
    if score["realized"] == 0 or score["risk_high"] > RULED_OUT_MULTIPLE * alpha:
        return "unclear"
    return "supported"
