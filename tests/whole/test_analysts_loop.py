"""The bundled notebooks in a workspace of the analyst's own."""

import base64
import re

import nbformat
import pandas as pd
import pytest
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

from nicucap.upgrading.create import create_workspace
from nicucap.workspace.folders import bundled
from tools.simulation import Unit

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def workspace(tmp_path_factory):
    root = tmp_path_factory.mktemp("loop") / "unité {néo} 1"
    create_workspace(root)
    sites = {"North": Unit(2, "light", 731, 1), "South": Unit(1, "mixed", 731, 2)}
    stays = pd.concat(unit.history().stays.assign(site=site) for site, unit in sites.items())
    stays.drop(columns="los").to_csv(
        root / "params" / "stays.csv", index=False, date_format="%Y-%m-%d %H:%M"
    )
    (root / "params" / "params.yml").write_text("admissions: stays.csv\n", encoding="utf-8")
    return root


@pytest.fixture(scope="module")
def first(report, workspace):
    return report(workspace / "params" / "params.yml", "--jobs", 2, "--format", "none")


def guides_chapter():
    guide = (bundled() / "docs" / "guide.md").read_text("utf-8")
    (chapter,) = re.findall(r"```python\n(# %%.*?)```", guide, re.S)
    assert len(chapter.splitlines()) < 30
    cells = []
    for marks, source in re.findall(r"^# %%([^\n]*)\n(.*?)\n(?=# %%|\Z)", chapter, re.S | re.M):
        cells.append((new_markdown_cell if "markdown" in marks else new_code_cell)(source))
        cells[-1].metadata["tags"] = re.findall(r'"(\w+)"', marks)
    return new_notebook(cells=cells)


@pytest.fixture(scope="module")
def second(report, workspace, first):
    """A run on one core, after edits to the method at North and to a chart, and with additions."""
    folder = workspace / "notebooks"
    notebook = nbformat.read(folder / "20_stl.ipynb", 4)
    edits = {
        'stage.result("rates"': "if site == 'North':\n    rates['admission_rate'] *= 2\n",
        'color="grey", lw=0.7': "markeredgecolor='#fe01dc', marker='o', ",
    }
    for anchor, added in edits.items():
        (cell,) = [cell for cell in notebook.cells if anchor in cell.source]
        cell.source = cell.source.replace(anchor, added + anchor)
    notebook.cells.append(new_code_cell("nc.show(f'{stage.site} has {history.window.days} days.')"))
    nbformat.write(notebook, folder / "20_stl.ipynb")
    extra = [new_markdown_cell("# Staffing"), new_code_cell("print(6 * 7, 'nurses')")]
    nbformat.write(new_notebook(cells=extra), folder / "86_staffing.ipynb")
    nbformat.write(guides_chapter(), folder / "87_weekdays.ipynb")
    return report(workspace / "params" / "params.yml", "--jobs", 1, "--format", "html,pdf")


def test_an_unedited_site_on_one_core_gets_the_same_results(first, second):
    for name in ("capacity", "occupancy", "projection", "backtest"):
        was, now = (
            run.result(name).query("site == 'South' and not method.str.startswith('shipped')")
            for run in (first, second)
        )
        pd.testing.assert_frame_equal(
            was.reset_index(drop=True), now.reset_index(drop=True), check_exact=True
        )


def test_an_edited_cell_a_new_cell_and_a_new_notebook_reach_the_report(first, second):
    before, after = (
        run.result("occupancy").query("site == 'North'").groupby("method")["expected"].sum()
        for run in (first, second)
    )
    assert (after / before).to_dict() == pytest.approx({"calibrated": 2, "published": 1})
    text = " ".join(second.pages)
    assert f"need {second.result('plan')['needed'].sum()} beds" in second.pages[0]
    assert "misses the mean census" in second.pages[0]
    for added in ("North has 731 days.", "South has 731 days.", "Staffing", "42 nurses"):
        assert added in text


def test_the_backtest_finds_the_edit_worse_than_the_shipped_method(second):
    loss = second.result("backtest").query("site == 'North' and alpha == 0.05")
    loss = loss.set_index("method")["loss"][["calibrated", "shipped_calibrated"]]
    assert loss["calibrated"] > 2 * loss["shipped_calibrated"]
    assert all(f"{figure:.3f}" in " ".join(second.pages) for figure in loss)


def test_a_colour_given_to_seaborn_is_in_the_reports_picture(second):
    page = (second.folder / "report.html").read_text("utf-8")
    pictures = map(base64.b64decode, re.findall(r"svg\+xml;base64,([^\"]+)", page))
    assert any(b"#fe01dc" in picture for picture in pictures)


def test_the_guides_chapter_is_short_and_reaches_the_report(workspace, second):
    admitted = pd.read_csv(workspace / "params" / "stays.csv").query("site == 'North'")
    text = " ".join(second.pages)
    cited = re.search(r"North admits (\S+) a day \(Figure (\d+), Table (\d+)\)", text)
    assert float(cited[1]) == pytest.approx(len(admitted) / 731, abs=0.06)
    assert re.search(rf"Figure {cited[2]}\W+The busiest day is ", text)
    assert re.search(rf"Table {cited[3]}\W+Admissions a day, by day of the week", text)
    assert re.search(r"by day of the week.{0,60}Monday.{0,150}Sunday", text)
