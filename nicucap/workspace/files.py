"""Files replaced together, all of them or none, and the digests by which changes are seen."""

import hashlib
import json
import os
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, TypeVar

from nicucap.core.errors import InputError

T = TypeVar("T")
_PAUSES = (0.02, 0.05, 0.1, 0.2, 0.4, 0.8, 1.6, 1.8)
"""Seconds between tries at a held file: five in all, about as long as a virus scanner takes."""


def digest(value: Any) -> str:
    """SHA-256 of bytes, or of anything else as JSON."""
    content = value if isinstance(value, bytes) else json.dumps(value, default=str).encode()
    return hashlib.sha256(content).hexdigest()


def content_of(path: Path) -> bytes | None:
    """A file's bytes, or None if there is no such file."""
    return patiently(path.read_bytes) if path.is_file() else None


def patiently(action: Callable[..., T], *arguments: object) -> T:
    """Call `action`, and try again for five seconds if it raises PermissionError.

    On Windows a virus scanner or an indexer holds new files briefly.
    """
    for pause in _PAUSES:
        try:
            return action(*arguments)
        except PermissionError:
            time.sleep(pause)
    return action(*arguments)


def replace_files(files: Mapping[Path, bytes | None]) -> None:
    """Give each file its content, or remove it for None. After any failure, all are as they were.

    Everything that needs room on the disk is written before the first file is replaced.
    """
    spare = {path: path.with_name(f".{path.name}.nicucap-part") for path in files}
    before, done = {}, []
    try:
        for path, content in files.items():
            before[path] = content_of(path)
            if content is not None:
                path.parent.mkdir(parents=True, exist_ok=True)
                spare[path].write_bytes(content)
        for path, content in files.items():
            if content is None:
                patiently(path.unlink, True)
            else:
                patiently(spare[path].replace, path)
            done.append(path)
    except BaseException as error:
        for changed in reversed(done):
            replace_files({changed: before[changed]})
        if isinstance(error, PermissionError):
            raise InputError(
                f"{path} is open in another program, or is read-only. Close it and run again."
            ) from None
        raise
    finally:
        for left in filter(os.path.exists, spare.values()):
            patiently(left.unlink)
