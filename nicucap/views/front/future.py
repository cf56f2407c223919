"""The need in later years: its range, and the causes of the change."""

import numpy as np
import pandas as pd

from nicucap.core.blocks import Chart, Table
from nicucap.model.demand import at_risk
from nicucap.views.common import drawing
from nicucap.views.common.look import Look, named, table, twelve_months
from nicucap.views.common.ranking import most_changed

CAUSES = {"births": "births", "drift": "drift in admissions", "stay": "length of stay"}


def fan_chart(look: Look, projection: pd.DataFrame, today: float) -> Chart:
    """The calibrated need by year with its range, added over the sites in `projection`."""
    by_year = at_risk(projection[projection["method"] == "calibrated"], look.risk).groupby("year")
    years = by_year[["median", "low", "high", "births_low", "births_high"]].sum(min_count=1)
    years = years[by_year.size() == by_year.size().max()]
    (ax,) = drawing.panels(1.8, right=1.35)
    # A single year is drawn as a short band.
    x = years.index.to_numpy(float) if len(years) > 1 else years.index[0] + np.array([-0.3, 0.3])
    drawn, last = years.reindex(np.rint(x).astype(int)), years.iloc[-1]
    colour = drawing.NETWORK
    ax.fill_between(x, drawn["low"], drawn["high"], color=colour, alpha=0.17, linewidth=0)
    ax.plot(x, drawn["median"], color=colour, marker="o", ms=3, clip_on=False)
    labels = [(last["median"], f"Needed: {last['median']:,.0f}", colour)]
    for variant in ("low", "high"):
        if pd.notna(end := last[f"births_{variant}"]):
            ax.plot(x, drawn[f"births_{variant}"], color=colour, linewidth=0.9, linestyle="-.")
            labels.append((end, f"With {variant} births: {end:,.0f}", colour))
    if pd.notna(today):
        ax.axhline(today, color=drawing.WARM, linewidth=1, linestyle="--")
        labels.append((today, f"Today: {today:,.0f}", drawing.WARM))
    ax.set_xlim(x[0], x[-1])
    drawing.whole_ticks(ax.xaxis, 9, years=True)
    drawing.whole_ticks(ax.yaxis)
    drawing.end_labels(ax, labels)
    drawing.title(ax, f"{look.Beds} needed, and the range (shaded)")
    span = f"{last['low']:,.0f} to {look.count(last['high'])}"
    caption = f"{look.Beds} needed in all, by year: in {years.index[-1]} the range is {span}"
    first = years["median"].iloc[0]
    alt = f"Fan chart from {first:,.0f} in {years.index[0]} to {last['median']:,.0f}."
    return drawing.finish(ax, caption, "fan", alt)


def causes_table(look: Look, steps: pd.DataFrame) -> Table:
    """Rows of `bridge`: each site's need ahead, what each cause adds, and its need at the end."""
    change = steps["horizon"] - steps["ahead"]
    shown = most_changed(steps, change)
    causes = {key: name for key, name in CAUSES.items() if steps[key].any()}
    columns = {
        "Site": shown["site"],
        f"Needed in {twelve_months(steps['start'].max())}": (shown["ahead"], "0"),
        **{f"From {name}": (shown[key], "+0") for key, name in causes.items()},
        f"Needed by {steps['year'].max()}": (shown["horizon"], "0"),
    }
    caption = "The causes cancel out at every site"
    if change.any():
        most = steps.loc[change.abs() == change.abs().max(), "site"]
        caption = f"The need changes most at {named(most)}"
    note = f"The chapters cover all {len(steps)} sites." if len(shown) < len(steps) else None
    return table(caption, "causes", columns, note)
