"""`nicucap report`: run the notebooks, render them, and put the results in place together."""

import json
import platform
import shutil
import time
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime
from pathlib import Path
from typing import Any

from pydantic_core import to_jsonable_python

from nicucap import __version__
from nicucap.core.errors import InputError
from nicucap.parameters.load import input_files
from nicucap.rendering.choose import choose_renderer, find_pandoc, pandoc_version
from nicucap.rendering.quarto_install import find_quarto
from nicucap.running.console import Console, count, shown
from nicucap.running.folder import RUN_FORMAT_VERSION, RunFolder
from nicucap.running.formats import join_csv
from nicucap.running.interactive import supersede
from nicucap.running.notebooks import Notebook, read_notebooks
from nicucap.running.pipeline import Pipeline
from nicucap.running.reuse.digests import (
    code_digest,
    content_digest,
    digest,
    file_digest,
    installed,
    map_paths,
)
from nicucap.running.reuse.state import Source, State
from nicucap.running.unread import refuse_unknown, unread_warning
from nicucap.workspace.folders import LEDGER, Workspace, theme_files
from nicucap.workspace.releases import behind_notice, installed_release, refuse_newer, release_of

_BOARD = ("board.pdf", "board.docx")
_REPORTS = ("report.html", "report.pdf", "report.docx", *_BOARD)
_ALWAYS = ("results.xlsx", "run.json")
_FORMAT_NAMES = {"html": "HTML", "pdf": "PDF", "docx": "Word"}
_BUILD = "work/report/"


@dataclass(frozen=True)
class Request:
    """What the command line asked for."""

    workspace: Workspace
    source: Source
    out: Path
    sites: Sequence[str]
    formats: Sequence[str]
    renderer: str
    jobs: int
    force: bool


def run_report(request: Request) -> None:
    """Carry out a request: bring the stages up to date, publish the results, and say where.

    Raises `InputError` for a fault in the user's input, and `RunError` if a notebook fails.
    """
    began = time.monotonic()
    console = Console()
    renderer = choose_renderer(
        request.renderer, console.warn if request.formats else lambda _: None
    )
    if request.formats and renderer == "pandoc":
        find_pandoc()
    state = State(params=request.source.load(), selection=list(request.sites))
    steps = request.workspace.steps(
        census=bool(state.params.census) and not state.params.admissions
    )
    notebooks = read_notebooks(steps)
    if request.out in (request.workspace.root / "reports", request.workspace.notebooks):
        raise InputError(f"{request.out} holds your sources. Name another folder with --out.")
    console.say(f"Parameters: {request.source}\nNotebooks: {steps}")
    behind = _behind(request.workspace, state, notebooks)
    folder = RunFolder(request.out, console.warn)
    asked_for = [*(f"report.{format}" for format in request.formats), *_ALWAYS]
    if not (request.out / LEDGER).exists():
        folder.check_free(asked_for)
    with folder.locked():
        folder.check_free(asked_for)
        supersede(folder, request.source)
        inputs = _inputs(state)
        pipeline = Pipeline(
            notebooks, request.source, state, folder, console, request.jobs, request.force
        )
        pipeline.run()
        reused = sum(task.reused for task in pipeline.tasks)
        console.say(f"Ran {count(len(pipeline.tasks) - reused, 'notebook')}; reused {reused}.")
        if _inputs(state) != inputs:
            raise InputError("An input file changed during the run. Run again.")
        _publish(request, pipeline, _record(pipeline.state, inputs, renderer))
    unread = unread_warning(state.params, (task.receipt for task in pipeline.tasks if task.receipt))
    for warning in filter(None, [*folder.ledger.report_warnings, unread, behind]):
        console.warn(warning)
    console.say(f"Done in {time.monotonic() - began:.1f} s:")
    for name in [*_REPORTS, *_shared(pipeline), *_ALWAYS]:
        if name in folder.ledger.files:
            console.say(f"  {shown(folder.root / name)}")


def _behind(workspace: Workspace, state: State, notebooks: list[Notebook]) -> str | None:
    """A warning, if the workspace is from an earlier release."""
    newest = installed_release()
    own = release_of(workspace.root, newest)
    refuse_newer(own, newest)
    if own.same_files(newest):
        return None
    if notebooks[0].path.is_relative_to(workspace.notebooks):
        refuse_unknown(state.params, own.keys, notebooks)
    return behind_notice(own, newest)


def _inputs(state: State) -> list[dict[str, str | None]]:
    """The name and digest of each input file."""
    return [{"name": path.name, "sha256": file_digest(path)} for path in input_files(state.params)]


def _record(state: State, inputs: list[dict[str, str | None]], renderer: str) -> dict[str, Any]:
    """run.json, which is shared: it names files, but not where they are."""
    parameters = map_paths(state.params.model_dump(by_alias=True), lambda path: path.name)
    return {
        "format_version": RUN_FORMAT_VERSION,
        "nicucap": __version__,
        "parameters": to_jsonable_python(parameters),
        "inputs": inputs,
        "seed": state.params.seed,
        "renderer": renderer,
        "sites": state.sites,
        "chapters": state.chapters,
        "left_out": state.left_out,
        "synthetic": state.synthetic,
    }


def _versions(notebooks: list[Path], formats: Sequence[str], renderer: str) -> dict[str, str]:
    """The versions of what really ran: the executed notebooks' libraries, and the renderer's."""
    libraries = {"papermill": installed()["papermill"]}
    for path in notebooks:
        libraries |= json.loads(path.read_bytes())["metadata"].get("libraries", {})
    if formats and renderer == "quarto" and (quarto := find_quarto()):
        libraries["quarto"] = quarto.version
    elif formats:
        libraries["pandoc"] = pandoc_version()
    if "pdf" in formats and renderer == "pandoc":
        libraries["typst"] = installed()["typst"]
    return {"python": platform.python_version(), **dict(sorted(libraries.items()))}


def _publish(request: Request, pipeline: Pipeline, record: dict[str, Any]) -> None:
    """Render the report and put every result in place together, unless all are up to date.

    `record` is the content of run.json. An earlier report in a format that was not asked for moves
    to work/earlier/ if it no longer matches.
    """
    folder, console = pipeline.folder, pipeline.console
    tables, shared = _tables(pipeline), _shared(pipeline)
    key = _report_key(request, pipeline, record)
    wanted = [*(f"report.{format}" for format in request.formats), *_ALWAYS, *tables, *shared]
    if "pdf" in request.formats and f"{_BUILD}board.qmd" in folder.ledger.files:
        wanted += _BOARD
    # Under `auto`, a report that Pandoc made when Quarto failed will do.
    renderers = [record["renderer"], "pandoc"] if request.renderer == "auto" else [request.renderer]
    unchanged = not request.force and folder.ledger.report_key in {f"{key} {r}" for r in renderers}
    if unchanged and all(map(folder.intact, wanted)):
        console.say("The report is up to date.")
        return
    folder.check_free([*tables, *shared])
    files = dict(shared)
    for number, (name, pieces) in enumerate(tables.items()):
        files[name] = folder.scratch / f"table-{number}.csv"
        join_csv(pieces, files[name])
    record["created"] = datetime.now(UTC).isoformat(timespec="seconds")
    rendered, warnings = _render(request, pipeline, record)
    folder.check_free([name for name in rendered if name in _REPORTS])
    files |= rendered
    files["run.json"] = folder.scratch / "run.json"
    text = json.dumps(record, indent=2, ensure_ascii=False) + "\n"
    files["run.json"].write_text(text, encoding="utf-8")

    unasked = [name for name in _REPORTS if name not in files and folder.intact(name)]
    outdated = [] if unchanged else unasked
    for name in outdated:
        files[f"work/earlier/{name}"] = Path(shutil.copy(folder.root / name, folder.scratch))
    replaced = [
        name
        for name in folder.owned()
        if (name.startswith(_BUILD) or name.count("/") <= 1) and not (unchanged and name in unasked)
    ]
    folder.ledger.report_key = None
    folder.install(files, replaced)
    folder.ledger.report_key, folder.ledger.report_warnings = (
        f"{key} {record['renderer']}",
        warnings,
    )
    folder.save()
    for name in outdated:
        console.say(f"The earlier {name} no longer matches, and has moved to work/earlier/.")


def _tables(pipeline: Pipeline) -> dict[str, list[Path]]:
    """The pieces of each CSV file. As with saved values, the later notebook prevails."""
    tables: dict[str, dict[str | None, Path]] = {}
    authors: dict[str, str] = {}
    for task in pipeline.tasks:
        for name, file in task.receipt.tables.items() if task.receipt else ():
            pieces = tables.setdefault(name, {})
            if authors.setdefault(name, task.notebook.name) != task.notebook.name:
                pipeline.console.warn(
                    f"{name} comes from {task.notebook.name}, in place of {authors[name]}."
                )
                authors[name] = task.notebook.name
            if task.site is None or None in pieces:
                pieces.clear()
            pieces[task.site] = pipeline.folder.root / task.folder / file
    return {name: list(pieces.values()) for name, pieces in tables.items()}


def _shared(pipeline: Pipeline) -> dict[str, Path]:
    """The files that notebooks publish beside the report."""
    return {
        name: pipeline.folder.root / task.folder / file
        for task in pipeline.tasks
        if task.receipt
        for name, file in task.receipt.shared.items()
    }


def _report_key(request: Request, pipeline: Pipeline, record: dict[str, Any]) -> str:
    """A digest of everything that the report is made from, by which an unchanged one is known."""
    theme = request.workspace.theme
    quarto = find_quarto() if record["renderer"] == "quarto" else None
    return digest(
        [
            record,
            content_digest(pipeline.state.params.model_dump()),
            [(task.label, task.receipt and task.receipt.written) for task in pipeline.tasks],
            [(path.relative_to(theme), file_digest(path)) for path in theme_files(theme)],
            [notebook.pictures() for notebook in pipeline.notebooks],
            quarto and quarto.version,
            pipeline.state.params.report.date or date.today(),
            code_digest(),
        ]
    )


def _render(
    request: Request, pipeline: Pipeline, record: dict[str, Any]
) -> tuple[dict[str, Path], list[str]]:
    """Render into the scratch folder. Returns the files by their names in the run, and warnings.

    If Quarto fails and was not asked for by name, Pandoc is used, and `record` says so.
    """
    from nicucap.rendering.engines import RenderError
    from nicucap.rendering.render import Executed, render_report

    if request.formats:
        *others, last = (name for key, name in _FORMAT_NAMES.items() if key in request.formats)
        formats = f"{', '.join(others)} and {last}" if others else last
        pipeline.console.say(f"Rendering {formats} with {record['renderer'].capitalize()}.")
    root = pipeline.folder.root
    build = pipeline.folder.scratch / record["renderer"]
    executed = [
        Executed(root / task.folder / task.executed, task.notebook.name, task.site)
        for task in pipeline.tasks
        if task.site in (None, *record["chapters"])
    ]
    paths = [notebook.path for notebook in executed]
    record["versions"] = _versions(paths, request.formats, record["renderer"])
    try:
        rendered = render_report(
            executed,
            pipeline.state.params,
            record,
            request.workspace.theme,
            build,
            request.formats,
            record["renderer"],
        )
    except RenderError as error:
        if (request.renderer, record["renderer"]) != ("auto", "quarto"):
            raise
        record["renderer"] = "pandoc"
        files, warnings = _render(request, pipeline, record)
        failed = f"Quarto failed, so Pandoc rendered the report. Quarto said:\n{error.said}"
        return files, [failed, *warnings]
    built = {p.relative_to(build).as_posix(): p for p in sorted(build.rglob("*")) if p.is_file()}
    shared = {name: built.pop(name) for name in (*_REPORTS, *_ALWAYS) if name in built}
    return {_BUILD + name: path for name, path in built.items()} | shared, list(rendered.warnings)
