"""The habits of `learn_sending`, matched to the record and put as the engine takes them."""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd
from scipy import special

from nicucap.model.flows.arrivals import Timeline
from nicucap.model.flows.engine import NO_LIMIT, Habits
from nicucap.model.flows.outcomes import Placing
from nicucap.model.flows.routing import Routing
from nicucap.model.flows.sending import BY_FULLNESS, BY_KIND, FEWEST_MOVES, fullness, kind
from nicucap.parameters.levels import ANY_LEVEL

MOST_FREE = 30
"""No patient is sent on from a site with more free beds than this."""
MOST_RATIO = 3
"""A judgement: the most by which recorded moves are taken to be longer, or shorter."""
SHIFTS = (-0.7, 0, 0.7, 1.5, 3)
"""The changes in the log-odds of sending that are tried against the record."""
CLOSE_SHARE = 0.005
"""A share of a site's shortage that is too small to chase."""


def to_match(sending: pd.DataFrame) -> pd.DataFrame:
    """The rows for all of a site's beds, where that limit is to blame for most of its moves."""
    return sending[(sending["level"] == ANY_LEVEL) & (sending["blame"] > 0.5)]


def matched(sending: pd.DataFrame, today: Iterable[Placing], sites: Sequence[str]) -> pd.DataFrame:
    """`sending`, corrected to the record by simulations of `today` under each of the `SHIFTS`.

    The regression sees only the moves that a neighbour accepted, and the simulation sends only
    newcomers, where a real unit also moves patients in mid-stay. So in the rows `to_match`, `base`
    is shifted until a site's shortage divides between nights away and nights over as recorded. And
    a simulated move counts as `moves_each`, so that a move lasts as long as recorded. Both
    corrections are weakened where the recorded moves are few.
    """
    figures = []
    for each in today:
        missed = each.at != each.wanted
        away, moves, over = np.sum([each.nights(missed), each.moves(missed), each.nights_over], 1)
        figures.append([away / (away + over).clip(min=1), away / moves.clip(min=1)])
    shares_away, nights_a_move = np.array(figures).transpose(1, 2, 0)
    corrected = sending.assign(moves_each=1.0)
    for row in to_match(sending).itertuples():
        at, trust = sites.index(row.site), row.moves / (row.moves + FEWEST_MOVES)
        share = row.nights_away / max(row.nights_away + row.nights_over, 1)
        # Beyond the shift that does all that it can, a further one would only distort the habit.
        reached = np.maximum.accumulate(shares_away[at])
        shift = trust * np.interp(min(share, reached[-1] - CLOSE_SHARE), reached, SHIFTS)
        ratio = np.interp(shift, SHIFTS, nights_a_move[at]) * row.moves / max(row.nights_away, 1)
        ratio = np.clip(ratio or 1, 1 / MOST_RATIO, MOST_RATIO)
        corrected.loc[row.Index, "base"] += shift * (reached[-1] > 0)
        corrected.loc[sending["site"] == row.site, "moves_each"] = ratio**trust
    return corrected


def _allowances(
    timeline: Timeline,
    wanted: np.ndarray,
    habits: pd.DataFrame,
    shifts: np.ndarray,
    soft: np.ndarray,
) -> np.ndarray:
    """How far above each limit the `wanted` site would go to take each spell, under each shift.

    `habits` has each row's `place` and `limit` by number, and the `shifts` fall on the last limit.
    A site decides when a patient first counts against a limit there. One with no habit allows 0.
    """
    limits, level_before = habits["limit"].max() + 1, timeline.level_before(wanted)
    allowed = np.empty((len(wanted), len(shifts), limits), np.int16)
    allowed[:] = (soft * NO_LIMIT).take(wanted)[:, None, None]
    deciding = np.flatnonzero(timeline.level < level_before)
    meant_for = pd.Series(deciding).groupby(wanted[deciding]).indices
    for _, habit in habits[habits["place"].isin(meant_for)].iterrows():
        limit, spells = habit["limit"], deciding[meant_for[habit["place"]]]
        spells = spells[(timeline.level[spells] <= limit) & (limit < level_before[spells])]
        highest = (timeline.level[spells] == 0) & (limits > 1)
        patient = kind(timeline.days_to_go[spells], highest, timeline.gestation[spells])
        # The lot's later digits make a draw for each limit that is independent of its first use.
        draw = np.modf(timeline.lot[spells] * np.float64(1024 * 7 ** (limits - 1 - limit)))[0]
        needed = special.logit(draw) - patient @ habit[BY_KIND].to_numpy(float)
        over = np.arange(-MOST_FREE, habit["most_over"])
        odds = fullness(over) @ habit[BY_FULLNESS].to_numpy(float)
        for column, shift in enumerate(shifts * (limit == limits - 1)):
            allowed[spells, column, limit] = np.searchsorted(odds + shift, needed) - MOST_FREE
    return allowed


def habits_for(
    timeline: Timeline,
    wanted: Sequence[np.ndarray],
    shifts: np.ndarray,
    column: np.ndarray,
    sending: pd.DataFrame,
    routing: Routing,
) -> Habits:
    """The result of `learn_sending` as the engine takes it.

    Each of `wanted` says where the spells should be spent. The allowance has a column for each of
    the `shifts` in the log-odds of sending, under each of those in turn, and `column` has each
    plan's. A site with a habit disregards any limit that its record says nothing of.
    """
    sites, levels = routing.sites, routing.levels
    habits = sending.assign(
        place=pd.Index(sites).get_indexer(sending["site"]),
        limit=pd.Index([*levels[:-1], ANY_LEVEL]).get_indexer(sending["level"]),
    ).query("place >= 0 and limit >= 0")
    by_site = habits.drop_duplicates("place").set_index("place").reindex(range(len(sites) + 1))
    soft = by_site["site"].notna().to_numpy()

    def above_limits(habit: str) -> np.ndarray:
        above = np.outer(soft * NO_LIMIT, np.ones(len(levels), int))
        above[habits["place"], habits["limit"]] = habits["most_over"] * habits[habit]
        return above

    takes = np.tile(above_limits("takes_over"), (len(levels), 1, 1))
    takes[-1] = 0  # Nobody is moved from one crowded unit to another for the lowest level.
    takes[:, :, -1] -= by_site["keeps_free"].fillna(0).to_numpy(int)
    allowance = np.hstack([_allowances(timeline, each, habits, shifts, soft) for each in wanted])
    squeezes, takes_back = above_limits("squeezes"), above_limits("takes_back_over")
    brings_home = by_site["brings_home"].ne(False).to_numpy()
    weights = by_site.reindex(columns=["moves_each"]).fillna(1).to_numpy()[:-1, 0]
    return Habits(soft, allowance, column, squeezes, takes, takes_back, brings_home, weights)
