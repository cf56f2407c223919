"""Describe every table in some files. Stays and a census take the same way through here."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from nicucap.core.errors import InputError
from nicucap.parameters.census import CensusColumns
from nicucap.parameters.extract import Columns, Layout, Reading
from nicucap.parameters.text import listing
from nicucap.reading.decide.counts import describe_counts
from nicucap.reading.decide.formats import decide_formats
from nicucap.reading.decide.grid import find_header, load_columns, read_headers, with_dates_down
from nicucap.reading.decide.headers import PLUS, header_key, header_ranks, meanings
from nicucap.reading.decide.joined import with_dates_from_parts, with_named_columns
from nicucap.reading.decide.roles import ROLE_WORDS, no_such_column, stated_headers
from nicucap.reading.decide.saved import COUNT_SHAPES, matching_layouts, used_headers, with_stated
from nicucap.reading.decide.stays import care_role, describe_stays
from nicucap.reading.decide.table import Table, take_table
from nicucap.reading.decide.trial import OtherTableError, Trial
from nicucap.reading.load.files import open_sheets
from nicucap.reading.load.sheets import MAX_BYTES, MAX_ROWS, Body, Sheet, too_large
from nicucap.reading.notes import AGAIN, Notes, ask_which, shares_by_site
from nicucap.reading.values.levels import USUAL_LEVELS, LevelScheme

LIKELY_TABLE = 3
"""The score of a header row that names two roles and has dates under it."""

_SHAPE_WORDS = {
    "returns": "Stacked returns: a stay counts once, as in the last return that has it",
    "events": "A row for each admission and each discharge",
    "care_days": "A row for each patient and day",
    "midnights": "A row for each patient and night",
    "sites_across": "A column for each site",
    "dates_across": "A row for each site, and a column for each date",
}


@dataclass(frozen=True)
class Given:
    """What the parameters say of the files. The type of `columns` says whether they are a
    census."""

    columns: Columns | CensusColumns
    reading: Reading
    levels: Sequence[str] = USUAL_LEVELS
    sites: Collection[str] = ()
    """The sites that the parameters name, which show the column of sites."""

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


def _shown_rows(sheet: Sheet, body: Body, choice: str | None, notes: Notes) -> Body:
    """The rows to read, of a sheet that may hide some. `choice` is `reading.hidden_rows`."""
    hidden = np.isin(body.rows, sheet.hidden)
    if hidden.any() and choice is None and sheet.filtered:
        raise ask_which(
            f"A filter hides {hidden.sum():,} of the {len(hidden):,} rows in {sheet.label}, "
            f"starting with row {body.rows[hidden][0]}.",
            ("They count like the rest", {"reading.hidden_rows": "read"}),
            ("Only the rows that show count", {"reading.hidden_rows": "skip"}),
        )
    notes.count(f"Hidden rows {'left out' if choice == 'skip' else 'read'}", hidden.sum())
    return body.only(~hidden) if choice == "skip" else body


def _may_have_a_role(header: str) -> bool:
    """Whether a header alone is reason to load its column, however long the table."""
    days = "day" in header.lower()
    return bool(header_ranks(header) or care_role(header) or meanings(header) == {"time"} or days)


def _open_table(sheet: Sheet, given: Given) -> Trial:
    """The columns under a sheet's header row."""
    named = [part for _, header in given.named for part in (header, *header.split(PLUS))]
    turned = with_dates_down(sheet) if given.counts else None
    header = 0 if turned else find_header(sheet.head, named, given.counts)[1]
    if header is None:
        example = "site, date, occupied" if given.counts else "site, admission_date, discharge_date"
        raise OtherTableError(
            f"No header row was found in {sheet.label}. It needs a row such as `{example}` above "
            "the data, with commas, semicolons or tabs between the columns."
        )
    sheet, notes = turned or sheet, Notes()
    header, headers = read_headers(sheet.head, header)
    if given.counts and not headers[0]:
        headers[0] = "(no header)"
    keys, ignored = set(map(header_key, named)), set(map(header_key, given.columns.ignore))
    usable = [i for i, h in enumerate(headers) if h and header_key(h) not in ignored - keys]
    needed = {i for i in usable if header_key(headers[i]) in keys}
    kept = set(map(header_key, getattr(given.columns, "keep", ())))
    needed |= {i for i, name in enumerate(headers) if header_key(name) in kept}
    if not given.saved:
        needed |= {i for i in usable if given.counts or _may_have_a_role(headers[i])}
    others = [] if given.saved else [i for i in usable if i not in needed]
    leading = next(i for i, name in enumerate(headers) if name)
    body = load_columns(sheet, header, headers, needed | {leading}, others)
    body = _shown_rows(sheet, body, given.reading.hidden_rows, notes)
    if not len(body.rows):
        what = "counts" if given.counts else "stays"
        raise OtherTableError(f"{sheet.label} has headers but no rows of {what}. Export it again.")
    cells = {i: body.columns[i] for i in usable if i in body.columns}
    width, across = len(headers), bool(turned)
    trial = Trial(sheet, body, headers, cells, given.scheme, notes, width, given.sites, across)
    return with_named_columns(trial, given.named)


def _note_layout(trial: Trial, table: Table) -> None:
    """Say how a table was described, and doubt its hidden rows and its encoding."""
    notes, layout, sheet = trial.notes, table.layout, trial.sheet
    notes.say("Format", sheet.form)
    if layout.shape in _SHAPE_WORDS:
        notes.say("Rows", _SHAPE_WORDS[layout.shape])
    for role in (role for role in ROLE_WORDS if role in layout.columns):
        notes.say(f"Column for {ROLE_WORDS[role]}", listing(layout.columns[role], 8))
    if counted := [header for own in layout.level_days.values() for header in own]:
        notes.say("Columns for days by level", listing(counted))
    for role in layout.fill_down:
        notes.say(f"Column for {ROLE_WORDS[role]}", "A blank cell takes the value above it")
    if layout.unused:
        notes.say("Columns not used", listing(layout.unused, 8))
    if sheet.guessed_encoding and not "".join(map(str, table.sites.unique())).isascii():
        notes.warn(
            f"The encoding is not marked, and was taken to be {sheet.guessed_encoding}. "
            "If site names look wrong, set `reading.encoding`.",
            key="reading.encoding",
        )
    if len(sheet.hidden) and trial.reading.hidden_rows is None:
        hidden = np.isin(table.rows, sheet.hidden)
        for site, where, share in shares_by_site(table.sites, hidden, least=0):
            notes.warn(
                f"{share:.0%} of a sheet's rows{where} are hidden, and were read like the rest. "
                "Set `reading.hidden_rows` to read or skip.",
                site=site,
                brief="Rows for {sites} that are hidden in the workbook were counted.",
                factor=1 - share,
                otherwise="without them",
                key="reading.hidden_rows",
            )


def _describe_sheet(sheet: Sheet, given: Given, only_days: bool) -> list[tuple[Table, Trial]]:
    """A sheet's tables, by a saved layout if there are any, and else by what its cells show."""
    trial = _open_table(sheet, given)
    if given.saved:
        layouts = matching_layouts(trial, given.saved)
        trial.notes.say("Format", "Read by the saved layout")
    elif isinstance(given.columns, CensusColumns):
        trial, layout = describe_counts(with_dates_from_parts(trial), given.columns)
        layouts = [layout]
    else:
        trial = with_dates_from_parts(trial)
        layouts = describe_stays(trial, only_days)
    tables = [take_table(trial, layout) for layout in layouts]
    for table in tables:
        _note_layout(trial, table)
    return [(table, trial) for table in tables]


def _describe_file(
    path: Path, given: Given, only_days: bool, notes: Notes
) -> list[tuple[Table, Trial]]:
    """A file's tables. A sheet that holds something else is passed over, unless it was named."""
    named = () if only_days else given.reading.sheet
    found, faults = [], []
    for sheet in open_sheets(path, given.reading.encoding, named):
        try:
            found += (own := _describe_sheet(sheet, given, only_days))
            notes.add(own[0][1].notes)
        except OtherTableError as error:
            score = find_header(sheet.head, [h for _, h in given.named], given.counts)[0]
            faults.append((score, str(error), sheet.height))
    if not found or (faults and named):
        raise InputError(max(faults, default=(0, f"{path.name} is empty. Export it again."))[1])
    tables = [table for table, _ in found]
    forms = {frozenset(map(header_key, t.headers.values())) for t in tables if not t.daily}
    if len(forms) > 1 and not named and not given.counts:
        raise InputError(
            f"{path.name} has several sheets of stays, with different columns: "
            f"{listing(table.sheet or '' for table in tables)}. "
            "Name the one or more to read with `reading.sheet`."
        )
    if len({table.sheet for table in tables}) > 1:
        notes.say("Format", "Several sheets read together")
    passed_over = sum(height for score, _, height in faults if score >= LIKELY_TABLE)
    if passed_over and not only_days:
        notes.warn(
            f"A sheet that may hold {'a census' if given.counts else 'stays'} was passed over, as "
            "its columns were not recognized. Name the sheets to read with `reading.sheet`.",
            brief="A sheet of the workbook that may hold data was not read.",
            reach=passed_over / sum(len(table.rows) for table in tables),
            key="reading.sheet",
        )
    return found


def _check_stated_were_used(found: Sequence[tuple[Table, Trial]], given: Given) -> None:
    """Stop if a header under `columns` is in no table, or is one that no saved layout uses."""
    headers = [name for _, trial in found for name in trial.headers]
    used = {header_key(h) for table, _ in found for _, h in used_headers(table.layout)}
    for role, header in stated_headers(given.columns):
        if header_key(header) not in map(header_key, headers):
            raise no_such_column(given.columns, role, header, headers, found[0][0].label)
        if given.saved and header_key(header) not in used:
            raise InputError(f'The saved layout does not have "{header}" as `{role}`. {AGAIN}')
    shapes = {table.layout.shape for table, _ in found}
    if given.reading.shape not in (None, *shapes) and not any(t.daily for t, _ in found):
        remedy = AGAIN if given.saved else "Correct or remove it."
        raise InputError(f"`reading.shape` is {given.reading.shape}, but no table is. {remedy}")


def describe_files(
    files: Sequence[Path], given: Given, notes: Notes, care_days: Sequence[Path] = ()
) -> list[tuple[Table, Trial]]:
    """Every table in the files, fully described, each with the columns that it was chosen from."""
    paths = {Path(file): False for file in files}
    paths |= {Path(file): True for file in care_days if Path(file) not in paths}
    if not paths:
        what, key = ("census", "census") if given.counts else ("extract", "admissions")
        raise InputError(
            f"No {what} was given. Name it with --{key}, or `{key}:` in the parameters."
        )
    if sum(path.stat().st_size for path in paths if path.is_file()) > MAX_BYTES:
        raise too_large("The extract", "bytes", MAX_BYTES)
    found: list[tuple[Table, Trial]] = []
    for path, only_days in paths.items():
        found += _describe_file(path, given, only_days, notes)
        if sum(len(table.rows) for table, _ in found) > MAX_ROWS:
            raise too_large("The extract", "rows", MAX_ROWS)
    if len(paths) > 1:
        notes.say("Format", "Several files read together")
    _check_stated_were_used(found, given)
    tables = decide_formats([table for table, _ in found], given.scheme, notes)
    return [(table, trial) for table, (_, trial) in zip(tables, found, strict=True)]
