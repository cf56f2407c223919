"""Sentences, tables and charts, computed from the results of a run.

Each package here is a part of the report, and its `__all__` is public as `nc.views`.
"""

import pkgutil
from importlib import import_module
from typing import Any

_PARTS = [import_module(f"{__name__}.{part.name}") for part in pkgutil.iter_modules(__path__)]
_VIEWS = {name: getattr(part, name) for part in _PARTS for name in getattr(part, "__all__", ())}
globals().update(_VIEWS)
__all__ = sorted(_VIEWS)


def __getattr__(name: str) -> Any:
    raise AttributeError(f"nc.views has no {name!r}. docs/api.md lists what it has.")
