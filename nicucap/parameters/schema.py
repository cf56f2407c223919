"""Every key of the parameter file, with its default and its range."""

from datetime import date
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from nicucap.parameters.base import Group, Many, Some
from nicucap.parameters.extract import Columns, Reading

Year = Annotated[int, Field(ge=1900, le=2200)]
Multiplier = Annotated[float, Field(ge=0.1, le=10)]
VarianceMultiplier = Annotated[float, Field(ge=0, le=10)]
YearlyFactor = Annotated[float, Field(ge=0.8, le=1.25)]
OddWindow = Annotated[int, Field(ge=3, le=731)]
Births = Path | dict[Year, Annotated[float, Field(gt=0)]]
Family = Literal["exponential", "weibull", "lognormal", "gamma", "fisk"]
Variant = Literal["central", "low", "high"]


class Route(Group):
    """Transfers from `origin` to any of `to` (to any site, if empty) are for want of a bed."""

    origin: str = Field(alias="from")
    to: Many[str] = ()


class Transfers(Group):
    """Which transfers go back to their origin."""

    adjust: bool = True
    capacity_reasons: Many[str] = ("capacity", "no bed", "no cot", "overflow", "full", "diverted")
    rules: Many[Route] = ()
    link_hours: float = Field(default=24, ge=0, le=168)


class Risk(Group):
    """The accepted risk. The first `alpha` and the first `gamma` give the recommendation."""

    alpha: Some[Annotated[float, Field(ge=0.0001, le=0.5)]] = (0.05, 0.01)
    gamma: Some[Annotated[float, Field(ge=0.3, le=2)]] = (1.0,)
    over: Literal["average_day", "worst_day"] = "average_day"


class Stl(Group):
    """The published method's grid."""

    seasonal: Some[OddWindow] = (7, 15, 31)
    trend: Some[Annotated[int, Field(ge=9, le=731)]] = (15, 31, 61)
    degree: Some[Annotated[int, Field(ge=0, le=2)]] = (1, 2)
    robust: Some[bool] = (False, True)
    variance_window: Some[OddWindow] = (7, 15, 31)

    @model_validator(mode="after")
    def _odd(self) -> Self:
        if any(days % 2 == 0 for days in self.seasonal + self.trend):
            raise ValueError("the seasonal and trend windows must be odd numbers of days")
        return self


class StayFit(Group):
    """The published method's stay distributions."""

    families: Some[Family] = ("exponential", "weibull", "lognormal", "gamma", "fisk")
    zero_stay_days: float = Field(default=0.25, gt=0, le=1)


class Multipliers(Group):
    """The changes tried, one at a time, in each site's sensitivity tables."""

    admissions: Many[Multiplier] = (0.9, 1.1, 1.2)
    mean_stay: Many[Multiplier] = (0.9, 1.1, 1.2)
    variance: Many[VarianceMultiplier] = (0, 0.2, 0.5, 0.8, 1.2, 1.5, 1.8)


class Projection(Group):
    """Eq. 3 and its resamples."""

    horizon: Year | None = None
    elasticity: float = Field(default=1.0, ge=0, le=3)
    drift: YearlyFactor = 1.0
    stay_drift: YearlyFactor = 1.0
    baseline_years: int = Field(default=3, ge=1, le=20)
    reference_years: Many[Year] = ()
    validation_years: int = Field(default=2, ge=0, le=10)
    resamples: int = Field(default=300, ge=2, le=100_000)


class Network(Group):
    """Pooling and the placing of new beds."""

    groups: dict[str, Some[str]] = {}
    extra_beds: int = Field(default=10, ge=0, le=10_000)


class Change(Group):
    """Multipliers for the patients admitted at `sites` (all, if empty) between two dates."""

    admissions: Annotated[float, Field(ge=0, le=10)] = 1.0
    mean_stay: Multiplier = 1.0
    variance: VarianceMultiplier = 1.0
    sites: Many[str] = ()
    start: date | None = None
    end: date | None = None

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.start and self.end and self.end < self.start:
            raise ValueError("`end` is before `start`; swap them")
        return self


class Move(Group):
    """A share of one site's demand goes to another, with its own lengths of stay."""

    origin: str = Field(alias="from")
    to: str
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


class Report(Group):
    """The title block and the page."""

    title: str | None = None
    organization: str | None = None
    period: str | None = None
    logo: Path | None = None
    paper: Literal["a4", "letter"] = "a4"
    synthetic: bool = False


class Words(Group):
    """What the report calls patients and beds."""

    patient: str = "patient"
    patients: str = "patients"
    bed: str = "bed"
    beds: str = "beds"


class Parameters(Group):
    """A whole parameter file."""

    format_version: Literal[1] = 1
    admissions: Many[Path] = ()
    columns: Columns = Columns()
    reading: Reading = Reading()
    transfers: Transfers = Transfers()
    beds: dict[str, Annotated[int, Field(ge=0, le=10_000)]] = {}
    births: Births | None = None
    births_low: Births | None = None
    births_high: Births | None = None
    lead: Literal["calibrated", "published"] = "calibrated"
    risk: Risk = Risk()
    warm_up_days: Annotated[int, Field(ge=0, le=730)] | None = None
    stl: Stl = Stl()
    stay_fit: StayFit = StayFit()
    multipliers: Multipliers = Multipliers()
    projection: Projection = Projection()
    network: Network = Network()
    scenarios: dict[str, Scenario] = {}
    report: Report = Report()
    words: Words = Words()
    suppress_below: int = Field(default=5, ge=0, le=100)
    seed: int = Field(default=2016, ge=0)
