"""Histories with events in them, and ten years of trend and births."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

import nicucap as nc
from nicucap.model.history import History
from nicucap.parameters.schema import Parameters
from tools import shipped
from tools.validation import histories as cases
from tools.validation.common import Row, in_parallel, show

Family = Callable[[int], cases.Case]
FIRST_SEED = 500_000
UNITS = 40
FAINT = "Admissions and stay each up 15% a year ago"
"""At the edge of what a year can show: it must be noticed, but its error has no target."""
EVENTS: dict[str, Family] = {
    "Half shut for six months, reopened 60 days ago": cases.dip,
    "Up 60% for four months, until 60 days ago": cases.surge,
    "The last six weeks half entered": cases.late_entry,
    "Entry tails away over three months": cases.tailing_entry,
    "Doubled three years ago": cases.doubled,
    "Down a third nine months ago": cases.lasting_fall,
    FAINT: cases.shared_shift,
    "A closed in 2021, and B took its babies": cases.closure,
    "Up 80% for six weeks of every winter": cases.winter_surges,
}
STEADY: dict[str, Family] = {
    f"Steady, {rate:g} a day": partial(cases.steady, rate=rate) for rate in (0.7, 3, 8)
}
TRENDS: dict[str, Family] = {
    "Steady": partial(cases.steady, rate=5),
    "Admissions rise 3% a year": cases.rising,
    "Admissions fall 3% a year": cases.falling,
    "Admissions wander 4% a year": cases.wandering,
    "Births fall 3% a year, admissions do not": cases.births_fall_alone,
    "Births and admissions rise 3% a year": cases.births_explain,
    "Births and admissions fall 3% a year": cases.births_explain_fall,
    "The latest births are a year to date": cases.births_to_date,
}


@dataclass(frozen=True, eq=False)
class Planned:
    """A case's `needed` beds by site, its `projection` at the first risk, and weighed `doubts`."""

    needed: dict[str, int]
    projection: pd.DataFrame
    doubts: pd.DataFrame
    rates: dict[str, pd.DataFrame]

    @property
    def grave(self) -> pd.DataFrame:
        return self.doubts[self.doubts["grave"]]


def histories_of(case: cases.Case) -> dict[str, History]:
    """Each site's history, with a window that ends early if its admissions do."""
    stays, windows = case.stays, {}
    for site, last in stays.groupby("site")["admitted"].max().dt.date.items():
        early = (case.window.end - last).days
        ended = replace(case.window, end=last, closed=early > 60)
        windows[site] = ended if early > 20 else case.window
    return nc.site_histories(stays, windows)


def plan(case: cases.Case) -> Planned:
    """What the notebooks compute for page one, by the calibrated method."""
    params = Parameters.model_validate(case.params)
    risk, model = params.risk, nc.calibrated
    histories, doubts = model.apply_events(histories_of(case), params.events, params.beds, risk)
    births = {"central": nc.read_births(params.births)}
    demands, rates, projections = {}, {}, []
    for site, history in histories.items():
        fit, settings = shipped.calibrated(history), params.projection.at(site)
        rates[site] = occupancy = fit.occupancy
        demands[site] = fit.demand()
        growth = model.project_growth(
            history,
            occupancy,
            fit.patterns,
            births,
            settings,
            cases.HORIZON,
            shipped.eq_3(settings),
        )
        ends = growth.factors[growth.factors["year"].isin([2024, cases.HORIZON])]
        beds = model.project_beds(occupancy, ends, risk.model_copy(update={"alpha": (0.05,)}))
        projections.append(beds.dropna(subset="alpha").assign(site=site, method="calibrated"))
        found = model.event_doubts(history, rates[site]) + growth.doubts
        doubts += [replace(doubt, site=site) for doubt in found]
    needed = {site: demand.recommended(risk) for site, demand in demands.items()}
    plans, projection = (
        pd.DataFrame(needed.items(), columns=["site", "needed"]),
        pd.concat(projections),
    )
    weighed = nc.weigh_doubts(doubts, plans, demands, risk, projection)
    return Planned(needed, projection, weighed, rates)


def _row(item: tuple[str, Family, int]) -> Row:
    name, family, seed = item
    case = family(seed)
    planned, truth = plan(case), sum(case.need().values())
    error = sum(planned.needed.values()) - truth
    later = planned.projection.groupby("year")[["median", "low", "high"]].sum().iloc[-1]
    later_truth = sum(case.need(cases.HORIZON).values())
    others = planned.doubts.dropna(subset=["year", "other"])["other"]
    return {
        "family": name,
        "True need": truth,
        "Mean error": abs(error),
        "Bias": error,
        "Any doubt": len(planned.doubts) > 0,
        "Doubt on page one": len(planned.grave) > 0,
        f"True need in {cases.HORIZON}": later_truth,
        "Projected": later["median"],
        "Low": later["low"],
        "High": later["high"],
        "Range holds it": later["low"] <= later_truth <= later["high"],
        "The doubt's figure": others.iloc[0] if len(others) else np.nan,
    }


def _table(families: dict[str, Family], first_seed: int) -> pd.DataFrame:
    pairs = itertools.product(families.items(), range(UNITS))
    items = [(*family, seed) for seed, (family, _) in enumerate(pairs, first_seed)]
    return in_parallel(_row, items).groupby("family", sort=False).mean()


def events() -> bool:
    table = _table(EVENTS | STEADY, FIRST_SEED)
    formats = {"True need": ".0f", "Mean error": ".2f", "Bias": "+.2f"}
    shares = dict.fromkeys(["Any doubt", "Doubt on page one"], ".0%")
    show(f"Beds for the year ahead, {UNITS} units of each kind", table, formats | shares)
    errors, doubted = table["Mean error"].drop(FAINT), table["Any doubt"]
    return bool(errors.max() <= 2 and doubted[list(STEADY)].mean() <= 0.1 and doubted[FAINT] >= 0.8)


def trends() -> bool:
    table = _table(TRENDS, FIRST_SEED + 20_000)
    formats = dict.fromkeys([f"True need in {cases.HORIZON}", "Projected", "Low", "High"], ".0f")
    formats |= {"Range holds it": ".0%", "Doubt on page one": ".0%", "The doubt's figure": ".0f"}
    show(f"Beds ten years on, {UNITS} units of each kind", table, formats)
    return bool(table["Range holds it"].min() >= 0.7)


PARTS = (events, trends)
