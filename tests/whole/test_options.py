"""The options and their steps, in the whole runs of the example and of the shared network."""

import numpy as np
import pandas as pd
import pytest

from nicucap.model.options.steps import EVERY_COUNT

pytestmark = pytest.mark.slow


def test_the_shared_network_builds_intensive_cots_first_and_none_at_its_special_care_unit(vale):
    steps, beds = vale.result("phasing"), vale.result("option_beds")
    assert steps["level"][0] == "intensive"
    assert steps.query("phase == 1 and level == 'intensive'")["beds"].sum() >= 3
    assert not beds.query("site == 'Hilltop SCU' and level != 'special'")["beds"].any()


def test_the_shared_networks_options_spare_the_true_shares_of_its_transfers(vale):
    away = vale.result("options").set_index("option")["away"]
    assert vale.result("strain")["away"].sum() == pytest.approx(111, rel=0.25)
    assert away["Four intensive"] / away["do_nothing"] == pytest.approx(43 / 111, abs=0.2)
    assert away["own_need"] / away["do_nothing"] == pytest.approx(25 / 111, abs=0.2)


def test_small_babies_with_todays_cots_are_as_many_as_the_shared_network_recorded(vale, shared):
    stays = pd.read_csv(shared / "cases" / "vale" / "episodes.csv").query("Birthweight < 1500")
    stays["admitted"] = pd.to_datetime(stays["AdmitTime"], dayfirst=True)
    firsts = stays.sort_values("admitted").drop_duplicates(["BadgerID", "Hospital"])
    recorded = firsts.query("admitted >= '2023-10-01'").groupby("Hospital").size() / 3
    activity = vale.result("activity").query("option == 'do_nothing' and measure == 'under_1500g'")
    modelled = activity.set_index("site")["value"][recorded.index]
    assert modelled.tolist() == pytest.approx(recorded.tolist(), rel=0.15, abs=4)


def test_the_example_is_sized_for_its_opening_year_and_keeps_what_it_needs_again(example):
    options, steps = example.result("options"), example.result("phasing")
    year = options["year"][0]
    assert year == steps.query("action == 'add'")["opens"].max()
    later = example.result("projection").query("method == 'calibrated' and alpha == 0.05")
    need = later.pivot(index="site", columns="year", values="median")
    sites = example.result("option_sites").query("option == 'own_need'").set_index("site")
    assert (sites["beds"] >= need[year][sites.index]).all()
    assert (sites["beds"] >= np.minimum(sites["today"], need.max(axis=1)[sites.index])).all()


def test_no_cheaper_option_beats_what_the_examples_budget_pays_for(example):
    funded = example.result("phasing").dropna(subset="year").iloc[-1]
    cheaper = example.result("options").query("capital <= @funded.capital")
    assert len(cheaper) > 1 and funded["capital"] < example.result("phasing")["capital"].max()
    assert (cheaper[EVERY_COUNT] > funded[EVERY_COUNT].astype(float)).any(axis=1).all()


def test_the_board_paper_says_when_any_option_takes_a_unit_below_its_minimum(example):
    below = example.result("options").dropna(subset="below_minimum").iloc[0]
    assert not below["chosen"]
    assert f"{below['title']}” takes {below['below_minimum']}" in " ".join(example.board_pages)


def test_the_shared_networks_babies_who_leave_it_are_found_and_moves_by_design_stay(vale):
    assert vale.result("strain")["out_of_network"].sum() == pytest.approx(36, rel=0.25)
    assert vale.result("options")["planned"].round().nunique() == 1
