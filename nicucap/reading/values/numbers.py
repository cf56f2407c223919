"""Numbers as they are written: lengths of stay, counts, gestations and birth weights.

A length may be 3.5, "3,5", "84 h", "3 days 12:00:00" or "84:00". A small count may be suppressed.
"""

import re
from contextlib import suppress

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from nicucap.parameters.text import parse_count
from nicucap.reading.values.cells import each, encode, lowered

PER_DAY = {"days": 1, "hours": 24, "minutes": 1440, "seconds": 86_400}
_WORDS = {
    "days": "d day days night nights jour jours tag tage tagen dia dias dagen giorni",
    "hours": "h hr hrs hour hours heures stunden horas uren ore",
    "minutes": "min mins minute minutes minuten minutos",
    "seconds": "sec secs second seconds",
}
UNIT_WORDS = {word: unit for unit, words in _WORDS.items() for word in words.split()}

_NUMBER = re.compile(rf"([-+]?)([\d.,'’ ]*\d\.?(?:e[-+]?\d\d?)?) ?({'|'.join(UNIT_WORDS)})?")
LARGEST_SUPPRESSED = 10
"""A mark such as * hides counts up to this, at most. Publishers hide those under 5 to 11."""

_BOUND = re.compile(r"(?i)(?:(?P<below><|under|less than|fewer than)|<=|≤) ?(?P<top>\d\d?)")
_SPAN = re.compile(r"(?P<low>\d{1,3}) ?(?:-|–|to) ?(?P<top>\d{1,3})")
_MARK = re.compile(r"(?i)\*+|\[?[cs]\]?|supp(ressed)?\.?|-9{3,}")
MEASURES = ("gestation", "birth_weight")
WEEKS = (20, 46)
"""The range of a possible gestation. A judgement, wider than any live birth's."""
GRAMS = (200, 7500)
"""The range of a possible birth weight. A judgement likewise."""
GRAMS_A_POUND = 453.6


def _read_length(text: str) -> tuple[float, bool, bool]:
    """A cell's value; whether it names its unit, and so is now in days; and if it is like 1,234."""
    with suppress(ValueError, OverflowError):
        if found := _NUMBER.fullmatch(text.replace("−", "-")):
            sign, digits, unit = found.groups()
            grouped = sum(map(digits.count, ".,")) > 1 or re.search("['’ ]", digits)
            value = float(f"{sign}{parse_count(digits) if grouped else digits.replace(',', '.')}")
            three_places = value >= 1 and re.fullmatch(r"\d{1,3}[.,]\d{3}", text)
            return value / PER_DAY[UNIT_WORDS[unit or "days"]], bool(unit), bool(three_places)
        if re.fullmatch(r"-?\d+ ?[dh:][\w.,: ]*", text):
            whole = re.sub(r"(?<![\d:])(\d+)[:h](\d\d?)$", r"\1:\2:00", text)
            return pd.Timedelta(whole) / pd.Timedelta(days=1), True, False
    return np.nan, False, False


def read_lengths(cells: pa.Array, unit: str = "days") -> np.ndarray:
    """Days, from numbers or durations. `unit` is that of the cells that name none.

    Among whole hours or minutes, none of which reaches 1000, the mark in 1,234 separates thousands.
    """
    value, in_days, three_places = each(lowered(cells), _read_length, float).reshape(-1, 3).T
    others = value[(three_places == 0) & ~np.isnan(value)]
    if unit != "days" and (others > 0).any() and ((others % 1 == 0) & (others < 1000)).all():
        value = np.where(three_places, np.rint(value * 1000), value)
    return np.where(in_days, value, value / PER_DAY[unit])


def read_counts(cells: pa.Array) -> np.ndarray:
    """A column's numbers; NaN for any other cell."""
    return each(cells, parse_count, float)


def read_percentages(cells: pa.Array) -> np.ndarray:
    """A column's percentages, written as 27, 27.3% or 0.273; NaN for any other cell."""
    values = read_lengths(pc.utf8_rtrim(cells, "% "))
    return values if (values >= 3).any() else (100 * values).round(6)


def read_ranges(cells: pa.Array) -> np.ndarray:
    """The least and the most that each cell may be, as two rows. They are equal for a number.

    `<5` is 0 to 4, or 1 to 4 if zeros are shown. A mark such as * is under the least count shown.
    """
    codes, texts = encode(cells)
    numbers = np.array([parse_count(text) for text in texts], dtype=float)
    ranges = np.array([numbers, numbers])
    lowest, least_shown = int(0 in numbers), numbers[numbers > 0].min(initial=np.inf)
    for index in np.flatnonzero(np.isnan(numbers)):
        if bound := _BOUND.fullmatch(texts[index]):
            top = int(bound["top"]) - bool(bound["below"])
            ranges[:, index] = min(lowest, top), top
        elif (span := _SPAN.fullmatch(texts[index])) and int(span["low"]) < int(span["top"]):
            ranges[:, index] = int(span["low"]), int(span["top"])
        elif _MARK.fullmatch(texts[index]) and 2 < least_shown <= LARGEST_SUPPRESSED + 1:
            ranges[:, index] = lowest, least_shown - 1
    return ranges[:, codes]


def _weeks(text: str) -> float:
    """From 34, 34.5, 34+3, 34w3d or 241 days."""
    found = re.match(r"(\d{2,3})(?:$|[.,+ ]|w|d|/[47])", text)
    if not found or re.search(r"\d ?(-|–|to) ?\d\d", text):
        return np.nan
    weeks = int(found[1]) // 7 if len(found[1]) == 3 else int(found[1])
    return weeks if WEEKS[0] <= weeks <= WEEKS[1] else np.nan


def _grams(text: str, pounds: bool) -> float:
    """From 1250, "1,250 g" or 1.25."""
    found = re.fullmatch(r"(\d+(?:[.,]\d+)?)(?:g|gr|grams?|kg|lbs?)?", re.sub(r"[\s'’]", "", text))
    grams = float(found[1].replace(",", ".")) if found else np.nan
    if pounds or "lb" in text:
        grams *= GRAMS_A_POUND
    elif grams < GRAMS[1] / 1000:
        grams *= 1000
    return round(grams) if GRAMS[0] <= grams <= GRAMS[1] else np.nan


def read_measure(role: str, cells: pa.Array, header: str) -> np.ndarray:
    """Completed weeks of `gestation`, or grams of `birth_weight`; NaN where not possible."""
    if role == "gestation":
        return each(cells, lambda text: _weeks(text.lower()), np.float32)
    pounds = bool(re.search(r"(?i)lbs?\b|pound", header))
    return each(cells, lambda text: _grams(text.lower(), pounds), np.float32)
