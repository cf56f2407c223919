"""The planner's questions, after page one."""

from nicucap.views.front.future import projection_table, site_outlook, why_need_changes
from nicucap.views.front.hidden_load import hidden_load
from nicucap.views.front.placement import best_places, pooled_need
from nicucap.views.front.tradeoffs import bed_curve_chart, months_and_surge, one_more_bed
from nicucap.views.front.what_if import scenarios_compared

__all__ = [
    "bed_curve_chart",
    "best_places",
    "hidden_load",
    "months_and_surge",
    "one_more_bed",
    "pooled_need",
    "projection_table",
    "scenarios_compared",
    "site_outlook",
    "why_need_changes",
]
