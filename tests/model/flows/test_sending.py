import numpy as np
import pandas as pd
import pytest

import nicucap as nc
from nicucap.model.flows.sending import BY_FULLNESS, BY_KIND
from nicucap.parameters.schema import Parameters
from tests.model.flows.regions import region
from tools.crowded_network import Manner, as_extract, spells_of_care
from tools.simulation import Unit
from tools.validation.options import crowded

BEDS = {"Site 1": 16, "Site 2": 40}


def learnt(manner, **network):
    units = [Unit(rate, "light", 4 * 365, seed) for seed, rate in enumerate((2, 1))]
    spells = spells_of_care(units, list(BEDS.values()), manner)
    stays, windows = as_extract(spells, 4 * 365, dates_only=False)
    params = Parameters(beds=BEDS, network=network)
    adjusted = nc.give_back_transfers(stays, params.transfers, windows)
    own, in_beds = (nc.site_histories(each, windows) for each in (adjusted.stays, stays))
    return nc.flows.learn_sending(adjusted.moves, own, in_beds, params)


def test_the_chance_of_sending_when_full_is_found():
    habit = learnt(Manner(sends=0.4, says_no=0)).iloc[0]
    typical = habit["base"] + habit["by_stay"] * 9 / 30
    assert 1 / (1 + np.exp(-typical - habit["when_full"])) == pytest.approx(0.4, abs=0.07)
    assert typical - habit["by_free"] < -5 and not habit["brings_home"]


def test_sending_those_who_will_stay_long_and_bringing_them_home_are_found():
    assert learnt(Manner(sends=0.9, from_days=10))["by_stay"][0] > 2
    assert learnt(Manner(brings_home=0.8))["brings_home"][0]


@pytest.mark.parametrize(
    ("manner", "keys"),
    [(Manner(sends=1, says_no=0), {}), (Manner(sends=0), {}), (Manner(), {"hard_limit": True})],
)
def test_the_limit_is_hard_if_the_extract_shows_one_or_nothing_or_the_user_says_so(manner, keys):
    assert learnt(manner, **keys).empty


def simulated(beds, **habit):
    weights = dict.fromkeys(
        [*BY_FULLNESS, *BY_KIND, "keeps_free", "brings_home", "takes_over", "takes_back_over"], 0.0
    )
    sending = pd.DataFrame(
        [weights | {"site": "A", "level": "all", "most_over": 40, "squeezes": True} | habit]
    )
    simulation = nc.flows.Simulation(*region({"A": 1.2, "B": 0.1}), copies=150, sending=sending)
    return simulation.run({"plan": nc.flows.Plan(beds)}).sites.iloc[0]


@pytest.mark.parametrize(("chance", "most_over"), [(0.3, 40), (0.3, 2), (0.8, 40)])
def test_a_site_that_sends_some_follows_its_birth_and_death_chain(chance, most_over):
    count = np.arange(50)
    taken = np.select([count < 7, count < 7 + most_over], [1, 1 - chance], 0)
    share = np.cumprod([1, *(9 * taken / (count + 1))[:-1]])
    share /= share.sum()
    step = 30 + np.log(chance / (1 - chance))
    found = simulated({"A": 7, "B": 99}, base=-30, when_full=step, most_over=most_over)
    assert found["away"] == pytest.approx(365 * 1.2 * share @ (1 - taken), rel=0.04)
    assert found["nights_over"] == pytest.approx(365 * share @ (count - 7).clip(0), rel=0.06)


def test_a_patient_whom_no_neighbour_takes_is_squeezed_in_unless_the_site_has_no_beds():
    always = {"base": -30, "when_full": 60}
    assert simulated({"A": 7, "B": 0}, **always)["away"] == 0
    assert simulated({"A": 0, "B": 0}, **always)["at_home"] == 0


@pytest.mark.slow
def test_today_agrees_with_the_record_where_a_hard_limit_is_far_out():
    errors = crowded(("Sends those who will stay long", 3), long_run=30)
    assert abs(errors["Today"]) < 0.15 and abs(errors["More beds"]) < 0.3
    assert errors["Hard limit, today"] > 0.5
