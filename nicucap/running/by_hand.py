"""A notebook run by hand, in Jupyter or under plain Papermill.

It reads what earlier notebooks left, by hand or in a run, provided that those used the present
parameters. It writes under work/interactive/ only, which no run ever reads.
"""

import json
import os
import re
from pathlib import Path

from nicucap.core.errors import InputError
from nicucap.parameters.sites import match_site
from nicucap.running.folder import private_folder
from nicucap.running.handover import Handover, Job, Source, discard, inputs_digest, map_paths
from nicucap.workspace.files import content_of, replace_files
from nicucap.workspace.folders import Workspace, find_workspace, notebook_files, running_order
from nicucap.workspace.git import set_up_filter
from nicucap.workspace.releases import refuse_older

_LAST_SOURCE = "work/.nicucap-source.json"


def open_job(name: str, params_file: str, run_dir: str, site: str | float | None) -> Job:
    """The job for the arguments of `open_stage`. What it last left by hand is discarded."""
    named = Path(params_file).expanduser().absolute() if params_file else None
    workspace = find_workspace(named)
    refuse_older(workspace.root)
    set_up_filter(workspace.root)
    root = Path(run_dir).expanduser().absolute() if run_dir else workspace.output
    # Jupyter knows the notebook's real name. A copy gives `open_stage` the old one.
    opened = Path(Path(os.environ.get("JPY_SESSION_NAME", "")).name)
    if opened in notebook_files(Path()) and name.encode() in opened.read_bytes():
        name = opened.stem
    source = Source(params_file=named or workspace.params_file)
    last = content_of(root / _LAST_SOURCE)
    if last and not named and name != workspace.notebooks(census=False)[0].stem:
        noted = Source.model_validate_json(last).model_dump()
        followed = Source(**map_paths(noted, lambda path: workspace.root / path))
        if followed != source:
            print(f"Parameters: {followed}, which were used last in this folder.")
        source = followed
    given = source.load()
    paths = workspace.notebooks(census=bool(given.census) and not given.admissions)
    earlier = [path for path in paths if running_order(path) < running_order(Path(f"{name}.ipynb"))]
    inputs = inputs_digest(given)
    job = Job(given=given, inputs=inputs, root=root, notebook=name, earlier=earlier, by_hand=True)
    if site is not None:
        sites, left_out = Handover(job).sites()
        if not sites:
            raise InputError(
                f"Nothing has run in {root} yet. Run {paths[0].name} first, or `nicucap report`."
            )
        job.site = _chosen(site, sites, left_out)
    private_folder(root / "work")
    note_source(workspace, root, source)
    discard(job.folder)
    return job


def note_source(workspace: Workspace, root: Path, source: Source) -> None:
    """Have notebooks opened from now on use these parameters. A copied workspace uses its own."""

    def portable(path: Path) -> str:
        path = Path(os.path.normpath(path))
        return str(path.relative_to(workspace.root) if workspace.root in path.parents else path)

    noted = json.dumps(map_paths(source.model_dump(), portable))
    replace_files({root / _LAST_SOURCE: noted.encode()})


def _chosen(site: str | float, sites: list[str], left_out: dict[str, str]) -> str:
    """The site meant by a parameter. Papermill's `-p` turns a name like 007 into a number."""
    known = [*sites, *left_out]
    equal = [name for name in known if re.fullmatch(r"\d*\.?\d+", name) and float(name) == site]
    if len(equal) > 1:
        raise InputError(f"The site {site} could be {' or '.join(equal)}. Give it as text.")
    name = match_site("".join(equal) or str(site) or sites[0], known, "site")
    if name in left_out:
        raise InputError(f"{name} was left out: {left_out[name]}\nChoose another site.")
    return name
