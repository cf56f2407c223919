"""Today's flows beside what the extract says happened."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from nicucap.model.flows.outcomes import Flows
from nicucap.model.flows.plans import TODAY
from nicucap.model.history import History
from nicucap.parameters.schema import Parameters


def _share_over(history: History, beds: int | None) -> float:
    last_year = history.daily[history.daily["settled"]].tail(365)
    return np.nan if beds is None else float((last_year["census"] > beds).mean())


def beside_record(
    flows: Flows, transfers: pd.DataFrame, in_beds: Mapping[str, History], params: Parameters
) -> pd.DataFrame:
    """`Flows.rounded`, with more columns in today's rows.

    `modelled` is the patients a year sent to a neighbour for want of a bed, and `recorded` and
    `recorded_days` are the `transfers` a year. A record that is `hidden`, for being small, is blank
    and in no total, so that subtraction can't give it back. `over` is the share of the last year's
    midnights at which the stays `in_beds` at the site outnumbered its stated beds.
    """
    sent = transfers.groupby("origin")[["stays", "bed_days"]].sum()
    sent = sent.reindex(list(in_beds), fill_value=0)
    hidden = sent["stays"].between(1, params.suppress_below - 1)
    years = [history.window.days / 365.25 for history in in_beds.values()]
    record = sent.div(years, axis=0).mask(hidden).set_axis(["recorded", "recorded_days"], axis=1)
    routes = flows.routes[(flows.routes["plan"] == TODAY) & flows.routes["receiver"].notna()]
    record["modelled"] = (routes["patients"] - routes["planned"]).groupby(routes["origin"]).sum()
    totals = record.sum().to_frame().T.assign(site=None, hidden=False)
    over = [_share_over(history, params.beds.get(site)) for site, history in in_beds.items()]
    by_site = record.assign(site=list(in_beds), hidden=hidden, over=over)
    return flows.rounded.merge(pd.concat([by_site, totals]).assign(plan=TODAY), how="left")
