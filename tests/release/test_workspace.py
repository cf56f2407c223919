"""An analyst's workspace and run folder, made by each release, then upgraded and run a year on."""

import json
import os
import re
import shutil
import subprocess
import sys

import nbformat
import pandas as pd
import pytest
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

from nicucap.workspace.releases import UNSETTLED
from tools.simulation import Unit

from ..whole.conftest import Run

pytestmark = pytest.mark.slow

PARAMETERS = """\
format_version: 1
admissions: stays.csv
beds: {North: 24}
births: {2016: 9000, 2017: 9000, 2018: 9100, 2021: 9400}
stl: {seasonal: 31, trend: 61, degree: 1, robust: false}
stay_fit: {families: weibull}
scenarios:
  Shorter stays: {changes: [{mean_stay: 0.9}]}
"""
UNIT = Unit(2, "light", 1096, 1)
OWN_WORDS = "Agreed with the matron"
ADDED = """\
import nicucap as nc

stage = nc.open_stage("NAME", params_file, run_dir, site)
needed = stage.load("plan")["needed"].iloc[0]
nc.show(f"{stage.site} has {(stage.load('stays')['los'] > 28).sum()} long stays in {needed} beds.")
if hasattr(nc, "Doubt"):
    stage.doubt(nc.Doubt("A maternity unit is to open next door.", factor=1.5))
"""


def nicucap(folder, *arguments, package=None):
    """The command, run by today's package or by the one in `package`."""
    env = os.environ | {"PYTHONUTF8": "1"} | ({"PYTHONPATH": str(package)} if package else {})
    done = subprocess.run(
        [sys.executable, "-P", "-m", "nicucap", *arguments],
        cwd=folder,
        env=env,
        capture_output=True,
        encoding="utf-8",
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout + done.stderr


def write_extract(workspace, days):
    stays = UNIT.history(days).stays.assign(site="North").drop(columns="los")
    stays.to_csv(workspace / "params" / "stays.csv", index=False, date_format="%Y-%m-%d %H:%M:%S")


def edit(root, title, pattern, replacement):
    (path,) = root.glob(f"notebooks/??_{title}.ipynb")
    notebook = nbformat.read(path, 4)
    (cell,) = [cell for cell in notebook.cells if re.search(pattern, cell.source, re.M)]
    cell.source = re.sub(
        pattern, lambda found: replacement.format(found[0]), cell.source, flags=re.M
    )
    nbformat.write(notebook, path)


def follow_the_guide(root, guide):
    """The three edits and the chapter of the guide of 0.3.0."""
    *edits, chapter = re.findall(r"```python\n(.*?)```", guide.read_text("utf-8"), re.S)
    rows, headline, page = (code.replace("{", "{{").replace("}", "}}") for code in edits)
    edit(root, "data_adjustment", r"^stays = extract.stays\n", "{}" + rows)
    edit(root, "recommendation", r"^headline = .*", "{}\n" + headline.strip())
    edit(root, "summary", r"^nc.show\(\*page.values\(\)\)", page + "{}")
    pieces = re.findall(r"# %%(.*)\n((?:(?!# %%).*\n)*)", chapter)
    cells = [
        (new_markdown_cell if "markdown" in kind else new_code_cell)(text) for kind, text in pieces
    ]
    cells[0].metadata["tags"] = ["parameters"]
    nbformat.write(new_notebook(cells=cells), root / "notebooks" / "87_weekdays.ipynb")


@pytest.fixture(scope="module")
def last_year(released, version, tmp_path_factory):
    """A workspace with an added cell and an added notebook, run by the release."""
    root = tmp_path_factory.mktemp("last-year") / "unit"
    nicucap(root.parent, "init", "unit", package=released)
    (root / "params" / "params.yml").write_text(PARAMETERS, encoding="utf-8")
    write_extract(root, 731)
    (path,) = root.glob("notebooks/??_projection.ipynb")
    notebook = nbformat.read(path, 4)
    notebook.cells.insert(0, new_markdown_cell(OWN_WORDS))
    nbformat.write(notebook, path)
    name = "86_long_stays" if version == "0.3.0" else "07_long_stays"
    opening = new_code_cell('params_file = ""\nrun_dir = ""\nsite = ""')
    opening.metadata["tags"] = ["parameters"]
    added = new_notebook(cells=[opening, new_code_cell(ADDED.replace("NAME", name))])
    nbformat.write(added, root / "notebooks" / f"{name}.ipynb")
    if version == "0.3.0":
        follow_the_guide(root, released / "docs" / "guide.md")
    nicucap(root, "report", "--format", "none", package=released)
    record = json.loads((root / "reports" / "output" / "run.json").read_text("utf-8"))
    assert record["nicucap"] == version
    return root


@pytest.fixture(scope="module")
def year_two(last_year, tmp_path_factory):
    """It is upgraded, and run into the release's own run folder, with a copy as `previous`."""
    root = shutil.copytree(last_year, tmp_path_factory.mktemp("year-two") / "unit")
    nicucap(root, "upgrade")
    assert not (root / UNSETTLED).exists()
    shutil.copytree(root / "reports" / "output", root / "2018")
    write_extract(root, 1096)
    (root / "params" / "params.yml").write_text(PARAMETERS + "previous: ../2018\n", "utf-8")
    nicucap(root, "report", "--format", "html")
    return Run(root / "reports" / "output")


def text_of(run):
    page = re.sub(
        r"(?s)<style.*?</style>|<[^>]*>", "", (run.folder / "report.html").read_text("utf-8")
    )
    return " ".join(page.split())


def test_the_analysts_cell_and_notebook_reach_the_report(year_two, version):
    text = text_of(year_two)
    assert text.count(OWN_WORDS) == text.count("long stays in") == 1
    assert text.index("A maternity unit is to open next door") < text.index(OWN_WORDS)
    assert not list(year_two.folder.rglob("*.edited-*"))
    if version == "0.3.0":
        needed = year_two.result("plan")["needed"].sum()
        for said in (
            f"We ask for {needed} cots",
            f"North should have {needed} cots",
            "busiest day is",
        ):
            assert said in text


def test_the_result_files_that_the_guide_lists_keep_their_columns(last_year, year_two):
    then = Run(last_year / "reports" / "output")
    for name in ("plan", "options", "phasing", "forecast", "capacity", "occupancy", "projection"):
        if (then.folder / "results" / f"{name}.csv").exists():
            assert set(then.result(name)) <= set(year_two.result(name)), name


def test_the_past_census_is_counted_as_it_was(last_year, year_two):
    runs = Run(last_year / "reports" / "output"), year_two
    then, now = (run.result("occupancy").groupby("date")["census"].first() for run in runs)
    pd.testing.assert_series_equal(then, now[then.index], check_dtype=False)


def test_the_review_scores_the_plan_that_the_release_made(last_year, year_two):
    (planned,) = Run(last_year / "reports" / "output").result("plan")["needed"]
    assert year_two.result("review")[["site", "planned", "days", "days_over"]].values.tolist() == [
        ["North", planned, 365, (UNIT.census()[731:] > planned).sum()]
    ]
    causes = year_two.result("review_causes").set_index("site").drop(columns="needed")
    assert causes.sum(axis=1).tolist() == year_two.result("plan")["needed"].tolist()
