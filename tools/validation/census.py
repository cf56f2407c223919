"""A census alone: simulated units with a known need."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from nicucap.model.census.outlook import CensusFit, fit_census
from nicucap.reading.counts.slips import believed_days, find_slips
from tools.full_units import Ward
from tools.simulation import LONGEST_STAY, START, STAYS, true_beds
from tools.validation.common import Row, in_parallel, show

ALPHA = 0.05
FIRST_SEED = 50_000
"""The method was chosen on seeds under 10,000."""
WARM_UP, YEAR = LONGEST_STAY, 365
CAPS: dict[str, Row] = {
    "Hard": {},
    "Ramp": {"refusal": "ramp"},
    "Logistic": {"refusal": "logistic"},
    "Staffing varies by month": {"staffing": 0.1},
    "Hurried discharges": {"hurried": True},
    "Season and growth": {"season": 0.15, "trend": 0.03},
}
STATED = {"Cots given": 1, "Cots not given": np.nan, "A third more given than can be used": 4 / 3}
ODDITIES: dict[str, Row] = {
    "Steady": {},
    "Season": {"season": 0.25},
    "Waves": {"waves": 0.2},
    "Weekdays": {"weekdays": 0.5},
    "Twins": {"twins": 0.15},
    "Growth": {"trend": 0.05},
}


def _ward(mean: float, years: int, seed: int, **kind: object) -> Ward:
    """A unit with this mean demand, seen for some years after a warm-up, and one year more."""
    stay = ("light", "heavy", "mixed")[seed % 3]
    ages = np.arange(0.5, 10 * LONGEST_STAY) / 10
    mean_stay = sum(share * shape.sf(ages).sum() / 10 for share, shape in STAYS[stay])
    return Ward(mean / mean_stay, stay, WARM_UP + (years + 1) * YEAR, seed, **kind)  # type: ignore[arg-type]


def _returns(ward: Ward, cots: float) -> tuple[pd.DataFrame, np.ndarray]:
    """The days believed of its returns, some missed or mistyped; and the next year's census."""
    rng = np.random.default_rng([ward.seed, 99])
    census = ward.census()[WARM_UP:]
    rows = pd.DataFrame(
        {"date": pd.date_range(START, periods=len(census)), "occupied": census, "available": cots}
    ).astype({"occupied": float})
    luck = rng.random(len(rows))
    rows.loc[luck < 0.03, ["occupied", "available"]] = 0, cots * 0
    rows.loc[luck > 0.998, "occupied"] //= 10
    rows.loc[luck > 0.999, "occupied"] = 2 * census[luck > 0.999]
    past = rows[:-YEAR]
    if np.isnan(cots):
        past = past[luck[past.index] >= 0.03]
    return believed_days(past, find_slips(past)), census[-YEAR:]


def _score(later: np.ndarray, beds: float) -> Row:
    loss = np.maximum((1 - ALPHA) * (later - beds), ALPHA * (beds - later)).mean()
    return {"Days over": (later > beds).mean(), "Loss": loss / later.mean()}


def _against_truth(ward: Ward, fit: CensusFit, later: np.ndarray) -> Row:
    truth = true_beds(ward.true_occupancy()[-YEAR:], ALPHA)
    estimate = fit.estimate
    needed, low, high = (d.beds(ALPHA) for d in (estimate.demand, estimate.low, estimate.high))
    bound = fit.pressure == "bound"
    return {
        "Error": abs(needed - truth),
        "Bias": needed - truth,
        "Unadjusted error": abs(fit.admitted.demand.beds(ALPHA) - truth),
        "Range holds": np.nan if bound else low <= truth <= high,
        "Adjusted": fit.adjusted,
        "At least": bound,
        "Bound holds": needed <= truth if bound else np.nan,
        **_score(later, fit.census_quantile(1 - ALPHA)),
    }


def _full_unit(case: tuple[str, float, float, int, str, int]) -> Row:
    kind, mean, room, years, stated, seed = case
    ward = _ward(mean, years, seed, cots=round(mean * room), **CAPS[kind])
    days, later = _returns(ward, np.rint(STATED[stated] * round(mean * room)))
    labels: Row = {"Kind": kind, "Cots": stated}
    labels |= {"Years": f"{years} years", "Mean": f"Mean demand {mean}", "Room": room}
    return labels | _against_truth(ward, fit_census(days), later)


def _full_cases(first_seed: int) -> Iterator[tuple[str, float, float, int, str, int]]:
    grid = [
        (k, mean, room) for k in CAPS for mean in (8, 15, 30, 60) for room in (0.9, 1, 1.1, 1.25)
    ]
    rng = np.random.default_rng(first_seed)
    for index, (case, stated) in enumerate((case, s) for case in grid for s in STATED):
        yield (*case, int(rng.choice([3, 6])), stated, first_seed + index)


def census_full_units(first_seed: int = FIRST_SEED) -> bool:
    """Units with cots from a tenth under their mean demand to a quarter over."""
    rows = in_parallel(_full_unit, _full_cases(first_seed))
    figures = rows.drop(columns=["Kind", "Cots", "Years", "Mean", "Room"]).astype(float)
    parts = [
        figures.groupby(rows[by], sort=False).mean() for by in ("Kind", "Cots", "Years", "Mean")
    ]
    table = pd.concat([*parts, figures.mean().to_frame("All").T])
    formats = {"Error": ".1f", "Bias": "+.1f", "Unadjusted error": ".1f"}
    formats |= dict.fromkeys(["Range holds", "Adjusted", "At least", "Bound holds"], ".0%")
    show(f"A census alone: {len(rows)} full units", table, formats | {"Days over": ".1%"})
    # A census tells less than stays do, so it is held to halving the error, not to 1.5 beds.
    whole = table.loc["All"]
    return bool(whole["Error"] <= whole["Unadjusted error"] / 2 and whole["Range holds"] >= 0.7)


def _free_unit(case: tuple[str, float, int, bool, int]) -> Row:
    kind, mean, years, stated, seed = case
    ward = _ward(mean, years, seed, **ODDITIES[kind])
    days, later = _returns(ward, ward.census().max() + 1 if stated else np.nan)
    fit = fit_census(days)
    short = (later > fit.estimate.demand.beds(ALPHA)).mean()
    return {"Kind": kind, "Days short": short} | _against_truth(ward, fit, later)


def census_free_units(first_seed: int = FIRST_SEED) -> bool:
    """Units that are never full. Where cots are given, they are one above the highest census."""
    sizes = [(m, y, s) for m in (2, 8, 20, 60) for y in (1, 2, 5) for s in (True, False)]
    cases = [(kind, *size) for kind in ODDITIES for size in sizes]
    rows = in_parallel(_free_unit, [(*case, first_seed + i) for i, case in enumerate(cases)])
    figures = rows.drop(columns="Kind").astype(float)
    # The exact need is for single births, so with twins only the days short can be judged.
    figures.loc[rows["Kind"] == "Twins", ["Error", "Bias", "Range holds"]] = np.nan
    by_kind = figures.groupby(rows["Kind"], sort=False).mean()
    table = pd.concat([by_kind, figures.mean().to_frame("All").T])
    formats = {"Adjusted": ".1%", "Error": ".1f", "Bias": "+.1f", "Days short": ".1%"}
    formats |= {"Range holds": ".0%"}
    show(f"A census alone: {len(rows)} units that are never full", table, formats)
    return bool(table.at["All", "Adjusted"] <= 0.05 and table.at["All", "Days short"] <= 0.07)


PARTS = (census_full_units, census_free_units)
