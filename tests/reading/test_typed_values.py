"""Dates and choices in the parameter file, as people type them."""

from datetime import date

import pytest

from nicucap.core.errors import InputError
from nicucap.parameters.load import load_parameters


def load(tmp_path, text):
    (tmp_path / "p.yml").write_text(text, encoding="utf-8")
    return load_parameters(tmp_path / "p.yml")


@pytest.mark.parametrize(
    "typed, day",
    [("15/02/2021", 15), ("2/15/2021", 15), ("15.02.2021", 15), ("2021/02/01", 1)]
    + [("1 Feb 2021", 1), ("February 3rd 2021", 3), ("2021-02-01", 1), ("02/02/2021", 2)],
)
def test_a_date_that_cannot_be_mistaken(tmp_path, typed, day):
    params = load(
        tmp_path, f"reading: {{start: {typed}}}\nevents: {{changed: [{{site: A, date: {typed}}}]}}"
    )
    assert params.reading.start == params.events.changed[0].date == date(2021, 2, day)


@pytest.mark.parametrize("typed", ["01/02/2021", "Feb 2021", "2021", "15/02/21", "30/02/2021"])
def test_any_other_date_is_refused(tmp_path, typed):
    with pytest.raises(InputError, match="2024-03-31"):
        load(tmp_path, f"reading: {{start: {typed}}}")


def test_a_choice_in_capitals_but_no_other_text(tmp_path):
    params = load(
        tmp_path,
        "risk: {at: PEAK}\nreading: {selection: Overlap}\nreport: {title: PEAK, paper: A4}",
    )
    assert (params.risk.at, params.reading.selection) == ("peak", "overlap")
    assert (params.report.title, params.report.paper) == ("PEAK", "a4")
