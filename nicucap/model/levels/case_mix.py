"""Each level's share of a site's load in the twelve months ahead, and how unsure that is."""

import numpy as np
import pandas as pd

from nicucap.core.doubts import Doubt
from nicucap.model.calibrated.smooth import MEAN_YEAR_DAYS
from nicucap.model.flows.routing import highest_level
from nicucap.model.history import LEAST_DAYS_TO_MODEL, History, day_numbers, has_levels
from nicucap.model.levels.days import UNKNOWN_LEVEL, care_days, census_by_level
from nicucap.model.mix import Mix
from nicucap.parameters.levels import LevelKeys
from nicucap.parameters.schema import Parameters

MIX_BLOCK_DAYS = 91
"""Shares are fitted to quarters, which few stays outlast."""
MOST_QUARTERS = 40
"""A judgement: quarters over ten years old say nothing more of next year."""
MIX_DRIFT_PRIOR = {0.0: 0.4, 0.04: 0.3, 0.08: 0.2, 0.16: 0.08, 0.32: 0.02}
"""How far the log odds of a share wander in a year, with prior weights that are judgements."""
MIX_SHIFT_SD = 1.0
"""A judgement: the size of a shift in a share's log odds."""
MIX_SHIFTS_A_YEAR = 0.02
"""A judgement: a site's case mix shifts about once in fifty years, before its data are seen."""
SURE_OF_SHIFT = 0.9
"""A judgement: the chance of a shift from which the time before it is left out."""
LEAST_DAYS_FOR_MIX = 182
"""A judgement: half a year since a lasting change is enough to fit the shares on."""
USUAL_COVERAGE = 0.9
"""A judgement: a day is used only if levels cover nine tenths of what they usually do."""
LEAST_COVERAGE = 0.5
"""A judgement: a day is not used if under half of its patients have a level."""
LONGEST_TOGETHER = 120
"""A judgement: the nights after admission within which twins are looked for."""
DAYS_APART = (7, 14, 21, 28)
"""Whole weeks apart, patients share nights only by chance, whatever the weekly pattern."""


def usable_days(history: History, census: np.ndarray) -> np.ndarray:
    """The settled dates on which levels are recorded about as fully as they ever are.

    That leaves out the years before recording began, and the last weeks if open stays lack levels.
    """
    present = pd.DataFrame({"known": census[:, :-1].sum(axis=1), "all": census.sum(axis=1)})
    month = present.rolling(29, center=True, min_periods=1).sum()
    coverage = (month["known"] / month["all"]).fillna(1).to_numpy()
    usual = np.quantile(coverage[coverage > 0], 0.75) if coverage.any() else 1
    full = coverage >= max(USUAL_COVERAGE * usual, LEAST_COVERAGE)
    return history.daily["settled"].to_numpy() & full


def _forecast_share(
    years_ago: np.ndarray, shares: np.ndarray, noise: np.ndarray, scale: float
) -> tuple[float, float, int]:
    """A share half a year on, its variance, and the number of blocks since any certain shift.

    The blocks come latest first. The share is a random walk with at most one shift; each pace of
    drift and date of shift is weighed by how well it explains them.
    """
    blocks, drift = len(shares), (scale * np.array(list(MIX_DRIFT_PRIOR))) ** 2
    earlier = np.arange(blocks) >= np.arange(1, blocks + 1)[:, None]
    shift = (MIX_SHIFT_SD * scale) ** 2 * (earlier[:, :, None] & earlier[:, None, :])
    walk = drift[:, None, None, None] * np.minimum.outer(years_ago, years_ago)
    covariance = walk + shift + np.diag(noise)
    solved = np.linalg.solve(covariance, np.c_[np.ones(blocks), shares])
    ones, weighted = solved[..., 0], solved[..., 1]
    precision = ones.sum(axis=-1)
    today = weighted.sum(axis=-1) / precision
    misfit = weighted @ shares - precision * today**2
    # The last candidate has no earlier block, and so stands for "no shift".
    prior = np.outer(
        list(MIX_DRIFT_PRIOR.values()), np.append(MIX_SHIFTS_A_YEAR * np.diff(years_ago), 1)
    )
    log_weight = np.log(prior) - (np.linalg.slogdet(covariance)[1] + np.log(precision) + misfit) / 2
    weight = np.exp(log_weight - log_weight.max())
    weight /= weight.sum()
    mean = (weight * today).sum()
    variance = (weight * (1 / precision + drift[:, None] / 2 + (today - mean) ** 2)).sum()
    by_shift = weight.sum(axis=0)
    since = np.argmax(by_shift[:-1]) + 1 if by_shift[-1] < 1 - SURE_OF_SHIFT else blocks
    return float(mean), float(variance), int(since)


def _share_ahead(nights: pd.DataFrame, level: int, days: int) -> tuple[float, float]:
    """The share of nights at `level` or above, and the standard deviation of its logarithm."""
    above = (nights["level"] <= level).to_numpy()
    share = above.mean()
    if share in (0, 1):
        return float(share), 0.0
    age = days - 1 - nights["day"].to_numpy()
    _, block = np.unique(age // MIX_BLOCK_DAYS, return_inverse=True)
    size = np.bincount(block)
    # One patient's nights are not independent, so chance is measured between patients.
    per_night = (np.bincount(nights["stay"], above - share) ** 2).sum() / len(above)
    mean, variance, since = _forecast_share(
        np.bincount(block, age) / size / MEAN_YEAR_DAYS,
        np.bincount(block, above) / size,
        max(per_night, share * (1 - share)) / size,
        scale=share * (1 - share),
    )
    # After a shift, such as a new designation, the years before it say nothing of the mix.
    if 1 < since < len(size):
        return _share_ahead(nights[block < since], level, days)
    mean = float(np.clip(mean, 0, 1))
    return mean, float(np.sqrt(np.log1p(variance / mean**2))) if mean else 0.0


def _clustering(nights: pd.DataFrame, admitted: np.ndarray) -> float:
    """Variance over mean, less 1, that these nights' census owes to patients arriving together.

    It counts the nights shared by patients admitted on one date, less those that patients admitted
    whole weeks apart would have shared.
    """
    day = admitted[nights["stay"]]
    night = nights["day"].to_numpy() - day
    kept = (day >= 0) & (night < LONGEST_TOGETHER)
    if not kept.any() or np.ptp(day[kept]) <= max(DAYS_APART):
        return 0.0
    cell = day[kept] * LONGEST_TOGETHER + night[kept]
    present = np.bincount(cell, minlength=(day.max() + 1) * LONGEST_TOGETHER).astype(float)
    offsets = LONGEST_TOGETHER * np.array(DAYS_APART)
    by_chance = np.mean([present[offset:] @ present[:-offset] for offset in offsets])
    return float((present @ present - by_chance) / len(cell) - 1)


def relative_costs(params: LevelKeys) -> np.ndarray:
    """The stated cost of a bed of each level, or else each level at twice the next."""
    doubling = 2.0 ** np.arange(len(params.levels))[::-1]
    return np.array(list(params.costs.bed.values())) if len(params.costs.bed) > 1 else doubling


def _counted_days(history: History, levels: int, rates: pd.DataFrame | None) -> np.ndarray:
    """The usable dates, less passing events and any before a lasting change, if enough are left."""
    used = usable_days(history, census_by_level(history, levels))
    if rates is not None:
        past = rates.iloc[: len(used)]
        for typical in (past["event"] == "", past["current"]):
            if (used & typical).sum() >= LEAST_DAYS_FOR_MIX:
                used = used & typical.to_numpy()
    return used


def fit_mix(history: History, params: Parameters, rates: pd.DataFrame | None = None) -> Mix | None:
    """The site's `Mix` ahead, or None without eight weeks of levels.

    Its `levels` and `share` say how the midnight census divides. The shares follow the recent case
    mix as far as it differs from the past by more than chance. With the site's `rates`, passing
    events and the time before a lasting change are left out.
    """
    if not has_levels(history.stays):
        return None
    levels = len(params.levels)
    used = _counted_days(history, levels, rates)
    days = care_days(history)
    known = days[days["night"] & (days["level"] != UNKNOWN_LEVEL)]
    since = len(used) - MOST_QUARTERS * MIX_BLOCK_DAYS
    nights = known[used[known["day"]] & (known["day"] >= since)]
    if used.sum() < min(LEAST_DAYS_TO_MODEL, history.daily["settled"].sum()) or nights.empty:
        return None
    ahead = [_share_ahead(nights, level, len(used)) for level in range(levels)]
    shares, sd = map(np.array, zip(*ahead, strict=True))
    shares = np.maximum.accumulate(shares)

    admitted = day_numbers(history.stays["admitted"], history.window.start).astype(int)
    clustering = np.array(
        [_clustering(known[known["level"] <= level], admitted) for level in range(levels)]
    )
    # As for the whole census, clustering that chance explains is ignored.
    beyond_chance = clustering[-1] > np.sqrt(2 / history.window.days)
    together = np.maximum(clustering - shares * clustering[-1], 0) if beyond_chance else 0 * shares
    share = np.diff(shares, prepend=0)
    return Mix(params.levels, share, sd, together, relative_costs(params), params.risk.alpha[0])


def within_designation(mix: Mix | None, site: str, params: Parameters) -> Mix | None:
    """The mix, with nothing above the highest level that `network.designations` gives the site."""
    highest = highest_level(site, params.levels, params.network)
    return mix.up_to(highest) if mix and highest else mix


def with_mix(rates: pd.DataFrame, mix: Mix | None) -> pd.DataFrame:
    """The rates with the mix on their days to come, from which `Demand.of` takes it."""
    later = rates.index[rates["period"] != "history"]
    return rates.assign(**pd.DataFrame(mix.columns(), later, dtype="category")) if mix else rates


def mix_doubts(site: str, history: History, params: Parameters, mix: Mix | None) -> list[Doubt]:
    """Doubts where many of the last year's midnights have no level."""
    if not has_levels(history.stays):
        return []
    census = census_by_level(history, len(params.levels))[history.observed][-365:]
    missing = census[:, -1].sum() / max(census.sum(), 1)
    if mix is None:
        text = "Too few of its days have a level of care, so its need is not split by level."
        return [Doubt(text, site, brief="Too few days at {sites} have a level of care.")]
    if missing < 1 - USUAL_COVERAGE:
        return []
    text = (
        f"In its last year, {missing:.0%} of midnights have no level of care. They are taken to "
        "divide as those with a level do."
    )
    brief = "Many recent days at {sites} have no level of care, so the split by level is unsure."
    return [Doubt(text, site, brief, reach=missing / 3)]
