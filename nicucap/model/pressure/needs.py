"""The need as it would be counted in other ways."""

import numpy as np
import pandas as pd

from nicucap.model.calibrated.occupancy import demand_in, is_corrected, model_occupancy
from nicucap.model.calibrated.rates import fit_rates
from nicucap.model.history import History
from nicucap.model.pressure.peak import at_daily_peak
from nicucap.parameters.demand import Risk


def other_needs(
    history: History,
    midnight: pd.DataFrame,
    peak: pd.DataFrame | None,
    nights: pd.DataFrame,
    risk: Risk,
) -> pd.DataFrame:
    """One row: beds needed ahead at `midnight`, at the daily `peak` (NaN with dates alone), and
    `as_admitted`, which takes admissions for demand (NaN if the rates do so already).
    """

    def need(occupancy: pd.DataFrame | None) -> float:
        return np.nan if occupancy is None else demand_in(occupancy, "ahead").recommended(risk)

    admitted = None
    if is_corrected(midnight):
        rates, patterns = fit_rates(history)
        admitted = model_occupancy(history, midnight.assign(**rates), patterns, nights)
        if risk.at == "peak":
            admitted = at_daily_peak(history, admitted, patterns, nights)
    needs = {"midnight": need(midnight), "peak": need(peak), "as_admitted": need(admitted)}
    return pd.DataFrame([needs], dtype=float)
