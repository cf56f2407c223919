"""What an earlier run planned, what happened, and why this run's figure differs."""

from collections.abc import Sequence

import pandas as pd

from nicucap.core.blocks import Block, Text
from nicucap.views.common.look import (
    Look,
    day,
    listed,
    more_or_fewer,
    named,
    percent,
    plural,
    table,
)
from nicucap.views.common.ranking import most_changed

CAUSES = {
    "admissions": ("Admissions", "admissions"),
    "stay": ("Length of stay", "length of stay"),
    "uncertainty": ("Allowance for error", "the allowance for error"),
    "parameters": ("Parameters", "changed parameters"),
    "method": ("Method or revised data", "the method or revised data"),
}


def _comings_and_goings(review: pd.DataFrame) -> list[str]:
    """Sentences on the sites that are renamed, new or gone since the earlier plan."""
    renamed = review[review["was"].notna() & (review["was"] != review["site"])]
    new, gone = review.loc[review["was"].isna(), "site"], review.loc[review["gone"], "site"]
    said = []
    if len(renamed):
        said.append(f"Renamed: {named([f'{r.site} (was {r.was})' for r in renamed.itertuples()])}.")
    if len(new):
        said.append(f"Not in that plan: {named(new)}.")
    if len(gone):
        said.append(f"In that plan, but not in this report: {named(gone)}.")
    return said


def _what_happened(look: Look, review: pd.DataFrame, full: Sequence[str]) -> Text:
    """The earlier plan, and how often the census passed it. `full` are the sites that
    are capped.
    """
    planned, seen = review.dropna(subset="planned"), review[review["days"] > 0]
    lead = (
        f"The last plan was for {look.count(planned['planned'].sum())} in the 12 months from "
        f"{day(planned['start'].max())}."
    )
    said = ["This extract shows none of those months, so the plan can't be judged."]
    if len(seen):
        days, over = seen["days"].sum(), seen["days_over"].sum()
        noun = "site-day" if len(seen) > 1 else "day"
        said = [
            f"The midnight census was above it on {over:,} of {plural(days, noun)} "
            f"({over / days:.1%}), where {percent(seen['alpha'].iloc[0])} was accepted. Full days "
            "come in runs, so one year at a site can be far from that by chance."
        ]
    if held_down := [site for site in seen["site"] if site in full]:
        said.append(
            f"At {named(held_down)} the {look.beds} hold the census down, so staying under the "
            "plan does not show that it was enough."
        )
    return Text(" ".join([*said, *_comings_and_goings(review)]), lead)


def last_plan(look: Look, review: pd.DataFrame, plans: pd.DataFrame) -> list[Block]:
    """The earlier plan against the census that followed, from `score_plan`."""
    blocks: list[Block] = [_what_happened(look, review, list(plans.loc[plans["capped"], "site"]))]
    seen = review[review["days"] > 0]
    if seen.empty:
        return blocks
    shown, banded = most_changed(seen, seen["days_over"]), seen["within"].notna().any()
    centre = "Median" if banded else "Mean"
    columns: dict[str, object] = {
        "Site": shown["site"],
        "Planned": (shown["planned"].astype(int), "0"),
        "Days seen": (shown["days"], "0"),
        "Days over the plan": (shown["days_over"], "0"),
        "Days accepted": (shown["alpha"] * shown["days"], "0"),
        f"{centre} census forecast": (shown["expected"], "0" if banded else "0.0"),
        f"{centre} census seen": (shown["census"], "0" if banded else "0.0"),
    }
    if banded:
        columns["Days within the 90% forecast"] = (shown["within"], "0%")
    worst = seen.loc[seen["days_over"].idxmax()]
    caption = "The census never passed the plan"
    if worst["days_over"]:
        where = f", most often at {worst['site']}," if len(seen) > 1 else ""
        caption = f"The plan was exceeded{where} on {plural(worst['days_over'], 'day')}"
    note = f"The {len(shown)} sites most often over, of {len(seen)}."
    return [*blocks, table(caption, "review", columns, note if len(shown) < len(seen) else None)]


def why_it_differs(look: Look, steps: pd.DataFrame, changed: Sequence[str]) -> list[Block]:
    """The rows of `explain_change`, with a `site` column. `changed` is from `changed_keys`."""
    if steps.empty:
        return []
    total = steps.drop(columns="site").sum()
    shown = most_changed(steps, steps["needed"] - steps["planned"])
    if len(steps) > 1:
        shown = pd.concat([shown, pd.DataFrame([{"site": f"All {len(steps)} sites", **total}])])
    columns = {
        "Site": shown["site"],
        "Last plan": (shown["planned"], "0"),
        **{header: (shown[cause], "+0") for cause, (header, _) in CAUSES.items()},
        "This plan": (shown["needed"], "0"),
    }
    moved = [
        f"{more_or_fewer(total[cause])} from {words}"
        for cause, (_, words) in CAUSES.items()
        if total[cause]
    ]
    caption = f"From {total['planned']:,} to {look.count(total['needed'])}: "
    caption += listed(moved) if moved else "no cause moves the total"
    note = (
        "Sites in both reports. The method's share comes from putting the earlier data through "
        "today's method, and holds any change of parameters that can't be told apart from it."
    )
    if changed:
        note += f" Parameters changed: {listed(list(changed))}."
    return [table(caption, "since-last-plan", columns, note)]


def triggers_reviewed(look: Look, watched: pd.DataFrame) -> list[Block]:
    """Whether the beds that the last plan left waiting are now due, from `triggers_passed`."""
    due, known = watched[watched["passed"].fillna(False)], watched["passed"].notna()
    say = look.saying(due=due["beds"].sum(), unseen=watched["site"][~known].unique())
    finding = say(
        "**The census is above the last plan's trigger at {due_at}.** "
        "Go ahead with the {due:beds} that hung on it.",
        due_at=due["site"].unique(),
    ) or say(known.any() and "**No site's census has passed the last plan's trigger.**")
    shown = most_changed(watched, watched["passed"].fillna(False).astype(int))
    columns = {
        "Site": shown["site"],
        f"{look.Beds} waiting": (shown["beds"], "0"),
        "Trigger": (shown["trigger"], "0.0"),
        "Mean census since": (shown["census"].where(known), "0.0"),
        "Passed": shown["passed"],
    }
    note = say.text(
        "The census is of a site's own {patients}, wherever the record shows them. It misses any "
        "who were turned away unrecorded.",
        "It is too soon to judge {unseen}.",
    )
    caption = "The last plan's triggers, beside each site's mean census since"
    return [*filter(None, [finding]), table(caption, "triggers-reviewed", columns, note)]
