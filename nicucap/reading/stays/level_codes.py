"""Which level of care a code, a word or a header means. A level is its position, highest first.

Transitional care is given beside the mother, off the unit. Its level is one past the lowest.
"""

import re

import numpy as np
import pandas as pd

from nicucap.parameters.text import listing
from nicucap.reading.job import NOTABLE_SHARE, Answer, Job
from nicucap.reading.tables.table import Table
from nicucap.reading.values import cells as values

BLANK, UNKNOWN_CODE = -1, -2
_STANDARD = (
    r"intensive|ic|icu|itu|nicu|nic|xa01z?|0?174",
    r"highdependency|highdep|hd|hdu|hdc|xa02z?|0?173",
    r"special|sc|scu|scbu|scn|xa03z?|0?172",
    r"normal|transitional|nc|tc|xa0[45]z?|0?17[01]",
)
"""The four standard levels, highest first, as words, HRG codes and US revenue codes."""
NUMBERINGS = {"bapm": "12345", "nhs": "3210", "us": "4321"}
"""The bare numbers, highest level first: in BAPM's categories and the HRGs, in the NHS Data
Dictionary's levels of care, and in US billing."""
_TRANSITIONAL = re.compile(r"(level)?\d?(neonatal)?(tcu?|transitional(care)?(unit)?)\d?").fullmatch
_PADDING = r"(neonatal)?criticalcare(?=[a-z]{2})|with(out)?externalcarer|neonatal|care|hrg|bapm"
_DAY_COUNT = r"(numberof|noof|num|total)?(days(of|in|at|on)?(?P<after>.+)|(?P<before>.+?)days?)"
_NUMBER = r"(?:[np]?icu)?(?:level|l)?0?([0-5]|i{1,3}|iv)(?:[np]?icu)?"


def plain(text: str) -> str:
    """Only the letters and digits of a code or header."""
    return re.sub(r"[\W_]", "", values.value_key(text))


def _bare_number(text: str) -> str | None:
    """The 0 to 5 in a cell such as "2", "02", "Level II" or "NICU Level 2"; else None."""
    found = re.fullmatch(_NUMBER, plain(text))
    return found and {"i": "1", "ii": "2", "iii": "3", "iv": "4"}.get(found[1], found[1])


def standard_level(text: str, numbering: str | None = None) -> int | None:
    """The position in `_STANDARD` of the level that a label names, such as "1 - Intensive care".

    "2" or "NICU Level 1" needs a `numbering`, as schemes count both ways.
    """
    word, number = re.sub(r"20[01]1", "", plain(text)), _bare_number(text)
    if hrg := re.fullmatch(r"hrg0?([1-5])", word):
        numbering, number = "bapm", hrg[1]
    if number and (numbering or ("level" in word and number in "012")):
        position = NUMBERINGS.get(numbering or "", "").find(number)
        return min(position, 3) if position >= 0 else None
    # England's hospital episode statistics define "Level 2 intensive care" as high dependency.
    word = re.sub(r".*(level2intensive|intensivelevel2).*", "hd", re.sub(_PADDING, "", word))
    word = re.sub(r"^(level)?\d(?=[a-z]{2})|(?<=[a-z]{2})(level)?\d$|maximal.*", "", word)
    return next((at for at, words in enumerate(_STANDARD) if re.fullmatch(words, word)), None)


def named_level(name: str, job: Job) -> int:
    """The level with a name that the parameters use as a key."""
    levels = [plain(level) for level in job.levels]
    if plain(name) not in levels:
        raise values.not_found("The parameters name a level that `levels` lacks:", name, job.levels)
    return levels.index(plain(name))


def level_of(text: str, job: Job, numbering: str | None = None) -> int:
    """The level that a label means. A standard one that is not planned takes the next cot up."""
    names, stated = list(map(plain, job.levels)), job.reading.level_codes
    if text.lower() in values.MISSING_WORDS:
        return BLANK
    for name, codes in stated.items():
        if plain(text).lstrip("0") in (plain(code).lstrip("0") for code in codes):
            return named_level(name, job)
    for name in {plain(text), plain(f"level {text}")} & {*names}:
        return names.index(name)
    if _TRANSITIONAL(plain(text)) and not any(map(_TRANSITIONAL, names)):
        return len(names)
    standard, own = standard_level(text, numbering), list(map(standard_level, names))
    if standard is None or (None in own and (stated or len(own) not in (3, 4))):
        return UNKNOWN_CODE
    places = [at for at in own if at is not None] if None not in own else range(len(own))
    return max((level for level, place in enumerate(places) if place <= standard), default=0)


def counted_levels(table: Table, free: list[str], job: Job) -> dict[int, list[str]]:
    """The headers that count the days at each level: those stated, or else such as "IC days".

    Of those there are none unless two levels have one: a lone such column may be a length of stay.
    """
    if stated := job.columns.level_days.items():
        return {named_level(name, job): [h for h in own if table.find(h)] for name, own in stated}
    found = {h: re.fullmatch(_DAY_COUNT, re.sub(r"20[01]1", "", plain(h))) for h in free}
    levels = pd.Series({h: level_of(m["after"] or m["before"], job) for h, m in found.items() if m})
    levels = levels[levels >= 0]
    # An export may count the same days by HRG, and by the 2001 and 2011 definitions.
    for mark in ("2011", "hrg|xa0"):
        marked = levels[[header for header in levels.index if re.search(mark, plain(header))]]
        levels = marked if marked.nunique() > 1 else levels
    several = levels[levels < len(job.levels)].nunique() > 1
    return {at: list(own.index) for at, own in levels.groupby(levels)} if several else {}


def read_levels(table: Table, job: Job) -> np.ndarray:
    """Each row's level, or `BLANK` or `UNKNOWN_CODE`. It decides the layout's `level_numbers`.

    Levels can't be read if most codes are unknown, or if many are numbers of no known scheme.
    That stops the run, unless the rows make sense as plain stays.
    """
    column, reading, saved = table.roles["level"], job.reading, table.layout.level_numbers
    usual = "bapm" if column.says("bapm|hrg") else "us" if column.says("rev(enue| ?code)") else None
    numbering = reading.level_numbers or (None if reading.level_codes else usual)
    table.decide(level_numbers=(numbering := numbering or (None if saved == "unknown" else saved)))
    levels = values.each(column.cells, lambda text: level_of(text, job, numbering), np.int8)
    unknown = column.cells[levels == UNKNOWN_CODE]
    numbers = values.each(unknown, _bare_number, str)
    unsure = (numbers != "None").sum() > NOTABLE_SHARE * len(table)
    if len(unknown) <= (levels >= 0).sum() and (numbering or reading.level_codes or not unsure):
        job.count("Unknown codes for the level of care, treated as missing", len(unknown))
        return levels
    fault = f"{column} has bare numbers, which schemes count both ways, or unknown levels of care"
    if not (table.daily or job.columns.level):
        table.decide(level_numbers="unknown")
        advice = "To use it, set `reading.level_numbers` or `reading.level_codes`."
        job.warn(f"{fault}, so it was not used. {advice}", key="reading.level_numbers")
        return np.full(len(table), BLANK)
    offers: list[Answer] = [("Fill in the codes", {"level_codes": dict.fromkeys(job.levels, ())})]
    for name, own in NUMBERINGS.items():
        if np.isin(numbers, list(own)).mean() > 1 - NOTABLE_SHARE:
            offers.insert(-1, (f"{own[0]} is intensive, {own[3]} normal", {"level_numbers": name}))
    raise job.ask(f"In {table.label}, {fault}: {listing(sorted(unknown.unique()))}.", *offers)
