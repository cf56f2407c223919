import numpy as np
import pytest
from scipy import stats

from nicucap.model.census.recent import with_demand_changed


@pytest.mark.parametrize("beds", [12, 20, 80])
def test_more_demand_at_a_hard_cap_gives_erlangs_census(beds):
    before, after = (stats.poisson.pmf(np.arange(beds + 1), mean) for mean in (15, 18))
    changed = with_demand_changed(before / before.sum(), np.log([18 / 15]))
    assert changed == pytest.approx(after / after.sum(), abs=1e-6)
