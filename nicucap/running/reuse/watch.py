"""Inside a kernel of a run: the job in hand, and the files that its cells open for themselves."""

import io
import os
import site
import sys
import sysconfig
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from nicucap.running.reuse.digests import file_digest
from nicucap.running.reuse.state import RECEIPT, Job
from nicucap.workspace import PACKAGE

job: Job | None = None
"""None in Jupyter and under plain Papermill."""

_PATH_EVENTS = {"open", "os.listdir", "os.scandir", "sqlite3.connect"}
_UNSEEN_EVENTS = {
    "os.fork",
    "os.posix_spawn",
    "os.spawn",
    "os.system",
    "socket.connect",
    "subprocess.Popen",
    "_winapi.CreateProcess",
}
"""After one of these, a cell may have read anything."""

_read: dict[Path, str | None] = {}
_written: set[Path] = set()
_covered: list[Path] = []
_thread = threading.local()


def begin(new: Job, private: Path) -> None:
    """Start to watch. What is installed needs no watching: the stage's key covers it."""
    global job
    job = new
    libraries = [sysconfig.get_path(name) for name in ("stdlib", "platstdlib")]
    libraries += [*site.getsitepackages(), site.getusersitepackages()]
    folders = [*map(Path, libraries), PACKAGE, new.folder, private, Path("/proc"), Path("/sys")]
    _covered.extend({*folders, *(folder.resolve() for folder in folders)})
    sys.addaudithook(_audit)


@contextmanager
def paused() -> Iterator[None]:
    """For the stage's own reading, which it records as facts."""
    before = getattr(_thread, "paused", False)
    _thread.paused = True
    try:
        yield
    finally:
        _thread.paused = before


def finish(variables: dict[str, Any]) -> None:
    """Write the receipt. The kernel is killed next, so files left open are flushed first."""
    assert job is not None
    with paused():
        for value in list(variables.values()):
            if issubclass(type(value), io.IOBase):
                with suppress(ValueError):
                    value.flush()
        left = [(path, file_digest(path)) for path in sorted(_written) if path.exists()]
        job.receipt.outside = [*_read.items(), *left]
        (job.folder / RECEIPT).write_text(job.receipt.model_dump_json(), encoding="utf-8")


def _audit(event: str, arguments: tuple[Any, ...]) -> None:
    if event not in _PATH_EVENTS and event not in _UNSEEN_EVENTS:
        return
    if job is None or getattr(_thread, "paused", False):
        return
    if event in _UNSEEN_EVENTS:
        job.receipt.key = None
        return
    importing = "importlib" in sys._getframe(1).f_code.co_filename
    if isinstance(arguments[0], int) or (importing and event != "open"):
        return
    writing = event == "open" and arguments[2] & (os.O_WRONLY | os.O_TRUNC | os.O_EXCL)
    with paused(), suppress(TypeError, ValueError, OSError):
        _record(Path(os.fsdecode(arguments[0] or ".")).absolute(), bool(writing))


def _record(path: Path, writing: bool) -> None:
    if path.parent.name == "__pycache__":
        path = path.parent.with_name(path.name.partition(".")[0] + ".py")
    plain = Path(os.path.normpath(path))
    if any(plain.is_relative_to(folder) for folder in _covered):
        return
    if writing:
        _written.add(path)
    elif path not in _read and path not in _written:
        _read[path] = file_digest(path)
