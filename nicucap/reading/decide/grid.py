"""A sheet's columns by header, with what can be said of each from its cells alone."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Any, Final

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from nicucap.parameters.extract import Layout, Reading, Shape
from nicucap.reading.decide.headers import HINTS, PLUS, header_key, says
from nicucap.reading.load.sheets import Sheet
from nicucap.reading.values.cells import filled_down, matches, sample
from nicucap.reading.values.dates import DAY, read_dates, share_of_dates
from nicucap.reading.values.days import as_days, is_placeholder, order_votes, since_1970
from nicucap.reading.values.levels import LevelScheme
from nicucap.reading.values.numbers import read_counts, read_ranges

AS_A_RULE = 0.9
"""The share of rows for which something must hold to be the rule. A judgement: real extracts have a
few per cent of slips."""
DATE_ROLES: Final = ("admitted", "discharged")
MOSTLY = 0.6
"""The share of rows that is "most" in a log. A judgement: a move is a patient's last row only while
they are still in, which is far less often."""
FILLED_SHARE = 0.3
"""A column holds dates, or numbers, if this share of its filled cells do. A judgement: low enough
that a column with many bad cells is still chosen, and its faults reported."""
MOST_CATEGORIES = 150
"""A column with more values than this holds no categories. A large hospital has as many wards."""

_CLOCK = r"(?i)^(1899-12-3[01] )?([01]?\d|2[0-4])[:h][0-5]\d(:\d\d)? ?([ap]\.?m\.?)?$"
_PERSONAL = (
    r"name|\bnom|id\b|mrn|number|nummer|patient$|baby$|mother|birth|\bdob\b|post|zip|address|"
    r"consultant|attending|doctor|physician|nurse|provider|note|comment"
)
_OF_A_DATE = "|".join(HINTS[role] for role in ("admitted", "discharged", "other_ends")) + "|date"
_TITLE = r"(?i)^(dr|prof|mrs?|ms|miss|baby)\b"


@dataclass(frozen=True, eq=False)
class Grid:
    """The rows to be read from one sheet."""

    sheet: Sheet
    rows: np.ndarray
    """Row numbers as a spreadsheet shows them."""
    misaligned: np.ndarray
    """The row has something beyond the header's last cell."""
    headers: Sequence[str]
    """The sheet's own, by position."""
    cells: Mapping[str, pa.Array]
    """Every column, with any that were joined from others."""
    ignored: frozenset[str]
    scheme: LevelScheme
    merged: Mapping[str, np.ndarray]
    """For a column, the rows whose cell is merged with the one above and has taken its value."""
    turned: bool = False
    """The sheet's dates ran across, and it has been turned."""

    @property
    def reading(self) -> Reading:
        """What the parameters settle."""
        return self.scheme.reading

    @property
    def label(self) -> str:
        """What to call the table in a message."""
        return self.sheet.label

    @property
    def size(self) -> int:
        """The number of rows."""
        return len(self.rows)

    @property
    def leading(self) -> pa.Array:
        """The first column, where a totals row has its label."""
        return next(iter(self.cells.values()))

    def take(self, at: np.ndarray) -> "Grid":
        """The same columns, with the rows at some positions."""
        cells = {header: own.take(at) for header, own in self.cells.items()}
        merged = {header: own[at] for header, own in self.merged.items()}
        rows, misaligned = self.rows[at], self.misaligned[at]
        return replace(self, rows=rows, misaligned=misaligned, cells=cells, merged=merged)

    def only(self, rows: np.ndarray) -> "Grid":
        """The same columns, with just the rows that are marked."""
        return self if rows.all() else self.take(np.flatnonzero(rows))

    def column(self, name: str) -> pa.Array:
        """The cells that the parameters mean by a name; blank ones if there is no such column."""
        return self.cells[header] if (header := self.find(name)) else pa.repeat("", self.size)

    def find(self, name: str) -> str | None:
        """The header that the parameters mean by a name, whatever its case and spaces."""
        alike = (header for header in self.cells if header_key(header) == header_key(name))
        return name if name in self.cells else next(alike, None)

    def free(self, roles: Mapping[str, str]) -> list[str]:
        """The columns that have none of these roles, and are not ignored or part of another."""
        parts = [part for header in self.cells if PLUS in header for part in header.split(PLUS)]
        return [h for h in self.cells if h not in {*roles.values(), *self.ignored, *parts}]

    @cached_property
    def samples(self) -> dict[str, pa.Array]:
        """Some filled cells of each column."""
        return {header: sample(cells) for header, cells in self.cells.items()}

    @cached_property
    def distinct(self) -> Callable[[str], int]:
        """How many different cells a column has. Each is counted once, when first asked for."""
        cells = self.cells
        return cache(lambda header: pc.count_distinct(cells[header]).as_py())

    @cached_property
    def dated(self) -> list[str]:
        """The columns that hold dates. Beside others, bare numbers need a header that says so."""
        found = [h for h, some in self.samples.items() if share_of_dates(some) > FILLED_SHARE]
        bare = [h for h in found if self.share(h, r"^[\d.]+$") > 0.5 > self.share(h, r"\..+\.")]
        return [h for h in found if h not in bare or found == bare or says(h, _OF_A_DATE)]

    def share(self, header: str, pattern: str) -> float:
        """The share of a column's filled cells that hold a regular expression."""
        some = self.samples[header]
        return float(matches(some, pattern).mean()) if len(some) else 0.0

    def is_clock(self, header: str) -> bool:
        """Whether a column holds times of day, such as 14:30 or 1430, and no dates."""
        digits = self.share(header, r"^([01]?\d|2[0-3])[0-5]\d$") > 0.98
        return self.share(header, _CLOCK) > AS_A_RULE or (digits and self.distinct(header) > 60)

    def is_numeric(self, header: str) -> bool:
        """Whether a column holds counts, if only suppressed ones, or percentages."""
        some = pc.utf8_rtrim(self.samples[header], "% ")
        numbers = len(some) > 0 and np.isfinite(read_ranges(some)[0]).mean() > FILLED_SHARE
        return bool(numbers and header not in self.dated)

    def counts(self, header: str) -> np.ndarray:
        """A column's numbers; NaN for any other cell."""
        return read_counts(self.cells[header])

    def categories(self, header: str) -> list[str]:
        """A column's values, the commonest first; none if it has too many to be categories."""
        if self.distinct(header) > min(MOST_CATEGORIES, self.size / 5) or header in self.dated:
            return []
        counts = self.cells[header].value_counts().to_pylist()
        return [own["values"] for own in sorted(counts, key=lambda own: -own["counts"])]

    def examples(self, header: str) -> str:
        """A few of a column's values, for a message; none if they could be ids or names."""
        some = self.samples[header].unique().to_pylist()
        personal = says(header, _PERSONAL) and not re.match(HINTS["site"], header.lower())
        written = header in self.dated and not self.share(header, r"^\d+$")
        small = self.share(header, r"^<?\d\d?([.,]\d+)?%?$") > 0.5
        few = self.distinct(header) <= min(self.size / 10, 12)
        if personal or self.share(header, _TITLE) or not (written or small or few):
            some = some if self.is_clock(header) else []
        shown = ", ".join(f'"{text[:20]}"' for text in some[:3])
        return shown or f"({self.distinct(header):,} different)"

    @cached_property
    def _order(self) -> str:
        """The likelier order of day and month, which serves until the columns are chosen."""
        votes = [order_votes(read_dates(self.samples[header])) for header in self.dated]
        month_first = sum(int(vote[1].sum()) - int(vote[0].sum()) for vote in votes) > 0
        return self.reading.date_order or ("month_first" if month_first else "day_first")

    def times(self, header: str) -> np.ndarray:
        """Days since 1970 in the likelier order of day and month; NaN for no real date."""
        written = read_dates(self.cells[header])
        days = since_1970(as_days(written, self._order)) + written.seconds / DAY
        return np.where(is_placeholder(written), np.nan, days)

    def has_times(self, header: str) -> bool:
        """Whether a column of dates has times of day too."""
        return bool(np.nansum(read_dates(self.samples[header]).seconds))

    def is_written_once(self, header: str) -> bool:
        """Whether each value stands only on the first of its rows, as in a pivot table."""
        cells = self.cells[header]
        values = cells.filter(pc.not_equal(cells, ""))
        again = pc.any(pc.equal(values[1:], values[:-1])).as_py()
        return cells[0].as_py() != "" and len(values) < 0.55 * len(cells) and not again

    def filled(self, header: str) -> pa.Array:
        """A column's cells, filled down if each value is written once."""
        cells = self.cells[header]
        return filled_down(cells) if self.is_written_once(header) else cells

    def layout(self, shape: Shape, roles: Mapping[str, Any], **more: Any) -> Layout:
        """The description in which each role has the column, or list of columns, in `roles`."""
        columns = {r: own if isinstance(own, list) else [own] for r, own in roles.items() if own}
        used = [h for own in (*columns.values(), *more.get("level_days", {}).values()) for h in own]
        used += [part for header in used for part in header.split(PLUS)]
        unused = [header for header in self.headers if header and header not in used]
        once = [r for r in ("site", "date") if r in roles and self.is_written_once(roles[r])]
        return Layout(shape=shape, columns=columns, unused=unused, fill_down=once, **more)
