"""The example against figures printed in the paper's appendix, or worked from them."""

import io
import re

import pandas as pd
import pytest

from nicucap.model.history import midnight_census
from nicucap.model.published import Projector, yearly_table
from nicucap.model.published.stay_fit import StayModel
from nicucap.parameters.demand import Risk
from nicucap.parameters.outlook import SiteProjection
from tools import make_example, shipped
from tools.compare_with_paper import BIRTHS, tables

from .units import daily_frame


def table_of(histories):
    yearly = yearly_table(histories)
    admissions = yearly.groupby("site")["admissions"].apply(tuple).to_dict()
    return admissions, yearly.round(2).groupby("site")["mean_stay"].apply(tuple).to_dict()


@pytest.mark.slow
def test_the_committed_file_is_the_generators():
    written = make_example.TARGET.read_text(encoding="utf-8")
    assert written.startswith("# Synthetic data")
    kept, made = (
        pd.read_csv(io.StringIO(text), skiprows=1, dtype=str, keep_default_na=False)
        for text in (written, make_example.example_text())
    )
    # Drawn babies with equal stays are ordered by numpy's sort, whose ties depend on the processor.
    at_birth = ["gestation_weeks", "birth_weight"]
    pd.testing.assert_frame_equal(kept.drop(columns=at_birth), made.drop(columns=at_birth))
    assert (kept[at_birth] != made[at_birth]).any(axis=1).mean() < 0.01


def test_after_adjustment_it_has_the_appendix_table(histories):
    assert table_of(histories) == (make_example.ADMISSIONS, make_example.MEAN_STAY)


def test_the_generators_table_is_the_papers(shared):
    cells = re.findall(r"& (\d+) / (\d+\.\d\d)", (shared / "paper.tex").read_text(encoding="utf-8"))
    for column, site in enumerate(make_example.ADMISSIONS):
        ours = zip(make_example.ADMISSIONS[site], make_example.MEAN_STAY[site], strict=True)
        assert [(int(count), float(stay)) for count, stay in cells[column::5]] == list(ours)


def test_transfers_hide_site_2s_demand_and_conserve_bed_days(example, adjusted):
    def mean_census(stays):
        window = example.windows["Site 2"]
        return midnight_census(stays[stays["site"] == "Site 2"], window.start, window.end).mean()

    assert mean_census(example.stays) < 39 < 55 < mean_census(adjusted.stays)
    assert adjusted.stays["los"].sum() == pytest.approx(example.stays["los"].sum())
    assert set(adjusted.routes["origin"]) == {"Site 1", "Site 2"}
    assert (adjusted.routes["joined"] > 0).all() and not adjusted.warnings
    assert adjusted.stays["los"].max() <= 365


@pytest.mark.parametrize(
    ("exercise", "year", "base", "network", "beds"),
    [
        (Projector.validation, 2023, 2516, 2559.8, [19.49, 68.53, 14.18, 17.91, 10.96]),
        (Projector.forward, 2030, 2609, 2840.0, [21.51, 72.22, 16.31, 18.82, 12.98]),
    ],
)
def test_the_ten_b_average_figures(histories, exercise, year, base, network, beds):
    yearly, stay = yearly_table(histories), StayModel("exponential", None, 40)
    rows, given = [], SiteProjection()
    for site, history in histories.items():
        daily = daily_frame(history, 1)
        eq_3 = shipped.eq_3(given)
        projector = Projector(site, history, daily, stay, yearly, BIRTHS, given, Risk(), 0, eq_3)
        projected = exercise(projector)
        references = list(range(2017, projected.table["year"].min()))
        assert projector.baseline(references)[0] == pytest.approx(base, abs=0.5)
        rows.append(projected.table[projected.table["year"] == year].query("strategy == 'average'"))
    table = pd.concat(rows)
    assert table["admissions"].sum() == pytest.approx(network, abs=0.05)
    assert table["unrounded"].tolist() == pytest.approx(beds, abs=0.005)
    assert table["median"].tolist() == [int(figure) + 1 for figure in beds]


@pytest.mark.slow
def test_the_docs_hold_what_the_comparison_prints(histories):
    page = (make_example.TARGET.parents[1] / "docs" / "paper.md").read_text(encoding="utf-8")
    stale = [title for title, table in tables(histories) if table not in page]
    assert not stale, "copy these from `python -m tools.compare_with_paper` into docs/paper.md"
