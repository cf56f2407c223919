"""When each stay began and ended, from a table's dates, times and lengths of stay.

Times are in seconds since 1970. Some discharges are not real, but what an export writes for a
patient who is still in.
"""

import numpy as np
import pandas as pd
from scipy.special import pdtrc

from nicucap.reading.job import Job
from nicucap.reading.set_aside import FEW_ROWS
from nicucap.reading.tables.date_order import midnights
from nicucap.reading.tables.table import Table
from nicucap.reading.values.cells import OPEN_WORDS, PER_DAY, is_among
from nicucap.reading.values.dates import DAY, REPEATED, as_datetimes, read_dates, read_times

YEAR = 365 * DAY
CHANCE = 1e-4
"""A pile of discharges at one instant is real unless it is this unlikely. A judgement."""
RECENT = 90 * DAY
"""The stretch before the last admission that shows how discharges usually bunch."""
COMMON_MIDNIGHTS = 0.1
"""Above this share of a column, 00:00 means "no time". A judgement: by chance it is 1 in 24 at
most."""
LONGEST_TYPICAL_DAYS = 35
"""A median stay above this is more likely in hours. A judgement: few units' is over three weeks."""
_UNITS = "hours?|hrs|minutes|mins|weeks"
"""Words that, in the header or in another column, suggest that lengths are not in days."""
AGREEING_SHARE = 0.8
"""A stay column agrees with the dates if it does on this share of rows. A judgement."""


def _in_zone(seconds: pd.Series, zone: str, to_clock: bool) -> pd.Series:
    """Seconds in UTC as they are on a zone's clock; or, unless `to_clock`, the reverse."""
    times, summer = as_datetimes(seconds), np.ones(len(seconds), dtype=bool)
    times = times.tz_localize("UTC" if to_clock else zone, summer, "shift_forward")
    times = times.tz_convert(zone if to_clock else "UTC").tz_localize(None)
    return pd.Series(times.asi8, seconds.index).where(seconds.notna())


def _moments(table: Table, role: str, job: Job) -> pd.DataFrame:
    """A column's moments on the wall `clock` and in `utc`, and whether each is `blank`, a `filler`
    or a `bare` date: one with no time, or with 00:00 where that is too common to be one."""
    dates = table.roles[role].dates.assign(day=midnights(table, role, job))
    if column := table.roles.get(f"{role}_time"):
        times = read_times(column.cells)
        seconds = dates["seconds"].where(dates["seconds"] > 0, times["seconds"])
        dates = dates.assign(seconds=seconds, timed=times["timed"]).fillna(times[["offset"]])
    for name in table.layout.columns.get("other_ends", ()) if role == "discharged" else ():
        other = read_dates(table.cells_of(name))
        other["day"] = other.get(table.layout.date_order, other["day_first"]).mask(other["filler"])
        sooner = other["day"].notna() & (dates["filler"] | ~(other["day"] >= dates["day"]))
        job.count("Stays ended by a date other than the discharge", sooner)
        dates.loc[sooner] = other.loc[sooner]
    clock = dates["day"] + dates["seconds"]
    utc = clock - dates["offset"]
    if (zone := job.reading.time_zone) and dates["seconds"].sum():
        clock = _in_zone(utc, zone, to_clock=True).fillna(clock)
        utc = utc.fillna(_in_zone(clock, zone, to_clock=False))
    bare = (clock % DAY == 0) & (~dates["timed"] | ((clock % DAY == 0).mean() > COMMON_MIDNIGHTS))
    return dates[["blank", "filler"]].assign(clock=clock, utc=utc, bare=bare)


def _stand_ins(admitted: pd.Series, discharged: pd.Series) -> pd.Series:
    """Whether each discharge stands for "still in": an instant that several stays share years
    outside the period, or one from the last admission's date on that ends far too many stays.

    Earlier instants show how often twins, or a day's discharges without their times, go together.
    """
    first, last = admitted.quantile([0.01, 0.99])
    far = (discharged > last + 2 * YEAR) | (discharged < first - YEAR)
    strangers = admitted[far].groupby(discharged[far]).nunique()
    found = list(strangers.index[strangers > 1])
    last = admitted.quantile(0.998, interpolation="lower") // DAY * DAY
    counts = discharged[discharged > last - RECENT].value_counts().sort_index()
    usual, late = counts[counts.index < last], counts[(counts.index >= last) & (counts >= REPEATED)]
    if usual.empty:
        return discharged.isin(found)
    others = (usual * (usual - 1)).sum() / usual.sum()
    others = others if (counts.index % DAY).any() else max(others, usual.sum() * DAY / RECENT)
    # A busy day is like the busiest before it, and leaves most of the patients in their beds.
    span = max(last - admitted.quantile(0.02), DAY)
    census = (discharged.clip(upper=last) - admitted).clip(lower=0).sum() / span
    blank = discharged[admitted > last - RECENT / 3].isna().sum()
    busiest = min(max(blank, census / 2 if usual.max() >= 10 else 0), 2.5 * usual.max())
    for instant, count in late.items():
        unlikely = count > max(busiest, 2.5 * others) and pdtrc(count - 2, others + 0.005) < CHANCE
        alone = instant > max([last, *counts.index[-2:-1]]) + 14 * DAY
        # Twins and repeated rows leave together, but they also come together.
        came = admitted[discharged == instant].unique() if unlikely or alone else []
        found += [instant] * bool(len(came) >= REPEATED or (alone and np.ptp(came) > DAY))
    return discharged.isin(found)


def _between(start: pd.DataFrame, end: pd.DataFrame, job: Job) -> pd.DataFrame:
    """Each stay's `discharged` and `los` by its two dates, and whether it is `open`.

    A discharge with no time of day, on the day of admission, ends the stay at once.
    """
    filler = end["filler"] & ~((end["clock"] - start["clock"]).abs() < 2 * YEAR)
    filler |= _stand_ins(start["clock"], end["clock"].mask(filler))
    job.count("Placeholder discharges read as open stays", filler)
    same_day = end["bare"] & (end["clock"] == start["clock"] // DAY * DAY)
    days = (end["utc"] - start["utc"]).fillna(end["clock"] - start["clock"]).mask(same_day, 0) / DAY
    spans = pd.DataFrame({"discharged": end["clock"].mask(same_day, start["clock"]), "los": days})
    return spans.mask(filler, axis=0).assign(admitted=start["clock"], open=end["blank"] | filler)


def _ask_if_capped(table: Table, days: pd.Series, job: Job) -> None:
    """Ask if far more stays have the longest length than have any other of the longest few."""
    top = days[days <= job.reading.longest_stay_days].value_counts().sort_index().tail(4)
    piled = len(top) == 4 and top.iloc[-1] >= FEW_ROWS + 3 * top.iloc[:-1].max()
    key, cap = "longest_stay_days", top.index.max()
    if piled and cap > 2 * days.median() and key not in job.reading.model_fields_set:
        finding = f"In {table.label}, {top[cap]:,} stays last {cap:g} days, and none is longer. "
        finding += "If that is a cap, export the true lengths: long stays fill the beds."
        unknown = ("It is a code for an unknown length", {key: max(cap - 1, 1)})
        raise job.ask(finding, unknown, ("They are real", {key: job.reading.longest_stay_days}))


def _by_lengths(table: Table, start: pd.DataFrame, job: Job) -> pd.DataFrame:
    """The same from the stay column alone. It decides the column's unit, and how it counts."""
    column, saved, zone = table.roles["los"], table.layout, job.reading.time_zone
    # A layout that was saved with days may only have assumed them.
    unit = job.reading.stay_unit or column.unit() or (saved.stay_unit or "").removesuffix("days")
    hinted = column.says(_UNITS) or any(own.share(_UNITS) for own in table.columns.values())
    if not unit and (hinted or column.lengths().median() > LONGEST_TYPICAL_DAYS):
        finding = f"In {table.label}, {column} names no unit, and does not seem to be in days. "
        finding += "If its unit differs by row, or is none of these, first convert it with pandas."
        raise job.ask(finding, *((own, {"stay_unit": own}) for own in ("hours", "minutes", "days")))
    _ask_if_capped(table, column.lengths(unit), job)
    choices = (job.reading.inclusive, saved.inclusive, column.says(r"\bincl"))
    inclusive = next(choice for choice in choices if choice is not None)
    ends = "counts both end days" if inclusive else "whole days are nights (`reading.inclusive`)"
    job.say("Length of stay", f"In {unit or 'days'}; {ends}")
    table.decide(lengths_from="los", stay_unit=unit or "days", inclusive=inclusive)
    days = column.lengths(unit)
    # Beside longer stays, a pile at 99 days is no cap, but the usual code for "not known".
    coded = (days == 99).sum() > FEW_ROWS + days.between(89, 98).sum() and days.max() > 99
    days = days.mask(coded & (days == 99)) - inclusive
    admitted, length = start["clock"], np.rint(days.clip(-1e5, 1e5) * DAY)
    if noon := start["bare"].mean() > COMMON_MIDNIGHTS and (days % 1).sum():
        job.say("Times", "As stays have parts of a day, a bare admission date is taken as noon")
        admitted = admitted + start["bare"] * DAY / 2
    ended = _in_zone(start["utc"] + length, zone, True) if zone and not noon else admitted + length
    ended = ended.fillna(admitted + length)
    job.count("Placeholder discharges read as open stays", to_date := _stand_ins(admitted, ended))
    spans = pd.DataFrame({"discharged": ended, "los": days}).mask(to_date, axis=0)
    return spans.assign(admitted=admitted, open=is_among(column.cells, OPEN_WORDS) | to_date)


def _beside_dates(table: Table, spans: pd.DataFrame, job: Job) -> pd.DataFrame | None:
    """The spans by their dates, with gaps filled from a stay column that agrees with them.

    If it does not, it asks which counts, and gives None if that is the column.
    """
    los, end, saved = table.roles["los"], table.roles["discharged"], table.layout.lengths_from
    nights = spans["discharged"] // DAY - spans["admitted"] // DAY
    named = job.reading.stay_unit or los.unit()
    for unit in [named] if named else PER_DAY:
        days = los.lengths(unit)
        enough = max(AGREEING_SHARE * (days + spans["los"]).count(), 1)
        both_ends = bool((days == nights + 1).sum() >= enough)
        if both_ends or ((days - spans["los"]).abs() <= 1.001).sum() >= enough:
            ends = ", which counts both end days" * both_ends
            job.say("Length of stay", f"Agrees with the stay column, in {unit}{ends}")
            inclusive = both_ends if job.reading.inclusive is None else job.reading.inclusive
            table.decide(lengths_from="both", stay_unit=unit, inclusive=inclusive)
            ended = spans["admitted"] + np.rint((days := days - inclusive) * DAY)
            long_ago = (days > 0) & (ended < spans["admitted"].quantile(0.99) - 2 * DAY)
            mended = long_ago.where(spans["open"], spans["los"].isna() & (days >= 0))
            job.count("Missing discharges taken from the length of stay", mended)
            return spans.mask(mended, spans.assign(discharged=ended, los=days), axis=0)
    if saved == "both":
        raise table.changed("Its lengths of stay no longer agree with its dates")
    both = spans[["los"]].assign(own=los.lengths(named)).query("los >= 0 <= own").sum()
    by_dates = job.columns.discharged or (saved == "dates" and not job.columns.los) or not any(both)
    if not (by_dates or job.columns.los or saved):
        ratio = both["own"] / max(both["los"], 1)  # A longer stay is likely to be the hospital's.
        finding = f"In {table.label}, {los} and {end} give different lengths of stay."
        other = (f"Go by the column, with {ratio:.0%} of the bed-days", {"los": los})
        raise job.ask(finding, ("Go by the dates", {"discharged": end}), other, likely=ratio > 1)
    table.decide(lengths_from="dates")
    return spans if by_dates else None


def read_spans(table: Table, job: Job) -> pd.DataFrame:
    """Each row's `admitted`, `discharged` and `los` in days; whether it is `open`, which leaves the
    last two NaN; and whether its admission is `blank`. A care day or an event ends as it begins."""
    start, zone = _moments(table, "admitted", job), job.reading.time_zone
    clock = start["clock"] // DAY * DAY if table.daily else start["clock"]
    job.say("Times", f"Local time in {zone}" if zone else "Local time, as written")
    if not zone and (clock - start["utc"]).abs().max() == 0 and (clock % DAY).any():
        text = "The times are in UTC. To count at local midnight, set `reading.time_zone`."
        job.warn(text, key="reading.time_zone")
    spans = pd.DataFrame({"admitted": clock, "discharged": clock, "los": 0.0, "open": False})
    if "discharged" in table.roles:
        end = _moments(table, "discharged", job)
        spans = _between(start, end, job)
        timed = [(own["clock"][spans["los"].notna()] % DAY).any() for own in (start, end)]
        if "los" in table.roles:
            spans = _beside_dates(table, spans, job)
        if spans is not None and timed[0] != timed[1]:
            advice = f"Stays are about half a day too {'short' if timed[0] else 'long'}."
            reach = 0.5 / max(spans["los"].clip(0, 365).mean(), 1)
            job.doubt("Only one end of each stay has a time of day.", advice, reach=reach)
    if spans is None or table.roles.keys() & {"los", "discharged"} == {"los"}:
        spans = _by_lengths(table, start, job)
    return spans.assign(blank=start["blank"])
