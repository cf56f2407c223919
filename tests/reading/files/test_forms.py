"""Each form of file gives the clean file's result."""

import numpy as np
import pandas as pd
import pytest
import xlsxwriter
from hypothesis import given
from hypothesis import strategies as st

from nicucap.core.errors import InputError


def test_the_clean_file_gives_the_stays_that_were_written(desk):
    extract = desk.read(desk.stays)
    want = desk.stays.set_axis(["site", "admitted", "discharged"], axis=1)
    got = extract.stays.sort_values(["admitted", "discharged"], ignore_index=True)
    pd.testing.assert_frame_equal(
        got[list(want)], want.sort_values(["admitted", "discharged"], ignore_index=True)
    )
    as_of = want[["admitted", "discharged"]].max().max()
    days = (got["discharged"].fillna(as_of) - got["admitted"]) / pd.Timedelta(days=1)
    assert got["los"].to_numpy() == pytest.approx(days.to_numpy())
    assert list(extract.windows) == ["Sainte-Thérèse", "Site 2", "Site 10"]
    assert got["patient"].isna().all() and got["origin"].tolist() == [None] * len(got)
    assert extract.warnings == []


@pytest.mark.parametrize(
    "encoding",
    ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "cp850", "mac_roman"],
)
def test_encodings(desk, encoding):
    desk.same(desk.text(desk.rows(), encoding=encoding))


@pytest.mark.parametrize(
    "encoding, name",
    [("cp1250", "Łódź Północ"), ("cp1251", "Городская больница"), ("cp1253", "Νοσοκομείο Αθηνών")]
    + [("gbk", "协和医院"), ("cp932", "東京病院"), ("cp949", "부산대학교병원")],
)
def test_other_code_pages_are_guessed_aloud_or_stated(desk, encoding, name):
    stays = desk.stays.replace({"Sainte-Thérèse": name})
    file = desk.text(desk.rows(stays), encoding=encoding)
    assert "reading.encoding" in desk.same(file, stays).warnings[0]
    assert desk.same(file, stays, encoding=encoding).warnings == []


@pytest.mark.parametrize("separator", ",;\t|")
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r", "\r\r\n"])
def test_separators_and_line_ends(desk, separator, end):
    desk.same(desk.text(desk.rows(), separator=separator, end=end))


def test_titles_blanks_totals_and_notes(desk):
    header, *rows = desk.rows()
    titles = [["Admissions 2021-22, by site"], ["Extracted", "2023-01-05"], ["Site", "All"], []]
    middle = [[], ["", "", ""], [" "], header]
    foot = [[], ["Total", "900", ""], ["(900 rows affected)"]]
    extract = desk.same([*titles, header, *rows[:50], *middle, *rows[50:], *foot])
    assert extract.adjustments["Total, note and repeated header rows skipped"] == 3


def test_extra_columns_are_not_mistaken(desk):
    stays, rng = desk.stays, np.random.default_rng(0)
    extras = {
        "row": range(900),
        "id": range(900),
        "date_of_birth": stays["admission_date"] - pd.Timedelta(days=1),
        "hospital_admission_date": stays["admission_date"] - pd.Timedelta(days=2),
        "expected_discharge": stays["admission_date"] + pd.Timedelta(days=9),
        "admission_weight": rng.integers(30000, 40000, 900),
        "admission_source": rng.choice(["Emergency", "Ward"], 900),
        "origin": rng.choice(["Emergency", "Ward"], 900),
        "birth_hospital": rng.choice(["Site 2", "Site 10"], 900),
        "discharge_destination": "Home",
        "mother_id": rng.integers(0, 300, 900),
        "vent_days": 3,
        "notes": 'Twin "A", well;\nsecond line',
    }
    desk.same(pd.concat([pd.DataFrame(extras), stays], axis=1))


@pytest.mark.parametrize(
    "headers",
    [
        ["SITE", "ADMISSION DATE", " Discharge  Date "],
        ["site", "admissiondate", "DISCHARGEDATE"],
        ["Unit", "UnitAdmissionDateTime", "UnitDischargeDateTime"],
        ["Hospital Name", "Date of admission (yyyy-mm-dd)", "Date of\ndischarge"],
        ["FACILITY_CD", "ADMIT_DTTM", "DISCH_DTTM"],
        ["careunit", "intime", "outtime"],
        ["Hôpital", "Date d'entrée", "Date de sortie"],
        ["Standort", "Aufnahmedatum", "Entlassungsdatum"],
    ],
)
def test_headers(desk, headers):
    desk.same([headers, *desk.rows()[1:]])


def test_headers_in_two_tiers(desk):
    days, clocks = desk.rows(when="%Y-%m-%d")[1:], desk.rows(when="%H:%M")[1:]
    rows = [[d[0], d[1], c[1], d[2], c[2]] for d, c in zip(days, clocks, strict=True)]
    desk.same([["Unit", "Admission", "", "Discharge", ""], ["", *["Date", "Time"] * 2], *rows])


def test_a_lone_date_beside_a_length_of_stay_is_a_question(desk):
    _, *rows = desk.rows(desk.with_lengths("los").drop(columns="discharge_date"))
    with pytest.raises(InputError) as stop:
        desk.read([["site", "date", "los"], *rows])
    desk.same([["site", "date", "los"], *rows], **desk.offers(stop.value)[0])


def test_site_codes_that_look_like_dates(desk):
    codes = {"Site 2": "44197", "Site 10": "45000", "Sainte-Thérèse": "20010101"}
    assert set(desk.read(desk.stays.replace(codes)).windows) == set(codes.values())


def test_mapped_headers(desk):
    rows = [["x 1", "x 2", "x 3", "site"], *([*row, "decoy"] for row in desk.rows()[1:])]
    desk.same(rows, columns={"site": "X_1", "admitted": "x 2", "discharged": "x 3"})
    with pytest.raises(InputError, match='Did you mean "site"'):
        desk.read(rows, {"site": "sitte"})


@pytest.mark.parametrize("rival", ["admit_date", "discharged_on", "site_name"])
def test_two_equally_good_columns_are_refused(desk, rival):
    other = desk.stays["site"][::-1].tolist() if "site" in rival else pd.Timestamp("2021-05-20")
    stays = desk.stays.assign(**{rival: other})
    with pytest.raises(InputError, match=rf"(?s)could be in .*{rival}.*`columns:"):
        desk.read(stays)
    desk.same(stays, columns={"ignore": rival})


def test_columns_that_say_the_same_are_not_rivals(desk):
    code = desk.stays["site"].factorize()[0]
    desk.same(desk.stays.assign(site_code=code, admit_day=desk.dates_only()["admission_date"]))


def test_site_names_that_differ_in_case_or_spaces(desk):
    stays = desk.stays.copy()
    stays.loc[::7, "site"] = stays["site"].str.upper()
    stays.loc[::9, "site"] = " " + stays["site"].str.replace(" ", "\xa0 ")
    stays.loc[::11, "site"] = stays["site"].str.replace(" ", "").str.normalize("NFD")
    desk.same(stays)


@pytest.mark.parametrize("suffix", ["csv", "xlsx", "parquet"])
def test_site_names_like_numbers_or_missing_values(desk, suffix):
    stays = desk.stays.replace({"Site 2": "007", "Site 10": "NA", "Sainte-Thérèse": "1e3"})
    file = desk.folder / f"names.{suffix}"
    getattr(stays, "to_excel" if suffix == "xlsx" else f"to_{suffix}")(file, index=False)
    assert set(desk.same(file, stays).windows) == {"007", "NA", "1e3"}


def test_no_site_column_is_one_unit(desk):
    desk.same(desk.stays.drop(columns="site"), desk.stays.assign(site="Unit"))


@pytest.mark.parametrize("opens, closes", [(5, 300), (5, 6), (5, None), (899, None)])
def test_a_stray_quote_is_named_and_swallows_no_rows(desk, opens, closes):
    lines = [",".join([*row, '"a" twin']) for row in desk.rows()]
    file = desk.folder / "quotes.csv"
    file.write_text("\n".join(lines), encoding="utf-8")
    desk.same(file)
    lines = [line.replace('"a" twin', "note") for line in lines]
    lines[opens] = lines[opens].replace("note", '"big')
    if closes:
        lines[closes] = lines[closes].replace("note", 'baby"')
    file.write_text("\n".join(lines), encoding="utf-8")
    with pytest.raises(InputError, match=f"line {opens + 1} has a quotation mark"):
        desk.read(file)


def test_a_long_file_keeps_its_row_numbers(desk):
    rows = desk.rows()
    for number, row in ((200, []), (400, ["Site 2", "never", ""]), (700, [*rows[1], "extra"])):
        rows.insert(number - 1, row)
    extract = desk.read(rows)
    assert extract.set_aside["row"].tolist() == [400, 700]
    pd.testing.assert_frame_equal(extract.stays, desk.read(desk.stays).stays)


def test_a_workbook_with_the_stays_on_any_sheet(desk):
    with pd.ExcelWriter(desk.folder / "book.xlsx") as book:
        pd.DataFrame({"About": ["Synthetic"], "Made": [pd.Timestamp("2023-01-01")]}).to_excel(book)
        pd.DataFrame().to_excel(book, sheet_name="Empty")
        desk.stays.to_excel(book, sheet_name="Data", startrow=3, startcol=2, index=False)
    desk.same(desk.folder / "book.xlsx")
    desk.same(desk.folder / "book.xlsx", sheet="data")
    with pytest.raises(InputError, match='Did you mean "Data"'):
        desk.read(desk.folder / "book.xlsx", sheet="Date")


def test_rows_are_numbered_as_the_user_sees_them(desk):
    header, *rows = desk.rows()
    rows = [["Title"], [], header, *rows[:3], [], ["Site 2", "2021-02-30", ""], *rows[3:]]
    with xlsxwriter.Workbook(desk.folder / "rows.xlsx") as book:
        sheet = book.add_worksheet()
        for index, row in enumerate(rows[1:], start=1):
            sheet.write_row(index, 1, row)
    for source, name in ((rows, "stays.csv"), (desk.folder / "rows.xlsx", "rows.xlsx")):
        assert desk.read(source).set_aside[["file", "row"]].to_numpy().tolist() == [[name, 8]]


def test_a_workbook_with_a_sheet_a_site(desk):
    with pd.ExcelWriter(desk.folder / "sites.xlsx") as book:
        for site, stays in desk.stays.groupby("site"):
            stays.drop(columns="site").to_excel(book, sheet_name=site, index=False)
    desk.same(desk.folder / "sites.xlsx")


def test_sheets_with_different_columns_need_choosing(desk):
    with pd.ExcelWriter(desk.folder / "two.xlsx") as book:
        desk.stays.to_excel(book, sheet_name="NICU")
        desk.stays.set_axis(["unit", "arrived", "departed"], axis=1).to_excel(book, sheet_name="ED")
    with pytest.raises(InputError) as stop:
        desk.read(desk.folder / "two.xlsx")
    assert desk.offers(stop.value)[1] == {"reading": {"sheet": ["ED"]}}
    desk.same(desk.folder / "two.xlsx", **desk.offers(stop.value)[0]["reading"])


def test_parquet_types(desk):
    file = desk.folder / "typed.parquet"
    stays = desk.stays.astype({"site": "category"}).assign(tags=[[1, 2]] * 900)
    stays.to_parquet(file)
    desk.same(file)
    stays.assign(discharge_date=stays["discharge_date"] - stays["admission_date"]).rename(
        columns={"discharge_date": "los"}
    ).to_parquet(file)
    desk.same(file)
    days = desk.dates_only()
    days.assign(admission_date=days["admission_date"].dt.date).to_parquet(file)
    desk.same(file, days)


@pytest.mark.parametrize("site_column", [True, False])
def test_a_file_a_site_a_year(desk, site_column):
    parts = desk.stays.groupby(["site", desk.stays["admission_date"].dt.year])
    files = tuple(
        desk.text(desk.rows(part if site_column else part.drop(columns="site")), f"{s}_{year}.csv")
        for (s, year), part in parts
    )
    desk.same(files)


def test_a_file_a_year_in_different_forms_without_sites(desk):
    stays = desk.stays.drop(columns="site")
    early = stays["admission_date"] < "2022"
    files = (
        desk.text(desk.rows(stays[early], "%d/%m/%Y %H:%M"), "old.csv", "cp1252", ";"),
        desk.text(desk.rows(stays[~early], "%m/%d/%Y %H:%M"), "new.tsv", "utf-16", "\t"),
    )
    desk.same(files, desk.stays.assign(site="Unit"))


@pytest.mark.parametrize("timed", [True, False])
def test_yearly_files_that_both_hold_the_stays_over_new_year(desk, timed):
    stays = desk.stays if timed else desk.dates_only()
    stays = pd.concat([stays, stays[stays["admission_date"].between("2021-12-27", "2022-01-03")]])
    first = stays[stays["admission_date"] < "2022"]
    first = first.assign(discharge_date=first["discharge_date"].where(lambda day: day < "2022"))
    second = stays[~(stays["discharge_date"] < "2022")]
    desk.same((desk.text(desk.rows(second), "b.csv"), desk.text(desk.rows(first), "a.csv")), stays)


def test_the_same_file_twice_counts_once(desk):
    desk.same((desk.text(desk.rows(), "a.csv"), desk.text(desk.rows(), "a copy.csv")))


@given(
    separator=st.sampled_from(",;\t|"),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    end=st.sampled_from(["\n", "\r\n"]),
    order=st.permutations(range(4)),
    title=st.text("aA1 ,;\t\"'é", max_size=30),
    note=st.text("aA ,;\t|\"'\n\\é", max_size=12),
    shuffle=st.randoms(use_true_random=True),
)
@pytest.mark.slow
def test_any_mix_of_table_forms(desk, separator, encoding, end, order, title, note, shuffle):
    stays = desk.stays[::6]
    header, *rows = desk.rows(stays.assign(remark=note))
    shuffle.shuffle(rows)
    rows = [[title], *([row[i] for i in order] for row in [header, *rows])]
    desk.same(desk.text(rows, encoding=encoding, separator=separator, end=end), stays)
