"""Rows that are set aside, when there are too many, and the account of a whole reading.

A row's `fault` is the reason why it is set aside, or else NaN.
"""

from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from nicucap.core.doubts import Doubt
from nicucap.core.errors import InputError
from nicucap.parameters.extract import Layout
from nicucap.parameters.text import listing
from nicucap.reading.job import Job, shares_by_site
from nicucap.reading.values.cells import TEXT
from nicucap.reading.values.dates import DAY

FEW_ROWS = 5
"""So many rows may be set aside however short the file, unless `max_set_aside` is stated."""
MOST_AT_A_SITE = 0.25
"""The share of one site's rows that may be set aside. A judgement: its plan would mean little."""

_SHOWN = ("admitted", "discharged", "los", "occupied", "percent")
NOT_DATA = "Total, note and repeated header rows skipped"
MISALIGNED = "More cells than there are headers"
BAD_DATE = "Impossible or unreadable date"
BAD_END = "Unreadable discharge or length of stay"
NEGATIVE = "Negative stay"
TOO_LONG = "Stay of years"
RARE_SITE = "Site named for fewer than five patients"
BAD_COUNT = "Beds occupied is not a whole number"
HUGE_COUNT = "More patients than any one site holds"
CLASH = "Rows for one day disagree"
_REMEDIES = {
    MISALIGNED: "Export the file again with quotes round cells that hold the separator.",
    BAD_DATE: "Export the dates as 2024-03-31 14:30, or check `reading.date_order`.",
    BAD_END: "Export dates as 2024-03-31 14:30 and lengths as 3.5, or check `reading.date_order`.",
    NEGATIVE: "Check which date is which, `reading.date_order` and `reading.inclusive`.",
    TOO_LONG: "Check `reading.stay_unit`, `reading.longest_stay_days` and the blank discharges.",
    RARE_SITE: "Check the column of sites. A real site is kept if it is listed under `beds`.",
    BAD_COUNT: "Give a day's count, not an average. For a share, set `census_columns.percent`.",
    HUGE_COUNT: "Give each site's count on one day, or list a total in `reading.total_sites`.",
    CLASH: "Name their `time` or `site` in `census_columns`. If they are parts, add them up first.",
}
"""What to do about many rows with a fault, where that is more than to correct them."""


def mark(rows: pd.DataFrame, faults: dict[str, Any]) -> pd.DataFrame:
    """The rows, each with the first of some faults that it has, unless it has one already."""
    fault = rows["fault"] if "fault" in rows else pd.Series(None, rows.index, TEXT)
    for reason, faulty in faults.items():
        fault = fault.mask(fault.isna() & faulty, reason)
    return rows.assign(fault=fault)


class SetAside:
    """The rows set aside so far, of a frame with the columns `table`, `row`, `site` and `fault`."""

    def __init__(self, rows: pd.DataFrame, job: Job) -> None:
        self.job, self.sizes = job, rows["site"].fillna("").value_counts()
        self.rows = rows.iloc[:0][["table", "row", "site", "fault"]]

    def usable(self, rows: pd.DataFrame) -> pd.DataFrame:
        """The rows without a fault. Stops if the whole, or one site, has now lost too much."""
        if not (faulty := rows["fault"].notna()).any():
            return rows
        self.rows = pd.concat([self.rows, rows.loc[faulty, self.rows.columns]])
        limit = self.job.reading.max_set_aside
        self._check(self.rows, self.sizes.sum(), limit, "")
        for site, own in self.rows.groupby("site"):
            if self.sizes[site] >= 20:
                self._check(own, self.sizes[site], max(limit, MOST_AT_A_SITE), f" at {site}")
        return rows[~faulty]

    def _check(self, lost: pd.DataFrame, total: int, most: float, where: str) -> None:
        """Stop if the `lost` rows are over the share `most` of `total`, naming their fault."""
        allowance = 0 if "max_set_aside" in self.job.reading.model_fields_set else FEW_ROWS
        if len(lost) <= min(max(most * total, min(allowance, total / 2)), self.sizes.sum() - 1):
            return
        fault = lost["fault"].mode()[0]
        index, worst = next(iter(lost[lost["fault"] == fault].groupby("table")["row"]))
        table, numbers = self.job.tables[index], listing(map(str, sorted(worst)), 5)
        shown = [own for role, own in table.roles.items() if role in _SHOWN]
        cells = ", ".join(f'{own.header} "{own.cells[worst.min()][:40]}"' for own in shown)
        raise InputError(
            f"{len(lost):,} of {total:,} rows{where} would be set aside, which leaves too few (see "
            f'`reading.max_set_aside`). The commonest reason is "{fault}", as in row {numbers} of '
            f"{table.label}. The first has {cells}. {_REMEDIES.get(fault, 'Correct those rows.')}"
        )

    def doubt(self) -> None:
        """Doubt each site that lost a notable share of its rows, or all if they lost alike."""
        lost = self.rows["site"].fillna("").value_counts().reindex(self.sizes.index, fill_value=0)
        # A site that lost every row is in no table, so its rows count against the whole extract.
        shares = shares_by_site(lost.index.where(lost < self.sizes, ""), lost, self.sizes)
        brief = "Some rows of the extract for {sites} could not be used."
        advice = "About {share} were set aside. If they were real stays, the need is understated."
        self.job.doubt_each(shares, brief, advice, "missed")


def in_stated_period(rows: pd.DataFrame, first: str, last: str, job: Job) -> pd.DataFrame:
    """The rows that overlap the stated period. Each runs from its column `first` to its `last`."""
    outside = (rows[last] < job.period[0]) | (rows[first] >= job.period[1] + DAY)
    if outside.all():
        raise InputError("Nothing falls between `reading.start` and `reading.end`. Correct them.")
    return job.drop(rows, outside, "Rows outside the stated period left out")


@dataclass(frozen=True, eq=False)
class Account:
    """How some files were read. Only `set_aside` is not safe to share."""

    set_aside: pd.DataFrame
    """`file`, `sheet`, `row` and `reason`; for a census, `site` and `date` too."""
    understood: list[tuple[str, str]]
    adjustments: dict[str, int]
    doubts: tuple[Doubt, ...]
    layouts: list[Layout]

    @property
    def warnings(self) -> list[str]:
        """The texts of `doubts`."""
        return [doubt.text for doubt in self.doubts]


def account_of(job: Job, lost: pd.DataFrame, sites: list[str]) -> dict[str, Any]:
    """The fields of an `Account`. `lost` has `table`, `row`, and the other columns to be listed."""
    places = pd.DataFrame([(t.path.name, t.name) for t in job.tables], columns=["file", "sheet"])
    lost = lost.sort_values(["table", "row"]).set_index("table").rename(columns={"fault": "reason"})
    first = ("Format", "Rows", "Column")
    topics = sorted(job.topics, key=lambda topic: [not topic.startswith(word) for word in first])
    doubts = (own if own.site in sites else replace(own, site=None) for own in job.doubts.values())
    return {
        "set_aside": places.join(lost, how="right").reset_index(drop=True),
        "understood": [(topic, "; ".join(job.topics[topic])) for topic in topics],
        "adjustments": dict(job.adjustments),
        "doubts": tuple(doubts),
        "layouts": [table.layout for table in job.tables],
    }
