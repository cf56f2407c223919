"""The same queue, estimated so that a stated risk is the risk delivered."""

# ruff: noqa: F401
from nicucap.model.calibrated.findings import event_doubts, list_events
from nicucap.model.calibrated.growth import project_growth
from nicucap.model.calibrated.named import apply_events
from nicucap.model.calibrated.nights import stay_factor, with_tail
from nicucap.model.calibrated.occupancy import (
    calibrated_capacity,
    demand_in,
    model_occupancy,
    survival_by_day,
    with_distribution,
)
from nicucap.model.calibrated.projection import bridge, days_in_year, project_beds
from nicucap.model.calibrated.rates import fit_rates

__all__ = [name for name, value in globals().items() if callable(value)]
