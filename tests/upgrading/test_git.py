"""`git add -A` in a workspace stages no stay."""

import shutil
import subprocess

import nbformat
import pytest

from nicucap.running.stage import open_stage
from nicucap.upgrading.create import create_workspace, new_files
from nicucap.workspace.releases import RECORD

pytestmark = [pytest.mark.slow, pytest.mark.skipif(not shutil.which("git"), reason="needs git")]
STAY = "PATIENT-4711"
NOTEBOOK = "notebooks/10_data_adjustment.ipynb"
PLACES = [
    *("params/stays.csv", "params/2024/Stays.XLSX", "stays.txt", "data/stays.parquet"),
    *("notebooks/stays.csv", "notebooks/.ipynb_checkpoints/a.ipynb", "reports/stays.csv"),
    *("reports/output/run.json", "reports/2024/work/report/frame.md", "out/results/plan.csv"),
    "executed.ipynb",
]


def git(root, *arguments):
    done = subprocess.run(["git", *arguments], cwd=root, capture_output=True, errors="replace")
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.parametrize("history", ["git comes later", "inside a repository", "cloned"])
def test_no_extract_run_or_saved_output_is_staged(tmp_path, monkeypatch, history):
    root = tmp_path / "my unit"
    if history == "inside a repository":
        git(tmp_path, "init")
    create_workspace(root)
    if history == "cloned":
        shutil.rmtree(root / ".git")
        git(root, "init")
        monkeypatch.chdir(root / "notebooks")
        open_stage("10_data_adjustment")
    for name in PLACES:
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(STAY, "utf-8")
    notebook = nbformat.read(root / NOTEBOOK, 4)
    cell = next(cell for cell in notebook.cells if cell.cell_type == "code")
    cell.outputs = [nbformat.v4.new_output("stream", text=STAY)]
    nbformat.write(notebook, root / NOTEBOOK)
    if history == "git comes later":
        git(root, "init")
    sources = {name for name in new_files() if not name.endswith((".ipynb", ".csv"))}
    wanted = {*sources, NOTEBOOK, RECORD, "params/params.yml", "reports/reference.docx"}
    for other in set(root.glob("notebooks/**/[0-9]*.ipynb")) - {root / NOTEBOOK}:
        other.unlink()  # Each takes the filter a second.
    git(root, "add", "-A")
    assert wanted <= set(git(root, "ls-files").splitlines())
    assert STAY not in git(root, "diff", "--cached", "--text")
    staged = nbformat.reads(git(root, "show", f":./{NOTEBOOK}"), 4)
    assert [(c.id, c.source) for c in staged.cells] == [(c.id, c.source) for c in notebook.cells]
    assert STAY in (root / NOTEBOOK).read_text("utf-8")
