"""A grid of text cells, whatever kind of file it came from, and the limits on its size."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path

import pandas as pd
import pyarrow as pa

from nicucap.core.errors import InputError
from nicucap.parameters.text import tidy
from nicucap.reading.values.cells import as_cells

# The limits keep a file within a laptop's memory. docs/data.md lists them.
MAX_ROWS = 5_000_000
MAX_BYTES = 1_000_000_000
MAX_COLUMNS = 16_384
MAX_CELLS = 250_000_000
HEAD_ROWS = 200
"""The first rows, among which the header must be. No title block is longer."""


@dataclass(eq=False)
class Sheet:
    """A text file, a typed table or one sheet of a workbook."""

    path: Path
    form: str
    head: list[list[str]]
    """The first rows, each as long as it was written."""
    cells: pd.DataFrame
    """By the row numbers that a user sees. A cell that is merged with the one above is NaN."""
    name: str = ""
    guessed_encoding: str = ""
    hidden: Sequence[int] = ()
    """The numbers of the rows that a workbook hides."""

    @property
    def label(self) -> str:
        """What to call it in a message."""
        return f"{self.path.name} (sheet {self.name})" if self.name else self.path.name

    def under(self, header: int) -> tuple[pd.DataFrame, pd.Index]:
        """The rows under the header at some position that are not blank, and the numbers of those
        with something beyond the header's last cell. A merged cell's rows all have its value."""
        cells, width = self.cells.iloc[header + 1 :], len(self.head[header])
        filled = cells.notna() & (cells != "")
        cells = cells.iloc[:, :width].ffill().fillna("")[filled.any(axis=1)]
        return cells, filled.index[filled.iloc[:, width:].any(axis=1)]


def check_limit(name: str, size: int, limit: int, what: str) -> None:
    """Refuse input that is past a limit."""
    if size > limit:
        advice = "Export only the stays and columns that are needed, as CSV."
        raise InputError(f"{name} is too large: it is over the limit of {limit:,} {what}. {advice}")


def from_rows(path: Path, form: str, rows: Iterable[Sequence[str]], first_row: int = 1) -> Sheet:
    """A sheet from rows of any lengths. They are taken in batches, which bounds the memory."""
    head, parts, size = list(islice(stream := iter(rows), HEAD_ROWS)), list[pd.DataFrame](), 0
    chunks = chain([head], iter(lambda: list(islice(stream, 500)), []))
    arrays = (pa.array(own, pa.list_(pa.string())) for own in chunks)
    while batch := list(islice(arrays, 200)):
        table = pa.concat_arrays(batch)
        starts, lengths = table.offsets.to_numpy()[:-1], table.value_lengths().to_numpy()
        width = max([lengths.max(initial=1), *(part.shape[1] for part in parts)])
        check_limit(path.name, (size := size + table.nbytes) // 2, MAX_BYTES, "bytes of text")
        check_limit(path.name, width, MAX_COLUMNS, "columns")
        check_limit(path.name, width * sum(len(own) for own in [table, *parts]), MAX_CELLS, "cells")
        places = (pa.array(starts + at, mask=lengths <= at) for at in range(width))
        parts.append(pd.concat([as_cells(table.values.take(at)) for at in places], axis=1))
    cells, top = pd.concat(parts, ignore_index=True).fillna(""), [[*map(tidy, row)] for row in head]
    return Sheet(path, form, top, cells.set_axis(cells.index + first_row))
