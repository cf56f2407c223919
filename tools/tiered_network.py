"""Synthetic neonatal networks that are short at one level of care. Shares no code with the model.

One NICU, two local units and a special care unit. The beds of the short level and above are a hard
limit, and the rest squeeze babies in. Beside what the model has, these have twins, setbacks, babies
stabilized before a move, neighbours that say no, babies who never come back from outside, others
born outside by design, and levels that are recorded as each day's highest.
"""

import random
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import timedelta
from functools import cached_property
from itertools import groupby
from typing import Any

import numpy as np
import pandas as pd

from nicucap.core.records import Window
from tools.cohorts import SPELLS, START, Nursery, cheapest_mix

SITES = ("NICU", "East", "West", "Hill")
OUT = len(SITES)
FROM_WEEKS = (0, 27, 27, 32)
WEEKS = (25, 28, 31, 34, 38)
"""The gestation of each of a nursery's bands."""
SQUEEZES_IN = 7
SAYS_NO, COMES_BACK, STABILIZED, BORN_OUTSIDE = 0.1, 0.85, 0.5, 0.02
WARM_UP = 365
COLUMNS = ["baby", "born", "weeks", "level", "start", "end", "right"]


def may_treat(site: int, weeks: int, level: int) -> bool:
    return level == 2 or (weeks >= FROM_WEEKS[site] and SITES[site] != "Hill")


@dataclass(frozen=True)
class TieredNetwork:
    """`rates` has each site's admissions a day. The `short` level's beds are a hard limit."""

    rates: tuple[float, ...]
    short: int
    years: int
    seed: int

    @cached_property
    def spells(self) -> pd.DataFrame:
        """A row for each spell at one level, with the site that is `right` for it by design."""
        chance = random.Random(self.seed)
        rows: list[tuple[float, ...]] = []
        for born, rate in enumerate(self.rates):
            nursery = Nursery(rate, WARM_UP + 365 * self.years, 10 * self.seed + born, twins=True)
            for band, times in zip(*(each.tolist() for each in nursery.courses), strict=True):
                baby, weeks, outborn = len(rows), WEEKS[band], chance.random() < BORN_OUTSIDE
                for level, start, end in zip(SPELLS, times, times[1:], strict=False):
                    right = born if may_treat(born, weeks, level) else 0
                    if end > start:
                        right = OUT if outborn and level < 2 else right
                        rows.append((baby, born, weeks, level, start, end, right))
        return pd.DataFrame(rows, columns=COLUMNS).sort_values("start", ignore_index=True)

    def placed(self, beds: Sequence[Sequence[int]]) -> pd.DataFrame:
        """The spells, with where each was spent (`at`) and whether it began with being `sent`."""
        chance, limits = random.Random(self.seed), np.cumsum(beds, axis=1).tolist()
        spells = list(self.spells.itertuples(index=False))
        events = [(s.start, 1, n) for n, s in enumerate(spells)]
        events += [(s.end, 0, n) for n, s in enumerate(spells)]
        present = [[0, 0, 0] for _ in range(OUT + 1)]
        at, sent = [OUT] * len(spells), [False] * len(spells)
        latest: dict[int, int] = {}

        def has_room(site: int, level: int, extra: int) -> bool:
            if level <= self.short:
                return sum(present[site][: self.short + 1]) < limits[site][self.short]
            return sum(present[site]) < limits[site][-1] + extra

        for _, begins, n in sorted(events):
            spell = spells[n]
            if not begins:
                present[at[n]][spell.level] -= 1
                continue
            before = latest.get(spell.baby)
            was_at = OUT if before is None else at[before]
            last = spell if before is None else spells[before]
            lost = before is not None and was_at == OUT != last.right
            if lost and (last.level > self.short or chance.random() > COMES_BACK):
                at[n] = OUT
            elif spell.right == OUT or has_room(spell.right, spell.level, SQUEEZES_IN):
                at[n] = spell.right
            elif last.level < spell.level or lost:
                at[n] = was_at
            else:
                able = [s for s in range(OUT) if may_treat(s, spell.weeks, spell.level)]
                willing = [
                    s for s in able if has_room(s, spell.level, 0) and chance.random() > SAYS_NO
                ]
                at[n], sent[n] = (willing or [OUT])[0], True
            present[at[n]][spell.level] += 1
            latest[spell.baby] = n
        return self.spells.assign(at=at, sent=sent)

    def sent_away(self, beds: Sequence[Sequence[int]]) -> tuple[float, float]:
        """The babies a year sent away for want of a cot, and those of them who left the network."""
        sent = self.placed(beds).query("sent and start >= @WARM_UP")
        left = sent[sent["at"] == OUT]
        return sent["baby"].nunique() / self.years, left["baby"].nunique() / self.years

    def census(self, site: int) -> np.ndarray:
        """Each midnight's babies at or above each level, were every baby in the right place."""
        own = self.spells[self.spells["right"] == site]
        midnights = np.arange(WARM_UP, WARM_UP + 365 * self.years)
        counts = []
        for level in range(3):
            rows = own[own["level"] <= level]
            came, left = (np.sort(rows[end]).searchsorted(midnights) for end in ("start", "end"))
            counts.append(came - left)
        return np.column_stack(counts)

    def need(self, site: int) -> np.ndarray:
        """The cheapest cots by level, at 4 : 2 : 1, that are short on at most 5% of midnights."""
        return cheapest_mix(np.diff(self.census(site), prepend=0), 0.05)

    def extract(self, beds: Sequence[Sequence[int]]) -> tuple[pd.DataFrame, dict[str, Window]]:
        """What the sites would record, and their windows. Care outside has no row."""
        chance, last, rows = random.Random(self.seed), WARM_UP + 365 * self.years, []
        for _, course in self.placed(beds).query("start < @last").groupby("baby"):
            came_from = None
            for at, group in groupby(course.itertuples(), lambda spell: spell.at):
                run = list(group)
                first, start = run[0], run[0].start
                is_birth = came_from is None
                if is_birth and at != first.born:
                    came_from = first.born
                    if (
                        first.right != OUT
                        and first.end > start + 0.3
                        and chance.random() < STABILIZED
                    ):
                        rows.append(_episode([first], first.born, start, start + 0.2, None, None))
                        start += 0.2
                reason = "Repatriation" if at == first.born or came_from == OUT else "Uplift"
                reason = "No ITU cot" if first.sent else reason
                if at != OUT:
                    rows.append(_episode(run, at, start, run[-1].end, came_from, reason))
                came_from = at
        table = pd.DataFrame(rows).query("end > @WARM_UP and start < @last")
        start, end = table.pop("start"), table.pop("end")
        stays = table.assign(
            admitted=(START + pd.to_timedelta(start, "D")).dt.floor("min"),
            discharged=(START + pd.to_timedelta(end.where(end < last), "D")).dt.floor("min"),
            los=end.clip(upper=last) - start,
        )
        began, as_of = START + timedelta(WARM_UP), START + timedelta(last)
        window = Window(began.date(), as_of.date() - timedelta(1), as_of, starts_full=True)
        return stays.astype({"patient": "Int64"}).reset_index(drop=True), dict.fromkeys(
            SITES, window
        )


def _episode(
    run: Sequence[Any],
    site: int,
    start: float,
    end: float,
    came_from: int | None,
    reason: str | None,
) -> dict[str, Any]:
    """One row of the extract, for this run of spells at one site."""
    levels = (
        min(spell.level for spell in run if spell.start < day + 1 and spell.end >= day)
        for day in range(int(start), int(end) + 1)
    )
    return {
        "site": SITES[site],
        "start": start,
        "end": end,
        "patient": run[0].baby,
        "origin": None if came_from is None else [*SITES, "Elsewhere"][came_from],
        "reason": None if came_from is None else reason,
        "gestation": float(run[0].weeks),
        "levels": "".join(map(str, levels)),
    }
