"""A described table: its layout, and the cells that the layout picks out of the sheet."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Final

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from nicucap.parameters.extract import Layout
from nicucap.reading.decide.grid import Grid
from nicucap.reading.decide.headers import stated_unit
from nicucap.reading.values.cells import MISSING_WORDS, filled_down, is_among
from nicucap.reading.values.dates import Written, read_dates
from nicucap.reading.values.days import Days, as_days, exchanged, settled_by_length
from nicucap.reading.values.moments import Moments, read_moments
from nicucap.reading.values.numbers import in_days, read_lengths

DATE_ROLES: Final = ("admitted", "discharged")
_SAME_AS = {"care_date": "admitted", "event_date": "admitted", "date": "admitted"}
_SAME_AS |= {"event_time": "admitted_time", "time": "admitted_time"}


@dataclass(frozen=True, eq=False)
class Table:
    """One table's cells by role. In every shape a row's own date goes by the role `admitted`."""

    layout: Layout
    path: Path
    sheet: str | None
    label: str
    """What to call the table in a message."""
    headers: Mapping[str, str]
    cells: Mapping[str, pa.Array]
    by_header: Mapping[str, pa.Array]
    """The same by header, with kept columns, and those of roles that have several."""
    leading: pa.Array
    """The first column, where a totals row has its label."""
    rows: np.ndarray
    """Row numbers as a spreadsheet shows them."""
    misaligned: np.ndarray
    written: Mapping[str, Written]
    """The columns of `DATE_ROLES`, split into fields."""
    site_name: str = ""
    """The site of all the rows, if there is no column for it."""

    @property
    def daily(self) -> bool:
        """Whether a row is one patient on one date."""
        return self.layout.shape in ("care_days", "midnights")

    @property
    def sites(self) -> pa.Array:
        """Each row's site, as written."""
        return self.cells.get("site", pa.repeat(self.site_name, len(self.rows)))

    def described(self, **more: object) -> "Table":
        """The same table, with more keys of its layout decided."""
        return replace(self, layout=self.layout.model_copy(update=more))

    @cached_property
    def days(self) -> dict[str, Days]:
        """The dates, in the layout's order of day and month."""
        layout = self.layout
        if layout.date_order == "by_length":
            unit = layout.stay_unit or stated_unit(self.headers["los"]) or "days"
            return settled_by_length(self.written, in_days(read_lengths(self.cells["los"]), unit))
        days = {role: as_days(own, layout.date_order) for role, own in self.written.items()}
        return days | {
            r: replace(days[r], day=exchanged(days[r].day)) for r in layout.swapped_dates
        }

    def moments(self, role: str, zone: str | None) -> Moments:
        """A column's dates with their times of day, on the clock of the time zone `zone`."""
        times = self.cells.get(f"{role}_time")
        return read_moments(self.written[role], self.days[role], times, zone)

    def quote(self, role: str, index: int) -> str:
        """A cell and its row, for a message."""
        return f'row {self.rows[index]} ("{self.cells[role][index].as_py()[:40]}")'


def _only_merged(grid: Grid, headers: Mapping[str, str]) -> np.ndarray:
    """The rows that only carry on a workbook's merged cells above them, and so are no new stay."""
    merged = {grid.headers[position]: rows for position, rows in grid.body.merged.items()}
    same = np.ones(grid.size, dtype=bool) & merged.get(headers["admitted"], False)
    for header in (header for role, header in headers.items() if role not in ("site", "origin")):
        same &= merged.get(header, False) | (pc.binary_length(grid.cells[header]).to_numpy() == 0)
    return same


def _earliest_end(grid: Grid, headers: Mapping[str, str], others: list[str]) -> pa.Array:
    """The discharges, each replaced by any of the `others` that is on an earlier date, or alone."""
    cells, ends = grid.cells[headers["discharged"]], grid.times(headers["discharged"]) // 1
    for header in others:
        own = grid.times(header) // 1
        sooner = np.isfinite(own) & ~(own >= ends)
        cells, ends = pc.if_else(sooner, grid.cells[header], cells), np.fmin(own, ends)
        grid.notes.count("Stays ended by a date other than the discharge", sooner.sum())
    return cells


def take_table(grid: Grid, layout: Layout) -> Table:
    """The cells that a layout names, without the rows that it says are no stays."""
    every = [h for own in (*layout.columns.values(), *layout.level_days.values()) for h in own]
    found = {name: grid.find(name) or name for name in every}
    lists = {"other_ends", "off_unit_days"}
    lists |= {"occupied", "available", "free"} if layout.shape.endswith("across") else set()
    headers = {_SAME_AS.get(r, r): found[h[0]] for r, h in layout.columns.items() if r not in lists}
    cells = {role: grid.cells[header] for role, header in headers.items()}
    for role in (_SAME_AS.get(role, role) for role in layout.fill_down):
        cells[role] = filled_down(cells[role])
    if others := [found[name] for name in layout.columns.get("other_ends", ())]:
        cells["discharged"] = _earliest_end(grid, headers, others)
    skip = _only_merged(grid, headers)
    grid.notes.count("Repeated rows merged", skip.sum())
    if layout.skip_undated:
        blank = np.all([is_among(cells[role], MISSING_WORDS) for role in DATE_ROLES], axis=0)
        grid.notes.count("Rows with other dates but not the unit's, left out", blank.sum())
        skip |= blank

    def rest(column: pa.Array) -> pa.Array:
        return column.filter(~skip) if skip.any() else column

    cells = {role: rest(column) for role, column in cells.items()}
    kept = {name: header for name in grid.scheme.columns.keep if (header := grid.find(name))}
    return Table(
        layout=layout,
        path=grid.sheet.path,
        sheet=grid.sheet.name,
        label=grid.label,
        headers=headers,
        cells=cells,
        by_header={name: rest(grid.cells[header]) for name, header in (found | kept).items()},
        leading=rest(next(iter(grid.cells.values()))),
        rows=grid.body.rows[~skip],
        misaligned=grid.body.misaligned[~skip],
        written={role: read_dates(cells[role]) for role in DATE_ROLES if role in cells},
    )
