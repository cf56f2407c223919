"""Parameters for what-ifs: changes in demand, patients who move, and sites that change."""

import re
from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from nicucap.parameters.base import BySite, Count, Either, Group, Many, Site, Sites, Some
from nicucap.parameters.level_names import level_number
from nicucap.parameters.text import listing, name_key

MOST_CHANGES = 50
"""The most changes, and the most cohorts, in one scenario."""

Multiplier = Annotated[float, Field(ge=0.1, le=10)]
VarianceMultiplier = Annotated[float, Field(ge=0, le=10)]
Variant = Literal["central", "low", "high"]
Weeks = Annotated[int, Field(ge=20, le=45)]


class Designation(Group):
    """Whom a site may treat. Its other patients go to `refers_to`, if that site may treat them."""

    highest_level: str | None = None
    from_weeks: Weeks | None = None
    refers_to: Site | None = None

    def admits(self, level: int | None, weeks: float, levels: Sequence[str]) -> bool:
        """Whether the site may give a level of care at a gestation. None and NaN pass."""
        highest = self.highest_level
        too_high = level is not None and highest and level < level_number(highest, levels)
        return not (too_high or weeks < (self.from_weeks or 0))


class Selector(Group):
    """Which patients: those who meet every condition that is given.

    `weeks` is the first and last completed week of gestation. `where` gives the values to accept
    in each of some kept columns.
    """

    weeks: tuple[Weeks, Weeks] | None = None
    under_grams: Annotated[int, Field(ge=200, le=10_000)] | None = None
    where: dict[str, Some[str]] = {}

    def __hash__(self) -> int:
        # pydantic's own hash fails on the dict.
        return hash(self.model_dump_json(exclude={"where"}))

    @property
    def selects(self) -> bool:
        """Whether any condition is given."""
        return bool(self.weeks or self.under_grams or self.where)

    @field_validator("weeks", mode="before")
    @classmethod
    def _a_range(cls, weeks: Any) -> Any:
        ends = [weeks] if isinstance(weeks, str | int | float) else weeks
        if not isinstance(ends, list | tuple):
            return weeks
        if len(ends) == 1:
            typed = re.split("-|–|to", str(ends[0]))
            ends = typed * 2 if len(typed) == 1 else typed
        if len(ends) != 2:
            raise ValueError("give the first and last week, as [34, 36], or one week")
        return ends

    @model_validator(mode="after")
    def _weeks_ordered(self) -> Self:
        if self.weeks and self.weeks[1] < self.weeks[0]:
            raise ValueError("in `weeks`, the last week is before the first; swap them")
        return self


class Change(Selector):
    """A change for the patients admitted at `sites` (all, if empty) from `start` to `end`.

    With `levels`, it is for the patients who have care at those levels, and `days` and `mean_stay`
    fall on that care alone. With `full_by`, the share of patients whom it reaches grows evenly
    from none at `start` to all on that date.
    """

    admissions: Annotated[float, Field(ge=0, le=10)] = 1.0
    mean_stay: Multiplier = 1.0
    variance: VarianceMultiplier = 1.0
    days: Annotated[float, Field(ge=-365, le=365)] = 0
    levels: Many[str] = ()
    sites: Sites = ()
    start: date | None = None
    end: date | None = None
    full_by: date | None = None

    @property
    def alters_case_mix(self) -> bool:
        """Whether it falls unevenly on patients or levels, and so must be worked stay by stay."""
        return self.selects or bool(self.levels or self.days)

    @model_validator(mode="after")
    def _possible(self) -> Self:
        if self.start and self.end and self.end < self.start:
            raise ValueError("`end` is before `start`; swap them")
        if self.full_by and not (self.start and self.start <= self.full_by):
            raise ValueError(
                "a change phases in from `start` to `full_by`; give an earlier `start`"
            )
        if self.alters_case_mix and self.variance != 1:
            raise ValueError("`variance` is for all patients alike; give it a change of its own")
        if self.alters_case_mix and self.admissions == self.mean_stay == 1 and not self.days:
            raise ValueError("say what changes, with `days`, `admissions` or `mean_stay`")
        return self


class Move(Group):
    """A share of one site's demand goes to another, with its own lengths of stay."""

    origin: Site = Field(alias="from")
    to: Site
    share: float = Field(gt=0, le=1)


class Cohort(Selector):
    """The chosen patients go to one site, for as long as they are at one of `levels`.

    Without `from`, they come from every site; without `levels`, they stay to the end.
    """

    origins: Sites = Field(default=(), alias="from")
    to: Site
    under_weeks: Weeks | None = None
    levels: Many[str] = ()

    @model_validator(mode="after")
    def _chosen(self) -> Self:
        if not (self.selects or self.under_weeks or self.levels):
            raise ValueError(
                "say who moves, with `weeks`, `under_weeks`, `under_grams`, `where` or `levels`"
            )
        return self


class Scenario(Group):
    """A named what-if. `close` maps each site that closes to the one that takes its patients."""

    changes: Many[Change] = Field(default=(), max_length=MOST_CHANGES)
    moves: Many[Move] = ()
    births: Variant = "central"
    cohorts: Many[Cohort] = Field(default=(), max_length=MOST_CHANGES)
    close: BySite[Site] = {}
    designations: BySite[Designation] = {}
    beds: BySite[Either[Count, dict[str, Count]]] = {}
    other_beds: Literal["today", "recommended"] = "today"

    @property
    def sets_beds(self) -> bool:
        """Whether the sites have other beds than today's, which makes the scenario an option."""
        return bool(self.beds or self.close or self.other_beds == "recommended")

    @property
    def moves_patients(self) -> bool:
        """Whether any patient is meant for another site than today."""
        return bool(self.moves or self.cohorts or self.close or self.designations)

    @model_validator(mode="after")
    def _possible(self) -> Self:
        for move in self.moves:
            if move.origin == move.to:
                raise ValueError(f"a move goes from {move.to} to itself; name two sites")
            if sum(m.share for m in self.moves if m.origin == move.origin) > 1 + 1e-9:
                raise ValueError(f"the shares moved from {move.origin} add up to more than 1")
        receivers = [move.to for move in self.moves] + [cohort.to for cohort in self.cohorts]
        receivers += self.close.values()
        for site in self.close:
            if site in receivers:
                raise ValueError(f"{site} closes, so patients can't go there; name an open site")
            if self.beds.get(site):
                raise ValueError(f"{site} closes, so it has no beds; take it out of `beds`")
        return self


def selectors(scenarios: Mapping[str, Scenario]) -> Iterator[tuple[str, Change | Cohort]]:
    """Every change and cohort, with its key in the parameter file."""
    for name, scenario in scenarios.items():
        yield from ((f"scenarios.{name}.changes", change) for change in scenario.changes)
        yield from ((f"scenarios.{name}.cohorts", cohort) for cohort in scenario.cohorts)


def check_names(
    scenarios: Mapping[str, Scenario], by: Sequence[str], levels: Sequence[str], kept: Sequence[str]
) -> None:
    """Raise ValueError for a level or column that does not exist.

    `by` is `report.by`, and `kept` is `columns.keep`.
    """
    columns = [("report.by", column) for column in by]
    for key, chosen in selectors(scenarios):
        columns += [(f"{key}.where", column) for column in chosen.where]
        for level in chosen.levels:
            level_number(level, levels, f"in `{key}.levels`, ")
    for key, column in columns:
        if name_key(column) not in map(name_key, kept):
            raise ValueError(
                f'`{key}` names the column "{column}", which is not kept. Add it to '
                f"`columns.keep`, which has {listing(kept) or 'none'}"
            )
