"""The statements that page one, the site chapters and the board paper share.

Each takes `plans`, the sites' rows of plan.csv, from stays or from a census alone. A `Text`'s lead
is true and complete by itself, so that a page which is short of room can print the lead alone.
"""

from collections.abc import Mapping
from datetime import date

import pandas as pd

from nicucap.core.blocks import Text
from nicucap.model.doubts import GRAVE_SHARE, could_need_todays
from nicucap.model.flows.plans import is_network
from nicucap.views.common.look import (
    MOST_NAMED,
    Look,
    about,
    day,
    few_names,
    level_name,
    listed,
    money,
    those_that_apply,
    twelve_months,
)
from nicucap.views.common.ranking import ranked

STALE_MONTHS = 6
"""The age of the data at which half of the 12 months planned for have gone."""
SAME_START_DAYS = 31
"""Sites whose data end within a month of each other are said to plan for the same year."""


def _open_sites(plans: pd.DataFrame) -> pd.DataFrame:
    return plans[plans["needed"] > 0] if plans["needed"].any() else plans


def planned_year(plans: pd.DataFrame) -> str | None:
    """The twelve months planned for, as "2024" or "2024–25". None if the sites' months differ."""
    starts = _open_sites(plans)["start"]
    first, last = starts.min(), starts.max()
    return None if (last - first).days > SAME_START_DAYS else twelve_months(last)


def period(look: Look, plans: pd.DataFrame) -> str:
    """What the need is for, as in "in 2024"."""
    if look.params.lead == "published":
        return "on past demand, by the published method"
    year = planned_year(plans)
    if year is None:
        return "in the 12 months after each site's data end"
    if year.isdecimal():
        return f"in {year}"
    return f"in the 12 months from {day(_open_sites(plans)['start'].max())}"


def mostly_estimated(plans: pd.DataFrame) -> pd.Series:
    """Whether demand that was never recorded adds a tenth or more to each site's need."""
    added = plans["needed"] - plans["needed_as_admitted"]
    return (added > 0) & (added >= GRAVE_SHARE * plans["needed_as_admitted"])


def need(look: Look, plans: pd.DataFrame) -> str:
    """The sites' need in all, as in "164 cots", "an estimated 58 beds" or "at least 30 beds"."""
    beds = look.count(plans["needed"].sum())
    if mostly_estimated(plans).any():
        return f"an estimated {beds}"
    return f"at least {beds}" if plans["at_least"].any() else beds


def need_range(look: Look, total: pd.DataFrame, period: str = "ahead") -> str | None:
    """The range of one period of `total_need`, in a sentence. None if it has no range."""
    rows = total[total["period"] == period]
    if not (rows["low"] < rows["high"]).any():
        return "The need could be higher." if rows["at_least"].any() else None
    row = rows.iloc[0]
    more = ", or more" if row["at_least"] else ""
    when = "" if period == "ahead" else " in that year"
    return f"The need{when} could be from {row['low']:,.0f} to {look.count(row['high'])}{more}."


def answer(
    look: Look, plans: pd.DataFrame, total: pd.DataFrame, levels: pd.DataFrame | None = None
) -> Text:
    """The need, today's beds, the promise kept, the range in `total`, and the need by `levels`."""
    several = len(plans) > 1
    who = f"The {len(plans)} sites need" if several else f"{plans['site'].iloc[0]} needs"
    each = "each site" if several else "it"
    met = f"With the need met, {each} would be {look.promise}."
    said = [met, need_range(look, total)]
    if plans["at_least"].any():
        said[0] = f"The aim is for {each} to be {look.promise}."
    if levels is not None and len(levels):
        beds = levels.groupby("level", sort=False)["beds"].sum()
        parts = [f"{count:,.0f} {level_name(level)}" for level, count in beds.items()]
        if rest := plans.loc[~plans["site"].isin(levels["site"]), "needed"].sum():
            parts.append(f"{rest:,.0f} where levels are not known")
        said.append(f"By level of care, it is {listed(parts)}.")
    if len(closed := plans.loc[plans["verdict"] == "closed", "site"]):
        said.append(f"None are needed at {few_names(closed)}, now closed.")
        if unused := plans.loc[closed.index, "today"].sum():
            said.append(f"Today's total includes the {unused:,.0f} there.")
    today = plans["today"].sum(skipna=False)
    has = "" if pd.isna(today) else f", and {'have' if several else 'has'} {today:,.0f}"
    lead = f"{who} {need(look, plans)} {period(look, plans)}{has}."
    return Text(" ".join(filter(None, said)), lead)


def hidden_demand(look: Look, plans: pd.DataFrame) -> Text | None:
    """The need as admitted at the sites that are `mostly_estimated`, and what the rest is."""
    sites = plans[mostly_estimated(plans)]
    if sites.empty:
        return None
    admitted = sites["needed_as_admitted"].sum()
    where = f" at {few_names(sites['site'])}" if len(plans) > 1 else ""
    return Text(
        f"The need includes an estimated {sites['needed'].sum() - admitted:,.0f} more, for "
        f"{look.words.patients} who seem to have been turned away or moved on early.",
        f"Those admitted{where} would need {look.count(admitted)}.",
    )


def data_end(look: Look, plans: pd.DataFrame) -> Text:
    """When the data end. If that is long before the report's date, the lead warns of it."""
    ends = _open_sites(plans)["start"] - pd.Timedelta(days=1)
    first, last = ends.min(), ends.max()
    when = f"on {day(last)}"
    if (last - first).days > SAME_START_DAYS:
        when = f"between {first:%B %Y} and {last:%B %Y}"
    months = ((look.params.report.date or date.today()) - last.date()).days * 12 // 365
    if months < STALE_MONTHS:
        return Text(f"The data end {when}.")
    gone = "already past" if months >= 12 else "more than half gone"
    return Text(
        f"The 12 months planned for are {gone}.",
        f"The data end {when}: get newer data before acting.",
    )


def wrong_mix(look: Look, plans: pd.DataFrame) -> pd.Series:
    """Whether each site has enough beds in all, and yet is short too often at some level."""
    too_often = plans.get("short_by_level", 0) > 365 * look.risk.alpha[0] + 0.5
    return (plans["needed"] <= plans["today"]) & too_often


def gaps(look: Look, plans: pd.DataFrame, weighed: pd.DataFrame) -> Text | None:
    """Which sites need more beds, and which could give some up and on what condition.

    `weighed` is from `weigh_doubts`. Beds are spare only if the top of the range and every grave
    doubt agree, and in a network only once the sites that are short have grown.
    """
    if plans["today"].isna().all():
        return Text(f"Today's {look.beds} were not given, so no gap is shown.")
    plans = ranked(plans) if len(plans) > MOST_NAMED else plans  # The largest gaps are named.
    gap, several = plans["needed"] - plans["today"], len(plans) > 1
    short, regrade = gap > 0, wrong_mix(look, plans)
    over = (gap < 0) & (plans["verdict"] != "closed") & ~regrade
    unsure = over & could_need_todays(plans, weighed)

    def who(rows: pd.Series) -> str:
        return few_names(plans.loc[rows, "site"]) if several else "The site"

    lead, said = f"No site needs more {look.beds} in all.", []
    if short.any():
        verb = "needs" if short.sum() == 1 else "need"
        lead = f"{who(short)} {verb} {look.count(gap[short].sum(), 'more')}."
    elif not several or gap.isna().any():
        lead = f"No more {look.beds} are needed{' where they were given' if several else ''}."
    if (spare := over & ~unsure).any():
        condition = "Once that gap is closed, " if short.any() and is_network(look.params) else ""
        said.append(f"{condition}{who(spare)} could give up {-gap[spare].sum():,.0f}.")
    if unsure.any():
        where = f" at {who(unsure)}" if several else ""
        said.append(f"The evidence is too weak to give up any{where}.")
    if regrade.any():
        verb = "has" if regrade.sum() == 1 else "have"
        said.append(
            f"{who(regrade)} {verb} enough in all, but too few at the higher levels of care."
        )
    return Text(" ".join(said), lead)


def proposal(look: Look, options: pd.DataFrame | None) -> Text | None:
    """What the chosen row of options.csv costs and buys. None if neither is known."""
    if options is None or options.empty:
        return None
    chosen = options[options["chosen"]].iloc[0]
    subject, said = "Meeting the need", []
    if chosen["option"] != "own_need":
        subject, said = "That", [f"The option proposed is “{chosen['title']}”."]
        if chosen["beds_added"] > 0:
            said.append(f"It opens {look.count(chosen['beds_added'])}.")
    costs = [f"cost {money(look, chosen['capital'])} to build"] if chosen["capital"] > 0 else []
    if abs(extra := chosen["extra_cost"]) > 0:
        way = "add" if extra > 0 else "save"
        costs.append(f"{way} {money(look, extra)} a year in running costs once complete")
    if costs:
        said.append(f"{subject} would {listed(costs)}.")
        subject = "It"
    # A census can count the days of care that are lost, but not the patients.
    column, counted = "away", f"{look.words.patients} sent elsewhere"
    if pd.isna(chosen["away"]):
        column, counted = "nights_away", "days of care given elsewhere"
    today = options.loc[options["option"] == "do_nothing", column].max()
    if abs(today - chosen[column]) >= max(GRAVE_SHARE * today, 1):
        assumed = (
            "" if chosen["basis"] == "recorded" else f", if no site goes above its {look.beds}"
        )
        said.append(
            f"{subject} would {'cut' if chosen[column] < today else 'raise'} the {counted} from "
            f"{about(today)} a year to {about(chosen[column])}{assumed}."
        )
    return Text("", " ".join(said)) if said else None


def horizon(
    look: Look, total: pd.DataFrame, weighed: pd.DataFrame, scenarios: pd.DataFrame | None
) -> Text | None:
    """The need in the last projected year of `total_need`, and the scenario that goes highest."""
    if len(total) == 1:
        return None
    now, later = total.iloc[0], total.iloc[1]
    flat = look.params.births is None and look.params.projection.drift == 1
    if flat and later["sites"] < now["sites"]:  # That would only repeat a part of the need.
        return None
    where = "" if later["sites"] == now["sites"] else f" at {later['sites']} of the sites"
    lead = f"By {later['year']} the need{where} is put at {look.count(later['needed'])}"
    if (weighed["grave"] & weighed["year"].notna()).any():
        lead += ", but see the doubts above"
    lead, text = " ".join(filter(None, [f"{lead}.", need_range(look, total, "horizon")])), ""
    if flat:
        text = "Admissions are held flat."
    if scenarios is not None and scenarios["scenario"].notna().any():
        rows = scenarios.fillna({"scenario": ""}).groupby(["scenario", "start"])["beds"]
        totals = rows.sum()[rows.count() == now["sites"]]
        if len(totals) and totals.max() > totals.get("", totals).max():
            name, start = totals.idxmax()
            text = (
                f"The scenario “{name}” would take it highest, to {totals.max():,.0f} in "
                f"{twelve_months(start)}."
            )
    return Text(text, lead)


def sites_left_out(left_out: Mapping[str, str]) -> Text | None:
    """The sites that no figure covers."""
    return Text("", f"Left out for want of data: {few_names(left_out)}.") if left_out else None


def companions(board_paper: bool, explore_page: bool) -> Text:
    """The other files of the run, and what each is for."""
    said = {
        "The board paper sets out the decision.": board_paper,
        "The workbook, results.xlsx, holds every table.": True,
        "Try other figures in explore.html.": explore_page,
    }
    return Text(those_that_apply(said))
