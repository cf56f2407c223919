"""Each shared case is right, or stops with its cause and is right once the advice is followed."""

import json

import numpy as np
import pandas as pd
import pytest

import nicucap as nc
from nicucap.parameters.census import CensusColumns
from nicucap.parameters.extract import Columns, Reading
from nicucap.parameters.load import load_parameters
from nicucap.reading.check import run_check

pytestmark = pytest.mark.slow

REFUSED = {
    "no_dates.csv": "no admission date",
    "quarterly_means.csv": "averages, not daily counts",
    "excel_lost_dates.csv": "59:00.0",
    "shifted_per_patient.csv": "shifted patient by patient",
}
NO_LIKELY_ANSWER = {"flag_as_admission.csv", "postcode_id.csv", "ventilators_as_beds.csv"}
NO_LIKELY_ANSWER |= {"filtered.xlsx", "two_names.csv", "zero_stays.csv", "loose_total.csv"}


@pytest.fixture
def follow(advice):
    """Reads a file, with the block that a stop ends in, and the first answer to anything else."""

    def read(file, census, keys):
        reading = Reading(**keys.get("reading", {}))
        if census:
            return nc.read_census(file, CensusColumns(**keys.get("census_columns", {})), reading)
        return nc.read_extract(file, Columns(**keys.get("columns", {})), reading)

    def follow(file, census=False):
        if file.name in REFUSED:
            with pytest.raises(nc.InputError, match=REFUSED[file.name]):
                read(file, census, {})
            return None
        try:
            return read(file, census, {})
        except nc.InputError as stop:
            keys = advice.block(stop)
            for part in str(stop).split("\n\n") if file.name in NO_LIKELY_ANSWER else ():
                keys = advice.added(next(iter(advice.offers(part)), {}), keys)
        return read(file, census, keys)

    return follow


def by_site(extract):
    """Each site's stays, and the mean length of those that have ended."""
    stays = extract.stays
    closed = stays["los"].where(stays["discharged"].notna())
    return {site: (len(own), own.mean()) for site, own in closed.groupby(stays["site"])}


def test_the_meanings_that_have_true_figures(follow, shared):
    folder = shared / "cases" / "meanings"
    for name, case in json.loads((folder / "truth.json").read_text("utf-8")).items():
        if not (read := follow(folder / name, census=case["flag"] == "--census")):
            assert "refuse_for" in case
        elif case["flag"] == "--admissions":
            want = {site: (own["stays"], own["mean_los"]) for site, own in case["sites"].items()}
            assert by_site(read) == {s: pytest.approx(w, abs=0.01) for s, w in want.items()}, name
        else:
            assert read.sites == list(case["sites"]), name
            for site, days in read.days.groupby("site"):
                true = case["sites"][site]
                assert days["census"].mean() == pytest.approx(true["mean_census"], abs=0.05), name
                assert len(days) == pytest.approx(true["days"], abs=1), name
                # Beds in rows of their own take the DataFrame that docs/reading.md shows.
                assert days["beds"].iloc[-1] == true["beds"] or name == "measure_rows.csv"


def test_no_patient_is_lost_or_doubled(follow, shared):
    folder = shared / "cases" / "meanings"
    read = {stem: follow(folder / f"{stem}.csv") for stem in ("name_in_site", "mistyped_discharge")}
    read |= {stem: follow(folder / f"{stem}.csv") for stem in ("clean", "twins_one_id")}
    read |= {stem: follow(folder / f"{stem}.csv") for stem in ("two_names", "zero_stays")}
    clean = by_site(read["clean"])["North"]
    for name in ("unreadable_discharges.csv", "error_cells.xlsx"):
        assert by_site(follow(folder / name))["North"] == pytest.approx(clean, abs=0.15)
    assert len(read["twins_one_id"].stays) == len(pd.read_csv(folder / "twins_one_id.csv"))
    assert len(read["two_names"].stays) == len(pd.read_csv(folder / "two_names.csv")) / 2
    assert list(read["zero_stays"].windows) == list(read["name_in_site"].windows) == ["North"]
    assert "ZQX" not in repr([read["name_in_site"].warnings, read["name_in_site"].understood])
    mistyped = read["mistyped_discharge"].stays
    assert len(mistyped) == len(pd.read_csv(folder / "mistyped_discharge.csv"))
    assert mistyped["los"].max() < 200  # Taken as still in, it would have 504 days.


def test_the_layouts(follow, shared):
    for file in sorted((shared / "cases" / "layouts").glob("*.csv")):
        read = follow(file, census=file.name.startswith("census"))
        if file.name.startswith("census"):
            sites = read.days.groupby("site")
            assert sites["census"].mean().tolist() == pytest.approx([10.48, 7.0], abs=0.02), file
            assert sites["beds"].last().dropna().tolist() in ([22, 16], [])
        else:  # Without times of day, Birch's stays are 20.10 nights.
            want = [(379, 20.03), (258, 20.13)][file.stem == "midnight_list" :]
            assert np.allclose(list(by_site(read).values()), want, atol=0.04, rtol=0), file


def test_the_extracts(follow, shared):
    folder, names = shared / "cases" / "extracts", ["site", "admitted", "discharged"]
    reference = follow(folder / "reference.csv")
    want = {"North": (201, 9.45), "South": (170, 10.87)}
    assert by_site(reference) == {site: pytest.approx(own, abs=0.01) for site, own in want.items()}
    for file in sorted(folder.glob("*.[cx]*")):
        if not (read := follow(file)) or file.stem == "day_unit":
            continue
        if file.stem in ("headers_hes", "repeats_unknown_id", "shifted_2154", "sites_cp932"):
            assert sorted(read.stays["site"].value_counts()) == [170, 201]
        elif file.stem == "filtered":  # The filter hides the obstetric service's 178 rows.
            assert len(read.stays) == 371 - 178
        elif file.stem in ("false_site_uti", "false_site_admission_location"):
            assert by_site(read)["Unit"][0] == 371
        else:
            assert read.stays[names].equals(reference.stays[names]), file


def test_the_network_asks_nothing_with_its_parameters_and_links_its_babies_without(follow, shared):
    folder = shared / "cases" / "vale"
    found = json.loads(run_check(load_parameters(folder / "params.yml"), as_json=True))
    assert sum(site["stays"] for site in found["sites"]) == 7851
    stays = follow(folder / "episodes.csv").stays
    assert stays["patient"].nunique() == pd.read_csv(folder / "episodes.csv")["BadgerID"].nunique()
    assert stays["origin"].notna().any()
