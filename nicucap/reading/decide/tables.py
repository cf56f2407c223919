"""Describe every table in some files. Stays and a census take the same way through here."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd

from nicucap.core.errors import InputError
from nicucap.parameters.census import CensusColumns
from nicucap.parameters.extract import Layout
from nicucap.parameters.text import listing
from nicucap.reading.decide.counts import describe_counts, unused_count_questions
from nicucap.reading.decide.formats import decide_formats
from nicucap.reading.decide.grid import Grid
from nicucap.reading.decide.headers import counts_what, header_key, hinted_roles, usual_roles
from nicucap.reading.decide.opening import NoTableError, check_where, open_grid, rows_that_count
from nicucap.reading.decide.roles import COUNT_ROLES, ROLES, fits, in_words
from nicucap.reading.decide.saved import (
    Given,
    lost_headers,
    matching_layouts,
    stated_headers,
    unused_headers,
    used_headers,
)
from nicucap.reading.decide.stays import SHAPES, describe_stays
from nicucap.reading.decide.table import Table, take_table
from nicucap.reading.decide.unused import unused_questions
from nicucap.reading.load.files import open_sheets
from nicucap.reading.load.sheets import MAX_BYTES, MAX_ROWS, too_large
from nicucap.reading.notes import AGAIN, Notes, aligned, not_found, shares_by_site
from nicucap.reading.questions import QuestionsError, ask_which

MOST_DESCRIBED = 60
"""The most columns of one table that a stop lists."""

Source: TypeAlias = Path | str | pd.DataFrame
Sources: TypeAlias = Source | Sequence[Source]
"""A file or a DataFrame, or several."""
_SHAPE_WORDS = SHAPES | {"sites_across": "A column for each site", "dates_across": "A row a site"}


def _sheets_of_data(grids: list[Grid], given: Given, only_days: bool, notes: Notes) -> list[Grid]:
    """Of a workbook's sheets, those that hold dated rows. If their columns differ, it asks."""
    forms = {grid: frozenset(map(header_key, grid.headers)) for grid in grids}
    dated = [g for g in grids if g.dated and (g.size > 5 or any(map(usual_roles, g.dated)))]
    fitting = [g for g in grids if any(not lost_headers(g, layout) for layout in given.saved)]
    wanted = {forms[grid] for grid in fitting or dated}
    chosen = [grid for grid in grids if forms[grid] in wanted] or grids
    if len(wanted) > 1 and not (given.saved or only_days):
        groups = [[g.sheet.name or "" for g in chosen if forms[g] == forms[own]] for own in chosen]
        groups = [
            *{tuple(own): own for own in groups}.values(),
            [g.sheet.name or "" for g in chosen],
        ]
        raise ask_which(
            f"The sheets of {grids[0].sheet.path.name} have different columns.",
            *((f"Read {listing(names)}", {"reading.sheet": names}) for names in groups),
        )
    if passed_over := sum(grid.size for grid in dated if grid not in chosen):
        brief = "A sheet of the workbook that may hold data was not read."
        reach = passed_over / sum(grid.size for grid in chosen)
        notes.doubt(brief, "The saved layout does not fit it.", reach=reach, key="reading.sheet")
    return chosen


def _open(source: Source, given: Given, only_days: bool, notes: Notes) -> list[Grid]:
    """A file's sheets of data. A named sheet must have a header row, and rows under it."""
    named, grids, faults = () if only_days else given.reading.sheet, [], []
    source = source if isinstance(source, pd.DataFrame) else Path(source)
    for sheet in open_sheets(source, given.reading.encoding, named):
        try:
            grids.append(open_grid(sheet, given))
        except NoTableError as error:
            faults.append(str(error))
    if not grids or (faults and named):
        raise InputError(next(iter(faults), f"{getattr(source, 'name', '')} is empty."))
    return grids if named or len(grids) == 1 else _sheets_of_data(grids, given, only_days, notes)


def _check_names(grids: Sequence[Grid], given: Given) -> None:
    """Stop if the parameters have a header that is in no table."""
    group = "census_columns" if given.counts else "columns"
    names = [(f"{group}.{role}", header) for role, header in stated_headers(given.columns)]
    names += [("columns.keep", header) for header in given.scheme.columns.keep]
    names += [("reading.where", header) for header in given.reading.where]
    headers = dict.fromkeys(header for grid in grids for header in grid.cells)
    for key, name in names:
        if not any(grid.find(name) for grid in grids):
            raise not_found(f"`{key}`: {grids[0].label} has no column", name, headers)
    check_where(grids)


def _described(grid: Grid, given: Given) -> str:
    """Each of a table's columns with a few of its values, and the role that it might have."""
    stated = {grid.find(header): [role] for role, header in given.named}
    rows = [("Header", "Some values", "Might be")]
    for header in list(grid.cells)[:MOST_DESCRIBED]:
        known = COUNT_ROLES if given.counts else [*ROLES, "other_ends"]
        hinted = [counts_what(header)] if given.counts else hinted_roles(header)
        usual = [role for role in known if role in usual_roles(header) and fits(role, grid, header)]
        roles = usual[:1] or [role for role in known if role in hinted and fits(role, grid, header)]
        rows.append((header[:40], grid.examples(header), ", ".join(stated.get(header, roles)[:2])))
    return "\n  ".join([f"The columns of {grid.label}:", *map(str.rstrip, aligned(rows))])


def _ask_about_unused(grid: Grid, layouts: list[Layout], given: Given, beside_stays: bool) -> None:
    """Stop if a column that is neither used nor settled may change what a row means."""
    layout = layouts[0]
    unused = unused_headers(grid, layouts, layout.unused if given.saved else ())
    unused = [header for header in unused if header in grid.free({})]
    roles = {role: grid.find(own[0]) or "" for role, own in layout.columns.items()}
    if given.counts:
        found = unused_count_questions(grid, roles, unused) if layout.shape == "counts" else []
    else:
        found = unused_questions(grid, roles, unused, layout.shape, bool(given.saved))
    if beside_stays and "care_date" in roles:  # Such care days give only the levels.
        found = [one for one in found if "columns.level" in one.answers[0][1]]
    if found:
        raise QuestionsError(found)


def _layouts(grids: Mapping[Grid, bool], given: Given, notes: Notes) -> dict[Grid, list[Layout]]:
    """Each sheet's layouts: the saved ones if there are any, and else those that its roles give.

    `grids` says of each whether it was given only as care days.
    """
    found = {}
    try:
        for grid, only_days in grids.items():
            if given.saved:
                notes.say("Format", "Read by the saved layout")
                found[grid] = matching_layouts(grid, given.saved, notes)
            elif isinstance(given.columns, CensusColumns):
                found[grid] = [describe_counts(grid, given.columns)]
            else:
                found[grid] = describe_stays(grid, only_days)
        has_stays = any("care_date" not in own[0].columns for own in found.values())
        for grid, layouts in found.items():
            _ask_about_unused(grid, layouts, given, has_stays)
    except QuestionsError as stop:
        raise QuestionsError(stop.questions, _described(grid, given)) from None
    return found


def _note_layout(table: Table, notes: Notes) -> None:
    """Say how a table was described, and doubt its hidden rows and its encoding."""
    layout, sheet = table.layout, table.grid.sheet
    notes.say("Format", sheet.form)
    if layout.shape not in ("stays", "counts"):
        notes.say("Rows", _SHAPE_WORDS[layout.shape])
    for role, headers in layout.columns.items():
        filled = " (a blank cell takes the value above it)" * (role in layout.fill_down)
        notes.say(f"Column for {in_words(role)}", listing(headers, 8) + filled)
    if counted := [header for own in layout.level_days.values() for header in own]:
        notes.say("Columns for days by level", listing(counted))
    if sheet.guessed_encoding and not "".join(map(str, table.sites.unique())).isascii():
        text = f"The encoding is not marked, and was taken to be {sheet.guessed_encoding}."
        notes.warn(f"{text} If names look wrong, set `reading.encoding`.", key="reading.encoding")
    if len(sheet.hidden) and table.grid.reading.hidden_rows is None:
        shares = shares_by_site(table.sites, np.isin(table.grid.rows, sheet.hidden), least=0)
        brief = "Rows for {sites} that are hidden in the workbook were counted."
        advice = "They are about {share} of a sheet's. Set `reading.hidden_rows` to read or skip."
        notes.doubt_shares(shares, brief, advice, "surplus", "reading.hidden_rows")


def _check_stated_were_used(tables: Sequence[Table], given: Given) -> None:
    """Stop if no saved layout uses a header under `columns`, or no table has the stated shape."""
    used = {header_key(header) for table in tables for _, header in used_headers(table.layout)}
    for role, header in stated_headers(given.columns) if given.saved else ():
        if header_key(header) not in used:
            raise InputError(f'The saved layout does not have "{header}" as `{role}`. {AGAIN}')
    shapes = {table.layout.shape for table in tables}
    if given.reading.shape not in (None, *shapes) and not any(table.daily for table in tables):
        remedy = AGAIN if given.saved else "Correct or remove it."
        raise InputError(f"`reading.shape` is {given.reading.shape}, but no table is. {remedy}")


def _distinct(files: Sources, care_days: Sources) -> list[tuple[Source, bool]]:
    """Each source once, with whether it was given only as care days."""
    found: dict[object, tuple[Source, bool]] = {}
    for sources, only_days in ((files, False), (care_days, True)):
        for source in [sources] if isinstance(sources, Source) else sources:
            key = id(source) if isinstance(source, pd.DataFrame) else Path(source)
            found.setdefault(key, (source, only_days))
    if sum(p.stat().st_size for p in found if isinstance(p, Path) and p.is_file()) > MAX_BYTES:
        raise too_large("The extract", "bytes", MAX_BYTES)
    return list(found.values())


def describe_files(files: Sources, given: Given, notes: Notes, days: Sources = ()) -> list[Table]:
    """Every table in the files, and in those of care `days`, fully described."""
    if not (sources := _distinct(files, days)):
        key = "census" if given.counts else "admissions"
        raise InputError(f"No file was given. Name it with --{key}, or `{key}:` in the parameters.")
    grids: dict[Grid, bool] = {}
    for source, only_days in sources:
        grids |= dict.fromkeys(_open(source, given, only_days, notes), only_days)
        if sum(grid.size for grid in grids) > MAX_ROWS:
            raise too_large("The extract", "rows", MAX_ROWS)
    _check_names(list(grids), given)
    grids = {
        own: days for grid, days in grids.items() if (own := rows_that_count(grid, notes)).size
    }
    if not grids:
        raise InputError("No row is left by `reading.where` and `reading.hidden_rows`. Check them.")
    found = _layouts(grids, given, notes)
    tables = [take_table(grid, own, notes) for grid, layouts in found.items() for own in layouts]
    for table in tables:
        _note_layout(table, notes)
    if len(grids) > 1:
        notes.say("Format", "Several files or sheets read together")
    kept = given.scheme.columns.keep
    unused = dict.fromkeys(
        h for grid, own in found.items() for h in unused_headers(grid, own, kept)
    )
    for topic, headers in (("Columns kept", kept), ("Columns not used", unused)):
        if headers:
            notes.say(topic, listing(headers, MOST_DESCRIBED))
    _check_stated_were_used(tables, given)
    return decide_formats(tables, given.scheme, notes)
