"""Units that run out of cots: the need behind their census, and the census itself."""

import itertools
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

import nicucap as nc
from nicucap.model.calibrated.occupancy import is_corrected
from nicucap.model.history import History
from nicucap.model.scoring import chance_variance, pinball_loss
from tools import shipped
from tools.full_units import Ward
from tools.simulation import true_beds
from tools.validation.common import DEFAULTS, Row, in_parallel, show

MEAN_STAY = {"short": 4.6, "light": 9.0, "mixed": 15.2}
FULL: dict[str, dict[str, Any]] = {
    "hard cap": {},
    "soft cap, a ramp": {"refusal": "ramp"},
    "soft cap, logistic": {"refusal": "logistic"},
    "3 in 10 squeezed in": {"refusal": "leaky"},
    "season and growth": {"season": 0.15, "trend": 0.03},
    "weekday lists, discharge by day": {"weekdays": 0.25, "daytime": True, "refusal": "ramp"},
    "staffed cots change monthly": {"staffing": 0.1},
    "a quarter more cots in year 4": {"extension": (1300, 0.8)},
    "the nearly ready are hurried too": {"hurried": "ready"},
    "none refused, anyone hurried": {"hurried": "anyone", "refusal": "never"},
    "the refused wait up to a day": {"patience": 1.0},
    "waves": {"waves": 0.1},
    "half shut for six months": {"lull": (1200, 1380, 0.5)},
}
NEVER_FULL: dict[str, dict[str, Any]] = {
    "steady": {},
    "season and growth": {"season": 0.25, "trend": 0.04},
    "waves": {"waves": 0.2},
    "weekday lists, discharge by day": {"weekdays": 0.5, "daytime": True},
    "twins": {"twins": 0.15},
    "all of those": {"season": 0.2, "waves": 0.15, "weekdays": 0.3, "daytime": True, "twins": 0.1},
    "half shut for four months": {"lull": (120, 240, 0.5)},
    "opened slowly": {"lull": (0, 150, 0.15)},
    "doubled": {"shift": (250, 2.0)},
    "shares a full neighbour's waves": {
        "waves": 0.2,
        "sender": Ward(3, "light", 0, 0, cots=28, waves=0.2),
    },
}
FIRST_SEED = 510_000


def ward(mean: float, days: int, seed: int, **kind: Any) -> Ward:
    stay = ("light", "mixed", "light", "short")[seed // 2 % 4]
    return Ward(mean / MEAN_STAY[stay], stay, days, seed, dates_only=bool(seed % 2), **kind)


def fitted(history: History, pressure: pd.DataFrame) -> tuple[pd.DataFrame, ...]:
    fit = shipped.calibrated(history, pressure)
    return fit.occupancy, fit.patterns, fit.nights


def other_needs(history: History, midnight: pd.DataFrame, peak: pd.DataFrame | None) -> pd.Series:
    """The beds needed ahead at `midnight`, at the `peak`, and with admissions taken for demand."""
    admitted = shipped.calibrated(history).occupancy if is_corrected(midnight) else None
    counts = {"midnight": midnight, "peak": peak, "as_admitted": admitted}
    needs = {
        name: nc.calibrated.demand_in(days, "ahead").recommended(DEFAULTS.risk)
        for name, days in counts.items()
        if days is not None
    }
    return pd.Series(needs, list(counts), float)


def _judged(unit: Ward, past: History, pressure: pd.DataFrame) -> Row:
    occupancy, patterns, nights = fitted(past, pressure)
    plans = nc.calibrated.calibrated_capacity(past, occupancy, patterns, DEFAULTS.risk)
    plan = plans[(plans["period"] == "ahead") & (plans["alpha"] == 0.05)].iloc[0]
    need = true_beds(unit.true_occupancy()[-365:], 0.05)
    others = other_needs(past, occupancy, None)
    top = nc.pressure.forecast_census(occupancy, patterns, nights)["census"].iloc[-1]
    census = unit.census()[-365:]
    return {
        "clock": "dates only" if unit.dates_only else "timestamps",
        "Adjusted": float(pd.notna(others["as_admitted"])),
        "At least": float(pressure["at_least"].iloc[0]),
        "Error": abs(plan["beds"] - need),
        "Bias": plan["beds"] - need,
        "Range holds": float(plan["beds_low"] <= need <= plan["beds_high"]),
        "Error as admitted": abs(others.fillna(plan["beds"])["as_admitted"] - need),
        "Census over forecast": (census > top).mean(),
        "Loss": pinball_loss(census, top, 0.05) / census.mean(),
    }


def _full_row(item: tuple[Row, Ward]) -> Row:
    labels, unit = item
    wards = {"own": unit} | ({"sender": unit.sender} if unit.sender else {})
    pasts = {name: each.history(unit.days - 365) for name, each in wards.items()}
    return labels | _judged(unit, pasts["own"], nc.pressure.find_pressure(pasts)["own"].daily)


def full_family(first_seed: int = FIRST_SEED, years: int = 6) -> list[tuple[Row, Ward]]:
    """Every kind of full unit at three sizes and three shortages, and neighbours of some."""
    days, seeds, items = 365 * (years + 1), itertools.count(first_seed), []
    for kind, mean, share, _ in itertools.product(
        [*FULL, "takes overflow", "takes overflow, and is full"],
        (8, 25, 60),
        (0.9, 1.05, 1.25),
        range(2),
    ):
        cots = round(share * mean)
        unit = ward(mean, days, next(seeds), cots=cots, **FULL.get(kind, {}))
        if kind not in FULL:
            refusal = "hard" if unit.seed % 3 else "ramp"
            sender = replace(unit, seed=unit.seed + 5000, refusal=refusal)
            own_cots = round(1.2 * mean) if kind.endswith("full") else None
            unit = replace(unit, cots=own_cots, sender=sender, taken=0.8)
        labels = {"kind": kind, "size": f"mean demand {mean}", "cots": f"cots {share:g} × demand"}
        items.append((labels, unit))
    return items


def _by(rows: pd.DataFrame, *keys: str) -> pd.DataFrame:
    table = pd.concat([rows.groupby(key, sort=False).mean(numeric_only=True) for key in keys])
    table.loc["All"] = rows.mean(numeric_only=True)
    return table


def full() -> bool:
    rows = in_parallel(_full_row, full_family())
    table = _by(rows, "kind", "size", "cots", "clock")
    formats = dict.fromkeys(table, ".0%") | {"Census over forecast": ".1%", "Loss": ".4f"}
    formats |= {"Error": ".2f", "Bias": "+.2f", "Error as admitted": ".2f"}
    show(f"Need at 5% in the following year, {len(rows)} six-year units", table, formats)
    return bool(table.loc["All", "Error"] <= 1.5 and table.loc["All", "Range holds"] >= 0.7)


def _never_full_row(item: tuple[Row, Ward]) -> Row:
    labels, unit = item
    wards = {"own": unit}
    if unit.sender:
        sender = replace(unit.sender, days=unit.days, seed=unit.seed + 5000)
        wards = {"own": replace(unit, sender=sender), "sender": sender}
    found = nc.pressure.find_pressure({name: each.history() for name, each in wards.items()})
    return labels | {"Adjusted": float(is_corrected(found["own"].daily))}


def never_full_family(first_seed: int = FIRST_SEED + 10_000) -> list[tuple[Row, Ward]]:
    kinds = itertools.product(NEVER_FULL, (365, 1096, 2192), (8, 25, 60), range(6))
    return [
        ({"kind": kind, "days": f"{days} days"}, ward(mean, days, seed, **NEVER_FULL[kind]))
        for seed, (kind, days, mean, _) in enumerate(kinds, first_seed)
    ]


def never_full() -> bool:
    rows = in_parallel(_never_full_row, never_full_family())
    table = _by(rows, "kind", "days")
    show(f"False adjustments among {len(rows)} units", table, {"Adjusted": ".1%"})
    return bool(table.loc["All", "Adjusted"] <= 0.05)


def _peak_row(unit: Ward) -> Row:
    past = unit.history(1096)
    occupancy, patterns, nights = fitted(past, nc.pressure.find_pressure({"": past})[""].daily)
    peak = nc.pressure.at_daily_peak(past, occupancy, patterns, nights)
    needs = other_needs(past, occupancy, peak)
    later = replace(unit, cots=None).daily_peak()[1096:]
    need = np.quantile(later, 0.95, method="inverted_cdf")
    return {
        "kind": f"{'full' if unit.cots else 'never full'}, {unit.weekdays:.0%} planned",
        "Error": abs(needs["peak"] - need),
        "Days over": (later > needs["peak"]).mean(),
        "Days over the midnight figure": (later > needs["midnight"]).mean(),
    }


def peak() -> bool:
    kinds = itertools.product((0, 1.1), (0, 0.5), (8, 25, 60), range(4))
    units = [
        ward(
            mean,
            1096 + 3650,
            2 * seed,
            weekdays=planned,
            daytime=True,
            cots=round(c * mean) or None,
        )
        for seed, (c, planned, mean, _) in enumerate(kinds, FIRST_SEED)
    ]
    table = _by(in_parallel(_peak_row, units), "kind")
    formats = dict.fromkeys(table, ".1%") | {"Error": ".2f"}
    show(f"Need at the daily peak, {len(units)} three-year units", table, formats)
    return bool(0.03 <= table.loc["All", "Days over"] <= 0.07)


def _verdict_row(item: tuple[float, int, Ward]) -> Row:
    """The verdict on a plan whose true risk is known, since it is set from the true demand."""
    risk, years, unit = item
    truth = unit.true_occupancy()[365:]
    demand, beds = nc.Demand(truth), true_beds(truth, risk * 1.1)
    over = (unit.census()[365:] > beds).sum()
    curve = shipped.calibrated(unit.history()).nights["staying"].to_numpy()
    trial = {"method": "", "alpha": 0.05, "days": len(truth), "days_over": over}
    trial |= {"loss": 0, "census": 1, "chance": years * chance_variance(demand, curve, 0.05, 365)}
    ordinary = {"cut": 0, "capped": False, "spans_change": False}
    found = nc.planning.verdict(
        nc.planning.score_backtest(pd.DataFrame([trial | ordinary])), "", 0.05
    )
    words = ("supported", "unclear", "generous", "short")
    return {
        "plan": f"about {risk:.0%}, {years} later year{'s' if years > 1 else ''}",
        "True risk": demand.overflow_risk(beds),
        **{word: float(found == word) for word in words},
    }


def verdicts() -> bool:
    kinds = itertools.product((0.05, 0.1), (1, 4), range(120))
    items = [
        (risk, years, ward((25, 40, 60)[seed % 3], 365 * (years + 1), seed))
        for seed, (risk, years, _) in enumerate(kinds, FIRST_SEED + 20_000)
    ]
    table = _by(in_parallel(_verdict_row, items), "plan").drop("All")
    formats = dict.fromkeys(table, ".0%") | {"True risk": ".1%"}
    show("Verdicts on plans that promise 5%, 120 units a row", table, formats)
    return bool((table["supported"][table["True risk"] > 0.075] <= 0.2).all())


PARTS = (full, never_full, peak, verdicts)
