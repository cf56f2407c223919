"""Which column names the sites."""

import pytest


@pytest.mark.parametrize("decoy", ["flag", "doctors", "sources"])
def test_a_flag_a_doctor_or_a_source_is_not_a_site(export, decoy):
    for own in (export(sites=()), export()):
        getattr(own, decoy)()
        assert own.check().doubts == ()


@pytest.mark.parametrize(
    "header, values",
    [
        ("Provider", ("Smith", "Okafor")),
        ("Location", ("1", "2")),
        ("Ward", ("Pod A", "Pod B")),
        ("Zork", ("Abbey", "Brook")),
    ],
)
def test_names_under_an_unusual_header_neither_split_a_unit_nor_are_pooled(export, header, values):
    own = export(sites=values)
    own.rename(site=header)
    split, whole = own.offers()
    assert own.check(**split).doubts == ()
    assert list(own.read(**whole).windows) == ["Unit"]


def test_wards_under_one_trust_are_not_pooled_in_silence(export):
    own = export(sites=("Abbey", "Brook"))
    own.rename(site="Ward")
    own.table["Trust"] = "RXX"
    own.follow()


def test_a_site_column_of_nearly_unique_values_is_a_question(export):
    own = export(sites=())
    own.table["site"] = [f"Jo Bloggs {n}" for n in range(len(own.table))]
    own.check(**own.offers()[0])
