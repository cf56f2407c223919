"""Runs the notebooks in order, several sites at once, and reuses what is safe to reuse.

An analyst's cell can read anything, so no guess is made at what it does. Only the notebooks that
come with nicucap are known to depend on nothing but what is in their key.
"""

import itertools
import json
import re
import shutil
import sys
import threading
import time
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from contextlib import ExitStack
from datetime import date
from importlib.metadata import distributions
from pathlib import Path
from typing import Any

from nicucap.core.brand import read_brand
from nicucap.core.errors import InputError
from nicucap.rendering.prepare import prepare
from nicucap.running.job import LAST_RUN, Job
from nicucap.running.kernel import Kernel
from nicucap.running.stage import Stage
from nicucap.workspace.files import content_of, digest, replace_files
from nicucap.workspace.folders import CLOSING_NOTEBOOKS, PACKAGE, parameters_cell
from nicucap.workspace.releases import as_released, fingerprints_of

_KEY = "its key"
"""The file in a notebook's folder that says what it was made from. No site's folder is so named."""
_FOR_CHARTS = ("reports/_brand.yml", "notebooks/**/matplotlibrc")


def run_notebooks(run: Job, jobs: int, start: str | None) -> list[str]:
    """Bring the notebooks' folders up to date, reusing any before the number `start`, if given.

    Consecutive notebooks that are as shipped share a kernel, one for each site. Any other has its
    own, so that its settings go no further, and waits for every site's earlier notebooks.

    Returns the names of those that were reused on that word, though what they rest on has changed.
    """
    keys, folders = _keys(run), {path: run.stage(path).folder() for path in run.notebooks}
    # They are read now, so that one that is saved during the run can't be run under an old key.
    ready = {path: prepare(path, run.given.words) for path in run.notebooks}
    shipped = {p: as_released(p, p.relative_to(run.workspace).as_posix()) for p in run.notebooks}

    def sealed(path: Path) -> bytes:
        """What a notebook's folder holds as its key once it has run, if nothing has changed."""
        return digest([keys[path], sorted(folders[path].rglob("*.*"))]).encode()

    def is_reusable(path: Path) -> bool:
        if (kept := content_of(folders[path] / _KEY)) and start:
            return path.name < start
        return shipped[path] and path.stem not in CLOSING_NOTEBOOKS and kept == sealed(path)

    reused = list(itertools.takewhile(is_reusable, run.notebooks))
    unchecked = reused if start else []
    outdated = [path.stem for path in unchecked if content_of(folders[path] / _KEY) != sealed(path)]
    for folder in {*run.areas[0].glob("*/")} - {folders[path] for path in reused}:
        shutil.rmtree(folder)
    last = run.model_dump(mode="json", include={"workspace", "params_file", "data"})
    last["inputs"] = None if outdated else run.inputs()
    replace_files(run.out, {LAST_RUN: json.dumps(last).encode()})
    print(f"Reused: {', '.join(path.stem for path in reused) or 'nothing'}.", flush=True)
    for _, stretch in itertools.groupby(
        run.notebooks[len(reused) :],
        lambda path: (_is_per_site(path), path.parent, shipped[path] or path),
    ):
        notebooks = {path: ready[path] for path in stretch}
        _execute(run, notebooks, jobs)
        for path in notebooks:
            (folders[path] / _KEY).write_bytes(sealed(path))
    return outdated


def sites_of(run: Job, path: Path) -> list:
    """The sites for which a notebook runs, or None alone if its parameters have no `site`."""
    if not (sites := Stage(run.stage(path)).sites if _is_per_site(path) else [None]):
        raise InputError(f"{path.name} runs for each site, so it must follow the reading of data.")
    return sites


def _is_per_site(path: Path) -> bool:
    return bool(re.search(r"(?m)^site\s*(:[^=\n]+)?=", parameters_cell(path)["source"]))


def _keys(run: Job) -> dict[Path, str]:
    """For each notebook, a digest of the inputs, the software, the day, and the cells so far."""
    files = [file for pattern in _FOR_CHARTS for file in run.workspace.glob(pattern)]
    files += read_brand(run.workspace / "reports").font_files
    files += [file for file in PACKAGE.rglob("*.*") if file.suffix != ".pyc"]
    packages = sorted(f"{each.name} {each.version}" for each in distributions())
    keys, key = {}, digest([run.inputs(), sorted(files), packages, sys.version, date.today()])
    for path in run.notebooks:
        keys[path] = key = digest([key, path.name, [*fingerprints_of(path).values()]])
    return keys


def _execute(run: Job, notebooks: dict[Path, Any], jobs: int) -> None:
    """Run these notebooks in turn, on a kernel for each site. A fault, or Ctrl-C, ends them all."""
    kernels: list[Kernel] = []
    stopped, paths = threading.Event(), list(notebooks)
    sites = sites_of(run, paths[0])

    def for_site(number: int, site: str | None) -> None:
        with ExitStack() as closing:
            kernels.append(kernel := Kernel(paths[0].parent, closing))
            for path in itertools.takewhile(lambda _: not stopped.is_set(), paths):
                began, whose = time.monotonic(), f" for {site} ({number} of {len(sites)})"
                kernel.execute(notebooks[path], run.stage(path, site))
                took = f"{whose if site else ''} in {time.monotonic() - began:.1f} s"
                print(f"Ran {path.stem}{took}\n", end="", flush=True)

    with ThreadPoolExecutor(jobs) as pool:
        try:
            waiting = {pool.submit(for_site, *each) for each in enumerate(sites, 1)}
            while waiting:  # Without a timeout, Windows would not notice Ctrl-C.
                done, waiting = wait(waiting, 0.5, FIRST_EXCEPTION)
                for future in done:
                    future.result()
        finally:
            stopped.set()
            pool.shutdown(wait=False, cancel_futures=True)
            for kernel in kernels:
                kernel.kill()
