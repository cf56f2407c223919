"""The public names for checking a plan and answering a planner's questions with it."""

# ruff: noqa: F401
from nicucap.model.planning.backtest import score_backtest, verdict
from nicucap.model.planning.checks import check_site
from nicucap.model.planning.recommendation import site_plan, total_need
from nicucap.model.planning.scenarios import calibrated_sensitivity, run_scenarios
from nicucap.model.planning.sharing import allocation, pooling
from nicucap.model.planning.tradeoffs import bed_curve, monthly_risk, surge_options
from nicucap.model.published.outlook import check_horizon, horizon_year
from nicucap.model.transfers import site_loads

__all__ = [name for name, value in globals().items() if callable(value)]
