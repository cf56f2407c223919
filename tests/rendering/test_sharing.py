"""Paths and stay-level rows are caught, and ordinary text and summaries are not."""

from html import unescape
from pathlib import Path

import pandas as pd
import pytest
from openpyxl import load_workbook

from nicucap.core.blocks import Text
from nicucap.core.plain_text import escaped
from nicucap.parameters.extract import Columns
from nicucap.rendering.sharing import Cleaner
from nicucap.rendering.stays import prints_stays

from .mock import code, printed, render
from .reading import joined

SCREEN = Cleaner(Path.cwd(), [], [])
COLUMNS = Columns(admitted="Entrée", patient="Dossier")
STAYS = pd.DataFrame(
    {
        "site": ["A", "A", "B"],
        "admitted": pd.to_datetime(["2021-03-01", "2021-03-04", "2021-03-09"]),
        "discharged": pd.to_datetime(["2021-03-05", "2021-03-06", None]),
        "los": [4.0, 2.0, 7.5],
    }
)
FOREIGN = pd.DataFrame({"Entrée": ["01/03/2021"], "Poids": [1200]})
TIMED = pd.DataFrame({"in": pd.to_datetime(["2021-03-01 04:10", "2021-03-02 17:45"])})
DAILY = pd.DataFrame({"date": pd.date_range("2021-03-01", periods=3), "admissions": [3, 0, 2]})
ROWS = [STAYS, STAYS[["site", "los"]], FOREIGN, TIMED, pd.DataFrame({"Dossier": [77], "g": [1]})]


@pytest.mark.parametrize(
    ("text", "scrubbed"),
    [
        ("Read /home/ann/data/stays.csv, then 3/4 of it.", "Read stays.csv, then 3/4 of it."),
        (r"From C:\Users\Ann Lee\My Data\stays.xlsx.", "From stays.xlsx."),
        (r"WindowsPath('C:/Users/ann/x.csv')", "WindowsPath('x.csv')"),
        (r"'C:\\Users\\ann\\x.csv'", "'x.csv'"),
        (r"On \\server\share\nicu\x.csv", "On x.csv"),
        ("In /Users/ann.lee", "In [folder]"),
        ("file:///mnt/a b/x.csv and ~/y/z.csv", "x.csv and z.csv"),
        (r'"C:\R&D\ann_lee\#1\my_stays.csv" is', '"my_stays.csv" is'),
        ("See /projects/my data/x.csv", "See x.csv"),
        ("/srv/x/a.csv and /srv/y/b.csv", "a.csv and b.csv"),
    ],
)
def test_paths_are_cut_to_the_files_name(text, scrubbed):
    assert SCREEN.scrub(text) == scrubbed
    assert unescape(SCREEN.scrub(escaped(text))) == scrubbed


@pytest.mark.parametrize(
    "text",
    [
        r"an /G_t/\infty queue",
        "3 /day/bed",
        "Mt/Gt/∞",
        "01/03/2021",
        "NICU / SCBU / HDU",
        "https://example.org/a/b",
        "and/or",
        "</b>",
    ],
)
def test_other_slashes_are_kept(text):
    assert SCREEN.scrub(text) == text


def test_a_sites_name_is_kept_whole_and_shields_no_path():
    cleaner = Cleaner(Path.cwd(), [], ["C", "/data/a"])
    assert cleaner.scrub(r"/data/a and C, in C:\Users\ann\x.csv") == "/data/a and C, in x.csv"


def test_a_known_folder_is_cut_whatever_its_name():
    folder = Path.cwd().parent / "a; b (c) d e f g h i j" / "run"
    assert Cleaner(Path.cwd(), [folder], []).scrub(f"In {folder / 'x.csv'}") == "In x.csv"


@pytest.mark.parametrize(
    "printout",
    [
        *(str(frame) for frame in ROWS),
        STAYS.to_csv(),
        STAYS.head(1).to_string(index=False),
        str(STAYS["los"]),
        str(STAYS["admitted"]),
        str(STAYS.iloc[0]),
        str(STAYS.iloc[0].to_dict()),
        str(next(STAYS.itertuples())),
        str(STAYS.to_numpy()),
        "patient_id: X1234",
    ],
)
def test_printed_stays_are_caught(printout):
    assert prints_stays(printout, COLUMNS)


@pytest.mark.parametrize(
    "printout",
    [
        str(DAILY),
        str(STAYS.groupby("site")["los"].mean()),
        str(STAYS["los"].describe()),
        str(STAYS.dtypes),
        "Patients admitted from 2021-03-01 to 2021-12-31: 412",
        "Mean stay per patient: 4.5",
    ],
)
def test_printed_summaries_are_kept(printout):
    assert not prints_stays(printout, COLUMNS)


def test_a_long_printout_is_cut_short(tmp_path):
    lines = "\n".join(f"line{number}" for number in range(1, 300))
    build, warnings = render(tmp_path, [("07", None, [code(printed(lines))])])
    assert "line200\n    …" in joined(build)
    assert len(warnings) == 1


def test_frames_of_stays_are_withheld_and_summaries_are_kept(tmp_path):
    by_site = STAYS.groupby("site")[["los"]].mean()
    cells = [code(frame) for frame in [*ROWS, DAILY, by_site, by_site.reset_index()]]
    columns = {"admitted": "Entrée", "patient": "Dossier"}
    build, warnings = render(tmp_path, [("07", None, cells)], columns=columns)
    assert [w.partition(":")[0] for w in warnings] == [f"07, cell {n}" for n in range(1, 6)]
    assert str(list(load_workbook(build / "results.xlsx")["Contents"].values)).count("07") == 6
    assert "2021-03-04" not in (build.parent / "report.ipynb").read_text(encoding="utf-8")


def test_a_path_in_a_sentence_is_cut_though_its_markdown_escapes_it(tmp_path):
    path = r"C:\Users\ann_lee\stays.csv"
    cells = [code(Text(f"Read {path}.", markdown=f"*Read* {escaped(path)}."))]
    source = joined(render(tmp_path, [("07", None, cells)])[0])
    assert "*Read* stays.csv." in source and "Users" not in source
