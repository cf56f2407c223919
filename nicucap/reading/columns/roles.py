"""Which column is which: by the parameters, else by header and content together."""

from collections.abc import Mapping, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from nicucap.errors import InputError
from nicucap.parameters.extract import Columns
from nicucap.parameters.text import listing, name_key, nearest
from nicucap.reading.columns.headers import (
    UNKNOWN,
    header_ranks,
    header_words,
    meanings,
    stated_unit,
)
from nicucap.reading.values.cells import encode, sample
from nicucap.reading.values.dates import read_dates, read_times, share_of_dates
from nicucap.reading.values.lengths import PER_DAY, read_lengths

MAX_SITES = 500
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
}
EVENTS = ("admitted", "discharged")

Cells = Mapping[int, pa.Array]


def header_key(header: str) -> str:
    """A header without its case, spaces, underscores or dashes."""
    return name_key(header).translate(dict.fromkeys(map(ord, "_-.")))


def stated_headers(columns: Columns) -> dict[str, str]:
    """The headers that the parameters give, by role."""
    return {role: header for role in ROLES if (header := getattr(columns, role))}


def stated_positions(headers: Sequence[str], columns: Columns, label: str) -> dict[str, int]:
    """Where the stated headers are."""
    positions: dict[str, int] = {}
    for role, wanted in stated_headers(columns).items():
        found = [i for i, header in enumerate(headers) if header == wanted] or [
            i for i, header in enumerate(headers) if header_key(header) == header_key(wanted)
        ]
        if not found:
            close = nearest(wanted, headers)
            raise InputError(
                f'`columns.{role}` is "{wanted}", but {label} has no such column. '
                + (f'Did you mean "{close}"? ' if close else "Correct or remove it. ")
                + f"Its columns are: {listing(filter(None, headers), 40)}."
            )
        if len(found) > 1:
            raise InputError(f'{label} has two columns headed "{wanted}". Rename one of them.')
        if found[0] in positions.values():
            raise InputError(f'`columns` gives "{wanted}" two roles. Correct one of them.')
        positions[role] = found[0]
    return positions


def _fits(role: str, header: str, cells: pa.Array) -> bool:
    """Whether a column's content suits the role that its header suggests."""
    some = sample(cells)
    if role in EVENTS:
        return share_of_dates(some) > 0.3
    if role.endswith("_time"):
        return len(some) > 0 and np.isfinite(read_times(some)[0]).mean() > 0.3
    if role == "los":
        return len(some) > 0 and np.isfinite(read_lengths(some).value).mean() > 0.3
    filled = cells.filter(pc.not_equal(cells, ""))
    distinct = len(filled.unique())
    if role == "site":
        return 0 < distinct <= max(len(filled) / 2, 50)
    if role == "patient" and meanings(header) == {"id"}:
        return len(filled) / 4 < distinct < len(filled)
    if role in ("patient", "stay_id"):
        ordinal = "id" not in header_words(header) and distinct < 10 and distinct <= len(filled) / 5
        return distinct > len(filled) / 20 and not ordinal
    return True


def _same_groups(one: pa.Array, other: pa.Array) -> bool:
    """Whether two columns sort the rows in the same way, as a code and its name do."""
    (codes, texts), (other_codes, other_texts) = encode(one), encode(other)
    return len(texts) == len(other_texts) and np.array_equal(codes, other_codes)


def _settle(role: str, tied: list[int], headers: Sequence[str], cells: Cells) -> int | None:
    """Among equally good columns, one that says all that the others do."""
    if role in EVENTS:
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
        tied = [i for i in tied if len(cells[i].unique()) > 1] or tied
    if role in ("site", "patient", "stay_id", "origin"):
        best = min(tied, key=lambda position: "id" in meanings(headers[position]))
        return best if all(_same_groups(cells[best], cells[i]) for i in tied) else None
    return tied[0] if all(cells[i].equals(cells[tied[0]]) for i in tied) else None


def _candidates(role: str, headers: Sequence[str], taken: Mapping[str, int]) -> dict[int, int]:
    event = role.removesuffix("_time")
    ranks = {i: header_ranks(h)[event] for i, h in enumerate(headers) if event in header_ranks(h)}
    if event == role:
        return ranks
    if event not in taken:
        return {}
    beside, own = taken[event] + 1, meanings(headers[taken[event]]) - {"date", "time"}
    timed = {i: meanings(h) for i, h in enumerate(headers) if "time" in meanings(h)}
    return {
        i: int(said - {"date", "time"} == own)
        for i, said in timed.items()
        if (i in ranks and said & {"unit", "hospital"} <= own) or (i == beside and said == {"time"})
    }


def _by_content(headers: Sequence[str], cells: Cells, taken: Mapping[str, int]) -> dict[str, int]:
    """With no telling headers: just the dates that are needed, and perhaps a few names."""
    free, events = set(cells) - set(taken.values()), EVENTS[: 1 if "los" in taken else 2]
    silent = [i for i in sorted(free) if meanings(headers[i]) <= {UNKNOWN, "date", "time"}]
    dated = [i for i in sorted(free) if _fits("admitted", headers[i], cells[i])]
    if len(dated) != len(events) or not set(dated) <= set(silent):
        return {}
    roles = dict(zip(events, dated, strict=True))
    rest = [i for i in silent if i not in dated]
    few_names = len(rest) == 1 and len(cells[rest[0]].unique()) <= len(cells[rest[0]]) / 10
    return roles | {"site": rest[0]} if few_names and len(headers) == 3 else roles


def choose_columns(
    headers: Sequence[str], cells: Cells, stated: Mapping[str, int], label: str
) -> dict[str, int]:
    """The position of each role that the table has. `cells` holds the columns that may be used."""
    taken = dict(stated)
    for role in (role for role in ROLES if role not in stated):
        ranks = {
            i: rank
            for i, rank in _candidates(role, headers, taken).items()
            if i in cells and i not in taken.values() and _fits(role, headers[i], cells[i])
        }
        tied = [i for i, rank in ranks.items() if rank == max(ranks.values())]
        if not tied or (role == "stay_id" and "patient" in taken):
            continue
        best = tied[0] if len(tied) == 1 else _settle(role, tied, headers, cells)
        if best is not None:
            taken[role] = best
        elif role != "stay_id" and not (role == "los" and "discharged" in taken):
            names = " or ".join(f'"{headers[i]}"' for i in tied)
            renaming = len({headers[i] for i in tied}) < len(tied)
            raise InputError(
                f"In {label}, the {ROLES[role]} could be in {names}. "
                + ("Rename one of them." if renaming else f"Say which with `columns.{role}`.")
            )
    if not taken.keys() & set(EVENTS):
        taken = _by_content(headers, cells, taken) | taken
    return taken
