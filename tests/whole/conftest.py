import os
import shutil
import subprocess
import sys
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import openpyxl
import pandas as pd
import pytest
import yaml
from filelock import FileLock
from pypdf import PdfReader

from nicucap.cli.commands import FORMATS


@dataclass
class Run:
    folder: Path

    def result(self, name):
        path = self.folder / "results" / f"{name}.csv"
        return pd.read_csv(path, dtype={"site": str}, keep_default_na=False, na_values=[""])

    def _pages_of(self, name):
        pages = PdfReader(self.folder / name).pages
        return [" ".join(page.extract_text().split()) for page in pages]

    @cached_property
    def pages(self):
        return self._pages_of("report.pdf")

    @cached_property
    def board_pages(self):
        return self._pages_of("board.pdf")

    @cached_property
    def sheets(self):
        book = openpyxl.load_workbook(self.folder / "results.xlsx")
        return [list(sheet.iter_rows(values_only=True)) for sheet in book]

    def rows_of(self, caption):
        """The rows of the workbook's sheet that has this caption."""
        (sheet,) = [rows for rows in self.sheets[1:] if caption in str(rows[0])]
        return sheet

    @cached_property
    def shared_text(self):
        files = [(self.folder / name).read_text("utf-8") for name in ("report.html", "run.json")]
        return "\n".join([*files, *self.pages, *self.board_pages, str(self.sheets)])


def run_report(folder, *arguments):
    """The real command, run in `folder` and writing to its out/."""
    done = subprocess.run(
        [sys.executable, "-m", "nicucap", "report", *map(str, arguments), "--out", "out"],
        cwd=folder,
        env=os.environ | {"PYTHONUTF8": "1"},
        capture_output=True,
        encoding="utf-8",
    )
    assert done.returncode == 0, done.stderr
    return Run(folder / "out")


@pytest.fixture(scope="session")
def report(tmp_path_factory):
    """Makes a whole run of its own, which takes a minute: prefer `example` or `vale`.

    It starts from a copy of the run `after`, if one is given, and so can reuse its notebooks.
    """

    def run(*arguments, after=None):
        folder = tmp_path_factory.mktemp("whole")
        if after:
            shutil.copytree(after.folder, folder / "out")
        return run_report(folder, *arguments)

    return run


@pytest.fixture(scope="session")
def shared_run(tmp_path_factory):
    """Makes the run of that name once for all of pytest's processes. It is not to be changed.

    NICUCAP_TEST_RUNS may name a folder that keeps these runs from one session to the next.
    """
    base = tmp_path_factory.getbasetemp()
    base = base.parent if "PYTEST_XDIST_WORKER" in os.environ else base

    def run(name, *arguments):
        folder = Path(os.environ.get("NICUCAP_TEST_RUNS", base)) / name
        folder.mkdir(parents=True, exist_ok=True)
        with FileLock(folder / "lock"):
            if not (folder / "out" / "run.json").exists():
                run_report(folder, *arguments)
        return Run(folder / "out")

    return run


@pytest.fixture(scope="session")
def example(shared_run):
    """The bundled example, in every format."""
    return shared_run("example", "--format", ",".join(FORMATS))


@pytest.fixture(scope="session")
def vale(shared_run, shared, tmp_path_factory):
    """The shared network that is short of intensive cots, with a what-if and demand by group."""
    folder = shared / "cases" / "vale"
    params = yaml.safe_load((folder / "params.yml").read_text("utf-8"))
    params |= {key: str(folder / params[key]) for key in ("admissions", "care_days")}
    groups = ("IMDQuintile", "PostcodeDistrict")
    params["columns"]["keep"], params["report"]["by"] = list(groups), list(groups)
    change = {"weeks": [34, 36], "levels": ["special"], "days": -4}
    params["scenarios"]["Transitional care"] = {"changes": [change]}
    file = tmp_path_factory.mktemp("vale") / "params.yml"
    file.write_text(yaml.safe_dump(params, sort_keys=False), "utf-8")
    return shared_run("vale", file)
