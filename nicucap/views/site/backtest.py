"""A site's backtest and its verdict, in plain words."""

import pandas as pd

from nicucap.blocks import Block, Text
from nicucap.views.common.look import Look, percent, plural, table

VERDICTS = {
    "supported": "Yes",
    "generous": "Yes, with room to spare",
    "unclear": "Unclear",
    "brief": "Too short to tell",
    "short": "No: ran short",
    "untested": "Not tested",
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


def site_verdict(look: Look, scores: pd.DataFrame, verdict: str) -> Text:
    """Whether the backtest supports the leading method at this site."""
    if verdict == "untested":
        return Text(
            "There is too little history to plan from one part and check on another.", "Not tested."
        )
    alpha = look.risk.alpha[0]
    score = scores[(scores["method"] == look.params.lead) & (scores["alpha"] == alpha)].iloc[0]
    lead, rest = {
        "supported": ("The backtest supports the method here.", ""),
        "generous": (
            "The backtest finds the method generous here.",
            " That is fewer than chance explains.",
        ),
        "unclear": ("The backtest is unclear.", " That is high, though chance could explain it."),
        "brief": ("The backtest is too short to tell.", " It takes a year of later days to pass."),
        "short": (
            "The backtest does not support the method here.",
            " That is more than chance explains, so treat the figure as too low.",
        ),
    }[verdict]
    return Text(
        f"Plans made from earlier data for a {percent(alpha)} risk were exceeded on "
        f"{score['realized']:.1%} of {plural(score['days'], 'later day')}.{rest}",
        lead,
    )


def backtest_table(look: Look, scores: pd.DataFrame, label: str = "backtest") -> Block | None:
    """Promised against realized risk, and the loss, for both methods and their rivals."""
    if scores.empty:
        return None
    columns: dict[str, object] = {"Method": METHODS.values()}
    for alpha in list(dict.fromkeys(look.risk.alpha))[:3]:
        rows = scores[scores["alpha"] == alpha].set_index("method").loc[list(METHODS)]
        columns[f"Days over, {percent(alpha)} promised"] = (rows["realized"], "0.0%")
        columns[f"Loss at {percent(alpha)}"] = (rows["loss"], "0.000")
    first = scores[scores["alpha"] == look.risk.alpha[0]].set_index("method")
    realized = first["realized"]
    caption = (
        f"Promising {percent(look.risk.alpha[0])}, the calibrated method ran short on "
        f"{realized['calibrated']:.1%} of days and the published one on {realized['published']:.1%}"
    )
    note = f"{BACKTEST_NOTE} The 85% rule promises no particular risk."
    if look.risk.gamma[0] != 1 or look.risk.over == "worst_day":
        note += f" The plans tested are for all {look.beds} being full, on the average day."
    return table(caption, label, columns, note)
