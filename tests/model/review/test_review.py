"""An earlier plan against what happened, on units whose changes are known."""

import json
from dataclasses import replace

import pandas as pd
import pytest

import nicucap as nc
from nicucap.core.records import EarlierRun
from nicucap.parameters.demand import Risk
from nicucap.parameters.schema import Parameters
from tools import shipped
from tools.simulation import Unit

THEN = 1096
STEADY = Unit(4, "light", THEN + 365, 11)
DEFAULTS = Parameters()


def earlier_run(histories, version=nc.__version__):
    occupancy = {site: shipped.calibrated(history).occupancy for site, history in histories.items()}
    plans = [
        {
            "site": site,
            "needed": nc.calibrated.demand_in(days, "ahead").beds(0.05),
            "start": days.loc[days["period"] == "ahead", "date"].min(),
        }
        for site, days in occupancy.items()
    ]
    days = pd.concat(occupancy, names=["site"]).reset_index("site")
    none = pd.DataFrame({"site": []})
    parameters = json.loads(DEFAULTS.model_dump_json(by_alias=True))
    return EarlierRun(version, parameters, pd.DataFrame(plans), none, days, days, none, none)


def explained(earlier, history, params=DEFAULTS):
    occupancy = shipped.calibrated(history).occupancy
    needed = nc.calibrated.demand_in(occupancy, "ahead").recommended(params.risk)
    steps = nc.review.explain_change(
        earlier, "A", history, occupancy, needed, params, shipped.calibrated
    ).iloc[0]
    assert steps.drop("needed").sum() == needed
    return steps


@pytest.fixture(scope="module")
def earlier():
    return earlier_run({"A": STEADY.history(THEN)})


def test_days_over_match_the_simulators_own_count(earlier):
    unit = replace(STEADY, days=THEN + 500, shift=(THEN, 1.2))
    (row,) = nc.review.score_plan(earlier, {"A": unit.history()}, {"A": "A"}).itertuples()
    census = unit.census()[THEN : THEN + 365]
    assert (row.days, row.days_over) == (365, (census > row.planned).sum()) and row.days_over > 30
    assert row.census == pytest.approx(census.mean())


def test_the_same_data_and_parameters_change_nothing(earlier):
    assert not explained(earlier, STEADY.history(THEN)).drop(["planned", "needed"]).any()


def test_more_admissions_are_booked_to_admissions():
    unit = replace(STEADY, shift=(THEN, 1.5))
    steps = explained(earlier_run({"A": unit.history(THEN)}), unit.history())
    assert steps["admissions"] >= 15 and abs(steps["stay"]) <= 3
    assert steps["method"] == steps["parameters"] == 0


def test_longer_stays_are_booked_to_stay(earlier):
    history = STEADY.history()
    stays = history.stays.copy()
    later = stays["admitted"] >= earlier.plan["start"][0]
    stays.loc[later, "discharged"] += 0.5 * (stays["discharged"] - stays["admitted"])
    stays.loc[stays["discharged"] >= history.window.as_of, "discharged"] = pd.NaT
    ends = stays["discharged"].fillna(history.window.as_of)
    stays["los"] = (ends - stays["admitted"]) / pd.Timedelta(days=1)
    steps = explained(earlier, nc.History(stays, history.window))
    assert steps["stay"] >= 15 and abs(steps["admissions"]) <= 3 and steps["method"] == 0


def test_a_new_risk_is_booked_to_parameters(earlier):
    params = Parameters(risk=Risk(alpha=(0.01,)))
    steps = explained(earlier, STEADY.history(THEN), params)
    assert steps["parameters"] == steps["needed"] - steps["planned"] > 2
    assert nc.review.changed_keys(earlier, params) == ["risk"]


def test_another_figure_from_the_same_data_is_booked_to_the_method(earlier):
    older = replace(
        earlier, version="0.1.0", plan=earlier.plan.assign(needed=lambda p: p.needed - 4)
    )
    steps = explained(older, STEADY.history(THEN))
    assert steps["method"] == 4 == steps["needed"] - steps["planned"]


def test_sites_may_come_go_and_be_renamed():
    units = {name: Unit(1, "light", 500, seed) for seed, name in enumerate("ABCDE")}
    earlier = earlier_run({name: units[name].history(365) for name in "ABCD"})
    now = {"a": "A", "Birch": "B", "Cedar": "E", "Elm": "E"}
    histories = {site: units[unit].history() for site, unit in now.items()}
    matched = nc.review.match_sites(earlier, histories, {"Cedar": "c"})
    assert matched == {"a": "A", "Birch": "B", "Cedar": "C"}
    review = nc.review.score_plan(earlier, histories, matched).set_index("site")
    assert review["days"].to_dict() == {"a": 135, "Birch": 135, "Cedar": 135, "Elm": 0, "D": 0}
    assert pd.isna(review.at["Elm", "planned"]) and review.at["D", "gone"]


def test_a_folder_that_is_no_run_or_is_this_runs_own_is_refused(tmp_path):
    with pytest.raises(nc.InputError, match="has no run.json"):
        nc.read_previous(tmp_path)
    (tmp_path / "results").mkdir()
    (tmp_path / "results" / "plan.csv").write_text(
        "site,needed,start\n'=A,3,2020-01-01\nNA,4,2020-01-01\n"
    )
    record = {"format_version": 1, "nicucap": "0.1.0", "parameters": {}}
    (tmp_path / "run.json").write_text(json.dumps(record))
    assert list(nc.read_previous(tmp_path).plan["site"]) == ["=A", "NA"]
    with pytest.raises(nc.InputError, match="would replace"):
        nc.read_previous(tmp_path, run_dir=tmp_path)
    (tmp_path / "run.json").write_text(json.dumps(record | {"format_version": 2}))
    with pytest.raises(nc.InputError, match="newer nicucap"):
        nc.read_previous(tmp_path)
