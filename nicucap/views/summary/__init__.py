"""Page one's figures, table and chart, and the doubts."""

from nicucap.views.summary.doubts import doubts_table, grave_doubts, site_doubts
from nicucap.views.summary.figures import all_sites_table, need_chart, need_table
from nicucap.views.summary.need import backtest_figures, horizon_figures, need_figures
from nicucap.views.summary.page import has_room_for_chart, unused_keys

__all__ = [
    "all_sites_table",
    "backtest_figures",
    "doubts_table",
    "grave_doubts",
    "has_room_for_chart",
    "horizon_figures",
    "need_chart",
    "need_figures",
    "need_table",
    "site_doubts",
    "unused_keys",
]
