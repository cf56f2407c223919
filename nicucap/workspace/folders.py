"""A folder of notebooks, parameters and report theme: the analyst's own, or the bundled one."""

import json
from pathlib import Path
from typing import Any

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
        shared = [path for path in paths if "census" in tags_of(parameters_cell(path))]
        by_name = {path.name: path for path in shared + notebook_files(root / "notebooks/census")}
        paths = sorted(by_name.values(), key=running_order)
    return paths


def read_cells(path: Path) -> list[dict[str, Any]]:
    """A notebook's cells, as JSON. Importing nbformat would cost every kernel a second."""
    try:
        cells = json.loads(path.read_bytes())["cells"]
        return [{"metadata": {}} | cell | {"source": "".join(cell["source"])} for cell in cells]
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{path} cannot be read. Save it again from JupyterLab.") from None


def tags_of(cell: dict[str, Any]) -> list[str]:
    return list(cell["metadata"].get("tags", []))


def parameters_cell(path: Path) -> dict[str, Any]:
    """A notebook's cell of parameters, or an empty cell if it has none."""
    tagged = (cell for cell in read_cells(path) if "parameters" in tags_of(cell))
    return next(tagged, {"metadata": {}, "source": ""})
