"""Today's flows beside what the extract says happened."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from nicucap.model.flows.outcomes import Flows
from nicucap.model.flows.plans import TODAY
from nicucap.model.history import History
from nicucap.parameters.schema import Parameters


def _over(history: History, beds: float) -> tuple[float, float]:
    """The share of the last year's midnights above the beds, and the patient-nights a year."""
    above = (history.daily.query("settled").tail(365)["census"] - beds).clip(lower=0)
    return np.sign(above).mean(), 365 * above.mean()


def beside_record(
    flows: Flows,
    transfers: pd.DataFrame,
    in_beds: Mapping[str, History],
    params: Parameters,
    sending: pd.DataFrame,
) -> pd.DataFrame:
    """`Flows.rounded`, with more columns in today's rows.

    `recorded` and `recorded_days` are the `transfers` a year, over so many `years`. They include
    the patients `recorded_outside` the network, whether supplied or estimated. `modelled` is the
    patients a year sent on for want of a bed, as far as the record could see them. `over` is the
    share of the last year's midnights at which the stays `in_beds` at the site outnumbered its
    stated beds, and `recorded_over` the patient-nights above them. If the flows followed any
    `sending`, the record is then of the same years, and the rows are marked as `learnt`.
    """
    outside = transfers["stays"].mask(transfers["receiver"].isin(in_beds), 0)
    moves = {
        "moves": transfers["stays"],
        "moves_outside": outside,
        "nights_away": transfers["bed_days"],
    }
    sent = pd.DataFrame(moves, dtype=float).groupby(transfers["origin"]).sum()
    sent = sent.reindex(list(in_beds), fill_value=0)
    sent["years"] = [history.window.days / 365.25 for history in in_beds.values()]
    if learnt := len(sending) > 0:
        sent.update(sending.groupby("site").first())
    years = sent.pop("years")
    names = ["recorded", "recorded_outside", "recorded_days"]
    record = sent.div(years, axis=0).set_axis(names, axis=1)
    above = [_over(history, params.beds.get(site, np.nan)) for site, history in in_beds.items()]
    over, record["recorded_over"] = zip(*above, strict=True)
    seen = flows.routes["receiver"].notna() | record["recorded_outside"].any()
    routes = flows.routes[(flows.routes["plan"] == TODAY) & seen]
    record["modelled"] = (routes["patients"] - routes["planned"]).groupby(routes["origin"]).sum()
    totals = record.sum().to_frame().T.assign(site=None, years=years.max())
    by_site = record.assign(site=list(in_beds), years=years, over=over)
    rows = pd.concat([by_site, totals]).assign(plan=TODAY, learnt=learnt)
    return flows.rounded.merge(rows, how="left")
