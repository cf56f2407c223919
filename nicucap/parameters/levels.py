"""Parameters for today's beds, levels of care, nurses and costs."""

from pathlib import Path
from typing import Annotated

from pydantic import Field

from nicucap.parameters.base import Group, Many, Site


class LevelKeys(Group):
    beds: dict[Site, Annotated[int, Field(ge=0, le=10_000)]] = {}
    care_days: Many[Path] = ()
