"""Parameters that say how to read the extract."""

from datetime import date
from pathlib import Path
from typing import Literal, Self
from zoneinfo import ZoneInfo

from pydantic import Field, field_validator, model_validator

from nicucap.parameters.base import Group, Many


class Columns(Group):
    """Headers of the extract's columns, for those that are not recognized unaided."""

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
    other_ends: Many[str] = ()
    level_days: dict[str, Many[str]] = {}
    ignore: Many[str] = ()


class Reading(Group):
    """Settles what the extract leaves ambiguous. A key left out is decided from the data."""

    sheet: Many[str] = ()
    encoding: str | None = None
    site_per_file: bool | None = None
    date_order: Literal["day_first", "month_first", "year_first"] | None = None
    swapped_dates: bool | None = None
    time_zone: str | None = None
    stay_unit: Literal["days", "hours", "minutes"] | None = None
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
    shifted_dates: Literal["ignore"] | None = None
    missing_days: int = Field(2, ge=0, le=60)
    level_numbers: Literal["bapm", "us"] | None = None
    level_codes: dict[str, Many[str]] = {}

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
    admissions: Many[Path] = ()
    columns: Columns = Columns()
    reading: Reading = Reading()
