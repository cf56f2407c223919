"""`nicucap upgrade`: say what changes, keep a copy of what was, and change it all or none."""

import re
import shutil
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import nbformat

from nicucap import __version__
from nicucap.core.errors import InputError
from nicucap.upgrading.create import TEXTS, new_files
from nicucap.upgrading.merge import merge_cells, merge_lines
from nicucap.workspace.files import content_of, replace_files
from nicucap.workspace.folders import bundled, read_cells, workspace_around
from nicucap.workspace.git import GIT_FILES, set_up_filter
from nicucap.workspace.releases import RELEASES, UNSETTLED, as_released, record_of, release_files

_HEIRS = {
    10: ["data_adjustment", "full_units", "census"],
    20: ["stl", "demand"],
    30: ["los_fit", "mix_of_care"],
    40: ["capacity"],
    45: ["check", "recommendation", "sensitivity"],
    50: ["projection"],
    60: ["levels", "later_years", "network", "nurses"],
    70: ["patient_flows", "patient_standard", "prices", "option_search", "options", "travel"],
    90: ["review", "sliders", "tables", "glossary"],
}
"""The number of the notebook that now does the work of each earlier one."""
_SPLIT = {("0.1.0", "capacity"): 45, ("0.1.0", "network"): 90}
"""Notebooks whose work is now done by several, and the last of those."""


def upgrade_workspace(folder: Path, dry_run: bool) -> bool:
    """Bring the workspace around a folder to this release. False if edits are left to carry."""
    if not (root := workspace_around(folder)):
        raise InputError(f"{folder} is not in a workspace. Name a folder that `nicucap init` made.")
    plan = Plan(root)
    if root == bundled() or plan.version == __version__:
        print(f"{root} is up to date with nicucap {__version__}.")
        return True
    backup = f"before-upgrade/{plan.version}"
    backup += time.strftime("-%Y%m%d-%H%M%S") if (root / backup).exists() else ""
    print(f"From nicucap {plan.version} to {__version__}, with a copy in {root / backup}.")
    left = "".join(f"- In {backup}/{name}, {edit}.\n" for name, edit in plan.carry_edits())
    if left:
        said = f"Carry these edits over by hand, then delete {UNSETTLED}.\n\n{left}"
        plan.files[UNSETTLED] = (content_of(root / UNSETTLED) or b"") + said.encode()
        print(said)
    if not dry_run:
        (root / backup).mkdir(mode=0o700, parents=True)
        shutil.copytree(root / "notebooks", root / backup / "notebooks", symlinks=True)
        replace_files(root / backup, {name: content_of(root / name) for name in plan.files})
        replace_files(root, plan.files)
        set_up_filter(root, start_repository=True)
    print("Nothing has changed." if dry_run else "Done. Read over the cells that you had edited.")
    return dry_run or not left


class Plan:
    """The new content of a workspace's `files`, by name. None removes one."""

    def __init__(self, root: Path) -> None:
        record, new = record_of(root), new_files()
        self.root, self.version, self.texts = root, record["version"], record["texts"]
        self.released = RELEASES[self.version]
        self.files: dict[str, Any] = dict.fromkeys(release_files(root)) | new
        for name, lines in GIT_FILES.items():
            self.files[name] = lines + (content_of(root / name) or b"").replace(lines, b"")
        # A release may change a notebook's number.
        titled = {re.sub(r"\d", "", name): name for name in new}
        self.successors = {name: titled.get(re.sub(r"\d", "", name), "") for name in self.released}

    def carry_edits(self) -> Iterator[tuple[str, str]]:
        """Put the analyst's work into the new files. Yields each file and edit that won't go."""
        absent = [name for name in self.released if not (self.root / name).exists()]
        for name in release_files(self.root):
            held = (self.root / name).read_bytes()
            # A notebook that has been renamed still opens its stage under the old name.
            was = next((old for old in absent if _opening(old) in held), name)
            absent = [old for old in absent if old != was]
            if not name.endswith(".ipynb"):
                edits = self._other_file(name, held)
            elif was in self.released:
                edits = self._released_notebook(name, was)
            else:
                edits = self._own_notebook(Path(name), held)
            yield from ((name, edit) for edit in edits)
        for name in (name for name in absent if name.endswith(".ipynb")):
            is_alone = [*map(self._heir, self.released)].count(self._heir(name)) == 1
            if self.successors[name] and (is_alone or self._heir(name) < 0):
                del self.files[self.successors[name]]
            else:
                yield name, "which you had deleted, was work that another notebook now does"

    def _released_notebook(self, name: str, was: str) -> Iterator[str]:
        successor, own = self.successors[was], nbformat.from_dict(read_cells(self.root / name))
        new = nbformat.reads(self.files[successor], 4) if successor else nbformat.v4.new_notebook()
        base = nbformat.reads(self.texts[was], 4).cells if was in self.texts else []
        place = f". That work is now in notebook {self._heir(was)}" if self._heir(was) > 0 else ""
        yield from (edit + place for edit in merge_cells(self.released[was], base, own, new.cells))
        if successor:
            self.files[successor] = f"{nbformat.writes(new)}\n".encode()

    def _own_notebook(self, path: Path, held: bytes) -> Iterator[str]:
        """Keep it, under a name by which it runs after all that it ran after."""
        heirs = {Path(n): self._heir(n) for n in self.released if Path(n).parent == path.parent}
        after = max((heir for old, heir in heirs.items() if old < path), default=-1)
        new = path if int(path.name[:2]) > after else path.with_name(f"{after + 1}_{path.name}")
        new = new.with_stem(f"{new.stem}_own") if self.files.get(new.as_posix()) else new
        self.files[new.as_posix()] = held.replace(_opening(path), _opening(new))
        print(f"Your {path.name} is kept, as {new.name}.")
        later = [old.name for old, n in heirs.items() if old > path and 0 <= n < int(new.name[:2])]
        if later and (b".save(" in held or b".result(" in held):
            yield f"you save values ahead of {', '.join(later)}, whose work now comes first"

    def _other_file(self, name: str, held: bytes) -> Iterator[str]:
        """Merge edits to the theme's text. Any other file that is the analyst's own is kept."""
        if as_released(self.root / name, name, self.version):
            return
        if not (name.startswith("reports/") and name.endswith(TEXTS) and name in self.released):
            self.files[name] = held
            return
        sides = (self.texts.get(name, "").encode(), held, self.files[name] or b"")
        if merged := merge_lines(*(side.splitlines() for side in sides)):
            self.files[name] = b"\n".join([*merged, b""])
        else:
            yield "you made edits, and the new release's file has taken its place"

    def _heir(self, name: str) -> int:
        """A released notebook's number in `_HEIRS`; -1 if it is a closing one, or another file."""
        title = Path(name).stem[3:]
        usual = next((number for number, titles in _HEIRS.items() if title in titles), -1)
        return _SPLIT.get((self.version, title), usual)


def _opening(notebook: str | Path) -> bytes:
    """How a notebook's file spells the start of its call of `open_stage`."""
    return f'open_stage(\\"{Path(notebook).stem}\\"'.encode()
