"""Beds in the years ahead, from resampled reference years; and the same tried on past years."""

import hashlib
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from nicucap.model.demand import Demand, average_beds, round_up, rule_85_beds
from nicucap.model.history import DAYS_A_YEAR, History
from nicucap.model.published.outlook import (
    Baseline,
    Eq3,
    baseline,
    births_by_year,
    horizon_year,
    yearly_table,
)
from nicucap.model.published.stay_fit import StayModel
from nicucap.parameters.demand import Risk
from nicucap.parameters.outlook import SiteProjection

_COLUMNS = ["year", "strategy", "alpha", "gamma", "admissions", "unrounded"]
_SUMMARY = ["median", "q25", "q75", "mean", "sd"]


def _no_rows() -> pd.DataFrame:
    table = pd.DataFrame(columns=_COLUMNS + _SUMMARY, dtype=float)
    return table.astype({"year": int, "strategy": str})


@dataclass(frozen=True, eq=False)
class Projected:
    """Beds by year and strategy. If there can be none, `table` is empty and `notes` say why.

    `table`: `year`, `strategy`, `alpha`, `gamma`, `admissions` (Â_m,y), `unrounded` (B_average),
    and the resamples' `median`, `q25`, `q75`, `mean` and `sd`.
    """

    table: pd.DataFrame = field(default_factory=_no_rows)
    baseline: Baseline | None = None
    notes: list[str] = field(default_factory=list)


def _draws(site: str, seed: int, years: int, resamples: int) -> tuple[np.ndarray, np.ndarray]:
    """The distinct (h, h′) pairs drawn, as positions, and which of them each resample has."""
    name = int.from_bytes(hashlib.sha256(site.encode()).digest()[:8], "big")
    drawn = np.random.default_rng([seed, name]).integers(years, size=(resamples, 2))
    pairs, which = np.unique(drawn, axis=0, return_inverse=True)
    return pairs, which.ravel()


def _calendar_year(daily: pd.DataFrame, year: int) -> pd.DataFrame:
    """A year's 365 rows: 29 February is dropped, and a date just off the window takes its edge."""
    dates = pd.date_range(f"{year}-01-01", f"{year}-12-31")
    common = dates[(dates.month != 2) | (dates.day != 29)]
    return daily.set_index("date").reindex(common, method="nearest")


def _occupancy_per_admission(
    daily: pd.DataFrame, stay: StayModel, years: tuple[int, ...], pairs: np.ndarray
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


def _summary(beds: np.ndarray) -> list[float]:
    """The figures of `_SUMMARY` for the beds of all the resamples."""
    return [*np.quantile(beds, [0.5, 0.25, 0.75]), beds.mean(), beds.std(ddof=1)]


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
            table = projected.table.assign(**dict.fromkeys(["admissions", *_SUMMARY], 0.0))
            table["unrounded"] *= 0
            return Projected(table, notes=["The site has closed."])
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
        table = projected.table[projected.table["year"].isin(later)].reset_index(drop=True)
        seen = pd.DataFrame([self._observed(row) for _, row in table.iterrows()])
        return replace(projected, table=table.join(seen))

    @cached_property
    def _yearly(self) -> pd.DataFrame:
        """`yearly`, in which this site has the stays of any that it took in."""
        if not self.history.window.took_in:
            return self.yearly
        others = self.yearly[~self.yearly["site"].isin([self.site, *self.history.window.took_in])]
        return pd.concat([others, yearly_table({self.site: self.history})], ignore_index=True)

    def _complete_years(self) -> list[int]:
        own = self._yearly[(self._yearly["site"] == self.site) & self._yearly["complete"]]
        return sorted(own["year"].tolist())

    def _references(self, years: list[int]) -> list[int]:
        """Those of these `years` that the parameters allow as reference years."""
        return [year for year in years if year in (self.projection.reference_years or years)]

    def _project(self, references: list[int], years: np.ndarray) -> Projected:
        """The beds in each of `years` under every strategy, by resampling the `references`."""
        base = baseline(self._yearly, self.site, references, self.projection.baseline_years)
        births, notes = births_by_year(years, self.births, self.projection)
        network = self.eq_3(base.network_admissions, births / births[0], years - years[0])
        admissions = base.share * network
        pairs, which = _draws(self.site, self.seed, len(references), self.projection.resamples)
        own, carried = _occupancy_per_admission(self.daily, self.stay, base.reference_years, pairs)
        rows = []
        for year, now, before in zip(years, admissions, [admissions[0], *admissions], strict=False):
            load = now / DAYS_A_YEAR * base.mean_stay
            for strategy, beds, unrounded in [
                ("average", round_up(average_beds(load)), average_beds(load)),
                ("rule_85", rule_85_beds(load), np.nan),
            ]:
                rows.append([year, strategy, np.nan, np.nan, now, unrounded, *[beds] * 4, 0.0])
            expected = now * own + before * carried
            if self.risk.over == "worst_day":
                expected = expected.max(axis=1, keepdims=True)
            demands = [Demand(days) for days in expected]
            census = {a: [demand.quantile(a) for demand in demands] for a in self.risk.alpha}
            for gamma in dict.fromkeys(self.risk.gamma):
                for alpha, counts in census.items():
                    summary = _summary(np.array([round_up(n / gamma) for n in counts])[which])
                    rows.append([year, "overflow", alpha, gamma, now, np.nan, *summary])
        return Projected(pd.DataFrame(rows, columns=_COLUMNS + _SUMMARY), base, notes)

    def _observed(self, row: pd.Series) -> dict[str, float]:
        """The columns that `validation` adds to one row of a projection."""
        year = self.history.daily[self.history.dates.year == row["year"]]
        census = year.loc[year["settled"] | ~year["settled"].any(), "census"].to_numpy()
        gamma = 1.0
        if row["strategy"] == "overflow":
            gamma = row["gamma"]
            beds = round_up(np.quantile(census, 1 - row["alpha"], method="inverted_cdf") / gamma)
        elif row["strategy"] == "average":
            beds = round_up(average_beds(census.mean()))
        else:
            beds = rule_85_beds(census.mean())
        return {
            "observed_admissions": int(year["admissions"].sum()),
            "observed": beds,
            "days_over": (census > gamma * row["median"] + 1e-9).mean(),
        }
