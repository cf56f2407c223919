"""The chart of a site's returns, for its chapter."""

import pandas as pd
from matplotlib.axes import Axes

from nicucap.core.blocks import Chart, capital
from nicucap.model.census.outlook import CensusFit
from nicucap.views.common import drawing
from nicucap.views.common.look import Look

LONG_GAP_DAYS, MOST_RUNS = 60, 6
"""Gaps in the returns of over two months are closed up, if the runs between can all be labelled."""


def _over_time(ax: Axes, days: pd.DataFrame) -> None:
    """The census and the beds. A few long gaps between runs of days are closed up."""
    gap = days["date"].diff().dt.days.fillna(0)
    run = (gap > LONG_GAP_DAYS).cumsum()
    closed_up = 0 < run.max() < MOST_RUNS
    place = days["date"]
    if closed_up:
        place = gap.mask(gap > LONG_GAP_DAYS, 0.05 * gap[gap <= LONG_GAP_DAYS].sum()).cumsum()
    width = 0.5 if len(days) > 800 else 0.8
    for _, own in days.groupby(run):
        ax.plot(place[own.index], own["census"], color=drawing.GREY, linewidth=width)
        ax.step(place[own.index], own["beds"], color=drawing.WARM, linewidth=1, linestyle="--")
    if closed_up:
        runs = days["date"].groupby(run)
        labels = [f"{dates.min():%b %Y} to\n{dates.max():%b %Y}" for _, dates in runs]
        ax.set_xticks(place.groupby(run).agg(["min", "max"]).mean(axis=1), labels, fontsize=7.5)
        ax.tick_params(axis="x", length=0)
        ax.set_xlim(place.min(), place.max())
    else:
        drawing.date_ticks(ax, days["date"], most=6)


def census_picture(look: Look, days: pd.DataFrame, fit: CensusFit, plan: pd.DataFrame) -> Chart:
    """The daily census against the usual beds, with the need beside them."""
    row = plan.iloc[0]
    (ax,) = drawing.panels(1.9, right=1.2, bottom=0.4)
    _over_time(ax, days)
    ax.axhline(row["needed"], color=drawing.INK, linewidth=1.2)
    name = "Estimated need" if row["adjusted"] else "Needed"
    ax.set_ylim(0, 1.1 * max(days[["census", "beds"]].max(axis=None), row["needed"], 1))
    drawing.whole_ticks(ax.yaxis)
    drawing.end_labels(ax, [(row["needed"], f"{name}: {row['needed']}", drawing.INK)])
    key = f" (grey) and usual {look.beds} (dashes)" if days["beds"].notna().any() else ""
    drawing.title(ax, f"{capital(look.words.patients)} at the daily count{key}")

    low, high = fit.latest["census"].min(), fit.latest["census"].max()
    caption = f"The latest census ran from {low} to {high}"
    if low == high:
        caption = f"The latest census was {low} on every day"
    if row["adjusted"]:
        caption += f", and seems held down by a lack of {look.beds}"
    alt = f"Line chart of the census at {look.site}, which peaked at {days['census'].max()}."
    return drawing.finish(ax, caption, "census", alt)
