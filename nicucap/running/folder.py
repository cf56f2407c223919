"""A run's folder. A ledger lists the files that nicucap published; no other is overwritten."""

import ctypes
import itertools
import os
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout
from pydantic import BaseModel, ValidationError

from nicucap.core.errors import InputError
from nicucap.workspace.files import content_of, digest, replace_files

RUN_FORMAT_VERSION = 1
"""The version of a run folder's layout. A folder of a later one is refused."""
LEDGER = ".nicucap.json"


class Ledger(BaseModel):
    """Files are named from the run's folder, with forward slashes."""

    format_version: int = RUN_FORMAT_VERSION
    files: dict[str, list[str | None]] = {}
    """Each file, to its digest; while it is being replaced, to the new and the old."""
    report_key: str | None = None
    """A digest of what the present documents were made from."""


def say(text: str) -> None:
    """Print a line. A closed pipe does not stop the run."""
    try:
        print(f"{text}\n", end="", flush=True)
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def warn(text: str) -> None:
    print(f"Warning: {text}", file=sys.stderr, flush=True)


def private_folder(path: Path) -> None:
    """Make a folder, closed to other users.

    In an elevated run on Windows it takes its parent's permissions instead. Closed, it would
    belong to the administrators, and lock the analyst out of their next, ordinary run.
    """
    elevated = False
    if sys.platform == "win32":
        elevated = bool(ctypes.windll.shell32.IsUserAnAdmin())
    mode = 0o777 if elevated else 0o700
    if elevated and not path.exists():
        warn(f"As an administrator runs this, {path} is as open as the folder around it.")
    try:
        path.mkdir(mode, parents=True, exist_ok=True)
    except (FileExistsError, NotADirectoryError, PermissionError) as error:
        raise InputError(
            f"Cannot make the folder {path}: {error.strerror}. Choose another with --out."
        ) from None
    with suppress(OSError):  # Some network drives have no such permissions.
        path.chmod(mode)


@contextmanager
def locked(root: Path) -> Iterator[Ledger]:
    """Hold the folder against other runs, and give its ledger."""
    private_folder(root / "work")
    lock = FileLock(root / "work" / ".nicucap-lock")
    try:
        lock.acquire(timeout=0)
    except Timeout:
        warn(f"Another run is using {root}. Waiting for it to end.")
        lock.acquire()
    try:
        if not (root / LEDGER).exists():
            refuse_foreign(root, Ledger(), ["work/report"])
            replace_files({root / LEDGER: b"{}"})
        yield _read_ledger(root / LEDGER)
    finally:
        lock.release()


def _read_ledger(path: Path) -> Ledger:
    with suppress(ValidationError):
        ledger = Ledger.model_validate_json(content_of(path) or b"{}")
        if ledger.format_version <= RUN_FORMAT_VERSION:
            return ledger
    raise InputError(
        f"{path} is damaged, or is from a newer nicucap. "
        "Choose another folder with --out, or upgrade nicucap."
    )


def refuse_foreign(root: Path, ledger: Ledger, names: Iterable[str]) -> None:
    """Stop if someone else's file has one of these names."""
    for name in names:
        if os.path.lexists(root / name) and name not in ledger.files:
            raise InputError(
                f"{root / name} is in the way, and nicucap did not write it. "
                "Move it, or choose another folder with --out."
            )


def publish(root: Path, ledger: Ledger, files: dict[str, bytes], key: str) -> None:
    """Put the files in place together, instead of those that the last run published.

    A document that was not made again stays if `key` is as it was, and otherwise moves to
    work/earlier/. A file that the analyst has edited is kept under another name.
    """
    refuse_foreign(root, ledger, files)
    private_folder(root / "results")
    files, changes, notes = dict(files), dict[str, bytes | None](), []
    for name, digests in ledger.files.items():
        old = content_of(root / name)
        if old is None or name.count("/") > 1:
            continue
        changes[name] = None
        if digest(old) not in digests:
            path = Path(name)
            names = (str(path.with_stem(f"{path.stem}.edited-{n}")) for n in itertools.count(1))
            changes[aside := next(n for n in names if not os.path.lexists(root / n))] = old
            notes.append(f"{name} was changed after nicucap wrote it, and is kept as {aside}.")
        elif name not in files and key == ledger.report_key:
            files[name] = old
        elif name not in files and not name.endswith(".csv"):
            changes[f"work/earlier/{name}"] = old
            notes.append(f"The earlier {name} no longer matches, and has moved to work/earlier/.")
    after = Ledger(files={name: [digest(new)] for name, new in files.items()}, report_key=key)
    # Should the run be killed part way, the next must know both the old and the new as its own.
    both = {n: after.files.get(n, []) + ledger.files.get(n, []) for n in ledger.files | after.files}
    changes = {LEDGER: Ledger(files=both).model_dump_json().encode()} | changes | files
    replace_files({root / name: content for name, content in changes.items()})
    replace_files({root / LEDGER: after.model_dump_json().encode()})
    for note in notes:
        warn(note)
