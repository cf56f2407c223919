"""After each kind of change: what runs again, and that the outcome is that of a fresh run."""

import json
import shutil
import sqlite3
from contextlib import closing
from datetime import date
from types import SimpleNamespace

import nbformat
import pytest

from nicucap import __version__
from nicucap.running import pipeline
from nicucap.workspace import folders
from nicucap.workspace.releases import RELEASES
from tools.record_release import fingerprints

NEEDS = {"02_need for North", "02_need for 007"}
EVERY = {"01_read", *NEEDS, "06_total"}


def saved_in_jupyter(desk):
    path = desk.root / "notebooks" / "02_need.ipynb"
    notebook = nbformat.read(path, 4)
    notebook.cells[-1].outputs = [nbformat.v4.new_output("stream", text="4")]
    notebook.cells.append(nbformat.v4.new_code_cell(""))
    notebook.metadata.language_info = {"name": "python"}
    nbformat.write(notebook, path)


def damaged(desk):
    next(desk.out.glob("work/stages/02_need/north*/need.parquet")).write_bytes(b"torn")


EXTRACT = "params/example_synthetic_stays.csv"
CHANGES = {
    "saved in Jupyter": (saved_in_jupyter, set()),
    "style sheet": (lambda d: d.write("reports/theme.css", "p { color: teal }"), set()),
    "brand": (lambda d: d.write("reports/_brand.yml", "color: {primary: '#008080'}"), EVERY),
    "parameter": (lambda d: d.edit("params/params.yml", "seed: 1", "seed: 2"), EVERY),
    "stay": (lambda d: d.edit(EXTRACT, "007,9", "007,8"), EVERY),
    "site removed": (lambda d: d.edit(EXTRACT, "007,9", ""), EVERY - {"02_need for 007"}),
    "cell": (lambda d: d.edit("notebooks/02_need.ipynb", "sum()", "max()"), {*NEEDS, "06_total"}),
    "notebook removed": (lambda d: (d.root / "notebooks" / "06_total.ipynb").unlink(), set()),
    "damaged": (damaged, {*NEEDS, "06_total"}),
}


@pytest.mark.parametrize("kind", CHANGES)
def test_what_a_change_reruns(desk, kind):
    change, expected = CHANGES[kind]
    change(desk)
    assert desk.ran() == expected
    desk.assert_as_fresh()
    assert len(list(desk.out.glob("work/stages/**/*.ipynb"))) == (3 if "removed" in kind else 4)


def test_force_another_package_and_another_day_rerun_everything(desk, monkeypatch):
    assert desk.ran("--force") == EVERY
    monkeypatch.setattr(pipeline, "distributions", lambda: [SimpleNamespace(name="a", version="2")])
    assert desk.ran() == EVERY
    monkeypatch.setattr(pipeline, "date", SimpleNamespace(today=lambda: date(2100, 1, 1)))
    assert desk.ran() == EVERY
    assert desk.ran() == set()


def test_last_years_results_are_an_input(desk):
    shutil.copytree(desk.out, desk.root / "last")
    desk.edit("params/params.yml", "seed", "previous: ../last\nseed")
    desk.report()
    desk.edit("last/results/need.csv", "North", "South")
    assert desk.ran() == EVERY


def test_an_added_notebook_and_all_after_it_always_run_whatever_it_reads(desk):
    reading = (
        "import sqlite3\nbase = sqlite3.connect('costs.db')\n"
        "stage.result('cost', pd.read_sql('select * from costs', base))\nbase.close()"
    )
    desk.add_notebook("03_costs", reading)
    for cost in (1, 2):
        with closing(sqlite3.connect(desk.root / "notebooks" / "costs.db")) as base:
            base.executescript(f"drop table if exists costs; create table costs as select {cost} a")
        assert desk.ran() == {"03_costs", "06_total"}
        assert desk.read("results/cost.csv").split() == ["a", str(cost)]


def test_in_a_checkout_edits_are_known_and_closing_notebooks_always_run(desk, monkeypatch):
    desk.add_notebook("98_board")
    monkeypatch.setitem(RELEASES, __version__, fingerprints(desk.root))
    monkeypatch.setattr(folders, "PACKAGE", desk.root / "nicucap")
    assert [desk.ran(), desk.ran()] == [{"98_board"}] * 2
    desk.add_cell("06_total", "1")
    assert [desk.ran(), desk.ran()] == [{"06_total", "98_board"}] * 2


def test_from_reuses_an_edited_notebook(desk):
    desk.edit("notebooks/02_need.ipynb", "sum()", "max()")
    desk.report()
    assert desk.ran("--from", "06_total") == {"06_total"}
    assert json.loads(desk.read("run.json"))["reused_though_changed"] == []
    desk.assert_as_fresh()


def test_what_from_made_of_outdated_stages_is_declared_and_never_reused_unasked(desk):
    desk.edit(EXTRACT, "007,9", "007,8")
    assert "Warning: 01_read" in desk.report("--from", "02")
    assert json.loads(desk.read("run.json"))["reused_though_changed"] == ["01_read"]
    assert desk.ran() == EVERY
    assert json.loads(desk.read("run.json"))["reused_though_changed"] == []
    desk.assert_as_fresh()


def test_from_runs_what_has_never_run(desk):
    assert desk.ran("--from", "06", "--out", "new") == EVERY


def test_a_notebook_that_now_runs_once_leaves_no_value_for_a_site(desk):
    desk.add_notebook("03_mine", "stage.save('x', 'old')", per_site=True)
    desk.add_notebook("04_read", "stage.share('x.txt', stage.load('x', site='North'))")
    desk.report()
    desk.add_notebook("03_mine", "stage.save('x', 'new')")
    desk.report()
    assert desk.read("x.txt") == "new"


def test_an_extract_that_changes_during_a_run_leaves_nothing_to_reuse(desk):
    before = desk.published()
    desk.add_notebook("03_meddle", "stage.params.admissions[0].write_text('site,los')")
    assert "changed during the run" in desk.report(status=2)
    assert (desk.published(), list(desk.out.glob("work/stages/*"))) == (before, [])


def test_a_notebook_that_is_saved_during_a_run_is_run_as_it_was(desk):
    saving = (
        "from pathlib import Path\nlater = Path('06_total.ipynb')\n"
        "later.write_bytes(later.read_bytes().replace(b'need.sum()', b'need.max()'))"
    )
    desk.add_notebook("03_save", saving)
    desk.report()
    assert desk.read("results/total.csv").splitlines()[1].startswith("18,")
