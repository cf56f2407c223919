"""Stays as care days: a row for each date that a patient is in the unit."""

from functools import lru_cache

import numpy as np
import pandas as pd

from nicucap.model.history import History, daily_levels, day_numbers

UNKNOWN_LEVEL = -1
"""Stands for the level of a day that has none recorded."""


@lru_cache(maxsize=1)
def care_days(history: History) -> pd.DataFrame:
    """The care days on observed dates, those of discharge included.

    `stay` is a position in `history.stays` and `day` one in `history.dates`. `level` counts from 0,
    the highest, and may be `UNKNOWN_LEVEL`. `night` is whether the patient was still there at
    midnight.
    """
    stays, days = history.stays, len(history.dates)
    first = day_numbers(stays["admitted"], history.window.start).astype(int)
    last = np.nan_to_num(day_numbers(stays["discharged"], history.window.start), nan=days)
    dates = np.maximum(np.minimum(last, days).astype(int) - first + 1, 0)
    stay, since_admission, level = daily_levels(stays, dates)
    day = first[stay] + since_admission
    table = pd.DataFrame({"stay": stay, "day": day, "level": level, "night": day < last[stay]})
    inside = (day >= 0) & (day < days)
    return table[inside & history.observed[day.clip(0, days - 1)]].reset_index(drop=True)


def census_by_level(history: History, levels: int) -> np.ndarray:
    """The midnight census, a row a date: a column for each level, then one for no known level."""
    days, width = care_days(history), levels + 1
    cell = (days["day"] * width + days["level"] % width)[days["night"]]
    return np.bincount(cell, minlength=len(history.dates) * width).reshape(-1, width)
