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
from nicucap.model.pressure.admissions import WEEK, Admissions, by_day
from nicucap.model.pressure.clock import HOURS

FALSE_ALARM = 0.002
"""The chance that a site is thought to take overflow when it takes none."""
SWING_HOURS = 2 * WEEK


@dataclass(frozen=True, eq=False)
class Overflow:
    """`receiver` is offered a `share` of those whom `origin` turns away. `daily` is their number on
    each of the receiver's dates.
    """

    origin: str
    receiver: str
    share: float
    share_sd: float
    daily: np.ndarray


def _swings(lost: np.ndarray) -> np.ndarray:
    """Hourly losses, less their level over the fortnight before and their weekly pattern."""
    hour = np.arange(len(lost)) % WEEK
    swings = lost - pd.Series(lost).rolling(SWING_HOURS, min_periods=1).mean().to_numpy()
    return swings - (np.bincount(hour, swings) / np.bincount(hour))[hour]


def _on_dates_of(receiver: History, origin: History, hourly: np.ndarray, fill: float) -> np.ndarray:
    """The origin's hourly values on the receiver's dates; `fill` where it has no data."""
    moved = np.full(len(receiver.dates) * HOURS, fill)
    late = (origin.window.start - receiver.window.start).days * HOURS
    first, last = max(late, 0), min(late + len(hourly), len(moved))
    if first < last:
        moved[first:last] = hourly[first - late : last - late]
    return moved


def find_overflow(
    histories: Mapping[str, History], fits: Mapping[str, Admissions]
) -> list[Overflow]:
    """Every route with clear evidence. An origin's shares add up to at most 1."""
    origins = [site for site, fit in fits.items() if fit.falling]
    clear = -special.ndtri(FALSE_ALARM / max(len(origins), 1))
    found = []
    for origin in origins:
        own = fits[origin]
        lost = own.demand * (1 - own.chance) * own.used
        swings, routes = _swings(lost) * own.used, []
        for receiver, fit in fits.items():
            if receiver == origin or not fit.count.any():
                continue
            pair = histories[receiver], histories[origin]
            swing = _on_dates_of(*pair, swings, 0.0) * fit.used
            surprise = fit.count - fit.demand * fit.chance
            evidence = by_day(swing * surprise)
            spread = np.sqrt(max(evidence @ evidence, swing**2 @ (fit.demand * fit.chance)))
            if evidence.sum() > clear * spread:
                offered = _on_dates_of(*pair, lost, lost[own.used].mean())
                scale = (swing * fit.chance) @ (offered - offered.mean())
                routes.append((receiver, evidence.sum() / scale, spread / scale, by_day(offered)))
        routes = [route for route in routes if route[1] > 0]
        whole = max(sum(share for _, share, _, _ in routes), 1)
        found += [
            Overflow(origin, receiver, share / whole, sd / whole, daily * share / whole)
            for receiver, share, sd, daily in routes
        ]
    return found
