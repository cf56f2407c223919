"""Give each patient a bed, or the next best, in every copy of the year and every plan at once.

A higher bed can serve a lower level. So a site has a limit for each level, the beds of that level
or higher, and a patient uses one place under their own level's limit and one under each below it.

A *lane* is one copy under one plan, and a *cell* is one site in a lane. A cell's free places are
packed into one integer, a field for each limit and the total highest. Each field has a guard bit on
top, which is lost if more is taken than the field holds. So one subtraction tests every limit.
"""

from dataclasses import dataclass

import numpy as np

from nicucap.model.flows.arrivals import Timeline

WIDEST_FIELD = 20
"""Bits for a count of free beds: far more than any site has."""
NO_LIMIT = 1000
"""An allowance that no census reaches, and that fits in the narrowest field."""


@dataclass(frozen=True, eq=False)
class Habits:
    """Where and how far sites depart from a hard limit. The last of the sites is "outside".

    The arrays say how far above each of its limits (the last axis) a `soft` site will go; below 0,
    how far short of it the site stops. For a spell that is meant for it, that is
    `allowance[spell, column[plan]]`, or `squeezes[site]` if no neighbour has a bed. For another
    site's patient at some level it is `takes[level, site]`, and for one of its own who is coming
    home, `takes_back[site]`. Only the patients of a site that `brings_home` try to.
    `move_weights` are for `Placing`.
    """

    soft: np.ndarray
    allowance: np.ndarray
    column: np.ndarray
    squeezes: np.ndarray
    takes: np.ndarray
    takes_back: np.ndarray
    brings_home: np.ndarray
    move_weights: np.ndarray


def place(
    timeline: Timeline,
    wanted: np.ndarray,
    kind: np.ndarray,
    ranks: np.ndarray,
    limits: np.ndarray,
    come_home: bool = True,
    habits: Habits | None = None,
) -> np.ndarray:
    """Where each spell (row) is spent under each plan (column). After the sites comes "outside".

    `wanted[spell, plan]` is where it should be. If that site is full, the spell is spent where the
    patient already is, else at the highest of `ranks[plan, wanted, kind[spell]]` that has a bed,
    the one with most free beds winning a tie. A rank under 0 is barred.
    `limits` is by plan, site and level.
    """
    plans, sites, levels = limits.shape
    copies, steps, spells = timeline.copies, timeline.steps, len(timeline.home)
    places, kinds, bits = sites + 1, ranks.shape[2], min(63 // levels, WIDEST_FIELD)
    unit, plenty = 1 << (bits * np.arange(levels)), 1 << (bits - 2)
    with_outside = np.pad(limits, [(0, 0), (0, 1), (0, 0)], constant_values=plenty)
    free_by_lane = np.tile((np.minimum(with_outside, plenty) + 2 * plenty) @ unit, (copies, 1))
    free, never_full = free_by_lane.reshape(-1), free_by_lane[0, sites]
    uses = np.where(timeline.home < 0, 0, unit[::-1].cumsum()[::-1][timeline.level])
    has_beds = np.tile(np.pad(limits[:, :, -1] > 0, [(0, 0), (0, 1)]), (copies, 1)).ravel()
    if habits:
        allowances, squeezes, takes, takes_back = (
            above @ unit
            for above in (habits.allowance, habits.squeezes, habits.takes, habits.takes_back)
        )
    lane_copy, lane_plan = np.divmod(np.arange(copies * plans), plans)
    row_start = np.arange(copies * plans) * places
    lane_start = row_start.astype(np.int32).reshape(copies, plans)
    scores = (ranks.astype(np.int64) << bits).reshape(-1, places)
    staying_put = (int(ranks.max()) + 1) << bits

    small = np.min_scalar_type(steps)  # numpy sorts 16-bit integers far faster
    leaving = np.argsort(timeline.ends_before.astype(small), kind="stable")
    left_by = np.bincount(timeline.ends_before, minlength=steps).cumsum().tolist()
    given_back = uses[leaving]
    # A patient who was sent away tries their own site again only on stepping down.
    previous = timeline.previous
    may_return = habits.brings_home[timeline.home] & come_home if habits else come_home
    tries_again = (may_return & (timeline.level > timeline.level[previous])) | (timeline.home < 0)
    settled = np.where(tries_again, spells, previous)
    has_a_bed = (previous != np.arange(spells)) & (timeline.level >= timeline.level[previous])
    sent_away = np.zeros((spells + 1, plans), bool)
    # Each spell starts out at the site that it wants, and is moved only if it must be.
    by_step = np.add(wanted.reshape(steps, copies, plans), lane_start, order="C")
    cell = by_step.reshape(spells, plans)

    gone = 0
    for step in range(steps):
        ended = slice(gone, gone := left_by[step])
        freed = cell.take(leaving[ended], axis=0).ravel()
        np.add.at(free, freed, given_back[ended].repeat(plans))

        now = slice(step * copies, (step + 1) * copies)
        cells, need = cell[now].ravel().astype(np.intp), uses[now].repeat(plans)
        room = free.take(cells) - need
        if habits:
            returning = sent_away.take(previous[now], axis=0)
            allowance = allowances[now].take(habits.column, axis=1)
            allowance = np.where(returning, takes_back.take(wanted[now]), allowance)
            room += allowance.ravel() * has_beds.take(cells)
        guards = need << (bits - 1)
        refused = room & guards != guards
        lanes = (refused | sent_away.take(settled[now], axis=0).ravel()).nonzero()[0]
        if len(lanes):
            copy, plan, start = lane_copy.take(lanes), lane_plan.take(lanes), lanes * places
            own_cell, before = cells.take(lanes), previous[now].take(copy)
            should_be = own_cell - start
            left = free_by_lane.take(lanes, axis=0) - need.take(lanes)[:, None]
            score = scores.take((plan * places + should_be) * kinds + kind[now].take(copy), axis=0)
            score += left >> bits * (levels - 1)
            was_at = cell.take(before * plans + plan) - start
            here = (row := row_start[: len(lanes)]) + was_at
            rank_here = score.take(here)
            score.put(here, np.where(rank_here < 0, rank_here, staying_put))
            guards, offered = guards.take(lanes)[:, None], left
            if habits:
                stretch = takes.take(timeline.level[now].take(copy), axis=0)
                offered = left + stretch * has_beds.reshape(-1, places).take(lanes, axis=0)
            fits = offered & guards == guards
            if habits:
                fits.put(own := row + should_be, ~refused.take(lanes))
                keeps_bed = has_a_bed[now].take(copy) & habits.soft.take(was_at)
                fits.put(here, fits.take(here) | keeps_bed)
            chosen = np.where(fits, score, -1).argmax(axis=1)
            if habits:
                above, guards = squeezes.take(should_be) * has_beds.take(own_cell), guards.ravel()
                squeezed_in = (above > 0) & ((left.take(own) + above) & guards == guards)
                chosen = np.where(
                    squeezed_in & (chosen == sites) & (was_at < sites), should_be, chosen
                )
            cells[lanes] = start + chosen
            cell[now] = cells.reshape(copies, plans)
            sent_away[now].put(lanes, chosen != should_be)
            free_by_lane[:, sites] = never_full
        free[cells] -= need
    by_step -= lane_start
    return cell.astype(np.int16)
