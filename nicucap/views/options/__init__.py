"""The options compared, and the steps to the chosen one."""

from nicucap.views.options.compared import options_table
from nicucap.views.options.steps import budget_table, phasing_table, spending_chart, triggers_table

__all__ = ["budget_table", "options_table", "phasing_table", "spending_chart", "triggers_table"]
