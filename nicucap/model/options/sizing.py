"""Each option's beds for one year's demand, and the year that they should be sized for."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import cache, cached_property

import numpy as np
import pandas as pd

from nicucap.core.errors import InputError
from nicucap.model.flows.plans import RECOMMENDED, TODAY, Beds, Plan, plan_name
from nicucap.model.flows.standard import fewest_beds
from nicucap.model.options.beds import (
    changed,
    changes_to,
    highest_level,
    like_for_like,
    limits,
    no_higher_than,
    spare_beds,
    tidied,
    with_limits,
)
from nicucap.model.options.order import Place, best_order, shortage
from nicucap.model.options.trials import Trials
from nicucap.parameters.network import DO_NOTHING, MOVE, OPTIONS, OWN_NEED, STANDARD, option_name
from nicucap.parameters.schema import Parameters
from nicucap.parameters.text import listing


@dataclass(frozen=True, eq=False)
class Sized:
    """The options for the demand of one `year`. `plans` is from `nc.flows.bed_plans`.

    The `unsure` sites could need all of today's beds, and give some up only after a review.
    """

    trials: Trials
    plans: Mapping[str, Plan]
    unsure: Collection[str]
    year: int
    _found: dict[str, Plan | None] = field(default_factory=dict, init=False, repr=False)

    @property
    def params(self) -> Parameters:
        """The run's parameters."""
        return self.trials.outlook.params

    def _tidied(self, plan: Plan) -> Plan:
        return tidied(plan, self.trials.sites, self.params.levels)

    @cached_property
    def today(self) -> Plan | None:
        """Today's beds, if any are stated."""
        return self._tidied(self.plans[TODAY]) if TODAY in self.plans else None

    def _allowed(self, plan: Plan) -> Plan:
        """The plan with no bed above a site's designation."""
        beds = {
            site: no_higher_than(own, highest_level(site, plan.scenario, self.params))
            for site, own in self._tidied(plan).beds.items()
        }
        return replace(plan, beds=beds)

    def _keeping(self, wanted: Mapping[str, Beds]) -> Plan:
        """These beds, and those of today's that are needed at the peak or later in the horizon.

        An unsure site that would only regrade beds stays as it is.
        """
        beds = dict(self._tidied(Plan(wanted)).beds)
        for site, today in self.today.beds.items() if self.today else ():
            if np.less(*limits(beds[site], today)).any():
                to_keep = self.trials.outlook.to_keep(site, self.year)
                own, now, most = limits(beds[site], today, to_keep)
                kept = np.maximum(own, np.minimum(now, most))
                only_regrades = kept[-1] == now[-1] and (kept <= now).all()
                stays_as_it_is = only_regrades and site in self.unsure
                beds[site] = with_limits(beds[site], now if stays_as_it_is else kept)
        return Plan(beds)

    @cached_property
    def _own_need(self) -> Plan:
        outlook = self.trials.outlook
        if self.year == outlook.first:
            return self._keeping(self.plans[RECOMMENDED].beds)
        return self._keeping({site: outlook.need(site, self.year) for site in self.trials.sites})

    @cached_property
    def fewest(self) -> pd.DataFrame | None:
        """The fewest beds that meet `network.standard` in this year, if there is one."""
        if not (self.trials.simulation and (standard := self.params.network.standard)):
            return None
        prices = list(self.params.costs.bed.values())
        return fewest_beds(self.trials.simulation_in(self.year), standard, prices)

    def _standard(self) -> Plan | None:
        if self.fewest is None:
            return None
        sites = self.fewest.set_index("level").groupby("site")["beds"]
        return self._allowed(self._keeping({str(site): own.to_dict() for site, own in sites}))

    def _move(self) -> Plan | None:
        """Today's beds, with those that are surely spare moved to where they do most."""
        changes = self.changes(OWN_NEED)
        spare = spare_beds(changes, changes["built"].sum())
        if not (self.today and self.params.beds and spare):
            return None
        order = [(row.site, row.level, 1) for row in self.order(OWN_NEED).itertuples()]
        return self._allowed(changed(self.today, like_for_like(order, spare) + spare))

    def _scenario(self, name: str) -> Plan | None:
        """A scenario's beds, if it can be tried. They are the user's word, so none is held back."""
        plan, scenario = self.plans.get(plan_name(name)), self.params.scenarios[name]
        if plan is None or (scenario.moves_patients and self.trials.apart):
            return None
        if scenario.changes and self.trials.simulation is None:
            return None
        if scenario.other_beds == "recommended":
            plan = replace(plan, beds={**self._own_need.beds, **scenario.beds})
        stated, allowed = self._tidied(plan), self._allowed(plan)
        for site in scenario.beds.keys() & stated.beds.keys():
            if stated.beds[site] != allowed.beds[site]:
                raise InputError(
                    f"`scenarios.{name}.beds` gives {site} {self.params.words.beds} above its "
                    "`highest_level`. Put them at a level that it may give, or change its "
                    "designation under that scenario's `designations`."
                )
        return allowed

    @cached_property
    def _scenarios(self) -> dict[str, str]:
        """The scenarios that set beds, by their names as options."""
        return {option_name(n): n for n, each in self.params.scenarios.items() if each.sets_beds}

    def plan(self, option: str) -> Plan | None:
        """An option's beds. None if the inputs can't support it."""
        if option not in self._found:
            makers = {
                DO_NOTHING: lambda: self.today,
                MOVE: self._move,
                STANDARD: self._standard,
                OWN_NEED: lambda: self._allowed(self._own_need),
            }
            scenario = self._scenarios.get(option)
            self._found[option] = makers[option]() if scenario is None else self._scenario(scenario)
        return self._found[option]

    @cached_property
    def options(self) -> dict[str, Plan]:
        """Every option that the inputs support."""
        return {name: plan for name in [*OPTIONS, *self._scenarios] if (plan := self.plan(name))}

    def stated(self, option: str) -> Plan:
        """The beds of an option that the user has asked for."""
        if plan := self.plan(option):
            return plan
        raise InputError(
            f'`decision.option` is "{option}", but the inputs allow: {listing(self.options)}. '
            "do_nothing needs `beds`, move needs some that one site can spare and another "
            "lacks, and standard needs `network.standard`."
        )

    @property
    def chosen(self) -> Plan:
        """The beds of `decision.option`."""
        return self.stated(self.params.decision.option)

    def changes(self, option: str) -> pd.DataFrame:
        """`changes_to` an option. A scenario's beds are the user's word, so it has no doubts."""
        plan = self.stated(option)
        doubted = self.unsure if option in (STANDARD, OWN_NEED) else ()
        return changes_to(self.today or plan, plan, doubted)

    def order(self, option: str, first: Mapping[Place, int] | None = None) -> pd.DataFrame:
        """The `best_order` of the beds that an option builds."""
        plan, trials = self.stated(option), self.trials

        @cache
        def shortage_in(site: str, own: tuple[int, ...], year: int) -> float:
            return shortage(trials.demand(site, plan, year), own, self.params.nurses)

        return best_order(self.changes(option), shortage_in, self.params, self.year, first)


def sized_for_opening(trials: Trials, plans: Mapping[str, Plan], unsure: Collection[str]) -> Sized:
    """The options for `decision.year`, or else for the year in which the last funded bed opens.

    A later year may need more beds, which take longer to pay for. So the year moves on until the
    chosen option is open by then, or until the horizon.
    """
    outlook, decision = trials.outlook, trials.outlook.params.decision
    if decision.year is not None:
        return Sized(trials, plans, unsure, outlook.checked(decision.year))
    sized = Sized(trials, plans, unsure, outlook.within(decision.opening(outlook.first)))
    while decision.budget and sized.year < outlook.last:
        paid = sized.order(decision.option)["year"].max()
        if np.isnan(paid) or (opens := decision.opening(int(paid))) <= sized.year:
            break
        sized = Sized(trials, plans, unsure, outlook.within(opens))
    return sized
