"""Plan from a census alone: daily counts of occupied beds, with no stays."""

# ruff: noqa: F401
from nicucap.model.census.backtest import backtest
from nicucap.model.census.outlook import fit_census
from nicucap.model.census.plan import bed_options, beds_today, site_plan
from nicucap.model.census.sites import ended_sites, sites_left_out

__all__ = [name for name, value in globals().items() if callable(value)]
