"""A run's folder. A ledger lists the files that nicucap published; no other is overwritten."""

import ctypes
import itertools
import sys
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from filelock import AcquireReturnProxy, FileLock, Timeout
from pydantic import BaseModel, Field, ValidationError

from nicucap.core.errors import InputError, warn
from nicucap.workspace.files import content_of, digest, replace_files

RUN_FORMAT_VERSION = 1
"""The version of a run folder's layout. A folder of a later one is refused."""
LEDGER = ".nicucap.json"


class Ledger(BaseModel):
    """Files are named from the run's folder, with forward slashes."""

    format_version: int = Field(RUN_FORMAT_VERSION, le=RUN_FORMAT_VERSION)
    files: dict[str, list[str | None]] = {}
    """Each file's digest, and the one before, which it still has if the run was killed part way."""
    report_key: str | None = None
    """A digest of what the present documents were made from."""


def private_folder(path: Path) -> None:
    """Make a folder, closed to other users.

    In an elevated run on Windows it takes its parent's permissions instead. Closed, it would
    belong to the administrators, and lock the analyst out of their next, ordinary run.
    """
    if sys.platform == "win32" and ctypes.windll.shell32.IsUserAnAdmin():
        warn(f"As an administrator runs this, {path} is as open as the folder around it.")
        return path.mkdir(parents=True, exist_ok=True)
    path.mkdir(0o700, parents=True, exist_ok=True)
    with suppress(OSError):  # Some network drives have no such permissions.
        path.chmod(0o700)


def locked(root: Path) -> AcquireReturnProxy:
    """Begin a run's folder, and take the lock by which runs take turns in it."""
    if not (root / LEDGER).exists():
        _ledger(root, ["run.json", "work/stages", "work/report"])
        replace_files(root, {LEDGER: b"{}"})
    private_folder(root / "work")
    lock = FileLock(root / "work/.nicucap-lock")
    try:
        return lock.acquire(timeout=0)
    except Timeout:
        warn(f"Another run is using {root}. Waiting for it to end.")
        return lock.acquire()


def _ledger(root: Path, names: Iterable[str]) -> Ledger:
    """The folder's ledger, provided that no one else's file has one of these names."""
    try:
        ledger = Ledger.model_validate_json(content_of(root / LEDGER) or b"{}")
    except ValidationError:
        raise InputError(
            f"{root} is damaged, or from a newer nicucap. Use another --out."
        ) from None
    for name in names:
        if (root / name).exists() and name not in ledger.files:
            raise InputError(f"nicucap did not write {root / name}. Move it, or use another --out.")
    return ledger


def publish(root: Path, files: dict[str, bytes], key: str) -> None:
    """Put the files in place together, instead of those that the last run published.

    A document that was not made again joins `files` if `key` is as it was, and otherwise moves to
    work/earlier/. A file that the analyst has edited is kept under another name.
    """
    ledger, changes, notes = _ledger(root, files), dict[str, bytes | None](), []
    for name, digests in ledger.files.items():
        if name.count("/") > 1 or (old := content_of(root / name)) is None:
            continue
        changes[name], is_dropped = None, name not in files and not name.endswith(".csv")
        if digest(old) not in digests:
            names = (f".edited-{n}.".join(name.rsplit(".", 1)) for n in itertools.count(1))
            aside = next(each for each in names if not (root / each).exists())
            changes[aside] = old
            notes.append(f"{name} was changed after nicucap wrote it, and is kept as {aside}.")
        elif is_dropped and key == ledger.report_key:
            files[name] = old
        elif is_dropped:
            changes[f"work/earlier/{name}"] = old
            notes.append(f"The earlier {name} no longer matches, and has moved to work/earlier/.")
    both = {name: [digest(new), *ledger.files.get(name, [])[:1]] for name, new in files.items()}
    after = Ledger(files=both, report_key=key).model_dump_json().encode()
    private_folder(root / "results")
    replace_files(root, {LEDGER: after} | changes | files)
    for note in notes:
        warn(note)
