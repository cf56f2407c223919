"""The figures of a site's chapter."""

from dataclasses import replace
from types import SimpleNamespace

import pandas as pd
import pytest

import nicucap as nc
from nicucap.model.planning.checks import Checks
from nicucap.parameters.schema import Parameters
from tools.simulation import Unit


@pytest.mark.parametrize(("babies", "said"), [(0, None), (3, "Fewer than 5"), (232, "About 230")])
def test_babies_sent_elsewhere_are_the_sites_own_in_its_last_year_each_once(babies, said):
    history = Unit(1, "light", 800, 1).history()
    own = pd.DataFrame({"patient": range(babies), "origin": "A", "admitted": history.dates[-30]})
    others = pd.DataFrame(
        {"patient": 999, "origin": ["A", "B"], "admitted": history.dates[[9, -9]]}
    )
    moves = pd.concat([own, own, others] if babies else [others])
    assert nc.views.sent_elsewhere(nc.Look(Parameters(), ["A", "B"], "A"), moves, history) == said


def test_methods_are_compared_only_on_the_sites_at_which_all_were_scored():
    rows = [("A", "calibrated", 0.02), ("A", "shipped_calibrated", 0.01)]
    rows += [("B", "shipped_calibrated", 0.09)]
    scores = pd.DataFrame(rows, columns=["site", "method", "loss"])
    scores = scores.assign(alpha=0.05, realized=0.05, capped=False)
    table = nc.views.backtest_table(nc.Look(Parameters(), ["A", "B"]), scores)
    assert table.frame.iloc[:, -1].tolist() == [0.02, 0.01]


@pytest.mark.parametrize("completed_only", [False, True])
def test_an_extract_of_completed_stays_alone_is_doubted(completed_only):
    window = replace(Unit(1, "light", 800, 1).history().window, completed_only=completed_only)
    unfitted = SimpleNamespace(hazard_ratio=None, p_value=None, why_not="too few")
    doubts = nc.views.check_doubts(nc.Look(Parameters(), ["A"], "A"), Checks(), unfitted, window)
    assert [doubt.key for doubt in doubts] == ["reading.completed_only"] * completed_only
