"""Which column is which: by the parameters, or by a usual header whose values agree."""

import re
from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from nicucap.core.errors import InputError
from nicucap.parameters.census import CensusColumns
from nicucap.parameters.extract import Columns
from nicucap.parameters.text import listing
from nicucap.reading.decide.grid import FILLED_SHARE, Grid
from nicucap.reading.decide.headers import (
    THE_UNIT,
    hinted_roles,
    is_spare,
    says,
    stated_unit,
    usual_roles,
)
from nicucap.reading.decide.saved import stated_headers
from nicucap.reading.questions import Answer, Question
from nicucap.reading.values.cells import NOBODY, encode, id_codes
from nicucap.reading.values.dates import read_times
from nicucap.reading.values.numbers import MEASURES, PER_DAY, read_lengths, read_measure

ROLES = [role for role, field in Columns.model_fields.items() if field.default is None]
"""The roles of single columns in a table about patients."""
_WORDS = {"admitted": "admission", "discharged": "discharge", "los": "length of stay"}
_WORDS |= {"admitted_time": "time of admission", "discharged_time": "time of discharge"}
_WORDS |= {"patient": "patient id", "origin": "origin site", "level": "level of care"}
_WORDS |= {"occupied": "beds occupied", "available": "beds open", "free": "beds free"}
_WORDS |= {"percent": "percentage occupied"}
COUNT_ROLES = [role for role, field in CensusColumns.model_fields.items() if field.default is None]
"""The same in a census."""
MOST_ANSWERS = 12
"""The most columns or values that one question offers, so that it fits a screen."""

_DATES = ("admitted", "discharged", "care_date", "event_date", "date", "other_ends")
_IN_PARTS = " A date in several columns is named as `Year + Month + Day`."
_IDS = ("patient", "stay_id")

Roles = dict[str, str]
"""The header of each role."""


def in_words(role: str) -> str:
    """A role's name in plain words."""
    return _WORDS.get(role, role.replace("_", " "))


def fits(role: str, grid: Grid, header: str) -> bool:
    """Whether a column's values agree with a role."""
    some = grid.samples[header]
    if role in _DATES or not len(some):
        return role in _DATES and header in grid.dated
    if role.endswith("time"):
        hours = role == "time" and grid.share(header, r"^\d\d?$") > FILLED_SHARE
        return bool(hours or np.isfinite(read_times(some)[0]).mean() > FILLED_SHARE)
    if role == "los":
        return bool(np.isfinite(read_lengths(some)).mean() > FILLED_SHARE)
    if role in MEASURES:
        return bool(np.isfinite(read_measure(role, some, header)).mean() > 0.5)
    distinct = grid.distinct(header)
    if role == "site":
        flag = grid.share(header, "(?i)^(yes|no|true|false)$") > 0.98
        return distinct <= max(grid.size / 2, 50) and not flag
    if role in _IDS:
        row_number = says(header, "^id$") and distinct == grid.size
        return distinct > min(grid.size / 5, 10 + grid.size / 300) - 1 and not row_number
    if role == "event":
        return 1 < distinct <= MOST_ANSWERS * 2
    return role not in COUNT_ROLES or grid.is_numeric(header)


def _say_the_same(role: str, grid: Grid, one: str, other: str) -> bool:
    """Whether two columns agree wherever both are filled, as a code does with its name."""
    if role == "los":
        return len({stated_unit(one), stated_unit(other)} - {None}) == 2
    if role in _DATES:
        first, second = grid.times(one), grid.times(other)
        timed = grid.has_times(one) and grid.has_times(other)
        return not (np.abs(first - second if timed else first // 1 - second // 1) > 0.001).any()
    if role in COUNT_ROLES and role != "site":
        return bool(grid.cells[one].equals(grid.cells[other]))
    cells = grid.cells[one], grid.cells[other]
    codes = [encode(own)[0] if role == "site" else id_codes(own) for own in cells]
    pairs = pd.DataFrame(np.transpose(codes)).drop_duplicates()
    pairs = pairs[(pairs != NOBODY).all(axis=1)]
    return bool(pairs[0].is_unique and pairs[1].is_unique)


def usual_columns(role: str, grid: Grid, taken: Mapping[str, str]) -> list[str]:
    """The columns with a usual header for a role and values to match. Several are rivals."""
    found = [h for h in grid.free(taken) if role in usual_roles(h) and fits(role, grid, h)]
    if len(found) < 2:
        return found
    if role == "site":
        found = [header for header in found if grid.distinct(header) > 1] or found[:1]

    def detail(header: str) -> tuple[float, ...]:
        filled = pc.sum(pc.not_equal(grid.cells[header], "")).as_py()
        timed = header in grid.dated and grid.has_times(header)
        return filled, timed, PER_DAY.get(stated_unit(header) or "", 0), not says(header, "id|c.*d")

    best = max(found, key=detail)
    return [best] if all(_say_the_same(role, grid, best, h) for h in found if h != best) else found


def naming(group: str, role: str, headers: Iterable[str]) -> list[Answer]:
    """The answers that give a role to one of some columns."""
    key, what, first = f"{group}.{role}", in_words(role), list(headers)[:MOST_ANSWERS]
    return [(f'"{header}" is the {what}', {key: header}) for header in first]


def told_roles(grid: Grid, columns: Columns | CensusColumns) -> tuple[Roles, dict[str, Question]]:
    """The roles that the parameters or usual headers give, and a question for each with rivals."""
    patients = isinstance(columns, Columns)
    group, wanted = ("columns", ROLES) if patients else ("census_columns", COUNT_ROLES)
    roles: Roles = {}
    for role, name in stated_headers(columns):
        if role in wanted and (header := grid.find(name)):
            if header in roles.values():
                raise InputError(f'`{group}` gives "{name}" two roles. Correct one.')
            roles[role] = header
    questions = {}
    for role in (role for role in wanted if role not in roles):
        if found := usual_columns(role, grid, roles):
            found.sort(key=lambda header: not says(header, f"{THE_UNIT}|unit"))
            roles[role] = found[0]
        if len(found) > 1:
            names = " or ".join(f'"{header}"' for header in found)
            finding = f"In {grid.label}, the {in_words(role)} could be in {names}."
            ours = role in _DATES and sum(says(h, f"{THE_UNIT}|unit") for h in found) == 1
            questions[role] = Question(finding, naming(group, role, found), likely=ours)
    return roles, questions


def _unreadable(grid: Grid, header: str) -> InputError:
    """The error for a column whose header is usual for a role, and whose cells don't suit it."""
    if not len(grid.samples[header]):
        return InputError(f'"{header}" in {grid.label} is empty. Export it again, filled in.')
    cell = grid.samples[header][0].as_py()
    lost = re.fullmatch(r"\d\d:\d\d[.,]\d|#{3,}", cell)
    cause = "A spreadsheet has saved only what the cell showed. " if lost else ""
    row = grid.rows[pc.index(grid.cells[header], cell).as_py()]
    return InputError(
        f'"{header}" in {grid.label} can\'t be read: row {row} has "{cell[:40]}". {cause}'
        f"Export it again with dates written as 2024-03-31 14:30.{_IN_PARTS}"
    )


def ask_for(
    grid: Grid, roles: Roles, group: str, *wanted: str, more: Sequence[Answer] = ()
) -> Question:
    """The question for a table that needs one of the `wanted` roles. `more` are further answers.

    With no column to offer, it stops and says what is missing.
    """
    what = " or ".join(map(in_words, wanted))
    offers = [(r, h) for r in wanted for h in grid.free(roles) if fits(r, grid, h)]
    offers = [(r, h) for r, h in offers if r in (*_DATES, *_IDS) or h not in grid.dated]

    def order(offer: tuple[str, str]) -> tuple[bool, bool, bool, float]:
        """Those that a word suggests come first. An admission is early, and a discharge late."""
        role, header = offer
        when = pd.Series(grid.times(header)).mean() if role in _DATES else 0
        late = -when if role == "discharged" else when
        return role not in hinted_roles(header), is_spare(header), role not in _DATES, late

    offers.sort(key=order)
    hinted = {header for role, header in offers if role in hinted_roles(header)}
    for header in grid.free(roles):
        usual = wanted[0] in _DATES and wanted[0] in usual_roles(header)
        if usual and not hinted and not grid.is_clock(header):
            raise _unreadable(grid, header)
    if not offers:
        keys = " or ".join(f"`{group}.{role}`" for role in wanted)
        raise InputError(
            f"{grid.label} has no {what}{' date' * (what == 'admission')}, so far as can be seen."
            f"{_IN_PARTS * (wanted[0] in _DATES)} Export it again, or name the column with {keys}. "
            f"The columns are: {listing(grid.cells, 40)}."
        )
    answers = [naming(group, role, [header])[0] for role, header in offers[:MOST_ANSWERS]]
    finding = f"No column of {grid.label} has a usual header for the {what}."
    return Question(finding, [*answers, *more], likely=len(hinted) == 1)
