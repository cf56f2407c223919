"""The method of the paper, as printed. The names here are the ones that notebooks call."""

from nicucap.model.published.cox import OccupancyEffect, occupancy_effect
from nicucap.model.published.diagnostics import monthly_table, poisson_tests, trend_tests
from nicucap.model.published.occupancy import (
    expected_occupancy,
    mean_occupancy,
    published_demand,
    sensitivity,
    settled_demand,
    variance_sensitivity,
)
from nicucap.model.published.outlook import Baseline, yearly_table
from nicucap.model.published.projection import Projected, Projector
from nicucap.model.published.smoothing import Smoothed, smooth
from nicucap.model.published.stay_fit import (
    StayModel,
    choose_stay,
    fit_stays,
    shape_stability,
    survival_curves,
)
from nicucap.model.published.usage import utilization, weighted_utilization

__all__ = [
    "Baseline",
    "OccupancyEffect",
    "Projected",
    "Projector",
    "Smoothed",
    "StayModel",
    "choose_stay",
    "expected_occupancy",
    "fit_stays",
    "mean_occupancy",
    "monthly_table",
    "occupancy_effect",
    "poisson_tests",
    "published_demand",
    "sensitivity",
    "settled_demand",
    "shape_stability",
    "smooth",
    "survival_curves",
    "trend_tests",
    "utilization",
    "variance_sensitivity",
    "weighted_utilization",
    "yearly_table",
]
