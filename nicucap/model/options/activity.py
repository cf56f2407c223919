"""How much of the work that keeps a unit skilled each site would do, under each option."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from nicucap.model.flows.case_mix import CaseMix
from nicucap.model.flows.checks import OFTEN_BLANK
from nicucap.model.flows.outcomes import Placing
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
    spells = {"stay": line.stay, "drawn": line.patient, "at": placing.at}
    visits = pd.DataFrame(spells)[line.counted]
    visits = visits[visits["stay"].map(stays["birth_weight"]) < VERY_LOW_GRAMS].drop_duplicates()

    each = visits.groupby(["stay", "at"], as_index=False).size()
    each["chance"] = each["size"] / each["stay"].map(visits.groupby("stay")["drawn"].nunique())
    baby = each["stay"].map(stays["patient"]).astype(float).fillna(-1 - each["stay"])
    same_baby = [baby, each["at"]]
    ever_there = 1 - (1 - each["chance"]).groupby(same_baby).transform("prod")
    share = ever_there / each["chance"].groupby(same_baby).transform("sum")
    return np.bincount(each["at"], each["size"] * share, len(sites) + 1)[:-1] / line.copies


def activity_in(placing: Placing, mix: CaseMix, sites: Sequence[str]) -> dict[str, np.ndarray]:
    """By site, a year's `MEASURES`, as cared for there.

    A site whose stays often have no birth weight has no count of small babies, as it would be low.
    """
    weighed = [mix.stays[site]["birth_weight"].isna().mean() <= OFTEN_BLANK for site in sites]
    small = np.where(weighed, _small_babies(placing, mix, sites), np.nan)
    intensive = placing.census[:, :, 0].sum(axis=2).mean(axis=0)
    return {SMALL_BABIES: small, INTENSIVE_DAYS: intensive}


def beside_minimums(sites: pd.DataFrame, minimums: Mapping[str, Minimums]) -> pd.DataFrame:
    """A row for each `option`, `site` and `measure` that has a `value` or a `minimum`.

    `sites` is indexed by option and site.
    """
    table = sites[list(MEASURES)].rename_axis(columns="measure").stack(future_stack=True)
    stated = [getattr(minimums.get(site), measure, None) for _, site, measure in table.index]
    table = pd.DataFrame({"value": table, "minimum": stated}, dtype=float)
    return table.dropna(how="all").reset_index()


def newly_below(activity: pd.DataFrame, before: str) -> pd.DataFrame:
    """The rows that are below their minimum, where they are not so under the option `before`."""
    below = activity["value"].round() < activity["minimum"]
    already = below & (activity["option"] == before)
    already = already.groupby([activity["site"], activity["measure"]]).transform("any")
    return activity[below & ~already]
