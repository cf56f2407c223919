"""What the chosen option buys, against doing nothing and against doing less."""

import pandas as pd

from nicucap.core.blocks import Text
from nicucap.parameters.network import OWN_NEED
from nicucap.views.board.decision import Decision, paragraph
from nicucap.views.common.look import about, days_a_year, money, rough


def gains(decision: Decision) -> list[Text]:
    """A paragraph for each gain that the results support, then for each way of doing less."""
    smaller = _next_smaller(decision)
    away = _sent_away(decision)
    crowding = _nights(
        decision, "nights_over", "crowding", "squeezed into a unit that is already full"
    )
    if not (away or crowding):
        meaning = f"elsewhere for want of a {decision.look.words.bed}"
        away = _nights(decision, "nights_away", "care given elsewhere", meaning)
    doing_less = [_why_not_less(decision, smaller), _if_unfunded(decision, smaller)]
    return [text for text in (away, crowding, _days_short(decision), *doing_less) if text]


def _differs(decision: Decision, measure: str) -> bool:
    """Whether the chosen option and doing nothing differ in this column, as it is printed."""
    before, after = decision.nothing[measure], decision.chosen[measure]
    return pd.notna(before) and pd.notna(after) and about(before) != about(after)


def _short_on(decision: Decision, days: float) -> str:
    """As in "the worst site would be short of beds on about 40 days a year"."""
    who = "the worst site" if len(decision.plans) > 1 else "the unit"
    return f"{who} would be short of {decision.look.beds} on {days_a_year(days)}"


def _sent_away(decision: Decision) -> Text | None:
    if not _differs(decision, "away"):
        return None
    look, chosen = decision.look, decision.chosen
    return paragraph(
        f"{'Fewer' if chosen['kept_home'] > 0 else 'More'} {look.words.patients} sent away.",
        chosen["basis"] != "recorded" and f"Suppose that no site ever goes above its {look.beds}.",
        f"With today's {look.beds}, {about(decision.nothing['away'])} a year would have to go to "
        "another hospital.",
        f"With this plan, {about(chosen['away'])} would.",
        chosen["cost_per_kept"] > 0
        and f"The extra running cost is about {money(look, rough(chosen['cost_per_kept']))} for "
        f"each {look.words.patient} who is spared a move.",
    )


def _nights(decision: Decision, measure: str, name: str, meaning: str) -> Text | None:
    """The change in a column of patient-nights. `meaning` says how those nights are spent."""
    if not _differs(decision, measure):
        return None
    look, before, after = decision.look, decision.nothing[measure], decision.chosen[measure]
    return paragraph(
        f"{'Less' if after < before else 'More'} {name}.",
        f"With today's {look.beds}, {look.words.patients} would spend a total of {about(before)} "
        f"nights a year {meaning}.",
        f"With this plan, it would be {about(after)} nights.",
    )


def _days_short(decision: Decision) -> Text | None:
    """A paragraph on the days short of beds under the chosen option; None if they are unknown."""
    look, plans, days = decision.look, decision.plans, decision.chosen["days_short"]
    if decision.chosen["option"] != OWN_NEED:
        if pd.isna(days):
            return None
        own = f"Keeping all its own {look.words.patients}"
        return paragraph("What it leaves.", f"{own}, {_short_on(decision, days)}.")
    each = "each site" if len(plans) > 1 else "the unit"
    bounded = plans[plans["at_least"]].set_index("site")["needed"]
    return paragraph(
        f"Enough {look.beds} on most days.",
        f"With this plan, {each} could expect to be {look.promise}.",
        look.risk.over != "worst_day"
        and bounded.empty
        and f"On all other days, it would have a suitable {look.words.bed} for every "
        f"{look.words.patient}.",
        len(bounded) > 0 and f"Even more {look.beds} may be needed{decision.where(bounded)}.",
    )


def _next_smaller(decision: Decision) -> pd.Series | None:
    """Of the options that add fewer beds and leave more days short, the one that adds most."""
    chosen, options = decision.chosen, decision.options
    smaller = options[
        options["beds_added"].between(0, chosen["beds_added"], inclusive="neither")
        & (options["days_short"] > chosen["days_short"] + 1)
    ]
    return smaller.loc[smaller["beds_added"].idxmax()] if len(smaller) else None


def _why_not_less(decision: Decision, smaller: pd.Series | None) -> Text | None:
    if smaller is None:
        return None
    size = f"add only {decision.look.count(smaller['beds_added'])}"
    if smaller["capital"] < decision.chosen["capital"]:
        size = f"cost {money(decision.look, smaller['capital'])} to build"
    return paragraph(
        "Why not do less?",
        f"A smaller option, “{smaller['title']}”, would {size}.",
        f"But {_short_on(decision, smaller['days_short'])}.",
    )


def _if_unfunded(decision: Decision, smaller: pd.Series | None) -> Text | None:
    """The shortage if only the budget's beds open.

    If `smaller` would do better on that money, the board is told not to put the question off.
    """
    if not decision.budget["beds_waiting"].tail(1).any():
        return None
    look, last, steps = decision.look, decision.budget.iloc[-1], decision.phasing
    days = [decision.nothing["days_short"], *steps.loc[steps["year"].notna(), "days_short"]][-1]
    funded = decision.chosen["capital"] - last["capital_waiting"]
    return paragraph(
        f"What if the last {money(look, last['capital_waiting'])} is not found?",
        f"This plan would stop with {look.count(last['beds_waiting'])} unbuilt.",
        pd.notna(days) and f"Then {_short_on(decision, days)}.",
        smaller is not None
        and smaller["days_short"] < days
        and smaller["capital"] <= funded
        and "So it is best to find this money before building starts.",
    )
