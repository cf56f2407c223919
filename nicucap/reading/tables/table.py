"""A table and its columns: what can be said of each from its header and cells, and their roles."""

import re
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from nicucap.core.errors import InputError
from nicucap.parameters.extract import Layout
from nicucap.parameters.text import parse_count
from nicucap.reading.load.sheets import Sheet
from nicucap.reading.values import cells, headers
from nicucap.reading.values.dates import DAY, ORDERS, is_date, read_dates

SAMPLE_CELLS = 400
"""Enough cells to judge a column by: a share is then known to about 5 points."""
AS_A_RULE = 0.9
"""The share of rows for which something must hold to be the rule. A judgement: real extracts have a
few per cent of slips."""
FILLED_SHARE = 0.3
"""A column holds dates, or numbers, if this share of its filled cells do. A judgement: low enough
that a column with many bad cells is still chosen, and its faults reported."""
MOST_CATEGORIES = 150
"""A column with more values than this holds no categories. A large hospital has as many wards."""

_CLOCK = r"(1899-12-3[01] |0 days )?([01]?\d|2[0-4])[:h][0-5]\d(:\d\d)? ?([ap]\.?m\.?)?"
_PERSONAL = r"name|\bnom|id\b|mrn|number|nummer|patient$|baby$|mother|birth|\bdob\b|post|zip|"
_PERSONAL += r"address|consultant|attending|doctor|physician|nurse|provider|note|comment"
_SAME_AS = {"care_date": "admitted", "event_date": "admitted", "date": "admitted"}
_SAME_AS |= {"event_time": "admitted_time", "time": "admitted_time"}
_OF_A_DATE = "date|{admitted}|{discharged}|{other_ends}".format(**headers.HINTS)
AGAIN = "Correct `reading.layouts`, or delete it and run `nicucap check --save` again."


@dataclass(eq=False)
class Column:
    """A header, and the cells under it by their row numbers."""

    header: str
    cells: pd.Series

    def __str__(self) -> str:
        return f'"{self.header}"'

    def says(self, pattern: str) -> bool:
        """Whether the header's words hold a regular expression."""
        return bool(re.search(pattern, headers.words(self.header)))

    def is_usual(self, role: str) -> bool:
        """Whether the header is a usual one for a role."""
        return role in headers.usual_roles(self.header)

    def is_spare(self) -> bool:
        """Whether the header is plainly not about where or when a patient was in the unit."""
        return self.says(headers.SOMETHING_ELSE) and not self.says(headers.THE_UNIT)

    def hints(self, role: str) -> bool:
        """Whether a word in the header suggests a role."""
        return role in headers.HINTS and self.says(headers.HINTS[role]) and not self.is_spare()

    @cached_property
    def sample(self) -> pd.Series:
        """Cells that hold something, drawn by lot: every nth row might be unlike the others."""
        filled, rng = np.flatnonzero(self.cells != ""), np.random.default_rng(0)
        some = self.cells.iloc[rng.choice(filled, min(len(filled), 100 * SAMPLE_CELLS), False)]
        return some[~cells.is_among(some, cells.OPEN_WORDS)].head(SAMPLE_CELLS).sort_index()

    def share(self, pattern: str) -> float:
        """The share of the filled cells that are, in any case, a regular expression."""
        return int(self.sample.str.fullmatch(pattern, case=False).sum()) / max(len(self.sample), 1)

    @cached_property
    def distinct(self) -> int:
        """The number of different cells."""
        return len(self.cells.unique())

    @cached_property
    def dated(self) -> bool:
        """Whether it holds dates. Its table may overrule that, if they are bare numbers."""
        return self.share(r".*\d\d.*") > 0 and is_date(self.sample).mean() > FILLED_SHARE

    @cached_property
    def dates(self) -> pd.DataFrame:
        """The cells, as `read_dates` splits them."""
        return read_dates(self.cells)

    def times(self, order: str | None = None) -> pd.Series:
        """Days since 1970 in one of the `ORDERS`, by default that which fits most cells."""
        midnights = self.dates[order if order in ORDERS else self.dates[ORDERS].count().idxmax()]
        return (midnights + self.dates["seconds"]).mask(self.dates["filler"]) / DAY

    def has_times(self) -> bool:
        """Whether it holds dates with times of day."""
        return self.dated and self.dates["seconds"].sum() > 0

    def is_clock(self) -> bool:
        """Whether it holds times of day, such as 14:30 or 1430, and no dates."""
        digits = self.share(r"([01]?\d|2[0-3])[0-5]\d") > 0.98 and self.distinct > 60
        return digits or self.share(_CLOCK) > AS_A_RULE

    def is_numeric(self) -> bool:
        """Whether it holds counts, if only suppressed ones, or percentages."""
        numbers = np.isfinite(cells.read_ranges(self.sample.str.rstrip("% "))[0])
        return bool(numbers.sum() > FILLED_SHARE * len(numbers) and not self.dated)

    @cached_property
    def counts(self) -> pd.Series:
        """The numbers; NaN for any other cell."""
        return pd.Series(cells.each(self.cells, parse_count), self.cells.index)

    def unit(self) -> str | None:
        """The unit of time that the header names."""
        spaced = re.sub("(days|nights|hours|hrs|minutes)$", r" \1", headers.words(self.header))
        return next(filter(None, map(cells.UNIT_WORDS.get, reversed(spaced.split()))), None)

    def lengths(self, unit: str | None = None) -> pd.Series:
        """The cells as days, from the `unit` that is given, or else that the header names."""
        return pd.Series(cells.read_lengths(self.cells, unit or self.unit()), self.cells.index)

    @cached_property
    def categories(self) -> list[str]:
        """The values, the commonest first; none if it has too many to be categories."""
        few = self.distinct <= min(MOST_CATEGORIES, len(self.cells) / 5) and not self.dated
        return self.cells.value_counts().index.tolist() if few else []

    def examples(self) -> str:
        """A few of the values, for a message; none if they could be ids or names."""
        personal = self.says(_PERSONAL) and not re.match(headers.HINTS["site"], self.header.lower())
        personal |= self.share(r"(dr|prof|mrs?|ms|miss|baby)\b.*") > 0
        plain = (self.dated and not self.share(r"\d+")) or self.share(r"<?\d\d?([.,]\d+)?%?") > 0.5
        plain |= self.distinct <= min(len(self.cells) / 10, 12)
        some = self.sample.unique()[:3] if (plain and not personal) or self.is_clock() else []
        return ", ".join(f'"{text[:20]}"' for text in some) or f"({self.distinct:,} different)"

    def is_written_once(self) -> bool:
        """Whether each value stands only on the first of its rows, as in a pivot table."""
        values = self.cells[self.cells != ""]
        sparse = self.cells.iloc[0] != "" and len(values) < 0.55 * len(self.cells)
        return sparse and not (values == values.shift()).any()

    def filled(self, always: bool = False) -> pd.Series:
        """The cells, filled down `always`, or else if each value is written once."""
        down = always or self.is_written_once()
        return self.cells.mask(self.cells == "").ffill().fillna("") if down else self.cells


Roles = dict[str, Column]


def used_headers(layout: Layout, parts: bool = True) -> list[str]:
    """The headers that a layout uses, with the `parts` of any that are joined from others."""
    used = [h for own in (*layout.columns.values(), *layout.level_days.values()) for h in own]
    return used + [part for header in used for part in header.split(headers.PLUS) if parts]


@dataclass(eq=False, kw_only=True)
class Table(Sheet):
    """The rows to be read from one sheet. Its `cells` are under their headers."""

    misaligned: pd.Index
    """The numbers of the rows that have something beyond the header's last cell."""
    merged: pd.DataFrame
    """Whether each cell was merged with the one above, and has taken its value."""
    passed_over: frozenset[str] = frozenset()
    """The headers that are ignored, or are parts of a joined column."""
    given_as: str = ""
    """The shape "care_days" if the parameters list it so, or "dates_across" if it was turned."""
    layout: Layout = Layout.model_construct(shape="stays", columns={})
    unused: tuple[Column, ...] = ()
    """The columns that neither the layout nor the parameters settle."""
    site_name: str = ""
    """The site of all the rows, if there is no column for it."""

    def __len__(self) -> int:
        return len(self.cells)

    def only(self, rows: Any) -> "Table":
        """The same columns, with just the rows that are marked."""
        return self if rows.all() else replace(self, cells=self.cells[rows])

    @cached_property
    def columns(self) -> dict[str, Column]:
        """Each column. Beside written dates, bare numbers are dates only if the header says so."""
        columns = {header: Column(header, own) for header, own in self.cells.items()}
        dated = [column for column in columns.values() if column.dated]
        bare = [column for column in dated if column.share(r"\d+(\.\d*)?") > 0.5]
        for column in bare if bare != dated else ():
            column.dated = column.says(_OF_A_DATE)
        return columns

    def find(self, name: str) -> Column | None:
        """The column that the parameters mean by a name, whatever its case and spaces."""
        alike = {headers.header_key(header): own for header, own in reversed(self.columns.items())}
        return self.columns.get(name) or alike.get(headers.header_key(name))

    def cells_of(self, name: str) -> pd.Series:
        """The cells that the parameters mean by a name; blank ones if there is no such column."""
        column = self.find(name)
        return column.cells if column else pd.Series("", self.cells.index, cells.TEXT)

    def free(self, roles: Roles) -> list[Column]:
        """The columns that have none of these roles, and are not passed over."""
        columns = (own for header, own in self.columns.items() if header not in self.passed_over)
        return [column for column in columns if column not in roles.values()]

    def layout_for(self, shape: str, roles: dict[str, Any], **more: Any) -> Layout:
        """The layout in which each role has the column, or the list of them, in `roles`."""
        lists = {r: own if isinstance(own, list) else [own] for r, own in roles.items() if own}
        columns = {role: [getattr(c, "header", c) for c in own] for role, own in lists.items()}
        once = [r for r in ("site", "date") if r in roles and roles[r].is_written_once()]
        layout = Layout(**{"shape": shape, "columns": columns, "fill_down": once} | more)
        unused = [header for header in self.merged if header not in used_headers(layout)]
        return layout.model_copy(update={"unused": tuple(unused)})

    def lacks(self, layout: Layout) -> list[str]:
        """The headers that a layout uses, and that the table does not have."""
        return [header for header in used_headers(layout, parts=False) if not self.find(header)]

    def changed(self, how: str) -> InputError:
        """The error for a table that its saved layout no longer fits. `how` says what is new."""
        return InputError(f"{self.label} has changed since its layout was saved. {how}. {AGAIN}")

    def decide(self, **keys: Any) -> None:
        """Set more keys of the layout."""
        self.layout = self.layout.model_copy(update=keys)

    @cached_property
    def roles(self) -> Roles:
        """The first column of each role. In every shape a row's own date goes by `admitted`."""
        found = {role: self.find(own[0]) for role, own in self.layout.columns.items()}
        return {_SAME_AS.get(role, role): column for role, column in found.items() if column}

    @property
    def daily(self) -> bool:
        """Whether a row is one patient on one date."""
        return self.layout.shape in ("care_days", "midnights")

    @property
    def sites(self) -> pd.Series:
        """Each row's site, as written."""
        return own.cells if (own := self.roles.get("site")) else self.cells_of("") + self.site_name
