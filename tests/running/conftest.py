"""Workspaces of tiny notebooks, which stand in for the bundled ones.

Most tests carry out the cells in this process, which takes no time. Those that ask for `kernels`
use Papermill and real ones.
"""

import io
import os
import re
import shutil
import subprocess
import sys
import time
import uuid
from contextlib import chdir, redirect_stderr, redirect_stdout
from functools import cache
from pathlib import Path
from unittest import mock

import nbformat
import psutil
import pytest

from nicucap import __version__
from nicucap.cli import main
from nicucap.rendering import quarto
from nicucap.running import pipeline
from nicucap.running.job import JOB_VARIABLE
from nicucap.workspace import folders, releases
from tools.record_release import fingerprints

CHECKOUT = Path(__file__).resolve().parents[2]
FIND_QUARTO = cache(quarto.find_quarto)
EXTRACT = "# Synthetic.\nsite,los\nNorth,1\nNorth,3\n007,5\n007,9\nTiny,2\n"
PARAMS = "admissions: example_synthetic_stays.csv\nbeds: {north: 4}\nseed: 1\n"

READ = """\
stays = pd.read_csv(stage.params.admissions[0], dtype={"site": str}, comment="#")
sizes = stays.groupby("site", sort=False).size()
stage.set_sites(sizes.index, {site: "too few stays" for site in sizes.index[sizes < 2]})
for name in stage.sites:
    stage.save("stays", stays[stays.site == name].reset_index(drop=True), site=name)
stage.private_csv("set_aside", stays[stays.site.isin(stage.left_out)])
"""
NEED = """\
import numpy as np
need = int(stage.load("stays").los.sum())
draw = np.random.default_rng(stage.params.seed).random()
day = pd.Timestamp("2021-01-03")
stage.result("need", pd.DataFrame({"need": [need], "draw": [draw], "date": [day]}))
show(f"{stage.site} needs {need}.")
"""
TOTAL = """\
total = int(stage.gather("need").need.sum())
stage.result("total", pd.DataFrame({"total": [total], "beds": [str(stage.params.beds)]}))
show(f"The total is {total}.")
"""


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if item.path.is_relative_to(Path(__file__).parent) and "kernels" in item.fixturenames:
            item.add_marker(pytest.mark.slow)


def write_notebook(path, *sources, per_site=False):
    names = "params_file, run_dir" + (", site" if per_site else "")
    defaults = "\n".join(f'{name} = ""' for name in names.split(", "))
    opening = (
        "import pandas as pd\nfrom nicucap.core.blocks import show\n"
        f'from nicucap.running.stage import open_stage\nstage = open_stage("{path.stem}", {names})'
    )
    cells = [nbformat.v4.new_code_cell(source) for source in (defaults, opening, *sources)]
    cells[0].metadata.tags = ["parameters"]
    kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
    nbformat.write(nbformat.v4.new_notebook(cells=cells, metadata={"kernelspec": kernel}), path)


class InProcess:
    """Stands in for a kernel."""

    def __init__(self, folder, closing):
        self.folder = folder

    def execute(self, prepared, job):
        described, variables = self.folder.parent / "job.json", {}
        described.write_text(job.model_dump_json(by_alias=True, exclude_unset=True), "utf-8")
        with chdir(self.folder), mock.patch.dict(os.environ, {JOB_VARIABLE: str(described)}):
            for cell in prepared.cells[1:]:
                exec(cell.source, variables)
        job.executed.parent.mkdir(parents=True, exist_ok=True)
        nbformat.write(prepared, job.executed)

    def kill(self):
        pass


class Desk:
    """A folder in which an analyst runs commands."""

    def __init__(self, root, package):
        self.root, self.package = root, package
        self.out = root / "reports" / "output"
        self.mark = uuid.uuid4().hex

    def run(self, *arguments, status=0, cwd=None):
        said = io.StringIO()
        with (
            chdir(cwd or self.root),
            redirect_stdout(said),
            redirect_stderr(said),
            mock.patch.dict(os.environ, DESK=self.mark),
            mock.patch("signal.signal"),
            pytest.raises(SystemExit) as ended,
        ):
            main([*map(str, arguments)])
        assert ended.value.code == status, said.getvalue()
        return said.getvalue()

    def start(self, *arguments, python=None, **environment):
        """The command in a process of its own."""
        script = (
            "from nicucap.workspace import folders, releases\nfrom nicucap.cli import main\n"
            f"releases.RELEASES.update({ {__version__: releases.RELEASES[__version__]}!r})\n"
            f"folders.PACKAGE = folders.Path({str(self.package)!r})\nmain()"
        )
        return subprocess.Popen(
            [sys.executable, "-P", *(python or ["-c", script]), *map(str, arguments)],
            cwd=self.root,
            env=os.environ | {"PYTHONUTF8": "1", "DESK": self.mark} | environment,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            encoding="utf-8",
        )

    def report(self, *arguments, **options):
        return self.run("report", "--format", "none", "--jobs", 1, *arguments, **options)

    def ran(self, *arguments, **options):
        """The stages that a report executes."""
        return set(
            re.findall(r"Ran (.+?)(?: \(\d+ of \d+\))? in ", self.report(*arguments, **options))
        )

    def read(self, name):
        return (self.out / name).read_text(encoding="utf-8-sig")

    def write(self, name, text):
        (self.root / name).parent.mkdir(parents=True, exist_ok=True)
        (self.root / name).write_text(text, encoding="utf-8")

    def edit(self, name, old, new):
        text = (self.root / name).read_text(encoding="utf-8")
        assert old in text
        self.write(name, text.replace(old, new))

    def add_notebook(self, name, *sources, per_site=False):
        write_notebook(self.root / "notebooks" / f"{name}.ipynb", *sources, per_site=per_site)

    def add_cell(self, name, source):
        path = self.root / "notebooks" / f"{name}.ipynb"
        notebook = nbformat.read(path, 4)
        notebook.cells.append(nbformat.v4.new_code_cell(source))
        nbformat.write(notebook, path)

    def published(self, out=None):
        """Every file to be read by people, with its bytes."""
        out = out or self.out
        paths = [*out.glob("[!.]*.*"), *out.glob("results/*"), *out.glob("work/*.csv")]
        return {path.relative_to(out).as_posix(): path.read_bytes() for path in paths}

    def assert_as_fresh(self, *arguments):
        fresh = self.root / f"fresh-{uuid.uuid4().hex[:6]}"
        self.report("--out", fresh, *arguments)
        own, new = (self.published(out) for out in (self.out, fresh))
        assert own.keys() == new.keys()
        assert all(own[name] == new[name] for name in own if name.endswith(".csv"))

    def processes(self):
        found = psutil.process_iter(["environ", "status"])
        mine = [p for p in found if (p.info["environ"] or {}).get("DESK") == self.mark]
        return [process for process in mine if process.info["status"] != psutil.STATUS_ZOMBIE]

    @staticmethod
    def wait_for(condition):
        deadline = time.monotonic() + 120
        while not condition():
            assert time.monotonic() < deadline
            time.sleep(0.05)


@pytest.fixture(scope="session")
def package(tmp_path_factory):
    """A folder whose bundled/ has the tiny notebooks."""
    bundled = tmp_path_factory.mktemp("package") / "bundled"
    for folder in ("notebooks", "params", "reports"):
        (bundled / folder).mkdir(parents=True)
    for path in filter(Path.is_file, (CHECKOUT / "reports").iterdir()):
        shutil.copy(path, bundled / "reports")
    write_notebook(bundled / "notebooks" / "01_read.ipynb", READ)
    write_notebook(bundled / "notebooks" / "02_need.ipynb", NEED, per_site=True)
    write_notebook(bundled / "notebooks" / "06_total.ipynb", TOTAL)
    texts = {"example.yml": PARAMS, "template.yml": PARAMS, "example_synthetic_stays.csv": EXTRACT}
    for name, text in texts.items():
        (bundled / "params" / name).write_text(text, encoding="utf-8")
    return bundled.parent


@pytest.fixture
def empty(package, tmp_path, monkeypatch):
    """No workspace yet, in a folder with an awkward name."""
    monkeypatch.setattr(folders, "PACKAGE", package)
    monkeypatch.setitem(releases.RELEASES, __version__, fingerprints(package / "bundled"))
    monkeypatch.setattr(pipeline, "PACKAGE", package)
    monkeypatch.setattr(pipeline, "distributions", list)
    monkeypatch.setattr(quarto, "find_quarto", FIND_QUARTO)
    monkeypatch.setattr(pipeline, "Kernel", InProcess)
    desk = Desk(tmp_path / "Hôpital {site} [1]", package)
    desk.root.mkdir()
    return desk


@pytest.fixture
def desk(empty):
    """A workspace after its first report."""
    empty.run("init", ".")
    empty.said = empty.report()
    return empty


@pytest.fixture
def kernels(desk, monkeypatch):
    """From here on, `desk` runs notebooks through Papermill."""
    from nicucap.running.kernel import Kernel

    monkeypatch.setattr(pipeline, "Kernel", Kernel)
    yield
    for process in desk.processes():
        process.kill()
