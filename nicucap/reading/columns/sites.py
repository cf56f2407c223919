"""Which column names the sites: one whose header allows it and whose values could be sites."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from nicucap.reading.columns.headers import header_ranks, header_words, meanings, might_name_sites
from nicucap.reading.columns.trial import Trial, two_readings
from nicucap.reading.values.cells import encode, matches

MAX_SITES = 500

_FLAG = (
    r"(?i)^([01](\.0)?|[ynmft]|yes|no|true|false|oui|non|ja|nein|s[ií]m?|n[aã]o|(fe)?male|"
    r"unknown|not known|n/a)$"
)
_PERSON = r"(?i)^(dra?|prof|mrs?|ms|miss|doctor|consultant)\b|\b(md|d\.o|n?np|aprn)\.?$"
_SOURCE = (
    r"(?i)theat(re|er)|labou?r|deliver|post-?(natal|partum)|birth(ing)? (cent|suite|room)|"
    r"emergenc|operating|(in|out)born|(other|another|outside|same) hosp|"
    r"^(home|ed|er|or|a&e|l&d|pnw|gp|clinic|community|transfer.*|referral|elective)$|"
    r"^(bed|cot|room|bay)\b"
)
_SITE = (
    r"(?i)\b(north|south|east|west|central|city|county|general|royal|st|saint|sainte|memorial|"
    r"university|trust|infirmary|campus|site|unit|[np]?icu|nnu|scbu)\b|h[oô]s?pital|klini|"
    r"krankenh|ziekenh|ospedal|病院|^(?-i:R[A-Z0-9]{2}([A-Z0-9]{2})?)$"
)


def _share(cells: pa.Array, pattern: str) -> float:
    return float(matches(cells, pattern).mean()) if len(cells) else 0.0


def _weak(header: str) -> bool:
    """A header as often used for a doctor, a room, a source of admission or a flag."""
    words = set(header_words(header))
    if words in ({"icu"}, {"nicu"}, {"uti"}, {"uci"}):
        return True
    vague = words & {"provider", "location", "loc"} or {"admit", "ward"} <= meanings(header)
    return bool(vague) and not words & {"site", "hospital", "unit", "care", "treatment"}


def _vetoed(trial: Trial, position: int) -> bool:
    """A flag, a doctor or a source of admission. Under a firm header, a ward may be a theatre."""
    header, some = trial.headers[position], trial.samples[position]
    said = meanings(header)
    if "site" in said:
        return False
    flag = _share(some, _FLAG) > 0.98 and not said & {"id", "name"}
    firm = said & {"unit", "hospital"} and not _weak(header) and "site" in header_ranks(header)
    if firm:
        return flag and len(some.unique()) > 1
    people = rf"{_PERSON}|^\pL+, \pL" if _weak(header) else _PERSON
    doctors = _share(some, people) >= 0.5 and _share(some, _SITE) < 0.5
    return flag or doctors or _share(some, _SOURCE) >= 0.5


def _sounds_like_sites(trial: Trial, position: int) -> bool:
    return _share(trial.samples[position], _SITE) >= 0.5


def _within(inner: pa.Array, outer: pa.Array) -> bool:
    """Whether each value of one column goes with one of another, as a ward with its hospital."""
    (codes, texts), (others, _) = encode(inner), encode(outer)
    return len(np.unique(codes + others.astype(np.int64) * len(texts))) == len(texts)


def _undecided(trial: Trial, *positions: int) -> Exception:
    readings = [
        (f"The sites are in {trial.name(i)}", {"columns.site": trial.name(i)}) for i in positions
    ]
    first = positions[0]
    if len(positions) == 1:
        readings.append(("All the stays are of one unit", {"columns.ignore": trial.name(first)}))
    values = " and ".join(f'"{text[:40]}"' for text in encode(trial.samples[first])[1][:2])
    return two_readings(
        f"In {trial.label}, {trial.name(first)} may or may not name sites: it holds {values}.",
        *readings,
    )


def named_site_columns(trial: Trial, ranks: dict[int, int]) -> dict[int, int]:
    """Of the columns that headers put forward, those that their values bear out."""
    ranks = {i: rank for i, rank in ranks.items() if not _vetoed(trial, i)}
    weak = [
        i
        for i in sorted(ranks, key=lambda i: -ranks[i])
        if _weak(trial.headers[i])
        and len(trial.cells[i].unique()) > 1
        and not _sounds_like_sites(trial, i)
    ]
    firm = {i: rank for i, rank in ranks.items() if i not in weak}
    if not weak or (firm and max(firm.values()) >= ranks[weak[0]]):
        return firm
    if not firm:
        raise _undecided(trial, weak[0])
    best = max(firm, key=firm.__getitem__)
    if _within(trial.cells[best], trial.cells[weak[0]]):
        return ranks
    if _sounds_like_sites(trial, best):
        return firm
    raise _undecided(trial, weak[0], best)


def _could_be_sites(trial: Trial, position: int) -> bool:
    """A few short names, on nearly every row."""
    cells, header = trial.cells[position], trial.headers[position]
    coded = _share(trial.samples[position], r"^[-\d.,: ]+$") > 0.5
    if not might_name_sites(header) or position in trial.dated:
        return False
    if coded and (meanings(header) == {"unknown"} or re.search(r"[.,:]", str(cells[0]))):
        return False
    few = 2 <= len(cells.unique()) <= min(MAX_SITES, trial.size / 20)
    short = pc.max(pc.utf8_length(trial.samples[position])).as_py() or 0
    return (
        few and short <= 100 and trial.filled_share(position) > 0.8 and not _vetoed(trial, position)
    )


def _pooling(trial: Trial, position: int, start: int) -> float:
    """Roughly how many more beds the groups would need apart than together, as a share."""
    filled = pc.not_equal(trial.cells[position], "")
    counts = np.bincount(encode(trial.cells[position].filter(filled))[0])
    span = np.ptp(np.nanquantile(trial.times(start), [0.05, 0.95])) / 0.9
    census = 10 * counts / max(span, 1)  # at a typical ten days a stay
    together = census.sum() + 1.64 * np.sqrt(census.sum())
    return float((census + 1.64 * np.sqrt(census)).sum() / together - 1)


def unnamed_site_column(trial: Trial, taken: dict[str, int]) -> int | None:
    """With no header for the site: a hint, or a stop if a column's values sound like sites.

    Only where no header at all is known, and there is just one column besides the dates, is that
    taken.
    """
    if trial.reading.site_per_file is not None:
        return None
    could = [i for i in trial.cells if i not in taken.values() and _could_be_sites(trial, i)]
    likely = [i for i in could if _sounds_like_sites(trial, i)]
    if could and len(trial.headers) == 3 and not any(map(header_ranks, trial.headers)):
        return could[0]
    for i in could:
        spread = np.bincount(encode(trial.samples[i])[0]).max() <= 0.75 * len(trial.samples[i])
        if i in likely and spread:
            raise _undecided(trial, i)
    if could:
        names = ", ".join(map(trial.name, (likely or could)[:5]))
        trial.notes.warn(
            "No site column was recognized, so all stays are of one unit. If the sites are in "
            f"{names}, say so with `columns.site`; if not, set `reading.site_per_file: false`.",
            brief="All stays were taken to be of one unit, but the extract may hold several.",
            reach=_pooling(trial, (likely or could)[0], taken["admitted"]),
            key="columns.site",
        )
    return None
