"""Parameters that carry the past into the years ahead."""

from pathlib import Path
from typing import Annotated, Any

from pydantic import BeforeValidator, Field, TypeAdapter

from nicucap.parameters.base import Group, Many, Site, Some, Year
from nicucap.parameters.events import NamedEvents

YearlyFactor = Annotated[float, Field(ge=0.8, le=1.25)]


def _one_or_by_site(given: Any) -> Any:
    """Check a drift as the form that it has, so that a fault is reported once."""
    form: Any = dict[Any, YearlyFactor] if isinstance(given, dict) else YearlyFactor
    return TypeAdapter(form).validate_python(given)


Drift = Annotated[float | dict[Site, float], BeforeValidator(_one_or_by_site)]
"""One figure, or a figure by site. A site that is not named has no drift."""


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
