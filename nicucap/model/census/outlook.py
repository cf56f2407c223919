"""The next twelve months from a census alone: the demand, and the census that the beds let in."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import special

from nicucap.model.census.chances import blend, census_quantile, census_repeated, within_demand
from nicucap.model.census.fit import (
    LARGE_BED_CHANGE,
    LEAST_CHANCE,
    PATH_PRIOR,
    SWING_PRIOR,
    Candidates,
    level_transitions,
    weigh_candidates,
)
from nicucap.model.census.shapes import DISPERSION_PRIOR
from nicucap.model.census.sites import LEAST_RECENT_RETURNS
from nicucap.model.demand import Demand

FORECAST_QUANTILES = (0.05, 0.25, 0.5, 0.75, 0.95)
"""The rows of forecast.csv."""
OWN_DAYS_SHARE, USUAL_DRIFT = 1 / 3, 0.1
"""Judgements: the forecast's weight on the site's own latest days, and their drift in a year."""
RANGE_QUANTILES = (0.1, 0.9)
"""The ends of the 80% range."""
USUALLY_HELD_BACK = 0.17
"""The prior mean share of demand held back. A judgement, near the English units' median of 13%."""
NOTICEABLE_HELD_BACK = 0.01
"""A judgement: the least share of demand held back that counts as pressure."""
CLEAR_PRESSURE, POSSIBLE_PRESSURE = 0.8, 0.5
"""Judgements: the chances of such pressure from which it is allowed for, and is mentioned."""
NEARLY_FULL, SELDOM_SHARE = 0.9, 0.05
"""Judgements: the share of beds that is nearly full, and the share of days that is seldom."""
SMALL_CENSUS, OFTEN_FULL_SHARE = 5, 0.2
"""Judgements. Under a mean of 5, a census has too few values for its shape to show a limit, and
one patient can fill the unit. It is then held down only if it is also full on a fifth of days."""
LOWER_LIMIT_LOG_ODDS = 1
"""A judgement: the log odds against a limit well under the beds given, before the census is seen.
"""
UNMEASURABLE_HELD_BACK = 0.4
"""A judgement: if this share of demand may be held back, a census can give only a lower bound."""
UNMEASURABLE_RANGE = 2
"""A judgement: a census gives only a lower bound if the range of the mean demand spans more than
this many Poisson standard deviations.
"""
HIGHEST_LOWER_BOUND = 1.5
"""A judgement: the most that a lower bound on demand can be, as a multiple of the census."""


def _seldom_near_beds(days: pd.DataFrame) -> bool:
    """Whether the census on these days seldom comes near their beds."""
    return bool((days["census"] >= NEARLY_FULL * days["beds"]).mean() < SELDOM_SHARE)


@dataclass(frozen=True, eq=False)
class Estimate:
    """The demand ahead, and the same at each end of its 80% range."""

    demand: Demand
    low: Demand
    high: Demand
    error: float = 0.0
    """The standard error of the log level that is allowed for in each."""


@dataclass(frozen=True, eq=False)
class CensusFit:
    """What a site's census says of the next twelve months. `fit_census` makes it.

    `accounts` are the candidate models of the census, with their weights. With `adjust`, the
    `estimate` of demand includes any that the beds clearly kept out.
    """

    accounts: Candidates
    adjust: bool = True
    unreached: float = 0.0
    """The beds that the returns give, if the census is held down well short of them."""

    @cached_property
    def _chances(self) -> np.ndarray:
        """The chance of each candidate and latest level.

        A wide cap on a huge demand can mimic almost any census, so less hidden demand is favoured.
        """
        accounts = self.accounts
        doubted = np.exp(-self._held_back / USUALLY_HELD_BACK)[
            accounts.each["cap"], accounts.each["spread"]
        ]
        chances = special.softmax(accounts.each[["log_weight"]]) * accounts.latest * doubted
        return chances / chances.sum()

    def _by_shape(self, chances: np.ndarray) -> np.ndarray:
        """Chances by candidate and level, added up by cap, spread and level."""
        total = np.zeros((len(self.accounts.caps.prior), *self.accounts.free.shape[:2]))
        np.add.at(total, (self.accounts.each["cap"], self.accounts.each["spread"]), chances)
        return total

    def _cap_weights(self, beds: float) -> tuple[np.ndarray, np.ndarray]:
        """Each cap's weight on each census, and its total by cap, spread and level."""
        free = self.accounts.free
        passage = np.exp(self.accounts.caps.log_weights(beds, free.shape[2] - 1))
        return passage, np.maximum(np.tensordot(passage, free, (1, 2)), LEAST_CHANCE)

    @cached_property
    def _held_back(self) -> np.ndarray:
        """The share of demand kept out in the latest period, by cap, spread and level."""
        free = self.accounts.free
        counted = free * np.arange(free.shape[2])
        admitted = np.zeros(1)
        for beds, share in self.accounts.period["beds"].value_counts(normalize=True).items():
            passage, scale = self._cap_weights(beds)
            admitted = admitted + share * np.tensordot(passage, counted, (1, 2)) / scale
        return 1 - admitted / counted.sum(axis=2)

    def chance_of_holding_back(self, share: float) -> float:
        """The chance that the beds kept out more than this share of the latest demand."""
        return float(self._by_shape(self._chances)[self._held_back > share].sum())

    def _seldom_near_full(self) -> bool:
        """Whether the site was too seldom full for a cap to be clear, however steady its census."""
        if self.latest["census"].mean() < SMALL_CENSUS:
            return bool((self.latest["census"] >= self.latest["beds"]).mean() < OFTEN_FULL_SHARE)
        return self.accounts.stated and _seldom_near_beds(self.latest)

    @property
    def _small_with_room(self) -> bool:
        """Whether the census is small, and never reached the beds given in the latest period."""
        never_full = (self.latest["census"] < self.latest["beds"]).all()
        return bool(
            self.latest["census"].mean() < SMALL_CENSUS and self.accounts.stated and never_full
        )

    @cached_property
    def pressure(self) -> str:
        """Whether want of beds holds the census down: `none`, `possible`, `clear`, or `bound` if it
        is so heavy that demand has only a lower bound.
        """
        chance = self.chance_of_holding_back(NOTICEABLE_HELD_BACK)
        if chance < CLEAR_PRESSURE or self._seldom_near_full():
            possible = chance > POSSIBLE_PRESSURE and not self._small_with_room
            return "possible" if possible else "none"
        freed = self._uncapped
        vague = freed.high.mean - freed.low.mean > UNMEASURABLE_RANGE * np.sqrt(freed.demand.mean)
        heavy = self.chance_of_holding_back(UNMEASURABLE_HELD_BACK) > RANGE_QUANTILES[0]
        return "bound" if vague or heavy else "clear"

    @property
    def held_back(self) -> float:
        """The share of the latest demand that the beds kept out, as best it can be told."""
        return float((self._by_shape(self._chances) * self._held_back).sum())

    @property
    def capped(self) -> bool:
        """Whether want of beds clearly holds the census down."""
        return self.pressure in ("clear", "bound")

    @property
    def adjusted(self) -> bool:
        """Whether `estimate` includes demand that the beds kept out."""
        return self.adjust and self.capped

    @property
    def latest(self) -> pd.DataFrame:
        """The last twelve months' days, or those since the beds last changed much."""
        return self.accounts.period

    def _estimate(self, chances: np.ndarray, error: float | None = None) -> Estimate:
        """The median demand ahead and its range, given the `chances` of each candidate and level.

        Under a cap, `error` is that of the census's own level: doubt about the demand turned away
        belongs in the range, and does not raise the need.
        """
        accounts, weight = self.accounts, chances.sum(axis=1)
        by_level = chances.sum(axis=0)
        below = by_level.cumsum() - by_level / 2
        low, middle, high = np.interp(
            [RANGE_QUANTILES[0], 0.5, RANGE_QUANTILES[1]], below, np.log(accounts.levels)
        )
        if error is None:
            error = (middle - low) / special.ndtri(RANGE_QUANTILES[1])
        drift, growth = np.array(list(PATH_PRIOR))[accounts.each["path"]].T
        swing = np.array(list(SWING_PRIOR))[accounts.each["swing"]]
        spread = np.array(list(DISPERSION_PRIOR))[accounts.each["spread"]]
        mean = np.exp(middle + weight @ growth * accounts.years_on)
        # Variance over mean, from all causes. Demand is never narrower than Poisson.
        ratio = spread + mean * (swing**2 + drift**2 * accounts.years_on)
        order = np.argsort(ratio)
        typical = ratio[order][np.searchsorted(weight[order].cumsum(), 0.5)] + mean * error**2
        demand = Demand(np.array([mean]), level_sd=np.sqrt(max(typical - 1, 0) / mean))
        return Estimate(
            demand, demand.scaled(np.exp(low - middle)), demand.scaled(np.exp(high - middle)), error
        )

    @cached_property
    def admitted(self) -> Estimate:
        """The demand if the census is all of it.

        At a small site that was never full, only the assumed tail could say that its beds are too
        few. Its demand is brought down towards its latest census until it seldom passes them. The
        top of the range stays.
        """
        accounts = self.accounts
        weight = special.softmax(
            np.where(accounts.each["cap"] == 0, accounts.each["log_weight"], -np.inf)
        )
        seen = self._estimate(weight[:, None] * accounts.latest)
        demand, beds = seen.demand, int(self.latest["beds"].iloc[-1])
        least = self.latest["census"].mean() if self._small_with_room else np.inf
        while demand.mean > least and demand.exceeds(beds) > SELDOM_SHARE:
            demand = demand.scaled(0.99)
        return replace(seen, demand=demand, low=min(seen.low, demand, key=lambda d: d.mean))

    @cached_property
    def _uncapped(self) -> Estimate:
        """The demand by all the candidates, capped or not, before any bound is applied."""
        return self._estimate(self._chances, self.admitted.error)

    @cached_property
    def unconstrained(self) -> Estimate:
        """The demand, with any that the beds kept out, however slight the evidence for that."""
        seen = self.admitted.demand
        if self.pressure != "bound":
            freed = self._uncapped
            return freed if freed.demand.mean >= seen.mean else self.admitted
        census = max(seen.mean, self.latest["census"].mean())
        least = seen.scaled(
            np.clip(self._uncapped.low.mean, census, HIGHEST_LOWER_BOUND * census) / seen.mean
        )
        return Estimate(least, least, least)

    @property
    def estimate(self) -> Estimate:
        """The demand to plan on. Pressure too unsure to allow for still stretches its range."""
        if self.adjusted:
            return self.unconstrained
        seen = self.admitted
        if not self.adjust or self._small_with_room:
            return seen
        reach = self._uncapped.high.mean / seen.high.mean
        return replace(seen, high=seen.high.scaled(max(reach, 1)))

    @cached_property
    def _chances_ahead(self) -> np.ndarray:
        """The chance of each cap, spread and level on a day of the next twelve months."""
        accounts, chances = self.accounts, self._chances.copy()
        years = accounts.years_on
        for path, (drift, growth) in enumerate(PATH_PRIOR):
            for index, swing in enumerate(SWING_PRIOR):
                own = (accounts.each["path"] == path) & (accounts.each["swing"] == index)
                sd = np.sqrt(drift**2 * years + swing**2)
                step = level_transitions(accounts.levels, sd, growth * years - swing**2 / 2)
                chances[own] = chances[own] @ step
        return self._by_shape(chances)

    def _census_with(self, beds: float) -> np.ndarray:
        """P(census = 0, 1, …) ahead with these beds, by the candidates alone."""
        if not beds:
            return np.ones(1)
        passage, scale = self._cap_weights(beds)
        unlimited = np.tensordot(self._chances_ahead / scale, self.accounts.free, 2)
        chances = (unlimited * passage).sum(axis=0)
        return chances / chances.sum()

    @cached_property
    def _census_with_own_beds(self) -> np.ndarray:
        """P(census = 0, 1, …) ahead with the site's own beds.

        Its latest days are mixed in, for any habit of the site that no candidate fits.
        """
        shares, days = self.accounts.beds_ahead, self.latest
        today = days["beds"].iloc[-1]
        ahead = {beds: self._census_with(beds) for beds in shares.index}
        own = days.loc[days["beds"] == today, "census"]
        if len(own) >= LEAST_RECENT_RETURNS:
            seen = census_repeated(own.to_numpy(), 0, USUAL_DRIFT)
            ahead[today] = blend(ahead[today], seen, OWN_DAYS_SHARE)
        return shares.to_numpy() @ np.array(list(ahead.values()))

    def census_ahead(self, beds: float | None = None) -> np.ndarray:
        """P(census = 0, 1, …) in the next twelve months, with these beds or else its own."""
        latest = self.latest["beds"].iloc[-1]
        beds = latest if beds is None else beds
        # Where the returns give no beds, the cap is known only from the census itself.
        more = beds > (1 + LARGE_BED_CHANGE) * max(latest, self.unreached)
        other = beds != latest if self.accounts.stated else more
        chances = self._census_with(beds) if other else self._census_with_own_beds
        return within_demand(chances, self.estimate.demand)

    def census_quantile(self, share: float, beds: float | None = None) -> int:
        """The least count that the census ahead stays at or under on this share of days."""
        return census_quantile(self.census_ahead(beds), share)

    def forecast(self, beds: float | None = None) -> pd.DataFrame:
        """The `census` ahead at each `quantile`."""
        chances = self.census_ahead(beds)
        census = [census_quantile(chances, share) for share in FORECAST_QUANTILES]
        return pd.DataFrame({"quantile": FORECAST_QUANTILES, "census": census})


def fit_census(days: pd.DataFrame, adjust: bool = True) -> CensusFit:
    """Fit a site's days, which have `date`, `census` and the usual `beds` (NaN if not known).

    With `adjust` false, the census is taken for the demand however full the site is.
    """
    fit = CensusFit(weigh_candidates(days), adjust)
    if fit.accounts.stated and _seldom_near_beds(days):
        # Returns may count beds that have no staff, and then the real limit is a lower one.
        lower = CensusFit(weigh_candidates(days.assign(beds=np.nan)), adjust, days["beds"].iloc[-1])
        likelier = lower.accounts.evidence > fit.accounts.evidence + LOWER_LIMIT_LOG_ODDS
        if likelier and lower.capped:
            return lower
    return fit
