"""Cells as they come out of each kind of file, and the limits on its size."""

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlsxwriter
import xlwt

from nicucap.core.errors import InputError
from nicucap.parameters.text import encoding_of
from nicucap.reading.load.files import open_sheets
from nicucap.reading.values.cells import as_cells
from nicucap.reading.values.dates import is_date, read_dates


def cells(source):
    [sheet] = open_sheets(source)
    return dict(zip(sheet.head[0], sheet.under(0)[0].T.to_numpy().tolist(), strict=True))


def kinds(texts):
    blank, dated = read_dates(as_cells(texts))["blank"], is_date(as_cells(texts))
    return np.select([blank, dated], ["blank", "date"], "unreadable").tolist()


@pytest.mark.parametrize(
    "name",
    [
        "Tromsø",
        "Genève",
        "Coruña",
        "Århus",
        "São João",
        "St Mary’s",
        "Nîmes",
        "Málaga",
        "Crèche",
    ],
)
@pytest.mark.parametrize("encoding", ["cp1252", "utf-8"])
def test_one_western_name_is_not_garbled(desk, name, encoding):
    table = desk.text(desk.rows(desk.stays.replace({"Sainte-Thérèse": name})), encoding=encoding)
    assert name in cells(table)["site"]
    data = f"admissions: a.csv\nbeds:\n  {name}: 12\n".encode(encoding)
    assert name in data.decode(encoding_of(data))


def test_an_accent_on_the_last_line_of_a_long_file(tmp_path):
    text = "site,day\n" + "North,2021-01-01\n" * 30_000 + "Hôpital,2021-01-02"
    (tmp_path / "a.csv").write_bytes(text.encode("cp1252"))
    assert cells(tmp_path / "a.csv")["site"][-1] == "Hôpital"


def test_a_frame_of_any_types():
    times = pd.to_datetime(["2021-07-01 14:30", None])
    frame = pd.DataFrame(
        {
            "code": [2.0, None],
            "when": times,
            "zoned": times.tz_localize("Europe/London"),
            "stay": pd.to_timedelta(["36h", None]),
            "kind": pd.Categorical(["a", None]),
            7: [1, " x "],
        },
        index=pd.Index(["007", "008"], name="id"),
    )
    assert cells(frame) == {
        "id": ["007", "008"],
        "code": ["2", ""],
        "when": ["2021-07-01 14:30:00", ""],
        "zoned": ["2021-07-01 14:30:00+01:00", ""],
        "stay": ["1 days 12:00:00", ""],
        "kind": ["a", ""],
        "7": ["1", "x"],
    }


def errors_workbook(file):
    with xlsxwriter.Workbook(file) as book:
        sheet = book.add_worksheet()
        sheet.write_column("C1", ["id", 1, 2, 3, 4, 5])
        sheet.write("D1", "left")
        sheet.write_formula("D2", "=NA()", None, "#N/A")
        sheet.write_formula("D3", "=1/0", None, "#DIV/0!")
        sheet.write_formula("D5", "=44000+1", None, 44001)
        sheet.set_row(5, options={"hidden": True})
    return file


ERROR_KINDS = ["unreadable", "unreadable", "blank", "date", "blank"]


def test_a_spreadsheets_errors_never_mean_still_in(tmp_path):
    left = cells(errors_workbook(tmp_path / "a.xlsx"))["left"]
    assert kinds(left) == ERROR_KINDS
    assert set(kinds(["#N/A", "#NULL!", "#WERT!", "####", "00:00.0"])) == {"unreadable"}


def test_errors_and_hidden_rows_in_the_old_format(tmp_path):
    book = xlwt.Workbook()
    sheet = book.add_sheet("Stays")
    for row, label in enumerate(["id", 1, 2, 3, 4, 5]):
        sheet.write(row, 2, label)
    sheet.write(0, 3, "left")
    sheet.row(1).set_cell_error(3, "#N/A!")
    sheet.row(2).set_cell_error(3, "#DIV/0!")
    sheet.write(4, 3, 44001)
    sheet.row(5).hidden = True
    book.save(tmp_path / "a.xls")
    assert kinds(cells(tmp_path / "a.xls")["left"]) == ERROR_KINDS
    assert next(open_sheets(tmp_path / "a.xls")).hidden == [6]


def test_a_formula_that_was_never_worked_out_is_not_blank(tmp_path):
    book = openpyxl.Workbook()
    for row in (["came", "left"], [44000, "=A2+3"], [44001, None]):
        book.active.append(row)
    book.save(tmp_path / "a.xlsx")
    left = cells(tmp_path / "a.xlsx")["left"]
    assert kinds(left) == ["unreadable", "blank"]


def test_a_stray_cell_in_the_last_corner_is_named(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "a.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write("A1", "site")
        sheet.write("XFD1048576", "x")
    with pytest.raises(InputError, match="XFD1048576"):
        cells(tmp_path / "a.xlsx")


@pytest.mark.parametrize(
    "content, message",
    [
        (b"\n" * 5_100_000 + b"a", "is empty"),
        (b"a\n" * 5_100_000, "5,000,000 rows"),
        (b"a," * 20_000, "16,384 columns"),
        (b"PK\x03\x04 cut short", "damaged"),
        (b"\xd0\xcf\x11\xe0 cut short", "damaged"),
        (b"PAR1 cut short", "damaged Parquet"),
        (b"<stata_dta> cut short", "damaged Stata"),
    ],
    ids=range(7),
)
def test_files_that_are_refused(tmp_path, content, message):
    (tmp_path / "a").write_bytes(content)
    with pytest.raises(InputError, match=message):
        cells(tmp_path / "a")
