"""A site's backtest and its verdict, in plain words."""

import pandas as pd

from nicucap.core.blocks import Block, Text
from nicucap.model.scoring import AS_SHIPPED
from nicucap.views.common.look import Look, percent, plural, table

VERDICTS = {
    "supported": "Held",
    "generous": "Seldom reached",
    "unclear": "Can't tell",
    "brief": "Too short to tell",
    "short": "Ran short",
    "capped": "Can't tell: full",
    "untested": "Not tested",
    "unrepeatable": "Edited: not tested",
    "closed": "Closed",
}
METHODS = {
    "calibrated": "Calibrated",
    "published": "Published",
    "shipped_calibrated": "Calibrated, before the analyst's edits",
    "shipped_published": "Published, before the analyst's edits",
    "rule_85": "85% rule",
    "past_percentile": "Percentile of the past census",
    "past_poisson": "Poisson on the past mean",
}
BACKTEST_NOTE = (
    "Each plan was made from earlier data alone. Loss counts both empty places and missing ones, "
    "weighted by the accepted risk, as a share of the mean census: lower is better."
)


def _could_catch(score: pd.Series) -> str:
    """What a test of this length could have caught."""
    if score["could_catch"] > 0.5:
        return "So short a test would miss even a plan that was short on half of all days."
    return (
        "A test of this length would usually catch a plan whose true risk was "
        f"{score['could_catch']:.0%} or more, and could miss a smaller error."
    )


def _beside_shipped(edited: pd.Series, shipped: pd.Series) -> str:
    """How an edited method did beside the shipped one."""
    losses = [f"{score['loss']:.3f}" for score in (edited, shipped)]
    if losses[0] == losses[1]:
        return f"The analyst has edited the method, which left its loss at {losses[0]}."
    return (
        "The analyst has edited the method. Before that, its plans were exceeded on "
        f"{shipped['realized']:.1%} of those days. Its loss is now {losses[0]} and was "
        f"{losses[1]}: lower is better."
    )


def site_verdict(look: Look, scores: pd.DataFrame, verdict: str) -> Text | None:
    """What the backtest tested at this site, what it found, and what it could have caught."""
    if verdict == "closed":
        return None
    if verdict == "untested":
        return Text(
            "There is too little history under today's conditions to plan from one part and check "
            "on another.",
            "Not tested.",
        )
    if verdict == "unrepeatable":
        return Text(
            "The analyst has changed the method in a way that can't be repeated on earlier data."
            + " For the analyst, work/backtest_obstacles.csv says why." * (not look.params.census),
            "The backtest gives no verdict.",
        )
    alpha = look.risk.alpha[0]
    by_method = scores[scores["alpha"] == alpha].set_index("method")
    score = by_method.loc[look.lead]
    lead, rest = {
        "supported": (
            "The method held in a backtest.",
            f"A true risk of up to {score['risk_high']:.0%} remains plausible.",
        ),
        "generous": (
            "The backtest seldom reached the plan.",
            f"That is less often than chance explains: either the figure is generous, or "
            f"{look.beds} held the census down.",
        ),
        "unclear": (
            "The backtest can't tell whether the method holds here.",
            f"That is within chance of the promise, but does not confirm it. {_could_catch(score)}",
        ),
        "brief": ("The backtest is too short to tell.", _could_catch(score)),
        "short": (
            "The method ran short in a backtest.",
            "That is more than chance explains, so treat the figure as too low.",
        ),
        "capped": (
            "A backtest can't confirm the need here.",
            f"The census is held down by the {look.beds}, so it would stay under a plan that was "
            "too low.",
        ),
    }[verdict]
    what = "Plans"
    if score["capped"] and look.lead == "calibrated":
        what = "Forecasts of the census, not of demand,"
    text = (
        f"{what} were made from earlier data for a {percent(alpha)} risk. They were exceeded on "
        f"{score['realized']:.1%} of {plural(score['days'], 'later day')}. {rest}"
    )
    if score["set_aside"]:
        text += (
            f" Another {plural(score['set_aside'], 'day')} are left out: their plans were "
            "overtaken by a lasting change, which today's figure allows for."
        )
    if AS_SHIPPED[look.lead] in by_method.index:
        text += f" {_beside_shipped(score, by_method.loc[AS_SHIPPED[look.lead]])}"
    return Text(text, lead)


def backtest_table(look: Look, scores: pd.DataFrame, label: str = "backtest") -> Block | None:
    """Each method's share of days exceeded and its loss, at the first risk.

    `scores` are one site's or several. Sites count alike, and full ones are shown apart.
    """
    alpha = look.risk.alpha[0]
    rows = scores[scores["alpha"] == alpha]
    if rows.empty:
        return None
    # Every method must be scored on the same sites.
    if "site" in rows and (rows["method"] == look.lead).any():
        rows = rows[rows["site"].isin(rows.loc[rows["method"] == look.lead, "site"])]
    methods = [method for method in METHODS if method in set(rows["method"])]
    columns: dict[str, object] = {"Method": [METHODS[method] for method in methods]}
    for capped, own in rows.groupby("capped"):
        means = own.groupby("method")[["realized", "loss"]].mean().reindex(methods)
        where = "full sites" if capped else "sites with room"
        if (sites := own["method"].value_counts().max()) > 1:
            where += f" ({sites})"
        columns[f"Days over, {where}"] = (means["realized"], "0.0%")
        columns[f"Loss, {where}"] = (means["loss"], "0.000")
    note = BACKTEST_NOTE
    if rows["capped"].any():
        note += " At a full site the calibrated row forecasts the census, and no row tests demand."
    return table(f"Each method's backtest at a {percent(alpha)} risk", label, columns, note)
