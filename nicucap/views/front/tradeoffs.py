"""What one more bed buys at each site, and what the rules of thumb would give."""

import pandas as pd

from nicucap.core.blocks import Table
from nicucap.views.common.look import Look, days_a_year, table
from nicucap.views.common.ranking import most_pressing
from nicucap.views.levels.cots import occupancy_rule


def days_short_table(
    look: Look, plans: pd.DataFrame, short: pd.DataFrame, levels: pd.DataFrame
) -> Table:
    """The days short at the most pressing sites. Every rule is applied to the site's own demand.

    `short` has the rows of `plans`: the days `saved` by one more bed, and the days short with the
    beds of `rule_85` and those `needed`.
    """
    shown = most_pressing(plans)
    days = {
        f"Days saved by one more {look.words.bed}": short["saved"],
        "Days short under the 85% rule": short["rule_85"],
    }
    note = f"The 85% rule gives the {look.beds} that a site's own demand would keep 85% full."
    if len(levels):
        rule, by_level = occupancy_rule(look).lower(), levels.groupby("site").first()
        days[f"Days short under the {rule}"] = plans["site"].map(by_level["days_short_on_demand"])
        note += f" The {rule} does the like for each level of care."
    days["Days short as recommended"] = short["needed"]
    columns = {name: (values[shown.index], "0") for name, values in days.items()}
    if len(shown) < len(plans):
        note += f" The chapters cover all {len(plans)} sites."
    worst = days_a_year(short["rule_85"].max())
    caption = f"Under the 85% rule, the worst site would be short on {worst}"
    return table(caption, "one-more-bed", {"Site": shown["site"], **columns}, note)
