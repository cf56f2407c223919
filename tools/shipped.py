"""The shipped notebooks' own steps, for the validation and the tests.

After a change to the method's cells, `python -m tools.shipped` records them in the package.
"""

import ast
import json
from collections.abc import Callable
from functools import cache
from types import CodeType
from typing import Any

import pandas as pd

from nicucap.method import SHIPPED, Method, StandIn, shipped_method
from nicucap.model.history import History
from nicucap.model.planning.backtest import Fitted
from nicucap.model.published.outlook import Eq3
from nicucap.parameters.outlook import SiteProjection
from nicucap.parameters.schema import Parameters
from nicucap.views.common.look import Look
from nicucap.workspace.folders import bundled, notebook_files, read_cells


def calibrated(history: History, pressure: pd.DataFrame | None = None) -> Fitted:
    """The calibrated method's `occupancy`, `patterns` and `nights`, on the default parameters."""
    return shipped_method().fit(history, pressure, only="calibrated")


def saved(history: History, only: str | None = None, **keys: Any) -> dict[str, Any]:
    """All that the method's cells save, with these parameters."""
    params = Parameters.model_validate(keys)
    stage = StandIn(params, Look(params, [""]), history, {"pressure": None})
    return shipped_method().run(stage, only)


@cache
def _definitions(notebook: str) -> CodeType:
    """A notebook's imports and functions, without the code that calls them."""
    cells = read_cells(bundled() / "notebooks" / f"{notebook}.ipynb")
    tree = ast.parse("\n".join("".join(c["source"]) for c in cells if c["cell_type"] == "code"))
    tree.body = [
        s for s in tree.body if isinstance(s, ast.Import | ast.ImportFrom | ast.FunctionDef)
    ]
    return compile(tree, notebook, "exec")


def function(notebook: str, name: str, **variables: Any) -> Callable[..., Any]:
    """A function that a notebook defines. `variables` are any of the notebook's that it uses."""
    exec(_definitions(notebook), variables)
    found: Callable[..., Any] = variables[name]
    return found


def eq_3(settings: SiteProjection) -> Eq3:
    """The projection's Eq. 3, with these settings."""
    return function("50_projection", "eq_3", settings=settings)


if __name__ == "__main__":
    steps = [step._asdict() for step in Method.read(notebook_files(bundled() / "notebooks")).steps]
    SHIPPED.write_text(json.dumps(steps, indent=1) + "\n", encoding="utf-8", newline="\n")
