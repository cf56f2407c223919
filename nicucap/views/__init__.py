"""Sentences, tables and charts, computed from the results of a run."""

from nicucap.views.appendix import (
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
from nicucap.views.cautions import backtest_table, site_verdict, site_warnings
from nicucap.views.chapter import census_chart, methods_compared, site_headline
from nicucap.views.data import (
    data_quality,
    stay_and_volume,
    transfers_before_and_after,
    yearly_admissions,
)
from nicucap.views.diagnostics import (
    rate_findings,
    rates_chart,
    sensitivity_table,
    stay_chart,
    stay_findings,
    utilization_chart,
)
from nicucap.views.future import projection_table, site_outlook, why_need_changes
from nicucap.views.placement import best_places, hidden_load, pooled_need
from nicucap.views.summary import all_sites_table, page_one
from nicucap.views.tradeoffs import bed_curve_chart, months_and_surge, one_more_bed
from nicucap.views.what_if import scenarios_compared

__all__ = [
    "all_sites_table",
    "backtest_across_sites",
    "backtest_table",
    "bed_curve_chart",
    "best_places",
    "births_table",
    "capacity_tables",
    "census_chart",
    "data_quality",
    "hidden_load",
    "methods_compared",
    "months_and_surge",
    "one_more_bed",
    "page_one",
    "pooled_need",
    "projection_table",
    "projection_tables",
    "rate_findings",
    "rate_test_tables",
    "rates_chart",
    "scenarios_compared",
    "sensitivity_table",
    "site_headline",
    "site_outlook",
    "site_verdict",
    "site_warnings",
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
    "why_need_changes",
    "yearly_admissions",
]
