"""`nicucap init`: a new workspace, or the missing files of an old one."""

import os
from pathlib import Path

from nicucap.core.errors import InputError
from nicucap.workspace.files import replace_files
from nicucap.workspace.folders import bundled, full_path
from nicucap.workspace.git import GIT_FILES, set_up_filter
from nicucap.workspace.releases import RECORD, installed_release, refuse_older


def create_workspace(folder: Path) -> list[str]:
    """Copy in whatever is missing, and return those files' names."""
    root, release = full_path(folder), installed_release()
    refuse_older(root)
    files = {name: (bundled() / name).read_bytes() for name in [*release.texts, *release.digests]}
    files["params/params.yml"] = (bundled() / "params" / "template.yml").read_bytes()
    if root != bundled():
        files |= GIT_FILES | {RECORD: release.model_dump_json().encode()}
    missing = [name for name in files if not os.path.lexists(root / name)]
    try:
        replace_files({root / name: files[name] for name in missing})
    except (FileExistsError, NotADirectoryError, InputError):
        raise InputError(f"Cannot write in {root}. Name a folder that you can write to.") from None
    set_up_filter(root, start_repository=True)
    return missing
