"""All the tables as one frame of rows, with their sites, their ids and their faults."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from nicucap.core.errors import InputError
from nicucap.parameters.sites import find_site, natural_order
from nicucap.parameters.text import name_key, tidy
from nicucap.reading.apply.ids import link_rows
from nicucap.reading.apply.spans import read_spans
from nicucap.reading.decide.table import Table
from nicucap.reading.notes import Fault, Notes
from nicucap.reading.values.cells import MISSING_WORDS, NOBODY, each, encode, is_among, matches
from nicucap.reading.values.levels import BLANK, LevelScheme
from nicucap.reading.values.numbers import MEASURES, read_lengths, read_measure

_TOTAL = r"(?i)^(grand |sub-?)?(tota+l[es]?|sum|summe|gesamt|average|mean|count)\b|\btotal:?$"
_ONLY_TOTAL = r"(?i)^(grand |sub-?)?totals?:?$"
MAX_SITES = 500
"""The most sites in one extract: more than any country has units of one kind. A judgement."""


@dataclass(frozen=True, eq=False)
class Rows:
    """The rows of stays, and the names behind their codes.

    The frame has `table`, `row`, `admitted` and `discharged` (seconds since 1970), `los`, `fault`,
    and the codes `site`, `patient`, `link` (the id by which rows are joined), `origin` and
    `reason`, each `NOBODY` when not given. Where a table gives them it also has `gestation`,
    `birth_weight`, `level`, and the days at each level as `days_0`, `days_1` and so on.
    `daily` marks the rows of care days. By shape it may also have `way` (1 for an event that
    begins a stay, -1 for one that ends it), `period` (a code for each return) and `off_unit` days.
    """

    frame: pd.DataFrame
    sites: list[str]
    origins: list[str]
    reasons: list[str]
    tables: list[Table]

    def of_shape(self, rows: pd.DataFrame, shape: str) -> np.ndarray:
        """Whether each of some rows is from a table of this shape."""
        return np.array([table.layout.shape == shape for table in self.tables])[rows["table"]]


def _not_stays(table: Table, spans: pd.DataFrame) -> np.ndarray:
    """Whether each row is a total, a repeated header, dashes, a footnote or a stay's details."""
    undated = (spans["admitted"].isna() & spans["discharged"].isna()).to_numpy()
    site = table.cells.get("site")
    skip = matches(site, _ONLY_TOTAL) if site is not None else np.zeros(len(spans), dtype=bool)
    at = np.flatnonzero(undated)
    if len(at) in (0, len(spans)):
        return skip
    texts = [cells.take(at) for cells in (table.grid.leading, *table.cells.values())]
    admitted = table.cells["admitted"].take(at)
    labelled = np.any([matches(cells, _TOTAL) for cells in texts], axis=0)
    empty = np.all([matches(cells, r"^[-=_\s]*$") for cells in texts], axis=0)
    header = is_among(admitted, frozenset([table.headers["admitted"].lower()]))
    below = (at > np.flatnonzero(~undated)[-1]) & ~matches(admitted, r"^\d+[-/.]\w+[-/.]\d")
    if site is not None:
        known = pc.is_in(site.take(at), value_set=site.filter(~undated).unique())
        below &= ~known.to_numpy(zero_copy_only=False)
    skip[at[labelled | empty | header | below]] = True
    for ids in (table.cells[role] for role in ("patient", "stay_id") if role in table.cells):
        dated = ids.filter(~undated & ~is_among(ids, MISSING_WORDS))
        detail = pc.is_in(ids.take(at), value_set=dated).to_numpy(zero_copy_only=False)
        skip[at[detail & is_among(admitted, MISSING_WORDS)]] = True
    return skip


def _recode(cells: pa.Array, spell: Callable[[str], str | None]) -> tuple[np.ndarray, list[str]]:
    """A code for each cell, and the names behind them, once `spell` has respelt or dropped it."""
    codes, texts = encode(cells)
    spelt = [spell(text) for text in texts]
    names = sorted({name for name in spelt if name}, key=natural_order)
    return pd.Index(names, dtype=object).get_indexer(spelt).astype(np.int32)[codes], names


def _site_key(name: str) -> str:
    return name_key(name).strip(".,;:*") or name_key(name)


def site_codes(cells: pa.Array, usable: np.ndarray, notes: Notes) -> tuple[np.ndarray, list[str]]:
    """A code for each cell of sites, and their names. Only the `usable` rows can name a site.

    Names that differ only in case, spaces or a last full stop take their commonest spelling.
    """
    counts = cells.filter(usable).value_counts()
    spellings: dict[str, Counter[str]] = defaultdict(Counter)
    for entry in counts[: 10 * MAX_SITES + 1].to_pylist():
        spellings[_site_key(entry["values"])][tidy(entry["values"])] += entry["counts"]
    if len(spellings) > MAX_SITES or len(counts) > 10 * MAX_SITES:
        raise InputError(
            f"The site column has over {MAX_SITES} different names, which is the limit. Name the "
            "right column with `columns.site`, or list this one in `columns.ignore`."
        )
    chosen, alike = {}, defaultdict[str, Counter[str]](Counter)
    for key, seen in spellings.items():
        name = chosen[key] = min(
            seen, key=lambda n: (-seen[n], n.islower(), n.isupper(), -len(n), n)
        )
        notes.count("Site names respelt", seen.total() - seen[name])
        alike[re.sub(r"[\W_]|(?<!\d)0+(?=\d)", "", key)][name] = seen.total()
    for rows in (rows for rows in alike.values() if len(rows) > 1):
        [(largest, most)] = rows.most_common(1)
        brief = "Another site's name is so like that of {sites} that they may be one site."
        advice = f"{' and '.join(rows)} were kept apart. If they are one, spell them alike."
        notes.doubt(brief, advice, largest, reach=1 - most / rows.total())
    return _recode(cells, lambda text: chosen.get(_site_key(text)))


def _given(text: str) -> str | None:
    return None if text.lower() in MISSING_WORDS else tidy(text)


def _care(table: Table, scheme: LevelScheme, notes: Notes) -> dict[str, np.ndarray]:
    """The columns of `Rows.frame` that describe a baby and its levels of care."""
    care, layout = {}, table.layout

    def days(headers: Sequence[str]) -> np.ndarray:
        counts = [read_lengths(table.grid.column(header)) for header in headers]
        total = np.nansum(counts, axis=0) if counts else np.full(table.grid.size, np.nan)
        return total.astype(np.float32)

    for role in (role for role in MEASURES if role in table.cells):
        care[role] = read_measure(role, table.cells[role], table.headers[role])
        impossible = np.isnan(care[role]) & ~is_among(table.cells[role], MISSING_WORDS)
        notes.count(f"Impossible {role.replace('_', ' ')}s left blank", impossible.sum())
    by_level = {scheme.named(name): headers for name, headers in layout.level_days.items()}
    for level in range(len(scheme.names) if by_level else 0):
        care[f"days_{level}"] = days(by_level.get(level, ()))
    if by_level and "off_unit_days" in layout.columns:
        care["off_unit"] = days(layout.columns["off_unit_days"])
    if by_level or "level" not in table.cells:
        return care
    if layout.level_numbers != "unknown":
        return care | {"level": scheme.read(table.cells["level"], layout.level_numbers)}
    # A patient's rows by level are joined in their own way, even if the levels are not known.
    ids = [cells for role, cells in table.cells.items() if role in ("patient", "stay_id")]
    if any(len(cells.unique()) < 0.9 * len(cells) for cells in ids):
        care["level"] = np.full(table.grid.size, BLANK, dtype=np.int8)
    return care


def _table_rows(table: Table, scheme: LevelScheme, notes: Notes) -> pd.DataFrame:
    """One table's part of `Rows.frame`, but for the codes that all tables share."""
    rows = read_spans(table, scheme.reading, notes).assign(row=table.grid.rows, daily=table.daily)
    if "event" in table.cells:
        sides = scheme.reading.event_codes or table.layout.event_codes
        ways = {name_key(c): 1 if s == "admitted" else -1 for s in sides for c in sides[s]}
        rows["way"] = each(table.cells["event"], lambda text: ways.get(name_key(text), 0), np.int8)
    if "return_period" in table.cells:
        rows["period"] = encode(table.cells["return_period"])[0]
    return rows.assign(**_care(table, scheme, notes))


def described_by(rows: pd.DataFrame) -> list[str]:
    """The columns that describe a patient. A joined stay has the first value given in each."""
    return [name for name in rows if name in MEASURES or name.startswith("kept_")]


def read_rows(tables: Sequence[Table], scheme: LevelScheme, notes: Notes) -> Rows:
    """Read every table's cells as its layout says, without the rows that are totals or notes."""
    spans = [_table_rows(t, scheme, notes).assign(table=np.int32(i)) for i, t in enumerate(tables)]
    is_stay = ~np.concatenate(list(map(_not_stays, tables, spans)))
    notes.count("Total, note and repeated header rows skipped", (~is_stay).sum())
    frame = pd.concat(spans, ignore_index=True).loc[is_stay].reset_index(drop=True)

    def cells(role: str) -> pa.Array:
        parts = [table.cells.get(role, pa.repeat("", table.grid.size)) for table in tables]
        return pa.concat_arrays(parts).filter(is_stay)

    site_cells = pa.concat_arrays([table.sites for table in tables]).filter(is_stay)
    needs_site = frame["daily"].all() | ~frame["daily"]
    aligned = ((frame["fault"] != Fault.MISALIGNED) & needs_site).to_numpy()
    frame["site"], sites = site_codes(site_cells, aligned, notes)
    no_site = (frame["site"] == NOBODY) & (frame["fault"] == 0) & needs_site
    frame.loc[no_site, "fault"] = np.int8(Fault.NO_SITE)
    link_rows(frame, cells("patient"), cells("stay_id"), notes)
    same = {name_key(other): site for other, site in (scheme.reading.same_sites or {}).items()}
    frame["origin"], origins = _recode(
        cells("origin"),
        lambda text: find_site(same.get(name_key(text), text), sites) or _given(text),
    )
    if origins and not scheme.columns.origin and not set(origins) & set(sites):
        notes.say("Column for origin site", "Not used, as it names none of the sites")
        frame["origin"] = np.int32(NOBODY)
    frame["reason"], reasons = _recode(cells("transfer_reason"), _given)
    for index, header in enumerate(scheme.columns.keep):
        kept = pa.concat_arrays([table.grid.column(header) for table in tables])
        frame[f"kept_{index}"] = each(kept.filter(is_stay), _given, object)
    return Rows(frame, sites, origins, reasons, [replace(table, written={}) for table in tables])
