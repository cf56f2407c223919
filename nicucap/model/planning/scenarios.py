"""Named what-ifs, run through the calibrated model for the next twelve months and the horizon."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from nicucap.errors import InputError
from nicucap.model.calibrated.nights import with_variance
from nicucap.model.calibrated.occupancy import convolve, demand_in
from nicucap.model.planning.pooling import combined
from nicucap.parameters.demand import Risk
from nicucap.parameters.network import Change, Multipliers, Scenario

LEAD_IN_YEARS = 2


def changed(days: pd.DataFrame, curve: np.ndarray, changes: list[Change]) -> pd.DataFrame:
    """A year of `model_occupancy` rows, with `demand` as it would be under the changes.

    A change applies to patients admitted between its dates, and without a start has always applied.
    """
    if not changes:
        return days
    rate, nights = (
        np.tile(days[column].to_numpy(), LEAD_IN_YEARS + 1)
        for column in ("admission_rate", "mean_nights")
    )
    dates = pd.date_range(end=days["date"].iloc[-1], periods=len(rate)).date
    multipliers = np.ones((len(rate), 3))
    for change in changes:
        during = (dates >= (change.start or dates[0])) & (dates <= (change.end or dates[-1]))
        multipliers[during] *= (change.admissions, change.mean_stay, change.variance)
    admissions, stay, variance = multipliers.T
    after = sum(
        convolve(rate * admissions * (variance == beta), nights * stay, with_variance(curve, beta))
        for beta in np.unique(variance)
    )
    ratio = after / np.maximum(convolve(rate, nights, curve), 1e-12)
    return days.assign(demand=days["demand"] * ratio[-len(days) :])


def calibrated_sensitivity(
    occupancy: pd.DataFrame, nights: pd.DataFrame, risk: Risk, multipliers: Multipliers
) -> pd.DataFrame:
    """Recommended `beds` ahead, and their `change`, for each `factor` and `multiplier` alone."""
    days, curve = occupancy[occupancy["period"] == "ahead"], nights["staying"].to_numpy()
    base = demand_in(days, "ahead").recommended(risk)
    rows = []
    for factor, values in multipliers:
        for value in sorted({1.0, *values}):
            after = changed(
                days, curve, [Change.model_validate({factor: value})] if value != 1 else []
            )
            beds = demand_in(after, "ahead").recommended(risk)
            rows.append((factor, value, beds, beds / base - 1 if base else np.nan))
    return pd.DataFrame(rows, columns=["factor", "multiplier", "beds", "change"])


def _at_horizon(days: pd.DataFrame, factors: pd.DataFrame, name: str, variant: str) -> pd.DataFrame:
    last = factors.iloc[-1]
    births = last["births" if variant == "central" else f"births_{variant}"]
    if np.isnan(births):
        raise InputError(
            f'The scenario "{name}" asks for the {variant} births, but none cover the projected '
            f"years. Give births and births_{variant}, or take `births` out of the scenario."
        )
    year = days.iloc[np.argsort(days["date"].dt.strftime("%m%d").to_numpy())]
    return year.assign(
        date=pd.date_range(f"{int(last['year'])}-01-01", periods=len(year)),
        demand=year["demand"] * births * last["drift"] * last["stay"],
    )


def _beds(
    years: Mapping[str, pd.DataFrame],
    nights: Mapping[str, pd.DataFrame],
    what: Scenario,
    risk: Risk,
) -> dict[str, float]:
    """Each site's need; NaN where it takes demand from a site that is not at hand."""
    own = {
        site: changed(
            days,
            nights[site]["staying"].to_numpy(),
            [change for change in what.changes if site in (change.sites or [site])],
        )
        for site, days in years.items()
    }
    beds: dict[str, float] = {}
    for site in own:
        kept = max(1 - sum(move.share for move in what.moves if move.origin == site), 0)
        shares = [(site, kept), *((m.origin, m.share) for m in what.moves if m.to == site)]
        if all(origin in own for origin, _ in shares):
            parts = [own[origin].assign(demand=own[origin]["demand"] * s) for origin, s in shares]
            whole = combined(parts) if len(parts) > 1 else demand_in(parts[0], "ahead")
            beds[site] = whole.recommended(risk)
        else:
            beds[site] = np.nan
    return beds


def run_scenarios(
    ahead: Mapping[str, pd.DataFrame],
    nights: Mapping[str, pd.DataFrame],
    factors: Mapping[str, pd.DataFrame],
    scenarios: Mapping[str, Scenario],
    risk: Risk,
) -> pd.DataFrame:
    """`beds` by `scenario` (None for no change), `period` (`ahead`, `horizon`) and `site`.

    A births variant bears on the horizon only.
    """
    rows = []
    for name, what in [(None, Scenario()), *scenarios.items()]:
        horizon = {
            site: _at_horizon(days, factors[site], str(name), what.births)
            for site, days in ahead.items()
            if not factors[site].empty
        }
        for period, years in {"ahead": ahead, "horizon": horizon}.items():
            rows += [(name, period, *found) for found in _beds(years, nights, what, risk).items()]
    return pd.DataFrame(rows, columns=["scenario", "period", "site", "beds"])
