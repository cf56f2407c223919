"""Which stages of the last run may stand.

An analyst's cell can read anything, so no guess is made at what it does. Only the notebooks that
come with nicucap are known to depend on nothing but what is in their key.
"""

import sys
from datetime import date
from importlib.metadata import distributions

from nicucap.running.handover import Job, Receipt
from nicucap.running.notebooks import Notebook
from nicucap.workspace.files import content_of, digest
from nicucap.workspace.folders import CLOSING_NOTEBOOKS, PACKAGE, Workspace


class Reuse:
    """`start` is the number given to --from, if any."""

    def __init__(self, notebooks: list[Notebook], workspace: Workspace, start: str | None) -> None:
        self._notebooks, self._start = notebooks, start
        self.outdated: list[str] = []
        """Notebooks reused on the analyst's word, though what they rest on has changed."""
        for_charts = [workspace.theme / "_brand.yml", *workspace.theme.glob("*.[ot]tf")]
        for_charts += workspace.root.glob("notebooks/**/matplotlibrc")
        own = [path for path in PACKAGE.rglob("*.*") if "__pycache__" not in path.parts]
        files = [digest(content_of(path)) for path in sorted(own) + sorted(for_charts)]
        packages = sorted(f"{each.name} {each.version}" for each in distributions())
        self._surroundings = digest([files, packages, sys.version, date.today()])

    def key(self, job: Job) -> str:
        """A digest of the inputs, the software, the day, and the notebooks up to this one."""
        notebooks = [(each.path.name, each.fingerprints) for each in self._up_to(job)]
        return digest([self._surroundings, job.inputs, notebooks])

    def allows(self, job: Job) -> bool:
        """Whether the stage ended and is undamaged, and either is unchanged or is vouched for."""
        old = Receipt.read(job.folder)
        if not old or old.key is None or not old.inputs:
            return False
        if any(digest(content_of(job.folder / name)) != was for name, was in old.written.items()):
            return False
        if not self._start:
            shipped = all(each.shipped for each in self._up_to(job))
            return shipped and job.notebook not in CLOSING_NOTEBOOKS and old.key == self.key(job)
        vouched_for = all(each.path.name < self._start for each in self._up_to(job))
        if vouched_for and old.key != self.key(job) and job.notebook not in self.outdated:
            self.outdated.append(job.notebook)
        return vouched_for

    def _up_to(self, job: Job) -> list[Notebook]:
        return self._notebooks[: len(job.earlier) + 1]
