"""The search of STL's grid. The notebook makes the chosen fits, and takes λ_t and μ_t from them."""

from itertools import product

import numpy as np
import pandas as pd

from nicucap.model.history import History
from nicucap.model.published.fast_stl import decompose
from nicucap.parameters.published import Stl

LEAST_MEAN_STAY = 0.01
"""In days. The STL trend can dip below zero, and a curve of stay needs a positive mean."""
_TIE_DECIMALS = 10
"""Differences beyond this decimal are floating-point dust."""
_COLUMNS = {"admissions": "admissions", "mean_stay": "mean_los"}


def rank_stl(history: History, stl: Stl) -> pd.DataFrame:
    """Each distinct STL fit of the grid, for daily admissions and for the daily mean stay.

    Columns: `series` ("admissions", "mean_stay"), `seasonal`, `trend`, `degree`, `robust`,
    `residual_sd`, and `chosen` for each series' lowest. Degree 2 counts as degree 1, which is how
    statsmodels fits it.
    """
    series = np.column_stack([history.filled(history.daily[name]) for name in _COLUMNS.values()])
    seasonal, trend = sorted(set(stl.seasonal)), sorted(set(stl.trend))
    kinds = sorted(set(product((min(degree, 1) for degree in stl.degree), stl.robust)))
    points = [(*windows, *kind) for windows in product(seasonal, trend) for kind in kinds]
    grid = pd.DataFrame(points, columns=["seasonal", "trend", "degree", "robust"])
    residuals = np.stack([decompose(series, seasonal, trend, *kind)[1] for kind in kinds], axis=3)
    scores = residuals[history.observed].std(axis=0, ddof=1).reshape(len(grid), -1)
    ranked = {
        name: grid.assign(residual_sd=sd, chosen=grid.index == sd.round(_TIE_DECIMALS).argmin())
        for name, sd in zip(_COLUMNS, scores.T, strict=True)
    }
    return pd.concat(ranked, names=["series", None]).reset_index("series").reset_index(drop=True)
