"""Page one's table and chart."""

import numpy as np
import pandas as pd

from nicucap.core.blocks import Chart, Table
from nicucap.model.planning.recommendation import last_projected
from nicucap.views.common import drawing
from nicucap.views.common.look import Look, listed, table
from nicucap.views.common.ranking import MOST_SITES_IN_FRONT, most_pressing, ranked
from nicucap.views.common.saying import where
from nicucap.views.site.backtest import VERDICTS
from nicucap.views.summary.need import mostly_estimated, planned_year

MOST_COLUMNS = 7
"""The most columns that a director is asked to read across."""
MOST_BARS = 6
"""The sites that the chart has room for, under a table of ten."""


def need_table(
    look: Look,
    plans: pd.DataFrame,
    curves: pd.DataFrame | None = None,
    projection: pd.DataFrame | None = None,
) -> Table:
    """The need at the most pressing sites, and in all. `curves` is bed_curve.csv."""
    sites = _whole_picture(look, plans, curves, projection)
    return _site_table(look, most_pressing(sites), sites, "summary")


def all_sites_table(
    look: Look,
    plans: pd.DataFrame,
    curves: pd.DataFrame | None = None,
    projection: pd.DataFrame | None = None,
) -> Table | None:
    """`need_table` in full, if that could not hold every site."""
    if len(plans) <= MOST_SITES_IN_FRONT:
        return None
    sites = _whole_picture(look, plans, curves, projection)
    return _site_table(look, sites, sites, "all-sites")


def _whole_picture(
    look: Look, plans: pd.DataFrame, curves: pd.DataFrame | None, projection: pd.DataFrame | None
) -> pd.DataFrame:
    """The plans, with the `gap`, `days_short` today, and the need in the last projected `year`."""
    unknown = ["days_short", "mean_census", "year", "later", "later_low", "later_high"]
    sites = plans.assign(**{name: np.nan for name in unknown if name not in plans})
    sites["gap"] = sites["needed"] - sites["today"]
    if curves is not None:
        today = list(zip(sites["site"], sites["today"], strict=True))
        in_all = curves.set_index(["site", "beds"])["days_short"].reindex(today)
        sites["days_short"] = sites["short_by_level"].fillna(in_all.set_axis(sites.index))
    if projection is not None:
        last = last_projected(projection, look.lead, look.risk).reindex(sites["site"])
        sites[["year", "later", "later_low", "later_high"]] = last.to_numpy(float)
    return sites


def _ranges(low: pd.Series, high: pd.Series) -> list[str]:
    """As in "25–32". A range with no top is "25 or more", and one with no width is blank."""
    return [
        "" if pd.isna(a) or a == b else f"{a:,.0f} or more" if pd.isna(b) else f"{a:,.0f}–{b:,.0f}"
        for a, b in zip(low, high, strict=True)
    ]


def _site_table(look: Look, shown: pd.DataFrame, sites: pd.DataFrame, label: str) -> Table:
    """The `shown` sites, and the total of all, in the most telling columns that the data fill."""
    rows = shown.assign(verdict=shown["verdict"].map(VERDICTS))
    if len(sites) > 1:
        summed = ["today", "needed", "low", "high", "gap", "needed_as_admitted", "mean_census"]
        total = sites[[*summed, "later", "later_low", "later_high"]].sum(skipna=False)
        last = {"site": f"All {len(sites)} sites", **total, "verdict": ""}
        rows = pd.DataFrame([*rows.to_dict("records"), last])
    soon = planned_year(sites) if look.lead == "calibrated" else None
    year = f"{sites['year'].max():.0f}"
    known, projected = sites["today"].notna().any(), sites["year"].notna().any() and year != soon
    later, spread = f"Needed in {year}", f"Range in {year}"
    wanted = {
        "Site": (rows["site"], True),
        f"{look.Beds} today": ((rows["today"], "0"), known),
        f"Needed in {soon}" if soon else "Needed": ((rows["needed"], "0"), True),
        "Range": (_ranges(rows["low"], rows["high"]), sites["low"].notna().any()),
        "Gap": ((rows["gap"], "+0"), known),
        "Needed for those admitted": (
            (rows["needed_as_admitted"], "0"),
            mostly_estimated(sites).any(),
        ),
        f"Days short a year if it kept all its {look.words.patients}": (
            (rows["days_short"], "0"),
            known,
        ),
        **({later: ((rows["later"], "0"), True)} if projected else {}),
        "Mean census": ((rows["mean_census"], "0.0"), sites["mean_census"].notna().any()),
        "Backtest": (rows["verdict"], True),
    }
    columns = dict([(name, column) for name, (column, has) in wanted.items() if has][:MOST_COLUMNS])
    joined = {}
    if projected and later in columns:
        ranges = _ranges(rows["later_low"], rows["later_high"])
        columns[spread] = [text and f"({text})" for text in ranges]
        joined[f"{later} (range)"] = ("{} {}", [later, spread])
    note = look.saying().text(
        (sites["gap"] < 0).any() and "A gap below zero does not by itself make {beds} spare.",
        known and "Days short are for today's {beds}, without others' {patients}.",
        "Range" in columns and "A site's range has an 80% chance of holding its need.",
        "Range" in columns and len(sites) > 1 and "The total adds them up.",
        look.lead == "published"
        and projected
        and "A range comes of past years' differing patterns.",
    )
    caption = f"{look.Beds} needed at each site"
    if len(shown) < len(sites):
        by = "gaps" if known else "needs"
        caption = f"The {len(shown)} largest {by}; the appendix lists all {len(sites)} sites"
    return table(caption, label, columns, note or None, joined=joined, missing="")


def _finding(look: Look, sites: pd.DataFrame) -> str:
    """The chart's caption: where beds are lacking or, if nowhere, just what it shows."""
    if short := where(look, ranked(sites).query("gap > 0")["site"]):
        return f"The need is above today's {look.beds} at {short}"
    beside = ", beside today's" if sites["today"].notna().any() else ""
    return f"The {look.beds} needed{beside}"


def need_chart(look: Look, plans: pd.DataFrame) -> Chart:
    """The need and its range at the most pressing sites, beside today's beds."""
    shown = most_pressing(plans, MOST_BARS)
    names, rows = list(shown["site"]), np.arange(len(shown))
    height = 0.55 + len(shown) * (0.22 if len(shown) == len(plans) else 0.16)
    (ax,) = drawing.panels(height, left=drawing.room_for(names))
    ax.barh(rows, shown["needed"], 0.62, color=[(look.colour(name), 0.6) for name in names])
    reach = shown[["needed", "high", "today"]].max(axis=1)
    for row, end, site in zip(range(len(shown)), reach, shown.itertuples(), strict=True):
        today = f", {site.today:.0f} today" if pd.notna(site.today) else ""
        drawing.note(ax, f"{site.needed} needed{today}", (end, row), (7, 0))
    ax.hlines(rows, shown["low"], shown["high"], drawing.INK, linewidth=1)
    ax.plot(shown["today"], rows, "D", color=drawing.INK, mfc="white", ms=5.5, mew=1, clip_on=False)
    known = shown["today"].notna().any()
    ax.set_xlim(0, max(reach.max(), 1) * (1.4 if known else 1.2))
    drawing.categories(ax, names)
    ax.grid(False)
    drawing.whole_ticks(ax.xaxis, 7)
    marks = {
        f"{look.Beds} needed (bar)": True,
        "range (line)": shown["high"].notna().any(),
        "today's (diamond)": known,
    }
    some = f", at {len(shown)} of the {len(plans)} sites" if len(shown) < len(plans) else ""
    drawing.title(ax, listed([mark for mark, drawn in marks.items() if drawn]) + some)
    alt = "Bar chart. " + "; ".join(f"{s.site} needs {s.needed}" for s in shown.itertuples()) + "."
    return drawing.finish(ax, _finding(look, plans), "need", alt)
