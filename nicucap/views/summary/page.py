"""Page one: the answer."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from nicucap.blocks import Block, Chart, Table, Text
from nicucap.model.planning.recommendation import at_risk
from nicucap.views.common import drawing
from nicucap.views.common.look import Look, day, days_a_year, more_or_fewer, named, percent, table
from nicucap.views.common.ranking import MOST_SITES, most_pressing, ranked
from nicucap.views.site.backtest import VERDICTS


def _whole_picture(
    look: Look, plans: pd.DataFrame, curves: pd.DataFrame, projection: pd.DataFrame
) -> pd.DataFrame:
    """The plans, with `days_short` today and the leading method's figures at the horizon."""
    short = curves.set_index(["site", "beds"])["days_short"]
    rows = at_risk(projection[projection["method"] == look.params.lead], look.risk)
    last = rows[rows["year"] == rows["year"].max()].set_index("site").reindex(plans["site"])
    low, high = ("low", "high") if look.params.lead == "calibrated" else ("q25", "q75")
    return plans.assign(
        gap=plans["needed"] - plans["today"],
        days_short=short.reindex(list(zip(plans["site"], plans["today"], strict=True))).to_numpy(),
        year=last["year"].to_numpy(),
        soon=np.ceil(rows.groupby("site")["median"].first().reindex(plans["site"]).to_numpy(float)),
        later=np.ceil(last["median"].to_numpy(float)),
        later_low=np.floor(last[low].to_numpy(float)),
        later_high=np.ceil(last[high].to_numpy(float)),
    )


def _period(look: Look, sites: pd.DataFrame) -> str:
    if look.params.lead == "published":
        return "on past demand, by the published method"
    first, last = sites["start"].min(), sites["start"].max()
    if (last - first).days > 31:
        return "in the 12 months after each site's data end"
    if first == last and (first.month, first.day) == (1, 1):
        return f"in {first.year}"
    return f"in the 12 months from {day(last)}"


def _answer(look: Look, sites: pd.DataFrame) -> Text:
    several, needed = len(sites) > 1, sites["needed"].sum()
    who = f"The {len(sites)} sites need" if several else f"{sites['site'].iloc[0]} needs"
    lead = f"{who} {look.count(needed)} {_period(look, sites)}"
    if sites["today"].notna().all():
        gap, today = sites["gap"].sum(), sites["today"].sum()
        lead += f", {more_or_fewer(gap) + ' than' if gap else 'the same as'} today's {today:,.0f}"
    text = f"It would then be {look.promise}."
    if several:
        text = f"Each, caring for its own {look.words.patients}, would then be {look.promise}."
    if sites["today"].isna().all():
        text += f" Today's {look.beds} were not given, so no gap is shown."
    return Text(text, f"{lead}.")


def _gaps(look: Look, sites: pd.DataFrame, pooled: pd.DataFrame) -> Text | None:
    parts, lead = [], None
    if (sites["gap"] > 0).any():
        worst = sites.loc[sites["gap"].idxmax()]
        lead = f"The largest gap is {look.count(worst['gap'])}, at {worst['site']}."
        lead = lead if len(sites) > 1 else ""
        parts.append(
            f"As things stand, its demand would pass its {look.beds} on "
            f"{days_a_year(worst['days_short'])}."
        )
    if len(sites) > 1:
        if len(spare := sites.loc[sites["gap"] < 0, "site"]):
            verb = "has more than its" if len(spare) == 1 else "have more than their"
            parts.append(f"{named(spare)} {verb} own demand calls for.")
        if look.params.lead == "calibrated" and pooled["pooled"].iloc[0] < pooled["alone"].iloc[0]:
            parts.append(
                f"If any {look.words.patient} could use any site, "
                f"{look.count(pooled['pooled'].iloc[0])} would do in all."
            )
    return Text(" ".join(parts), lead) if parts else None


def _horizon(look: Look, sites: pd.DataFrame) -> Text:
    projected = sites.dropna(subset="later")
    if projected.empty:
        return Text("Later years are not projected; the site chapters say why.")
    later, change = projected["later"].sum(), (projected["later"] - projected["needed"]).sum()
    where = "" if len(projected) == len(sites) else f" at {named(projected['site'])}"
    moves = "rises to" if change > 0 else "falls to" if change < 0 else "stays at"
    lead = f"By {projected['year'].max():.0f} the need{where} {moves} {look.count(later)}."
    flat = look.params.births is None and look.params.projection.drift == 1
    assumed = "No births were given, so admissions are held flat. " * flat
    soon = projected["soon"].sum()
    if look.params.lead == "calibrated" and abs(soon - projected["needed"].sum()) > max(
        0.03 * soon, 1
    ):
        assumed += f"On the births given, it would be {soon:,.0f} from the first projected year. "
    return Text(f"{assumed}The ranges show how far that could move.", lead)


def _trust(
    look: Look, sites: pd.DataFrame, scores: pd.DataFrame, left_out: Mapping[str, str]
) -> Text:
    passed = sites["verdict"].isin(["supported", "generous"])
    lead = f"A backtest supports the method at {passed.sum()} of {len(sites)} sites."
    if passed.all():
        lead = f"A backtest supports the method{' at every site' * (len(sites) > 1)}."
    elif not passed.any():
        lead = "The backtest does not confirm these figures."
    findings = {
        "Plans made this way ran short too often at {}.": sites["verdict"] == "short",
        "The result is unclear at {}.": sites["verdict"] == "unclear",
        "There is too little history to tell at {}.": sites["verdict"].isin(["brief", "untested"]),
        "The method misses the mean census by over a tenth at {}.": sites["misfit"],
        "The census looks capped at {}, where true demand may be higher.": sites["capped"],
        "Data end early at {}: if that is a closure, the totals are too high.": sites["ended"],
    }
    parts = []
    alpha = look.risk.alpha[0]
    own = scores[(scores["method"] == look.params.lead) & (scores["alpha"] == alpha)]
    if len(own):
        realized = np.average(own["realized"], weights=own["days"])
        parts.append(
            f"Plans made from earlier data alone were exceeded on {realized:.1%} of later days, "
            f"against {percent(alpha)} promised."
        )
    for text, found in findings.items():
        if found.any():
            everywhere = found.all() and len(sites) > 1
            parts.append(
                text.format("each site" if everywhere else named(sites.loc[found, "site"]))
            )
    if left_out:
        parts.append(f"Left out for want of data: {named(list(left_out))}.")
    return Text(" ".join(parts), lead)


def _site_table(look: Look, shown: pd.DataFrame, sites: pd.DataFrame, label: str) -> Table:
    rows = shown.assign(verdict=shown["verdict"].map(VERDICTS))
    if len(sites) > 1:
        total = sites[["today", "needed", "gap", "later"]].sum(skipna=False)
        rows = pd.DataFrame(
            [*rows.to_dict("records"), {"site": f"All {len(sites)} sites", **total, "verdict": ""}]
        )
    known, projected = sites["today"].notna().any(), sites["later"].notna().any()
    calibrated = look.params.lead == "calibrated"
    year = f"{sites['year'].max():.0f}"
    wanted = [
        (f"{look.Beds} today", "today", "0", known),
        ("Needed next year" if calibrated else "Needed", "needed", "0", True),
        ("Low", "low", "0", calibrated),
        ("High", "high", "0", calibrated),
        ("Gap", "gap", "+0", known),
        ("Days short a year now", "days_short", "0", known),
        (f"Needed in {year}", "later", "0", projected),
        (f"Low in {year}", "later_low", "0", projected),
        (f"High in {year}", "later_high", "0", projected),
    ]
    columns = {name: (rows[key], format) for name, key, format, show in wanted if show}
    joined = {
        header: ("{}–{}", pair)
        for header, pair in {
            "Range": ["Low", "High"],
            f"Range in {year}": [f"Low in {year}", f"High in {year}"],
        }.items()
        if pair[0] in columns
    }
    note = (
        "Ranges are 80% intervals."
        if calibrated
        else "A range holds the middle half of the resamples."
    )
    if known:
        note += " Days short count each site's own demand, before transfers relieve it."
    caption = f"{look.Beds} needed at each site"
    if len(shown) < len(sites):
        by = "gaps" if known else "needs"
        caption = f"The {len(shown)} largest {by}; the appendix lists all {len(sites)} sites"
    everything = {"Site": rows["site"], **columns, "Backtest supports it?": rows["verdict"]}
    return table(caption, label, everything, note, joined=joined, missing="")


def _chart(look: Look, shown: pd.DataFrame, sites: pd.DataFrame) -> Chart:
    names, rows = list(shown["site"]), np.arange(len(shown))
    height = 0.6 + len(shown) * (0.3 if len(shown) <= 6 else 0.18)
    (ax,) = drawing.panels(height, left=drawing.room_for(names))
    ax.barh(rows, shown["needed"], 0.62, color=[look.colour(site) for site in names])
    ax.hlines(rows, shown["low"], shown["high"], drawing.INK, linewidth=1)
    ax.plot(shown["today"], rows, "D", color=drawing.INK, mfc="white", ms=5.5, mew=1, clip_on=False)
    reach = shown[["needed", "high", "today"]].max(axis=1)
    for row, end, site in zip(rows, reach, shown.itertuples(), strict=True):
        text = f"{site.needed} needed" + (
            f", {site.today:.0f} today" if pd.notna(site.today) else ""
        )
        drawing.note(ax, text, (end, row), (7, 0))
    known = shown["today"].notna().any()
    ax.set_xlim(0, max(reach.max(), 1) * (1.4 if known else 1.2))
    drawing.categories(ax, names)
    ax.grid(False)
    drawing.whole_ticks(ax.xaxis, 7)
    key = ", with range (line)" * bool(
        shown["low"].notna().any()
    ) + " and today's (diamond)" * bool(known)
    drawing.title(ax, f"{look.Beds} needed (bar){key}")
    least, most = int(sites["needed"].min()), int(sites["needed"].max())
    caption = f"The need is {f'from {least} to ' * (least < most)}{look.count(most)}"
    caption += " a site" * (len(shown) > 1)
    if known and len(shown) > 1:
        if len(shown) < len(sites):  # The caption must name sites that are drawn.
            sites = ranked(sites)
        short = sites.loc[sites["gap"] > 0, "site"]
        caption = f"No site with known {look.beds} has fewer than it needs"
        if len(short):
            verb = (
                f"has fewer {look.beds} than it needs"
                if len(short) == 1
                else f"have fewer {look.beds} than they need"
            )
            caption = f"{named(short)} {verb}"
    alt = "Bar chart. " + "; ".join(f"{s.site} needs {s.needed}" for s in shown.itertuples()) + "."
    return drawing.finish(ax, caption, "need", alt)


def page_one(
    look: Look,
    plans: pd.DataFrame,
    curves: pd.DataFrame,
    projection: pd.DataFrame,
    pooled: pd.DataFrame,
    scores: pd.DataFrame,
    left_out: Mapping[str, str],
) -> list[Block | None]:
    """A few sentences, one table and one chart."""
    sites = _whole_picture(look, plans, curves, projection)
    shown = most_pressing(sites)
    return [
        _answer(look, sites),
        _gaps(look, sites, pooled),
        _horizon(look, sites),
        _trust(look, sites, scores, left_out),
        _site_table(look, shown, sites, "summary"),
        _chart(look, shown, sites),
    ]


def all_sites_table(
    look: Look, plans: pd.DataFrame, curves: pd.DataFrame, projection: pd.DataFrame
) -> Table | None:
    """Page one's table in full, if page one could not hold every site."""
    sites = _whole_picture(look, plans, curves, projection)
    return _site_table(look, sites, sites, "all-sites") if len(sites) > MOST_SITES else None
