"""A site's recent stays as spells, each at one level of care: what the simulation resamples."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from nicucap.core.errors import InputError
from nicucap.core.records import kept_columns
from nicucap.model.history import has_levels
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


@dataclass(frozen=True, eq=False)
class CaseMix:
    """The kinds of patient at each site.

    `stays` has a row a stay, shortest first: `nights`, `gestation`, `birth_weight`, `patient`,
    `discharged`, the times of day `clock_in` and `clock_out` (as shares of a day; NaN with dates
    alone), its `first` spell and number of `spells`, and `later_0`, `later_1`, …: the nights at
    each level still to come after a move to another site. `kept` has those stays' kept columns.

    `spells` has the `level`, the `night` of the stay when it starts, and its `nights`.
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

    def nights(self, site: str, weeks: Sequence[int]) -> np.ndarray:
        """A site's nights by band of gestation (rows) and level (columns)."""
        stays, spells = self.stays[site], self.spells[site]
        band = gestation_band(stays["gestation"].to_numpy(), weeks).repeat(stays["spells"])
        nights = np.zeros((len(weeks) + 1, len(self.levels)))
        np.add.at(nights, (band, spells["level"]), spells["nights"])
        return nights

    def chances(self, site: str, days: pd.DataFrame) -> np.ndarray:
        """The chance of drawing each stay, tilted until the levels have their shares in `days`.

        The fitted shares follow a recent change in the case mix, which three years of stays blur.
        """
        stays, spells = self.stays[site], self.spells[site]
        weights = np.ones(len(stays))
        if (fitted := Mix.of(days)) and len(shares := fitted.share) == len(self.levels):
            nights = np.zeros((len(stays), len(shares)))
            stay = np.arange(len(stays)).repeat(stays["spells"])
            np.add.at(nights, (stay, spells["level"]), spells["nights"])
            own = nights / np.maximum(nights.sum(axis=1, keepdims=True), 1)
            for _ in range(TILTS):
                now = weights @ nights / max(weights @ nights.sum(axis=1), 1e-9)
                weights *= np.exp(own @ np.log((shares + 1e-4) / (now + 1e-4)))
                weights = (weights / weights.mean()).clip(1e-3, 1e2)
        return weights / weights.sum()


def gestation_band(gestation: np.ndarray, weeks: Sequence[int]) -> np.ndarray:
    """How many of the rising limits `weeks` each gestation has reached; all, if it is unknown."""
    return np.searchsorted(weeks, np.nan_to_num(gestation, nan=np.inf), side="right")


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


def _later_nights(stays: Mapping[str, pd.DataFrame], levels: int) -> dict[str, pd.DataFrame]:
    """For each stay, the nights at each level in the stays that the patient was then moved to."""
    columns = ["patient", "admitted", "discharged", "levels"]
    rows = pd.concat([own.reindex(columns=columns) for own in stays.values()], ignore_index=True)
    moved = rows[rows["patient"].duplicated(keep=False) & rows["patient"].notna()]
    moved = moved.sort_values(["patient", "admitted"])
    gap = moved["admitted"] - moved.groupby("patient")["discharged"].shift()
    journey = (~(gap <= IN_TRANSIT)).cumsum()
    # The last digit is the day of discharge. Nights with no level are at the lowest.
    digits = moved["levels"].astype(object).fillna("").astype(str).str[:-1]
    nights = pd.DataFrame({level: digits.str.count(str(level)) for level in range(levels - 1)})
    nights = nights.reindex(moved.index)
    nights[levels - 1] = (_nights(moved).fillna(0) - nights.sum(axis=1)).clip(lower=0)
    later = nights.groupby(journey).transform("sum") - nights.groupby(journey).cumsum()
    later = later.reindex(rows.index, fill_value=0).add_prefix("later_")
    ends = np.cumsum([len(own) for own in stays.values()])
    return {
        site: later.iloc[end - len(own) : end].reset_index(drop=True)
        for (site, own), end in zip(stays.items(), ends, strict=True)
    }


def _summarized(
    stays: pd.DataFrame, later: pd.DataFrame, levels: int
) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    """A site's `stays`, `spells` and `kept`, as `CaseMix` holds them."""
    admitted, discharged = stays["admitted"], stays["discharged"]
    day = pd.Timedelta(days=1)
    table = pd.DataFrame(
        {
            "nights": _nights(stays),
            "gestation": stays.get("gestation", np.nan),
            "birth_weight": stays.get("birth_weight", np.nan),
            "patient": stays.get("patient", np.nan),
            "discharged": discharged,
            "clock_in": (admitted - admitted.dt.normalize()) / day,
            "clock_out": (discharged - discharged.dt.normalize()) / day,
            "levels": stays["levels"] if levels > 1 and has_levels(stays) else "",
        }
    ).sort_values(["nights", "gestation"], kind="stable")
    kept = stays.loc[table.index, kept_columns(stays)].reset_index(drop=True)
    table = table.join(later).reset_index(drop=True)
    dates_alone = (table["clock_in"] == 0) | (table["clock_out"] == 0)
    table.loc[dates_alone, ["clock_in", "clock_out"]] = np.nan

    # A digit for each night. A stay with no night has one for its day, and one with no levels
    # is at the lowest.
    nights = table["nights"].to_numpy()
    lengths = np.maximum(nights, 1)
    texts = [text or str(levels - 1) for text in table.pop("levels").fillna("")]
    digits = "".join(t[:n].ljust(n, t[-1]) for t, n in zip(texts, lengths.tolist(), strict=True))
    level = np.minimum(np.frombuffer(digits.encode(), np.uint8) - ord("0"), levels - 1)
    stay = np.arange(len(table)).repeat(lengths)
    night = np.arange(len(stay)) - (lengths.cumsum() - lengths)[stay]
    starts = np.flatnonzero((night == 0) | (level != np.roll(level, 1)))
    spells = pd.DataFrame(
        {
            "level": level[starts].astype(np.int8),
            "night": night[starts],
            "nights": np.minimum(np.diff(starts, append=len(stay)), nights[stay[starts]]),
        }
    )
    counts = np.bincount(stay[starts], minlength=len(table))
    return table.assign(first=counts.cumsum() - counts, spells=counts), spells, kept


def case_mix(stays: Mapping[str, pd.DataFrame], levels: Sequence[str] = ()) -> CaseMix:
    """Each site's stays of the last three years, with their levels of care if any site has them."""
    by_level = len(levels) > 1 and any(map(has_levels, stays.values()))
    names = tuple(levels) if by_level else ONE_LEVEL
    later = _later_nights(stays, len(names))
    found = [
        _summarized(_recent(own.reset_index(drop=True), by_level), later[site], len(names))
        for site, own in stays.items()
    ]
    return CaseMix(
        names, *(dict(zip(stays, part, strict=True)) for part in zip(*found, strict=True))
    )
