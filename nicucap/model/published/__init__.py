"""The method of the paper, as printed. The names here are the ones that notebooks call."""

from nicucap.model.published.cox import OccupancyEffect, occupancy_effect
from nicucap.model.published.diagnostics import poisson_tests, trend_tests
from nicucap.model.published.occupancy import (
    mean_occupancy,
    sensitivity,
    settled_demand,
    variance_sensitivity,
)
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

__all__ = [
    "OccupancyEffect",
    "Projector",
    "choose_stay",
    "fit_stays",
    "mean_occupancy",
    "occupancy_effect",
    "poisson_tests",
    "rank_stl",
    "sensitivity",
    "settled_demand",
    "shape_stability",
    "survival_curves",
    "trend_tests",
    "utilization",
    "variance_sensitivity",
    "weighted_utilization",
    "yearly_table",
]
