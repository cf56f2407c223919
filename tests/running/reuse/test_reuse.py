"""After each kind of change: what reruns, and that the outcome is that of a fresh run."""

import shutil

import nbformat
import pytest
from PIL import Image

NEEDS = {"02_need for North", "02_need for 007"}
EVERY = {"01_read", *NEEDS, "06_total"}
HEAVY = ("pandas", "numpy", "papermill", "nicucap.rendering.render")


def test_nothing_changed_means_no_kernel_no_pandas_and_no_rendering(desk):
    path = desk.root / "notebooks" / "02_need.ipynb"
    notebook = nbformat.read(path, 4)
    notebook.cells[-1].outputs = [nbformat.v4.new_output("stream", text="saved in Jupyter")]
    notebook.metadata.language_info = {"name": "python"}
    nbformat.write(notebook, path)
    before = desk.published()
    said = desk.report(python=("-X", "importtime", "-m", "nicucap"))
    imported = {line.rpartition("|")[2].strip() for line in said.splitlines()}
    assert "pydantic" in imported
    assert not imported.intersection(HEAVY)
    assert "Ran 0 notebooks; reused 4." in said
    assert desk.published() == before


def own_extract(desk, text):
    desk.write("params/own.csv", text)
    desk.write("params/params.yml", "admissions: own.csv\nbeds: {north: 4}\nseed: 1\n")


CHANGES = {
    "title": (lambda d: d.edit("params/params.yml", "seed", "report: {title: New}\nseed"), set()),
    "theme": (lambda d: d.write("reports/theme.css", "p { color: teal }"), set()),
    "beds": (lambda d: d.edit("params/params.yml", "north: 4", "north: 5"), {"06_total"}),
    "seed": (lambda d: d.edit("params/params.yml", "seed: 1", "seed: 2"), {*NEEDS, "06_total"}),
    "cell": (lambda d: d.edit("notebooks/02_need.ipynb", " needs ", " wants "), NEEDS),
    "stay": (
        lambda d: own_extract(d, "site,los\nNorth,1\nNorth,3\n007,5\n007,8\nTiny,2\n"),
        {"01_read", "02_need for 007", "06_total"},
    ),
    "site removed": (
        lambda d: own_extract(d, "site,los\nNorth,1\nNorth,3\n"),
        {"01_read", "06_total"},
    ),
    "notebook removed": (lambda d: (d.root / "notebooks" / "06_total.ipynb").unlink(), set()),
}


@pytest.mark.parametrize("kind", CHANGES)
def test_a_change_reruns_only_what_it_reaches(desk, kind):
    change, expected = CHANGES[kind]
    change(desk)
    assert desk.ran() == expected
    desk.assert_as_fresh()
    kept = list(desk.out.glob("work/stages/**/*.ipynb"))
    assert len(kept) == (3 if "removed" in kind else 4)


def test_force_and_new_code_rerun_everything(desk, package, tmp_path):
    assert desk.ran("--force") == EVERY
    shutil.copytree(package, tmp_path / "newer")
    with (tmp_path / "newer" / "nicucap" / "errors.py").open("a", encoding="utf-8") as file:
        file.write("# A new release.\n")
    desk.env["PYTHONPATH"] = str(tmp_path / "newer")
    assert desk.ran() == EVERY


def test_a_damaged_stage_is_run_again(desk):
    before = desk.read("results/need.csv")
    next(desk.out.glob("work/stages/02_need/north*/need.parquet")).write_bytes(b"torn")
    (desk.out / "results" / "need.csv").unlink()
    assert desk.ran() == {"02_need for North"}
    assert desk.read("results/need.csv") == before


def test_whatever_a_cell_reads_for_itself_counts(desk):
    readers = {
        "11_file": "value = open('../data/' + 'cost' + '.txt').read()",
        "12_module": "from local.prices import value",
        "13_optional": "import os\nvalue = 'new' if os.path.exists('extra.txt') else 'old'",
        "14_folder": "import glob\nvalue = 'new' if glob.glob('../inbox/*') else 'old'",
        "15_births": "value = stage.params.births.read_text()",
        "16_program": "import subprocess, sys\nvalue = subprocess.getoutput('echo old')",
    }
    for name, source in readers.items():
        desk.add_notebook(name, source, f"show(f'Notebook {name[:2]} has {{value}}.')")
    desk.edit("params/params.yml", "seed", "births: births.csv\nseed")
    (desk.root / "inbox").mkdir()

    def put(value):
        desk.write("data/cost.txt", value)
        desk.write("params/births.csv", value)
        desk.write("notebooks/local/prices.py", f"value = {value!r}")

    put("old")
    desk.report()
    assert desk.ran() == {"16_program"}
    put("new")
    desk.write("notebooks/extra.txt", "")
    desk.write("inbox/letter.txt", "")
    assert desk.ran() == set(readers)
    for number in range(11, 16):
        assert f"Notebook {number} has new." in desk.read("report.html")


def test_a_copied_workspace_reads_its_own_files(desk, tmp_path):
    desk.add_notebook(
        "11_file", "from pathlib import Path", "show((Path.cwd() / ('a' * 2)).read_text())"
    )
    desk.write("notebooks/aa", "The original.")
    desk.report()
    copy = shutil.copytree(desk.root, tmp_path / "copy")
    (copy / "notebooks" / "aa").write_text("The copy.", encoding="utf-8")
    assert desk.ran(cwd=copy) == {"11_file"}


def test_pictures_count_by_content(desk):
    desk.edit("params/params.yml", "seed", "report: {logo: logo.png}\nseed")
    cell = nbformat.v4.new_markdown_cell("![A map](map.png)")
    nbformat.write(nbformat.v4.new_notebook(cells=[cell]), desk.root / "notebooks/07_map.ipynb")
    pictures = [desk.root / "params" / "logo.png", desk.root / "notebooks" / "map.png"]
    for path in pictures:
        Image.new("RGB", (8, 8), "red").save(path)
    desk.report()
    for path in pictures:
        before = desk.read("report.html")
        Image.new("RGB", (8, 8), "blue").save(path)
        assert desk.ran() == set()
        assert desk.read("report.html") != before
