"""A site's recommendation from its census, and what other numbers of beds would mean."""

import numpy as np
import pandas as pd

from nicucap.model.census.fit import QUARTER_DAYS
from nicucap.model.census.outlook import NEARLY_FULL, CensusFit
from nicucap.model.demand import Demand, rule_85_beds
from nicucap.model.history import DAYS_A_YEAR
from nicucap.model.loss import elsewhere
from nicucap.model.scoring import recorded_nights
from nicucap.parameters.demand import Risk

MISFIT_SHARE, MISFIT_BEDS = 0.1, 0.5
"""A judgement: a mean census differs from the plan's if by a tenth, and by half a bed."""
RECENT_SHIFT_Z = 2.5
"""Standard errors that chance passes at about one site in 80."""
LEAST_PERIOD_RATIO = 1.5
"""A judgement: the latest period must be this many times the last three months, or the level
planned on is already theirs.
"""


def beds_today(days: pd.DataFrame, given: int | None) -> int | None:
    """The beds `given` in the parameters, or else the usual number in the latest returns."""
    latest = days["beds"].iloc[-1]
    return int(latest) if given is None and pd.notna(latest) else given


def _differs(seen: float, expected: float) -> bool:
    """Whether a mean census is far enough from that `expected` to matter."""
    return abs(seen - expected) > max(MISFIT_SHARE * expected, MISFIT_BEDS)


def recent_shift(days: pd.DataFrame, fit: CensusFit) -> float | None:
    """The last three months' census as a multiple of the mean planned on.

    It is None if the two are close, or if chance or the season (going by the year before) explains
    the difference.
    """
    age, census = (days["date"].max() - days["date"]).dt.days, days["census"]
    recent, planned = census[age < QUARTER_DAYS], fit.admitted.demand.mean
    if len(fit.latest) < LEAST_PERIOD_RATIO * len(recent):
        return None
    then, that_year = (
        census[age.between(DAYS_A_YEAR, DAYS_A_YEAR + span - 1)]
        for span in (QUARTER_DAYS, DAYS_A_YEAR)
    )
    season = then.mean() / that_year.mean() if len(then) and that_year.any() else 1.0
    error = np.sqrt(planned * min(fit.accounts.memory / len(recent), 1))
    gap = min(abs(recent.mean() - planned), abs(recent.mean() - planned * season))
    if _differs(recent.mean(), planned) and gap > RECENT_SHIFT_Z * error:
        return float(recent.mean() / planned)
    return None


def site_plan(
    days: pd.DataFrame, fit: CensusFit, verdict: str, risk: Risk, today: int | None, ended: bool
) -> pd.DataFrame:
    """One row, with the columns of `nc.planning.site_plan` that a census can fill.

    If `at_least`, `needed` is a lower bound and has no `high`. `needed_as_admitted` takes the
    census for the demand. `mean_census`, `share_full` and `share_nearly_full` (nine tenths) are of
    the latest days. `mean_demand` is for the twelve months ahead, as are `days_short` and
    `bed_days_elsewhere` with today's beds.
    """
    estimate, latest = fit.estimate, fit.latest
    demand, at_least = estimate.demand, fit.adjusted and fit.pressure == "bound"
    beds = latest["beds"] if fit.accounts.stated else today
    full, nearly_full = np.nan, np.nan
    if beds is not None:
        full, nearly_full = (
            (latest["census"] >= share * beds).mean() for share in (1, NEARLY_FULL)
        )
    plan = {
        "today": np.nan if today is None else float(today),
        "needed": demand.recommended(risk),
        "low": float(estimate.low.recommended(risk)),
        "high": np.nan if at_least else float(estimate.high.recommended(risk)),
        "rule_85": rule_85_beds(demand.mean),
        "start": days["date"].max() + pd.Timedelta(days=1),
        "verdict": verdict,
        "capped": fit.capped,
        "misfit": _differs(latest["census"].mean(), fit.admitted.demand.mean),
        "ended": ended,
        "short_history": (days["date"].max() - days["date"].min()).days < DAYS_A_YEAR - 1,
        "at_least": at_least,
        "needed_as_admitted": fit.admitted.demand.recommended(risk),
        "keep": demand.recommended(risk),
        "adjusted": fit.adjusted,
        **recorded_nights(latest["census"], today, demand.recommended(risk)),
        "mean_demand": demand.mean,
        "share_full": full,
        "share_nearly_full": nearly_full,
        "days_short": np.nan if today is None else DAYS_A_YEAR * demand.overflow_risk(today),
        "bed_days_elsewhere": np.nan if today is None else DAYS_A_YEAR * elsewhere(demand, today),
    }
    return pd.DataFrame([plan])


def bed_options(demand: Demand, risk: Risk, today: int | None) -> pd.DataFrame:
    """`beds` for today, the 85% rule and each risk, with `days_short` and `bed_days_elsewhere`
    a year. The last is by the loss model: a patient sent elsewhere stays there.
    """
    rows = [] if today is None else [("today", np.nan, np.nan, today)]
    for gamma in dict.fromkeys(risk.gamma):
        for alpha in dict.fromkeys(risk.alpha):
            rows.append(("overflow", alpha, gamma, demand.beds(alpha, gamma)))
    rows.append(("rule_85", np.nan, np.nan, rule_85_beds(demand.mean)))
    options = pd.DataFrame(rows, columns=["strategy", "alpha", "gamma", "beds"])
    return options.assign(
        days_short=[DAYS_A_YEAR * demand.overflow_risk(beds) for beds in options["beds"]],
        bed_days_elsewhere=[DAYS_A_YEAR * elsewhere(demand, beds) for beds in options["beds"]],
    )
