"""Put what the parameters say of the past into the sites' histories, and settle who has closed."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pandas as pd

from nicucap.core.doubts import Doubt
from nicucap.core.errors import InputError
from nicucap.core.records import Period, Window
from nicucap.model import closures
from nicucap.model.calibrated.events import LEAST_DAYS_AT_A_LEVEL, labelled_runs
from nicucap.model.demand import Demand
from nicucap.model.history import History
from nicucap.parameters.demand import Risk
from nicucap.parameters.events import Closed, NamedEvents
from nicucap.parameters.text import listing

HALF_A_YEAR = timedelta(days=183)
"""A judgement: what is true for over half of a year is taken as true of that year."""
STOPPED_EARLY_DAYS = 14
"""A judgement: a site given 0 beds has closed if its data end this long before the others'."""
MOST_LATE_ADMISSIONS = 10
"""A judgement: more stays than this, a month after a named closure, mean that its date is wrong."""
_USE_A_SCENARIO = "For what is still to come, name a scenario."
_EVEN_STRIDE = (np.sqrt(5) - 1) / 2
"""Multiples of the golden ratio spread evenly between 0 and 1, which shares stays out without
chance.
"""


def _with_periods(site: str, window: Window, events: NamedEvents) -> Window:
    """The window with the site's named periods and changes, which must fit its data."""
    named = [period for period in events.leave_out if site in period.sites or not period.sites]
    periods = [p for p in named if p.start <= window.end and p.end >= window.start]
    for period in named:
        if period.sites and period not in periods:
            raise InputError(
                f"`events.leave_out` begins on {period.start}, but {site}'s data run from "
                f"{window.start} to {window.end}. Correct the dates. {_USE_A_SCENARIO}"
            )
    dates = pd.date_range(window.start, window.end).date
    for period in periods:
        dates = dates[(dates < period.start) | (dates > period.end)]
    if periods and len(dates) < LEAST_DAYS_AT_A_LEVEL:
        raise InputError(f"`events.leave_out` leaves {site} under four weeks. Shorten the period.")
    changes = [change.date for change in events.changed if change.site == site]
    for when in changes:
        if (dates >= when).sum() < LEAST_DAYS_AT_A_LEVEL:
            raise InputError(
                f"`events.changed` leaves {site} under four weeks of data from {when}, too few to "
                f"show its new level. Correct the date. {_USE_A_SCENARIO}"
            )
    leave_out = tuple(Period(period.start, period.end, period.name) for period in periods)
    return replace(window, leave_out=leave_out, changes=(*window.changes, *changes))


def _check_closing_date(closure: Closed, history: History, plan_from: date) -> None:
    """Stop if a named closure is too far ahead to plan for, or the site admits long after it."""
    if closure.date is None:
        return
    if closure.date > plan_from + HALF_A_YEAR:
        raise InputError(
            f"`events.closed` has {closure.site} closing on {closure.date}, so it still needs beds "
            f"for most of the coming year. {_USE_A_SCENARIO}"
        )
    later = history.cohort["admitted"] > pd.Timestamp(closure.date + timedelta(days=31))
    if later.sum() > MOST_LATE_ADMISSIONS:
        raise InputError(
            f"`events.closed` has {closure.site} closing on {closure.date}, but it admits until "
            f"{history.window.end}. Correct the site or the date."
        )


def _joint_window(own: Window, others: Sequence[Window]) -> Window:
    """The window of a site together with the `others` that it took in.

    It holds the dates for which every one's admissions are known. A site that starts as another
    ends is its successor, and does not shorten the window.
    """
    parts = [own, *others]
    first_end = min(part.end for part in parts)
    founders = [part for part in parts if part.start < first_end - HALF_A_YEAR]
    start = max((part.start for part in founders), default=min(part.start for part in parts))
    latest = max(parts, key=lambda part: part.end) if own.closed else own
    dates = pd.date_range(start, latest.end).date
    # Between one part's end and its successor's start, nobody's admissions are known.
    missing = ~np.any([(dates >= part.start) & (dates <= part.end) for part in parts], axis=0)
    for first, last in (gap for part in parts for gap in part.gaps):
        missing |= (dates >= first) & (dates <= last)
    gaps = tuple((dates[a], dates[b - 1]) for a, b, _ in labelled_runs(missing))
    starts_full = all(part.starts_full for part in founders or parts)
    return replace(latest, start=start, starts_full=starts_full, gaps=gaps)


def _taken_in(histories: Mapping[str, History], named: Sequence[Closed]) -> dict[str, History]:
    """The history of each site that takes a closed one's patients, with its share of them."""
    joined = {}
    for site in dict.fromkeys(site for closure in named for site in closure.to):
        own, givers = histories[site], [closure for closure in named if site in closure.to]
        parts = [own.stays]
        for closure in givers:
            stays = histories[closure.site].stays
            draw = np.arange(len(stays)) * _EVEN_STRIDE % 1
            taker = np.searchsorted(np.cumsum(list(closure.to.values())), draw, side="right")
            parts.append(stays[taker == list(closure.to).index(site)].assign(site=site))
        window = _joint_window(own.window, [histories[closure.site].window for closure in givers])
        window = replace(window, took_in=tuple(closure.site for closure in givers))
        stays = pd.concat(parts).sort_values("admitted", kind="stable", ignore_index=True)
        joined[site] = replace(own, stays=stays, window=window)
    return joined


def _closure_doubt(
    site: str, history: History, took: closures.Takers, known: bool, plan_from: date, risk: Risk
) -> Doubt:
    """What could be wrong about a site that stopped admitting, with nobody named to take over.

    `took` are the sites whose admissions rose as it stopped. It is `known` to have closed if the
    parameters say so or give it no beds.
    """
    end, census = history.window.end, history.daily["census"].dropna().tail(365)
    former = Demand(np.array([census.mean()])).recommended(risk)
    stopped = f"Admissions at {site} stop in {end:%B %Y}"
    rose = f"those at {listing(took.sites)} rose then by {took.share:.0%} of what it had"
    if not known and took.match:
        return Doubt(
            f"{stopped}, and {rose}, so it is taken to have closed.",
            site,
            "Admissions stop at {sites} as they rise elsewhere, which is taken for a closure.",
            other=former,
            otherwise="if it is still open",
            key="events.closed",
        )
    if not known:
        return Doubt(
            f"{stopped}, and nothing shows where they went. It is planned for as if still open. "
            "If it goes on under another name, it is counted twice.",
            site,
            "The data end early at {sites}, taken to be still open.",
            other=0,
            otherwise="if closed",
            key="events.closed",
        )
    if took.share > closures.MATCHING_SHARE[0] and (plan_from - end).days > LEAST_DAYS_AT_A_LEVEL:
        return Doubt(f"{stopped}, when it closed; {rose}, and their figures hold that.", site)
    if plan_from - end > HALF_A_YEAR:
        return Doubt(f"{site} has closed. Others' figures hold what has come to them since.", site)
    return Doubt(
        f"{site} is taken as closed, but the other sites' figures do not yet hold its admissions.",
        site,
        "The totals leave out the admissions that {sites} had before closing.",
        other=former,
        otherwise="at whichever site takes them",
        key="events.closed",
    )


def apply_events(
    histories: Mapping[str, History], events: NamedEvents, beds: Mapping[str, int], risk: Risk
) -> tuple[dict[str, History], list[Doubt]]:
    """The histories to plan from, and the doubts about sites that stopped admitting.

    A site has closed if `events` says so, or if its admissions stopped and either it has 0 `beds`
    or others' rose to match. It keeps its own past, and needs no beds. A site that is named as
    taking its patients has that past added to its own.
    """
    named = {closure.site: closure for closure in events.closures}
    histories = {**histories, **_taken_in(histories, events.closures)}
    windows = {site: history.window for site, history in histories.items()}
    admitted = {site: history.stays["admitted"] for site, history in histories.items()}
    plan_from = max(history.plan_from for history in histories.values())
    doubts = []
    for site, history in histories.items():
        closure, end = named.get(site), history.window.end
        stopped = (plan_from - history.plan_from).days >= STOPPED_EARLY_DAYS
        known = closure is not None or (stopped and beds.get(site) == 0)
        if closure:
            _check_closing_date(closure, history, plan_from)
        on = closure.date if closure and closure.date else end
        closed = replace(windows[site], closed_on=on, plan_from=plan_from)
        if site in events.still_open:
            windows[site] = replace(windows[site], closed=False)
            if history.window.closed:
                doubts.append(Doubt(f"{site} is open, but its data end in {end:%B %Y}.", site))
        elif closure and closure.to:
            windows[site] = closed
            shares = listing(f"{share:.0%} at {other}" for other, share in closure.to.items())
            doubts.append(Doubt(f"The demand of {site} is now planned for: {shares}.", site))
        elif known or history.window.closed:
            took = closures.takers(site, admitted, windows)
            if known or took.match:
                windows[site] = closed
                for other in took.sites:
                    changes = (*windows[other].changes, end + timedelta(days=1))
                    windows[other] = replace(windows[other], changes=changes)
            doubts.append(_closure_doubt(site, history, took, known, plan_from, risk))
        if history.window.took_in:
            others = listing(history.window.took_in)
            doubts.append(Doubt(f"The past shown for {site} includes stays at {others}.", site))
    planned = {
        site: replace(history, window=_with_periods(site, windows[site], events))
        for site, history in histories.items()
    }
    return planned, doubts
