"""The board paper's figures, and the terms that it shares with the report's glossary."""

from nicucap.views.board.decision import plan_figures
from nicucap.views.board.sites import nurse_figures, planned_beds_table, strain_figures
from nicucap.views.board.terms import glossary

__all__ = ["glossary", "nurse_figures", "plan_figures", "planned_beds_table", "strain_figures"]
