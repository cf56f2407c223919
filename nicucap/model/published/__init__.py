"""The method of the paper, as printed. The names here are the ones that notebooks call."""

# ruff: noqa: F401
from nicucap.model.published.cox import OccupancyEffect, occupancy_effect
from nicucap.model.published.diagnostics import poisson_tests, trend_tests
from nicucap.model.published.occupancy import mean_occupancy, sensitivity, settled_demand
from nicucap.model.published.outlook import yearly_table
from nicucap.model.published.projection import Projector
from nicucap.model.published.smoothing import rank_stl
from nicucap.model.published.stay_fit import (
    choose_stay,
    fit_stays,
    shape_stability,
    survival_curves,
)
from nicucap.model.published.usage import utilization, weighted_utilization

__all__ = [name for name, value in globals().items() if callable(value)]
