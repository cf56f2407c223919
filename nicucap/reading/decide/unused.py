"""Questions about the columns that have no role, and may yet change what a row means.

Each check takes the rows and one unused column, and gives a question or None.
"""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from nicucap.parameters.text import listing
from nicucap.reading.decide.events import plain_event
from nicucap.reading.decide.grid import AS_A_RULE, Grid
from nicucap.reading.decide.headers import (
    HINTS,
    THE_UNIT,
    hinted_roles,
    is_spare,
    says,
    stated_unit,
    usual_roles,
)
from nicucap.reading.decide.roles import MOST_ANSWERS, ROLES, Roles, fits, naming
from nicucap.reading.decide.stays import open_stays_come_again, shape_answers
from nicucap.reading.notes import NOTABLE_SHARE
from nicucap.reading.questions import Answer, Question
from nicucap.reading.values.cells import each, encode
from nicucap.reading.values.ids import NOBODY, id_codes
from nicucap.reading.values.levels import standard_level
from nicucap.reading.values.numbers import in_days, read_lengths

TRIED_ROWS = 30_000
"""A longer table is judged by about this many rows, admitted one after another."""
FEWEST_ROWS = 5
"""A sign in fewer rows than this may be chance, or slips. A judgement."""
HOUR = 1 / 24

_NO_STAY = (
    r"(?i)cancel|\bvoid|\berror|\bdeleted?\b|duplicate|no.?show|did not (attend|arrive)|"
    r"not admitted|\binvalid|retracted|superseded|storn|annul|^test( patient| record)?$"
)
_NOT_YET = r"(?i)^(planned|booked|scheduled|expected|pre.?admi\w+|inactive|x|cxl|canc?)$"
_NO = r"(?i)^(0(\.0)?|n|no|f|false|)$"
_YES = r"(?i)^(1(\.0)?|y|yes|t|true)$"
_FLAGS = ("y|n|yes|no", "t|f|true|false", "m|f|u|male|female")
_ELSEWHERE = r"(?i)ward|\b(ed|er|or|a&e|pnw|pacu|floor)\b|emergenc|theat|natal$|labou?r|step.?down"


@dataclass(frozen=True, eq=False)
class Sample:
    """Some of a table's rows, with their roles, and their times in days since 1970."""

    grid: Grid
    roles: Roles
    daily: bool

    @cached_property
    def start(self) -> np.ndarray:
        """When each row begins."""
        return self.grid.times(_own_date(self.roles))

    @cached_property
    def end(self) -> np.ndarray:
        """When each row ends; NaN if it is open."""
        if "discharged" in self.roles:
            return self.grid.times(self.roles["discharged"])
        return self.start + (self.days(self.roles["los"]) if "los" in self.roles else 0)

    def days(self, header: str) -> np.ndarray:
        """A column of lengths, in days."""
        unit = self.grid.reading.stay_unit or stated_unit(header) or "days"
        return in_days(read_lengths(self.grid.cells[header]), unit)

    def following(self, header: str) -> pd.DataFrame:
        """Each row that follows another with the same id: their positions `one` and `other`,
        and whether they are `joined`, by touching or overlapping."""
        ids = id_codes(self.grid.cells[header])
        order = np.lexsort([self.end, self.start, ids])
        one, other = order[:-1], order[1:]
        slack = np.where(self.daily | (self.start[other] % 1 == 0), 1, 2 * HOUR)
        joined = self.start[other] <= self.end[one] + slack
        pairs = pd.DataFrame({"one": one, "other": other, "joined": joined})
        return pairs[(ids[one] == ids[other]) & (ids[one] != NOBODY)]

    def differ(self, header: str, pairs: pd.DataFrame) -> np.ndarray:
        """Whether each pair of rows has two values in a column."""
        codes, texts = encode(self.grid.cells[header])
        one, other = codes[pairs["one"]], codes[pairs["other"]]
        filled = np.array(list(map(bool, texts)))
        return (one != other) & filled[one] & filled[other]

    @cached_property
    def joined(self) -> pd.DataFrame:
        """The pairs of rows that will be joined into one stay."""
        header = self.roles.get("patient") or self.roles.get("stay_id")
        pairs = self.following(header).query("joined") if header else pd.DataFrame()
        moved = "site" in self.roles and header
        return pairs[~self.differ(self.roles["site"], pairs)] if moved else pairs

    def ask(self, header: str, finding: str, *answers: Answer, likely: bool) -> Question:
        """A question about a column, whose last answer is to pass it over."""
        no_matter = ("It changes nothing", {"columns.ignore": [header]})
        finding = f'In {self.grid.label}, "{header}" is not used, but {finding}.'
        return Question(finding, [*answers, no_matter], likely)


def _own_date(roles: Mapping[str, str]) -> str:
    return roles.get("admitted") or roles.get("care_date") or roles["event_date"]


def keeping(grid: Grid, header: str, wanted: str = THE_UNIT) -> tuple[list[Answer], bool]:
    """The answers that keep rows by a column's values; and whether some hold the `wanted` words.

    Those values come first, together.
    """
    values = grid.categories(header)
    ours = [value for value in values if re.search(wanted, value)]
    choices = [ours] * (0 < len(ours) < len(values)) + [[v] for v in values if [v] != ours]
    answers: list[Answer] = [
        (f"Only rows of {listing(own) or 'blanks'} count", {"reading.where": {header: own}})
        for own in choices[:MOST_ANSWERS]
    ]
    return answers, 0 < len(ours) < len(values)


def _cancelled(whole: Grid, rows: Sample, header: str) -> Question | None:
    """A status, or a flag, that says that a row is no stay."""
    values = whole.categories(header)
    if says(header, r"cancel|void|delet|error|invalid|duplicate|exclude|\btest (patient|record)"):
        void = [value for value in values if not re.match(_NO, value)]
        if header in whole.dated or not values:
            values, void = ["", "a date"], ["a date"]
    elif says(header, r"^(is )?(valid|include)d?( flag| row| record)?$"):
        void = [value for value in values if value and re.match(_NO, value)]
    else:
        status = says(header, "stat(us|e)")
        void = [v for v in values if re.search(_NO_STAY, v) or (status and re.match(_NOT_YET, v))]
        void *= status or not says(header, "diagnos|reason|note|comment|procedure|screen|surg")
    if not 0 < len(void) < len(values):
        return None
    kept: Answer = ("Leave those out", {"reading.where": {header: sorted({*values} - {*void})}})
    return rows.ask(header, f"its rows with {listing(void)} may be no stays", kept, likely=True)


def _date_in_stays(rows: Sample, header: str, dated: Collection[str]) -> Question | None:
    """A date that falls inside stays, or that is given in place of a discharge."""
    grid, own = rows.grid, rows.grid.times(header)
    timed = all(grid.has_times(h) for h in (header, rows.roles["admitted"]))
    start, end, own = (t if timed else t // 1 for t in (rows.start, rows.end, own))
    known = np.isfinite(own + end)
    inside = (own >= start) & (own < end - (2 * HOUR if (end % 1).any() else 0.5))
    later = inside & (own > start + 2 * HOUR)
    instead = np.isnan(end) & (own >= start)
    hints = hinted_roles(header)
    ends = "other_ends" in hints and (inside | instead).any()
    alone = instead.sum() >= max(FEWEST_ROWS, known.sum() / 2)
    if grid.distinct[header] < 3 or not (ends or alone or later.sum() >= max(3, known.sum() / 5)):
        return None
    key = "other_ends" if "discharged" in rows.roles else "discharged"
    ending: Answer = (
        "A stay ends then, if it has not before",
        {f"columns.{key}": [header] if key == "other_ends" else header},
    )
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
    finding = (
        "it has dates where the discharge has none" if alone else "its dates fall in the stays"
    )
    return rows.ask(header, finding, *answers, likely=bool(ends or alone))


def _time_of_day(rows: Sample, header: str) -> Question | None:
    """Times of day, beside a date that has none."""
    grid, roles = rows.grid, rows.roles
    keys = {
        "admitted": "admitted_time",
        "discharged": "discharged_time",
        "event_date": "event_time",
    }
    bare = [r for r in keys if r in roles and keys[r] not in roles and not grid.has_times(roles[r])]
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
    tracks = both["own"].corr(both["stay"], "spearman") > (0.1 if says(header, THE_UNIT) else 0.4)
    if not (within and shorter and tracks):
        return None
    dates = [rows.roles[role] for role in ("discharged", "los") if role in rows.roles]
    days: Answer = ("It is the time in the unit", {"columns.los": header, "columns.ignore": dates})
    finding = f"it rises with the stay, and has {share:.0%} of its days"
    return rows.ask(header, finding, days, likely=says(header, f"{THE_UNIT}|unit"))


def _category(rows: Sample, header: str) -> Question | None:
    """Names that may be sites, origins, levels of care, events or parts of a hospital."""
    grid, roles, hints = rows.grid, rows.roles, hinted_roles(header)
    values = list(filter(None, grid.categories(header)))
    where, has_ours = keeping(grid, header)
    sites = set(encode(grid.cells[roles["site"]])[1]) if "site" in roles else set()
    levels = len({standard_level(value) for value in values} - {None}) > 1
    events = list(each(grid.cells[header], plain_event, object)) if values else []
    numbers, placed = grid.is_numeric(header), says(header, f"{HINTS['site']}|area")
    if min(map(events.count, ("admitted", "discharged"))) > 0.3 * len(events):
        log = {"reading.shape": "events", "columns.event": header}
        log |= {"columns.event_date": _own_date(roles)}
        answer: Answer = ("A row is an admission or a discharge", log)
        return rows.ask(header, "it names admissions and discharges", answer, likely=True)
    if "origin" not in roles and says(header, HINTS["origin"]) and len(sites & {*values}) > 1:
        origin = naming("columns", "origin", [header])
        return rows.ask(header, "it names sites that patients came from", *origin, likely=True)
    if "transfer_reason" not in roles and says(header, HINTS["transfer_reason"]) and len(sites) > 1:
        reason = naming("columns", "transfer_reason", [header])
        return rows.ask(header, "it may say why patients were moved", *reason, likely=True)
    flag = any(grid.share(header, f"(?i)^({own}|unknown)$") > AS_A_RULE for own in (*_FLAGS, "0|1"))
    if flag and says(header, f"{THE_UNIT}|unit") and not says(header, "readm|prev|prior"):
        ours, _ = keeping(grid, header, _YES)
        return rows.ask(header, "it may say which rows are the unit's", *ours, likely=False)
    if is_spare(header) or (flag and not placed):
        return None
    changes = len(rows.joined) and rows.differ(header, rows.joined).sum()
    changing = values and changes >= max(FEWEST_ROWS, len(rows.joined) / (50 if rows.daily else 10))
    if changing and "level" not in roles and (levels or "level" in hints):
        level = naming("columns", "level", [header])
        return rows.ask(header, "it may hold levels of care", *level, likely=True)
    elsewhere = has_ours and any(
        re.search(_ELSEWHERE, v) and not re.search(THE_UNIT, v) for v in values
    )
    several = 1 < grid.distinct[header] <= grid.size / 10 and len(grid.samples[header]) > 0
    usual = "site" in usual_roles(header) and grid.distinct[header] > 1
    unsplit = len(sites) < 2 and (sites or grid.reading.site_per_file is None)
    coded = values and grid.share(header, r"^\d{3,}$") > AS_A_RULE
    named = placed or (not sites and (coded or not (numbers or grid.share(header, r"^\d"))))
    site = naming("columns", "site", [header]) * bool(unsplit and named and not levels)
    if (changing and not numbers) or (elsewhere and placed):
        finding = "it changes within a patient's rows" if changing else "it names other wards too"
        return rows.ask(header, finding, *where, *site, likely=has_ours and elsewhere)
    if site and (several or usual) and grid.share(header, r"(?i)^(dr|prof)\b \S+$") < 0.5:
        finding = "it may name separate units" if several else "it has too many values for sites"
        return rows.ask(header, finding, *site * several, likely=placed and several)
    return None


def _unnamed_id(rows: Sample, unused: Collection[str]) -> Question | None:
    """The columns under which rows repeat or carry on from each other, in a table with no id."""
    grid, found = rows.grid, []
    for header in unused:
        many = grid.size / 10 < grid.distinct[header] < grid.size and header not in grid.dated
        if many and not says(header, r"mother|matern|family|weight|\blos\b|days|time"):
            pairs = rows.following(header)
            details = np.isnan(rows.start[pairs["other"]])
            new = (pairs["joined"] | details).sum() - len(rows.joined)
            if new >= max(FEWEST_ROWS, NOTABLE_SHARE * grid.size, len(pairs) / 3):
                found.append(header)
    found.sort(key=lambda header: ("patient" not in hinted_roles(header), -grid.distinct[header]))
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
        if grid.distinct[header] < grid.size / 3 and (periods > 1).mean() > 0.1:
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
    finding = (
        f'In {grid.label}, "{end}" moves on day by day beside one admission, as in a daily list.'
    )
    finding += " If it is one, remove any `columns.discharged`."
    return Question(finding, shape_answers("midnights", "care_days", "stays"))


def unused_questions(
    grid: Grid, roles: Roles, unused: Collection[str], shape: str, saved: bool
) -> list[Question]:
    """The questions about a table of patients and its `unused` columns, one at most for each."""
    whole = grid
    if grid.size > TRIED_ROWS:
        start = np.nan_to_num(grid.times(_own_date(roles)))
        grid = grid.only(start >= np.partition(start, -TRIED_ROWS)[-TRIED_ROWS])
    rows, is_stays = Sample(grid, roles, shape in ("care_days", "midnights")), "admitted" in roles
    about = [header for header in unused if not is_spare(header)]
    # A rival that the parameters have passed over is settled.
    dated = [h for h in about if h in grid.dated and not usual_roles(h) & roles.keys() & set(ROLES)]
    questions = []
    if shape == "stays" and not (saved or grid.reading.shape):
        questions.append(_repeated_stays(rows, unused))
    if is_stays and "patient" not in roles:
        questions.append(_unnamed_id(rows, unused))
    for header in (header for header in unused if whole.distinct[header] > 1):
        question = _cancelled(whole, rows, header)
        if header in grid.dated:
            ask = header in dated and is_stays
            question = question or (_date_in_stays(rows, header, dated) if ask else None)
        elif grid.is_clock(header):
            question = question or (_time_of_day(rows, header) if header in about else None)
        elif header in about and is_stays and fits("los", grid, header):
            question = question or _days_in_stays(rows, header) or _category(rows, header)
        else:
            question = question or _category(rows, header)
        questions.append(question)
    return [question for question in questions if question]
