"""In a log of events, which values are admissions and which are discharges."""

import re
from collections.abc import Mapping

import pandas as pd
import pyarrow as pa

from nicucap.parameters.extract import EventCodes
from nicucap.parameters.text import listing
from nicucap.reading.decide.grid import DATE_ROLES, MOSTLY, Grid
from nicucap.reading.decide.headers import words
from nicucap.reading.questions import ask_which

_PLAIN = {
    "admitted": r"(re ?)?admi(t|tted|ssion)|in|(adt )?a01",
    "discharged": r"discharged?|died|death|out|(adt )?a03",
    "moved": r"transfer|move|(adt )?a02|",
}


def plain_event(text: str) -> str | None:
    """The key of `_PLAIN` that the whole of an event's name says."""
    return next((kind for kind, form in _PLAIN.items() if re.fullmatch(form, words(text))), None)


def plain_codes(cells: pa.Array) -> EventCodes:
    """A column's values that plainly are admissions and discharges."""
    values = sorted(cells.unique().to_pylist())
    return {side: tuple(v for v in values if plain_event(v) == side) for side in DATE_ROLES}


def event_codes(grid: Grid, roles: Mapping[str, str]) -> EventCodes:
    """The events that begin and end a stay, as stated or as their names plainly say.

    Otherwise it asks, and offers those that mostly stand first or last for their patients.
    """
    header, ids = roles["event"], grid.cells[roles.get("patient") or roles["stay_id"]]
    log = pd.DataFrame(
        {"id": ids, "kind": grid.cells[header], "at": grid.times(roles["event_date"])}
    )
    log = log[log.duplicated("id", keep=False) | (len(log) < 50)].dropna()
    codes, offered = plain_codes(grid.cells[header]), {}
    for side, edge in zip(codes, ("min", "max"), strict=True):
        lacking = ~log["id"].isin(log.loc[log["kind"].isin(codes[side]), "id"])
        at_edge = lacking & (log["at"] == log.groupby("id")["at"].transform(edge))
        mostly = (at_edge.groupby(log["kind"]).mean() > MOSTLY).loc[lambda own: own].index
        offered[side] = (*codes[side], *(kind for kind in mostly if plain_event(kind) not in codes))
    if offered == codes and all(codes.values()) and all(map(plain_event, log["kind"].unique())):
        return codes
    raise ask_which(
        f'In {grid.label}, which values of "{header}" begin a stay, and which end one? Any '
        f"other is a move within the stay. It has {listing(grid.categories(header))}.",
        ("These, or your own", {"reading.event_codes": {s: list(c) for s, c in offered.items()}}),
        likely=all(offered.values()),
    )
