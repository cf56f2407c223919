"""The option proposed, worded for the sentences of page one and the board paper."""

from functools import partial
from types import SimpleNamespace
from typing import Any

import pandas as pd

from nicucap.model.flows.plans import is_network
from nicucap.model.options.steps import ADD, GIVE_UP, REGRADE, REVIEW
from nicucap.parameters.network import DO_NOTHING, OWN_NEED
from nicucap.views.common.look import Look, about, by_level, rough
from nicucap.views.common.saying import in_words, where


def beds_by_site(steps: pd.DataFrame, action: str) -> pd.Series:
    """The beds that each site adds or gives up in the steps of one kind, most first."""
    beds = steps[steps["action"] == action].groupby("site")["beds"].sum().abs()
    return beds.sort_values(ascending=False, kind="stable")


def positive(amount: float) -> float | None:
    """The amount, or None if it is unknown or rounds to nothing or less."""
    return amount if amount > 0.5 else None


def plan_figures(
    look: Look, options: pd.DataFrame, steps: pd.DataFrame, budget: pd.DataFrame
) -> SimpleNamespace:
    """What the chosen option builds, costs and buys, in words.

    The frames are options.csv, phasing.csv and budget.csv. A figure that does not apply is None.
    `away`, `nights_away` and `crowding` are each `before` and `after` the plan, and say whether
    the plan `changes`, `cuts` or `raises` it.
    """
    word = partial(in_words, look)
    chosen = options[options["chosen"]].iloc[0]
    nothing = options.set_index("option").reindex([DO_NOTHING]).iloc[0]
    added, given_up = beds_by_site(steps, ADD), beds_by_site(steps, GIVE_UP)
    return SimpleNamespace(
        title=chosen["title"],
        beds=word(chosen["beds"], "beds"),
        year=word(chosen["year"]) if chosen["later"] else None,
        yearly=f"in {chosen['year']:.0f}" if chosen["later"] else "each year",
        below_minimum_at=word(chosen["below_minimum"]) or None,
        meets_need=chosen["option"] == OWN_NEED,
        can_compare=pd.notna(nothing["beds"]),
        changes_nothing=not steps["action"].isin([ADD, GIVE_UP, REGRADE]).any(),
        more_beds=word(added.sum() or None, "more_beds"),
        opened_at=where(look, added.index),
        given_up=word(given_up.sum() or None, "beds"),
        given_up_at=where(look, given_up.index),
        to_review=word(beds_by_site(steps, REVIEW).sum() or None, "beds"),
        to_review_at=where(look, beds_by_site(steps, REVIEW).index),
        regraded_at=where(look, beds_by_site(steps, REGRADE).index),
        must_open_first=len(added) > 0 and is_network(look.params),
        assumes_hard_limit=chosen["basis"] != "recorded",
        away=_change(look, nothing["away"], chosen["away"]),
        nights_away=_change(look, nothing["nights_away"], chosen["nights_away"]),
        crowding=_change(look, nothing["nights_over"], chosen["nights_over"]),
        days_short=word(chosen["days_short"], "days_a_year"),
        **_additions(look, steps[steps["action"] == ADD]),
        **_costs(look, chosen, nothing, steps),
        **_funding(look, nothing, steps, budget),
        **_next_smaller(look, chosen, options),
    )


def _change(look: Look, before: float, after: float) -> SimpleNamespace:
    """A yearly count without the plan and with it. It changes only if it does so as printed."""
    differs = pd.notna(before) and pd.notna(after) and about(before) != about(after)
    return SimpleNamespace(
        before=in_words(look, before, "about"),
        after=in_words(look, after, "about"),
        changes=bool(differs),
        cuts=bool(differs and after < before),
        raises=bool(differs and after > before),
    )


def _additions(look: Look, added: pd.DataFrame) -> dict[str, Any]:
    """The first phase, if there are several, and the beds that can wait for a trigger."""
    price = (added["capital"] - added["capital"].shift(fill_value=0)) / added["beds"]
    first = added[(added["phase"] == added["phase"].min()) & (added["phase"].nunique() > 1)]
    beds = beds_by_site(first, ADD)
    return {
        "by_level": _mix(look, added),
        "first_by_level": _mix(look, first),
        "first_beds": in_words(look, beds.sum() or None, "beds"),
        "first_at": where(look, beds.index),
        "first_year": in_words(look, first["opens"].max()),
        "first_away": in_words(look, first["away"].iloc[-1] if len(first) else None, "about"),
        "can_wait": in_words(look, added["can_wait"].sum() or None, "beds"),
        "waiting_capital": in_words(look, (price * added["can_wait"]).sum() or None, "money"),
    }


def _mix(look: Look, added: pd.DataFrame) -> str | None:
    """As in "3 intensive and 12 special". None unless every bed added has a level."""
    beds = added.groupby("level")["beds"].sum().reindex(list(look.params.levels)).dropna()
    return in_words(look, by_level(beds)) if beds.sum() == added["beds"].sum() else None


def _costs(
    look: Look, chosen: pd.Series, nothing: pd.Series, steps: pd.DataFrame
) -> dict[str, Any]:
    """The capital, and the change in yearly cost: at the end, and at its highest on the way."""
    money, final = partial(in_words, look, form="money"), chosen["extra_cost"]
    highest = money(positive(max(final, steps["extra_cost"].max())))
    return {
        "capital": money(positive(chosen["capital"])),
        "running": money(positive(final)),
        "saving": money(positive(-final)),
        "running_at_most": highest if highest != money(positive(final)) else None,
        "lacks_capital": bool(chosen["beds_added"] > 0 and pd.isna(chosen["capital"])),
        "lacks_running": bool(chosen["beds_added"] > 0 and pd.isna(final)),
        "present_cost": money(positive(chosen["present_cost"] - nothing["present_cost"])),
        "present_saving": money(positive(nothing["present_cost"] - chosen["present_cost"])),
        "prices_nurses": pd.notna(chosen["nurse_cost"]),
        "cost_per_kept": money(positive(rough(chosen["cost_per_kept"]))),
        "temporary_nurses": money(positive(nothing["cover_cost"])),
    }


def _funding(
    look: Look, nothing: pd.Series, steps: pd.DataFrame, budget: pd.DataFrame
) -> dict[str, Any]:
    """What the capital budget covers, and the shortage if no more is found."""
    word = partial(in_words, look)
    last = budget.reindex(budget.index[-1:] if len(budget) else [0]).iloc[0].astype(float)
    funded = steps[(steps["action"] == ADD) & steps["year"].notna()]
    days_short = [nothing["days_short"], *funded["days_short"]][-1]
    return {
        "funded_beds": word(funded["beds"].sum() or None, "beds"),
        "funded_by": word(funded["year"].max()),
        "unfunded": word(positive(last["capital_waiting"]), "money"),
        "unfunded_beds": word(positive(last["beds_waiting"]), "beds"),
        "beaten_by": word(steps["beaten_by"].replace("", None).dropna().head(1)),
        "unfunded_days_short": word(days_short, "days_a_year"),
    }


def _next_smaller(look: Look, chosen: pd.Series, options: pd.DataFrame) -> dict[str, Any]:
    """Of the options that add fewer beds and leave more days short, the one that adds most."""
    smaller = options[
        options["beds_added"].between(0, chosen["beds_added"], inclusive="neither")
        & (options["days_short"] > chosen["days_short"] + 1)
    ]
    row = smaller.nlargest(1, "beds_added").reset_index().reindex([0]).iloc[0]
    return {
        "smaller": in_words(look, row["title"]),
        "smaller_beds": in_words(look, row["beds_added"], "more_beds"),
        "smaller_capital": in_words(look, positive(row["capital"]), "money"),
        "smaller_away": in_words(look, row["away"], "about"),
        "smaller_days_short": in_words(look, row["days_short"], "days_a_year"),
    }
