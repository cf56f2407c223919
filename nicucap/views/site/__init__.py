"""A site's chapter."""

from nicucap.views.site.backtest import backtest_summary, backtest_table, site_verdict
from nicucap.views.site.cautions import site_warnings
from nicucap.views.site.chapter import census_chart, methods_compared, site_headline

__all__ = [
    "backtest_summary",
    "backtest_table",
    "census_chart",
    "methods_compared",
    "site_headline",
    "site_verdict",
    "site_warnings",
]
