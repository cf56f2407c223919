"""The shape in which an earlier run travels from the reader to the model."""

from dataclasses import dataclass
from typing import Any

import pandas as pd


@dataclass(frozen=True, eq=False)
class EarlierRun:
    """Its release, its parameters as in run.json, and its result files. One it lacks is empty."""

    version: str
    parameters: dict[str, Any]
    plan: pd.DataFrame
    capacity: pd.DataFrame
    rates: pd.DataFrame
    occupancy: pd.DataFrame
    forecast: pd.DataFrame
    levels: pd.DataFrame
