"""Beds by level of care: the commissioner's tables, later years, and the test of the mix."""

import pandas as pd

from nicucap.core.blocks import Block, Table, capital
from nicucap.core.disclosure import rounded_count, shared_counts, unless_few
from nicucap.model.levels.activity import NOT_GIVEN
from nicucap.views.common.look import Look, level_name, listed, percent, signed, table
from nicucap.views.common.ranking import most_pressing

YEARS_A_MIX_TABLE = 4
"""The later years that fit across a table of mixes."""


def occupancy_rule(look: Look) -> str:
    """The name of the commissioners' rule, as in "80% rule"."""
    targets = set(look.params.target_occupancy.values())
    return f"{percent(*targets) if len(targets) == 1 else 'Target'} rule"


def cots_by_level(look: Look, levels: pd.DataFrame) -> Table:
    """A row a site, the most pressing ones if there are many, and a column a level."""
    gap = levels["beds"] - levels["today"]
    totals = levels.groupby("site", sort=False)[["beds", "today"]].sum(min_count=1)
    shown = most_pressing(totals.rename(columns={"beds": "needed"}))
    cells = [
        f"{beds:,.0f}" + (f" ({signed(more)})" if pd.notna(more) else "")
        for beds, more in zip(levels["beds"], gap, strict=True)
    ]
    wide = levels.assign(cell=cells).pivot(index="site", columns="level", values="cell")
    columns = {
        "Site": shown.index,
        **{capital(level_name(n)): wide.loc[shown.index, n] for n in look.params.levels},
        "All levels": (shown["needed"], "0"),
    }
    note = f"In brackets is the gap from today's {look.beds}." * bool(gap.notna().any())
    note += " A gap below zero is not by itself a saving." * bool((gap < 0).any())
    note += f" The appendix lists all {len(totals)} sites." * (len(shown) < len(totals))
    return table(f"{look.Beds} needed at each level of care", "levels", columns, note or None)


def care_days_table(look: Look, levels: pd.DataFrame, activity: pd.DataFrame) -> Table:
    """The step from last year's care, by way of the occupancy rule, to the need."""
    rows = levels.merge(activity.drop(columns=["today", "at_target"]), "left", ["site", "level"])
    below, rule = look.params.suppress_below, occupancy_rule(look)
    days = rows["care_days"].fillna(0).astype(int)
    # Occupancy times the beds would give the exact days back, so it is of the rounded days.
    occupancy = rows["occupancy"] * [rounded_count(n, below) / max(n, 1) for n in days]
    columns = {
        "Site": rows["site"].mask(rows["site"].duplicated(), ""),
        "Level": [capital(level_name(level)) for level in rows["level"]],
        "Care days given": (shared_counts(days, below), "0"),
        f"{look.Beds} today": (rows["today"], "0"),
        "Occupancy by that care": (unless_few(occupancy, days, below), "0%"),
        f"{rule}, on that care": (rows["at_target"], "0"),
        f"{rule}, on own demand": (rows["on_demand"], "0"),
        f"{look.Beds} needed": (rows["beds"], "0"),
    }
    if rows["today"].isna().all():
        del columns[f"{look.Beds} today"], columns["Occupancy by that care"]
    note = (
        "Care days are those given at the site in its last year of data, with days of discharge, "
        f"so occupancy can pass 100%. Own demand is for the next 12 months, if no "
        f"{look.words.patient} were moved for want of a {look.words.bed}."
    )
    if len(set((targets := look.params.target_occupancy).values())) > 1:
        shares = [f"{level_name(name)} {percent(share)}" for name, share in targets.items()]
        note += f" The targets are {listed(shares)}."
    if (rows["unknown"] > 0).any():
        note += " Care days with no level are not shown, but are shared out in the other columns."
    caption = f"From last year's care to the {look.beds} needed"
    return table(caption, "care-days", columns, note, missing="")


def gestation_table(look: Look, bands: pd.DataFrame) -> list[Block]:
    """Each site's last year by weeks of gestation."""
    if bands.empty:
        return []
    if not bands.loc[bands["band"] == NOT_GIVEN, "stays"].any():
        bands = bands[bands["band"] != NOT_GIVEN]
    below, sites = look.params.suppress_below, bands["site"].unique()
    columns: dict[str, object] = {
        "Site": [name for site in sites for name in (site, "")],
        "Count": ["Admissions", "Care days"] * len(sites),
    }
    for band, own in bands.groupby("band", sort=False):
        days = unless_few(shared_counts(own["care_days"], below), own["stays"], below)
        pairs = zip(shared_counts(own["admissions"], below), days, strict=True)
        columns[band] = ([cell for pair in pairs for cell in pair], "0")
    note = "Each site's last year of data, as recorded: a transfer is an admission at both sites."
    return [table("Admissions and care days by weeks of gestation", "gestation", columns, note)]


def levels_by_year(look: Look, later: pd.DataFrame) -> list[Block]:
    """The mix in some of the projected years, the last among them."""
    if later.empty:
        return []
    years = sorted(later["year"].unique())
    years = years[:: -((len(years) + YEARS_A_MIX_TABLE - 1) // YEARS_A_MIX_TABLE)][::-1]
    beds = later.groupby(["site", "year"], sort=False)["beds"]
    cells = beds.agg(lambda cots: f"{' + '.join(f'{n:.0f}' for n in cots)} = {cots.sum():.0f}")
    sites = later["site"].unique()
    wide = cells.unstack().loc[sites]
    columns = {"Site": sites, **{str(year): wide[year] for year in years}}
    levels = " + ".join(map(level_name, look.params.levels))
    note = f"Each entry is {levels}. The case mix is held as it is."
    return [table(f"{look.Beds} needed by level in later years", "levels-by-year", columns, note)]


def mix_tested(look: Look, tested: pd.DataFrame) -> list[Block]:
    """How often mixes planned from earlier years were short."""
    if tested.empty:
        return []
    overall = tested["days_short"].sum() / tested["days"].sum()
    columns = {
        "Site": tested["site"],
        "Later days": (tested["days"], "0"),
        "Short at any level": (tested["realized"], "0.0%"),
        "Chance allows up to": (tested["chance_high"], "0.0%"),
    }
    caption = (
        f"Mixes planned from earlier years were short on {overall:.1%} of later days, against "
        f"{percent(look.risk.alpha[0])} allowed"
    )
    note = (
        "The cuts are those of the backtest, and the count is at midnight. A site that turns "
        f"{look.words.patients} away hides some of its shortages from this test."
    )
    return [table(caption, "levels-tested", columns, note)]
