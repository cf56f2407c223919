"""Notebooks through Papermill, on a stock kernel that other users cannot reach."""

import errno
import logging
import os
import re
import signal
import tempfile
from contextlib import suppress
from copy import deepcopy
from pathlib import Path
from typing import Any

import nbformat
import papermill
from jupyter_client import AsyncKernelClient, KernelManager
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_core.utils import ensure_event_loop

from nicucap.core.errors import InputError
from nicucap.running.handover import JOB_VARIABLE, Job
from nicucap.running.notebooks import Notebook

_PATIENCE = 600
"""Seconds to wait for a kernel to start, or for a finished cell's output, on a busy machine."""
_REPEATABLE = {"PYTHONHASHSEED": "0", "VECLIB_MAXIMUM_THREADS": "1"} | {
    f"{library}_NUM_THREADS": "1" for library in ("OMP", "OPENBLAS", "MKL", "NUMEXPR")
}
_AFRESH = "import gc\ngc.set_threshold(20_000)\n%reset -f"
"""Run before each notebook. At Python's own threshold, charts spend a sixth of their time in gc."""
_LONGEST_SOCKET_FOLDER = 60
"""A socket's whole path must fit in about 100 bytes."""

logging.getLogger("papermill").setLevel(logging.CRITICAL)


class RunError(Exception):
    """A notebook failed. The arguments are the message, and its file as far as it ran, by name."""


class Kernel(KernelManager):
    """A kernel of this Python, whatever others Jupyter knows, without the user's IPython profile.

    It listens on sockets in a private folder or, on Windows, on encrypted loopback TCP.
    """

    def __init__(self, folder: Path, sockets: bool = os.name == "posix") -> None:
        """Start it, to work in `folder`."""
        ensure_event_loop(prefer_selector_loop=True)
        long = sockets and len(os.fsencode(tempfile.gettempdir())) > _LONGEST_SOCKET_FOLDER
        self.temporary = tempfile.TemporaryDirectory("", "nicucap-", "/tmp" if long else None, True)
        self.private = Path(self.temporary.name)
        self.last_client: Any = None
        ipc = {"transport": "ipc", "ip": str(self.private / "k")}
        super().__init__(
            kernel_spec_manager=KernelSpecManager(kernel_dirs=[]),
            client_factory=AsyncKernelClient,
            connection_file=str(self.private / "kernel.json"),
            **(ipc if sockets else {"transport_encryption": "required"}),
        )
        own = {"IPYTHONDIR": str(self.private), JOB_VARIABLE: str(self.private / "job.json")}
        environment = {k: v for k, v in os.environ.items() if k != "MPLBACKEND"} | _REPEATABLE | own
        options = ["--HistoryManager.enabled=False"]
        with (self.private / "log").open("wb") as log:
            self.start_kernel(
                cwd=str(folder), env=environment, extra_arguments=options, stdout=log, stderr=log
            )

    def client(self, **options: Any) -> Any:
        """Papermill asks for a client for each notebook, and leaves it to us to close them."""
        self.last_client = super().client(**options)
        return self.last_client

    def kill(self) -> None:
        """From another thread, make the notebook that is running fail."""
        with suppress(OSError, AttributeError, TypeError):
            os.kill(self.provisioner.pid, signal.SIGTERM)  # type: ignore[union-attr]

    def close(self) -> None:
        """End the kernel, and any program that a cell started."""
        if self.has_kernel:
            self.shutdown_kernel(now=True)
        self.temporary.cleanup()

    def execute(self, notebook: Notebook, job: Job, params_file: Path | None) -> bytes:
        """Run a notebook, with no variable left from the last, and return it as executed."""
        described = job.model_dump_json(by_alias=True, exclude_unset=True)
        (self.private / "job.json").write_text(described, encoding="utf-8")
        content = deepcopy(notebook.content)
        content.cells.insert(0, nbformat.v4.new_code_cell(_AFRESH, metadata={"tags": ["hide"]}))
        values = {"params_file": params_file or "", "run_dir": job.root, "site": job.site or ""}
        executed, started = [content], [content.cells[0]]
        try:
            papermill.execute_notebook(
                content,
                None,  # Papermill would take braces in a path for a template.
                {name: str(values[name]) for name in sorted(notebook.parameters)},
                kernel_name=self.kernel_name,
                language="python",
                progress_bar=False,
                start_timeout=_PATIENCE,
                iopub_timeout=_PATIENCE,
                km=self,
                on_notebook_start=lambda notebook: executed.append(notebook),
                on_cell_execute=lambda cell, **_: started.append(cell),
            )
            # Papermill takes `sys.exit()` for success, which would publish half a notebook.
            failed = executed[-1].metadata.papermill["exception"]
        except (papermill.PapermillExecutionError, RuntimeError):
            failed = True
        finally:
            if self.last_client:
                self.last_client.stop_channels()
        text = nbformat.v4.writes(executed[-1]).encode()
        if failed:
            raise self._failure(notebook, job, started, text)
        return text

    def _failure(self, notebook: Notebook, job: Job, cells: list, executed: bytes) -> Exception:
        """The error to show, which names the notebook, the cell and the site."""
        errors = [(c, each) for c in cells for each in c.outputs if each.output_type == "error"]
        cell, error = errors[0] if errors else (cells[-1], {})
        number = cell.metadata.get("nicucap", {}).get("number", 1)
        where = f"{notebook.path.name}, cell {number}" + (f", for {job.site}" if job.site else "")
        if "".join(error.get("traceback", [])).startswith("InputError: "):
            return InputError(f"{error['evalue']}\n(In {where}.)")
        if f"[Errno {errno.ENOSPC}]" in error.get("evalue", ""):
            return OSError(errno.ENOSPC, error["evalue"], where)
        detail = re.sub(r"\x1b\[[\d;]*m", "", "\n".join(error.get("traceback", []))).strip("-\n")
        log = (self.private / "log").read_text("utf-8", "replace")[-1000:]
        died = f"The kernel died. It may have been killed, or have run out of memory.\n{log}"
        return RunError(
            f"The run failed in {where}.\n\n{detail or died}", {notebook.path.name: executed}
        )
