"""Rows that are set aside, merged or kept, and input that is refused."""

import zipfile
from dataclasses import replace
from datetime import date, timedelta

import pandas as pd
import pytest
import xlsxwriter
from hypothesis import example, given, settings
from hypothesis import strategies as st

from nicucap.core.errors import InputError
from nicucap.model.history import midnight_census

BAD_ROWS = [
    (["Site 2", "2021-06-10", "2021-06-08"], "Negative stay"),
    (["Site 2", "2021-02-30", "2021-03-08"], "Impossible or unreadable date"),
    (["Site 2", "2021-06-10 25:10", "2021-06-12"], "Impossible or unreadable date"),
    (["Site 2", "0021-06-10", "2021-06-12"], "Impossible or unreadable date"),
    (["Site 2", "", "2021-06-12"], "No admission date"),
    (["", "2021-06-10", "2021-06-12"], "No site"),
    (["Site 2", "2021-06-10", "2021-06-12", "x"], "More cells than there are headers"),
    (["Site 2", "2012-06-10", "2021-06-12"], "Stay of years"),
    (["Site 2", "2021-06-10", ""], "Stay of years"),
    (["Site 2", "2012-06-10", "2012-06-12"], "Date far outside the site's period"),
    (["Site 2", "2020-06-10", "2020-06-12"], "Date far outside the site's period"),
    (["Site 2", "2020-06-10", "2021-06-12"], "Date far outside the site's period"),
    (["Site 2", "2023-06-10", "2023-06-12"], "Date far outside the site's period"),
    (["Site 2", "2032-12-28", ""], "Date far outside the site's period"),
    (["Site 2", "2022-06-10", "2023-06-12"], "Date far outside the site's period"),
    (["Site 99", "2012-06-10", "2012-06-12"], "Site named for fewer than five patients"),
]


@pytest.mark.parametrize("row, reason", BAD_ROWS)
def test_a_bad_row_is_set_aside_and_changes_nothing_else(desk, row, reason):
    rows, clean = desk.rows(), desk.read(desk.stays)
    extract = desk.read([*rows[:10], row, *rows[10:]])
    assert extract.set_aside[["row", "reason"]].to_numpy().tolist() == [[11, reason]]
    assert extract.windows == clean.windows
    pd.testing.assert_frame_equal(extract.stays, clean.stays)


def test_past_a_share_of_bad_rows_it_stops(desk):
    rows = desk.rows() + [BAD_ROWS[0][0]] * 200
    with pytest.raises(InputError, match="200 of 1,100.*max_set_aside.*Negative stay.*row 902"):
        desk.read(rows)
    assert len(desk.read(rows, max_set_aside=0.5).stays) == len(desk.stays) + 200
    undated = desk.rows() + [["Site 2", "soon", ""]] * 200
    [doubt] = desk.read(undated, max_set_aside=0.5).doubts
    assert doubt.site == "Site 2" and doubt.factor > 1.5


def test_many_unreadable_lengths_are_not_blamed_on_the_dates(desk):
    stays = desk.with_lengths("los").drop(columns="discharge_date").astype({"los": object})
    stays.loc[::5, "los"] = "brief"
    with pytest.raises(InputError, match='Unreadable.*length of stay.*los "brief"'):
        desk.read(stays)


def test_it_stops_when_one_site_loses_much(desk):
    rows = desk.rows() + [["Small", "2021-06-10", "2021-06-12"], ["Small", "soon", ""]] * 15
    with pytest.raises(InputError, match="15 of 30 rows at Small"):
        desk.read(rows)


def test_a_long_stay_at_the_end_of_a_length_of_stay_file_does_not_move_as_of(desk):
    rows = desk.rows(desk.with_lengths("los_days").drop(columns="discharge_date"))
    assert desk.read([*rows, ["Site 2", "2022-12-20", "200"]]).windows == desk.read(rows).windows


def test_a_site_that_loses_discharges_is_not_filled_with_phantom_patients(desk):
    stays = desk.stays.assign(site="A")
    stays.loc[5::20, "discharge_date"] = pd.NaT
    kept = desk.read(stays).stays
    assert kept["los"].max() < 1.2 * desk.with_lengths("los")["los"].max()
    one_year = desk.read(stays[stays["admission_date"] > "2022-02"])
    assert one_year.set_aside.empty and one_year.stays["los"].max() <= kept["los"].max()
    assert one_year.doubts[0].reach == pytest.approx(1 / 20, abs=0.01)
    stays.loc[::7, "discharge_date"] = pd.NaT
    with pytest.raises(InputError, match="blank discharges"):
        desk.read(stays)
    [doubt] = desk.read(stays, longest_stay_days=2000).doubts
    assert doubt.factor < 1


def test_equal_rows_without_an_id_are_twins(desk):
    extract = desk.read(pd.concat([desk.stays, desk.stays[:7]]))
    assert (len(extract.stays), extract.adjustments) == (907, {"Equal rows kept": 7})
    assert extract.warnings == []


@pytest.mark.parametrize("site", [".", "Site 2"])
def test_more_equal_rows_than_twins_could_make_are_asked_about(desk, advice, site):
    table = pd.concat([desk.stays, desk.stays[desk.stays["site"].str.match(site)][::4]])
    keys = advice.settle(
        lambda reading=None: desk.read(table, **reading or {}), lambda got: len(got.stays) == 900
    )
    assert keys == {"reading": {"equal_rows": "merge"}}
    assert len(desk.read(table, equal_rows="keep").stays) == len(table)


@pytest.mark.parametrize("header", ["patient_id", "MRN", "Baby ID", "ID", "encounter_id"])
def test_with_an_id_repeats_overlaps_and_bed_moves_are_one_stay(desk, header):
    stays = desk.stays.assign(**{header: [f"H{n:05}" for n in range(900)]})
    long = stays["discharge_date"] - stays["admission_date"] > pd.Timedelta(days=3)
    moved, overlapped, repeated = (stays[long][start::9] for start in range(3))
    hours = pd.Timedelta(hours=1)
    pieces = [
        stays.drop([*moved.index, *overlapped.index]),
        moved.assign(discharge_date=moved["admission_date"] + 24 * hours),
        moved.assign(admission_date=moved["admission_date"] + 24.5 * hours),
        overlapped.assign(discharge_date=overlapped["admission_date"] + 48 * hours),
        overlapped.assign(admission_date=overlapped["admission_date"] + 24 * hours),
        repeated,
        repeated.assign(discharge_date=pd.NaT).astype(stays.dtypes),
    ]
    extract = desk.read(pd.concat(pieces).sample(frac=1, random_state=0), twins_share_ids=False)
    pd.testing.assert_frame_equal(
        extract.stays.drop(columns="patient"), desk.read(desk.stays).stays.drop(columns="patient")
    )
    assert extract.adjustments == {
        "Repeated rows merged": 2 * len(repeated),
        "Overlapping segments merged": len(overlapped),
        "Moves between beds joined": len(moved),
    }
    assert extract.stays["patient"].nunique() == (0 if header == "encounter_id" else 900)


def test_segments_at_other_sites_and_readmissions_stay_apart(desk):
    rows = [
        ["patient_id", "site", "admitted", "discharged", "origin_site", "transfer_reason"],
        ["SECRET1", "North", "2021-01-01 10:00", "2021-01-03 10:00", " SOUTH", ""],
        ["SECRET1", "North", "2021-01-03 10:00", "2021-01-05 10:00", "North", "No cot"],
        ["SECRET1", "South", "2021-01-05 10:10", "2021-01-05 10:40", "Elsewhere", "NA"],
        ["SECRET1", "North", "2021-01-05 10:50", "2021-01-07 10:50", "", ""],
        ["SECRET1", "North", "2021-01-09 10:00", "", "", ""],
        ["SECRET1", "North", "2021-03-09 10:00", "2021-03-10 10:00", "", ""],
        *[["unknown", "South", "2021-03-09 10:00", "2021-03-10 10:00", "", ""]] * 2,
    ]
    extract = desk.read(rows)
    assert extract.stays[["site", "los", "patient", "origin", "reason"]].to_numpy().tolist() == [
        ["North", 4, 1, "South", "No cot"],
        ["North", 2, 1, None, None],
        ["North", 1, 1, None, None],
        ["South", 1 / 48, 1, "Elsewhere", None],
        *[["South", 1, pd.NA, None, None]] * 2,
    ]
    assert extract.set_aside["reason"].tolist() == ["No discharge, but admitted again later"]
    for private in ("SECRET", "stays.csv", "No cot", "Elsewhere"):
        assert private not in repr((extract.understood, extract.warnings, extract.adjustments))


@pytest.mark.parametrize(
    "content, message",
    [
        (b"", "is empty"),
        (b"site,admission_date,los_days\n", "No rows of data"),
        (b"site,admission_date\nA,2021-01-13\n", "columns.discharged` or `columns.los"),
        (b"site,los_days\nA,3\n", "columns.admitted.*The columns are: site, los_days"),
        (b"A,2021-01-13,2021-01-15\nA,2021-01-14,2021-01-15\n", "No header row"),
        (b"site,admission_date,los_days\nA,2021-01-13,-1\n", "1 of 1 rows.*Negative stay"),
        (b"PK\x03\x04 cut short", "damaged"),
        (b"\xd0\xcf\x11\xe0 locked", "password"),
        (b"PAR1 cut short", "damaged Parquet"),
        (b"\x1f\x8b\x08", "compressed"),
        (bytes(range(256)) * 9, "No header row"),
    ],
    ids=lambda value: value[:12] if isinstance(value, str) else "",
)
def test_unusable_files_get_a_cause_and_a_remedy(desk, content, message):
    (desk.folder / "bad.csv").write_bytes(content)
    with pytest.raises(InputError, match=message):
        desk.read(desk.folder / "bad.csv")


def test_a_missing_file(desk):
    with pytest.raises(InputError, match="no file .*absent.csv"):
        desk.read(desk.folder / "absent.csv")


def test_too_many_rows_are_refused(desk):
    (desk.folder / "long.csv").write_bytes(b"a\n" * 5_100_000)
    pd.DataFrame({"site": [True] * 5_100_000}).to_parquet(desk.folder / "long.parquet")
    for name in ("long.csv", "long.parquet"):
        with pytest.raises(InputError, match="limit of 5,000,000 rows"):
            desk.read(desk.folder / name)


@pytest.mark.parametrize("kind", ["unpacked", "corners", "repeated text"])
def test_a_small_workbook_that_expands_hugely_is_refused(desk, kind):
    file = desk.folder / "huge.xlsx"
    with xlsxwriter.Workbook(file) as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, list(desk.stays))
        if kind == "corners":
            sheet.write("XFD1048576", 1)
        if kind == "repeated text":
            sheet.write_column(1, 0, ["x" * 30_000] * 10_000)
    if kind == "unpacked":
        with zipfile.ZipFile(file, "a", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr("xl/worksheets/sheet2.xml", b" " * 30_000_000)
    assert file.stat().st_size < 200_000
    with pytest.raises(InputError, match=f"too large.*{kind}"):
        desk.read(file)


@pytest.mark.slow
def test_the_ten_icus_need_no_parameters(desk, shared):
    file = shared / "data" / "orchestra_icu_2013.csv"
    extract, raw = desk.read(file), pd.read_csv(file)
    admitted, discharged = (pd.to_datetime(raw.iloc[:, i], dayfirst=True) for i in (1, 2))
    assert extract.set_aside["row"].tolist() == list(raw.index[discharged < admitted] + 2)
    assert extract.warnings == [] and len(extract.windows) == 10
    for site, window in extract.windows.items():
        own = (raw["Unit"] == site) & (discharged >= admitted)
        assert (window.start, window.end) == (
            admitted[own].min().date(),
            admitted[own].max().date(),
        )
        assert not (window.starts_full or window.completed_only or window.closed or window.gaps)
        midnights = pd.date_range(window.start, window.end) + pd.Timedelta(days=1)
        count = [((admitted[own] < m) & (discharged[own] >= m)).sum() for m in midnights]
        stays = extract.stays[extract.stays["site"] == site]
        assert midnight_census(stays, window.start, window.end).tolist() == count
        [alone] = desk.read(raw[own]).windows.values()
        assert replace(alone, as_of=window.as_of) == window


DAY_OFFSETS = st.integers(0, 60) | st.integers(-4000, 4000)
ANY_ROW = st.tuples(
    st.sampled_from("AAAB"), DAY_OFFSETS, st.none() | st.integers(-1, 9) | st.integers(0, 900)
)


@settings(max_examples=60)
@example([("B", -1, None)], "discharge")
@given(
    st.lists(ANY_ROW, min_size=1, max_size=40),
    st.sampled_from([None, None, "admission", "discharge", "overlap"]),
)
@pytest.mark.slow
def test_every_row_is_kept_or_counted_and_windows_are_well_formed(desk, stays, selection):
    rows = [
        [site, date(2020, 1, 1) + timedelta(day), "" if los is None else los]
        for site, day, los in [("A", 0, 1), *stays]
    ]
    extract = desk.read([["site", "admitted", "days"], *rows], max_set_aside=1, selection=selection)
    assert len(extract.stays) + len(extract.set_aside) == len(rows)
    assert set(extract.stays["site"]) == set(extract.windows)
    assert (extract.stays["los"] >= 0).all()
    for window in extract.windows.values():
        assert window.days >= 1 and window.end <= window.as_of.date()
        assert all(window.start < first <= last < window.end for first, last in window.gaps)
