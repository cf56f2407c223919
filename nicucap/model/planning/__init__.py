"""The public names for checking a plan and answering a planner's questions with it."""

from nicucap.model.planning.backtest import score_backtest, verdict
from nicucap.model.planning.checks import check_site
from nicucap.model.planning.placement import allocation
from nicucap.model.planning.pooling import pooling
from nicucap.model.planning.recommendation import site_plan, total_need
from nicucap.model.planning.scenarios import calibrated_sensitivity, run_scenarios
from nicucap.model.planning.tradeoffs import bed_curve, monthly_risk, surge_options
from nicucap.model.published.outlook import check_horizon, horizon_year
from nicucap.model.transfers import site_loads

__all__ = [
    "allocation",
    "bed_curve",
    "calibrated_sensitivity",
    "check_horizon",
    "check_site",
    "horizon_year",
    "monthly_risk",
    "pooling",
    "run_scenarios",
    "score_backtest",
    "site_loads",
    "site_plan",
    "surge_options",
    "total_need",
    "verdict",
]
