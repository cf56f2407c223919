"""A folder of notebooks, parameters and report theme: the analyst's own, or the bundled one."""

import json
import os
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from nicucap.core.errors import InputError


def full_path(path: Path) -> Path:
    """As `path.resolve()`, but on Windows a mapped drive keeps its letter.

    `resolve` would name the server and share instead, and cmd.exe, which starts Quarto, cannot
    work in such a folder.
    """
    resolved, absolute = path.resolve(), type(path)(os.path.normpath(path.absolute()))
    return resolved if resolved.drive.lower() == absolute.drive.lower() else absolute


PACKAGE = full_path(Path(__file__)).parents[1]
CLOSING_NOTEBOOKS = ("98_board", "99_summary")
"""The board paper and page one. They run after any other, so that every doubt reaches them."""


@dataclass(frozen=True)
class Workspace:
    """`root` holds notebooks/, params/ and reports/. `output` is the default run folder."""

    root: Path
    output: Path

    def notebooks(self, census: bool) -> list[Path]:
        """The notebooks for an extract of stays, or for a census alone, in running order."""
        folder = self.root / ("notebooks/census" if census else "notebooks")
        if not (paths := notebook_files(folder)):
            raise InputError(f"{folder} has no numbered notebook. `nicucap init` restores them.")
        for path in notebook_files(folder.parent) if census else ():
            tags = [cell["metadata"].get("tags", []) for cell in read_cells(path)]
            shared = any({"parameters", "census"} <= set(each) for each in tags)
            if shared and not (folder / path.name).exists():
                paths.append(path)
        return sorted(paths, key=running_order)

    @property
    def theme(self) -> Path:
        """The folder of the report's theme: the workspace's own, else the bundled one."""
        own = self.root / "reports"
        return own if any(own.glob("[!.]*.*")) else bundled() / "reports"

    @property
    def params_file(self) -> Path:
        """The workspace's own parameters, else the example's."""
        own = [self.root / "params" / name for name in ("params.yml", "example.yml")]
        return next((path for path in own if path.is_file()), bundled() / "params" / "example.yml")


def bundled() -> Path:
    """Where the package's own notebooks are: inside a wheel, or beside it in a checkout."""
    inside = PACKAGE / "bundled"
    return inside if inside.is_dir() else PACKAGE.parent


def example_extract() -> Path:
    return bundled() / "params" / "example_synthetic_stays.csv"


def notebook_files(folder: Path) -> list[Path]:
    """Every NN_*.ipynb, in running order."""
    return sorted(folder.glob("[0-9][0-9]_*.ipynb"), key=running_order)


def running_order(path: Path) -> tuple[bool, str]:
    """The key that sorts notebooks into the order in which they run."""
    return path.stem in CLOSING_NOTEBOOKS, path.stem


def read_cells(path: Path) -> list[dict]:
    """A notebook's cells, as JSON. Raises InputError if the file is not a notebook."""
    try:
        return [{"metadata": {}} | cell for cell in json.loads(path.read_bytes())["cells"]]
    except (ValueError, KeyError, TypeError) as error:
        raise InputError(
            f"{path} cannot be read as a notebook ({error}). Save it again from JupyterLab, "
            "or move it away and let `nicucap init` restore it."
        ) from None


def find_workspace(params_file: Path | None = None) -> Workspace:
    """The workspace around the parameter file, else around the current folder, else the bundled."""
    here = Path.cwd()
    root = workspace_around(full_path(params_file).parent) if params_file else None
    root = root or workspace_around(here)
    return Workspace(root or bundled(), (root or here) / "reports" / "output")


def workspace_around(folder: Path) -> Path | None:
    """The folder, or its nearest parent, that holds params/ and notebooks that use nicucap."""
    for root in (folder, *folder.parents):
        with suppress(OSError):
            if (root / "params").is_dir() and not root.is_relative_to(PACKAGE):
                texts = (path.read_bytes() for path in notebook_files(root / "notebooks"))
                if any(b"nicucap" in text for text in texts):
                    return root
    return None
