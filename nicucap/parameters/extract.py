"""Parameters that say how to read the extract."""

from datetime import date
from pathlib import Path
from typing import Literal, Self
from zoneinfo import ZoneInfo

from pydantic import Field, field_validator, model_validator

from nicucap.core.records import OWN_COLUMNS
from nicucap.parameters.base import Group, Many, Some
from nicucap.parameters.census import CensusColumns

Shape = Literal[
    "stays", "returns", "events", "care_days", "midnights", "counts", "sites_across", "dates_across"
]
"""What one row of a table is. docs/reading.md describes each."""
DateOrder = Literal["day_first", "month_first", "year_first", "by_length"]
StayUnit = Literal["days", "hours", "minutes"]
Numbering = Literal["bapm", "nhs", "us"]
EventCodes = dict[Literal["admitted", "discharged"], Many[str]]
_NEEDED_ROLES = {
    **dict.fromkeys(["stays", "returns"], ("admitted", "discharged los")),
    **dict.fromkeys(["care_days", "midnights"], ("care_date",)),
    **dict.fromkeys(["sites_across", "dates_across"], ("date", "occupied")),
    "events": ("event_date", "event", "patient stay_id"),
    "counts": ("date", "occupied percent"),
}
"""The roles that each shape must have, a row's own date first. A space stands for "or"."""


class Columns(Group):
    """Headers of the extract's columns, for those that are not recognized unaided.

    A date in several columns is written `Year + Month + Day`.
    """

    site: str | None = None
    admitted: str | None = None
    admitted_time: str | None = None
    discharged: str | None = None
    discharged_time: str | None = None
    los: str | None = None
    patient: str | None = None
    stay_id: str | None = None
    origin: str | None = None
    transfer_reason: str | None = None
    gestation: str | None = None
    birth_weight: str | None = None
    level: str | None = None
    care_date: str | None = None
    event: str | None = None
    event_date: str | None = None
    event_time: str | None = None
    return_period: str | None = None
    other_ends: Many[str] = ()
    level_days: dict[str, Many[str]] = {}
    ignore: Many[str] = ()
    keep: Many[str] = ()
    """Further columns that stay with each stay, through to the notebooks."""

    @field_validator("keep")
    @classmethod
    def _not_our_own(cls, headers: tuple[str, ...]) -> tuple[str, ...]:
        for header in (header for header in headers if header in OWN_COLUMNS):
            raise ValueError(
                f'"{header}" is the name of a column that nicucap makes; write it with a capital, '
                f'as "{header.capitalize()}", which finds the same column'
            )
        return tuple(dict.fromkeys(headers))


class Layout(Group):
    """The whole description of one table: what the reader decides, and `check --save` writes."""

    shape: Shape
    columns: dict[str, Many[str]]
    """The headers for each role. The roles are the keys of `columns` or `census_columns`."""
    level_days: dict[str, Many[str]] = {}
    """The headers that count the days at each level of care."""
    unused: Many[str] = ()
    event_codes: EventCodes = {}
    """The values of the `event` column that begin a stay, and those that end one."""
    fill_down: Many[str] = ()
    """The roles whose value is written only on the first of its rows."""
    skip_undated: bool = False
    """Rows with neither date are of patients who never reached the unit."""
    date_order: DateOrder | None = None
    """`by_length` is a file that mixes both orders, in which each row's stay column decides."""
    swapped_dates: Many[str] = ()
    """The roles whose day and month are exchanged back where the day is 12 or less."""
    lengths_from: Literal["dates", "los", "both"] | None = None
    """Under `both` the dates count, and the stay column fills in a missing discharge."""
    stay_unit: StayUnit | Literal["seconds"] | None = None
    inclusive: bool | None = None
    level_numbers: Numbering | Literal["unknown"] | None = None

    @model_validator(mode="after")
    def _complete(self) -> Self:
        roles = {role for role, headers in self.columns.items() if headers}
        known = {*Columns.model_fields, *CensusColumns.model_fields, "off_unit_days"}
        for role in sorted(self.columns.keys() - (known & roles)):
            raise ValueError(f"`{role}` is not a role with a header; correct or remove it")
        needed = [*_NEEDED_ROLES[self.shape], *self.fill_down, *self.swapped_dates]
        needed += ["discharged"] * ("other_ends" in roles) + ["available"] * ("percent" in roles)
        for choices in needed:
            if not roles & set(choices.replace("admitted", _NEEDED_ROLES[self.shape][0]).split()):
                raise ValueError(f"its `columns` need {choices.replace(' ', ' or ')}; add that")
        return self


class Reading(Group):
    """Settles what the extract leaves ambiguous. A key left out is decided from the data."""

    shape: Shape | None = None
    where: dict[str, Some[str]] = {}
    """Only rows with one of these values under each of these headers are read."""
    event_codes: EventCodes = {}
    total_sites: Many[str] | None = None
    same_sites: dict[str, str] | None = None
    """Another name for a site, and the site that it is."""
    zero_stays: Literal["keep", "skip"] | None = None
    sheet: Many[str] = ()
    encoding: str | None = None
    site_per_file: bool | None = None
    date_order: DateOrder | None = None
    swapped_dates: bool | None = None
    time_zone: str | None = None
    stay_unit: StayUnit | None = None
    inclusive: bool | None = None
    join_hours: float = Field(1, ge=0, le=72)
    selection: Literal["admission", "discharge", "overlap"] | None = None
    completed_only: bool | None = None
    start: date | None = None
    end: date | None = None
    longest_stay_days: float = Field(730, ge=1, le=3650)
    max_set_aside: float = Field(0.1, ge=0, le=1)
    hidden_rows: Literal["read", "skip"] | None = None
    equal_rows: Literal["keep", "merge"] | None = None
    twins_share_ids: bool | None = None
    """Whether rows with one id that are in the unit at once are different patients."""
    shifted_dates: Literal["ignore"] | None = None
    missing_days: int = Field(2, ge=0, le=60)
    level_numbers: Numbering | None = None
    level_codes: dict[str, Many[str]] = {}
    layouts: Many[Layout] = ()

    @field_validator("start", "end", mode="before")
    @classmethod
    def _not_a_number(cls, day: object) -> object:
        if str(day).isdecimal():
            raise ValueError("write a whole date, as 2024-03-31")
        return day

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str | None) -> str | None:
        try:
            "a".encode(name or "utf-8")
        except (LookupError, ValueError):
            raise ValueError(
                f"{name} is not an encoding; use a name such as utf-8, utf-16 or cp1250"
            ) from None
        return name

    @field_validator("time_zone")
    @classmethod
    def _known_zone(cls, name: str | None) -> str | None:
        try:
            if name is not None:
                ZoneInfo(name)
        except (KeyError, ValueError, OSError):
            raise ValueError(
                f"{name} is not a time zone; use a name such as America/Edmonton or Europe/London"
            ) from None
        return name

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.start and self.end and self.end < self.start:
            raise ValueError("`end` is before `start`; swap them")
        if self.selection == "discharge" and self.completed_only is False:
            raise ValueError(
                "an extract selected by discharge holds only completed stays; "
                "remove `completed_only`"
            )
        return self


class ExtractKeys(Group):
    """The top-level keys that name an extract of stays and say how to read it."""

    admissions: Many[Path] = ()
    columns: Columns = Columns()
    reading: Reading = Reading()
