"""The shape of a table about patients, from the roles of its columns."""

import re
from itertools import pairwise

import numpy as np
import pandas as pd

from nicucap.parameters.extract import EventCodes, Layout, Shape
from nicucap.reading.decide.events import event_codes, plain_codes
from nicucap.reading.decide.grid import DATE_ROLES, Grid
from nicucap.reading.decide.headers import hinted_roles, says, usual_roles
from nicucap.reading.decide.roles import ROLES, Roles, ask_for, fits, told_roles, usual_columns
from nicucap.reading.questions import Answer, QuestionsError, ask_which
from nicucap.reading.values.cells import OPEN_WORDS, encode, is_among
from nicucap.reading.values.levels import plain
from nicucap.reading.values.numbers import MEASURES

SHAPES = {
    "stays": "A row is a stay, or a part of one",
    "care_days": "A row is a patient's day, and the day of leaving has one",
    "midnights": "A row is a patient who was in at midnight",
    "events": "A row is an admission, a move or a discharge",
    "returns": "A stay has a row in each return, and the last counts",
}
_ANY_SHAPE = ("site", "patient", "stay_id", "origin", "transfer_reason", *MEASURES)
_DAY = (*_ANY_SHAPE, "care_date", "level")
_EVENT = (*_ANY_SHAPE, "event", "event_date", "event_time")
_STAY = tuple(role for role in ROLES if role not in ("care_date", "event_date", "event_time"))


def shape_answers(*shapes: str) -> list[Answer]:
    """The answers that state one of some shapes."""
    return [(SHAPES[shape], {"reading.shape": shape}) for shape in shapes]


def _varies_within_stays(grid: Grid, roles: Roles, role: str) -> bool:
    """Whether rows of one stay differ in a role's column. They don't in the date of a report."""
    keys = [key for key in ("site", "patient", "admitted", "discharged", role) if key in roles]
    rows = pd.DataFrame({key: encode(grid.cells[roles[key]])[0] for key in keys})
    return bool((~rows.duplicated()).sum() > 1.2 * (~rows.duplicated(keys[:-1])).sum())


def open_stays_come_again(grid: Grid, roles: Roles) -> bool:
    """Whether most rows with no end share their admission with one that has, as in returns."""
    keys = [encode(grid.cells[roles[role]])[0] for role in ("site", "admitted") if role in roles]
    is_open = pd.Series(is_among(grid.cells[roles.get("discharged") or roles["los"]], OPEN_WORDS))
    again = is_open & (~is_open).groupby(keys).transform("any")
    if again.sum() < 10:
        return False
    admitted = grid.times(roles["admitted"])
    # Stays also share their admission by chance, as twins do, or any two on a busy date.
    chance = ((~is_open).groupby(keys).transform("sum") > 1)[~is_open].mean()
    old = again & (admitted < np.nanmax(admitted) - 45)
    return bool(old.sum() >= 10 and again.sum() >= is_open.sum() * (1 + chance) / 2)


def _shape(grid: Grid, roles: Roles, only_days: bool) -> Shape | None:
    """The shape that is stated, or plain from the roles; None if a row's one date could be any."""
    stated, whole_stays = grid.reading.shape, roles.keys() >= {"admitted", "discharged"}
    if stated in ("care_days", "midnights") and not whole_stays:
        return stated
    if only_days or (not stated and "care_date" in roles and not whole_stays):
        by_night = says(roles.get("care_date", ""), "census|night")
        return "midnights" if by_night else "care_days"
    if stated in ("stays", "returns", "events"):
        return stated
    if not roles.keys() & {"admitted", "discharged", "los"}:
        return "events" if "event" in roles or "event_date" in roles else None
    return "returns" if grid.scheme.columns.return_period else "stays"


def _ask_shape(grid: Grid, roles: Roles) -> None:
    """Ask what a row is, if patients have several rows and no header says that a row is a stay."""
    ids = [roles[role] for role in ("patient", "stay_id") if role in roles]
    hinted = [header for header in grid.free(roles) if "patient" in hinted_roles(header)]
    ids += [header for header in hinted if fits("patient", grid, header)]
    rows_each = grid.size / grid.distinct(ids[0]) if ids else 1
    if grid.dated and (rows_each > 1.5 or (len(grid.dated) == 1 and grid.size > 50 and not ids)):
        order = ["care_days", "midnights"]
        order.insert(2 * (rows_each > 3.5), "events")
        answers = shape_answers(*(order + ["stays"] if ids else ["stays", *order]))
        raise ask_which(f"No header of {grid.label} says what a row is.", *answers)


def _day_counts(grid: Grid, roles: Roles) -> dict[str, int]:
    """The columns that count days at a level, each with that level.

    There are none unless two levels have one: a lone such column may be a length of stay.
    """
    scheme = grid.scheme
    levels = {h: at for h in grid.free(roles) if (at := scheme.counted_in(h)) is not None}
    if scheme.columns.level_days:
        return levels
    # An export may count the same days by HRG, and by the 2001 and 2011 definitions.
    for mark in ("2011", "hrg|xa0"):
        marked = {h: level for h, level in levels.items() if re.search(mark, plain(h))}
        levels = marked if len(set(marked.values())) > 1 else levels
    levels = {h: at for h, at in levels.items() if not len(grid.samples[h]) or fits("los", grid, h)}
    on_unit = {level for header, level in levels.items() if not scheme.is_off_unit(header)}
    return levels if len(on_unit) > 1 else {}


def _has_closing_rows(grid: Grid, roles: Roles, codes: EventCodes) -> bool:
    """Whether the rows whose event is a discharge only mark one, having no length."""
    rows = grid.only(np.isin(grid.cells[roles["event"]], codes["discharged"]))
    if not rows.size or "discharged" not in roles:
        return False
    return bool(np.mean(rows.times(roles["discharged"]) > rows.times(roles["admitted"])) < 0.1)


def _stays_layout(grid: Grid, shape: Shape, roles: Roles, counted: dict[str, int]) -> Layout:
    """The layout of a table with a row for each stay or segment."""
    scheme, columns = grid.scheme, grid.scheme.columns
    codes = plain_codes(grid.cells[roles["event"]]) if "event" in roles else {}
    unsure = {
        "event": not (columns.event or (codes and _has_closing_rows(grid, roles, codes))),
        "return_period": shape != "returns",
        "level": "level" in roles and not columns.level and grid.distinct(roles["level"]) < 2,
    }
    roles = {role: header for role, header in roles.items() if not unsure.get(role)}
    ends = [header for name in columns.other_ends if (header := grid.find(name))]
    ends += [h for h in usual_columns("other_ends", grid, roles) if h not in ends]
    off_unit = [header for header in counted if scheme.is_off_unit(header)]
    level_days: dict[str, list[str]] = {}
    for header in (header for header in counted if header not in off_unit):
        level_days.setdefault(scheme.names[counted[header]], []).append(header)
    outer = any("admitted" in hinted_roles(h) for h in grid.free(roles) if h in grid.dated)
    every = {**roles, "other_ends": ends * ("discharged" in roles), "off_unit_days": off_unit}
    skip, codes = (
        outer and bool(columns.admitted and columns.discharged),
        codes if "event" in roles else {},
    )
    return grid.layout(shape, every, level_days=level_days, event_codes=codes, skip_undated=skip)


def describe_stays(grid: Grid, only_days: bool) -> list[Layout]:
    """A sheet's layout; or two, if each day's row has the stay's dates too.

    `only_days` says that the file was given as `care_days`.
    """
    columns = grid.scheme.columns
    roles, rivals = told_roles(grid, columns)
    if "discharged" not in roles and says(roles.get("admitted", ""), "^d ?o ?a$"):
        for header in (header for header in grid.dated if says(header, "^d ?o ?d$")):
            roles["discharged"] = header  # Anywhere else, that is the date of death.
    for date, header in pairwise(grid.headers):  # A bare "Time" is that of the date before it.
        for role in (role for role in DATE_ROLES if roles.get(role) == date):
            if header in grid.free(roles) and says(header, "^time$"):
                roles.setdefault(f"{role}_time", header)
    if "admitted" in roles and "care_date" in roles and not (columns.care_date or only_days):
        levelled = "level" in roles or "discharged" not in roles
        if not (levelled and _varies_within_stays(grid, roles, "care_date")):
            del roles["care_date"]
    if not (shape := _shape(grid, roles, only_days)):
        _ask_shape(grid, roles)
        shape = "stays"
    is_stays = shape in ("stays", "returns")
    own_date = "event_date" if shape == "events" else "care_date"
    has_days = "care_date" in roles if is_stays else shape != "events"
    wanted = {*_STAY * is_stays, *_DAY * has_days, *_EVENT * (shape == "events")}
    roles = {role: header for role, header in roles.items() if role in wanted}
    counted = _day_counts(grid, roles) if not has_days and is_stays else {}

    needed: list[tuple[str, ...]]
    needed = [("admitted",), ("discharged", "los")] if is_stays else [(own_date,)]
    needed += [("event",)] * (shape == "events")
    needed += [("patient", "stay_id")] * (has_days or not is_stays)
    if not is_stays and own_date not in roles:
        dates = [header for header in grid.free(roles) if "date" in usual_roles(header)]
        if len(dates) == 1 and dates[0] in grid.dated:
            roles[own_date] = dates[0]
    questions = [question for role, question in rivals.items() if role in roles]
    others = shape_answers("care_days", "midnights", "events") * (not grid.reading.shape)
    for choices in (choices for choices in needed if not roles.keys() & choices):
        more = others if is_stays and not questions else []
        questions.append(ask_for(grid, roles, "columns", *choices, more=more))
    if questions:
        raise QuestionsError(questions)

    if shape == "events":
        codes = grid.reading.event_codes or event_codes(grid, roles)
        return [grid.layout(shape, roles, event_codes=codes)]
    days = {role: header for role, header in roles.items() if role in _DAY}
    if not is_stays:
        return [grid.layout(shape, days)]
    if "return_period" in roles and not grid.reading.shape and open_stays_come_again(grid, roles):
        shape = "returns"
    if "los" in roles and roles.get("discharged") in map(grid.find, columns.ignore):
        roles.pop("discharged", None)
    if not has_days:
        return [_stays_layout(grid, shape, roles, counted)]
    own = {role: header for role, header in roles.items() if role not in ("care_date", "level")}
    return [_stays_layout(grid, shape, own, {}), grid.layout("care_days", days)]
