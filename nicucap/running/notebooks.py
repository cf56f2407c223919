"""A workspace's notebooks, ready to run."""

import re
from dataclasses import dataclass
from pathlib import Path

import nbformat

from nicucap.core.errors import InputError
from nicucap.rendering.prepare import prepare
from nicucap.workspace.folders import read_cells
from nicucap.workspace.releases import as_shipped, fingerprints_of

_PARAMETER = re.compile(r"^(params_file|run_dir|site)\s*(?::[^=\n]+)?=", re.MULTILINE)


@dataclass(frozen=True)
class Notebook:
    """`parameters` are those of `params_file`, `run_dir` and `site` that it defines."""

    path: Path
    content: nbformat.NotebookNode
    parameters: set[str]
    fingerprints: list[str]
    shipped: bool
    """Whether it is one of this release's, unedited."""

    @property
    def per_site(self) -> bool:
        return "site" in self.parameters


def read_notebook(root: Path, path: Path) -> Notebook:
    """Raises InputError, naming the file, if it cannot be run."""
    cells = read_cells(path)
    sources = ["".join(c["source"]) for c in cells if "parameters" in c["metadata"].get("tags", [])]
    try:
        content = prepare(nbformat.reads(path.read_text("utf-8-sig"), 4))
    except (InputError, nbformat.ValidationError) as error:
        raise InputError(f"{path.name}, {error}") from None
    parameters = set(_PARAMETER.findall("\n".join(sources)))
    return Notebook(path, content, parameters, fingerprints_of(path), as_shipped(root, path))
