"""Full units: the demand that they hide, the census that they will see, and the daytime peak."""

from nicucap.model.pressure.estimate import find_pressure
from nicucap.model.pressure.forecast import forecast_census
from nicucap.model.pressure.peak import at_daily_peak, check_clock

__all__ = [
    "at_daily_peak",
    "check_clock",
    "find_pressure",
    "forecast_census",
]
