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
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import nbformat
import psutil

from nicucap.rendering.quarto import find_quarto
from nicucap.upgrading.create import create_workspace
from tools.country import STAYS_A_SITE, write_country

IMPORTS = "import pandas, scipy.stats, statsmodels.api, lifelines, seaborn"
MOST_BYTES = 3e9
ROWS: dict[str, tuple[str, float]] = {
    "cold": ("The example with its board paper, cold", 12),
    "wording": ("After a change of wording in the board paper", 5),
    "country": ("A country: {sites} sites, {stays:,} stays", 200),
}
"""Each row's name, and its target in yardsticks."""


@dataclass(frozen=True)
class Timing:
    seconds: float
    peak_bytes: int
    """Of all its processes together."""
    y: float = 1.0
    """The yardstick's seconds at the time."""

    @property
    def in_y(self) -> float:
        return self.seconds / self.y


def measure(arguments: list[str], folder: Path) -> Timing:
    """Time a Python command from start to exit, watching the memory of all its processes."""
    peaks = [0]
    ended = threading.Event()

    def watch(root: psutil.Process) -> None:
        while not ended.wait(0.2):
            with suppress(psutil.Error):
                processes = [root, *root.children(recursive=True)]
                peaks.append(sum(process.memory_info().rss for process in processes))

    began = time.perf_counter()
    with subprocess.Popen(
        [sys.executable, *arguments],
        cwd=folder,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
    ) as process:
        threading.Thread(target=watch, args=[psutil.Process(process.pid)], daemon=True).start()
        output = process.communicate()[0]
    ended.set()
    if process.returncode:
        sys.exit(output.decode(errors="replace"))
    return Timing(time.perf_counter() - began, max(peaks))


def yardstick(folder: Path) -> Timing:
    """Time Y: plain Papermill on a notebook that only imports the libraries."""
    kernel = {"name": "python3", "display_name": "Python", "language": "python"}
    cell = {"cell_type": "code", "id": "imports", "source": IMPORTS, "execution_count": None}
    notebook = {
        "cells": [cell | {"metadata": {}, "outputs": []}],
        "metadata": {"kernelspec": kernel},
    }
    text = json.dumps(notebook | {"nbformat": 4, "nbformat_minor": 5})
    (folder / "imports.ipynb").write_text(text, encoding="utf-8")
    return measure(["-m", "papermill", "imports.ipynb", "imported.ipynb"], folder)


def report(folder: Path, params: str, *options: str) -> Timing:
    """Time `nicucap report` on params/PARAMS.yml."""
    run = ["report", f"params/{params}.yml", "--out", params, "--jobs", "2"]
    return measure(["-m", "nicucap", *run, *options], folder)


def after_rewording(folder: Path) -> Timing:
    """Add a sentence to the board paper, and time the report."""
    path = folder / "notebooks" / "98_board.ipynb"
    notebook = nbformat.read(path, as_version=4)
    sentence = f"This is wording {len(notebook.cells)}."
    notebook.cells.append(
        nbformat.v4.new_markdown_cell(sentence, metadata={"tags": ["part:board"]})
    )
    nbformat.write(notebook, path)
    return report(folder, "example")


def median(repeats: int, folder: Path, run: Callable[..., Timing], *arguments: object) -> Timing:
    """A machine's speed drifts, so each run is set against the yardsticks just before and after."""
    sticks, timings = [yardstick(folder).seconds], []
    for _ in range(repeats):
        timing = run(folder, *arguments)
        sticks.append(yardstick(folder).seconds)
        timings.append(replace(timing, y=statistics.mean(sticks[-2:])))
    middle = sorted(timings, key=lambda timing: timing.in_y)[repeats // 2]
    return replace(middle, peak_bytes=max(timing.peak_bytes for timing in timings))


def time_row(row: str, folder: Path, repeats: int, sites: int) -> Timing:
    if row == "country":
        write_country(folder / "params", sites)
        return median(1, folder, report, "country")
    if row == "cold":
        return median(repeats, folder, report, "example", "--force")
    report(folder, "example")
    return median(repeats, folder, after_rewording)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rows", nargs="*", metavar="ROW", help=f"any of: {', '.join(ROWS)}")
    parser.add_argument("--repeats", type=int, default=3, help="of the example's rows")
    parser.add_argument("--sites", type=int, default=160, help="in the country")
    parser.add_argument("--quick", action="store_true", help="leave out the country")
    options = parser.parse_args()
    if unknown := set(options.rows) - ROWS.keys():
        parser.error(f"there is no row {unknown.pop()!r}")
    asked = set(options.rows or ROWS.keys() - ({"country"} if options.quick else set()))
    if find_quarto() is None:
        sys.exit("The targets are for Quarto. Run `nicucap install-quarto`.")
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:2])
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        create_workspace(folder)
        yardstick(folder)
        print(f"{platform.platform()}, Python {platform.python_version()}\n")
        print("| Run | Seconds | Y (s) | Measured | Target | Memory (MB) | Met |")
        print("|---|--:|--:|--:|--:|--:|---|", flush=True)
        for row in filter(asked.__contains__, ROWS):
            name, target = ROWS[row]
            timing = time_row(row, folder, options.repeats, options.sites)
            met = timing.in_y <= target and timing.peak_bytes <= MOST_BYTES
            print(
                f"| {name.format(sites=options.sites, stays=options.sites * STAYS_A_SITE)} "
                f"| {timing.seconds:.1f} | {timing.y:.1f} | {timing.in_y:.2f} Y | ≤ {target:.3g} Y "
                f"| {timing.peak_bytes / 1e6:.0f} | {'yes' if met else 'NO'} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
