"""An earlier run's plan, set against what happened and against this run's."""

from nicucap.model.review.causes import changed_keys, explain_change
from nicucap.model.review.outcome import match_sites, score_plan

__all__ = ["changed_keys", "explain_change", "match_sites", "score_plan"]
