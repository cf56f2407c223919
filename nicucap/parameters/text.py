"""Text as people save and type it: encodings, names and counts."""

import difflib
import re
import unicodedata
from collections.abc import Iterable

import chardet

ENCODINGS = (
    *("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp850", "mac_roman"),
    *("cp1250", "cp1251", "cp1252", "cp1253", "cp1255", "cp1256", "cp932"),
    *("cp949", "gb18030", "big5"),
)
"""Those in which Windows and spreadsheets save text."""
NEARLY_AS_LIKELY = 0.8
"""A table has too few accents to tell code pages well apart. So UTF-8 or Western European is taken
if it scores this share of the best. That reads Tromsø and Genève rightly, and Łódź too."""
_CONTROLS = re.compile(r"\x1b\[[\d;]*m|[\x00-\x08\x0e-\x1b\x7f\xad\u200b\u200e\u200f\u2060\ufeff]")


def encoding_of(data: bytes) -> str:
    """The likeliest encoding of a file's bytes."""
    found = chardet.detect_all(
        data.rstrip(b"\x1a"),
        max_bytes=len(data) + 1,
        include_encodings=ENCODINGS,
        compat_names=False,
    )
    least = NEARLY_AS_LIKELY * found[0]["confidence"]
    likely = [one["encoding"] or "utf-8" for one in found if one["confidence"] >= least]
    return next((usual for usual in ("utf-8", "cp1252") if usual in likely), likely[0])


def tidy(text: str) -> str:
    """Text with single spaces, composed accents and nothing invisible."""
    spaced = " ".join(_CONTROLS.sub("", text).split())
    return unicodedata.normalize("NFC", spaced)


def name_key(name: str) -> str:
    """A name without its case, spaces, or style of dashes and quotes, for comparing."""
    plain = unicodedata.normalize("NFKC", tidy(name)).casefold().replace(" ", "")
    return plain.translate(str.maketrans("‘’‐‑–—", "''----"))


def nearest(name: str, choices: Iterable[str]) -> str | None:
    """The choice that `name` is most likely a slip for."""
    keyed = {name_key(choice): choice for choice in choices}
    key = name_key(name)
    close = difflib.get_close_matches(key, keyed, n=1, cutoff=0.6)
    close = close or [other for other in keyed if len(key) > 2 and key in other]
    return keyed[close[0]] if close else None


def listing(names: Iterable[str], most: int = 20) -> str:
    """Names for a message, cut short if there are many."""
    every = [name[:60] for name in names]
    more = f" and {len(every) - most} more" if len(every) > most else ""
    return ", ".join(every[:most]) + more


def parse_count(text: str) -> float | None:
    """A count of people, in which 15,234, 15.234, 15 234 and 15'234 are all the same."""
    text = tidy(text)
    grouped = re.fullmatch(r"([1-9]\d{0,2}([,. '’])(?:\d{2,3}\2)*\d{3})(?:(?!\2)[.,](\d+))?", text)
    if grouped:
        return float(f"{grouped[1].replace(grouped[2], '')}.{grouped[3] or 0}")
    if re.fullmatch(r"\d+([.,]\d+)?([eE]\+?0?\d)?", text):
        return float(text.replace(",", "."))
    return None
