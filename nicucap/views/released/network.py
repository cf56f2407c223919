"""Pooling, placement, the standard and costs, as they were shown before options were compared."""

import pandas as pd

from nicucap.core.blocks import Block, Heading, Text, capital
from nicucap.views.common.look import Look, level_name, listed, money, named, percent, table
from nicucap.views.levels.cots import mixes

__all__ = [
    *("best_places", "cost_of_gap", "cost_of_scenarios", "fewest_beds_table", "pooled_need"),
    *("scenarios_by_level", "standard_met"),
]


def pooled_need(look: Look, pooled: pd.DataFrame) -> list[Block]:
    """Beds needed alone and pooled, for all sites and for each named group."""
    if len(pooled["sites"].iloc[0]) < 2:
        return []
    columns = {
        "Pool": pooled["group"].fillna("All sites"),
        "Sites": [named(sites) for sites in pooled["sites"]],
        "Needed alone": (pooled["alone"], "0"),
        "Needed pooled": (pooled["pooled"], "0"),
    }
    note = f"A pool sends a {look.words.patient} to any site that may treat them, however far away."
    return [table(f"{look.Beds} needed alone and pooled", "pooling", columns, note)]


def best_places(look: Look, split: pd.DataFrame, every_site: bool = False) -> list[Block]:
    """The best split of today's beds, and of some more. The front's table has every site."""
    sites = split["site"].unique()
    if len(sites) < 2 or every_site:
        return []
    beds = split.pivot(index="site", columns="plan", values="beds").loc[sites]
    without = split.groupby("plan")["without"].sum()
    extra = beds["added"].sum() - beds["today"].sum()
    names = {"today": "Today", "moved": "Best split"}
    names |= {"added": f"{extra} more, none moved", "added_moved": f"{extra} more, best split"}
    columns = {
        "Site": [*sites, "All sites", f"Days a year without a {look.words.bed}"],
        **{n: ([*beds[plan], beds[plan].sum(), without[plan]], "0") for plan, n in names.items()},
    }
    note = f"Each site stands alone, and never goes above its {look.beds}."
    return [table(f"Where {look.beds} would do most good", "split", columns, note)]


def standard_met(look: Look, fewest: pd.DataFrame) -> list[Block]:
    """One sentence on the result of `fewest_beds`; nothing if no standard is stated."""
    if fewest.empty:
        return []
    text = f"Keeping {_shares_kept(look)} takes about {look.count(fewest['beds'].sum())}."
    return [Text(text, see="fewest-beds")]


def fewest_beds_table(look: Look, fewest: pd.DataFrame) -> list[Block]:
    """The beds that meet the standard, by site and level."""
    if fewest.empty:
        return []
    beds = fewest.groupby("level", sort=False)["beds"]
    columns = {
        "Site": fewest["site"].unique(),
        **{capital(level_name(n)): (own, "0") for n, own in beds},
    }
    note = f"Found by simulation, so a site may be a {look.words.bed} out."
    return [table(f"The fewest {look.beds} that meet the standard", "fewest-beds", columns, note)]


def _costs(look: Look, rows: pd.DataFrame) -> dict[str, object]:
    """The columns of changes in beds, nurses and yearly cost that have a figure."""
    counts = {"beds": look.Beds, "wte": "Nursing posts", "cover_wte": "Temporary cover"}
    columns = {name: (rows[key], "+0") for key, name in counts.items()}
    columns[f"Yearly cost, {look.params.costs.currency} thousand"] = (rows["cost"] / 1e3, "+0")
    return {name: column for name, column in columns.items() if column[0].notna().any()}


def cost_of_gap(look: Look, gaps: pd.DataFrame, every_site: bool = False) -> list[Block]:
    """The yearly cost of going from today to the plan: in words, or for the appendix by site."""
    if gaps["cost"].isna().all():
        return []
    if every_site:
        columns = {"Site": gaps["site"], **_costs(look, gaps)}
        note = "Nurses are whole-time: posts for the average shift, and cover for the busier ones."
        return [
            table("From today to the plan: the change in yearly cost", "gap-costs", columns, note)
        ]
    cost = gaps.set_index("site")["cost"]
    unsure = gaps["unsure"].to_numpy()
    findings = {
        "Meeting the need at {} would cost {} a year more than today.": cost[cost > 0],
        "Once no site is short, cutting {} to the need would release {} a year.": cost[
            (cost < 0) & ~unsure
        ],
        "The evidence is too weak to count on a saving at {}.": cost[unsure],
        "The gap at {} is not costed, for want of today's figures.": cost[cost.isna()],
    }
    said = [
        text.format(named(own.index), money(look, own.sum()))
        for text, own in findings.items()
        if len(own)
    ]
    return [
        Heading("What would it cost?", level=1),
        Text(" ".join(said) or "The plan costs the same as today.", see="gap-costs"),
    ]


def _periods(horizon: float) -> dict[str, str]:
    return {"ahead": "Next 12 months", "horizon": f"{horizon:.0f}"}


def cost_of_scenarios(
    look: Look, costs: pd.DataFrame, plans: pd.DataFrame, horizon: float
) -> list[Block]:
    """Each scenario's yearly cost against no change, over the sites with levels."""
    totals = costs.dropna(subset="cost").fillna({"scenario": ""}).drop(columns="site")
    totals = totals.groupby(["scenario", "period"], sort=False).sum()
    if totals.index.get_level_values("scenario").nunique() < 2:
        return []
    change = totals.drop("").sub(totals.loc[""], level="period").reset_index()
    columns = {"Scenario": change["scenario"], "When": change["period"].map(_periods(horizon))}
    caption = "How each scenario changes the yearly cost, at the sites with levels of care"
    return [table(caption, "scenario-costs", columns | _costs(look, change))]


def scenarios_by_level(
    look: Look, scenarios: pd.DataFrame, plans: pd.DataFrame, horizon: float
) -> list[Block]:
    """The mix under each scenario, over the sites with levels."""
    if scenarios["scenario"].isna().all():
        return []
    rows, keys = scenarios.fillna({"scenario": "No change"}), ["scenario", "period"]
    cells, note = mixes(
        look, rows.groupby([*keys, "level"], sort=False, as_index=False)["beds"].sum(), keys
    )
    wide = cells.unstack().loc[rows["scenario"].unique()].rename(columns=_periods(horizon))
    caption = f"{look.Beds} needed under each scenario, at the sites with levels of care"
    return [table(caption, "levels-what-if", {"Scenario": wide.index, **wide}, note)]


def _shares_kept(look: Look) -> str:
    """`network.standard` in words, as in "95% of babies at their own site"; empty without one."""
    standard = look.params.network.standard
    if standard is None:
        return ""
    shares = {
        "at their own site": standard.at_home,
        "somewhere in the network": standard.in_network,
    }
    whom = look.words.patients
    return listed([f"{percent(n)} of {whom} {place}" for place, n in shares.items() if n])
