"""Whether patients who needed a high level of care went unrecorded while those beds were full.

A site can have room in all, and none in intensive care. Its patients of that level arrive at a
known rate while it has such a bed free. If, with transfers given back, too few arrive while it has
none, the rest left the network. Patients who come back from outside show the same, if they had left
while those beds were full.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from nicucap.model.history import History, present_before
from nicucap.model.levels.spans import first_levels, spans_at_or_above
from nicucap.parameters.schema import Parameters

CLEAR_Z = 3.0
"""A judgement: the standard errors that show a loss."""
LEAST_CHANCE = 0.01
"""A judgement: once a loss is shown, a full site loses at least this share."""
LEAST_SHARE_LOST = 0.1
"""A judgement: a smaller fall in arrivals could come of the hours at which beds come free."""
NEAR_THE_TOP = 0.95
"""A judgement: a site is full at this quantile of its census, even if it states more beds."""
LASTING_DAYS = 0.5
"""A judgement: a patient who was at a site for less than this was only on the way elsewhere."""
NETWORK_WEIGHT = 30
"""A judgement: the network's share lost counts as this many patients in a site's own share."""
ROOM, SITE_FULL, ALL_FULL = range(3)


@dataclass(frozen=True, eq=False)
class Loss:
    """The patients lost at a `level`.

    `expected` has the number lost in each hour (rows) at each site (columns), and `full` whether
    the site then had no such bed. `could_be` is the most that the evidence allows in all.
    """

    level: int
    expected: pd.DataFrame
    full: pd.DataFrame
    could_be: float


def _is_full(in_beds: pd.DataFrame, hours: pd.Series, level: int, stated: float) -> pd.Series:
    """Whether the site's beds of this level or higher were all taken as each of its hours began."""
    census = present_before(spans_at_or_above(in_beds, level), hours.to_numpy())
    return pd.Series(census >= np.fmin(stated, np.quantile(census, NEAR_THE_TOP)), hours)


def _arrivals(history: History, level: int, lowest: int, hours: pd.Index) -> pd.Series:
    """The site's own patients who began a lasting stay at this level, in each of these hours."""
    stays = history.cohort
    began = stays[(first_levels(stays, lowest) == level) & (stays["full_los"] >= LASTING_DAYS)]
    return began["admitted"].dt.floor("h").value_counts().reindex(hours, fill_value=0)


def _settled_hours(history: History) -> pd.Series:
    days = history.daily.loc[history.daily["settled"], "date"].to_numpy()
    return pd.Series((days[:, None] + np.arange(24) * np.timedelta64(1, "h")).ravel())


def _against_rate(seen: pd.Series, state: pd.Series, profile: pd.Series) -> pd.DataFrame:
    """By hour: the `state`, the arrivals `seen`, and those `expected` at the rate with room.

    The rate is each year's own, spread over the day as `profile` says. `variance` is that hour's
    part in the variance of the difference, the error of the rate included.
    """
    table = pd.DataFrame({"state": state, "seen": seen})
    weight = pd.Series(profile.to_numpy()[table.index.hour], table.index)
    year, room = (table.index[-1] - table.index).days // 365, table["state"] == ROOM
    arrived, with_room, in_all = (
        values.groupby(year).transform("sum") for values in (seen * room, weight * room, weight)
    )
    expected = weight * arrived / with_room
    return table.assign(expected=expected, variance=expected * in_all / with_room).dropna()


def _left_when_full(departures: Sequence[tuple[str, pd.Timestamp]], full: pd.DataFrame) -> bool:
    """Whether these patients left their sites while full clearly more often than chance has it."""
    known = [(site, hour) for site, hour in departures if site in full and hour in full.index]
    was_full = np.array([full.at[hour, site] for site, hour in known], float)
    chance = full.mean()[[site for site, _ in known]].to_numpy()
    return np.nansum(was_full - chance) > CLEAR_Z * np.sqrt(chance @ (1 - chance) + 1)


def find_loss(
    own: Mapping[str, History],
    recorded: pd.DataFrame,
    params: Parameters,
    level: int,
    departures: Sequence[tuple[str, pd.Timestamp]],
    shares: bool,
) -> Loss | None:
    """The patients lost at this level, or None if the evidence is not clear.

    `own` is each site's demand, and `recorded` the stays where they were cared for. `departures`
    has the site and hour at which patients who later came back from outside had asked for a bed.
    Unless the record `shares` patients between sites, one who is missing while a neighbour had room
    may be among that neighbour's admissions, and is not counted.
    """
    in_beds, lowest = dict(list(recorded.groupby("site"))), len(params.levels) - 1
    full, seen = {}, {}
    for site, history in own.items():
        split = params.beds_by_level.get(site)
        stated = sum(list(split.values())[: level + 1]) if split else np.nan
        if site in in_beds and not history.shortfall:
            full[site] = _is_full(in_beds[site], _settled_hours(history), level, stated)
            seen[site] = _arrivals(history, level, lowest, full[site].index)
    arrivals = pd.DataFrame(seen).sum(axis=1)
    if not arrivals.any():
        return None
    profile = arrivals.groupby(arrivals.index.hour).mean()
    fullness = pd.DataFrame({site: each.astype(float) for site, each in full.items()})
    all_full = fullness.min(axis=1).astype(int)
    full_hours = {}
    for site, is_full in full.items():
        table = _against_rate(seen[site], is_full * (1 + all_full[is_full.index]), profile)
        full_hours[site] = table[table["state"] >= (SITE_FULL if shares else ALL_FULL)]
    hours = pd.concat(full_hours, names=["site", "hour"])
    by_state = hours.groupby("state").sum()
    tests = pd.concat([by_state, by_state.sum().to_frame().T])
    least = np.maximum(CLEAR_Z * np.sqrt(tests["variance"]), LEAST_SHARE_LOST * tests["expected"])
    too_few = (tests["expected"] - tests["seen"] > least).any()
    if hours.empty or not (too_few or _left_when_full(departures, fullness)):
        return None

    by_site = hours.groupby(["site", "state"])[["expected", "seen"]].transform("sum")
    usual = hours["state"].map(1 - by_state["seen"] / by_state["expected"])
    lost = by_site["expected"] - by_site["seen"] + NETWORK_WEIGHT * usual
    share = (lost / (by_site["expected"] + NETWORK_WEIGHT)).clip(lower=LEAST_CHANCE)
    expected = (hours["expected"] * share).unstack("site").reindex_like(fullness).fillna(0)
    could_be = expected.sum().sum() + 2 * np.sqrt(by_state["variance"].sum())
    return Loss(level, expected, fullness == 1, could_be)
