"""Full units: the demand that they hide, the census that they will see, and the daytime peak."""

# ruff: noqa: F401
from nicucap.model.pressure.estimate import find_pressure
from nicucap.model.pressure.forecast import forecast_census
from nicucap.model.pressure.peak import at_daily_peak, check_clock

__all__ = [name for name, value in globals().items() if callable(value)]
