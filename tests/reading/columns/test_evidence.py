"""Columns are told by what the data do under them: the reader is right, or it stops."""

import numpy as np
import pandas as pd
import pytest
import xlsxwriter

from nicucap.errors import InputError

DATES = ["admission_date", "discharge_date"]


@pytest.mark.parametrize(
    "headers",
    [
        ["NICU In", "NICU Out", "Admission Date", "Discharge Date"],
        ["Cot from", "Cot to", "Admitted", "Discharged"],
        ["Zork", "Blip", "Admission Date", "Discharge Date"],
        ["Zork", "Blip", "Quux", "Frob"],
        ["Admitted 2", "Discharged 2", "Admitted 1", "Discharged 1"],
    ],
)
def test_the_inner_pair_of_dates_is_the_units(export, headers):
    own = export()
    own.hospital_dates()
    own.rename(**dict(zip([*DATES, "hospital_in", "hospital_out"], headers, strict=True)))
    factors = [doubt.factor for doubt in own.check().doubts if doubt.factor]
    # The outer pair adds three days to a mean stay of about ten.
    assert factors == (
        [] if " " in headers[0] and "2" not in headers[0] else [pytest.approx(1.3, abs=0.06)]
    )


def test_a_hospitals_extract_in_which_only_some_reach_the_unit(export):
    own = export()
    own.hospital_dates()
    own.table.loc[::2, DATES], own.truth = pd.NaT, own.truth[1::2]
    own.table.columns = ["site", "NICU In", "NICU Out", "Admitted", "Discharged"]
    own.check(**own.offers()[0])


def test_a_short_inner_pair_that_everyone_has_is_a_question(export):
    own = export()
    own.table["Zork"] = own.table["admission_date"] + pd.Timedelta(minutes=30)
    own.table["Blip"] = own.table["Zork"] + (own.table[DATES[1]] - own.table["Zork"]) / 3
    inner, outer = own.offers()
    assert inner == {"columns": {"admitted": "Zork", "discharged": "Blip"}}
    own.check(**outer)


@pytest.mark.parametrize(
    "decoy",
    ["birth_date", "expected_discharge", "treatment_dates", "extract_date", "measurements", "ids"],
)
def test_decoys_under_unknown_headers_change_nothing(export, decoy):
    own = export(twins=0.05)
    getattr(own, decoy)()
    own.rename(**dict(zip(own.table.columns[3:], ["Zork", "Blip", "Quux"], strict=False)))
    assert own.check().doubts == ()


@pytest.mark.parametrize("header", ["death_date", "Transferred", "Discharged to ward", "Zork"])
def test_a_stay_may_end_in_another_column(export, header):
    own = export()
    own.deaths()
    own.rename(death_date=header)
    own.check()
    own.check(columns={"other_ends": header})


@pytest.mark.parametrize("timed", [True, False])
@pytest.mark.parametrize(
    "when", ["2024-07-01", "2024-08-15", "1801-01-01", "1858-11-17", "2000-06-01"]
)
def test_a_date_that_stands_for_still_in(export, when, timed):
    own = export(timed=timed)
    own.open_as(when)
    own.check()


def test_a_far_off_date_needs_only_two_stays(export):
    own = export()
    own.table.loc[own.truth.index[own.truth[DATES[1]].isna()][:2], DATES[1]] = "2030-05-05"
    own.check()


@pytest.mark.parametrize("timed", [True, False])
@pytest.mark.parametrize("rate", [0.2, 2, 12])
def test_real_last_discharges_and_twins_are_left_alone(export, rate, timed):
    for seed in range(3):
        export(seed, rate=rate, twins=0.15, timed=timed).check()


@pytest.mark.parametrize("header", ["BadgerID", "Zork"])
@pytest.mark.parametrize("fault", ["repeats", "detail_rows"])
def test_an_id_is_a_column_that_behaves_like_one(export, header, fault):
    own = export(timed=False, twins=0.05)
    own.measurements()
    getattr(own, fault)()
    own.rename(patient_id=header, weight="Blip")
    own.check()


def test_rows_that_may_be_twins_or_repeats_are_a_grave_doubt(export):
    own = export(twins=0.15)
    own.table["Zork"] = own.table["admission_date"].factorize()[0] + 1000
    [doubt] = own.check().doubts
    assert doubt.reach > 0.1 and doubt.factor == pytest.approx(1 / 1.15, abs=0.03)
    once, twins = own.advice(doubt)
    assert own.check(**twins).doubts == ()
    assert len(own.read(**once).stays) == own.table["Zork"].nunique()
    own.rename(Zork="Mother's number")
    assert own.check().doubts == ()


@pytest.mark.parametrize("copies, weighed", [(3, False), (2, True)])
def test_fewer_repeats_are_told_from_twins_by_their_number_or_weight(export, copies, weighed):
    own = export()
    own.ids()
    if weighed:
        own.table["Birth weight"] = own.rng.integers(500, 4500, len(own.table))
    again = own.table.index % (6 * copies - 6) == 0
    own.table = own.table.loc[own.table.index.repeat(np.where(again, copies, 1))]
    own.rename(patient_id="Zork")
    assert own.check().doubts == ()


@pytest.mark.parametrize("header", ["Bed", "Location"])
def test_a_cot_is_neither_an_id_nor_a_site(export, header):
    own = export(sites=(), rate=4, timed=False)
    own.table[header] = [f"NICU-{cot}" for cot in own.cots()]
    assert own.check().doubts == ()


@pytest.mark.parametrize("timed", [True, False])
def test_many_repeats_without_an_id_are_a_question(export, timed):
    own = export(timed=timed)
    own.repeats()
    own.table = own.table.drop(columns="patient_id")
    merge, keep = own.offers()
    assert len(own.read(**merge["reading"]).stays) == len(own.truth.drop_duplicates())
    assert len(own.read(**keep["reading"]).stays) == len(own.table)


@pytest.mark.parametrize("filler", ["Not recorded", "onbekend", "4444444444", "SYN9999"])
def test_an_id_shared_by_overlapping_stays_is_nobodys(export, filler):
    own = export()
    own.unrecorded_ids(filler)
    assert own.check().stays["patient"].isna().sum() == (own.table["patient_id"] == filler).sum()


def test_segments_within_one_stay_are_one_patients_however_they_cross(export):
    own = export(timed=False)
    own.ids()
    start, length = own.table[DATES[0]], own.table[DATES[1]] - own.table[DATES[0]]
    parts = [
        own.table.assign(
            admission_date=start + length * at, discharge_date=start + length * (at + 0.4)
        )
        for at in (0.1, 0.2, 0.3, 0.5)
    ]
    own.table = pd.concat([own.table, *(part.dropna() for part in parts)])
    own.table[DATES] = own.table[DATES].apply(lambda times: times.dt.floor("D"))
    own.check()


@pytest.mark.parametrize("decoy", ["flag", "doctors", "sources"])
def test_a_flag_a_doctor_or_a_source_is_not_a_site(export, decoy):
    alone, two = export(sites=()), export()
    for own in (alone, two):
        getattr(own, decoy)()
        own.rename(site="Department")
        assert own.check().doubts == ()


@pytest.mark.parametrize(
    "header, values",
    [
        ("Provider", ("Smith", "Okafor")),
        ("Provider", ("Blue team", "Red team")),
        ("Location", ("1", "2")),
        ("Location", ("Pod A", "Pod B")),
        ("Location", ("ITU", "HDU", "SCBU")),
        ("Admit Location", ("Abbey", "Brook")),
    ],
)
def test_a_weak_header_alone_does_not_split_a_unit(export, header, values):
    own = export(sites=values)
    own.rename(site=header)
    split, whole = own.offers()
    assert own.check(**split).doubts == own.check(named=values).doubts == ()
    assert list(own.read(**whole).windows) == ["Unit"]


def test_names_under_location_are_on_page_one_until_they_are_borne_out(export):
    sites = ("Abbey", "Brook")
    own = export(sites=sites)
    own.rename(site="Location")
    [doubt] = own.check().doubts
    split, whole = own.advice(doubt)
    assert doubt.reach == 1 and own.check(**split).doubts == own.check(named=sites).doubts == ()
    assert list(own.read(**whole).windows) == ["Unit"]


@pytest.mark.parametrize(
    "header, sites", [("Department", ("North", "South")), ("Hospital", ("Abbey",))]
)
def test_providers_without_titles_give_way_to_a_place(export, header, sites):
    own = export(sites=sites)
    own.table["Provider"] = own.rng.choice(["Smith", "Okafor"], len(own.table))
    own.rename(site=header)
    assert own.check().doubts == ()


def test_places_under_an_unknown_header_are_on_page_one_until_they_are_borne_out(export):
    own = export()
    own.rename(site="Zork")
    extract = own.read()
    assert list(extract.windows) == ["Unit"] and extract.doubts[0].reach == 1
    assert own.check(**own.advice(extract.doubts[0])[0]).doubts == ()
    assert own.check(named=["north"]).doubts == ()


def test_wards_under_one_trust_are_not_pooled_in_silence(export):
    own = export(sites=("Abbey", "Brook"))
    own.rename(site="Ward")
    own.table["Trust"] = "RXX"
    [doubt] = own.read().doubts
    split, whole = own.advice(doubt)
    assert own.check(**split).doubts == own.read(**whole).doubts == ()


@pytest.mark.parametrize("header", ["Target discharge", "Zork discharge"])
def test_a_qualified_discharge_does_not_beat_a_plain_date_out(export, header):
    own = export()
    planned = own.table[DATES[0]] + pd.to_timedelta(own.rng.integers(5, 40, len(own.table)), "D")
    own.table[header] = planned
    own.rename(admission_date="Date in", discharge_date="Date out")
    settled = own.offers()[0] if "Zork" in header else {}
    own.check(**settled)


def test_a_shorter_stay_column_is_a_grave_doubt(export):
    own = export()
    own.table["LOS"] = (own.table[DATES[1]] - own.table[DATES[0]]).dt.days // 2
    [doubt] = own.check().doubts
    column, dates = own.advice(doubt)
    assert doubt.factor == pytest.approx(0.46, abs=0.03) and own.check(**dates).doubts == ()
    assert own.read(**column).stays["los"].median() < 5


def test_a_hint_offers_only_what_could_be_sites(export):
    own = export(sites=("Abbey", "Brook"))
    own.ids()
    own.measurements()
    own.rename(site="Zork", patient_id="Blip", apgar="Quux")
    [doubt] = own.read().doubts
    assert "Zork" in doubt.text and "Blip" not in doubt.text and "Quux" not in doubt.text
    assert doubt.reach > 0.1 and own.read(site_per_file=False).doubts == ()


@pytest.mark.parametrize(
    "headers",
    [["PROCODE3", "ADMIDATE", "DISDATE"], ["site", "D.O.A", "D.O.D"]]
    + [["redcap_data_access_group", *DATES]],
)
def test_headers_of_common_exports(export, headers):
    own = export(sites=("Abbey", "Brook"))
    own.table.columns = headers
    own.check()


def test_dates_in_any_century_but_not_shifted_patient_by_patient(export):
    own = export()
    for table in (own.table, own.truth):
        table[DATES] += pd.Timedelta(days=130 * 365)
    own.check()
    for name in DATES:
        own.table[name] -= pd.to_timedelta(np.arange(len(own.table)) % 80 * 365, "D")
    with pytest.raises(InputError, match="shifted patient by patient"):
        own.read()


def test_go_timestamps_and_japanese_text(export):
    own = export(sites=("東京病院", "大阪病院"))
    file = own.folder / "go.csv"
    own.table.to_csv(file, index=False, encoding="cp932", date_format="%Y-%m-%d %H:%M:%S +0000 UTC")
    own.check(file)


def test_a_refusal_shows_a_cell(export):
    own = export()
    file = own.folder / "lost.csv"
    own.table.to_csv(file, index=False, date_format="%M:%S.0")
    with pytest.raises(InputError, match=r'row 2 has "\d\d:00.0".*spreadsheet'):
        own.read(file)
    own.table = own.table.astype(str)
    own.table.loc[::3, "discharge_date"] = "soon"
    with pytest.raises(InputError, match='discharge_date "soon"'):
        own.read()


@pytest.mark.parametrize("reading", [{}, {"date_order": "day_first"}])
def test_the_stay_column_settles_day_and_month_row_by_row(export, reading):
    own = export(timed=False)
    own.table["Duration of stay"] = (own.table[DATES[1]] - own.table[DATES[0]]).dt.days + 1
    for name in DATES:
        either = own.table[name].dt.strftime("%d/%m/%Y"), own.table[name].dt.strftime("%m/%d/%Y")
        own.table[name] = np.where(own.rng.random(len(own.table)) < 0.5, *either)
    own.rename(admission_date="D.O.A", discharge_date="D.O.D")
    own.check(**reading)
    own.table = own.table.drop(columns="Duration of stay")
    with pytest.raises(InputError, match="from row to row.*no `reading.date_order` fits"):
        own.read()


def _workbook(own, merged=None, hidden=()):
    """The table at C3, with each run of equal cells merged in the column `merged`."""
    file, table = own.folder / "book.xlsx", own.table.reset_index(drop=True)
    texts = table.astype(str).replace("NaT", "")
    with xlsxwriter.Workbook(file) as book:
        sheet = book.add_worksheet()
        for index, row in enumerate([list(table), *texts.to_numpy()]):
            sheet.write_row(2 + index, 2, row)
        for name in merged or ():
            at = 2 + list(table).index(name)
            runs = (texts[merged] != texts[merged].shift()).any(axis=1).cumsum()
            for _, run in texts[name].groupby(runs):
                if len(run) > 1:
                    sheet.merge_range(3 + run.index[0], at, 3 + run.index[-1], at, run.iloc[0])
        for index in hidden:
            sheet.set_row(3 + index, options={"hidden": True})
        if len(hidden):
            sheet.autofilter(2, 2, 2 + len(table), 4)
    return file


@pytest.fixture(params=["whole", "in parts"])
def either_way(request, monkeypatch):
    if request.param == "in parts":
        monkeypatch.setattr("nicucap.reading.files.workbook.MOST_CELLS_AT_ONCE", 0)
        monkeypatch.setattr("nicucap.reading.files.xlsx.BLOCK_BYTES", 9000)
        monkeypatch.setattr("nicucap.reading.files.xlsx.PART_BYTES", 0)


def test_merged_cells_belong_to_all_their_rows(export, either_way):
    own = export()
    own.table = own.table.sort_values("site")
    own.check(_workbook(own, merged=["site"]))
    own.repeats()
    own.check(_workbook(own, merged=["patient_id"]))
    own.table = own.table.drop(columns="patient_id").assign(note=range(len(own.table)))
    own.check(_workbook(own, merged=DATES))


def test_rows_hidden_by_a_filter_are_a_question(export, either_way):
    own = export()
    hidden = range(0, len(own.table), 3)
    file = _workbook(own, hidden=hidden)
    read, skip = own.offers(file=file)
    own.check(file, **read["reading"])
    own.truth = own.truth.drop(hidden)
    own.check(file, **skip["reading"])


DECOYS = ["hospital_dates", "birth_date", "expected_discharge", "treatment_dates", "extract_date"]
DECOYS += ["measurements", "flag", "doctors", "sources"]


def disguised(export, seed):
    """Any mix of decoys and faults, in any order of columns, with any headers renamed."""
    rng = np.random.default_rng([1, seed])
    own = export(
        seed,
        rate=rng.choice([0.7, 2, 4]),
        sites=[(), ("North", "South"), ("City General", "St Anne", "Royal")][rng.integers(3)],
        twins=rng.choice([0, 0.08]),
        timed=rng.random() < 0.6,
    )
    for name in [*DECOYS, "deaths"]:
        if rng.random() < 0.3:
            getattr(own, name)()
    if rng.random() < 0.4:
        own.open_as(rng.choice(["2024-08-15", "1801-01-01", "2099-12-31", "2030-05-05"]))
    if (fault := rng.choice(["", "ids", "unrecorded_ids", "repeats", "detail_rows"])) != "":
        getattr(own, fault)()
    if "hospital_in" in own.table and rng.random() < 0.6:
        own.rename(admission_date="NICU In", discharge_date="NICU Out")
        own.rename(hospital_in="Admission Date", hospital_out="Discharge Date")
    share = rng.choice([0, 0.3, 1])
    renamed = [name for name in own.table if rng.random() < share]
    own.rename(**{name: "".join(rng.choice(list("qxzjvk"), 7)) for name in renamed})
    own.table = own.table[rng.permutation(own.table.columns)]
    return own


def is_right_or_pooled(own, extract):
    """Sites under an unknown header can't be told from places of birth: page one asks for them."""
    if own.is_right(extract):
        return True
    asked = [doubt for doubt in extract.doubts if doubt.key == "columns.site" and doubt.reach == 1]
    if not asked or not own.is_right(extract, sites=False):
        return False
    return own.is_right(own.read(**own.advice(asked[0])[0]))


def test_in_any_disguise_the_reader_is_right_or_stops(export):
    right = 0
    for seed in [*range(60), 7314]:
        own = disguised(export, seed)
        try:
            extract = own.read()
        except InputError:
            continue
        assert is_right_or_pooled(own, extract), seed
        right += 1
    assert right >= 40


def test_the_shared_extracts(export, shared):
    own, folder = export(), shared / "cases" / "extracts"
    own.truth = pd.read_csv(folder / "reference.csv", parse_dates=DATES)
    counted = {"headers_hes", "repeats_unknown_id", "shifted_2154", "sites_cp932"}
    for file in folder.glob("*.[cx]*"):
        if file.stem in ("filtered", "excel_lost_dates", "shifted_per_patient"):
            with pytest.raises(InputError):
                own.read(file)
        elif file.stem in counted:
            assert sorted(own.read(file).stays["site"].value_counts()) == [170, 201]
        elif file.stem in ("false_site_uti", "false_site_admission_location"):
            assert list(own.read(file).windows) == ["Unit"]
        elif file.stem != "day_unit":
            own.check(file)
