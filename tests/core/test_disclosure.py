"""Small counts are hidden, and no arithmetic on the report's tables gives one back."""

from datetime import date, datetime

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import LinearConstraint, milp

import nicucap as nc
from nicucap.core.disclosure import rounded_count, shared_count
from nicucap.parameters.schema import Parameters

SITES, WEEKS = ["A", "B"], [25, 28, 31, 34, 38]
LOOK = nc.Look(Parameters(), SITES)
WINDOW = nc.Window(date(2023, 1, 1), date(2023, 12, 31), datetime(2024, 1, 1), starts_full=True)


def test_small_counts_are_hidden_and_the_rest_are_rounded_to_five():
    shown = [shared_count(count, 5) for count in (0, 1, 4, 5, 7, 8, 12, 13, 1234, 4.6)]
    assert shown == [0, "<5", "<5", 5, 5, 10, 10, 15, 1235, "<5"]
    assert np.isnan(shared_count(np.nan, 5))
    assert [shared_count(count, 0) for count in (1, 7)] == [1, 7]
    assert rounded_count(2, 5) == rounded_count(4, 5) == 5


@pytest.mark.parametrize("below", range(2, 24))
def test_whatever_the_threshold_no_shown_count_is_exact(below):
    shown = pd.Series([shared_count(count, below) for count in range(below, 103)])
    assert shown.value_counts().min() >= 3 and shown.min() >= below


def published(own, moved):
    """Every count of admissions in the tables, if `moved` of A's were cared for at B.

    `own` is by site and band of gestation, and `moved` by band.
    """
    rows = [
        (site, None, weeks)
        for site, counts in zip(SITES, own - [moved, 0 * moved], strict=True)
        for weeks in np.repeat(WEEKS, counts)
    ]
    rows += [("B", "A", weeks) for weeks in np.repeat(WEEKS, moved)]
    stays = pd.DataFrame(rows, columns=["site", "origin", "gestation"])
    stays["admitted"] = pd.Timestamp(2023, 1, 2) + pd.to_timedelta(stays.index % 350, "D")
    stays = stays.assign(discharged=stays["admitted"] + pd.Timedelta(days=3), los=3.0)
    demand = stays.assign(site=stays["origin"].fillna(stays["site"]))
    recorded, adjusted = (
        nc.site_histories(each, dict.fromkeys(SITES, WINDOW), 0) for each in (stays, demand)
    )
    yearly = nc.published.yearly_table(adjusted)
    route = {"origin": "A", "receiver": "B", "stays": moved.sum(), "bed_days": 3 * moved.sum()}
    loads = nc.planning.site_loads(recorded, adjusted, pd.DataFrame([route]))
    totals = nc.views.transfers_before_and_after(LOOK, loads, yearly, [])[0].frame
    bands = nc.views.gestation_table(LOOK, nc.levels.gestation_bands(recorded))[0].frame
    return {
        "demand": [
            nc.views.yearly_admissions(LOOK, yearly)[0].frame.iloc[:, 1],
            totals["Admissions after"],
        ],
        "recorded": [totals["Admissions before"]],
        "bands": [bands.iloc[::2, 2:].to_numpy().ravel()],
    }


def could_be(cell):
    """The least and most that a printed count could stand for."""
    counts = [count for count in range(2000) if shared_count(count, 5) == cell]
    return counts[0], counts[-1]


@pytest.mark.parametrize("seed", range(12))
def test_a_hidden_two_or_three_cannot_be_had_by_subtraction(seed):
    rng = np.random.default_rng(seed)
    own = rng.integers([5, 5, 10, 30, 100], [12, 30, 50, 120, 300], (2, 5))
    own[1, 0] = rng.integers(2, 4)
    moved = rng.multinomial(2 + seed % 2, [0, 0.25, 0.25, 0.25, 0.25])
    # The unknowns are the ten counts of `own`, then the five of `moved`.
    one = np.eye(15)
    in_beds = one[:10] + np.vstack([-one[10:], one[10:]])
    sums = {
        "demand": one[:10].reshape(2, 5, 15).sum(axis=1),
        "recorded": in_beds.reshape(2, 5, 15).sum(axis=1),
        "bands": in_beds,
    }
    known = [
        LinearConstraint(row, *could_be(cell))
        for name, tables in published(own, moved).items()
        for cells in tables
        for row, cell in zip(sums[name], cells, strict=True)
    ]
    # The reader also knows that the transfers are few, since their count is hidden.
    known.append(LinearConstraint(transfers := one[10:].sum(axis=0), 1, 4))
    for secret, value in [(transfers, moved.sum()), (in_beds[5], own[1, 0])]:
        least, most = (
            sign * milp(sign * secret, constraints=known, integrality=1).fun for sign in (1, -1)
        )
        assert round(least) <= value <= round(most) and round(most - least) >= 2
