"""Parameters for what-ifs: changes in demand, patients who move, and sites that change."""

from datetime import date
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from nicucap.parameters.base import Count, Group, Many, Site

Multiplier = Annotated[float, Field(ge=0.1, le=10)]
VarianceMultiplier = Annotated[float, Field(ge=0, le=10)]
Variant = Literal["central", "low", "high"]
Weeks = Annotated[int, Field(ge=20, le=45)]


class Designation(Group):
    """Whom a site may treat. Its other patients go to `refers_to`, if that site may treat them."""

    highest_level: str | None = None
    from_weeks: Weeks | None = None
    refers_to: Site | None = None


class Change(Group):
    """Multipliers for the patients admitted at `sites` (all, if empty) between two dates."""

    admissions: Annotated[float, Field(ge=0, le=10)] = 1.0
    mean_stay: Multiplier = 1.0
    variance: VarianceMultiplier = 1.0
    sites: Many[Site] = ()
    start: date | None = None
    end: date | None = None

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.start and self.end and self.end < self.start:
            raise ValueError("`end` is before `start`; swap them")
        return self


class Move(Group):
    """A share of one site's demand goes to another, with its own lengths of stay."""

    origin: Site = Field(alias="from")
    to: Site
    share: float = Field(gt=0, le=1)


class Cohort(Group):
    """Patients born `under_weeks` go to one site, for as long as they are at one of `levels`.

    Without `from`, they come from every site; without `levels`, they stay to the end.
    """

    origins: Many[Site] = Field(default=(), alias="from")
    to: Site
    under_weeks: Weeks | None = None
    levels: Many[str] = ()

    @model_validator(mode="after")
    def _chosen(self) -> Self:
        if self.under_weeks is None and not self.levels:
            raise ValueError("say who moves, with `under_weeks`, `levels` or both")
        return self


class Scenario(Group):
    """A named what-if. `close` maps each site that closes to the one that takes its patients."""

    changes: Many[Change] = ()
    moves: Many[Move] = ()
    births: Variant = "central"
    cohorts: Many[Cohort] = ()
    close: dict[Site, Site] = {}
    designations: dict[Site, Designation] = {}
    beds: dict[Site, Count | dict[str, Count]] = {}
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
