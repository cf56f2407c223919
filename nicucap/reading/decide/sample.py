"""Some of a table's rows, by which to judge the columns that have no role."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from nicucap.parameters.text import listing
from nicucap.reading.decide.grid import Grid
from nicucap.reading.decide.headers import (
    THE_UNIT,
    stated_unit,
)
from nicucap.reading.decide.roles import MOST_ANSWERS, Roles
from nicucap.reading.questions import Answer, Question
from nicucap.reading.values.cells import encode
from nicucap.reading.values.ids import NOBODY, id_codes
from nicucap.reading.values.numbers import in_days, read_lengths

FEWEST_ROWS = 5
"""A sign in fewer rows than this may be chance, or slips. A judgement."""
HOUR = 1 / 24


@dataclass(frozen=True, eq=False)
class Sample:
    """Some of a table's rows, with their roles, and their times in days since 1970."""

    grid: Grid
    roles: Roles
    daily: bool

    @cached_property
    def start(self) -> np.ndarray:
        """When each row begins."""
        return self.grid.times(own_date(self.roles))

    @cached_property
    def end(self) -> np.ndarray:
        """When each row ends; NaN if it is open."""
        if "discharged" in self.roles:
            return self.grid.times(self.roles["discharged"])
        return self.start + (self.days(self.roles["los"]) if "los" in self.roles else 0)

    def days(self, header: str) -> np.ndarray:
        """A column of lengths, in days."""
        unit = self.grid.reading.stay_unit or stated_unit(header) or "days"
        return in_days(read_lengths(self.grid.cells[header]), unit)

    def following(self, header: str) -> pd.DataFrame:
        """Each row that follows another with the same id: their positions `one` and `other`,
        and whether they are `joined`, by touching or overlapping."""
        ids = id_codes(self.grid.cells[header])
        order = np.lexsort([self.end, self.start, ids])
        one, other = order[:-1], order[1:]
        slack = np.where(self.daily | (self.start[other] % 1 == 0), 1, 2 * HOUR)
        joined = self.start[other] <= self.end[one] + slack
        pairs = pd.DataFrame({"one": one, "other": other, "joined": joined})
        return pairs[(ids[one] == ids[other]) & (ids[one] != NOBODY)]

    def differ(self, header: str, pairs: pd.DataFrame) -> np.ndarray:
        """Whether each pair of rows has two values in a column."""
        codes, texts = encode(self.grid.cells[header])
        one, other = codes[pairs["one"]], codes[pairs["other"]]
        filled = np.array(list(map(bool, texts)))
        return (one != other) & filled[one] & filled[other]

    @cached_property
    def joined(self) -> pd.DataFrame:
        """The pairs of rows that will be joined into one stay."""
        header = self.roles.get("patient") or self.roles.get("stay_id")
        pairs = self.following(header).query("joined") if header else pd.DataFrame()
        moved = "site" in self.roles and header
        return pairs[~self.differ(self.roles["site"], pairs)] if moved else pairs

    def changes_within_stays(self, header: str) -> bool:
        """Whether a column of categories often differs between rows that will be joined."""
        if self.joined.empty or not self.grid.categories(header):
            return False
        often = max(FEWEST_ROWS, len(self.joined) / (50 if self.daily else 10))
        return bool(self.differ(header, self.joined).sum() >= often)

    @cached_property
    def sites(self) -> set[str]:
        """The sites, as written."""
        cells = self.grid.cells[self.roles["site"]].unique() if "site" in self.roles else None
        return set(filter(None, cells.to_pylist() if cells else ()))

    def ask(self, header: str, finding: str, *answers: Answer, likely: bool) -> Question:
        """A question about a column, whose last answer is to pass it over."""
        no_matter = ("It changes nothing", {"columns.ignore": [header]})
        finding = f'In {self.grid.label}, "{header}" is not used, but {finding}.'
        return Question(finding, [*answers, no_matter], likely)


def own_date(roles: Mapping[str, str]) -> str:
    """The header of the date on which a row begins."""
    return roles.get("admitted") or roles.get("care_date") or roles["event_date"]


def keeping(grid: Grid, header: str, wanted: str = THE_UNIT) -> tuple[list[Answer], bool]:
    """The answers that keep rows by a column's values; and whether some hold the `wanted` words.

    Those values come first, together.
    """
    values = grid.categories(header)
    ours = [value for value in values if re.search(wanted, value)]
    choices = [ours] * (0 < len(ours) < len(values)) + [[v] for v in values if [v] != ours]
    answers: list[Answer] = [
        (f"Only rows of {listing(own) or 'blanks'} count", {"reading.where": {header: own}})
        for own in choices[:MOST_ANSWERS]
    ]
    return answers, 0 < len(ours) < len(values)
