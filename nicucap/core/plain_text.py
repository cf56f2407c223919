"""Values as a person would write them, and text that stays text inside Markdown."""

import re
import unicodedata
from numbers import Integral
from typing import Any

_UNPRINTABLE = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff\ufdd0-\ufdef\ufffe\uffff]")
_MARKUP = re.compile(r"""[\\`*_\[\]<>#$&@~^|{}"]|^[-+:=%(!]|!$""")
_LIST_NUMBER = re.compile(r"^(\w+)([.)])(?= |$)")
_CAPTIONED = re.compile(r"(?s)\A::: \{#(?:fig|tbl)-[^\n]*\n(.*)\n([^\n]+)\n\n:::\Z")
"""A table or chart with its caption last, where Quarto looks for it."""
_ONLY_FOR_QUARTO = re.compile(
    r"(?m)^:::.*|\{\{<.*?>\}\}|(?<=[)\] ])\{[#.f][^}]*\}| \(See @[\w-]+\.\)"
)


def printable(text: str) -> str:
    """The text with accents composed and control characters as spaces."""
    return unicodedata.normalize("NFC", _UNPRINTABLE.sub(" ", text))


def escaped(text: str) -> str:
    """One line of Markdown that prints as `text`, whatever punctuation it has.

    Punctuation becomes character references, since Quarto acts on some of it after a backslash.
    """
    line = re.sub(r"[ \t\n\u2028\u2029]+", " ", printable(str(text)))
    words = _MARKUP.sub(lambda mark: f"&#{ord(mark[0])};", line.lstrip(" "))
    words = _LIST_NUMBER.sub(lambda start: f"{start[1]}&#{ord(start[2])};", words)
    return " " * line.startswith(" ") + words


def div(attributes: str, *blocks: str) -> str:
    """A fenced div around the blocks that are not empty."""
    return "\n\n".join([f"::: {{{attributes}}}", *filter(None, blocks), ":::"])


def without_quarto(markdown: str) -> str:
    """Markdown without the fences, shortcodes, attributes and references that are Quarto's."""
    return _ONLY_FOR_QUARTO.sub("", _CAPTIONED.sub(r"**\2**\n\1", markdown))


def worded(value: Any) -> str:
    """A value as text. A float gets about three figures, unless it has been rounded already."""
    if type(value) is list:
        return f"[{', '.join(map(worded, value))}]"
    if not isinstance(value, float):
        return str(value).replace("-", "−") if isinstance(value, Integral) else str(value)
    if round(value, 3) != value:
        value = round(value, 0) if abs(value) >= 100 else float(f"{value:.3g}")
    is_year = value.is_integer() and 1900 <= value <= 2200
    return f"{value + 0.0:{'' if is_year else ','}.15g}".replace("-", "−")
