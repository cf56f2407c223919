"""The shape of a table of counts, and the role of each of its columns."""

import re

import pandas as pd

from nicucap.core.errors import InputError
from nicucap.parameters.extract import Layout
from nicucap.reading.job import Answer, Job
from nicucap.reading.stays.level_codes import standard_level
from nicucap.reading.tables.roles import MOST_ANSWERS, ask_for, keeping, naming, told_roles
from nicucap.reading.tables.table import AS_A_RULE, Column, Roles, Table
from nicucap.reading.values.headers import HINTS, PLUS, THE_UNIT, TREATMENT, words

FEW_MOVES = 5
"""Changes from day to day that a steady number of beds may have by slips. A judgement."""
_KINDS = ("other", "percent", "free", "occupied", "available")
"""The keys of `HINTS` for what a column counts. The first that a header suggests stands."""
# After another word, a capital makes "free" a name: the Royal Free.
_MEASURE = r"(?i)\b(unocc\w*|empty|vacant|occup\w*|occ|census|in use|beleg\w*|patients|babies|"
_MEASURE += r"(?<!\w )free|(?-i:free)|avail\w*|open|staffed|beds?|cots?|capacity|betten|lits|camas|"
_MEASURE += r"count|(?<=\.)total)\b"
_BEYOND_THE_BEDS = r"surge\b|overflow|escalat|extra\b|outl[iy]|board(er|ing)"
_A_SHARE = rf"{HINTS['percent']}|occupanc|\bocc$|auslast|belegung"


def _hint(header: str) -> str | None:
    """The one of `_KINDS` that a header suggests."""
    return next((kind for kind in _KINDS if re.search(HINTS[kind], words(header))), None)


def split_header(header: str) -> tuple[str, str | None]:
    """Whose count a header names, and its role: "North", "available" for `North cots`."""
    measure = " ".join(re.findall(_MEASURE, spaced := header.replace("_", " ")))
    role = "available" if measure.lower() == "total" else _hint(measure)
    return " ".join(re.sub(_MEASURE, " ", spaced).split()).strip(" -:,()."), role


def _counted(table: Table, roles: Roles, *hints: str | None) -> list[Column]:
    """The numbers without a role whose headers give one of some `hints`, but not row numbers."""
    found = [own for own in table.free(roles) if _hint(own.header) in hints and own.is_numeric()]
    return [column for column in found if (column.counts.diff() != 1).sum() > 1]


def _moves(roles: Roles, counts: pd.Series) -> int:
    """How often some counts, one for each row, change from one of a site's dates to the next."""
    counts = counts[roles["date"].times().sort_values(kind="stable").index]
    steps = (counts.groupby(roles["site"].filled()) if "site" in roles else counts).diff()
    return int((steps.abs() > 0).sum())


def _is_empty_beds(roles: Roles, column: Column) -> bool:
    """Whether a column falls as the census rises, so that their sum is the steadier."""
    both = column.counts + roles["occupied"].counts
    return _moves(roles, column.counts) > 2 * _moves(roles, both) + FEW_MOVES


def _ask_about_repeats(table: Table, roles: Roles, job: Job) -> None:
    """Where a site's dates repeat, ask about each column that tells such rows apart."""
    keys = pd.DataFrame({r: roles[r].filled() for r in roles.keys() & {"date", "time", "site"}})
    share = keys.duplicated().mean()
    for column in (own for own in table.free(roles) if share > 0.3 and not own.dated):
        sizes, placed = column.filled().value_counts(), column.says(HINTS["site"])
        even = not column.is_numeric() or placed or sizes.std() < sizes.mean() / 5
        apart = keys.assign(own=column.filled()).duplicated().mean() < share - 0.01
        if even and apart and len(sizes) < len(table) / 5:
            where, ours = keeping(column, f"{THE_UNIT}|(?<!un)(?<!not )(occup|in use)")
            clock = "time" not in roles and bool(column.is_clock() or column.counts.max() < 25)
            time, site = naming("time", column) * clock, naming("site", column)
            job.ask(
                f"In {table.label} a date has several rows, which differ in {column}. To use more "
                "than one, first put them side by side with pandas, as docs/reading.md shows.",
                *([*time, *where, *site] if "site" in roles or ours else [*site, *time, *where]),
                likely=not column.hints("level") if ours else clock if "site" in roles else placed,
            )
    job.stop_if_asked()


def _ask_for_patients(table: Table, roles: Roles, job: Job) -> InputError:
    """The stop for a census in which no usual header gives the patients.

    It offers the total or sum of the columns that move as patients do, each one, and sites across.
    """
    if not (every := _counted(table, roles, None, "occupied", "percent", "available", "free")):
        advice = "Name it with `census_columns.occupied`, or give stays with --admissions."
        return InputError(f"{table.label} has no count of the beds occupied. {advice}")
    patients = _counted(table, roles, None, "occupied")
    moving = [column for column in patients if _moves(roles, column.counts) > len(table) / 10]
    whole = sum(column.counts.fillna(0) for column in moving) * (len(moving) > 2)
    total = [column for column in moving if (2 * column.counts == whole).mean() > AS_A_RULE][:1]
    levels = [own for own in moving if standard_level(split_header(own.header)[0]) is not None]
    ours = [column for column in moving if column.says(THE_UNIT) and len(levels) < 2]
    parts = [own for own in ours or moving if own not in total and not own.says(TREATMENT)]
    sums = [PLUS.join(c.header for c in some) for some in (total or parts, total or moving) if some]
    counts = naming("occupied", *dict.fromkeys([*sums, *(own.header for own in every)]))
    percent = naming("percent", *(shares := [own for own in every if own.says(_A_SHARE)]))
    answers: list[Answer] = [*percent, *counts] if set(moving) <= {*shares} else [*counts, *percent]
    paired = len(every) > max(3, len({split_header(column.header)[0] for column in every}))
    by_level = len(levels) > 1 and levels == parts
    if across := "site" not in roles and (len(parts) > 1 or paired):
        rest = {"ignore": [column for column in every if not column.says(THE_UNIT)]} if ours else {}
        answer = ("Each site has columns of its own", {"shape": "sites_across", **rest})
        answers.insert(MOST_ANSWERS if by_level else 0, answer)
    likely = across or by_level or len(total or ours or moving) == 1
    return job.ask(f"In {table.label}, which are the beds occupied?", *answers, likely=likely)


def _believed(roles: Roles, job: Job) -> Roles:
    """The roles that are needed, without any that a usual header gave and the others contradict.

    An "occupancy" is a count only if it moves by one, in too few beds for a percentage to do so.
    """
    told = {role for role, header in job.told if header}
    if "occupied" not in told and (column := roles.get("occupied")):
        beds = roles["available"].counts if "available" in roles else pd.Series([100])
        by_one = (column.counts.drop_duplicates().sort_values().diff() > 1).mean() < 1 - AS_A_RULE
        plain = by_one and beds.max() < 70 and column.counts.gt(1.2 * beds).mean() < 1 - AS_A_RULE
        if "percent" in told or (column.says("occupancy") and not plain):
            del roles["occupied"]
    usual_beds = "available" in roles.keys() - told and "occupied" in roles
    if usual_beds and ("free" in told or _is_empty_beds(roles, roles["available"])):
        del roles["available"]
    needless = {"percent": "occupied", "free": "available"}
    return {role: column for role, column in roles.items() if needless.get(role) not in roles}


def describe_counts(table: Table, job: Job) -> list[Layout]:
    """The layout of a census's table. Headers across name sites, as in "North" or "North cots"."""
    roles, shape = told_roles(table, job), table.given_as or job.reading.shape or ""
    ask_for(table, roles, job, "date")
    job.stop_if_asked()
    if shape.endswith("across"):
        roles = {role: column for role, column in roles.items() if role in ("date", "time")}
        every = _counted(table, roles, None, "occupied", "available", "free")
        names, found = [split_header(column.header)[0] for column in every], dict[str, list]()
        for own, name in zip(every, names, strict=True):
            paired = names.count(name) > 1 or re.search(r"\w\.\w", name)
            found.setdefault((paired and split_header(own.header)[1]) or "occupied", []).append(own)
        if "occupied" in found:
            return [table.layout_for(shape, roles | found)]
    _ask_about_repeats(table, roles := _believed(roles, job), job)
    said = _counted(table, roles, "occupied") if "occupied" not in roles else []
    if said and all(column.says(r"average|\bmean\b|\bavg") for column in said):
        advice = "They hide the busy days for which beds are planned. Ask for each day's count."
        raise InputError(f"{said[0]} in {table.label} holds averages, not daily counts. {advice}")
    if not roles.keys() & {"occupied", "percent"}:
        raise _ask_for_patients(table, roles, job)
    if "percent" in roles:
        ask_for(table, roles, job, "available")
    return [table.layout_for("counts", roles)] if not job.questions else []


def ask_about_unused(table: Table, job: Job) -> None:
    """Ask about a census's unused columns, which may be its beds, or more patients."""
    roles = table.roles | {"date": table.roles["admitted"]}
    if table.layout.shape != "counts" or not (part := roles.get("occupied")):
        return
    said = [own for own in _counted(table, roles, "available", "free") if own in table.unused]
    if said and not roles.keys() & {"available", "free"}:
        said.sort(key=lambda column: _moves(roles, column.counts))
        empty = [column for column in said if _is_empty_beds(roles, column)]
        whole = [c for c in said if c not in empty and c.counts.lt(part.counts).mean() < 0.25]
        rest = [column for column in said if column not in (*whole, *empty)]
        added = [PLUS.join(own.header for own in rest)] * (len(rest) > 1)
        answers = naming("available", *whole) + naming("free", *empty)
        answers += naming("available", *added, *rest) + naming("free", *rest)
        finding = f"No column of {table.label} is plainly the beds open."
        job.ask(finding, *answers, ("None is", {"ignore": said}), likely=len(whole or empty) == 1)
    for column in (own for own in table.unused if own.is_numeric() and part.is_usual("occupied")):
        more, moves = column.counts - part.counts, _moves(roles, column.counts)
        named = _hint(column.header) == "occupied" or column.says("^(grand )?total$")
        named &= 2 * moves > _moves(roles, part.counts) and not column.is_usual("occupied")
        if named and (more >= 0).mean() > AS_A_RULE and (more > 0).mean() > 0.3:
            use = ("Use that", {"occupied": column, "ignore": [part]})
            job.ask_about(table, column, f"it has more patients than {part}", use)
        if column.says(_BEYOND_THE_BEDS) and moves > _moves(roles, part.counts) / 10:
            add = ("Add them", {"occupied": PLUS.join([part.header, column.header])})
            job.ask_about(table, column, f"its patients may not be among those of {part}", add)
