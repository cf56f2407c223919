"""The steps from today's beds to the chosen option, each put through the year in which it opens."""

import math
from collections import defaultdict
from collections.abc import Mapping
from functools import cached_property

import numpy as np
import pandas as pd

from nicucap.model.flows.plans import Plan
from nicucap.model.flows.simulation import MOST_PLACINGS
from nicucap.model.options.beds import changed
from nicucap.model.options.order import Place
from nicucap.model.options.outlook import Outlook
from nicucap.model.options.sizing import Sized
from nicucap.model.options.trials import in_all
from nicucap.parameters.network import DO_NOTHING, Decision

EVERY_COUNT = ["away", "nights_away", "nights_over", "days_short"]
"""One plan beats another if it is no worse on any of these, and better on one."""
FUNDED = " funded"
"""The name of the trial of what the budget pays for. No option's name begins with a space."""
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
    rest = changes.assign(beds=-changes["spare"])
    shrinks = (rest["beds"] < 0) & (rest.groupby("site")["beds"].transform("sum") < 0)
    rest["action"] = np.select([rest["unsure"], shrinks], [REVIEW, GIVE_UP], REGRADE)
    last = added["year"].max(skipna=False) if len(added) else min(decision.budget, default=np.nan)
    lead_years = decision.opening(0)
    year = np.where(rest["unsure"], np.nan, np.maximum(last, sized_for - lead_years))
    rest = rest.assign(year=year, phase=-1 - rest["unsure"], capital=0.0, can_wait=0)
    rest = rest.iloc[np.lexsort([rest["beds"] < 0, rest["unsure"]])].query("beds != 0")

    steps = pd.concat([part for part in (added, rest) if len(part)] or [rest], ignore_index=True)
    steps = steps.assign(step=steps.index + 1, phase=pd.factorize(steps["phase"])[0] + 1)
    steps = steps.astype({"year": "Int64", "beds": int, "can_wait": int, "capital": float})
    return steps.assign(opens=steps["year"] + lead_years)[[*STEP_COLUMNS, "capital"]]


class Steps:
    """The way from today's beds to `decision.option`.

    `table` is `steps_to` the option, each with the `demand_year` that it is judged on. At each
    site, the last beds added are those that `can_wait`. Those in `first` lead the order.
    """

    def __init__(
        self, sized: Sized, can_wait: pd.Series, first: Mapping[Place, int] | None = None
    ) -> None:
        self.sized, self._opening, decision = (
            sized,
            sized.outlook.like(sized.year),
            sized.params.decision,
        )
        order = sized.order(decision.option, first)
        from_last = order.groupby("site").cumcount(ascending=False)
        order = order.assign(can_wait=from_last < order["site"].map(can_wait))
        steps = steps_to(order, sized.changes(decision.option), decision, sized.year)
        years = steps["opens"].fillna(max([sized.year, *steps["opens"].dropna()]))
        self.table = steps.assign(demand_year=years.map(sized.outlook.within).astype(int))

    def _after(self, steps: pd.DataFrame) -> Plan:
        """Today's beds after these steps, under the chosen option's rules."""
        start = Plan((self.sized.today or self.sized.chosen).beds, self.sized.chosen.scenario)
        return changed(start, zip(steps["site"], steps["level"], steps["beds"], strict=True))

    @cached_property
    def plans(self) -> dict[int, dict[str, Plan]]:
        """For each year to be simulated: doing nothing, and the beds after each of its steps.

        With very many steps, only those that end a phase are tried. If the budget runs out, the
        year of opening also has what it pays for.
        """
        steps, sized, simulation = self.table, self.sized, self.sized.trials.simulation
        nothing = {DO_NOTHING: sized.today} if sized.today else {}
        plans: dict[int, dict[str, Plan]] = defaultdict(nothing.copy)
        fit_one_pass = not simulation or len(steps) * len(simulation.timeline.home) <= MOST_PLACINGS
        for row in steps[~steps["phase"].duplicated(keep="last") | fit_one_pass].itertuples():
            # Steps from beds that are given in all can't reach the option's split by level.
            after = self._after(steps[: row.step]) if row.step < len(steps) else sized.chosen
            plans[sized.outlook.like(row.demand_year)][f" {row.step}"] = after
        added = steps[steps["action"] == ADD]
        if 0 < added["year"].count() < len(added):
            plans[self._opening][FUNDED] = self._after(added.dropna(subset="year"))
        return plans

    def _totals(self, year: int) -> pd.DataFrame:
        tried = self.sized.trials.run(self.plans[year], year, rough=year != self._opening)
        return in_all({name: trial.sites for name, trial in tried.items()})

    def beaten_by(self, options: pd.DataFrame) -> str | None:
        """The cheapest of the `options` that beats what the budget pays for, for no more money."""
        if FUNDED not in self.plans[self._opening]:
            return None
        spent = self.table.dropna(subset="year")["capital"].sum()
        rivals = options[(options["capital"] <= spent) & (options["option"] != DO_NOTHING)]
        rivals = rivals.sort_values("capital").set_index("option")[EVERY_COUNT]
        gap = (rivals - self._totals(self._opening).loc[FUNDED, EVERY_COUNT]).fillna(0)
        return next(iter(gap.index[(gap <= 0).all(axis=1) & (gap < 0).any(axis=1)]), None)

    @cached_property
    def judged(self) -> pd.DataFrame:
        """The `table`, with the capital so far, and the figures after and before each step."""
        steps, figures = self.table, [*EVERY_COUNT, "shortage", "running_cost"]
        years = steps["demand_year"].map(self.sized.outlook.like)
        totals = {year: self._totals(year)[figures] for year in set(years)}

        def in_its_year(names: list[str]) -> pd.DataFrame:
            pairs = zip(years, names, strict=True)
            rows = [totals[year].reindex([name]).iloc[0].to_dict() for year, name in pairs]
            return pd.DataFrame(rows, columns=figures, dtype=float)

        after = in_its_year([f" {step}" for step in steps["step"]])
        before = in_its_year([DO_NOTHING] * len(steps))
        # A review saves nothing until it has been held, so the cost stays as it was before.
        extra, review = after["running_cost"] - before["running_cost"], steps["action"] == REVIEW
        extra = extra.mask(review & extra.notna(), extra[~review].tail(1).sum(skipna=False))
        after = after.assign(running_cost=before["running_cost"] + extra, extra_cost=extra)
        capital = steps["capital"].cumsum(skipna=False) if self.sized.params.costs.build else np.nan
        before = before[["away", "nights_away"]].add_suffix("_before")
        return pd.concat([steps.assign(capital=capital), after, before], axis=1)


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
