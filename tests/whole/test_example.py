import re

import pandas as pd
import pytest
import yaml

from nicucap.workspace.folders import bundled, example_extract

from ..rendering.browser import browser_faults

pytestmark = pytest.mark.slow
FIXED_COLUMNS = {
    "capacity": "site method period strategy alpha gamma beds",
    "occupancy": "site method date expected census",
    "projection": "site method year strategy alpha median q25 q75 mean sd",
}
NUMBER = r"\d+(?:[,.]\d+)*"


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


def test_page_one_says_what_the_results_hold(example):
    at_risk = "method == 'calibrated' and alpha == 0.05"
    needed = example.result("capacity").query(f"{at_risk} and period == 'ahead'")["beds"]
    later = example.result("projection").query(f"{at_risk} and year == 2030")["median"]
    page = example.pages[0]
    assert f"need {needed.sum()} cots in 2024, and have 126" in page
    assert f"By 2030 the need is put at {later.sum():.0f} cots" in page
    assert f"Site 2 39 {needed.iloc[1]} " in page
    assert "Synthetic" in page and "Figure 1" in page


def test_the_report_and_the_board_paper_keep_to_their_lengths(example):
    assert len(example.pages) <= 30 and len(example.board_pages) <= 5
    assert (example.folder / "board.docx").is_file()
    assert "The decision sought" not in " ".join(example.pages)
    assert "newer data" not in example.pages[0]


def test_the_board_paper_keeps_to_five_pages_when_its_tables_outgrow_theirs(
    report, example, tmp_path
):
    params = yaml.safe_load((bundled() / "params" / "example.yml").read_text("utf-8"))
    params["admissions"] = str(example_extract())
    params["report"]["paper"] = "letter"
    params["decision"]["budget"] = dict.fromkeys(range(2024, 2031), 4e6)
    (tmp_path / "longer.yml").write_text(yaml.safe_dump(params, sort_keys=False), "utf-8")
    assert len(report(tmp_path / "longer.yml", after=example).board_pages) == 5


def test_every_number_on_the_board_papers_first_page_is_in_a_result_file(example):
    options = example.result("options").set_index("option")
    chosen, nothing = options[options["chosen"]].iloc[0], options.loc["do_nothing"]
    steps, budget = example.result("phasing"), example.result("budget").iloc[-1]
    plans, needs = example.result("plan"), example.result("total_need")
    total, later = needs.iloc[0], needs.iloc[-1]
    added = steps[steps["action"] == "add"]
    first = steps[steps["phase"] == 1]
    funded = added[added["year"].notna()]
    tested = example.result("backtest").query("method == 'calibrated' and alpha == 0.05")
    by_site = example.result("option_sites").query("option == 'own_need'")

    def millions(amount):
        return f"{(amount + 0.5) / 1e6:.1f}"

    def roughly(count):
        return f"{round(float(f'{count:.2g}')):,}"

    in_order = [
        *(len(plans), total["needed"], plans["start"][0][:4], plans["today"].sum()),
        chosen["beds_added"],
        *added.groupby("site")["beds"].sum().sort_values(ascending=False),
        *(first["beds"].sum(), first["year"].max()),
        *(millions(first["capital"].max()), roughly(first["away"].iloc[-1])),
        *map(millions, [chosen["capital"], funded["capital"].max()]),
        *(funded["beds"].sum(), budget["year"], millions(budget["capital_waiting"])),
        *map(millions, [steps["extra_cost"].max(), chosen["extra_cost"]]),
        (by_site["wte"] - by_site["in_post"]).round().clip(lower=0).sum(),
        chosen["beds_given_up"] - chosen["beds_to_review"],
        chosen["beds_to_review"],
        *map(roughly, [nothing["away"], chosen["away"], chosen["cost_per_kept"]]),
        *map(roughly, [nothing["nights_over"], chosen["nights_over"]]),
        365 * tested["alpha"].iloc[0],
        *(millions(options.loc["standard", "capital"]), options.loc["standard", "days_short"]),
        *(millions(budget["capital_waiting"]), budget["beds_waiting"]),
        funded["days_short"].iloc[-1],
        *(total["low"], total["high"], (plans["verdict"] == "supported").sum()),
        *(later["year"], later["needed"], millions(nothing["cover_cost"])),
    ]
    body = example.board_pages[0].partition("The decision sought")[2].rpartition("Board paper")[0]
    labels = r"Site \d|(?<!\S)\d\.(?= [A-Z][a-z]+ )(?<=\D \d\.)|1\.\d (?=What|How)"
    printed = re.findall(NUMBER, re.sub(labels, "", body))
    assert printed == [n if isinstance(n, str) else f"{n:.0f}" for n in in_order]


def test_the_options_the_steps_and_the_plan_agree(example):
    chosen = example.result("options").query("chosen").iloc[0]
    steps, plans = example.result("phasing"), example.result("plan")
    assert chosen["beds"] == plans["needed"].sum() == plans["today"].sum() + steps["beds"].sum()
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


def test_the_workbook_has_the_yearly_table_as_numbers(example):
    assert ("Site 2", 823, 1094, 1158, 1039, 989, 996, 954, 990) in example.rows_of(
        "Admissions by site and year"
    )


def test_the_page_passes_in_a_real_browser(example):
    assert browser_faults(example.folder / "report.html") == []
