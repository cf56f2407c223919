"""Parameters for the sites together, and for what-ifs."""

from datetime import date
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from nicucap.parameters.base import Group, Many, Site, Some

Multiplier = Annotated[float, Field(ge=0.1, le=10)]
VarianceMultiplier = Annotated[float, Field(ge=0, le=10)]
Variant = Literal["central", "low", "high"]


class Multipliers(Group):
    """The changes tried, one at a time, in each site's sensitivity tables."""

    admissions: Many[Multiplier] = (0.9, 1.1, 1.2)
    mean_stay: Many[Multiplier] = (0.9, 1.1, 1.2)
    variance: Many[VarianceMultiplier] = (0, 0.2, 0.5, 0.8, 1.2, 1.5, 1.8)


class Network(Group):
    """Pooling and the placing of new beds."""

    groups: dict[str, Some[Site]] = {}
    extra_beds: int = Field(default=10, ge=0, le=10_000)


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


class Scenario(Group):
    """A named what-if."""

    changes: Many[Change] = ()
    moves: Many[Move] = ()
    births: Variant = "central"

    @model_validator(mode="after")
    def _possible(self) -> Self:
        for move in self.moves:
            if move.origin == move.to:
                raise ValueError(f"a move goes from {move.to} to itself; name two sites")
            if sum(m.share for m in self.moves if m.origin == move.origin) > 1 + 1e-9:
                raise ValueError(f"the shares moved from {move.origin} add up to more than 1")
        return self


class NetworkKeys(Group):
    multipliers: Multipliers = Multipliers()
    network: Network = Network()
    scenarios: dict[str, Scenario] = {}
