"""Dates and times of day as they are written, before the order of day and month is known.

A library's parser takes each date as it comes, and so reads 13/02 and 02/13 alike. Here each date
is read in every order, so that the whole column can show which is right. A million moments have
few distinct days, so the times are cut off, and each distinct day is then read once.
"""

import calendar
import re
import unicodedata
from datetime import date, timedelta
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from babel.dates import get_month_names

from nicucap.parameters.text import tidy
from nicucap.reading.values.cells import OPEN_WORDS, TEXT, each, is_among

DAY = 86_400
ORDERS = ["day_first", "month_first", "year_first"]
SERIALS = range(29_221, 73_052)
"""A spreadsheet's numbers for 1980 to 2100. Smaller ones are more likely a statistics package's,
which counts from 1960."""
LAST_SERIAL = 2_958_465
"""A spreadsheet's number for 31 December 9999, a common placeholder."""
YEARS = range(1901, 2200)
"""The years of real dates. Research databases shift dates as far as the 2100s."""
REPEATED = 3
"""An odd date that comes this often is a system's filler; twins can share a slip, so two is not
enough."""


def unaccented(text: str) -> str:
    """Text without accents, and with ordinary digits and spaces in place of wide ones."""
    return re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", text))


MONTHS = {"maerz": 3, "mrz": 3, "mrt": 3} | {
    unaccented(name.lower())[:length]: month
    for language in ("en", "fr", "de", "de_AT", "es", "pt", "it", "nl")
    for month, name in get_month_names(locale=language).items()
    for length in range(3 + name.startswith("jui"), len(name) + 1)
}
"""The months by their names, whole or cut short."""
_FILLER = re.compile(r"st|nd|rd|th|er|of|de|at|a|um|t|(mon|tue|wed|thu|fri|sat|sun)[a-z]*|[年月日]")
_ZONES = {0: "z utc gmt wet", 1: "west bst cet", 2: "cest eet", 3: "eest", 8: "awst", 9.5: "acst"}
_ZONES |= {10: "aest", 10.5: "acdt", 11: "aedt", 12: "nzst", 13: "nzdt", -2.5: "ndt", -3: "adt"}
_ZONES |= {-3.5: "nst", -4: "ast edt", -5: "est cdt", -6: "cst mdt", -7: "mst pdt", -8: "pst"}
_ZONE_HOURS = {name: hours for hours, names in _ZONES.items() for name in names.split()}
_USUAL = r"^(\D*|[\d/.-]{1,10}|[ -~]*\d[ t]\d\d?:\d[ -~]*)$"
"""A cell that needs no respelling."""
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
_BEFORE = r"^(?P<rest>.*?)(?P<hour>\d\d?)$"
_AFTER = r"^(?P<minute>\d\d?)(?::(?P<second>\d\d?)?[\d.,:]*)?(?P<rest>(?:[^\d.].*)?)$"
"""What stands on either side of a clock's first colon."""
_AFTER_CLOCK = re.compile(
    r"@(?: ?(?P<half>[ap])\.? ?m\b\.?| ?(?:h|hrs|uhr)\b)?"
    rf" ?(?P<zone>(?:{'|'.join(_ZONE_HOURS)})\b)?"
    r"(?: ?(?P<sign>[-+−])(?P<hours>\d\d?):?(?P<minutes>\d\d)?(?![\d/.-])(?: [a-z]{3,5}$)?)?"
    r"(?: ?\[.*\])?|$"
)
"""What may follow a clock, whose place is marked by @."""


def seconds_at(day: date) -> int:
    """Seconds from 1970 to the start of a date."""
    return (day - date(1970, 1, 1)).days * DAY


def as_datetimes(seconds: Any) -> pd.DatetimeIndex:
    """The times for some seconds since 1970."""
    return pd.DatetimeIndex(np.asarray(seconds, dtype=float).astype("datetime64[s]"))


def full_year(digits: str) -> int:
    """A year. Two digits are 1969 to 2068, as in POSIX's `strptime`."""
    return int(digits) if len(digits) > 2 else (int(digits) - 69) % 100 + 1969


def _spaced(digits: str) -> str:
    """20240331, 31032024, the same without its leading zero, or a spreadsheet's 45382, spaced."""
    if int(digits) in SERIALS or int(digits) == LAST_SERIAL:
        return str(date(1899, 12, 30) + timedelta(int(digits)))
    if len(digits) == 8 and int(digits[4:6]) <= 12:
        return f"{digits[:4]} {digits[4:6]} {digits[6:]}"
    return re.sub(r"^(\d\d?)(0[1-9]|[12]\d|3[01])((?:19|20|21|99)\d\d)$", r"\1 \2 \3", digits)


def _fields(text: str) -> list[tuple[int, int, int]]:
    """A date's year, month and day in each of the `ORDERS`; none if it is no date."""
    text = re.sub(r"^([0-9]{5,8})[ ,_at-]*$", lambda found: _spaced(found[1]), text)
    numbers = re.findall(r"[0-9]+", text)
    words = [word for word in re.findall(r"[^\W\d_]+|[:+@]", text) if not _FILLER.fullmatch(word)]
    if named := len(words) == 1 and words[0] in MONTHS:
        numbers.insert(1, str(MONTHS[words.pop()]))
    if words or not re.fullmatch(r"\d{4} \d\d? \d\d?|\d\d? \d\d? (\d\d){1,2}", " ".join(numbers)):
        return []
    first, middle, last = numbers
    year_first, year = (full_year(first), int(middle), int(last)), full_year(last)
    day_first = (year, int(middle), int(first))
    month_first = day_first if named else (year, int(first), int(middle))
    orders = [day_first, month_first, year_first if len(last) == 2 else day_first]
    return [year_first] * 3 if len(first) == 4 else orders


def _midnight(year: int, month: int, day: int) -> float:
    """Seconds from 1970 to the start of a date; NaN if there is no such date."""
    real = year in YEARS and 1 <= month <= 12 and 1 <= day <= calendar.monthrange(year, month)[1]
    return seconds_at(date(year, month, day)) if real else np.nan


def _read_day(text: str) -> tuple[float, ...]:
    """For a cell whose clock has been taken off: its midnight in each order; the hours that AM or
    PM adds; its seconds ahead of UTC; and whether it is blank, a round date, or out of range."""
    text = unaccented(tidy(text[:100]))
    after = next(_AFTER_CLOCK.finditer(text))
    half = {"a": 0, "p": 12}.get(after["half"], np.nan)
    hours = _ZONE_HOURS.get(after["zone"], np.nan)
    if sign := after["sign"]:
        hours = (int(after["hours"]) + int(after["minutes"] or 0) / 60) * (1 if sign == "+" else -1)
    text = _AFTER_CLOCK.sub(" ", text).strip()
    blank = text in OPEN_WORDS or bool(re.fullmatch(r"[ /.:_-]*|0[0 /.-]*", text))
    fields = [] if blank else _fields(text)
    year, *rest = fields[0] if fields else (2001, 0, 0)
    at_new_year = max(rest) <= 1 or (min(rest) == 12 and max(rest) >= 30)
    is_round = at_new_year and (year % 100 in (0, 99) or not 1970 < year <= YEARS[-1])
    is_round |= year == 9999 and rest[0] == rest[1]
    midnights = [_midnight(*own) for own in fields] or [np.nan] * 3
    return *midnights, half, 3600 * hours, blank, is_round, year not in YEARS


def _seconds(hour: Any, minute: Any, second: Any) -> np.ndarray:
    """Seconds since midnight; NaN for an impossible time."""
    seconds = hour * 3600 + minute * 60 + second
    return np.where((minute < 60) & (second <= 60) & (seconds <= DAY), seconds, np.nan)


def _part_of_day(digits: str) -> float:
    """The seconds in the digits after a serial's point, rounded to the minute if they allow it."""
    seconds, precision = float(f"0.{digits}") * DAY, DAY / 2 / 10 ** len(digits[:17])
    return round(seconds / 60) * 60 if 30 - abs(seconds % 60 - 30) <= precision else round(seconds)


def _extracted(texts: pa.Array, pattern: str) -> list[pa.Array]:
    """The groups that a pattern finds in each text, or nulls. Each distinct text is tried once."""
    encoded = texts.dictionary_encode()
    groups = pc.extract_regex(encoded.dictionary, pattern).flatten()
    return [group.take(encoded.indices) for group in groups]


def read_dates(cells: pd.Series) -> pd.DataFrame:
    """Split a column of dates, each with or without a time and a zone.

    Under each of the `ORDERS` is the date's midnight in seconds since 1970, or NaN. `seconds` is
    the time of day (NaN if impossible), and `offset` the zone's seconds ahead of UTC. `timed` says
    that a time is written, `blank` that no date is, and `filler` that it is one such as 31/12/9999.
    """
    texts = pc.utf8_lower(pa.table({"text": cells})["text"].cast("string").combine_chunks())
    if not pc.all(pc.match_substring_regex(texts, _USUAL)).as_py():
        texts = pc.utf8_normalize(texts, "NFKC")
        for pattern, standard in _RESPELT.items():
            texts = pc.replace_substring_regex(texts, pattern, standard)
    halves = pc.split_pattern(pc.binary_join_element_wise(texts, "", ":"), ":", max_splits=1)
    before, hour = _extracted(pc.list_element(halves, 0), _BEFORE)
    *clock, after = _extracted(pc.utf8_rtrim(pc.list_element(halves, 1), ":"), _AFTER)
    serial, part = pc.extract_regex(texts, r"^(?P<day>\d{1,7})[.,](?P<part>\d+)$").flatten()
    rest = pc.binary_join_element_wise(before, after, "@")
    days = pd.Series(pc.coalesce(rest, serial, texts), dtype=TEXT)
    *midnights, half, offset, blank, is_round, remote = each(days, _read_day).reshape(-1, 8).T
    hour, *clock = (np.asarray(pc.utf8_lpad(own, 1, "0").cast("double")) for own in (hour, *clock))
    hour = np.select([np.isnan(half), hour <= 12, half == 12], [hour, hour % 12 + half, hour], 99)
    timed, part = np.asarray(rest.is_valid()), pd.Series(part.fill_null("0"), dtype=TEXT)
    seconds = np.where(timed, _seconds(hour, *clock), each(part, _part_of_day))
    codes = days.factorize()[0]
    filler = (is_round > 0) | ((remote > 0) & (np.bincount(codes)[codes] >= REPEATED))
    # A spreadsheet shows its day zero, a common placeholder, as 00:00. Any other time lacks a date.
    blank = (blank > 0) & ~(timed & (seconds != 0))
    found = {"seconds": seconds, "offset": offset, "timed": timed, "blank": blank, "filler": filler}
    return pd.DataFrame(dict(zip(ORDERS, midnights, strict=True)) | found, cells.index)


def is_date(cells: pd.Series) -> np.ndarray:
    """Whether each cell is a real date in some order."""
    return np.isfinite(read_dates(cells)[ORDERS].to_numpy()).any(axis=1)


def order_votes(dates: pd.DataFrame) -> tuple[pd.Series, pd.Series, pd.Series]:
    """The cells that can only be day first, only month first, and either."""
    day, month = (dates[order].mask(dates["filler"]) for order in ORDERS[:2])
    return day.notna() & month.isna(), month.notna() & day.isna(), (day - month).abs() > 0


def read_times(cells: pd.Series) -> pd.DataFrame:
    """The `seconds` (0 if blank, NaN if unreadable), `offset` and `timed` of a column of times.

    Plain numbers are parts of a day if all are under 1, hours if all are under 25, else as 1430.
    """
    times, blank = read_dates(cells), is_among(cells, OPEN_WORDS)
    plain = cells.where(cells.str.fullmatch(r"\d{1,6}([.,]\d+)?"))
    numbers = plain.str.replace(",", ".").astype(float)
    top = (numbers // 1).quantile(0.9, interpolation="higher")
    digits = np.rint(numbers * 10_000) if top <= 24 else numbers // 1 * (100 if top <= 2400 else 1)
    own = _seconds(digits // 10_000, digits // 100 % 100, digits % 100)
    own = own if top else times["seconds"].where(numbers < 1)
    return times.assign(seconds=times["seconds"].where(times["timed"] | blank, own), timed=~blank)
