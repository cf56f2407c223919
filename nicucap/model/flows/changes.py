"""A scenario's changes, worked on a site's own stays. The need and the flows both rest on this."""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from nicucap.model.flows.case_mix import CaseMix
from nicucap.parameters.level_names import level_number
from nicucap.parameters.scenarios import Change, Cohort

PHASES = 50
"""A change that phases in reaches a further 2% of patients at a time."""


def at_site(changes: Iterable[Change], site: str) -> list[Change]:
    """The changes that apply at this site."""
    return [change for change in changes if site in (change.sites or [site])]


def _reach(change: Change, dates: pd.DatetimeIndex) -> np.ndarray:
    """The share of the patients admitted on each date whom the change reaches."""
    share = np.ones(len(dates))
    if change.start:
        since = np.array([(day - change.start).days for day in dates.date])
        phasing = ((change.full_by or change.start) - change.start).days
        share = ((since + 1) / (phasing + 1)).clip(0, 1)
    return share * (dates.date <= change.end) if change.end else share


def uptake(
    changes: Sequence[Change], dates: pd.DatetimeIndex | pd.Series
) -> tuple[list[list[Change]], np.ndarray]:
    """The sets of changes that ever apply together, and which set applies to whom.

    The array numbers the set for each date of admission (rows), and for each of some equal parts
    of that day's patients (columns).
    """
    parts = PHASES if any(change.full_by for change in changes) else 1
    codes = np.zeros((len(dates), parts), np.int64)
    for bit, change in enumerate(changes):
        reached = (
            _reach(change, pd.DatetimeIndex(dates))[:, None] > (np.arange(parts) + 0.5) / parts
        )
        codes |= reached.astype(np.int64) << bit
    distinct, which = np.unique(codes, return_inverse=True)
    sets = [[change for bit, change in enumerate(changes) if code >> bit & 1] for code in distinct]
    return sets, which.reshape(codes.shape)


def _levels(mix: CaseMix, change: Change | Cohort) -> list[int]:
    """The numbers of the levels that a change or a cohort names, or else of all."""
    return sorted({level_number(name, mix.levels) for name in change.levels or mix.levels})


def falls_on(mix: CaseMix, site: str, change: Change | Cohort) -> np.ndarray:
    """Whether the change or the cohort falls on each of the site's spells."""
    spells = mix.spells[site]
    return mix.chooses(site, change)[spells["stay"]] & np.isin(
        spells["level"], _levels(mix, change)
    )


def _stretch(mix: CaseMix, site: str, days: pd.DataFrame) -> float:
    """The fitted mean stay in `days`, as a multiple of the mean of the site's recent stays."""
    fitted = np.average(days["mean_nights"].fillna(0), weights=days["admission_rate"] + 1e-12)
    return max(fitted / max(mix.chances(site, days) @ mix.stays[site]["nights"], 1e-9), 1e-9)


def _after(values: np.ndarray, stay: np.ndarray) -> np.ndarray:
    """For each spell, the sum of the `values` of the later spells in its `stay`."""
    return np.bincount(stay, values).cumsum()[stay] - values.cumsum()


def changed_stays(
    mix: CaseMix, site: str, days: pd.DataFrame, changes: Sequence[Change]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The site's `stays` and `spells` under these changes, whatever their dates.

    Each stay gains `admissions`, the multiple of such patients. Days are added or taken off first,
    at the end of the care at those levels, and once for a patient who is moved between sites. A
    spell that loses all its nights is dropped.
    """
    stays, spells = mix.stays[site], mix.spells[site]
    stay = spells["stay"].to_numpy()
    admissions, nights = np.ones(len(stays)), spells["nights"].to_numpy(float, copy=True)
    for change in sorted(changes, key=lambda change: not change.days):
        falls = falls_on(mix, site, change)
        admissions[np.unique(stay[falls])] *= change.admissions
        if change.days:
            # The stays are stretched to the fitted mean later, and a day must then be a day.
            more = change.days / _stretch(mix, site, days)
            later = stays[[f"later_{n}" for n in _levels(mix, change)]].to_numpy().sum(axis=1)[stay]
            if more > 0:
                nights += more * (falls & (_after(falls, stay) + later == 0))
            else:
                there = nights * falls
                nights -= np.clip(-more - later - _after(there, stay), 0, there)
        nights[falls] *= change.mean_stay
    total = np.bincount(stay, nights, len(stays))
    left = (nights > 0) | (spells["nights"].to_numpy() == 0)
    starts = (total[stay] - _after(nights, stay) - nights).round(6).clip(0)
    changed = spells.assign(night=starts, nights=nights)[left]
    return stays.assign(admissions=admissions, nights=total), changed


def staying_by_level(
    mix: CaseMix, site: str, days: pd.DataFrame, changes: Sequence[Change]
) -> np.ndarray:
    """For each patient that the site admits today, the patients at each level (rows) on each night
    after admission (columns) under these changes.
    """
    stays, spells = changed_stays(mix, site, days, changes)
    weight = (mix.chances(site, days) * stays["admissions"].to_numpy())[spells["stay"]]
    start, nights = spells[["night", "nights"]].to_numpy().T * _stretch(mix, site, days)
    steps = np.zeros((len(mix.levels), int((start + nights).max(initial=0)) + 2))
    # A spell that starts or ends between two midnights is shared between them.
    for moment, sign in ((start, 1), (start + nights, -1)):
        night, part = moment.astype(int), moment % 1
        np.add.at(steps, (spells["level"], night), sign * weight * (1 - part))
        np.add.at(steps, (spells["level"], night + 1), sign * weight * part)
    return steps.cumsum(axis=1).clip(0)
