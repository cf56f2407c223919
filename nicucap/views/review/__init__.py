"""Last year's plan: what happened, and why this year's differs."""

from nicucap.views.review.last_year import last_plan, triggers_reviewed, why_it_differs

__all__ = ["last_plan", "triggers_reviewed", "why_it_differs"]
