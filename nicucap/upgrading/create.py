"""`nicucap init`: a new workspace, or the missing files of an old one."""

import json
from pathlib import Path

from nicucap import __version__
from nicucap.workspace.files import replace_files
from nicucap.workspace.folders import bundled
from nicucap.workspace.git import GIT_FILES, set_up_filter
from nicucap.workspace.releases import RECORD, refuse_older, release_files

TEXTS = (".ipynb", ".yml", ".md", ".html", ".css", ".typ")
"""The kinds of file in which edits can be merged."""


def new_files() -> dict[str, bytes]:
    """What this release puts in a workspace, by name, with the record of it."""
    files = {name: (bundled() / name).read_bytes() for name in release_files(bundled())}
    texts = {name: file.decode() for name, file in files.items() if name.endswith(TEXTS)}
    return files | {RECORD: json.dumps({"version": __version__, "texts": texts}).encode()}


def create_workspace(root: Path) -> list[str]:
    """Copy in whatever is missing, and return those files' names."""
    refuse_older(root := root.resolve())
    files = {"params/params.yml": (bundled() / "params/template.yml").read_bytes()}
    files |= new_files() | GIT_FILES if root != bundled() else {}
    missing = {name: content for name, content in files.items() if not (root / name).exists()}
    replace_files(root, missing)
    set_up_filter(root, start_repository=True)
    return list(missing)
