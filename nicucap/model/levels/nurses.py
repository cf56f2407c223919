"""The nurses that a census by level of care calls for."""

import math

import numpy as np
import pandas as pd

from nicucap.model.demand import Demand
from nicucap.parameters.levels import Nurses
from nicucap.parameters.schema import Parameters

MOST_PARTS_OF_A_NURSE = 60
"""A nurse is cut into at most this many parts, which is exact for whole ratios up to 6."""
COLUMNS = [
    *("site", "mean_per_shift", "per_shift", "wte", "wte_at_risk"),
    *("in_post", "shifts_short", "today", "can_open", "cover_wte"),
    *("wte_care_days", "surplus"),
]


def mean_per_shift(mean_census: np.ndarray, nurses: Nurses) -> float:
    """Nurses a shift for this census by level, coordinators included. An empty unit has none."""
    at_cots = float((mean_census / list(nurses.ratios.values())).sum())
    return at_cots + nurses.coordinators if at_cots > 0 else 0.0


def posts(mean_census: np.ndarray, nurses: Nurses) -> float:
    """The whole-time equivalents that staff the average shift, for this census by level."""
    return mean_per_shift(mean_census, nurses) * nurses.wte_per_post


def shifts_short(demand: Demand, nurses: Nurses) -> np.ndarray:
    """The share of shifts that need more than 0, 1, 2, … nurses at the beds. It ends at 0."""
    each = 1 / np.array(list(nurses.ratios.values()))
    # A nurse is cut into the fewest parts that make each patient's share whole, or most nearly.
    parts = np.arange(1, MOST_PARTS_OF_A_NURSE + 1)[:, None]
    error = np.abs(np.rint(parts * each) / parts / each - 1).max(axis=1)
    best = int(np.argmin(error.round(9))) + 1
    chances = demand.by_level.weighted(np.rint(best * each).astype(int))
    return np.append((1 - chances.cumsum()[::best]).clip(min=0), 0)


def cover_wte(demand: Demand, nurses: Nurses) -> float:
    """The temporary cover, in WTE, that keeps the ratios on the shifts above the average one."""
    assert demand.mix
    beyond = shifts_short(demand, nurses)[::-1].cumsum()[::-1]
    at_beds = mean_per_shift(demand.mean * demand.mix.share, nurses) - nurses.coordinators
    return float(np.interp(at_beds, np.arange(len(beyond)), beyond)) * nurses.wte_per_post


def _site_nurses(site: str, demand: Demand, needed: int, params: Parameters) -> dict[str, object]:
    """One site's row of `nurses_needed`. A site that has `needed` no beds needs no nurses."""
    assert demand.mix
    nurses, share = params.nurses, demand.mix.share
    short = shifts_short(demand, nurses)
    at_risk = int(np.argmax(short <= params.risk.alpha[0])) + nurses.coordinators if needed else 0
    mean = mean_per_shift(demand.mean * share, nurses) if needed else 0.0
    row: dict[str, object] = {
        "site": site,
        "mean_per_shift": mean,
        "per_shift": at_risk,
        "wte": mean * nurses.wte_per_post,
        "cover_wte": cover_wte(demand, nurses) if needed else 0.0,
        "wte_at_risk": at_risk * nurses.wte_per_post,
        "today": params.beds.get(site, np.nan),
    }
    if site not in nurses.in_post:
        return row
    # With 7.4 posts, four shifts in ten have eight nurses and the rest have seven.
    at_beds = nurses.in_post[site] / nurses.wte_per_post - nurses.coordinators
    staffed = max(at_beds, 0) / (share / list(nurses.ratios.values())).sum()
    return row | {
        "in_post": nurses.in_post[site],
        "shifts_short": np.interp(at_beds, np.arange(-1, len(short)), [1, *short]) if needed else 0,
        "can_open": min(math.floor(staffed + 1e-9), params.beds.get(site, math.inf)),
    }


def nurses_needed(
    demands: dict[str, Demand], plans: pd.DataFrame, params: Parameters, activity: pd.DataFrame
) -> pd.DataFrame:
    """A row for each `site` with levels, for its demand in the twelve months ahead.

    `mean_per_shift` and `per_shift` (enough for all but the first α of shifts) include the
    coordinators; `wte` and `wte_at_risk` are the whole-time equivalents that fill them. `cover_wte`
    is the temporary cover that `wte` needs besides, for the shifts above the average. With those
    `in_post`: the share of `shifts_short`, and how many beds they `can_open` at the site's case
    mix, up to the beds `today`.

    `wte_care_days` is the posts for last year's `activity`, as England's networks count them: for
    the care days that the site gave, days of discharge included. `surplus` is the posts beyond
    the larger of the two counts.
    """
    needed = plans.set_index("site")["needed"]
    rows = [_site_nurses(s, d, needed[s], params) for s, d in demands.items() if d.mix]
    kinds = dict.fromkeys(COLUMNS, float) | {"site": str, "per_shift": int}
    nurses = pd.DataFrame(rows, columns=COLUMNS).astype(kinds)
    given = activity.dropna(subset="daily").groupby("site")["daily"]
    nurses["wte_care_days"] = nurses["site"].map(given.agg(posts, params.nurses)).astype(float)
    larger = np.maximum(nurses["wte"], nurses["wte_care_days"])
    return nurses.assign(surplus=(nurses["in_post"] - larger).clip(lower=0))


def with_posts(scenarios: pd.DataFrame, params: Parameters) -> pd.DataFrame:
    """The table of `run_scenarios`, with the posts for the average shift as `wte`."""
    census = scenarios.reindex(columns=[f"census_{level}" for level in params.levels])
    wte = pd.Series([posts(row, params.nurses) for row in census.to_numpy()], scenarios.index)
    return scenarios.assign(wte=wte.where(census.notna().all(axis=1)))
