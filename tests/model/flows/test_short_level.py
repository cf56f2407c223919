"""A network that is short at one level of care."""

import numpy as np
import pandas as pd
import pytest

import nicucap as nc
from nicucap.model.flows.sending import BY_FULLNESS, BY_KIND
from nicucap.model.transfers import OUTSIDE
from nicucap.parameters.schema import Parameters
from tests.model.flows.regions import region
from tools.tiered_network import TieredNetwork
from tools.validation.short_level import (
    DESIGNATIONS,
    LEVELS,
    by_site,
    own_demand,
    short_at_one_level,
)

NETWORK = TieredNetwork((1.6, 1.1, 0.9, 0.5), short=0, years=4, seed=1)
SHORT = np.array([[3, 9, 18], [1, 4, 13], [1, 4, 12], [0, 0, 8]])


def parameters(beds):
    return Parameters(beds=by_site(beds), network={"designations": DESIGNATIONS})


def intensive_days(stays):
    return stays["levels"].str[:-1].str.count("0").sum()


@pytest.fixture(scope="module")
def short():
    return own_demand(NETWORK, parameters(SHORT))


@pytest.mark.slow
def test_the_intensive_care_given_outside_is_estimated_and_is_not_where_there_was_room(short):
    recorded, _, adjusted = short
    whole, _, with_room = own_demand(NETWORK, parameters(SHORT * 10))
    # Babies born outside by design come back too, but no bed was full when they left.
    assert (whole["origin"] == "Elsewhere").sum() > 20 and with_room.moves.empty
    hidden = intensive_days(whole) - intensive_days(recorded)
    found = intensive_days(adjusted.stays) - intensive_days(recorded)
    assert hidden > 0.1 * intensive_days(whole) and found == pytest.approx(hidden, rel=0.35)
    assert intensive_days(adjusted.stays.query("site == 'Hill'")) == 0


@pytest.mark.slow
def test_nothing_is_estimated_if_the_analyst_says_so_or_supplies_the_stays(short):
    stays, windows, adjusted = short
    assert OUTSIDE in set(adjusted.routes["receiver"])
    for keys in ({"pressure": {"adjust": False}}, {"network": {"outside": ["Hill"]}}):
        assert nc.with_stays_outside(stays, adjusted, windows, Parameters(**keys)) is stays


@pytest.mark.slow
def test_the_limit_that_sends_babies_away_is_found(short):
    stays, windows, adjusted = short
    own, in_beds = (nc.site_histories(each, windows) for each in (adjusted.stays, stays))
    sending = nc.flows.learn_sending(adjusted.moves, own, in_beds, parameters(SHORT))
    top = sending.query("level == 'intensive' and site != 'Hill'")
    assert (top["blame"] > 0.9).all() and not top["squeezes"].any()


def test_a_strict_limit_at_one_level_sends_as_that_limit_alone_would():
    ahead, mix = region({"A": 2.0})
    never = dict.fromkeys([*BY_FULLNESS, *BY_KIND, "keeps_free", "brings_home"], 0.0)
    never |= {"site": "A", "base": -60, "most_over": 99}
    never |= dict.fromkeys(["squeezes", "takes_over", "takes_back_over"], False)
    strict = never | {"level": LEVELS[0], "when_full": 120}
    sending = pd.DataFrame([strict, never | {"level": "all"}])

    def sent(special, sending=None):
        plan = nc.flows.Plan({"A": dict(zip(LEVELS, (2, special, special), strict=True))})
        simulation = nc.flows.Simulation(ahead, mix, copies=30, sending=sending)
        return simulation.run({"plan": plan}).sites["turned_away"].sum()

    assert sent(1, sending) == pytest.approx(sent(99), rel=0.02)
    assert sent(99) > 10 and sent(1) > 3 * sent(99)


@pytest.mark.slow
def test_the_flows_and_what_each_plan_spares_agree_with_an_independent_simulation():
    errors = short_at_one_level((0, 3), long_run=20)
    assert abs(errors["Sent away today"]) < 0.25 and abs(errors["The NICU's need"]) <= 3
    assert abs(errors["Share spared by cots of that level"]) < 0.2
    assert abs(errors["Share spared by special care cots"]) < 0.2
