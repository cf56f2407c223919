"""Dates and times of day as they are written, before the order of day and month is known.

A library's parser takes each date as it comes, and so reads 13/02 and 02/13 alike. Here the numbers
stay in their written order, so that the whole column can show which is the day. A million moments
have few distinct days, so the times are cut off, and each distinct day is then read once.
"""

import re
import string
import unicodedata
from dataclasses import dataclass
from datetime import date, timedelta
from enum import IntEnum

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from babel.dates import get_month_names

from nicucap.parameters.text import tidy
from nicucap.reading.values.cells import OPEN_WORDS, each, is_among, lowered, matches

DAY = 86_400
EXCEL_EPOCH = date(1899, 12, 30)
SERIALS = (29_221, 73_051)
"""1980 to 2100. Smaller numbers are more likely a statistics package's, which counts from 1960."""
LAST_SERIAL = 2_958_465
"""A spreadsheet's number for 31 December 9999, a common placeholder."""


def _unaccented(text: str) -> str:
    return "".join(c for c in unicodedata.normalize("NFD", text) if not unicodedata.combining(c))


MONTHS = {"maerz": 3, "mrz": 3, "mrt": 3} | {
    _unaccented(name.lower())[:length]: month
    for language in ("en", "fr", "de", "de_AT", "es", "pt", "it", "nl")
    for month, name in get_month_names(locale=language).items()
    for length in range(3 + name.startswith("jui"), len(name) + 1)
}
"""The months by their names, whole or cut short."""
_FILLER = re.compile(r"st|nd|rd|th|er|of|de|at|a|um|t|(mon|tue|wed|thu|fri|sat|sun)[a-z]*|[年月日]")
_ZONE_HOURS = (
    {"z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "bst": 1, "cet": 1, "cest": 2, "eet": 2}
    | {"eest": 3, "nst": -3.5, "ndt": -2.5, "ast": -4, "adt": -3, "est": -5, "edt": -4, "cst": -6}
    | {"cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7, "aest": 10, "aedt": 11, "acst": 9.5}
    | {"acdt": 10.5, "awst": 8, "nzst": 12, "nzdt": 13}
)
_RESPELT = {
    r"\s+(at |- )?": " ",
    r"^(\d{8})[t _]?(\d\d)(\d\d)(\d\d)?(?:\.\d+)?(\D|$)": r"\1 \2:\3:\4\5",  # 20240331T1430
    r"^(\d+[-/.]\w+[-/.]\d+)[ t](\d\d)(\d\d)(\d\d)?([^\d:]|$)": r"\1 \2:\3:\4\5",  # 31/03/24 1430
    r"([\d,][ t])(\d\d?)\.(\d\d)(?:\.(\d\d)(?:[.,]\d+)?)?([^\d.]|$)": r"\1\2:\3:\4\5",  # 14.30
    r"(\d)h(\d\d)": r"\1:\2",  # 14h30
    r"(\d{4}|[a-z]{3}\d\d):(\d\d?:)": r"\1 \2",  # 31MAR24:14:30:00
    r"(^| )(\d\d?) ?([ap])\.?m\b": r"\1\2:00 \3m",  # 2 pm
}
"""Other ways to write a time of day, and how to make each like 14:30."""
_MARK = "⏲"
"""Stands in a cell where its clock was."""
_AFTER_CLOCK = re.compile(
    rf"{_MARK}(?: ?(?P<half>[ap])\.? ?m\b\.?| ?(?:h|hrs|uhr)\b)?"
    rf" ?(?P<zone>(?:{'|'.join(_ZONE_HOURS)})\b)?"
    r"(?: ?(?P<sign>[-+−])(?P<hours>\d\d?):?(?P<minutes>\d\d)?(?![\d/.-])(?: [a-z]{3,5}$)?)?"
    r"(?: ?\[.*\])?"
)


class Kind(IntEnum):
    """What a cell turned out to be, and so what its three fields are."""

    BLANK = 0
    UNREADABLE = 1
    MACHINE = 2
    """Year, month, day: ISO, or a spreadsheet's own date."""
    NAMED = 3
    """Year, month, day, from a month's name and a whole year."""
    NAMED_SHORT = 4
    """As 01-Feb-03: a number, the month, a number."""
    NUMERIC = 5
    """As 01/02/2003 or 01/02/03: three numbers in the order written."""


@dataclass(frozen=True, eq=False)
class Written:
    """A column of dates, split into fields."""

    kind: np.ndarray
    fields: np.ndarray
    seconds: np.ndarray
    """Since midnight; NaN for an impossible time."""
    offset: np.ndarray
    """Seconds ahead of UTC; NaN where no zone is given."""
    timed: np.ndarray
    """A time of day is written, if only 00:00."""


def split_days(days: np.ndarray) -> np.ndarray:
    """The years, months and days of some dates."""
    months = days.astype("datetime64[M]")
    count = months.astype(int)
    return np.stack([count // 12 + 1970, count % 12 + 1, (days - months).astype(int) + 1])


def _numbers(texts: pa.Array, pattern: str) -> np.ndarray:
    """The number that a pattern's group finds in each text: 0 if empty, and NaN if no match."""
    search = re.compile(pattern).search
    return each(texts, lambda text: int(own[1] or 0) if (own := search(text)) else np.nan, float)


def _seconds(hour: np.ndarray, minute: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Seconds since midnight; NaN for an impossible time."""
    seconds = hour * 3600 + minute * 60 + second
    return np.where((minute < 60) & (second <= 60) & (seconds <= DAY), seconds, np.nan)


def _after_clock(text: str) -> tuple[float, float]:
    """The hours that AM or PM adds, and the seconds ahead of UTC; each NaN if not written."""
    if not (found := _AFTER_CLOCK.search(tidy(text))):
        return np.nan, np.nan
    hours = _ZONE_HOURS.get(found["zone"], np.nan)
    if found["sign"]:
        hours = int(found["hours"]) + int(found["minutes"] or 0) / 60
        hours *= 1 if found["sign"] == "+" else -1
    return {"a": 0, "p": 12}.get(found["half"], np.nan), 3600 * hours


def _split_clocks(texts: pa.Array) -> tuple[pa.Array, np.ndarray, np.ndarray, np.ndarray]:
    """The texts without their clocks, and the `seconds`, `offset` and `timed` of a `Written`."""
    is_usual = matches(texts, r"^\D*$|\d[ t]\d\d?:\d").all()
    for pattern, standard in () if is_usual else _RESPELT.items():
        texts = pc.replace_substring_regex(texts, pattern, standard)
    halves = pc.split_pattern(pc.binary_join_element_wise(texts, "", ":"), ":", max_splits=1)
    before, after = (pc.utf8_rtrim(pc.list_element(halves, side), ":") for side in (0, 1))
    timed = pc.not_equal(after, "")
    hour = _numbers(pc.utf8_slice_codeunits(before, -3), r"(?<![\d+])(\d\d?)$")
    following = pc.utf8_slice_codeunits(after, 0, 5)
    minute, second = _numbers(following, r"^(\d\d?)(?![\d.])"), _numbers(following, r"^\d+:?(\d*)")
    around = pc.utf8_rtrim(before, string.digits), pc.utf8_ltrim(after, f"{string.digits}:.,")
    rest = pc.if_else(timed, pc.binary_join_element_wise(*around, _MARK), texts)
    half, offset = each(rest, _after_clock, np.float32).reshape(-1, 2).T
    hour = np.select([np.isnan(half), hour <= 12, half == 12], [hour, hour % 12 + half, hour], 99)
    return rest, np.where(timed, _seconds(hour, minute, second), 0), offset, np.asarray(timed)


def _parts_of_days(texts: pa.Array) -> np.ndarray:
    """The fraction of each number in seconds, rounded to the minute if its digits allow that."""
    found = pc.extract_regex(texts, r"^\d{1,7}[.,](?P<part>\d{1,17})\d*$")
    digits = pc.struct_field(found, "part").fill_null("0")
    scale = 10.0 ** pc.utf8_length(digits).to_numpy()
    seconds = digits.cast(pa.float64()).to_numpy() / scale * DAY
    minute = np.rint(seconds / 60) * 60
    return np.where(np.abs(seconds - minute) <= DAY / 2 / scale, minute, np.rint(seconds))


def _from_digits(digits: str) -> tuple[int, ...]:
    """Read 20240331, 31032024, the same without its leading zero, or a spreadsheet's 45382."""
    if SERIALS[0] <= int(digits) <= SERIALS[1] or int(digits) == LAST_SERIAL:
        return Kind.MACHINE, *(EXCEL_EPOCH + timedelta(int(digits))).timetuple()[:3]
    if len(digits) == 8 and int(digits[4:6]) <= 12:
        return Kind.MACHINE, int(digits[:4]), int(digits[4:6]), int(digits[6:])
    if len(digits) == 8 or re.fullmatch(r"\d(0[1-9]|[12]\d|3[01])(19|20|21)\d\d", digits):
        return Kind.NUMERIC, int(digits[:-6]), int(digits[-6:-4]), int(digits[-4:])
    return Kind.UNREADABLE, 0, 0, 0


def _read_day(text: str) -> tuple[int, ...]:
    """The kind and three fields of a cell whose clock has been taken off."""
    text = _unaccented(_AFTER_CLOCK.sub(" ", tidy(text[:100]))).strip()
    if text in OPEN_WORDS or re.fullmatch(r"[ /.:_-]*|0[0 /.-]*", text):
        return Kind.BLANK, 0, 0, 0
    if found := re.fullmatch(r"([0-9]{5,8})[ ,_at-]*", text):
        return _from_digits(found[1])
    digits = re.findall(r"[0-9]+", text)
    numbers, widths = list(map(int, digits)), "".join(str(min(len(own), 9)) for own in digits)
    words = [word for word in re.findall(r"[^\W\d_]+", text) if not _FILLER.fullmatch(word)]
    if len(words) == 1 and (month := MONTHS.get(words[0])):
        if widths in ("12", "21", "22"):
            return Kind.NAMED_SHORT, numbers[0], month, numbers[1]
        if widths in ("14", "24", "41", "42"):
            day, year = numbers if widths.endswith("4") else numbers[::-1]
            return Kind.NAMED, year, month, day
    if not words and re.fullmatch("4[12][12]|[12][12][24]", widths):
        return Kind.MACHINE if widths[0] == "4" else Kind.NUMERIC, *numbers
    return Kind.UNREADABLE, 0, 0, 0


def read_dates(cells: pa.Array) -> Written:
    """Split a column of dates, each with or without a time and a zone."""
    encoded = cells.dictionary_encode()
    texts, codes = lowered(encoded.dictionary), encoded.indices.to_numpy()
    days, seconds, offset, timed = _split_clocks(texts)
    if matches(days, r"^\d+[.,]\d+$").any():
        seconds += _parts_of_days(days)
        days = pc.replace_substring_regex(days, r"^(\d+)[.,]\d+$", r"\1")
    kind, *fields = each(days, _read_day, np.int16).reshape(-1, 4).T
    # A spreadsheet shows its day zero, a common placeholder, as 00:00. Any other time lacks a date.
    kind[(kind == Kind.BLANK) & timed & (seconds != 0)] = Kind.UNREADABLE
    return Written(*(own[..., codes] for own in (kind, np.array(fields), seconds, offset, timed)))


def share_of_dates(cells: pa.Array) -> float:
    """How many of some cells look like dates."""
    written = read_dates(cells)
    year = written.fields.max(axis=0, initial=0)
    plausible = (year < 100) | ((year >= 1900) & (year < 2200)) | (year == 9999)
    dated = (written.kind > Kind.UNREADABLE) & plausible & (written.fields[1] <= 31)
    return float(dated.mean()) if len(cells) else 0.0


def read_times(cells: pa.Array) -> tuple[np.ndarray, np.ndarray]:
    """Seconds since midnight (0 if blank, NaN if unreadable) and offsets, from a column of times.

    Plain numbers are parts of a day if all are under 1, hours if all are under 25, else as 1430.
    """
    texts = lowered(cells)
    _, seconds, offset, timed = _split_clocks(texts)
    plain = pc.extract_regex(texts, r"^(?P<number>\d{1,6}(?:[.,]\d+)?)$")
    numbers = pc.replace_substring(pc.struct_field(plain, "number"), ",", ".")
    numbers = numbers.cast(pa.float64()).to_numpy(zero_copy_only=False)
    top = 0 if np.isnan(numbers).all() else np.nanquantile(numbers // 1, 0.9, method="higher")
    digits = np.rint(numbers * 10_000) if top <= 24 else numbers // 1 * (100 if top <= 2400 else 1)
    own = _seconds(digits // 10_000, digits // 100 % 100, digits % 100)
    own = own if top else np.where(numbers < 1, _parts_of_days(texts), np.nan)
    return np.where(timed | is_among(cells, OPEN_WORDS), seconds, own), offset
