"""What the code that `prepare` adds does inside a kernel."""

import os
import re
from typing import Any

import pandas as pd
import yaml
from IPython import get_ipython
from IPython.display import Markdown, display

from nicucap.core.blocks import MIME, Table, Text, chart_svg
from nicucap.core.errors import InputError
from nicucap.core.plain_text import escaped, worded
from nicucap.rendering.prose import reworded

_EXPRESSION = r"(?ms)<!--.*?-->|^ *(```+|~~~+)[^`\n]*$.*?^ *\1|(?<![`\\])`\{python\}\s+([^`]+)`"
"""Has a second group for an inline expression, but not for a comment or a block of code."""
_MOST_ROWS = 60
"""As in Jupyter, for a frame whose cell does not ask for a table."""
shell: Any = get_ipython()


def begin() -> None:
    """Display figures as the report's charts are drawn, and frames as its tables are printed."""
    os.environ.setdefault("PLOTLY_RENDERER", "plotly_mimetype")
    formatter = shell.display_formatter.ipython_display_formatter
    formatter.for_type_by_name("matplotlib.figure", "Figure", _show_figure)
    formatter.for_type(pd.DataFrame, _show_frame)
    formatter.for_type(pd.Series, _show_frame)


def show_markdown(text: str, words: dict[str, str]) -> None:
    """Display Markdown with its values, which are also given by themselves, to be screened."""
    values: list[str] = []
    filled = _filled(text, words, values)
    display({MIME: {"markdown": filled, "values": values}, "text/markdown": filled}, raw=True)


def show_options(lines: list[str], words: dict[str, str]) -> None:
    """Display a cell's options with their values.

    An expression may fail for now: a cell that displayed nothing need not have set what it names.
    """
    try:
        given = dict(yaml.safe_load("".join(lines)))
    except (yaml.YAMLError, TypeError, ValueError):
        raise InputError(
            "The `#|` options cannot be read. Write each as `#| name: value`. If a caption has a "
            "colon or starts with a backtick, write `#| fig-cap: >-`, and it below, indented."
        ) from None
    shown: dict[str, Any] = {"options": {}, "values": []}
    try:
        shown["options"] = {key: _filled(given[key], words, shown["values"]) for key in given}
    except Exception as error:
        shown["error"] = f"{type(error).__name__}: {error}"
    display({MIME: shown}, raw=True)


def _filled(text: Any, words: dict[str, str], values: list[str]) -> Any:
    def value_of(found: re.Match[str]) -> str:
        if not found[2]:
            return found[0]
        value = shell.ev(f"({found[2]}\n)")
        value = value.data if isinstance(value, Markdown) else value
        values.append(worded(value.text if isinstance(value, Text) else value))
        return escaped(values[-1])

    if isinstance(text, list):
        return [_filled(each, words, values) for each in text]
    return re.sub(_EXPRESSION, value_of, reworded(text, words)) if isinstance(text, str) else text


def _show_figure(figure: Any) -> None:
    from matplotlib import pyplot

    # Without a layout engine labels may lie off the canvas, which Jupyter would enlarge for them.
    svg = chart_svg(figure, None if figure.get_layout_engine() else "tight")
    pyplot.close(figure)  # Or it would be shown again at the end of the cell.
    display({"image/svg+xml": svg}, raw=True)


def _show_frame(given: Any) -> None:
    is_asked_for = re.search(r"# ?\|.*tbl-", shell.history_manager.input_hist_raw[-1])
    shown = given if is_asked_for else given.head(_MOST_ROWS)
    frame = shown.to_frame(shown.name or "") if shown.ndim == 1 else shown
    if frame.index.names == [None] and frame.index.isin(range(1900, 2200)).all():
        frame = frame.rename_axis("Year")
    formats = {
        name: f"{0:.{places}f}"
        for places in (3, 2, 1)
        for name, column in frame.select_dtypes("float").items()
        if column.round(places).equals(column) and not column.round().equals(column)
    }
    # A table prints only the day of a date. A time of day is kept, as a sign of single stays.
    frame = frame.map(lambda cell: str(cell) if getattr(cell, "hour", 0) > 0 else cell)
    note = "The first rows only." if len(shown) < len(given) else None
    bundle = Table(frame, "", "", formats, note=note)._repr_mimebundle_()
    bundle[MIME]["screened"] = [repr(shown)] if shown.ndim == 1 else []
    display(bundle, raw=True)
