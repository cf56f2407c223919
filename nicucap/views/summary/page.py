"""What page one has room for, and what it must own up to."""

import math
from collections.abc import Mapping

from nicucap.core.blocks import Block, Note, Table, Text
from nicucap.parameters.schema import Parameters

LETTERS_A_LINE, LETTERS_A_CELL, MOST_LINES = 105, 22, 34
"""Measured on the shipped theme. `MOST_LINES` of prose and table leave room for the chart."""
CENSUS_KEYS = {
    "census",
    "census_columns",
    "keep_ended_sites",
    "reading",
    "beds",
    "risk",
    "pressure",
}
CENSUS_KEYS |= {"format_version", "report", "words", "seed", "suppress_below", "costs", "decision"}


def _lines(part: Block | str | None) -> float:
    """About how many lines of the printed page a part takes, with the space after it."""
    if isinstance(part, Table):
        return 4 + sum(math.ceil(len(str(n)) / LETTERS_A_CELL) + 0.2 for n in part.frame.iloc[:, 0])
    if isinstance(part, Note) and isinstance(part.text, list):
        return 2 + sum(map(_lines, part.text))
    text = f"{part.lead or ''} {part.text}" if isinstance(part, Text) else part
    return math.ceil(len(text) / LETTERS_A_LINE) + 0.4 if isinstance(text, str) else 0


def has_room_for_chart(page: Mapping[str, Block | None]) -> bool:
    """Whether these parts of page one leave room for its chart."""
    return sum(map(_lines, page.values())) <= MOST_LINES


def unused_keys(params: Parameters) -> list[str]:
    """The parameters that were set, but that only stays could answer."""
    usual = Parameters()
    keys = [key for key in Parameters.model_fields if key not in CENSUS_KEYS]
    unused = [key for key in keys if getattr(params, key) != getattr(usual, key)]
    for key in ("at", "over"):
        if getattr(params.risk, key) != getattr(usual.risk, key):
            unused.append(f"risk.{key}")
    return ["beds by level" if key == "beds_by_level" else key for key in unused]
