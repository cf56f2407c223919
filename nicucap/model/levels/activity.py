"""The last year's care as commissioners count it: care days, where they were given."""

from collections.abc import Mapping, Sequence
from itertools import pairwise

import numpy as np
import pandas as pd

from nicucap.model.demand import round_up
from nicucap.model.history import History, day_numbers, has_levels
from nicucap.model.levels.days import UNKNOWN_LEVEL, care_days
from nicucap.model.tables import stacked
from nicucap.parameters.levels import LevelKeys

BAND_STARTS = (27, 30, 33, 36)
"""The weeks of gestation at which bands begin, as in Allen's neonet model of English units."""
NOT_GIVEN = "Not given"


def _last_year(history: History) -> tuple[pd.DataFrame, np.ndarray]:
    """The care days of the last 365 dates, and which of `history.dates` they are counted on."""
    counted = history.observed & (np.arange(len(history.dates))[::-1] < 365)
    days = care_days(history)
    return days[counted[days["day"]]], counted


def _site_activity(site: str, history: History, params: LevelKeys) -> pd.DataFrame:
    """One site's rows of `activity`."""
    days, counted = _last_year(history)
    known = days.loc[days["level"] != UNKNOWN_LEVEL, "level"]
    by_level = np.bincount(known, minlength=len(params.levels))
    settled = counted & history.daily["settled"].to_numpy()
    in_all = settled[days["day"]].sum() / max(settled.sum(), 1)
    daily = in_all * by_level / len(known) if len(known) else np.full(len(by_level), np.nan)
    today = pd.Series(params.beds_by_level.get(site, {}), params.levels, dtype=float).to_numpy()
    wanted = daily / list(params.target_occupancy.values())
    return pd.DataFrame(
        {
            "site": site,
            "level": params.levels,
            "end": history.dates[counted][-1],
            "days": counted.sum(),
            "care_days": by_level,
            "unknown": len(days) - len(known),
            "daily": daily,
            "today": today,
            "occupancy": daily / np.where(today > 0, today, np.nan),
            "at_target": [float(round_up(beds)) if len(known) else np.nan for beds in wanted],
        }
    )


def activity(recorded: Mapping[str, History], params: LevelKeys) -> pd.DataFrame:
    """By `site` and `level`: the `care_days` on its last year's `days`, which run to `end`.

    Care days with no level (`unknown`, for the site) are shared out in `daily`, the mean number a
    day, and so in the `occupancy` of the beds `today` and in `at_target`, the beds at the target
    occupancy. The weeks after an empty start are left out of that mean.
    """
    sites = [_site_activity(s, h, params) for s, h in recorded.items() if has_levels(h.stays)]
    figures = ["care_days", "unknown", "daily", "today", "occupancy", "at_target"]
    return stacked(sites, "site", "level", "end", "days", *figures)


def _site_bands(history: History, starts: Sequence[int]) -> pd.DataFrame:
    """One site's rows of `gestation_bands`."""
    weeks = history.stays["gestation"].to_numpy(dtype=float)
    names = [
        f"Under {starts[0]}",
        *(f"{low}–{high - 1}" for low, high in pairwise(starts)),
        f"{starts[-1]} and over",
        NOT_GIVEN,
    ]
    band = np.where(np.isnan(weeks), len(names) - 1, np.digitize(weeks, starts))
    days, counted = _last_year(history)
    admitted = day_numbers(history.stays["admitted"], history.window.start)
    rows = {
        "admissions": np.isin(admitted, np.flatnonzero(counted)),
        "care_days": days["stay"],
        "stays": days["stay"].unique(),
    }
    counts = {name: np.bincount(band[rows[name]], minlength=len(names)) for name in rows}
    return pd.DataFrame({"band": names, **counts})


def gestation_bands(
    recorded: Mapping[str, History], starts: Sequence[int] = BAND_STARTS
) -> pd.DataFrame:
    """By `site` and `band` of weeks: its last year's `admissions`, `care_days`, and the `stays`
    that those days belong to. A new band begins at each of `starts`. Empty without gestation.
    """
    sites = [
        _site_bands(history, starts).assign(site=site)
        for site, history in recorded.items()
        if "gestation" in history.stays and history.stays["gestation"].notna().any()
    ]
    return stacked(sites, "site", "band", "admissions", "care_days", "stays")
