"""The appendices: tables across sites, diagnostics and data quality."""

from nicucap.views.appendix.across_sites import (
    backtest_across_sites,
    births_table,
    capacity_tables,
    projection_tables,
    rate_test_tables,
    stay_tables,
    stl_table,
    stl_trends_chart,
    utilization_tables,
    variance_table,
)
from nicucap.views.appendix.data import (
    data_quality,
    stay_and_volume,
    transfers_before_and_after,
    yearly_admissions,
)
from nicucap.views.appendix.diagnostics import (
    rate_findings,
    rates_chart,
    sensitivity_table,
    stay_chart,
    stay_findings,
    utilization_chart,
)

__all__ = [
    "backtest_across_sites",
    "births_table",
    "capacity_tables",
    "data_quality",
    "projection_tables",
    "rate_findings",
    "rate_test_tables",
    "rates_chart",
    "sensitivity_table",
    "stay_and_volume",
    "stay_chart",
    "stay_findings",
    "stay_tables",
    "stl_table",
    "stl_trends_chart",
    "transfers_before_and_after",
    "utilization_chart",
    "utilization_tables",
    "variance_table",
    "yearly_admissions",
]
