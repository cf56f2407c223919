"""From a census's tables, of any shape, to one row for each site and day."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa
from scipy.special import gammaln, softmax

from nicucap.reading.apply.rows import site_codes
from nicucap.reading.decide.headers import split_count_header
from nicucap.reading.decide.table import Table
from nicucap.reading.notes import NOTABLE_SHARE, Fault, Notes, first_fault
from nicucap.reading.values.cells import MISSING_WORDS, NOBODY, is_among, matches
from nicucap.reading.values.dates import DAY, read_dates, read_times
from nicucap.reading.values.numbers import read_counts, read_percentages, read_ranges

MOST_BEDS = 5000
"""No one site has more beds of any kind: the largest hospitals have a few thousand in all."""
_ONLY_TOTAL = (
    r"(?i)^((grand |sub-?)?(totals?|totaal|totale|sum|summe|(ins)?gesamt|all):?|all sites)$"
)


def one_site_to_a_row(table: Table) -> Table:
    """A table with a column for each site, as one with a row for each site and date."""
    columns, size = table.layout.columns, table.grid.size
    split = [split_count_header(header) for header in columns["occupied"]]
    worded = all(role == "occupied" for _, role in split)
    names = [name if worded else h for h, (name, _) in zip(columns["occupied"], split, strict=True)]
    if len(names) > 1 and len({name.count(".") for name in names}) == 1:
        # Of `hospital.north.icu` and `hospital.south.icu`, the part that differs is the site.
        pieces = zip(*(name.split(".") for name in names), strict=True)
        differing = [own for own in pieces if len(set(own)) > 1]
        names = [".".join(own).strip() for own in zip(*differing, strict=True)] or names
    stacked = {"site": [pa.repeat(name, size) for name in names]}
    stacked["occupied"] = [table.grid.column(header) for header in columns["occupied"]]
    for role in columns.keys() & {"available", "free"}:
        own = {split_count_header(header)[0]: table.grid.column(header) for header in columns[role]}
        stacked[role] = [own.get(name, pa.repeat("", size)) for name, _ in split]
    stacked |= {role: [own] * len(names) for role, own in table.cells.items()}
    order = np.arange(size * len(names)).reshape(-1, size).T.ravel()
    order = order[~is_among(pa.concat_arrays(stacked["occupied"]), MISSING_WORDS)[order]]
    cells = {role: pa.concat_arrays(own).take(order) for role, own in stacked.items()}
    grid = replace(table.grid, cells={}).take(order % size)
    grid = replace(grid, cells={"admitted": cells["admitted"]} | cells)
    written = {"admitted": read_dates(cells["admitted"])}
    return replace(table, grid=grid, headers={role: role for role in cells}, written=written)


def _table_rows(table: Table) -> pd.DataFrame:
    """A table's cells as values. `skip` marks totals, repeated headers and notes."""
    cells = table.cells
    beds, free = (read_counts(cells[r]) if r in cells else np.nan for r in ("available", "free"))
    counted = cells["percent" if "percent" in cells else "occupied"]
    if "percent" in cells:
        low = high = np.rint(beds * read_percentages(counted) / 100)
    else:
        low, high = read_ranges(counted)
    seconds = table.written["admitted"].seconds
    if "admitted_time" in cells:
        times = cells["admitted_time"]
        times = pd.Series(read_times(times)[0]).fillna(pd.Series(3600 * read_counts(times)))
        seconds = np.where(seconds > 0, seconds, times.fillna(DAY / 2))
    rows = pd.DataFrame({"row": table.grid.rows, "low": low, "high": high, "available": beds})
    rows["date"] = table.days["admitted"].astype("datetime64[ns]")
    rows["from_midnight"] = np.nan_to_num(np.minimum(seconds, DAY - seconds))
    rows["occupied"] = np.where(low % 1 == 0, (low + high) / 2, np.nan)
    beds = rows["available"].fillna(rows["occupied"].where(low == high) + free)
    rows["available"] = beds.where((beds % 1 == 0) & (beds <= MOST_BEDS))
    undated, uncounted = rows["date"].isna(), rows["occupied"].isna()
    total = matches(table.grid.leading, _ONLY_TOTAL) | matches(table.sites, _ONLY_TOTAL)
    rows["skip"] = (undated & uncounted) | (total & (undated | (not total.all())))
    rows["fault"] = first_fault(
        (Fault.MISALIGNED, table.grid.misaligned),
        (Fault.BAD_DATE, undated),
        (Fault.BAD_COUNT, uncounted & ~is_among(counted, MISSING_WORDS)),
        (Fault.HUGE_COUNT, low > MOST_BEDS),
    )
    return rows


def count_rows(tables: Sequence[Table], notes: Notes) -> tuple[pd.DataFrame, list[str]]:
    """Every row of data in order of site and date, and the names behind the codes in `site`.

    The rows have `table`, `row`, `date`, `from_midnight` (seconds), `available`, `fault`, and
    `occupied`, which is midway between `low` and `high`. Those differ for a suppressed count.
    """
    parts = [_table_rows(table).assign(table=index) for index, table in enumerate(tables)]
    rows = pd.concat(parts, ignore_index=True)
    kept = ~rows.pop("skip").to_numpy()
    notes.count("Total, note and repeated header rows skipped", (~kept).sum())
    rows = rows.loc[kept].copy()
    names = pa.concat_arrays([table.sites for table in tables]).filter(kept)
    rows["site"], sites = site_codes(names, (rows["fault"] != Fault.MISALIGNED).to_numpy(), notes)
    rows.loc[(rows["site"] == NOBODY) & (rows["fault"] == 0), "fault"] = np.int8(Fault.NO_SITE)
    order = ["site", "date", "from_midnight"]
    return rows.sort_values(order, kind="stable", ignore_index=True), sites


def one_a_day(rows: pd.DataFrame, notes: Notes) -> pd.DataFrame:
    """Keep the count nearest midnight, and one of equal rows. Rows that still differ clash."""
    sound = rows.loc[rows["fault"] == Fault.NONE]
    counted = sound.groupby(["site", "date"])["occupied"].transform("count") > 0
    blank = sound["occupied"].isna() & counted
    sound = sound.loc[~blank]
    nearest = sound.groupby(["site", "date"])["from_midnight"].transform("min")
    later = sound["from_midnight"] > nearest
    repeated = sound.duplicated(["site", "date", "occupied", "available"]) & ~later
    notes.count("Counts left out for one nearer midnight on the same day", later.sum())
    notes.count("Repeated rows dropped", repeated.sum() + blank.sum())
    clash = sound.loc[~later & ~repeated].duplicated(["site", "date"], keep=False)
    rows = rows.drop([*blank.index[blank], *sound.index[later | repeated]])
    rows.loc[clash.index[clash], "fault"] = np.int8(Fault.CLASH)
    return rows


def estimate_suppressed(days: pd.DataFrame, site: str, notes: Notes) -> pd.Series:
    """One site's `occupied`, with each suppressed count put within its range.

    They are shared out as a Poisson count with the site's mean would be, and the lowest go to the
    days with the lowest counts around them. That keeps the mean, which the midpoints would not.
    """
    occupied, hidden = days["occupied"].copy(), days[days["low"] < days["high"]]
    if hidden.empty:
        return occupied
    around = occupied.rolling(9, center=True, min_periods=1).mean()
    for _ in range(5):  # The mean and the estimates depend on each other, and soon settle.
        for _, own in hidden.groupby(["low", "high"]):
            values = np.arange(own["low"].iloc[0], own["high"].iloc[0] + 1)
            chance = softmax(values * np.log(max(occupied.mean(), 0.1)) - gammaln(values + 1))
            places = (around[own.index].rank(method="first") - 0.5) / len(own)
            occupied[own.index] = values[np.searchsorted(chance.cumsum()[:-1], places)]
    notes.count("Suppressed counts put within their range", len(hidden))
    if len(hidden) > NOTABLE_SHARE * len(days):
        lowest, highest = days[["low", "high"]].mean()
        brief = "Many counts for {sites} are suppressed, and were estimated."
        advice = f"The mean census is between {lowest:.1f} and {highest:.1f}."
        reach = float((highest - lowest) / 2 / max(occupied.mean(), 1))
        notes.doubt(brief, advice, site, reach=reach)
    return occupied
