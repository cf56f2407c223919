"""The mix of cots and the nurses, against simulated units whose true need is known."""

import itertools

import numpy as np
import pandas as pd

import nicucap as nc
from tools import shipped
from tools.cohorts import Nursery, cheapest_mix, share_short
from tools.validation.common import DEFAULTS, Row, in_parallel, show

RATES = (0.5, 1, 2, 4, 6)
PAST_DAYS = 4 * 365 + 1
COSTS = np.array([4, 2, 1])
ALPHA = 0.05


def planned(unit: Nursery, days: int = PAST_DAYS) -> nc.Demand:
    history = unit.history(days)
    occupancy = shipped.calibrated(history).occupancy
    mix = nc.levels.fit_mix(history, DEFAULTS, occupancy)
    return nc.calibrated.demand_in(nc.levels.with_mix(occupancy, mix), "ahead")


def trial(case: tuple[str, Nursery]) -> Row:
    name, unit = case
    demand, truth = planned(unit), unit.long_run()
    cots = demand.cots(DEFAULTS.risk)
    plans = pd.DataFrame({"site": ["Unit"], "needed": [sum(cots)]})
    nurses = nc.levels.nurses_needed(
        {"Unit": demand}, plans, DEFAULTS, nc.levels.activity({}, DEFAULTS)
    ).iloc[0]
    wanted = truth @ [1, 1 / 2, 1 / 4] + 1
    true_per_shift = np.ceil(np.quantile(wanted, 1 - ALPHA, method="inverted_cdf"))
    return {
        "case": name,
        "Later days short": share_short(unit.census()[PAST_DAYS:], cots),
        "True risk": share_short(truth, cots),
        "Cost over the cheapest": (
            ratio := COSTS @ cots / (COSTS @ cheapest_mix(truth, ALPHA)) - 1
        ),
        "Size of that error": abs(ratio),
        "Error in mean nurses": abs(nurses["mean_per_shift"] - wanted.mean()),
        "Error in nurses at 5%": abs(nurses["per_shift"] - true_per_shift),
    }


def _scores(title: str, cases: list[tuple[str, Nursery]]) -> pd.DataFrame:
    table = in_parallel(trial, cases).groupby("case", sort=False).mean()
    table.loc["All"] = table.mean()
    formats = [".1%", ".1%", "+.1%", ".1%", ".2f", ".2f"]
    show(title, table, dict(zip(table.columns, formats, strict=True)))
    return table


def levels(seeds: range = range(1000, 1030)) -> bool:
    """Steady units: short on 3–7% of days, within 8% in cost, and within a nurse on average."""
    cases = [
        (f"{rate:g} a day{', twins' if twins else ''}", Nursery(rate, PAST_DAYS + 365, seed, twins))
        for twins, rate, seed in itertools.product((False, True), RATES, seeds)
    ]
    table = _scores(f"Mixes planned from four years, {len(seeds)} units a row", cases)
    return bool(
        table["True risk"].between(0.03, 0.07).all()
        and 0.03 <= table.loc["All", "Later days short"] <= 0.07
        and (table["Cost over the cheapest"].abs() <= 0.08).all()
        and (table.loc["All", ["Error in mean nurses", "Error in nurses at 5%"]] <= 1).all()
    )


def changing_levels(seeds: range = range(2000, 2020)) -> bool:
    """The days of intensive care change for good, with no change in the length of any stay."""
    changes = {
        "Doubled two years ago": (PAST_DAYS - 730, 2.0),
        "Doubled a year ago": (PAST_DAYS - 365, 2.0),
        "Up 30% a year ago": (PAST_DAYS - 365, 1.3),
        "Cut to a fifth a year ago": (PAST_DAYS - 365, 0.2),
    }
    cases = [
        (name, Nursery(3, PAST_DAYS + 365, seed, twins=True, sicker=change))
        for name, change in changes.items()
        for seed in seeds
    ]
    table = _scores(f"Intensive care that changed, {len(seeds)} units a row", cases)
    return bool(table["True risk"].between(0.02, 0.1).all())


PARTS = (levels, changing_levels)
