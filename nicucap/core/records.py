"""The shapes in which stays travel from the reader to the model.

A frame of stays has one row a stay:

    site        str       where it is counted
    admitted    datetime  local wall-clock time; a bare date is its 00:00
    discharged  datetime  likewise; NaT for an open stay
    los         float     days in the unit; for an open stay, days up to `Window.as_of`

and, where the extract gives them:

    gestation     float   completed weeks at birth; NaN when not given
    birth_weight  float   grams; NaN when not given
    levels        str     a digit for each date from admission to discharge (for an open stay, to
                          `Window.as_of`), both included: that day's level of care, 0 being the
                          highest. A midnight is spent at the level of the date that it ends.
                          None when not given.

Before transfers are given back it also has:

    patient     Int64     a serial number in place of the hospital's id; NA without ids
    origin      str       the site that should have had the patient; None when not given
    reason      str       the transfer reason as written; None when not given

Any other column is a kept one: a column of the extract that `columns.keep` names, under the header
as it is written there. Its values are text, and None when blank. A stay that was joined from
several rows has the first value given. `kept_columns` tells them from ours.
"""

from dataclasses import dataclass
from datetime import date, datetime, timedelta
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd

OWN_COLUMNS = (
    *("site", "admitted", "discharged", "los", "gestation", "birth_weight", "levels"),
    *("patient", "origin", "reason"),
    *("full_los", "mid_stay", "came_back"),
)
"""The columns that the reader and the model give a frame of stays. No kept column is so named."""


def kept_columns(stays: "pd.DataFrame") -> list[str]:
    """The further columns that travel with some stays, from `columns.keep` or from a notebook."""
    return [name for name in stays.columns if name not in OWN_COLUMNS]


@dataclass(frozen=True)
class Period:
    """A run of dates, both inclusive, and what to call it."""

    start: date
    end: date
    name: str


@dataclass(frozen=True)
class Window:
    """The dates, both inclusive, for which an extract holds all of a site's admissions.

    Stays admitted outside them, or in a gap, count in the census and in nothing else.
    """

    start: date
    end: date
    as_of: datetime
    """When the extract was taken: open stays are censored here."""
    starts_full: bool = False
    """Patients already in a bed at `start` are in the extract, so no warm-up is needed."""
    completed_only: bool = False
    """Stays still open at `as_of` are missing; `end` has been moved back to allow for that."""
    closed: bool = False
    """The site stopped admitting long before the rest of the extract ends."""
    gaps: tuple[tuple[date, date], ...] = ()
    """Runs of dates, both inclusive, that are missing from the extract."""
    leave_out: tuple[Period, ...] = ()
    """Periods that the analyst says are no guide to the future."""
    changes: tuple[date, ...] = ()
    """Dates from which the site is known to be a different unit."""
    closed_on: date | None = None
    """The site is known to have closed, and needs no beds. `closed` alone may be missing data."""
    plan_from: date | None = None
    """For a site that has closed, the first of the twelve months that the others plan for."""
    took_in: tuple[str, ...] = ()
    """The sites, closed or merged, whose past stays have been added to this one's."""

    @property
    def days(self) -> int:
        """The number of dates with data."""
        missing = sum((last - first).days + 1 for first, last in self.gaps)
        return (self.end - self.start).days + 1 - missing

    def day_after(self, admitted: "pd.Series") -> date:
        """The day after the data end. An extract of completed stays runs on past `end`."""
        runs_on = self.completed_only and len(admitted)
        return (max(admitted.max().date(), self.end) if runs_on else self.end) + timedelta(days=1)


@dataclass(frozen=True, eq=False)
class EarlierRun:
    """An earlier run's release, parameters (as in run.json) and result files.

    A file that the run lacks is an empty frame.
    """

    version: str
    parameters: dict[str, Any]
    plan: "pd.DataFrame"
    capacity: "pd.DataFrame"
    rates: "pd.DataFrame"
    occupancy: "pd.DataFrame"
    forecast: "pd.DataFrame"
    levels: "pd.DataFrame"
    triggers: "pd.DataFrame | None" = None
