"""What all charts share: the theme, a fixed layout, and labels that sit on what they name."""

import logging
from collections.abc import Sequence
from functools import cache
from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib import dates, font_manager, ticker
from matplotlib.axes import Axes
from matplotlib.colors import same_color, to_hex
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler

from nicucap.core import fonts
from nicucap.core.blocks import Chart
from nicucap.core.brand import workspace_brand

WIDTH_INCHES = 6.9
"""The width of the report's text."""
_BRAND = workspace_brand()
INK, GREY, PALE = _BRAND.colours["ink"], _BRAND.colours["muted"], "#c3cad2"
NETWORK, WARM = _BRAND.colours["accent"], "#a84300"
FONT_SIZE = 8.5
"""In points: the size of the report's tables."""
LONGEST_LABEL = 30
"""In characters. A judgement: a longer label would leave too little of the width to the chart."""


@cache
def _theme() -> None:
    """Set once for the notebook, so that an analyst's own plots match."""
    for path in [*_BRAND.font_files, *fonts.font_files()]:
        font_manager.fontManager.addfont(path)
    # The fallback has no semibold, and matplotlib would say so in the notebook.
    logging.getLogger("matplotlib.font_manager").setLevel(logging.ERROR)
    installed = font_manager.get_font_names()
    families = [name for name in (_BRAND.font, fonts.FAMILY, fonts.FALLBACK) if name in installed]
    settings: Any = {
        "font.family": families,
        "font.size": FONT_SIZE,
        "text.color": INK,
        "axes.titlesize": FONT_SIZE,
        "axes.titlelocation": "left",
        "axes.titlecolor": GREY,
        "axes.labelcolor": GREY,
        "axes.edgecolor": PALE,
        "axes.spines.top": False,
        "axes.spines.right": False,
        "axes.spines.left": False,
        "axes.grid": True,
        "axes.grid.axis": "y",
        "axes.axisbelow": True,
        "grid.color": "#e6e9ed",
        "grid.linewidth": 0.6,
        "xtick.color": PALE,
        "xtick.labelcolor": GREY,
        "ytick.labelcolor": GREY,
        "ytick.left": False,
        "lines.linewidth": 1.6,
        "axes.prop_cycle": cycler(color=_BRAND.sites),
        "date.converter": "concise",
        "legend.frameon": False,
    }
    mpl.rcParams.update(settings)


def panels(
    height: float,
    rows: int = 1,
    columns: int = 1,
    left: float = 0.45,
    right: float = 0.15,
    bottom: float = 0.28,
    top: float = 0.26,
    between: float = 0.55,
) -> list[Axes]:
    """A grid of axes on a new figure; sizes and margins are in inches."""
    _theme()
    figure = Figure(figsize=(WIDTH_INCHES, height))
    wide = (WIDTH_INCHES - left - right - between * (columns - 1)) / columns
    tall = (height - top - bottom - between * (rows - 1)) / rows
    return [
        figure.add_axes(
            (
                (left + column * (wide + between)) / WIDTH_INCHES,
                (bottom + (rows - 1 - row) * (tall + between)) / height,
                wide / WIDTH_INCHES,
                tall / height,
            )
        )
        for row in range(rows)
        for column in range(columns)
    ]


def subplots(rows: int, columns: int, height: float, **options: Any) -> tuple[Figure, Any]:
    """`pyplot.subplots` in the report's theme, as wide as its text and `height` inches tall."""
    from matplotlib import pyplot

    _theme()
    size = (WIDTH_INCHES, height)
    made = pyplot.subplots(rows, columns, figsize=size, layout="constrained", **options)
    if "inline" in mpl.get_backend():
        pyplot.uninstall_repl_displayhook()  # Or each figure is drawn unseen, before it is shown.
    return made


def label_lines(ax: Axes) -> None:
    """Replace the legend of `ax` by each labelled line's name, level with the line's right end."""
    drawn = [line for line in ax.lines if np.isfinite(line.get_xydata()).any()]
    labels = {}
    for entry in (line for line in ax.lines if not str(line.get_label()).startswith("_")):
        # With `hue`, seaborn labels an empty line that has the colour of the one with the data.
        alike = [line for line in drawn if same_color(line.get_color(), entry.get_color())]
        for line in [entry] if entry in drawn else alike[:1]:
            heights = np.asarray(line.get_xydata())[:, 1]
            last = heights[np.isfinite(heights)][-1]
            labels[entry.get_label()] = (last, str(entry.get_label()), to_hex(line.get_color()))
    if legend := ax.get_legend():
        legend.remove()
    end_labels(ax, list(labels.values()))


def finish(ax: Axes, caption: str, label: str, alt: str) -> Chart:
    """The chart that `ax` is part of, with its text kept as text: a `$` starts no formula."""
    figure = ax.figure
    assert isinstance(figure, Figure)
    for axes in figure.axes:
        for text in [*axes.texts, axes.xaxis.label]:
            text.set_parse_math(False)
        # A fixed place spares matplotlib from measuring every tick for a label that is not there.
        for axis in (axes.xaxis, axes.yaxis):
            if not axis.get_label_text():
                axis.set_label_coords(0, 0)
    return Chart(figure, caption, label, alt)


def title(ax: Axes, text: str, colour: str = GREY) -> None:
    """What the vertical axis measures, written level above it."""
    # A fixed position spares matplotlib from measuring every tick label to place the title.
    ax.set_title(text, y=1.0, pad=7, color=colour, parse_math=False)


def shortened(name: str, length: int = LONGEST_LABEL) -> str:
    """Cut in the middle, as long names tend to differ at their ends."""
    name = " ".join(name.split())
    half = (length - 1) // 2
    return name if len(name) <= length else f"{name[:half].rstrip()}…{name[-half:].lstrip()}"


def room_for(labels: Sequence[str]) -> float:
    """Inches of margin for the longest of these labels."""
    widths = (sum(0.085 if c.isupper() else 0.066 for c in shortened(label)) for label in labels)
    return 0.2 + max(widths)


def categories(ax: Axes, names: Sequence[str]) -> None:
    """Name the rows of a horizontal chart, first at the top."""
    ax.set_yticks(range(len(names)), [shortened(n) for n in names], color=INK, parse_math=False)
    ax.set_ylim(len(names) - 0.5, -0.5)
    ax.grid(False, axis="y")
    ax.grid(True, axis="x")


def whole_ticks(axis: Any, most: int = 5, years: bool = False) -> None:
    """Mark an axis at about `most` whole numbers. `years` are written without a comma."""
    axis.set_major_locator(
        ticker.MaxNLocator(most, integer=True, steps=[1, 2, 5, 10], min_n_ticks=1)
    )
    axis.set_major_formatter(ticker.StrMethodFormatter("{x:.0f}" if years else "{x:,.0f}"))


def date_ticks(ax: Axes, when: pd.Series, most: int = 9) -> None:
    """Years or months, whichever the span calls for."""
    first, last = when.min(), when.max()
    months = (last - first).days / 30.4
    if months > 4 * most:
        ax.xaxis.set_major_locator(dates.YearLocator(int(np.ceil(months / 12 / most))))
        ax.xaxis.set_major_formatter(dates.DateFormatter("%Y"))
    else:
        step = next(step for step in (1, 2, 3, 6, 12) if months / step <= most * 0.75)
        ax.xaxis.set_major_locator(dates.MonthLocator(range(1, 13, step)))
        ax.xaxis.set_major_formatter(dates.DateFormatter("%b %Y"))
    ax.set_xlim(first, last)


def note(
    ax: Axes, text: str, at: tuple[Any, Any], offset: tuple[float, float], **style: Any
) -> None:
    """Text `offset` points from a point of the data."""
    ax.annotate(
        text, at, offset, textcoords="offset points", va="center", annotation_clip=False, **style
    )


def end_labels(ax: Axes, labels: Sequence[tuple[float, str, str]]) -> None:
    """Write each (height, text, colour) in the right margin, moved just enough not to collide.

    The vertical limits must be final.
    """
    low, high = ax.get_ylim()
    line = 1.25 * FONT_SIZE / (ax.bbox.height * 72 / ax.figure.dpi)
    labels = sorted(labels, key=lambda label: label[0])
    places = [min(max((height - low) / (high - low), line / 2), 1) for height, _, _ in labels]
    for i in range(1, len(places)):
        places[i] = max(places[i], places[i - 1] + line)
    ceiling = 1.0
    for i in reversed(range(len(places))):
        places[i] = min(places[i], ceiling)
        ceiling = places[i] - line
    for place, (_, text, colour) in zip(places, labels, strict=True):
        style = {"xycoords": "axes fraction", "color": colour, "parse_math": False}
        note(ax, shortened(text), (1, place), (5, 0), **style)
