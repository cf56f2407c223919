"""Notebooks that run once may start early, and the outcome is that of running them in order."""

from pathlib import Path

import nbformat
import pytest

from nicucap.running.notebooks import read_notebooks
from nicucap.running.overlap import may_overtake

# It ends only once the notebook after it has begun, and hides the name that it saves.
WAITS = """\
import pathlib, time
deadline = time.monotonic() + 60
while not any(pathlib.Path(run_dir).rglob("begun.json")):
    assert time.monotonic() < deadline
    time.sleep(0.05)
stage.save("le" + "vel", 2)
"""


def follower(desk, source):
    code = f'import nicucap as nc\nstage = nc.open_stage("08_b")\nstage.save("begun", 1)\n{source}'
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(code)])
    nbformat.write(notebook, desk.root / "notebooks" / "08_b.ipynb")


@pytest.mark.parametrize(
    "level", ["1 + 1", 'stage.load("level", default=1)', 'stage.load("level")']
)
def test_an_early_start_is_kept_only_if_it_saw_what_it_would_have_seen(desk, level):
    desk.add_notebook("07_a", WAITS)
    follower(desk, f'nc.show(f"The level is {{{level}}}.")'.replace('"level"', "'level'"))
    said = desk.report("--jobs", "2")
    assert "The level is 2." in desk.read("report.html")
    assert said.index("ran 07_a") < said.index("ran 08_b") and said.count("ran 08_b") == 1
    assert "08_b" not in desk.ran()


def test_a_fault_in_an_early_start_is_reported_in_its_turn(desk):
    desk.add_notebook("07_a", WAITS)
    follower(desk, "1 / 0")
    said = desk.report("--jobs", "2", status=1)
    assert "ran 07_a" in said and "failed in 08_b.ipynb" in said


@pytest.mark.parametrize(
    ("code", "earlier", "expected"),
    [
        ('stage.load("a")', 'stage.save("b", 1)', True),
        ('stage.load("a")', 'stage.result("a", frame)', False),
        ('stage.gather("a")', 'for n in ["a"]: stage.save(n, 1)', False),
        ("stage.doubts", "stage.doubt(one)", False),
        ('stage.load("a").to_csv("mine.csv")', "", False),
        ('open("mine.txt", "a")', "", False),
        ("import nicucap as nc, numpy", "", False),
        ("import my_helpers", "", False),
        ("%run other.py", "", False),
    ],
)
def test_who_may_start_early(code, earlier, expected):
    assert may_overtake(code, [earlier]) is expected


def test_the_slowest_bundled_notebooks_overlap():
    code = {n.name: n.code() for n in read_notebooks(Path(__file__).parents[2] / "notebooks")}
    assert may_overtake(code["06_patient_flows"], [code["06_network"], code["06_nurses"]])
    assert may_overtake(code["06_patient_standard"], [code["06_patient_flows"]])
    assert not may_overtake(code["06_summary"], [code["06_patient_flows"]])
