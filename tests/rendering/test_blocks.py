"""Blocks, and how their values print."""

from datetime import date
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

from nicucap.core.blocks import MIME, Note, Table, chart_svg
from nicucap.core.fonts import font_files
from nicucap.core.table_values import Grid, print_value

from .mock import chart


def printed(frame, **options):
    payload = Table(frame, "Caption", "label", **options)._repr_mimebundle_()[MIME]["tables"][0]
    return {c.header: c.cells for c in Grid.from_json(payload["grid"]).printed()}


@pytest.mark.parametrize(
    ("value", "format", "text"),
    [
        (12345.6, "0", "12,346"),
        (-0.04, "0.0", "0.0"),
        (-2, "+0", "−2"),
        (2, "+0", "+2"),
        (0.2, "+0", "0"),
        (0.856, "0%", "86%"),
        (0.031, "+0.0%", "+3.1%"),
        (2031.0, "year", "2031"),
        (0.0004, "p", "<0.001"),
        (0.0312, "p", "0.031"),
        ("<5", "0", "<5"),
        ("2021-01-03", "date", "3 Jan 2021"),
    ],
)
def test_formats(value, format, text):
    assert print_value(value, format) == text


def test_columns_without_a_format_are_never_raw():
    frame = pd.DataFrame(
        {
            "Year": [2020, 2021],
            "Stays": pd.array([2020, None], dtype="Int64"),
            "Mean": [12.3456, np.inf],
            "Tiny": [1.23456e-5, 2e-5],
            "Day": [date(2021, 1, 3), None],
            "Holds": [True, False],
        },
        index=pd.Index(["A", "B"], name="Site"),
    )
    assert printed(frame) == {
        "Site": ["A", "B"],
        "Year": ["2020", "2021"],
        "Stays": ["2,020", "–"],
        "Mean": ["12.3", "∞"],
        "Tiny": ["1.23e−05", "2e−05"],
        "Day": ["3 Jan 2021", "–"],
        "Holds": ["Yes", "No"],
    }


def test_joined_columns_take_the_first_ones_place():
    frame = pd.DataFrame({"Low": [3, None], "Beds": [4, 5], "High": [6, None]})
    columns = printed(frame, joined={"Range": ("{}–{}", ["Low", "High"])}, missing="n/a")
    assert list(columns.items()) == [("Range", ["3–6", "n/a"]), ("Beds", ["4", "5"])]


def test_mistakes_are_named():
    frame = pd.DataFrame({"a": [1]})
    with pytest.raises(ValueError, match="use one of"):
        printed(frame, formats={"a": ".2f"})
    with pytest.raises(ValueError, match="lacks"):
        printed(frame, joined={"Range": ("{}–{}", ["a", "b"])})
    with pytest.raises(ValueError, match="warning"):
        Note("x", kind="danger")


def test_a_chart_is_the_same_each_time_with_no_text_or_metadata():
    first, second = (chart_svg(chart("c").figure) for _ in range(2))
    assert first == second
    tags = {element.tag.partition("}")[2] for element in ElementTree.fromstring(first).iter()}
    assert "path" in tags
    assert not tags & {"text", "metadata"}


def test_the_font_is_installed():
    assert len(font_files()) == 4
