"""A site's chapter."""

from nicucap.views.site.backtest import backtest_table, site_verdict
from nicucap.views.site.cautions import check_doubts
from nicucap.views.site.chapter import riskiest_months, sent_elsewhere, site_figures

__all__ = [
    "backtest_table",
    "check_doubts",
    "riskiest_months",
    "sent_elsewhere",
    "site_figures",
    "site_verdict",
]
