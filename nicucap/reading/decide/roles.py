"""Which column is which: by the parameters, else by header and content together."""

import re
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow.compute as pc

from nicucap.core.errors import InputError
from nicucap.parameters.census import CensusColumns
from nicucap.parameters.extract import Columns
from nicucap.parameters.text import listing, nearest
from nicucap.reading.decide.dates import choose_dates, is_another_end
from nicucap.reading.decide.headers import UNKNOWN, date_part, header_words, meanings, stated_unit
from nicucap.reading.decide.ids import unnamed_id_column
from nicucap.reading.decide.sites import named_site_columns, unnamed_site_column
from nicucap.reading.decide.table import DATE_ROLES
from nicucap.reading.decide.trial import FILLED_SHARE, OtherTableError, Trial
from nicucap.reading.notes import ask_which
from nicucap.reading.values.cells import encode
from nicucap.reading.values.dates import read_dates, read_times
from nicucap.reading.values.numbers import PER_DAY, read_lengths

ROLES = {
    "admitted": "admission",
    "admitted_time": "time of admission",
    "discharged": "discharge",
    "discharged_time": "time of discharge",
    "los": "length of stay",
    "site": "site",
    "patient": "patient id",
    "stay_id": "stay id",
    "origin": "origin site",
    "transfer_reason": "transfer reason",
    "gestation": "gestation",
    "birth_weight": "birth weight",
    "level": "level of care",
    "care_date": "date of care",
    "event": "kind of event",
    "event_date": "date of the event",
    "event_time": "time of the event",
    "return_period": "period of the return",
}
"""The roles of single columns in a table about patients, each with its name in plain words."""
_WHEN = {"date", "time"}
ROLE_WORDS = ROLES | {
    "other_ends": "other ends of a stay",
    "off_unit_days": "days off the unit",
    "date": "date",
    "time": "time of day",
    "occupied": "beds occupied",
    "percent": "percentage occupied",
    "available": "beds open",
    "free": "beds free",
}


def stated_headers(columns: Columns | CensusColumns) -> list[tuple[str, str]]:
    """Each role that the parameters give a header, with that header."""
    values = columns.model_dump(exclude={"ignore", "keep"}, exclude_defaults=True)
    by_level = [h for own in values.pop("level_days", {}).values() for h in own]
    lists = {role: [own] if isinstance(own, str) else own for role, own in values.items()}
    return [(role, h) for role, own in (lists | {"level_days": by_level}).items() for h in own]


def _group(columns: Columns | CensusColumns) -> str:
    return "columns" if isinstance(columns, Columns) else "census_columns"


def no_such_column(
    columns: Columns | CensusColumns, role: str, wanted: str, headers: Sequence[str], label: str
) -> InputError:
    """The error for a header that the parameters give and the table called `label` lacks."""
    close = nearest(wanted, headers)
    advice = f'Did you mean "{close}"?' if close else "Correct or remove it."
    return OtherTableError(
        f'`{_group(columns)}.{role}` is "{wanted}", but {label} has no such column. {advice} '
        f"Its columns are: {listing(filter(None, headers), 40)}."
    )


def find_stated(
    trial: Trial, columns: Columns | CensusColumns, optional: Collection[str] = ()
) -> dict[str, int]:
    """The position of each stated single column. The `optional` roles may be in another table."""
    positions: dict[str, int] = {}
    for role, wanted in stated_headers(columns):
        found = trial.find(wanted)
        if role in ("other_ends", "level_days") or (found is None and role in optional):
            continue
        if found is None:
            raise no_such_column(columns, role, wanted, trial.headers, trial.label)
        if found in positions.values():
            raise InputError(f'`{_group(columns)}` gives "{wanted}" two roles. Correct one.')
        positions[role] = found
    return positions


def _fits(role: str, trial: Trial, position: int) -> bool:
    """Whether a column's content suits the role that its header suggests."""
    header, cells, some = trial.headers[position], trial.cells[position], trial.samples[position]
    if role in DATE_ROLES:
        return position in trial.dated
    if role.endswith("_time"):
        return len(some) > 0 and np.isfinite(read_times(some)[0]).mean() > FILLED_SHARE
    if role == "los":
        return len(some) > 0 and np.isfinite(read_lengths(some).value).mean() > FILLED_SHARE
    filled = cells.filter(pc.not_equal(cells, ""))
    distinct = len(filled.unique())
    if role == "site":
        return 0 < distinct <= max(len(filled) / 2, 50)
    if role == "patient" and meanings(header) == {"id"}:
        return len(filled) / 4 < distinct < len(filled)
    if role in ("patient", "stay_id"):
        ordinal = "id" not in header_words(header) and distinct < 10 and distinct <= len(filled) / 5
        return distinct > len(filled) / 100 and not ordinal
    return True


def _settle(role: str, tied: list[int], trial: Trial) -> int | None:
    """Among equally good columns for a role, one that says all that the others do; else None."""
    headers, cells = trial.headers, trial.cells
    if role in DATE_ROLES:
        dates = {position: read_dates(cells[position]) for position in tied}
        best = max(tied, key=lambda position: np.count_nonzero(dates[position].seconds))
        same = all(
            np.array_equal(other.fields, dates[best].fields)
            and (not other.seconds.any() or np.array_equal(other.seconds, dates[best].seconds))
            for other in dates.values()
        )
        return best if same else None
    if role == "los":
        by_fineness = {PER_DAY.get(stated_unit(headers[i]) or "", 0): i for i in tied}
        if len(by_fineness) == len(tied) and 0 not in by_fineness:
            return by_fineness[max(by_fineness)]
    if role == "site":
        tied = [i for i in tied if trial.distinct(i) > 1] or tied
    if role in ("site", "patient", "stay_id", "origin"):
        best = min(tied, key=lambda position: "id" in meanings(headers[position]))
        groups = encode(cells[best])[0]  # A code and its name sort the rows in the same way.
        return best if all(np.array_equal(groups, encode(cells[i])[0]) for i in tied) else None
    return tied[0] if all(cells[i].equals(cells[tied[0]]) for i in tied) else None


def _subject(header: str) -> list[str]:
    """What a date or a time is of: its header's words, but for "date", "time" and "hour"."""
    words = header_words(hour[1] if (hour := date_part(header)) and hour[0] == "hour" else header)
    return [word for word in words if not meanings(word) <= _WHEN]


def _time_ranks(trial: Trial, event: str, taken: Mapping[str, int]) -> dict[int, int]:
    """The columns that could be the time of day of the date `taken` for an event, with ranks.

    Such a column is headed as that event's time, and not as another date's. A date without times
    also takes a column with its own words, as `Sep Time` has those of `Sep Date`, or else one that
    stands next after it and says nothing else, so long as the other date has its times too.
    """
    date, ranks = taken[event], {}
    own = trial.said(date) - _WHEN
    others = [meanings(h) - _WHEN for h in trial.headers if "time" not in meanings(h)]
    ends = [taken[role] for role in DATE_ROLES if role in taken]
    all_timed = all(trial.has_times(i) or i + 1 in trial.clocks for i in ends)
    for i in trial.free(taken):
        said, header = trial.said(i), trial.headers[i]
        ours = said - _WHEN == own or said - _WHEN not in others
        headed = event in trial.ranks(i) and ours and said & {"unit", "hospital"} <= own
        timed = i in trial.clocks or "time" in said or re.search("(?i)hour(?!s)", header)
        if "time" in said and (headed or (i == date + 1 and said == {"time"})):
            ranks[i] = int(said - _WHEN == own)
        elif not timed or i in trial.dated or trial.has_times(date):
            continue
        elif _subject(header) == _subject(trial.headers[date]):
            ranks[i] = -1
        elif i == date + 1 and all_timed and said <= {UNKNOWN, "time"}:
            ranks[i] = -2
    return ranks


def best_ranked(role: str, ranks: Mapping[int, Any], trial: Trial) -> list[int]:
    """The columns of the highest rank: just one, unless nothing tells them apart."""
    tied = [i for i, rank in ranks.items() if rank == max(ranks.values())]
    best = _settle(role, tied, trial) if len(tied) > 1 else None
    return tied if best is None else [best]


def _best(role: str, trial: Trial, taken: Mapping[str, int]) -> list[int]:
    """The columns that fit a role best, by header and then by content."""
    if role in taken:
        return [taken[role]]
    ranks = {i: trial.ranks(i)[role] for i in trial.free(taken) if role in trial.ranks(i)}
    if (event := role.removesuffix("_time")) in DATE_ROLES and event in taken:
        ranks = _time_ranks(trial, event, taken)
    ranks = {i: rank for i, rank in ranks.items() if _fits(role, trial, i)}
    if role == "site":
        ranks = named_site_columns(trial, ranks, taken)
    return best_ranked(role, ranks, trial)


def ask_among(
    key: str, tied: Sequence[int], trial: Trial, *others: tuple[str, Mapping[str, str]]
) -> InputError:
    """The error for equally good columns, which `key` settles. `others` are further readings."""
    what, names = ROLE_WORDS[key.partition(".")[2]], [trial.name(i) for i in tied]
    return ask_which(
        f"In {trial.label}, the {what} could be in {' or '.join(names)}. Say which with `{key}`.",
        *((f"Use {name}", {key: name}) for name in names),
        *others,
    )


def _choose_timing(trial: Trial, stated: Mapping[str, int]) -> dict[str, int]:
    """`stated`, with the columns for the admission, the discharge and the length of stay."""
    starts, ends, lengths = (_best(role, trial, stated) for role in (*DATE_ROLES, "los"))
    if len(starts) == 1 < len(ends):
        main = max(ends, key=trial.filled_share)
        ends = [i for i in ends if i == main or not is_another_end(trial, (starts[0], main), i)]
    taken = {**stated, "los": lengths[0]} if len(lengths) == 1 else dict(stated)
    taken = choose_dates(trial, starts, ends, taken) | dict(stated)
    for role, tied in (("admitted", starts), ("discharged", ends), ("los", lengths)):
        if len(tied) > 1 and role not in taken and (role != "los" or "discharged" not in taken):
            raise ask_among(f"columns.{role}", tied, trial)
    return taken


def choose_columns(
    trial: Trial, stated: Mapping[str, int], skip: Collection[str] = ()
) -> dict[str, int]:
    """The position of each role that the table has: those `stated`, and the others but
    for `skip`."""
    taken = dict(stated) if "los" in skip else _choose_timing(trial, stated)
    if "admitted" not in taken:
        return taken
    for role in (role for role in ROLES if role not in (*skip, *DATE_ROLES, "los")):
        tied = _best(role, trial, taken)
        if len(tied) == 1:
            taken[role] = tied[0]
        elif tied and role != "stay_id":
            raise ask_among(f"columns.{role}", tied, trial)
    named = "patient" in taken or "stay_id" in stated
    if not named and (found := unnamed_id_column(trial, taken)) is not None:
        taken["stay_id"] = found
    if "site" not in taken and (found := unnamed_site_column(trial, taken)) is not None:
        taken["site"] = found
    return taken


def other_ends(trial: Trial, roles: Mapping[str, int]) -> list[int]:
    """The columns whose dates end a stay that has no discharge, the emptiest first."""
    if "discharged" not in roles:
        return []
    free, pair = trial.free(roles), (roles["admitted"], roles["discharged"])
    if stated := set(map(trial.find, trial.scheme.columns.other_ends)):
        found = [i for i in free if i in stated]
    else:
        found = [i for i in free if i in trial.dated and is_another_end(trial, pair, i)]
    return sorted(found, key=trial.filled_share)
