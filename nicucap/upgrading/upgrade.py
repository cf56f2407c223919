"""`nicucap upgrade`: say what changes, keep a copy of what was, and change it all or none."""

import itertools
import json
import shutil
from dataclasses import dataclass, field
from pathlib import Path

import nbformat

from nicucap.core.errors import InputError
from nicucap.upgrading.merge import merge_cells, merge_lines
from nicucap.upgrading.order import heir_of, new_places, renamed
from nicucap.workspace.files import content_of, replace_files
from nicucap.workspace.folders import (
    Workspace,
    bundled,
    full_path,
    notebook_files,
    read_cells,
    workspace_around,
)
from nicucap.workspace.git import GIT_FILES, set_up_filter
from nicucap.workspace.releases import (
    RECORD,
    UNSETTLED,
    Release,
    as_text,
    fingerprint,
    fingerprints_of,
    installed_release,
    release_of,
)


def upgrade(folder: Path, dry_run: bool = False) -> bool:
    """Bring the workspace around a folder to this release. False if edits are left to carry."""
    root = workspace_around(full_path(folder)) if folder.is_dir() else None
    if root is None:
        raise InputError(f"{folder} is not in a workspace. Name a folder that `nicucap init` made.")
    old, new = release_of(root), installed_release()
    if root == bundled() or old == new:
        print(f"{root} is up to date with nicucap {new.version}.")
        return True
    names = itertools.chain([old.version], (f"{old.version}-{n}" for n in itertools.count(2)))
    backup = next(name for n in names if not (root / (name := f"before-upgrade/{n}")).exists())
    plan = Plan(root, old, new, backup)
    plan.notebooks("notebooks")
    plan.notebooks("notebooks/census")
    plan.other_files()
    print(f"From nicucap {old.version} to {new.version}, in {root}:", *plan.notes, sep="\n  ")
    if plan.unsettled:
        listed = "".join(f"- {item}\n" for item in plan.unsettled)
        said = f"Carry these edits over by hand, then delete {UNSETTLED}.\n\n{listed}"
        plan.files[UNSETTLED] = (content_of(root / UNSETTLED) or b"") + said.encode()
        print(f"\n{said}", end="")
    if dry_run:
        print("\nThis was a dry run: nothing has changed.")
        return True
    plan.apply()
    print(f"\nThe earlier files are in {backup}. Read over the cells that you had edited.")
    return not plan.unsettled


@dataclass
class Plan:
    """The changes that bring the workspace at `root` from the `old` release to the `new`."""

    root: Path
    old: Release
    new: Release
    backup: str
    files: dict[str, bytes | None] = field(default_factory=dict)
    """The new content of each file. None removes it."""
    notes: list[str] = field(default_factory=list)
    unsettled: list[str] = field(default_factory=list)

    def notebooks(self, folder: str) -> None:
        """Plan one folder: the new notebooks with the analyst's edits, and their own ones."""
        today = [p.stem for p in Workspace(bundled(), self.root).notebooks(folder != "notebooks")]
        known = self.old.without_texts().cells
        released = [Path(name).stem for name in known if Path(name).parent == Path(folder)]
        books = {p.stem: json.loads(p.read_bytes()) for p in notebook_files(bundled() / folder)}
        titles = {name[3:]: book["cells"] for name, book in books.items()}
        heirs = {name: heir_of(self.old.version, name, today) for name in released}
        own, deleted = {}, set(released)
        for path in notebook_files(self.root / folder):
            self.files[f"{folder}/{path.name}"] = None
            if (name := renamed(path, released)) not in released:
                own[name] = path.read_bytes()
                continue
            deleted.discard(name)
            edited = fingerprints_of(path) != [*known[f"{folder}/{name}.ipynb"].values()]
            note = f"now {heirs[name]}" + ", and you had edited it" * edited
            self.notes.append(f"{folder}/{path.name}: {note}")
            cells = titles.pop(name[3:], [])
            for edit in merge_cells(self.old, f"{folder}/{name}.ipynb", read_cells(path), cells):
                self._leave(f"{folder}/{path.name}", f"{edit}. Its place is now in {heirs[name]}")
        for name, book in books.items():
            forebears = {old for old in released if name == heirs[old] or name[3:] == old[3:]}
            if forebears and forebears <= deleted:
                self.notes.append(f"{folder}/{name}.ipynb: left out, as you had deleted it")
                continue
            self.unsettled += [
                f"You had deleted {old}, and its work is back, in {name}."
                for old in sorted(forebears & deleted)
            ]
            text = nbformat.writes(nbformat.reads(json.dumps(book), 4)) + "\n"
            self.files[f"{folder}/{name}.ipynb"] = text.encode()
        places = new_places(self.old.version, released, [*own], today)
        for name, (place, overtaken) in places.items():
            opening = (f'open_stage(\\"{each}\\"'.encode() for each in (name, place))
            self.files[f"{folder}/{place}.ipynb"] = own[name].replace(next(opening), next(opening))
            self.notes.append(f"{folder}/{name}.ipynb: yours, kept as {place}")
            if overtaken and (b".save(" in own[name] or b".result(" in own[name]):
                self.unsettled.append(
                    f"Your {name}, now {folder}/{place}.ipynb, ran before {', '.join(overtaken)}, "
                    "whose work now comes first. If it saves values for that work, move its cells."
                )

    def other_files(self) -> None:
        """Plan the theme, whose edits are merged, and the example, which once edited is kept."""
        was, will_be = (release.without_texts().digests for release in (self.old, self.new))
        for name in sorted(was | will_be):
            held = content_of(self.root / name)
            content = content_of(bundled() / name) if name in will_be else None
            if held is not None and fingerprint(held) not in (was.get(name), will_be.get(name)):
                unchanged = was.get(name) == will_be.get(name)
                if unchanged or name.startswith("params/") or name not in self.new.texts:
                    self.notes.append(f"{name}: kept as you have it")
                    continue
                sides = (self.old.texts.get(name, ""), as_text(held), self.new.texts[name])
                if merged := merge_lines(*(text.splitlines(True) for text in sides)):
                    content = "".join(merged).encode("utf-8", "surrogateescape")
                else:
                    self._leave(name, "you edited it, and the new release's has taken its place")
            self.files[name] = content
        for name, content in GIT_FILES.items():
            held = content_of(self.root / name) or b""
            if as_text(content) not in as_text(held):
                self.files[name] = content + held
        self.files[RECORD] = self.new.model_dump_json().encode()

    def apply(self) -> None:
        """Copy what is there to the backup, then change every file or none."""
        backup, caches = self.root / self.backup, shutil.ignore_patterns(".ipynb_checkpoints")
        backup.mkdir(mode=0o700, parents=True)
        (backup.parent / ".gitignore").write_bytes(b"# Saved outputs can hold stays.\n*\n")
        shutil.copytree(self.root / "notebooks", backup / "notebooks", ignore=caches, symlinks=True)
        others = [name for name in self.files if not name.startswith("notebooks/")]
        replace_files({backup / name: content_of(self.root / name) for name in others})
        replace_files({self.root / name: content for name, content in self.files.items()})
        set_up_filter(self.root, start_repository=True)

    def _leave(self, name: str, edit: str) -> None:
        self.unsettled.append(f"In {self.backup}/{name}, {edit}.")
