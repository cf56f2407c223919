"""What a release put in a workspace, and which release a workspace came from.

A workspace keeps a record of the files that it was given, from which an upgrade tells the analyst's
edits. The package keeps only fingerprints of each release's. They serve a workspace that has no
record, and a checkout, whose notebooks are at once the bundled ones and the analyst's.
"""

import json
from functools import cache
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ValidationError

from nicucap import __version__
from nicucap.core.errors import InputError
from nicucap.workspace.files import digest
from nicucap.workspace.folders import bundled, notebook_files, read_cells

RECORD = "notebooks/.nicucap-release.json"
UNSETTLED = "notebooks/EDITS_TO_CARRY_OVER.md"
"""Where an upgrade lists the edits that it could not merge."""
FINGERPRINTS = Path(__file__).with_name("fingerprints.json")
_TEXT = (".ipynb", ".yml", ".md", ".html", ".css", ".typ", ".lua")


class Release(BaseModel):
    """Files are named from the workspace's root, with forward slashes."""

    version: str
    texts: dict[str, str] = {}
    digests: dict[str, str] = {}
    """The fingerprint of each file, other than a notebook, whose text is not at hand."""
    cells: dict[str, dict[str, str]] = {}
    """For each notebook whose text is not at hand, its cells' fingerprints by their ids."""

    def without_texts(self) -> "Release":
        """The same release, with a fingerprint for every file and cell."""
        digests, cells = dict(self.digests), dict(self.cells)
        for name, text in self.texts.items():
            if name.endswith(".ipynb"):
                cells[name] = {c["id"]: cell_fingerprint(c) for c in json.loads(text)["cells"]}
            else:
                digests[name] = fingerprint(text.encode())
        return Release(version=self.version, digests=digests, cells=cells)


def as_text(content: bytes) -> str:
    """A file's text, without the byte-order mark and line ends that an editor on Windows adds."""
    return content.decode("utf-8-sig", "surrogateescape").replace("\r\n", "\n")


def fingerprint(content: bytes) -> str:
    return digest(as_text(content).encode("utf-8", "surrogateescape"))


def cell_lines(cell: dict[str, Any]) -> list[str]:
    """All that counts in a cell: a line for its type and tags, then its text."""
    source = "".join(cell["source"]).replace("\r\n", "\n").rstrip()
    return [json.dumps([cell["cell_type"], cell["metadata"].get("tags", [])]), *source.split("\n")]


def cell_fingerprint(cell: dict[str, Any]) -> str:
    return digest(cell_lines(cell))[:12]


def fingerprints_of(path: Path) -> list[str]:
    """Those of a notebook's cells, but for empty ones, such as JupyterLab adds at the end."""
    return [cell_fingerprint(cell) for cell in read_cells(path) if any(cell_lines(cell)[1:])]


def notebooks_in(root: Path) -> dict[str, Path]:
    """A workspace's numbered notebooks, for stays and for a census, by their names."""
    paths = [*notebook_files(root / "notebooks"), *notebook_files(root / "notebooks/census")]
    return {path.relative_to(root).as_posix(): path for path in paths}


def installed_release() -> Release:
    """The notebooks, theme and example that `nicucap init` would write today."""
    root, release = bundled(), Release(version=__version__)
    others = sorted([*root.glob("reports/[!.]*.*"), *root.glob("params/example*.*")])
    for path in filter(Path.is_file, [*notebooks_in(root).values(), *others]):
        name = path.relative_to(root).as_posix()
        if name.endswith(_TEXT):
            release.texts[name] = as_text(path.read_bytes())
        else:
            release.digests[name] = fingerprint(path.read_bytes())
    return release


@cache
def known_releases() -> dict[str, Release]:
    """The fingerprints of each release, by version, oldest first."""
    return {each["version"]: Release(**each) for each in json.loads(FINGERPRINTS.read_bytes())}


def as_shipped(root: Path, path: Path) -> bool:
    """Whether a workspace's notebook is one of this release's, unedited."""
    name = path.relative_to(root).as_posix()
    if root == bundled():
        shipped = list(known_releases()[__version__].cells.get(name, {}).values())
    else:
        shipped = fingerprints_of(bundled() / name) if (bundled() / name).exists() else []
    return fingerprints_of(path) == shipped


def release_of(root: Path) -> Release:
    """The release in the workspace's record or, without one, the one that it is most like."""
    try:
        own = Release.model_validate_json((root / RECORD).read_bytes())
    except (OSError, ValidationError):
        found = {(n, c) for n, path in notebooks_in(root).items() for c in fingerprints_of(path)}

        def likeness(release: Release) -> int:
            known = release.without_texts().cells
            return sum(1 + (mark in known[name].values()) for name, mark in found if name in known)

        return max([installed_release(), *known_releases().values()], key=likeness)
    if _numbers(own.version) > _numbers(__version__):
        raise InputError(
            f"This workspace is from nicucap {own.version}, and {__version__} is installed. "
            f"Install {own.version} or later."
        )
    return own


def refuse_older(root: Path) -> None:
    """Stop if the workspace is from an earlier release, whose notebooks this one cannot run."""
    if root != bundled() and (version := release_of(root).version) != __version__:
        raise InputError(
            f"The workspace {root} is from nicucap {version}, and {__version__} is installed. "
            "Run `nicucap upgrade` there. It keeps a copy of everything, and merges your edits."
        )


def _numbers(version: str) -> list[int]:
    return [int(part) for part in version.split(".") if part.isdecimal()]
