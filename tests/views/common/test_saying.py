"""A notebook's sentences, filled with named values."""

from datetime import date
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import nicucap as nc
from nicucap.parameters.schema import Parameters


def look(**keys):
    keys = {"words": {"bed": "cot", "beds": "cots"}, "costs": {"currency": "£"}} | keys
    return nc.Look(Parameters.model_validate(keys), ["A", "B"], "A")


@pytest.mark.parametrize(
    ("value", "form", "written"),
    [
        (68.0, "", "68"),
        (168.3207355851289, "", "168"),
        (np.float32(2.345), "", "2.3"),
        (9.97, "", "10"),
        (0.0456, "", "0.046"),
        (-0.0, "", "0"),
        (np.int64(-1300), "", "−1,300"),
        (2024.0, "", "2024"),
        (date(2024, 3, 3), "", "3 March 2024"),
        (pd.Index(["Site 1", "Site 2"]), "", "Site 1 and Site 2"),
        (0.25, ":.0%", "25%"),
        (1.0, ":beds", "1 cot"),
        (23, ":more_beds", "23 more cots"),
        (8_612_000, ":money", "£8.6 million"),
        (168.3, ":about", "about 170"),
        (18.25, ":days_a_year", "about 18 days a year"),
    ],
)
def test_a_value_is_written_as_a_person_would(value, form, written):
    assert look().saying(x=value).text("{x" + form + "}") == written


@pytest.mark.parametrize("blank", [None, np.nan, pd.NA, pd.NaT, [], pd.Series([])])
def test_a_sentence_with_a_blank_is_left_out_and_so_is_what_hangs_on_it(blank):
    say = look().saying(x=blank)
    assert say("**One.** Two.", "It is {x:money}.", "Three.") == nc.Text("Two. Three.", "One.")
    assert say("**It is {x}.**", "That is dear.") is None


def test_a_false_condition_leaves_a_sentence_out():
    say = look().saying({"x": 0})
    assert say("{Beds} at {site}: {x}.", np.False_ and "No.", 0).text == "Cots at A: 0."
    assert say(np.False_ and "No.", "Nor this.") is None


def test_a_name_is_never_read_as_part_of_the_sentence():
    name = "**St {beds}** $x$"
    assert look().saying()("{name} is full.", name=name) == nc.Text(f"{name} is full.")
    assert look().saying(name=name)("**{name}.** Full.") == nc.Text("Full.", f"{name}.")


def test_a_misspelt_name_lists_those_that_there_are():
    with pytest.raises(ValueError, match=r"\{captial\}.*capital"):
        look().saying(capital=1)("It costs {captial}.")


@pytest.mark.parametrize(
    ("keys", "moment"),
    [({}, "midnight"), ({"risk": {"at": "peak"}}, "peak"), ({"census": "c.csv"}, "once a day")],
)
def test_the_promise_is_an_average_and_says_when_it_holds(keys, moment):
    assert "about 18 days" in look(**keys).promise and moment in look(**keys).promise


def test_a_sentence_is_markdown_and_its_values_are_not():
    said = look().saying(name="*St* @x $1$")("**{name}** is *full*.^[At midnight.]")
    assert said.markdown == "**&#42;St&#42; &#64;x &#36;1&#36;** is *full*.^[At midnight.]"


def test_the_table_lists_every_name_that_a_sentence_can_use():
    say = look().saying(plan=SimpleNamespace(away=SimpleNamespace(after="about 7"), capital=None))
    assert say.table().data["value"]["plan.away.after"] == say.text("{plan.away.after}")
    assert {"plan.capital", "beds"} <= set(say.table().data.index) and say.table().to_html()
