"""Each option's beds for one year's demand, and the year that they should be sized for."""

from collections.abc import Collection, Mapping
from functools import cache, cached_property

import numpy as np
import pandas as pd

from nicucap.core.errors import InputError
from nicucap.model.flows.plans import RECOMMENDED, TODAY, Beds, Plan, plan_name
from nicucap.model.flows.standard import fewest_beds
from nicucap.model.options.beds import (
    allowed,
    changed,
    changes_to,
    limits,
    moved_beds,
    tidied,
    with_limits,
)
from nicucap.model.options.order import Place, best_order, shortage
from nicucap.model.options.trials import Trials
from nicucap.parameters.network import DO_NOTHING, MOVE, OPTIONS, OWN_NEED, STANDARD, option_name
from nicucap.parameters.text import listing


class Sized:
    """The options for the demand of one `year`. `plans` is from `nc.flows.bed_plans`.

    The `unsure` sites could need all of today's beds, and give some up only after a review. `today`
    is None if no beds are stated.
    """

    def __init__(
        self, trials: Trials, plans: Mapping[str, Plan], unsure: Collection[str], year: int
    ) -> None:
        self.trials, self.plans, self.unsure, self.year = trials, plans, unsure, year
        self.params, self.outlook = trials.params, trials.outlook
        self.today = self._tidied(plans[TODAY]) if TODAY in plans else None
        self._scenarios = {
            option_name(n): n for n, s in self.params.scenarios.items() if s.sets_beds
        }

    def _tidied(self, plan: Plan) -> Plan:
        return tidied(plan, self.trials.sites, self.params.levels)

    def _allowed(self, plan: Plan) -> Plan:
        """The plan with no bed above a site's designation."""
        sites = self._tidied(plan).beds.items()
        return Plan(
            {s: allowed(own, s, plan.scenario, self.params) for s, own in sites}, plan.scenario
        )

    def _keeping(self, wanted: Mapping[str, Beds]) -> Plan:
        """These beds, and those of today's that are needed at the peak or later in the horizon.

        An unsure site that would only regrade beds stays as it is.
        """
        beds = dict(self._tidied(Plan(wanted)).beds)
        for site, today in self.today.beds.items() if self.today else ():
            if np.less(*limits(beds[site], today)).any():
                own, now, most = limits(beds[site], today, self.outlook.to_keep(site, self.year))
                kept = np.maximum(own, np.minimum(now, most))
                stays_as_it_is = site in self.unsure and kept[-1] == now[-1] and all(kept <= now)
                beds[site] = with_limits(beds[site], now if stays_as_it_is else kept)
        return Plan(beds)

    @cached_property
    def _own_need(self) -> Plan:
        if self.year == self.outlook.first:
            return self._keeping(self.plans[RECOMMENDED].beds)
        return self._keeping({s: self.outlook.need(s, self.year) for s in self.trials.sites})

    @cached_property
    def fewest(self) -> pd.DataFrame | None:
        """The fewest beds that meet `network.standard` in this year, if there is one."""
        simulation, standard = self.trials.simulation_in(self.year), self.params.network.standard
        prices = list(self.params.costs.bed.values())
        return fewest_beds(simulation, standard, prices) if simulation and standard else None

    @cached_property
    def _move(self) -> Plan | None:
        """Today's beds, with those that are surely spare moved to where they do most."""
        moved = moved_beds(self.changes(OWN_NEED), self.order(OWN_NEED))
        return changed(self.today, moved) if self.today and self.params.beds and moved else None

    def _scenario(self, name: str) -> Plan | None:
        """A scenario's beds, if it can be tried. They are the user's word, so none is held back."""
        plan, scenario = self.plans.get(plan_name(name)), self.params.scenarios[name]
        lacks_stays = scenario.changes and self.trials.simulation is None
        if plan is None or lacks_stays or (scenario.moves_patients and self.trials.apart):
            return None
        if scenario.other_beds == "recommended":
            plan = Plan({**self._own_need.beds, **scenario.beds}, scenario)
        for site, beds in self._tidied(plan).beds.items():
            if site in scenario.beds and beds != allowed(beds, site, scenario, self.params):
                raise InputError(
                    f"`scenarios.{name}.beds` gives {site} {self.params.words.beds} above its "
                    "`highest_level`. Put them at a level that it may give, or change its "
                    "designation under that scenario's `designations`."
                )
        return plan

    def plan(self, option: str) -> Plan | None:
        """An option's beds. None if the inputs can't support it."""
        if option == DO_NOTHING:
            return self.today
        plan = self._own_need if option == OWN_NEED else self._move if option == MOVE else None
        if option == STANDARD and self.fewest is not None:
            sites = self.fewest.set_index("level").groupby("site")["beds"]
            plan = self._keeping({str(site): own.to_dict() for site, own in sites})
        elif option in self._scenarios:
            plan = self._scenario(self._scenarios[option])
        return plan and self._allowed(plan)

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

    @cached_property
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
        plan = self.stated(option)

        @cache
        def shortage_in(site: str, own: tuple[int, ...], year: int) -> float:
            return shortage(self.trials.demand(site, plan, year), own, self.params.nurses)

        return best_order(self.changes(option), shortage_in, self.params, self.year, first)


def sized_for_opening(trials: Trials, plans: Mapping[str, Plan], unsure: Collection[str]) -> Sized:
    """The options for `decision.year`, or else for the year in which the last funded bed opens.

    A later year may need more beds, which take longer to pay for. So the year moves on until the
    chosen option is open by then, or until the horizon.
    """
    outlook, decision = trials.outlook, trials.params.decision
    if decision.year is not None:
        return Sized(trials, plans, unsure, outlook.checked(decision.year))
    sized = Sized(trials, plans, unsure, outlook.within(decision.opening(outlook.first)))
    while decision.budget and sized.year < outlook.last:
        paid = sized.order(decision.option)["year"].max()
        if np.isnan(paid) or (opens := decision.opening(int(paid))) <= sized.year:
            break
        sized = Sized(trials, plans, unsure, outlook.within(opens))
    return sized
