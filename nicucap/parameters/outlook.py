"""Parameters that carry the past into the years ahead."""

import re
from typing import Annotated, Any

from pydantic import BeforeValidator, Discriminator, Field, Tag

from nicucap.parameters.base import BySite, Either, File, Group, Many, Some, Year
from nicucap.parameters.events import NamedEvents
from nicucap.parameters.text import parse_count

YearlyFactor = Annotated[float, Field(ge=0.8, le=1.25)]
Drift = Either[YearlyFactor, BySite[YearlyFactor]]
"""One figure, or a figure by site. A site that is not named has no drift."""


class BirthsTable(Group):
    """A published table, and the part of it that holds the births.

    `column` and `year` are headers. `rows` maps a header to the value wanted under it. Several
    columns or values are added up.
    """

    file: File
    sheet: str | None = None
    column: Many[str] = ()
    year: str | None = None
    rows: dict[str, Some[str]] = {}


def _form_of_births(given: Any) -> str:
    if not isinstance(given, dict | BirthsTable):
        return "[file]"
    return "[table]" if dict(given).keys() & BirthsTable.model_fields.keys() else "[years]"


def _counted(births: dict[Any, Any]) -> dict[Any, Any]:
    """The years that have a figure, with any thousands separator taken out."""
    for year in births:
        if not re.fullmatch(r"(19|20|21)\d\d", str(year)):
            raise ValueError(
                f"it has {year} where a year should be; write one `2024: 15200` a line"
            )
    return {
        year: parse_count(count) or count if isinstance(count, str) else count
        for year, count in births.items()
        if count is not None
    }


ByYear = Annotated[dict[Year, Annotated[float, Field(gt=0)]], BeforeValidator(_counted)]
Births = Annotated[
    Annotated[File, Tag("[file]")]
    | Annotated[BirthsTable, Tag("[table]")]
    | Annotated[ByYear, Tag("[years]")],
    Discriminator(_form_of_births),
]


class ProjectionKeys(Group):
    """Eq. 3 and its resamples: the keys that are the same at every site."""

    horizon: Year | None = None
    elasticity: float = Field(default=1.0, ge=0, le=3)
    test_births: bool = True
    baseline_years: int = Field(default=3, ge=1, le=20)
    reference_years: Many[Year] = ()
    validation_years: int = Field(default=2, ge=0, le=10)
    resamples: int = Field(default=300, ge=2, le=100_000)


class SiteProjection(ProjectionKeys):
    """The projection's keys as they apply at one site."""

    drift: YearlyFactor = 1.0
    stay_drift: YearlyFactor = 1.0


class Projection(ProjectionKeys):
    """The projection's keys as they are given."""

    drift: Drift = 1.0
    stay_drift: Drift = 1.0

    def at(self, site: str) -> SiteProjection:
        """These keys, with this site's own drifts."""
        keys = dict(self)
        for name in ("drift", "stay_drift"):
            if isinstance(keys[name], dict):
                keys[name] = keys[name].get(site, 1.0)
        return SiteProjection.model_validate(keys)


class OutlookKeys(Group):
    births: Births | None = None
    births_low: Births | None = None
    births_high: Births | None = None
    projection: Projection = Projection()
    events: NamedEvents = NamedEvents()
