"""Lengths of stay as they are written: 3.5, "3,5", "84 h", "3 days 12:00:00" or "84:00"."""

import re
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from nicucap.reading.values.cells import OPEN_WORDS, Shape, shapes

PER_DAY = {"days": 1, "hours": 24, "minutes": 1440, "seconds": 86_400}
UNIT_WORDS = {
    word: unit
    for unit, words in {
        "days": "d day days night nights jour jours tag tage tagen dia dias dagen giorni",
        "hours": "h hr hrs hour hours heures stunden horas uren ore",
        "minutes": "min mins minute minutes minuten minutos",
        "seconds": "sec secs second seconds",
    }.items()
    for word in words.split()
}

_NUMBER = re.compile(
    r"(?P<whole>0{1,3}(?P<group>[,. '’])000(?:(?P=group)000)*(?=(?!(?P=group))[.,]0)"
    r"|0{1,3}(?:[ '’]000)+|0{0,12})"
    r"(?:(?P<mark>[.,])(?P<part>0*))?(?:e(?P<sign>[-+]?)(?P<power>00?))? ?(?P<unit>[a-z]+)?"
)
_DURATION = re.compile(
    r"(?:(?P<days>0{1,5}) ?d(?:ays?)?,? ?)?"
    r"(?:(?P<hours>0{1,6})(?::| ?h(?:ours?|rs?)? ?)"
    r"(?:(?P<minutes>00?)(?: ?m(?:in)?|:(?P<seconds>00)(?:\.0+)?)?)?)?"
)


@dataclass(frozen=True, eq=False)
class Lengths:
    """A column of lengths of stay."""

    value: np.ndarray
    """NaN if blank or unreadable."""
    in_days: np.ndarray
    """The cell names its own unit, and `value` has been turned into days."""
    blank: np.ndarray
    three_places: np.ndarray
    """The cell is like 1,234, and has been read as a decimal."""


def _read_number(shape: Shape, found: re.Match[str], into: Lengths) -> None:
    value = shape.number(found.span("whole")) + shape.fraction(found.span("part"))
    value *= 10.0 ** (shape.number(found.span("power")) * (-1 if found["sign"] == "-" else 1))
    into.value[shape.rows] = value / PER_DAY[UNIT_WORDS[found["unit"] or "days"]]
    into.in_days[shape.rows] = bool(found["unit"])
    if re.fullmatch(r"0{1,3}[.,]000", shape.text):
        into.three_places[shape.rows] = value >= 1


def read_lengths(cells: pa.Array) -> Lengths:
    """Read a column of numbers or durations, with either decimal mark."""
    size = len(cells)
    lengths = Lengths(np.full(size, np.nan), *(np.zeros(size, dtype=bool) for _ in range(3)))
    for shape in shapes(cells):
        start = int(shape.text.startswith(("-", "−", "+")))
        if shape.text in OPEN_WORDS:
            lengths.blank[shape.rows] = True
        elif "0" not in shape.text:
            continue
        elif (found := _NUMBER.fullmatch(shape.text, start)) and found["unit"] in (
            None,
            *UNIT_WORDS,
        ):
            _read_number(shape, found, lengths)
        elif found := _DURATION.fullmatch(shape.text, start):
            parts = [shape.number(found.span(unit)) / per_day for unit, per_day in PER_DAY.items()]
            lengths.value[shape.rows], lengths.in_days[shape.rows] = sum(parts), True
        if shape.text.startswith(("-", "−")):
            lengths.value[shape.rows] *= -1
    return lengths


def in_days(lengths: Lengths, unit: str) -> np.ndarray:
    """Days, given the unit of the cells that name none.

    Among whole hours or minutes, none of which reaches 1000, the mark in 1,234 separates thousands.
    """
    value = lengths.value
    others = value[~lengths.three_places & ~np.isnan(value)]
    if unit != "days" and (others > 0).any() and ((others % 1 == 0) & (others < 1000)).all():
        value = np.where(lengths.three_places, np.rint(value * 1000), value)
    return np.where(lengths.in_days, value, value / PER_DAY[unit])
