"""Questions about unused columns of categories: statuses, wards, sites and the like.

Unused columns are judged by a `Sample` of the table's rows.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from nicucap.parameters.text import listing
from nicucap.reading.decide.events import plain_event
from nicucap.reading.decide.grid import AS_A_RULE, Grid
from nicucap.reading.decide.headers import HINTS, THE_UNIT, is_spare, says, stated_unit, usual_roles
from nicucap.reading.decide.roles import MOST_ANSWERS, Roles, in_words, naming
from nicucap.reading.questions import Answer, Question
from nicucap.reading.values.cells import NOBODY, each, encode, id_codes
from nicucap.reading.values.levels import standard_level
from nicucap.reading.values.numbers import read_lengths

FEWEST_ROWS = 5
"""A sign in fewer rows than this may be chance, or slips. A judgement."""
HOUR = 1 / 24

_NO_STAY = (
    r"(?i)cancel|\bvoid|\berror|\bdeleted?\b|duplicate|no.?show|did not (attend|arrive)|rescind|"
    r"not admitted|\binvalid|retracted|superseded|wrong patient|storn|annul|^test( \w+)?$"
)
_STATUS = r"^((record|row|encounter|visit|episode|case|booking|admission|stay) )?status( \w+)?$"
_A_STAY = (
    r"(?i)finish|complete|progress|^active|discharg|^admit|inpatient|open|closed|current|alive|"
    r"died|dead|deceased|transfer|home|still|^valid|final|^(in|out|ok|)$"
)
_NO = r"(?i)^(0(\.0)?|n|no|f|false|)$"
_YES = r"(?i)^(1(\.0)?|y|yes|t|true)$"
_IN_THE_UNIT = (
    r"^((is|in|on|admitted to) )?([np]?icu|itu|nnu|unit|neonatal|(critical|intensive) care)"
    r"( (flag|yn|ind|unit|stay|patient|admission))?$"
)
_FLAGS = ("y|n|yes|no", "t|f|true|false", "m|f|u|male|female", "0|1")
_ELSEWHERE = (
    r"(?i)\b(wards?|ed|er|or|a&e|pnw|pacu|floor)\b|emergenc|theat|post.?(natal|partum)|labou?r|"
    r"step.?down|maternity|nursery|general|medicine"
)


@dataclass(frozen=True, eq=False)
class Sample:
    """Some of a table's rows, with their roles, and their times in days since 1970."""

    grid: Grid
    roles: Roles
    daily: bool

    @cached_property
    def start(self) -> np.ndarray:
        """When each row begins."""
        return self.grid.times(own_date(self.roles))

    @cached_property
    def end(self) -> np.ndarray:
        """When each row ends; NaN if it is open."""
        if "discharged" in self.roles:
            return self.grid.times(self.roles["discharged"])
        return self.start + (self.days(self.roles["los"]) if "los" in self.roles else 0)

    def days(self, header: str) -> np.ndarray:
        """A column of lengths, in days."""
        unit = self.grid.reading.stay_unit or stated_unit(header) or "days"
        return read_lengths(self.grid.cells[header], unit)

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

    def changes_within_stays(self, header: str) -> bool:
        """Whether a column of categories often differs between rows that will be joined."""
        if self.joined.empty or not self.grid.categories(header):
            return False
        often = max(FEWEST_ROWS, len(self.joined) / (50 if self.daily else 10))
        return bool(self.differ(header, self.joined).sum() >= often)

    @cached_property
    def sites(self) -> set[str]:
        """The sites, as written."""
        cells = self.grid.cells[self.roles["site"]].unique() if "site" in self.roles else None
        return set(filter(None, cells.to_pylist() if cells else ()))

    def ask(self, header: str, finding: str, *answers: Answer, likely: bool) -> Question:
        """A question about a column, whose last answer is to pass it over."""
        no_matter = ("It changes nothing", {"columns.ignore": [header]})
        finding = f'In {self.grid.label}, "{header}" is not used, but {finding}.'
        return Question(finding, [*answers, no_matter], likely)


def own_date(roles: Mapping[str, str]) -> str:
    """The header of the date on which a row begins."""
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


def cancelled(rows: Sample, whole: Grid, header: str) -> Question | None:
    """A status, or a flag, that says that a row is no stay. It is sought in the `whole` table."""
    values, sure = whole.categories(header), True
    if says(header, r"cancel|void|delet|error|invalid|duplicate|exclude|\btest (patient|record)"):
        values = values or ["", "anything"]
        void = [value for value in values if not re.match(_NO, value)]
    elif says(header, r"^(is )?(valid|include)d?( flag| row| record)?$"):
        void = [value for value in values if value and re.match(_NO, value)]
    elif says(header, "diagnos|reason|note|comment|procedure|screen|surg"):
        return None
    else:
        void = [value for value in values if re.search(_NO_STAY, value)]
        if says(header, _STATUS):
            odd = [value for value in values if value in void or not re.search(_A_STAY, value)]
            # Of bare codes, the commonest is a stay.
            sure, void = odd == void, odd[1:] if odd == values else odd
    if not 0 < len(void) < len(values):
        return None
    kept: Answer = ("Leave those out", {"reading.where": {header: sorted({*values} - {*void})}})
    finding = f"its rows with {listing(void)} may be no stays"
    return rows.ask(header, finding, kept, likely=sure)


def other_wards(grid: Grid, header: str) -> bool:
    """Whether some of a column's values name the unit, and others the rest of a hospital."""
    values = grid.categories(header)
    rest = [value for value in values if not re.search(THE_UNIT, value)]
    return len(rest) < len(values) and any(re.search(_ELSEWHERE, value) for value in rest)


def _is_flag(grid: Grid, header: str) -> bool:
    return any(grid.share(header, f"(?i)^({own}|unknown)$") > AS_A_RULE for own in _FLAGS)


def _another_role(rows: Sample, header: str) -> Question | None:
    """Values that may be events, origins, reasons for transfers or levels of care."""
    grid, roles, values = rows.grid, rows.roles, rows.grid.categories(header)
    events = list(each(grid.cells[header], plain_event, object)) if values else []
    if min(map(events.count, ("admitted", "discharged"))) > 0.3 * len(events):
        keys = {"columns.event": header, "columns.event_date": own_date(roles)}
        log: Answer = ("A row is an admission or a discharge", {"reading.shape": "events", **keys})
        return rows.ask(header, "it names admissions and discharges", log, likely=True)
    levels = len({standard_level(value) for value in values} - {None}) > 1
    levels |= says(header, HINTS["level"]) and not is_spare(header)
    signs = {
        "origin": says(header, HINTS["origin"]) and len(rows.sites & {*values}) > 1,
        "transfer_reason": says(header, HINTS["transfer_reason"]) and len(rows.sites) > 1,
        "level": levels and not other_wards(grid, header) and rows.changes_within_stays(header),
    }
    for role in (role for role, sign in signs.items() if sign and role not in roles):
        answers = naming("columns", role, [header])
        return rows.ask(header, f"it may be the {in_words(role)}", *answers, likely=True)
    return None


def _may_be_sites(rows: Sample, header: str) -> bool:
    """Whether a column may name separate units, in a table that has no more than one."""
    grid = rows.grid
    if len(rows.sites) > 1 or (not rows.sites and grid.reading.site_per_file is not None):
        return False
    levels = all(standard_level(value) is not None for value in grid.categories(header) or [""])
    if is_spare(header) or levels or grid.share(header, r"(?i)^(dr|prof)\b\.? \S+$") > 0.5:
        return False
    names = grid.share(header, r"^\d") == 0 and not _is_flag(grid, header)
    codes = grid.share(header, r"^\d{3,}$") > AS_A_RULE and grid.distinct(header) <= 20
    a_kind = says(header, r"status|type|categor|class|group|method|\bmode\b|result|level|band")
    place = says(header, rf"({HINTS['site']})\w*( (name|code|id|cd|no|number|desc\w*))?$")
    likely = place or (not (rows.sites or a_kind) and (names or codes))
    return likely and grid.distinct(header) <= grid.size / 10 and len(grid.samples[header]) > 0


def _which_rows(rows: Sample, header: str) -> Question | None:
    """Values that may say which rows are the unit's, or which unit a row is of."""
    grid, placed = rows.grid, says(header, f"{HINTS['site']}|area|service|specialty")
    where, has_ours = keeping(grid, header)
    site = naming("columns", "site", [header]) * _may_be_sites(rows, header)
    if _is_flag(grid, header) and not site:
        if not says(header, _IN_THE_UNIT):
            return None
        ours = keeping(grid, header, _YES)[0]
        return rows.ask(header, "it may say which rows are the unit's", *ours, likely=False)
    if says(header, r"destination|disposition|source|\bfrom\b|\bto\b|(admi\w+|discharge) location"):
        return None
    wards = other_wards(grid, header)
    telling = has_ours or (not is_spare(header) and (placed or not grid.is_numeric(header)))
    if telling and rows.changes_within_stays(header):
        return rows.ask(header, "it changes within a patient's rows", *where, *site, likely=wards)
    if wards and placed and not says(header, "birth|born|deliver"):
        return rows.ask(header, "it names other wards too", *where, *site, likely=True)
    if site:
        return rows.ask(header, "it may name separate units", *site, likely=placed)
    if "site" in usual_roles(header) and not rows.sites:
        return rows.ask(header, "its values are no sites, so all would be one unit", likely=False)
    return None


def category_question(rows: Sample, header: str) -> Question | None:
    """The question about an unused column that holds no dates, times or days."""
    return _another_role(rows, header) or _which_rows(rows, header)
