"""Beds by level of care, nurses and cost."""

from nicucap.views.levels.cots import (
    cots_by_level,
    levels_by_year,
    mix_tested,
    site_mix,
    without_levels,
)
from nicucap.views.levels.gestation import gestation_table
from nicucap.views.levels.nurses import nurses_table
from nicucap.views.levels.prices import cost_of_gap, cost_of_scenarios, scenarios_by_level

__all__ = [
    "cost_of_gap",
    "cost_of_scenarios",
    "cots_by_level",
    "gestation_table",
    "levels_by_year",
    "mix_tested",
    "nurses_table",
    "scenarios_by_level",
    "site_mix",
    "without_levels",
]
