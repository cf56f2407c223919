"""A surge of some weeks every year, which a smooth cycle would flatten."""

import numpy as np
import pytest

from nicucap.model.calibrated.season import sharp_season
from nicucap.model.calibrated.series import Series
from tools.validation import histories as cases
from tools.validation.events import plan

DAY = np.arange(5 * 365)


def season_of(rate, seed):
    counts = np.random.default_rng(seed).poisson(rate).astype(float)
    return sharp_season(Series(counts, np.ones(len(counts))), len(counts) + 365)


@pytest.mark.slow
def test_a_surge_every_winter_is_planned_for():
    errors = [
        plan(case).needed["A"] - case.need()["A"] for case in map(cases.winter_surges, range(6))
    ]
    assert abs(np.mean(errors)) <= 2


def test_the_season_is_carried_into_the_next_year_whatever_the_level_did():
    surge = np.where(np.abs(DAY % 365.25 - 200) < 21, 2, 1)
    season, knots = season_of(5 * surge * np.where(DAY > 800, 2, 1), seed=0)
    ahead = season[len(DAY) :]
    assert knots and ahead.mean() == pytest.approx(1, abs=0.01)
    assert ahead[190:210].mean() / ahead[:150].mean() == pytest.approx(2, rel=0.12)


@pytest.mark.parametrize(
    "shape",
    [np.ones(len(DAY)), 1 + 0.3 * np.sin(2 * np.pi * DAY / 365.25), 1 + (np.abs(DAY - 900) < 30)],
    ids=["steady", "smooth season", "one surge"],
)
def test_other_units_are_seldom_given_one(shape):
    assert sum(season_of(4 * shape, seed)[1] > 0 for seed in range(40)) <= 2
