"""Columns of text, and the words, ids and numbers that are written in them.

A length may be 3.5, "3,5", "84 h", "3 days 12:00:00" or "84:00". A small count may be suppressed.
"""

import re
from collections.abc import Callable, Collection
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from nicucap.core.errors import InputError
from nicucap.parameters.text import listing, name_key, nearest, parse_count

TEXT = pd.StringDtype("pyarrow", na_value=np.nan)
_BLANK_WORDS = {"", "na", "n/a", "n.a.", "<na>", "nan", "nat", "null", "(null)", "<null>", "none"}
_BLANK_WORDS |= {"nil", "\\n", "(blank)", "-", "--", "---", "–", "—", "."}
MISSING_WORDS = _BLANK_WORDS | {"#n/a", "#value!", "#ref!", "#name?", "#num!", "#div/0!", "#null!"}
"""What stands for no value. A spreadsheet's errors are among them, but never mean "still in"."""
OPEN_WORDS = _BLANK_WORDS | {
    *("open", "current", "ongoing", "active", "inpatient", "in-patient", "admitted", "pending"),
    *("still in", "still admitted", "still inpatient", "still in unit", "still in hospital"),
    *("not discharged", "not yet discharged", "in unit", "in hospital", "in house", "in-house"),
    *("current inpatient", "infinity", "tbd"),
}
ROUNDED = r"\d[.,]\d+[eE]\+\d+"
"""What a spreadsheet makes of a long number."""

PER_DAY = {"days": 1, "hours": 24, "minutes": 1440, "seconds": 86_400}
_WORDS = {
    "days": "d day days night nights jour jours tag tage tagen dia dias dagen giorni",
    "hours": "h hr hrs hour hours heures stunden horas uren ore",
    "minutes": "min mins minute minutes minuten minutos",
    "seconds": "sec secs second seconds",
}
UNIT_WORDS = {word: unit for unit, words in _WORDS.items() for word in words.split()}
_NUMBER = re.compile(rf"([-+]?)([\d.,'’ ]*\d\.?(?:e[-+]?\d\d?)?)\+? ?({'|'.join(UNIT_WORDS)})?")
LARGEST_SUPPRESSED = 10
"""A mark such as * hides counts up to this, at most. Publishers hide those under 5 to 11."""
MEASURES = ("gestation", "birth_weight")
WEEKS = (20, 46)
"""The range of a possible gestation. A judgement, wider than any live birth's."""
GRAMS = (200, 7500)
"""The range of a possible birth weight. A judgement likewise."""
GRAMS_A_POUND = 453.6


def as_cells(texts: Any) -> pd.Series:
    """Texts as a column, without outer spaces or the ="007" that guards a spreadsheet's cell."""
    cells = pd.Series(texts, dtype=TEXT).str.strip(" \t\r\n\xa0\u200b\ufeff\x1a\x00")
    guarded = cells.str.startswith('="').any()
    return cells.str.replace('^="(.*)"$', r"\1", regex=True) if guarded else cells


def each(cells: pd.Series, read: Callable[[str], Any], dtype: Any = float) -> Any:
    """What `read` makes of each cell. It is called once for each distinct text."""
    codes, texts = cells.factorize()
    return (pd.array if dtype is TEXT else np.array)(list(map(read, texts.tolist())), dtype)[codes]


def is_among(cells: pd.Series, words: set[str]) -> pd.Series:
    """Whether each cell is one of some lower-case words."""
    return cells.str.lower().isin(words)


def value_key(text: str) -> str:
    """A value without its case or spaces, or the ".0" of a whole number, for comparing."""
    return name_key(text).removesuffix(".0")


def not_found(lacks: str, name: str, among: Collection[str]) -> InputError:
    """The error for a name in the parameters that is not `among` those in the file."""
    advice = f'Did you mean "{close}"?' if (close := nearest(name, among)) else "Correct it."
    return InputError(f'{lacks} "{name}". It has: {listing(filter(None, among), 40)}. {advice}')


def find_among(name: str, among: Collection[str], lacks: str) -> str:
    """The one entry that is `name`, or else that is `name` with a footnote after it."""
    key = name_key(name)
    noted = [own for own in among if re.match(rf"{re.escape(key)}[\[(*]", name_key(own))]
    if len(found := [own for own in among if name_key(own) == key] or noted) != 1:
        raise not_found(f"{lacks} single" if found else lacks, name, among)
    return found[0]


def id_codes(cells: pd.Series) -> pd.Series:
    """A number for each id. Filler such as 0000, or words among numbers, is NaN."""
    codes, ids = cells.str.lower().str.replace(" ", "").str.removesuffix(".0").factorize()
    filler = ids.str.fullmatch(rf"0+|9{{5,}}|x+|\*+|\?+|-1|unknown|{ROUNDED}")
    filler |= ids.isin(MISSING_WORDS)
    numbered = ids.str.contains(r"\d|^[a-f]+$")
    if numbered[~filler].sum() >= 0.98 * (~filler).sum() - 2 and 2 * numbered.sum() >= len(ids):
        filler |= ~numbered
    return pd.Series(codes, cells.index).mask(filler[codes])


def _read_length(text: str) -> tuple[float, bool, bool]:
    """A cell's value; whether it names its unit, and so is now in days; and if it is like 1,234.

    A cap, such as ">30" or "30+", is read as 30, and is then found by how many stays share it.
    "<1" is a stay of no nights.
    """
    with suppress(ValueError, OverflowError):
        if found := _NUMBER.fullmatch(text.replace("−", "-").lstrip(">≥= ")):
            sign, digits, unit = found.groups()
            grouped = sum(map(digits.count, ".,")) > 1 or re.search("['’ ]", digits)
            value = float(f"{sign}{parse_count(digits) if grouped else digits.replace(',', '.')}")
            three_places = value >= 1 and re.fullmatch(r"\d{1,3}[.,]\d{3}", text)
            return value / PER_DAY[UNIT_WORDS[unit or "days"]], bool(unit), bool(three_places)
        if re.fullmatch(r"-?\d+ ?[dh:][\w.,:+ ]*", text):
            whole = re.sub(r"(?<![\d:])(\d+)[:h](\d\d?)$", r"\1:\2:00", text)
            return pd.Timedelta(whole) / pd.Timedelta(days=1), True, False
    return 0 if re.match(r"< ?1(?![\d.,])", text) else np.nan, False, False


def read_lengths(cells: pd.Series, unit: str | None = None) -> np.ndarray:
    """Days, from numbers or durations. `unit` is that of the cells that name none, if not days.

    Among whole hours or minutes, none of which reaches 1000, the mark in 1,234 separates thousands.
    """
    texts, per_day = cells.str.normalize("NFKC").str.lower(), PER_DAY[unit or "days"]
    value, in_days, three_places = each(texts, _read_length).reshape(-1, 3).T
    others = value[(three_places == 0) & ~np.isnan(value)]
    if per_day > 1 and (others > 0).any() and ((others % 1 == 0) & (others < 1000)).all():
        value = np.where(three_places, np.rint(value * 1000), value)
    return np.where(in_days, value, value / per_day)


def read_ranges(cells: pd.Series) -> np.ndarray:
    """The least and the most that each count may be, as two rows. They are equal for a number.

    `<5` is 0 to 4, or 1 to 4 if zeros are shown. A mark such as * is under the least count shown.
    """
    shown = each(cells, parse_count)
    lowest, hidden = int(0 in shown), shown[shown > 0].min(initial=np.inf) - 1

    def bounds(text: str) -> tuple[float | None, float | None]:
        if bound := re.fullmatch(r"(?i)(?:(<|under|less than|fewer than)|<=|≤) ?(\d\d?)", text):
            top = int(bound[2]) - bool(bound[1])
            return min(lowest, top), top
        if span := re.fullmatch(r"(\d{1,3}) ?(?:-|–|to) ?(\d{1,3})", text):
            return (int(span[1]), int(span[2])) if int(span[1]) < int(span[2]) else (None, None)
        marked = re.fullmatch(r"(?i)\*+|\[?[cs]\]?|supp(ressed)?\.?|-9{3,}", text)
        return (lowest, hidden) if marked and 1 < hidden <= LARGEST_SUPPRESSED else (None, None)

    return np.where(np.isnan(shown), each(cells, bounds).reshape(-1, 2).T, shown)


def _weeks(text: str) -> float:
    """From 34, 34.5, 34+3, 34w3d or 241 days."""
    found = re.match(r"(?!.*\d ?(?:-|–|to) ?\d\d)(\d{2,3})(?:$|[.,+ wd]|/[47])", text)
    weeks = int(found[1]) // (7 if len(found[1]) == 3 else 1) if found else np.nan
    return weeks if WEEKS[0] <= weeks <= WEEKS[1] else np.nan


def _grams(text: str, pounds: bool) -> float:
    """From 1250, "1,250 g" or 1.25."""
    number = r"(\d+[.,]?\d*(?:e[-+]?\d\d?)?)(?:g|gr|grams?|kg|lbs?)?"
    found = re.fullmatch(number, re.sub(r"[\s'’]", "", text))
    grams = float(found[1].replace(",", ".")) if found else np.nan
    grams *= GRAMS_A_POUND if pounds or "lb" in text else 1000 if grams < GRAMS[1] / 1000 else 1
    return round(grams) if GRAMS[0] <= grams <= GRAMS[1] else np.nan


def read_measure(role: str, cells: pd.Series, header: str) -> np.ndarray:
    """Completed weeks of `gestation`, or grams of `birth_weight`; NaN where not possible."""
    texts, pounds = cells.str.normalize("NFKC").str.lower(), re.search(r"(?i)lbs?\b|pound", header)
    return each(texts, _weeks if role == "gestation" else lambda text: _grams(text, bool(pounds)))
