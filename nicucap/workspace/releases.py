"""What a release put in a workspace, and which release a workspace came from.

The package keeps fingerprints of each release's files, by which the analyst's edits are seen. A
workspace keeps a record of the texts that it was given, from which those edits are merged.
"""

import json
from pathlib import Path
from typing import Any

from nicucap import __version__
from nicucap.core.errors import InputError
from nicucap.workspace.files import content_of, digest
from nicucap.workspace.folders import bundled, notebook_files, read_cells, tags_of

RECORD = "notebooks/.nicucap-release.json"
UNSETTLED = "notebooks/EDITS_TO_CARRY_OVER.md"
"""Where an upgrade lists the edits that it could not merge."""
RELEASES = json.loads(Path(__file__).with_name("fingerprints.json").read_bytes())
"""By version, oldest first, and then by file: what `fingerprints_of` gave for it."""


def release_files(root: Path) -> list[str]:
    """The names of a workspace's notebooks, theme and example."""
    paths = notebook_files(root / "notebooks") + notebook_files(root / "notebooks/census")
    paths += sorted([*root.glob("reports/[!.]*.*"), *root.glob("params/example*.*")])
    return [path.relative_to(root).as_posix() for path in paths if path.is_file()]


def cell_lines(cell: Any) -> list[str]:
    """All that counts in a cell: a line for its type and tags, then its text."""
    kind = json.dumps([cell["cell_type"], tags_of(cell)])
    return [kind, *cell["source"].rstrip().splitlines()]


def cell_fingerprint(cell: Any) -> str:
    return digest(cell_lines(cell))[:12]


def fingerprints_of(path: Path) -> dict[str, str]:
    """A short digest of each cell of a notebook, by its id, or of the whole of any other file.

    Outputs, empty cells and the line ends that an editor on Windows writes make no difference.
    """
    if path.suffix != ".ipynb":
        return {"": digest(path.read_bytes().replace(b"\r\n", b"\n"))[:12]}
    cells = [cell for cell in read_cells(path) if cell["source"].strip()]
    return {cell.get("id", str(n)): cell_fingerprint(cell) for n, cell in enumerate(cells)}


def as_released(path: Path, name: str, version: str = __version__) -> bool:
    """Whether a file is that release's file of this name, unedited."""
    released = RELEASES[version].get(name)
    return bool(released) and [*fingerprints_of(path).values()] == [*released.values()]


def record_of(root: Path) -> dict[str, Any]:
    """A workspace's `version` and `texts`. Without a record, it is the release it is most like."""
    names = (
        {*release_files(root)} if notebook_files(root / "notebooks") else {*RELEASES[__version__]}
    )
    likest = min(RELEASES, key=lambda version: len(names ^ {*RELEASES[version]}))
    record = {"version": likest, "texts": {}} | json.loads(content_of(root / RECORD) or "{}")
    if record["version"] not in RELEASES:
        raise InputError(f"This workspace needs nicucap {record['version']} or later. Install it.")
    return record


def refuse_older(root: Path) -> None:
    """Stop if the workspace is from an earlier release, whose notebooks this one cannot run."""
    if root != bundled() and (version := record_of(root)["version"]) != __version__:
        raise InputError(
            f"The workspace {root} is from nicucap {version}, and {__version__} is installed. "
            "Run `nicucap upgrade` there. It keeps a copy of everything, and merges your edits."
        )
