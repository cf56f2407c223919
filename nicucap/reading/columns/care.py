"""The columns that describe a baby and its care. None is needed, so none is taken on a guess."""

import re
from collections.abc import Mapping, Sequence

import numpy as np
import pyarrow as pa

from nicucap.errors import InputError
from nicucap.reading.care.scheme import Scheme, plain
from nicucap.reading.values.cells import sample
from nicucap.reading.values.lengths import read_lengths
from nicucap.reading.values.newborns import read_measure

MEASURES = ("gestation", "birth_weight")
_HEADERS = {
    "gestation": r"(birth|baby)?(gest[a-z]*|ega|ga|weeks(of)?gestation)"
    r"(at)?(birth|delivery)?(in)?(completed)?(weeks?|wks?|days)?",
    "birth_weight": r"(baby|infant)?(birthw(eigh|g)?t|bwt?|weightatbirth)(in)?(g|grams?|kg|lbs?)?",
}
_NOT_AT_BIRTH = r"correct|disch|admi|current|band|group|cat|diab|hypert"


def care_role(header: str) -> str | None:
    """The role that a header suggests."""
    if re.search(_NOT_AT_BIRTH, plain(header)):
        return None
    return next(
        (role for role, form in _HEADERS.items() if re.fullmatch(form, plain(header))), None
    )


def measure_columns(headers: Sequence[str], cells: Mapping[int, pa.Array]) -> dict[str, int]:
    """For gestation and birth weight, the column in which most values are possible."""
    chosen = {}
    for role in MEASURES:
        shares = {
            i: np.isfinite(read_measure(role, some, headers[i])).mean()
            for i in cells
            if care_role(headers[i]) == role and len(some := sample(cells[i]))
        }
        if shares and max(shares.values()) > 0.5:
            chosen[role] = max(shares, key=shares.__getitem__)
    return chosen


def day_count_columns(
    headers: Sequence[str], cells: Mapping[int, pa.Array], scheme: Scheme, label: str
) -> dict[int, int]:
    """The level whose days each column counts. One such column alone is a length of stay."""
    levels = {i: level for i in cells if (level := scheme.counted_in(headers[i])) is not None}
    found = {plain(headers[i]) for i in levels}
    stated = [header for own in scheme.columns.level_days.values() for header in own]
    if stated:
        absent = [header for header in stated if plain(header) not in found]
        if absent and levels:
            raise InputError(
                f'`columns.level_days` has "{absent[0]}", but {label} has no such column. '
                "Correct or remove it."
            )
        return levels
    # An export may count the same days by HRG, and by the 2001 and 2011 definitions.
    for mark in ("2011", "hrg|xa0"):
        marked = {i: level for i, level in levels.items() if re.search(mark, plain(headers[i]))}
        if len(set(marked.values())) > 1:
            levels = marked
    levels = {
        i: level
        for i, level in levels.items()
        if not len(some := sample(cells[i])) or np.isfinite(read_lengths(some).value).mean() > 0.5
    }
    return levels if len(set(levels.values())) > 1 else {}
