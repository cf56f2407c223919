"""Plan a mix from the past alone, then count the later days that were short at any level."""

from bisect import bisect_left
from collections.abc import Mapping

import numpy as np
import pandas as pd

from nicucap.core.doubts import Doubt
from nicucap.model.demand import Demand
from nicucap.model.history import History
from nicucap.model.levels.case_mix import fit_mix, usable_days
from nicucap.model.levels.days import census_by_level
from nicucap.model.tables import stacked
from nicucap.parameters.schema import Parameters

MOST_EXTRA_BEDS = 100
"""A guard on the search for the extra beds that would have kept the promise."""


def days_short(census: np.ndarray, cots: list[int]) -> int:
    """The number of rows of `census_by_level` that these beds by level would not cover.

    A patient with no known level counts at the lowest.
    """
    counts = census.cumsum(axis=1)
    counts = np.column_stack([counts[:, :-2], counts[:, -1]])
    return int((counts > np.cumsum(cots)).any(axis=1).sum())


def _site_trials(
    history: History, cuts: pd.DataFrame, rates: pd.DataFrame, params: Parameters
) -> dict[str, float] | None:
    """One site's `days`, `days_short` and `extra`, over its `cuts`; None if none has a
    mix to test.
    """
    census, dates = census_by_level(history, len(params.levels)), history.dates
    scored = usable_days(history, census) & (rates["event"][: len(dates)] == "").to_numpy()
    trials = []
    for cut, following in zip(cuts.itertuples(), [*cuts["cut"][1:], pd.Timestamp.max], strict=True):
        later = census[scored & (dates >= cut.cut) & (dates < following)]
        if cut.spans_change or not len(later):
            continue
        if mix := fit_mix(history.before(cut.cut.date()), params):
            demand = Demand(np.array([cut.mean]), cut.dispersion, cut.level_sd, mix)
            trials.append((later, demand, demand.beds(cut.alpha)))
    if not trials:
        return None

    def short_with(extra: int) -> int:
        return sum(days_short(later, demand.split(beds + extra)) for later, demand, beds in trials)

    days = sum(len(later) for later, *_ in trials)
    allowed = params.risk.alpha[0] * days
    extra = bisect_left(range(MOST_EXTRA_BEDS), True, key=lambda n: short_with(n) <= allowed)
    return {"days": days, "days_short": short_with(0), "extra": extra}


def backtest_mix(
    histories: Mapping[str, History],
    rates: Mapping[str, pd.DataFrame],
    trials: pd.DataFrame,
    scores: pd.DataFrame,
    params: Parameters,
) -> pd.DataFrame:
    """A row for each `site` whose mix can be tested, on the fits in the backtest's `trials`.

    Of the later `days`, `days_short` were short at some level, a share `realized`. A correct plan
    passes `chance_high` one time in twenty. `extra` more beds would have kept the promise.
    """
    alpha, rows = params.risk.alpha[0], []
    own = f"method == 'calibrated' and alpha == {alpha}"
    for score in scores.query(own).itertuples():
        site, cuts = score.site, trials[trials["site"] == score.site].query(own)
        if found := _site_trials(histories[site], cuts, rates[site], params):
            # Chance counts for more where fewer days have levels.
            fewer = max(score.days / found["days"], 1)
            high = min(alpha + (score.chance_high - alpha) * np.sqrt(fewer), 1)
            found |= {"realized": found["days_short"] / found["days"], "chance_high": high}
            rows.append(pd.DataFrame([found]).assign(site=site))
    return stacked(rows, "site", "days", "days_short", "realized", "chance_high", "extra")


def backtest_doubts(tested: pd.DataFrame, plans: pd.DataFrame) -> list[Doubt]:
    """A doubt where past mixes were short too often, unless the total's verdict already says so."""
    rows = tested.merge(plans.loc[plans["verdict"] != "short", ["site", "needed"]], on="site")
    failed = rows.query("realized > chance_high and extra > 0 and needed > 0")
    return [
        Doubt(
            f"Mixes planned from its earlier years were short at some level on {row.realized:.0%} "
            "of later days, more than chance explains.",
            row.site,
            brief="Mixes planned from earlier years fell short too often at {sites}.",
            other=int(row.needed + row.extra),
            otherwise="to allow for that",
        )
        for row in failed.itertuples()
    ]
