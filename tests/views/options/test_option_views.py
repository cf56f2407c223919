import pandas as pd
import pytest

import nicucap as nc
from nicucap.parameters.schema import Parameters
from tests.model.options.networks import COSTS, compare, cots


def shown(comparison):
    params, options, phasing = comparison.outlook.params, comparison.options, comparison.phasing
    look = nc.Look(params, list(comparison.outlook.ahead))
    blocks = [
        *nc.views.triggers_table(look, comparison.triggers),
        *nc.views.options_table(look, options),
        *nc.views.spending_chart(look, options, phasing),
        *nc.views.phasing_table(look, phasing),
        *nc.views.budget_table(look, comparison.budget),
    ]
    return {getattr(block, "label", type(block).__name__.lower()): block for block in blocks}


@pytest.mark.slow
def test_the_tables_give_the_files_figures():
    beds = {"A": cots(2, 1, 3), "B": cots(3, 3, 5), "C": cots(3, 1, 4)}
    keys = {"beds": beds, "costs": COSTS, "decision": {"budget": {2025: 1e6}}}
    comparison = compare({"A": 1.0, "B": 0.4, "C": 0.4}, levels=True, **keys)
    blocks, chosen = shown(comparison), comparison.options.iloc[-1]
    column = blocks["options"].frame.set_index("Measure")["Meet each site's need (proposed)"]
    assert column["Capital, £ million"] == f"{(chosen['capital'] + 1) / 1e6:.1f}"
    assert column["Patients sent away a year"] == pytest.approx(chosen["away"], rel=0.05)
    steps = blocks["phasing"].frame
    assert steps["Opens"].tolist()[:: len(steps) - 1] == ["2025", "Later"] and len(steps) <= 9
    assert steps["Change in beds"].tolist()[-2:] == ["Give up 4 at B", "Review 1 bed at C"]
    assert "unfunded" in blocks["budget"].caption and "£" in blocks["spending"].caption


@pytest.mark.slow
def test_many_sites_and_many_options_still_fit_the_page():
    rates = {f"Site {number}": 0.5 + number / 10 for number in range(30)}
    what = {f"Plan {number}": {"beds": {"Site 0": number}} for number in range(6)}
    blocks = shown(compare(rates, simulate=False, beds=dict.fromkeys(rates, 8), scenarios=what))
    assert [blocks[label].frame.shape[1] for label in ("options", "options-7")] == [7, 3]
    assert len(blocks["phasing"].frame) <= 9 and "spending" in blocks
    assert "Patient-nights without a bed a year" in blocks["phasing"].frame


def test_unrelated_sites_with_nothing_to_compare_have_no_chapter():
    assert shown(compare({"A": 0.3, "B": 0.2}, apart=True)) == {}


def test_one_site_is_not_told_of_a_network():
    blocks = shown(compare({"A": 0.6}, beds={"A": 4}, decision={"budget": {2025: 1e6}}))
    said = " ".join(block._markdown() for block in blocks.values())
    assert "network" not in said and "neighbour" not in said and "see costs.build" in said


@pytest.mark.slow
def test_with_every_feature_the_table_has_ten_rows_and_the_proposal_beside_doing_nothing():
    moved = {"moves": {"from": "A", "to": "B", "share": 0.2}, "beds": {"B": cots(3, 3, 6)}}
    comparison = compare(
        {"A": 1.0, "B": 0.4},
        levels=True,
        growth=1.05,
        beds={"A": cots(2, 1, 3), "B": cots(5, 5, 5)},
        costs=COSTS | {"discount_rate": 0.035},
        decision={"year": 2029},
        scenarios={"Moved": moved},
    )
    blocks = shown(comparison)
    table = blocks["options"].frame.set_index("Measure")
    assert len(table) == 10 and "2029" in blocks["options"].note
    assert table.columns[:2].tolist() == ["Do nothing", "Meet each site's need (proposed)"]
    assert table.index.str.contains("Present cost|by design|sent away|Days short").sum() == 4
    assert blocks["triggers"].frame["Can wait"].sum() == comparison.phasing["can_wait"].sum() > 0


def test_the_review_orders_only_the_beds_whose_trigger_was_passed():
    passed = pd.array([True, False, None], "boolean")
    watched = pd.DataFrame({"site": list("ABC"), "beds": [2, 3, 4], "passed": passed})
    look = nc.Look(Parameters(), list("ABC"))
    finding, table = nc.views.triggers_reviewed(look, watched.assign(trigger=15.0, census=16.0))
    assert "at A." in finding.lead and "2 beds" in finding.text and table._markdown()
    assert table.frame["Mean census since"].isna().tolist() == [False, False, True]
