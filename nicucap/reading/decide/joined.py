"""Columns made from several: a date from its parts, or a count that is a sum.

Such a column's header is those of its parts with " + " between them. That is also how the
parameters name one, so after this module it is a column like any other.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from nicucap.parameters.text import parse_count
from nicucap.reading.decide.grid import Grid
from nicucap.reading.decide.headers import DATE_PARTS, PLUS, date_part
from nicucap.reading.values.cells import OPEN_WORDS, column, encode, is_among
from nicucap.reading.values.numbers import read_ranges


def _as_part(cells: pa.Array) -> pa.Array:
    """A part of a date with its numbers written plainly, so that 3.0 is 3, and NA is blank."""
    codes, texts = encode(cells)
    texts = ["" if text.lower() in OPEN_WORDS else text for text in texts]
    plain = [text if (n := parse_count(text)) is None else f"{n:g}" for text in texts]
    return column(plain).take(codes)


def _date(parts: Sequence[pa.Array]) -> pa.Array:
    """A date from its year, month and day, and perhaps its hour and minute."""
    texts = list(map(_as_part, parts))
    year = pc.replace_substring_regex(texts[0], r"^(\d)$", r"0\1")
    year = pc.replace_substring_regex(year, r"^([0-6]\d)$", r"20\1")
    year = pc.replace_substring_regex(year, r"^(\d\d)$", r"19\1")
    cells = pc.binary_join_element_wise(year, *texts[1:3], "-")
    if len(texts) == 3:
        return cells
    clock = pc.binary_join_element_wise(texts[3], texts[4] if len(texts) > 4 else "00", ":")
    return pc.if_else(pc.equal(texts[3], ""), cells, pc.binary_join_element_wise(cells, clock, " "))


def _sum(parts: Sequence[pa.Array]) -> pa.Array:
    """The sum of some counts. A suppressed part makes it a range."""
    blank = np.array([is_among(cells, OPEN_WORDS) for cells in parts])
    low, high = np.where(blank[:, None], 0, [read_ranges(cells) for cells in parts]).sum(axis=0)
    texts = [f"{a:g}" if a == b else f"{a:g}-{b:g}" for a, b in zip(low, high, strict=True)]
    return pc.if_else(blank.all(axis=0), "", column(texts))


def _dates_in_parts(grid: Grid) -> list[tuple[str, str]]:
    """The joined header of each set of columns such as `adm_year`, `adm_month` and `adm_day`."""
    stems: dict[str, dict[str, str]] = {}
    for header in grid.free({}):
        if (found := date_part(header)) and header not in grid.dated:
            stems.setdefault(found[1], {})[found[0]] = header
    return [
        ("date", PLUS.join(own[p] for p in DATE_PARTS[: 5 if "hour" in own else 3] if p in own))
        for own in stems.values()
        if own.keys() >= {"year", "month", "day"} and grid.distinct(own["day"]) > 7
    ]


def with_joined_columns(grid: Grid, named: Sequence[tuple[str, str]]) -> Grid:
    """The grid with the joined columns that are `named`, and any other dates in parts."""

    def joined(grid: Grid, wanted: Sequence[tuple[str, str]]) -> Grid:
        for role, name in wanted:
            headers = [header for part in name.split(PLUS) if (header := grid.find(part))]
            added = role in ("occupied", "available", "free")
            if not grid.find(name) and len(headers) == name.count(PLUS) + 1 > 2 - added:
                cells = (_sum if added else _date)([grid.cells[header] for header in headers])
                grid = replace(grid, cells={**grid.cells, PLUS.join(headers): cells})
        return grid

    grid = joined(grid, named)
    return joined(grid, _dates_in_parts(grid))
