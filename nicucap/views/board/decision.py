"""The decision sought: what the board is asked to do, and what that costs."""

from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from nicucap.core.blocks import Text
from nicucap.model.flows.plans import is_network
from nicucap.model.options.phasing import ADD, GIVE_UP, REGRADE, REVIEW
from nicucap.parameters.network import DO_NOTHING
from nicucap.views.common.look import (
    MOST_NAMED,
    Look,
    about,
    listed,
    money,
    plural,
)
from nicucap.views.summary.statements import few_names, need

SITES_WITH_A_FIGURE = 2
"""A sentence holds two figures at most, so more sites than this are named without their beds."""


def paragraph(lead: str, *sentences: str | bool | None) -> Text:
    """A bold lead and the sentences after it. Those that are empty or False are left out."""
    return Text(" ".join(said for said in sentences if isinstance(said, str) and said), lead)


@dataclass(frozen=True, eq=False)
class Decision:
    """Words for the chosen option, from the result tables of the same names.

    `sites` is option_sites.csv. A figure that a table leaves blank is not spoken of.
    """

    look: Look
    plans: pd.DataFrame
    options: pd.DataFrame
    sites: pd.DataFrame
    phasing: pd.DataFrame
    budget: pd.DataFrame

    @cached_property
    def chosen(self) -> pd.Series:
        """The proposed option's row."""
        return self.options[self.options["chosen"]].iloc[0]

    @cached_property
    def nothing(self) -> pd.Series:
        """The row for doing nothing. It is blank if today's beds were not given."""
        return self.options.set_index("option").reindex([DO_NOTHING]).iloc[0]

    @cached_property
    def sites_today(self) -> pd.DataFrame:
        """Each site's row of `plans`, with patients `away` and `taken_in` if nothing is done."""
        today = self.sites[self.sites["option"] == DO_NOTHING]
        return today[["site", "away", "taken_in"]].merge(self.plans, on="site")

    @cached_property
    def in_post(self) -> float:
        """Today's nursing posts at all the sites, or NaN if any site's were not given."""
        return self.sites.groupby("site")["in_post"].first().sum(skipna=False)

    def beds_by_site(self, action: str) -> pd.Series:
        """The beds that each site adds or gives up in the steps of one kind, most first."""
        steps = self.phasing[self.phasing["action"] == action]
        return steps.groupby("site")["beds"].sum().abs().sort_values(ascending=False, kind="stable")

    def where(self, beds: pd.Series) -> str:
        """As in " at North and South". Nothing, if the report has one site."""
        sites = [site for site in self.look.sites if site in beds.index]
        if len(sites) > MOST_NAMED:  # Only a few can be named, so name those that change most.
            sites = list(beds.sort_values(ascending=False, kind="stable").index)
        return f" at {few_names(sites)}" if sites and len(self.plans) > 1 else ""

    def actions(self) -> dict[str, Text]:
        """What the board is asked to do, in order, by name."""
        look = self.look
        if pd.isna(self.nothing["beds"]):
            return {
                "approve": paragraph(f"Adopt {need(look, self.plans)} as the planning figure."),
                "find_out": paragraph(
                    f"Ask for a count of today's {look.beds}.",
                    "Without it, this paper can't say what to open or what that would cost.",
                ),
            }
        actions = {
            "approve": self._approve(),
            "open": self._open(),
            "start": self._start(),
            "capital": self._capital(),
            "running_cost": self._running_cost(),
            "posts": self._posts(),
            "nurses": self._unfunded_posts(),
            "give_up": self._give_up(),
            "review": self._review(),
        }
        return {name: action for name, action in actions.items() if action}

    def _approve(self) -> Text:
        if self.phasing.empty:
            return paragraph(f"Keep today's {self.look.count(self.chosen['beds'])}.")
        return paragraph(f"Approve the option “{self.chosen['title']}”.")

    def _open(self) -> Text | None:
        added = self.beds_by_site(ADD)
        if added.empty:
            return None
        shares = listed([f"{site} gains {beds}" for site, beds in added.items()])
        return paragraph(
            f"Open {self.look.count(added.sum(), 'more')}{self.where(added)}.",
            1 < len(added) <= SITES_WITH_A_FIGURE and f"{shares}.",
        )

    def _start(self) -> Text | None:
        """The first phase, if the additions have more than one."""
        added = self.phasing[self.phasing["action"] == ADD]
        if added["phase"].nunique() < 2:
            return None
        first = added[added["phase"] == added["phase"].iloc[0]]
        end, beds = first.iloc[-1], first.groupby("site")["beds"].sum()
        when = f", in {end['year']:.0f}" if pd.notna(end["year"]) else ""
        return paragraph(
            f"Start with {beds.sum()} of them{self.where(beds)}{when}.",
            end["capital"] > 0 and f"This first step costs {money(self.look, end['capital'])}.",
            self.nothing["away"] - end["away"] >= 1
            and f"By itself, it cuts the number of {self.look.words.patients} sent away to "
            f"{about(end['away'])} a year.",
        )

    def _capital(self) -> Text | None:
        look, capital = self.look, self.chosen["capital"]
        if not self.chosen["beds_added"] or capital == 0:
            return None
        if pd.isna(capital):
            return paragraph(
                "Ask for a building cost before any money is committed.", "None was given."
            )
        which = f"all the new {look.beds}" if self.chosen["beds_added"] > 1 else "it"
        lead = f"Commit {money(look, capital)} to build {which}."
        if self.budget.empty:
            return paragraph(lead)
        last = self.budget.iloc[-1]
        if not last["beds_waiting"]:
            done = self.budget.loc[self.budget["beds_waiting"] == 0, "year"].min()
            return paragraph(lead, f"The capital budget covers this by {done}.")
        if not (funded := self.chosen["beds_added"] - last["beds_waiting"]):
            return paragraph(lead, "The capital budget is too small to make a start.")
        return paragraph(
            lead,
            f"The budget covers {money(look, capital - last['capital_waiting'])} of this.",
            f"That builds {look.count(funded)} by {last['year']:.0f}.",
            f"The other {money(look, last['capital_waiting'])} has still to be found.",
        )

    def _running_cost(self) -> Text | None:
        """The change from doing nothing at its highest, which is before any bed is given up."""
        look, final = self.look, self.chosen["extra_cost"]
        if pd.isna(final) and self.chosen["beds_added"]:
            return paragraph("Ask for the extra running cost.", "It is not in this paper.")
        if not abs(final) >= 1:
            return None
        highest = max(final, self.phasing["extra_cost"].max())
        passing = highest > 0 and money(look, highest) != money(look, final)
        lead = f"Plan on running costs that are {money(look, final)} a year lower."
        if highest > 0:
            lead = f"Fund {'up to ' * passing}{money(look, highest)} a year in extra running costs."
        given_up = len(self.beds_by_site(GIVE_UP)) > 0
        when = f"the spare {look.beds} are given up" if given_up else "the last step is taken"
        ending = f"falls to {money(look, final)}" if final > 0 else "turns into a saving"
        return paragraph(
            lead,
            passing and f"That {ending} once {when}.",
            pd.isna(self.chosen["nurse_cost"]) and "The cost of nurses is not included.",
        )

    def _unfunded_posts(self) -> Text | None:
        """The action that funds new nursing posts which the extra running cost does not cover.

        That cost is counted from doing nothing, so it leaves out the posts that are lacking even
        today. If it is unknown, all the new posts are asked for. None if there are none to price.
        """
        chosen, costed = self.chosen, pd.notna(self.chosen["extra_cost"])
        lacking = round((self.nothing if costed else chosen)["wte"] - self.in_post, 0)
        if not (lacking >= 1 and (price := self.look.params.costs.nurse)):
            return None
        cost, more = money(self.look, lacking * price), costed and chosen["extra_cost"] > 0
        return paragraph(
            f"Fund {'a further ' if more else ''}{cost} a year for {plural(lacking, 'new post')}.",
            costed and "That many are needed even if nothing is built.",
            more
            and round(chosen["wte"] - self.in_post, 0) > lacking
            and "The extra running costs pay for the other new posts.",
        )

    def _posts(self) -> Text | None:
        """The nursing posts that some sites lack, and how many the others can spare."""
        own = self.sites[self.sites["option"] == self.chosen["option"]].set_index("site")
        gaps = (own["wte"] - own["in_post"]).round()
        lacking = gaps[gaps > 0]
        if lacking.empty:
            return None
        posts = plural(lacking.sum(), "nursing post")
        movable = -gaps[gaps < 0].sum() if is_network(self.look.params) else 0
        if movable >= lacking.sum():
            return paragraph(
                f"Move {posts} to {few_names(lacking.index)} from the other sites.",
                self.chosen["beds_added"] > 0 and f"Do so as the new {self.look.beds} open.",
            )
        return paragraph(
            f"Add {posts}{self.where(lacking)}.",
            movable > 0 and f"Of these, {movable:,.0f} would be moved from the other sites.",
        )

    def _give_up(self) -> Text | None:
        """The beds that go or move to a lower level, always with their condition."""
        look = self.look
        given, regraded = self.beds_by_site(GIVE_UP), self.beds_by_site(REGRADE)
        waits = self.chosen["beds_added"] and is_network(look.params)
        after = f", but only once all the new {look.beds} are open" if waits else ""
        regrade = f"some {look.beds}{self.where(regraded)} to a lower level of care"
        if len(given):
            return paragraph(
                f"Give up {look.count(given.sum())}{self.where(given)}{after}.",
                len(regraded) > 0 and f"At the same time, change {regrade}.",
            )
        return paragraph(f"Change {regrade}{after}.") if len(regraded) else None

    def _review(self) -> Text | None:
        """The beds that may be spare, which the plan's total leaves out but which stay for now."""
        held = self.beds_by_site(REVIEW).loc[lambda beds: beds > 0]
        if held.empty:
            return None
        one = held.sum() == 1
        return paragraph(
            f"Review {self.look.count(held.sum())}{self.where(held)} before giving "
            f"{'it' if one else 'them'} up.",
            f"{'It looks' if one else 'They look'} spare, but the evidence is still weak.",
        )
