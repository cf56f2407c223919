import re

import pandas as pd
import pytest

from nicucap.workspace.folders import bundled, example_extract

from ..rendering.browser import browser_faults

pytestmark = pytest.mark.slow
FIXED_COLUMNS = {
    "capacity": "site method period strategy alpha gamma beds",
    "occupancy": "site method date expected census",
    "projection": "site method year strategy alpha median q25 q75 mean sd",
}


@pytest.mark.parametrize("name", FIXED_COLUMNS)
def test_results_have_their_fixed_columns_for_both_methods(example, name):
    table = example.result(name)
    assert set(FIXED_COLUMNS[name].split()) <= set(table)
    assert table.groupby("method")["site"].nunique().to_dict() == {"calibrated": 5, "published": 5}


def test_the_notebooks_reproduce_the_papers_b_average_for_2030(example):
    rows = example.result("projection").query("method == 'published' and strategy == 'average'")
    assert rows.query("year == 2030")["unrounded"].tolist() == pytest.approx(
        [21.51, 72.22, 16.31, 18.82, 12.98], abs=0.02
    )


def test_the_report_and_the_board_paper_keep_to_their_lengths(example):
    assert len(example.pages) <= 30 and len(example.board_pages) <= 5
    assert (example.folder / "board.docx").is_file()
    assert "The decision sought" not in " ".join(example.pages)
    assert "newer data" not in example.pages[0]


def test_the_options_the_steps_and_the_plan_agree(example):
    chosen = example.result("options").query("chosen").iloc[0]
    steps, plans = example.result("phasing"), example.result("plan")
    assert chosen["beds"] == plans["today"].sum() + steps["beds"].sum()
    # The example's demand grows, and its options are sized for the year in which they open.
    assert chosen["beds"] >= plans["needed"].sum()
    for column in ("away", "capital", "running_cost"):
        assert steps[column].iloc[-1] == pytest.approx(chosen[column])


def test_every_route_to_the_recommendation_agrees(example):
    needed = example.result("plan")["needed"].tolist()
    scenarios = example.result("scenarios")
    unchanged = scenarios[scenarios["scenario"].isna()].groupby("period")["beds"].agg(list)
    bridge = example.result("bridge")
    assert unchanged["ahead"] == bridge["ahead"].tolist() == needed
    assert unchanged["horizon"] == bridge["horizon"].tolist()
    assert example.result("pooling")["alone"].iloc[0] == sum(needed)


def test_the_report_uses_the_chosen_words_and_no_raw_number(example):
    text = " ".join(example.pages).replace("no real patient", "")
    assert "Data-Driven Bed Capacity Planning" in text
    before_data_quality = text[: text.rindex("Data quality")].replace("Bed Capacity Planning", "")
    assert not re.findall(r"\b(?:[Bb]eds?|[Pp]atients?)\b", before_data_quality)
    assert not re.findall(
        r"\d\.\d{4,}|\b(?:nan|NaN|inf|True|False)\b|\[folder\]",
        before_data_quality.replace("2510.02852", ""),
    )


def test_nothing_shared_holds_a_patient_or_a_path(example):
    stays = pd.read_csv(example_extract(), skiprows=1, dtype=str)
    words = set(re.findall(r"[\w-]+", example.shared_text))
    assert not words & set(stays["patient_id"])
    assert not set(re.findall(r"\d{4}-\d\d-\d\d \d\d:\d\d", example.shared_text)) & set(
        stays["admission_date"]
    )
    assert str(example.folder.parent) not in example.shared_text
    assert f"{bundled()}" not in example.shared_text


def test_the_workbook_has_the_yearly_table_as_numbers_rounded_to_five(example):
    assert ("Site 2", 825, 1095, 1160, 1040, 990, 995, 955, 990) in example.rows_of(
        "Admissions by site and year"
    )


def test_the_page_passes_in_a_real_browser(example):
    assert browser_faults(example.folder / "report.html") == []
