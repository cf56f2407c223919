"""Print the speed table of docs/speed.md, which also gives the method."""

import argparse
import json
import os
import platform
import statistics
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import yaml

from nicucap.workspace import create_workspace, example_extract

IMPORTS = "import pandas, scipy.stats, statsmodels.api, lifelines, seaborn"
COPIES = 10
SEED = 6
GIGABYTE = 1e9


@dataclass(frozen=True)
class Timing:
    seconds: float
    peak_bytes: int
    """Of the largest single process."""


def measure(arguments: list[str], folder: Path) -> Timing:
    """Time a Python command from start to exit, watching the memory of all its processes."""
    peaks = [0]
    ended = threading.Event()

    def watch(root: psutil.Process) -> None:
        while not ended.wait(0.2):
            with suppress(psutil.Error):
                peaks.extend(map(peak_memory, [root, *root.children(recursive=True)]))

    began = time.perf_counter()
    with subprocess.Popen(
        [sys.executable, *arguments], cwd=folder, stdout=subprocess.PIPE, stderr=subprocess.STDOUT
    ) as process:
        threading.Thread(target=watch, args=[psutil.Process(process.pid)], daemon=True).start()
        output = process.communicate()[0]
    ended.set()
    if process.returncode:
        sys.exit(output.decode(errors="replace"))
    return Timing(time.perf_counter() - began, max(peaks))


def peak_memory(process: psutil.Process) -> int:
    """The most that a process has held so far, where the system says; else what it holds now."""
    with suppress(OSError, IndexError):
        status = Path(f"/proc/{process.pid}/status").read_text(encoding="utf-8")
        return int(status.split("VmHWM:")[1].split()[0]) * 1024
    with suppress(psutil.Error):
        memory = process.memory_info()
        return int(getattr(memory, "peak_wset", memory.rss))
    return 0


def code_cell(source: str) -> dict[str, object]:
    blank: dict[str, object] = {
        "id": "benchmark",
        "metadata": {},
        "outputs": [],
        "execution_count": None,
    }
    return {"cell_type": "code", "source": source, **blank}


def yardstick(folder: Path) -> Timing:
    kernel = {"name": "python3", "display_name": "Python", "language": "python"}
    notebook = {"cells": [code_cell(IMPORTS)], "metadata": {"kernelspec": kernel}}
    text = json.dumps(notebook | {"nbformat": 4, "nbformat_minor": 5})
    (folder / "imports.ipynb").write_text(text, encoding="utf-8")
    return measure(["-m", "papermill", "imports.ipynb", "imported.ipynb"], folder)


def report(folder: Path, params: str, *options: str) -> Timing:
    run = ["report", f"params/{params}.yml", "--out", params, "--renderer", "pandoc", "--jobs", "2"]
    return measure(["-m", "nicucap", *run, *options], folder)


def edit_projection(folder: Path, number: int) -> None:
    """Change what the notebook shows, and make those after it run again too."""
    for path in sorted((folder / "notebooks").glob("0[5-9]_*.ipynb")):
        notebook = json.loads(path.read_bytes())
        notebook["cells"].append(code_cell(f"print('Edit {number}')") | {"id": f"edit-{number}"})
        path.write_text(json.dumps(notebook), encoding="utf-8")


def enlarge(folder: Path, name: str, new_sites: bool) -> None:
    """Ten copies of the example, each patient moved back by up to a week."""
    example = pd.read_csv(example_extract(), comment="#")
    times = ["admission_date", "discharge_date"]
    example[times] = example[times].apply(pd.to_datetime)
    patients, ids = pd.factorize(example["patient_id"])
    params = yaml.safe_load((folder / "params" / "example.yml").read_bytes())
    beds = params["beds"]
    random = np.random.default_rng(SEED)
    copies = []
    for number in range(COPIES):
        copy = example.assign(patient_id=example["patient_id"] + f"-{number}")
        shift = pd.to_timedelta(random.integers(0, 7 * 24 * 60, len(ids))[patients], unit="min")
        for column in times:
            copy[column] -= shift
        if new_sites and number:
            copy[["site", "origin_site"]] += f".{number}"
            params["beds"] = params["beds"] | {f"{site}.{number}": n for site, n in beds.items()}
        copies.append(copy[copy["admission_date"] >= example["admission_date"].min()])
    if not new_sites:
        params["beds"] = {site: count * COPIES for site, count in beds.items()}
    pd.concat(copies).to_csv(folder / "params" / f"{name}.csv", index=False)
    params["admissions"] = f"{name}.csv"
    text = yaml.safe_dump(params, sort_keys=False)
    (folder / "params" / f"{name}.yml").write_text(text, encoding="utf-8")


def median(timings: list[Timing]) -> Timing:
    seconds = statistics.median(timing.seconds for timing in timings)
    return Timing(seconds, max(timing.peak_bytes for timing in timings))


def row(name: str, timing: Timing, unit: Timing, called: str, target: float) -> None:
    ratio = timing.seconds / unit.seconds
    met = ratio <= target and timing.peak_bytes <= GIGABYTE
    print(
        f"| {name} | {timing.seconds:.1f} | {ratio:.2f} {called} | ≤ {target} {called} "
        f"| {timing.peak_bytes / 1e6:.0f} | {'yes' if met else 'NO'} |",
        flush=True,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=3, help="of Y and the first three rows")
    parser.add_argument("--quick", action="store_true", help="leave out the two large inputs")
    options = parser.parse_args()
    repeats = range(options.repeats)
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:2])
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        create_workspace(folder)
        yardstick(folder)
        y = median([yardstick(folder) for _ in repeats])
        print(
            f"{platform.platform()}, Python {platform.python_version()}. Y = {y.seconds:.1f} s.\n"
        )
        print("| Run | Seconds | Measured | Target | Largest process (MB) | Met |")
        print("|---|--:|--:|--:|--:|---|")
        cold = median([report(folder, "example", "--force") for _ in repeats])
        row("The example, cold, to HTML and PDF", cold, y, "Y", 10)
        unchanged = median([report(folder, "example") for _ in repeats])
        row("Rerun with nothing changed", unchanged, y, "Y", 1)
        edited = []
        for number in repeats:
            edit_projection(folder, number)
            edited.append(report(folder, "example"))
        row("Rerun after an edit to the projection notebook", median(edited), y, "Y", 4)
        if not options.quick:
            enlarge(folder, "stays", new_sites=False)
            row("Ten times the stays, same sites", report(folder, "stays"), cold, "× example", 2)
            enlarge(folder, "sites", new_sites=True)
            row("Fifty sites", report(folder, "sites"), cold, "× example", 10)


if __name__ == "__main__":
    main()
