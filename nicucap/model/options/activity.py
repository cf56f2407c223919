"""How much of the work that keeps a unit skilled each site would do, under each option."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from nicucap.model.flows.case_mix import CaseMix
from nicucap.model.flows.outcomes import Placing
from nicucap.model.flows.selectors import OFTEN_BLANK
from nicucap.parameters.network import Minimums

SMALL_BABIES, INTENSIVE_DAYS = MEASURES = "under_1500g", "intensive_days"
VERY_LOW_GRAMS = 1500


def _small_babies(placing: Placing, mix: CaseMix, sites: Sequence[str]) -> np.ndarray:
    """By site, the patients a year born under 1,500 g who have any of their care there.

    Each simulated patient repeats one recorded stay, and a baby who leaves a site and returns has
    several. Those of a baby's stays that fall at one site share a single count between them.
    """
    line = placing.timeline
    stays = pd.concat([mix.stays[site] for site in sites], ignore_index=True)
    firsts = np.cumsum([0, *(len(mix.stays[site]) for site in sites)])
    spells = np.flatnonzero(line.counted & (line.home >= 0))
    stay = firsts[line.home[spells]] + line.stay[spells]
    visits = pd.DataFrame({"stay": stay, "drawn": line.patient[spells], "at": placing.at[spells]})
    visits = visits[stays["birth_weight"].to_numpy(float)[stay] < VERY_LOW_GRAMS].drop_duplicates()

    each = visits.groupby(["stay", "at"], as_index=False).size()
    each["chance"] = each["size"] / each["stay"].map(visits.groupby("stay")["drawn"].nunique())
    baby = each["stay"].map(stays["patient"]).astype(float).fillna(-1 - each["stay"])
    same_baby = [baby, each["at"]]
    ever_there = 1 - (1 - each["chance"]).groupby(same_baby).transform("prod")
    share = ever_there / each["chance"].groupby(same_baby).transform("sum")
    return np.bincount(each["at"], each["size"] * share, len(sites) + 1)[:-1] / line.copies


def activity_in(placing: Placing, mix: CaseMix, sites: Sequence[str]) -> dict[str, np.ndarray]:
    """By site, those of a year's `MEASURES` that the stays can give, as cared for there.

    A site whose stays often have no birth weight has no count of small babies, as it would be low.
    """
    weighed = [mix.stays[site]["birth_weight"].isna().mean() <= OFTEN_BLANK for site in sites]
    found = {}
    if any(weighed):
        found[SMALL_BABIES] = np.where(weighed, _small_babies(placing, mix, sites), np.nan)
    if mix.by_level:
        found[INTENSIVE_DAYS] = placing.census[:, :, 0].sum(axis=2).mean(axis=0)
    return found


def beside_minimums(sites: pd.DataFrame, minimums: Mapping[str, Minimums]) -> pd.DataFrame:
    """A row for each `option`, `site` and `measure` that has a `value` or a `minimum`."""
    rows = sites.set_index(["option", "site"])[list(MEASURES)].rename_axis(columns="measure")
    table = rows.stack(future_stack=True).rename("value").reset_index()
    table["minimum"] = [
        getattr(minimums.get(row.site, Minimums()), row.measure) for row in table.itertuples()
    ]
    table = table.astype({"minimum": float}).dropna(subset=["value", "minimum"], how="all")
    return table.reset_index(drop=True)


def newly_below(activity: pd.DataFrame, before: str) -> pd.DataFrame:
    """The rows that are below their minimum, where they are not so under the option `before`."""
    below = activity["value"].round() < activity["minimum"]
    already = below & (activity["option"] == before)
    return activity[
        below & ~already.groupby([activity["site"], activity["measure"]]).transform("any")
    ]
