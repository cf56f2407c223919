"""What is true of any hospital's daily counts, whatever the headers say."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from nicucap.core.errors import InputError
from nicucap.parameters.census import CensusColumns
from nicucap.parameters.extract import Reading
from nicucap.reading.decide.grid import AS_A_RULE
from nicucap.reading.decide.table import Table
from nicucap.reading.notes import Notes
from nicucap.reading.questions import ask_which
from nicucap.reading.verify.slips import NO_RETURN

FAR_ABOVE = 1.5
"""No unit usually holds this multiple of its beds, and two more. A judgement."""
_MAYBE_A_SHARE = re.compile(r"(?i)occ(?![a-z])|occupa|ocupa[cç]|belegung|bezetting")
"""Words that head a percentage as often as a count."""
SILENT_DAYS = 28
"""A site has stopped if the census goes on for this many dates without it. A judgement."""
MANY_SLIPS = 0.05
"""The share of a site's last year that may be set aside without a doubt. A judgement."""
MONTHLY_DAYS = 28
"""Counts that are usually this far apart are monthly."""


def refuse_more_patients_than_beds(
    rows: pd.DataFrame, tables: Sequence[Table], columns: CensusColumns
) -> None:
    """Stop if the census is usually far above the beds, unless both columns were named."""
    known = rows[(rows["available"] > 0) & rows["occupied"].notna()]
    over = known["occupied"] > FAR_ABOVE * known["available"] + 2
    for index in over.index[over.groupby(known["table"]).transform("mean") > 0.5][:1]:
        table, own = tables[known["table"][index]], known[over]
        if (columns.occupied or columns.percent) and columns.available:
            return
        patients = table.headers.get("occupied", table.headers.get("percent", ""))
        beds = table.headers.get("available", "")
        named = {"census_columns.occupied": patients, "census_columns.available": beds}
        raise ask_which(
            f"In {table.label} the census is usually far above the beds: typically "
            f"{own['occupied'].median():g} patients in {own['available'].median():g} beds. If "
            "those are a month's bed-days, ask for a count on each day.",
            (f'"{patients}" is a percentage of the beds', {"census_columns.percent": patients}),
            (f'"{beds}" is the empty beds', {"census_columns.free": beds}),
            (f'"{beds}" is other beds, such as a reserve', {"census_columns.ignore": [beds]}),
            ("Both are right", named),
        )


def refuse_steps_of_several(
    rows: pd.DataFrame, table: Table, columns: CensusColumns, reading: Reading
) -> None:
    """Stop if an "occupancy" never moves by one patient, as a percentage of few beds does not.

    With sites across, no header says what the numbers are.
    """
    values = rows.loc[rows["occupied"] > 0, ["site", "occupied"]].drop_duplicates()
    steps = values.sort_values("occupied").groupby("site")["occupied"].diff().dropna()
    if len(steps) < 5 or (steps > 1).mean() <= AS_A_RULE or values["occupied"].median() > 100:
        return
    header, shape = table.headers.get("occupied", ""), table.layout.shape
    if shape != "counts" and not reading.shape and len(rows) > 2 * len(values):
        raise ask_which(
            f"In {table.label} the numbers never move by one patient, so they look like "
            "percentages. If they are, export the counts instead.",
            ("They are counts of patients", {"reading.shape": shape}),
        )
    if _MAYBE_A_SHARE.search(header) and not columns.occupied:
        raise InputError(
            f'In {table.label}, "{header}" never moves by one patient, so it looks like a '
            "percentage. If it is, name it with `census_columns.percent`, which needs a column of "
            "open beds too. If it is a count, name it with `census_columns.occupied`."
        )


def _doubt_blank_lows(site: str, counts: pd.Series, notes: Notes) -> None:
    """Doubt a site whose many blank days lie beside its lowest counts, as suppressed ones do."""
    blank, least = counts.isna(), counts.min()
    beside = counts[blank.shift(1, fill_value=False) | blank.shift(-1, fill_value=False)].dropna()
    lowest = len(beside) >= 10 and least > 2 and beside.mean() < (least + counts.mean()) / 2
    if lowest and blank.mean() > MANY_SLIPS:
        notes.warn(
            f"At {site}, {blank.mean():.0%} of the counts are blank, and those beside them are its "
            f"lowest. If small counts were left out, write them as <{least:g}.",
            site=site,
            brief="Small counts for {sites} seem to have been left blank, which raises the census.",
            reach=float(blank.mean() * (1 - least / 2 / counts.mean())),
        )


def doubt_site(site: str, own: pd.DataFrame, dates: pd.Series, notes: Notes) -> None:
    """Doubt a site whose counts stop early, are often not believed, are monthly or overflow.

    `own` has its rows, each with the `reason` why it was set aside. `dates` are the whole census's.
    """
    _doubt_blank_lows(site, own["occupied"], notes)
    own = own[own["reason"] != NO_RETURN]
    used = own[own["reason"] == ""]
    last = used["date"].max()
    latest = own["date"].between(last - pd.Timedelta(days=365), last)
    if (dates > last).sum() > SILENT_DAYS:
        notes.warn(
            f"{site} has no usable return after {last:%B %Y}, though the census goes on. If "
            "it has closed or merged, the totals are too high.",
            site=site,
            brief="Returns stop early at {sites}: after a closure or a merger, the totals "
            "would be too high.",
            reach=1.0,
        )
    if (share := (own.loc[latest, "reason"] != "").mean()) > MANY_SLIPS:
        notes.warn(
            f"Of {site}'s returns in its last 12 months, {share:.0%} look like slips and were "
            "set aside.",
            site=site,
            brief="Many returns from {sites} look like slips, and were set aside.",
            reach=float(share),
        )
    if len(used) > 2 and used["date"].diff().dt.days.median() >= MONTHLY_DAYS:
        notes.warn(
            f"{site} has about one count a month, not one a day. Each was taken for the patients "
            "on one day; a month's average or bed-days would mislead.",
            site=site,
            brief="The counts for {sites} are monthly, not daily.",
            reach=1.0,
        )
    if (used["occupied"] > FAR_ABOVE * used["available"].replace(0, np.nan) + 2).mean() > 0.5:
        notes.warn(
            f"At {site} the census is usually far above the beds. Check both.",
            site=site,
            brief="At {sites} the census is usually far above the beds given.",
            reach=1.0,
            key="census_columns.available",
        )
