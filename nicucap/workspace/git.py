"""Keeps stays out of git: it ignores extracts and runs, and filters out notebooks' outputs."""

import shlex
import shutil
import subprocess
import sys
from pathlib import Path

ATTRIBUTES = "notebooks/.gitattributes"
GIT_FILES = {
    ".gitignore": Path(__file__).with_name("gitignore.txt").read_bytes(),
    "params/.gitignore": b"# An extract must never reach git.\n*\n!.gitignore\n!*.yml\n",
    ATTRIBUTES: b"# Outputs can hold stays, so git is given none.\n*.ipynb filter=nicucap\n",
}


def set_up_filter(root: Path, start_repository: bool = False) -> None:
    """Have git strip the outputs of the notebooks that it stores. The files keep theirs.

    Git takes a filter only from a repository's own settings, so a new workspace starts one.
    """
    in_git = any((folder / ".git").exists() for folder in (root, *root.parents))
    git = shutil.which("git")
    if git and (root / ATTRIBUTES).is_file() and (in_git or start_repository):
        python = Path(sys.executable).as_posix()
        strip = shlex.join([python, "-P", "-m", "nbstripout", "--keep-id"])
        commands = [] if in_git else [["init"]]
        for key, value in {"clean": strip, "smudge": "cat", "required": "true"}.items():
            commands.append(["config", "--local", f"filter.nicucap.{key}", value])
        for command in commands:
            subprocess.run([git, *command], cwd=root, capture_output=True)
