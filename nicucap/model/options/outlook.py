"""Each site's demand and need in the years in which new beds could open."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from nicucap.core.errors import InputError
from nicucap.model.calibrated.projection import days_in_year
from nicucap.model.demand import Demand, at_risk
from nicucap.model.flows.plans import Beds
from nicucap.model.options.beds import limits, with_limits
from nicucap.parameters.schema import Parameters


@dataclass(frozen=True, eq=False)
class Outlook:
    """The years from the next 12 months, which are named for their middle, to the horizon.

    `needs` is the sites' rows of `plan`, and `ahead` has each site's days in those 12 months.
    `growth` and `projection` are the results of those names. A site that they leave out stays as it
    is, and after the horizon every site does.
    """

    params: Parameters
    needs: pd.DataFrame
    ahead: Mapping[str, pd.DataFrame]
    growth: pd.DataFrame | None = None
    projection: pd.DataFrame | None = None
    _demands: dict[tuple[str, int], Demand] = field(default_factory=dict, init=False, repr=False)

    @cached_property
    def first(self) -> int:
        """The year that stands for the next 12 months."""
        return int((self.needs["start"].max() + pd.Timedelta(days=182)).year)

    @cached_property
    def last(self) -> int:
        """The last projected year."""
        return int(max([self.first, *(year for _, year in self._later)]))

    @cached_property
    def _now(self) -> pd.DataFrame:
        return self.needs.set_index("site").reindex(columns=["needed", "low", "keep"])

    @cached_property
    def _later(self) -> dict[tuple[str, int], tuple[float, float]]:
        """By site and later year, the beds needed in the middle of the range and at its low end."""
        if self.projection is None or self.projection.empty:
            return {}
        lead = self.params.lead
        years = at_risk(self.projection[self.projection["method"] == lead], self.params.risk)
        return {
            (row.site, int(row.year)): (row.median, row.low if lead == "calibrated" else row.q25)
            for row in years[years["year"] > self.first].dropna(subset="median").itertuples()
        }

    @cached_property
    def _all_alike(self) -> bool:
        """Whether nothing, in demand or in any option's scenario, tells the years apart."""
        causes = ["births", "drift", "stay"]
        grows = self.growth is not None and self.growth[causes].ne(1).any(axis=None)
        return not (grows or any(s.sets_beds and s.changes for s in self.params.scenarios.values()))

    def checked(self, year: int) -> int:
        """`decision.year`, if the options can be sized for it."""
        if self.first <= year <= self.last:
            return year
        valid = f"from {self.first} to {self.last}" if self.last > self.first else self.first
        message = f"`decision.year` is {year}, but it must be {valid}."
        if year > self.last and self._later:
            message += " For a later year, raise `projection.horizon`."
        elif year > self.last:
            message += " A later year needs a projection, from a whole year of stays or more."
        raise InputError(message)

    def within(self, year: int) -> int:
        """The nearest year from the first to the last."""
        return min(max(year, self.first), self.last)

    def like(self, year: int) -> int:
        """The year whose demand stands for this one's."""
        return self.first if self._all_alike else self.within(year)

    def days(self, site: str, year: int) -> pd.DataFrame:
        """The site's rows of `ahead`, as they would be in that year."""
        if (year := self.within(year)) == self.first or self.growth is None:
            return self.ahead[site]
        factors = self.growth[self.growth["site"] == site]
        days = days_in_year(self.ahead[site], factors, min([year, *factors["year"].tail(1)]))
        moved_on = pd.Timedelta(days=round(365.25 * (year - self.first)))
        return days.assign(date=days["date"] + moved_on)

    def demand(self, site: str, year: int) -> Demand:
        """The site's own demand in that year."""
        if (site, year := self.like(year)) not in self._demands:
            self._demands[site, year] = Demand.of(self.days(site, year))
        return self._demands[site, year]

    def total(self, site: str, year: int, low: bool = False) -> int:
        """The beds needed in that year, in the middle of the range or at its `low` end."""
        now = self._now.loc[site, "needed"], self._now.loc[site, "low"]
        middle, low_end = self._later.get((site, self.within(year)), now)
        return round(np.fmin(middle, low_end) if low else middle)

    def in_levels(self, demand: Demand, total: int) -> Beds:
        """So many beds, by level if the demand has levels."""
        cots = demand.cots_for(total, self.params.risk)
        return dict(zip(demand.mix.levels, cots, strict=True)) if demand.mix else total

    def need(self, site: str, year: int, low: bool = False) -> Beds:
        """The `total`, by level if the site has levels."""
        return self.in_levels(self.demand(site, year), self.total(site, year, low))

    def to_keep(self, site: str, since: int) -> Beds:
        """The beds needed at each level, and at the daily peak, in any year from this one on."""
        mixes = [self.need(site, year) for year in range(since, self.last + 1)]
        wanted, now = limits(*mixes).max(axis=0), self._now.loc[site]
        wanted[-1] += int(np.fmax(now["keep"] - now["needed"], 0))
        return with_limits(mixes[0], wanted)
