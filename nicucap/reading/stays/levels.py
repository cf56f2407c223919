"""Each stay's level of care on each of its dates.

Whatever the shape of the extract, its rows become spells: runs of dates at one level. Later spells
are written over earlier ones, so a date has the level of the midnight that ends it.

Transitional care is given beside the mother, off the unit, so its days are taken out of stays. As a
level, its code is the number of levels that are planned: one past the lowest.
"""

from itertools import pairwise

import numpy as np
import pandas as pd

from nicucap.core.errors import InputError
from nicucap.reading.job import NOTABLE_SHARE, Job, shares_by_site
from nicucap.reading.values.dates import DAY

_SPELL = ["stay", "first", "last", "level"]


def _cut_short(rows: pd.DataFrame, off: pd.Series, los: pd.Series, job: Job) -> pd.DataFrame:
    """The rows, with the length `los` for those that had days `off` the unit."""
    job.count("Stays cut short by their days of transitional care", off > 0)
    brief = "Days of transitional care at {sites} are off the unit, and were left out."
    advice = "To plan cots for them, list them in `columns.level_days` or `reading.level_codes`."
    for site, share in shares_by_site(rows["site"], off, off + los.fillna(0)).items():
        job.doubt(brief, f"They are {share:.0%} of all. {advice}", site, key="columns.level_days")
    shorter = rows.assign(los=los, discharged=rows["admitted"] + np.rint(los * DAY))
    return rows.mask(off > 0, shorter, axis=0) if off.any() else rows


def without_rows_off_unit(rows: pd.DataFrame, job: Job) -> pd.DataFrame:
    """Segments without those of transitional care; and stays cut short by a column of its days, if
    their dates include those days."""
    if "level" in rows and (away := rows["level"] == len(job.levels)).any():
        rows = _cut_short(rows, rows["los"].fillna(0) * away, rows["los"] * ~away, job)[~away]
    if "off_unit" not in rows:
        return rows
    off, on = rows["off_unit"].fillna(0), rows.filter(like="days_").sum(axis=1)
    misfit = on - (rows["discharged"] // DAY - rows["admitted"] // DAY) - 0.5
    if not (misfit + off)[off > 0].abs().sum() < misfit[off > 0].abs().sum():
        return rows
    los = (rows["los"] - off).clip(lower=0).fillna(on)
    return _cut_short(rows, off, los, job)[(on > 0) | (off == 0)]


def _without_days_off_unit(stays: pd.DataFrame, job: Job) -> pd.DataFrame:
    """The stays, each cut short by the days of transitional care among its `levels`.

    A patient who is back in the unit as the extract ends keeps those days, at the lowest level.
    """
    levels, digit, lowest = stays["levels"], str(len(job.levels)), str(len(job.levels) - 1)
    is_back = stays["discharged"].isna() & ~levels.str.endswith(digit)
    on = levels.str.replace(digit, "").mask(is_back, levels.str.replace(digit, lowest))
    off = levels.str.len() - on.str.len()
    stays = _cut_short(stays, off, (stays["los"] - off).clip(lower=0), job)
    return stays.assign(levels=on.where(on != "", None))[(on != "") | (off == 0)]


def _in_stays(rows: pd.DataFrame, stays: pd.DataFrame, by_site: bool = True) -> pd.DataFrame:
    """The rows that fall in a stay, in order of time, with `stay`, `first` and `last`.

    A care day belongs to the stay that has the midnight at its end.
    """
    keys = ["link", "site"] if by_site else ["link"]
    known = stays[["admitted", "last", *keys]].assign(stay=range(len(stays)))
    night = rows["admitted"] + rows["daily"] * (DAY - 1)
    rows = rows.filter(regex="^(link|site|discharged|level|days_.)$")
    rows = rows.assign(admitted=night, label=rows.index)
    rows = rows.sort_values(["admitted", "discharged"], na_position="first", kind="stable")
    rows = pd.merge_asof(rows, known.sort_values("admitted", kind="stable"), on="admitted", by=keys)
    rows["first"] = rows["admitted"] // DAY
    rows["last"] = np.fmin(rows["discharged"] // DAY, rows["last"])
    return rows[rows["stay"].notna() & (rows["first"] <= rows["last"])]


def _from_segments(rows: pd.DataFrame, job: Job) -> pd.DataFrame:
    """Spells from rows that each have one level. Doubts a site at which no stay changes level."""
    job.say("Levels of care", "From each row's level; a date has the level at its last midnight")
    changing = (rows.groupby(["site", "stay"])["level"].nunique() > 1).groupby("site").mean()
    fixed = (changing < NOTABLE_SHARE) & (rows.groupby("site")["level"].nunique() > 1)
    brief = "No stay at {sites} changes its level, so the higher levels may be overstated."
    advice = "If that is the highest level reached, ask for days by level, or an id for segments."
    for site in shares_by_site(fixed.index, fixed):
        job.doubt(brief, advice, site, reach=0.5, key="columns.level")
    return rows[_SPELL]


def _from_days(days: pd.DataFrame, stays: pd.DataFrame, job: Job) -> pd.DataFrame:
    """Spells from care days, which may not match the stays. Of two levels, the higher counts."""
    job.say("Levels of care", "From care days")
    placed = _in_stays(days, stays, by_site=days["site"].notna().mean() > 0.99)
    if not stays["daily"].any():
        placed = placed if len(placed) >= 0.9 * len(days) else _in_stays(days, stays, by_site=False)
        covered = stays["admitted"].min() // DAY * DAY, stays["last"].max() * DAY
        days = days[days["admitted"].between(*np.clip(covered, *job.period))]
        outside = ~days.index.isin(placed["label"])
        job.count("Care days outside every stay, not used", outside)
        if len(placed) < max(outside.sum(), 1):
            advice = "Both files need the same ids and period: name the id with `columns.patient`."
            raise InputError(f"Only {len(placed):,} care days fall in a patient's stay. {advice}")
        brief = "Some care days at {sites} belong to no stay in the extract."
        advice = "They are {share} of all, and were not used. Stays may be missing."
        job.doubt_each(shares_by_site(days["site"], outside), brief, advice, "missed")
    return placed.sort_values("level", ascending=False, kind="stable")[_SPELL]


def _from_counts(rows: pd.DataFrame, job: Job) -> pd.DataFrame:
    """Spells from days by level, highest first. Counts that don't fit the stay are scaled to it."""
    job.say("Levels of care", "From days by level, taken to run from the highest level down")
    names, dates = [f"days_{at}" for at in range(len(job.levels))], rows["last"] - rows["first"] + 1
    counts = rows.reindex(columns=names).fillna(0).clip(lower=0)
    if names[-1] not in rows:
        job.say("Levels of care", "Days that are not counted are at the lowest level")
        counts[names[-1]] = (dates - counts.sum(axis=1)).clip(lower=0)
    total = counts.sum(axis=1).replace(0, np.nan)
    misfit = (total - dates).abs().where((total - dates + 0.5).abs() >= 1.5, 0)
    job.count("Days by level that don't add up to the stay, scaled to fit", misfit > 0)
    shares = shares_by_site(rows["site"], misfit, dates * (total > 0))
    brief = "The days by level at {sites} don't add up, so the mix of levels may be off."
    advice = "They differ from the dates by {share} of all days, and were scaled to fit them."
    job.doubt_each(shares, brief, advice, "off", key="columns.level_days")
    days = dates.where((misfit > 0) | (total == dates), (dates - 1).clip(lower=1))
    ends = np.floor(counts.cumsum(axis=1).mul(days / total, axis=0) - 0.5)
    spells = [rows.assign(last=rows["first"] + ends[n], level=at) for at, n in enumerate(names)]
    # Each spell runs from the row's first date, so the higher levels are written last.
    return pd.concat(spells[::-1])[_SPELL].query("first <= last").sort_index(kind="stable")


def _written(spells: pd.DataFrame, stays: pd.DataFrame, job: Job) -> list[str]:
    """Each stay's levels as digits. A date without one has that of the date before, or after."""
    first, (stay, begins, ends, level) = stays["admitted"].to_numpy() // DAY, spells.to_numpy(int).T
    sizes, length = (stays["last"].to_numpy() - first + 1).astype(int), ends - begins + 1
    offsets, owner = np.append(0, sizes.cumsum()), np.arange(len(stays)).repeat(sizes)
    begins = (offsets[stay] + begins - first[stay] + length - length.cumsum()).astype(int)
    levels = np.full(len(owner), np.nan, dtype=np.float32)
    levels[begins.repeat(length) + np.arange(length.sum())] = level.repeat(length)
    holes = np.add.reduceat(np.isnan(levels), offsets[:-1], dtype=int)
    given, holes = holes < sizes, holes - np.isnan(levels[offsets[1:] - 1])
    job.count("Days without a level, given that of the day before", holes[given])
    job.count("Stays with no level of care", ~given)
    own = stays["site"].isin(stays["site"][given].unique()).to_numpy()
    brief = "Many nights at {sites} have no level of care, so the mix of levels may be off."
    advice = "They are {share} of all. In a stay with some levels, each took the day before's."
    shares = shares_by_site(stays["site"][own], holes[own], sizes[own] - 1)
    job.doubt_each(shares, brief, advice, "off", key="reading.level_codes")
    filled = pd.Series(levels).groupby(owner).ffill().bfill().fillna(0)
    digits = (filled + ord("0")).to_numpy(np.uint8).tobytes().decode()
    return [digits[a:b] * bool(has) for (a, b), has in zip(pairwise(offsets), given, strict=True)]


def with_levels(
    stays: pd.DataFrame, segments: pd.DataFrame, days: pd.DataFrame, job: Job
) -> pd.DataFrame:
    """The stays, which have their `last` date, with `levels` if any row gives them.

    They come from the stays' own `segments`, and from care `days`, which have the last word.
    """
    spells = []
    if len(counted := segments[segments.filter(like="days_").notna().any(axis=1)]):
        spells.append(_from_counts(_in_stays(counted, stays), job))
    if "level" in segments and len(levelled := segments[segments["level"] >= 0]):
        spells.append(_from_segments(_in_stays(levelled, stays), job))
    if "level" in days and len(levelled := days[days["level"] >= 0]):
        spells.append(_from_days(levelled, stays, job))
    if not sum(map(len, spells)):
        return stays
    return _without_days_off_unit(stays.assign(levels=_written(pd.concat(spells), stays, job)), job)
