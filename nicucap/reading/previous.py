"""An earlier run's folder, of this release or any before it."""

import json
import re
from pathlib import Path

import pandas as pd

from nicucap.core.errors import InputError
from nicucap.core.records import EarlierRun

FORMAT_VERSION = 1
_TABLES = ("plan", "capacity", "rates", "occupancy", "forecast", "levels", "triggers")
_KEEP = "Copy last year's run folder whole, and name the copy in `previous`."


def _table(path: Path) -> pd.DataFrame:
    if not path.is_file():
        return pd.DataFrame({"site": pd.Series(dtype=str)})
    options = {"dtype": {"site": str}, "keep_default_na": False, "na_values": [""]}
    table = pd.read_csv(path, encoding="utf-8-sig", **options)
    # Text that a spreadsheet would run as a formula was written with an apostrophe before it.
    table["site"] = table["site"].map(lambda name: re.sub(r"^'(?=\s*[=+\-@＝＋－＠])", "", name))
    for column in table.columns.intersection(["date", "start"]):
        table[column] = pd.to_datetime(table[column], format="ISO8601")
    return table


def read_previous(folder: Path | None, run_dir: str | Path = "") -> EarlierRun | None:
    """What the run in `folder` planned, and from what. None if no folder is named.

    `run_dir` is the present run's folder, which can't also be the earlier one.
    """
    if folder is None:
        return None
    if not (folder / "run.json").is_file() or not (folder / "results" / "plan.csv").is_file():
        raise InputError(f"`previous` is {folder}, which has no run.json and results/. {_KEEP}")
    if run_dir and Path(run_dir).is_dir() and folder.samefile(run_dir):
        raise InputError(f"`previous` is the folder that this run would replace. {_KEEP}")
    try:
        record = json.loads((folder / "run.json").read_text(encoding="utf-8-sig"))
        if record["format_version"] > FORMAT_VERSION:
            raise InputError("`previous` was written by a newer nicucap. Upgrade to read it.")
        tables = {name: _table(folder / "results" / f"{name}.csv") for name in _TABLES}
        tables["plan"] = tables["plan"].astype({"needed": int, "start": "datetime64[ns]"})
        return EarlierRun(record["nicucap"], record["parameters"], **tables)
    except (ValueError, KeyError, TypeError) as error:
        cause = f"The run in {folder} can't be read ({error}). Was it saved from a spreadsheet?"
        raise InputError(f"{cause} {_KEEP}") from None
