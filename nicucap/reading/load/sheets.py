"""A grid of text cells, whatever kind of file it came from, and the limits on its size."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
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
class Sheet:
    """A text file, a typed table or one sheet of a workbook."""

    path: Path
    form: str
    head: Head
    columns: Sequence[pa.Array]
    """All the cells, titles and blank rows included."""
    first_row: int = 1
    """The number that a user would give the first row."""
    name: str | None = None
    guessed_encoding: str | None = None
    hidden: Sequence[int] = ()
    """The numbers of the rows that a workbook hides."""
    filtered: bool = False
    merged: Sequence[tuple[int, int, int]] = ()
    """The column, first row and last row, from 0, of each of a workbook's merged cells."""

    @property
    def label(self) -> str:
        """What to call it in a message."""
        return f"{self.path.name} (sheet {self.name})" if self.name else self.path.name

    def under(self, header: int) -> tuple[np.ndarray, np.ndarray]:
        """The positions of the rows under a header that are not blank, and whether each of them
        has something beyond the header's last cell."""
        filled = np.array([pc.not_equal(cells, "") for cells in self.columns])
        at = header + 1 + np.flatnonzero(filled[:, header + 1 :].any(axis=0))
        return at, np.asarray(filled[len(self.head[header]) :, at].any(axis=0))

    def sources(self, column: int, header: int) -> np.ndarray:
        """The row that has each row's value in a column: its own, or the top of its merged cell."""
        rows = np.arange(len(self.columns[column]))
        for position, first, last in self.merged:
            if position == column and first > header:
                rows[first : last + 1] = first
        return rows


def too_large(name: str, what: str, limit: int) -> InputError:
    """The refusal of input past a size limit."""
    return InputError(
        f"{name} is too large: it is over the limit of {limit:,} {what}. "
        "Export only the stays and columns that are needed, as CSV."
    )


def from_rows(path: Path, form: str, rows: Iterable[Sequence[str]], **more: Any) -> Sheet:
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
    if (width := int(lengths.max(initial=1))) > MAX_COLUMNS:
        raise too_large(path.name, "columns", MAX_COLUMNS)
    if width * len(table) > MAX_CELLS:
        raise too_large(path.name, "cells", MAX_CELLS)
    places = (pa.array(starts + position, mask=lengths <= position) for position in range(width))
    columns = [trimmed(table.values.take(own)) for own in places]
    return Sheet(path, form, [list(map(tidy, row)) for row in first], columns, **more)
