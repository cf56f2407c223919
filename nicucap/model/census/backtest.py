"""Plan from a census's earlier days alone, then count how often later days exceeded the plan."""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import pairwise

import numpy as np
import pandas as pd

from nicucap.model.census.fit import BREAK_DAYS, changed_much
from nicucap.model.census.outlook import CensusFit, fit_census
from nicucap.model.census.sites import LEAST_RECENT_RETURNS, LEAST_RETURNS
from nicucap.model.history import DAYS_A_YEAR
from nicucap.model.scoring import AS_SHIPPED, TRIAL_COLUMNS, chance_variance, scored
from nicucap.model.tables import stacked

MOST_CENSUS_CUTS = 3
"""A judgement: each cut is a whole refit, and older years say less of today's method."""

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


def _trials(
    days: pd.DataFrame, fit: CensusFit, alphas: Sequence[float], fit_to: CensusMethod
) -> pd.DataFrame:
    """The rows of `backtest` for one way of fitting.

    At a capped site the plan is a forecast of the census, which is told each day's usual beds.
    """
    rows = []
    for cut, following in pairwise([*default_cuts(days["date"]), pd.Timestamp.max]):
        past, tested = days[days["date"] < cut], days[days["date"].between(cut, following, "left")]
        earlier = fit_to(past)
        staying = np.exp(-2 * np.arange(DAYS_A_YEAR) / earlier.accounts.memory)
        for changed, later in tested.groupby(changed_much(tested["beds"], past["beds"].iloc[-1])):
            beds = later["beds"].fillna(earlier.latest["beds"].iloc[-1])
            for alpha in dict.fromkeys(alphas):
                own = earlier.estimate.demand.beds(alpha)
                if fit.capped:
                    own = beds.map({b: earlier.census_quantile(1 - alpha, b) for b in set(beds)})
                trial = scored({"calibrated": own}, past["census"], later["census"], alpha)
                chance = chance_variance(earlier.estimate.demand, staying, alpha, len(later))
                rows.append(trial.assign(cut=cut, chance=chance, spans_change=changed))
    return stacked(rows, *TRIAL_COLUMNS, "spans_change").assign(capped=fit.capped)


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
