"""Which column is an id, and which rows are repeats."""

import numpy as np
import pandas as pd
import pytest

DATES = ["admission_date", "discharge_date"]


@pytest.mark.parametrize("header", ["BadgerID", "Zork"])
@pytest.mark.parametrize("fault", ["repeats", "detail_rows"])
def test_an_id_under_an_unusual_header_is_a_question(export, header, fault):
    own = export(timed=False, twins=0.05)
    own.measurements()
    getattr(own, fault)()
    own.rename(patient_id=header, weight="Blip")
    assert not own.settle() or header == "Zork"


def test_what_twins_share_is_never_taken_for_an_id(export):
    own = export(twins=0.15)
    own.table["Zork"] = own.table["admission_date"].factorize()[0] + 1000
    assert own.settle()
    own.rename(Zork="Mother's number")
    assert own.check().doubts == ()


@pytest.mark.parametrize("sign", ["none", "minutes apart", "weights"])
def test_twins_under_their_mothers_id_are_a_question(export, sign):
    own = export(twins=0.12)
    own.table["MRN"] = own.table["admission_date"].factorize()[0] + 1000
    second = own.table["MRN"].duplicated()
    for table in (own.table, own.truth) if sign == "minutes apart" else ():
        table.loc[second, "admission_date"] += pd.Timedelta(minutes=9)
    if sign == "weights":
        own.table["Birth weight"] = 2000 + 150 * second
    twins, repeats = own.offers()
    stays = (own.check(**twins) if sign == "none" else own.follow()).stays
    assert stays["patient"].is_unique
    assert len(own.read(**repeats).stays) == (~second).sum()


@pytest.mark.parametrize("copies, weighed", [(3, False), (2, True)])
def test_repeats_are_told_from_twins_by_their_number_or_weight(export, copies, weighed):
    own = export()
    own.ids()
    if weighed:
        own.table["Birth weight"] = own.rng.integers(500, 4500, len(own.table))
    again = own.table.index % (6 * copies - 6) == 0
    own.table = own.table.loc[own.table.index.repeat(np.where(again, copies, 1))]
    assert own.check().doubts == ()


def test_two_ids_are_rivals_only_if_they_disagree(export):
    own = export()
    own.repeats()
    own.table["NHS number"] = own.table["patient_id"].str.replace("SYN", "9").where(own._some(0.9))
    own.check()
    own.table["NHS number"] = np.arange(len(own.table)) + 9000
    assert own.settle() == {"columns": {"patient": "patient_id"}}


@pytest.mark.parametrize("header", ["Bed", "Location"])
def test_a_cot_is_neither_an_id_nor_a_site(export, header):
    own = export(sites=(), rate=4, timed=False)
    own.table[header] = [f"NICU-{cot}" for cot in own.cots()]
    assert bool(own.settle()) == (header == "Location")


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
