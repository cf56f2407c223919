"""The named scenarios, compared in one table and one chart."""

import itertools

import numpy as np
import pandas as pd

from nicucap.blocks import Block, Chart, Text
from nicucap.parameters.network import Change, Scenario
from nicucap.views.common import drawing
from nicucap.views.common.look import (
    Look,
    capital,
    day,
    listed,
    more_or_fewer,
    named,
    percent,
    signed,
    table,
)


def _change(change: Change) -> str:
    sizes = {
        "admissions": change.admissions,
        "mean stay": change.mean_stay,
        "variance of stay": change.variance,
    }
    parts = [
        f"{name} {'up' if size > 1 else 'down'} {percent(abs(size - 1))}"
        for name, size in sizes.items()
        if size != 1
    ]
    text = listed(parts or ["no change"])
    text += f" at {named(change.sites)}" if change.sites else ""
    text += f" from {day(change.start)}" if change.start else ""
    return text + (f" until {day(change.end)}" if change.end else "")


def _described(scenario: Scenario) -> str:
    parts = [_change(change) for change in scenario.changes]
    parts += [
        f"{percent(m.share)} of demand moves from {m.origin} to {m.to}" for m in scenario.moves
    ]
    parts += [f"{scenario.births} births"] * (scenario.births != "central")
    return capital("; ".join(parts) or "no change")


def _chart(look: Look, changes: pd.DataFrame, periods: dict[str, str]) -> Chart:
    names = list(changes.index)
    axes = drawing.panels(
        0.6 + 0.24 * len(names), columns=len(periods), left=drawing.room_for(names), between=0.3
    )
    low, high = min(changes.min(axis=None), 0), max(changes.max(axis=None), 0)
    pad = 0.15 * max(high - low, 1)
    for ax, (period, name) in zip(axes, periods.items(), strict=True):
        values = changes[period].dropna()
        ax.barh(range(len(names)), changes[period].fillna(0), 0.6, color=drawing.NETWORK)
        ax.axvline(0, color=drawing.INK, linewidth=0.7)
        for scenario, value in values.items():
            text = signed(value)
            side = "right" if value < 0 else "left"
            drawing.note(
                ax, text, (value, names.index(scenario)), (-4 if value < 0 else 4, 0), ha=side
            )
        ax.set_xlim(low - pad, high + pad)
        drawing.categories(ax, names if ax is axes[0] else [""] * len(names))
        drawing.whole_ticks(ax.xaxis)
        drawing.title(ax, f"Change in {look.beds} needed {name}")
    size = changes.abs().stack()
    caption = "No scenario changes the total need"
    if size.any():
        scenario, period = size.idxmax()
        change = more_or_fewer(changes.loc[scenario, period])
        caption = f"“{scenario}” matters most: {change} {periods[period]}"
    return drawing.finish(
        axes[0], caption, "scenario-changes", "Bars of the changes in the table above."
    )


def scenarios_compared(look: Look, results: pd.DataFrame, horizon: float) -> list[Block]:
    """Total need under each scenario of `run_scenarios`, and the site that it moves most."""
    scenarios = look.params.scenarios
    if not scenarios:
        text = (
            "No scenario is named in the parameters. The diagnostics show how each site's need "
            "answers to more or fewer admissions, and to longer or shorter stays."
        )
        return [Text(text)]
    unchanged = results["scenario"].isna()
    base = results[unchanged].set_index(["period", "site"])["beds"]
    rows = results[~unchanged].join(base.rename("base"), on=["period", "site"])
    rows = rows.assign(change=rows["beds"] - rows["base"])
    periods = {"ahead": "next year", "horizon": f"in {horizon:.0f}"}
    periods = {key: name for key, name in periods.items() if key in set(rows["period"])}
    changes = rows.groupby(["scenario", "period"])["change"].agg(lambda c: c.sum(skipna=False))
    changes = changes.unstack().reindex(list(scenarios)).astype(float)
    for name, period in itertools.product(scenarios, periods):
        # Demand sent to a site that is not in the total would pass for a saving.
        counted = base[period].index
        if any(m.origin in counted and m.to not in counted for m in scenarios[name].moves):
            changes.loc[name, period] = np.nan

    def most_moved(name: str) -> str:
        own = rows[rows["scenario"] == name].dropna(subset="change")
        if not own["change"].any():
            return "None"
        row = own.loc[own["change"].abs().idxmax()]
        return f"{row['site']}: {more_or_fewer(row['change'])} {periods[row['period']]}"

    columns: dict[str, object] = {
        "Scenario": ["As planned", *scenarios],
        "What changes": ["Nothing", *map(_described, scenarios.values())],
    }
    for period, name in periods.items():
        columns[f"Needed {name}"] = (base[period].sum() + np.append(0, changes[period]), "0")
    columns["Site most affected"] = ["", *map(most_moved, scenarios)]
    note = "Calibrated method, each site standing alone."
    note += " Births variants bear only on later years." * any(
        s.births != "central" for s in scenarios.values()
    )
    note += " A dash marks a move to or from a site that is not in that total." * bool(
        changes.isna().any(axis=None)
    )
    note += " Sites that are not projected are left out of the later year." * (
        base.groupby("period").size().nunique() > 1
    )
    caption = f"{look.Beds} needed in all under each scenario"
    blocks: list[Block] = [table(caption, "scenarios", columns, note)]
    return blocks + ([_chart(look, changes, periods)] if changes.notna().any(axis=None) else [])
