"""Dates, times and lengths of stay."""

from datetime import datetime

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from nicucap.core.errors import InputError
from nicucap.reading.values.cells import as_cells, read_lengths
from nicucap.reading.values.dates import ORDERS, read_dates

EVENTS = ["admission_date", "discharge_date"]
FRENCH = "janv. févr. mars avr. mai juin juil. août sept. oct. nov. déc."
ZONE = "America/Edmonton"


def serial(time):
    return (time - pd.Timestamp("1899-12-30")) / pd.Timedelta(days=1)


TIMED = [
    *("%Y-%m-%dT%H:%M:%S", "%Y-%m-%d %H:%M:%S.%f", "%Y/%m/%d %H:%M", "%Y%m%d%H%M%S"),
    *("%Y%m%dT%H%M", "%d/%m/%Y %H:%M", "%m/%d/%Y %H:%M", "%d.%m.%Y %H.%M", "%d-%m-%y %Hh%M"),
    *("%m/%d/%y %I:%M %p", "%y-%m-%d %H:%M", "%d %B %Y %H:%M", "%b %d, %Y %I:%M%p"),
    *("%d-%b-%y %I.%M.%S.%f %p", "%d%b%Y:%H:%M:%S", "%a %b %d %H:%M:%S %Y", "%H:%M %d/%m/%Y"),
    *("%A, %B %d, %Y at %I:%M %p", "%d/%m/%Y %H%M", "%d.%m.%Y, %H:%M"),
    *("%B %d %Y  %I:%M %p", "%d-%b-%y %H%M"),
    lambda t: f"{t.day}/{t.month}/{t.year} {t.hour}:{t.minute:02}",
    lambda t: f"{t.day} {FRENCH.split()[t.month - 1]} {t:%Y %H:%M}",
    lambda t: f"{t:%Y-%m-%d %I:%M} {'ap'[t.hour > 11]}.m.",
    lambda t: f"{t:%Y-%m-%d %H:%M}" if t.minute % 2 else f"{t:%d/%m/%Y %H:%M}",
    lambda t: repr(serial(t)),
    lambda t: f"{serial(t):.5f}".replace(".", ","),
]
BARE = [
    "%Y-%m-%d",
    "%Y%m%d",
    "%d%m%Y",
    "%m/%d/%Y",
    "%d-%b-%Y",
    "%d %B %Y",
    lambda t: str(int(serial(t))),
]


@pytest.mark.parametrize("when", TIMED)
def test_dates_with_times(desk, when):
    desk.same(desk.rows(when=when))


@pytest.mark.parametrize("when", BARE)
def test_dates_alone(desk, when):
    desk.same(desk.rows(when=when), desk.dates_only())


def test_dates_with_and_without_times_in_one_column(desk):
    stays = desk.stays.copy()
    stays[::3] = desk.dates_only()[::3]
    rows = desk.rows(stays, lambda t: f"{t:%d/%m/%Y %H:%M}".removesuffix(" 00:00"))
    desk.same(rows, stays)


@pytest.mark.parametrize(
    "clock",
    ["%H:%M", "%I:%M:%S %p", "%H%M", "%H%M%S", "%H.%M", "1899-12-30 %H:%M"]
    + [lambda t: str(t.hour * 100 + t.minute), lambda t: f"{serial(t) % 1:.8f}"],
)
@pytest.mark.parametrize("times", [("Admit Time", "Discharge Time"), ("Time", "Time")])
def test_separate_date_and_time_columns(desk, clock, times):
    days, clocks = desk.rows(when="%d/%m/%Y")[1:], desk.rows(when=clock)[1:]
    rows = [[d[0], d[1], c[1], d[2], c[2]] for d, c in zip(days, clocks, strict=True)]
    desk.same([["Site", "Admit Date", times[0], "Discharge Date", times[1]], *rows])


@pytest.mark.parametrize("form", ["offsets", "names", "utc", "local", "parquet"])
def test_time_zones_keep_the_wall_clock_and_the_elapsed_time(desk, form):
    zoned = desk.stays.assign(
        **{h: desk.stays[h].dt.tz_localize("UTC").dt.tz_convert(ZONE) for h in EVENTS}
    )
    zoned.to_parquet(desk.folder / "zoned.parquet")
    source, reading = {
        "offsets": (desk.rows(zoned, lambda t: t.isoformat()), {}),
        "names": (desk.rows(zoned, "%d %b %Y %H:%M %Z"), {}),
        "utc": (desk.rows(when="%Y-%m-%dT%H:%MZ"), {"time_zone": ZONE}),
        "local": (zoned, {"time_zone": ZONE}),
        "parquet": (desk.folder / "zoned.parquet", {}),
    }[form]
    got, in_utc = desk.read(source, **reading).stays, desk.read(desk.stays).stays
    for name in ("admitted", "discharged"):
        local = in_utc[name].dt.tz_localize("UTC").dt.tz_convert(ZONE).dt.tz_localize(None)
        pd.testing.assert_series_equal(got[name], local)
    assert got["los"].to_numpy() == pytest.approx(in_utc["los"].to_numpy())


def test_utc_without_a_zone_is_pointed_out(desk):
    assert "reading.time_zone" in desk.same(desk.rows(when="%Y-%m-%dT%H:%MZ")).warnings[0]


def test_ambiguous_order_is_refused_until_stated(desk):
    days = desk.stays[EVENTS].apply(lambda times: times.dt.day)
    stays = desk.stays[(days <= 12).all(axis=1)]
    rows = desk.rows(stays, "%m/%d/%Y %H:%M")
    with pytest.raises(InputError, match=r'(?s)ambiguous.*row\s+\d+\s+\("01/.*date_order'):
        desk.read(rows)
    desk.same(rows, stays, date_order="month_first")


def test_one_late_row_decides_the_order(desk):
    days = desk.stays[EVENTS].apply(lambda times: times.dt.day)
    stays = pd.concat(
        [desk.stays[(days <= 12).all(axis=1)], desk.stays[days.min(axis=1) > 12][-1:]]
    )
    desk.same(desk.rows(stays, "%m/%d/%Y %H:%M"), stays)


def test_order_that_changes_between_rows_is_refused(desk):
    rows = desk.rows(when="%d/%m/%Y")[:800] + desk.rows(when="%m/%d/%Y")[800:]
    with pytest.raises(InputError, match=r"(?s)changes from row to row.*row\s+\d+.*date_order"):
        desk.read(rows)


@pytest.mark.parametrize(
    "converted, left",
    [
        ("%Y-%d-%m %H:%M", "%d/%m/%Y %H:%M"),
        ("%Y-%d-%m %H:%M", "%m/%d/%Y %H:%M"),
        ("%m/%d/%Y %H:%M", "%d/%m/%Y %H:%M"),
        ("%Y-%d-%m %H:%M", "%Y-%m-%d %H:%M"),
    ],
)
@pytest.mark.parametrize("lengths", [False, True])
def test_dates_half_converted_by_a_spreadsheet(desk, converted, left, lengths):
    stays = desk.with_lengths("los_days").drop(columns=EVENTS[1]) if lengths else desk.stays
    rows = desk.rows(stays, lambda t: t.strftime(converted if t.day <= 12 else left))
    with pytest.raises(InputError, match=r"(?s)row\s+\d+\s+\(.*swapped_dates"):
        desk.read(rows)
    desk.same(rows, swapped_dates=True)


def test_a_stay_column_settles_mixed_orders_once_told(desk):
    stays = desk.with_lengths("los_days")
    rows = desk.rows(
        stays, lambda t: f"{t:%d/%m/%Y %H:%M}" if t.minute % 2 else f"{t:%m/%d/%Y %H:%M}"
    )
    with pytest.raises(InputError) as stop:
        desk.read(rows)
    [offer] = desk.offers(stop.value)
    desk.same(rows, **offer["reading"])


def test_a_file_sorted_on_its_dates_as_text_is_not_taken_for_half_converted(desk):
    header, *rows = desk.rows(desk.with_lengths("los").drop(columns=EVENTS[1]), "%d/%m/%Y %H:%M")
    desk.same([header, *sorted(rows, key=lambda row: row[1])])


@pytest.mark.parametrize(
    "placeholder",
    ["9999-12-31", "9999-12-31 23:59:59", "12/31/9999", "31/12/2999", "1900-01-01", "00/01/1900"]
    + ["0000-00-00", "2958465", "0", "31/12/99", "2050-06-30", "NULL", "NA", "-", "Still in"],
)
def test_placeholder_discharges_are_open_stays(desk, placeholder):
    desk.same([[*row[:2], row[2] or placeholder] for row in desk.rows(when="%d/%m/%Y %H:%M")])


@pytest.mark.parametrize(
    "header, per_day, reading",
    [
        ("los_days", 1, {}),
        ("LOS", 1, {}),
        ("Length of stay (hours)", 24, {}),
        ("icu_los_min", 1440, {}),
        ("stay", 24, {"stay_unit": "hours"}),
    ],
)
@pytest.mark.parametrize("mark", ".,")
def test_lengths_of_stay(desk, header, per_day, reading, mark):
    rows = desk.rows(desk.with_lengths(header, per_day).drop(columns=EVENTS[1]))
    rows = [[*row[:2], row[2].replace(".", mark)] for row in rows]
    desk.same(desk.text(rows, separator=";"), **reading)


def test_hours_without_a_unit_are_refused_unless_the_dates_show_it(desk):
    stays = desk.with_lengths("los", 24)
    assert "in hours" in dict(desk.same(stays).understood)["Length of stay"]
    with pytest.raises(InputError, match="stay_unit: hours"):
        desk.read(stays.drop(columns=EVENTS[1]))


def test_stays_counted_inclusively(desk):
    days = desk.dates_only()
    stays = desk.with_lengths("los_days", stays=days).eval("los_days = los_days + 1")
    assert "both end days" in dict(desk.same(stays, days).understood)["Length of stay"]
    desk.same(stays.drop(columns=EVENTS[1]), days, inclusive=True)


def test_a_stay_column_that_contradicts_the_dates(desk):
    desk.same(desk.with_lengths("hospital_los", 3))
    stays = desk.with_lengths("icu_los").assign(discharge_date=pd.Timestamp("2023-02-02"))
    with pytest.raises(InputError, match="different lengths of stay"):
        desk.read(stays)
    desk.same(stays, columns={"los": "icu_los"})


def test_a_missing_discharge_is_taken_from_the_length_of_stay(desk):
    stays = desk.with_lengths("los_days")
    stays.loc[100:110, EVENTS[1]] = pd.NaT
    desk.same(stays)


def test_bare_dates_with_fractional_stays_keep_the_mean_census(desk):
    stays = desk.with_lengths("los_days").assign(admission_date=desk.dates_only()[EVENTS[0]])
    extract = desk.read(stays.dropna().drop(columns=EVENTS[1]))
    got = extract.stays
    nights = (got["discharged"].dt.normalize() - got["admitted"].dt.normalize()).dt.days
    assert nights.mean() == pytest.approx(stays["los_days"].mean(), abs=0.05)
    assert "noon" in dict(extract.understood)["Times"]


def test_same_day_stays_are_kept(desk):
    extra = [["Site 2", "2021-06-01 14:00", "2021-06-01"], ["Site 2", "2021-06-02", "2021-06-02"]]
    stays = desk.read(desk.rows() + extra).stays
    kept = stays[stays["los"] == 0]
    assert len(kept) == 2 and (kept["admitted"] == kept["discharged"]).all()


@pytest.mark.parametrize(
    "cells, unit, days",
    [
        (["1,125", "3", "７．２５"], "days", [1.125, 3, 7.25]),
        (["1,200", "48"], "hours", [50, 2]),
        (["1,200", "4,8"], "hours", [0.05, 0.2]),
        (["1.200,0", "1,200.0", "1 200"], "hours", [50] * 3),
        (["36 h", "2 days", "1 days 12:00:00", "36:00", "1d 12h"], "days", [1.5, 2, 1.5, 1.5, 1.5]),
        (["-2", ".5", "1e-1", "3 weeks"], "days", [-2, 0.5, 0.1, np.nan]),
        (["<1", "< 1 day", "<10", "<1.5"], "days", [0, 0, np.nan, np.nan]),
    ],
)
def test_numbers(cells, unit, days):
    assert read_lengths(as_cells(cells), unit) == pytest.approx(days, nan_ok=True)


@given(
    st.lists(st.datetimes(datetime(1985, 1, 1), datetime(2060, 1, 1)), min_size=1, max_size=7),
    st.sampled_from([form for form in TIMED if isinstance(form, str)]),
)
@pytest.mark.slow
def test_any_time_in_any_form_comes_back(desk, times, when):
    times = sorted(time.replace(second=0, microsecond=0) for time in times)
    order = "year" if when.startswith("%y") else "month" if when.startswith("%m") else "day"
    rows = [EVENTS, *([time.strftime(when)] * 2 for time in times)]
    assert desk.read(rows, date_order=f"{order}_first").stays["admitted"].tolist() == times


@given(st.lists(st.text("0123456789/-:., TZ+hapmJané٣", max_size=30) | st.text(max_size=9)))
@example(["99999999999999999999", "1e99", "31/12/2020 25:00"])
@pytest.mark.slow
def test_no_text_breaks_the_cell_readers_or_depends_on_its_neighbours(texts):
    dates, lengths = read_dates(as_cells(texts)), read_lengths(as_cells(texts))
    for index, text in enumerate(texts):
        alone = read_dates(as_cells([text]))[ORDERS].to_numpy()[0]
        np.testing.assert_equal(alone, dates[ORDERS].to_numpy()[index])
        np.testing.assert_equal(read_lengths(as_cells([text]))[0], lengths[index])
