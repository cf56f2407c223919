import csv
import io
import re
from datetime import date

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from nicucap.parameters.schema import Parameters
from nicucap.running.formats import as_csv, join_csv
from nicucap.running.job import Job
from nicucap.workspace.files import safe_name

AWKWARD = [
    "a",
    "A",
    "a ",
    "a.",
    "nul",
    "NUL",
    "com1",
    "..",
    "é",
    "e\u0301",
    "北",
    "南",
    "a/b",
    "a" * 300,
]


@given(st.sets(st.text(min_size=1) | st.sampled_from(AWKWARD), max_size=12))
def test_safe_names_are_plain_short_and_distinct(texts):
    names = {safe_name(text) for text in {*texts, *AWKWARD}}
    assert len(names) == len({*texts, *AWKWARD})
    assert all(re.fullmatch(r"[a-z0-9_-]{1,40}", name) for name in names)
    assert not names & {"nul", "com1"}


def test_parameters_reach_a_kernel_unchanged(tmp_path):
    params = Parameters.model_validate(
        {
            "births": {2020: 100.5},
            "births_low": tmp_path / "2020",
            "beds": {"007": 3},
            "reading": {"start": date(2020, 1, 2)},
            "transfers": {"rules": [{"from": "007", "to": "B"}]},
            "scenarios": {"z": {"moves": {"from": "A", "to": "B", "share": 0.1}}, "a": {}},
        }
    )
    job = Job(
        workspace=tmp_path, out=tmp_path, params_file=None, data={}, given=params, notebooks=[]
    )
    sent = Job.model_validate_json(job.model_dump_json(by_alias=True, exclude_unset=True))
    assert sent.given == params
    assert list(sent.given.scenarios) == ["z", "a"]


def joined(folder, frames):
    """The text of the result file that these sites' frames make."""
    for number, (site, frame) in enumerate(frames.items()):
        (folder / str(number)).write_bytes(as_csv(frame, site).encode())
    return join_csv([folder / str(number) for number in range(len(frames))]).decode()


@pytest.mark.parametrize("dtype", ["object", "string", "category"])
def test_formulas_are_defused_and_plain_text_is_not(dtype, tmp_path):
    formulas = ["=1+1", "+A1", "-2+3", "@SUM(A1)", "\tx", " =A1"]
    plain = ["St. Mary's", "007", "NA", "-5", "+10%", "a=b", 'say "x",\ny']
    frame = pd.DataFrame({"=name": pd.Series([*formulas, *plain, None], dtype=dtype), "n": -1})
    rows = list(csv.reader(io.StringIO(joined(tmp_path, {None: frame})[1:], newline="")))
    assert [row[0] for row in rows] == ["'=name", *(f"'{text}" for text in formulas), *plain, ""]
    assert {row[1] for row in rows[1:]} == {"-1"}


def test_pieces_are_joined_by_column_name_and_marked_as_utf8_for_excel(tmp_path):
    days = pd.DatetimeIndex(["2021-01-03"], name="date")
    frames = {
        "A": pd.DataFrame({"beds": [3], "site": "A"}, index=days),
        "B": pd.DataFrame({"risk": [0.5], "beds": pd.array([None], dtype="Int64")}),
        "C": pd.DataFrame({"beds": [], "note": pd.Series([], dtype=object)}),
    }
    assert joined(tmp_path, frames).splitlines() == [
        "\ufeffsite,date,beds,risk,note",
        "A,2021-01-03,3,,",
        "B,,,0.5,",
    ]


def test_numbers_and_blanks_come_through_the_join_unchanged(tmp_path):
    frame = pd.DataFrame({"x": [-1e-05, float("-inf"), None, 0.1 + 0.2]})
    rows = joined(tmp_path, {None: frame}).splitlines()[1:]
    assert rows == ["-1e-05", "-inf", '""', "0.30000000000000004"]
    assert joined(tmp_path, {None: pd.DataFrame()}).strip() == "\ufeff"
