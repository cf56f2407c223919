"""How a plan is scored against a census, and the simple rivals that it is set against."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from nicucap.model.calibrated.nights import census_correlation
from nicucap.model.demand import Demand, rule_85_beds

AS_SHIPPED = {"calibrated": "shipped_calibrated", "published": "shipped_published"}
"""What each method is called in the trials of its shipped form, beside an edited one."""
TRIAL_COLUMNS = ["cut", "method", "alpha", "beds", "days", "days_over", "loss", "census", "chance"]


def pinball_loss(census: np.ndarray, beds: float, alpha: float) -> float:
    """The mean of max((1 − α)(c − B), α(B − c)), least when B is exceeded on a share α of days."""
    return float(np.maximum((1 - alpha) * (census - beds), alpha * (beds - census)).mean())


def scored(
    plans: dict[str, Any], past: np.ndarray, later: np.ndarray, alpha: float
) -> pd.DataFrame:
    """A row for each `method` in `plans`, and for the simple rivals that plan from the `past`.

    Of the `later` census's `days`, `days_over` exceeded the `beds` planned for the risk `alpha`.
    `loss` and `census` are their daily means. A plan may have a figure for each day.
    """
    plans = plans | {
        "rule_85": rule_85_beds(past.mean()),
        "past_percentile": np.quantile(past, 1 - alpha, method="inverted_cdf"),
        "past_poisson": Demand(np.array([past.mean()])).beds(alpha),
    }
    beds = [int(np.median(each)) for each in plans.values()]
    return pd.DataFrame({"method": list(plans), "alpha": alpha, "beds": beds}).assign(
        days=len(later),
        days_over=[(later > each).sum() for each in plans.values()],
        loss=[pinball_loss(later, each, alpha) for each in plans.values()],
        census=later.mean(),
    )


def recorded_nights(census: pd.Series, today: int | None, needed: int) -> dict[str, float]:
    """A plan's columns of recorded fact, from the `census` of the site's last year.

    They are `nights_counted`; `nights_over_today` and `nights_over_needed`, on which the site held
    more than those beds; `nights_full`, on which it held today's or more; and its `mean_census` and
    `highest_census`. All are NaN if no night was counted.
    """
    facts = {
        "nights_counted": len(census),
        "nights_over_today": np.nan if today is None else (census > today).sum(),
        "nights_full": np.nan if today is None else (census >= today).sum(),
        "nights_over_needed": (census > needed).sum(),
        "mean_census": census.mean(),
        "highest_census": census.max(),
    }
    return facts if len(census) else dict.fromkeys(facts, np.nan)


def chance_variance(demand: Demand, curve: np.ndarray, alpha: float, days: int) -> float:
    """The variance, by chance alone, of how many of `days` days exceed a correct plan for `alpha`.

    Full days come in runs, which are longer where the `curve` of nights has long stays.
    """
    chance, level = demand.dispersion, demand.mean * float(np.mean(np.square(demand.level_sd)))
    lingering = np.pad(census_correlation(curve), (0, days))[1:days]
    correlation = (chance * lingering + level) / (chance + level)
    spread = np.sqrt((1 - correlation) / (1 + correlation))
    both = alpha - 2 * special.owens_t(special.ndtri(alpha), spread)
    return float(days * alpha * (1 - alpha) + 2 * (both - alpha**2) @ np.arange(days - 1, 0, -1))
