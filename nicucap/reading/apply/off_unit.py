"""Transitional care is given beside the mother, off the unit, so its days are taken out of stays.

It comes as a column of days, as a segment's level or as a care day's. As a level, its code is the
number of levels that are planned: one past the lowest.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from nicucap.reading.notes import Notes, shares_by_site
from nicucap.reading.values.dates import DAY
from nicucap.reading.values.ids import names_of


def _note(sites: Any, off: pd.Series, whole: pd.Series, notes: Notes) -> None:
    """Count the stays that lost days, and say so where that is a notable share of all days."""
    notes.count("Stays cut short by their days of transitional care", (off > 0).sum())
    for site, where, share in shares_by_site(sites, off, whole):
        notes.warn(
            f"About {share:.0%} of the days{where} are transitional care, which is given off the "
            "unit, and were taken out of the stays. To plan cots for them, list them with special "
            "care's in `columns.level_days` or `reading.level_codes`.",
            site=site,
            key="columns.level_days",
        )


def without_rows_off_unit(
    rows: pd.DataFrame, sites: Sequence[str], code: int, notes: Notes
) -> pd.DataFrame:
    """Segments without those of transitional care; and stays cut short by a column of its days, if
    their dates include those days."""
    if "level" in rows and (away := rows["level"] == code).any():
        days = rows["los"].fillna(0).clip(lower=0)
        _note(names_of(rows["site"], sites), days * away, days, notes)
        rows = rows[~away]
    if "off_unit" not in rows:
        return rows
    off, on = rows["off_unit"].fillna(0), rows.filter(regex=r"^days_\d").sum(axis=1)
    misfit = on - (rows["discharged"] // DAY - rows["admitted"] // DAY) - 0.5
    if not (misfit + off)[off > 0].abs().sum() < misfit[off > 0].abs().sum():
        return rows
    _note(names_of(rows["site"], sites), off, on + off, notes)
    los = (rows["los"] - off).clip(lower=0).fillna(on).where(off > 0, rows["los"])
    discharged = (rows["admitted"] + np.rint(los * DAY)).where(off > 0, rows["discharged"])
    return rows.assign(los=los, discharged=discharged)[(on > 0) | (off == 0)]


def without_days_off_unit(stays: pd.DataFrame, code: int, notes: Notes) -> pd.DataFrame:
    """The finished frame of stays, each cut short by its care days of transitional care.

    A patient who is back in the unit as the extract ends keeps those days, at the lowest level.
    """
    levels, digit = stays["levels"].fillna(""), str(code)
    if not any(digit in days for days in levels):
        return stays
    is_back = stays["discharged"].isna() & ~levels.str.endswith(digit)
    on = levels.str.replace(digit, "").mask(is_back, levels.str.replace(digit, str(code - 1)))
    off = levels.str.len() - on.str.len()
    _note(stays["site"], off, levels.str.len(), notes)
    los = (stays["los"] - off).clip(lower=0)
    ended = stays["admitted"] + pd.to_timedelta(np.rint(los * DAY), "s")
    stays = stays.assign(los=los, discharged=ended.where(off > 0, stays["discharged"]))
    stays["levels"] = on.where(on != "", None)
    return stays[(on != "") | (off == 0)].reset_index(drop=True)
