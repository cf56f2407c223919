"""What an earlier run planned, what happened, and why this run's figure differs."""

from collections.abc import Sequence

import pandas as pd

from nicucap.core.blocks import Block
from nicucap.views.common.look import (
    Look,
    listed,
    more_or_fewer,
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


def last_plan(look: Look, review: pd.DataFrame) -> list[Block]:
    """The earlier plan against the census that followed, from `score_plan`."""
    seen = review[review["days"] > 0]
    if seen.empty:
        return []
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
    return [table(caption, "review", columns, note if len(shown) < len(seen) else None)]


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
