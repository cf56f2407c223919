"""Which dates begin and end the stay: by how they lie beside each other, and then by header."""

from collections.abc import Mapping, Sequence
from itertools import permutations, product

import numpy as np

from nicucap.errors import InputError
from nicucap.reading.columns.headers import header_ranks, meanings, names_an_end, names_the_unit
from nicucap.reading.columns.trial import Trial, two_readings

Pair = tuple[int, int]

EVENTS = ("admitted", "discharged")
AS_A_RULE = 0.9
LONGEST_MEDIAN_STAY = 200
NEGLIGIBLE = 0.02
MOST_OF_THE_STAY = 0.6
"""No treatment takes up this much of every patient's stay."""


def _filled(trial: Trial, position: int) -> float:
    return float(np.isfinite(trial.times(position)).mean())


def _nights(trial: Trial, pair: Pair) -> np.ndarray:
    return np.floor(trial.ends(pair)) - np.floor(trial.times(pair[0]))


def _share(holds: np.ndarray, known: np.ndarray) -> float:
    """How often something holds, among the rows where `known` is a number."""
    return float(holds[np.isfinite(known)].mean()) if np.isfinite(known).any() else 0.0


def _days(trial: Trial, pair: Pair) -> np.ndarray:
    """Each row's stay; in nights, unless both columns have times of day."""
    start, end = trial.times(pair[0]), trial.ends(pair)
    return end - start if np.nansum(start % 1) and np.nansum(end % 1) else _nights(trial, pair)


def _ratio(trial: Trial, pair: Pair, other: Pair) -> float:
    """The bed-days under one reading, as a multiple of those under another."""
    days = np.array([_days(trial, pair), _days(trial, other)]).clip(0, 2 * LONGEST_MEDIAN_STAY)
    own, others = days[:, np.isfinite(days).all(axis=0)].sum(axis=1)
    return float(own / others) if others else 1.0 + float(own)


def _could_be_a_stay(trial: Trial, pair: Pair) -> bool:
    """In order, of a likely and varying length, and not ended by one date for all."""
    days = _days(trial, pair)
    known = days[np.isfinite(days)]
    ends = trial.times(pair[1])[np.isfinite(days)]
    varied = len(known) < 10 or min(len(np.unique(known.round(4))), len(np.unique(ends))) > 1
    return (
        _share(days >= 0, days) >= AS_A_RULE and varied and np.median(known) < LONGEST_MEDIAN_STAY
    )


def _nests(trial: Trial, inner: Pair, outer: Pair) -> bool:
    """A date that is given even for patients who have not left is a plan, and ends nothing."""
    margins = [
        np.floor(trial.times(inner[0])) - np.floor(trial.times(outer[0])),
        np.floor(trial.ends(outer)) - np.floor(trial.ends(inner)),
    ]
    admitted = np.isfinite(trial.times(inner[0]))
    unended = [np.isnan(trial.ends(pair)[admitted]).sum() for pair in (inner, outer)]
    planned = unended[0] == 0 and unended[1] >= 5
    return not planned and all(_share(nights >= 0, nights) >= AS_A_RULE for nights in margins)


def _agrees(trial: Trial, pair: Pair, los: int) -> float:
    gap = _nights(trial, pair) - trial.lengths_at(los, trial.tried)
    return _share(np.abs(gap) <= 1, gap)


def _undecided(trial: Trial, pairs: Sequence[Pair]) -> InputError:
    readings = [
        (
            f"{_filled(trial, start):.0%} of the rows, "
            f"with a mean stay of {np.nanmean(_days(trial, (start, end))):.1f} days",
            {"columns.admitted": trial.name(start), "columns.discharged": trial.name(end)},
        )
        for start, end in pairs[:6]
    ]
    return two_readings(
        f"In {trial.label}, more than one pair of dates could be the stay in the unit.", *readings
    )


def _differ(trial: Trial, pair: Pair, other: Pair) -> bool:
    own, others = _nights(trial, pair), _nights(trial, other)
    return bool(np.nansum(np.abs(own - others)) > NEGLIGIBLE * np.nansum(np.abs(others)))


def _one_of(trial: Trial, pairs: Sequence[Pair]) -> Pair:
    """Any of some readings, if the choice hardly matters: best, one with times of day."""
    if len(pairs) == 1:
        return pairs[0]
    pairs = sorted(pairs, key=lambda pair: np.nanmean(_days(trial, pair)))
    if any(_differ(trial, pair, pairs[0]) for pair in pairs[1:]):
        raise _undecided(trial, pairs)
    return max(pairs, key=lambda pair: sum(np.nansum(trial.times(i) % 1) > 0 for i in pair))


def _inner_pair(trial: Trial, outer: Pair, free: Sequence[int]) -> Pair | None:
    """The unit's dates, where they nest inside the hospital's.

    A treatment's dates nest too, but only some patients have them, for part of the stay. One date
    alone is an event in the stay, unless the headers set the hospital's date beside the unit's.
    """
    ours = {i for i in trial.dated if names_the_unit(trial.headers[i])}
    place = [(i in ours) - ("hospital" in meanings(trial.headers[i])) for i in outer]
    starts, ends = ([own] if own in ours else [own, *set(free) - set(outer)] for own in outer)
    named, unnamed, mixed = [], [], []
    for pair in product(starts, ends):
        new = {i: role for i, role in zip(pair, EVENTS, strict=True) if i not in outer}
        if pair[0] == pair[1] or not new or not _nests(trial, pair, outer):
            continue
        if not _could_be_a_stay(trial, pair):
            continue
        full = all(
            _filled(trial, own) >= share * _filled(trial, other)
            for own, other, share in zip(pair, outer, (AS_A_RULE, 0.5), strict=True)
        )
        if any(i in ours and role in header_ranks(trial.headers[i]) for i, role in new.items()):
            named += [pair] if full or new.keys() <= ours else []
        elif len(new) == 2 and new.keys() <= ours:
            named.append(pair)
        elif full and len(new) == 2:
            unnamed.append(pair)
        elif full and place[pair[0] not in new] < max(place) and _differ(trial, pair, outer):
            mixed.append(pair)
    if mixed and not named:
        raise _undecided(trial, [*mixed, *unnamed, outer])
    if not named + unnamed:
        return None
    # Of the named pairs, those with most of the unit's own columns, and then fewest of the outer.
    merits = {pair: (len(set(pair) & ours), -len(set(pair) & set(outer))) for pair in named}
    named = [pair for pair in named if merits[pair] == max(merits.values())]
    inner = _one_of(trial, named or unnamed)
    ratio = _ratio(trial, inner, outer)
    everyone = _filled(trial, inner[0]) >= AS_A_RULE * _filled(trial, outer[0])
    hospital = max(place) < 0
    if not everyone or not (named or hospital or ratio >= MOST_OF_THE_STAY):
        raise _undecided(trial, [inner, outer])
    if not (named or hospital):
        trial.notes.warn(
            f"The dates in {trial.name(inner[0])} and {trial.name(inner[1])} lie within those in "
            f"{trial.name(outer[0])} and {trial.name(outer[1])}, so they were taken as the unit's. "
            "Confirm it with `columns.admitted` and `columns.discharged`.",
            brief="The extract has two pairs of dates, and the inner pair was taken as the unit's.",
            factor=1 / ratio,
            otherwise="on the outer pair",
            key="columns.admitted",
        )
    trial.notes.say("Dates", "Of two pairs, the inner is taken as the unit's")
    return inner


def _by_content(
    trial: Trial, starts: list[int], ends: list[int], free: list[int], los: int | None
) -> tuple[int | None, int | None]:
    """The pair, where the headers name no column for one end of the stay, or several."""
    silent = [i for i in free if i not in starts + ends]
    fullest = max((_filled(trial, i) for i in starts or silent), default=0)
    firsts = starts or [i for i in silent if _filled(trial, i) >= AS_A_RULE * fullest]
    lasts = ends or [i for i in silent if _filled(trial, i) >= fullest / 3]
    pairs = [pair for pair in product(firsts, lasts) if pair[0] != pair[1]]
    if los is not None:
        # Half, as the dates may yet turn out to have day and month exchanged.
        agreeing = [pair for pair in pairs if _agrees(trial, pair, los) >= 0.4]
        best = max((_agrees(trial, pair, los) for pair in agreeing), default=0)
        agreeing = [pair for pair in agreeing if _agrees(trial, pair, los) >= AS_A_RULE * best]
        if agreeing and len(starts) < 2 and len(ends) < 2:
            return _one_of(trial, agreeing)
        if not ends and len(firsts) == 1:
            return firsts[0], None
    likely = [pair for pair in pairs if _could_be_a_stay(trial, pair)]
    if not likely and los is None and len({*firsts, *lasts}) == 2:
        # The only two dates there are. If they are faulty, reading them will say how.
        likely = [
            pair for pair in pairs if _share(_days(trial, pair) > 0, _days(trial, pair)) > 0.5
        ]
        likely = likely[:1] or ([] if starts + ends else pairs[:1])
    for outer, inner in permutations(likely, 2):
        just_two = {*outer, *inner} == {*firsts, *lasts} and len({*outer, *inner}) == 4
        if just_two and _inner_pair(trial, outer, inner) == inner:
            return inner
    if not likely or len(starts) > 1 or len(ends) > 1:
        return starts[0] if len(starts) == 1 else None, ends[0] if len(ends) == 1 else None
    return _one_of(trial, likely)


def choose_dates(
    trial: Trial, starts: list[int], ends: list[int], taken: Mapping[str, int]
) -> dict[str, int]:
    """`taken` with the admission and discharge, from the columns that headers put forward."""
    free = [
        i
        for i in trial.dated
        if i not in taken.values()
        and not meanings(trial.headers[i]) & {"other", "id", "los", "site"}
    ]
    roles, los = dict(taken), taken.get("los")
    start: int | None
    end: int | None
    if len(starts) == len(ends) == 1:
        start, end = starts[0], ends[0]
    else:
        start, end = _by_content(trial, starts, ends, free, los)
    by_header = start in starts or end in ends
    if start is not None and end is not None and not {"admitted", "discharged"} & taken.keys():
        if by_header and (inner := _inner_pair(trial, (start, end), free)):
            if los is not None and _agrees(trial, (start, end), los) > _agrees(trial, inner, los):
                del roles["los"]
            start, end = inner
        elif start not in starts or end not in ends:
            by_header = False
    if start is not None and not by_header:
        trial.notes.warn(
            "The headers were not recognized, so the columns were told by their content. "
            "Check them, and name them under `columns`.",
            key="columns.admitted",
        )
    found = {"admitted": start, "discharged": end}
    return roles | {role: i for role, i in found.items() if i is not None}


def is_another_end(trial: Trial, pair: Pair, other: int) -> bool:
    """Whether a column ends the stays that have no discharge, as a date of death does.

    It is not a date in mid-stay or in the future. Unless its header says so, it also has few of
    the other stays, and ends stays too old to be open.
    """
    rows = trial.filled_rows(other)
    start, end, own = (np.floor(trial.times_at(i, rows)) for i in (*pair, other))
    alone, both = np.isnan(end) & np.isfinite(start + own), np.isfinite(end + own)
    if not alone.any() or not np.isfinite(_nights(trial, pair)).any():
        return False
    last = np.nanmax([np.nanquantile(trial.times(i), 0.995) for i in pair])
    sound = (own >= start) & (own <= last + 1) & (own - start < 2 * 365)
    if sound[alone].mean() < 0.5:
        return False
    if names_an_end(trial.headers[other]) == "death":
        return True
    old = np.median(last - start[alone]) > np.nanquantile(_nights(trial, pair), 0.95)
    if both.any() and (own < end)[both].mean() > 1 - AS_A_RULE:
        return False
    apart = both.mean() * trial.filled_share(other) < _filled(trial, pair[1]) / 2
    if names_an_end(trial.headers[other]):
        return bool(apart or old)
    return bool(apart and old and (alone.sum() >= 3 or not both.any()))
