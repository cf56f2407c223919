"""The whole parameter file. Each neighbouring module holds the keys of one topic."""

import datetime
from pathlib import Path
from typing import Literal, Self

from pydantic import Field, model_validator

from nicucap.parameters.base import BySite, File, Group, Many
from nicucap.parameters.census import CensusKeys
from nicucap.parameters.demand import DemandKeys
from nicucap.parameters.extract import ExtractKeys
from nicucap.parameters.levels import LevelKeys
from nicucap.parameters.network import NetworkKeys
from nicucap.parameters.outlook import OutlookKeys
from nicucap.parameters.published import PublishedKeys
from nicucap.parameters.scenarios import check_names


class Report(Group):
    """The title block and the page. `by` is the kept columns by which demand is broken down."""

    title: str | None = None
    organization: str | None = None
    period: str | None = None
    date: datetime.date | None = None
    logo: File | None = None
    paper: Literal["a4", "letter"] = "a4"
    synthetic: bool = False
    by: Many[str] = ()


class Words(Group):
    """What the report calls patients and beds."""

    patient: str = "patient"
    patients: str = "patients"
    bed: str = "bed"
    beds: str = "beds"


class Parameters(
    NetworkKeys, OutlookKeys, PublishedKeys, DemandKeys, LevelKeys, CensusKeys, ExtractKeys
):
    """A whole parameter file."""

    format_version: Literal[1] = 1
    previous: Path | None = None
    renamed: BySite[str] = {}
    report: Report = Report()
    words: Words = Words()
    suppress_below: int = Field(default=5, ge=0, le=100)
    seed: int = Field(default=2016, ge=0)

    @model_validator(mode="after")
    def _known_names(self) -> Self:
        check_names(self.scenarios, self.report.by, self.levels, self.columns.keep)
        return self
