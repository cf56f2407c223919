"""The nurses that the beds need."""

import pandas as pd

from nicucap.core.blocks import Table, capital
from nicucap.views.common.look import Look, level_name, listed, plural, table


def nurses_table(look: Look, nurses: pd.DataFrame, label: str = "nurses") -> Table:
    """Posts on both counts at these sites, without the columns that none has a figure for."""
    settings = look.params.nurses
    columns = {
        "Nurses on the average shift": (nurses["mean_per_shift"], "0.0"),
        "Posts for own demand": (nurses["wte"], "0"),
        "Temporary cover besides": (nurses["cover_wte"], "0"),
        "Posts for last year's care days": (nurses["wte_care_days"], "0"),
        "In post": (nurses["in_post"], "0"),
        "Shifts short for own demand": (nurses["shifts_short"], "0%"),
    }
    known = {name: column for name, column in columns.items() if column[0].notna().any()}
    ratios = listed([f"{ratio:g} in {level_name(n)}" for n, ratio in settings.ratios.items()])
    note = (
        f"{capital(look.words.patients)} to a nurse: {ratios}. Each shift includes "
        f"{plural(settings.coordinators, 'coordinator')}. One nurse on every shift takes "
        f"{settings.wte_per_post:g} posts."
    )
    caption = "Nursing posts on two counts, in whole-time equivalents"
    return table(caption, label, {"Site": nurses["site"], **known}, note)
