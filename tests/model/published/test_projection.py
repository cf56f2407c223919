from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import nicucap as nc
from nicucap.core.errors import InputError
from nicucap.model.published import Projector, yearly_table
from nicucap.model.published.stay_fit import StayModel
from nicucap.parameters.demand import Risk
from nicucap.parameters.outlook import Projection
from tools import shipped

from .units import daily_frame, history_of, unit

FOUR_YEARS = 1461


def births(by_year):
    return pd.DataFrame(by_year.items(), columns=["year", "births"])


def projector(history=None, born=None, others=None, rate=2.0, **settings):
    history = history or unit(days=FOUR_YEARS)
    given = Projection(**settings).at("A")
    return Projector(
        site="A",
        history=history,
        daily=daily_frame(history, rate),
        stay=StayModel("exponential", None, 400),
        yearly=yearly_table({"A": history, **(others or {})}),
        births=births(born or {}),
        projection=given,
        risk=Risk(),
        seed=1,
        eq_3=shipped.eq_3(given),
    )


def admissions(projected):
    return projected.table.groupby("year")["admissions"].first()


def test_eq_3():
    projected = projector(
        born={2019: 50, 2020: 100, 2022: 121}, elasticity=0.5, drift=1.02
    ).forward()
    counted = (unit(days=FOUR_YEARS).stays["admitted"].dt.year >= 2017).sum() / 3
    assert admissions(projected)[[2020, 2022]].tolist() == pytest.approx(
        [counted, counted * 1.1 * 1.02**2]
    )
    assert not projected.notes


def test_a_steady_year_does_not_begin_empty():
    steady = replace(projector(), risk=Risk(alpha=0.5))
    row = steady.forward().table.query("strategy == 'overflow'").iloc[0]
    load = row["admissions"] / 365 / -np.expm1(-1 / 10)
    assert (row["median"], row["sd"]) == (stats.poisson.median(load), 0)


def test_december_admissions_are_carried_into_january():
    history = unit(days=FOUR_YEARS)
    last_day = (history.dates.month == 12) & (history.dates.day == 31)
    falling = projector(history, {2020: 100, 2021: 1}, rate=last_day * 1.0)
    table = replace(falling, risk=Risk(alpha=0.05, over="worst_day")).forward().table
    first, second = table.query("strategy == 'overflow'").itertuples()
    assert second.median == stats.poisson.isf(0.05, first.admissions * np.exp(-1 / 10))


def test_resamples_follow_the_seed_and_the_name_alone():
    history = unit(days=FOUR_YEARS)
    rate = 2 + (history.dates.year.to_numpy() - 2016) / 2 * np.sin(np.arange(FOUR_YEARS) / 30)
    alone = projector(history, rate=rate)

    def means(of):
        return of.forward().table["mean"].tolist()

    assert means(alone) == means(projector(history, rate=rate, others={"B": history}))
    assert means(alone) != means(replace(alone, seed=2))
    assert means(alone) != means(replace(alone, site="B", yearly=alone.yearly.assign(site="B")))


@pytest.mark.parametrize(
    ("born", "horizon", "years", "note"),
    [
        ({}, None, (2020, 2024), "held flat"),
        ({2015: 90, 2018: 100}, None, (2020, 2024), "do not cover"),
        ({2020: 100, 2021: 110}, 2023, (2020, 2023), "end in 2021"),
        ({2022: 100, 2023: 110}, None, (2020, 2023), "begin in 2022"),
    ],
)
def test_births_that_fall_short_are_held_and_said_to_be(born, horizon, years, note):
    projected = projector(born=born, horizon=horizon).forward()
    yearly = admissions(projected)
    assert (yearly.index[0], yearly.index[-1]) == years
    assert yearly.iloc[-1] / yearly.iloc[0] == pytest.approx(1.1 if 110 in born.values() else 1)
    assert note in projected.notes[0]


@pytest.mark.parametrize("horizon", [2018, 2070, 2200])
def test_a_horizon_in_the_past_or_over_fifty_years_on_is_refused(horizon):
    with pytest.raises(InputError, match="projection.horizon.*2020 to 2069"):
        projector(horizon=horizon).forward()


def test_births_do_not_carry_the_horizon_past_its_limit():
    yearly = pd.DataFrame({"year": [2018, 2019], "complete": True})
    births = pd.DataFrame({"year": [2019, 2150], "births": 100})
    assert nc.planning.horizon_year(yearly, births, Projection()) == 2069


def test_a_site_that_opens_late_does_not_shrink_the_others():
    late = unit(1, rate=6, days=500, start=date(2018, 8, 19))
    together, alone = projector(others={"B": late}).forward(), projector().forward()
    pd.testing.assert_frame_equal(together.table, alone.table)
    newcomer = projector(late, others={"B": unit(days=FOUR_YEARS)}).forward()
    assert admissions(newcomer)[2020] == pytest.approx(
        (late.stays["admitted"].dt.year == 2019).sum()
    )


@pytest.mark.parametrize(
    ("options", "why"),
    [
        ({"days": 600, "start": date(2016, 3, 1)}, "complete calendar year"),
        ({"days": 366, "gaps": ((date(2016, 5, 1), date(2016, 5, 31)),)}, "complete calendar year"),
        ({"days": 366, "closed": True}, "stopped admitting"),
    ],
)
def test_no_projection_says_why(options, why):
    site = projector(unit(**options))
    assert site.forward().table.empty and why in site.forward().notes[0]
    assert site.validation().table.empty and site.validation().notes


def test_validation_takes_its_level_from_earlier_years_and_shows_what_followed():
    arrivals = np.concatenate([np.arange(731.0), np.arange(731, FOUR_YEARS, 0.25)])
    history = history_of(arrivals, np.full(len(arrivals), 10.0), FOUR_YEARS, dates_only=True)
    checked = projector(history).validation()
    row = checked.table.query("year == 2019 and alpha == 0.05").iloc[0]
    found = row[["admissions", "observed_admissions", "observed", "days_over"]].tolist()
    assert found == [365.5, 1460, 40, 1]


def test_a_year_is_complete_though_its_first_admission_is_on_2_january():
    history = unit(days=363, start=date(2017, 1, 2))
    assert admissions(projector(history).forward())[2018] == len(history.stays)
    assert projector(unit(days=355, start=date(2017, 1, 11))).forward().table.empty
