"""In a log of events, which values are admissions and which are discharges."""

import re

import numpy as np
import pandas as pd

from nicucap.parameters.extract import EventCodes
from nicucap.parameters.text import listing
from nicucap.reading.decide.grid import Grid
from nicucap.reading.decide.headers import words
from nicucap.reading.decide.roles import Roles
from nicucap.reading.questions import ask_which

MOSTLY = 0.6
"""The share of rows that is "most" in a log. A judgement: a move is a patient's last row only while
they are still in, which is far less often."""
_PLAIN = {
    "admitted": r"(re ?)?admi(t|tted|ssion)|in|(adt )?a01",
    "discharged": r"discharged?|died|death|out|(adt )?a03",
    "moved": r"transfer|move|(adt )?a02|",
}


def plain_event(text: str) -> str | None:
    """The key of `_PLAIN` that the whole of an event's name says."""
    return next((kind for kind, form in _PLAIN.items() if re.fullmatch(form, words(text))), None)


def plain_codes(grid: Grid, header: str) -> EventCodes:
    """A column's values that plainly are admissions and discharges."""
    values = sorted(grid.cells[header].unique().to_pylist())
    return {
        "admitted": tuple(text for text in values if plain_event(text) == "admitted"),
        "discharged": tuple(text for text in values if plain_event(text) == "discharged"),
    }


def event_codes(grid: Grid, roles: Roles) -> EventCodes:
    """The events that begin and end a stay, as stated or as their names plainly say.

    Otherwise it asks, and offers those that stand first or last for patients with no plain one.
    """
    if grid.reading.event_codes:
        return grid.reading.event_codes
    header, ids = roles["event"], grid.cells[roles.get("patient") or roles["stay_id"]]
    log = pd.DataFrame(
        {"id": ids, "kind": grid.cells[header], "at": grid.times(roles["event_date"])}
    )
    log = log[log.duplicated("id", keep=False) | (len(log) < 50)].dropna().sort_values("at")
    codes = plain_codes(grid, header)
    offered = {}
    for side, edge in zip(codes, ("first", "last"), strict=True):
        lacking = ~log["id"].isin(log.loc[log["kind"].isin(codes[side]), "id"])
        at_edge = lacking & (log["at"] == log.groupby("id")["at"].transform(edge))
        shares = at_edge.groupby(log["kind"]).mean()
        others = [kind for kind in shares.index[shares > MOSTLY] if plain_event(kind) not in codes]
        offered[side] = [*codes[side], *others]
    unknown = [kind for kind in np.unique(log["kind"]) if not plain_event(kind)]
    if unknown or not all(codes.values()) or any(len(offered[s]) > len(codes[s]) for s in codes):
        raise ask_which(
            f'In {grid.label}, which values of "{header}" begin a stay, and which end one? Any '
            f"other is a move within the stay. It has {listing(grid.categories(header))}.",
            ("These, or a list of your own", {"reading.event_codes": offered}),
            likely=all(offered.values()),
        )
    return codes
