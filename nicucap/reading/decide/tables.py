"""Describe every table in some files. Stays and a census take the same way through here."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd

from nicucap.core.errors import InputError
from nicucap.parameters.census import CensusColumns
from nicucap.parameters.extract import Columns, Layout, Reading
from nicucap.parameters.text import listing, nearest
from nicucap.reading.decide.counts import describe_counts, unused_count_questions
from nicucap.reading.decide.formats import decide_formats
from nicucap.reading.decide.grid import Grid, OtherTableError
from nicucap.reading.decide.headers import PLUS, counts_what, header_key, hinted_roles, usual_roles
from nicucap.reading.decide.joined import with_joined_columns
from nicucap.reading.decide.opening import check_where, open_grid, rows_that_count
from nicucap.reading.decide.roles import COUNT_ROLES, ROLE_WORDS, ROLES, fits, stated_headers
from nicucap.reading.decide.saved import COUNT_SHAPES, matching_layouts, used_headers, with_stated
from nicucap.reading.decide.stays import SHAPES, describe_stays
from nicucap.reading.decide.table import Table, take_table
from nicucap.reading.decide.unused import unused_questions
from nicucap.reading.load.files import open_sheets
from nicucap.reading.load.sheets import MAX_BYTES, MAX_ROWS, too_large
from nicucap.reading.notes import AGAIN, Notes, aligned, shares_by_site
from nicucap.reading.questions import Question, QuestionsError
from nicucap.reading.values.levels import USUAL_LEVELS, LevelScheme

MOST_DESCRIBED = 60
"""The most columns of one table that a stop lists."""

Source: TypeAlias = Path | str | pd.DataFrame
Sources: TypeAlias = Source | Sequence[Source]
"""A file or a DataFrame, or several."""

_SHAPE_WORDS = SHAPES | {
    "sites_across": "A column for each site",
    "dates_across": "A row for each site, and a column for each date",
}


@dataclass(frozen=True)
class Given:
    """What the parameters say of the files. The type of `columns` says if they are a census."""

    columns: Columns | CensusColumns
    reading: Reading
    levels: Sequence[str] = USUAL_LEVELS

    @property
    def counts(self) -> bool:
        """Whether the files hold a census rather than stays."""
        return isinstance(self.columns, CensusColumns)

    @property
    def scheme(self) -> LevelScheme:
        """The levels of care, and what the parameters say of their codes."""
        columns = self.columns if isinstance(self.columns, Columns) else Columns()
        return LevelScheme(self.levels, columns, self.reading)

    @property
    def saved(self) -> list[Layout]:
        """The saved layouts for this kind of file, as the other keys amend them."""
        own = [one for one in self.reading.layouts if (one.shape in COUNT_SHAPES) == self.counts]
        return [with_stated(one, stated_headers(self.columns), self.columns.ignore) for one in own]

    @property
    def named(self) -> list[tuple[str, str]]:
        """Every role and header that the parameters give."""
        saved = [pair for layout in self.saved for pair in used_headers(layout)]
        return [*stated_headers(self.columns), *saved]


def _open(source: Source, given: Given, only_days: bool) -> list[Grid]:
    """A file's sheets that have a header row and rows under it. A named sheet must have them."""
    sheets = () if only_days else given.reading.sheet
    named = [part for _, header in given.named for part in (header, *header.split(PLUS))]
    grids, faults = [], []
    source = source if isinstance(source, pd.DataFrame) else Path(source)
    for sheet in open_sheets(source, given.reading.encoding, sheets):
        try:
            grid = open_grid(sheet, named, given.columns.ignore, given.scheme, given.counts)
            grids.append(with_joined_columns(grid, given.named))
        except OtherTableError as error:
            faults.append(str(error))
    if not grids or (faults and sheets):
        raise InputError(next(iter(faults), f"{getattr(source, 'name', '')} is empty."))
    return grids


def _check_names(grids: Sequence[Grid], given: Given) -> None:
    """Stop if the parameters have a header that is in no table."""
    group = "census_columns" if given.counts else "columns"
    names = [(f"{group}.{role}", header) for role, header in stated_headers(given.columns)]
    names += [("columns.keep", header) for header in given.scheme.columns.keep]
    names += [("reading.where", header) for header in given.reading.where]
    headers = list(dict.fromkeys(header for grid in grids for header in grid.cells))
    for key, name in names:
        if not any(grid.find(name) for grid in grids):
            close = nearest(name, headers)
            advice = f'Did you mean "{close}"?' if close else "Correct or remove it."
            raise InputError(
                f'`{key}` is "{name}", but {grids[0].label} has no such column. {advice} Its '
                f"columns are: {listing(headers, 40)}."
            )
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


def _layouts(grid: Grid, given: Given, only_days: bool) -> list[Layout]:
    """A sheet's layouts: the saved ones if there are any, and else those that its roles give."""
    if not grid.size:
        raise OtherTableError(f"No row of {grid.label} is left by `reading.where`. Correct that.")
    if given.saved:
        grid.notes.say("Format", "Read by the saved layout")
        return matching_layouts(grid, given.saved)
    if isinstance(given.columns, CensusColumns):
        return [describe_counts(grid, given.columns)]
    return describe_stays(grid, only_days)


def _file_layouts(
    grids: Sequence[Grid], given: Given, only_days: bool, notes: Notes
) -> dict[Grid, list[Layout]]:
    """The layouts of a file's sheets. One of something else is passed over, unless named."""
    found, stops = {}, dict[Grid, InputError]()
    for grid in grids:
        try:
            found[grid] = _layouts(grid, given, only_days)
        except (OtherTableError, QuestionsError) as stop:
            stops[grid] = stop
    forms = {frozenset(map(header_key, grid.headers)) for grid in found}
    named = given.reading.sheet and not only_days
    for grid in sorted(stops, key=lambda grid: (not grid.dated, -grid.size)):
        if named or not found or frozenset(map(header_key, grid.headers)) in forms:
            if isinstance(error := stops[grid], QuestionsError):
                raise QuestionsError(error.questions, _described(grid, given))
            raise error
    used = {
        frozenset(header_key(h) for _, h in used_headers(own[0]))
        for own in found.values()
        if "care_date" not in own[0].columns
    }
    if len(used) > 1 and not named and not given.counts:
        raise InputError(
            f"{grids[0].sheet.path.name} has several sheets of stays, with different columns: "
            f"{listing(grid.sheet.name or '' for grid in found)}. "
            "Name the one or more to read with `reading.sheet`."
        )
    if len(found) > 1:
        notes.say("Format", "Several sheets read together")
    passed_over = sum(grid.size for grid in stops if grid.dated and grid.size > 5)
    if passed_over and not only_days:
        notes.warn(
            f"A sheet that may hold {'a census' if given.counts else 'stays'} was passed over, as "
            "its columns were not recognized. Name the sheets to read with `reading.sheet`.",
            brief="A sheet of the workbook that may hold data was not read.",
            reach=passed_over / sum(grid.size for grid in found),
            key="reading.sheet",
        )
    return found


def _unused(grid: Grid, layouts: Sequence[Layout]) -> list[str]:
    """A sheet's own columns that none of its layouts uses."""
    used = [header for layout in layouts for _, header in used_headers(layout)]
    used += [part for header in used for part in header.split(PLUS)]
    keys = set(map(header_key, [*used, *grid.reading.where]))
    return [header for header in grid.headers if header and header_key(header) not in keys]


def _ask_about_unused(found: dict[Grid, list[Layout]], given: Given) -> None:
    """Stop if a column that is neither used nor settled may change what a row means."""
    questions: list[Question] = []
    described = []
    has_stays = any("care_date" not in own[0].columns for own in found.values())
    for grid, layouts in found.items():
        layout = layouts[0]
        saved = set(map(header_key, layout.unused if given.saved else ()))
        unused = [h for h in _unused(grid, layouts) if header_key(h) not in saved]
        unused = [header for header in unused if header in grid.free({})]
        roles = {role: grid.find(own[0]) or "" for role, own in layout.columns.items()}
        if given.counts:
            own = unused_count_questions(grid, roles, unused) if layout.shape == "counts" else []
        else:
            own = unused_questions(grid, roles, unused, layout.shape, bool(given.saved))
        if has_stays and "care_date" in roles:  # Beside stays, care days give only the levels.
            own = [one for one in own if "columns.level" in one.answers[0][1]]
        own = [one for one in own if all(one.answers != other.answers for other in questions)]
        questions += own
        described += [_described(grid, given)] if own else []
    if questions:
        raise QuestionsError(questions, "\n\n".join(described))


def _note_layout(grid: Grid, table: Table) -> None:
    """Say how a table was described, and doubt its hidden rows and its encoding."""
    notes, layout, sheet = grid.notes, table.layout, grid.sheet
    notes.say("Format", sheet.form)
    if layout.shape not in ("stays", "counts"):
        notes.say("Rows", _SHAPE_WORDS[layout.shape])
    for role in (role for role in ROLE_WORDS if role in layout.columns):
        notes.say(f"Column for {ROLE_WORDS[role]}", listing(layout.columns[role], 8))
    if counted := [header for own in layout.level_days.values() for header in own]:
        notes.say("Columns for days by level", listing(counted))
    for role in layout.fill_down:
        notes.say(f"Column for {ROLE_WORDS[role]}", "A blank cell takes the value above it")
    if sheet.guessed_encoding and not "".join(map(str, table.sites.unique())).isascii():
        notes.warn(
            f"The encoding is not marked, and was taken to be {sheet.guessed_encoding}. "
            "If site names look wrong, set `reading.encoding`.",
            key="reading.encoding",
        )
    if len(sheet.hidden) and grid.reading.hidden_rows is None:
        hidden = np.isin(table.rows, sheet.hidden)
        for site, where, share in shares_by_site(table.sites, hidden, least=0):
            notes.warn(
                f"About {share:.0%} of a sheet's rows{where} are hidden, and were read like the "
                "rest. Set `reading.hidden_rows` to read or skip.",
                site=site,
                brief="Rows for {sites} that are hidden in the workbook were counted.",
                factor=1 - share,
                otherwise="without them",
                key="reading.hidden_rows",
            )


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


def describe_files(
    files: Sources, given: Given, notes: Notes, care_days: Sources = ()
) -> list[Table]:
    """Every table in the files, fully described."""
    if not (sources := _distinct(files, care_days)):
        what, key = ("census", "census") if given.counts else ("extract", "admissions")
        raise InputError(
            f"No {what} was given. Name it with --{key}, or `{key}:` in the parameters."
        )
    opened: list[list[Grid]] = []
    for source, only_days in sources:
        opened.append(_open(source, given, only_days))
        if sum(grid.size for grids in opened for grid in grids) > MAX_ROWS:
            raise too_large("The extract", "rows", MAX_ROWS)
    _check_names([grid for grids in opened for grid in grids], given)
    found: dict[Grid, list[Layout]] = {}
    for grids, (_, only_days) in zip(opened, sources, strict=True):
        found |= _file_layouts(list(map(rows_that_count, grids)), given, only_days, notes)
    _ask_about_unused(found, given)

    tables = []
    for grid, layouts in found.items():
        for layout in layouts:
            tables.append(take_table(grid, layout))
            _note_layout(grid, tables[-1])
        notes.add(grid.notes)
    if len(sources) > 1:
        notes.say("Format", "Several files read together")
    kept = given.scheme.columns.keep
    unused = dict.fromkeys(h for grid, layouts in found.items() for h in _unused(grid, layouts))
    unused = dict.fromkeys(h for h in unused if header_key(h) not in map(header_key, kept))
    for topic, headers in (("Columns kept", kept), ("Columns not used", unused)):
        if headers:
            notes.say(topic, listing(headers, MOST_DESCRIBED))
    _check_stated_were_used(tables, given)
    return decide_formats(tables, given.scheme, notes)
