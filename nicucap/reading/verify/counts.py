"""What is true of any hospital's daily counts, whatever the headers say."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from nicucap.parameters.census import CensusColumns
from nicucap.reading.decide.table import Table
from nicucap.reading.notes import Notes
from nicucap.reading.questions import ask_which
from nicucap.reading.verify.slips import NO_RETURN

FAR_ABOVE = 1.5
"""No unit usually holds this multiple of its beds, and two more. A judgement."""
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
    """Doubt a site whose counts stop early, are often not believed, or can't be daily ones.

    `own` has its rows, each with the `reason` why it was set aside. `dates` are the whole census's.
    """
    _doubt_blank_lows(site, own["occupied"], notes)
    own = own[own["reason"] != NO_RETURN]
    used = own[own["reason"] == ""]
    last = used["date"].max()
    latest = own["date"].between(last - pd.Timedelta(days=365), last)
    counts, beds = used["occupied"], used["available"].replace(0, np.nan)
    slipped = float((own.loc[latest, "reason"] != "").mean())
    stopped = (dates > last).sum() > SILENT_DAYS
    monthly = len(used) > 2 and used["date"].diff().dt.days.median() >= MONTHLY_DAYS
    frozen = len(used) > 60 and counts.median() >= 5 and (counts.diff() == 0).mean() > 0.9
    reaches = {
        "Returns stop early at {sites}: after a closure or a merger, the totals would be too "
        "high.": stopped,
        "Many of the last year's returns from {sites} look like slips or copies, and were set "
        "aside.": slipped if slipped > MANY_SLIPS else 0,
        "The counts for {sites} are monthly. Each was taken for the patients on one day; a month's "
        "average or bed-days would mislead.": monthly,
        "The census at {sites} hardly ever changes, as if it were copied forward.": frozen,
        "At {sites} the census is usually far above the beds given. Check both.": (
            (counts > FAR_ABOVE * beds + 2).mean() > 0.5
        ),
    }
    for brief, reach in reaches.items():
        if reach:
            notes.warn(brief.format(sites=site), site=site, brief=brief, reach=float(reach))
