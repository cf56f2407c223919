"""Time and peak memory of checking large synthetic extracts: python tools/benchmark_reading.py

Each file is checked in a fresh process. Memory is not measured on Windows.
"""

import argparse
import json
import multiprocessing
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

FORMS = ("iso.csv", "awkward.csv", "typed.parquet", "typed.xlsx", "wide.xlsx", "days.csv")
SITES = 20


def write_extract(path: Path, stays: int) -> None:
    """Ten years of synthetic stays. The awkward form has ids, split stays and spare columns."""
    import numpy as np
    import pandas as pd

    rng = np.random.default_rng(0)
    minutes = np.sort(rng.integers(0, 3650 * 1440, stays))
    admitted = pd.Timestamp("2014-01-01") + pd.to_timedelta(minutes, "min")
    frame = pd.DataFrame(
        {
            "site": rng.choice([f"Hôpital {n + 1}" for n in range(SITES)], stays),
            "admission_date": admitted,
            "discharge_date": admitted + pd.to_timedelta(rng.geometric(1 / 15_000, stays), "min"),
        }
    )
    if path.name == "iso.csv":
        frame.to_csv(path, index=False)
    elif path.suffix == ".parquet":
        frame.to_parquet(path)
    elif path.name == "days.csv":
        # `stays` care days: ten for each patient.
        days = frame[::10].loc[lambda some: some.index.repeat(10)]
        day = np.arange(len(days)) % 10
        days = days[["site"]].assign(
            patient_id=[f"SYN{n:08}" for n in days.index],
            care_date=days["admission_date"].dt.normalize() + pd.to_timedelta(day, "D"),
            bapm2011=1 + day // 4,
        )
        days.to_csv(path, index=False)
    elif path.suffix == ".xlsx":
        spare = range(10 if path.name == "wide.xlsx" else 0)
        frame = frame.assign(**{f"spare {n}": "some text" for n in spare})
        frame.to_excel(path, index=False, engine="xlsxwriter")
    else:
        frame["patient_id"] = [f"SYN{n:08}" for n in range(stays)]
        moves = frame[::5].assign(admission_date=frame["discharge_date"])
        frame = pd.concat([frame, moves]).assign(**{f"spare {n}": "some text" for n in range(10)})
        frame.to_csv(path, sep=";", index=False, encoding="cp1252", date_format="%d/%m/%Y %H:%M")


def check(path: Path) -> tuple[int, float, float, float]:
    """Stays found, seconds elapsed and of processor time after imports, and peak megabytes."""
    from nicucap.parameters.load import load_parameters
    from nicucap.reading.check import run_check

    started, used = time.perf_counter(), time.process_time()
    sites = json.loads(run_check(load_parameters(None, [path]), as_json=True))["sites"]
    seconds, processor = time.perf_counter() - started, time.process_time() - used
    megabytes = float("nan")
    if sys.platform != "win32":
        import resource

        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
        megabytes = peak * (1 if sys.platform == "darwin" else 1024) / 1e6
    return sum(site["stays"] for site in sites), seconds, processor, megabytes


def in_fresh_process(job: Callable[..., Any], *arguments: Any) -> Any:
    """Run a job where nothing else counts towards its peak memory."""
    with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("spawn")) as pool:
        return pool.submit(job, *arguments).result()


def main() -> None:
    """Print the table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--stays", type=int, nargs="+", default=[20_000, 100_000, 1_000_000])
    parser.add_argument("--forms", nargs="+", choices=FORMS, default=FORMS)
    arguments = parser.parse_args()
    print("| File | Stays | Seconds | Processor seconds | Peak MB |\n|---|--:|--:|--:|--:|")
    with tempfile.TemporaryDirectory() as folder:
        for form in arguments.forms:
            for stays in arguments.stays:
                in_fresh_process(write_extract, Path(folder, form), stays)
                found, seconds, processor, megabytes = in_fresh_process(check, Path(folder, form))
                if found != (stays // 10 if form == "days.csv" else stays):
                    raise SystemExit(f"{form}: {stays:,} stays were written but {found:,} read")
                cells = f"{stays:,} | {seconds:.2f} | {processor:.2f} | {megabytes:.0f}"
                print(f"| {form} | {cells} |", flush=True)


if __name__ == "__main__":
    main()
