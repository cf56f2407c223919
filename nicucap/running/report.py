"""`nicucap report`: run the notebooks, render them, and put the results in place together."""

import json
import platform
import shutil
from collections import defaultdict
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path
from typing import Any

from nicucap import __version__
from nicucap.core.errors import InputError, warn
from nicucap.parameters.load import input_files
from nicucap.parameters.sites import match_site
from nicucap.rendering.render import Project
from nicucap.running.folder import RUN_FORMAT_VERSION, locked, publish
from nicucap.running.formats import join_csv
from nicucap.running.job import Job
from nicucap.running.pipeline import run_notebooks, sites_of
from nicucap.running.stage import Stage
from nicucap.workspace.files import digest
from nicucap.workspace.git import set_up_filter
from nicucap.workspace.releases import UNSETTLED, refuse_older

_LIBRARIES = ("lifelines", "numpy", "pandas", "papermill", "scipy", "seaborn", "statsmodels")


def run_report(run: Job, formats: list[str], chapters: list[str], jobs: int, start: Any) -> None:
    """`start` is the number of the first notebook that is not to be reused, if that is given."""
    refuse_older(run.workspace)
    set_up_filter(run.workspace)
    if run.out in (run.workspace / "reports", run.given.previous and run.given.previous.resolve()):
        raise InputError(f"{run.out} holds the theme, or is `previous`. Choose another --out.")
    print(f"Parameters: {run.params_file or 'the defaults'}\nWorkspace: {run.workspace}")
    with locked(run.out):
        run.areas, inputs = [run.out / "work/stages"], run.inputs()
        shutil.rmtree(run.out / "work/interactive", ignore_errors=True)
        outdated = run_notebooks(run, jobs, start)
        if run.inputs() != inputs:
            shutil.rmtree(run.areas[0])
            raise InputError("An input file changed during the run. Run again.")
        end = Stage(run.model_copy(update={"notebook": "the end"}))
        stages = [run.stage(path, site) for path in run.notebooks for site in sites_of(run, path)]
        files, record = _published(stages), _record(end, outdated, chapters)
        executed = [(job.notebook, job.site, job.executed) for job in stages]
        print(f"Rendering {', '.join(formats) or 'the workbook'}.")
        project = Project(run.workspace, run.out / "work/report", end.params, record)
        key = project.render(executed, formats, files)
        files["run.json"] = json.dumps(record, indent=2, ensure_ascii=False).encode()
        publish(run.out, files, key)
    if outdated:
        warn(f"{', '.join(outdated)} may be out of date. Run without --from before you send this.")
    if (run.workspace / UNSETTLED).exists():
        warn(f"This report lacks the edits that are listed in {UNSETTLED}.")
    print("Done:", *(run.out / name for name in sorted(files) if name[-4:] != ".csv"), sep="\n  ")


def _record(end: Stage, outdated: list[str], chapters: list[str]) -> dict[str, Any]:
    """run.json, which is shared: it names files, but not where they are."""
    given = end.params.model_dump(by_alias=True)
    shared = json.dumps(given, default=lambda v: v.name if isinstance(v, Path) else str(v))
    chosen = [match_site(name, end.sites, "--site") for name in chapters] or end.sites
    for site, why in end.left_out.items():
        warn(f"{site} is left out: {why}")
    inputs = [{"name": p.name, "sha256": digest(p.read_bytes())} for p in input_files(end.params)]
    return {
        "format_version": RUN_FORMAT_VERSION,
        "nicucap": __version__,
        "parameters": json.loads(shared),
        "inputs": inputs,
        "seed": end.params.seed,
        "sites": end.sites,
        "chapters": [site for site in end.sites if site in chosen],
        "left_out": end.left_out,
        "synthetic": end.synthetic,
        "reused_though_changed": outdated,
        "versions": {"python": platform.python_version()} | {n: version(n) for n in _LIBRARIES},
        "created": datetime.now(UTC).isoformat(timespec="seconds"),
    }


def _published(stages: list[Job]) -> dict[str, bytes]:
    """The tables, joined over the sites, and the shared files. The later notebook prevails."""
    found: dict[str, dict[str, list[Path]]] = defaultdict(lambda: defaultdict(list))
    for job in stages:
        for file in job.to_publish.rglob("*.*"):
            found[file.relative_to(job.to_publish).as_posix()][job.notebook].append(file)
    files = {}
    for name, by_notebook in found.items():
        *others, (notebook, pieces) = by_notebook.items()
        if others:
            warn(f"{name} comes from {notebook}, in place of {others[-1][0]}.")
        files[name] = join_csv(pieces) if "/" in name else pieces[0].read_bytes()
    return files
