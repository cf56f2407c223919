"""Beds by level of care, the nurses to open them, and what they cost."""

# ruff: noqa: F401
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
from nicucap.model.levels.plan import by_level, later_years, plan_by_level

__all__ = [name for name, value in globals().items() if callable(value)]
