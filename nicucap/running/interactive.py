"""A notebook run by hand, in Jupyter or under plain Papermill.

It reads what earlier notebooks left, by hand or in a run, provided that those used the present
parameters. It writes under work/interactive/ only, which no run ever reads.
"""

import os
import re
from contextlib import suppress
from pathlib import Path

from nicucap.errors import InputError
from nicucap.parameters.sites import match_site
from nicucap.running.folder import INTERACTIVE, STAGES, RunFolder, private_folder, remove_empty
from nicucap.running.names import stage_folder
from nicucap.running.reuse.state import RECEIPT, Job, Receipt, Source, State
from nicucap.workspace import Workspace, find_workspace, notebook_files

_SOURCE = "work/last-run/source.json"

Stages = dict[tuple[str, str], list[tuple[Receipt, Path]]]
"""Notebook and site, to the executions of it: the one by hand first."""


def open_job(name: str, params_file: str, run_dir: str, site: object) -> Job:
    named = Path(params_file).expanduser().absolute() if params_file else None
    workspace = find_workspace(named)
    folder = RunFolder(Path(run_dir).expanduser().absolute() if run_dir else workspace.output)
    name = _own_name(name)
    earlier = _earlier(folder.root, name)
    source = Source(params_file=named) if named else _default_source(workspace, folder, earlier)
    state, problem = _replay(State(params=source.load()), earlier)
    if state.all_sites is None and (problem or site is not None):
        first = "".join(path.name for path in notebook_files(workspace.notebooks)[:1])
        raise InputError(
            problem
            or f"Nothing has been run in {folder.root} yet. Run {first} first, or `nicucap report`."
        )
    chosen = None if site is None else choose_site(site, state)
    own = private_folder(folder.root, INTERACTIVE) / stage_folder(name, chosen)
    _discard(own)
    return Job(state=state, receipt=Receipt(notebook=name, site=chosen, source=source), folder=own)


def choose_site(site: object, state: State) -> str:
    """The site meant by a parameter. Papermill's `-p` turns a name like 007 into a number."""
    if site == "":
        return state.sites[0]
    known = [*(state.all_sites or []), *state.left_out]
    name = str(site)
    if isinstance(site, int | float) and not isinstance(site, bool):
        equal = [s for s in known if re.fullmatch(r"[+-]?\d*\.?\d+", s) and float(s) == site]
        if len(equal) > 1:
            raise InputError(
                f"The site {site} could be {' or '.join(equal)}. "
                "Give it as text: in quotes, or with Papermill's -r in place of -p."
            )
        name = equal[0] if equal else name
    name = match_site(name, known, "site")
    if name in state.left_out:
        raise InputError(f"{name} was left out: {state.left_out[name]}\nChoose another site.")
    return name


def supersede(folder: RunFolder, source: Source) -> None:
    """Drop the work done by hand, and have notebooks opened from now on follow a new run."""
    for path in sorted((folder.root / INTERACTIVE).rglob(RECEIPT)):
        _discard(path.parent)
        remove_empty(path.parent, folder.root / "work")
    note = folder.scratch / "source.json"
    note.write_text(source.model_dump_json(), encoding="utf-8")
    folder.install({_SOURCE: note})


def _discard(folder: Path) -> None:
    with suppress(OSError, ValueError):
        receipt = Receipt.model_validate_json((folder / RECEIPT).read_bytes())
        for name in [*receipt.written, RECEIPT]:
            (folder / name).unlink(missing_ok=True)
            remove_empty((folder / name).parent, folder)


def _own_name(name: str) -> str:
    """A copy of a notebook keeps the name given to `open_stage`; Jupyter knows the real one."""
    opened = Path(Path(os.environ.get("JPY_SESSION_NAME", "")).name)
    if opened in notebook_files(Path()) and name.encode() in opened.read_bytes():
        return opened.stem
    return name


def _earlier(root: Path, name: str) -> Stages:
    stages: Stages = {}
    for area in (INTERACTIVE, STAGES):
        for path in (root / area).rglob(RECEIPT):
            receipt = Receipt.read(path.parent)
            if receipt and receipt.notebook < name:
                found = stages.setdefault((receipt.notebook, receipt.site or ""), [])
                found.append((receipt, path.parent))
    return dict(sorted(stages.items()))


def _default_source(workspace: Workspace, folder: RunFolder, earlier: Stages) -> Source:
    """The workspace's parameters, unless the earlier notebooks were last run on others."""
    default = Source(params_file=workspace.params_file)
    if not earlier:
        return default
    source = next(iter(earlier.values()))[0][0].source
    if source is None and folder.intact(_SOURCE):
        source = Source.model_validate_json((folder.root / _SOURCE).read_bytes())
    if source is None:
        return default
    if source != default:
        print(f"Parameters: {source}, which the earlier notebooks were run with.")
    return source


def _replay(state: State, earlier: Stages) -> tuple[State, str | None]:
    """The state after the earlier stages, and why the first stale one is stale."""
    problems: dict[str, str] = {}
    for (notebook, site), found in earlier.items():
        current = [stage for stage in found if not state.changed(stage[0])]
        if current:
            state = state.after(current[:1])
            continue
        kind, *detail = state.changed(found[0][0]) or [""]
        if kind == "params":
            cause = f"another value of `{detail[0]}`"
        else:
            cause = "other sites" if "sites" in kind else "other data"
        loaded = state.find(*detail) if kind == "saved" else None
        problem = (loaded and loaded.stale) or (
            f"{notebook}.ipynb was last run{f' for {site}' if site else ''} with {cause}. "
            "Run it again, and the notebooks after it, or run `nicucap report`."
        )
        problems.setdefault(notebook, problem)
        state = state.after(found[:1], stale=problem)
    return state, next(iter(problems.values()), None)
