"""Which column is which: by the parameters, or by a usual header whose values agree."""

import re
from typing import Any

import numpy as np
import pandas as pd

from nicucap.core.errors import InputError
from nicucap.parameters.text import listing
from nicucap.reading.job import Answer, Job
from nicucap.reading.tables.saved import named_headers, stated_headers
from nicucap.reading.tables.table import FILLED_SHARE, Column, Roles, Table
from nicucap.reading.values.cells import MEASURES, PER_DAY, id_codes, read_lengths, read_measure
from nicucap.reading.values.dates import read_times
from nicucap.reading.values.headers import THE_UNIT

MOST_ANSWERS = 12
"""The most columns or values that one question offers, so that it fits a screen."""
_WORDS = {"admitted": "admission date", "discharged": "discharge", "los": "length of stay"}
_WORDS |= {"patient": "patient id", "origin": "origin site", "percent": "percentage occupied"}
_WORDS |= {"occupied": "beds occupied", "available": "beds open", "free": "beds free"}
_DATES = ("admitted", "discharged", "care_date", "event_date", "date", "other_ends")
_COUNTS = ("occupied", "percent", "available", "free")


def in_words(role: str) -> str:
    """A role's name in plain words."""
    return _WORDS.get(role, role.replace("_", " "))


def _every_role(job: Job) -> list[str]:
    """The roles that a single column may have in these files."""
    return [role for role, field in type(job.told).model_fields.items() if field.default is None]


def fits(role: str, column: Column) -> bool:
    """Whether a column's values agree with a role."""
    some, size = column.sample, len(column.cells)
    if role in _DATES or some.empty:
        return role in _DATES and column.dated
    if role.endswith("time"):
        hours = role == "time" and column.share(r"\d\d?") > FILLED_SHARE
        return hours or read_times(some)["seconds"].notna().mean() > FILLED_SHARE
    if role == "los":
        return not column.dated and np.isfinite(read_lengths(some)).mean() > FILLED_SHARE
    if role in MEASURES:
        return bool(np.isfinite(read_measure(role, some, column.header)).mean() > 0.5)
    if role == "site":
        return column.distinct <= max(size / 2, 50) and column.share("yes|no|true|false") <= 0.98
    if role in ("patient", "stay_id"):
        row_number = column.says("^id$") and column.distinct == size
        return column.distinct > min(size / 5, 10 + size / 300) - 1 and not row_number
    if role == "event":
        return 1 < column.distinct <= MOST_ANSWERS * 2
    return role not in _COUNTS or column.is_numeric()


def possible_roles(column: Column, job: Job) -> str:
    """The role that a column is given, or else one or two that it might have."""
    told = [role for role, header in named_headers(job) if header == column.header]
    usual = [role for role in _every_role(job) if column.is_usual(role) and fits(role, column)]
    hinted = [role for role in _every_role(job) if column.hints(role) and fits(role, column)]
    return ", ".join(told[:1] or usual[:1] or hinted[::-1][:2])


def _say_the_same(role: str, one: Column, other: Column) -> bool:
    """Whether two columns agree wherever both are filled, as a code does with its name."""
    if role == "los":
        return len({one.unit(), other.unit()} - {None}) == 2
    if role in _DATES:
        timed = one.has_times() and other.has_times()
        apart = one.times() - other.times() if timed else one.times() // 1 - other.times() // 1
        return not (apart.abs() > 0.001).any()
    if role in (*_COUNTS, "time"):
        return one.cells.equals(other.cells)
    codes = [own.cells if role == "site" else id_codes(own.cells) for own in (one, other)]
    pairs = pd.concat(codes, axis=1).dropna().drop_duplicates()
    return bool((pairs.nunique() == len(pairs)).all())


def _detail(column: Column) -> tuple[float, ...]:
    """How much a column tells, beside another that says the same."""
    per_day = PER_DAY.get(column.unit() or "", 0)
    return (column.cells != "").sum(), column.has_times(), per_day, not column.says("id|c.*d")


def usual_columns(role: str, free: list[Column]) -> list[Column]:
    """The columns with a usual header for a role and values to match. Several are rivals."""
    found = [column for column in free if column.is_usual(role) and fits(role, column)]
    if role == "site":
        found = [column for column in found if column.distinct > 1] or found[:1]
    best = [max(found, key=_detail)] if len(found) > 1 else found
    return best if all(own in best or _say_the_same(role, best[0], own) for own in found) else found


def naming(role: str, *columns: Column | str) -> list[Answer]:
    """The answers that give a role to one of some columns."""
    return [(f"{own} is the {in_words(role)}", {role: own}) for own in columns[:MOST_ANSWERS]]


def keeping(column: Column, wanted: str = THE_UNIT) -> tuple[list[Answer], bool]:
    """The answers that keep rows by a column's values; and whether only some hold `wanted` words.

    Those values come first, together.
    """
    ours = [value for value in column.categories if re.search(wanted, value)]
    some = 0 < len(ours) < len(column.categories)
    choices = [ours] * some + [[value] for value in column.categories if [value] != ours]
    words = [(listing(own) or "blanks", {column.header: own}) for own in choices[:MOST_ANSWERS]]
    return [(f"Only rows of {what} count", {"where": where}) for what, where in words], some


def told_roles(table: Table, job: Job) -> Roles:
    """The roles that the parameters or usual headers give. It asks about any with rivals."""
    roles: Roles = {}
    for role, name in stated_headers(job):
        if role in _every_role(job) and (column := table.find(name)):
            if column in roles.values():
                raise InputError(f'`{job.group}` gives "{name}" two roles. Correct one.')
            roles[role] = column
    for role in _every_role(job):
        if role not in roles and (found := usual_columns(role, table.free(roles))):
            ours = [column for column in found if column.says(f"{THE_UNIT}|unit")]
            roles[role], *rivals = dict.fromkeys([*ours, *found])
            if rivals:
                names = " or ".join(map(str, found))
                finding = f"In {table.label}, the {in_words(role)} could be in {names}."
                likely = role in _DATES and len(ours) == 1
                job.ask(finding, *naming(role, roles[role], *rivals), likely=likely)
    return roles


def _lacking(table: Table, wanted: tuple[str, ...], unfit: list[Column], job: Job) -> InputError:
    """The error for a table with no column to offer. The `unfit` ones have only a usual header."""
    job.questions.clear()
    for column in unfit:
        cells = [f'row {row} has "{cell[:40]}"' for row, cell in column.sample.head(1).items()]
        lost = column.share(r"\d\d:\d\d[.,]\d|#{3,}") > FILLED_SHARE
        cause = ". A spreadsheet has saved only what the cell showed" if lost else ""
        fault = f"can't be read: {cells[0]}{cause}" if cells else "is empty"
        return InputError(f"{column} in {table.label} {fault}. Export dates as 2024-03-31 14:30.")
    keys = " or ".join(f"`{job.group}.{role}`" for role in wanted)
    return InputError(
        f"{table.label} has no {' or '.join(map(in_words, wanted))}, so far as can be seen. Export "
        f"it again, or name the column with {keys}. A date in several columns is named as "
        f"`Year + Month + Day`. The columns are: {listing(table.columns, 40)}."
    )


def _first_offered(offer: tuple[str, Column]) -> tuple[bool, bool, bool, float]:
    """Columns that a word suggests come first. An admission is early, and a discharge late."""
    role, column = offer
    when = column.times().mean() * (-1 if role == "discharged" else 1) if column.dated else 0
    return not column.hints(role), column.is_spare(), role not in _DATES, when


def ask_for(table: Table, roles: Roles, job: Job, *wanted: str, more: Any = ()) -> None:
    """Ask for one of the `wanted` roles, if the table has none. `more` are further answers."""
    if roles.keys() & wanted:
        return
    free, what = table.free(roles), " or ".join(map(in_words, wanted))
    offers = sorted(((r, own) for r in wanted for own in free if fits(r, own)), key=_first_offered)
    hinted = {column for role, column in offers if column.hints(role)}
    unfit = [c for c in free if wanted[0] in _DATES and c.is_usual(wanted[0]) and not c.is_clock()]
    if not hinted and (unfit or not offers):
        raise _lacking(table, wanted, unfit, job)
    answers = [naming(role, column)[0] for role, column in offers[:MOST_ANSWERS]]
    finding = f"No column of {table.label} has a usual header for the {what}."
    job.ask(finding, *answers, *more, likely=len(hinted) == 1)
