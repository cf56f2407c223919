"""Runs the notebooks in order, several sites at once, and reuses the stages that still hold.

A *stage* is one execution of one notebook, for one site or for all.
"""

import errno
import time
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

from nicucap.core.errors import InputError
from nicucap.parameters.load import input_files
from nicucap.parameters.sites import match_site
from nicucap.running.console import Console, shown
from nicucap.running.folder import STAGES, RunFolder, uninterrupted
from nicucap.running.names import safe_name, stage_folder
from nicucap.running.notebooks import Notebook
from nicucap.running.reuse.digests import digest, file_digest
from nicucap.running.reuse.state import RECEIPT, Job, Receipt, Source, State
from nicucap.workspace.folders import CENSUS

if TYPE_CHECKING:
    from nicucap.running.kernels.execute import Fault
    from nicucap.running.kernels.starting import Kernels

_FAILED = "work/failed/"


class RunError(Exception):
    """The run failed, and the message says where."""


@dataclass(eq=False)
class Task:
    """A stage to bring up to date, once the tasks in `after` are. Then it has its `receipt`."""

    notebook: Notebook
    site: str | None
    after: list["Task"] = field(default_factory=list)
    receipt: Receipt | None = None
    reused: bool = False

    @property
    def ready(self) -> bool:
        return all(task.receipt for task in self.after)

    @property
    def label(self) -> str:
        return self.notebook.name + (f" for {self.site}" if self.site else "")

    @property
    def folder(self) -> str:
        """Where its files are kept, relative to the run's folder."""
        return f"{STAGES}/{stage_folder(self.notebook.name, self.site)}"

    @property
    def executed(self) -> str:
        """The executed notebook's file name."""
        return f"{safe_name(self.notebook.name)}.ipynb"


@dataclass
class Pipeline:
    """One run of the notebooks, `jobs` at a time. With `force`, no stage is reused."""

    notebooks: list[Notebook]
    source: Source
    state: State
    """What has been handed over by the groups of notebooks that have ended."""
    folder: RunFolder
    console: Console
    jobs: int
    force: bool
    tasks: list[Task] = field(default_factory=list)
    _kernels: "Kernels | None" = None

    def run(self) -> None:
        """Bring every stage up to date. No kernel outlives this."""
        pool = ThreadPoolExecutor(self.jobs)
        try:
            for group in self._groups():
                tasks = self._plan(group)
                self.tasks += tasks
                self._complete(tasks, pool)
                self._advance(tasks)
        finally:
            with uninterrupted():
                if self._kernels:
                    self._kernels.close()
                pool.shutdown()
                self.console.idle()
        self._prune()

    def _groups(self) -> list[list[Notebook]]:
        """Split the notebooks wherever all sites must have caught up before the next starts."""
        groups: list[list[Notebook]] = []
        for before, notebook in zip([None, *self.notebooks], self.notebooks, strict=False):
            alike = before and before.per_site == notebook.per_site and not before.sets_sites
            if not alike or notebook.waits_for_other_sites:
                groups.append([])
            groups[-1].append(notebook)
        return groups

    def _plan(self, group: list[Notebook]) -> list[Task]:
        """A task for each notebook and site. Each waits only for its own site's earlier ones."""
        if group[0].per_site and self.state.all_sites is None:
            raise InputError(
                f"{group[0].path.name} runs for each site, but no notebook before it has called "
                "stage.set_sites. Give it a higher number than the notebook that reads the data."
            )
        tasks: list[Task] = []
        sites = self.state.sites if group[0].per_site else [None]
        earlier: dict[str | None, list[Task]] = {site: [] for site in sites}
        for notebook in group:
            for site, own in earlier.items():
                own.append(Task(notebook, site, list(own)))
                tasks.append(own[-1])
        return tasks

    def _complete(self, tasks: list[Task], pool: ThreadPoolExecutor) -> None:
        """Reuse or execute each task as its turn comes. The first fault stops the run."""
        waiting = list(tasks)
        running: dict[Future[Fault | None], tuple[Task, Job, float]] = {}
        while waiting or running:
            if len(running) < self.jobs and (task := next((t for t in waiting if t.ready), None)):
                waiting.remove(task)
                if job := self._reuse_or_prepare(task):
                    future = pool.submit(self._execute, task, job, self._started_kernels())
                    running[future] = task, job, time.monotonic()
                continue
            self.console.working([task.label for task, *_ in running.values()], *self._progress())
            # Without a timeout, Windows would not notice Ctrl-C.
            for future in wait(running, timeout=0.5, return_when=FIRST_COMPLETED).done:
                task, job, began = running.pop(future)
                if fault := future.result():
                    raise self._failure(task, job, fault)
                self._keep(task, job)
                self.console.finished(task.label, time.monotonic() - began, *self._progress())

    def _reuse_or_prepare(self, task: Task) -> Job | None:
        """Give the task its last receipt if that still holds. Otherwise return the job to do."""
        state = self.state.after(self._stages(task.after))
        key = task.notebook.key()
        place = digest([task.notebook.path, self.folder.root, self.source.params_file])
        old = None if self.force else Receipt.read(self.folder.root / task.folder)
        if (
            old
            and key
            and old.key == key
            and not state.changed(old)
            and self._same_files(old, place)
        ):
            task.receipt, task.reused = old, True
            return None
        name, census = task.notebook.name, self.notebooks[0].path.parent.name == CENSUS
        receipt = Receipt(notebook=name, site=task.site, census=census, key=key, place=place)
        folder = self.folder.scratch / f"stage-{self.tasks.index(task)}"
        folder.mkdir()
        if task.site is None:
            return Job(state=state, receipt=receipt, folder=folder)
        # Written once a group: to hand every site's values to every site's stage would make the
        # time grow with the square of the sites.
        others = self.folder.scratch / f"state-{len(self.tasks)}.json"
        if not others.exists():
            described = self.state.model_dump_json(by_alias=True, exclude_unset=True)
            others.write_text(described, encoding="utf-8")
        return Job(state=state.only(task.site), receipt=receipt, folder=folder, others=others)

    def _same_files(self, old: Receipt, place: str) -> bool:
        """Whether the files that the cells opened for themselves are as they were.

        Once a workspace has moved, the cells might open other paths, unless those are the inputs.
        """
        inputs = input_files(self.state.params)
        return all(
            (old.place == place or path in inputs) and file_digest(path) == seen
            for path, seen in old.outside
        )

    def _started_kernels(self) -> "Kernels":
        from nicucap.running.kernels.keeping import known_imports
        from nicucap.running.kernels.starting import Kernels

        if self._kernels is None:
            libraries = {name for each in self.notebooks for name in known_imports(each.code())}
            with uninterrupted():
                self._kernels = Kernels(self.notebooks[0].path.parent, self.jobs, sorted(libraries))
        return self._kernels

    def _execute(self, task: Task, job: Job, kernels: "Kernels") -> "Fault | None":
        """In a worker thread: run the task's notebook. Returns its fault, if it had one."""
        from nicucap.running.kernels.execute import execute
        from nicucap.running.kernels.starting import KernelError

        values = {
            "params_file": str(self.source.params_file or ""),
            "run_dir": str(self.folder.root),
            "site": task.site or "",
        }
        try:
            return execute(task.notebook, values, job, kernels, job.folder / task.executed)
        except KernelError as error:
            raise RunError(f"{task.label} could not run. {error}") from None

    def _keep(self, task: Task, job: Job) -> None:
        """Move a finished job's files into its stage's folder."""
        receipt = Receipt.model_validate_json((job.folder / RECEIPT).read_bytes())
        receipt.written[task.executed] = file_digest(job.folder / task.executed) or ""
        (job.folder / RECEIPT).write_text(receipt.model_dump_json(), encoding="utf-8")
        files = {f"{task.folder}/{name}": job.folder / name for name in [*receipt.written, RECEIPT]}
        self.folder.install(files, replacing=self.folder.owned(f"{task.folder}/"))
        task.receipt = receipt

    def _stages(self, tasks: list[Task]) -> list[tuple[Receipt, Path]]:
        return [(task.receipt, self.folder.root / task.folder) for task in tasks if task.receipt]

    def _advance(self, tasks: list[Task]) -> None:
        """Take in what a group handed over. If it set the sites, say which are left out."""
        self.state = state = self.state.after(self._stages(tasks))
        if all(receipt.sites is None for receipt, _ in self._stages(tasks)):
            return
        known = [*(state.all_sites or []), *state.left_out]
        for name in state.selection:
            match_site(name, known, "--site")
        for site, why in state.left_out.items():
            self.console.warn(f"{site} is left out: {why}")

    def _progress(self) -> tuple[int, int | None]:
        """The stages done, and the stages in all, which is None until the sites are known."""
        done = sum(task.receipt is not None for task in self.tasks)
        if self.state.all_sites is None:
            return done, None
        sites = len(self.state.sites)
        return done, sum(sites if notebook.per_site else 1 for notebook in self.notebooks)

    def _failure(self, task: Task, job: Job, fault: "Fault") -> Exception:
        """The error to show. Unless the input or a full disk is at fault, keep the notebook."""
        where = f"{task.notebook.path.name}, cell {fault.cell}"
        where += f", for {task.site}" if task.site else ""
        if fault.kind == "InputError":
            return InputError(f"{fault.message}\n(In {where}.)")
        if fault.kind == "OSError" and f"[Errno {errno.ENOSPC}]" in fault.message:
            return OSError(errno.ENOSPC, fault.message, where)
        name = f"{_FAILED}{task.executed}"
        self.folder.install({name: job.folder / task.executed}, self.folder.owned(_FAILED))
        detail = fault.traceback.strip("-\n") or f"{fault.source}\n\n{fault.message}"
        return RunError(
            f"The run failed in {where}.\n\n{detail}\n\n"
            f"The notebook, as far as it ran, is {shown(self.folder.root / name)}."
        )

    def _prune(self) -> None:
        """Drop the stages of notebooks and sites that are gone. Sites not asked for keep theirs."""
        current = tuple(
            f"{Task(notebook, site).folder}/"
            for notebook in self.notebooks
            for site in ((self.state.all_sites or []) if notebook.per_site else [None])
        )
        gone = [name for name in self.folder.owned(STAGES) if not name.startswith(current)]
        self.folder.install({}, [*gone, *self.folder.owned(_FAILED)])
