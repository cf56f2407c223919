"""Plan from a census's earlier days alone, then count how often later days exceeded the plan."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
import pandas as pd

from nicucap.model.census.fit import BREAK_DAYS, changed_much
from nicucap.model.census.outlook import CensusFit, fit_census
from nicucap.model.census.sites import LEAST_RECENT_RETURNS, LEAST_RETURNS
from nicucap.model.history import DAYS_A_YEAR
from nicucap.model.scoring import AS_SHIPPED, RIVALS, chance_variance, pinball_loss, rival_plans

MOST_CENSUS_CUTS = 3
"""A judgement: each cut is a whole refit, and older years say less of today's method."""
METHODS = ("calibrated", *RIVALS)
_KINDS = {"cut": "datetime64[ns]", "method": str, "alpha": float, "beds": int, "days": int}
_KINDS |= {"days_over": int, "loss": float, "census": float, "chance": float}
_KINDS |= {"capped": bool, "spans_change": bool}

CensusMethod = Callable[[pd.DataFrame], CensusFit]
"""A notebook's way of fitting a site's days."""


def default_cuts(dates: pd.Series) -> list[pd.Timestamp]:
    """The dates from which plans are tested: the starts of up to three last years.

    A cut moves to the start of a run of returns that begins soon after it. With too little before
    the last year, the one cut is the middle of the days.
    """
    starts = dates[dates.diff().dt.days > BREAK_DAYS]
    cuts = []
    for back in range(MOST_CENSUS_CUTS, 0, -1):
        cut = dates.iloc[-1] - pd.Timedelta(days=DAYS_A_YEAR * back - 1)
        soon = starts[(starts >= cut) & (starts < cut + pd.Timedelta(days=DAYS_A_YEAR))]
        if len(soon) and dates.between(cut, soon.iloc[0]).sum() <= LEAST_RECENT_RETURNS:
            cut = soon.iloc[0]
        if (dates < cut).sum() >= LEAST_RETURNS:
            cuts.append(cut)
    middle = max(len(dates) // 2, LEAST_RETURNS)
    if not cuts and len(dates) - middle >= LEAST_RECENT_RETURNS:
        cuts = [dates.iloc[middle]]
    return cuts


def _plans(
    past: pd.DataFrame, fit: CensusFit, later: pd.DataFrame, alpha: float, capped: bool
) -> list:
    """The beds that each of `METHODS` plans from the `past`, of which `fit` is the fit.

    At a `capped` site the first is a forecast of the census, which is told each `later` day's usual
    beds.
    """
    own = fit.estimate.demand.beds(alpha)
    if capped:
        beds = later["beds"].fillna(fit.latest["beds"].iloc[-1])
        own = beds.map({b: fit.census_quantile(1 - alpha, b) for b in beds.unique()}).to_numpy()
    return [own, *rival_plans(past["census"].to_numpy(), alpha)]


def _trials(
    days: pd.DataFrame, fit: CensusFit, alphas: Sequence[float], fit_to: CensusMethod
) -> pd.DataFrame:
    """The rows of `backtest` for one way of fitting."""
    capped, cuts = fit.pressure in ("clear", "bound"), default_cuts(days["date"])
    rows = []
    for cut, following in zip(cuts, [*cuts[1:], pd.Timestamp.max], strict=False):
        past, tested = days[days["date"] < cut], days[days["date"].between(cut, following, "left")]
        if tested.empty:
            continue
        earlier = fit_to(past)
        staying = np.exp(-2 * np.arange(DAYS_A_YEAR) / earlier.accounts.memory)
        for changed, later in tested.groupby(changed_much(tested["beds"], past["beds"].iloc[-1])):
            census = later["census"].to_numpy()
            for alpha in dict.fromkeys(alphas):
                chance = chance_variance(earlier.estimate.demand, staying, alpha, len(census))
                plans = _plans(past, earlier, later, alpha, capped)
                for method, beds in zip(METHODS, plans, strict=True):
                    score = ((census > beds).sum(), pinball_loss(census, beds, alpha))
                    trial = (cut, method, alpha, np.median(beds), len(census), *score)
                    rows.append((*trial, census.mean(), chance, capped, changed))
    return pd.DataFrame(rows, columns=list(_KINDS)).astype(_KINDS)


def backtest(
    days: pd.DataFrame, fit: CensusFit, alphas: Sequence[float], fit_to: CensusMethod = fit_census
) -> pd.DataFrame:
    """The trials of the method `fit_to` on a site's days, as the backtest of stays gives them.

    `fit`, of all the days, says only what is to be tested. At a site under pressure that is the
    forecast of the census, and the trials are marked `capped`. Later days on which the beds had
    changed much are a trial of their own, which `spans_change`.

    If `fit` is not the shipped method's, that is tried beside it. If it is not `fit_to`'s either,
    it can't be repeated, and only the shipped method and the simple rivals have trials.
    """
    shipped, planned = partial(fit_census, adjust=fit.adjust), fit.estimate.demand
    trials = _trials(days, fit, alphas, shipped)
    if shipped(days).estimate.demand.is_like(planned):
        return trials
    trials = trials.replace({"method": AS_SHIPPED})
    if not fit_to(days).estimate.demand.is_like(planned):
        return trials
    beside = trials[trials["method"] == AS_SHIPPED["calibrated"]]
    return pd.concat([_trials(days, fit, alphas, fit_to), beside], ignore_index=True)
