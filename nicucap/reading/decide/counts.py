"""The shape of a table of counts, and the role of each of its columns."""

from collections.abc import Collection, Mapping, Sequence

import numpy as np
import pandas as pd

from nicucap.core.errors import InputError
from nicucap.parameters.census import CensusColumns
from nicucap.parameters.extract import Layout, Shape
from nicucap.reading.decide.categories import keeping
from nicucap.reading.decide.grid import AS_A_RULE, Grid
from nicucap.reading.decide.headers import (
    COUNT_HINTS,
    HINTS,
    PLUS,
    THE_UNIT,
    TREATMENT,
    counts_what,
    says,
    split_count_header,
    usual_roles,
)
from nicucap.reading.decide.roles import MOST_ANSWERS, Roles, ask_for, naming, told_roles
from nicucap.reading.questions import Answer, Question, QuestionsError
from nicucap.reading.values.cells import encode
from nicucap.reading.values.levels import standard_level

FEW_MOVES = 5
"""Changes from day to day that a steady number of beds may have by slips. A judgement."""
GROUP = "census_columns"


def _moves(grid: Grid, roles: Mapping[str, str], values: np.ndarray) -> int:
    """How often some values, one for each row, change from one of a site's dates to the next."""
    order = np.argsort(grid.times(roles["date"]), kind="stable")
    site = encode(grid.filled(roles["site"]))[0] if "site" in roles else np.zeros(grid.size)
    return int(pd.Series(values[order]).groupby(site[order]).diff().abs().gt(0).sum())


def _is_empty_beds(grid: Grid, roles: Roles, header: str) -> bool:
    """Whether a column falls as the census rises, so that their sum is the steadier."""
    beds = grid.counts(header)
    both = beds + grid.counts(roles["occupied"])
    return _moves(grid, roles, beds) > 2 * _moves(grid, roles, both) + FEW_MOVES


def _counted(grid: Grid, roles: Roles) -> list[str]:
    """The columns without a role that could count patients or beds."""
    numeric = [header for header in grid.free(roles) if grid.is_numeric(header)]
    numeric = [header for header in numeric if counts_what(header) != "other"]
    return [header for header in numeric if not (np.diff(grid.counts(header)) == 1).all()]


def _ask_about_repeats(grid: Grid, roles: Roles) -> None:
    """Where a site's dates repeat, ask about each column that tells such rows apart."""
    own = [roles[role] for role in roles.keys() & {"date", "time", "site"}]
    keys = pd.DataFrame({header: encode(grid.filled(header))[0] for header in own})
    share, questions = keys.duplicated().mean(), []
    for header in grid.free(roles) if share > 0.3 else ():
        codes = encode(grid.filled(header))[0]
        sizes, placed = np.bincount(codes), says(header, HINTS["site"])
        even = not grid.is_numeric(header) or placed or sizes.std() < sizes.mean() / 5
        apart = keys.assign(own=codes).duplicated().mean() < share - 0.01
        if not (even and apart and len(sizes) < grid.size / 5) or header in grid.dated:
            continue
        where, ours = keeping(grid, header, f"{THE_UNIT}|(?<!un)(?<!not )(occup|in use)")
        clock = grid.is_clock(header) or grid.is_numeric(header) and grid.counts(header).max() < 25
        time = naming(GROUP, "time", [header]) * (bool(clock) and "time" not in roles)
        site = naming(GROUP, "site", [header])
        first = [*time, *where, *site] if "site" in roles or ours else [*site, *time, *where]
        finding = (
            f'In {grid.label} a date has several rows, which differ in "{header}". To use several '
            "of them, such as the beds or each level's patients, first put them side by side with "
            "pandas, as docs/reading.md shows."
        )
        likely = bool(time) if "site" in roles and not ours else ours or placed
        questions.append(Question(finding, first, likely))
    if questions:
        raise QuestionsError(questions)


def _refuse_averages(grid: Grid, roles: Roles) -> None:
    """Stop if the only columns that speak of patients are averages. So is a percentage of them."""
    said = [header for header in _counted(grid, roles) if counts_what(header) == "occupied"]
    if said and all(says(header, r"average|\bmean\b|\bavg") for header in said):
        raise InputError(
            f'"{said[0]}" in {grid.label} holds averages, not daily counts. An average hides the '
            "busy days for which beds are planned. Ask for the count on each day."
        )


def _ask_for_patients(grid: Grid, roles: Roles) -> Question:
    """The question for a census in which no usual header gives the patients."""
    every = _counted(grid, roles)
    if not every:
        stays = any("admitted" in usual_roles(header) for header in grid.cells)
        other = " If its rows are stays, give it with --admissions." if stays else ""
        raise InputError(
            f"{grid.label} has no count of the beds occupied. Export it again, or name the column "
            f"with `{GROUP}.occupied`.{other}"
        )
    counts = {h: grid.counts(h) for h in every if counts_what(h) in (None, "occupied")}
    moving = [header for header, own in counts.items() if _moves(grid, roles, own) > grid.size / 10]
    ours = [header for header in moving if says(header, THE_UNIT)]
    ours = [] if any(standard_level(header) is not None for header in moving) else ours
    parts = [header for header in ours or moving if not says(header, TREATMENT)]
    whole = np.nansum([counts[header] for header in moving], axis=0)
    totals = [h for h in moving if np.mean(2 * counts[h] == whole) > AS_A_RULE] * (len(moving) > 2)
    parts, moving = ([h for h in own if h not in totals] for own in (parts, moving))
    levels = parts and all(standard_level(split_count_header(h)[0]) is not None for h in parts)
    sums = [PLUS.join(own) for own in (parts, moving) if 0 < len(own) <= MOST_ANSWERS]
    answers = naming(GROUP, "occupied", dict.fromkeys([*totals, *sums, *every]))
    shares = [
        h for h in every if says(h, rf"{COUNT_HINTS['percent']}|occupanc|\bocc$|auslast|belegung")
    ]
    percent = naming(GROUP, "percent", shares)
    answers = [*percent, *answers] if set(moving) <= set(shares) else [*answers, *percent]
    likely = bool(totals or levels or len(moving) == 1)
    with_beds = len({split_count_header(header)[0] for header in every}) < len(every)
    if "site" not in roles and (len(parts) > 1 or (with_beds and len(every) > 3)):
        rest = [h for h in every if ours and not says(h, THE_UNIT)]
        keys = {"reading.shape": "sites_across"} | ({f"{GROUP}.ignore": rest} if rest else {})
        across: Answer = ("Each site has columns of its own", keys)
        answers.insert(len(answers) if levels else 0, across)
        likely = True
    finding = f"No column of {grid.label} has a usual header for the beds occupied."
    return Question(finding, answers, likely)


def _across(grid: Grid, shape: Shape, roles: Roles) -> Layout:
    """The layout of a table whose headers name sites, as in "North" or "North cots"."""
    roles = {role: header for role, header in roles.items() if role in ("date", "time")}
    split = {h: split_count_header(h) for h in _counted(grid, roles) if counts_what(h) != "percent"}
    names, worded = [name for name, _ in split.values()], [role for _, role in split.values()]
    found: dict[str, list[str]] = {"occupied": [], "available": [], "free": []}
    for header, (name, role) in split.items():
        paired = names.count(name) > 1 or ("occupied" in worded and "." in header)
        found[role if role and paired else "occupied"].append(header)
    if not found["occupied"]:
        raise InputError(f"`reading.shape` is {shape}, but {grid.label} has no counts.")
    return grid.layout(shape, {**roles, **found})


def _is_plainly_a_count(grid: Grid, roles: Roles) -> bool:
    """Whether an "occupancy" moves by one patient, in too few beds for a percentage to do so."""
    steps = np.diff(np.unique(grid.counts(roles["occupied"])))
    beds = grid.counts(roles["available"]) if "available" in roles else np.array([100])
    within = np.mean(grid.counts(roles["occupied"]) > 1.2 * beds) < 1 - AS_A_RULE
    return bool(within and np.mean(steps == 1) > AS_A_RULE and np.nanmax(beds) < 70)


def _believed(grid: Grid, roles: Roles, columns: CensusColumns) -> Roles:
    """The roles that are needed, without any that a usual header gave and the others contradict."""
    roles = dict(roles)
    vague = says(roles.get("occupied", ""), "occupancy") and not _is_plainly_a_count(grid, roles)
    if not columns.occupied and (columns.percent or vague):
        roles.pop("occupied", None)
    usual_beds = roles.keys() >= {"available", "occupied"} and not columns.available
    if usual_beds and (columns.free or _is_empty_beds(grid, roles, roles["available"])):
        del roles["available"]
    needless = {"percent": "occupied", "free": "available"}
    return {role: header for role, header in roles.items() if needless.get(role) not in roles}


def describe_counts(grid: Grid, columns: CensusColumns) -> Layout:
    """The layout of a census's table."""
    roles, rivals = told_roles(grid, columns)
    if "date" not in roles or "date" in rivals:
        raise QuestionsError([rivals.get("date") or ask_for(grid, roles, GROUP, "date")])
    shape = "dates_across" if grid.turned else grid.reading.shape
    if shape == "sites_across" or shape == "dates_across":
        return _across(grid, shape, roles)
    if rivals:
        raise QuestionsError(list(rivals.values()))
    roles = _believed(grid, roles, columns)
    _ask_about_repeats(grid, roles)
    if "occupied" not in roles:
        _refuse_averages(grid, roles)
    if not roles.keys() & {"occupied", "percent"}:
        raise QuestionsError([_ask_for_patients(grid, roles)])
    if "percent" in roles and "available" not in roles:
        raise QuestionsError([ask_for(grid, roles, GROUP, "available")])
    return grid.layout("counts", roles)


def _ask_about_beds(grid: Grid, roles: Roles, unused: Sequence[str]) -> list[Question]:
    """The question for a census with no beds, if an unused column may have them."""
    said = [header for header in unused if counts_what(header) in ("available", "free")]
    if not said or roles.keys() & {"available", "free"}:
        return []
    census = grid.counts(roles["occupied"])
    empty = [header for header in said if _is_empty_beds(grid, roles, header)]
    enough = [h for h in said if h not in empty and np.mean(grid.counts(h) < census) < 0.25]
    enough.sort(key=lambda header: _moves(grid, roles, grid.counts(header)))
    steady = [h for h in enough if _moves(grid, roles, grid.counts(h)) < grid.size / 4]
    rest = [header for header in said if header not in (*steady, *empty)]
    answers = naming(GROUP, "available", steady) + naming(GROUP, "free", empty)
    answers += naming(GROUP, "available", rest + [PLUS.join(rest)] * (len(rest) > 1))
    answers += naming(GROUP, "free", rest)
    answers.append(("None has the unit's beds", {f"{GROUP}.ignore": said}))
    finding = f"No column of {grid.label} is plainly the beds open."
    return [Question(finding, answers, likely=len(steady or empty) == 1)]


def unused_count_questions(grid: Grid, roles: Roles, unused: Collection[str]) -> list[Question]:
    """The questions about a census's unused columns, which may be its beds, or more patients."""
    if "occupied" not in roles:
        return []
    counted = [header for header in _counted(grid, roles) if header in unused]
    questions, part = _ask_about_beds(grid, roles, counted), roles["occupied"]
    census = grid.counts(part)
    for header in (header for header in counted if "occupied" not in usual_roles(header)):
        own = grid.counts(header)
        patients = counts_what(header) == "occupied" or says(header, "^(grand )?total$")
        follows = _moves(grid, roles, own) > _moves(grid, roles, census) / 2
        larger = np.mean(own >= census) > AS_A_RULE and np.mean(own > census) > 0.3
        if patients and follows and larger and "occupied" in usual_roles(part):
            answers = [("Use that", {f"{GROUP}.occupied": header, f"{GROUP}.ignore": [part]})]
            answers += [(f'Use "{part}"', {f"{GROUP}.ignore": [header]})]
            finding = f'In {grid.label}, the unused "{header}" has more patients than "{part}".'
            questions.append(Question(finding, answers))
    return questions
