"""Give each patient a bed, or the next best, in every copy of the year and every plan at once.

A higher bed can serve a lower level. So a site has a limit for each level, the beds of that level
or higher, and a patient uses one place under their own level's limit and one under each below it.
"""

import numpy as np

from nicucap.model.flows.arrivals import Timeline

WIDEST_FIELD = 20


def place(
    timeline: Timeline,
    wanted: np.ndarray,
    kind: np.ndarray,
    ranks: np.ndarray,
    limits: np.ndarray,
    come_home: bool = True,
) -> np.ndarray:
    """Where each spell (row) is spent under each plan (column). After the sites comes "outside".

    `wanted[spell, plan]` is where it should be. If that site is full, the spell is spent where the
    patient already is, else at the highest of `ranks[plan, wanted, kind[spell]]` that has a bed,
    the one with most free beds winning a tie. A rank under 0 is barred.
    `limits` is by plan, site and level.
    """
    plans, sites, levels = limits.shape
    copies, steps, spells = timeline.copies, timeline.steps, len(timeline.home)

    # A site's free places under all its limits are packed into one integer, a field for each. Each
    # field has a guard bit on top, which is lost if more is taken than the field holds.
    bits = min(63 // levels, WIDEST_FIELD)
    unit = 1 << (bits * np.arange(levels))
    guards, plenty = unit.sum() << (bits - 1), 1 << (bits - 2)
    takes = np.where(timeline.home < 0, 0, unit[::-1].cumsum()[::-1][timeline.level])
    never_full = guards + plenty * unit.sum()
    free = np.full((copies * plans, sites + 1), never_full)
    free[:, :sites] = np.tile(guards + np.minimum(limits, plenty) @ unit, (copies, 1))
    free_cells = free.reshape(-1)
    lane_start = np.arange(copies * plans, dtype=np.int32).reshape(copies, plans) * (sites + 1)
    scores = ranks.astype(np.int64) << bits
    total_field, staying_put = bits * (levels - 1), (int(ranks.max()) + 1) << bits

    leaving = np.argsort(timeline.ends_before)
    left_by = np.bincount(timeline.ends_before, minlength=steps).cumsum().tolist()
    gives_back = takes[leaving]
    # A patient who was sent away tries their own site again only on stepping down.
    previous = timeline.previous
    steps_down = timeline.level > timeline.level[previous]
    settled = np.where((steps_down & come_home) | (timeline.home < 0), spells, previous)
    sent_away = np.zeros((spells + 1, plans), bool)
    cell = np.zeros((spells, plans), np.int32)

    gone = 0
    for step in range(steps):
        ended = slice(gone, gone := left_by[step])
        freed = cell.take(leaving[ended], axis=0).reshape(-1)
        np.add.at(free_cells, freed, gives_back[ended].repeat(plans))

        now = slice(step * copies, (step + 1) * copies)
        cells = np.add(lane_start, wanted[now], out=cell[now])
        need = takes[now, None]
        elsewhere = (free_cells.take(cells) - need) & guards != guards
        if levels > 1:
            elsewhere |= sent_away.take(settled[now], axis=0)
        lanes = elsewhere.reshape(-1).nonzero()[0]
        if len(lanes):
            copy, plan = np.divmod(lanes, plans)
            spell = copy + step * copies
            should_be, start = wanted[spell, plan], lanes * (sites + 1)
            left = free.take(lanes, axis=0) - takes[spell, None]
            score = scores[plan, should_be, kind[spell]] + (left >> total_field)
            if levels > 1:
                here = np.arange(len(lanes)), cell[previous[spell], plan] - start
                score[here] += staying_put * (score[here] >= 0)
            chosen = np.where(left & guards == guards, score, -1).argmax(axis=1)
            cell[spell, plan] = start + chosen
            sent_away[spell, plan] = chosen != should_be
            free[:, sites] = never_full
        free_cells[cells] -= need
    return (cell.reshape(steps, copies, plans) - lane_start).astype(np.int16).reshape(spells, plans)
