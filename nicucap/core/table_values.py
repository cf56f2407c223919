"""A table as plain values, and how its numbers and dates are printed."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import Any

Value = str | int | float | None
"""A cell. In a column whose format is "date", a date is its ISO string."""

_PATTERNS = {
    "0": ",.0f",
    "0.0": ",.1f",
    "0.00": ",.2f",
    "0.000": ",.3f",
    "+0": "+,.0f",
    "+0.0": "+,.1f",
    "0%": ",.0%",
    "0.0%": ",.1%",
    "+0%": "+,.0%",
    "+0.0%": "+,.1%",
    "year": ".0f",
    "p": ".3f",
    "general": ".3g",
}
NUMBER_FORMATS = tuple(_PATTERNS)
_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
_LIKE_A_NUMBER = re.compile(r"[<>≤≥±+−–-]?\s?[$£€]?\d[\d,.]*\s?%?(\s?(–|to|\()[\d\s,.%+−–()-]+)?")
_NUMBER = re.compile(r"[-+−]?(0|[1-9][\d,]*)(\.\d+)?%?")
_AS_PYTHON = str.maketrans("−", "-", ",")


@dataclass(frozen=True)
class Column:
    """`format` is one of `NUMBER_FORMATS`, "date" or "text"."""

    name: str
    format: str
    values: list[Value]


@dataclass(frozen=True)
class Printed:
    """A column as the reader sees it."""

    header: str
    cells: list[str]
    right: bool


@dataclass(frozen=True)
class Grid:
    """Columns of values. `joined` maps a header to a template and the columns that fill it."""

    columns: list[Column]
    joined: dict[str, tuple[str, list[str]]] = field(default_factory=dict)
    missing: str = "–"

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> "Grid":
        """The inverse of `dataclasses.asdict`."""
        return cls([Column(**c) for c in data["columns"]], data["joined"], data["missing"])

    @classmethod
    def from_text(cls, rows: list[list[str]]) -> "Grid":
        """A table that is already printed. Its header is the first row of the full width."""
        header, *body = (row for row in rows if len(row) == max(map(len, rows)))
        columns = []
        for name, *cells in zip(header, *body, strict=True):
            if not name and all(re.fullmatch(r"(?!(19|20)\d\d$)\d+", cell) for cell in cells):
                continue  # A frame's row numbers.
            if cells and all(_NUMBER.fullmatch(cell) for cell in cells):
                values = [float(c.translate(_AS_PYTHON).replace("%", "e-2")) for c in cells]
                format = re.sub(r"\d", "0", re.sub(r"^[^.%]*", "0", cells[0]))
                columns.append(Column(name, format if format in _PATTERNS else "0.000", [*values]))
            else:
                columns.append(Column(name, "text", [*cells]))
        return cls(columns)

    def printed(self) -> list[Printed]:
        """The columns as text, each joined group at the place of its first column."""
        by_name = {column.name: column for column in self.columns}
        starts = {names[0]: header for header, (_, names) in self.joined.items()}
        absorbed = {name for _, names in self.joined.values() for name in names}
        printed: list[Printed] = []
        for column in self.columns:
            if column.name in starts:
                header = starts[column.name]
                template, names = self.joined[header]
                group = [by_name[name] for name in names]
            elif column.name in absorbed:
                continue
            else:
                header, template, group = column.name, "{}", [column]
            cells = [self._cell(template, group, row) for row in range(len(column.values))]
            right = column.format in _PATTERNS or (bool(printed) and self._figures(cells))
            printed.append(Printed(header, cells, right and (bool(printed) or _counts(column))))
        return printed

    def _cell(self, template: str, group: list[Column], row: int) -> str:
        texts = [print_value(column.values[row], column.format) for column in group]
        if all(text is None for text in texts):
            return self.missing
        return template.format(*(self.missing if text is None else text for text in texts))

    def _figures(self, cells: list[str]) -> bool:
        given = [cell for cell in cells if cell and cell != self.missing]
        return bool(given) and all(_LIKE_A_NUMBER.fullmatch(cell) for cell in given)


def _counts(column: Column) -> bool:
    """Whether a first column holds amounts rather than the rows' names."""
    return column.format not in ("year", "text", "date")


def print_value(value: Value, format: str) -> str | None:
    """One cell as text; None if it is missing."""
    if value is None:
        return None
    if isinstance(value, str):
        day = as_date(value) if format == "date" else None
        return f"{day.day} {_MONTHS[day.month - 1]} {day.year}" if day else value
    if format == "p" and value < 0.001:
        return "<0.001"
    text = f"{value:{_PATTERNS.get(format, 'g')}}"
    if not re.search("[1-9]", text):
        text = text.lstrip("+-")
    return text.replace("-", "−")


def as_printed(number: float, format: str) -> float:
    """A number with no more digits than its format prints, which could give away its base."""
    text = f"{number:{_PATTERNS.get(format, 'g')}}"
    return float(text.translate(_AS_PYTHON).replace("%", "e-2")) + 0.0


def as_date(text: str) -> date | None:
    """The date that an ISO string stands for, if it is one."""
    try:
        return date.fromisoformat(text) if re.fullmatch(r"\d{4}-\d\d-\d\d", text) else None
    except ValueError:
        return None


def default_format(name: str, values: Sequence[Value]) -> str:
    """A format that shows about three figures of a typical value in the column."""
    numbers = [value for value in values if isinstance(value, int | float)]
    if not numbers:
        return "text"
    if all(number == math.floor(number) for number in numbers):
        years = re.search(r"(?<![a-z])year$", name.lower()) and min(numbers) >= 1900
        return "year" if years and max(numbers) <= 2200 else "0"
    sizes = sorted(abs(number) for number in numbers if number)
    typical = sizes[(len(sizes) - 1) // 2]
    steps = ((1000, "0"), (10, "0.0"), (0.1, "0.00"), (0.005, "0.000"))
    fallback = "general" if sizes[-1] < 1000 else "0.000"
    return next((format for least, format in steps if typical >= least), fallback)
