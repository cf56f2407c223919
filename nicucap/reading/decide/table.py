"""A described table: its layout, and the cells that the layout picks out of the sheet."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from nicucap.parameters.extract import Layout
from nicucap.reading.decide.grid import DATE_ROLES, Grid
from nicucap.reading.decide.headers import stated_unit
from nicucap.reading.decide.saved import used_headers
from nicucap.reading.notes import Notes
from nicucap.reading.values.cells import MISSING_WORDS, filled_down, is_among
from nicucap.reading.values.dates import Written, read_dates
from nicucap.reading.values.days import Moments, as_days, exchanged, read_moments, settled_by_length
from nicucap.reading.values.numbers import read_lengths

_SAME_AS = {"care_date": "admitted", "event_date": "admitted", "date": "admitted"}
_SAME_AS |= {"event_time": "admitted_time", "time": "admitted_time"}


@dataclass(frozen=True, eq=False)
class Table:
    """One table's cells by role. In every shape a row's own date goes by the role `admitted`."""

    layout: Layout
    grid: Grid
    """With only the first column and those that are used or kept."""
    headers: Mapping[str, str]
    """The header of each role that has a single column."""
    written: Mapping[str, Written]
    """The columns of `DATE_ROLES`, split into fields."""
    site_name: str = ""
    """The site of all the rows, if there is no column for it."""

    @property
    def label(self) -> str:
        """What to call the table in a message."""
        return self.grid.label

    @property
    def cells(self) -> dict[str, pa.Array]:
        """The columns by role."""
        return {role: self.grid.cells[header] for role, header in self.headers.items()}

    @property
    def daily(self) -> bool:
        """Whether a row is one patient on one date."""
        return self.layout.shape in ("care_days", "midnights")

    @property
    def sites(self) -> pa.Array:
        """Each row's site, as written."""
        return self.cells.get("site", pa.repeat(self.site_name, self.grid.size))

    def described(self, **more: object) -> "Table":
        """The same table, with more keys of its layout decided."""
        return replace(self, layout=self.layout.model_copy(update=more))

    @cached_property
    def days(self) -> dict[str, np.ndarray]:
        """The dates, in the layout's order of day and month."""
        layout = self.layout
        if layout.date_order == "by_length":
            unit = layout.stay_unit or stated_unit(self.headers["los"]) or "days"
            return settled_by_length(self.written, read_lengths(self.cells["los"], unit))
        days = {role: as_days(own, layout.date_order) for role, own in self.written.items()}
        return days | {role: exchanged(days[role]) for role in layout.swapped_dates}

    def moments(self, role: str, zone: str | None) -> Moments:
        """A column's dates with their times of day, on the clock of the time zone `zone`."""
        times = self.cells.get(f"{role}_time")
        return read_moments(self.written[role], self.days[role], times, zone)


def _only_merged(grid: Grid, headers: Mapping[str, str]) -> np.ndarray:
    """The rows that only carry on a workbook's merged cells above them, and so are no new stay."""
    same = np.ones(grid.size, dtype=bool) & grid.merged.get(headers["admitted"], False)
    for header in (header for role, header in headers.items() if role not in ("site", "origin")):
        same &= grid.merged.get(header, False) | np.asarray(pc.equal(grid.cells[header], ""))
    return same


def _earliest_end(grid: Grid, discharge: str, others: list[str], notes: Notes) -> pa.Array:
    """The discharges, each replaced by any of the `others` that is on an earlier date, or alone."""
    cells, ends = grid.cells[discharge], grid.times(discharge) // 1
    for header in others:
        own = grid.times(header) // 1
        sooner = np.isfinite(own) & ~(own >= ends)
        cells, ends = pc.if_else(sooner, grid.cells[header], cells), np.fmin(own, ends)
        notes.count("Stays ended by a date other than the discharge", sooner.sum())
    return cells


def take_table(grid: Grid, layout: Layout, notes: Notes) -> Table:
    """The cells that a layout names, without the rows that it says are no stays."""
    found = {role: [grid.find(h) or h for h in own] for role, own in layout.columns.items()}
    lists = {"other_ends", "off_unit_days"}
    lists |= {"occupied", "available", "free"} if layout.shape.endswith("across") else set()
    headers = {_SAME_AS.get(role, role): own[0] for role, own in found.items() if role not in lists}
    wanted = [grid.find(name) for _, name in used_headers(layout)]
    wanted += [next(iter(grid.cells)), *map(grid.find, grid.scheme.columns.keep)]
    cells = {header: own for header, own in grid.cells.items() if header in wanted}
    for header in (headers[_SAME_AS.get(role, role)] for role in layout.fill_down):
        cells[header] = filled_down(cells[header])
    if others := found.get("other_ends"):
        cells[headers["discharged"]] = _earliest_end(grid, headers["discharged"], others, notes)
    skip = _only_merged(grid, headers)
    notes.count("Repeated rows merged", skip.sum())
    if layout.skip_undated:
        blank = np.all([is_among(cells[headers[r]], MISSING_WORDS) for r in DATE_ROLES], axis=0)
        notes.count("Rows with other dates but not the unit's, left out", blank.sum())
        skip |= blank
    grid = replace(grid, cells=cells).only(~skip)
    written = {r: read_dates(grid.cells[h]) for r, h in sorted(headers.items()) if r in DATE_ROLES}
    return Table(layout, grid, headers, written)
