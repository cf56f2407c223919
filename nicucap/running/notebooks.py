"""The notebooks of a workspace, read without running them."""

import json
import re
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any
from urllib.parse import unquote

from nicucap.core.errors import InputError
from nicucap.rendering.cells import expressions, tags
from nicucap.running.reuse.digests import code_digest, digest, file_digest
from nicucap.workspace.folders import CENSUS, notebook_files, running_order

CONFLICT = 'raise RuntimeError("`nicucap upgrade` left a conflict here.")'
"""The line by which `nicucap upgrade` marks a cell that the analyst must settle."""
_ASSIGNED = re.compile(r"^(params_file|run_dir|site)\s*(?::[^=\n]+)?=", re.MULTILINE)
_QUOTED = re.compile(r"""(?=["']([^"'\n]{1,250})["'])""")
_IMPORTED = re.compile(r"^\s*(?:import|from)\s+(\w+)", re.MULTILINE)
_LINKED = re.compile(
    r"""(?:\]\(|^\[[^]\n]+\]:|\bsrc=)\s*(?:[<"']([^>"'\n]+)|([^\s)>]+))""", re.MULTILINE
)
_ACROSS_SITES = re.compile(r"\.(gather|each_site|histories)\(|\.load\([^)]*\bsite\s*=")


@dataclass(frozen=True)
class Notebook:
    """`content` is the file without its outputs, and with the cells that a run skips left blank."""

    path: Path
    content: dict[str, Any]

    @property
    def name(self) -> str:
        return self.path.stem

    def code(self) -> str:
        """All that a run executes: the code cells, then the inline expressions in the text."""
        return self._code

    @cached_property
    def _code(self) -> str:
        inline = [f"({code}\n)" for cell in self.content["cells"] for code in expressions(cell)]
        return "\n".join([*(cell["source"] for cell in self._code_cells), *inline])

    @property
    def _code_cells(self) -> list[dict[str, Any]]:
        return [cell for cell in self.content["cells"] if cell["cell_type"] == "code"]

    @property
    def parameters(self) -> set[str]:
        """Which of `params_file`, `run_dir` and `site` the cell tagged `parameters` defines."""
        sources = [cell["source"] for cell in self._code_cells if "parameters" in tags(cell)]
        return set(_ASSIGNED.findall("\n".join(sources)))

    @property
    def per_site(self) -> bool:
        return "site" in self.parameters

    @property
    def for_a_census(self) -> bool:
        """Whether it also runs where there is only a census."""
        return any({"parameters", CENSUS} <= {*tags(cell)} for cell in self._code_cells)

    @property
    def waits_for_other_sites(self) -> bool:
        """Whether it runs for each site, but must wait for the earlier notebooks of them all."""
        return self.per_site and bool(_ACROSS_SITES.search(self.code()))

    @property
    def sets_sites(self) -> bool:
        return ".set_sites(" in self.code()

    def refuse_conflicts(self) -> None:
        """Raise InputError if an upgrade's conflict has not been settled."""
        for number, cell in enumerate(self.content["cells"], 1):
            if CONFLICT in cell["source"].splitlines():
                raise InputError(
                    f"{self.path.name}, cell {number}, marks a conflict that `nicucap upgrade` "
                    "left for you. Settle it as the cell says, and delete the cell."
                )

    def key(self) -> str | None:
        """A digest of the cells, the package, and any file or local module that the code names.

        It is None if the notebook is tagged never to be reused.

        Names count as well as opened files, for a file that a cell only looks for, or that a
        library opens without Python's knowledge.
        """
        cells = self.content["cells"]
        if any("always-run" in tags(cell) for cell in cells):
            return None
        code = self.code()
        names = [*_QUOTED.findall(code), *(f"{name}.py" for name in _IMPORTED.findall(code))]
        names.append("matplotlibrc")
        files = [(name, file_digest(path)) for name in names if (path := self._file(name))]
        sources = [(c["cell_type"], c["source"], tags(c), c.get("attachments")) for c in cells]
        return digest([sources, files, code_digest()])

    def pictures(self) -> list[tuple[str, str | None]]:
        """The files that the cells link to, which the report may take in, with their digests."""
        text = "\n".join(cell["source"] for cell in self.content["cells"])
        names = [unquote(quoted or bare) for quoted, bare in _LINKED.findall(text)]
        return [(name, file_digest(path)) for name in names if (path := self._file(name))]

    def _file(self, name: str) -> Path | None:
        """The file of that name, seen from the notebook, if there is one. No server is asked."""
        try:
            path = self.path.parent / Path(name).expanduser()
            return path if not name.startswith(("//", "\\\\")) and path.is_file() else None
        except (OSError, RuntimeError):
            return None


def skipped(cell_tags: list[str]) -> bool:
    """Whether a code cell is run only by hand."""
    return "hide" in cell_tags and "explore" in cell_tags


def read_notebooks(folder: Path) -> list[Notebook]:
    """The folder's numbered notebooks, in running order."""
    notebooks = [read_notebook(path) for path in notebook_files(folder)]
    if folder.name == CENSUS:
        main = [p for p in notebook_files(folder.parent) if not (folder / p.name).exists()]
        notebooks += [notebook for notebook in map(read_notebook, main) if notebook.for_a_census]
        notebooks.sort(key=lambda notebook: running_order(notebook.name))
    if not notebooks:
        raise InputError(f"{folder} has no numbered notebook. `nicucap init` restores them.")
    for notebook in notebooks:
        notebook.refuse_conflicts()
    return notebooks


def read_notebook(path: Path) -> Notebook:
    """Read a notebook as a run will execute it. Each cell's id becomes its number, from 1."""
    try:
        content = json.loads(path.read_bytes())
        cells = [cell for cell in content["cells"] if "injected-parameters" not in tags(cell)]
        for number, cell in enumerate(cells, 1):
            cell.update(id=f"cell-{number}", source="".join(cell["source"]))
            cell.setdefault("metadata", {})
            if cell["cell_type"] == "code":
                cell.update(outputs=[], execution_count=None)
                if skipped(tags(cell)):
                    cell["source"] = ""
        metadata = {k: v for k, v in content.get("metadata", {}).items() if k == "kernelspec"}
    except (OSError, ValueError, KeyError, TypeError, AttributeError) as error:
        raise InputError(
            f"{path} cannot be read as a notebook ({error}). Save it again from JupyterLab, "
            "or move it away and let `nicucap init` restore it."
        ) from None
    return Notebook(
        path, {"cells": cells, "metadata": metadata, "nbformat": 4, "nbformat_minor": 5}
    )
