"""Find the tables of stays in some files: the sheets, the header row and the columns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa

from nicucap.errors import InputError
from nicucap.parameters.extract import Columns
from nicucap.parameters.text import listing
from nicucap.reading.care.scheme import Scheme
from nicucap.reading.columns.care import care_role, day_count_columns, measure_columns
from nicucap.reading.columns.headers import header_ranks, meanings, might_name_sites
from nicucap.reading.columns.roles import (
    ROLES,
    choose_columns,
    header_key,
    stated_headers,
    stated_positions,
)
from nicucap.reading.files.opening import open_sheets
from nicucap.reading.files.sheets import MAX_BYTES, MAX_ROWS, Head, Sheet, too_large
from nicucap.reading.notes import Notes
from nicucap.reading.values.cells import column
from nicucap.reading.values.dates import Kind, read_dates

WIDEST_HEAD = 300


@dataclass(frozen=True, eq=False)
class Table:
    """The cells of one table of stays, by role."""

    path: Path
    sheet: str | None
    label: str
    headers: Mapping[str, str]
    cells: dict[str, pa.Array]
    leading: pa.Array
    """The first column, where a totals row has its label."""
    rows: np.ndarray
    misaligned: np.ndarray
    unused: tuple[str, ...]
    day_counts: tuple[tuple[int, str, pa.Array], ...] = ()
    """The level, header and cells of each column of days at a level."""

    def quote(self, role: str, index: int) -> str:
        """A cell and its row, for a message."""
        return f'row {self.rows[index]} ("{self.cells[role][index].as_py()[:40]}")'


def _dated_cells(head: Head) -> np.ndarray:
    width = min(max(map(len, head), default=0), WIDEST_HEAD)
    padded = [cell[:81] for row in head for cell in (row + [""] * width)[:width]]
    return (read_dates(column(padded)).kind > Kind.UNREADABLE).reshape(len(head), width)


def _find_header(head: Head, columns: Columns) -> tuple[float, int | None]:
    """How good the best header row is, and its position.

    It has no dates and it names the most roles; the rows just under it hold dates.
    """
    stated = {header_key(header): role for role, header in stated_headers(columns).items()}
    dated = _dated_cells(head)
    best: tuple[float, int | None] = (0, None)
    for index, row in enumerate(head):
        named = [i for i, cell in enumerate(row[:WIDEST_HEAD]) if any(map(str.isalpha, cell))]
        if len(named) < 2 or dated[index].any():
            continue
        roles = {
            stated.get(header_key(row[i])) or next(iter(header_ranks(row[i])), None) for i in named
        } - {None}
        dates_below = dated[index + 1 :, named].any()
        if (dates_below or len(roles) > 1) and (roles or not dated[:index].any(axis=1).sum() > 5):
            score = len(roles) + dates_below + min(len(named), 99) / 100
            best = (score, index) if score > best[0] else best
    return best


def _with_second_tier(head: Head, header: int) -> tuple[int, list[str]]:
    """Take in a row of "Date" and "Time" under headers that are merged across them."""
    upper, lower = head[header], head[header + 1] if header + 1 < len(head) else []
    said = [meanings(cell) for cell in lower if cell]
    if {"date"} not in said or not all(words <= {"date", "time"} for words in said):
        return header, upper
    spread = [next(filter(None, upper[i::-1]), "") for i in range(len(lower))]
    return header + 1, [f"{a} {b}".strip() for a, b in zip(spread, lower, strict=True)]


def _no_columns(sheet: Sheet, headers: Sequence[str], roles: Mapping[str, int]) -> InputError:
    if "admitted" not in roles:
        lack, keys = "admission dates", "`columns.admitted`"
    else:
        lack, keys = "discharge dates or lengths of stay", "`columns.discharged` or `columns.los`"
    return InputError(
        f"No column of {lack} was recognized in {sheet.label}. Name it with {keys} in the "
        "parameter file, and check that it holds dates such as 2024-03-31 (or numbers, for a "
        f"length of stay). The columns are: {listing(filter(None, headers), 40)}."
    )


class _NotStaysError(InputError):
    """The sheet holds something else, which is no fault if another sheet has the stays."""


def _read_table(sheet: Sheet, scheme: Scheme) -> Table:
    columns = scheme.columns
    _, header = _find_header(sheet.head, columns)
    if header is None:
        raise _NotStaysError(
            f"No header row was found in {sheet.label}. It needs a row such as `site, "
            "admission_date, discharge_date` above the stays, with commas, semicolons or tabs "
            "between the columns."
        )
    header, headers = _with_second_tier(sheet.head, header)
    try:
        stated = stated_positions(headers, columns, sheet.label)
    except InputError as error:
        raise _NotStaysError(str(error)) from None
    ignored = set(map(header_key, columns.ignore))
    usable = [i for i, name in enumerate(headers) if name and header_key(name) not in ignored]
    wanted = {i for i in usable if header_ranks(headers[i]) or meanings(headers[i]) == {"time"}}
    if "admitted" not in stated and not any("admitted" in header_ranks(h) for h in headers):
        wanted = set(usable[:20])
    wanted |= set(stated.values())
    wanted |= {
        i for i in usable if care_role(headers[i]) or scheme.counted_in(headers[i]) is not None
    }
    leading = next(i for i, name in enumerate(headers) if name)
    body = sheet.load(header, sorted(wanted | {leading}))
    if not len(body.rows):
        raise _NotStaysError(f"{sheet.label} has headers but no rows of stays. Export it again.")
    cells = {i: body.columns[i] for i in sorted(wanted)}
    free = {i: cells[i] for i in cells if i not in stated.values()}
    counted = day_count_columns(headers, free, scheme, sheet.label)
    cells = {i: cells[i] for i in cells if i not in counted}
    roles = choose_columns(headers, cells, measure_columns(headers, free) | stated, sheet.label)
    if "admitted" not in roles or not roles.keys() & {"discharged", "los"}:
        raise _NotStaysError(str(_no_columns(sheet, headers, roles)))
    return Table(
        sheet.path,
        sheet.name,
        sheet.label,
        {role: headers[roles[role]] for role in ROLES if role in roles},
        {role: body.columns[position] for role, position in roles.items()},
        body.columns[leading],
        body.rows,
        body.misaligned,
        tuple(headers[i] for i in usable if i not in [*roles.values(), *counted]),
        tuple((level, headers[i], body.columns[i]) for i, level in counted.items()),
    )


def _describe(sheet: Sheet, table: Table, columns: Columns, notes: Notes) -> None:
    notes.say("Format", sheet.form)
    for role, header in table.headers.items():
        notes.say(f"Column for {ROLES[role]}", header)
    if table.day_counts:
        notes.say("Columns for days by level", listing(name for _, name, _ in table.day_counts))
    if table.unused:
        notes.say("Columns not used", listing(table.unused, 8))
    if not columns.admitted and "admitted" not in header_ranks(table.headers["admitted"]):
        notes.warn(
            "The headers were not recognized, so the columns were told by their content. "
            "Check them, and name them under `columns`."
        )
    if "site" not in table.cells:
        if doubtful := listing(filter(might_name_sites, table.unused), 5):
            notes.warn(
                "No site column was recognized. If the sites are in one of these columns, name it "
                f"with `columns.site`: {doubtful}."
            )
    elif sheet.guessed_encoding and not "".join(table.cells["site"].unique().to_pylist()).isascii():
        notes.warn(
            f"The encoding is not marked, and was taken to be {sheet.guessed_encoding}. "
            "If site names look wrong, set `reading.encoding`."
        )


def _file_tables(path: Path, scheme: Scheme, notes: Notes) -> list[Table]:
    columns, reading = scheme.columns, scheme.reading

    def rate(head: Head) -> float:
        return _find_header(head, columns)[0]

    tables, faults = [], []
    for sheet in open_sheets(path, rate, reading.encoding, reading.sheet):
        try:
            tables.append(_read_table(sheet, scheme))
            _describe(sheet, tables[-1], columns, notes)
        except _NotStaysError as error:
            faults.append((rate(sheet.head), str(error)))
    if not tables or (faults and reading.sheet):
        raise InputError(max(faults, default=(0, f"{path.name} is empty. Export it again."))[1])
    layouts = {tuple(map(header_key, table.headers.values())) for table in tables}
    if len(layouts) > 1 and not reading.sheet:
        raise InputError(
            f"{path.name} has several sheets of stays, with different columns: "
            f"{listing(table.sheet or '' for table in tables)}. "
            "Name the one or more to read with `reading.sheet`."
        )
    if len(tables) > 1:
        notes.say("Format", "Several sheets read together")
    if any(score >= 3 for score, _ in faults):
        notes.warn(
            "A sheet that may hold stays was passed over, as its columns were not recognized. "
            "Name the sheets to read with `reading.sheet`."
        )
    return tables


def read_tables(files: Sequence[Path], scheme: Scheme, notes: Notes) -> list[Table]:
    """Every table of stays in the files."""
    if not files:
        raise InputError(
            "No extract was given. Name it with --admissions, or `admissions:` in the parameters."
        )
    if sum(path.stat().st_size for path in files if path.is_file()) > MAX_BYTES:
        raise too_large("The extract", "bytes", MAX_BYTES)
    tables: list[Table] = []
    for path in files:
        tables += _file_tables(path, scheme, notes)
        if sum(len(table.rows) for table in tables) > MAX_ROWS:
            raise too_large("The extract", "rows", MAX_ROWS)
    if len(files) > 1:
        notes.say("Format", "Several files read together")
    return tables
