"""Ways of providing beds, compared once, and the steps to the one that is chosen."""

from nicucap.model.options.comparison import Comparison
from nicucap.model.options.outlook import Outlook
from nicucap.model.options.triggers import triggers_passed

__all__ = ["Comparison", "Outlook", "triggers_passed"]
