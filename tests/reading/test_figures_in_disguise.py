"""Lengths, counts and rows that look plain, and would give a wrong need if taken as they stand."""

import numpy as np
import pandas as pd
import pytest
import xlsxwriter

import nicucap as nc
from nicucap.parameters.census import CensusColumns
from nicucap.parameters.extract import Reading
from nicucap.reading.questions import QuestionsError

CAME, LEFT = "admission_date", "discharge_date"


@pytest.fixture
def lengths():
    """Stays with a long tail, in whole days."""
    rng = np.random.default_rng(3)
    came = pd.Timestamp("2021-01-01") + pd.to_timedelta(np.sort(rng.integers(0, 900, 1200)), "D")
    return pd.DataFrame({CAME: came, "LOS": np.ceil(rng.lognormal(2, 0.9, 1200)).astype(int)})


@pytest.fixture
def counts(desk):
    """A unit's midnight census."""
    dates = pd.date_range("2021-03-01", periods=500)
    came, left = (np.sort(desk.stays[own].dropna()).searchsorted(dates) for own in (CAME, LEFT))
    return pd.DataFrame({"date": dates, "occupied": came - left})


def extract_after(days, came, left):
    """Stays that begin and end so many days in, as an extract taken after `days` has them."""
    times = np.datetime64("2021-01-01") + (np.array([came, left]) * 1440).astype("m8[m]")
    return pd.DataFrame({CAME: times[0], LEFT: pd.Series(times[1]).where(left < days)})


def first_answer(advice, read):
    with pytest.raises(QuestionsError) as stop:
        read()
    return advice.offers(stop.value)[0]


@pytest.mark.parametrize("cap", [30, "30+", ">30", ">= 30"])
def test_lengths_with_a_cap_are_asked_about(lengths, cap):
    capped = lengths.assign(LOS=lengths["LOS"].astype(object).where(lengths["LOS"] < 30, cap))
    with pytest.raises(QuestionsError, match=f"{(lengths['LOS'] >= 30).sum()} stays last 30 days"):
        nc.read_extract(capped)
    stays = nc.read_extract(capped, reading=Reading(longest_stay_days=730)).stays
    assert stays["los"].sum() == lengths["LOS"].clip(upper=30).sum()


@pytest.mark.parametrize("seed", range(8))
def test_the_longest_of_real_stays_are_no_cap(lengths, seed):
    lengths["LOS"] = np.random.default_rng(seed).geometric([0.05, 0.7][seed % 2], len(lengths))
    assert len(nc.read_extract(lengths).stays) == len(lengths)


@pytest.mark.parametrize("code", [666, 999])
def test_a_code_for_an_unknown_length_is_still_an_admission(lengths, advice, code):
    coded = lengths.assign(LOS=lengths["LOS"].mask(lengths.index % 25 == 0, code))
    keys = first_answer(advice, lambda: nc.read_extract(coded))["reading"] if code < 730 else {}
    stays = nc.read_extract(coded, reading=Reading(**keys)).stays
    assert len(stays) == len(lengths)
    assert stays["los"].mean() == pytest.approx(lengths["LOS"].mean(), rel=0.03)


def test_a_code_of_99_among_longer_stays_is_an_unknown_length(lengths):
    lengths.loc[[1, 2], "LOS"] = [99, 140]
    assert nc.read_extract(lengths).stays["los"].sum() == lengths["LOS"].sum()
    stays = nc.read_extract(
        lengths.assign(LOS=lengths["LOS"].mask(lengths.index % 25 == 0, 99))
    ).stays
    assert len(stays) == len(lengths)
    assert stays["los"].mean() == pytest.approx(lengths["LOS"].mean(), rel=0.03)


@pytest.mark.parametrize("units", [["weeks"], ["hours"], ["days", "days", "hours"]])
def test_a_column_that_gives_the_unit_of_length_is_not_passed_over(lengths, units):
    with pytest.raises(QuestionsError, match="names no unit"):
        nc.read_extract(lengths.assign(los_unit=np.resize(units, len(lengths))))


def test_many_discharges_left_blank_are_still_admissions(desk):
    stays = desk.stays.assign(site="A")
    stays.loc[5::15, LEFT] = pd.NaT
    extract, clean = desk.read(stays), desk.read(desk.stays)
    assert len(extract.stays) == len(stays) and extract.set_aside.empty
    assert extract.stays["los"].sum() == pytest.approx(clean.stays["los"].sum(), rel=0.02)


@pytest.mark.parametrize("days", [500, 1100])
def test_lost_discharges_leave_the_last_census_as_it_was(days):
    """With a long tail, a recent stay that lost its discharge looks like one who is still in."""
    still_in, load = [], []
    for seed in range(8):
        rng = np.random.default_rng(seed)
        came = np.sort(rng.uniform(0, days, 4 * days))
        left = came + rng.lognormal(1.8, 1, len(came)).clip(max=150)
        stays = extract_after(days, came, left)
        faulty = stays.assign(**{LEFT: stays[LEFT].mask(rng.random(len(stays)) < 0.07)})
        found = [nc.read_extract(own).stays for own in (faulty, stays)]
        assert len(found[0]) == len(stays)
        still_in.append([own["discharged"].isna().sum() for own in found])
        load.append([own["los"].sum() for own in found])
    # The draws move one file's count by 9%. Left open, the lost stays would double it.
    assert np.divide(*np.sum(still_in, axis=0)) == pytest.approx(1, abs=0.1)
    assert np.divide(*np.sum(load, axis=0)) == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize("days", [56, 70, 90, 200])
def test_long_stays_in_a_short_extract_are_still_in(days):
    rng = np.random.default_rng(days)
    came, preterm = np.sort(rng.uniform(0, days, 6 * days)), rng.random(6 * days) < 0.12
    left = came + np.where(preterm, rng.normal(95, 15, len(came)), rng.gamma(2, 2.5, len(came)))
    stays = extract_after(days, came, left)
    assert nc.read_extract(stays).stays["discharged"].isna().sum() == (left >= days).sum()


@pytest.mark.parametrize("header", ["Count", "n", "Number of babies"])
def test_rows_that_each_stand_for_several_patients(lengths, header):
    grouped = lengths.value_counts().sort_index().reset_index(name=header)
    with pytest.raises(QuestionsError, match=f'"{header}" is not used'):
        nc.read_extract(grouped)
    each = grouped.loc[grouped.index.repeat(grouped.pop(header))]
    assert nc.read_extract(each).stays.equals(nc.read_extract(lengths).stays)


def test_rows_hidden_by_hand_are_asked_about(desk):
    with xlsxwriter.Workbook(file := desk.folder / "hidden.xlsx") as book:
        sheet = book.add_worksheet()
        for at, row in enumerate(desk.rows()):
            sheet.write_row(at, 0, row)
            sheet.set_row(at, options={"hidden": at % 10 == 1})
    with pytest.raises(QuestionsError, match="90 of the 900"):
        desk.read(file)
    assert [len(desk.read(file, hidden_rows=way).stays) for way in ("read", "skip")] == [900, 810]


@pytest.mark.parametrize(
    "one, other, sites",
    [
        ("St. Mary's", "St Marys", 1),
        ("Site 01", "Site 1", 1),
        ("North-East", "North East", 1),
        ("Ward 1.1", "Ward 11", 2),
        ("Site 10", "Site 1", 2),
        ("NICU+", "NICU", 2),
        ("-1", "1", 2),
    ],
)
def test_a_site_is_one_whatever_its_punctuation(desk, one, other, sites):
    stays = desk.read(desk.stays.assign(site=np.resize([one, one, other], 900))).stays
    assert (len(stays), stays["site"].nunique()) == (900, sites)


@pytest.mark.parametrize("header", ["overflow", "Surge beds occupied", "Outliers"])
def test_patients_beyond_the_beds_in_a_column_of_their_own(counts, advice, header):
    beds = int(counts["occupied"].median())
    parts = counts.assign(occupied=counts["occupied"].clip(upper=beds), beds=beds)
    parts[header] = counts["occupied"] - parts["occupied"]
    keys = first_answer(advice, lambda: nc.read_census(parts))["census_columns"]
    days = nc.read_census(parts, CensusColumns(**keys)).days
    assert days["census"].tolist() == counts["occupied"].tolist()


@pytest.mark.parametrize("real, void", [("Actual", "Forecast"), ("Final", "Invalid")])
def test_counts_that_are_marked_as_unreal(counts, advice, real, void):
    marked = counts.assign(status=np.where(counts.index < 400, real, void))
    keys = first_answer(advice, lambda: nc.read_census(marked))["reading"]
    assert len(nc.read_census(marked, reading=Reading(**keys)).days) == 400


def test_a_count_of_cancelled_operations_is_no_status(counts):
    counts["Urgent operations cancelled"] = np.arange(500) % 7 // 5
    assert len(nc.read_census(counts).days) == 500


def test_a_running_total_is_no_census(counts):
    admitted = pd.Series(np.random.default_rng(0).poisson(1.5, 500))
    with pytest.raises(nc.InputError, match="running sum"):
        nc.read_census(counts.assign(occupied=admitted.groupby(counts["date"].dt.year).cumsum()))
