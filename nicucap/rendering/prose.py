"""Changes to the prose in Markdown, which leave its code and formulas alone."""

import re
from collections.abc import Callable

from nicucap.core.blocks import capital
from nicucap.core.plain_text import escaped

FORMULA = r"(?s:\$\$.*?\$\$)|\$(?=\S)[^$\n]*(?<=\S)\$(?!\d)"
SMALL_BRACES = str.maketrans("{}", "\ufe5b\ufe5c")
"""These stand for the braces in users' text until a filter puts them back. Quarto runs a shortcode
in a title, an alt text or a block of code however it is escaped."""


def in_prose(pattern: str, change: Callable[[re.Match[str]], str], markdown: str) -> str:
    """As `re.sub`, outside code and formulas."""
    either = rf"(?P<code>(?s:```.*?```)|`[^`]*`|{FORMULA})|{pattern}"
    return re.sub(either, lambda found: found["code"] or change(found), markdown)


def reworded(markdown: str, words: dict[str, str]) -> str:
    """Markdown with patient(s) and bed(s) as `words` calls them, and "a" or "an" to suit."""

    def swap(found: re.Match[str]) -> str:
        if not (new := words.get((found["old"] or "").lower())):
            return found[0]
        article = found["a"] and found["a"][0] + ("n " if re.match("(?!uni)[aeiou]", new) else " ")
        return (article or "") + escaped(capital(new) if found["old"][0].isupper() else new)

    labels_and_links = r"(?:[@#]\w|\b(?:fig|tbl)-)[\w-]*|\]\([^)]*\)"
    return in_prose(
        rf"{labels_and_links}|\b(?i:(?P<a>a )?(?P<old>patients?|beds?))\b", swap, markdown
    )
