"""From where each spell was spent to patients and nights a year, and how precise they are."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from nicucap.model.flows.arrivals import Timeline
from nicucap.model.history import DAYS_A_YEAR

ROUNDING_STEPS = np.outer(10 ** np.arange(8), [1, 5]).ravel()
ERRORS_IN_A_STEP = 4
"""With steps of four standard errors, another seed seldom moves a figure by more than one step."""


@dataclass(frozen=True, eq=False)
class Placing:
    """One plan on a timeline: the sites' `limits`, and where each spell is `wanted` and is `at`.

    By site, `move_weights` are the real moves that one simulated move for want of a bed stands for.
    Each count is by copy (rows) and site. Unless another `site` is given, it is the patient's own.
    """

    timeline: Timeline
    limits: np.ndarray
    wanted: np.ndarray
    at: np.ndarray
    move_weights: np.ndarray

    def tally(self, spells: np.ndarray, site: np.ndarray, weights: ArrayLike | None) -> np.ndarray:
        """The sum of the `weights` of the spells at these positions, each of which has a `site`."""
        copies, places = self.timeline.copies, len(self.limits) + 1
        counts = np.bincount(spells % copies * places + site, weights, copies * places)
        return counts.reshape(copies, places)[:, :-1]

    def firsts(self, picked: np.ndarray) -> np.ndarray:
        """The position of the first spell `picked`, for each patient admitted within the year."""
        spells = np.flatnonzero(picked & self.timeline.counted)
        return spells[np.unique(self.timeline.patient[spells], return_index=True)[1]]

    def moves(self, picked: np.ndarray, site: np.ndarray | None = None) -> np.ndarray:
        """The patients who have a spell `picked`, each counted as a move for want of a bed."""
        spells, home = self.firsts(picked), self.timeline.home
        return self.tally(
            spells, (home if site is None else site)[spells], self.move_weights[home[spells]]
        )

    def nights(self, picked: np.ndarray, site: np.ndarray | None = None) -> np.ndarray:
        """The midnights of the spells `picked`."""
        spells, site = np.flatnonzero(picked), self.timeline.home if site is None else site
        return self.tally(spells, site[spells], self.timeline.nights[spells])

    @cached_property
    def away(self) -> np.ndarray:
        """Whether each spell is spent away from the patient's own site."""
        return (self.at != self.timeline.home) & (self.timeline.home >= 0)

    @cached_property
    def census(self) -> np.ndarray:
        """The patients in a bed at midnight, by copy, site, level and day."""
        line, (sites, levels) = self.timeline, self.limits.shape
        shape = line.copies, sites + 1, levels, DAYS_A_YEAR + 1
        series = (line.copy * shape[1] + self.at) * shape[2] + line.level
        begins, size = (series * shape[3] + line.first_night).astype(np.intp), np.prod(shape)
        change = np.bincount(begins, None, size) - np.bincount(begins + line.nights, None, size)
        return change.reshape(shape).cumsum(axis=3)[:, :-1, :, :-1]

    @property
    def nights_over(self) -> np.ndarray:
        """The patient-nights above the beds."""
        return (self.census.sum(axis=2) - self.limits[:, -1:]).clip(min=0).sum(axis=2)

    @cached_property
    def movers(self) -> pd.DataFrame:
        """A row for each patient who is ever away, at the position of their first such spell.

        The `receiver` is that spell's site, or "outside" if they ever leave the network. They are
        `planned` if no bed was ever refused them, and count as so many `patients`.
        """
        line, spells, outside = self.timeline, self.firsts(self.away), len(self.limits)
        refused, left = (
            np.isin(line.patient[spells], line.patient[ever])
            for ever in (self.at != self.wanted, self.at == outside)
        )
        movers = {"origin": line.home[spells], "receiver": np.where(left, outside, self.at[spells])}
        patients = np.where(refused, self.move_weights[line.home[spells]], 1)
        return pd.DataFrame(movers | {"patients": patients, "planned": 1.0 - refused}, spells)

    def routes(self, sites: Sequence[str]) -> pd.DataFrame:
        """One plan's rows of `Flows.routes`."""
        spells = {"origin": self.timeline.home, "receiver": self.at, "nights": self.timeline.nights}
        away = pd.DataFrame({name: values[self.away] for name, values in spells.items()})
        routes = pd.concat([self.movers, away]).groupby(["origin", "receiver"]).sum()
        routes = (routes[routes.any(axis=1)] / self.timeline.copies).reset_index()
        names = np.array([*sites, None], object)
        return routes.assign(origin=names[routes["origin"]], receiver=names[routes["receiver"]])


@dataclass(frozen=True, eq=False)
class Flows:
    """What happens in a year, by `plan`.

    `with_totals` has a row for each `site`, and one with none for the total. A site's own patients
    are `at_home` for their whole stay, `out_of_network` for some of it, or else `at_neighbour` for
    some of it. Of those `away`, `planned` went only by a rule, and the rest were `turned_away` for
    want of a bed. `nights_away` are theirs too. The site's `beds` hold its own and others'
    patients, of whom it has `taken_in` some, for `nights_here` in all; `occupancy` follows. Of
    those patient-nights, `nights_over` were above the beds.

    `errors` has the simulation's standard errors of those counts. `routes` has the `patients`, and
    how many of them are `planned`, from each `origin` to the first `receiver` (None if they ever
    leave the network), and the `nights` that the origin's patients spend at that receiver.
    """

    with_totals: pd.DataFrame
    errors: pd.DataFrame
    routes: pd.DataFrame

    @property
    def sites(self) -> pd.DataFrame:
        """The sites' own rows."""
        return self.with_totals.dropna(subset="site", ignore_index=True)

    @cached_property
    def steps(self) -> pd.DataFrame:
        """What each count is rounded to: four standard errors or more, if that leaves a figure."""
        errors = self.errors.drop(columns=["plan", "site"])
        first_figure = 10 ** np.floor(np.log10(self.with_totals[errors.columns].clip(lower=1)))
        steps = ROUNDING_STEPS[np.searchsorted(ROUNDING_STEPS, ERRORS_IN_A_STEP * errors)]
        return np.minimum(first_figure.clip(lower=5), steps)

    @property
    def rounded(self) -> pd.DataFrame:
        """`with_totals`, rounded for print."""
        counts = self.with_totals[self.steps.columns]
        return self.with_totals.assign(**(counts / self.steps).round() * self.steps)


def _standard_errors(by_copy: np.ndarray, load: np.ndarray) -> np.ndarray:
    """Of each column's mean, less what comes of how busy each copy is, which is balanced."""
    copies = len(by_copy)
    own = load / np.maximum(load.mean(axis=0), 1e-9) - 1
    network = np.broadcast_to(own[:, -1:], own.shape)
    known = np.stack([np.ones(own.shape), own, network, network**2], axis=2).transpose(1, 0, 2)
    values = by_copy.T[:, :, None]
    residual = values - known @ (np.linalg.pinv(known) @ values)
    return np.sqrt((residual**2).sum(axis=(1, 2)) / max(copies - 4, 1) / copies)


def outcome(plan: str, placing: Placing, sites: Sequence[str]) -> tuple[pd.DataFrame, ...]:
    """The three frames of `Flows` for one plan."""
    line, movers = placing.timeline, placing.movers

    def moved(share: ArrayLike = 1, end: str = "origin") -> np.ndarray:
        weights = movers["patients"] * share
        return placing.tally(movers.index.to_numpy(), movers[end].to_numpy(), weights)

    by_copy = {
        "at_home": placing.tally(line.admissions, line.home[line.admissions], None) - moved(),
        "at_neighbour": moved(movers["receiver"] < len(sites)),
        "out_of_network": moved(movers["receiver"] == len(sites)),
        "away": moved(),
        "planned": moved(movers["planned"]),
        "turned_away": moved(1 - movers["planned"]),
        "nights_away": placing.nights(placing.away),
        "taken_in": moved(end="receiver"),
        "nights_here": placing.census.sum(axis=(2, 3)),
        "nights_over": placing.nights_over,
        "load": placing.nights(line.home >= 0),
        "beds": placing.limits[None, :, -1],
    }
    by_copy = {name: np.column_stack([n, n.sum(axis=1)]) for name, n in by_copy.items()}
    load, beds, keys = (
        by_copy.pop("load"),
        by_copy.pop("beds")[0],
        {"plan": plan, "site": [*sites, None]},
    )
    table = pd.DataFrame(keys | {name: n.mean(axis=0) for name, n in by_copy.items()})
    occupancy = table["nights_here"] / DAYS_A_YEAR / np.where(beds > 0, beds, np.nan)
    # The number of patients is all but exact, so those at home err as those away do.
    by_copy["at_home"] = by_copy["away"]
    errors = pd.DataFrame(keys | {name: _standard_errors(n, load) for name, n in by_copy.items()})
    routes = placing.routes(sites)
    routes.insert(0, "plan", plan)
    return table.assign(beds=beds, occupancy=occupancy), errors, routes
