import numpy as np
import pytest
from scipy import stats

from nicucap.model.demand import Demand
from nicucap.model.planning.tradeoffs import bed_curve, surge_options

DEMAND, CENSUS = Demand(np.full(4, 30.0)), stats.poisson(30)


def test_a_patient_turned_away_is_without_a_bed_for_the_whole_stay():
    row = bed_curve(DEMAND, 12, None).set_index("beds").loc[30]
    lost = CENSUS.pmf(30) / CENSUS.cdf(30)
    assert row["days_short"] == pytest.approx(365 * CENSUS.sf(30))
    assert row["without"] == pytest.approx(365 * 30 * lost) == pytest.approx(1450, abs=1)
    assert row["utilization"] == pytest.approx(1 - lost)


def test_surge_options_match_direct_sums():
    row = surge_options(DEMAND, 39, today=33).set_index("permanent").loc[33]
    above = np.arange(34, 40)
    chances = CENSUS.pmf(above) / CENSUS.cdf(39)
    assert (row["surge"], row["days_open"]) == (6, pytest.approx(365 * chances.sum()))
    assert row["bed_days"] == pytest.approx(365 * chances @ (above - 33))


def test_no_demand_and_no_beds():
    nothing = Demand(np.zeros(4))
    assert bed_curve(nothing, 0, 0)["without"].round(6).eq(0).all()
    assert surge_options(nothing, 0, 0).empty
    assert bed_curve(DEMAND, 0).iloc[0]["without"] == pytest.approx(365 * 30)
