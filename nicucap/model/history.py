"""One site's stays as daily series: admissions, mean stay and the midnight census."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import date, datetime, time, timedelta
from functools import cached_property

import numpy as np
import pandas as pd

from nicucap.core.errors import InputError
from nicucap.core.records import Window
from nicucap.model.closures import has_data
from nicucap.model.survival import completed_lengths

LEAST_DAYS_TO_MODEL, LEAST_STAYS_TO_MODEL = 56, 5
"""A judgement: with less, neither a weekly cycle nor a curve of stay can be fitted."""
WARM_UP_SHORTFALL = 0.02
"""A judgement: a census that lacks less than this share of its patients is whole enough."""
DAYS_BESIDE_GAP = 28
"""A gap is bridged by whole weeks on either side, so that weekdays count alike."""
DAYS_A_YEAR = 365
"""A year as whole days, for figures "a year" and for "the last year" of a series."""


def day_numbers(times: pd.Series, start: date) -> np.ndarray:
    """Whole days from `start` to each time's date; NaN where there is no time."""
    dates = times.to_numpy().astype("datetime64[D]")
    return (dates - np.datetime64(start, "D")) / np.timedelta64(1, "D")


def present_before(stays: pd.DataFrame, moments: np.ndarray) -> np.ndarray:
    """How many of these stays, or spans of care, were under way just before each moment."""
    came, left = (
        stays[end].dropna().sort_values().to_numpy().searchsorted(moments)
        for end in ("admitted", "discharged")
    )
    return np.asarray(came - left)


def midnight_census(stays: pd.DataFrame, start: date, end: date) -> np.ndarray:
    """Patients admitted before the midnight that ends each date and discharged at or after it."""
    return present_before(stays, (pd.date_range(start, end) + timedelta(days=1)).to_numpy())


def has_levels(stays: pd.DataFrame) -> bool:
    """Whether any of the stays has levels of care."""
    return "levels" in stays and bool(stays["levels"].notna().any())


def expanded(counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For `counts` items of each owner, laid end to end: each one's owner, and its number there."""
    owner = np.arange(len(counts)).repeat(counts)
    return owner, np.arange(len(owner)) - (counts.cumsum() - counts)[owner]


def daily_levels(stays: pd.DataFrame, days: np.ndarray) -> tuple[np.ndarray, ...]:
    """For so many `days` of each stay, laid end to end: the stay, the day of it, and the level.

    Levels count from 0, the highest. A stay's last one runs on, and a stay with none has -1.
    """
    given = stays["levels"].fillna("").tolist() if has_levels(stays) else [""] * len(stays)
    # "/" is the character before "0".
    digits = "".join(
        t[:n].ljust(n, t[-1:] or "/") for t, n in zip(given, days.tolist(), strict=True)
    )
    return *expanded(days), np.frombuffer(digits.encode(), np.int8).astype(int) - ord("0")


@dataclass(frozen=True, eq=False)
class History:
    """All that is known of one site. Without `warm_up_days`, the stays decide the warm-up.

    `own_daily` is a notebook's own count of the daily series: see `with_daily`.
    """

    stays: pd.DataFrame
    window: Window
    warm_up_days: int | None = None
    own_daily: pd.DataFrame | None = None

    @cached_property
    def dates(self) -> pd.DatetimeIndex:
        """Every date of the window, gaps included."""
        return pd.date_range(self.window.start, self.window.end, name="date")

    @cached_property
    def observed(self) -> np.ndarray:
        """Whether each date's admissions are in the extract."""
        return has_data(self.window, self.dates)

    @cached_property
    def cohort(self) -> pd.DataFrame:
        """The stays admitted on observed dates, from which everything is estimated.

        Adds `day` (position in `dates`), `open`, and `full_los` (`los`, or for an open stay its
        expected whole length).
        """
        day = day_numbers(self.stays["admitted"], self.window.start).astype(int)
        inside = np.isin(day, np.flatnonzero(self.observed), kind="table")
        cohort = self.stays.loc[inside].assign(day=day[inside]).reset_index(drop=True)
        cohort["open"] = cohort["discharged"].isna()
        cohort["full_los"] = completed_lengths(cohort["los"].to_numpy(), cohort["open"].to_numpy())
        return cohort

    @cached_property
    def warm_up(self) -> int:
        """Days after an empty start that are left out of risk and utilization.

        By default, until the unseen earlier patients are under 2% of the census, and at most a
        quarter of the window. A stated warm-up is at most half of it.
        """
        if self.warm_up_days is not None:
            return min(self.warm_up_days, self.window.days // 2)
        whole_days = np.rint(self.cohort["full_los"].to_numpy()).astype(int)
        staying = len(whole_days) - np.bincount(whole_days).cumsum()
        filling = staying.cumsum() < (1 - WARM_UP_SHORTFALL) * staying.sum()
        return min(int(filling.sum()), self.window.days // 4)

    @cached_property
    def daily(self) -> pd.DataFrame:
        """A row a date: `admissions`, `mean_los`, `census` and `settled`.

        `admissions` and `census` are NaN in a gap, `mean_los` on any day without an admission.
        `settled` is false in a gap and in the warm-up after an empty start or a gap.
        """
        days = len(self.dates)
        day = self.cohort["day"].to_numpy()
        admissions = np.bincount(day, minlength=days).astype(float)
        bed_days = np.bincount(day, weights=self.cohort["full_los"], minlength=days)
        counted = {
            "admissions": admissions,
            "mean_los": bed_days / np.where(admissions > 0, admissions, np.nan),
            "census": midnight_census(self.stays, self.window.start, self.window.end),
        }
        if self.own_daily is not None and self.own_daily.attrs.get("stays") == self._signature:
            counted |= self.own_daily.items()
        settled = self.observed.copy()
        if not self.window.starts_full:
            settled[: self.warm_up] = False
        for _, last in self.window.gaps:
            resumes = (last - self.window.start).days + 1
            settled[resumes : resumes + self.warm_up] = False
        series = {name: np.where(self.observed, values, np.nan) for name, values in counted.items()}
        settled = settled if settled.any() else self.observed
        return pd.DataFrame({"date": self.dates, **series, "settled": settled})

    @property
    def _signature(self) -> str:
        """A text that changes if the stays or the dates do, which ties `own_daily` to them."""
        return f"{len(self.stays)} {self.stays['los'].sum():.6f} {self.dates[[0, -1]].date}"

    def with_daily(self, daily: pd.DataFrame) -> "History":
        """This history with its `admissions`, `mean_los` and `census` taken from `daily`.

        `daily` is indexed by date. It is tied to these stays and dates: should a later notebook
        change either, the series are counted afresh.
        """
        own = daily.reindex(self.dates)[["admissions", "mean_los", "census"]].astype(float)
        if not (own.loc[self.observed, ["admissions", "census"]] >= 0).all(axis=None):
            raise InputError(
                "The daily series need admissions and a census, of zero or more, on every date "
                "with data. To leave a period out, name it in `events.leave_out`."
            )
        own.attrs["stays"] = self._signature
        return replace(self, own_daily=own)

    def filled(self, values: pd.Series) -> pd.Series:
        """A value for each of `dates`, with none missing, as STL needs.

        A gap takes the mean of the four weeks either side, and other days a straight line.
        """
        filled, observed = values.interpolate(limit_direction="both"), self.observed
        edges = np.flatnonzero(np.diff(observed, prepend=True, append=True))
        for start, stop in edges.reshape(-1, 2):
            before = filled.iloc[:start][observed[:start]].tail(DAYS_BESIDE_GAP)
            after = filled.iloc[stop:][observed[stop:]].head(DAYS_BESIDE_GAP)
            filled.iloc[start:stop] = np.concatenate([before, after]).mean()
        return filled

    @property
    def plan_from(self) -> date:
        """The first day of the twelve months that are planned for."""
        return self.window.plan_from or self.window.day_after(self.stays["admitted"])

    @property
    def shortfall(self) -> str | None:
        """Why the site can't be modelled, or None if it can."""
        if self.window.days < LEAST_DAYS_TO_MODEL:
            return "it has less than eight weeks of data"
        if (~self.cohort["open"]).sum() < LEAST_STAYS_TO_MODEL:
            return "it has too few completed stays"
        return None

    def before(self, cut: date) -> "History":
        """What an extract taken at the start of `cut` would have held."""
        moment = datetime.combine(cut, time())
        stays = self.stays.loc[self.stays["admitted"] < moment].copy()
        later = ~(stays["discharged"] < moment)
        stays.loc[later, "discharged"] = pd.NaT
        stays.loc[later, "los"] = (moment - stays.loc[later, "admitted"]) / timedelta(days=1)
        end = cut - timedelta(days=1)
        for first, last in self.window.gaps:
            if first <= end <= last:
                end = first - timedelta(days=1)
        gaps = tuple(gap for gap in self.window.gaps if gap[1] < end)
        window = replace(
            self.window,
            end=end,
            as_of=moment,
            gaps=gaps,
            completed_only=False,
            closed=False,
            closed_on=None,
            plan_from=None,
        )
        return History(stays, window, self.warm_up_days)


def site_histories(
    stays: pd.DataFrame, windows: Mapping[str, Window], warm_up_days: int | None = None
) -> dict[str, History]:
    """The history of each site that has a window, in the windows' order."""
    rows = stays.groupby("site", observed=True).indices
    own = {site: stays.iloc[rows.get(site, [])].reset_index(drop=True) for site in windows}
    return {site: History(own[site], window, warm_up_days) for site, window in windows.items()}
