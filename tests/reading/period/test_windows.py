"""Windows, on simulated units whose true rate and census are known."""

from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest

from nicucap.parameters.extract import Columns, Reading
from nicucap.reading.job import Job
from nicucap.reading.stays.selection import Flow
from nicucap.reading.stays.windows import find_windows


def day_number(day):
    return (day - date(1970, 1, 1)).days


START = date(2019, 1, 1)
ZERO = day_number(START)
DAYS = 1096
MEAN_STAY = 12


def simulate(rng, rate, selection="admission", heavy=False, timed=True, days=DAYS):
    """A steady unit's stays as an extract would hold them, and all of its stays."""
    admitted = np.sort(rng.uniform(-500, days, rng.poisson(rate * (days + 500)))) + ZERO
    lengths = (
        rng.lognormal(-0.72, 1.2, len(admitted)) if heavy else rng.gamma(2, 0.5, len(admitted))
    )
    discharged = admitted + MEAN_STAY * lengths
    if not timed:
        admitted, discharged = np.floor(admitted), np.floor(discharged)
    over = discharged < ZERO + days
    chosen = {
        "admission": admitted >= ZERO,
        "complete": admitted >= ZERO,
        "overlap": discharged >= ZERO,
        "discharge": (discharged >= ZERO) & over,
        "completed": (admitted >= ZERO) & over,
    }[selection]
    shown = discharged if selection == "complete" else np.where(over, discharged, np.nan)
    return Flow(admitted, shown).only(chosen), Flow(admitted, discharged)


def windows_of(flows, **reading):
    return find_windows(flows, {}, Job(Columns(), Reading(**reading)))[0]


def totals(flow, first, last):
    """Admissions and bed-nights between two days, both inclusive."""
    left = np.floor(np.nan_to_num(flow.discharged, nan=1e9)).clip(first, last + 1)
    came = np.floor(flow.admitted)
    return np.array(
        [((came >= first) & (came <= last)).sum(), (left - came.clip(first, last + 1)).sum()]
    )


@pytest.mark.parametrize(
    "selection", ["admission", "complete", "overlap", "discharge", "completed"]
)
@pytest.mark.parametrize("heavy", [False, True])
@pytest.mark.parametrize("rate", [0.2, 1.5, 12])
@pytest.mark.slow
def test_rate_and_census_are_unbiased_however_the_extract_was_selected(selection, heavy, rate):
    rng, runs = np.random.default_rng(4), 200 if rate < 1 else 40
    seen, true, right, days, gaps = np.zeros(2), np.zeros(2), 0, 0, 0
    kind = (selection in ("overlap", "discharge"), selection in ("discharge", "completed"))
    for run in range(runs):
        flow, truth = simulate(rng, rate, selection, heavy, timed=run % 2)
        [window] = windows_of({"A": flow}).values()
        first = day_number(window.start) + (0 if window.starts_full else flow.reach)
        last = day_number(window.end)
        seen, true = seen + totals(flow, first, last), true + totals(truth, first, last)
        days += last - first + 1
        right += (window.starts_full, window.completed_only) == kind
        gaps += len(window.gaps)
    assert seen / true == pytest.approx([1, 1], abs=0.02)
    assert seen / days == pytest.approx([rate, rate * MEAN_STAY], rel=0.03)
    assert gaps <= 1
    if rate > 1 or kind == (False, False):
        assert right / runs >= 0.95


def test_small_sites_share_the_selection_and_edges_of_the_file():
    rng = np.random.default_rng(0)
    for selection in ("admission", "overlap", "discharge"):
        flows = {str(rate): simulate(rng, rate, selection)[0] for rate in (0.1, 0.2, 0.5, 6)}
        for window in windows_of(flows).values():
            assert window.start == START
            assert window.starts_full == (selection != "admission")
            assert window.completed_only == (selection == "discharge")
            assert window.completed_only or window.end == date(2021, 12, 31)


def test_a_short_extract_of_completed_stays_is_not_eaten_up():
    flow, _ = simulate(np.random.default_rng(0), 5, "discharge", heavy=True, days=120)
    job = Job(Columns(), Reading())
    [window] = find_windows({"A": flow}, {}, job)[0].values()
    assert window.completed_only and window.days == 90
    assert any("too short" in doubt.text for doubt in job.doubts.values())


def without(flow, first, last):
    return flow.only((flow.admitted < ZERO + first) | (flow.admitted >= ZERO + last + 1))


def test_missing_months_are_a_gap_even_at_a_site_too_quiet_to_show_it():
    rng = np.random.default_rng(0)
    flows = {str(rate): without(simulate(rng, rate)[0], 424, 454) for rate in (0.2, 9)}
    for window in windows_of(flows).values():
        assert window.gaps == ((date(2020, 2, 29), date(2020, 3, 30)),)


@pytest.mark.parametrize("rate, missing", [(0.2, 120), (1, 30), (15, 7)])
def test_a_gap_at_one_site(rate, missing):
    flow = without(simulate(np.random.default_rng(0), rate)[0], 400, 399 + missing)
    [(first, last)] = windows_of({"A": flow})["A"].gaps
    assert first <= START + timedelta(400) and (last - first).days + 1 >= missing
    assert (last - first).days < missing + 6 / rate


@pytest.mark.parametrize("selection", ["overlap", "discharge"])
def test_a_missing_yearly_file_leaves_no_thin_weeks_beside_its_gap(selection):
    flow, truth = simulate(np.random.default_rng(0), 6, selection, heavy=True)
    earlier = flow.admitted if selection == "overlap" else flow.discharged
    flow = flow.only((earlier < ZERO + 365) | ~(flow.discharged < ZERO + 731))
    [(first, last)] = windows_of({"A": flow})["A"].gaps
    for days in (
        (day_number(first) - 30, day_number(first) - 1),
        day_number(last) + np.array([1, 30]),
    ):
        assert totals(flow, *days)[0] == pytest.approx(totals(truth, *days)[0], rel=0.03)
    assert last == date(2020, 12, 31)


def test_a_quiet_fortnight_and_closed_weekends_are_not_gaps():
    rng = np.random.default_rng(0)
    quiet, busy = without(simulate(rng, 0.2)[0], 400, 414), simulate(rng, 15)[0]
    for flow in (quiet, busy.only(np.floor(busy.admitted) % 7 < 5)):
        assert windows_of({"A": flow})["A"].gaps == ()


@pytest.mark.parametrize("selection", ["admission", "overlap"])
def test_sites_that_open_and_close(selection):
    rng = np.random.default_rng(0)
    old, new, steady = (simulate(rng, 3, selection)[0] for _ in range(3))
    windows = windows_of(
        {"old": without(old, 500, DAYS), "new": without(new, -500, 599), "steady": steady}
    )
    assert abs((windows["old"].end - START).days - 499) <= 1
    assert abs((windows["new"].start - START).days - 600) <= 1
    assert [w.closed for w in windows.values()] == [True, False, False]
    assert not windows["new"].starts_full
    assert not any(w.completed_only or w.gaps for w in windows.values())


def test_many_mistyped_years_do_not_stretch_the_window():
    rng = np.random.default_rng(0)
    flow, _ = simulate(rng, 8)
    slip = np.where(rng.random(len(flow.admitted)) < 0.005, rng.choice([-365, 365]), 0)
    order = np.argsort(flow.admitted + slip)
    [window] = windows_of(
        {"A": Flow(flow.admitted + slip, flow.discharged + slip).only(order)}
    ).values()
    assert abs((window.start - START).days) <= 14 and abs(window.days - DAYS) <= 14
    assert not window.starts_full and not window.completed_only


def test_a_stated_selection_overrides_the_evidence():
    flow, _ = simulate(np.random.default_rng(0), 0.1, "discharge")
    [window] = windows_of({"A": flow}, selection="discharge", start=START).values()
    assert (window.start, window.starts_full, window.completed_only) == (START, True, True)


def test_a_stated_period(desk):
    extract = desk.read(desk.stays, start="2021-07-01", end="2022-06-30")
    for window in extract.windows.values():
        assert (window.start, window.end) == (date(2021, 7, 1), date(2022, 6, 30))
        assert window.starts_full and not window.closed
    inside = desk.stays["admission_date"].lt("2022-07-01") & desk.stays["discharge_date"].ge(
        pd.Timestamp("2021-07-01")
    )
    assert len(extract.stays) == inside.sum()
