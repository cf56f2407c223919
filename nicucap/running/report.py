"""`nicucap report`: run the notebooks, render them, and put the results in place together."""

import json
import platform
import re
import shutil
import time
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path
from typing import Any

from pydantic_core import to_jsonable_python

from nicucap import __version__
from nicucap.core.errors import InputError
from nicucap.parameters.load import input_files
from nicucap.rendering.render import Executed, render_report
from nicucap.running.by_hand import note_source
from nicucap.running.folder import RUN_FORMAT_VERSION, locked, publish, refuse_foreign, say, warn
from nicucap.running.formats import join_csv
from nicucap.running.handover import (
    INTERACTIVE,
    Job,
    Receipt,
    discard_within,
    inputs_digest,
    map_paths,
)
from nicucap.running.kernel import RunError
from nicucap.running.notebooks import read_notebook
from nicucap.running.pipeline import Pipeline, Request
from nicucap.workspace.files import content_of, digest
from nicucap.workspace.git import set_up_filter
from nicucap.workspace.releases import UNSETTLED, refuse_older

_LIBRARIES = ("lifelines", "numpy", "pandas", "papermill", "scipy", "seaborn", "statsmodels")
_LINK_BACK = re.compile(rb'(<a href=")report\.html(">[^<]*</a>)')
"""The what-if page's link to the report, which must lead to one that was made."""


def run_report(request: Request) -> None:
    """Raises `InputError` for a fault in the user's input, and `RunError` if a notebook fails."""
    began, workspace, root = time.monotonic(), request.workspace, request.out
    refuse_older(workspace.root)
    set_up_filter(workspace.root)
    given = request.source.load()
    paths = workspace.notebooks(census=bool(given.census) and not given.admissions)
    notebooks = [read_notebook(workspace.root, path) for path in paths]
    if root in (workspace.root / "reports", workspace.root / "notebooks"):
        raise InputError(f"{root} holds your sources. Name another folder with --out.")
    if given.previous and given.previous.resolve() == root.resolve():
        raise InputError("`previous` is the folder that this run would replace. Name a copy.")
    say(f"Parameters: {request.source}\nNotebooks: {paths[0].parent}")
    with locked(root) as ledger:
        refuse_foreign(root, ledger, ["run.json", *(f"report.{each}" for each in request.formats)])
        failed = root / "work" / "failed"
        discard_within(failed)
        discard_within(root / INTERACTIVE)
        note_source(workspace, root, request.source)
        base = Job(given=given, inputs=inputs_digest(given), root=root)
        pipeline = Pipeline(request, notebooks, base)
        try:
            pipeline.run()
        except RunError as error:
            message, executed = error.args
            Receipt().write(failed, executed)
            raise RunError(
                f"{message}\n\nThe notebook, as far as it ran, is in {failed}."
            ) from None
        if inputs_digest(given) != base.inputs:
            discard_within(root / "work" / "stages")
            raise InputError("An input file changed during the run. Run again.")
        files, key = _outputs(request, pipeline)
        publish(root, ledger, files, key)
    if (workspace.root / UNSETTLED).exists():
        warn(f"This report lacks the edits that are listed in {UNSETTLED}.")
    say(f"Done in {time.monotonic() - began:.1f} s:")
    for name in sorted(name for name in files if not name.endswith(".csv")):
        say(f"  {root / name}")


def _outputs(request: Request, pipeline: Pipeline) -> tuple[dict[str, bytes], str]:
    """Every file to publish, by name, and a digest of what the documents were made from."""
    record, files = _record(pipeline), _from_stages(pipeline.stages)
    for site, why in record["left_out"].items():
        warn(f"{site} is left out: {why}")
    if outdated := record["reused_though_changed"]:
        warn(
            f"As you asked, {', '.join(outdated)} did not run again, though the notebooks, "
            "parameters, data or software have changed. Run without --from before you send it."
        )
    theme = request.workspace.theme
    looks = [digest(content_of(path)) for path in sorted(theme.glob("*.*"))]
    contents = {name: digest(content) for name, content in files.items()}
    key = digest([record, looks, contents, [_shown(job.executed) for job in pipeline.stages]])
    record["created"] = datetime.now(UTC).isoformat(timespec="seconds")
    project = request.out / "work" / "report"
    if request.force:
        shutil.rmtree(project, ignore_errors=True)
    if request.formats:
        say(f"Rendering {', '.join(request.formats)}.")
    rendered = render_report(
        [Executed(job.executed, job.notebook, job.site) for job in pipeline.stages],
        pipeline.handover.params(),
        record,
        theme,
        project,
        request.formats,
        chapters=pipeline.chapters,
        shared=[name for name in files if "/" not in name],
    )
    for warning in rendered.warnings:
        warn(warning)
    if "explore.html" in files and "report.html" not in rendered.files:
        made = [name for name in ("report.pdf", "report.docx") if name in rendered.files]
        link = rb"\1" + made[0].encode() + rb"\2" if made else b""
        files["explore.html"] = _LINK_BACK.sub(link, files["explore.html"])
    files |= {name: path.read_bytes() for name, path in rendered.files.items()}
    files["run.json"] = (json.dumps(record, indent=2, ensure_ascii=False) + "\n").encode()
    return files, key


def _record(pipeline: Pipeline) -> dict[str, Any]:
    """run.json, which is shared: it names files, but not where they are."""
    params, (sites, left_out) = pipeline.handover.params(), pipeline.handover.sites()
    parameters = map_paths(params.model_dump(by_alias=True), lambda path: path.name)
    return {
        "format_version": RUN_FORMAT_VERSION,
        "nicucap": __version__,
        "parameters": to_jsonable_python(parameters),
        "inputs": [{"name": p.name, "sha256": digest(p.read_bytes())} for p in input_files(params)],
        "seed": params.seed,
        "sites": sites,
        "chapters": [site for site in sites if site in (pipeline.chapters or sites)],
        "left_out": left_out,
        "synthetic": pipeline.base.synthetic,
        "reused_though_changed": pipeline.reuse.outdated,
        "versions": {"python": platform.python_version()} | {n: version(n) for n in _LIBRARIES},
    }


def _from_stages(stages: list[Job]) -> dict[str, bytes]:
    """The tables, joined over the sites, and the shared files. The later notebook prevails."""
    pieces: dict[str, dict[str | None, Path]] = {}
    authors: dict[str, str] = {}
    for job in stages:
        for name, file in (Receipt.read(job.folder) or Receipt()).published.items():
            if authors.setdefault(name, job.notebook) != job.notebook:
                warn(f"{name} comes from {job.notebook}, in place of {authors[name]}.")
                authors[name] = job.notebook
            if job.site is None or None in pieces.setdefault(name, {}):
                pieces[name] = {}
            pieces[name][job.site] = job.folder / file
    contents = (
        (name, [path.read_bytes() for path in paths.values()]) for name, paths in pieces.items()
    )
    return {name: join_csv(parts) if "/" in name else parts[0] for name, parts in contents}


def _shown(executed: Path) -> str:
    """A digest of an executed notebook's text and outputs, without its timings."""
    cells = json.loads(executed.read_bytes())["cells"]
    outputs = [each.get("data", each.get("text")) for c in cells for each in c.get("outputs", [])]
    return digest([[(c["source"], c["metadata"].get("tags")) for c in cells], outputs])
