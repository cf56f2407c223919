"""Print the example's published-method results beside the paper's tables, as Markdown.

    python -m tools.compare_with_paper

Each cell is the example's figure, then the paper's in brackets. docs/paper.md holds the output.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from nicucap.core.records import Window
from nicucap.model import published
from nicucap.model.demand import capacity_table
from nicucap.model.history import History
from nicucap.model.transfers import give_back_transfers
from nicucap.parameters.schema import Parameters
from nicucap.reading.extract import Extract, read_extract
from tools import shipped

EXAMPLE = Path(__file__).resolve().parents[1] / "params" / "example_synthetic_stays.csv"
PARAMS = Parameters.model_validate({})
BIRTHS = pd.DataFrame(
    {
        "year": range(2022, 2031),
        "births": [18741, 19067, 19337, 19569, 19822, 20087, 20383, 20703, 21049],
    }
)
STRATEGIES = ("B_average", "B_0.05", "B_0.01")

# The paper's tables, a row a site.
STL = ("7, 15, 1, not robust", "7, 15, 1, not robust", "31")
FITS = [
    ("fisk", "0.01", "1.34", "325"),
    ("fisk", "0.03", "1.25", "340"),
    ("exponential", "0.02", "–", "40"),
    ("gamma", "0.01", "1.16", "42"),
    ("exponential", "0.02", "–", "39"),
]
BEDS = [(20, 26, 31), (67, 83, 90), (14, 20, 24), (16, 22, 26), (11, 15, 19)]
UTILIZATION = [
    ("82.45 ± 14.38", "63.43 ± 11.06", "53.20 ± 9.28"),
    ("91.10 ± 12.86", "73.54 ± 10.38", "67.82 ± 9.57"),
    ("83.00 ± 27.85", "58.10 ± 19.50", "48.42 ± 16.25"),
    ("82.10 ± 22.88", "59.71 ± 16.64", "50.52 ± 14.08"),
    ("76.47 ± 27.76", "56.08 ± 20.36", "44.27 ± 16.07"),
    ("85.07 ± 5.24", "64.74 ± 7.31", "56.36 ± 9.50"),
]
VARIANCE = [
    (10.34, 6.90, 3.45, 0, -3.45, -3.45, -6.90),
    (14.71, 8.82, 5.88, 2.94, 0, -2.94, -5.88),
    (10.98, 6.10, 3.66, 1.22, 0, -1.22, -2.44),
    (15.38, 7.69, 3.30, 1.10, -1.10, -2.20, -3.30),
    (9.52, 4.76, 4.76, 0, 0, 0, 0),
    (7.69, 3.85, 0, 0, 0, -3.85, -3.85),
    (4.35, 4.35, 0, 0, 0, -4.35, -4.35),
    (11.11, 7.41, 3.70, 3.70, 0, 0, 0),
    (6.25, 6.25, 6.25, 0, 0, 0, 0),
    (10.00, 5.00, 5.00, 5.00, 0, 0, 0),
]
PROJECTED = {
    2023: [
        (19, "26, 22–27", "25 ± 3", "30, 26–31", "29 ± 4"),
        (68, "74, 71–77", "74 ± 4", "81, 78–85", "81 ± 5"),
        (14, "18, 18–19", "19 ± 1", "22, 22–23", "22 ± 1"),
        (17, "23, 21–23", "22 ± 1", "27, 25–28", "26 ± 2"),
        (10, "15, 14–16", "15 ± 1", "18, 17–19", "18 ± 1"),
    ],
    2030: [
        (21, "26, 25–29", "27 ± 4", "31, 29–34", "32 ± 4"),
        (72, "79, 75–83", "79 ± 5", "87, 82–92", "87 ± 5"),
        (16, "21, 20–22", "21 ± 1", "25, 24–26", "26 ± 2"),
        (18, "24, 23–25", "24 ± 2", "28, 26–30", "28 ± 2"),
        (12, "17, 17–19", "18 ± 1", "21, 20–23", "21 ± 2"),
    ],
}


@dataclass(frozen=True)
class Results:
    """One site's results, as the cells of the paper's tables, and its rows of utilization."""

    stl: list[str]
    fit: list[str]
    beds: list[str]
    utilization: pd.DataFrame
    variance: dict[float, list[str]]
    projected: dict[int, list[str]]


def example_extract() -> Extract:
    """The example, read as any extract is."""
    return read_extract([EXAMPLE], PARAMS.columns, PARAMS.reading)


def histories_of(stays: pd.DataFrame, windows: Mapping[str, Window]) -> dict[str, History]:
    """Each site's history."""
    return {site: History(stays[stays["site"] == site], window) for site, window in windows.items()}


def _projected_cells(table: pd.DataFrame) -> list[str]:
    cells = [f"{table['unrounded'].max():.2f}"]
    for _, row in table[table["strategy"] == "overflow"].iterrows():
        cells.append("{median:.0f}, {q25:.0f}–{q75:.0f}".format_map(row))
        cells.append("{mean:.0f} ± {sd:.0f}".format_map(row))
    return cells


def results(site: str, history: History, yearly: pd.DataFrame) -> Results:
    """The published method at one site, on the default parameters."""
    saved, settings = shipped.saved(history, only="published"), PARAMS.projection.at(site)
    daily, fits, eq_1 = saved["stl"], saved["stay_fits"], shipped.function("40_capacity", "eq_1")
    stay, expected = (
        published.choose_stay(fits),
        saved["published_occupancy"]["expected"].to_numpy(),
    )
    demand = published.settled_demand(history, expected)
    plans = capacity_table(demand, PARAMS.risk, published.mean_occupancy(history))
    plans = plans[plans["strategy"] != "rule_85"]
    variance = published.sensitivity(history, daily, stay, PARAMS, eq_1)
    variance = variance.query("factor == 'variance' and multiplier != 1")
    projector = published.Projector(
        site,
        history,
        daily,
        stay,
        yearly,
        BIRTHS,
        settings,
        PARAMS.risk,
        PARAMS.seed,
        shipped.eq_3(settings),
    )
    years = pd.concat([projector.validation().table, projector.forward().table]).groupby("year")
    choices = [
        f"{fit.seasonal}, {fit.trend}, {fit.degree}, {'robust' if fit.robust else 'not robust'}"
        for fit in saved["stl_grid"].query("chosen").itertuples()
    ]
    shape = "–" if stay.shape is None else f"{stay.shape:.2f}"
    return Results(
        stl=[*choices, str(saved["variance_windows"].query("chosen")["window"].item())],
        fit=[stay.family, f"{fits['rmse'].min():.3f}", shape, str(stay.max_stay)],
        beds=plans["beds"].astype(str).tolist(),
        utilization=published.utilization(history, expected, plans),
        variance={
            alpha: [f"{100 * change:.0f}" for change in rows["change"]]
            for alpha, rows in variance.groupby("alpha", sort=False)
        },
        projected={year: _projected_cells(years.get_group(year)) for year in PROJECTED},
    )


def _table(header: Sequence[str], ours: Mapping[str, list[str]], paper: Sequence[Sequence]) -> str:
    rows = [["Site", *header], ["---"] * (len(header) + 1)]
    for (name, cells), printed in zip(ours.items(), paper, strict=True):
        rows.append([name, *(f"{a} ({b})" for a, b in zip(cells, printed, strict=True))])
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)


def tables(histories: Mapping[str, History]) -> Iterator[tuple[str, str]]:
    """Each table's title and Markdown."""
    yearly = published.yearly_table(histories)
    sites = {site: results(site, history, yearly) for site, history in histories.items()}

    header = ["Admissions", "Mean stay", "Variance window"]
    yield "STL choice", _table(header, {s: r.stl for s, r in sites.items()}, [STL] * len(sites))
    header = ["Family", "RMSE", "κ", "S_max"]
    yield "Stay fits", _table(header, {s: r.fit for s, r in sites.items()}, FITS)
    yield "Beds", _table(STRATEGIES, {s: r.beds for s, r in sites.items()}, BEDS)

    used = {site: result.utilization for site, result in sites.items()}
    used["Weighted"] = published.weighted_utilization(pd.concat(used.values()))
    cells = {
        name: [f"{100 * row.mean:.2f} ± {100 * row.sd:.2f}" for row in rows.itertuples()]
        for name, rows in used.items()
    }
    yield "Utilization", _table(STRATEGIES, cells, UTILIZATION)

    header = [f"β = {beta:g}" for beta in PARAMS.multipliers.variance]
    cells = {f"{s}, B_{a}": row for s, r in sites.items() for a, row in r.variance.items()}
    yield "Variance of stay", _table(header, cells, [list(map(round, row)) for row in VARIANCE])

    spread = [f"{name} {kind}" for name in STRATEGIES[1:] for kind in ("median, IQR", "mean ± SD")]
    for year, paper in PROJECTED.items():
        cells = {site: result.projected[year] for site, result in sites.items()}
        yield f"Projection to {year}", _table([STRATEGIES[0], *spread], cells, paper)


if __name__ == "__main__":
    extract = example_extract()
    adjusted = give_back_transfers(extract.stays, PARAMS.transfers, extract.windows)
    for title, table in tables(histories_of(adjusted.stays, extract.windows)):
        print(f"### {title}\n\n{table}\n")
