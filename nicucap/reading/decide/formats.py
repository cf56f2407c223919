"""How the chosen columns are written: dates, lengths of stay and levels; and whose rows
they are."""

import os
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np
import pandas as pd

from nicucap.core.errors import InputError
from nicucap.parameters.extract import Columns, Reading
from nicucap.parameters.text import listing, tidy
from nicucap.reading.decide.date_order import with_date_order
from nicucap.reading.decide.grid import DATE_ROLES
from nicucap.reading.decide.headers import says, stated_unit
from nicucap.reading.decide.table import Table
from nicucap.reading.notes import NOTABLE_SHARE, Notes, layout_changed
from nicucap.reading.questions import Answer, ask_which
from nicucap.reading.values.cells import each, encode, sample
from nicucap.reading.values.dates import DAY
from nicucap.reading.values.days import between, since_1970
from nicucap.reading.values.levels import NUMBERINGS, UNKNOWN_CODE, LevelScheme, bare_number
from nicucap.reading.values.numbers import PER_DAY, read_lengths

ONE_UNIT = "Unit"
LONGEST_TYPICAL_DAYS = 35
"""A median stay above this is more likely in hours. A judgement: few units' is over three weeks."""
AGREEING_SHARE = 0.8
"""A stay column agrees with the dates if it does on this share of rows. A judgement."""

_NUMBERING_WORDS = {
    "bapm": "1 is intensive care and 3 special care, as in BAPM's categories and the HRGs",
    "nhs": "3 is intensive care and 0 normal care, as in the NHS Data Dictionary's levels",
    "us": "4 is intensive care and 1 normal care, as in US billing",
}


def _by_lengths_alone(table: Table, reading: Reading, notes: Notes) -> Table:
    """The table with the unit of its stay column, and whether that counts both end days."""
    header, saved = table.headers["los"], table.layout
    # A layout that was saved with days may only have assumed them.
    other = saved.stay_unit != "days" and saved.stay_unit
    told = reading.stay_unit or stated_unit(header) or other
    typical = pd.Series(read_lengths(sample(table.cells["los"]))).median()
    if not told and typical > LONGEST_TYPICAL_DAYS:
        raise ask_which(
            f'In {table.label}, "{header}" names no unit, and {typical:g} is long for days.',
            *((f"It is in {u}", {"reading.stay_unit": u}) for u in ("hours", "minutes", "days")),
        )
    choices = (reading.inclusive, saved.inclusive, says(header, r"\bincl"))
    inclusive = next(choice for choice in choices if choice is not None)
    ends = "counts both end days" if inclusive else "whole days are nights (`reading.inclusive`)"
    notes.say("Length of stay", f"In {told or 'days'}; {ends}")
    return table.described(lengths_from="los", stay_unit=told or "days", inclusive=inclusive)


def _beside_dates(table: Table, columns: Columns, reading: Reading, notes: Notes) -> Table:
    """A table that has both a discharge and a stay column. If they differ, it asks which counts."""
    start, end = (table.moments(role, reading.time_zone) for role in DATE_ROLES)
    discharged, elapsed, _ = between(start, end, Notes())
    nights, saved = discharged // DAY - start.clock // DAY, table.layout.lengths_from
    los, discharge = table.headers["los"], table.headers["discharged"]
    named = reading.stay_unit or stated_unit(los)
    totals = []
    for unit in [named] if named else PER_DAY:
        days = read_lengths(table.cells["los"], unit)
        enough = max(AGREEING_SHARE * np.isfinite(days + elapsed).sum(), 1)
        both_ends = bool((days == nights + 1).sum() >= enough)
        if both_ends or (np.abs(days - elapsed) <= 1.001).sum() >= enough:
            ends = ", which counts both end days" * both_ends
            notes.say("Length of stay", f"Agrees with the stay column, in {unit}{ends}")
            inclusive = both_ends if reading.inclusive is None else reading.inclusive
            return table.described(lengths_from="both", stay_unit=unit, inclusive=inclusive)
        totals.append(np.array([days, elapsed])[:, (days >= 0) & (elapsed >= 0)].sum(axis=1))
    if saved == "both":
        raise layout_changed(table.label, "Its lengths of stay no longer agree with its dates")
    if not totals[0].any() or columns.discharged or (saved == "dates" and not columns.los):
        return table.described(lengths_from="dates")
    if columns.los or saved:
        return _by_lengths_alone(table, reading, notes)
    ratio = totals[0][0] / max(totals[0][1], 1)
    raise ask_which(
        f'In {table.label}, "{los}" and "{discharge}" give different lengths of stay.',
        ("Go by the dates", {"columns.discharged": discharge}),
        (f"Go by the column, with {ratio:.0%} of the bed-days", {"columns.los": los}),
        likely=ratio > 1,  # A longer stay is the hospital's.
    )


def _with_lengths(table: Table, columns: Columns, reading: Reading, notes: Notes) -> Table:
    """The table with `lengths_from` decided, and the form of its stay column if that is used."""
    if "discharged" not in table.cells:
        return _by_lengths_alone(table, reading, notes) if "los" in table.cells else table
    if "los" in table.cells:
        return _beside_dates(table, columns, reading, notes)
    return table.described(lengths_from="dates")


def _ask_about_levels(table: Table, unknown: np.ndarray, scheme: LevelScheme) -> InputError:
    """The stop for levels of care that can't be read. It offers the numberings that would fit."""
    cells = table.cells["level"].filter(unknown)
    numbers = each(cells, bare_number, str)
    offers: list[Answer] = [
        (_NUMBERING_WORDS[name], {"reading.level_numbers": name})
        for name, known in NUMBERINGS.items()
        if np.isin(numbers, list(known)).mean() > 1 - NOTABLE_SHARE
    ]
    return ask_which(
        f'The levels of care in "{table.headers["level"]}" in {table.label} are bare numbers, '
        f"which schemes count both ways, or are not known: {listing(sorted(encode(cells)[1]))}.",
        *offers,
        ("Fill in each level's codes", {"reading.level_codes": {n: [] for n in scheme.names}}),
    )


def _with_numbering(table: Table, scheme: LevelScheme, notes: Notes) -> Table:
    """The table with `level_numbers` decided.

    Levels can't be read if most codes are unknown, or if many are numbers of no known scheme.
    That stops the run, unless the rows make sense as plain stays.
    """
    if "level" not in table.cells or table.layout.level_days:
        return table
    saved = None if table.layout.level_numbers == "unknown" else table.layout.level_numbers
    numbering = scheme.numbering(table.headers["level"]) or saved
    levels = scheme.read(table.cells["level"], numbering)
    unknown = levels == UNKNOWN_CODE
    numbered = unknown & each(table.cells["level"], bare_number, bool)
    has_scheme = numbering or scheme.reading.level_codes
    if unknown.sum() <= (levels >= 0).sum() and (has_scheme or numbered.mean() <= NOTABLE_SHARE):
        notes.count("Unknown codes for the level of care, treated as missing", unknown.sum())
        return table.described(level_numbers=numbering)
    if table.daily or scheme.columns.level:
        raise _ask_about_levels(table, unknown, scheme)
    notes.warn(
        f'"{table.headers["level"]}" may hold levels of care, but bare numbers count both ways and '
        "other codes are not known, so it was not used. To use it, set `reading.level_numbers` to "
        "bapm (1 is intensive), nhs (3 is) or us (4 is), or give `reading.level_codes`.",
        key="reading.level_numbers",
    )
    return table.described(level_numbers="unknown")


def _own_names(tables: Sequence[Table]) -> list[str]:
    """A name for each table, from its sheet or file, without the years that split a site."""
    workbooks = Counter(table.grid.sheet.path for table in tables)
    words = []
    for sheet in (table.grid.sheet for table in tables):
        by_sheet = workbooks[sheet.path] > 1 and re.search(r"[^\W\d]|^\d{1,3}$", sheet.name or "")
        name = sheet.name if by_sheet and sheet.name else sheet.path.stem
        name = re.sub(r"(?<!\d)(19|20)\d\d(-\d\d(\d\d)?)?(?!\d)|_", " ", name)
        words.append(tidy(name).strip(" -").split())
    shared = os.path.commonprefix(words)
    drop = re.fullmatch(r"(?i)((admissions?|stays|extract|export|data) ?)+", " ".join(shared))
    return [" ".join(own[len(shared) * bool(drop) :] or own) or ONE_UNIT for own in words]


def _run_together(tables: Sequence[Table]) -> bool:
    """Whether any two tables cover the same months, as one a site do and one a year do not."""
    days = [since_1970(table.days["admitted"]) for table in tables]
    ranges = [np.nanquantile(own, [0.2, 0.8]) for own in days if np.isfinite(own).any()]
    return any(max(a[0], b[0]) < min(a[1], b[1]) for a, b in combinations(ranges, 2))


def _with_site_names(tables: Sequence[Table], reading: Reading, notes: Notes) -> list[Table]:
    """The tables, with a name for each that has no column of sites: its own, or one for all."""
    # Care days beside stays need no site of their own.
    own = [t for t in tables if not t.daily or all(other.daily for other in tables)]
    bare = [t for t in own if "site" not in t.cells and not t.layout.shape.endswith("across")]
    if not bare:
        return list(tables)
    separate = reading.site_per_file
    if separate is None and len(bare) < len(own):
        raise InputError(
            f"{bare[0].label} has no site column, but other files have one. Add it, or set "
            "`reading.site_per_file: true` to name that site after its file."
        )
    if separate is None:
        separate = len(own) > 1 and _run_together(own)
    names = dict(zip(own, _own_names(own) if separate else [ONE_UNIT] * len(own), strict=True))
    if separate and len(set(names.values())) == 1 < len(own):
        raise InputError(
            "The files have no site column and cover the same dates, and their names do not tell "
            "them apart. Name each after its site, or set `reading.site_per_file: false` if all "
            "are of one unit."
        )
    how = "each file or sheet is a site" if separate else "all rows are of one unit"
    notes.say("Column for site", f"None, so {how}")
    return [replace(t, site_name=names[t]) if t in bare else t for t in tables]


def decide_formats(tables: Sequence[Table], scheme: LevelScheme, notes: Notes) -> list[Table]:
    """The tables, with the rest of their layouts decided. One may settle what another
    leaves open."""
    tables = [with_date_order(table, scheme.reading, notes) for table in tables]
    tables = [_with_lengths(table, scheme.columns, scheme.reading, notes) for table in tables]
    tables = [_with_numbering(table, scheme, notes) for table in tables]
    return _with_site_names(tables, scheme.reading, notes)
