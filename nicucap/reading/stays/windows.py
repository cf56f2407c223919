"""Each site's window: the dates for which the extract holds all of its admissions.

Times are in days since 1970.
"""

import math
from datetime import date, datetime, timedelta

import numpy as np
import pandas as pd

from nicucap.core.errors import InputError
from nicucap.core.records import Window
from nicucap.parameters.sites import natural_order
from nicucap.parameters.text import listing
from nicucap.reading.job import NOTABLE_SHARE, Job
from nicucap.reading.set_aside import FEW_ROWS, MOST_AT_A_SITE, TOO_LONG, mark
from nicucap.reading.stays import selection
from nicucap.reading.stays.selection import FEWEST_FOR_A_RATE, Flow, Gap, merge_gaps, period_start
from nicucap.reading.values.dates import DAY, as_datetimes

EPOCH = datetime(1970, 1, 1)
STRAY = "Date far outside the site's period"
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
LONGEST_EXTRACT_YEARS = 35
"""No unit has kept stays on a computer for longer. A judgement."""


class _Site(Flow):
    """One site's stays without its strays, its `first` regular admission, and its data's edges."""

    first = as_of = 0.0
    start = end = 0
    full = completed_only = closed = False


def _date(day: float) -> date:
    return EPOCH.date() + timedelta(days=math.floor(day))


def _month_start_if_near(time: float, rate: float) -> int:
    """The first of a time's month, if chance explains the days between; else its own day."""
    days = _date(time).day - 1
    return math.floor(time) - (days if rate * days < WITHIN_CHANCE / 2 else 0)


def _find_starts(sites: list[_Site], job: Job) -> None:
    """Set each site's first day, and whether its beds start full."""
    told, (period, evidence) = job.reading.selection, period_start(sites)
    edge = math.floor(min(site.first for site in sites))
    if carried := told != "admission" if told else evidence > FILE_EVIDENCE:
        edge = _month_start_if_near(period, sum(site.rate_from(period) for site in sites))
    for site in sites:
        first, (own, evidence) = math.floor(site.first), period_start([site])
        rate = site.rate_from(own if carried else first) or site.rate_from(first)
        near = 0 < rate * (first - edge) < WITHIN_CHANCE or first <= edge
        own_period = evidence > (2 if carried else SITE_EVIDENCE)
        site.start = edge if near and rate < QUIET_RATE else first
        if carried and near and not (own_period and rate * (own - edge) > 2 * WITHIN_CHANCE):
            site.start, site.full = edge, True
        elif own_period and told != "admission":
            site.start, site.full = _month_start_if_near(own, site.rate_from(own)), True
        if job.reading.start and rate * (days := site.start - job.period[0] // DAY) < WITHIN_CHANCE:
            site.start, site.full = site.start - days, site.full or -days >= site.reach


def _find_ends(sites: list[_Site], job: Job) -> None:
    """Set how each site's data end. Those that admit up to the file's end are judged together."""
    last = max(site.admitted[-1] for site in sites)
    current = [s for s in sites if s.closing_rate * (last - s.admitted[-1]) < WITHIN_CHANCE]
    rated = [site for site in current if len(site.admitted) >= FEWEST_FOR_A_RATE]
    current = [site for site in current if last - site.admitted[-1] < (365 if site in rated else 1)]
    as_of, carried = selection.extraction_time(current), any(site.full for site in sites)
    stated = True if job.reading.selection == "discharge" else job.reading.completed_only
    runs_on = sum(site.closing_rate for site in current) * (as_of - last) > RUN_ON
    needed = SITE_EVIDENCE if runs_on else FILE_EVIDENCE - 2 * carried
    all_lack = selection.lacks_open_stays(current, as_of) > needed
    silence = CLOSED_DAYS if len(current) >= len(sites) / 2 else 365
    for site in sites:
        goes_on, rate, is_open = site in current, site.closing_rate, np.isnan(site.discharged)
        own = as_of if goes_on else selection.extraction_time([site])
        lacks = (all_lack and goes_on) or selection.lacks_open_stays([site], own) > SITE_EVIDENCE
        lacks &= is_open.sum() < max(3, rate * site.lengths.mean() / 2)
        site.completed_only = bool(lacks if stated is None else stated)
        site.end = math.floor(last if goes_on and rate < QUIET_RATE else site.admitted[-1])
        site.closed = bool(not goes_on and last - site.end > silence)
        if job.reading.end:
            site.closed &= (days := job.period[1] // DAY - site.end) > CLOSED_DAYS
            site.end += days if rate * days < WITHIN_CHANCE and not site.closed else 0
        site.as_of = max(own if site.completed_only or is_open.any() else as_of, site.end)


def _gaps(site: _Site, shared: list[Gap]) -> list[Gap]:
    """A site's gaps, widened by the stays that reach over their edges from the files beside."""
    inside = site.admitted[(site.admitted >= site.start) & (site.admitted < site.end + 1)]
    widened = []
    for first, last in merge_gaps(selection.find_gaps(inside) + shared, inside):
        after = site.only(site.admitted >= first)
        resumes, evidence = period_start([after]) if site.full and len(after.admitted) else (0, 0)
        if evidence > 0:
            first, last = first - site.reach * site.completed_only, max(last, int(resumes) - 1)
        widened.append((first, last))
    return [(a, b) for a, b in merge_gaps(widened, inside) if b >= site.start and a <= site.end]


def _window(name: str, site: _Site, shared: list[Gap], job: Job) -> Window:
    """A site's window. One of completed stays ends early, and is doubted if it can't enough."""
    first, last, full, gaps = site.start, site.end, site.full, _gaps(site, shared)
    if site.completed_only:
        days, safe = last - first + 1, math.floor(site.as_of) - site.reach
        spare = days // 4 if days < SHORTEST_WINDOW else min(days // 4, days - SHORTEST_WINDOW)
        last, lengths = min(last, max(safe, last - spare)), site.lengths
        if safe < last:
            # A stay is missing if it began less than its length before the extract was taken.
            missing = ((lengths - math.floor(site.as_of) + last) / max(days - spare, 1)).clip(0, 1)
            brief = "The extract for {sites} lacks the patients who were still in a bed at its end."
            advice = "It is too short to leave out all the weeks that lack them, which are too low."
            factor = 1 + float(missing @ lengths / max(lengths.sum(), 1))
            job.doubt(brief, advice, name, factor=factor, key="reading.completed_only")
    for gap in gaps:
        if gap[0] <= first:
            first, full = gap[1] + 1, False
        elif gap[1] >= last:
            last = min(last, gap[0] - 1)
    as_of = EPOCH + timedelta(seconds=round(max(site.as_of, first) * DAY))
    within = tuple((_date(a), _date(b)) for a, b in gaps if first < a and b < last)
    dates = _date(first), _date(max(first, last)), as_of
    return Window(*dates, bool(full), site.completed_only, site.closed, within)


def _describe(windows: dict[str, Window], job: Job) -> None:
    """Note how the extract was selected, and warn of missing open stays, gaps and early ends."""
    for full in sorted({window.starts_full for window in windows.values()}):
        job.say("Selection", "Patients already in are included" if full else "The beds start empty")
    findings = {
        "completed_only": "Open stays are missing at {}, so the last weeks there were left out.",
        "gaps": "A stretch without admissions at {} is too long for chance, and counts as missing.",
        "closed": "Admissions stop long before the extract ends at {}.",
    }
    for sign, text in findings.items():
        if sites := [site for site, window in windows.items() if getattr(window, sign)]:
            job.warn(text.format("all sites" if 1 < len(sites) == len(windows) else listing(sites)))


def find_windows(flows: dict[str, Flow], cuts: dict, job: Job) -> tuple[dict[str, Window], dict]:
    """The windows, and which of each site's stays are strays that had no say in them.

    `cuts` has the `first` and `last` days at which any sites' care days are cut off. A site with
    too few stays to have a rate is held to the others' span, give or take six months.
    """
    spans = {name: selection.regular_span(flow.admitted) for name, flow in flows.items()}
    known = [spans[name] for name in flows if len(flows[name].admitted) >= FEWEST_FOR_A_RATE]
    strays, sites = {}, {}
    for name, flow in flows.items():
        first, last = spans[name]
        if known and len(flow.admitted) < FEWEST_FOR_A_RATE:
            near = [day for day in flow.admitted if np.min(known) - 180 < day < np.max(known) + 180]
            first, last = min(near, default=np.inf), max(near, default=-np.inf)
        over_before = (flow.admitted < first) & (flow.discharged < first - selection.SHORTEST_GAP)
        strays[name] = over_before | (flow.admitted > last)
        if not strays[name].all():
            sites[name] = _Site(flow.admitted[~strays[name]], flow.discharged[~strays[name]])
            sites[name].first = first
    _find_starts(list(sites.values()), job)
    _find_ends(list(sites.values()), job)
    pooled = np.concatenate([s.admitted[s.admitted >= s.first] for s in sites.values()])
    shared, windows = selection.find_gaps(pooled) if len(sites) > 1 else [], {}
    for name, site in sites.items():
        if (first := cuts.get("first", {}).get(name)) is not None:
            site.start, site.full = max(site.start, int(first) + 1), True
        if (last := cuts.get("last", {}).get(name)) is not None:
            site.end, site.as_of, site.completed_only = min(site.end, int(last)), last, False
        windows[name] = _window(name, site, shared, job)
        came, left = flows[name].admitted, flows[name].discharged
        strays[name] |= (came < min(site.first, site.start)) & (not site.full)
        if site.completed_only or np.isnan(left).any():
            strays[name] |= (left > site.as_of + 30) & (left - came > selection.SUSPECT_STAY)
    _describe(windows, job)
    return windows, strays


def _refuse_shifted(stays: pd.DataFrame, job: Job) -> None:
    """Stop if the dates were moved by different years for each patient, as research data's are."""
    first, last = as_datetimes(stays["admitted"].quantile([0.1, 0.9])).year
    most = LONGEST_EXTRACT_YEARS / (3 if last > date.today().year + 1 else 1)
    if (last - first) / 0.8 > most and len(stays) >= 50 and not job.reading.shifted_dates:
        advice = "Ask for the real dates. If these are real, set `reading.shifted_dates: ignore`."
        raise InputError(f"Dates from {first} to {last} look shifted patient by patient. {advice}")


def _forgotten(site: str, flow: Flow, los: np.ndarray, strays: np.ndarray, job: Job) -> np.ndarray:
    """Whether each of a site's stays is open only because its discharge was never recorded.

    `los` is each stay's days so far. Of the rest, it doubts many old ones, or one far too long.

    A site with several too old is in the habit of losing discharges, so there none may be much
    older than its longest closed stay. If it loses a notable share, younger open stays may have
    lost theirs too. Each is drawn with its chance of that, which Bayes's rule gives from its age.
    """
    age, longest = np.isnan(flow.discharged) * los, flow.lengths[-1]
    too_old, key = age > job.reading.longest_stay_days, "reading.longest_stay_days"
    if "longest_stay_days" not in job.reading.model_fields_set:
        too_old |= age > max(365, 3 * longest)
        too_old |= (stale := age > 1.2 * longest) & (too_old.sum() >= 3)
        habit = stale.sum() / max((flow.admitted < flow.admitted[-1] - 1.2 * longest).sum(), 1)
        # In a few months no long stay has had time to close, so only older ones show the habit.
        if (stale & (age > 180)).sum() > FEW_ROWS and NOTABLE_SHARE < habit < MOST_AT_A_SITE:
            chance = habit / (1 - (1 - habit) * flow.lengths.searchsorted(age) / len(flow.lengths))
            too_old |= (age > 0) & (np.random.default_rng(0).random(len(age)) < chance)
    age, los = age[~too_old & ~strays], los[~too_old & ~strays]
    old, census = (age > flow.reach).sum(), flow.closing_rate * flow.lengths.mean()
    if old > 5 + 0.1 * census:
        brief = "Many old stays at {sites} are still open, and count as still in a bed."
        advice = f"If they have left, fill in the discharges, or lower `{key}`."
        job.doubt_each({site: old / (census + old)}, brief, advice, "surplus", key=key)
    elif days := los[los > max(3 * longest, 90)].sum():
        brief = "A stay at {sites} is far longer than the rest."
        advice = f"If it has a mistyped year or a forgotten discharge, lower `{key}`."
        job.doubt(brief, advice, site, factor=1 - days / los.sum(), otherwise="without it", key=key)
    return too_old


def place_in_windows(stays: pd.DataFrame, cuts: dict, job: Job) -> tuple[pd.DataFrame, dict]:
    """The stays in order, each with its `last` date; and each site's window.

    Strays and forgotten open stays get a fault, and other open stays their length so far.
    """
    _refuse_shifted(stays, job)
    names = sorted(stays["site"].unique(), key=natural_order)
    codes = pd.Index(names).get_indexer(stays["site"])
    ties = [stays[name].factorize(sort=True)[0] for name in ("patient", "reason", "origin")]
    stays = stays.take(np.lexsort([*ties, stays["discharged"], stays["admitted"], codes]))
    times, sizes = stays[["admitted", "discharged"]].to_numpy() / DAY, np.bincount(codes).cumsum()
    flows = {name: Flow(*own.T) for name, own in zip(names, np.split(times, sizes), strict=False)}
    windows, strays = find_windows(flows, cuts, job)
    as_of = {site: (window.as_of - EPOCH).total_seconds() for site, window in windows.items()}
    ends = np.fmax(stays["discharged"].fillna(stays["site"].map(as_of)), stays["admitted"])
    stays["last"], stays["los"] = ends // DAY, stays["los"].fillna((ends - stays["admitted"]) / DAY)
    parts = zip(names, np.split(stays["los"].to_numpy(), sizes), strict=False)
    too_old = np.concatenate([_forgotten(s, flows[s], los, strays[s], job) for s, los in parts])
    return mark(stays, {TOO_LONG: too_old, STRAY: np.concatenate([*strays.values()])}), windows
