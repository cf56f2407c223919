"""Parameters that say whose demand a stay is, and what risk of running out is accepted."""

from typing import Annotated, Literal

from pydantic import Field

from nicucap.parameters.base import Group, Many, Site, Sites, Some


class Route(Group):
    """Transfers from `origin` to any of `to` (to any site, if empty) are for want of a bed."""

    origin: Site = Field(alias="from")
    to: Sites = ()


class Transfers(Group):
    """Which transfers were for want of a bed, where the plain wording of a reason does not say.

    `other_reasons` is for reasons that are in neither list. `without_reason` is for moves that
    give none, and are on no route of `rules`.
    """

    adjust: bool = True
    capacity_reasons: Many[str] = ()
    clinical_reasons: Many[str] = ()
    other_reasons: Literal["capacity", "clinical"] | None = None
    without_reason: Literal["capacity", "clinical"] | None = None
    rules: Many[Route] = ()
    link_hours: float = Field(default=24, ge=0, le=168)


class Risk(Group):
    """The accepted risk. The first `alpha` and the first `gamma` give the recommendation."""

    alpha: Some[Annotated[float, Field(ge=0.0001, le=0.5)]] = (0.05, 0.01)
    gamma: Some[Annotated[float, Field(ge=0.3, le=2)]] = (1.0,)
    over: Literal["average_day", "worst_day"] = "average_day"
    at: Literal["midnight", "peak"] = "midnight"


class Pressure(Group):
    """Whether to put back the demand that a full unit turned away or sent home early."""

    adjust: bool = True


class DemandKeys(Group):
    transfers: Transfers = Transfers()
    pressure: Pressure = Pressure()
    lead: Literal["calibrated", "published"] = "calibrated"
    risk: Risk = Risk()
    warm_up_days: Annotated[int, Field(ge=0, le=730)] | None = None
