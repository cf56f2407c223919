"""What the parts of the validation share."""

import os
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import pandas as pd

import nicucap as nc
from nicucap.model.history import History
from nicucap.parameters.schema import Parameters

SHARED = Path(__file__).resolve().parents[3] / "shared"
DEFAULTS = Parameters()
Row = dict[str, Any]


def in_parallel(work: Callable[[Any], Row], items: Iterable[Any]) -> pd.DataFrame:
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    workers = int(os.environ.get("NICUCAP_VALIDATION_JOBS", 0)) or None
    with ProcessPoolExecutor(workers, mp_context=get_context("spawn")) as pool:
        return pd.DataFrame(pool.map(work, items, chunksize=5))


def show(title: str, table: pd.DataFrame, formats: dict[str, str]) -> None:
    print(f"\n### {title}\n\n| | {' | '.join(formats)} |\n|---{'|--:' * len(formats)}|")
    for name, row in table.iterrows():
        cells = ("–" if pd.isna(row[c]) else format(row[c], spec) for c, spec in formats.items())
        print(f"| {name} | {' | '.join(cells)} |")


def read_histories(path: Path, warm_up_days: int | None = None) -> dict[str, History]:
    extract = nc.read_extract([path], DEFAULTS.columns, DEFAULTS.reading)
    return nc.site_histories(extract.stays, extract.windows, warm_up_days)
