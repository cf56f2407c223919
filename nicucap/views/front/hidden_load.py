"""The load that transfers hide."""

import pandas as pd

from nicucap.blocks import Text
from nicucap.views.common.disclosure import totals_to_hide
from nicucap.views.common.look import Look, named


def hidden_load(look: Look, loads: pd.DataFrame, yearly: pd.DataFrame, sites: list[str]) -> Text:
    """How much of each of these sites' demand is now carried by others."""
    if not loads["moved"].any():
        return Text(
            f"No transfer for want of a {look.words.bed} was given back, so any load that "
            "transfers hide is not shown."
        )
    threshold = look.params.suppress_below
    open_to_view = (loads["moved"] >= threshold) & ~totals_to_hide(loads, yearly, threshold)[
        "after"
    ]
    shown = loads[open_to_view & loads["site"].isin(sites)].set_index("site")
    hidden = (shown["census_after"] - shown["census_before"]).round(1)

    def each(amounts: pd.Series) -> str:
        return named(
            [f"{site} ({amount:.1f})" for site, amount in amounts.nlargest(len(amounts)).items()]
        )

    if not (hidden > 0).any():
        return Text("Transfers hide little of these sites' load.")
    text = (
        f"On an average night, that many {look.words.patients} who belong to "
        f"{each(hidden[hidden > 0])} were cared for elsewhere"
    )
    if (hidden < 0).any():
        text += f", adding to the census at {each(-hidden[hidden < 0])}"
    lead = f"Transfers hide a load of {hidden[hidden > 0].sum():.1f} {look.beds}."
    return Text(f"{text}. The figures in this report put that load back.", lead)
