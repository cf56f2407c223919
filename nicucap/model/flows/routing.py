"""Where each kind of patient should be cared for, and where they may go if that site is full."""

from collections.abc import Collection, Mapping, Sequence
from functools import cached_property
from itertools import compress

import numpy as np
import pandas as pd

from nicucap.core.errors import InputError
from nicucap.model.flows.case_mix import ONE_LEVEL, CaseMix
from nicucap.parameters.level_names import level_number
from nicucap.parameters.network import Network
from nicucap.parameters.scenarios import Cohort, Designation, Scenario
from nicucap.parameters.travel import missing_pair

BARRED, ALLOWED, OUTSIDE, LISTED = -1, 0, 1, 2
"""Ranks of the places that a patient may be sent. Those above `LISTED` come earlier in the order.

A site that is only `ALLOWED` keeps a patient who is there, but is not asked to take one.
"""


def travel_minutes(network: Network, sites: Sequence[str]) -> pd.DataFrame:
    """The minutes from each site (rows) to each other, which are blank without `network.travel`.

    A time given one way holds for both.
    """
    if network.travel and (missing := missing_pair(network.travel, sites)):
        raise InputError(f"`network.travel`: {missing}.")
    given = pd.DataFrame(network.travel, index=sites, columns=sites, dtype=float).T
    return given.fillna(given.T).fillna(0 if network.travel else np.nan)


def highest_level(site: str, levels: Sequence[str], *rules: Network | Scenario) -> int:
    """The place of the highest level of care that the last rule to designate the site allows."""
    names = [None, *(r.designations[site].highest_level for r in rules if site in r.designations)]
    return level_number(names[-1], levels) if names[-1] and levels != ONE_LEVEL else 0


def lacking(rules: Network | Scenario, mix: CaseMix | None) -> str | None:
    """What these rules ask about that the extract does not record, if anything."""
    cohorts = rules.cohorts if isinstance(rules, Scenario) else ()
    designations = rules.designations.values()
    by_level = any(c.levels for c in cohorts) or any(d.highest_level for d in designations)
    by_weeks = any(c.under_weeks for c in cohorts) or any(d.from_weeks for d in designations)
    particular = isinstance(rules, Scenario) and (
        any(change.alters_case_mix for change in rules.changes) or any(c.selects for c in cohorts)
    )
    absent = {
        "stays": particular and not mix,
        "levels of care": by_level and not (mix and mix.by_level),
        "gestation": by_weeks and not (mix and mix.by_gestation),
    }
    return " or ".join(name for name, is_absent in absent.items() if is_absent) or None


class Routing:
    """The rules of one plan, as arrays over sites, bands of gestation and levels.

    A destination that is not among the sites is outside the network, which comes after them.
    """

    def __init__(
        self,
        years: Mapping[str, pd.DataFrame],
        mix: CaseMix | None,
        network: Network,
        *scenarios: Scenario,
    ) -> None:
        """The rules of the first scenario, if any, with bands of gestation that suit them all."""
        self.mix, self.network, self.scenario = mix, network, [*scenarios, Scenario()][0]
        self.sites, self.levels = list(years), mix.levels if mix else ONE_LEVEL
        self.sizes = {site: float(days["demand"].mean()) for site, days in years.items()}
        self.designations = network.designations | self.scenario.designations
        rules: list[Network | Scenario] = [network, *scenarios]
        weeks = {rule.from_weeks for each in rules for rule in each.designations.values()}
        weeks |= {cohort.under_weeks for each in scenarios for cohort in each.cohorts}
        self.weeks = sorted(filter(None, weeks))

    def _number(self, site: str) -> int:
        return self.sites.index(site) if site in self.sizes else len(self.sites)

    def _bands_under(self, weeks: int | None) -> int:
        return 0 if weeks is None else self.weeks.index(weeks) + 1

    @cached_property
    def allowed(self) -> np.ndarray:
        """Whether each site may treat each band at each level."""
        allowed = np.ones((len(self.sites), len(self.weeks) + 1, len(self.levels)), bool)
        for own, site in zip(allowed, self.sites, strict=True):
            own[: self._bands_under(self.designations.get(site, Designation()).from_weeks)] = False
            own[:, : highest_level(site, self.levels, self.network, self.scenario)] = False
            if site in self.scenario.close:
                own[:] = False
        return allowed

    def _referral(self, site: str, band: int, level: int) -> int:
        """The first site that may treat the patient: one named, else the largest that is open."""
        named = [
            self.scenario.close.get(site),
            self.designations.get(site, Designation()).refers_to,
        ]
        largest = sorted(filter(self.sizes.get, self.sites), key=lambda name: -self.sizes[name])
        for name in filter(None, [*named, *self.network.overflow.get(site, ()), *largest]):
            if name not in self.sizes or self.allowed[self._number(name), band, level]:
                return self._number(name)
        return len(self.sites)

    @cached_property
    def groups(self) -> tuple[list[list[Cohort]], dict[str, np.ndarray]]:
        """Each set of cohorts whose selectors some patient meets, and the set of each site's stays.

        Without selectors there is one set, and the stays are not listed.
        """
        cohorts, mix = self.scenario.cohorts, self.mix
        if not (mix and any(cohort.selects for cohort in cohorts)):
            return [list(cohorts)], {}
        met = [np.column_stack([mix.chooses(site, c) for c in cohorts]) for site in self.sites]
        distinct, group = np.unique(~np.vstack(met), axis=0, return_inverse=True)
        by_site = np.split(group.ravel(), np.cumsum([len(own) for own in met])[:-1])
        sets = [list(compress(cohorts, ~unmet)) for unmet in distinct]
        return sets, dict(zip(self.sites, by_site, strict=True))

    def shares(self, binding: Collection[str] | None = None) -> np.ndarray:
        """The share of each site's patients, by kind and level, who should be at each destination.

        The kinds run through the bands of gestation for each of the `groups` in turn. If `binding`
        is given, only those sites' designations move a site's own patients.
        """
        return np.concatenate([self._shares(own, binding) for own in self.groups[0]], axis=1)

    def kinds(self, site: str) -> np.ndarray:
        """The kind, as in `shares`, of each of the site's stays in the case mix.

        An unknown gestation passes every limit.
        """
        assert self.mix
        band = np.searchsorted(self.weeks, self.mix.stays[site]["gestation"], side="right")
        return band + (len(self.weeks) + 1) * self.groups[1].get(site, 0)

    def _shares(self, cohorts: Sequence[Cohort], binding: Collection[str] | None) -> np.ndarray:
        """The `shares` for one of the `groups`.

        Moves come first, then cohorts, then closures and designations. A site keeps its own
        patients at the lowest level whatever their gestation, as they come home for that.
        """
        count = len(self.sites)
        shares = np.zeros((*self.allowed.shape, count + 1))
        shares[np.arange(count), :, :, np.arange(count)] = 1
        for move in self.scenario.moves:
            if (origin := self._number(move.origin)) < count:
                shares[origin, :, :, origin] -= move.share
                shares[origin, :, :, self._number(move.to)] += move.share
        shares = shares.clip(min=0)

        for cohort in cohorts:
            bands = slice(self._bands_under(cohort.under_weeks) or None)
            origins = [self._number(s) for s in cohort.origins or self.sites if s in self.sizes]
            for level in {level_number(name, self.levels) for name in cohort.levels or self.levels}:
                part = shares[:, bands, level]
                moved = part[..., origins].sum(axis=-1)
                part[..., origins] = 0
                part[..., self._number(cohort.to)] += moved

        for at, band, level in np.argwhere(~self.allowed):
            site = self.sites[at]
            moved = shares[:, band, level, at].copy()
            comes_home = 0 < level == len(self.levels) - 1
            exempt = comes_home or (binding is not None and site not in binding)
            if exempt and site not in self.scenario.close:
                moved[at] = 0
            shares[:, band, level, at] -= moved
            shares[:, band, level, self._referral(site, band, level)] += moved
        return shares

    @cached_property
    def ranks(self) -> np.ndarray:
        """The rank of each destination, by the site that is full and the kind of patient.

        The kinds run through the levels for each band in turn. A site with no demand of its own is
        closed, and is not asked. A site's `overflow` list comes before the order by travel time.
        """
        count = len(self.sites)
        order = np.full((count + 1, count + 1), LISTED)
        minutes = travel_minutes(self.network, self.sites).fillna(0)
        order[:count, :count] += minutes.rank(axis=1, method="dense", ascending=False).to_numpy(int)
        for site, listed in self.network.overflow.items():
            if site in self.sizes:
                order[self._number(site)] = ALLOWED
                for place, name in enumerate(reversed(listed)):
                    order[self._number(site), self._number(name)] = LISTED + place
        order[count] = ALLOWED
        order[:, np.flatnonzero([not size for size in self.sizes.values()])] = ALLOWED
        allowed = np.vstack([self.allowed.reshape(count, -1), np.ones(self.allowed[0].size, bool)])
        ranks = np.where(allowed.T, order[:, None, :], BARRED)
        ranks[:, :, count] = OUTSIDE
        ranks[np.arange(count + 1), :, np.arange(count + 1)] = order.max() + LISTED
        return ranks
