"""Which level of care a code, a word or a header means."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from nicucap.core.errors import InputError
from nicucap.parameters.extract import Columns, Reading
from nicucap.parameters.text import listing, name_key
from nicucap.reading.values.cells import MISSING_WORDS, each

USUAL_LEVELS = ("intensive", "high_dependency", "special")
BLANK, UNKNOWN_CODE = -1, -2

_STANDARD = (
    r"intensive|ic|icu|itu|nicu|nic|xa01z?|0?174",
    r"highdependency|highdep|hd|hdu|hdc|xa02z?|0?173",
    r"special|sc|scu|scbu|scn|xa03z?|0?172",
    r"normal|transitional|nc|tc|xa0[45]z?|0?17[01]",
)
"""The four standard levels, highest first, as words, HRG codes and US revenue codes."""
NUMBERINGS = {
    "bapm": {"1": 0, "2": 1, "3": 2, "4": 3, "5": 3},
    "nhs": {"3": 0, "2": 1, "1": 2, "0": 3},
    "us": {"4": 0, "3": 1, "2": 2, "1": 3},
}
"""The standard level of each bare number: in BAPM's categories and the HRGs, in the NHS Data
Dictionary's levels of care, and in US billing."""
_TRANSITIONAL = re.compile(r"(level)?\d?(neonatal)?(tcu?|transitional(care)?(unit)?)\d?").fullmatch
_PADDING = r"(neonatal)?criticalcare(?=[a-z]{2})|with(out)?externalcarer|neonatal|care|hrg|bapm"
_DAY_COUNT = r"(numberof|noof|num|total)?(days(of|in|at|on)?(?P<after>.+)|(?P<before>.+?)days?)"
_NUMBER = r"(?:[np]?icu)?(?:level|l)?0?(?P<number>[0-5]|i{1,3}|iv)(?:[np]?icu)?"


def plain(text: str) -> str:
    """Only the letters and digits of a code or header."""
    return re.sub(r"[\W_]", "", name_key(text).removesuffix(".0"))


def bare_number(text: str) -> str | None:
    """The 0 to 5 in a cell such as "2", "02", "Level II" or "NICU Level 2"; else None."""
    found = re.fullmatch(_NUMBER, plain(text))
    return found and {"i": "1", "ii": "2", "iii": "3", "iv": "4"}.get(found[1], found[1])


def standard_level(text: str) -> int | None:
    """The position in `_STANDARD` of the level that a label names, such as "1 - Intensive care".

    "NICU Level 1" names none: it is the lowest level in some countries and the highest in others.
    """
    word = re.sub(r"20[01]1", "", plain(text))
    if hrg := re.fullmatch(r"hrg0?([1-5])", word):
        return NUMBERINGS["bapm"][hrg[1]]
    if "level" in word and bare_number(text) in ("0", "1", "2"):
        return None
    word = re.sub(_PADDING, "", word)
    if re.search(r"level2intensive|intensivelevel2", word):
        return 1  # England's hospital episode statistics define this as high dependency.
    if re.search(r"level1intensivemaximal", word):
        return 0
    word = re.sub(r"^(level)?\d(?=[a-z]{2})|(?<=[a-z]{2})(level)?\d$", "", word)
    return next((i for i, words in enumerate(_STANDARD) if re.fullmatch(words, word)), None)


def _counted_label(header: str) -> str:
    """The "ic" of a header such as "IC days" or "Days in IC"; empty for any other header."""
    found = re.fullmatch(_DAY_COUNT, re.sub(r"20[01]1", "", plain(header)))
    return (found["after"] or found["before"]) if found else ""


@dataclass(frozen=True)
class LevelScheme:
    """The levels that are planned, highest first, and what the parameters say of their codes."""

    names: Sequence[str]
    columns: Columns
    reading: Reading

    def __post_init__(self) -> None:
        stated = {
            "columns.level_days": self.columns.level_days,
            "reading.level_codes": self.reading.level_codes,
        }
        for key, names in stated.items():
            for name in names:
                if self.named(name) is None:
                    raise InputError(
                        f'`{key}` has "{name}", but the levels are {listing(self.names)}. '
                        "Correct it, or list your own levels under `levels`."
                    )

    def named(self, text: str) -> int | None:
        """The level with this name."""
        return next((i for i, name in enumerate(self.names) if plain(name) == plain(text)), None)

    def _from_standard(self, standard: int | None) -> int | None:
        """The planned level for a standard one. One that is not planned takes the next cot up."""
        own = [standard_level(name) for name in self.names]
        if standard is None:
            return None
        if None in own:
            fits = len(own) in (3, 4) and not self.reading.level_codes
            return min(standard, len(own) - 1) if fits else None
        return max((i for i, at in enumerate(own) if at is not None and at <= standard), default=0)

    def level_of(self, text: str, numbering: str | None = None) -> int | None:
        """The level that a cell means. A bare number needs a `numbering`."""
        for name, codes in self.reading.level_codes.items():
            if plain(text).lstrip("0") in (plain(code).lstrip("0") for code in codes):
                return self.named(name)
        for name in (text, f"level {text}"):
            if (own := self.named(name)) is not None:
                return own
        if numbering and (number := bare_number(text)):
            return self._from_standard(NUMBERINGS[numbering].get(number))
        return self._from_standard(standard_level(text))

    def counted_in(self, header: str) -> int | None:
        """The level whose days a column counts."""
        for name, headers in self.columns.level_days.items():
            if plain(header) in map(plain, headers):
                return self.named(name)
        label = _counted_label(header)
        return self.level_of(label) if label and not self.columns.level_days else None

    def _is_transitional(self, text: str) -> bool:
        """Whether a label is transitional care, and the parameters plan no cots for that."""
        names = [*self.names, *(code for own in self.reading.level_codes.values() for code in own)]
        planned = plain(text) in map(plain, names) or any(
            map(_TRANSITIONAL, map(plain, self.names))
        )
        return bool(_TRANSITIONAL(plain(text))) and not planned

    def is_off_unit(self, header: str) -> bool:
        """Whether a column counts days of transitional care, which is given beside the mother."""
        return not self.columns.level_days and self._is_transitional(_counted_label(header))

    def numbering(self, header: str) -> str | None:
        """The key of `NUMBERINGS` for a column of levels, if the parameters or its header say."""
        if self.reading.level_numbers or self.reading.level_codes:
            return self.reading.level_numbers
        if re.search("bapm|hrg", plain(header)):
            return "bapm"
        return "us" if re.search("revenue|revcode", plain(header)) else None

    def read(self, cells: pa.Array, numbering: str | None) -> np.ndarray:
        """Each cell's level, or `BLANK` or `UNKNOWN_CODE`. Transitional care is past the lowest."""

        def level(text: str) -> int:
            if text.lower() in MISSING_WORDS:
                return BLANK
            if self._is_transitional(text):
                return len(self.names)
            found = self.level_of(text, numbering)
            return UNKNOWN_CODE if found is None else found

        return each(cells, level, np.int8)
