"""A site's recent stays as spells, each at one level of care: what the simulation resamples."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from nicucap.core.errors import InputError
from nicucap.core.records import kept_columns
from nicucap.model.history import daily_levels, has_levels
from nicucap.model.mix import Mix
from nicucap.parameters.scenarios import Selector
from nicucap.parameters.text import listing, name_key

RECENT_DAYS = 3 * 365
"""A judgement: three years hold enough rare stays, and still describe today's unit."""
LEAST_STAYS = 500
"""A small site goes further back than that, until it has this many stays to draw from."""
TILTS = 60
"""Rounds of reweighting the stays towards the fitted shares of the levels."""
ONE_LEVEL = ("all",)
IN_TRANSIT = pd.Timedelta(days=1)
"""A patient who is admitted again within this time was moved, and had not gone home."""
_COLUMNS = ["admitted", "discharged", "gestation", "birth_weight", "patient", "levels"]


@dataclass(frozen=True, eq=False)
class CaseMix:
    """The kinds of patient at each site.

    `stays` has a row a stay, shortest first: `nights`, `gestation`, `birth_weight`, `patient`,
    `discharged`, the times of day `clock_in` and `clock_out` (as shares of a day; NaN with dates
    alone), and `later_0`, `later_1`, …: the nights at each level still to come after a move to
    another site. `kept` has those stays' kept columns.

    `spells` has the row of its `stay`, the `level`, the `night` of the stay when it starts,
    and its `nights`.
    """

    levels: tuple[str, ...]
    stays: Mapping[str, pd.DataFrame]
    spells: Mapping[str, pd.DataFrame]
    kept: Mapping[str, pd.DataFrame]

    @property
    def by_level(self) -> bool:
        return self.levels != ONE_LEVEL

    @property
    def by_gestation(self) -> bool:
        return any(stays["gestation"].notna().any() for stays in self.stays.values())

    def values(self, site: str, column: str) -> pd.Series:
        """Each stay's value in a kept column, whatever the case of its name; None if blank."""
        kept = self.kept[site]
        names = {name_key(name): name for name in kept}
        if name_key(column) not in names:
            raise InputError(
                f'The column "{column}" is not kept. Add it to `columns.keep`, which has '
                f"{listing(names.values()) or 'none'}."
            )
        return kept[names[name_key(column)]]

    def chooses(self, site: str, selector: Selector) -> np.ndarray:
        """Whether each stay meets the selector. A value that is not recorded meets no condition."""
        stays = self.stays[site]
        chosen = np.ones(len(stays), bool)
        if selector.weeks:
            chosen &= np.floor(stays["gestation"]).between(*selector.weeks).to_numpy()
        if selector.under_grams:
            chosen &= stays["birth_weight"].to_numpy() < selector.under_grams
        for column, accepted in selector.where.items():
            values, keys = self.values(site, column), set(map(name_key, accepted))
            spelt = [value for value in values.dropna().unique() if name_key(str(value)) in keys]
            chosen &= values.isin(spelt).to_numpy()
        return chosen

    def nights(self, site: str, spells: pd.DataFrame | None = None) -> np.ndarray:
        """The nights of each stay (rows) at each level, in the site's own spells or in these."""
        spells = self.spells[site] if spells is None else spells
        nights = np.zeros((len(self.stays[site]), len(self.levels)))
        np.add.at(nights, (spells["stay"], spells["level"]), spells["nights"])
        return nights

    def chances(self, site: str, days: pd.DataFrame) -> np.ndarray:
        """The chance of drawing each stay, tilted until the levels have their shares in `days`.

        The fitted shares follow a recent change in the case mix, which three years of stays blur.
        """
        nights, weights = self.nights(site), np.ones(len(self.stays[site]))
        if (fitted := Mix.of(days)) and len(shares := fitted.share) == len(self.levels):
            own = nights / np.maximum(nights.sum(axis=1, keepdims=True), 1)
            for _ in range(TILTS):
                now = weights @ nights / max((weights @ nights).sum(), 1e-9)
                weights *= np.exp(own @ np.log((shares + 1e-4) / (now + 1e-4)))
                weights = (weights / weights.mean()).clip(1e-3, 1e2)
        return weights / weights.sum()


def _recent(stays: pd.DataFrame, by_level: bool) -> pd.DataFrame:
    """The stays that ended lately. Chosen by discharge, the long ones are not under-counted."""
    ended = stays[stays["discharged"].notna()]
    if by_level and has_levels(ended):
        ended = ended[ended["levels"].notna()]
    since = ended["discharged"].max() - pd.Timedelta(days=RECENT_DAYS)
    count = max(int((ended["discharged"] > since).sum()), LEAST_STAYS)
    return ended.sort_values("discharged", kind="stable").tail(count)


def _nights(stays: pd.DataFrame) -> pd.Series:
    left, came = stays["discharged"].dt.normalize(), stays["admitted"].dt.normalize()
    return (left - came).dt.days.clip(lower=0)


def _later_nights(stays: Mapping[str, pd.DataFrame], levels: int) -> pd.DataFrame:
    """By site and stay, the nights at each level in the stays that the patient was moved to."""
    columns = ["patient", "admitted", "discharged", "levels"]
    rows = pd.concat({site: own.reindex(columns=columns) for site, own in stays.items()})
    moved = rows[rows["patient"].duplicated(keep=False) & rows["patient"].notna()]
    moved = moved.sort_values(["patient", "admitted"])
    gap = moved["admitted"] - moved.groupby("patient")["discharged"].shift()
    journey = (~(gap <= IN_TRANSIT)).cumsum().to_numpy()
    nights = _nights(moved).fillna(0).to_numpy(int)
    stay, _, level = daily_levels(moved, nights)
    by_level = np.zeros((len(moved), levels), int)
    np.add.at(by_level, (stay, level.clip(max=levels - 1)), 1)  # -1, for none, is the lowest.
    journeys = pd.DataFrame(by_level, moved.index).add_prefix("later_").groupby(journey)
    return (journeys.transform("sum") - journeys.cumsum()).reindex(rows.index, fill_value=0)


def _spells(stays: pd.DataFrame, levels: int) -> pd.DataFrame:
    """The runs of nights at one level. A stay with no night has one spell, for its day."""
    nights = stays["nights"].to_numpy()
    stay, night, level = daily_levels(stays, np.maximum(nights, 1))
    level = (level.clip(max=levels - 1) % levels).astype(np.int8)
    starts = np.flatnonzero((night == 0) | (level != np.roll(level, 1)))
    spells = pd.DataFrame({"stay": stay, "level": level, "night": night}).iloc[starts]
    return spells.assign(nights=np.minimum(np.diff(starts, append=len(stay)), nights[stay[starts]]))


def case_mix(stays: Mapping[str, pd.DataFrame], levels: Sequence[str] = ()) -> CaseMix:
    """Each site's stays of the last three years, with their levels of care if any site has them."""
    by_level = len(levels) > 1 and any(map(has_levels, stays.values()))
    names = tuple(levels) if by_level else ONE_LEVEL
    stays = {site: own.reset_index(drop=True) for site, own in stays.items()}
    later, tables, spells, kept = _later_nights(stays, len(names)), {}, {}, {}
    for site, own in stays.items():
        recent = _recent(own, by_level)
        table = recent.reindex(columns=_COLUMNS).assign(nights=_nights(recent))
        table = table.join(later.loc[site]).sort_values(["nights", "gestation"], kind="stable")
        kept[site] = own.loc[table.index, kept_columns(own)].reset_index(drop=True)
        for clock, end in {"clock_in": "admitted", "clock_out": "discharged"}.items():
            table[clock] = (table[end] - table[end].dt.normalize()) / pd.Timedelta(days=1)
        table.loc[table["clock_in"] * table["clock_out"] == 0, ["clock_in", "clock_out"]] = np.nan
        spells[site] = _spells(table, len(names))
        tables[site] = table.drop(columns=["admitted", "levels"]).reset_index(drop=True)
    return CaseMix(names, tables, spells, kept)
