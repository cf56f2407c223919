"""The need, worded for the sentences of page one and the board paper."""

from datetime import date
from functools import partial
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd

from nicucap.model.doubts import GRAVE_SHARE
from nicucap.model.planning.recommendation import total_need
from nicucap.views.common.look import Look, by_level, listed, plural, twelve_months
from nicucap.views.common.ranking import ranked
from nicucap.views.common.saying import in_words, where

STALE_MONTHS = 6
"""The age of the data at which half of the 12 months planned for have gone."""
SAME_START_DAYS = 31
"""Sites whose data end within a month of each other are said to plan for the same year."""
UNREPEATABLE = "unrepeatable"
"""The verdict on a method that was edited in a way that the backtest can't repeat."""


def _starts(plans: pd.DataFrame) -> tuple[pd.Timestamp, pd.Timestamp]:
    """The earliest and latest first day planned for, at the sites that are open."""
    starts = (plans[plans["needed"] > 0] if plans["needed"].any() else plans)["start"]
    return starts.min(), starts.max()


def planned_year(plans: pd.DataFrame) -> str | None:
    """The twelve months planned for, as "2024" or "2024–25". None if the sites' months differ."""
    first, last = _starts(plans)
    return None if (last - first).days > SAME_START_DAYS else twelve_months(last)


def mostly_estimated(plans: pd.DataFrame) -> pd.Series:
    """Whether demand that was never recorded adds a tenth or more to each site's need."""
    added = plans["needed"] - plans["needed_as_admitted"]
    return (added > 0) & (added >= GRAVE_SHARE * plans["needed_as_admitted"])


def wrong_mix(look: Look, plans: pd.DataFrame) -> pd.Series:
    """Whether each site has enough beds in all, and yet is short too often at some level."""
    too_often = plans.get("short_by_level", 0) > 365 * look.risk.alpha[0] + 0.5
    return (plans["needed"] <= plans["today"]) & too_often


def need_figures(
    look: Look, plans: pd.DataFrame, levels: pd.DataFrame | None = None
) -> SimpleNamespace:
    """The need of the next 12 months, in words. A figure that does not apply is None.

    `plans` and `levels` are those result tables. One site's row of `plans` gives its own figures.
    """
    word, total = partial(in_words, look), total_need(plans, risk=look.risk).iloc[0]
    sites, several = ranked(plans).set_index("site"), len(plans) > 1
    short, closed = sites["gap"][sites["gap"] > 0], sites[sites["verdict"] == "closed"]
    hidden = sites[mostly_estimated(sites)]
    caution = "an estimated " if len(hidden) else "at least " if total["at_least"] else ""
    peak = sites.get("needed_peak", sites["needed"]).sum(skipna=False)
    has_range = total["low"] < total["high"]
    return SimpleNamespace(
        several=several,
        sites=plural(len(plans), "site") if several else plans["site"].item(),
        each="each site" if several else "the unit",
        worst="the worst site" if several else "the unit",
        beds=caution + look.count(total["needed"]),
        today=word(sites["today"].sum(skipna=False)),
        knows_today=bool(sites["today"].notna().any()),
        low=word(total["low"]) if has_range else None,
        high=word(total["high"], "beds") if has_range else None,
        at_peak=word(peak, "beds") if peak > total["needed"] else None,
        by_level=_mix(plans, levels),
        shortfall=word(short.sum() or None, "beds"),
        short_at=where(look, short.index),
        wrong_mix_at=where(look, sites.index[wrong_mix(look, sites)]),
        lower_bound_at=where(look, sites.index[sites["at_least"]]),
        closed_at=where(look, closed.index),
        closed_beds=word(closed["today"].sum() or None, "beds"),
        estimated_at=where(look, hidden.index),
        as_admitted=word(hidden["needed_as_admitted"].sum(), "beds"),
        never_admitted=word((hidden["needed"] - hidden["needed_as_admitted"]).sum()),
        **_dates(look, plans),
    )


def _mix(plans: pd.DataFrame, levels: pd.DataFrame | None) -> str | None:
    """As in "32 intensive, 40 high dependency and 92 special"."""
    if levels is None or levels.empty or not levels["site"].isin(plans["site"]).any():
        return None
    beds = levels[levels["site"].isin(plans["site"])].groupby("level", sort=False)["beds"].sum()
    parts = by_level(beds)
    if rest := plans.loc[~plans["site"].isin(levels["site"]), "needed"].sum():
        parts.append(f"{rest:,.0f} where levels are not known")
    return listed(parts)


def _dates(look: Look, plans: pd.DataFrame) -> dict[str, Any]:
    """The `period` planned for, when the data end, and whether they are old by now."""
    word, (first, last), year = partial(in_words, look), _starts(plans), planned_year(plans)
    first_end, last_end = first - pd.Timedelta(days=1), last - pd.Timedelta(days=1)
    period, end = f"in the 12 months from {word(last)}", f"on {word(last_end)}"
    if year is None:
        period = "in the 12 months after each site's data end"
        end = f"between {first_end:%B %Y} and {last_end:%B %Y}"
    elif year.isdecimal():
        period = f"in {year}"
    if look.lead == "published":
        period = "on past demand, by the published method"
    months = ((look.params.report.date or date.today()) - last_end.date()).days * 12 // 365
    return {
        "period": period,
        "data_end": end,
        "is_stale": months >= STALE_MONTHS,
        "is_past": months >= 12,
    }


def horizon_figures(
    look: Look,
    plans: pd.DataFrame,
    projection: pd.DataFrame | None,
    scenarios: pd.DataFrame | None = None,
) -> SimpleNamespace:
    """The need in the last projected year, and the scenario that goes highest, in words.

    The frames are those result tables. A figure that does not apply is None.
    """
    word = partial(in_words, look)
    total = total_need(plans, projection, risk=look.risk, lead=look.lead)
    later = total.set_index("period").reindex(["horizon"]).iloc[0].astype("Float64").astype(float)
    is_flat = look.params.births is None and look.params.projection.drift == 1
    is_partial = later["sites"] < len(plans)
    if is_flat and is_partial:  # That would only repeat a part of the need.
        later[:] = np.nan
    name, start, highest = None, None, None
    if scenarios is not None and scenarios["scenario"].notna().any():
        rows = scenarios.fillna({"scenario": ""}).groupby(["scenario", "start"])["beds"]
        totals = rows.sum()[rows.count() == len(plans)]
        if len(totals) and totals.max() > totals.get("", totals).max():
            (name, start), highest = totals.idxmax(), totals.max()
    return SimpleNamespace(
        year=word(later["year"]),
        beds=word(later["needed"], "beds"),
        low=word(later["low"]) if later["low"] < later["high"] else None,
        high=word(later["high"]),
        only_at=plural(later["sites"], "site") if is_partial and not is_flat else None,
        is_flat=is_flat,
        scenario=name,
        scenario_beds=word(highest),
        scenario_year=start and twelve_months(start),
    )


def backtest_figures(look: Look, plans: pd.DataFrame, scores: pd.DataFrame) -> SimpleNamespace:
    """Where the backtest gave each verdict, and how often its plans `ran_out`, in words.

    `scores` is backtest.csv. Every open site that was tested counts, full ones included, unless
    the backtest could not repeat its method. A figure that does not apply is None.
    """
    word, alpha = partial(in_words, look), look.risk.alpha[0]
    verdicts = plans.set_index("site")["verdict"].loc[lambda verdict: verdict != "closed"]
    own = scores[(scores["method"] == look.lead) & (scores["alpha"] == alpha)]
    own = own[own["site"].isin(verdicts.index[verdicts != UNREPEATABLE])]
    realized = np.average(own["realized"], weights=own["days"]) if len(own) else np.nan
    ran_out = word(365 * realized, "days_a_year")

    def at(chosen: pd.Series) -> str | None:
        if chosen.all() and len(verdicts) > 1:
            return "every site"
        return where(look, verdicts.index[chosen])

    return SimpleNamespace(
        supported_at=at(verdicts == "supported"),
        too_low_at=at(verdicts == "short"),
        unrepeated_at=at(verdicts == UNREPEATABLE),
        unclear_at=at(~verdicts.isin(["supported", "short", UNREPEATABLE])),
        full_at=at(verdicts == "capped"),
        ran_out=ran_out,
        missed=bool(realized > alpha and ran_out != word(365 * alpha, "days_a_year")),
        only_at=plural(len(own), "site") if 0 < len(own) < len(verdicts) else None,
    )
