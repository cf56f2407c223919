"""Describe every table in some files. Stays and a census take the same way through here."""

import os
import re
from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import replace
from itertools import combinations
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from nicucap.core.errors import InputError
from nicucap.parameters.extract import Layout
from nicucap.parameters.text import listing, tidy
from nicucap.reading.job import Job
from nicucap.reading.load.files import open_sheets
from nicucap.reading.load.sheets import MAX_BYTES, MAX_ROWS, check_limit
from nicucap.reading.tables import saved
from nicucap.reading.tables.date_order import decide_date_order
from nicucap.reading.tables.opening import open_table, rows_that_count
from nicucap.reading.tables.roles import in_words
from nicucap.reading.tables.statuses import ask_about_statuses
from nicucap.reading.tables.table import Table, used_headers
from nicucap.reading.values.cells import not_found, value_key
from nicucap.reading.values.headers import header_key, usual_roles

ONE_UNIT = "Unit"
Source: TypeAlias = Path | str | pd.DataFrame
Sources: TypeAlias = Source | Sequence[Source]
"""A file or a DataFrame, or several."""
Describe = Callable[[Table, Job], list[Layout]]
"""Gives the layouts of a table that has none saved."""


def _sheets_of_data(tables: list[Table], job: Job) -> list[Table]:
    """Of a workbook's sheets, those that hold dated rows. If their columns differ, it asks."""
    layouts = saved.saved_layouts(job)
    forms = {table: frozenset(map(header_key, table.cells)) for table in tables}
    dates = {table: [own.header for own in table.columns.values() if own.dated] for table in tables}
    dated = [t for t in tables if any(len(t) > 5 or usual_roles(header) for header in dates[t])]
    fitting = [table for table in tables if not all(map(table.lacks, layouts))]
    wanted = dict.fromkeys(forms[table] for table in fitting or dated)
    chosen = [table for table in tables if forms[table] in wanted] or tables
    if len(wanted) > 1 and not (layouts or tables[0].given_as == "care_days"):
        groups = [[table.name for table in chosen if forms[table] == form] for form in wanted]
        answers = [(f"Read {listing(own)}", {"sheet": own}) for own in (*groups, sum(groups, []))]
        raise job.ask(f"The sheets of {tables[0].path.name} have different columns.", *answers)
    if reach := sum(len(table) for table in dated if table not in chosen) / sum(map(len, chosen)):
        brief = "A sheet of the workbook that may hold data was not read."
        job.doubt(brief, "The saved layout does not fit it.", reach=reach, key="reading.sheet")
    return chosen


def _open(source: Source, job: Job, given_as: str) -> list[Table]:
    """A file's sheets of data. A named sheet must have a header row, and rows under it."""
    named, tables, fault = () if given_as else job.reading.sheet, [], ""
    for sheet in open_sheets(source, job.reading.encoding, named):
        if table := open_table(sheet, job):
            table.given_as = table.given_as or given_as
            tables.append(table)
        else:
            lacks = "No header row was" if table is None else "No rows of data were"
            fault = f"{lacks} found in {sheet.label}"
    if not tables or (fault and named):
        raise InputError(f"{fault or 'A workbook is empty'}. Export its headers and its rows.")
    return tables if named or len(tables) == 1 else _sheets_of_data(tables, job)


def _open_all(files: Sources, care_days: Sources, job: Job) -> list[Table]:
    """The tables of each source, once, within the limits for a whole extract."""
    found: dict[object, tuple[Source, str]] = {}
    for sources, given_as in ((files, ""), (care_days, "care_days")):
        for own in [sources] if isinstance(sources, Source) else sources:
            key = id(own) if isinstance(own, pd.DataFrame) else Path(own)
            found.setdefault(key, (own, given_as))
    if not found:
        raise InputError("No file was given. Name one with --admissions or --census.")
    size = sum(path.stat().st_size for path in found if isinstance(path, Path) and path.is_file())
    check_limit("The extract", size, MAX_BYTES, "bytes")
    tables = []
    for source, given_as in found.values():
        tables += _open(source, job, given_as)
        check_limit("The extract", sum(map(len, tables)), MAX_ROWS, "rows")
    return tables


def _check_names(tables: Sequence[Table], job: Job) -> None:
    """Stop if the parameters have a header, or a value for `where`, that is in no table."""
    names = [(f"{job.group}.{role}", header) for role, header in saved.stated_headers(job)]
    names += [("columns.keep", header) for header in job.columns.keep]
    for key, name in names + [("reading.where", header) for header in job.reading.where]:
        if not (columns := [column for table in tables if (column := table.find(name))]):
            headers = dict.fromkeys(header for table in tables for header in table.cells)
            raise not_found(f"`{key}`: {tables[0].label} has no column", name, headers)
        for value in job.reading.where[name] if key == "reading.where" else ():
            if not any(value_key(value) in map(value_key, own.cells.unique()) for own in columns):
                raise not_found(f"`{key}`: {columns[0]} has no", value, columns[0].categories)


def _following(table: Table, layout: Layout, job: Job) -> Table:
    """A table as a layout has it: filled down, without mere continuations, and with its dates."""
    down = [table.find(layout.columns[role][0]) for role in layout.fill_down]
    filled = {column.header: column.filled(always=True) for column in down if column}
    table = replace(table, cells=table.cells.assign(**filled)) if filled else copy(table)
    table.layout = layout
    # A row that only carries on a workbook's merged cells above it is no new stay.
    own = [c.header for role, c in table.roles.items() if role not in ("site", "origin")]
    merged = table.merged.reindex(table.cells.index, columns=own, fill_value=False)
    again = merged[table.roles["admitted"].header] & (merged | (table.cells[own] == "")).all(axis=1)
    job.count("Repeated rows merged", again)
    decide_date_order(table := table.only(~again), job)
    return table


def _own_names(tables: Sequence[Table]) -> list[str]:
    """A name for each table, from its sheet or file, without the years that split a site."""
    paths, words = [table.path for table in tables], []
    for table in tables:
        by_sheet = paths.count(table.path) > 1 and re.search(r"[^\W\d]|^\d{1,3}$", table.name)
        name = table.name if by_sheet else table.path.stem
        name = re.sub(r"(?<!\d)(19|20)\d\d(-\d\d(\d\d)?)?(?!\d)|_", " ", name)
        words.append(tidy(name).strip(" -").split())
    shared = os.path.commonprefix(words)
    drop = re.fullmatch(r"(?i)((admissions?|stays|extract|export|data) ?)+", " ".join(shared))
    return [" ".join(own[len(shared) * bool(drop) :] or own) or ONE_UNIT for own in words]


def _name_sites(job: Job) -> None:
    """Name each table that has no column of sites: after itself, or all as one unit.

    Unless the parameters say, they are separate sites if any two cover the same months.
    """
    # Care days beside stays need no site of their own.
    tables = [table for table in job.tables if not table.daily] or job.tables
    bare = [t for t in tables if "site" not in t.roles and not t.layout.shape.endswith("across")]
    separate = job.reading.site_per_file
    if separate is None and 0 < len(bare) < len(tables):
        finding = f"{bare[0].label} has no site column, but other files have one."
        raise job.ask(finding, ("Its site is named after the file", {"site_per_file": True}))
    if separate is None and len(bare) > 1:
        spans = [t.roles["admitted"].times(t.layout.date_order).quantile([0.2, 0.8]) for t in bare]
        separate = any(a[0.2] < b[0.8] and b[0.2] < a[0.8] for a, b in combinations(spans, 2))
    names = dict(zip(tables, _own_names(tables), strict=True))
    if separate and len(set(names.values())) == 1 < len(bare):
        finding = "The files have no site column, and like names. Name each after its site."
        raise job.ask(finding, ("All are of one unit", {"site_per_file": False}))
    for table in bare:
        table.site_name = names[table] if separate else ONE_UNIT
        job.say("Column for site", "None: a site for each table" if separate else "None: one unit")


def _note_layout(table: Table, job: Job) -> None:
    """Say how a table was described, and warn if its encoding was a guess."""
    layout = table.layout
    job.say("Format", table.form)
    job.say("Rows", layout.shape.replace("_", " ").capitalize())
    days = {f"days at {name}": headers for name, headers in layout.level_days.items()}
    for role, headers in (layout.columns | days).items():
        filled = " (a blank cell takes the value above it)" * (role in layout.fill_down)
        job.say(f"Column for {in_words(role)}", listing(headers, 8) + filled)
    if table.guessed_encoding and not "".join(table.sites.unique()).isascii():
        text = f"The encoding is not marked, and was taken to be {table.guessed_encoding}."
        job.warn(f"{text} If names look wrong, set `reading.encoding`.", key="reading.encoding")


def describe_files(files: Sources, job: Job, describe: Describe, care_days: Sources = ()) -> None:
    """Fill `job.tables` with every table in the files, each with its layout."""
    job.tables = _open_all(files, care_days, job)
    _check_names(job.tables, job)
    job.tables = [own for table in job.tables if len(own := rows_that_count(table, job))]
    if not job.tables:
        raise InputError("No row is left by `reading.where` and `reading.hidden_rows`. Check them.")
    tables, unused, is_saved = [], [], saved.saved_layouts(job)
    for table in job.tables:
        layouts = saved.matching_layouts(table, job) if is_saved else describe(table, job)
        job.stop_if_asked()
        used = [header for layout in layouts for header in used_headers(layout)]
        unused += saved.other_headers(table, job, *used, *job.columns.keep)
        tables += [_following(table, layout, job) for layout in layouts]
        settled = [*used, *table.passed_over, *(layouts[0].unused if is_saved else ())]
        first, headers = tables[-len(layouts)], saved.other_headers(table, job, *settled)
        first.unused = tuple(first.columns[header] for header in headers)
    job.tables = tables
    saved.check_agreement(job)
    _name_sites(job)
    for table in tables:
        _note_layout(table, job)
        ask_about_statuses(table, job)
    for topic, names in (("Columns kept", job.columns.keep), ("Columns not used", unused)):
        if names:
            job.say(topic, listing(dict.fromkeys(names), 60))
