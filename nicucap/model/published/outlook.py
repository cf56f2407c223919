"""What a projection starts from: yearly admissions, births and the horizon."""

import calendar
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from nicucap.core.errors import InputError
from nicucap.model.history import DAYS_A_YEAR, History
from nicucap.model.tables import stacked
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
        table = years[["admissions", "bed_days", "days"]].sum().reset_index().assign(site=site)
        missing = DAYS_A_YEAR + table["year"].map(calendar.isleap) - table["days"]
        unseen = missing * table["admissions"] / table["days"]
        table["mean_stay"] = table["bed_days"] / table["admissions"]
        tables.append(
            table.assign(complete=(missing <= _QUIET_DAYS) & (unseen < _QUIET_ADMISSIONS))
        )
    yearly = stacked(tables, "site", "year", "admissions", "mean_stay", "days", "complete")
    return yearly.astype({"year": int, "admissions": int})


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
