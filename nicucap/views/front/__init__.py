"""The tables and charts for the planner's questions. Their sentences are in `60_needs`."""

from nicucap.views.front.future import causes_table, fan_chart
from nicucap.views.front.groups import groups_table, most_sent_away
from nicucap.views.front.tradeoffs import days_short_table
from nicucap.views.front.what_if import change_by_level, scenarios_compared

__all__ = [
    "causes_table",
    "days_short_table",
    "fan_chart",
    "groups_table",
    "most_sent_away",
    "change_by_level",
    "scenarios_compared",
]
