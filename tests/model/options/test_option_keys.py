import pandas as pd
import pytest

import nicucap as nc
from nicucap.parameters.load import load_parameters
from nicucap.parameters.schema import Parameters
from tests.model.options.networks import compare

TRAVEL = {"North": {"South": 45, "East": 20}, "South": {"East": 30}}
TABLES = {
    "square": ",North,South,East\nNorth,-,45,20\nSouth,,,30\nEast,,,\n",
    "long": "From;To;Minutes\r\nNorth;South;45\r\nNorth;East;20\r\nSouth;East;30\r\n",
}


def load(tmp_path, text, table=""):
    (tmp_path / "travel.csv").write_text(table, encoding="utf-8-sig")
    (tmp_path / "params.yml").write_text(text, encoding="utf-8")
    return load_parameters(tmp_path / "params.yml")


@pytest.mark.parametrize("shape", TABLES)
def test_a_travel_table_reads_as_the_mapping(tmp_path, shape):
    assert load(tmp_path, "network: {travel: travel.csv}", TABLES[shape]).network.travel == TRAVEL


def test_a_travel_table_may_be_a_workbook(tmp_path):
    pd.DataFrame(TRAVEL).T.to_excel(tmp_path / "travel.xlsx")
    assert load(tmp_path, "network: {travel: travel.xlsx}").network.travel == TRAVEL


@pytest.mark.parametrize(
    ("text", "table", "said"),
    [
        (
            "decision: {option: cheap}\nscenarios: {Big: {beds: {A: 9}}, Calm: {}}",
            "",
            "one of: do_nothing, move, standard, own_need, Big. ",
        ),
        (
            "costs: {build: {intensive: 1, high_dependency: -5, special: 1}}",
            "",
            "`costs.build.high_dependency` is -5",
        ),
        ("costs: {build: -5}", "", "`costs.build.all` is -5"),
        ("costs: {build: {intensive: 1}}", "", "add high_dependency, special"),
        ("costs: {nurse: {intensive: 1}}", "", "`nurse` needs a cost for every level"),
        ("costs: {cover: {icu: 1}}", "", '"icu" is not a level of care'),
        ("costs: {nurse: -5}", "", "`costs.nurse` is -5"),
        ("costs: {discount_rate: 3.5}", "", "`costs.discount_rate` is 3.5"),
        ("costs: {life_years: 0}", "", "`costs.life_years` is 0"),
        ("decision: {lead_months: -1}", "", "`decision.lead_months` is -1"),
        ("network: {minimums: {A: {under_1000g: 5}}}", "", "under_1500g"),
        ("decision: {budget: {2026: -1}}", "", "`decision.budget.2026` is -1"),
        ("network: {travel: {A: {B: 5, C: 5}}}", "", "between B and C are missing"),
        (
            "network: {travel: travel.csv}",
            TABLES["square"].replace("30", ""),
            "between South and East are missing",
        ),
        (
            "network: {travel: travel.csv}",
            TABLES["long"].replace("30", "-30"),
            "`network.travel.South.East` is -30",
        ),
        (
            "network: {travel: travel.csv}",
            TABLES["long"] + "North;East;25\n",
            "two times from North to East",
        ),
        ("network: {travel: travel.csv}", "Site,Miles\nNorth,3\n", "from, to and minutes"),
        ("network: {travel: travel.csv}", "", "can't be read"),
    ],
)
def test_a_fault_is_named_by_its_cell(tmp_path, text, table, said):
    with pytest.raises(nc.InputError) as error:
        load(tmp_path, text, table)
    assert said in str(error.value)


def test_a_site_that_the_travel_table_leaves_out_is_named():
    with pytest.raises(nc.InputError, match="between North and West are missing"):
        _ = compare({"North": 0.1, "West": 0.1}, network={"travel": TRAVEL}).options


def test_sites_are_a_network_only_if_something_says_so():
    none, some = pd.DataFrame({"stays": []}), pd.DataFrame({"stays": [3]})
    assert not nc.flows.is_network(Parameters(), none) and nc.flows.is_network(Parameters(), some)
    assert nc.flows.is_network(Parameters(beds={"A": 3}))
    assert nc.flows.is_network(Parameters(network={"overflow": {"A": "B"}}))
