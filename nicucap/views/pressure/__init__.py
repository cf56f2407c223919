"""What a full unit hides, and the census that it will see."""

from nicucap.views.pressure.findings import census_forecast, full_unit, pressure_doubts

__all__ = ["census_forecast", "full_unit", "pressure_doubts"]
