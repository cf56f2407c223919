"""A workspace made by each earlier release, and the commands that meet it."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import nbformat
import pytest

from nicucap import __version__
from nicucap.cli import main
from nicucap.parameters.load import load_parameters
from nicucap.workspace import folders, releases
from nicucap.workspace.releases import RECORD, UNSETTLED, fingerprints_of
from tools.record_release import fingerprints

pytestmark = pytest.mark.slow


@pytest.fixture(scope="session")
def made_by(released, tmp_path_factory):
    root = tmp_path_factory.mktemp("made")
    init = [sys.executable, "-P", "-m", "nicucap", "init", root]
    subprocess.run(init, env=os.environ | {"PYTHONPATH": str(released)}, check=True)
    return root


@pytest.fixture
def root(made_by, tmp_path, monkeypatch):
    shutil.copytree(made_by, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    return tmp_path


def command(*arguments):
    with pytest.raises(SystemExit) as ended:
        main(arguments)
    return ended.value.code


def notebooks_in(root):
    return {name: root / name for name in releases.release_files(root) if name.endswith(".ipynb")}


def files(root):
    found = {path.relative_to(root).as_posix(): path for path in root.rglob("*") if path.is_file()}
    return {n: p.read_bytes() for n, p in found.items() if not n.startswith((".git/", "before-"))}


def save(path, change=lambda cells: None):
    """As JupyterLab on Windows would, after Run All."""
    notebook = nbformat.read(path, 4)
    change(notebook.cells)
    for cell in notebook.cells:
        cell.metadata.update(editable=True, slideshow={"slide_type": ""})
        if cell.cell_type == "code":
            cell.update(execution_count=3, outputs=[nbformat.v4.new_output("stream", text="Hi")])
    Path(path).write_text(nbformat.writes(notebook), encoding="utf-8", newline="\r\n")


def own_notebook(name, source="1"):
    code = f'import nicucap as nc\nstage = nc.open_stage("{name}")\n{source}'
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(code)])
    nbformat.write(notebook, f"notebooks/{name}.ipynb")


def titled(root, title):
    (path,) = root.glob(f"notebooks/??_{title}.ipynb")
    return path


def test_the_packages_fingerprints_are_the_releases(released, version):
    assert fingerprints(released) == releases.RELEASES[version]


def test_report_and_init_stop_and_say_to_upgrade(root, version, capsys):
    before = files(root)
    assert command("report") == command("init", ".") == 2
    assert capsys.readouterr().err.count(f"from nicucap {version}, and {__version__}") == 2
    assert files(root) == before


@pytest.mark.parametrize("record", ["kept", "lost"])
def test_an_unedited_workspace_becomes_a_new_one(root, record, tmp_path_factory, capsys):
    if record == "lost":
        (root / RECORD).unlink(missing_ok=True)
    for path in notebooks_in(root).values():
        save(path)
    before = files(root)
    assert command("upgrade", "--dry-run") == 0
    assert files(root) == before
    assert command("upgrade", "notebooks") == 0
    command("init", str(fresh := tmp_path_factory.mktemp("fresh")))
    found, expected = files(root), files(fresh)
    assert found.keys() == expected.keys()
    assert found.pop("params/params.yml") == before["params/params.yml"]
    assert found.pop(".gitignore") == expected[".gitignore"] + before[".gitignore"]
    for name, content in found.items():
        if name.endswith(".ipynb"):
            assert fingerprints_of(root / name) == fingerprints_of(fresh / name)
        else:
            assert content == expected[name], name
    assert command("upgrade") == 0
    assert "is up to date" in capsys.readouterr().out


def test_each_edit_is_merged_or_named_and_there_is_a_way_back(root, version):
    marks = {}
    for name, path in notebooks_in(root).items():

        def mark_every_cell(cells, name=name):
            for number, cell in enumerate(cells, 1):
                marks[name, number] = f"# mark {len(marks)}."
                cell.source += f"\n{marks[name, number]}"

        save(path, mark_every_cell)
    before = files(root)
    assert command("upgrade") == 1
    notebooks = [nbformat.read(path, 4) for path in notebooks_in(root).values()]
    for notebook in notebooks:
        nbformat.validate(notebook)
    text = "\n".join(cell.source for notebook in notebooks for cell in notebook.cells)
    listed = (root / UNSETTLED).read_text("utf-8")
    for (name, number), mark in marks.items():
        named = f"before-upgrade/{version}/{name}, you wrote or edited cell {number}," in listed
        assert text.count(mark) + named == 1, (name, number)
    # No cell of the first release has kept its id, so its edits can only be named.
    assert any(mark in text for mark in marks.values()) == (version != "0.1.0")

    shutil.rmtree(root / "notebooks")
    shutil.copytree(root / "before-upgrade" / version, root, dirs_exist_ok=True)
    assert files(root).items() >= before.items()
    assert releases.record_of(root)["version"] == version


def test_own_notebooks_run_after_what_they_ran_after(root, version):
    after_projection = titled(root, "projection").stem + "_z"
    for name in ("00_first", after_projection, "97_last", "99_zz"):
        own_notebook(name)
    assert command("upgrade") == 0
    paths = folders.notebooks_to_run(root, census=False)
    order = [path.stem.lstrip("0123456789_") for path in paths]
    assert order[0] == "first" and order[-5:] == ["briefs", "last", "zz", "board", "summary"]
    assert order.index("projection_z") == order.index("projection") + 1
    assert all(f'open_stage(\\"{path.stem}\\"' in path.read_text("utf-8") for path in paths)


def test_an_own_notebook_between_two_that_are_now_one_is_named(root, version):
    own_notebook(titled(root, "data_adjustment").stem + "_z", 'stage.save("stays", 0, site="A")')
    overtaken = version != "0.1.0"
    assert command("upgrade") == overtaken
    assert not overtaken or "_full_units.ipynb, whose work" in (root / UNSETTLED).read_text("utf-8")


def test_a_renamed_notebook_is_known_and_a_deleted_one_stays_so(root):
    path = titled(root, "capacity")
    save(path, lambda cells: cells.insert(0, nbformat.v4.new_markdown_cell("Our own note.")))
    path.rename(path.with_stem(f"{path.stem}_v2"))
    titled(root, "projection").unlink()
    assert command("upgrade") == 0
    assert not [*root.glob("notebooks/*_v2.ipynb"), *root.glob("notebooks/*projection.ipynb")]
    assert nbformat.read(titled(root, "capacity"), 4).cells[0].source == "Our own note."


def test_the_releases_parameter_files_still_load(released):
    for name in ("example.yml", "template.yml"):
        assert load_parameters(released / "params" / name).admissions


def test_the_analysts_example_and_reference_document_are_kept(root):
    own = {"reports/reference.docx": b"PK our own look \xff", "params/example.yml": b"seed: 2\n"}
    for name, content in own.items():
        (root / name).write_bytes(content)
    command("upgrade")
    assert files(root).items() >= own.items()


def test_a_later_release_merges_the_theme_from_the_record(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    command("init", ".")
    record = json.loads(Path(RECORD).read_bytes())
    css, typst = (record["texts"][f"reports/{name}"] for name in ("theme.css", "page.typ"))
    record["texts"] |= {"reports/theme.css": f"/* old */\n{css}", "reports/page.typ": "// old\n"}
    Path(RECORD).write_text(json.dumps(record | {"version": "0.3.9"}), "utf-8")
    monkeypatch.setitem(releases.RELEASES, "0.3.9", releases.RELEASES[__version__])
    Path("reports/theme.css").write_text(f"/* old */\n{css}/* ours */\n", "utf-8", newline="\r\n")
    Path("reports/page.typ").write_text("// ours\n", "utf-8")
    assert command("upgrade") == 1
    assert Path("reports/theme.css").read_text("utf-8") == f"{css}/* ours */\n"
    assert Path("reports/page.typ").read_text("utf-8") == typst
    (copy,) = re.findall(r"In (\S+), you made", Path(UNSETTLED).read_text("utf-8"))
    assert Path(copy).read_text("utf-8") == "// ours\n"

    Path(RECORD).write_text(json.dumps(record | {"version": "0.10.0"}), "utf-8")
    assert command("report") == command("upgrade") == 2
    assert "0.10.0 or later" in capsys.readouterr().err
