"""Each site's window: the dates for which the extract holds all of its admissions.

Times are in days since 1970.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta

import numpy as np

from nicucap.core.records import Window
from nicucap.parameters.extract import Reading
from nicucap.parameters.text import listing
from nicucap.reading.notes import Notes
from nicucap.reading.period.selection import (
    FEWEST_FOR_A_RATE,
    SHORTEST_GAP,
    SUSPECT_STAY,
    Cuts,
    Flow,
    Gap,
    extraction_time,
    find_gaps,
    lacks_open_stays,
    merge_gaps,
    period_start,
    regular_span,
)

EPOCH = datetime(1970, 1, 1)
FILE_EVIDENCE = 4.5
"""The log of the likelihood ratio at which the whole file's selection is believed: 90 to 1."""
SITE_EVIDENCE = 9
"""The same for one site against the rest, which is tested many times over: 8,000 to 1."""
WITHIN_CHANCE = 6
"""A stretch may be empty by chance if it should have had fewer admissions than this."""
RUN_ON = 30
"""Discharges run on well past the last admission if this many more should have come meanwhile."""
QUIET_RATE = 1.5
"""Admissions a day below which a site's first and last may well fall inside the file's edges."""
SHORTEST_WINDOW = 56
"""Eight weeks: the least from which a site is modelled."""
CLOSED_DAYS = 60
"""A site that stops this long before most others may have closed. A judgement: returns can be a
month late."""


@dataclass(frozen=True)
class _Start:
    day: int
    full: bool


@dataclass(frozen=True)
class _End:
    day: int
    as_of: float
    completed_only: bool
    closed: bool


def day_number(day: date) -> int:
    """Days since 1970."""
    return (day - EPOCH.date()).days


def _date(day: int) -> date:
    return EPOCH.date() + timedelta(days=day)


def _regular_spans(flows: Mapping[str, Flow]) -> dict[str, tuple[float, float]]:
    """Each site's first and last admission, strays apart.

    A site with too few stays to have a rate is held to the others' span, give or take six months.
    """
    spans = {site: regular_span(flow.admitted) for site, flow in flows.items()}
    known = [spans[s] for s, flow in flows.items() if len(flow.admitted) >= FEWEST_FOR_A_RATE]
    for site, flow in flows.items() if known else ():
        near = (flow.admitted > np.min(known) - 180) & (flow.admitted < np.max(known) + 180)
        if len(flow.admitted) < FEWEST_FOR_A_RATE:
            spans[site] = tuple(flow.admitted[near][[0, -1]]) if near.any() else (np.inf, -np.inf)
    return spans


def _month_start_if_near(time: float, rate: float) -> int:
    """The first of a time's month, if chance explains the days between at this rate; else
    its day."""
    day = math.floor(time)
    first = day_number(_date(day).replace(day=1))
    return first if rate * (day - first) < WITHIN_CHANCE / 2 else day


def _starts(
    flows: Mapping[str, Flow], firsts: Mapping[str, float], reading: Reading
) -> dict[str, _Start]:
    """Each site's first day, and whether its beds start full. `firsts` are its first admissions."""
    period, evidence = period_start(list(flows.values()))
    carried = reading.selection != "admission" if reading.selection else evidence > FILE_EVIDENCE
    stated = day_number(reading.start) if reading.start else None
    if carried:
        edge = _month_start_if_near(period, sum(flow.rate_from(period) for flow in flows.values()))
    else:
        edge = math.floor(min(firsts.values()))
    starts = {}
    for site, flow in flows.items():
        first = math.floor(firsts[site])
        own, own_evidence = period_start([flow])
        rate = flow.rate_from(own if carried else first) or flow.rate_from(first)
        near = 0 < rate * max(first - edge, 1e-9) < WITHIN_CHANCE or first <= edge
        own_period = own_evidence > (2 if carried else SITE_EVIDENCE)
        if carried and near and not (own_period and rate * (own - edge) > 2 * WITHIN_CHANCE):
            start = _Start(edge, True)
        elif own_period and reading.selection != "admission":
            start = _Start(_month_start_if_near(own, flow.rate_from(own)), True)
        else:
            start = _Start(edge if near and rate < QUIET_RATE else first, False)
        if stated is not None and rate * (start.day - stated) < WITHIN_CHANCE:
            start = _Start(stated, start.full or stated - start.day >= flow.reach)
        starts[site] = start
    return starts


def _ends(flows: Mapping[str, Flow], reading: Reading, carried: bool) -> dict[str, _End]:
    """How each site's data end. `carried` says that the extract has patients who were
    already in."""
    last = max(flow.admitted[-1] for flow in flows.values())
    current = {
        site: flow
        for site, flow in flows.items()
        if flow.closing_rate * (last - flow.admitted[-1]) < WITHIN_CHANCE
        and last - flow.admitted[-1] < (365 if len(flow.admitted) >= FEWEST_FOR_A_RATE else 1)
    }
    as_of = extraction_time(list(current.values()))
    stated = True if reading.selection == "discharge" else reading.completed_only
    runs_on = sum(flow.closing_rate for flow in current.values()) * (as_of - last) > RUN_ON
    needed = SITE_EVIDENCE if runs_on else FILE_EVIDENCE - 2 * carried
    all_lack = lacks_open_stays(list(current.values()), as_of) > needed
    ends = {}
    for site, flow in flows.items():
        day, rate = math.floor(flow.admitted[-1]), flow.closing_rate
        own_as_of = as_of if site in current else extraction_time([flow])
        lacks = all_lack and site in current or lacks_open_stays([flow], own_as_of) > SITE_EVIDENCE
        lacks &= bool(np.isnan(flow.discharged).sum() < max(3, rate * flow.lengths.mean() / 2))
        lacks = lacks if stated is None else stated
        if site not in current and not lacks and not np.isnan(flow.discharged).any():
            own_as_of = as_of
        most_go_on = len(current) >= len(flows) / 2
        closed = site not in current and last - day > (CLOSED_DAYS if most_go_on else 365)
        if site in current and rate < QUIET_RATE:
            day = math.floor(last)
        if reading.end:
            end = day_number(reading.end)
            closed &= end - day > CLOSED_DAYS
            day = end if rate * (end - day) < WITHIN_CHANCE and not closed else day
        ends[site] = _End(day, max(own_as_of, day), lacks, bool(closed))
    return ends


def _gaps(flow: Flow, shared: list[Gap], start: _Start, end: _End) -> list[Gap]:
    """A site's gaps, widened by the stays that reach over their edges from the files beside."""
    inside = flow.admitted[(flow.admitted >= start.day) & (flow.admitted < end.day + 1)]
    gaps = merge_gaps(find_gaps(inside) + shared, inside)
    widened = []
    for first, last in gaps:
        after = flow.only(flow.admitted >= first)
        if start.full and len(after.admitted):
            resumes, evidence = period_start([after])
            if evidence > 0:
                last = max(last, math.floor(resumes) - 1)
                first -= flow.reach * end.completed_only
        widened.append((first, last))
    return [g for g in merge_gaps(widened, inside) if g[1] >= start.day and g[0] <= end.day]


def _window(flow: Flow, start: _Start, end: _End, shared: list[Gap]) -> tuple[Window, bool]:
    """The window, and whether it had to stop short of allowing for missing open stays."""
    first, last, capped = start.day, end.day, False
    if end.completed_only:
        days = last - first + 1
        spare = days // 4 if days < SHORTEST_WINDOW else min(days // 4, days - SHORTEST_WINDOW)
        safe = math.floor(end.as_of) - flow.reach
        last, capped = min(last, max(safe, last - spare)), safe < last - spare
    gaps, full = _gaps(flow, shared, start, end), start.full
    for gap in list(gaps):
        if gap[0] <= first:
            first, full = gap[1] + 1, False
        elif gap[1] >= last:
            last = min(last, gap[0] - 1)
    window = Window(
        start=_date(first),
        end=_date(max(first, last)),
        as_of=EPOCH + timedelta(seconds=round(max(end.as_of, first) * 86_400)),
        starts_full=bool(full),
        completed_only=bool(end.completed_only),
        closed=end.closed,
        gaps=tuple((_date(a), _date(b)) for a, b in gaps if first < a and b < last),
    )
    return window, capped


def _describe(windows: Mapping[str, Window], stated: bool, notes: Notes) -> None:
    """Note how the extract was selected, and warn of missing open stays, gaps and early ends."""
    ways = {
        (False, False): "By admission: the beds start empty",
        (True, False): "By overlap with the period: patients already in a bed are included",
        (True, True): "By discharge: patients already in a bed are included, open stays are not",
        (False, True): "By admission, completed stays only: the beds start empty",
    }
    for kind, way in ways.items():
        sites = [s for s, w in windows.items() if (w.starts_full, w.completed_only) == kind]
        if sites:
            where = "" if len(sites) == len(windows) else f" at {listing(sites)}"
            why = "as stated" if stated else "as the dates show"
            notes.say("Selection", f"{way}{where} ({why})")
    findings = {
        "completed_only": "The extract holds only completed stays at {}, so any last weeks that "
        "lack the longer stays were left out. Including patients still in a bed avoids this.",
        "gaps": "At {} there is a stretch without admissions that is too long to be chance. It is "
        "treated as missing data, not as zero demand.",
        "closed": "Admissions stop long before the extract ends at {}.",
    }
    for sign, text in findings.items():
        if sites := [site for site, window in windows.items() if getattr(window, sign)]:
            everywhere = 1 < len(sites) == len(windows)
            notes.warn(text.format("every site" if everywhere else listing(sites)))


def _doubt_short_data(site: str, flow: Flow, window: Window, notes: Notes) -> None:
    """Doubt a site whose window still has weeks that lack their open stays.

    A stay is missing if it was admitted less than its length before the extract was taken.
    """
    spare = (window.as_of.date() - window.end).days
    missing = (flow.lengths - spare).clip(0, window.days) / window.days
    brief = "The extract for {sites} lacks the patients who were still in a bed at its end."
    advice = "It is too short to leave out all the weeks that lack them, which are too low."
    factor = 1 + float(missing @ flow.lengths / max(flow.lengths.sum(), 1))
    notes.doubt(
        brief, advice, site, factor=factor, otherwise="with them", key="reading.completed_only"
    )


def find_windows(
    everything: Mapping[str, Flow], reading: Reading, notes: Notes, cuts: Mapping[str, Cuts]
) -> tuple[dict[str, Window], dict[str, np.ndarray]]:
    """The windows, and which of each site's stays are strays that had no say in them."""
    spans = _regular_spans(everything)
    strays, flows = {}, {}
    for site, flow in everything.items():
        first, last = spans[site]
        over_before = (flow.admitted < first) & (flow.discharged < first - SHORTEST_GAP)
        strays[site] = over_before | (flow.admitted > last)
        if not strays[site].all():
            flows[site] = flow.only(~strays[site])
    starts = _starts(flows, {site: spans[site][0] for site in flows}, reading)
    ends = _ends(flows, reading, carried=any(start.full for start in starts.values()))
    for site, own in cuts.items():
        if site in flows and (cut := own.first) is not None:
            starts[site] = _Start(max(starts[site].day, int(cut) + 1), True)
        if site in flows and (cut := own.last) is not None:
            day = min(ends[site].day, int(cut))
            ends[site] = replace(ends[site], as_of=cut, day=day, completed_only=False)
    pooled = np.concatenate([f.admitted[f.admitted >= spans[s][0]] for s, f in flows.items()])
    shared = find_gaps(pooled) if len(flows) > 1 else []
    windows = {}
    for site, flow in flows.items():
        windows[site], short = _window(flow, starts[site], ends[site], shared)
        if short:
            _doubt_short_data(site, flow, windows[site], notes)
        admitted, discharged = everything[site].admitted, everything[site].discharged
        if not starts[site].full:
            strays[site] |= admitted < min(spans[site][0], starts[site].day)
        if ends[site].completed_only or np.isnan(discharged).any():
            future = discharged > ends[site].as_of + 30
            strays[site] |= future & (discharged - admitted > SUSPECT_STAY)
    _describe(windows, bool(reading.selection), notes)
    return windows, strays
