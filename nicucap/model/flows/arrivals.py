"""Many copies of the coming year's patients, drawn from the fitted demand.

The copies are drawn together: exactly the expected number of patients, with evenly spread stays,
are dealt at random among them. Each copy varies as a real year would, but their average hardly
does, so far fewer copies give a steady answer.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import special

from nicucap.model.flows.case_mix import CaseMix
from nicucap.model.flows.changes import at_site, changed_stays, uptake
from nicucap.model.flows.loads import on_calendar
from nicucap.model.history import DAYS_A_YEAR, expanded
from nicucap.parameters.scenarios import Change

WARM_UP = 90
"""Days simulated before the year. The patients who were already there by then are kept too."""
SPELLS_IN_ALL = 450_000
"""Over all copies. A judgement: about a second's work, and totals good to a few percent."""
FEWEST_COPIES, MOST_COPIES = 20, 1000
"""A judgement: fewer copies give no standard error, and more give no better figure in print."""
GOLDEN = (np.sqrt(5) - 1) / 2
"""Steps of the golden ratio round a circle cover it evenly, however many are taken."""

Columns = dict[str, np.ndarray]


@dataclass(frozen=True, eq=False)
class Timeline:
    """The spells of every copy, in order of time within each.

    The copies advance together, a spell a step. Each array has a value for each step and copy,
    flattened; copies that run out of spells are padded with ones whose `home` is -1.
    """

    copies: int
    home: np.ndarray
    level: np.ndarray
    gestation: np.ndarray
    stay: np.ndarray
    """The row of `CaseMix.stays` that the patient was drawn from, with the sites end to end."""
    lot: np.ndarray
    """A uniform draw for each patient, which decides whether a move of some share takes them."""
    previous: np.ndarray
    """The position of the patient's spell before this one; of this one, if it is the first."""
    patient: np.ndarray
    """The position of the patient's first spell."""
    counted: np.ndarray
    """Whether the patient is admitted within the year."""
    nights: np.ndarray
    """The spell's midnights that fall within the year."""
    first_night: np.ndarray
    """The day of the year that the first of those midnights ends, from 0."""
    days_to_go: np.ndarray
    """The days from the spell's start to the end of the whole stay."""
    ends_before: np.ndarray
    """The first step that finds the spell over."""

    @property
    def steps(self) -> int:
        return len(self.home) // self.copies

    @cached_property
    def copy(self) -> np.ndarray:
        """The copy of the year that each spell belongs to."""
        return np.tile(np.arange(self.copies, dtype=np.int32), self.steps)

    @cached_property
    def admissions(self) -> np.ndarray:
        """The position of the first spell of each patient who is admitted within the year."""
        return np.flatnonzero(self.counted & (self.patient == np.arange(len(self.patient))))

    def level_before(self, site: np.ndarray) -> np.ndarray:
        """If spells are spent at this `site`, the level before each; below all, for a newcomer."""
        arrives = (self.previous == np.arange(len(site))) | (site != site.take(self.previous))
        return np.where(arrives, np.iinfo(np.int8).max, self.level.take(self.previous))


def copies_for(ahead: Mapping[str, pd.DataFrame], mix: CaseMix) -> int:
    """As many copies of the year as take a second or so, and never too few to average."""
    spells = sum(
        days["admission_rate"].sum() * len(mix.spells[site]) / len(mix.stays[site])
        for site, days in ahead.items()
    )
    return int(np.clip(SPELLS_IN_ALL / max(spells, 1), FEWEST_COPIES, MOST_COPIES))


def _normal_scores(seed: int, copies: int, count: int) -> list[np.ndarray]:
    """Series of evenly spread normal scores, each uncorrelated with the first and the last few."""
    rng = np.random.default_rng(seed)
    series: list[np.ndarray] = []
    for _ in range(count):
        scores = special.ndtri((rng.permutation(copies) + 0.5) / copies)
        for other in [*series[:1], *series[1:][::-1][: copies // 10]]:
            scores -= other * (other @ scores) / copies
        series.append(scores / scores.std())
    return series


def _patients(
    rng: np.random.Generator,
    rate: np.ndarray,
    busy: np.ndarray,
    dispersion: float,
    chances: np.ndarray,
) -> Columns:
    """The patients of all copies. `busy` is each copy's share, and `chances` each stay's."""
    so_far = np.floor(rate.cumsum() * len(busy) + rng.random()).astype(int)
    day = np.arange(len(rate)).repeat(np.diff(so_far, prepend=0))
    count = len(day)
    drawn = {
        "day": day,
        "stay": np.searchsorted(
            chances.cumsum()[:-1], (rng.random() + GOLDEN * np.arange(count)) % 1
        ),
        "copy": rng.permutation(np.arange(len(busy)).repeat(np.ceil(busy * count).astype(int))),
        **{name: rng.random(count, np.float32) for name in ("clock", "rounding", "lot", "keep")},
    }
    # Variation beyond Poisson comes of patients who arrive and leave with the one before, as twins
    # do. Dealing out a fixed number takes 1 / copies off the variance, which is put back here.
    ratio = max(dispersion, 1) / (1 - 1 / len(busy))
    leader = np.where(rng.random(count) < (ratio - 1) / (ratio + 1), 0, np.arange(count))
    leader = np.maximum.accumulate(leader)
    return {name: values[leader] for name, values in drawn.items()}


def _taken(columns: Columns, rows: np.ndarray) -> Columns:
    return {name: values[rows] for name, values in columns.items()}


def _joined(parts: Sequence[Columns]) -> Columns:
    """The parts end to end. They are emptied, to spare memory."""
    return {name: np.concatenate([part.pop(name) for part in parts]) for name in list(parts[0])}


def _after_changes(
    rng: np.random.Generator,
    patients: Columns,
    rate: np.ndarray,
    kind: tuple[np.ndarray, float],
    chances: np.ndarray,
    times: np.ndarray,
    which: np.ndarray,
) -> Columns:
    """The patients, less or plus those that some changes take or add.

    `which` is from `uptake`, and `times` has each stay's multiple of admissions (columns) under
    each set of changes (rows). A patient's `stay` becomes a place in `times`, read row by row.
    """

    def with_changes(drawn: Columns) -> Columns:
        in_force = which[drawn["day"], rng.integers(which.shape[1], size=len(drawn["day"]))]
        return drawn | {"stay": in_force * len(chances) + drawn["stay"]}

    patients = with_changes(patients)
    parts = [_taken(patients, patients["keep"] < times.take(patients["stay"]))]
    # As many more are drawn as any day calls for, and then thinned to each day's own number.
    most = (times - 1).clip(0).max(axis=0)
    if more := chances @ most:
        added = with_changes(_patients(rng, rate * more, *kind, chances * most / more))
        wanted = added["keep"] * most[added["stay"] % len(most)] < times.take(added["stay"]) - 1
        parts.append(_taken(added, wanted))
    return _joined(parts)


def _spells(
    patients: Columns, stretches: np.ndarray, stays: pd.DataFrame, spells: pd.DataFrame
) -> Columns:
    """Each patient's stay, stretched by the factor of its day and cut where the level changes.

    Nights are stretched and rounded at random, and times of day are kept, so that the midnight
    census has the fitted mean and the daytime peak is the site's own.
    """
    own = {name: column.to_numpy() for name, column in stays.items()}
    stretch = stretches[patients["day"]]
    nights = np.floor(own["nights"][patients["stay"]] * stretch + patients["rounding"])
    day = patients["day"] - DAYS_A_YEAR
    patients = _taken(
        patients | {"day": day, "nights": nights, "stretch": stretch},
        np.flatnonzero(day + nights >= -WARM_UP),
    )
    stay, day = patients["stay"], patients["day"]
    clock_in, clock_out = (
        np.where(np.isnan(own[name][stay]), patients["clock"], own[name][stay])
        for name in ("clock_in", "clock_out")
    )
    admitted = day + clock_in
    discharged = np.maximum(day + patients["nights"] + clock_out, admitted)

    counts = np.bincount(spells["stay"], minlength=len(stays))
    who, number = expanded(counts[stay])
    spell = (counts.cumsum() - counts)[stay][who] + number
    night = spells["night"].to_numpy()[spell] * patients["stretch"][who] + patients["rounding"][who]
    return {
        "start": np.minimum(admitted[who] + np.floor(night), discharged[who]),
        "discharged": discharged[who],
        "number": number.astype(np.int16),
        "level": spells["level"].to_numpy()[spell],
        "gestation": own["gestation"].astype(np.float32)[stay][who],
        "stay": stays.index.to_numpy(np.int32)[stay][who],
        "lot": patients["lot"][who],
        "copy": patients["copy"].astype(np.int16)[who],
        "counted": (day >= 0)[who],
    }


def _in_order(spells: Columns, copies: int) -> Timeline:
    """The spells as a `Timeline`: sorted by their start within each copy, and laid out by step."""
    start, copy, number = spells["start"], spells["copy"], spells["number"]
    last = np.roll(number, -1) == 0
    end = np.where(last, spells["discharged"], np.roll(start, -1))
    apart = end.max(initial=0) + DAYS_A_YEAR + 1
    moment = copy * apart + start
    order = np.argsort(moment, kind="stable")
    counts = np.bincount(copy, minlength=copies)
    offset = (counts.cumsum() - counts)[copy]
    step = np.empty(len(order), np.int32)
    step[order] = np.arange(len(order))
    ends_before = np.roll(step, -1)
    ending = order[last[order]]
    ends_before[ending] = np.searchsorted(moment[order], (copy * apart + end)[ending], side="right")
    position = ((step - offset) * copies + copy).astype(np.int32)
    steps = int(counts.max())

    def laid_out(values: np.ndarray, padding: float = 0) -> np.ndarray:
        table = np.full(steps * copies, padding, values.dtype)
        table[position] = values
        return table

    first_night = np.floor(start.clip(0, DAYS_A_YEAR))
    nights = np.floor(end.clip(0, DAYS_A_YEAR)) - first_night
    return Timeline(
        copies,
        home=laid_out(spells["home"], -1),
        previous=laid_out(np.where(number == 0, position, np.roll(position, 1))),
        patient=laid_out(position[np.arange(len(position)) - number]),
        nights=laid_out(nights.astype(np.int16)),
        first_night=laid_out(first_night.astype(np.int16)),
        days_to_go=laid_out((spells["discharged"] - start).astype(np.float32)),
        ends_before=laid_out((ends_before - offset).astype(np.int32), steps),
        **{
            name: laid_out(spells[name])
            for name in ("level", "gestation", "stay", "lot", "counted")
        },
    )


def draw(
    ahead: Mapping[str, pd.DataFrame],
    mix: CaseMix,
    copies: int,
    seed: int,
    changes: Sequence[Change] = (),
) -> Timeline:
    """The same seed gives the same patients, less or plus those that `changes` takes or adds.

    Each copy has its own level of demand, from the estimation error of each site and a drift that
    all share. The year before is taken to have been like this one.
    """
    first = max(days["date"].iloc[0] for days in ahead.values())
    calendar = pd.Series(pd.date_range(first, periods=DAYS_A_YEAR))
    dates = pd.date_range(end=calendar.iloc[-1], periods=2 * DAYS_A_YEAR)
    drift, *errors = _normal_scores(seed, copies, 1 + len(ahead))
    parts, stays_before = [], 0
    for home, (site, days) in enumerate(ahead.items()):
        days = on_calendar(days, calendar)
        usual, extra = (np.random.default_rng([seed, home, stream]) for stream in (1, 2))
        level_sd, drift_sd = np.sqrt((days[["level_sd", "drift_sd"]] ** 2).mean())
        drift_sd = min(drift_sd, level_sd)
        own = np.sqrt(level_sd**2 - drift_sd**2) * errors[home]
        busy = special.softmax(own + drift_sd * drift)

        rate = np.tile(days["admission_rate"], 2)
        chances = mix.chances(site, days)
        kind = busy, float(days["dispersion"].iloc[0])
        patients = _patients(usual, rate, *kind, chances)
        stays, spells = mix.stays[site], mix.spells[site]
        stretches = np.tile(days["mean_nights"].fillna(0), 2) / max(chances @ stays["nights"], 1e-9)
        if own_changes := at_site(changes, site):
            in_force, which = uptake(own_changes, dates)
            versions = [changed_stays(mix, site, days, some) for some in in_force]
            times = np.array([version["admissions"] for version, _ in versions])
            patients = _after_changes(extra, patients, rate, kind, chances, times, which)
            stays = pd.concat([version for version, _ in versions])
            spells = pd.concat(
                own.assign(stay=own["stay"] + n * len(chances))
                for n, (_, own) in enumerate(versions)
            )
        drawn = _spells(patients, stretches, stays, spells)
        drawn["stay"] += stays_before
        stays_before += len(chances)
        parts.append(drawn | {"home": np.full(len(drawn["start"]), home, np.int16)})
    return _in_order(_joined(parts), copies)
