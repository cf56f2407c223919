"""A site's backtest and its verdict, in plain words."""

import numpy as np
import pandas as pd

from nicucap.core.blocks import Block, Text
from nicucap.views.common.look import Look, days_a_year, percent, plural, table

VERDICTS = {
    "supported": "Held",
    "generous": "Seldom reached",
    "unclear": "Can't tell",
    "brief": "Too short to tell",
    "short": "Ran short",
    "capped": "Can't tell: full",
    "untested": "Not tested",
    "closed": "Closed",
}
METHODS = {
    "calibrated": "Calibrated",
    "published": "Published",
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
    alpha = look.risk.alpha[0]
    score = scores[(scores["method"] == look.params.lead) & (scores["alpha"] == alpha)].iloc[0]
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
    if score["capped"] and look.params.lead == "calibrated":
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
    return Text(text, lead)


def backtest_summary(
    look: Look, plans: pd.DataFrame, scores: pd.DataFrame, *, brief: bool = False
) -> Text:
    """Across the sites: what the backtest found, and which sites that covers.

    Every open site that was tested counts in the share of days exceeded, full ones included.
    With `brief`, that figure is left out if it only repeats a verdict in the forecast's favour.
    """
    plans = plans[plans["verdict"] != "closed"]
    alpha, verdicts = look.risk.alpha[0], plans["verdict"]
    own = scores[(scores["method"] == look.params.lead) & (scores["alpha"] == alpha)]
    own = own[own["site"].isin(plans["site"])]
    if own.empty:
        return Text("", "There is too little history like today's to test these figures on.")

    def at(sites: pd.Series, which: str = "") -> str:
        """One site is named unless its name is long. The table in the appendix has them all."""
        if len(sites) == len(plans):
            return " at every site" * (len(plans) > 1)
        if len(sites) == 1 and len(sites.item().split()) <= 3:
            return f" at {sites.item()}"
        return f" at {which}{plural(len(sites), 'site')}"

    passed, short = (plans.loc[verdicts == name, "site"] for name in ("supported", "short"))
    held, full = len(passed), (verdicts == "capped").sum()
    found = [f"supports the forecast{at(passed)}"] if held else []
    if len(short):
        found.append(f"finds {'it' if held else 'the forecast'} too low{at(short)}")
    verdict, said = ", but ".join(found) or "can't confirm the forecast", ""
    lead = f"A test on past data (a backtest) {verdict}."
    if found and len(others := plans.loc[~verdicts.isin(["supported", "short"]), "site"]):
        said = f"It gives no clear answer{at(others, 'the other ')}. "
    realized = np.average(own["realized"], weights=own["days"])
    result, aim = days_a_year(365 * realized), days_a_year(365 * alpha)
    missed = realized > alpha and result != aim
    if brief and held and not (missed or len(short)):
        return Text(said.strip(), lead)
    text = (
        f"{said}Overall, the {look.beds} planned in that test ran out on {result}. "
        f"That is {'above' if missed else 'within'} the limit."
    )
    if held == len(plans) and missed:
        text += " A miss this small can be chance."
    if len(own) < len(plans):
        text += f" That covers only the {plural(len(own), 'site')} with enough history."
    if full:
        text += f" At {plural(full, 'full site')}, only the census was tested, not the need."
    return Text(text, lead)


def backtest_table(look: Look, scores: pd.DataFrame, label: str = "backtest") -> Block | None:
    """Each method's share of days exceeded and its loss, at the first risk.

    `scores` are one site's or several. Sites count alike, and full ones are shown apart.
    """
    alpha = look.risk.alpha[0]
    rows = scores[scores["alpha"] == alpha]
    if rows.empty:
        return None
    methods = list(rows["method"].unique())
    columns: dict[str, object] = {"Method": [METHODS[method] for method in methods]}
    for capped, own in rows.groupby("capped"):
        means = own.groupby("method")[["realized", "loss"]].mean().loc[methods]
        where = "full sites" if capped else "sites with room"
        if (sites := len(own) // len(methods)) > 1:
            where += f" ({sites})"
        columns[f"Days over, {where}"] = (means["realized"], "0.0%")
        columns[f"Loss, {where}"] = (means["loss"], "0.000")
    note = BACKTEST_NOTE
    if rows["capped"].any():
        note += " At a full site the calibrated row forecasts the census, and no row tests demand."
    return table(f"Each method's backtest at a {percent(alpha)} risk", label, columns, note)
