"""The options side by side, and the steps to the chosen one, all on the same patients."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from nicucap.model.doubts import could_need_todays
from nicucap.model.flows.plans import Plan
from nicucap.model.flows.routing import travel_minutes
from nicucap.model.flows.simulation import Simulation
from nicucap.model.levels.costs import present_cost, price_of
from nicucap.model.options.activity import MEASURES, beside_minimums, newly_below
from nicucap.model.options.beds import changed
from nicucap.model.options.outlook import Outlook
from nicucap.model.options.sizing import Sized, sized_for_opening
from nicucap.model.options.steps import ADD, Steps, against_need
from nicucap.model.options.trials import COSTS, COUNTS, Trial, Trials, in_all
from nicucap.model.options.triggers import triggers
from nicucap.parameters.network import DO_NOTHING, MOVE, OWN_NEED, STANDARD

FEWEST_KEPT = 1
"""Patients a year. A cost for each one kept at home means nothing with fewer than this."""
OPTION_COLUMNS = [
    *("option", "title", "chosen", "beds", "beds_added", "beds_given_up", "beds_to_review"),
    *("wte", "cover_wte", "capital", "bed_cost", "nurse_cost", "cover_cost", "running_cost"),
    *("extra_cost", "at_neighbour", "out_of_network", "away", "kept_home", "cost_per_kept"),
    *("nights_away", "far_nights", "nights_over", "days_short", "basis"),
    *("year", "later", "present_cost", "shortage", "planned", "below_minimum"),
]


@dataclass(frozen=True, eq=False)
class Comparison:
    """The options, sized for the year of opening, and each put through that year.

    `plans` is from `nc.flows.bed_plans`, and `doubts` from `weigh_doubts`. Without a `simulation`
    of the next 12 months each site stands alone, by Erlang's formula. The steps lead to
    `decision.option`. docs/network.md has the columns of each table.
    """

    outlook: Outlook
    plans: Mapping[str, Plan]
    doubts: pd.DataFrame
    simulation: Simulation | None = None

    @cached_property
    def sized(self) -> Sized:
        """The `year` of opening, the beds of the `options`, and the `fewest` for the standard."""
        needs, trials = self.outlook.needs, Trials(self.outlook, self.simulation)
        unsure = set(needs["site"][could_need_todays(needs, self.doubts)])
        return sized_for_opening(trials, self.plans, unsure)

    @cached_property
    def beds(self) -> pd.DataFrame:
        """Each option's beds by site and level, beside today's: results/option_beds.csv."""
        beds, needs = self._changes.drop(columns="spare"), self.outlook.needs
        stated = beds["site"].isin(needs["site"][needs["today"].notna()])
        return beds.assign(**beds[["today", "built"]].where(stated, axis=0))

    @cached_property
    def _changes(self) -> pd.DataFrame:
        return _by_option({name: self.sized.changes(name) for name in self.sized.options})

    @cached_property
    def _tried(self) -> dict[str, Trial]:
        """Each option in the year of opening. Beds under review are still paid for."""
        options, year = self.sized.options, self.sized.year
        held = self._changes.query("unsure").groupby("option")[["site", "level", "spare"]]
        kept = {f" {name} kept": changed(options[name], back.to_numpy()) for name, back in held}
        steps = self._best_steps.plans[self.outlook.like(year)]  # These share the pass.
        tried = self.sized.trials.run(options | kept | steps, year)
        costed = {name: tried.get(f" {name} kept", tried[name]).sites[COSTS] for name in options}
        return {n: Trial(tried[n].sites.assign(**costed[n]), tried[n].routes) for n in options}

    @cached_property
    def _by_site(self) -> pd.DataFrame:
        """By option and site: the change in beds, its capital cost, and the year's figures."""
        changes = self._changes.set_index(["option", "site"])
        built, spare, build = changes["built"], changes["spare"], self.outlook.params.costs.build
        prices = [price_of(build, level) for level in changes["level"]]
        capital = (built * prices).mask((built == 0) & bool(build), 0)
        made = {
            "added": built,
            "given_up": spare,
            "capital": capital,
            "to_review": spare * changes["unsure"],
        }
        table = changes[["beds"]].assign(
            **made if self.sized.today else dict.fromkeys(made, np.nan)
        )
        table = table.groupby(["option", "site"], sort=False).sum(min_count=1)
        tried = {name: trial.sites for name, trial in self._tried.items()}
        table = table.join(pd.concat(tried, names=["option", "site"]))
        before = table["running_cost"].get(DO_NOTHING, pd.Series(dtype=float))
        before = before.reindex(table.index.get_level_values("site")).to_numpy()
        return table.assign(extra_cost=table["running_cost"] - before)

    @cached_property
    def options(self) -> pd.DataFrame:
        """A row an option: results/options.csv."""
        names, params, alone = (
            list(self.sized.options),
            self.outlook.params,
            len(self.outlook.ahead) == 1,
        )
        table = in_all({name: self._by_site.loc[name] for name in names})
        counts = {name: f"beds_{name}" for name in ("added", "given_up", "to_review")}
        table = table.astype(dict.fromkeys(["beds", *(counts if self.sized.today else ())], int))
        titles = {
            DO_NOTHING: "Do nothing",
            MOVE: f"Move spare {params.words.beds}",
            STANDARD: "Meet the standard",
            OWN_NEED: "Meet the need" if alone else "Meet each site's need",
        }
        learnt = self.simulation is not None and self.simulation.learnt
        strict = "alone" if alone or self.sized.trials.apart else "hard_limit"
        kept = table["away"].get(DO_NOTHING, np.nan) - table["away"]
        below = newly_below(self.activity, DO_NOTHING).groupby("option")["site"].unique()
        table = table.rename(columns=counts).assign(
            option=names,
            title=[titles.get(name, name) for name in names],
            chosen=table.index == params.decision.option,
            kept_home=kept,
            cost_per_kept=table["extra_cost"] / kept.where(kept >= FEWEST_KEPT),
            basis="recorded" if learnt else strict,
            year=self.sized.year,
            later=self.sized.year > self.outlook.first,
            present_cost=present_cost(table["capital"], table["running_cost"], params.costs),
            below_minimum=below.map(", ".join),
        )
        return table[OPTION_COLUMNS].reset_index(drop=True)

    @cached_property
    def activity(self) -> pd.DataFrame:
        """Each site's activity under each option, beside its minimums: results/activity.csv."""
        return beside_minimums(self._by_site, self.outlook.params.network.minimums)

    @cached_property
    def triggers(self) -> pd.DataFrame:
        """Which of the chosen option's new beds can wait, and until when: results/triggers.csv."""
        return triggers(self.outlook, self.sized.today, self.sized.chosen, self.sized.year)

    @cached_property
    def _best_steps(self) -> Steps:
        return Steps(self.sized, self.triggers.set_index("site")["can_wait"])

    @cached_property
    def phasing(self) -> pd.DataFrame:
        """A row a step to the chosen option, with the figures after it: results/phasing.csv.

        If a cheaper option beats the steps that are funded, its beds are built first.
        """
        steps, titles = self._best_steps, self.options.set_index("option")["title"]
        if rival := steps.beaten_by(self.options):
            first = self.sized.changes(rival).set_index(["site", "level"])["built"]
            steps = Steps(self.sized, self.triggers.set_index("site")["can_wait"], first.to_dict())
            rival = steps.beaten_by(self.options)
        last_funded = steps.table.index == steps.table["year"].last_valid_index()
        return steps.judged.assign(beaten_by=np.where(last_funded, titles.get(rival), None))

    @cached_property
    def budget(self) -> pd.DataFrame:
        """What each year's money buys, and what it leaves unmet: results/budget.csv."""
        return against_need(self.phasing, self.outlook)

    @cached_property
    def strain(self) -> pd.DataFrame:
        """Each site's figures with today's beds in the next 12 months: results/strain.csv."""
        plans = self._best_steps.plans[self.outlook.first]  # These share the pass.
        tried = self.sized.trials.run(plans, self.outlook.first).get(DO_NOTHING)
        sites = tried.sites if tried else pd.DataFrame()
        return sites.reindex(columns=[*COUNTS, *COSTS]).rename_axis("site").reset_index()

    @cached_property
    def sites(self) -> pd.DataFrame:
        """Each option's figures by site, with its share of the cost: results/option_sites.csv."""
        table, params = self._by_site.drop(columns=list(MEASURES)), self.outlook.params
        added = self.phasing[self.phasing["action"] == ADD].assign(option=params.decision.option)
        added["unfunded"] = added["beds"] * (added["year"].isna() & (len(self.budget) > 0))
        when = added.groupby(["option", "site"]).agg(
            first_year=("opens", "min"), last_year=("opens", "max"), unfunded=("unfunded", "sum")
        )
        today = self.beds.groupby(["option", "site"])["today"].sum(min_count=1)
        table = today.to_frame().join(table, how="right").join(when).reset_index()
        return table.assign(in_post=table["site"].map(params.nurses.in_post).astype(float))

    @cached_property
    def routes(self) -> pd.DataFrame:
        """Each option's patients and nights on each route: results/option_routes.csv."""
        columns = ["option", "origin", "receiver", "patients", "planned", "nights", "minutes"]
        if self.sized.trials.apart:
            return pd.DataFrame(columns=columns)
        minutes = travel_minutes(self.outlook.params.network, self.sized.trials.sites).stack(
            future_stack=True
        )
        routes = _by_option({name: trial.routes for name, trial in self._tried.items()})
        return routes.join(minutes.rename("minutes"), on=["origin", "receiver"]).reindex(
            columns=columns
        )


def _by_option(frames: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    return pd.concat(frames, names=["option"]).reset_index("option").reset_index(drop=True)
