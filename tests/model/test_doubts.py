"""Which sites' beds may be called spare."""

import pandas as pd

import nicucap as nc
from nicucap.model.doubts import could_need_todays
from nicucap.parameters.demand import Risk


def test_spare_beds_are_judged_without_any_doubt_when_text_is_stored_as_in_pandas_3():
    plans = pd.DataFrame({"site": ["A", "B"], "today": [30, 20], "needed": 20, "high": 22})
    plans = plans.assign(at_least=False, verdict="supported")
    weighed = nc.weigh_doubts([], plans, {}, Risk()).astype({"site": "string[pyarrow]"})
    assert could_need_todays(plans, weighed).tolist() == [False, True]


def test_no_bed_is_spare_below_the_need_at_the_daily_peak():
    plans = pd.DataFrame({"site": ["A", "B"], "today": 16, "needed": 15, "keep": [17, 15]})
    plans = plans.assign(high=15, at_least=False, verdict="supported")
    assert could_need_todays(plans, nc.weigh_doubts([], plans, {}, Risk())).tolist() == [
        True,
        False,
    ]
