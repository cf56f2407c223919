"""What a projection starts from: yearly admissions, Eq. 3's baseline, births and the horizon."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from nicucap.core.errors import InputError
from nicucap.model.history import DAYS_A_YEAR, History
from nicucap.parameters.outlook import ProjectionKeys, SiteProjection

_QUIET_DAYS, _QUIET_ADMISSIONS = 14, 6
"""A judgement: a year is complete if it lacks at most so many days, and fewer than so many
admissions would be expected on them.
"""
YEARS_AHEAD = 5
"""A judgement: the length of a usual capital plan."""
MOST_YEARS_AHEAD = 50
"""A limit on the work, well beyond any plan."""

Eq3 = Callable[[float, Any, Any], Any]
"""The notebook's Eq. 3. It takes baseline admissions, the ratio of births, and the years on."""


@dataclass(frozen=True)
class Baseline:
    """What a projection starts from.

    `network_admissions` (A_base) and `share` (s_m) are means over `baseline_years` (Y_h^ω);
    `mean_stay` is weighted by admissions over `reference_years` (Y_h^ν).
    """

    reference_years: tuple[int, ...]
    baseline_years: tuple[int, ...]
    network_admissions: float
    share: float
    mean_stay: float


def yearly_table(histories: Mapping[str, History]) -> pd.DataFrame:
    """A row a site and year of admission: `site`, `year`, `admissions`, `mean_stay`, `days`.

    `days` are those with data; the year is `complete` if it has them all. As a window may run
    from the first admission to the last, it may lack a few days that could be empty by chance.
    """
    tables = []
    for site, history in histories.items():
        daily = history.daily[history.observed]
        years = daily.assign(bed_days=daily["admissions"] * daily["mean_los"], days=1).groupby(
            daily["date"].dt.year.rename("year")
        )
        totals = years[["admissions", "bed_days", "days"]].sum().reset_index()
        leap = pd.to_datetime(totals["year"], format="%Y").dt.is_leap_year
        missing = DAYS_A_YEAR + leap - totals["days"]
        unseen = missing * totals["admissions"] / totals["days"]
        columns = {
            "site": site,
            "year": totals["year"].astype(int),
            "admissions": totals["admissions"].astype(int),
            "mean_stay": totals["bed_days"] / totals["admissions"],
            "days": totals["days"],
            "complete": (missing <= _QUIET_DAYS) & (unseen < _QUIET_ADMISSIONS),
        }
        tables.append(pd.DataFrame(columns))
    return pd.concat(tables, ignore_index=True)


def baseline(
    yearly: pd.DataFrame, site: str, reference_years: Sequence[int], recent_years: int
) -> Baseline:
    """The site's baseline. Its network is the sites that are complete in all its baseline years."""
    complete = yearly[yearly["complete"]]
    recent = sorted(reference_years)[-recent_years:]
    counts = complete.pivot(index="year", columns="site", values="admissions").loc[recent]
    network = counts.dropna(axis="columns").sum(axis="columns")
    own = complete[(complete["site"] == site) & complete["year"].isin(reference_years)]
    return Baseline(
        reference_years=tuple(sorted(reference_years)),
        baseline_years=tuple(recent),
        network_admissions=float(network.mean()),
        share=float((counts[site] / network).fillna(0).mean()),
        mean_stay=float(
            (own["admissions"] * own["mean_stay"]).sum() / (own["admissions"].sum() or 1)
        ),
    )


def births_by_year(
    years: np.ndarray, births: pd.DataFrame, projection: SiteProjection
) -> tuple[np.ndarray, list[str]]:
    """K_y for each year, and what had to be assumed. With no births to follow, each is 1."""
    level = np.ones(len(years))
    flat = "held flat" if projection.drift == 1 else "changed by the stated drift alone"
    if births.empty:
        return level, [f"Admissions are {flat}."]
    births = births.sort_values("year")
    first, last = births["year"].iloc[[0, -1]]
    if last < years[0] or first > years[-1]:
        return level, [f"The births given do not cover these years, so admissions are {flat}."]
    notes = []
    if first > years[0]:
        notes.append(f"The births given begin in {first}; earlier years take that year's figure.")
    if last < years[-1]:
        notes.append(f"The births given end in {last}; later years take that year's figure.")
    born = np.interp(years, births["year"].to_numpy(float), births["births"].to_numpy(float))
    return born, notes


def check_horizon(yearly: pd.DataFrame, projection: ProjectionKeys) -> None:
    """Stop the run if a stated horizon is within the data, or over fifty years beyond them."""
    data_end = int(yearly["year"].max())
    first = int(max(yearly.loc[yearly["complete"], "year"], default=data_end - 1)) + 1
    last, stated = data_end + MOST_YEARS_AHEAD, projection.horizon
    if stated is not None and not first <= stated <= last:
        why = f"a projection goes at most {MOST_YEARS_AHEAD} years beyond the data"
        raise InputError(
            f"projection.horizon is {stated}, but "
            f"{'the data already cover that year' if stated < first else why}. "
            f"Set it to a year from {first} to {last}, or leave it out."
        )


def horizon_year(yearly: pd.DataFrame, births: pd.DataFrame, projection: ProjectionKeys) -> int:
    """The stated horizon; else the last year of births; else five years after the data end.

    Births that end with the coming year leave nothing to project, and do not set it. Nor do they
    set it more than fifty years on.
    """
    check_horizon(yearly, projection)
    data_end = int(yearly["year"].max())
    last_births = min(int(max(births["year"], default=0)), data_end + MOST_YEARS_AHEAD)
    by_default = last_births if last_births > data_end + 1 else data_end + YEARS_AHEAD
    return projection.horizon or by_default
