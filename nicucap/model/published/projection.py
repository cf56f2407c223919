"""Beds in the years ahead, from resampled reference years; and the same tried on past years."""

import hashlib
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from nicucap.model.demand import Demand, average_beds, beds_by_strategy, round_up, strategies
from nicucap.model.history import DAYS_A_YEAR, History
from nicucap.model.published.outlook import Eq3, births_by_year, horizon_year, yearly_table
from nicucap.model.published.stay_fit import StayModel
from nicucap.model.tables import stacked
from nicucap.parameters.demand import Risk
from nicucap.parameters.outlook import SiteProjection

_COLUMNS = ["year", "strategy", "alpha", "gamma", "admissions", "unrounded"]
_SUMMARY = ["median", "q25", "q75", "mean", "sd"]


@dataclass(frozen=True, eq=False)
class Projected:
    """Beds by year and strategy. If there can be none, `table` is empty and `notes` say why.

    `table`: `year`, `strategy`, `alpha`, `gamma`, `admissions` (Â_m,y), `unrounded` (B_average),
    and the resamples' `median`, `q25`, `q75`, `mean` and `sd`.
    """

    table: pd.DataFrame = field(default_factory=lambda: stacked([], *_COLUMNS, *_SUMMARY))
    notes: list[str] = field(default_factory=list)


def _calendar_year(daily: pd.DataFrame, year: int) -> pd.DataFrame:
    """A year's 365 rows: 29 February is dropped, and a date just off the window takes its edge."""
    dates = pd.date_range(f"{year}-01-01", f"{year}-12-31")
    common = dates[(dates.month != 2) | (dates.day != 29)]
    return daily.set_index("date").reindex(common, method="nearest")


def _occupancy_per_admission(
    daily: pd.DataFrame, stay: StayModel, years: list[int], pairs: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """For each pair of reference `years`, the daily occupancy that one admission a year makes.

    The first of a pair gives the pattern of arrivals, and the second that of stays. Returns the
    occupancy from the year's own admissions, and that carried over from the years before. This is
    Eq. 1 for every pair at once: each year's curves of stay are worked out once and then shared.
    """
    patterns = [_calendar_year(daily, year) for year in years]
    rates = [pattern["admission_rate"].to_numpy() for pattern in patterns]
    profiles = [r / r.sum() if r.any() else np.full(DAYS_A_YEAR, 1 / DAYS_A_YEAR) for r in rates]
    lags = np.arange(stay.max_stay + 1)
    curves = [
        stay.survival(lags, p[["mean_stay"]].to_numpy(), p[["stay_variance"]].to_numpy())
        for p in patterns
    ]
    day = (np.arange(DAYS_A_YEAR)[:, None] + lags).ravel()
    present = (profiles[arrivals][:, None] * curves[stays] for arrivals, stays in pairs)
    loads = np.array([np.bincount(day, patients.ravel()) for patients in present])
    loads = np.pad(loads, [(0, 0), (0, -loads.shape[1] % DAYS_A_YEAR)])
    by_year = loads.reshape(len(pairs), -1, DAYS_A_YEAR)
    return by_year[:, 0], by_year[:, 1:].sum(axis=1)


@dataclass(frozen=True, eq=False)
class Projector:
    """Projects one site.

    `daily` is STL's series, `yearly` is `yearly_table` of the whole network, and `births` has
    `year` and `births` (no rows if none are given). The resamples depend on `seed` and the
    site's name alone. `eq_3` is the notebook's.
    """

    site: str
    history: History
    daily: pd.DataFrame
    stay: StayModel
    yearly: pd.DataFrame
    births: pd.DataFrame
    projection: SiteProjection
    risk: Risk
    seed: int
    eq_3: Eq3

    def forward(self) -> Projected:
        """From the year after the network's last complete one, up to the horizon."""
        if self.history.window.closed and not self.history.window.closed_on:
            return Projected(notes=["The site has stopped admitting, so it is not projected."])
        if not self._complete_years():
            return Projected(notes=["The projection needs a complete calendar year of data."])
        references = self._references(self._complete_years())
        if not references:
            return Projected(notes=["None of projection.reference_years is complete at this site."])
        first = int(self.yearly.loc[self.yearly["complete"], "year"].max()) + 1
        horizon = horizon_year(self.yearly, self.births, self.projection)
        projected = self._project(references, np.arange(first, horizon + 1))
        if self.history.window.closed_on:
            figures = ["admissions", "unrounded", *_SUMMARY]
            return Projected(
                projected.table.assign(**0 * projected.table[figures]), ["The site has closed."]
            )
        if unused := sorted(set(self.projection.reference_years) - set(references)):
            years = ", ".join(map(str, unused))
            projected.notes.append(
                f"Not complete at this site, so not used as references: {years}."
            )
        return projected

    def validation(self) -> Projected:
        """The site's last complete years, projected from those before and set beside the census.

        Adds `observed_admissions`, `observed` (the beds that the strategy gives on that year's
        census) and `days_over` (the share of days when the census exceeded γ × `median`).
        """
        complete, held = self._complete_years(), self.projection.validation_years
        if held == 0:
            return Projected(notes=["The validation is switched off."])
        later = complete[1:][-held:]
        references = self._references(complete[: len(complete) - len(later)])
        if not later or not references:
            needs = "a complete calendar year to project from, and a later one to compare with"
            return Projected(notes=[f"The validation needs {needs}."])
        projected = self._project(references, np.arange(later[0], later[-1] + 1))
        seen = [
            self._observed(rows) for year, rows in projected.table.groupby("year") if year in later
        ]
        return Projected(pd.concat(seen, ignore_index=True), projected.notes)

    @cached_property
    def _complete(self) -> pd.DataFrame:
        """The complete years of `yearly`, where this site has the stays of any that it took in."""
        others = self.yearly[~self.yearly["site"].isin([self.site, *self.history.window.took_in])]
        own = (
            yearly_table({self.site: self.history}) if self.history.window.took_in else self.yearly
        )
        return pd.concat([others, own[own["site"] == self.site]]).query("complete")

    def _complete_years(self) -> list[int]:
        return sorted(self._complete.loc[self._complete["site"] == self.site, "year"])

    def _references(self, years: list[int]) -> list[int]:
        """Those of these `years` that the parameters allow as reference years."""
        return [year for year in years if year in (self.projection.reference_years or years)]

    def baseline(self, references: list[int]) -> tuple[float, float, float]:
        """A_base and the site's share s_m, over the last `baseline_years`, and its mean stay.

        Its network is the sites that are complete in all those years. The mean stay is weighted by
        admissions over all the `references`.
        """
        years = self._complete.pivot(index="year", columns="site").loc[references]
        recent = years["admissions"].tail(self.projection.baseline_years).dropna(axis="columns")
        network, own = recent.sum(axis="columns"), years["admissions"][self.site]
        mean_stay = (own * years["mean_stay"][self.site]).sum() / (own.sum() or 1)
        return network.mean(), (recent[self.site] / network).fillna(0).mean(), mean_stay

    def _project(self, references: list[int], years: np.ndarray) -> Projected:
        """The beds in each of `years` under every strategy, by resampling the `references`."""
        network, share, mean_stay = self.baseline(references)
        births, notes = births_by_year(years, self.births, self.projection)
        admissions = share * self.eq_3(network, births / births[0], years - years[0])
        name = int.from_bytes(hashlib.sha256(self.site.encode()).digest()[:8], "big")
        rng, size = np.random.default_rng([self.seed, name]), (self.projection.resamples, 2)
        pairs, which = np.unique(
            rng.integers(len(references), size=size), axis=0, return_inverse=True
        )
        own, carried = _occupancy_per_admission(self.daily, self.stay, references, pairs)
        tables = []
        for year, now, before in zip(years, admissions, [admissions[0], *admissions], strict=False):
            load, expected = now / DAYS_A_YEAR * mean_stay, now * own + before * carried
            by_pair = np.array(
                [beds_by_strategy(Demand(days), self.risk, load) for days in expected]
            )
            table = strategies(self.risk).assign(year=year, admissions=now)
            table.loc[table["strategy"] == "average", "unrounded"] = average_beds(load)
            beds = by_pair[which.ravel()]
            summary = (
                *np.quantile(beds, [0.5, 0.25, 0.75], axis=0),
                beds.mean(0),
                beds.std(0, ddof=1),
            )
            tables.append(table.assign(**dict(zip(_SUMMARY, summary, strict=True))))
        return Projected(stacked(tables, *_COLUMNS, *_SUMMARY), notes)

    def _observed(self, rows: pd.DataFrame) -> pd.DataFrame:
        """One year's rows of a projection, with the columns that `validation` adds."""
        year = self.history.daily[self.history.dates.year == rows["year"].iloc[0]]
        census = year.loc[year["settled"] | ~year["settled"].any(), "census"].to_numpy()
        by_rules = beds_by_strategy(Demand(census), self.risk)[:2]
        passed = np.quantile(census, 1 - rows["alpha"][2:], method="inverted_cdf")
        full = rows["gamma"].fillna(1) * rows["median"]
        return rows.assign(
            observed_admissions=int(year["admissions"].sum()),
            observed=[*by_rules, *map(round_up, passed / rows["gamma"][2:])],
            days_over=(census[:, None] > full.to_numpy() + 1e-9).mean(axis=0),
        )
