"""Columns of text, and a fast way to read the digits in them.

A cell's shape is its text with every digit made 0. A million dates have a handful of shapes, so
each shape is worked out once and the digits of all its cells are then read by position.
"""

import unicodedata
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from nicucap.parameters.text import tidy

SAMPLE_CELLS = 400
"""Enough cells to judge a column by: a share is then known to about 5 points."""
_BLANK_WORDS = frozenset(
    {"", "na", "n/a", "n.a.", "<na>", "nan", "nat", "null", "(null)", "<null>", "none"}
    | {"nil", "\\n", "(blank)", "-", "--", "---", "–", "—", "."}
)
MISSING_WORDS = _BLANK_WORDS | {"#n/a", "#value!", "#ref!", "#name?", "#num!", "#div/0!", "#null!"}
"""What stands for no value. A spreadsheet's errors are among them, but never mean "still in"."""
OPEN_WORDS = _BLANK_WORDS | {
    *("open", "current", "ongoing", "active", "inpatient", "in-patient", "admitted", "pending"),
    *("still in", "still admitted", "still inpatient", "still in unit", "still in hospital"),
    *("not discharged", "not yet discharged", "in unit", "in hospital", "in house", "in-house"),
    *("current inpatient", "infinity", "tbd"),
}
_ZERO = ord("0")


@dataclass(frozen=True, eq=False)
class Shape:
    """The cells of a column that differ only in their digits."""

    text: str
    """In lower case, with single spaces."""
    rows: np.ndarray
    _data: np.ndarray
    _starts: np.ndarray
    _digits: list[int]

    def number(self, span: tuple[int, int]) -> np.ndarray:
        """The whole number that each cell has in this span of `text`; 0 for an empty span."""
        before, count = self.text.count("0", 0, max(span[0], 0)), self.text.count("0", *span)
        value = np.zeros(len(self.rows), dtype=np.int64)
        for position in self._digits[before : before + count]:
            value = value * 10 + (self._data[self._starts + position] - _ZERO)
        return value

    def fraction(self, span: tuple[int, int]) -> np.ndarray:
        """The same digits, read as those after a decimal mark."""
        digits = min(span[1] - span[0], 17)
        return self.number((span[0], span[0] + digits)) / 10.0**digits


def shapes(cells: pa.Array) -> Iterator[Shape]:
    """A column's cells, grouped by shape."""
    if not len(cells):
        return
    if not pc.all(pc.string_is_ascii(cells)).as_py():
        cells = column([unicodedata.normalize("NFKC", text) for text in cells.to_pylist()])
    _, offsets, content = cells.buffers()
    starts = np.frombuffer(offsets, dtype=np.int32, count=cells.offset + len(cells) + 1)
    data = np.frombuffer(content or b"", dtype=np.uint8)
    zeroed = np.where(data - np.uint8(_ZERO) < 10, np.uint8(_ZERO), data)
    buffers = [None, offsets, pa.py_buffer(zeroed)]
    masked = pa.Array.from_buffers(pa.string(), len(cells), buffers, offset=cells.offset)
    codes, texts = encode(masked)
    order = np.argsort(codes, kind="stable")
    for text, rows in zip(texts, np.split(order, np.bincount(codes).cumsum()[:-1]), strict=True):
        digits = [index for index, byte in enumerate(text.encode()) if byte == _ZERO]
        yield Shape(tidy(text).lower(), rows, data, starts[cells.offset + rows], digits)


def encode(cells: pa.Array) -> tuple[np.ndarray, list[str]]:
    """Each cell's position among the column's distinct texts, and those texts."""
    encoded = cells.dictionary_encode()
    return encoded.indices.to_numpy(), encoded.dictionary.to_pylist()


def each(cells: pa.Array, read: Callable[[str], Any], dtype: Any = None) -> np.ndarray:
    """What `read` makes of each cell. It is called once for each distinct text."""
    codes, texts = encode(cells)
    return np.array([read(text) for text in texts], dtype=dtype)[codes]


def is_among(cells: pa.Array, words: frozenset[str]) -> np.ndarray:
    """Whether each cell is one of some lower-case words."""
    found = pc.is_in(pc.utf8_lower(cells), value_set=pa.array(words, pa.string()))
    return found.to_numpy(zero_copy_only=False)


def matches(cells: pa.Array, pattern: str) -> np.ndarray:
    """Whether each cell holds a regular expression."""
    return pc.match_substring_regex(cells, pattern).to_numpy(zero_copy_only=False)


def sample(cells: pa.Array) -> pa.Array:
    """Cells that hold something, from all through a column."""
    filled = np.flatnonzero(pc.binary_length(cells).to_numpy())
    filled = filled[:: len(filled) // (100 * SAMPLE_CELLS) + 1]
    filled = filled[~is_among(cells.take(filled), OPEN_WORDS)]
    return cells.take(filled[:: len(filled) // SAMPLE_CELLS + 1])


def column(texts: list[str] | tuple[str, ...]) -> pa.Array:
    """Texts as a column."""
    return trimmed(pa.array(texts, pa.string()))


def trimmed(cells: pa.Array) -> pa.Array:
    """Cells without outer spaces, or the ="007" that keeps a spreadsheet from converting them."""
    cells = pc.utf8_trim(cells.fill_null(""), " \t\r\n\xa0\u200b\ufeff\x1a\x00")
    if pc.any(pc.starts_with(cells, '="')).as_py():
        return pc.replace_substring_regex(cells, '^="(.*)"$', r"\1")
    return cells


def filled_down(cells: pa.Array) -> pa.Array:
    """A column in which each blank cell takes the value above it."""
    return pc.fill_null_forward(pc.if_else(pc.equal(cells, ""), None, cells)).fill_null("")
