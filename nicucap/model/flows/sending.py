"""How readily each site sends a patient on, learnt from the transfers that it recorded.

A site has a limit for each level: its beds of that level or a higher one. It may keep strictly to
one, and take patients in above another. Each limit that a patient would count against gives its
own chance of being sent on, with log-odds

    base + by_free · min(over, 0) + when_full · [over ≥ 0] + by_over · max(over, 0)
         + by_stay · stay + by_level · [highest level] + by_weeks · gestation

where `over` is the census less the limit, so the same habit applies to any number of beds.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import optimize, special

from nicucap.model.flows.case_mix import RECENT_DAYS
from nicucap.model.history import History, has_levels, present_before
from nicucap.model.levels.spans import first_levels, spans_at_or_above
from nicucap.parameters.levels import ANY_LEVEL
from nicucap.parameters.schema import Parameters

BY_FULLNESS = ["base", "by_free", "when_full", "by_over"]
BY_KIND = ["by_stay", "by_level", "by_weeks"]

FEWEST_MOVES = 20
"""A judgement: fewer recorded moves than this, in all, say too little of a habit."""
OVERFILLS = 0.01
"""A judgement: a site above its beds on under this share of nights may only be misrecorded."""
BRINGS_HOME = 0.2
"""A judgement: a site brings patients home if at least this share of its moves came back."""
LEAVES_NETWORK = 0.05
"""A judgement: if this share of a limit's moves left the network, nobody is squeezed in."""
DISREGARDS = 0.6
"""A judgement: a limit is no bar if a site that is at it takes this share of its usual intake."""
LONG_STAY = 90
"""Days. A judgement: nobody foresees how much longer than this a stay will be."""
PRIOR_SD = np.array([5, 1, 5, 0.5, 2, 1, 1])
"""How far each weight may stray from the network's, and those from zero, on slight evidence."""


def fullness(over: np.ndarray) -> np.ndarray:
    """The terms that `BY_FULLNESS` weighs, for each census less a limit."""
    return np.stack([np.ones(over.shape), over.clip(max=0), over >= 0, over.clip(min=0)], axis=-1)


def kind(days_to_go: np.ndarray, highest: np.ndarray, gestation: np.ndarray) -> np.ndarray:
    """Months of stay to come, whether at the top level, and months of gestation past 34 weeks."""
    months_on = np.nan_to_num((gestation - 34) / 4)
    return np.column_stack([np.minimum(days_to_go, LONG_STAY) / 30, highest, months_on])


def _with_times(stays: pd.DataFrame) -> pd.DataFrame:
    """The stays, with an arbitrary time of day for those that have dates alone.

    The time follows from the dates, so a stay has the same one in every frame that holds it.
    """
    dates = stays[["admitted", "discharged"]].astype("datetime64[ns]")
    if (dates["admitted"] != dates["admitted"].dt.normalize()).any():
        return stays
    alike = dates.groupby(list(dates), dropna=False).cumcount()
    seconds = pd.util.hash_pandas_object(dates.assign(alike=alike), index=False) % 86_400
    clock = pd.to_timedelta(seconds.astype(int), "s")
    return stays.assign(admitted=dates["admitted"] + clock, discharged=dates["discharged"] + clock)


@dataclass(frozen=True, eq=False)
class _Record:
    """A site's last three years. `limits` has a value for each level, NaN where it is not known."""

    site: str
    all_moves: pd.DataFrame
    own: History
    in_beds: History
    limits: np.ndarray

    @cached_property
    def days(self) -> pd.DatetimeIndex:
        return pd.DatetimeIndex(self.in_beds.daily.query("settled")["date"].tail(RECENT_DAYS))

    def _recent(self, stays: pd.DataFrame) -> pd.DataFrame:
        return stays[stays["admitted"].dt.normalize().isin(self.days)]

    @cached_property
    def sent(self) -> pd.DataFrame:
        return self._recent(self.all_moves[self.all_moves["origin"] == self.site])

    @cached_property
    def taken(self) -> pd.DataFrame:
        return self._recent(self.all_moves[self.all_moves["site"] == self.site])

    @cached_property
    def _held(self) -> dict[int, pd.DataFrame]:
        """For each known limit, the spans of care that counted against it."""
        held = _with_times(self.in_beds.stays)
        *upper, total = np.flatnonzero(~np.isnan(self.limits)).tolist()
        return {level: spans_at_or_above(held, level) for level in upper} | {total: held}

    def over(self, moments: pd.Series | pd.Index) -> np.ndarray:
        """The census less each limit (columns), just before each of these moments."""
        over = np.full((len(moments), len(self.limits)), np.nan)
        for level, spans in self._held.items():
            over[:, level] = present_before(spans, moments.to_numpy()) - self.limits[level]
        return over

    def over_for(self, stays: pd.DataFrame, moments: pd.Series) -> np.ndarray:
        """`over`, with NaN for the limits that each of these patients does not count against."""
        level = first_levels(stays, len(self.limits) - 1)
        return np.where(np.arange(len(self.limits)) >= level[:, None], self.over(moments), np.nan)

    @cached_property
    def over_at_midnight(self) -> np.ndarray:
        over = self.over(self.days + pd.Timedelta(days=1))
        census = self.in_beds.daily.set_index("date").loc[self.days, "census"]
        over[:, -1] = census - self.limits[-1]
        return over

    def _terms(self, stays: pd.DataFrame, moments: pd.Series, los: pd.Series) -> np.ndarray:
        """By stay, limit and weight, what the weight multiplies. All are 0 for an unused limit."""
        over = self.over_for(stays, moments)
        gestation = stays.reindex(columns=["gestation"])["gestation"].to_numpy(float)
        patient = kind(los.to_numpy(), first_levels(stays, 1) == 0, gestation)
        terms = np.dstack([fullness(over), patient[:, None].repeat(over.shape[1], axis=1)])
        return np.where(np.isnan(over)[:, :, None], 0, terms)

    @cached_property
    def arrival_terms(self) -> np.ndarray:
        stays = self._recent(_with_times(self.own.stays))
        return self._terms(stays, stays["admitted"], stays["los"])

    @cached_property
    def sent_terms(self) -> np.ndarray:
        asked = self.sent["admitted"] - pd.to_timedelta(self.sent["waited"], "D")
        terms = self._terms(self.sent, asked.dt.floor("s"), self.sent["whole_stay"])
        # One who is moved in mid-stay makes room for a newcomer, who may be of any kind.
        kinds, mid_stay = slice(len(BY_FULLNESS), None), self.sent["mid_stay"].to_numpy(bool)
        counted = self.arrival_terms[:, :, :1].sum(axis=0).clip(min=1)
        usual = self.arrival_terms[:, :, kinds].sum(axis=0) / counted
        terms[mid_stay, :, kinds] = usual * terms[mid_stay, :, :1]
        return terms

    @cached_property
    def totals(self) -> dict[str, float]:
        every = self.all_moves[self.all_moves["origin"] == self.site]
        began = (every["admitted"] - self.days[0]) / pd.Timedelta(days=1)
        free = -self.over(self.taken["admitted"])[:, -1]
        enough = len(free) >= FEWEST_MOVES
        return {
            "keeps_free": max(np.quantile(free, 0.05) - 1, 0) if enough else np.nan,
            "brings_home": self.sent["came_back"].mean() >= BRINGS_HOME,
            "years": len(self.days) / 365.25,
            "moves": len(self.sent),
            "moves_outside": self.sent["left_network"].sum(),
            "nights_away": (every["los"] + began.clip(upper=0)).clip(lower=0).sum(),
            "nights_over": self.over_at_midnight[:, -1].clip(min=0).sum(),
        }

    @property
    def departs_from_limits(self) -> bool:
        """Whether it sent patients on, and yet went above a limit or sent them with beds free."""
        if self.sent.empty:
            return False
        nearest = np.nanmax(self.over_for(self.sent, self.sent["admitted"]), axis=1)
        overfills = (self.over_at_midnight > 0).mean(axis=0).max() >= OVERFILLS
        return bool(overfills or np.median(nearest) < -1)


def _hazards(terms: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """By stay and limit: −log(1 − the chance of being sent on for that limit), and that chance."""
    odds, counts = np.einsum("slw,lw->sl", terms, weights), terms[:, :, 0]
    return np.logaddexp(0, odds) * counts, special.expit(odds) * counts


def _fit(arrivals: np.ndarray, sent: np.ndarray, prior: np.ndarray) -> np.ndarray:
    """Each limit's weights, drawn towards `prior` and never falling with fullness.

    A patient is kept only if no limit sends them. With one limit this is a logistic regression.
    Those `sent` are among the `arrivals`, but need not be matched to their rows.
    """

    def cost(flat: np.ndarray) -> tuple[float, np.ndarray]:
        weights = flat.reshape(prior.shape)
        gap = (weights - prior) / PRIOR_SD
        hazard, chance = _hazards(arrivals, weights)
        sent_hazard, sent_chance = _hazards(sent, weights)
        in_all = sent_hazard.sum(axis=1).clip(min=1e-200)
        any_sends = -np.expm1(-in_all)
        value = hazard.sum() - (in_all + np.log(any_sends)).sum() + (gap**2).sum() / 2
        slope = np.einsum("sl,slw->lw", chance, arrivals) + gap / PRIOR_SD
        slope -= np.einsum("sl,slw->lw", sent_chance / any_sends[:, None], sent)
        return value, slope.ravel()

    bounds = [(None, None), (0, None), (0, None), (0, None), *[(None, None)] * len(BY_KIND)]
    found = optimize.minimize(cost, prior.ravel(), jac=True, bounds=bounds * len(prior))
    return found.x.reshape(prior.shape)


def _blame(record: _Record, weights: np.ndarray) -> np.ndarray:
    """For each recorded move, the part that each limit had in it."""
    hazard = _hazards(record.sent_terms, weights)[0]
    return hazard / hazard.sum(axis=1, keepdims=True)


def _disregarded(records: Sequence[_Record], at_moves_in: Sequence[np.ndarray]) -> np.ndarray:
    """For each limit, whether the sites took these patients in about as readily when at it.

    `at_moves_in` has each record's census less its limits, as each such patient came.
    """
    seen = sum((over >= 0).sum(axis=0) for over in at_moves_in)
    by_chance = sum(
        (~np.isnan(over)).sum(axis=0) * (record.over_at_midnight >= 0).mean(axis=0)
        for record, over in zip(records, at_moves_in, strict=True)
    )
    return np.asarray(seen > DISREGARDS * by_chance)


def _limits(site: str, history: History, params: Parameters) -> np.ndarray:
    """The beds of each level or higher. Without levels, only the last is known: all the beds."""
    if site in params.beds_by_level and has_levels(history.stays):
        return np.cumsum(list(params.beds_by_level[site].values()), dtype=float)
    return np.array([*[np.nan] * (len(params.levels) - 1), params.beds[site]])


def learn_sending(
    moves: pd.DataFrame | None,
    own: Mapping[str, History],
    in_beds: Mapping[str, History],
    params: Parameters,
) -> pd.DataFrame:
    """A row for each limit of each `site` with stated beds: its habit, over the last three years.

    `moves` is from `give_back_transfers`, `own` is each site's demand, and `in_beds` the stays that
    it held. A row's `level` is the lowest that the limit covers, or "all". Beside the weights are
    the share of the site's moves that the limit is to `blame` for, and the `most_over` it that the
    site has been. The site may go that far when no neighbour has a bed (it `squeezes`), for a
    neighbour's patient (`takes_over`) or for its own who comes home (`takes_back_over`).

    Each row repeats the beds that the site `keeps_free` when asked to take another's patient, and
    whether it `brings_home` its own; and its `moves`, `moves_outside` the network, `nights_away`
    and `nights_over` in those `years`.

    There are no rows, which means a hard limit, if `network.hard_limit` is set, if few moves are
    recorded, or if the sites that made them did so only when full and never went above their beds.
    A site that took in a closed one's stays has no row, as its record is not of its own beds.
    """
    sites = [site for site in own if params.beds.get(site) and not own[site].window.took_in]
    if moves is None or len(moves) < FEWEST_MOVES or params.network.hard_limit:
        return pd.DataFrame(columns=["site"])
    moves = _with_times(moves)
    records = [_Record(s, moves, own[s], in_beds[s], _limits(s, in_beds[s], params)) for s in sites]
    few = sum(len(record.sent) for record in records) < FEWEST_MOVES
    if few or not any(record.departs_from_limits for record in records):
        return pd.DataFrame(columns=["site"])

    arrivals, sent = [r.arrival_terms for r in records], [r.sent_terms for r in records]
    usual = _fit(np.vstack(arrivals), np.vstack(sent), np.zeros(sent[0].shape[1:]))
    weights = [_fit(*site, usual) for site in zip(arrivals, sent, strict=True)]
    blames = [_blame(*site) for site in zip(records, weights, strict=True)]
    left_network = np.concatenate([record.sent["left_network"] for record in records])
    squeezes = left_network @ np.vstack(blames) <= LEAVES_NETWORK * np.vstack(blames).sum(axis=0)
    guests = [r.over_for(r.taken, r.taken["admitted"]) for r in records]
    returns = [r.over(r.sent.loc[r.sent["came_back"], "discharged"]) for r in records]
    habits = {
        "squeezes": squeezes,
        "takes_over": _disregarded(records, guests),
        "takes_back_over": _disregarded(records, returns),
    }
    rows = [
        pd.DataFrame({"site": record.site, "level": [*params.levels[:-1], ANY_LEVEL]})
        .join(pd.DataFrame(own_weights, columns=BY_FULLNESS + BY_KIND))
        .assign(blame=blame.sum(axis=0) / max(len(blame), 1))
        .assign(most_over=record.over_at_midnight.max(axis=0).clip(min=0))
        .assign(**habits, **record.totals)
        .dropna(subset="most_over")
        for record, own_weights, blame in zip(records, weights, blames, strict=True)
    ]
    table = pd.concat(rows, ignore_index=True)
    kept_free = table["keeps_free"].fillna(table["keeps_free"].median())
    return table.assign(keeps_free=kept_free.fillna(0).round())
