"""Named what-ifs, run through the calibrated model for the next twelve months and the horizon."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date
from itertools import product

import numpy as np
import pandas as pd

from nicucap.core.errors import InputError
from nicucap.model.calibrated.nights import with_variance
from nicucap.model.calibrated.occupancy import convolve
from nicucap.model.calibrated.projection import days_in_year
from nicucap.model.demand import Demand
from nicucap.model.flows.case_mix import CaseMix
from nicucap.model.flows.changes import at_site, staying_by_level, uptake
from nicucap.model.flows.loads import loads_by_site, together
from nicucap.model.flows.routing import Routing, lacking
from nicucap.model.mix import Mix
from nicucap.parameters.demand import Risk
from nicucap.parameters.network import Multipliers, Network
from nicucap.parameters.scenarios import Change, Scenario

LEAD_IN_YEARS = 2
"""The year is repeated so many times before itself, so that even the longest stays feel
a change.
"""
NEARBY = np.arange(-2, 3)
"""How far from the plan's balance a scenario's beds are sought, before any mix will do."""
NO_CENSUS = 1e-9
"""A mean census under this is only rounding error."""


def _with_lead_in(days: pd.DataFrame) -> tuple[pd.DatetimeIndex, np.ndarray, np.ndarray]:
    """The dates, admission rates and mean nights of a year, after `LEAD_IN_YEARS` like it."""
    rate, nights = (
        np.tile(days[column].to_numpy(), LEAD_IN_YEARS + 1)
        for column in ("admission_rate", "mean_nights")
    )
    return pd.date_range(end=days["date"].iloc[-1], periods=len(rate)), rate, nights


def with_changes(days: pd.DataFrame, curve: np.ndarray, changes: list[Change]) -> pd.DataFrame:
    """A year of `model_occupancy` rows, with `demand` under changes that fall on all alike.

    A change applies to patients admitted between its dates, and without a start has always applied.
    """
    if not changes:
        return days
    dates, rate, nights = _with_lead_in(days)
    in_force, which = uptake(changes, dates)
    after = np.zeros(len(rate))
    for number, own in enumerate(in_force):
        admissions, stay, variance = np.prod(
            [(1, 1, 1), *((c.admissions, c.mean_stay, c.variance) for c in own)], axis=0
        )
        reached = rate * (which == number).mean(axis=1)
        after += convolve(reached * admissions, nights * stay, with_variance(curve, variance))
    ratio = after / np.maximum(convolve(rate, nights, curve), 1e-12)
    return days.assign(demand=days["demand"] * ratio[-len(days) :])


def with_case_mix(
    days: pd.DataFrame, mix: CaseMix, site: str, changes: list[Change]
) -> pd.DataFrame:
    """As `with_changes`, for changes to particular patients or levels. The levels' shares follow.

    Eq. 1 is worked for each level, on the site's recent stays as they were and as changed. The
    fitted demand at that level is multiplied by the ratio.
    """
    if not changes:
        return days
    dates, rate, _ = _with_lead_in(days)

    def census(admitted: np.ndarray, own: Sequence[Change]) -> np.ndarray:
        curves = staying_by_level(mix, site, days, own)
        return np.array([np.convolve(admitted, c)[: len(rate)][-len(days) :] for c in curves])

    in_force, which = uptake(changes, dates)
    before = census(rate, [])
    after = sum(census(rate * (which == n).mean(axis=1), own) for n, own in enumerate(in_force))
    fitted = Mix.of(days)
    if not (fitted and mix.by_level):
        ratio = np.sum(after, axis=0) / np.maximum(before.sum(axis=0), NO_CENSUS)
        return days.assign(demand=days["demand"] * ratio)
    ratio = np.where(before > NO_CENSUS, after / np.maximum(before, NO_CENSUS), 1)
    by_level = fitted.share[:, None] * ratio * days["demand"].to_numpy()
    loads = by_level.sum(axis=1) if by_level.sum() > NO_CENSUS else fitted.share
    return days.assign(
        demand=by_level.sum(axis=0), **replace(fitted, share=loads / loads.sum()).columns()
    )


def calibrated_sensitivity(
    occupancy: pd.DataFrame, nights: pd.DataFrame, risk: Risk, multipliers: Multipliers
) -> pd.DataFrame:
    """Recommended `beds` ahead, and their `change`, for each `factor` and `multiplier` alone."""
    days, curve = occupancy[occupancy["period"] == "ahead"], nights["staying"].to_numpy()
    base = Demand.of(days).recommended(risk)
    rows = []
    for factor, values in multipliers:
        for value in sorted({1.0, *values}):
            after = with_changes(days, curve, [Change.model_validate({factor: value})])
            beds = Demand.of(after).recommended(risk)
            rows.append((factor, value, beds, beds / base - 1 if base else np.nan))
    return pd.DataFrame(rows, columns=["factor", "multiplier", "beds", "change"])


def _in_year(days: pd.DataFrame, factors: pd.DataFrame, year: int, variant: str) -> pd.DataFrame:
    """The rows ahead, moved to a projected `year` under a `variant` of births."""
    births = factors["births" if variant == "central" else f"births_{variant}"]
    if births.isna().any():
        raise InputError(
            f"A scenario has `births: {variant}`, but no such births cover the projected years. "
            f"Give births and births_{variant}, or take `births` out of the scenario."
        )
    later = days_in_year(days, factors.assign(births=births), year)
    from_january = later.iloc[np.lexsort([later["date"].dt.day, later["date"].dt.month])]
    return from_january.assign(date=pd.date_range(f"{year}-01-01", periods=len(later)))


def scenario_loads(
    years: Mapping[str, pd.DataFrame],
    nights: Mapping[str, pd.DataFrame],
    what: Scenario,
    mix: CaseMix | None,
    network: Network,
) -> dict[str, list[pd.DataFrame]]:
    """The loads that each site would carry; none where one is unknown or from a site not at hand.

    Today's designations move nobody here, as they move nobody in the figure on page one.
    """
    if lacking(what, mix) or not set(what.designations) <= set(years):
        return {}
    own = {}
    for site, days in years.items():
        changes, curve = at_site(what.changes, site), nights[site]["staying"].to_numpy()
        if mix:
            days = with_case_mix(days, mix, site, [c for c in changes if c.alters_case_mix])
        own[site] = with_changes(days, curve, [c for c in changes if not c.alters_case_mix])
    loads = loads_by_site(own, Routing(own, mix, network, what), what.designations)
    unknown = {move.to for move in what.moves if move.origin not in own}
    unknown |= {to for origin, to in what.close.items() if origin not in own}
    unknown |= {c.to for c in what.cohorts if not set(c.origins or nights) <= set(own)}
    return {site: parts for site, parts in loads.items() if site not in unknown}


def _like_the_plan(demand: Demand, risk: Risk, base: Mapping[str, float]) -> list[int]:
    """The beds by level that keep the promise, in the balance nearest to the `base` plan's.

    Many mixes cost nearly the same, so the cheapest could swap intensive beds for others because
    of a change in special care. Here each count keeps about as many standard deviations of slack
    as it had, and one that is unchanged keeps its beds, even if the total must then be higher.
    """
    cots = demand.cots(risk)
    if not demand.mix or risk.gamma[0] != 1 or risk.over != "average_day":
        return cots
    was, had = (
        np.cumsum([base.get(f"{figure}_{level}", np.nan) for level in demand.mix.levels[:-1]])
        for figure in ("census", "beds")
    )
    if np.isnan(was).any():
        return cots
    now = (demand.mean * demand.mix.share).cumsum()[:-1]
    aim = now + (had - was) * np.sqrt(now / np.maximum(was, NO_CENSUS))
    fixed = np.isclose(now, was) | np.isclose(now, 0)
    near = [[round(n)] if held else round(n) + NEARBY for n, held in zip(aim, fixed, strict=True)]
    nearest_first = sorted(product(*near), key=lambda limits: np.abs(limits - aim).sum())
    for more, limits in product(range(3 if fixed.any() else 1), nearest_first):
        beds = np.diff([0, *limits, sum(cots) + more]).astype(int).tolist()
        if min(beds) >= 0 and demand.shortage_risk(beds) <= risk.alpha[0]:
            return beds
    return cots


def _need_columns(
    parts: list[pd.DataFrame], risk: Risk, base: Mapping[str, float]
) -> dict[str, float]:
    """A site's `beds` for these loads and, with levels of care, its beds and census at each.

    `base` is the same with no scenario, if that is known.
    """
    demand = together(parts)
    cots = _like_the_plan(demand, risk, base)
    figures: dict[str, float] = {"beds": sum(cots)}
    if demand.mix:
        for level, beds, share in zip(demand.mix.levels, cots, demand.mix.share, strict=True):
            figures |= {f"beds_{level}": beds, f"census_{level}": demand.mean * share}
    return figures


def _passing(scenario: Scenario, year: int) -> bool:
    """Whether a change that comes to an end applies in this year."""
    dated = [(change.start or date.min, change.end) for change in scenario.changes if change.end]
    return any(start.year <= year <= end.year for start, end in dated)


def run_scenarios(
    ahead: Mapping[str, pd.DataFrame],
    nights: Mapping[str, pd.DataFrame],
    factors: Mapping[str, pd.DataFrame],
    scenarios: Mapping[str, Scenario],
    risk: Risk,
    mix: CaseMix | None = None,
    network: Network | None = None,
) -> pd.DataFrame:
    """`beds` by `scenario` (None for no change), `period` and `site`, and the period's `start`.

    The periods are `ahead`, `horizon`, and `between` for each earlier year in which a change with
    an end applies. A births variant bears on the projected years only. With levels of care, there
    are also `beds_LEVEL` and `census_LEVEL`. Cohorts, designations and changes to particular
    patients need the case `mix`.
    """
    start = max(days["date"].iloc[0] for days in ahead.values())
    projected = {site: factors[site] for site in ahead if not factors[site].empty}
    horizon = max((int(own["year"].iloc[-1]) for own in projected.values()), default=start.year)
    between = range((start + pd.Timedelta(days=15)).year + 1, horizon)
    base: dict[tuple[int | None, str], dict[str, float]] = {}
    rows = []
    for name, what in [(None, Scenario()), *scenarios.items()]:
        asked = scenarios.values() if name is None else [what]
        passing = [("between", year) for year in between if any(_passing(s, year) for s in asked)]
        for period, year in [("ahead", None), *passing, ("horizon", horizon)]:
            sites = [site for site, own in projected.items() if year in own["year"].to_numpy()]
            years = (
                {s: _in_year(ahead[s], factors[s], year, what.births) for s in sites}
                if year
                else ahead
            )
            loads = scenario_loads(years, nights, what, mix, network or Network()) if years else {}
            for site, days in years.items():
                figures, parts = base.get((year, site), {}), loads.get(site)
                # Most scenarios leave most sites as they are, and those are planned only once.
                same = figures and what.births == "central" and parts and parts[-1] is days
                figures = figures if same else _need_columns(parts, risk, figures) if parts else {}
                base.setdefault((year, site), figures)
                row = {"scenario": name, "period": period, "site": site, "beds": np.nan}
                rows.append(row | {"start": pd.Timestamp(year, 1, 1) if year else start} | figures)
    return pd.DataFrame(rows)
