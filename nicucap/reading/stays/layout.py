"""The shape of a table about patients, from the roles of its columns."""

import re
from itertools import pairwise

from nicucap.parameters.extract import Layout
from nicucap.parameters.text import listing
from nicucap.reading.job import Answer, Job
from nicucap.reading.stays.level_codes import counted_levels
from nicucap.reading.tables.roles import ask_for, fits, told_roles, usual_columns
from nicucap.reading.tables.table import Column, Roles, Table
from nicucap.reading.values.headers import words

MOSTLY = 0.6
"""The share of rows that is "most" in a log. A judgement: a move is a patient's last row only while
they are still in, which is far less often."""
SHAPES = {
    "stays": "A row is a stay, or a part of one",
    "care_days": "A row is a patient's day, and the day of leaving has one",
    "midnights": "A row is a patient who was in at midnight",
    "events": "A row is an admission, a move or a discharge",
    "returns": "A stay has a row in each return, and the last counts",
}
_ANY = {"site", "patient", "stay_id", "origin", "transfer_reason", "gestation", "birth_weight"}
_DAY, _EVENT = {*_ANY, "care_date", "level"}, {*_ANY, "event", "event_date", "event_time"}
_PLAIN = {"admitted": r"(re ?)?admi(t|tted|ssion)|in|(adt )?a01"}
_PLAIN |= {"discharged": r"discharged?|died|death|out|(adt )?a03"}


def shape_answers(*shapes: str) -> list[Answer]:
    """The answers that state one of some shapes."""
    return [(SHAPES[shape], {"shape": shape}) for shape in dict.fromkeys(shapes)]


def plain_codes(column: Column) -> dict[str, list[str]]:
    """A column's values that plainly are admissions, and those that are discharges."""
    values = {value: words(value) for value in sorted(column.cells.unique())}
    return {side: [v for v in values if re.fullmatch(_PLAIN[side], values[v])] for side in _PLAIN}


def _event_codes(table: Table, roles: Roles, job: Job) -> dict[str, list[str]]:
    """The events that begin and end a stay, if their names plainly say.

    Otherwise it asks, and offers those too that mostly stand first or last for their patients.
    """
    column, times = roles["event"], roles["event_date"].times()
    ids, codes = (roles.get("patient") or roles["stay_id"]).cells, plain_codes(column)
    plain, offered = [*codes["admitted"], *codes["discharged"]], {}
    for side, edge in zip(codes, ("min", "max"), strict=True):
        at_edge = (times == times.groupby(ids).transform(edge)) & ids.duplicated(keep=False)
        at_edge &= ~ids.isin(ids[column.cells.isin(codes[side])])
        mostly = at_edge.groupby(column.cells).mean() > MOSTLY
        offered[side] = [*codes[side], *mostly.index[mostly].difference(plain)]
    rest = (words(value) for value in set(column.cells[times.notna()]) - set(plain))
    moves = all(re.fullmatch(r"transfer|move|(adt )?a02|", value) for value in rest)
    if offered != codes or not (moves and all(codes.values())):
        finding = f"In {table.label}, which values of {column} begin a stay, and which end one?"
        finding += f" Any other is a move within the stay. It has {listing(column.categories)}."
        answer = ("These, or your own", {"event_codes": offered})
        raise job.ask(finding, answer, likely=all(offered.values()))
    return codes


def _roles(table: Table, job: Job) -> Roles:
    """The roles that are told, with those that a header has only beside another."""
    roles = told_roles(table, job)
    for before, column in pairwise(table.columns.values()):
        for role in ("admitted", "discharged"):  # A bare "Time" is that of the date before it.
            if roles.get(role) is before and column.says("^time$") and column in table.free(roles):
                roles.setdefault(f"{role}_time", column)
    for column in table.free(roles) if "admitted" in roles else ():
        if roles["admitted"].says("^d ?o ?a$") and column.says("^d ?o ?d$") and column.dated:
            roles.setdefault("discharged", column)  # Anywhere else, that is the date of death.
    if roles.keys() >= {"admitted", "care_date"} and not (job.columns.care_date or table.given_as):
        # Beside a stay's dates, care days differ between its rows. The date of a report does not.
        stay = [roles[r].cells for r in ("site", "patient", "admitted", "discharged") if r in roles]
        varies = roles["care_date"].cells.groupby(stay).nunique().mean() > 1.2
        if not varies or ("discharged" in roles and "level" not in roles):
            del roles["care_date"]
    return roles


def _shape(table: Table, roles: Roles, job: Job) -> str:
    """The shape that is stated, or plain from the roles. It asks if a row's date could be any."""
    stated, whole = job.reading.shape, roles.keys() >= {"admitted", "discharged"}
    if stated in ("care_days", "midnights") and not whole:
        return stated
    if table.given_as or (not stated and "care_date" in roles and not whole):
        by_night = "care_date" in roles and roles["care_date"].says("census|night")
        return "midnights" if by_night else "care_days"
    if stated in ("stays", "returns", "events"):
        return stated
    if roles.keys() & {"admitted", "discharged", "los"}:
        return "returns" if job.columns.return_period else "stays"
    if roles.keys() & {"event", "event_date"}:
        return "events"
    ids = [own for own in table.columns.values() if own.hints("patient") and fits("patient", own)]
    rows_each = len(table) / roles.get("patient", ids[0]).distinct if ids else 1
    dates = sum(column.dated for column in table.columns.values())
    if dates and (rows_each > 1.5 or (dates == 1 and not ids)):
        shapes = ["events"] * (rows_each <= 3.5) + ["care_days", "midnights", "events", "stays"]
        raise job.ask(f"No header of {table.label} says what a row is.", *shape_answers(*shapes))
    return "stays"


def _stays_layout(table: Table, shape: str, roles: Roles, job: Job, by_level: bool) -> Layout:
    """The layout of a table with a row for each stay or segment, and perhaps days `by_level`.

    Its events matter only if those that are discharges have no length, and so just mark one.
    """
    told, codes = job.columns, plain_codes(roles["event"]) if "event" in roles else {}
    wanted = {"event_date": False, "event_time": False, "event": bool(told.event)}
    if codes and "discharged" in roles:
        lasts = roles["discharged"].times() > roles["admitted"].times()
        wanted["event"] |= lasts[roles["event"].cells.isin(codes["discharged"])].mean() < 0.1
    wanted["level"] = "level" in roles and bool(told.level or roles["level"].distinct > 1)
    wanted["return_period"] = shape == "returns"
    free = table.free(roles := {role: roles[role] for role in roles if wanted.get(role, True)})
    ends = [*filter(None, map(table.find, told.other_ends)), *usual_columns("other_ends", free)]
    counted = counted_levels(table, [own.header for own in free], job) if by_level else {}
    ends = list(dict.fromkeys(ends)) if "discharged" in roles else []
    outer = any(column.dated and column.hints("admitted") for column in free)
    return table.layout_for(
        shape,
        {**roles, "other_ends": ends, "off_unit_days": counted.pop(len(job.levels), [])},
        level_days={job.levels[level]: own for level, own in counted.items() if own},
        event_codes=codes if wanted["event"] else {},
        skip_undated=bool(told.admitted and told.discharged and outer),
    )


def describe_stays(table: Table, job: Job) -> list[Layout]:
    """A table's layout; or two, if each day's row has the stay's dates too."""
    roles = _roles(table, job)
    shape = _shape(table, roles, job)
    if is_stays := shape in ("stays", "returns"):
        others = shape_answers("care_days", "midnights", "events") * (not job.reading.shape)
        ask_for(table, roles, job, "admitted", more=others)
        ask_for(table, roles, job, "discharged", "los", more=others * (not job.questions))
    else:
        own_date, wanted = ("event_date", _EVENT) if shape == "events" else ("care_date", _DAY)
        roles = {role: column for role, column in roles.items() if role in wanted}
        if len(dates := usual_columns("date", table.free(roles))) == 1:
            roles.setdefault(own_date, dates[0])
        for role in [own_date, *wanted & {"event"}]:
            ask_for(table, roles, job, role)
    if "care_date" in roles or not is_stays:
        ask_for(table, roles, job, "patient", "stay_id")
    job.stop_if_asked()
    if shape == "events":
        codes = job.reading.event_codes or _event_codes(table, roles, job)
        return [table.layout_for(shape, roles, event_codes=codes)]
    days = {role: column for role, column in roles.items() if role in _DAY}
    if not is_stays:
        return [table.layout_for(shape, days)]
    if "care_date" not in roles:
        return [_stays_layout(table, shape, roles, job, by_level=True)]
    roles = {role: column for role, column in roles.items() if role not in ("care_date", "level")}
    return [_stays_layout(table, shape, roles, job, False), table.layout_for("care_days", days)]
