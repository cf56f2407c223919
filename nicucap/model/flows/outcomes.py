"""From where each spell was spent to patients and nights a year, and how precise they are."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from nicucap.model.flows.arrivals import YEAR, Timeline

ROUNDING_STEPS = np.outer(10 ** np.arange(8), [1, 5]).ravel()
ERRORS_IN_A_STEP = 4
"""With steps of four standard errors, another seed seldom moves a figure by more than one step."""
Outcome = tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]


@dataclass(frozen=True, eq=False)
class Placing:
    """One plan on a timeline: the sites' `beds`, and where each spell is `wanted` and is `at`."""

    timeline: Timeline
    beds: np.ndarray
    wanted: np.ndarray
    at: np.ndarray

    @cached_property
    def census(self) -> np.ndarray:
        """The patients in a bed at midnight, by copy, site, level and day."""
        line = self.timeline
        shape = line.copies, len(self.beds) + 1, int(line.level.max(initial=0)) + 1, YEAR + 1
        series = (line.copy * shape[1] + self.at) * shape[2] + line.level
        begins, size = (series * shape[3] + line.first_night).astype(np.intp), np.prod(shape)
        change = np.bincount(begins, None, size) - np.bincount(begins + line.nights, None, size)
        return change.reshape(shape).cumsum(axis=3)[:, :-1, :, :-1]

    @property
    def nights_over(self) -> np.ndarray:
        """The patient-nights above the beds, by copy and site."""
        return (self.census.sum(axis=2) - self.beds[:, None]).clip(min=0).sum(axis=2)


@dataclass(frozen=True, eq=False)
class Flows:
    """What happens in a year, by `plan`.

    `sites` has a row for each `site`. Its own patients are `at_home` for their whole stay,
    `out_of_network` for some of it, or else `at_neighbour` for some of it. Of those `away`,
    `planned` went only by a rule, and the rest were `turned_away` for want of a bed.
    `nights_away` are theirs too. The site's `beds` hold its own and others' patients, of whom it
    has `taken_in` some, for `nights_here` in all; `occupancy` follows. Of those patient-nights,
    `nights_over` were above the beds.

    `errors` has the simulation's standard errors of those counts, and of their totals in a row
    with no `site`. `routes` has the `patients`, and how many of them are `planned`, from each
    `origin` to the first `receiver` (None if they ever leave the network), and the `nights` that
    the origin's patients spend at that receiver.
    """

    sites: pd.DataFrame
    errors: pd.DataFrame
    routes: pd.DataFrame

    @classmethod
    def of(cls, plans: Mapping[str, Outcome]) -> "Flows":
        frames = (
            pd.concat(parts, keys=list(plans), names=["plan"]).reset_index("plan")
            for parts in zip(*plans.values(), strict=True)
        )
        return cls(*(frame.reset_index(drop=True) for frame in frames))

    @cached_property
    def _with_totals(self) -> pd.DataFrame:
        totals = self.sites.drop(columns="site").groupby("plan", sort=False, as_index=False).sum()
        table = self.errors[["plan", "site"]].merge(pd.concat([self.sites, totals]), how="left")
        return table.assign(occupancy=_occupancy(table))

    @cached_property
    def steps(self) -> pd.DataFrame:
        """What each count is rounded to: four standard errors or more, if that leaves a figure."""
        errors = self.errors.drop(columns=["plan", "site"])
        first_figure = 10 ** np.floor(np.log10(self._with_totals[errors.columns].clip(lower=1)))
        steps = ROUNDING_STEPS[np.searchsorted(ROUNDING_STEPS, ERRORS_IN_A_STEP * errors)]
        return np.minimum(first_figure.clip(lower=5), steps)

    @cached_property
    def rounded(self) -> pd.DataFrame:
        """`sites`, and each plan's total in a row with no `site`, rounded for print."""
        counts = self._with_totals[self.steps.columns]
        return self._with_totals.assign(**(counts / self.steps).round() * self.steps)


def _occupancy(table: pd.DataFrame) -> pd.Series:
    return table["nights_here"] / (YEAR * table["beds"].where(table["beds"] > 0))


def first_of_each_patient(timeline: Timeline, spells: np.ndarray) -> np.ndarray:
    """Of these rising positions, the first for each patient who was admitted within the year."""
    spells = spells[timeline.counted[spells]]
    return spells[np.unique(timeline.patient[spells], return_index=True)[1]]


def _standard_errors(by_copy: np.ndarray, load: np.ndarray) -> np.ndarray:
    """Of each column's mean, less what comes of how busy each copy is, which is balanced."""
    copies = len(by_copy)
    own = load / np.maximum(load.mean(axis=0), 1e-9) - 1
    network = np.broadcast_to(own[:, -1:], own.shape)
    known = np.stack([np.ones(own.shape), own, network, network**2], axis=2).transpose(1, 0, 2)
    values = by_copy.T[:, :, None]
    residual = values - known @ (np.linalg.pinv(known) @ values)
    return np.sqrt((residual**2).sum(axis=(1, 2)) / max(copies - 4, 1) / copies)


def outcome(placing: Placing, sites: Sequence[str], move_weights: np.ndarray) -> Outcome:
    """The three frames of `Flows` for one plan. A move for want of a bed counts as its weight."""
    timeline, at = placing.timeline, placing.at
    home, outside, copies = timeline.home, len(sites), timeline.copies

    def tally(
        spells: np.ndarray, site: np.ndarray, weights: np.ndarray | None = None
    ) -> np.ndarray:
        """By copy (rows) and site, with the total last."""
        cells = timeline.copy[spells] * (outside + 1) + site[spells]
        weights = None if weights is None else weights[spells]
        counts = np.bincount(cells, weights, copies * (outside + 1)).reshape(copies, -1)[:, :-1]
        return with_total(counts)

    def with_total(counts: np.ndarray) -> np.ndarray:
        return np.column_stack([counts, counts.sum(axis=1)]).astype(float)

    everyone = tally(timeline.admissions, home)
    away = np.flatnonzero((at != home) & (home >= 0))
    first_away = first_of_each_patient(timeline, away)
    movers = timeline.patient[first_away]
    fate, refused = home.copy(), np.zeros(len(home), bool)
    fate[movers] = at[first_away]
    fate[timeline.patient[away[at[away] == outside]]] = outside
    refused[timeline.patient[at != placing.wanted]] = True
    gone = fate[movers] == outside
    moves = np.where(refused, move_weights[home], 1)

    nights_away = tally(away, home, timeline.nights)
    nights_here = with_total(placing.census.sum(axis=(2, 3)))
    load = nights_here + nights_away - tally(away, at, timeline.nights)
    by_copy = {
        "at_home": everyone - tally(movers, home, moves),
        "at_neighbour": tally(movers[~gone], home, moves),
        "out_of_network": tally(movers[gone], home, moves),
        "away": tally(movers, home, moves),
        "planned": tally(movers[~refused[movers]], home),
        "turned_away": tally(movers[refused[movers]], home, moves),
        "nights_away": nights_away,
        "taken_in": tally(movers, fate, moves),
        "nights_here": nights_here,
        "nights_over": with_total(placing.nights_over),
    }
    table = pd.DataFrame({"site": sites} | {k: v.mean(axis=0)[:-1] for k, v in by_copy.items()})
    table["beds"] = placing.beds
    table["occupancy"] = _occupancy(table)
    # The number of patients is all but exact, so those at home err as those away do.
    by_copy["at_home"] = by_copy["away"]
    errors = {"site": [*sites, None]} | {
        column: _standard_errors(values, load) for column, values in by_copy.items()
    }

    def by_route(origin: np.ndarray, to: np.ndarray, weights: np.ndarray) -> np.ndarray:
        route = origin * np.int64(outside + 1) + to
        return np.bincount(route, weights, outside * (outside + 1)) / copies

    names = np.array([*sites, None], object)
    routes = pd.DataFrame(
        {
            "origin": names[:-1].repeat(outside + 1),
            "receiver": np.tile(names, outside),
            "patients": by_route(home[movers], fate[movers], moves[movers]),
            "planned": by_route(home[movers], fate[movers], ~refused[movers]),
            "nights": by_route(home[away], at[away], timeline.nights[away]),
        }
    )
    return table, pd.DataFrame(errors), routes[routes["patients"] + routes["nights"] > 0]
