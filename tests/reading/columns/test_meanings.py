"""Columns that change what a row means, under many headers; and spare ones that don't."""

import numpy as np
import pandas as pd
import pytest

import nicucap as nc
from nicucap.parameters.extract import Columns, Reading

CAME, LEFT = "admission_date", "discharge_date"
DAY = pd.Timedelta(days=1)


@pytest.mark.parametrize(
    "header, real, void",
    [
        ("ADT state", ["Discharged", "In house"], ["Voided", "No-show"]),
        ("Storno", [""], ["storniert"]),
        ("Storniert", ["nein"], ["ja"]),
        ("is_deleted", ["0"], ["1"]),
        ("cancelled_on", [""], [f"2024-03-{day:02}" for day in range(1, 29)]),
        ("Valid", ["Y"], ["N"]),
        ("record_status", ["A"], ["X"]),
        ("Booking status", ["Complete", "Active"], ["Withdrawn"]),
        ("ADT_STATUS_C", ["3"], ["6"]),
        ("RecordState", ["A"], ["X"]),
        ("is_active", ["1"], ["0"]),
        ("del_flag", ["N"], ["Y"]),
        ("Estado", ["Activo"], ["Anulado"]),
        ("state", ["DISCH"], ["CANC"]),
        ("Referral outcome", ["Accepted"], ["Refused"]),
        ("Patient class", ["Inpatient"], ["Outpatient", "Ward attender"]),
        ("Discharge reason", ["Home", "Died"], ["Cancelled admission"]),
    ],
)
def test_rows_that_are_no_stays(export, header, real, void):
    own = export()
    ghosts = own.table[::9].assign(**{CAME: own.table[CAME] - DAY})
    ghosts = ghosts.dropna().assign(**{header: lambda rows: own.rng.choice(void, len(rows))})
    own.table = pd.concat([own.table.assign(**{header: own._choice(*real)}), ghosts])
    assert "where" in own.settle()["reading"]


@pytest.mark.parametrize("timed", [True, False])
@pytest.mark.parametrize(
    "header", ["Time of death", "expired_dt", "Moved to surgical ward", "Zork"]
)
def test_a_stay_that_ends_before_its_record_is_closed(export, header, timed):
    own = export(timed=timed)
    early = own._some(0.1)
    own.table[header] = own.table[LEFT].where(early)
    own.table[LEFT] += DAY * 12 * early
    own.settle()


@pytest.mark.parametrize(
    "header, per_day",
    [
        ("ICU days", 1),
        ("cot_nights", 1),
        ("Hours on NNU", 24),
        ("Zork", 1),
        ("ICU duration", 24),
        ("CC time", 1440),
    ],
)
def test_days_in_the_unit_beside_the_hospitals_dates(export, header, per_day):
    own = export(timed=False)
    own.table[header] = (own.table[LEFT] - own.table[CAME]).dt.days * per_day
    own.table[LEFT] += DAY * own.rng.integers(0, 12, len(own.table))
    assert own.settle()


@pytest.mark.parametrize("with_id", [True, False])
@pytest.mark.parametrize(
    "header, ours, others",
    [
        ("Care area", "NICU", ["Labour ward", "Postnatal ward"]),
        ("Specialty", "Neonatal critical care", ["Maternity"]),
        ("Unit", "PICU", ["ED", "Ward 4"]),
        ("dept_code", "410", ["120", "560"]),
        ("Zork", "Blue", ["Green"]),
    ],
)
def test_moves_through_a_whole_hospital(export, header, ours, others, with_id):
    own = export()
    own.ids() if with_id or ours in ("410", "Blue") else None
    after = own.table.dropna().assign(**{CAME: own.table[LEFT], LEFT: own.table[LEFT] + 3 * DAY})
    after = after[after[LEFT] < own.table[LEFT].max()]
    after[header] = own.rng.choice(others, len(after))
    own.table = pd.concat([own.table.assign(**{header: ours}), after])
    assert own.settle()["reading"]["where"] == {header: [ours]}


def test_a_flag_for_the_units_rows_and_sites_that_are_wards(export):
    own = export(sites=("NICU",))
    others = own.table[::2].assign(**{CAME: own.table[CAME] - DAY})
    own.table, ours = pd.concat([own.table, others.assign(site="Postnatal ward")]), own.table
    assert own.settle()
    own.table = pd.concat([ours.assign(in_nicu="Y"), others.assign(in_nicu="N")])
    assert own.settle()


def with_spare_columns(own):
    size, came, left = len(own.table), own.table[CAME], own.table[LEFT]
    days = (left - came).dt.days
    spare = {
        "Row": range(size),
        "Surname": [f"Name{n}" for n in range(size)],
        "DOB": (came - DAY).dt.normalize(),
        "EDD": (came + 9 * DAY).dt.normalize(),
        "Sex": own._choice("M", "F"),
        "Inborn": own._choice("Y", "N"),
        "Primary diagnosis": own._choice("RDS", "Sepsis", "Jaundice"),
        "Mode of delivery": own._choice("Vaginal", "Caesarean"),
        "Consultant": own._choice("Smith", "Okafor"),
        "Admission source": own._choice("Labour ward", "Theatre", "Other NICU"),
        "Discharge destination": own._choice("Home", "Ward", "PICU"),
        "Status": np.where(left.isna(), "Inpatient", "Discharged"),
        "Apgar 5": own.rng.integers(1, 11, size),
        "Ventilation days": days // 3,
        "Length of stay": days,
        "Total charges": days * 3100 + own.rng.integers(0, 900, size),
        "Postcode": [f"AB{n % 40} {n % 9}XY" for n in range(size)],
        "Cot": own.cots(),
        "Financial year": np.where(came < "2024-04", "2023/24", "2024/25"),
        "Extracted": pd.Timestamp("2024-07-02"),
    }
    own.table = own.table.assign(**spare)
    return list(spare)


@pytest.mark.parametrize("sites", [(), ("North", "South")])
@pytest.mark.parametrize("timed", [True, False])
def test_an_everyday_export_asks_nothing_and_lists_what_was_not_used(export, sites, timed):
    own = export(sites=sites, timed=timed, twins=0.08)
    spare = with_spare_columns(own)
    unused = dict(own.check().understood)["Columns not used"].split(", ")
    assert unused == [header for header in spare if header != "Length of stay"]


def test_one_stop_has_every_question_and_shows_no_id_or_name(export, advice):
    own = export()
    own.ids()
    with_spare_columns(own)
    own.table["Zork"] = own.table.pop("Surname")
    own.table["State"] = "Done"
    own.table = pd.concat([own.table, own.table[:30].assign(State="Cancelled")])
    own.table = own.table.drop(columns="Length of stay")
    own.rename(admission_date="Came in at", discharge_date="Left us", site="Which ward")
    with pytest.raises(nc.InputError) as stop:
        own.read(columns={"ignore": "Row"})
    assert all(header in str(stop.value) for header in own.table)
    assert not any(private in str(stop.value) for private in ("SYN0", "Name1", "Okafor", "AB1"))
    block = advice.block(stop.value)
    own.check(**block)


def test_where_keeps_rows_by_value_and_names_a_slip(export):
    own = export()
    own.table["Area code"], own.truth = np.arange(len(own.table)) % 3 * 1.0, own.truth[1::3]
    read = own.check(where={"area_code": 1})
    assert sum(read.adjustments.values()) == len(own.table) - len(own.truth)
    with pytest.raises(nc.InputError, match='Area code.*"7".*1.0'):
        own.read(where={"Area code": [1, 7]})
    with pytest.raises(nc.InputError, match='Did you mean "Area code"'):
        own.read(where={"Aera code": 1})


def test_kept_columns_stay_with_their_stays_through_joining(export):
    own = export()
    own.ids()
    own.table["Diagnosis"] = own.table["patient_id"].str[-1].replace("0", "")
    want = own.table.set_index(CAME)["Diagnosis"].replace("", None)
    middle = (own.table[CAME] + (own.table[LEFT] - own.table[CAME]) / 2).dt.floor("min")
    first = own.table.assign(**{LEFT: middle}, Diagnosis="").dropna()
    own.table = pd.concat([first, own.table.assign(**{CAME: middle.fillna(own.table[CAME])})])
    stays = own.check(columns={"keep": "diagnosis"}).stays
    assert stays["diagnosis"].tolist() == want[stays["admitted"]].tolist()
    with pytest.raises(nc.InputError, match="columns.keep.*no column"):
        own.read(columns={"keep": "Zork"})
    with pytest.raises(ValueError, match="nicucap makes"):
        Columns(keep="reason")


def test_a_stay_whose_end_cannot_be_read_is_still_an_admission(export):
    own = export(rate=6)
    clean = own.read().stays
    spoilt = own._some(0.08) & own.table[LEFT].notna()
    own.table[LEFT] = own.table[LEFT].astype(object).mask(spoilt, "see notes")
    read = own.read()
    assert sorted(read.stays["admitted"]) == sorted(clean["admitted"]) and read.set_aside.empty
    assert read.stays["los"].sum() == pytest.approx(clean["los"].sum(), rel=0.02)
    assert read.doubts and read.stays["discharged"].max() == clean["discharged"].max()


def test_an_empty_discharge_column_is_called_empty(export):
    own = export()
    own.table[LEFT] = ""
    with pytest.raises(nc.InputError, match="discharge_date.* is empty"):
        own.read()


def test_a_dataframe_is_read_and_checked_as_its_file_is(export):
    own = export()
    own.ids()
    frame, file = nc.read_extract(own.table.set_index("patient_id")), own.read()
    pd.testing.assert_frame_equal(frame.stays, file.stays)
    assert frame.windows == file.windows
    with pytest.raises(nc.InputError, match="Negative stay"):
        nc.read_extract(own.table, Columns(admitted=LEFT, discharged=CAME), Reading())
