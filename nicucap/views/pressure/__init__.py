"""What a full unit hides, and the census that it will see."""

from nicucap.views.pressure.findings import admissions_chart, pressure_doubts

__all__ = ["admissions_chart", "pressure_doubts"]
