"""A folder of notebooks, parameters and report theme: the analyst's own, or the bundled one."""

from pathlib import Path
from typing import Any

import nbformat

from nicucap.core.errors import InputError

PACKAGE = Path(__file__).resolve().parents[1]
CLOSING_NOTEBOOKS = ("98_board", "99_summary")
"""The board paper and page one. They run after any other, so that every doubt reaches them."""


def bundled() -> Path:
    """Where the package's own notebooks are: inside a wheel, or beside it in a checkout."""
    return PACKAGE / "bundled" if (PACKAGE / "bundled").is_dir() else PACKAGE.parent


def example_extract() -> Path:
    return bundled() / "params" / "example_synthetic_stays.csv"


def workspace_around(folder: Path) -> Path | None:
    """The folder, or its nearest parent, that holds params/ and notebooks that use nicucap."""
    for root in (folder.resolve(), *folder.resolve().parents):
        texts = (path.read_bytes() for path in notebook_files(root / "notebooks"))
        if (root / "params").is_dir() and any(b"nicucap" in text for text in texts):
            return None if root.is_relative_to(PACKAGE) else root
    return None


def notebook_files(folder: Path) -> list[Path]:
    """Every NN_*.ipynb, in running order."""
    return sorted(folder.glob("[0-9][0-9]_*.ipynb"), key=running_order)


def running_order(path: Path) -> tuple[bool, str]:
    """The key that sorts notebooks into the order in which they run."""
    return path.stem in CLOSING_NOTEBOOKS, path.stem


def notebooks_to_run(root: Path, census: bool) -> list[Path]:
    """A workspace's notebooks for an extract of stays, or for a census alone, in running order."""
    paths = notebook_files(root / "notebooks")
    if census:
        shared = [path for path in paths if "census" in parameters_cell(path)["tags"]]
        by_name = {path.name: path for path in shared + notebook_files(root / "notebooks/census")}
        paths = sorted(by_name.values(), key=running_order)
    return paths


def read_cells(path: Path) -> list[Any]:
    """A notebook's cells. Raises InputError if the file is not a notebook."""
    try:
        return list(nbformat.reader.reads(path.read_text("utf-8-sig")).cells)
    except (ValueError, AttributeError, nbformat.ValidationError):
        raise InputError(f"{path} cannot be read. Save it again from JupyterLab.") from None


def parameters_cell(path: Path) -> dict[str, Any]:
    """The `source` and `tags` of a notebook's cell of parameters. Both are empty if it has none."""
    cells = [{"tags": c.metadata.get("tags", []), "source": c.source} for c in read_cells(path)]
    return next((c for c in cells if "parameters" in c["tags"]), {"tags": [], "source": ""})
