"""Plan from a census alone: daily counts of occupied beds, with no stays."""

from nicucap.model.census.backtest import backtest
from nicucap.model.census.outlook import fit_census
from nicucap.model.census.plan import bed_options, beds_today, site_plan
from nicucap.model.census.sites import ended_sites, sites_left_out

__all__ = [
    "backtest",
    "bed_options",
    "beds_today",
    "ended_sites",
    "fit_census",
    "site_plan",
    "sites_left_out",
]
