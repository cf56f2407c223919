"""Patients whom a full unit turned away and a neighbour took, with no origin recorded.

The neighbour's admissions then rise in the very hours in which the other unit is full. Only swings
within a fortnight count as evidence, since an epidemic or a season fills both units at once.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from nicucap.model.history import History
from nicucap.model.pressure.admissions import AdmissionFit, by_day
from nicucap.model.pressure.clock import HOURS_A_DAY, HOURS_A_WEEK

FALSE_OVERFLOW_CHANCE = 0.002
"""A judgement: the accepted chance that a site is thought to take overflow when it takes none."""
SWING_HOURS = 2 * HOURS_A_WEEK
"""A judgement: slower swings than a fortnight's could be an epidemic that fills both units."""


@dataclass(frozen=True, eq=False)
class Overflow:
    """A route: `receiver` is offered a `share` of the patients whom `origin` turns away.

    `share_sd` is the standard error of that, and `daily` their number on each of the receiver's
    dates.
    """

    origin: str
    receiver: str
    share: float
    share_sd: float
    daily: np.ndarray


def _swings(refused: np.ndarray) -> np.ndarray:
    """The patients `refused` each hour, less their level over the fortnight before and their weekly
    pattern.
    """
    hour = np.arange(len(refused)) % HOURS_A_WEEK
    swings = refused - pd.Series(refused).rolling(SWING_HOURS, min_periods=1).mean().to_numpy()
    return swings - (np.bincount(hour, swings) / np.bincount(hour))[hour]


def _on_dates_of(receiver: History, origin: History, hourly: np.ndarray, fill: float) -> np.ndarray:
    """The origin's hourly values on the receiver's dates; `fill` where it has no data."""
    early = (receiver.window.start - origin.window.start).days * HOURS_A_DAY
    hours = range(early, early + len(receiver.dates) * HOURS_A_DAY)
    return pd.Series(hourly).reindex(hours, fill_value=fill).to_numpy()


def find_overflow(
    histories: Mapping[str, History], fits: Mapping[str, AdmissionFit]
) -> list[Overflow]:
    """Every route of overflow for which there is clear evidence, given each site's fit.

    The shares of one origin add up to at most 1.
    """
    turned_away = {
        site: fit.demand * (1 - fit.chance) * fit.used for site, fit in fits.items() if fit.falling
    }
    swings = {site: _swings(refused) * fits[site].used for site, refused in turned_away.items()}
    least_z = -special.ndtri(FALSE_OVERFLOW_CHANCE / max(len(turned_away), 1))
    routes = []
    for receiver, fit in fits.items():
        expected = fit.demand * fit.chance * fit.used
        surprise = fit.count - expected
        for origin in (site for site in turned_away if site != receiver):
            pair = histories[receiver], histories[origin]
            swing = _on_dates_of(*pair, swings[origin], 0.0)
            evidence, spread = swing @ surprise, np.sqrt(swing**2 @ expected)
            if evidence <= least_z * spread:
                continue
            # Twins and lists make a day's admissions vary more than a Poisson count.
            spread = max(spread, np.linalg.norm(by_day(swing * surprise)))
            refused = _on_dates_of(
                *pair, turned_away[origin], turned_away[origin][fits[origin].used].mean()
            )
            scale = (swing * fit.chance * fit.used) @ (refused - refused.mean())
            if evidence > least_z * spread and scale > 0:
                routes.append((origin, receiver, evidence / scale, spread / scale, by_day(refused)))
    found = []
    for origin, receiver, share, sd, refused in routes:
        whole = max(sum(route[2] for route in routes if route[0] == origin), 1)
        found.append(Overflow(origin, receiver, share / whole, sd / whole, refused * share / whole))
    return found
