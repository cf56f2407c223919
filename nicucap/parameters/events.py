"""What the analyst knows of each site's past that the data may not show."""

import datetime as dt
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from nicucap.parameters.base import BySite, Group, Many, Site, Sites, SomeSites


class LeaveOut(Group):
    """A period that is no guide to the future at `sites` (all, if empty)."""

    start: dt.date
    end: dt.date
    sites: Sites = ()
    name: str = Field(default="Left out", min_length=1)

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.end < self.start:
            raise ValueError("`end` is before `start`; swap them")
        return self


class Changed(Group):
    """From `date` on, the site is a different unit."""

    site: Site
    date: dt.date


def _whole_share(value: Any) -> Any:
    return {value: 1} if isinstance(value, str) else value


class Closed(Group):
    """The site closed on `date`. `to` is the site that takes its patients, or their shares."""

    site: Site
    date: dt.date | None = None
    to: Annotated[BySite[Annotated[float, Field(gt=0, le=1)]], BeforeValidator(_whole_share)] = {}

    @model_validator(mode="after")
    def _possible(self) -> Self:
        if self.site in self.to:
            raise ValueError(f"{self.site} can't take its own patients; name another site")
        if sum(self.to.values()) > 1 + 1e-9:
            raise ValueError(f"the shares of {self.site}'s patients add up to more than 1")
        return self


class Merged(Group):
    """All the stays of `sites`, past and present, count at `into`."""

    sites: SomeSites
    into: Site


class NamedEvents(Group):
    """`still_open` lists sites whose data end early although they have not closed."""

    leave_out: Many[LeaveOut] = ()
    changed: Many[Changed] = ()
    closed: Many[Closed] = ()
    merged: Many[Merged] = ()
    still_open: Sites = ()

    @property
    def closures(self) -> list[Closed]:
        """Those named, and one for each site that has merged into another."""
        merged = [(site, m.into) for m in self.merged for site in m.sites if site != m.into]
        return [*self.closed, *(Closed(site=site, to={into: 1}) for site, into in merged)]

    @model_validator(mode="after")
    def _once_each(self) -> Self:
        """Refuse a site that is named twice, or whose patients go to a site that has closed too."""
        named = [*(closure.site for closure in self.closures), *self.still_open]
        for site in named:
            if named.count(site) > 1:
                raise ValueError(f"{site} is named twice as closed, merged or still open; keep one")
        for closure in self.closures:
            for site in set(closure.to) & {other.site for other in self.closures}:
                raise ValueError(
                    f"{closure.site}'s patients go to {site}, which has closed or merged too; "
                    "name the site that has them now"
                )
        return self
