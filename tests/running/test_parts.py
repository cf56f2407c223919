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
from nicucap.running.handover import Job, safe_name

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


@given(st.sets(st.text() | st.sampled_from(AWKWARD), max_size=12))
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
    job = Job(given=params, inputs="", root=tmp_path)
    sent = Job.model_validate_json(job.model_dump_json(by_alias=True, exclude_unset=True))
    assert sent.given == params
    assert list(sent.given.scenarios) == ["z", "a"]


@pytest.mark.parametrize("dtype", ["object", "string", "category"])
def test_formulas_are_defused_and_plain_text_is_not(dtype):
    formulas = ["=1+1", "+A1", "-2+3", "@SUM(A1)", "\tx", " =A1"]
    plain = ["St. Mary's", "007", "NA", "-5", "+10%", "a=b", 'say "x",\ny']
    frame = pd.DataFrame({"=name": pd.Series([*formulas, *plain, None], dtype=dtype), "n": -1})
    rows = list(csv.reader(io.StringIO(as_csv(frame, None).decode(), newline="")))
    assert [row[0] for row in rows] == ["'=name", *(f"'{text}" for text in formulas), *plain, ""]
    assert {row[1] for row in rows[1:]} == {"-1"}


def test_pieces_are_joined_by_column_name_and_marked_as_utf8_for_excel():
    days = pd.DatetimeIndex(["2021-01-03"], name="date")
    frames = {
        "A": pd.DataFrame({"beds": [3], "site": "A"}, index=days),
        "B": pd.DataFrame({"risk": [0.5], "beds": pd.array([None], dtype="Int64")}),
        "C": pd.DataFrame({"beds": [], "note": pd.Series([], dtype=object)}),
    }
    assert join_csv([as_csv(frames[site], site) for site in frames]).decode().splitlines() == [
        "\ufeffsite,date,beds,risk,note",
        "A,2021-01-03,3,,",
        "B,,,0.5,",
    ]
