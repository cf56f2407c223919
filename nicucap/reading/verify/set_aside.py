"""Rows that are set aside, and when there are too many."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from nicucap.core.errors import InputError
from nicucap.parameters.extract import Reading
from nicucap.parameters.text import listing
from nicucap.reading.decide.table import Table
from nicucap.reading.notes import CENSUS_REMEDIES, REMEDIES, Fault, Notes, shares_by_site
from nicucap.reading.values.ids import NOBODY, names_of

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
        self.remedies = CENSUS_REMEDIES if "occupied" in frame else REMEDIES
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
        at = int(np.searchsorted(table.rows, numbers.iloc[0]))
        cells = ", ".join(
            f'{table.headers[role]} "{own[at].as_py()[:40]}"' for role, own in table.cells.items()
        )
        opening = (
            "The extract has no usable rows."
            if nothing_left
            else f"{len(lost):,} of {total:,} rows{where} ({len(lost) / total:.0%}) would be set "
            "aside, which is more than `reading.max_set_aside` allows "
            f"({self.reading.max_set_aside:.0%})."
        )
        raise InputError(
            f'{opening} The commonest reason is "{fault.reason}" ({len(worst):,} rows), as in '
            f"row {listing(numbers.astype(str)[:5])} of {table.label}. The first has {cells}. "
            f"{self.remedies[fault]}"
        )

    def doubt(self, notes: Notes) -> None:
        """Doubt each site that lost a notable share of its rows, or all if they lost alike."""
        lost = self.lost["site"].value_counts().reindex(self.by_site.index, fill_value=0)
        names = names_of(lost.index, self.sites)
        # A site that lost every row is in no table, so its rows count against the whole extract.
        names[lost.to_numpy() == self.by_site.to_numpy()] = ""
        for site, where, share in shares_by_site(names, lost, self.by_site):
            notes.warn(
                f"About {share:.0%} of the rows{where} were set aside. If they were real stays, "
                "the need for beds is understated.",
                site=site,
                brief="Some rows of the extract for {sites} could not be used.",
                factor=1 / (1 - share),
                otherwise="if they were real stays",
            )


def listed_rows(lost: pd.DataFrame, tables: Sequence[Table], more: list[str]) -> pd.DataFrame:
    """Rows that were set aside, as `file`, `sheet`, `row` and the columns in `more`."""
    lost = lost.sort_values(["table", "row"], ignore_index=True).astype({"row": np.int64})
    files = np.array([table.path.name for table in tables], dtype=object)
    sheets = np.array([table.sheet or "" for table in tables], dtype=object)
    named = lost.assign(file=files[lost["table"]], sheet=sheets[lost["table"]])
    return named[["file", "sheet", "row", *more]]
