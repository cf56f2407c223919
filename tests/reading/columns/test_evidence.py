"""Which columns hold the stay: by usual headers, or else by a question whose answers are right."""

import numpy as np
import pandas as pd
import pytest

from nicucap.core.errors import InputError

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
def test_two_pairs_of_dates_are_a_question(export, headers):
    own = export()
    own.hospital_dates()
    own.rename(**dict(zip([*DATES, "hospital_in", "hospital_out"], headers, strict=True)))
    assert own.settle()


def test_a_hospitals_extract_in_which_only_some_reach_the_unit(export):
    own = export()
    own.hospital_dates()
    own.table.loc[::2, DATES], own.truth = pd.NaT, own.truth[1::2]
    own.table.columns = ["site", "NICU In", "NICU Out", "Admitted", "Discharged"]
    own.follow()


def test_a_short_inner_pair_that_everyone_has_is_a_question(export):
    own = export()
    own.table["Zork"] = own.table["admission_date"] + pd.Timedelta(minutes=30)
    own.table["Blip"] = own.table["Zork"] + (own.table[DATES[1]] - own.table["Zork"]) / 3
    assert {"admitted": "Zork", "discharged": "Blip"}.items() <= own.offers()[0]["columns"].items()
    assert own.settle()


@pytest.mark.parametrize(
    "decoy",
    ["birth_date", "expected_discharge", "treatment_dates", "extract_date", "measurements", "ids"],
)
def test_spare_columns_ask_nothing_and_under_unknown_headers_mislead_nobody(export, decoy):
    own = export(twins=0.05)
    getattr(own, decoy)()
    assert own.check().doubts == ()
    own.rename(**dict(zip(own.table.columns[3:], ["Zork", "Blip", "Quux"], strict=False)))
    own.settle()


@pytest.mark.parametrize("header", ["death_date", "Transferred", "Discharged to ward", "Zork"])
def test_a_stay_may_end_in_another_column(export, header):
    own = export()
    own.deaths()
    own.rename(death_date=header)
    own.check() if header == "death_date" else own.follow()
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


@pytest.mark.parametrize("header", ["Target discharge", "Zork discharge"])
def test_a_qualified_discharge_does_not_beat_a_plain_date_out(export, header):
    own = export()
    planned = own.table[DATES[0]] + pd.to_timedelta(own.rng.integers(5, 40, len(own.table)), "D")
    own.table[header] = planned
    own.rename(admission_date="Date in", discharge_date="Date out")
    own.settle()


def test_a_shorter_stay_column_is_a_question(export):
    own = export()
    own.table["LOS"] = (own.table[DATES[1]] - own.table[DATES[0]]).dt.days // 2
    dates, column = own.offers()
    assert own.check(**dates).doubts == ()
    assert own.read(**column).stays["los"].median() < 5


@pytest.mark.parametrize(
    "headers",
    [["PROCODE3", "ADMIDATE", "DISDATE"], ["site", "D.O.A", "D.O.D"]],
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


def test_the_stay_column_settles_day_and_month_row_by_row(export):
    own = export(timed=False)
    own.table["Duration of stay"] = (own.table[DATES[1]] - own.table[DATES[0]]).dt.days + 1
    for name in DATES:
        either = own.table[name].dt.strftime("%d/%m/%Y"), own.table[name].dt.strftime("%m/%d/%Y")
        own.table[name] = np.where(own.rng.random(len(own.table)) < 0.5, *either)
    own.rename(admission_date="D.O.A", discharge_date="D.O.D")
    own.check(**own.offers()[0])
    own.offers(date_order="day_first")
    own.table = own.table.drop(columns="Duration of stay")
    with pytest.raises(InputError, match="changes from row to row"):
        own.read()


def test_a_date_of_death_may_show_its_own_order_of_day_and_month(export):
    own = export(timed=False)
    own.deaths()
    own.table["death_date"] = own.table["death_date"].dt.strftime("%m/%d/%Y")
    own.check()
