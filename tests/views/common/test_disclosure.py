import pandas as pd
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog

from nicucap.parameters.schema import Parameters
from nicucap.views import transfers_before_and_after, yearly_admissions
from nicucap.views.common.look import Look

SITES = ["A", "B", "C"]
counts = st.integers(1, 4) | st.integers(20, 60)


def published(years, moved, threshold=5):
    """The report's tables when `moved` admissions are given back from B to A."""
    yearly = pd.DataFrame(
        {"site": sorted(SITES * 2), "year": [2022, 2023] * 3, "admissions": years}
    ).assign(mean_stay=5.0, complete=True)
    after = yearly.groupby("site")["admissions"].sum().to_numpy()
    loads = pd.DataFrame(
        {
            "site": SITES,
            "after": after,
            "before": after + [-moved, moved, 0],
            "moved": [moved, moved, 0],
        }
    ).assign(stay_before=5.0, stay_after=5.0, census_before=1.0, census_after=1.0)
    look = Look(Parameters(suppress_below=threshold), SITES)
    by_year = yearly_admissions(look, yearly)[0].frame.iloc[:, 1:].to_numpy().ravel()
    totals = transfers_before_and_after(look, loads, yearly, [])[0].frame
    return [*by_year, *totals["Admissions after"], *totals["Admissions before"]]


@given(st.lists(counts, min_size=6, max_size=6), st.integers(1, 12))
def test_no_small_count_can_be_worked_out_from_the_rest(years, moved):
    moved = min(moved, years[0] + years[1])
    # The unknowns are six yearly counts and the number moved; each shown cell is a sum of them.
    single = [[int(i == j) for j in range(7)] for i in range(7)]
    after = [[int(j // 2 == site) for j in range(6)] + [0] for site in range(3)]
    before = [row[:6] + [sign] for row, sign in zip(after, (-1, 1, 0), strict=True)]
    cells = published(years, moved)
    shown = [
        (row, cell)
        for row, cell in zip(single[:6] + after + before, cells, strict=True)
        if not isinstance(cell, str)
    ]
    assert all(cell == 0 or cell >= 5 for _, cell in shown)
    bounds = [(1, 4) if cell == "<5" else (0, 999) for cell in cells[:6]] + [(1, 999)]
    known = (
        {"A_eq": [row for row, _ in shown], "b_eq": [cell for _, cell in shown]} if shown else {}
    )
    for unknown, value in zip(single, [*years, moved], strict=True):
        if value < 5:
            least = linprog(unknown, bounds=bounds, **known).fun
            most = -linprog([-x for x in unknown], bounds=bounds, **known).fun
            assert least == 1 and most >= 4


def test_large_counts_are_all_shown_and_the_threshold_is_a_parameter():
    years = [30, 40, 50, 60, 7, 80]
    assert published(years, 10) == [*years, 70, 110, 87, 60, 120, 87]
    assert published(years, 10, threshold=10)[4] == "<10"
    assert published([1] * 6, 1, threshold=0) == [1] * 6 + [2, 2, 2, 1, 3, 2]
