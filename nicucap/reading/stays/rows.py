"""All the tables as one frame of rows, with their sites, their ids and their faults.

The frame has `table`, `row`, `shape`, `daily` (for a care day), `site`, `admitted` and `discharged`
(seconds since 1970), `los`, `fault`, `origin`, `reason`, `patient` (a number for each id) and
`link`. Rows with one `link` are one patient's; a row with no id has a negative one of its own.

Where a table gives them, it also has `gestation`, `birth_weight`, the kept columns as `kept_0` and
so on, `level`, the days at each level as `days_0` and so on, `off_unit` days, `way` (1 for an event
that begins a stay, -1 for one that ends it) and `period` (a number for each return).
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from nicucap.parameters.sites import find_site
from nicucap.parameters.text import name_key, tidy
from nicucap.reading import set_aside, sites
from nicucap.reading.job import Job
from nicucap.reading.stays import layout, level_codes, patients, spans
from nicucap.reading.tables.table import Column, Table
from nicucap.reading.values.cells import MISSING_WORDS, TEXT, each, is_among, read_measure

_TOTAL = r"((grand |sub-?)?(tota+l[es]?|sum|summe|gesamt|average|mean|count)\b.*|.*\btotal:?)"


def _not_stays(table: Table, rows: pd.DataFrame) -> pd.Series:
    """Whether each row is a total, a repeated header, dashes, a footnote or a stay's details."""
    undated, site = rows["admitted"].isna() & rows["discharged"].isna(), table.sites
    skip = site.str.fullmatch(r"(grand |sub-?)?totals?:?", case=False)
    if undated.all() or not undated.any():
        return skip
    header, used = table.roles["admitted"].header, {own.header for own in table.roles.values()}
    cells, ours = table.cells.loc[undated, list({table.cells.columns[0], *used})], rows[undated]
    found = cells.apply(lambda own: own.str.fullmatch(_TOTAL, case=False)).any(axis=1)
    found |= cells.apply(lambda own: own.str.fullmatch(r"[-=_\s]*")).all(axis=1)
    like_data = cells[header].str.match(r"\d+[-/.]\w+[-/.]\d")
    like_data |= site[undated].isin(site[~undated].unique()) & ("site" in table.roles)
    found |= (cells.index > rows.index[~undated][-1]) & ~like_data
    for ids in (table.roles[role].cells for role in table.roles.keys() & {"patient", "stay_id"}):
        found |= ours["blank"] & ids[undated].isin(ids[~undated & ~is_among(ids, MISSING_WORDS)])
    found |= is_among(cells[header], {header.lower()})
    return skip | found.reindex(rows.index, fill_value=False)


def _given(text: str) -> str | None:
    return None if text.lower() in MISSING_WORDS else tidy(text)


def _ways(table: Table, job: Job) -> np.ndarray:
    """For each event, 1 if it begins a stay, -1 if it ends one, and else 0."""
    column, sides = table.roles["event"], job.reading.event_codes or table.layout.event_codes
    ways = {name_key(code): 2 * (side == "admitted") - 1 for side in sides for code in sides[side]}
    new = [v for own in layout.plain_codes(column).values() for v in own if name_key(v) not in ways]
    if new and ways and not job.reading.event_codes:
        raise table.changed(f'It now has the event "{new[0][:40]}"')
    return each(column.cells, lambda text: ways.get(name_key(text), 0))


def _table_rows(table: Table, job: Job) -> pd.DataFrame:
    """One table's rows. The sites, ids and origins are still as they are written."""
    rows, roles, counted = spans.read_spans(table, job), table.roles, table.layout.level_days
    skip, rows = _not_stays(table, rows), rows.assign(site=table.sites, shape=table.layout.shape)
    elsewhere = rows["blank"] & rows["open"] & table.layout.skip_undated
    for role in ("patient", "stay_id", "origin", "transfer_reason"):
        rows[role] = roles[role].cells if role in roles else table.cells_of("")
    for role in roles.keys() & {"gestation", "birth_weight"}:
        rows[role] = read_measure(role, roles[role].cells, roles[role].header)
        impossible = rows[role].isna() & ~is_among(roles[role].cells, MISSING_WORDS)
        job.count(f"Impossible {role.replace('_', ' ')}s left blank", impossible)
    for index, header in enumerate(job.columns.keep):
        rows[f"kept_{index}"] = each(table.cells_of(header), _given, TEXT)
    days = {f"days_{level_codes.named_level(name, job)}": own for name, own in counted.items()}
    days["off_unit"] = table.layout.columns.get("off_unit_days", ())
    for name in filter(days.get, days):
        rows[name] = sum(Column("", table.cells_of(own)).lengths().fillna(0) for own in days[name])
    if "level" in roles and not counted:
        rows["level"] = level_codes.read_levels(table, job)
    if "event" in roles:
        rows["way"] = _ways(table, job)
    if "return_period" in roles:
        rows["period"] = roles["return_period"].cells.factorize()[0]
    faults = {
        set_aside.MISALIGNED: rows.index.isin(table.misaligned),
        "No admission date": rows.pop("blank"),
        set_aside.BAD_DATE: rows["admitted"].isna(),
        set_aside.NEGATIVE: rows["los"] < 0,
        set_aside.TOO_LONG: rows["los"] > job.reading.longest_stay_days,
        set_aside.BAD_END: rows["los"].isna() & ~rows.pop("open"),
    }
    rows = job.drop(set_aside.mark(rows, faults), elsewhere, "Rows never in the unit, left out")
    return job.drop(rows, skip[~elsewhere], set_aside.NOT_DATA).reset_index(names="row")


def read_rows(job: Job) -> pd.DataFrame:
    """Read every table's cells as its layout says, without the rows that are totals or notes."""
    rows = sites.with_site_names([_table_rows(table, job) for table in job.tables], job)
    # From here on, cells serve only to show why a row is set aside.
    used = {table: list({own.header for own in table.roles.values()}) for table in job.tables}
    job.tables = [replace(table, cells=table.cells[own], unused=()) for table, own in used.items()]
    rows, names = patients.with_links(rows, job), rows["site"].dropna().unique()
    same = {name_key(other): site for other, site in (job.reading.same_sites or {}).items()}
    known = {t: find_site(same.get(name_key(t), t), names) for t in rows["origin"].unique()}
    # Unless it is stated, a column of origins that names none of the sites means something else.
    other = _given if job.columns.origin or any(known.values()) else known.get
    rows["origin"] = each(rows["origin"], lambda text: known[text] or other(text), TEXT)
    rows["reason"] = each(rows.pop("transfer_reason"), _given, TEXT)
    nameless = rows["daily"] & (rows["link"] < 0)
    return set_aside.mark(rows, {"Care day without a patient id": nameless})
