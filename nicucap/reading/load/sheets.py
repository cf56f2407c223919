"""A grid of text cells, whatever kind of file it came from, and the limits on its size."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from nicucap.core.errors import InputError
from nicucap.parameters.text import tidy
from nicucap.reading.values.cells import trimmed

# The limits keep a file within a laptop's memory. docs/data.md lists them.
MAX_ROWS = 5_000_000
MAX_BYTES = 1_000_000_000
MAX_COLUMNS = 16_384
MAX_CELLS = 250_000_000
HEAD_ROWS = 200
"""The first rows, among which the header must be. No title block is longer."""
CHUNK_ROWS = 500
"""Rows held as Python objects at one time."""
_ROW = pa.list_(pa.string())

Head = list[list[str]]
"""A sheet's first rows."""


@dataclass(frozen=True, eq=False)
class Body:
    """Some columns of the rows under a header, without the blank rows."""

    rows: np.ndarray
    """Row numbers as a spreadsheet would show them."""
    columns: Mapping[int, pa.Array]
    misaligned: np.ndarray
    """The row has something beyond the header's last cell."""
    merged: Mapping[int, np.ndarray] = field(default_factory=dict)
    """For a column, the rows whose cell is merged with the one above and has taken its value."""

    def only(self, chosen: np.ndarray) -> "Body":
        """Some of the rows."""
        columns = {i: cells.filter(chosen) for i, cells in self.columns.items()}
        merged = {i: marked[chosen] for i, marked in self.merged.items()}
        return Body(self.rows[chosen], columns, self.misaligned[chosen], merged)


@dataclass(frozen=True, eq=False)
class Sheet:
    """A text file, a typed table or one sheet of a workbook."""

    path: Path
    form: str
    head: Head
    load: Callable[[int, Sequence[int]], Body]
    """Takes the header's position in `head`, and the positions of the columns wanted."""
    name: str | None = None
    guessed_encoding: str | None = None
    height: int = 0
    """The number of rows, titles and blank ones included."""
    hidden: Sequence[int] = ()
    """The numbers of the rows that a workbook hides."""
    filtered: bool = False

    @property
    def label(self) -> str:
        """What to call it in a message."""
        return f"{self.path.name} (sheet {self.name})" if self.name else self.path.name


def too_large(name: str, what: str, limit: int) -> InputError:
    """The refusal of input past a size limit."""
    return InputError(
        f"{name} is too large: it is over the limit of {limit:,} {what}. "
        "Export only the stays and columns that are needed, as CSV."
    )


def _body(
    columns: Sequence[pa.Array], head: Head, first_row: int, header: int, wanted: Sequence[int]
) -> Body:
    """The `wanted` columns of the rows under the row at position `header`."""
    under = [cells[header + 1 :] for cells in columns]
    filled, beyond = np.zeros((2, len(under[0])), dtype=bool)
    for position, cells in enumerate(under):
        has_text = pc.binary_length(cells).to_numpy() > 0
        filled |= has_text
        beyond |= has_text & (position >= len(head[header]))
    rows = np.arange(len(filled), dtype=np.int32) + first_row + header + 1
    body = Body(rows, {position: under[position] for position in wanted}, beyond)
    return body if filled.all() else body.only(filled)


def from_rows(
    path: Path, form: str, rows: Iterable[Sequence[str]], first_row: int = 1, **more: Any
) -> Sheet:
    """A sheet from rows of any lengths. `more` has the other fields of a `Sheet`."""
    stream = iter(rows)
    first = list(islice(stream, HEAD_ROWS))
    blocks, size = [pa.array(first, _ROW)], 0
    while chunk := list(islice(stream, CHUNK_ROWS)):
        blocks.append(pa.array(chunk, _ROW))
        if (size := size + blocks[-1].nbytes) > 2 * MAX_BYTES:
            raise too_large(path.name, "bytes of text", MAX_BYTES)
    table = pa.concat_arrays(blocks)
    del blocks
    starts, lengths = table.offsets.to_numpy()[:-1], table.value_lengths().to_numpy()
    height, width = len(table), int(lengths.max(initial=1))
    if width > MAX_COLUMNS:
        raise too_large(path.name, "columns", MAX_COLUMNS)
    if width * height > MAX_CELLS:
        raise too_large(path.name, "cells", MAX_CELLS)
    places = (pa.array(starts + position, mask=lengths <= position) for position in range(width))
    columns = [trimmed(table.values.take(own)) for own in places]
    head = [list(map(tidy, row)) for row in first]
    return Sheet(path, form, head, partial(_body, columns, head, first_row), height=height, **more)
