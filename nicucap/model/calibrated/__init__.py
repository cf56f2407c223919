"""The same queue, estimated so that a stated risk is the risk delivered."""

from nicucap.model.calibrated.nights import fit_nights
from nicucap.model.calibrated.rates import fit_rates
from nicucap.model.calibrated.occupancy import model_occupancy, demand_in, calibrated_capacity
from nicucap.model.calibrated.projection import project_growth, project_beds, bridge

__all__ = [
    "bridge",
    "calibrated_capacity",
    "demand_in",
    "fit_nights",
    "fit_rates",
    "model_occupancy",
    "project_beds",
    "project_growth",
]
