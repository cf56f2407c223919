"""The named scenarios, compared in one table."""

from collections.abc import Sequence
from datetime import date

import numpy as np
import pandas as pd

from nicucap.core.blocks import Block, capital
from nicucap.model.levels.plan import scenario_levels
from nicucap.parameters.scenarios import Change, Cohort, Designation, Scenario, Selector
from nicucap.views.common.look import (
    Look,
    day,
    level_name,
    listed,
    named,
    percent,
    table,
    those_that_apply,
    twelve_months,
)


def _care(levels: Sequence[str]) -> str:
    return f"{listed([level_name(level) for level in levels])} care"


def _who(look: Look, chosen: Selector) -> str:
    """A selector in words, as in "babies born at 34–36 weeks"."""
    said = []
    if chosen.weeks:
        said.append(f"born at {'–'.join(map(str, dict.fromkeys(chosen.weeks)))} weeks")
    if chosen.under_grams:
        said.append(f"under {chosen.under_grams:,} g")
    for column, values in chosen.where.items():
        said.append(f"whose {column.replace('_', ' ')} is {' or '.join(values)}")
    return f"{look.words.patients} {', '.join(said)}".strip()


def _change(look: Look, change: Change) -> str:
    """A change in words, as in "admissions up 10% at Site 1 from 1 April 2025"."""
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
    if days := abs(change.days):
        parts.append(f"{days:g} day{'s' * (days != 1)} {'more' if change.days > 0 else 'less'}")
    text = listed(parts or ["no change"])
    text += f" in {_care(change.levels)}" if change.levels else ""
    text += f" for {_who(look, change)}" if change.selects else ""
    text += f" at {named(change.sites)}" if change.sites else ""
    text += f" from {day(change.start)}" if change.start else ""
    text += f" (in full by {day(change.full_by)})" if change.full_by else ""
    return text + (f" until {day(change.end)}" if change.end else "")


def _cohort(look: Look, cohort: Cohort) -> str:
    """A cohort in words, as in "babies born before 27 weeks go to Site 1"."""
    text = _who(look, cohort)
    text += f" born before {cohort.under_weeks} weeks" if cohort.under_weeks else ""
    text += f" from {named(cohort.origins)}" if cohort.origins else ""
    text += f" go to {cohort.to}"
    return text + (f" for {_care(cohort.levels)}" if cohort.levels else "")


def _designation(look: Look, site: str, designation: Designation) -> str:
    """A designation in words, as in "Site 2 takes babies from 27 weeks"."""
    text = f"{site} takes {look.words.patients}"
    text += f" from {designation.from_weeks} weeks" if designation.from_weeks else ""
    text += f" up to {_care([designation.highest_level])}" if designation.highest_level else ""
    return text if designation.from_weeks or designation.highest_level else f"{text} of any kind"


def described(look: Look, scenario: Scenario) -> str:
    """What the scenario changes, as a sentence without its full stop."""
    parts = [_change(look, change) for change in scenario.changes]
    parts += [
        f"{percent(m.share)} of demand moves from {m.origin} to {m.to}" for m in scenario.moves
    ]
    parts += [_cohort(look, cohort) for cohort in scenario.cohorts]
    parts += [f"{site} closes into {to}" for site, to in scenario.close.items()]
    parts += [_designation(look, *pair) for pair in scenario.designations.items()]
    for site, beds in scenario.beds.items():
        count = beds if isinstance(beds, int) else sum(beds.values())
        today = look.params.beds.get(site, count)
        change = f"goes from {today} to" if today != count else "has"
        parts.append(f"{site} {change} {look.count(count)}")
    if scenario.other_beds == "recommended":
        parts.append(f"{'other ' if scenario.beds else ''}{look.beds} as recommended")
    if scenario.births != "central":
        parts.append(f"{scenario.births} births")
    return capital("; ".join(parts) or "no change")


def _sends_out(scenario: Scenario, counted: set[str]) -> bool:
    """Whether demand leaves the sites that are counted, which would pass for a saving."""
    routes = [(move.origin, move.to) for move in scenario.moves] + list(scenario.close.items())
    routes += [(site, c.to) for c in scenario.cohorts for site in c.origins or counted]
    routes += [(site, d.refers_to or site) for site, d in scenario.designations.items()]
    return any(origin in counted and to not in counted for origin, to in routes)


def _totals(look: Look, rows: pd.DataFrame) -> pd.DataFrame:
    """`beds`, `change` and `year` by scenario and period; of the years between, the peak."""
    totals = []
    for (name, period, year), own in rows.groupby(["scenario", "period", "year"]):
        change = own["change"].sum(skipna=False)
        if _sends_out(look.params.scenarios[name], set(own["site"])):
            change = np.nan
        totals.append((name, period, year, own["base"].sum() + change, change, -abs(change)))
    frame = pd.DataFrame(totals, columns=["scenario", "period", "year", "beds", "change", "rank"])
    frame = frame.sort_values("rank", kind="stable").drop_duplicates(["scenario", "period"])
    return frame.set_index(["scenario", "period"])


def _most_affected(scenario: Scenario, rows: pd.DataFrame) -> str:
    """The site whose need a scenario moves most, from its `rows`; or why there is none."""
    known = rows.dropna(subset="change")
    if known["change"].any():
        row = known.loc[known["change"].abs().idxmax()]
        verb = "rises" if row["change"] > 0 else "falls"
        return f"{row['site']}: {row['base']:,.0f} {verb} to {row['beds']:,.0f} in {row['year']}"
    if len(known) < len(rows):
        return "Not known"
    first, last = rows["start"].min(), rows["start"].max() + pd.DateOffset(years=1)
    outside = [
        (change.end or date.max) < first.date() or (change.start or date.min) >= last.date()
        for change in scenario.changes
    ]
    if outside and all(outside):
        return "Its dates are outside the years planned"
    return "No site's need changes"


def scenarios_compared(look: Look, results: pd.DataFrame) -> list[Block]:
    """Total need under each scenario of `run_scenarios`, and the site that it moves most."""
    scenarios = look.params.scenarios
    results = results.assign(year=results["start"].map(twelve_months))
    unchanged = results["scenario"].isna()
    base = results[unchanged].set_index(["period", "year", "site"])["beds"]
    rows = results[~unchanged].join(base.rename("base"), on=base.index.names)
    rows = rows.assign(change=rows["beds"] - rows["base"])
    totals = _totals(look, rows)
    years = rows.groupby("period")["year"].first()
    periods = {key: f"in {years[key]}" for key in ("ahead", "between", "horizon") if key in years}

    columns: dict[str, object] = {
        "Scenario": ["As planned", *scenarios],
        "What changes": ["Nothing", *(described(look, what) for what in scenarios.values())],
    }
    for period, name in periods.items():
        own = totals.xs(period, level="period").reindex(list(scenarios))
        if period == "between":
            peaks = [f"{b:,.0f} in {y}" if b >= 0 else "" for b, y in own[["beds", "year"]].values]
            columns["At its peak"] = ["", *peaks]
        else:
            columns[f"Needed {name}"] = ([base[period].sum(), *own["beds"]], "0")
    columns["Site most affected"] = [
        "",
        *(_most_affected(what, rows[rows["scenario"] == name]) for name, what in scenarios.items()),
    ]
    notes = {
        "The need if each site cares for all its own demand.": True,
        "The peak is the year between in which a passing change matters most.": "between" in years,
        "Births variants bear only on later years.": any(
            what.births != "central" for what in scenarios.values()
        ),
        "A dash marks a move to or from a site that is not in that total, or one that the extract "
        "can't pick out.": totals["change"].isna().any(),
        "Sites that are not projected are left out of the later year.": (
            base.groupby(["period", "year"]).size().nunique() > 1
        ),
    }
    note = those_that_apply(notes)
    caption = f"{look.Beds} needed in all under each scenario"
    return [table(caption, "scenarios", columns, note)]


def change_by_level(look: Look, results: pd.DataFrame) -> list[Block]:
    """How each scenario moves the beds at each level, and the posts, which `with_posts` adds."""
    levels = {f"beds_{level}": capital(level_name(level)) for level in look.params.levels}
    rows = scenario_levels(results, look.params).fillna({"scenario": ""})
    if rows.empty:
        return []
    totals = rows.groupby(["scenario", "period"])[[*levels, "wte"]].sum()
    change = totals.sub(totals.loc[""], level="period").round().unstack("period")
    change = change.loc[
        [n for n in look.params.scenarios if n in change.index and change.loc[n].any()]
    ]
    if change.empty:
        return []
    periods = change.columns.unique("period")
    years = [twelve_months(results.loc[results["period"] == p, "start"].max()) for p in periods]
    columns: dict[str, object] = {"Scenario": change.index}
    joined = {}
    for key, name in (levels | {"wte": "Nursing posts"}).items():
        parts = {
            f"{name}: {y}": (change[key, p], "+0") for p, y in zip(periods, years, strict=True)
        }
        columns |= parts
        joined[name] = (" / ".join(["{}"] * len(parts)), list(parts))
    note = f"{look.Beds} are whole, so a change of one at a site may be only rounding."
    caption = f"The change in {look.beds} at each level of care, and in posts: {' / '.join(years)}"
    return [table(caption, "scenarios-by-level", columns, note, joined=joined)]
