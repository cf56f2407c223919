"""Births tables in the shapes that statistics offices publish. The figures are made up."""

import calendar

import pandas as pd
import pytest

from nicucap.core.errors import InputError
from nicucap.parameters.load import input_files, load_parameters
from nicucap.parameters.schema import Parameters
from nicucap.reading.births import read_births

AREAS = {f"Area {number}": 100 + number for number in range(1, 31)}
YEARS = range(2015, 2024)


def monthly(area, year, month):
    return AREAS[area] + 2 * (year - 2015) + month


def yearly(area):
    return {year: sum(monthly(area, year, month) for month in range(1, 13)) for year in YEARS}


def long_form():
    """Thirty areas by month, ending with five months of 2024."""
    months = [(y, m) for y in range(2015, 2025) for m in range(1, 13)][:-7]
    rows = [(area, y, m, monthly(area, y, m)) for area in AREAS for y, m in months]
    return pd.DataFrame(rows, columns=["Area", "Year", "Month", "Births"])


@pytest.fixture
def read(tmp_path):
    def read(text, keys="", name="b.csv"):
        if text is not None:
            (tmp_path / name).write_text(text, encoding="utf-8")
        (tmp_path / "p.yml").write_text(f"births: {{file: {name}, {keys}}}", encoding="utf-8")
        params = load_parameters(tmp_path / "p.yml")
        assert input_files(params) == [tmp_path / name]
        params = Parameters.model_validate_json(params.model_dump_json(by_alias=True))
        return read_births(params.births).set_index("year")["births"].to_dict()

    return read


@pytest.mark.parametrize(
    "period",
    [
        None,
        lambda y, m: f"{y}-{m:02}",
        lambda y, m: f"{y}-{m:02}-01",
        lambda y, m: f"{y}M{m:02}",
        lambda y, m: f"{calendar.month_abbr[m]} {y}",
        lambda y, m: f"01/{m:02}/{y}",
        lambda y, m: f"{y}/{m:02}/01 00:00",
        lambda y, m: f"1 {calendar.month_abbr[m]} {y}",
        lambda y, m: f"{calendar.month_name[m]} 1, {y}",
    ],
)
def test_months_are_added_up_and_a_part_year_is_dropped(read, period):
    table = long_form()
    if period:
        table.insert(0, "REF_DATE", list(map(period, table.pop("Year"), table.pop("Month"))))
    assert read(table.to_csv(index=False), "rows: {area: area 27}") == yearly("Area 27")


def test_a_years_own_total_is_not_added_to_its_months(read):
    table = long_form()
    totals = table.groupby(["Area", "Year"], as_index=False)["Births"].sum().assign(Month="Total")
    text = pd.concat([table, totals]).to_csv(index=False)
    assert read(text, "rows: {Area: Area 3}") == yearly("Area 3")


def test_an_area_spelt_in_two_ways_is_one(read):
    table = long_form()
    table.loc[::5, "Area"] = table["Area"].str.upper().str.replace(" ", "\xa0")
    assert read(table.to_csv(index=False), "rows: {Area: Area 3}") == yearly("Area 3")


def test_unquoted_thousands_under_years_across(read):
    with pytest.raises(InputError, match="row 2 has more cells"):
        read("Year,2021,2022\nBirths,15,200,14,980")


def test_areas_are_added_up(read):
    both = {year: yearly("Area 1")[year] + yearly("Area 30")[year] for year in YEARS}
    assert read(long_form().to_csv(index=False), "rows: {Area: [Area 1, Area 30]}") == both


def test_a_long_table_is_read_to_its_end(read):
    rows = [f"{year},{month},100" for year in range(1990, 2024) for month in range(1, 13)]
    births = read("\n".join(["year,month,births", *rows]))
    assert births == dict.fromkeys(range(1990, 2024), 1200)


def test_years_across_and_more_areas_than_years(read):
    # Counts near 2,000 look like years.
    counts = [1800 + 37 * n % 300 for n in range(300)]
    rows = [f"E{n:05},Place {n},{c},{c + 10},{c + 20}" for n, c in enumerate(counts)]
    text = "\n".join(["Live births by area", "", "Code,Name,2021,2022,2023 [note 1]", *rows])
    assert read(text, "rows: {Name: Place 250}") == {2021: 2050, 2022: 2060, 2023: 2070}


def test_years_across_and_a_row_for_each_figure(read):
    text = "Measure,2021,2022\nLive births,900,910\nBirths at home,20,22\nStillbirths,4,3"
    for keys in ("column: Live births", "rows: {Measure: Live births}"):
        assert read(text, keys) == {2021: 900, 2022: 910}


def test_a_sheet_and_columns_of_a_workbook(read, tmp_path):
    table = pd.DataFrame({"Year": [2023, 2022], "Male births [note 2]": [510, 520]})
    table["Female births"] = [490, 500]
    with pd.ExcelWriter(tmp_path / "b.xlsx") as book:
        table.assign(**{"Female births": 7}).to_excel(book, sheet_name="Table 1", index=False)
        table.to_excel(book, sheet_name="Table 2", index=False, startrow=4)
    with pytest.raises(InputError, match="Table 1, Table 2. Name one"):
        read(None, name="b.xlsx")
    with pytest.raises(InputError, match="Female births. Name it"):
        read(None, "sheet: Table 2", "b.xlsx")
    keys = "sheet: Table 2, column: [Male births, Female births]"
    assert read(None, keys, "b.xlsx") == {2022: 1020, 2023: 1000}


@pytest.mark.parametrize(
    "keys, message",
    [
        ("", "rows: {Area: Area 1}"),
        ("rows: {Area: Nowhere}", 'no "Nowhere". It has: Area 1'),
        ("rows: {Region: Area 1}", 'no "Region". It has: Area, Year'),
        ("rows: {Area: Area 1}, column: Deaths", 'no "Deaths"'),
        ("rows: {Area: Area 1, Month: 3}", "it has 1 for a year"),
        ("colum: Births", "`births.colum` is not a known key. Did you mean `column`"),
    ],
)
def test_a_wrong_choice_says_what_there_is(read, keys, message):
    with pytest.raises(InputError, match=message):
        read(long_form().to_csv(index=False), keys)


@pytest.mark.parametrize(
    "given, queried",
    [
        ({2021: 9000, 2022: 9100, 2023: 4400}, [2023]),
        ({2022: 9000, 2023: 7600, 2026: 9100}, [2023]),
        ({2021: 9000, 2022: 8600, 2023: 8100}, []),
        ({2021: 9000, 2022: 7000, 2023: 7000}, []),
        ({2021: 300, 2022: 310, 2023: 265}, []),
        ({2023: 9000, 2030: 7000}, []),
    ],
)
def test_only_a_lone_sharp_fall_is_taken_for_a_year_to_date(given, queried):
    births = read_births(given).set_index("year")
    assert [year for year in given if births.loc[year, "births"] != given[year]] == queried
    assert all(births.loc[year, "part_year"] == given[year] for year in queried)


def test_titles_and_a_column_of_row_numbers_are_not_taken_for_the_table(read):
    text = "Births by year, Vale\nRelease date,1 March 2024\n\n"
    text += "Number,Jahr,Geburten\n1,2021,900\n2,2022,910"
    with pytest.raises(InputError, match="Number, Geburten. Name it"):
        read(text)
    assert read(text, "column: Geburten") == {2021: 900, 2022: 910}
