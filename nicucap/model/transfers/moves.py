"""Which rows of an extract are moves between sites, why, and whose patient each row is."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from nicucap.core.errors import InputError
from nicucap.core.records import Window
from nicucap.model.closures import has_data
from nicucap.model.transfers.reasons import CAPACITY, UNKNOWN, plain_words, read_reason
from nicucap.parameters.demand import Transfers

OUTSIDE = "Outside the network"
"""The site of the care that patients are estimated to have had where no extract sees it."""
NOWHERE = -1
"""Stands for no site, in arrays that hold sites by number."""
NO_REASON = ""
MOST_REASONS_SHOWN = 30
"""The reasons that a message has room for."""
RECENT_YEARS = 3
"""A judgement: the need rests mostly on this many years, so moves are weighed over them."""


def previous(values: np.ndarray) -> np.ndarray:
    """Each row's predecessor. The first row has none, and is never a linked one."""
    return np.roll(values, 1)


def _start_of_run(continues: np.ndarray) -> np.ndarray:
    """For each row, the last row at or before it that does not continue its predecessor."""
    return np.maximum.accumulate(np.where(continues, 0, np.arange(len(continues))))


def _explains_departure(
    linked: np.ndarray, has_origin: np.ndarray, stated: np.ndarray, capacity: np.ndarray
) -> np.ndarray:
    """Whether each segment's reason is for the move out of it rather than the move into it.

    A segment in mid-chain follows the habit that its chain's two ends show, else the extract's.
    """
    leaves = np.roll(linked, -1)
    first, last = leaves & ~linked & ~has_origin, linked & ~leaves
    chain = np.cumsum(~linked) - 1
    habit = np.bincount(chain, (first & stated).astype(int) - (last & stated))[chain]
    usually_sender = (first & capacity).sum() > (last & capacity).sum()
    return first | (linked & leaves & ((habit > 0) | ((habit == 0) & usually_sender)))


def without_data(
    admitted: pd.Series, site: np.ndarray, windows: Mapping[str, Window]
) -> np.ndarray:
    """Whether each admission falls on a date for which the `site` named beside it has no data."""
    outside = np.zeros(len(site), dtype=bool)
    for name, rows in pd.Series(site).groupby(site).indices.items():
        if window := windows.get(name):
            outside[rows] = ~has_data(window, admitted.iloc[rows])
    return outside


@dataclass(frozen=True, eq=False)
class Moves:
    """The moves in an extract whose `rows` are in order of patient and time.

    A move shows as an origin other than the site, or as one patient's segments at two sites within
    `link_hours`. Each array has a value for each row, which is about the move into that row.
    """

    rows: pd.DataFrame
    transfers: Transfers
    windows: Mapping[str, Window]

    @cached_property
    def sites(self) -> pd.Index:
        return pd.Index(sorted(self.rows["site"].unique()), dtype=object)

    @cached_property
    def site(self) -> np.ndarray:
        return self.sites.get_indexer(self.rows["site"])

    @cached_property
    def origin(self) -> np.ndarray:
        return self.sites.get_indexer(self.rows["origin"])

    @cached_property
    def linked(self) -> np.ndarray:
        """Whether the row follows on from the same patient's row before it, at another site."""
        rows = self.rows
        hours = (rows["admitted"] - rows["discharged"].shift()) / pd.Timedelta(hours=1)
        same_patient = rows["patient"].eq(rows["patient"].shift()).fillna(False)
        follows = (same_patient & (hours.abs() <= self.transfers.link_hours)).to_numpy(bool)
        return follows & (self.site != previous(self.site))

    @cached_property
    def source(self) -> np.ndarray:
        """The site that the patient came from."""
        has_origin = (self.origin != NOWHERE) & (self.origin != self.site)
        came_from = np.where(self.linked, previous(self.site), NOWHERE)
        return np.where(has_origin, self.origin, came_from)

    @cached_property
    def reasons(self) -> pd.DataFrame:
        """Each `reason` as written, the `stays` that give it, and what it is `read_as`."""
        counts = self.rows.loc[self.rows["site"] != OUTSIDE, "reason"].value_counts()
        counts = counts[[bool(plain_words(str(text))) for text in counts.index]]
        table = pd.DataFrame({"reason": counts.index.astype(str), "stays": counts.to_numpy()})
        table["read_as"] = [read_reason(text, self.transfers) for text in table["reason"]]
        return table.sort_values(["stays", "reason"], ascending=[False, True], ignore_index=True)

    @cached_property
    def _read_as(self) -> dict[str, str]:
        return dict(zip(self.reasons["reason"], self.reasons["read_as"], strict=True))

    @cached_property
    def reason(self) -> np.ndarray:
        """The move's reason, from whichever of its two segments gives it, or `NO_REASON`."""
        written = self.rows["reason"]
        stated = written.isin(self._read_as).to_numpy()
        capacity = (written.map(self._read_as) == CAPACITY).to_numpy()
        has_origin = self.rows["origin"].notna().to_numpy() & (self.origin != self.site)
        departure = stated & _explains_departure(self.linked, has_origin, stated, capacity)
        on_leaving = previous(np.where(departure, written, NO_REASON))
        on_arrival = np.where(stated & ~departure, written, NO_REASON)
        by_sender = (on_arrival == NO_REASON) | previous(departure & capacity)
        return np.where(by_sender, on_leaving, on_arrival)

    @cached_property
    def on_a_rule(self) -> np.ndarray:
        """Whether the move is on a route of `transfers.rules`."""
        sites = self.sites
        ruled = np.zeros((len(sites) + 1, len(sites)), dtype=bool)
        for rule in self.transfers.rules:
            ruled[:-1] |= np.outer(sites == rule.origin, sites.isin(rule.to or sites))
        return ruled[self.source, self.site]

    def _read(self, meaning: str) -> np.ndarray:
        """Whether there was a move, and its reason is read so."""
        unstated = self.transfers.without_reason or (None if self.transfers.rules else UNKNOWN)
        read_as = pd.Series(self.reason).map(self._read_as | {NO_REASON: unstated})
        return (read_as == meaning).to_numpy() & (self.source != NOWHERE) & self.transfers.adjust

    @cached_property
    def for_capacity(self) -> np.ndarray:
        by_rule = self.on_a_rule & (self.reason == NO_REASON) & self.transfers.adjust
        return self._read(CAPACITY) | by_rule | (self.sites[self.site] == OUTSIDE)

    def homes(self, for_capacity: np.ndarray) -> np.ndarray:
        """The site whose patient each row is, if these moves were the ones for capacity.

        A patient is not given to a site on a date for which that site has no data.
        """
        continues = for_capacity & self.linked & (self.source == previous(self.site))
        no_data = without_data(self.rows["admitted"], self.sites[self.source], self.windows)
        home = np.where(for_capacity & ~no_data, self.source, self.site)
        return self.sites.to_numpy()[home[_start_of_run(continues)]]

    @cached_property
    def unclassed(self) -> np.ndarray:
        """Whether the move has no known meaning, and the patient's home depends on that."""
        unknown = self._read(UNKNOWN) & ~self.for_capacity
        return unknown & (self.homes(self.for_capacity | unknown) != self.homes(self.for_capacity))

    def _beds_at_stake(self) -> pd.DataFrame:
        """By site: a rough `need`, and the most `beds` by which the unclassed moves could alter it.

        The need is that of a Poisson census at a 5% risk. What a site could gain is not set off
        against what it could lose, since the moves each way may differ in kind.
        """
        home = self.homes(self.for_capacity)
        other = self.homes(self.for_capacity | self.unclassed)
        age = (self.rows["admitted"].max() - self.rows["admitted"]).dt.days
        days = min(age.max() + 1, 365 * RECENT_YEARS)
        load = self.rows["los"].where(age < days, 0) / days
        census, lost, gained = (
            (load * counted).groupby(sites).sum().reindex(self.sites, fill_value=0)
            for sites, counted in ((home, 1), (home, home != other), (other, home != other))
        )
        fewer, need, more = (
            mean + 1.645 * np.sqrt(mean.clip(lower=0))
            for mean in (census - lost, census, census + gained)
        )
        return pd.DataFrame({"need": need, "beds": np.maximum(more - need, need - fewer)})

    def stop_if_unclassed_moves_matter(self) -> None:
        """Raise `InputError` if they could change a site's need by a tenth, and by two beds."""
        if not self.unclassed.any():
            return
        stakes = self._beds_at_stake()
        stakes = stakes[stakes["beds"] >= np.maximum(2, stakes["need"] / 10)]
        if stakes.empty:
            return
        counts = pd.Series(self.reason[self.unclassed]).value_counts()
        shown = counts.head(MOST_REASONS_SHOWN)
        lines = [
            "It is not clear whether some transfers were for want of a bed. That could change the "
            f"need at {stakes['beds'].idxmax()} by about {stakes['beds'].max():.0f} beds.",
            *(f"  {count:,} moves: {text or '(no reason)'}" for text, count in shown.items()),
            "A move for `capacity` counts at the site that sent the patient. A `clinical` one "
            "(for other care, by a rule, or to go home) counts where the care was given. Ask the "
            "units, correct these lines, and put them in the parameter file:",
            "",
            "transfers:",
            *self._lines_to_paste(list(shown.index), len(shown) < len(counts)),
        ]
        raise InputError("\n".join(lines))

    def _lines_to_paste(self, reasons: list[str], there_are_more: bool) -> list[str]:
        """The keys under `transfers` that would settle these reasons, with those already set."""
        lines = []
        if NO_REASON in reasons:
            lines += ["  without_reason: clinical  # or capacity; `rules` can say so by route"]
        if worded := [text for text in reasons if text != NO_REASON]:
            capacity = json.dumps(self.transfers.capacity_reasons, ensure_ascii=False)
            clinical = json.dumps([*self.transfers.clinical_reasons, *worded], ensure_ascii=False)
            lines += [
                f"  capacity_reasons: {capacity}  # move here any that were for want of a bed",
                f"  clinical_reasons: {clinical}",
            ]
        if there_are_more:
            lines += ["  other_reasons: clinical  # or capacity; for the rarer ones, not listed"]
        return lines
