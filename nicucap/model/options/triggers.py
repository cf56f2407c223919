"""The new beds that can wait, the census at which to build them, and whether it was passed."""

from bisect import bisect_left
from collections.abc import Mapping

import numpy as np
import pandas as pd

from nicucap.core.records import EarlierRun
from nicucap.model.flows.plans import Beds, Plan
from nicucap.model.history import History
from nicucap.model.options.beds import allowed, limits
from nicucap.model.options.outlook import Outlook

_BEDS = ["added", "at_low", "needed_now", "can_wait"]
COLUMNS = ["site", "year", *_BEDS, "mean_now", "hold_below", "trigger"]
GROWTHS_TRIED = 1.005 ** np.arange(-255, 256)
"""Multiples of today's demand, half a percent apart, from under a third to over three."""
LEAST_DAYS = 180
"""A judgement: a mean census over fewer days than this says too little to judge a trigger by."""


def _at_site(outlook: Outlook, site: str, today: Beds, plan: Plan, year: int) -> list[object]:
    params, risk = outlook.params, outlook.params.risk

    def built_for(*needs: Beds) -> int:
        """The plan's new beds that it takes to meet all of these needs."""
        wanted = [allowed(need, site, plan.scenario, params) for need in needs]
        now, then, *each = limits(today, plan.beds[site], *wanted)
        return int((np.minimum(then, np.max(each, axis=0)) - now).clip(min=0).max())

    demand, days = outlook.demand(site, outlook.first), outlook.ahead[site]
    mean = days.get("midnight", days["demand"]).mean()
    by_other_method = outlook.total(site, outlook.first) - demand.recommended(risk)

    def need_at(growth: float) -> Beds:
        grown = demand.scaled(growth)
        return outlook.in_levels(grown, grown.recommended(risk) + by_other_method)

    def census_that_outgrows(built: int) -> float:
        """The mean midnight census at which so many new beds stop being enough."""
        tried = GROWTHS_TRIED[:-1]
        first = bisect_left(tried, True, key=lambda growth: built_for(need_at(growth)) > built)
        return mean * GROWTHS_TRIED[first]

    low = outlook.need(site, year, low=True)
    added, at_low = built_for(plan.beds[site]), built_for(low)
    firm = built_for(low, outlook.need(site, outlook.first))
    hold_below = census_that_outgrows(at_low) if firm > at_low and year > outlook.first else np.nan
    trigger = census_that_outgrows(firm) if added > firm else np.nan
    return [site, year, added, at_low, firm - at_low, added - firm, mean, hold_below, trigger]


def triggers(outlook: Outlook, today: Plan | None, plan: Plan, year: int) -> pd.DataFrame:
    """A row for each `site` at which the plan has beds `added`, parted by how sure they are.

    Those `at_low` are needed even at the low end of that year's range. Those `needed_now` are not,
    but today's demand needs them. The rest `can_wait`. The mean midnight census of the site's own
    patients is `mean_now`. The second kind can be held back if that falls under `hold_below`, and
    the third are due if it reaches the `trigger`. A plan whose scenario changes the demand has no
    rows, as the range is not for that demand.
    """
    rows = []
    if today and not (plan.scenario.changes or plan.scenario.moves_patients):
        growing = [s for s, own in today.beds.items() if np.less(*limits(own, plan.beds[s])).any()]
        rows = [_at_site(outlook, site, today.beds[site], plan, year) for site in growing]
    return pd.DataFrame(rows, columns=COLUMNS).astype({"can_wait": int, "trigger": float})


def triggers_passed(
    earlier: EarlierRun, histories: Mapping[str, History], matched: Mapping[str, str]
) -> pd.DataFrame:
    """The earlier run's triggers, each beside the site's mean `census` since, and whether `passed`.

    `matched` gives each site's name in that run. The census is of the site's own patients, over the
    last year of `days` at most. With too few days, `passed` is blank. `beds` are those that hang on
    the trigger; a site's `hold_below` has a row of its own.
    """
    rows, stated = [], earlier.triggers
    starts = earlier.plan.set_index("site")["start"]
    present = {was: site for site, was in matched.items()}
    for row in () if stated is None else stated[stated["site"].isin(present)].itertuples():
        daily = histories[present[row.site]].daily
        seen = daily.loc[daily["settled"] & (daily["date"] >= starts[row.site]), "census"][-365:]
        for beds, trigger in (row.needed_now, row.hold_below), (row.can_wait, row.trigger):
            passed = seen.mean() >= trigger if len(seen) >= LEAST_DAYS else None
            rows.append((present[row.site], beds, trigger, len(seen), seen.mean(), passed))
    table = pd.DataFrame(rows, columns=["site", "beds", "trigger", "days", "census", "passed"])
    return table.astype({"passed": "boolean"}).dropna(subset="trigger", ignore_index=True)
