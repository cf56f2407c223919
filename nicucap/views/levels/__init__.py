"""Tables of beds by level of care, gestation and nurses. Their sentences are in `60_needs`."""

from nicucap.views.levels.cots import (
    care_days_table,
    cots_by_level,
    gestation_table,
    levels_by_year,
    mix_tested,
)
from nicucap.views.levels.nurses import nurses_table

__all__ = [
    "care_days_table",
    "cots_by_level",
    "gestation_table",
    "levels_by_year",
    "mix_tested",
    "nurses_table",
]
