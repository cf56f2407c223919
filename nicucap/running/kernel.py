"""Notebooks through Papermill, on a stock kernel that other users cannot reach."""

import logging
import os
import re
import signal
from contextlib import ExitStack, suppress
from copy import deepcopy
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import papermill
from jupyter_client import AsyncKernelClient, KernelManager
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_core.utils import ensure_event_loop
from nbformat import v4

from nicucap.core.errors import InputError, RunError
from nicucap.running.job import JOB_VARIABLE, Job
from nicucap.workspace.files import replace_files

HAS_SOCKETS = os.name == "posix"
_PATIENCE = {"start_timeout": 600, "iopub_timeout": 600}
"""Seconds to wait for a kernel to start, or for a finished cell's output, on a busy machine."""
_THREADS = ("OMP_NUM", "OPENBLAS_NUM", "MKL_NUM", "NUMEXPR_NUM", "VECLIB_MAXIMUM")
_REPEATABLE = {"PYTHONHASHSEED": "0"} | {f"{name}_THREADS": "1" for name in _THREADS}
_OPENING = "%reset -f\nimport gc\ngc.freeze()\ngc.set_threshold(20_000)\ndel gc"
"""Run before each notebook. Left to itself, gc takes a sixth of the time of charts and resets."""

logging.getLogger("papermill").setLevel(logging.CRITICAL)


class Kernel(KernelManager):
    """A kernel of this Python, whatever others Jupyter knows, without the user's IPython profile.

    It listens on sockets in a private folder or, on Windows, on encrypted loopback TCP.
    """

    def __init__(self, folder: Path, closing: ExitStack) -> None:
        """Start it, to work in `folder`, and to end with `closing`, as does all that it starts."""
        ensure_event_loop(prefer_selector_loop=True)
        # A socket's whole path must fit in about 100 bytes, which another folder might not leave.
        temporary = TemporaryDirectory("", "nicucap-", "/tmp" if HAS_SOCKETS else None, True)
        private, self.closing = closing.enter_context(temporary), closing
        sockets = {"transport": "ipc", "ip": f"{private}/kernel"}
        super().__init__(**(sockets if HAS_SOCKETS else {"transport_encryption": "required"}))
        self.kernel_spec_manager = KernelSpecManager(kernel_dirs=[])
        self.client_factory, self.connection_file = AsyncKernelClient, f"{private}/kernel.json"
        self.job_file = Path(private, "job.json")
        own = {"IPYTHONDIR": private, "MPLBACKEND": "", JOB_VARIABLE: str(self.job_file)}
        self.start_kernel(cwd=str(folder), env=os.environ | _REPEATABLE | own)
        closing.callback(self.shutdown_kernel, now=True)
        # This comes first. Shutting down begins with a Ctrl-C, at which programs print tracebacks.
        closing.callback(self.kill)

    def client(self, **options: Any) -> Any:
        """Papermill asks for a client for each notebook, and leaves it to us to close them."""
        self.closing.callback((client := super().client(**options)).stop_channels)
        return client

    def kill(self) -> None:
        """From any thread, end it if it is still there, so that a running notebook fails."""
        with suppress(RuntimeError, AttributeError):
            self.signal_kernel(getattr(signal, "SIGKILL", signal.SIGTERM))

    def execute(self, prepared: Any, job: Job) -> None:
        """Run a notebook, with no variable left from the last, and keep it as executed."""
        self.job_file.write_text(job.model_dump_json(by_alias=True, exclude_unset=True), "utf-8")
        copies = [deepcopy(prepared)]
        copies[0].cells.insert(0, v4.new_code_cell(_OPENING))
        values = {"params_file": str(job.params_file or ""), "run_dir": str(job.out)}
        try:
            papermill.execute_notebook(
                copies[0],
                None,  # Papermill would take braces in a path for a template.
                values | ({"site": job.site} if job.site else {}),
                progress_bar=False,
                km=self,
                on_notebook_start=lambda notebook: copies.append(notebook),
                **_PATIENCE,
            )
            # Papermill takes `sys.exit()` for success, which would publish half a notebook.
            failed = copies[-1].metadata.papermill["exception"]
        except (papermill.PapermillExecutionError, RuntimeError):
            failed = True
        replace_files(job.executed.parent, {job.executed.name: v4.writes(copies[-1]).encode()})
        if failed:
            raise _failure(copies[-1].cells, job)


def _failure(cells: list, job: Job) -> Exception:
    """The error to show, which names the notebook, the site, and the last cell that began."""
    begun = [cell for cell in cells if cell.metadata.get("papermill", {}).get("start_time")]
    cell = (begun or cells[:1])[-1]
    where = f"{job.notebook}.ipynb, cell {cell.metadata.get('number', 1)}"
    where += f", for {job.site}" if job.site else ""
    lines = [line for output in cell.outputs for line in output.get("traceback", [])]
    why = re.sub(r"\x1b\[[\d;]*m", "", "\n".join(lines)).strip("-\n")
    if why.startswith("InputError: "):
        return InputError(f"{why.removeprefix('InputError: ')}\n(In {where}.)")
    why = why or "The kernel died. It may have been killed, or have run out of memory."
    return RunError(f"The run failed in {where}.\n\n{why}\n\nWhat ran is in {job.executed}.")
