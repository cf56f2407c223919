from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import nicucap as nc
from nicucap.parameters.schema import Parameters
from tests.model.flows.regions import LEVELS, MIX
from tests.model.options.networks import compare, compared, cots, outlook_of
from tools.network_simulation import stays_of, steady_year

PLENTY = cots(30, 30, 30)


def stays(patients, small):
    """A hundred stays of five nights, two of them intensive. The first are of `small` babies."""
    weights = np.where(np.arange(100) < small, 1499.0, 1500.0)
    found = stays_of(np.full(100, 5.0), birth_weight=weights, levels="002222")
    return found.assign(patient=pd.array(patients, "Int64"))


@pytest.fixture(scope="module")
def network():
    """At A, ten small babies have two stays each. Five of them have a stay at B between."""
    recorded = {
        "A": stays([*range(10), *range(10), *range(100, 180)], small=20),
        "B": stays([*range(5), *range(200, 295)], small=10),
    }
    params = Parameters.model_validate(
        {
            "beds": {"A": PLENTY, "B": PLENTY},
            "network": {"minimums": {"A": {"under_1500g": 100}, "B": {"intensive_days": 500}}},
            "scenarios": {"Close B": {"close": {"B": "A"}}},
        }
    )
    mix = replace(MIX, share=np.array([0.4, 0, 0.6])).columns()
    ahead = dict.fromkeys(recorded, steady_year(1.0, 5, **mix))
    return compared(outlook_of(ahead, params), nc.flows.case_mix(recorded, LEVELS))


def test_a_baby_counts_once_at_each_site_that_cares_for_it(network):
    values = network.activity.set_index(["option", "measure", "site"])["value"].sort_index()
    assert values["do_nothing", "under_1500g"].tolist() == pytest.approx([36.5, 36.5], rel=0.05)
    assert values["Close B", "under_1500g"].tolist() == pytest.approx([3.65 * 15, 0], rel=0.05)
    assert values["do_nothing", "intensive_days"].tolist() == pytest.approx([730, 730], rel=0.03)
    assert values["Close B", "intensive_days"].tolist() == pytest.approx([1460, 0], rel=0.03)


def test_an_option_is_marked_only_for_a_unit_that_it_takes_below_a_minimum(network):
    assert network.activity.columns.tolist() == ["option", "site", "measure", "value", "minimum"]
    below = network.options.set_index("option")["below_minimum"]
    assert below.dropna().to_dict() == {"Close B": "B"}


def test_a_minimum_that_the_extract_cannot_measure_has_a_blank_value():
    keys = {"beds": {"A": 5}, "network": {"minimums": {"A": {"under_1500g": 100}}}}
    activity = compare({"A": 0.3}, **keys).activity
    assert activity["minimum"].tolist() == [100, 100] and activity["value"].isna().all()


@pytest.mark.parametrize(("blank", "count"), [(range(95, 100), 73), (range(0, 100, 2), np.nan)])
def test_a_unit_is_not_called_too_quiet_for_want_of_birth_weights(blank, count):
    recorded = stays(range(100), small=20)
    recorded.loc[blank, "birth_weight"] = np.nan
    keys = {"beds": {"A": 30}, "network": {"minimums": {"A": {"under_1500g": 60}}}}
    outlook = outlook_of({"A": steady_year(1.0, 5)}, Parameters.model_validate(keys))
    activity = compared(outlook, nc.flows.case_mix({"A": recorded})).activity
    assert activity["value"][0] == pytest.approx(count, rel=0.05, nan_ok=True)
