"""When the front shows only some sites, a caption names those that it shows."""

import numpy as np
import pandas as pd

import nicucap as nc
from nicucap.parameters.schema import Parameters
from nicucap.views.common.look import Look

NAMES = list("ABCDEFGHIJKLMN")
LOOK = Look(Parameters(), NAMES)


def test_the_table_of_causes_holds_the_site_that_changes_most():
    births = np.array([*[1] * 13, -6])
    ahead = np.arange(40, 26, -1)
    sites = pd.DataFrame({"site": NAMES, "ahead": ahead, "births": births, "today": 20})
    sites = sites.assign(start=pd.Timestamp("2024-01-01"), year=2030, drift=0, stay=0)
    table = nc.views.causes_table(LOOK, sites.assign(horizon=ahead + births))
    assert table.caption == "The need changes most at N"
    assert list(table.frame["Site"]) == [*"ABCDEFGHI", "N"]
