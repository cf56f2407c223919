"""Questions about the columns that have no role, and may yet change what a row means."""

import re
from functools import partial

import numpy as np
import pandas as pd

from nicucap.reading.job import NOTABLE_SHARE, Job
from nicucap.reading.stays.layout import SHAPES, plain_codes, shape_answers
from nicucap.reading.stays.level_codes import standard_level
from nicucap.reading.tables.roles import fits, in_words, keeping, naming
from nicucap.reading.tables.table import AS_A_RULE, Column, Table
from nicucap.reading.values.cells import id_codes
from nicucap.reading.values.headers import HINTS, THE_UNIT

TRIED_ROWS = 30_000
"""A longer table is judged by about this many rows, admitted one after another."""
FEWEST_ROWS = 5
"""A sign in fewer rows than this may be chance, or slips. A judgement."""
SLACK = 2 / 24
"""Times of day that are within two hours may be meant as one. A judgement."""

_FLAGS = ("y|n|yes|no", "t|f|true|false", "m|f|u|male|female", "0|1")
_ELSEWHERE = r"(?i)\b(wards?|ed|er|or|a&e|pnw|pacu|floor)\b|emergenc|theat|post.?(natal|partum)|"
_ELSEWHERE += r"labou?r|step.?down|maternity|nursery|general|medicine|obstet|well.?(bab|newb)"
_BEFORE_OR_AFTER = r"destination|disposition|source|\bfrom\b|\bto\b|(admi\w+|discharge) location"
_NO_ID = r"mother|matern|family|weight|\blos\b|days|time"
_HOW_MANY = r"^(n|no|num|number|count|total|freq\w*|of|babies|patients|admissions|stays|cases| )+$"
_A_MOVE = "transf|moved|left|ward|unit|death|died"


def _has_other_wards(column: Column) -> bool:
    """Whether some of a column's values name the unit, and others the rest of a hospital."""
    rest = [value for value in column.categories if not re.search(THE_UNIT, value)]
    return len(rest) < len(column.categories) and any(re.search(_ELSEWHERE, v) for v in rest)


class _Rows:
    """A table's latest rows, by which to judge its columns. Their times are in days since 1970."""

    def __init__(self, table: Table, job: Job) -> None:
        self.order, self.job = table.layout.date_order, job
        self.ask = partial(job.ask_about, table)
        start = table.roles["admitted"].times(self.order).fillna(0)
        self.table = table = table.only(start >= start.nlargest(TRIED_ROWS).min())
        self.roles, self.unused = table.roles, [table.columns[own.header] for own in table.unused]
        self.start = self.end = self.roles["admitted"].times(self.order)
        if "discharged" in self.roles:
            self.end = self.roles["discharged"].times(self.order)
        elif "los" in self.roles:
            self.end = self.start + self.roles["los"].lengths(job.reading.stay_unit)
        self.sites = set(table.sites) - {"", table.site_name}
        self.ids = self.roles.get("patient") or self.roles.get("stay_id")
        self.joined = self.following(self.ids.cells if self.ids else table.cells_of(""))
        self.joined = self.joined[self.joined["joined"] & ~self.differ(table.sites)]

    def following(self, ids: pd.Series) -> pd.DataFrame:
        """Each row that follows another with its id: the row `before`, and if they are `joined`."""
        rows = pd.DataFrame({"id": id_codes(ids), "start": self.start, "end": self.end})
        rows = rows.sort_values(list(rows)).reset_index(names="row")
        before, bare = rows.shift(), self.table.daily | (rows["start"] % 1 == 0)
        rows["joined"] = rows["start"] <= before["end"] + np.where(bare, 1, SLACK)
        return rows.assign(before=before["row"])[rows["id"] == before["id"]]

    def differ(self, cells: pd.Series) -> np.ndarray:
        """Whether each row that will be joined to another has a different value in a column."""
        one, other = (cells.loc[self.joined[name]].to_numpy() for name in ("row", "before"))
        return (one != other) & (one != "") & (other != "")


def _stacked_returns(rows: _Rows) -> None:
    """Stays that come again in each month's return. With ids, they are joined anyway."""
    is_open = rows.end.isna()
    closed = (~is_open).groupby([rows.table.sites, rows.start]).transform("sum")
    # Stays also share their admission by chance, as twins do, or any two on a busy date.
    again, chance = is_open & (closed > 0), (closed > 1)[~is_open].mean()
    old = (again & (rows.start < rows.start.max() - 45)).sum() >= 10
    stacked = old and again.sum() >= is_open.sum() * (1 + chance) / 2
    for column in (own for own in rows.unused if own.says("period|month|return|report|file")):
        several = (column.cells.groupby(rows.start).transform("nunique") > 1).mean() > 0.1
        if several and column.distinct < len(is_open) / 3:
            answer = (SHAPES["returns"], {"shape": "returns", "return_period": column})
            return rows.ask(column, "a stay may come again in each", answer, likely=stacked)
    if stacked and not rows.ids:
        finding = f"In {rows.table.label}, most stays with no discharge come again in another row."
        rows.job.ask(finding, *shape_answers("returns", "stays"), likely=True)


def _daily_list(rows: _Rows) -> None:
    """Rows that each have a fellow with the same admission, which ends a day earlier."""
    sizes = (rows.end // 1 - rows.start // 1).rename("day").groupby(rows.start // 1).value_counts()
    before = sizes.rename(lambda day: day + 1, level="day").reindex(sizes.index, fill_value=0)
    new = (sizes > before)[sizes.index.get_level_values("day") > 3]
    end = rows.roles.get("discharged") or rows.roles["los"]
    if not end.is_usual("discharged") and len(new) >= 50 and new.mean() <= 0.05:
        finding = f"In {rows.table.label}, {end} moves on day by day, as in a daily list."
        rows.job.ask(finding, *shape_answers("midnights", "care_days", "stays"))


def _unnamed_id(rows: _Rows, column: Column) -> None:
    """A column under which rows repeat or carry on from each other, in a table with no id."""
    if len(rows.table) / 10 < column.distinct < len(rows.table) and not column.says(_NO_ID):
        pairs = rows.following(column.cells)
        new = (pairs["joined"] | pairs["start"].isna()).sum() - len(rows.joined)
        if new >= max(FEWEST_ROWS, NOTABLE_SHARE * len(rows.table), len(pairs) / 3):
            finding = "rows that share it repeat or carry on from each other"
            rows.ask(column, finding, *naming("patient", column), likely=column.hints("patient"))


def _head_count(rows: _Rows, column: Column) -> None:
    """A small whole number that may say how many patients a row stands for."""
    if column.says(_HOW_MANY) and column.counts.min() == 1 and column.counts.median() <= 3:
        advice = "If so, repeat the rows first with pandas, as docs/reading.md shows"
        rows.ask(column, f"a row may stand for that many patients. {advice}")


def _date_in_stays(rows: _Rows, column: Column, dated: list[Column]) -> None:
    """A date that falls inside stays, or that is given in place of a discharge."""
    times = rows.start, rows.end, column.times(rows.order)
    timed = column.has_times() and rows.roles["admitted"].has_times()
    start, end, own = times if timed else (time // 1 for time in times)
    inside = (own >= start) & (own < end - (SLACK if (end % 1).any() else 0.5))
    instead, known = end.isna() & (own >= start), (own + end).count()
    ends = column.says(HINTS["other_ends"]) and (inside | instead).any()
    ends |= instead.sum() >= max(FEWEST_ROWS, known / 2)
    later = (inside & (own > start + SLACK)).sum() >= max(3, known / 5)
    if column.distinct > 2 and (ends or later):
        outer = [rows.roles[role] for role in ("admitted", "discharged") if role in rows.roles]
        key = {"other_ends": [column]} if len(outer) > 1 else {"discharged": column}
        answers = naming("admitted", column)
        for other in (other for other in dated if other is not column):
            one, two = (column, other) if (other.times() - own).mean() > 0 else (other, column)
            keys = {"admitted": one, "discharged": two, "ignore": outer}
            answers.insert(-1, (f"The time in the unit is from {one} to {two}", keys))
        answers.insert(0 if ends else -1, ("A stay ends then, if it has not before", key))
        rows.ask(column, "it falls in the stays, or in place of their ends", *answers, likely=ends)


def _time_of_day(rows: _Rows, column: Column) -> None:
    """Times of day, beside a date that has none."""
    roles, order = rows.roles, list(rows.table.columns.values())
    bare = [r for r in ("admitted", "discharged") if r in roles and f"{r}_time" not in roles]
    bare = [role for role in bare if not (roles[role].has_times() or rows.table.daily)]
    near = [r for r in bare if order[order.index(column) - 1] is roles[r] or column.hints(r)]
    times = ["event"] * len(bare) if rows.table.layout.shape == "events" else [*near, *bare]
    if answers := [naming(f"{role}_time", column)[0] for role in dict.fromkeys(times)]:
        rows.ask(column, "it holds times of day, and a date has none", *answers, likely=bool(near))


def _days_in_stays(rows: _Rows, column: Column) -> None:
    """A number of days, or of hours or minutes, that rises with the stay, and is shorter."""
    unit, stays = None, rows.end - rows.start
    if column.says(f"{HINTS['los']}|time") and not column.unit():
        units = ("days", "hours", "minutes")
        unit = next((own for own in units if column.lengths(own).mean() < 4 * stays.mean()), None)
    both = pd.DataFrame({"own": column.lengths(unit), "stay": stays}).dropna()
    own, stay, least = both["own"], both["stay"], 0.15 if column.hints("los") else 0.4
    within = (own <= stay + 2).mean() > AS_A_RULE and (stay - own).mean() > 0.75
    tracks = both.corr("spearman").iloc[0, 1] > least or column.says(THE_UNIT)
    if within and tracks and len(both) >= 4 * FEWEST_ROWS and own.nunique() >= 4:
        dates = [rows.roles[role] for role in ("discharged", "los") if role in rows.roles]
        keys = {"los": column, "ignore": dates} | ({"stay_unit": unit} if unit else {})
        finding = f"it rises with the stay, and has {own.sum() / stay.sum():.0%} of its days. "
        finding += "If they are days away from the unit, take them off first with pandas"
        likely = column.says(f"{THE_UNIT}|unit")
        rows.ask(column, finding, ("It is the time in the unit", keys), likely=likely)


def _another_role(rows: _Rows, column: Column, changes: bool) -> None:
    """Values that may be events, origins, reasons for transfers or levels of care."""
    values = column.categories
    if values and min(column.cells.isin(own).mean() for own in plain_codes(column).values()) > 0.3:
        keys = {"shape": "events", "event": column, "event_date": rows.roles["admitted"]}
        rows.ask(column, "it names comings and goings", (SHAPES["events"], keys), likely=True)
    levels = len(set(map(standard_level, values)) - {None}) > 1 or column.hints("level")
    signs = {
        "origin": column.says(HINTS["origin"]) and len(rows.sites & {*values}) > 1,
        "transfer_reason": column.says(HINTS["transfer_reason"]) and len(rows.sites) > 1,
        "level": levels and changes and not _has_other_wards(column),
    }
    for role in (role for role, sign in signs.items() if sign and role not in rows.roles):
        rows.ask(column, f"it may be the {in_words(role)}", *naming(role, column), likely=True)


def _may_be_sites(rows: _Rows, column: Column, is_flag: bool) -> bool:
    """Whether a column may name separate units, in a table that has no more than one."""
    named = len(rows.sites) > 1 or (not rows.sites and rows.job.reading.site_per_file is not None)
    levels = None not in map(standard_level, column.categories or [""])
    if named or levels or column.is_spare() or column.share(r"(dr|prof)\b\.? \S+") > 0.5:
        return False
    names = not (column.share(r"\d.*") or is_flag)
    names |= column.share(r"\d{3,}") > AS_A_RULE and column.distinct <= 20
    a_kind = column.says(r"status|type|categor|class|group|method|\bmode\b|result|level|band")
    place = column.says(rf"({HINTS['site']})\w*( (name|code|id|cd|no|number|desc\w*))?$")
    few = column.distinct <= len(rows.table) / 10 and not column.sample.empty
    return few and (place or (names and not (rows.sites or a_kind)))


def _which_rows(rows: _Rows, column: Column, changes: bool) -> None:
    """Values that may say which rows are the unit's, or which unit a row is of."""
    is_flag = any(column.share(f"{own}|unknown") > AS_A_RULE for own in _FLAGS)
    site = naming("site", column) * _may_be_sites(rows, column, is_flag)
    placed, wards = column.says(f"{HINTS['site']}|area|service|specialty"), _has_other_wards(column)
    where, has_ours = keeping(column)
    if column.says(_BEFORE_OR_AFTER) or (is_flag and not site):
        return
    if changes and (has_ours or (not column.is_spare() and (placed or not column.is_numeric()))):
        rows.ask(column, "it changes within a patient's rows", *where, *site, likely=wards)
    if wards and placed and not column.says("birth|born|deliver"):
        rows.ask(column, "it names other wards too", *where, *site, likely=True)
    if site or (column.is_usual("site") and not rows.sites):
        rows.ask(column, "it may name separate units", *site, likely=placed and bool(site))


def ask_about_unused(table: Table, job: Job, only_levels: bool) -> None:
    """Ask what may change the meaning of a table's rows. Some care days give `only_levels`."""
    rows, site, shape = _Rows(table, job), table.roles.get("site"), table.layout.shape
    is_stays, is_new = shape in ("stays", "returns"), not (job.reading.layouts or only_levels)
    if is_new and site and _has_other_wards(site) and not (job.columns.site or job.reading.where):
        finding = f"In {table.label}, {site} names other wards as well as the unit."
        job.ask(finding, keeping(site)[0][0], ("Each is a site to plan", {"site": site}))
    if is_new and shape == "stays" and not job.reading.shape:
        _daily_list(rows)
        _stacked_returns(rows)
    # A rival that the parameters have passed over is settled.
    dated = [own for own in rows.unused if own.dated and not any(map(own.is_usual, rows.roles))]
    dated = [own for own in dated if own.says(_A_MOVE) or not own.is_spare()]
    for column in dated if is_stays else ():
        _date_in_stays(rows, column, dated)
    for column in (own for own in rows.unused if own.distinct > 1 and not own.dated):
        if is_stays and "patient" not in rows.roles:
            _unnamed_id(rows, column)
            _head_count(rows, column)
        if column.is_clock() and not column.is_spare():
            _time_of_day(rows, column)
        elif is_stays and not column.is_spare() and fits("los", column):
            _days_in_stays(rows, column)
        often = max(FEWEST_ROWS, len(rows.joined) / (50 if table.daily else 10))
        changes = bool(column.categories) and rows.differ(column.cells).sum() >= often
        _another_role(rows, column, changes)
        if not (only_levels or column.is_clock()):
            _which_rows(rows, column, changes)
