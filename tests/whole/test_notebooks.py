"""Run All, with the exploratory cells that a report skips; and the edits in the guide."""

import re

import pandas as pd
import pytest

from nicucap.workspace.folders import example_extract
from tools.simulation import Unit

from .by_hand import run_all

pytestmark = pytest.mark.slow
PARAMETERS = {
    "beds": {"Site 1": {"intensive": 3, "high_dependency": 4, "special": 7}, "Site 5": 30},
    "births": {2022: 18741, 2023: 19067, 2026: 19822},
}


@pytest.fixture(scope="module")
def shown(tmp_path_factory):
    stays = pd.read_csv(example_extract(), skiprows=1, dtype=str)
    recent = stays[stays["site"].isin(PARAMETERS["beds"]) & (stays["admission_date"] >= "2021")]
    recent = recent.drop(columns=["origin_site", "transfer_reason"])
    return run_all(tmp_path_factory.mktemp("run-all"), recent, PARAMETERS, explore=True)


def test_the_stay_notebook_draws_kaplan_meier_by_lifelines_and_by_year(shown):
    variables = shown.variables["30_los_fit"]
    assert type(variables["fitted"]).__module__.startswith("lifelines")
    assert [line.get_label() for line in variables["by_year"].lines] == ["2021", "2022", "2023"]


def test_page_one_has_one_total_and_gives_its_mix(shown):
    levels = shown.variables["99_summary"]["stage"].load("levels").groupby("level")["beds"].sum()
    assert levels.sum() == shown.plans["needed"].sum()
    assert f"need {levels.sum()} beds in 2024" in shown.parts["summary"][0].lead
    assert (
        f"{levels['intensive']} intensive, {levels['high_dependency']} high dependency and "
        f"{levels['special']} special."
    ) in shown.page_one


def test_page_one_gives_the_gap_where_it_is_and_never_nets_off_spare_beds(shown):
    gaps = shown.plans["needed"] - shown.plans["today"]
    assert gaps["Site 1"] > 0 > gaps["Site 5"]
    assert re.search(rf"\b{gaps['Site 1']:.0f} (more )?beds,? at Site 1\.", shown.page_one)


def test_the_edits_in_the_guide_of_the_last_release_do_what_it_says(tmp_path, checkout_of):
    guide = (checkout_of("0.3.0") / "docs" / "guide.md").read_text("utf-8")
    rows, headline, page, _ = re.findall(r"```python\n(.*?)```", guide, re.S)
    usual_rows, usual_page = "stays = extract.stays\n", "nc.show(*page.values())"
    after_headline = "by_level = nc.levels.by_level(ahead"
    edits = {
        usual_rows: usual_rows + rows,
        after_headline: headline + after_headline,
        usual_page: page + usual_page,
    }
    stays = Unit(3, "short", 300, 1).history().stays.assign(site="North")
    shown = run_all(tmp_path, stays, edits=edits)
    brief = (stays["discharged"].notna() & (stays["los"] < 4 / 24)).sum()
    assert len(shown.variables["20_stl"]["history"].stays) == len(stays) - brief < len(stays)
    needed = shown.plans["needed"].sum()
    assert shown.page_one.startswith(f"We ask for {needed} cots. Please fund them.")
    assert shown.text("site").startswith(f"North should have {needed} cots.")
    assert not any(type(block).__name__ == "Chart" for block in shown.parts["summary"])
