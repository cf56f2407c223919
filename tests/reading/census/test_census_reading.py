import json

import numpy as np
import pandas as pd
import pytest

import nicucap as nc
from nicucap.parameters.census import CensusColumns
from nicucap.parameters.extract import Reading
from nicucap.parameters.load import load_parameters
from nicucap.reading.check import run_check
from nicucap.reading.counts import slips

DATES = pd.date_range("2023-01-01", periods=90)
COUNTS = 12 + np.rint(3 * np.sin(np.arange(90) / 4)).astype(int)


@pytest.fixture
def rows():
    return pd.DataFrame({"site": "North", "date": DATES, "occupied": COUNTS, "available": 16})


@pytest.fixture
def read(tmp_path):
    def read(table, columns=None, **reading):
        path = tmp_path / "census.csv"
        path.write_text(table if isinstance(table, str) else table.to_csv(index=False), "utf-8")
        return nc.read_census([path], CensusColumns(**columns or {}), Reading(**reading))

    return read


def assert_whole(census):
    assert census.days["date"].tolist() == DATES.tolist()
    assert census.days["census"].tolist() == COUNTS.tolist()
    assert (census.days["beds"] == 16).all()
    assert census.set_aside.empty


@pytest.mark.parametrize(
    "headers",
    [
        ("site", "date", "census", "beds"),
        ("Trust name", "Census Date", "Occupied cots", "Total cots"),
        ("Unit", "Day", "MidnightCensus", "Staffed beds"),
        ("Hospital", "Report date", "Babies", "Capacity"),
    ],
)
def test_usual_headers_need_no_mapping(rows, read, headers):
    extra = {"Occupancy rate": 0.8, "Admissions": 2, "Beds closed": 1}
    assert_whole(read(rows.set_axis(headers, axis=1).assign(**extra)))


@pytest.mark.parametrize("form", ["%d/%m/%Y", "%m/%d/%y", "%d %b %Y", "%Y-%m-%d 08:00"])
def test_titles_totals_and_any_order_of_dates(rows, read, form):
    body = rows[::-1].to_csv(index=False, sep=";", date_format=form)
    assert_whole(read(f"Daily bed state\n\n{body}Total;;1080;1440\nSource: ward returns\n"))


def test_workbooks_and_parquet(rows, tmp_path):
    rows[:40].to_excel(tmp_path / "a.xlsx", index=False, startrow=2)
    rows[30:].to_parquet(tmp_path / "b.parquet")
    files = [tmp_path / "a.xlsx", tmp_path / "b.parquet"]
    census = nc.read_census(files, CensusColumns(), Reading())
    assert_whole(census)
    assert census.adjustments == {"Repeated rows dropped": 10}


def test_hidden_rows_follow_the_key(rows, tmp_path):
    with pd.ExcelWriter(tmp_path / "a.xlsx", engine="openpyxl") as book:
        rows.to_excel(book, index=False)
        book.sheets["Sheet1"].row_dimensions.group(2, 11, hidden=True)
    for choice, days in [("read", 90), ("skip", 80)]:
        census = nc.read_census([tmp_path / "a.xlsx"], CensusColumns(), Reading(hidden_rows=choice))
        assert len(census.days) == days


@pytest.mark.parametrize(("second", "sites"), [(0, ["North", "South"]), (90, ["Unit"])])
def test_files_without_a_site_column(rows, tmp_path, second, sites):
    files = [tmp_path / "North.csv", tmp_path / "South.csv"]
    for file, shift in zip(files, (0, second), strict=True):
        own = rows.drop(columns="site").assign(date=DATES + pd.Timedelta(days=shift))
        own.to_csv(file, index=False)
    census = nc.read_census(files, CensusColumns(), Reading(same_sites={}))
    assert (census.sites, len(census.days)) == (sites, 180)


def test_empty_beds_are_added_to_the_occupied(rows, read):
    assert_whole(read(rows.assign(available=16 - COUNTS).rename(columns={"available": "Empty"})))


def test_available_beds_that_fall_as_the_census_rises_are_a_question(rows, read, advice):
    rows["available"] = 16 - COUNTS
    with pytest.raises(nc.InputError) as stop:
        read(rows)
    assert_whole(read(rows, advice.block(stop.value)["census_columns"]))
    rows["Total beds"] = 16
    with pytest.raises(nc.InputError) as stop:
        read(rows)
    assert_whole(read(rows, advice.offers(stop.value)[1]["census_columns"]))


def test_the_count_nearest_midnight_is_used(rows, read):
    noon = rows.assign(date=DATES + pd.Timedelta(hours=12), occupied=COUNTS + 1)
    assert_whole(read(pd.concat([noon, rows])))


def test_rival_columns_are_settled_by_a_key(rows, read):
    rows["Census"] = COUNTS + 1
    with pytest.raises(nc.InputError, match="occupied: Census"):
        read(rows)
    assert_whole(read(rows, {"occupied": "Occupied"}))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda rows: rows.assign(occupied=COUNTS + 0.4), "not an average"),
        (lambda rows: pd.concat([rows, rows.assign(occupied=3)]), "add them up first"),
        (lambda rows: rows.drop(columns="occupied"), "census_columns.occupied"),
        (lambda rows: rows[:12].assign(date=DATES[:12].strftime("%d/%m/%Y")), "date_order"),
    ],
)
def test_it_stops_rather_than_guess(rows, read, change, message):
    with pytest.raises(nc.InputError, match=message):
        read(change(rows))


def test_slips_are_set_aside_with_their_rows(rows, read):
    rows.loc[5, ["occupied", "available"]] = 0
    rows.loc[20:23, "occupied"] = 0
    rows.loc[40, "occupied"] = 121
    rows.loc[50, ["occupied", "available"]] = 24, 32
    rows.loc[60, "date"] = pd.Timestamp("2032-03-02")
    rows.loc[82, ["occupied", "available"]] = 17
    census = read(rows)
    found = dict(zip(census.set_aside["row"] - 2, census.set_aside["reason"], strict=True))
    others = {5: slips.NO_RETURN, 40: slips.SPIKE, 50: slips.BEDS_SLIP, 60: slips.STRAY}
    assert found == dict.fromkeys(range(20, 24), slips.EMPTY) | others
    assert (census.days["beds"] == 16).all()


@pytest.mark.parametrize("mean", [0.3, 2, 10, 80])
def test_true_counts_are_kept_even_if_days_are_independent(mean):
    counts = np.random.default_rng(1).poisson(mean, 2000)
    dates = pd.date_range("2018-01-01", periods=2000)
    days = pd.DataFrame({"date": dates, "occupied": counts, "available": np.nan})
    assert (slips.find_slips(days) != "").mean() < 0.003


def test_a_lasting_change_of_beds_is_kept(rows, read):
    rows.loc[45:, ["occupied", "available"]] *= 2
    assert read(rows).days["beds"].tolist() == [16] * 45 + [32] * 45


def test_returns_that_stop_are_doubted(rows, read):
    rows.loc[58:, ["occupied", "available"]] = 0
    [doubt] = read(rows).doubts
    assert (doubt.site, doubt.reach) == ("North", 1)


@pytest.mark.slow
def test_check_of_the_english_returns(shared):
    params = load_parameters(None, census=[shared / "data" / "nhs_neonatal_census.csv"])
    summary = json.loads(run_check(params, as_json=True))
    assert len(summary["sites"]) == 62
    assert sum(site["days"] + site["set_aside"] for site in summary["sites"]) == 17_604
    assert "No return that day" in run_check(params, as_json=False)
