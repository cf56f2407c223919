"""Questions about the columns that have no role, and may yet change what a row means.

Each check takes the rows and one unused column, and gives a question or None.
"""

from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd

from nicucap.reading.decide.categories import (
    FEWEST_ROWS,
    HOUR,
    Sample,
    cancelled,
    category_question,
    keeping,
    other_wards,
    own_date,
)
from nicucap.reading.decide.grid import AS_A_RULE, Grid
from nicucap.reading.decide.headers import (
    HINTS,
    THE_UNIT,
    TIMES,
    hinted_roles,
    is_spare,
    says,
    usual_roles,
)
from nicucap.reading.decide.roles import ROLES, Roles, fits, naming
from nicucap.reading.decide.stays import open_stays_come_again, shape_answers
from nicucap.reading.notes import NOTABLE_SHARE
from nicucap.reading.questions import Answer, Question
from nicucap.reading.values.cells import encode

TRIED_ROWS = 30_000
"""A longer table is judged by about this many rows, admitted one after another."""


def _date_in_stays(rows: Sample, header: str, dated: Collection[str]) -> Question | None:
    """A date that falls inside stays, or that is given in place of a discharge."""
    grid, own = rows.grid, rows.grid.times(header)
    timed = all(grid.has_times(h) for h in (header, rows.roles["admitted"]))
    start, end, own = (t if timed else t // 1 for t in (rows.start, rows.end, own))
    known = np.isfinite(own + end)
    inside = (own >= start) & (own < end - (2 * HOUR if (end % 1).any() else 0.5))
    later = inside & (own > start + 2 * HOUR)
    instead = np.isnan(end) & (own >= start)
    ends = says(header, HINTS["other_ends"]) and (inside | instead).any()
    alone = instead.sum() >= max(FEWEST_ROWS, known.sum() / 2)
    if grid.distinct(header) < 3 or not (ends or alone or later.sum() >= max(3, known.sum() / 5)):
        return None
    key = "other_ends" if "discharged" in rows.roles else "discharged"
    named = {f"columns.{key}": [header] if key == "other_ends" else header}
    ending: Answer = ("A stay ends then, if it has not before", named)
    pairs: list[Answer] = []
    outer = [rows.roles[role] for role in ("admitted", "discharged") if role in rows.roles]
    for other in dated:
        apart = pd.Series(grid.times(other) - grid.times(header)).mean()
        if abs(apart) > 2 * HOUR:
            first, last = (header, other) if apart > 0 else (other, header)
            keys = {"columns.admitted": first, "columns.discharged": last, "columns.ignore": outer}
            pairs.append((f'The time in the unit is from "{first}" to "{last}"', keys))
    answers = [ending, *pairs] if ends or alone else [*pairs, ending]
    answers += naming("columns", "admitted", [header])
    finding = "it has dates where the discharge has none" if alone else "it falls in the stays"
    return rows.ask(header, finding, *answers, likely=bool(ends or alone))


def _time_of_day(rows: Sample, header: str) -> Question | None:
    """Times of day, beside a date that has none."""
    grid, roles = rows.grid, rows.roles
    keys = {date: time for date, time in TIMES.items() if date in roles and time not in roles}
    bare = [role for role in keys if not grid.has_times(roles[role])]
    order = list(grid.cells)
    beside = {role: order.index(header) - order.index(roles[role]) == 1 for role in bare}
    bare.sort(key=lambda role: not (beside[role] or role in hinted_roles(header)))
    answers = [answer for role in bare for answer in naming("columns", keys[role], [header])]
    likely = any(beside.values()) or bool(set(bare) & set(hinted_roles(header)))
    finding = "it holds times of day, and a date has none"
    return rows.ask(header, finding, *answers, likely=likely) if bare else None


def _days_in_stays(rows: Sample, header: str) -> Question | None:
    """A number of days that rises with the stay, and is shorter."""
    both = pd.DataFrame({"own": rows.days(header), "stay": rows.end - rows.start}).dropna()
    if len(both) < 4 * FEWEST_ROWS or both.nunique().min() < 2 or both["own"].nunique() < 4:
        return None
    share = both["own"].sum() / both["stay"].sum()
    within = (both["own"] <= both["stay"] + 2).mean() > AS_A_RULE
    shorter = (both["stay"] - both["own"]).mean() > 0.75
    least = 0.15 if says(header, HINTS["los"]) else 0.4
    tracks = both["own"].corr(both["stay"], "spearman") > least
    if not (within and shorter and (tracks or says(header, THE_UNIT))):
        return None
    dates = [rows.roles[role] for role in ("discharged", "los") if role in rows.roles]
    days: Answer = ("It is the time in the unit", {"columns.los": header, "columns.ignore": dates})
    finding = f"it rises with the stay, and has {share:.0%} of its days"
    return rows.ask(header, finding, days, likely=says(header, f"{THE_UNIT}|unit"))


def _unnamed_id(rows: Sample, unused: Collection[str]) -> Question | None:
    """The columns under which rows repeat or carry on from each other, in a table with no id."""
    grid, found = rows.grid, []
    for header in unused:
        many = grid.size / 10 < grid.distinct(header) < grid.size and header not in grid.dated
        if many and not says(header, r"mother|matern|family|weight|\blos\b|days|time"):
            pairs = rows.following(header)
            details = np.isnan(rows.start[pairs["other"]])
            new = (pairs["joined"] | details).sum() - len(rows.joined)
            if new >= max(FEWEST_ROWS, NOTABLE_SHARE * grid.size, len(pairs) / 3):
                found.append(header)
    found.sort(key=lambda header: ("patient" not in hinted_roles(header), -grid.distinct(header)))
    if not found:
        return None
    return Question(
        f'In {grid.label}, rows that share "{found[0]}" repeat or carry on from each other. '
        "Without an id, each counts as a stay of its own.",
        [*naming("columns", "patient", found), ("Each row is a stay", {"columns.ignore": found})],
        likely="patient" in hinted_roles(found[0]),
    )


def _repeated_stays(rows: Sample, unused: Collection[str]) -> Question | None:
    """Stays that come again in each month's return, or in each day's list."""
    grid, roles = rows.grid, rows.roles
    frame = pd.DataFrame({"came": rows.start, "day": rows.end // 1 - rows.start // 1})
    has_id = bool(roles.keys() & {"patient", "stay_id"})
    again = not has_id and open_stays_come_again(grid, roles)
    for header in (h for h in unused if says(h, "period|month|return|report|file") and not has_id):
        periods = pd.Series(encode(grid.cells[header])[0]).groupby(rows.start).transform("nunique")
        if grid.distinct(header) < grid.size / 3 and (periods > 1).mean() > 0.1:
            keys: dict[str, Any] = {"reading.shape": "returns", "columns.return_period": header}
            stacked: Answer = (shape_answers("returns")[0][0], keys)
            return rows.ask(header, "a stay may come again in each", stacked, likely=again)
    if again:
        finding = f"In {grid.label}, most stays that have no discharge come again in another row."
        return Question(finding, shape_answers("returns", "stays"), likely=True)
    # Each row of a daily list has a fellow with the same admission, dated a day earlier.
    sizes = frame.assign(came=frame["came"] // 1).value_counts()
    before = sizes.rename(lambda day: day + 1, level="day").reindex(sizes.index, fill_value=0)
    long = sizes.index.get_level_values("day") > 3
    end = roles.get("discharged") or roles["los"]
    if "discharged" in usual_roles(end) or long.sum() < 50 or (sizes > before)[long].mean() > 0.05:
        return None
    finding = f'In {grid.label}, "{end}" moves on day by day, as in a daily list.'
    finding += " If it is one, remove any `columns.discharged`."
    return Question(finding, shape_answers("midnights", "care_days", "stays"))


def _sites_or_wards(rows: Sample) -> Question | None:
    """A column of sites that has the whole hospital's wards, of which the unit is one."""
    header = rows.roles.get("site")
    if not header or not other_wards(rows.grid, header) or rows.grid.reading.where:
        return None
    return Question(
        f'In {rows.grid.label}, "{header}" names other wards as well as the unit.',
        [keeping(rows.grid, header)[0][0], ("Each is a site to plan", {"columns.site": header})],
    )


def unused_questions(
    grid: Grid, roles: Roles, unused: Collection[str], shape: str, saved: bool
) -> list[Question]:
    """The questions about a table of patients and its `unused` columns, one at most for each."""
    whole = grid
    if grid.size > TRIED_ROWS:
        start = np.nan_to_num(grid.times(own_date(roles)))
        grid = grid.only(start >= np.partition(start, -TRIED_ROWS)[-TRIED_ROWS])
    rows, is_stays = Sample(grid, roles, shape in ("care_days", "midnights")), "admitted" in roles
    about = [header for header in unused if not is_spare(header)]
    # A rival that the parameters have passed over is settled.
    dated = [h for h in unused if h in about or says(h, "transf|moved|left|ward|unit|death|died")]
    dated = [h for h in dated if h in grid.dated and not usual_roles(h) & roles.keys() & set(ROLES)]
    questions = [_sites_or_wards(rows)] if not (saved or grid.scheme.columns.site) else []
    if shape == "stays" and not (saved or grid.reading.shape):
        questions.append(_repeated_stays(rows, unused))
    if is_stays and "patient" not in roles:
        questions.append(_unnamed_id(rows, unused))
    for header in (header for header in unused if whole.distinct(header) > 1):
        question = cancelled(rows, whole, header)
        if header in grid.dated:
            ask = header in dated and is_stays
            question = question or (_date_in_stays(rows, header, dated) if ask else None)
        elif grid.is_clock(header):
            question = question or (_time_of_day(rows, header) if header in about else None)
        elif header in about and is_stays and fits("los", grid, header):
            question = question or _days_in_stays(rows, header) or category_question(rows, header)
        else:
            question = question or category_question(rows, header)
        questions.append(question)
    return [question for question in questions if question]
