"""The loss model: a patient who finds every bed taken goes elsewhere, and stays there.

The census of such a unit is its demand cut off at the beds and rescaled, whatever the distribution
of stay. For Poisson demand this is Erlang's formula; a wider demand gives its Pascal counterpart.
Each day is taken as settled at its own mean, which holds while the mean moves slowly beside a stay.
"""

import numpy as np
from scipy import special

from nicucap.model.demand import Demand


def elsewhere_by_beds(demand: Demand, most: int) -> np.ndarray:
    """The mean number of patients cared for elsewhere, with 0, 1, … `most` beds."""
    means, chances = demand.means
    weights, beds = demand.log_weights(most), np.arange(most + 1)
    within = np.logaddexp.accumulate(weights, axis=1)
    if demand.distribution is None:
        extra = max(demand.dispersion - 1, 0)
        return chances @ (np.exp(weights - within) * (means[:, None] + extra * beds))
    # Without that closed form, they are the mean demand less the mean of what is left of it.
    held = chances @ ((np.exp(weights) * beds).cumsum(axis=1) / np.exp(within))
    return np.maximum(demand.chances @ np.arange(len(demand.chances)) - held, 0)


def elsewhere(demand: Demand, beds: int) -> float:
    """The mean number of the site's patients who are cared for elsewhere for want of a bed."""
    return float(elsewhere_by_beds(demand, beds)[-1])


def share_lost(demand: Demand, beds: int) -> float:
    """The share of arrivals that find every bed taken."""
    return min(elsewhere(demand, beds) / demand.mean, 1.0) if demand.mean > 0 else 0.0


def capped_census(demand: Demand, beds: int) -> np.ndarray:
    """P(census = k) for k = 0 … `beds`."""
    return demand.means[1] @ special.softmax(demand.log_weights(beds), axis=1)
