"""The paper's tables, for this run's sites."""

import numpy as np
import pandas as pd

from nicucap.core.blocks import Block, Note, Table, Text
from nicucap.core.disclosure import shared_counts, unless_few
from nicucap.model.published.cox import OccupancyEffect
from nicucap.views.appendix.diagnostics import crowding_finding
from nicucap.views.common.look import Look, capital, percent, plural, table
from nicucap.views.site.backtest import BACKTEST_NOTE, METHODS

YEARS_A_TABLE = 9
"""As many as fit across the page."""
SERIES = {"admissions": "Admissions", "mean_stay": "Mean stay"}


def yearly_admissions(look: Look, yearly: pd.DataFrame) -> list[Table]:
    """Admissions and mean stay by site and year."""
    below, admissions = look.params.suppress_below, yearly["admissions"]
    cells = yearly.assign(
        count=shared_counts(admissions, below),
        stay=unless_few(yearly["mean_stay"], admissions, below),
    )
    sites, years = yearly["site"].unique(), sorted(yearly["year"].unique())
    partial = set(yearly.loc[~yearly["complete"], "year"])
    note = "Transfers for want of a place count at their origin."
    note += " A year marked * is incomplete at one site or more." * bool(partial)
    tables = []
    for value, format, label, caption in [
        ("count", "0", "admissions-by-year", "Admissions by site and year"),
        ("stay", "0.0", "mean-stay-by-year", "Mean stay in days, by site and year of admission"),
    ]:
        wide = cells.pivot(index="site", columns="year", values=value).loc[sites]
        for first in range(0, len(years), YEARS_A_TABLE):
            columns = {
                f"{year}{'*' * (year in partial)}": (wide[year], format)
                for year in years[first : first + YEARS_A_TABLE]
            }
            own_label = f"{label}-from-{years[first]}" if first else label
            tables.append(table(caption, own_label, {"Site": sites, **columns}, note))
    return tables


def transfers_before_and_after(
    look: Look, loads: pd.DataFrame, yearly: pd.DataFrame, warnings: list[str]
) -> list[Block]:
    """Each site as recorded and as adjusted, from `site_loads`."""
    blocks: list[Block] = [Note(warnings, "warning", "Transfers")] if warnings else []
    if not loads["moved"].any():
        return [*blocks, Text("No transfer was given back: every stay counts where it took place.")]
    below, both = look.params.suppress_below, ("before", "after")
    columns: dict[str, object] = {"Site": loads["site"]}
    columns |= {f"Admissions {when}": (shared_counts(loads[when], below), "0") for when in both}
    for name, figure in {"Mean stay {} (days)": "stay", "Mean census {}": "census"}.items():
        for when in both:
            shown = unless_few(loads[f"{figure}_{when}"], loads[when], below)
            columns[name.format(when)] = (shown, "0.0")
    note = f"The census after is the site's own demand. Total {look.words.bed}-days do not change."
    caption = f"Each site before and after transfers for want of a {look.words.bed} are given back"
    return [*blocks, table(caption, "transfers-given-back", columns, note)]


def stl_table(grids: pd.DataFrame, windows: pd.DataFrame) -> Table:
    """The STL fit and variance window chosen at each site."""
    chosen = grids[grids["chosen"]]
    window = windows[windows["chosen"]].set_index("site")["window"]
    columns = {
        "Site": chosen["site"],
        "Series": chosen["series"].map(SERIES),
        "Seasonal window": (chosen["seasonal"], "0"),
        "Trend window (days)": (chosen["trend"], "0"),
        "Degree": (chosen["degree"], "0"),
        "Robust": chosen["robust"],
        "Residual SD": (chosen["residual_sd"], "0.00"),
        "Variance window (days)": (
            chosen["site"].map(window).where(chosen["series"] == "mean_stay"),
            "0",
        ),
    }
    note = (
        f"The grid has {plural(len(grids) // len(chosen), 'distinct fit')}, each made once: "
        "statsmodels fits degree 2 as degree 1."
    )
    return table(
        "STL settings with the lowest residual at each site", "smoothing-windows", columns, note
    )


def stay_tables(
    look: Look, fits: pd.DataFrame, effects: dict[str, OccupancyEffect], pooled: OccupancyEffect
) -> list[Block]:
    """Each site's chosen distribution of stay and its Cox test, then the pooled test in words."""
    best = fits[fits["chosen"]]
    tests = pd.DataFrame([effects[site] for site in best["site"]]).drop(columns="why_not")
    tests = tests.astype(float)
    columns = {
        "Site": best["site"],
        "Family": best["family"].map(capital),
        "RMSE": (best["rmse"], "0.000"),
        "Shape κ": (best["shape"], "0.00"),
        "Cut-off (days)": (best["max_stay"], "0"),
        "Hazard ratio": (tests["hazard_ratio"], "0.000"),
        "Low": (tests["low"], "0.000"),
        "High": (tests["high"], "0.000"),
        "p": (tests["p_value"], "p"),
    }
    caption = "The distribution of stay chosen at each site, and the Cox test of crowding"
    note = f"With a hazard ratio above 1, {look.words.patients} leave a fuller unit sooner."
    joined = {"95% interval": ("{}–{}", ["Low", "High"])}
    return [
        table(caption, "stay-distributions", columns, note, joined=joined),
        Text(crowding_finding(look, pooled)[0], "Pooled over sites:"),
    ]


def _by_strategy(
    look: Look, parts: dict[str, pd.DataFrame], format: str
) -> tuple[dict[str, object], dict[str, tuple[str, list[str]]]]:
    """The `columns` and `joined` of a table with a row a site and a column a strategy.

    Each of the `parts` is rows of a capacity table with a `value`. A cell has one from each.
    """
    columns: dict[str, object] = {}
    for part, rows in parts.items():
        rows = rows.assign(name=look.strategies(rows))
        columns["Site"], names = rows["site"].unique(), rows["name"].unique()
        wide = rows.pivot(index="site", columns="name", values="value").loc[columns["Site"]]
        columns |= {f"{name}: {part}": (wide[name], format) for name in names}
    template = " / ".join(["{}"] * len(parts))
    return columns, {name: (template, [f"{name}: {part}" for part in parts]) for name in names}


def capacity_tables(look: Look, capacity: pd.DataFrame) -> list[Table]:
    """Beds by site and strategy: published, calibrated for the past, and calibrated ahead."""
    groups = capacity.assign(value=capacity["beds"]).groupby(["method", "period"])
    parts = {
        "published": groups.get_group(("published", "history")),
        "calibrated, past": groups.get_group(("calibrated", "history")),
        "calibrated, next 12 months": groups.get_group(("calibrated", "ahead")),
    }
    columns, joined = _by_strategy(look, parts, "0")
    if look.params.beds:
        columns[f"{look.Beds} today"] = (
            capacity["site"].drop_duplicates().map(look.params.beds),
            "0",
        )
    caption = f"{look.Beds} needed under each strategy: {' / '.join(parts)}"
    note = (
        "The average rule is mean occupancy plus its square root. The 85% rule is mean occupancy "
        "over 0.85."
    )
    return [table(caption, "need-by-strategy", columns, note, joined=joined)]


def utilization_tables(look: Look, sites: pd.DataFrame, weighted: pd.DataFrame) -> list[Table]:
    """The published method's utilization, by site and weighted."""
    rows = pd.concat([sites, weighted.assign(site="Weighted by admissions")], ignore_index=True)
    basis = f"The published method's expected demand, as a share of each strategy's {look.beds}."
    weighting = " In the last row, the SD is that between the sites' means."
    extremes = {"days over 100%": "days_over_100", "days under 70%": "days_under_70"}
    tables = []
    for label, figures, note in [
        ("utilization", {"mean": "mean", "SD": "sd"}, basis + weighting),
        ("days-full-or-underused", extremes, None),
    ]:
        parts = {part: rows.assign(value=rows[column]) for part, column in figures.items()}
        columns, joined = _by_strategy(look, parts, "0%")
        caption = f"Utilization: {' / '.join(parts)}"
        tables.append(table(caption, label, columns, note, joined=joined))
    return tables


def variance_table(look: Look, sensitivity: pd.DataFrame) -> Table | None:
    """The change in beds under each multiplier β on the variance of lognormal stays."""
    rows = sensitivity[(sensitivity["factor"] == "variance") & (sensitivity["multiplier"] != 1)]
    if rows.empty:
        return None
    by_beta = dict(list(rows.groupby("multiplier")))
    first = next(iter(by_beta.values()))
    columns = {
        "Site": first["site"],
        "Strategy": look.strategies(first),
        **{f"β = {beta:g}": (own["change"], "+0.0%") for beta, own in by_beta.items()},
    }
    caption = (
        f"Change in {look.beds} when the variance of stay is multiplied by β (published method)"
    )
    note = (
        "With steady admissions, variance has no effect: this comes of swings in the STL estimates."
    )
    return table(caption, "variance-of-stay", columns, note)


def _projected(look: Look, rows: pd.DataFrame, caption: str, label: str, note: str) -> Table:
    """Rows of a published projection: the average rule, and the first two risks' resamples."""
    average = rows[rows["strategy"] == "average"]
    columns: dict[str, object] = {
        "Site": average["site"],
        "Year": (average["year"], "year"),
        "Average rule": (average["median"], "0"),
    }
    joined: dict[str, tuple[str, list[str]]] = {}
    overflow = rows[rows["strategy"] == "overflow"]
    for _, own in list(overflow.groupby(["gamma", "alpha"], sort=False))[:2]:
        name = look.strategies(own)[0]
        quartiles = {f"{name}: {key}": (np.ceil(own[key]), "0") for key in ("median", "q25", "q75")}
        moments = {f"{name}: {key}": (own[key], "0.0") for key in ("mean", "sd")}
        columns |= quartiles | moments
        joined[f"{name}: median [IQR]"] = ("{} [{}–{}]", list(quartiles))
        joined[f"{name}: mean (SD)"] = ("{} ({})", list(moments))
        if "observed" in own:
            columns[f"{name}: observed"] = (own["observed"], "0")
    return table(caption, label, columns, note, joined=joined)


def projection_tables(
    look: Look, projection: pd.DataFrame, validation: pd.DataFrame
) -> list[Block]:
    """The published method's retrospective validation, and its figures at the horizon."""
    resamples = (
        f"Over {plural(look.params.projection.resamples, 'resample')} of the reference years."
    )
    blocks: list[Block] = [
        Text("No retrospective validation was made: it takes two complete calendar years.")
    ]
    if not validation.empty:
        caption = "Retrospective validation: the last years, projected from those before them"
        note = f"{resamples} “Observed” would have held the risk on that year's demand."
        blocks = [_projected(look, validation, caption, "projection-tested", note)]
    rows = projection[projection["method"] == "published"]
    if not rows.empty:
        year = rows["year"].max()
        caption = f"{look.Beds} needed in {year}, by the published method"
        blocks.append(
            _projected(look, rows[rows["year"] == year], caption, "published-projection", resamples)
        )
    return blocks


def backtest_across_sites(look: Look, scores: pd.DataFrame) -> Table | None:
    """Each method's realized risk and loss at every site, and their means."""
    alpha = look.risk.alpha[0]
    rows = scores[scores["alpha"] == alpha]
    if rows.empty:
        return None
    sites = rows["site"].unique()
    columns: dict[str, object] = {"Site": [*sites, "Mean"]}
    joined: dict[str, tuple[str, list[str]]] = {}
    for method, name in METHODS.items():
        if (own := rows[rows["method"] == method].set_index("site")).empty:
            continue
        for value, part, format in [("realized", "days over", "0.0%"), ("loss", "loss", "0.000")]:
            figures = own[value].reindex(sites)
            columns[f"{name}: {part}"] = ([*figures, figures.mean(skipna=False)], format)
        joined[name] = ("{} ({})", [f"{name}: days over", f"{name}: loss"])
    caption = (
        f"Backtest at a promised {percent(alpha)}: share of later days over the plan (and loss)"
    )
    return table(caption, "backtest", columns, BACKTEST_NOTE, joined=joined)
