"""Which column is an id, and which rows are repeats."""

import numpy as np
import pandas as pd
import pytest

DATES = ["admission_date", "discharge_date"]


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
