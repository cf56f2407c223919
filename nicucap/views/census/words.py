"""Phrases that the parts of a census's report share."""

import calendar

import pandas as pd

from nicucap.views.common.look import listed

LEAST_DAYS_IN_MONTH = 3
"""A judgement: a month with fewer returns is the edge of a season, and does not count as seen."""


def months_seen(dates: pd.Series) -> list[int]:
    """The months of the year that have returns."""
    counts = dates.drop_duplicates().dt.month.value_counts()
    return sorted(counts.index[counts >= min(LEAST_DAYS_IN_MONTH, counts.median())])


def month_runs(months: list[int]) -> str:
    """As in "November to March". Some month must be missing."""
    runs = []
    for first in (month for month in months if (month - 2) % 12 + 1 not in months):
        last = first
        while last % 12 + 1 in months:
            last = last % 12 + 1
        runs.append(" to ".join(calendar.month_name[m] for m in dict.fromkeys([first, last])))
    return listed(runs)


def span(dates: pd.Series) -> str:
    """As in "December 2018 to March 2019"."""
    return " to ".join(dict.fromkeys(f"{when:%B %Y}" for when in (dates.min(), dates.max())))
