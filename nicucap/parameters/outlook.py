"""Parameters that carry the past into the years ahead."""

from pathlib import Path
from typing import Annotated

from pydantic import Field

from nicucap.parameters.base import Group, Many, Some, Year
from nicucap.parameters.events import NamedEvents

YearlyFactor = Annotated[float, Field(ge=0.8, le=1.25)]


class BirthsTable(Group):
    """A published table, and the part of it that holds the births.

    `column` and `year` are headers. `rows` maps a header to the value wanted under it. Several
    columns or values are added up.
    """

    file: Path
    sheet: str | None = None
    column: Many[str] = ()
    year: str | None = None
    rows: dict[str, Some[str]] = {}


Births = Path | BirthsTable | dict[Year, Annotated[float, Field(gt=0)]]


class Projection(Group):
    """Eq. 3 and its resamples."""

    horizon: Year | None = None
    elasticity: float = Field(default=1.0, ge=0, le=3)
    test_births: bool = True
    drift: YearlyFactor = 1.0
    stay_drift: YearlyFactor = 1.0
    baseline_years: int = Field(default=3, ge=1, le=20)
    reference_years: Many[Year] = ()
    validation_years: int = Field(default=2, ge=0, le=10)
    resamples: int = Field(default=300, ge=2, le=100_000)


class OutlookKeys(Group):
    births: Births | None = None
    births_low: Births | None = None
    births_high: Births | None = None
    projection: Projection = Projection()
    events: NamedEvents = NamedEvents()
