"""Measure the methods against known truth, and print the tables of docs/validation.md.

Usage: python run.py validate [PART ...]. The exit code is 1 if a target is missed.
"""

import pkgutil
import sys
from importlib import import_module

from tools import validation
from tools.validation.common import SHARED


def main() -> int:
    names = [module.name for module in pkgutil.iter_modules(validation.__path__)]
    topics = [import_module(f"tools.validation.{name}") for name in names]
    parts = {part.__name__: part for topic in topics for part in getattr(topic, "PARTS", ())}
    need_shared = {part for topic in topics for part in getattr(topic, "NEED_SHARED", ())}
    if not set(sys.argv[1:]) <= set(parts):
        sys.exit(f"{__doc__}The parts are: {', '.join(parts)}.")
    missed = []
    for name in sys.argv[1:] or parts:
        if parts[name] in need_shared and not SHARED.is_dir():
            print(f"\nSkipped {name}: ../shared is absent.")
        elif not parts[name]():
            missed.append(name)
    print(f"\nTargets missed: {', '.join(missed) or 'none'}.")
    return bool(missed)


if __name__ == "__main__":
    sys.exit(main())
