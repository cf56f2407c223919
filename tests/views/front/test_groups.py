"""Demand by group: exact in the results, and protected in the report."""

import numpy as np
import pytest

import nicucap as nc
from nicucap.parameters.schema import Parameters
from tools.network_simulation import stays_of, steady_year

LOOK = nc.Look(Parameters(), ["A", "B"])
AHEAD = {"A": steady_year(2, 5), "B": steady_year(1, 4)}


def by_group(values, sent=(), patients=None):
    """A has the first 600 stays. Those whose value is "Long" last 9 nights, and the rest 3."""
    los = np.where(np.array(values) == "Long", 9.0, 3.0)
    patients = np.arange(len(values)) if patients is None else patients
    stays = stays_of(los, patient=patients, Kind=np.array(values, object))
    mix = nc.flows.case_mix({"A": stays[:600], "B": stays[600:]})
    moves = stays.iloc[list(sent)].assign(origin="A")
    return nc.levels.by_group(AHEAD, mix, moves, ["kind"])


def table(rows):
    return nc.views.groups_table(LOOK, rows, "label")


def test_each_sites_demand_is_divided_as_its_stays_are():
    rows = by_group(["Long", "Short", "short "] * 200 + ["Short", None] * 200, sent=[0, 3, 3, 1])
    rows = rows.set_index(["group", "site"])
    assert rows["admissions"].to_dict() == pytest.approx(
        {
            ("Long", "A"): 730 / 3,
            ("Short", "A"): 1460 / 3,
            ("Short", "B"): 182.5,
            ("Not given", "B"): 182.5,
        }
    )
    assert rows["mean_census"].tolist() == pytest.approx([6, 4, 2, 2])
    assert rows["sent_away"].tolist() == [2, 1, 0, 0]


def test_without_patient_ids_the_moves_are_counted_by_their_own_values():
    rows = by_group(["X", "Y"] * 500, sent=[0, 2, 4, 1], patients=np.full(1000, np.nan))
    assert rows["sent_away"].tolist() == [3, 0, 1, 0]
    assert rows["patients"].tolist() == [300, 200, 300, 200]


def test_a_rare_value_is_never_named_even_if_its_few_patients_have_many_stays():
    values, patients = ["Common"] * 1000, np.arange(1000)
    for stay in (1, 2, 3, 601, 602, 603, 604):
        values[stay], patients[stay] = "Rare disease", 5000 + stay % 2
    rows = by_group(values, sent=[2], patients=patients)
    assert "Rare disease" in set(rows["group"])
    assert "Rare" not in table(rows).frame.to_csv()
    assert table(rows).frame.iloc[1, 2:].tolist() == ["hidden"] * 3
    assert nc.views.most_sent_away(LOOK, rows) is None


def test_a_column_of_names_shows_none_of_them():
    rows = by_group([f"Name {number}" for number in range(1000)])
    assert "Name" not in table(rows).frame.to_csv()
    assert table(rows).frame.iloc[0].tolist() == ["All others", 1095, 14, 1]


def test_a_share_sent_away_does_not_give_its_count_back():
    shown = [table(by_group(["X", "Y"] * 500, range(0, 2 * n, 2))).frame for n in range(13)]
    assert [frame["Sent away"][0] for frame in shown[1:]] == ["hidden"] * 4 + [0.01] * 3 + [
        0.02
    ] * 5
    assert "Sent away" not in shown[0]


@pytest.mark.slow
def test_a_group_is_said_to_be_sent_away_most_only_beyond_chance():
    values, rng = ["X", "Y", "Z", "W"] * 250, np.random.default_rng(1)
    by_chance = [by_group(values, rng.choice(600, 80, replace=False)) for _ in range(20)]
    assert sum(nc.views.most_sent_away(LOOK, rows) is not None for rows in by_chance) <= 1
    assert nc.views.most_sent_away(LOOK, by_group(values, [*range(40), *range(41, 200, 4)])) == "Y"
