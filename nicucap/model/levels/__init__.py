"""Beds by level of care, the nurses to open them, and what they cost."""

from nicucap.model.levels.activity import activity, gestation_bands
from nicucap.model.levels.backtest import backtest_doubts, backtest_mix
from nicucap.model.levels.case_mix import (
    fit_mix,
    mix_doubts,
    relative_costs,
    with_mix,
    within_designation,
)
from nicucap.model.levels.costs import gap_costs, scenario_costs
from nicucap.model.levels.days import census_by_level
from nicucap.model.levels.groups import by_group
from nicucap.model.levels.nurses import nurses_needed, with_posts
from nicucap.model.levels.plan import by_level, later_years, plan_by_level, scenario_levels

__all__ = [
    "activity",
    "backtest_doubts",
    "backtest_mix",
    "by_group",
    "by_level",
    "census_by_level",
    "fit_mix",
    "gap_costs",
    "gestation_bands",
    "later_years",
    "mix_doubts",
    "nurses_needed",
    "plan_by_level",
    "relative_costs",
    "scenario_costs",
    "scenario_levels",
    "with_mix",
    "within_designation",
    "with_posts",
]
