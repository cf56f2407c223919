"""Which column names the sites."""

import pytest


@pytest.mark.parametrize("decoy", ["flag", "doctors", "sources"])
def test_a_flag_a_doctor_or_a_source_is_not_a_site(export, decoy):
    alone, two = export(sites=()), export()
    for own in (alone, two):
        getattr(own, decoy)()
        own.rename(site="Department")
        assert own.check().doubts == ()


@pytest.mark.parametrize(
    "header, values",
    [
        ("Provider", ("Smith", "Okafor")),
        ("Provider", ("Blue team", "Red team")),
        ("Location", ("1", "2")),
        ("Location", ("Pod A", "Pod B")),
        ("Location", ("ITU", "HDU", "SCBU")),
        ("Admit Location", ("Abbey", "Brook")),
    ],
)
def test_a_weak_header_alone_does_not_split_a_unit(export, header, values):
    own = export(sites=values)
    own.rename(site=header)
    split, whole = own.offers()
    assert own.check(**split).doubts == own.check(named=values).doubts == ()
    assert list(own.read(**whole).windows) == ["Unit"]


def test_names_under_location_are_on_page_one_until_they_are_borne_out(export):
    sites = ("Abbey", "Brook")
    own = export(sites=sites)
    own.rename(site="Location")
    [doubt] = own.check().doubts
    split, whole = own.advice(doubt)
    assert doubt.reach == 1 and own.check(**split).doubts == own.check(named=sites).doubts == ()
    assert list(own.read(**whole).windows) == ["Unit"]


@pytest.mark.parametrize(
    "header, sites", [("Department", ("North", "South")), ("Hospital", ("Abbey",))]
)
def test_providers_without_titles_give_way_to_a_place(export, header, sites):
    own = export(sites=sites)
    own.table["Provider"] = own.rng.choice(["Smith", "Okafor"], len(own.table))
    own.rename(site=header)
    assert own.check().doubts == ()


def test_places_under_an_unknown_header_are_on_page_one_until_they_are_borne_out(export):
    own = export()
    own.rename(site="Zork")
    extract = own.read()
    assert list(extract.windows) == ["Unit"] and extract.doubts[0].reach == 1
    assert own.check(**own.advice(extract.doubts[0])[0]).doubts == ()
    assert own.check(named=["north"]).doubts == ()


def test_wards_under_one_trust_are_not_pooled_in_silence(export):
    own = export(sites=("Abbey", "Brook"))
    own.rename(site="Ward")
    own.table["Trust"] = "RXX"
    [doubt] = own.read().doubts
    split, whole = own.advice(doubt)
    assert own.check(**split).doubts == own.read(**whole).doubts == ()


def test_a_hint_offers_only_what_could_be_sites(export):
    own = export(sites=("Abbey", "Brook"))
    own.ids()
    own.measurements()
    own.rename(site="Zork", patient_id="Blip", apgar="Quux")
    [doubt] = own.read().doubts
    assert "Zork" in doubt.text and "Blip" not in doubt.text and "Quux" not in doubt.text
    assert doubt.reach > 0.1 and own.read(site_per_file=False).doubts == ()
