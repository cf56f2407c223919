"""The need, the pool and the best split once patients are sent elsewhere by rule."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import nicucap as nc
from nicucap.parameters.network import Network
from nicucap.parameters.scenarios import Scenario
from nicucap.parameters.schema import Parameters
from tests.model.flows.regions import LEVELS, region

RISK = Parameters().risk
RATES = {"A": 4, "B": 2, "C": 1}
NIGHTS = dict.fromkeys(RATES, pd.DataFrame({"staying": 0.9 ** np.arange(99)}))
NO_GROWTH = dict.fromkeys(RATES, pd.DataFrame())


def needs(levels=False, network=None, sites=RATES, **scenario):
    ahead, mix = region({site: RATES[site] for site in sites}, levels)
    what = {"what": Scenario(**scenario)}
    rows = nc.planning.run_scenarios(
        ahead, NIGHTS, NO_GROWTH, what, RISK, mix, Network(**network or {})
    )
    return rows[rows["scenario"] == "what"].set_index("site")


@pytest.mark.parametrize(
    ("scenario", "loads"),
    [
        ({"close": {"C": "B"}}, [30, 22.5, 0]),
        ({"cohorts": {"to": "A", "under_weeks": 27}}, [36, 11, 5.5]),
        ({"cohorts": {"from": "B", "to": "C", "under_weeks": 32}}, [30, 7, 15.5]),
        ({"designations": {"C": {"from_weeks": 32}}}, [34, 15, 3.5]),
        ({"designations": {"C": {"from_weeks": 32, "refers_to": "B"}}}, [30, 19, 3.5]),
        ({"beds": {"A": 3}}, [30, 15, 7.5]),
        # B may not treat the smallest of those that C's closing sends it, nor its own.
        ({"close": {"C": "B"}, "designations": {"B": {"from_weeks": 27}}}, [36, 16.5, 0]),
    ],
)
def test_the_need_follows_the_load_that_moves(scenario, loads):
    expected = np.nan_to_num(stats.poisson.isf(0.05, loads)).clip(0)
    assert needs(**scenario)["beds"].tolist() == expected.tolist()


def test_a_scenario_follows_the_analysts_own_distribution():
    def wide(mean, _=None):
        return stats.nbinom(10, 10 / (10 + mean))

    ahead, mix = region(RATES, levels=False)
    ahead = {site: nc.calibrated.with_distribution(days, wide) for site, days in ahead.items()}
    what = Scenario(changes={"weeks": 25, "admissions": 2}, close={"C": "B"})
    rows = nc.planning.run_scenarios(ahead, NIGHTS, NO_GROWTH, {"what": what}, RISK, mix)
    # One patient in ten stays 20 nights, so doubling them adds 2 nights to the mean of 7.5.
    assert rows["beds"].tolist()[3:] == [*wide(np.array([38, 28.5])).isf(0.05), 0]


def test_moving_intensive_care_moves_its_beds():
    rows = needs(levels=True, cohorts={"to": "A", "levels": "Intensive"})
    census = rows[[f"census_{level}" for level in LEVELS]].to_numpy()
    assert census == pytest.approx(np.array([[9.8, 4, 20.4], [0, 2, 10.2], [0, 1, 5.1]]))
    assert rows["beds_intensive"].tolist()[1:] == [0, 0]
    assert rows.loc["A", "beds_intensive"] >= stats.poisson.isf(0.05, 9.8)


def test_todays_designations_steer_a_closure_but_move_nobody_else():
    rows = needs(network={"designations": {"B": {"from_weeks": 27}}}, close={"C": "B"})
    assert rows["beds"].tolist() == [*stats.poisson.isf(0.05, [32, 20.5]), 0]


def test_what_cannot_be_known_is_blank():
    assert needs(cohorts={"to": "A", "levels": "intensive"})["beds"].isna().all()
    assert needs(sites=["B"], close={"C": "B"})["beds"].isna().all()
    assert needs(sites=["A"], cohorts={"to": "A", "under_weeks": 27})["beds"].isna().all()
    with pytest.raises(nc.InputError, match="The levels are"):
        needs(levels=True, cohorts={"to": "A", "levels": "critical"})


@pytest.mark.parametrize(
    "scenario",
    [
        {"close": {"A": "B", "B": "C"}},
        {"close": {"A": "B"}, "beds": {"A": 4}},
        {"cohorts": {"to": "A"}},
    ],
)
def test_a_scenario_that_makes_no_sense_is_refused(scenario):
    with pytest.raises(ValueError, match="closes|who moves"):
        Scenario(**scenario)


def test_pooling_saves_less_as_designations_tighten():
    ahead, mix = region(dict.fromkeys("ABCDEF", 1), levels=False)
    alone = nc.planning.pooling(ahead, mix, Parameters())["alone"].item()

    def pooled(weeks, sites):
        network = Network(designations={site: {"from_weeks": weeks} for site in sites})
        return nc.planning.pooling(ahead, mix, Parameters(network=network))["pooled"].item()

    assert pooled(27, "F") == stats.poisson.isf(0.05, 45)
    assert pooled(27, "F") < pooled(27, "BCDEF") < pooled(45, "ABCDEF") == alone


def test_the_best_split_gives_beds_where_patients_may_be_treated():
    ahead, mix = region({"A": 2, "B": 2}, levels=False)
    network = Network(designations={"B": {"from_weeks": 32}})
    beds = {"A": 20, "B": 20}
    split = nc.planning.allocation(ahead, mix, Parameters(beds=beds, network=network))
    moved = region({"A": 23 / 7.5, "B": 7 / 7.5}, levels=False)
    same = nc.planning.allocation(*moved, Parameters(beds=beds))
    assert split["beds"].tolist() == same["beds"].tolist()
    doubts = nc.flows.network_doubts(ahead, mix, Parameters(network=network))
    assert {d.site: d.factor for d in doubts} == pytest.approx({"A": 23 / 15, "B": 7 / 15})
