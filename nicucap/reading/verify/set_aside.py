"""Rows that are set aside, and when there are too many."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from nicucap.core.errors import InputError
from nicucap.parameters.extract import Reading
from nicucap.parameters.text import listing
from nicucap.reading.decide.grid import DATE_ROLES
from nicucap.reading.decide.table import Table
from nicucap.reading.notes import REMEDIES, Fault, Notes, shares_by_site
from nicucap.reading.values.cells import NOBODY, names_of

FEW_ROWS = 5
"""So many rows may be set aside however short the file, unless `max_set_aside` is stated."""
MOST_AT_A_SITE = 0.25
"""The share of one site's rows that may be set aside. A judgement: its plan would mean little."""


class SetAside:
    """The rows set aside so far, of a frame with the columns `table`, `row`, `site` and `fault`."""

    def __init__(
        self, frame: pd.DataFrame, tables: Sequence[Table], sites: Sequence[str], reading: Reading
    ) -> None:
        self.tables, self.sites, self.reading = tables, sites, reading
        self.total, self.by_site = len(frame), frame["site"].value_counts()
        self.lost = frame.iloc[:0][["table", "row", "site", "fault"]]

    def usable(self, frame: pd.DataFrame) -> pd.DataFrame:
        """The rows without a fault. Stops if the whole, or one site, has now lost too much."""
        faulty = frame["fault"] != Fault.NONE
        if not faulty.any():
            return frame
        self.lost = pd.concat([self.lost, frame.loc[faulty, self.lost.columns]])
        limit = self.reading.max_set_aside
        self._check(self.lost, self.total, limit, "")
        for site, total in self.by_site.to_dict().items():
            if site != NOBODY and total >= 20:
                own = self.lost.loc[self.lost["site"] == site]
                self._check(own, total, max(limit, MOST_AT_A_SITE), f" at {self.sites[site]}")
        return frame.loc[~faulty]

    def _check(self, lost: pd.DataFrame, total: int, most: float, where: str) -> None:
        """Stop if the `lost` rows are over the share `most` of `total`, naming the
        commonest fault."""
        allowance = 0 if "max_set_aside" in self.reading.model_fields_set else FEW_ROWS
        nothing_left = len(lost) == self.total
        if not nothing_left and len(lost) <= max(most * total, min(allowance, total / 2)):
            return
        fault = Fault(lost["fault"].mode()[0])
        worst = lost.loc[lost["fault"] == fault].sort_values(["table", "row"])
        numbers = worst.loc[worst["table"] == worst["table"].iloc[0], "row"]
        table = self.tables[worst["table"].iloc[0]]
        at = int(np.searchsorted(table.grid.rows, numbers.iloc[0]))
        shown = [
            role for role in table.cells if role in (*DATE_ROLES, "los", "occupied", "percent")
        ]
        cells = ", ".join(f'{table.headers[r]} "{table.cells[r][at].as_py()[:40]}"' for r in shown)
        opening = (
            f"{len(lost):,} of {total:,} rows{where} would be set aside, which is more than "
            f"`reading.max_set_aside` allows ({self.reading.max_set_aside:.0%})."
        )
        remedy = REMEDIES.get(fault, "Correct those rows, or name the right column for them.")
        raise InputError(
            f"{'The extract has no usable rows.' if nothing_left else opening} The commonest "
            f'reason is "{fault.reason}" ({len(worst):,} rows), as in row '
            f"{listing(numbers.astype(str)[:5])} of {table.label}. The first has {cells}. {remedy}"
        )

    def doubt(self, notes: Notes) -> None:
        """Doubt each site that lost a notable share of its rows, or all if they lost alike."""
        lost = self.lost["site"].value_counts().reindex(self.by_site.index, fill_value=0)
        names = names_of(lost.index, self.sites)
        # A site that lost every row is in no table, so its rows count against the whole extract.
        names[lost.to_numpy() == self.by_site.to_numpy()] = ""
        brief = "Some rows of the extract for {sites} could not be used."
        advice = "About {share} were set aside. If they were real stays, the need is understated."
        notes.doubt_shares(shares_by_site(names, lost, self.by_site), brief, advice, "missed")


def listed_rows(lost: pd.DataFrame, tables: Sequence[Table], more: list[str]) -> pd.DataFrame:
    """Rows that were set aside, as `file`, `sheet`, `row` and the columns in `more`."""
    lost = lost.sort_values(["table", "row"], ignore_index=True).astype({"row": np.int64})
    files = np.array([table.grid.sheet.path.name for table in tables], dtype=object)
    sheets = np.array([table.grid.sheet.name or "" for table in tables], dtype=object)
    named = lost.assign(file=files[lost["table"]], sheet=sheets[lost["table"]])
    return named[["file", "sheet", "row", *more]]


def in_stated_period(rows: pd.DataFrame, outside: pd.Series, notes: Notes) -> pd.DataFrame:
    """The stays or counts that are not `outside` the period that the parameters give."""
    if outside.all():
        raise InputError("Nothing falls between `reading.start` and `reading.end`. Correct them.")
    notes.count("Rows outside the stated period left out", outside.sum())
    return rows.loc[~outside]
