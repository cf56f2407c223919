"""From an earlier run's figure to this one's, a cause at a time."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from pydantic_core import to_jsonable_python

from nicucap import __version__
from nicucap.core.records import EarlierRun
from nicucap.model.demand import Demand
from nicucap.model.history import History
from nicucap.model.planning.backtest import CannotRepeat, Fit
from nicucap.parameters.demand import Risk
from nicucap.parameters.schema import Parameters

CAUSES = ("admissions", "stay", "uncertainty", "parameters", "method")
SHAPING_DEMAND = ("columns", "reading", "transfers", "warm_up_days", "pressure", "events", "levels")
"""Keys that change the demand found in the same stays. `risk` and `lead` are priced apart."""
LEAST_SHARE_OF_HISTORY = 0.5
"""A judgement: a refit stands for the earlier run only if it has this much of the history that the
run had.
"""


def changed_keys(earlier: EarlierRun, params: Parameters) -> list[str]:
    """The keys that bear on the need and have other values than they had."""

    def differs(then: Any, now: Any, usual: Any) -> bool:
        if isinstance(then, dict) and isinstance(now, dict) and isinstance(usual, dict):
            keys = {*then, *now}
            return any(differs(then.get(k, usual.get(k)), now.get(k), usual.get(k)) for k in keys)
        return bool(then != now)

    keys = ("risk", "lead", *SHAPING_DEMAND)
    now, usual = (
        {key: to_jsonable_python(getattr(given, key), by_alias=True) for key in keys}
        for given in (params, Parameters())
    )
    then = usual | earlier.parameters
    return [key for key in keys if differs(then[key], now[key], usual[key])]


def _rate_and_stay(days: pd.DataFrame) -> np.ndarray:
    """Admissions a day and mean nights over the twelve months ahead."""
    ahead = days[days["period"] == "ahead"]
    rate = ahead["admission_rate"].mean()
    load = (ahead["admission_rate"] * ahead["mean_nights"]).mean()
    return np.array([rate, load / rate if rate else ahead["mean_nights"].mean()])


def _as_of_then(
    fit: Fit, history: History, pressure: pd.DataFrame | None, start: pd.Timestamp, days_then: int
) -> pd.DataFrame | None:
    """Today's method on the stays known when the earlier plan was made, if the extract has them."""
    if start.date() <= history.window.start:
        return None
    past = history if start.date() > history.window.end else history.before(start.date())
    if past.shortfall or past.window.days < LEAST_SHARE_OF_HISTORY * days_then:
        return None
    pressure = None if pressure is None else pressure[: len(past.dates)]
    try:
        return fit(past, pressure).occupancy.query("period == 'ahead'")
    except CannotRepeat:
        return None


def _calibrated_figure(earlier: EarlierRun, was: str, risk: Risk) -> int | None:
    """The earlier run's calibrated need for the site that it called `was`, if it recorded one."""
    table = earlier.capacity
    if table.empty:
        return None
    wanted = {"site": was, "period": "ahead", "alpha": risk.alpha[0], "gamma": risk.gamma[0]}
    rows = table[(table[list(wanted)] == pd.Series(wanted)).all(axis=1)]
    return int(rows["beds"].iloc[0]) if len(rows) else None


def explain_change(
    earlier: EarlierRun,
    was: str,
    history: History,
    occupancy: pd.DataFrame,
    needed: int,
    params: Parameters,
    fit: Fit,
    pressure: pd.DataFrame | None = None,
) -> pd.DataFrame:
    """One row: `planned`, the beds that each cause adds, and `needed`, which they come to.

    Today's method, `fit`, is first fitted to the data up to the earlier plan. What that changes is
    the `method` (with any revision of those data); or the `parameters`, if the release is the same
    and keys that shape demand have changed. Then come the change in `admissions`, in mean `stay`,
    in the allowance for `uncertainty` and season, and last in the risk accepted.
    """
    plan = earlier.plan.set_index("site").loc[was]
    risk = Risk.model_validate(earlier.parameters["risk"])
    calibrated = _calibrated_figure(earlier, was, risk)
    planned = int(plan["needed"])
    start = planned if calibrated is None else calibrated

    ahead = occupancy[occupancy["period"] == "ahead"]
    if risk.at == "midnight":
        ahead = ahead.assign(demand=ahead["midnight"])
    now, rates_now = Demand.of(ahead), _rate_and_stay(ahead)
    rates_then = earlier.rates[earlier.rates["site"] == was]
    days_then = (rates_then["period"] == "history").sum() if len(rates_then) else 0
    refit = _as_of_then(fit, history, pressure, plan["start"], days_then)
    if refit is not None:
        by_day = now.mean / ahead["midnight"].mean() if now.mean else 1.0
        then = replace(Demand.of(refit.assign(demand=refit["midnight"] * by_day)), mix=now.mix)
        rates = _rate_and_stay(refit)
    else:
        rates = _rate_and_stay(rates_then) if len(rates_then) else rates_now
        then = now.scaled(rates.prod() / rates_now.prod() if now.mean else 1.0)
    growth = np.divide(rates_now, rates, out=np.ones(2), where=rates > 0).cumprod()

    demands = [then, then.scaled(growth[0]), then.scaled(growth[1]), now]
    beds = [start, *(demand.recommended(risk) for demand in demands)]
    steps = dict(
        zip(("method", "admissions", "stay", "uncertainty"), np.diff(beds).tolist(), strict=True)
    )
    changed = set(changed_keys(earlier, params))
    steps["parameters"] = 0
    if earlier.version == __version__ and changed & set(SHAPING_DEMAND):
        steps["parameters"], steps["method"] = steps["method"], 0
    rest = needed - beds[-1] + start - planned
    steps["parameters" if changed & {"risk", "lead"} else "method"] += rest
    row = {"planned": planned, **{cause: steps[cause] for cause in CAUSES}, "needed": needed}
    return pd.DataFrame([row]).astype(int)
