"""Bed-capacity reports for intensive care.

Notebooks call the names here and those in the groups; docs/api.md lists the main ones. Each is
imported when first used, so that the command line starts quickly.
"""

from importlib import import_module
from typing import Any

__version__ = "0.4.0"

_GROUPS = {
    "calibrated": "model.calibrated",
    "census": "model.census",
    "flows": "model.flows",
    "levels": "model.levels",
    "options": "model.options",
    "pressure": "model.pressure",
    "planning": "model.planning",
    "published": "model.published",
    "review": "model.review",
    "views": "views",
}
_NAMES = {
    "Bullets": "core.blocks",
    "Chart": "core.blocks",
    "Heading": "core.blocks",
    "Note": "core.blocks",
    "Table": "core.blocks",
    "Text": "core.blocks",
    "show": "core.blocks",
    "rounded_count": "core.disclosure",
    "shared_count": "core.disclosure",
    "shared_counts": "core.disclosure",
    "unless_few": "core.disclosure",
    "Doubt": "core.doubts",
    "InputError": "core.errors",
    "Demand": "model.demand",
    "weigh_doubts": "model.doubts",
    "capacity_table": "model.demand",
    "History": "model.history",
    "site_histories": "model.history",
    "give_back_transfers": "model.transfers",
    "with_stays_outside": "model.transfers.outside",
    "read_births": "reading.births",
    "read_census": "reading.census",
    "read_previous": "reading.previous",
    "read_extract": "reading.extract",
    "Window": "core.records",
    "open_stage": "running.stage",
    "backtest_site": "method",
    "fit_at": "method",
    "need_as_admitted": "method",
    "Look": "views.common.look",
}
__all__ = sorted([*_GROUPS, *_NAMES])


def __getattr__(name: str) -> Any:
    if name in _GROUPS:
        return import_module(f"nicucap.{_GROUPS[name]}")
    if name in _NAMES:
        return getattr(import_module(f"nicucap.{_NAMES[name]}"), name)
    raise AttributeError(f"module 'nicucap' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
