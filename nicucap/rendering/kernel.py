"""What the cells that `prepare` adds do inside a kernel, through IPython's display formatters."""

import os
import re
from typing import Any

from IPython import get_ipython
from IPython.display import Markdown, display

from nicucap.core.blocks import MIME, Table, Text, chart_svg
from nicucap.core.plain_text import worded

_MOST_ROWS = 60
"""As in Jupyter, for a frame whose cell does not ask for a table."""


def begin() -> None:
    """Display figures as the report's charts are drawn, and frames with their values."""
    import pandas as pd

    os.environ.setdefault("PLOTLY_RENDERER", "plotly_mimetype")
    shell: Any = get_ipython()
    formatter = shell.display_formatter.ipython_display_formatter
    formatter.for_type_by_name("matplotlib.figure", "Figure", _show_figure)
    formatter.for_type(pd.DataFrame, _show_frame)
    formatter.for_type(pd.Series, _show_frame)


def show_values(expressions: list[str], of_caption: bool) -> None:
    """Display the text of each inline expression.

    A caption's may fail for now: a cell that displayed nothing need not have set what it names.
    """
    shell: Any = get_ipython()
    texts, errors = {}, {}
    for code in expressions:
        try:
            value = shell.ev(f"({code}\n)")
        except Exception as error:
            if not of_caption:
                raise
            errors[code] = f"{type(error).__name__}: {error}"
            continue
        value = value.data if isinstance(value, Markdown) else value
        texts[code] = worded(value.text if isinstance(value, Text) else value)
    display({MIME: {"kind": "values", "texts": texts, "errors": errors}}, raw=True)


def _show_figure(figure: Any) -> None:
    from matplotlib import pyplot

    # Without a layout engine labels may lie off the canvas, which Jupyter would enlarge for them.
    box = None
    if figure.get_layout_engine() is None:
        box = figure.bbox_inches.union([figure.bbox_inches, figure.get_tightbbox().padded(0.02)])
    svg, undrawn = chart_svg(figure, box)
    pyplot.close(figure)  # Or it would be shown again at the end of the cell.
    display({"image/svg+xml": svg}, metadata={"undrawn": undrawn}, raw=True)


def _show_frame(given: Any) -> None:
    shell: Any = get_ipython()
    whole = len(given) <= _MOST_ROWS or re.search(
        r"# ?\|.*tbl-", shell.history_manager.input_hist_raw[-1]
    )
    given = given if whole else given.head(_MOST_ROWS)
    frame = given.to_frame(given.name or "") if given.ndim == 1 else given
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
    table = Table(frame, "", "", formats, note=None if whole else "The first rows only.")
    as_printed = {"text/plain": repr(given)} if given.ndim == 1 else {}
    display(table._repr_mimebundle_() | as_printed, raw=True)
