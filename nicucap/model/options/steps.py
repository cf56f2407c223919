"""The steps to the chosen option, each put through the year in which it opens."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from nicucap.model.flows.plans import Plan
from nicucap.model.options.beds import changed
from nicucap.model.options.order import Place
from nicucap.model.options.phasing import ADD, REVIEW, steps_to
from nicucap.model.options.sizing import Sized
from nicucap.model.options.trials import in_all
from nicucap.parameters.network import DO_NOTHING

EVERY_COUNT = ["away", "nights_away", "nights_over", "days_short"]
"""One plan beats another if it is no worse on any of these, and better on one."""
FUNDED = " funded"
"""The name of the trial of what the budget pays for. No option's name begins with a space."""


@dataclass(frozen=True, eq=False)
class Steps:
    """The way from today's beds to `decision.option`.

    At each site, the last beds added are those that `can_wait`. Those in `first` lead the order.
    """

    sized: Sized
    can_wait: pd.Series
    first: Mapping[Place, int] | None = None

    @cached_property
    def table(self) -> pd.DataFrame:
        """`steps_to` the option, each with the `demand_year` that it is judged on."""
        sized, decision = self.sized, self.sized.params.decision
        order = sized.order(decision.option, self.first)
        from_last = order.groupby("site").cumcount(ascending=False)
        order = order.assign(can_wait=from_last < order["site"].map(self.can_wait))
        steps = steps_to(order, sized.changes(decision.option), decision, sized.year)
        years = steps["opens"].fillna(max([sized.year, *steps["opens"].dropna()]))
        return steps.assign(demand_year=years.map(sized.trials.outlook.within).astype(int))

    def _after(self, steps: pd.DataFrame) -> Plan:
        """Today's beds after these steps, under the chosen option's rules."""
        chosen = self.sized.chosen
        start = replace(chosen, beds=(self.sized.today or chosen).beds)
        return changed(start, zip(steps["site"], steps["level"], steps["beds"], strict=True))

    @cached_property
    def plans(self) -> dict[int, dict[str, Plan]]:
        """For each year to be simulated: doing nothing, and the beds after each of its steps.

        With very many steps, only those that end a phase are tried. If the budget runs out, the
        year of opening also has what it pays for.
        """
        steps, trials, today = self.table, self.sized.trials, self.sized.today
        plans: dict[int, dict[str, Plan]] = defaultdict(
            lambda: {DO_NOTHING: today} if today else {}
        )
        ends_a_phase = ~steps["phase"].duplicated(keep="last")
        for row in steps[ends_a_phase | (len(steps) <= trials.most_plans)].itertuples():
            # Steps from beds that are given in all can't reach the option's split by level.
            after = self._after(steps[: row.step]) if row.step < len(steps) else self.sized.chosen
            plans[trials.like(row.demand_year)][f" {row.step}"] = after
        added = steps[steps["action"] == ADD]
        if 0 < added["year"].count() < len(added):
            plans[trials.like(self.sized.year)][FUNDED] = self._after(added.dropna(subset="year"))
        return plans

    @cached_property
    def _opening(self) -> int:
        return self.sized.trials.like(self.sized.year)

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
        years = steps["demand_year"].map(self.sized.trials.like)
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
