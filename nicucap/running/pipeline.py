"""Runs the notebooks in order, several sites at once, and reuses what is safe to reuse."""

import itertools
import time
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from dataclasses import dataclass
from pathlib import Path

from nicucap.core.errors import InputError
from nicucap.parameters.sites import match_site
from nicucap.running.folder import say
from nicucap.running.handover import STAGES, Handover, Job, Receipt, Source, discard_within
from nicucap.running.kernel import Kernel
from nicucap.running.notebooks import Notebook
from nicucap.running.reuse import Reuse
from nicucap.workspace.folders import Workspace


@dataclass(frozen=True)
class Request:
    """What the command line asked for. `start` is the number given to --from, if any."""

    workspace: Workspace
    source: Source
    out: Path
    sites: list[str]
    formats: list[str]
    jobs: int
    force: bool
    start: str | None


class Pipeline:
    """One run of the notebooks. Each stage's job is made from `base`."""

    def __init__(self, request: Request, notebooks: list[Notebook], base: Job) -> None:
        self.request, self.base = request, base
        self.notebooks = {notebook.path.stem: notebook for notebook in notebooks}
        self.reuse = Reuse(notebooks, request.workspace, request.start)
        self.handover = Handover(base)
        self.stages: list[Job] = []
        self.chapters: list[str] = []
        self._ran: list[Job] = []
        self._reused, self._stopped = 0, False
        self._kernels: set[Kernel] = set()

    def run(self) -> None:
        """Bring every stage up to date.

        Consecutive notebooks that are as shipped share a kernel, one for each site. Any other has
        its own, so that its settings go no further, and waits for every site's earlier notebooks.
        """
        for _, stretch in itertools.groupby(
            self.notebooks.values(), lambda n: (n.per_site, n.path.parent, n.shipped or n.path)
        ):
            paths = [notebook.path for notebook in stretch]
            self._execute_together(self._plan(paths))
            earlier = self.handover.job.earlier + paths
            self.handover = Handover(self.base.model_copy(update={"earlier": earlier}))
            sites, left_out = self.handover.sites()
            if known := [*sites, *left_out]:
                self.chapters = [match_site(name, known, "--site") for name in self.request.sites]
            for site in {*self.chapters} & {*left_out}:
                raise InputError(f"{site} is left out: {left_out[site]}. It can have no chapter.")
        discard_within(self.base.root / STAGES, sparing=self.stages)
        say(f"Notebooks run: {len(self._ran)}. Reused: {self._reused}.")

    def _plan(self, paths: list[Path]) -> list[list[Job]]:
        """For each kernel, its jobs: those of these notebooks that cannot be reused."""
        sites = self.handover.sites()[0] if self.notebooks[paths[0].stem].per_site else [None]
        if not sites:
            raise InputError(
                f"{paths[0].name} runs for each site, but no notebook before it has called "
                "stage.set_sites. Give it a higher number than the notebook that reads the data."
            )
        to_run: dict[str | None, list[Job]] = {site: [] for site in sites}
        for place, path in enumerate(paths):
            earlier, reused = self.handover.job.earlier + paths[:place], []
            position = {"notebook": path.stem, "earlier": earlier, "alongside": paths[:place]}
            for site in sites:
                self.stages.append(job := self.base.model_copy(update=position | {"site": site}))
                if not self.request.force and self.reuse.allows(job):
                    reused.append(job)
                else:
                    to_run[site].append(job)
            self._reused += len(reused)
            discard_within(self.base.folder_of(path.stem, None), sparing=reused)
        return [jobs for jobs in to_run.values() if jobs]

    def _execute_together(self, batches: list[list[Job]]) -> None:
        """Run each batch on a kernel. The first fault, or Ctrl-C, ends them all."""
        with ThreadPoolExecutor(self.request.jobs) as pool:
            try:
                waiting = {pool.submit(self._execute, batch) for batch in batches}
                while waiting:
                    # Without a timeout, Windows would not notice Ctrl-C.
                    done, waiting = wait(waiting, 0.5, FIRST_EXCEPTION)
                    for future in done:
                        future.result()
            except BaseException:
                self._stopped = True
                pool.shutdown(wait=False, cancel_futures=True)
                for kernel in list(self._kernels):
                    kernel.kill()
                raise

    def _execute(self, jobs: list[Job]) -> None:
        """In a worker thread: carry out these jobs in turn, on a new kernel."""
        self._kernels.add(kernel := Kernel(self.notebooks[jobs[0].notebook].path.parent))
        try:
            for job in itertools.takewhile(lambda _: not self._stopped, jobs):
                began, notebook = time.monotonic(), self.notebooks[job.notebook]
                executed = kernel.execute(notebook, job, self.request.source.params_file)
                receipt = Receipt.read(job.folder) or Receipt(inputs=job.inputs)
                receipt.key = "" if self.reuse.outdated else self.reuse.key(job)
                receipt.write(job.folder, {job.executed.name: executed})
                self._ran.append(job)
                sites = len(self.handover.sites()[0])
                total = sum(sites if each.per_site else 1 for each in self.notebooks.values())
                done = f"{len(self._ran) + self._reused}/{total if sites else '?'}"
                label = job.notebook + (f" for {job.site}" if job.site else "")
                say(f"[{done}] ran {label} in {time.monotonic() - began:.1f} s")
        finally:
            self._kernels.remove(kernel)
            kernel.close()
