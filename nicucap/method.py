"""The method as the notebooks have it, repeated on other data.

A cell tagged `backtest:both`, `backtest:published` or `backtest:calibrated` is part of the method,
and so are those after it, up to one tagged `backtest:off`. They are run again with a stand-in for
the `stage` that holds one site's history and nothing else, so that no later fact can reach a fit.
"""

from __future__ import annotations

import ast
import json
import math
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from copy import deepcopy
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cache, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import pandas as pd
from IPython.core.inputtransformer2 import TransformerManager
from IPython.utils.capture import capture_output
from matplotlib import pyplot

from nicucap.model.calibrated.occupancy import demand_in, is_corrected
from nicucap.model.demand import Demand, at_risk
from nicucap.model.history import History
from nicucap.model.planning.backtest import CannotRepeat, Fit, Fitted, backtest
from nicucap.model.planning.recommendation import PLANNING_PERIOD
from nicucap.model.published.occupancy import settled_demand
from nicucap.model.scoring import AS_SHIPPED
from nicucap.parameters.schema import Parameters
from nicucap.views.common.look import Look
from nicucap.workspace.folders import read_cells

if TYPE_CHECKING:
    from nicucap.running.stage import Stage

TAG = "backtest:"
SHIPPED = Path(__file__).with_name("shipped_method.json")
"""The bundled notebooks' cells of the method. `python -m tools.shipped` writes it from them."""


class Step(NamedTuple):
    """A cell of the method. `serves` is "published", "calibrated" or "both"."""

    notebook: str
    serves: str
    code: str


def _steps(path: Path) -> Iterator[Step]:
    """The cells of a notebook that are part of the method."""
    serves = "off"
    for cell in read_cells(path):
        tags, code = cell["metadata"].get("tags", []), "".join(cell["source"]).strip()
        serves = next((tag.removeprefix(TAG) for tag in tags if tag.startswith(TAG)), serves)
        runs = cell["cell_type"] == "code" and not {"explore", "parameters"} & set(tags)
        if serves != "off" and runs and code:
            yield Step(path.stem, serves, code)


@dataclass
class StandIn:
    """What a repeated cell has for its `stage`. It holds what the cells before it have `saved`."""

    params: Parameters
    look: Look
    past: History
    saved: dict[str, Any] = field(default_factory=dict)

    @property
    def site(self) -> str:
        """The site's name."""
        return self.look.site

    def history(self) -> History:
        """The stays, with the daily series that the method has counted from them."""
        past = replace(self.past, own_daily=self.saved.get("daily"))
        return replace(past, stays=past.stays.copy())

    def histories(self) -> dict[str, History]:
        """The one site's history, by name."""
        return {self.site: self.history()}

    def save(self, name: str, value: Any, site: str | None = None) -> None:
        """Keep a value for the cells that follow."""
        self.saved[name] = deepcopy(value)

    result = save

    def load(self, name: str, kind: Any = None, site: str | None = None, **given: Any) -> Any:
        """A value that a repeated cell has saved, or else the `default` if one is given."""
        if name not in self.saved and "default" not in given:
            raise LookupError(f'"{name}" is not saved by a cell that the backtest repeats')
        return deepcopy(self.saved.get(name, given.get("default")))

    def doubt(self, *doubts: Any) -> None:
        """Doubts about an earlier year's plan go unreported."""


@dataclass(frozen=True)
class Method:
    """The cells that turn a site's stays into its demand, in the order in which they run."""

    steps: tuple[Step, ...]

    @classmethod
    def read(cls, notebooks: Iterable[Path]) -> Method:
        """The method in these notebooks, as they are saved."""
        return cls(tuple(step for path in notebooks for step in _steps(path)))

    @classmethod
    def of(cls, stage: Stage) -> Method:
        """The method in the notebooks that run before this one."""
        return cls.read(stage.earlier_notebooks)

    @property
    def edited(self) -> bool:
        """Whether any of its code is not as shipped. Comments and layout don't count."""
        own, shipped = ([_as_python(s.code) for s in m.steps] for m in (self, shipped_method()))
        return own != shipped

    def run(self, stage: StandIn, only: str | None = None) -> dict[str, Any]:
        """Run the cells, unseen, and return what they saved.

        With `only`, the other method's cells are skipped, unless an edit may have come to use them.
        An edited method that fails raises `CannotRepeat`.
        """
        edited, figures = self.edited, set(pyplot.get_fignums())
        variables: dict[str, dict[str, Any]] = {}
        for step in self.steps:
            if only and not edited and step.serves not in (only, "both"):
                continue
            own = variables.setdefault(step.notebook, {"stage": stage, "site": stage.site})
            try:
                with capture_output():
                    exec(compile(_as_python(step.code), step.notebook, "exec"), own)
            except Exception as error:
                if not edited:
                    raise
                raise CannotRepeat(
                    f"In {step.notebook}, the cell that begins `{step.code.splitlines()[0]}` "
                    f"fails when it is repeated: {type(error).__name__}: {error}."
                ) from error
            finally:
                for number in set(pyplot.get_fignums()) - figures:
                    pyplot.close(number)
        return stage.saved

    def fit(
        self,
        history: History,
        pressure: pd.DataFrame | None = None,
        *,
        look: Look | None = None,
        only: str | None = None,
    ) -> Fitted:
        """The method fitted afresh to a history. `look` gives the site and the parameters."""
        look = look or Look(Parameters(), [""])
        saved = self.run(StandIn(look.params, look, history, {"pressure": pressure}), only)
        try:
            return _fitted(saved.__getitem__, history, only)
        except KeyError as name:
            raise CannotRepeat(f"No cell that the backtest repeats saves {name}.") from None


@cache
def shipped_method() -> Method:
    """The method as it was shipped. It is on record, as a checkout's notebooks may be edited."""
    return Method(tuple(Step(**step) for step in json.loads(SHIPPED.read_text(encoding="utf-8"))))


@cache
def _as_python(code: str) -> str:
    """A cell's bare code, with the stand-in where it would open its stage."""
    code = TransformerManager().transform_cell(code)
    return ast.unparse(ast.parse(re.sub(r"(?s)[\w.]*open_stage\(.*?\)", "stage", code)))


def fit_at(stage: Stage, site: str) -> Fit:
    """The notebooks' calibrated method at a site, to be fitted to another history of it."""
    return partial(Method.of(stage).fit, look=replace(stage.look, site=site), only="calibrated")


def need_as_admitted(stage: Stage) -> float:
    """The site's need if admissions are taken for demand. NaN if the need is found so already."""
    occupancy = stage.load("calibrated_occupancy")
    if not is_corrected(occupancy):
        return math.nan
    admitted = fit_at(stage, stage.look.site)(stage.history(), None).demand()
    return replace(admitted, mix=demand_in(occupancy, "ahead").mix).recommended(stage.params.risk)


def _fitted(load: Callable[[str], Any], history: History, only: str | None = None) -> Fitted:
    """What the method hands on, by both methods or by `only` one."""
    fitted = Fitted()
    if only != "published":
        fitted = Fitted(load("calibrated_occupancy"), load("patterns"), load("nights"))
    if only != "calibrated":
        expected = load("published_occupancy")["expected"].to_numpy()
        fitted = replace(fitted, published=settled_demand(history, expected))
    return fitted


def _check_repeats(stage: Stage, method: Method, planned: Demand) -> None:
    """Raise `CannotRepeat` unless the method, on all the data, gives the site's own figure."""
    lead, risk = stage.params.lead, stage.params.risk
    again = method.fit(stage.history(), stage.load("pressure"), look=stage.look, only=lead)
    capacity = at_risk(stage.load("capacity"), risk).set_index(["method", "period"])
    needed = capacity.loc[(lead, PLANNING_PERIOD[lead]), "beds"]
    if not again.demand(lead).is_like(planned) or needed != planned.recommended(risk):
        raise CannotRepeat(
            "The cells that the backtest repeats do not give this site's figure. A notebook is "
            f"unsaved, or changes it outside them. Save it, and put the edit under a `{TAG}` tag."
        )


def _check_edit_is_tested(
    stage: Stage, planned: Demand, edited: list[Fitted], shipped: list[Fitted]
) -> None:
    """Raise `CannotRepeat` if the edit changes today's demand, but that at none of the cuts."""
    lead = stage.params.lead
    today = shipped_method().fit(
        stage.history(), stage.load("pressure"), look=stage.look, only=lead
    )
    pairs = zip(edited, shipped, strict=True)
    no_cut_moved = all(own.demand(lead).is_like(other.demand(lead)) for own, other in pairs)
    if no_cut_moved and not today.demand(lead).is_like(planned):
        raise CannotRepeat(
            "The edit changes today's figure but no earlier plan, as one tied to a date would. So "
            "the backtest has nothing of it to test."
        )


def backtest_site(stage: Stage, cuts: Sequence[date] | None = None) -> tuple[pd.DataFrame, str]:
    """The trials of `backtest` for the notebooks' method at this site, and any obstacle to them.

    If the method is edited, the shipped one is tried beside it. If it can't be repeated, the
    obstacle says why, and only the shipped method and the simple rivals have trials.
    """
    params, history, method = stage.params, stage.history(), Method.of(stage)
    occupancy = stage.load("calibrated_occupancy")
    planned = _fitted(stage.load, history).demand(params.lead)
    # Robust fits take most of STL's time, and as they leave a higher residual are not chosen.
    stl = params.stl.model_copy(update={"robust": (all(params.stl.robust),)})
    look = replace(stage.look, params=params.model_copy(update={"stl": stl}))
    fits: dict[Method, list[Fitted]] = {}

    def trials_of(which: Method) -> pd.DataFrame:
        def fit(past: History, pressure: pd.DataFrame | None) -> Fitted:
            fits.setdefault(which, []).append(which.fit(past, pressure, look=look))
            return fits[which][-1]

        return backtest(history, params.risk.alpha, fit, cuts, occupancy)

    as_shipped = trials_of(shipped_method())
    if as_shipped.empty:
        return as_shipped, ""
    try:
        trials = trials_of(method) if method.edited else as_shipped
        # All the data come last, so that a file which an edited cell writes is left as it was.
        _check_repeats(stage, method, planned)
        if not method.edited:
            return trials, ""
        _check_edit_is_tested(stage, planned, fits[method], fits[shipped_method()])
    except CannotRepeat as obstacle:
        return as_shipped.replace({"method": AS_SHIPPED}), str(obstacle)
    beside = as_shipped[as_shipped["method"].isin(AS_SHIPPED)].replace({"method": AS_SHIPPED})
    return pd.concat([trials, beside]).sort_values("cut", kind="stable", ignore_index=True), ""
