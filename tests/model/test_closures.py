"""Only strong evidence plans a site at 0 beds."""

from dataclasses import replace

import pandas as pd
import pytest

import nicucap as nc
from nicucap.parameters.schema import Parameters
from tools.validation import histories as cases
from tools.validation.events import histories_of

STOP = 1200


def leaver(rate, stop=STOP):
    return cases.Site(rate, entered=lambda day: day < stop)


def stepping_up(rate, by):
    return cases.Site(rate, lambda day: 1 + by / rate * (day >= STOP))


def closed(histories):
    params = Parameters()
    planned, _ = nc.calibrated.apply_events(histories, params.events, {}, params.risk)
    return {site for site, history in planned.items() if history.window.closed_on}


def closed_among(**sites):
    return closed(histories_of(cases.Case(sites, 3)))


def test_a_step_up_next_door_is_a_closure():
    assert closed_among(A=leaver(2), B=stepping_up(3, by=2)) == {"A"}


def test_the_start_of_another_sites_data_is_no_rise():
    joiner = cases.Site(2, entered=lambda day: day >= STOP)
    histories = histories_of(cases.Case({"A": leaver(2), "B": joiner, "C": cases.Site(3)}, 3))
    start = histories["B"].stays["admitted"].min().date()
    histories["B"] = replace(histories["B"], window=replace(histories["B"].window, start=start))
    assert not closed(histories)


def test_one_rise_does_not_close_two_sites():
    assert not closed_among(A=leaver(2), B=leaver(2, STOP + 20), C=stepping_up(3, by=2))


def test_steady_growth_next_door_is_no_closure():
    growing = cases.Site(8, lambda day: 1.3 ** ((day - STOP) / 365))
    assert not closed_among(A=leaver(2), B=growing)


@pytest.mark.slow
def test_real_units_that_leave_a_registry_stay_open(shared, tmp_path):
    rows = pd.read_csv(shared / "data" / "orchestra_icu_2013.csv").iloc[:, :3]
    rows.columns = ["site", "admitted", "discharged"]
    for column in ("admitted", "discharged"):
        rows[column] = pd.to_datetime(rows[column], dayfirst=True)
    dates = rows.groupby("site")["admitted"]
    first, last = dates.transform("min"), dates.transform("max")
    later = rows[rows["site"] == "E"].assign(site="K")
    later[["admitted", "discharged"]] += pd.Timedelta(days=4 * 365)
    kept = rows[rows["admitted"] < first + (last - first) / 2]
    pd.concat([kept, later]).to_csv(tmp_path / "stays.csv", index=False)
    params = Parameters()
    extract = nc.read_extract([tmp_path / "stays.csv"], params.columns, params.reading)
    assert sum(window.closed for window in extract.windows.values()) >= 6
    assert not closed(nc.site_histories(extract.stays, extract.windows))
