"""Keeps stays out of git: it ignores extracts and runs, and filters out notebooks' outputs."""

import shlex
import shutil
import subprocess
import sys
from pathlib import Path

GIT_FILES = {
    ".gitignore": Path(__file__).with_name("gitignore.txt").read_bytes(),
    "params/.gitignore": b"# An extract must never reach git.\n*\n!.gitignore\n!*.yml\n",
    "notebooks/.gitattributes": b"# Outputs can hold stays.\n*.ipynb filter=nicucap\n",
}


def set_up_filter(root: Path, start_repository: bool = False) -> None:
    """Have git strip the outputs of the notebooks that it stores. The files keep theirs.

    Git takes a filter only from a repository's own settings, so a new workspace starts one.
    """
    if shutil.which("git") and (root / "notebooks/.gitattributes").is_file():
        if start_repository and not any((f / ".git").exists() for f in (root, *root.parents)):
            subprocess.run(["git", "init"], cwd=root, capture_output=True)
        strip = shlex.join([Path(sys.executable).as_posix(), "-Pm", "nbstripout", "--keep-id"])
        for key, value in {"clean": strip, "smudge": "cat", "required": "true"}.items():
            command = ["git", "config", "--local", f"filter.nicucap.{key}", value]
            subprocess.run(command, cwd=root, capture_output=True)
