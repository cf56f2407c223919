from datetime import date, datetime

import pandas as pd
import pytest

import nicucap as nc
from nicucap.parameters.schema import Parameters
from tests.model.flows.regions import region

WINDOW = nc.Window(date(2020, 1, 1), date(2023, 12, 31), datetime(2024, 1, 1))


def section(rates, stays=0, census=0, levels=False, **keys):
    params = Parameters(**keys)
    ahead, mix = region(rates, levels=levels)
    needs = pd.DataFrame({"site": list(rates), "needed": 30})
    plans = nc.flows.bed_plans(params, mix, needs)
    flows = nc.flows.Simulation(ahead, mix, params.network, copies=24).run(plans)
    transfers = pd.DataFrame(
        {"origin": ["A"], "receiver": "B", "stays": [stays], "bed_days": [7777.0]}
    )
    always = {"admitted": pd.Timestamp("2020-01-01"), "discharged": pd.NaT, "los": 1461.0}
    in_beds = nc.History(pd.DataFrame(always, index=range(census)), WINDOW, warm_up_days=0)
    rounded = nc.flows.beside_record(
        flows, transfers, dict.fromkeys(rates, in_beds), params, pd.DataFrame()
    )
    look = nc.Look(params, list(rates))
    front = nc.views.where_patients_go(look, flows, rounded)
    return front, nc.views.flows_beside_record(look, rounded), rounded


@pytest.mark.parametrize(
    ("stays", "census", "said"),
    [
        (400, 0, "about 100 such transfers a year. Some may be unrecorded"),
        (400, 3, "A was above its beds on 100%"),
        (0, 3, "A was above"),
        (1460, 0, "agrees"),
        (4000, 0, "Fewer beds may have been open"),
    ],
)
def test_today_is_set_beside_the_record(stays, census, said):
    front, _, _ = section({"A": 350 / 365, "B": 0.1}, stays, census, beds={"A": 0, "B": 40})
    assert "about 350 patients" in front[0].lead
    assert "almost none would leave the network" in front[0].text
    assert said in front[0].text


def test_moves_by_design_are_not_said_to_be_for_want_of_a_bed():
    keys = {"beds": {"A": 90, "B": 90}, "network": {"designations": {"A": {"from_weeks": 45}}}}
    front, _, rounded = section({"A": 1, "B": 1}, levels=True, **keys)
    assert rounded["planned"].iloc[0] > 20 and "almost no" in front[0].lead


def test_a_small_recorded_count_is_hidden_and_others_are_rounded():
    front, appendix, _ = section({"A": 1, "B": 1}, 3, beds={"A": 5, "B": 9})
    assert "such transfers" not in front[0].text
    assert appendix.frame.iloc[0].tolist().count("hidden") == 2
    tables = [section({"A": 1, "B": 1}, n, beds={"A": 5, "B": 9})[1].frame for n in (8, 12)]
    assert tables[0].equals(tables[1])


def test_without_stated_beds_there_is_no_today():
    front, appendix, rounded = section({"A": 1, "B": 1})
    assert set(rounded["plan"]) == {"recommended"}
    assert appendix is None and "almost no" in front[0].lead


def test_a_scenario_keeps_its_own_name():
    _, _, rounded = section(
        {"A": 1, "B": 1}, beds={"A": 5}, scenarios={"today": {"beds": {"A": 9}}}
    )
    assert rounded.dropna(subset="site")["beds"].tolist() == [5, 30, 30, 30, 9, 30]


def test_one_open_site_leaves_the_answer_to_its_chapter():
    front, _, rounded = section({"A": 1, "Closed": 0}, beds={"A": 5, "Closed": 0})
    assert front == [] and rounded["out_of_network"].iloc[0] > 100


def test_many_sites_fit_one_picture_with_no_label_clipped():
    rates = dict.fromkeys("ABCDEFGHIJKL", 0.3)
    front, _, _ = section(rates, beds=dict.fromkeys(rates, 2))
    figure = front[1].figure
    figure.draw_without_rendering()
    labels = figure.axes[0].get_yticklabels()
    assert len(labels) == 6 and min(label.get_window_extent().x0 for label in labels) >= 0
