"""The steps from today's beds to an option's, and what each year's budget leaves unmet."""

import math

import numpy as np
import pandas as pd

from nicucap.model.options.outlook import Outlook
from nicucap.parameters.network import Decision

ADD, REGRADE, GIVE_UP, REVIEW = "add", "regrade", "give_up", "review"
MOST_PHASES = 7
"""A judgement: a director can take in this many rows of additions."""
LEAST_PHASE = 3
"""A judgement: where no budget sets the phases, fewer beds than this are not worth a row."""
STEP_COLUMNS = ["step", "phase", "action", "site", "level", "beds", "can_wait", "year", "opens"]
BUDGET_COLUMNS = [
    *("year", "opens", "budget", "spent", "beds_opened", "beds", "needed", "short"),
    *("beds_waiting", "capital_waiting"),
]


def _additions(order: pd.DataFrame) -> pd.DataFrame:
    """The beds in order, with a `phase` for each, and like ones in a phase joined into a step."""
    # Each funded year is a phase, and so is all that they leave. Otherwise beds are shared evenly.
    phase = order["year"].fillna(0)
    if order["year"].isna().all():
        phase += order.index // max(math.ceil(len(order) / MOST_PHASES), LEAST_PHASE)
    steps = order.assign(phase=phase, beds=1).groupby(["phase", "site", "level"], sort=False)
    added = steps[["beds", "can_wait", "capital"]].sum(min_count=1)
    return added.assign(year=steps["year"].first(), action=ADD).reset_index()


def steps_to(
    order: pd.DataFrame, changes: pd.DataFrame, decision: Decision, sized_for: int
) -> pd.DataFrame:
    """The additions of `best_order`, each marked `can_wait` or not, and then the other `changes`.

    A bed is given up only once every addition is made, and not before the year `sized_for`. One at
    an unsure site goes only after a review, which has no year. The steps of a `phase` are shown as
    one row. A step is paid for in its `year`, and takes effect in the year that it `opens`.
    """
    added = _additions(order)
    rest = changes.assign(beds=changes["beds"] - changes["today"] - changes["built"])
    shrinks = (rest["beds"] < 0) & (rest.groupby("site")["beds"].transform("sum") < 0)
    rest["action"] = np.select([rest["unsure"], shrinks], [REVIEW, GIVE_UP], REGRADE)
    last = added["year"].max(skipna=False) if len(added) else min(decision.budget, default=np.nan)
    lead_years = decision.opening(0)
    year = np.where(rest["unsure"], np.nan, np.maximum(last, sized_for - lead_years))
    rest = rest.assign(year=year, phase=-1 - rest["unsure"], capital=0.0, can_wait=0)
    rest = rest[rest["beds"] != 0].sort_values(
        ["unsure", "beds"], key=lambda c: c < 0 if c.name == "beds" else c, kind="stable"
    )

    steps = pd.concat([part for part in (added, rest) if len(part)] or [rest], ignore_index=True)
    steps = steps.assign(step=steps.index + 1, phase=pd.factorize(steps["phase"])[0] + 1)
    steps = steps.astype({"year": "Int64", "beds": int, "can_wait": int, "capital": float})
    return steps.assign(opens=steps["year"] + lead_years)[[*STEP_COLUMNS, "capital"]]


def against_need(phasing: pd.DataFrame, outlook: Outlook) -> pd.DataFrame:
    """A row for each `year` of `decision.budget`: what it buys, and what is then still unmet.

    It has the year's `budget`, the capital `spent` and the beds that this buys, `beds_opened`. In
    the year that they open, `opens`, there are so many `beds` in all and so many `needed`, and the
    sites' shortfalls add up to `short`. After the horizon the need is unknown. `beds_waiting` and
    `capital_waiting` are what is left of the chosen option. There are no rows if the steps have no
    capital cost.
    """
    added, decision, rows = phasing[phasing["action"] == ADD], outlook.params.decision, []
    cost = added["capital"] - added["capital"].shift(fill_value=0)
    sites = outlook.needs.set_index("site")
    today = sites["today"].fillna(sites["needed"])
    years = decision.budget if len(added) and cost.notna().all() else {}
    for year, money in sorted(years.items()):
        done, opens = phasing[phasing["year"].le(year).fillna(False)], decision.opening(year)
        now, waiting = added["year"].eq(year).fillna(False), ~added.index.isin(done.index)
        beds = today.add(done.groupby("site")["beds"].sum(), fill_value=0)
        need = pd.Series({site: outlook.total(site, opens) for site in sites.index})
        if outlook.first < outlook.last < opens:
            need = need * np.nan
        bought = year, opens, money, cost[now].sum(), added["beds"][now].sum(), beds.sum()
        unmet = need.sum(skipna=False), (need - beds).clip(lower=0).sum(skipna=False)
        rows.append((*bought, *unmet, added["beds"][waiting].sum(), cost[waiting].sum()))
    table = pd.DataFrame(rows, columns=BUDGET_COLUMNS, dtype=float)
    return table.astype({"year": int, "opens": int})
