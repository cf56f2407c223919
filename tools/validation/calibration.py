"""Units that are seldom full and have a quiet past, and ten real ICUs."""

import itertools
from dataclasses import replace
from datetime import timedelta
from typing import Any

import numpy as np
import pandas as pd

import nicucap as nc
from nicucap.method import shipped_method
from nicucap.model.calibrated.occupancy import demand_in
from nicucap.model.history import History
from nicucap.model.planning.backtest import backtest
from nicucap.model.scoring import pinball_loss
from tools import shipped
from tools.simulation import Unit, census_by_ciw, true_beds
from tools.validation.common import DEFAULTS, SHARED, Row, in_parallel, read_histories, show
from tools.validation.full_units import fitted

RATES = (0.2, 0.7, 2, 5, 15)
SHAPES: dict[str, dict[str, Any]] = {
    "steady": {},
    "seasonal": {"season": 0.25},
    "trending": {"trend": 0.04},
}
STAY_KINDS = ("light", "heavy", "mixed")
FUTURES: dict[str, dict[str, Any]] = {
    "no drift, no twins": {},
    "twins": {"twins": 0.15},
    "drift of 5% a year": {"drift": 0.05},
    "drift of 10% a year": {"drift": 0.10},
    "drift of 10% and twins": {"drift": 0.10, "twins": 0.15},
}


def family(days: int, first_seed: int) -> list[tuple[str, Unit]]:
    """Ninety units: every rate, shape in time and kind of stay, with and without times of day."""
    kinds = itertools.product(RATES, SHAPES, STAY_KINDS, (False, True))
    return [
        (shape, Unit(rate, stay, days, seed, dates_only=dates_only, **SHAPES[shape]))
        for seed, (rate, shape, stay, dates_only) in enumerate(kinds, first_seed)
    ]


def errors(history: History, mean: float, beds: tuple[int, int]) -> Row:
    """How far each method's `history` figures are from the true mean and beds."""
    fit = shipped_method().fit(history)
    calibrated, published = demand_in(fit.occupancy, "history"), fit.published
    return {
        "Error at 5%": abs(calibrated.beds(0.05) - beds[0]),
        "Error at 1%": abs(calibrated.beds(0.01) - beds[1]),
        "Bias of mean": calibrated.mean / mean - 1,
        "Published: error at 5%": abs(published.beds(0.05) - beds[0]),
        "Published: error at 1%": abs(published.beds(0.01) - beds[1]),
        "Published: bias of mean": published.mean / mean - 1,
    }


def judge_errors(title: str, table: pd.DataFrame) -> bool:
    show(title, table, {name: "+.1%" if "ias" in name else ".2f" for name in table})
    mean = table.loc["All"]
    return (
        max(mean["Error at 5%"], mean["Error at 1%"]) <= 1.5 and abs(mean["Bias of mean"]) <= 0.02
    )


def _history_row(item: tuple[str, Unit]) -> Row:
    shape, unit = item
    history = unit.history()
    truth = unit.true_occupancy()[history.daily["settled"]]
    kinds = {
        "rate": f"{unit.rate:g} a day",
        "shape": shape,
        "stay": f"{unit.stay} stays",
        "clock": "dates only" if unit.dates_only else "timestamps",
    }
    return kinds | errors(history, truth.mean(), (true_beds(truth, 0.05), true_beds(truth, 0.01)))


def history() -> bool:
    rows = in_parallel(_history_row, family(2922, 100_000) + family(2922, 101_000))
    groups = [rows.groupby(key, sort=False) for key in ("rate", "shape", "stay", "clock")]
    table = pd.concat([group.mean(numeric_only=True) for group in groups])
    table.loc["All"] = rows.mean(numeric_only=True)
    return judge_errors(f"History beds on {len(rows)} simulated units", table)


def cases() -> bool:
    histories = read_histories(SHARED / "cases" / "known_truth_stays.csv")
    truths = pd.read_csv(SHARED / "cases" / "known_truth_beds.csv")
    table = pd.DataFrame(
        {
            t.site: errors(histories[t.site], t.mean_census, (t.beds_alpha_05, t.beds_alpha_01))
            for t in truths.itertuples()
        }
    ).T
    table.loc["All"] = table.mean()
    return judge_errors("History beds on the shared cases", table)


def _ahead_row(item: tuple[str, str, Unit]) -> Row:
    future, shape, unit = item
    past = unit.history(unit.days - 365)
    occupancy, patterns, _ = fitted(past, nc.pressure.find_pressure({"": past})[""].daily)
    plans = nc.calibrated.calibrated_capacity(past, occupancy, patterns, DEFAULTS.risk)
    plans = plans[plans["period"] == "ahead"].set_index("alpha")
    census, plan = unit.census()[-365:], plans.loc[0.05]
    simple = nc.Demand(np.array([past.daily["census"][past.daily["settled"]].mean()])).beds(0.05)
    need = true_beds(unit.true_occupancy()[-365:], 0.05)
    return {
        "future": future,
        "shape": f"{shape}, no drift, no twins" if not FUTURES[future] else None,
        "past": f"{past.window.days} days of history",
        "Over at 5%": (census > plan["beds"]).mean(),
        "Over at 1%": (census > plans.loc[0.01, "beds"]).mean(),
        "Poisson on the past mean: over at 5%": (census > simple).mean(),
        "Range holds the need": np.nan
        if unit.twins
        else plan["beds_low"] <= need <= plan["beds_high"],
    }


def ahead() -> bool:
    pasts = (182, 365, 1096, 2192, 2922)
    items = [
        (future, shape, replace(unit, **FUTURES[future]))
        for i, (future, past) in enumerate(itertools.product(FUTURES, pasts))
        for shape, unit in family(past + 365, 200_000 + 1000 * i)
    ]
    rows = in_parallel(_ahead_row, items).astype({"Range holds the need": float})
    table = pd.concat(
        [rows.groupby(k, sort=False).mean(numeric_only=True) for k in ("future", "shape", "past")]
    )
    table.loc["All"] = rows.mean(numeric_only=True)
    show(
        f"Days over the plan in the following year, {len(rows)} units",
        table,
        dict.fromkeys(table, ".1%"),
    )
    return bool(table.loc[[*FUTURES, "All"], "Over at 5%"].between(0.03, 0.07).all())


def icus() -> bool:
    met = True
    for warm_up in (30, None):
        rows = []
        for site in read_histories(SHARED / "data" / "orchestra_icu_2013.csv", warm_up).values():
            cut = site.window.start + timedelta(days=len(site.dates) // 2)
            trials = backtest(site, [0.05], shipped_method().fit, [cut])
            rows += nc.planning.score_backtest(trials)[
                ["method", "realized", "loss"]
            ].values.tolist()
            later = site.daily["census"][site.dates.date >= cut].dropna().to_numpy()
            best = np.quantile(later, 0.95, method="inverted_cdf")
            rows.append(
                ["hindsight", (later > best).mean(), pinball_loss(later, best, 0.05) / later.mean()]
            )
        table = (
            pd.DataFrame(rows, columns=["method", "Days over", "Loss"])
            .groupby("method", sort=False)
            .mean()
        )
        title = f"Ten real ICUs cut at the middle, warm-up {warm_up or 'by default'}"
        show(title, table, {"Days over": ".1%", "Loss": ".4f"})
        over, loss = table.loc["calibrated"]
        met &= 0.02 <= over <= 0.08 and loss <= 0.024
    return met


def _warning_row(item: tuple[str, Unit]) -> Row:
    name, unit = item
    past = unit.history()
    fit = shipped.calibrated(past)
    expected = fit.occupancy["expected"][: unit.days].to_numpy()
    checks = nc.planning.check_site(past, fit.occupancy, fit.patterns, fit.nights, expected)
    return {
        "unit": f"{name}, {unit.days} days",
        "Capped": checks.capped_at is not None,
        "Beyond Poisson": checks.dispersion is not None,
    }


def warnings() -> bool:
    items = []
    for seed, (days, rate, _) in enumerate(
        itertools.product((182, 1461), (1, 2, 4), range(20)), 300_000
    ):
        unit = Unit(rate, "light", days, seed)
        items += [
            ("steady", unit),
            ("beds 10% above mean demand", replace(unit, beds=round(9.9 * rate))),
            ("twins", replace(unit, twins=0.15)),
        ]
    table = in_parallel(_warning_row, items).groupby("unit", sort=False).mean()
    show("Share of 60 units that get each warning", table, dict.fromkeys(table, ".0%"))
    return True


def _simulator_row(item: tuple[str, Unit]) -> Row:
    source, unit = item
    truth = unit.true_occupancy()[365:]
    figures = [truth.mean(), truth.mean() + truth.var(), true_beds(truth, 0.05)]
    if source != "Exact":
        census = (census_by_ciw(unit) if source == "Ciw" else unit.census())[365:]
        figures = [census.mean(), census.var(), np.quantile(census, 0.95)]
    return {"source": source, **dict(zip(["Mean", "Variance", "Beds at 5%"], figures, strict=True))}


def simulator() -> bool:
    units = [Unit(3, "mixed", 7305, seed, season=0.25) for seed in range(400_000, 400_010)]
    items = itertools.product(["Exact", "This simulator", "Ciw"], units)
    table = in_parallel(_simulator_row, items).groupby("source", sort=False).mean()
    show("The census in ten runs of twenty years", table, dict.fromkeys(table, ".1f"))
    return bool(((table / table.loc["Exact"] - 1).abs() <= [0.02, 0.06, 0.02]).all(axis=None))


PARTS = (simulator, cases, history, ahead, warnings, icus)
NEED_SHARED = (cases, icus)
