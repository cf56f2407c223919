"""Stays that stand in for the care that patients had outside the network, for want of a bed.

`losses` finds how many were lost. Those who came back are in the record from then on, so only
their time away is added. The rest are given the whole stay of a patient like them.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from nicucap.core.records import Window
from nicucap.model.history import History
from nicucap.model.levels.spans import first_levels
from nicucap.model.transfers import OUTSIDE, Adjusted
from nicucap.model.transfers.designations import Referrals
from nicucap.model.transfers.giving_back import STABILIZING_DAYS
from nicucap.model.transfers.losses import LASTING_DAYS, Loss, find_loss
from nicucap.model.transfers.reasons import is_coming_back
from nicucap.parameters.schema import Parameters

LONGEST_AWAY = pd.Timedelta(days=120)
"""A judgement: a patient who is admitted again after longer than this has been home."""
LIKE_PATIENTS = 30
"""A judgement: a time away is drawn from this many patients, the nearest in gestation."""
TIME_AWAY_SD = 0.3
"""A judgement: how far the logarithm of a time away may stray, to begin when beds were full."""
DAY = pd.Timedelta(days=1)
Row = dict[str, Any]


def _returns(stays: pd.DataFrame, params: Parameters) -> pd.DataFrame:
    """The stays that come back from a place outside the extract, but not after a real stay here.

    Each has the site that the patient `left_from`, taken to be this one if it is not known. One who
    was first stabilized there has the times when they `asked` for a bed, and when they `left`.
    """
    rows = stays.sort_values(["patient", "admitted"])
    before = rows.groupby("patient")[["site", "admitted", "discharged", "los"]].shift()
    gap = rows["admitted"] - before["discharged"]
    before = before.where(gap <= LONGEST_AWAY)
    worded = [text for text in rows["reason"].dropna().unique() if is_coming_back(str(text))]
    foreign = rows["origin"].notna() & ~rows["origin"].isin(rows["site"].unique())
    away = gap > pd.Timedelta(hours=params.transfers.link_hours)
    stabilized = away & (before["los"] < STABILIZING_DAYS)
    left_from = before["site"].fillna(rows["site"])
    rows = rows.assign(asked=before["admitted"], left=before["discharged"], left_from=left_from)
    return rows[foreign & (stabilized | (rows["reason"].isin(worded) & before["site"].isna()))]


def _spell_outside(like: Row, origin: str, start: pd.Timestamp, end: Any, digits: str) -> Row:
    """A stay outside from `start` to `end`, with these levels stretched over its dates."""
    dates = (end.normalize() - start.normalize()).days + 1
    levels = "".join(digits[date * len(digits) // max(dates - 1, 1)] for date in range(dates - 1))
    times = {"admitted": start, "discharged": end, "los": (end - start) / DAY}
    return like | times | {"site": OUTSIDE, "origin": origin, "levels": levels + digits[-1]}


def _site_asked(back: Row, level: int, referrals: Referrals) -> str:
    """The site that should have given a returning patient care at this level."""
    return referrals.site_for(back["left_from"], level, back.get("gestation", np.nan))


def _time_away(
    back: Row, donors: pd.DataFrame, loss: Loss, referrals: Referrals, rng: np.random.Generator
) -> Row | None:
    """The spell outside before this return; None if no want of beds can explain it."""
    gestation, level_now = back.get("gestation", np.nan), back["levels"][0]
    stabilized = pd.notna(back["left"])
    site = _site_asked(back, loss.level, referrals)
    if site not in loss.full or int(level_now) <= loss.level:
        return None
    unlike = np.abs(donors.get("gestation", pd.Series(0, donors.index)) - gestation).fillna(99)
    like = donors["levels"][(unlike + rng.random(len(unlike))).nsmallest(LIKE_PATIENTS).index]
    # The patient came back on stepping down to the level that they came back at.
    digits = rng.choice(like)
    digits = digits[: next((n for n, d in enumerate(digits) if d >= level_now), len(digits))]
    if stabilized:
        was_full = loss.full[site].get(back["asked"].floor("h"), False)
        start = back["left"] if was_full else None
    else:
        hours = loss.expected[site][back["admitted"] - LONGEST_AWAY : back["admitted"] - DAY / 2]
        straying = np.log((back["admitted"] - hours.index) / DAY / len(digits)) / TIME_AWAY_SD
        weights = hours.to_numpy() * np.exp(-(straying.to_numpy() ** 2) / 2)
        start = rng.choice(hours.index, p=weights / weights.sum()) if weights.any() else None
    if start is None:
        return None
    return _spell_outside(back, back["left_from"], pd.Timestamp(start), back["admitted"], digits)


def _never_back(
    donors: pd.DataFrame, loss: Loss, count: int, rng: np.random.Generator
) -> list[Row]:
    """Whole stays for this many lost patients, each like one of their own site's."""
    chances = loss.expected.stack()
    spells = []
    for hour, site in chances.sample(count, weights=chances, replace=True, random_state=rng).index:
        own = donors[donors["site"] == site]
        like = (own if len(own) else donors).sample(random_state=rng).iloc[0].to_dict()
        end = hour + (like["discharged"] - like["admitted"])
        digits = like["levels"][:-1] or like["levels"]
        spells.append(_spell_outside(like | {"patient": None}, site, hour, end, digits))
    return spells


def with_stays_outside(
    stays: pd.DataFrame, adjusted: Adjusted, windows: Mapping[str, Window], params: Parameters
) -> pd.DataFrame:
    """The extract's `stays`, and an estimated one for each patient lost for want of a high bed.

    `adjusted` is from `give_back_transfers` on the same stays. The added stays are at the site
    "Outside the network", and that function gives them back too. None is added without clear
    evidence or levels of care, if `network.outside` supplies such stays, or if `pressure.adjust` or
    `transfers.adjust` is off.
    """
    wanted = params.pressure.adjust and params.transfers.adjust and not params.network.outside
    if "levels" not in stays or not wanted:
        return stays
    own = {
        site: History(rows, windows[site], params.warm_up_days)
        for site, rows in adjusted.stays.groupby("site")
        if site in windows
    }
    lowest, rng = len(params.levels) - 1, np.random.default_rng(params.seed)
    referrals = Referrals.of(stays, params.network, params.levels)
    unused = pd.Series(np.arange(len(stays)) + 1 + stays["patient"].fillna(0).max(), stays.index)
    named = stays.assign(patient=stays["patient"].fillna(unused))
    returns = _returns(named, params).dropna(subset="levels").sample(frac=1, random_state=rng)
    waiting = returns.sort_values("left", kind="stable").to_dict("index")
    ended = adjusted.stays.dropna(subset=["discharged", "levels"])
    ended = ended[ended["los"] >= LASTING_DAYS]
    spells: list[Row] = []
    for level in range(lowest):
        donors = ended[first_levels(ended, lowest) == level]
        departures = [
            (_site_asked(back, level, referrals), back["asked"].floor("h"))
            for back in waiting.values()
            if pd.notna(back["left"]) and int(back["levels"][0]) > level
        ]
        shares = len(adjusted.moves) > 0
        if donors.empty or not (loss := find_loss(own, stays, params, level, departures, shares)):
            continue
        found = {
            row: _time_away(back, donors, loss, referrals, rng) for row, back in waiting.items()
        }
        explained = [(row, spell) for row, spell in found.items() if spell][: int(loss.could_be)]
        for row, spell in explained:
            spells.append(spell)
            del waiting[row]
        others = max(round(loss.expected.sum().sum()) - len(explained), 0)
        spells += _never_back(donors, loss, others, rng)
    if not spells:
        return stays
    added = pd.DataFrame(spells).reindex(columns=stays.columns).assign(reason=None)
    return pd.concat(
        [named, _open_at_the_end(added, windows).astype(named.dtypes)], ignore_index=True
    )


def _open_at_the_end(added: pd.DataFrame, windows: Mapping[str, Window]) -> pd.DataFrame:
    """The stays, with those that would have outlasted the extract left open."""
    as_of = pd.Timestamp(max(window.as_of for window in windows.values()))
    so_far = (as_of - added["admitted"]) / DAY
    is_open = added["discharged"] > as_of
    dates = (as_of.normalize() - added["admitted"].dt.normalize()).dt.days + 1
    return added.assign(
        discharged=added["discharged"].mask(is_open),
        los=added["los"].mask(is_open, so_far),
        levels=[digits[:count] for digits, count in zip(added["levels"], dates, strict=True)],
    )
