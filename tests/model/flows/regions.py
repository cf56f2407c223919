"""Small networks whose case mix is known exactly."""

from copy import deepcopy
from functools import cache

import numpy as np

import nicucap as nc
from nicucap.model.mix import Mix
from nicucap.parameters.schema import Parameters
from tools.network_simulation import stays_of, steady_year

LEVELS = Parameters().levels
KINDS = {25: "0" * 10 + "1" * 6 + "2" * 4, 30: "1100222222", 38: "22222"}
"""Each gestation's level on each night. Of ten patients, one is of the first and two the second."""
GESTATIONS = [25, 30, 30, *[38] * 7]
NIGHTS_BY_LEVEL = np.array([1.4, 1.0, 5.1])
MIX = Mix(LEVELS, NIGHTS_BY_LEVEL / 7.5, np.zeros(3), np.zeros(3), np.array([4, 2, 1]), 0.05)


@cache
def _case_mix(sites, levels):
    weeks = GESTATIONS * 10
    stays = stays_of(
        np.array([len(KINDS[week]) for week in weeks], float),
        gestation=np.array(weeks, float),
        levels=[KINDS[week] + "2" if levels else None for week in weeks],
    )
    return nc.flows.case_mix(dict.fromkeys(sites, stays), LEVELS)


def region(rates, levels=True, **columns):
    """The rows ahead and the case mix of sites with these admissions a day."""
    columns |= MIX.columns() if levels else {}
    ahead = {site: steady_year(rate, 7.5, **columns) for site, rate in rates.items()}
    return ahead, deepcopy(_case_mix(tuple(rates), levels))
