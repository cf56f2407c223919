"""What the page is told of each site: distributions of the fitted mean, and no stay or date."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from nicucap.model.calibrated.projection import days_in_year
from nicucap.model.demand import Demand, worst_days
from nicucap.model.planning.scenarios import with_changes
from nicucap.parameters.demand import Risk
from nicucap.parameters.scenarios import Change
from nicucap.parameters.schema import Parameters
from nicucap.views.common.look import level_name

STAY_CHANGES = (-20, -15, -10, -5, 0, 5, 10, 15, 20)
"""In percent. A change of stay also smooths the seasons, so each has its own distribution."""
SLIDER_RISKS = (0.005, 0.01, 0.02, 0.05, 0.1, 0.15, 0.2)
"""The stops of the risk slider, to which the report's own risks are added."""
ADMISSIONS_REACH = (0.7, 1.5)
"""The ends of the slider for admissions, as multiples."""
WEIGHT_SCALE = 10**8
"""Chances are written as whole numbers out of this, which keeps the page small."""


def with_stay(days: pd.DataFrame, nights: pd.DataFrame, percent: int) -> Demand:
    """The demand ahead if stays were this much longer, as in the report's scenarios."""
    changes = [Change(mean_stay=1 + percent / 100)] if percent else []
    return Demand.of(with_changes(days, nights["staying"].to_numpy(), changes))


def _mixture(demand: Demand) -> dict[str, list[float]]:
    """The `means` that the census may have and their `weights`, as the script takes them."""
    means, chances = demand.means
    parts = np.rint(chances * WEIGHT_SCALE).astype(int)
    return {
        "means": [float(f"{mean:.6g}") for mean in means[parts > 0]],
        "weights": parts[parts > 0].tolist(),
    }


def _with_worst_days(demand: Demand, risk: Risk) -> dict[str, Any]:
    """The `_mixture` of a demand, with that of each of its `worst` days if the risk is for them."""
    worst = worst_days(demand, risk.alpha[0]) if risk.over == "worst_day" else []
    return _mixture(demand) | {"worst": [_mixture(day) for day in worst]}


def _tabled(demands: list[Demand], growth: Sequence[float]) -> dict[str, Any] | None:
    """An analyst's own distribution, as its chances at means that span the sliders' reach.

    The script mixes the two nearest rows. They are an eighth of a Poisson deviation apart, so that
    adds next to nothing to the spread.
    """
    own = demands[0].distribution
    if own is None:
        return None
    low = min(demand.means[0].min() for demand in demands) * ADMISSIONS_REACH[0] * min(growth)
    high = max(demand.means[0].max() for demand in demands) * ADMISSIONS_REACH[1] * max(growth)
    means = np.arange(np.sqrt(low), np.sqrt(high) + 1 / 8, 1 / 16) ** 2
    most = len(Demand(means[-1:], distribution=own).chances)
    rows = []
    for parts in np.rint(np.exp(own.log_weights(means, most)) * WEIGHT_SCALE).astype(int):
        first, last = np.flatnonzero(parts)[[0, -1]].tolist()
        rows.append({"from": first, "weights": parts[first : last + 1].tolist()})
    return {"means": means.tolist(), "rows": rows}


def site_summary(
    site: str,
    days: pd.DataFrame,
    nights: pd.DataFrame,
    factors: pd.DataFrame,
    years: Sequence[int],
    params: Parameters,
) -> dict[str, Any]:
    """The site's model, the `beds` by level that its sliders start from, and its figures there.

    `growth` is its demand in the next 12 months and in each of the later `years`, over the first.
    """
    demand = Demand.of(days)
    growth = [
        1,
        *(Demand.of(days_in_year(days, factors, year)).mean / demand.mean for year in years),
    ]
    needed, stated = demand.cots(params.risk), params.beds_by_level.get(site)
    beds = demand.split(params.beds[site]) if site in params.beds else needed
    if stated and demand.mix:
        beds = list(stated.values())
    stays = [with_stay(days, nights, percent) for percent in STAY_CHANGES]
    mix = None
    if demand.mix:
        fields = ("share", "sd", "together", "cost")
        mix = {name: getattr(demand.mix, name).tolist() for name in fields}
        mix["riskForTotal"] = demand.mix.risk_for_total
    return {
        "name": site,
        "levels": [level_name(level) for level in demand.mix.levels] if demand.mix else [],
        "beds": beds,
        "stated": site in params.beds,
        "assumedSplit": bool(mix and site in params.beds and not stated),
        "dispersion": demand.dispersion,
        "distribution": _tabled(stays, growth),
        "growth": growth,
        "mix": mix,
        "stays": [_with_worst_days(own, params.risk) for own in stays],
        "needed": needed,
        "daysShort": 365 * demand.shortage_risk(beds),
        "demand": demand.mean,
    }
