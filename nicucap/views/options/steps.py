"""The steps to the chosen option: in a table, against spending, and against a budget."""

import pandas as pd

from nicucap.core.blocks import Block, capital
from nicucap.model.options.steps import ADD, GIVE_UP, REGRADE, REVIEW
from nicucap.views.common import drawing
from nicucap.views.common.look import Look, about, level_name, listed, money, named, rough, table
from nicucap.views.common.ranking import most_changed
from nicucap.views.options.compared import away_words, days_short_words, money_unit

SITES_IN_A_CELL = 3
"""A phase at more sites than this gives only its total."""
MOST_OF_THE_GAIN = 0.75
"""A judgement: the chart marks the first step that has won this share of the whole gain."""


def _what(look: Look, steps: pd.DataFrame) -> str:
    """One phase's steps in words."""
    sites, action = steps.groupby("site", sort=False)["beds"].sum(), steps["action"].iloc[0]
    if action == REVIEW:
        return f"Review {look.count(-sites.sum())} at {named(sites.index)}"
    if action != ADD:
        fewer, regraded = sites[sites < 0], steps.loc[steps["action"] == REGRADE, "site"].unique()
        parts = [f"{-count} at {site}" for site, count in fewer.items()]
        if len(parts) > SITES_IN_A_CELL:
            parts = [f"{-fewer.sum()} at {len(fewer)} sites"]
        said = [f"give up {listed(parts)}"] if parts else []
        said += [f"regrade {look.beds} at {named(regraded)}"] if len(regraded) else []
        return capital("; ".join(said))
    if len(sites) > SITES_IN_A_CELL:
        return f"Add {look.count(sites.sum())} at {named(sites.index)}"
    parts = []
    for site, own in steps.groupby("site", sort=False):
        levels = own.groupby("level")["beds"].sum().reindex(look.params.levels).dropna()
        kinds = [f"{count:.0f} {level_name(level)}" for level, count in levels.items()]
        only = level_name(levels.index[0]) if len(levels) == 1 else ""
        split = f" ({', '.join(kinds)})" if len(levels) > 1 else ""
        parts.append(f"{look.count(own['beds'].sum(), only)} at {site}{split}")
    return f"Add {'; '.join(parts)}"


def phasing_table(look: Look, phasing: pd.DataFrame) -> list[Block]:
    """A row for each phase of `phasing`, with the figures at its end."""
    if phasing.empty:
        return []
    ends = phasing.drop_duplicates("phase", keep="last")
    measure, counted = away_words(look, phasing)
    budgeted = bool(look.params.decision.budget) and phasing["capital"].notna().all()
    years = ends["opens"].astype("string").fillna("Not funded")
    years = years.mask(ends["year"].isna() & (ends["action"] != ADD), "Later")
    columns = {
        "Opens" if budgeted else "Phase": years if budgeted else ends["phase"].astype(str),
        f"Change in {look.beds}": [_what(look, steps) for _, steps in phasing.groupby("phase")],
        capital(f"{counted} a year"): (ends[measure].map(rough), "0"),
        days_short_words(look): (ends["days_short"], "0"),
    }
    for name, column in {"Capital so far": "capital", "Extra yearly cost": "extra_cost"}.items():
        size, unit, format = money_unit(look, ends[column])
        columns[f"{name}, {unit}"] = (ends[column] / size, format)
    columns = {n: c for n, c in columns.items() if not isinstance(c, tuple) or c[0].notna().any()}
    actions = set(phasing["action"])
    unpriced = bool(look.params.decision.budget) and not budgeted
    notes = {
        "Each row shows the position once that step is done.": True,
        "Each is judged on the demand of its own year.": phasing["demand_year"].nunique() > 1,
        "Those that remove most shortage for the money come first.": ADD in actions,
        "Nothing is given up until every addition is open.": {ADD, GIVE_UP} <= actions,
        f"A regraded {look.words.bed} serves a lower level of care.": REGRADE in actions,
        f"{look.Beds} under review stay open until the evidence is stronger.": REVIEW in actions,
        "The budget is not used, as the steps have no capital cost: see costs.build.": unpriced,
    }
    note = " ".join(text for text, applies in notes.items() if applies)
    return [table("The steps to the proposed option, in order", "phasing", columns, note)]


def spending_chart(look: Look, options: pd.DataFrame, phasing: pd.DataFrame) -> list[Block]:
    """The gain from each addition against the capital, or the beds, so far. It takes two steps."""
    measure, counted = away_words(look, options)
    added = phasing[phasing["action"] == ADD]
    priced = added["capital"].notna().all() and added["capital"].any()
    points = added.assign(spent=added["capital"] if priced else added["beds"].cumsum())
    points = points.dropna(subset=measure)
    if len(points) < 2:
        return []
    before = points[f"{measure}_before"]
    start, gain = before.iloc[0], before - points[measure]
    if gain.iloc[-1] < 1:
        return []
    size, unit, _ = money_unit(look, points["spent"]) if priced else (1, "", "")
    # That all the steps bring all the gain is no news, so the step named is never the last.
    most = (gain >= MOST_OF_THE_GAIN * gain.iloc[-1]).argmax()
    knee, last = points.iloc[min(most, len(points) - 2)], points.iloc[-1]
    figure, axes = look.subplots(height=1.9)
    axes.plot(
        [0, *points["spent"] / size],
        [start, *points[measure]],
        "o-",
        color=drawing.NETWORK,
        markersize=3,
    )
    for at in ((0, start), (knee["spent"] / size, knee[measure])):
        drawing.note(axes, f"{rough(at[1]):,.0f}", at, (4, 7))
    across = f"Capital spent, {unit}" if priced else f"{look.Beds} added"
    axes.set(ylim=(0, 1.15 * start), xlabel=across)
    drawing.whole_ticks(axes.xaxis, 8)
    drawing.whole_ticks(axes.yaxis, 4)
    drawing.title(axes, capital(f"{counted} a year"))
    first = look.count(added.loc[: knee.name, "beds"].sum())
    price = f", for {money(look, knee['spent'])}," if priced else ""
    caption = (
        f"{capital(counted)} a year as {look.beds} are added: the first {first}{price} would bring "
        f"them down to {about(knee[measure])}"
    )
    alt = f"A line of the {counted}, which falls from {about(start)} to {about(last[measure])}."
    return [drawing.finish(axes, caption, "spending", alt)]


def budget_table(look: Look, budget: pd.DataFrame) -> list[Block]:
    """What each year's budget buys and leaves unmet, from results/budget.csv."""
    if budget.empty:
        return []
    (size, unit, format), last = money_unit(look, budget["budget"]), budget.iloc[-1]
    lead = (budget["opens"] > budget["year"]).any()
    columns = {
        "Year": (budget["year"], "year"),
        f"Budget, {unit}": (budget["budget"] / size, format),
        f"Spent, {unit}": (budget["spent"] / size, format),
        f"{look.Beds} bought": (budget["beds_opened"], "0"),
        f"{look.Beds} left to build": (budget["beds_waiting"], "0"),
        f"{look.Beds} short {'once they open' if lead else 'that year'}": (budget["short"], "0"),
    }
    caption = (
        f"The budget pays for every addition by {budget.query('beds_waiting == 0')['year'].min()}"
    )
    if last["beds_waiting"]:
        caption = (
            f"The budget leaves {look.count(last['beds_waiting'])} unfunded, which would take "
            f"{money(look, last['capital_waiting'])}"
        )
    note = "Unspent money is not carried into the next year."
    return [table(caption, "budget", columns, note)]


def triggers_table(look: Look, triggers: pd.DataFrame) -> list[Block]:
    """Each site's new beds by how sure they are, from results/triggers.csv, if any hang on it."""
    if triggers[["hold_below", "trigger"]].isna().all(axis=None):
        return []
    shown = most_changed(triggers, triggers["added"] - triggers["at_low"])
    columns = {
        "Site": shown["site"],
        "Mean census now": (shown["mean_now"], "0.0"),
        "Needed at the low end": (shown["at_low"], "0"),
        "Needed unless demand falls": (shown["needed_now"], "0"),
        "Pause these if the census is under": (shown["hold_below"], "0.0"),
    }
    if triggers["can_wait"].any():
        columns["Can wait"] = (shown["can_wait"], "0")
        columns["Order these at a census of"] = (shown["trigger"], "0.0")
    caption = f"The new {look.beds} by how sure the need is, and the census to watch"
    note = f"The census is a year's mean of a site's own {look.words.patients}, wherever they are."
    note += " The other sites are in triggers.csv." * (len(shown) < len(triggers))
    return [table(caption, "triggers", columns, note)]
