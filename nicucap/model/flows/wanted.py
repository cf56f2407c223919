"""Where each simulated patient should be, before anyone asks whether there is a bed."""

import numpy as np

from nicucap.model.flows.arrivals import Timeline
from nicucap.model.flows.case_mix import gestation_band
from nicucap.model.flows.routing import Routing


def wanted_sites(timeline: Timeline, routing: Routing) -> tuple[np.ndarray, np.ndarray]:
    """Where each spell should be spent, and its kind of patient."""
    sets, groups = routing.groups
    shares = np.array([routing.shares(own, binding=None) for own in sets])
    _, sites, bands, levels, _ = shares.shape
    kind = gestation_band(timeline.gestation, routing.weeks) * levels + timeline.level
    origin = timeline.home.astype(int)
    for number, group in enumerate(groups.values()):
        own = timeline.home == number
        origin[own] += sites * group[timeline.stay[own]]
    shares = shares.reshape(-1, sites + 1)
    row = np.where(timeline.home < 0, -1, origin * bands * levels + kind)
    wanted = np.append(shares.argmax(axis=1), sites).astype(np.int16)[row]
    for divided in np.flatnonzero(shares.max(axis=1) < 1 - 1e-9):
        spells = np.flatnonzero(row == divided)
        so_far = shares[divided].cumsum()
        wanted[spells] = np.searchsorted(so_far / so_far[-1], timeline.lot[spells], side="right")
    return wanted, kind.astype(np.int16)
