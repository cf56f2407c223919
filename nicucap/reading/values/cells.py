"""Columns of text and of ids, and the words that stand for no value."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

NOBODY = -1
"""The code of a row that has no id, site, origin or reason."""
ROUNDED = r"(?i)^\d[.,]\d+e\+\d+$"
"""What a spreadsheet makes of a long number."""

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


def id_codes(cells: pa.Array) -> np.ndarray:
    """A code for each id. Filler such as 0000, or words among numbers, is `NOBODY`."""
    if not pc.max(pc.binary_length(cells)).as_py():
        return np.full(len(cells), NOBODY, dtype=np.int32)
    cells = pc.replace_substring_regex(pc.utf8_lower(cells), r"\s|\.0$", "")
    encoded = cells.dictionary_encode()
    codes, texts = encoded.indices.to_numpy(), encoded.dictionary
    filler = matches(texts, rf"^(0+|9{{5,}}|x+|\*+|\?+|-1|unknown)$|{ROUNDED}")
    filler |= is_among(texts, MISSING_WORDS)
    numbered = matches(texts, r"\d|^[a-f]+$")
    if numbered[~filler].sum() >= 0.98 * (~filler).sum() - 2 and numbered.mean() >= 0.5:
        filler |= ~numbered
    return np.where(filler[codes], NOBODY, codes)


def names_of(codes: pd.Series, names: Sequence[str], nobody: Any = "") -> np.ndarray:
    """The name behind each code, or `nobody` for `NOBODY`."""
    return np.array([*names, nobody], dtype=object)[codes.to_numpy(dtype=int)]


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


def lowered(cells: pa.Array) -> pa.Array:
    """Cells in lower case, with ordinary digits and spaces in place of wide or unbreaking ones."""
    plain = pc.all(pc.string_is_ascii(cells)).as_py()
    return pc.utf8_lower(cells if plain else pc.utf8_normalize(cells, "NFKC"))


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
