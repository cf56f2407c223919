"""The page: the report's own figures as a table, and the model and sliders as a script."""

import base64
import hashlib
import json
from collections.abc import Mapping, Sequence
from html import escape
from importlib import resources
from string import Template
from typing import Any

import pandas as pd

from nicucap.core.blocks import capital
from nicucap.core.brand import workspace_brand
from nicucap.core.doubts import Doubt
from nicucap.views.common.look import Look, those_that_apply, twelve_months
from nicucap.views.explore.summaries import SLIDER_RISKS, STAY_CHANGES, site_summary


def _file(name: str) -> str:
    return resources.files("nicucap.views.explore").joinpath(name).read_text(encoding="utf-8")


def _digest(text: str) -> str:
    """The hash by which the page's content security policy allows this style or script."""
    return "sha256-" + base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()


def _row(site: Mapping[str, Any]) -> str:
    """A site's row of the table, which shows the report's figures even with scripts turned off."""
    needed = f"{sum(site['needed']):,}"
    if site["levels"]:
        needed += f" ({' / '.join(map(str, site['needed']))})"
    today = [f"{sum(site['beds']):,}", f"{site['daysShort']:.0f}"] if site["stated"] else "––"
    census = "–" if site["census"] is None else f"{site['census']:.1f}"
    cells = "".join(
        f"<td>{text}</td>" for text in [needed, *today, f"{site['demand']:.1f}", census]
    )
    return f'<tr><th scope="row">{escape(site["name"])}</th>{cells}</tr>'


def explore_page(
    look: Look,
    ahead: Mapping[str, pd.DataFrame],
    nights: Mapping[str, pd.DataFrame],
    growth: Mapping[str, pd.DataFrame],
    census: Mapping[str, float],
    doubts: Sequence[Doubt] = (),
    synthetic: bool = False,
) -> str:
    """The HTML of explore.html, for `stage.share`. A site with no demand ahead is left out.

    By site, `ahead`, `nights` and `growth` are the saved frames of those names, and `census` is
    the mean number in its beds in its last year of data.
    """
    params, risk = look.params, look.risk
    spans = [set(factors["year"].iloc[1:]) for factors in growth.values() if len(factors)]
    years = sorted(set.intersection(*spans)) if spans else []
    sites = [
        site_summary(site, days, nights[site], growth[site], years, params)
        for site, days in ahead.items()
        if days["demand"].any()
    ]
    for site in sites:
        site["doubts"] = [d.text for d in doubts if d.site == site["name"] and d.year is None]
        mean = census.get(site["name"], float("nan"))
        site["census"] = round(mean, 1) if pd.notna(mean) else None
    first_year = twelve_months(max(days["date"].iloc[0] for days in ahead.values()))
    risks = sorted({*SLIDER_RISKS, *risk.alpha})
    data = {
        "sites": sites,
        "years": [first_year, *map(str, years)],
        "risks": risks,
        "risk": risks.index(risk.alpha[0]),
        "gamma": risk.gamma[0],
        "stayChanges": STAY_CHANGES,
        "beds": look.beds,
        "patients": look.words.patients,
    }
    levels: list[str] = next((site["levels"] for site in sites if site["levels"]), [])
    notes = {
        "Calibrated method. Each site meets its own demand, with no transfers.": True,
        "The report leads with the published method, whose figures differ.": (
            params.lead != "calibrated"
        ),
        f"Days are counted at {'their peak' if risk.at == 'peak' else 'midnight'}.": True,
        f"In brackets: {' / '.join(levels)}. A higher {look.words.bed} can serve a lower level.": (
            bool(levels)
        ),
    }
    texts = {
        "title": params.report.title or f"{capital(look.words.bed)} capacity",
        "byline": params.report.organization or "",
        "synthetic": "Synthetic data: no real patient or hospital." if synthetic else "",
        "year": first_year,
        "promise": look.promise,
        "note": those_that_apply(notes),
        "beds": look.beds,
        "Beds": look.Beds,
        "patients": look.words.patients,
    }
    colours = "".join(f"--{name}:{value};" for name, value in workspace_brand().colours.items())
    style = f":root{{{colours}}}\n" + _file("page.css")
    script = _file("model.js") + _file("address.js") + _file("page.js")
    return Template(_file("page.html")).substitute(
        {name: escape(text) for name, text in texts.items()},
        rows="\n".join(map(_row, sites)),
        # With no "<" in it, no site's name can end the element that holds the data.
        data=json.dumps(data, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c"),
        style=style,
        script=script,
        style_digest=_digest(style),
        script_digest=_digest(script),
    )
