"""How many patients were at a level of care, or a higher one, at any moment."""

import numpy as np
import pandas as pd

from nicucap.model.history import daily_levels


def first_levels(stays: pd.DataFrame, lowest: int) -> np.ndarray:
    """The level at which each stay began, from 0. A stay with no levels is at the `lowest`."""
    _, _, level = daily_levels(stays, np.ones(len(stays), int))
    return np.where(level < 0, lowest, level.clip(max=lowest))


def spans_at_or_above(stays: pd.DataFrame, level: int) -> pd.DataFrame:
    """A row, from `admitted` to `discharged`, for each run of nights at this level or a higher one.

    Levels are recorded by the day. As in the simulation of flows, a level is taken to change at
    the time of day at which the patient was admitted.
    """
    known = stays[stays["levels"].str.len() > 0]
    stay, night, levels = daily_levels(known, known["levels"].str.len().to_numpy(int))
    above, is_last = levels <= level, np.roll(night, -1) == 0
    first = np.flatnonzero(above & ((night == 0) | ~np.roll(above, 1)))
    last = np.flatnonzero(above & (is_last | ~np.roll(above, -1)))
    admitted, discharged = (
        known[end].to_numpy()[stay[first]] for end in ("admitted", "discharged")
    )
    day = np.timedelta64(1, "D")
    began, ended = (
        np.fmin(admitted + n * day, discharged) for n in (night[first], night[last] + 1)
    )
    return pd.DataFrame(
        {"admitted": began, "discharged": np.where(is_last[last], discharged, ended)}
    )
