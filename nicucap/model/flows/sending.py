"""How readily each site sends a patient on, learnt from the transfers that it recorded.

A real unit often takes a patient in above its beds, and chooses whom to send. The log-odds that it
sends an arriving patient on are

    base + by_free · min(over, 0) + when_full · [over ≥ 0] + by_over · max(over, 0)
         + by_stay · stay + by_level · [highest level] + by_weeks · gestation

where `over` is the census less the beds, so the same habit applies to any number of beds.
"""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import pandas as pd
from scipy import optimize, special

from nicucap.model.flows.arrivals import Timeline
from nicucap.model.flows.case_mix import RECENT_DAYS
from nicucap.model.flows.engine import Habits
from nicucap.model.flows.outcomes import Placing, first_of_each_patient
from nicucap.model.history import History
from nicucap.parameters.schema import Parameters

BY_FULLNESS = ["base", "by_free", "when_full", "by_over"]
BY_KIND = ["by_stay", "by_level", "by_weeks"]

FEWEST_MOVES = 20
"""A judgement: fewer recorded moves than this, in all, say too little of a habit."""
OVERFILLS = 0.01
"""A judgement: a site above its beds on under this share of nights may only be misrecorded."""
BRINGS_HOME = 0.2
"""A judgement: a site brings patients home if at least this share of its moves came back."""
LONG_STAY = 90
"""Days. A judgement: nobody foresees how much longer than this a stay will be."""
MOST_FREE = 30
"""No patient is sent on from a site with more free beds than this."""
PRIOR_SD = np.array([5, 1, 5, 0.5, 2, 1, 1])
"""How far each weight may stray from the network's, and those from zero, on slight evidence."""
MOST_RATIO = 3
"""A judgement: the most by which recorded moves are taken to be longer, or shorter."""
SHIFTS = (-0.7, 0, 0.7, 1.5, 3)
"""The changes in the log-odds of sending that are tried against the record."""
CLOSE_SHARE = 0.005
"""A share of a site's shortage that is too small to chase."""
STAYS_PUT = 10_000
"""An allowance that no census reaches."""


def _fullness(over: np.ndarray) -> np.ndarray:
    return np.column_stack([np.ones(len(over)), over.clip(max=0), over >= 0, over.clip(min=0)])


def _kind(days_to_go: np.ndarray, highest: np.ndarray, gestation: np.ndarray) -> np.ndarray:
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


def _over(in_beds: pd.DataFrame, beds: int, moments: pd.Series) -> np.ndarray:
    """The census less the beds just before each moment."""
    came, left = (
        in_beds[end].dropna().sort_values().to_numpy().searchsorted(moments.to_numpy())
        for end in ("admitted", "discharged")
    )
    return np.asarray(came - left - beds)


def _features(stays: pd.DataFrame, in_beds: pd.DataFrame, beds: int) -> np.ndarray:
    """A row for each stay as it begins, and a column for each weight."""
    given = stays.reindex(columns=["los", "levels", "gestation"])
    highest = given["levels"].astype(str).str.startswith("0").to_numpy(bool)
    kind = _kind(given["los"].to_numpy(), highest, given["gestation"].to_numpy(float))
    return np.hstack([_fullness(_over(in_beds, beds, stays["admitted"])), kind])


def _fit(arrivals: np.ndarray, sent: np.ndarray, prior: np.ndarray) -> np.ndarray:
    """The weights of a logistic regression, drawn towards `prior` and never falling with fullness.

    The likelihood needs only the sum of the features of those `sent`, so they need not be matched
    to rows of `arrivals`.
    """
    total = sent.sum(axis=0)

    def cost(weights: np.ndarray) -> tuple[float, np.ndarray]:
        odds, gap = arrivals @ weights, (weights - prior) / PRIOR_SD
        value = np.logaddexp(0, odds).sum() - total @ weights + gap @ gap / 2
        return value, special.expit(odds) @ arrivals - total + gap / PRIOR_SD

    bounds = [(None, None), (0, None), (0, None), (0, None), *[(None, None)] * len(BY_KIND)]
    return optimize.minimize(cost, prior, jac=True, bounds=bounds).x


def _recorded(
    site: str, moves: pd.DataFrame, own: History, in_beds: History, beds: int
) -> tuple[np.ndarray, np.ndarray, dict[str, float]]:
    """Over a site's last three years: the features of its arrivals and moves, and its totals."""
    held = _with_times(in_beds.stays)
    days = in_beds.daily.query("settled").set_index("date").tail(RECENT_DAYS)
    stays, recent = (
        frame[frame["admitted"].dt.normalize().isin(days.index)]
        for frame in (_with_times(own.stays), moves)
    )
    left, taken = recent[recent["origin"] == site], recent[recent["site"] == site]
    arrivals, sent = _features(stays, held, beds), _features(left, held, beds)
    # One who is moved in mid-stay makes room for a newcomer, who may be of any kind.
    kinds = slice(len(BY_FULLNESS), None)
    sent[left["mid_stay"], kinds] = arrivals[:, kinds].sum(axis=0) / max(len(arrivals), 1)
    every, above = moves[moves["origin"] == site], (days["census"] - beds).clip(lower=0)
    began = (every["admitted"] - days.index[0]) / pd.Timedelta(days=1)
    free = -_over(held, beds, taken["admitted"])
    totals = {
        "most_over": above.max(),
        "keeps_free": max(np.quantile(free, 0.05) - 1, 0) if len(free) >= FEWEST_MOVES else np.nan,
        "brings_home": left["came_back"].mean() >= BRINGS_HOME,
        "years": len(days) / 365.25,
        "moves": len(left),
        "nights_away": (every["los"] + began.clip(upper=0)).clip(lower=0).sum(),
        "nights_over": above.sum(),
        "share_over": (above > 0).mean(),
        "free_at_a_move": -np.median(_over(held, beds, left["admitted"])) if len(left) else np.nan,
    }
    return arrivals, sent, totals


def learn_sending(
    moves: pd.DataFrame | None,
    own: Mapping[str, History],
    in_beds: Mapping[str, History],
    params: Parameters,
) -> pd.DataFrame:
    """A row for each `site` with stated beds: its habit of sending on, over the last three years.

    `moves` is from `give_back_transfers`, `own` is each site's demand, and `in_beds` the stays that
    it held. Beside the weights are the `most_over` its beds that the site has been, the beds that
    it `keeps_free` when asked to take another's patient, and whether it `brings_home` its own.
    `moves`, `nights_away` and `nights_over` are its totals in those `years`.

    There are no rows, which means a hard limit, if `network.hard_limit` is set, if few moves are
    recorded, or if the sites that made them did so only when full and never went above their beds.
    A site that took in a closed one's stays has no row, as its record is not of its own beds.
    """
    sites = [site for site in own if params.beds.get(site) and not own[site].window.took_in]
    if moves is None or len(moves) < FEWEST_MOVES or params.network.hard_limit or not sites:
        return pd.DataFrame(columns=["site"])
    moves = _with_times(moves)
    found = [_recorded(s, moves, own[s], in_beds[s], params.beds[s]) for s in sites]
    arrivals, sent, totals = zip(*found, strict=True)
    table = pd.DataFrame(totals, pd.Index(sites, name="site"))
    # Beds that are split by level can be full for a patient while others stand free.
    early = (table["free_at_a_move"] > 1) & ~table.index.isin(list(params.beds_by_level))
    overfills = (table["moves"] > 0) & (table["share_over"] >= OVERFILLS)
    if table["moves"].sum() < FEWEST_MOVES or not (early | overfills).any():
        return pd.DataFrame(columns=["site"])
    usual = _fit(np.vstack(arrivals), np.vstack(sent), np.zeros(len(PRIOR_SD)))
    table[BY_FULLNESS + BY_KIND] = [_fit(*site, usual) for site in zip(arrivals, sent, strict=True)]
    table["keeps_free"] = table["keeps_free"].fillna(table["keeps_free"].median()).round()
    return table.reset_index()


def matched(sending: pd.DataFrame, today: Iterable[Placing], sites: Sequence[str]) -> pd.DataFrame:
    """`sending`, corrected to the record by simulations of `today` under each of the `SHIFTS`.

    The regression sees only the moves that a neighbour accepted, and the simulation sends only
    newcomers, where a real unit also moves patients in mid-stay. So `base` is shifted until a
    site's shortage divides between nights away and nights over as recorded. And a simulated move
    counts as `moves_each`, so that a move lasts as long as recorded. Both corrections are weakened
    where the recorded moves are few.
    """
    figures = []
    for each in today:
        line, missed = each.timeline, np.flatnonzero(each.at != each.wanted)
        away = np.bincount(line.home[missed], line.nights[missed], len(sites))
        moves = np.bincount(line.home[first_of_each_patient(line, missed)], None, len(sites))
        over = each.nights_over.sum(axis=0)
        figures.append([away / (away + over).clip(min=1), away / moves.clip(min=1)])
    shares_away, nights_a_move = np.array(figures).transpose(1, 2, 0)
    rows = []
    for row in sending.itertuples():
        at, trust = sites.index(row.site), row.moves / (row.moves + FEWEST_MOVES)
        share = row.nights_away / max(row.nights_away + row.nights_over, 1)
        # Beyond the shift that does all that it can, a further one would only distort the habit.
        reached = np.maximum.accumulate(shares_away[at])
        shift = trust * np.interp(min(share, reached[-1] - CLOSE_SHARE), reached, SHIFTS)
        ratio = np.interp(shift, SHIFTS, nights_a_move[at]) * row.moves / max(row.nights_away, 1)
        ratio = np.clip(ratio or 1, 1 / MOST_RATIO, MOST_RATIO)
        rows.append((row.base + shift * (reached[-1] > 0), ratio**trust))
    return sending.assign(**pd.DataFrame(rows, sending.index, ["base", "moves_each"]))


def _allowances(
    timeline: Timeline, wanted: np.ndarray, habits: pd.DataFrame, shifts: np.ndarray
) -> np.ndarray:
    """How far above its beds the `wanted` site would go to take each spell; below 0, how far short.

    There is a column for each of the `shifts`. `habits` is from `learn_sending`, with a row for
    every place. A site decides once, when the patient is first meant for it. One with no habit
    allows 0.
    """
    soft, most_over = habits["base"].notna().to_numpy(), habits["most_over"].to_numpy()
    by_fullness, by_kind = (habits[names].to_numpy(float) for names in (BY_FULLNESS, BY_KIND))
    allowed = (soft * np.int16(STAYS_PUT)).take(wanted)[:, None].repeat(len(shifts), axis=1)
    before, has_levels = timeline.previous, timeline.level.any()
    arriving = np.flatnonzero((before == np.arange(len(wanted))) | (wanted != wanted.take(before)))
    meant_for = wanted[arriving]
    for site in np.flatnonzero(soft):
        spells = arriving[meant_for == site]
        highest = (timeline.level[spells] == 0) & has_levels
        kind = _kind(timeline.days_to_go[spells], highest, timeline.gestation[spells])
        # The lot's later digits make a draw that is independent of its first use.
        needed = special.logit(np.modf(timeline.lot[spells] * 1024)[0]) - kind @ by_kind[site]
        odds = _fullness(np.arange(-MOST_FREE, most_over[site])) @ by_fullness[site]
        for column, shift in enumerate(shifts):
            allowed[spells, column] = np.searchsorted(odds + shift, needed) - MOST_FREE
    return allowed


def habits_for(
    timeline: Timeline,
    wanted: Sequence[np.ndarray],
    shifts: np.ndarray,
    sending: pd.DataFrame,
    sites: Sequence[str],
) -> tuple[Habits, np.ndarray]:
    """The result of `learn_sending` as the engine takes it, and which spells may come home.

    Each of `wanted` says where the spells should be spent. The allowance has a column for each of
    the `shifts` in the log-odds of sending, under each of those in turn.
    """
    habits = sending.set_index("site").reindex([*sites, None])
    soft = habits["base"].notna().to_numpy()
    most_over, keeps_free = habits[["most_over", "keeps_free"]].fillna(0).to_numpy(np.int64).T
    allowance = np.hstack([_allowances(timeline, each, habits, shifts) for each in wanted])
    comes_home = habits["brings_home"].ne(False).to_numpy()[timeline.home]
    return Habits(soft, most_over, keeps_free, allowance), comes_home
