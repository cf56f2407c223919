"""What the reader tells its user: notes, doubts, and why a row is set aside."""

import json
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field, replace
from enum import IntEnum
from typing import Any

import numpy as np
import pandas as pd

from nicucap.core.disclosure import rounded_count
from nicucap.core.doubts import Doubt
from nicucap.core.errors import InputError
from nicucap.parameters.sites import find_site
from nicucap.parameters.text import listing, nearest

NOTABLE_SHARE = 0.02
"""A choice that touches more than this share of rows or days is a doubt. A judgement: less would
move the need by under one bed in fifty."""
ALIKE_RATIO = 1.4
"""Sites whose shares of a fault are all within this ratio of the whole file's have one doubt
between them. A judgement: it allows for chance at a few dozen faulty rows a site."""


class Fault(IntEnum):
    """Why a row is set aside: a code for the frames, and the `reason` in words."""

    reason: str

    NONE = 0, ""
    MISALIGNED = 1, "More cells than there are headers"
    NO_ADMISSION = 2, "No admission date"
    BAD_DATE = 3, "Impossible or unreadable date"
    BAD_LENGTH = 4, "Unreadable length of stay"
    NO_SITE = 5, "No site"
    NEGATIVE = 6, "Negative stay"
    TOO_LONG = 7, "Stay of years"
    NEVER_CLOSED = 8, "No discharge, but admitted again later"
    STRAY = 9, "Date far outside the site's period"
    NO_ID = 10, "Care day without a patient id"
    BAD_COUNT = 11, "Beds occupied is not a whole number"
    HUGE_COUNT = 12, "More patients than any one site holds"
    CLASH = 13, "Rows for one day disagree"
    NO_EVENT_ID = 14, "Event without a patient id"
    RARE_SITE = 15, "Site named for only one or two patients"

    def __new__(cls, code: int, reason: str = "") -> "Fault":
        fault = int.__new__(cls, code)
        fault._value_, fault.reason = code, reason
        return fault


REASONS = {fault: fault.reason for fault in Fault}
REMEDIES = {
    Fault.MISALIGNED: "Export the file again with quotes round cells that hold the separator.",
    Fault.BAD_DATE: "Export the dates as 2024-03-31 14:30, or check `reading.date_order`.",
    Fault.NEGATIVE: "Check which date is which, `reading.date_order` and `reading.inclusive`.",
    Fault.TOO_LONG: "Check `reading.stay_unit` and `reading.longest_stay_days`, and that only "
    "patients still in a bed have no discharge.",
    Fault.RARE_SITE: "Check the column of sites. A real site is kept if it is listed under `beds`.",
    Fault.BAD_COUNT: "It must be a count on one day, not an average. Check "
    "`census_columns.occupied`, or name a percentage with `census_columns.percent`.",
    Fault.HUGE_COUNT: "Over 5,000 is a month's bed-days or a country's total. Give each site's "
    "count on one day, or list a total in `reading.total_sites`.",
    Fault.CLASH: "Name the column in which they differ with `census_columns.time` or "
    "`census_columns.site`. If they are parts of one unit, such as levels, add them up first.",
}
"""What to do about many rows with a fault, where that is more than to correct them."""


def first_fault(*faults: tuple[Fault, Any]) -> np.ndarray:
    """Each row's first fault, from pairs of a fault and whether each row has it."""
    return np.select([rows for _, rows in faults], [fault for fault, _ in faults]).astype(np.int8)


def quoted(header: str) -> str:
    """A header as it would be written in the parameter file."""
    return json.dumps(header, ensure_ascii=False)


def aligned(rows: Sequence[Sequence[str]], right: Iterable[int] = ()) -> list[str]:
    """Rows as lines, in columns. Those at the positions `right` are set to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    pad = [str.rjust if index in set(right) else str.ljust for index in range(len(widths))]
    return [
        "  ".join(fit(cell, width) for fit, cell, width in zip(pad, row, widths, strict=True))
        for row in rows
    ]


Shares = dict[str | None, float]
"""A share for each site, or for all of them under None."""


def shares_by_site(sites: Any, part: Any, whole: Any = 1.0, least: float = NOTABLE_SHARE) -> Shares:
    """The shares of a fault that are over `least`.

    For each row, `sites` is its site's name, `part` how much of it is at fault, and `whole` its
    size. A fault that all sites have alike, or that has no site, comes once with the site None.
    """
    if not np.any(part):
        return {}
    rows = pd.DataFrame({"part": np.asarray(part, dtype=float), "whole": np.asarray(whole)})
    totals = rows.groupby(np.broadcast_to(np.asarray(sites, dtype=object), len(rows))).sum()
    everywhere = rows.sum()
    shares = (totals["part"] / totals["whole"]).drop("", errors="ignore").dropna()
    overall = everywhere["part"] / max(everywhere["whole"], 1e-9)
    totals.loc[totals.index == "", "whole"] = everywhere["whole"]
    if shares.between(overall / ALIKE_RATIO, overall * ALIKE_RATIO).all():
        totals = everywhere.to_frame("").T
    exact = totals["part"] / totals["whole"]
    # A share that is shown comes from a rounded count, so that it gives no small count back.
    counts = totals["part"].map(rounded_count) if (rows["part"] % 1 == 0).all() else totals["part"]
    shown = (counts / totals["whole"]).clip(upper=exact.clip(lower=0.99))[exact > least]
    return {str(site) or None: float(share) for site, share in shown.items()}


@dataclass
class Notes:
    """What was decided, adjusted and doubted, gathered as a file is read.

    All of it goes in the shared report: no cell's value, id or file name belongs here.
    """

    topics: dict[str, list[str]] = field(default_factory=dict)
    adjustments: Counter[str] = field(default_factory=Counter)
    doubts: list[Doubt] = field(default_factory=list)

    def say(self, topic: str, how: str) -> None:
        """Record how something was read."""
        if how not in self.topics.setdefault(topic, []):
            self.topics[topic].append(how)

    def count(self, adjustment: str, rows: int) -> None:
        """Record what was done to some rows that were not set aside."""
        if rows:
            self.adjustments[adjustment] += int(rows)

    def warn(self, text: str, **cost: Any) -> None:
        """Record a doubt once. `cost` holds the other fields of a `Doubt`."""
        if all(text != doubt.text for doubt in self.doubts):
            self.doubts.append(Doubt(text, **cost))

    def doubt(self, brief: str, advice: str = "", site: str | None = None, **cost: Any) -> None:
        """Record a doubt that may reach page one. Its text is the `brief` and then the `advice`."""
        text = f"{brief.format(sites=site or 'every site')} {advice}".strip()
        self.warn(text, site=site, brief=brief, **cost)

    def doubt_shares(
        self, shares: Shares, brief: str, advice: str, effect: str = "off", key: str | None = None
    ) -> None:
        """Doubt each site that has a share of some fault. `advice` says that `{share}`.

        The `effect` is that so much of the load is "missed", is "surplus", or may be "off".
        """
        for site, share in shares.items():
            costs: dict[str, dict[str, Any]] = {
                "missed": {"factor": 1 / max(1 - share, 0.01), "otherwise": "with them"},
                "surplus": {"factor": 1 - share, "otherwise": "without them"},
                "off": {"reach": share},
            }
            self.doubt(brief, advice.format(share=f"{share:.0%}"), site, key=key, **costs[effect])

    def understood(self) -> list[tuple[str, str]]:
        """Each topic, with all that was said of it: the file's form first, then its columns."""
        first = ("Format", "Rows", "Column")
        order = sorted(self.topics, key=lambda topic: [not topic.startswith(w) for w in first])
        return [(topic, "; ".join(self.topics[topic])) for topic in order]

    def doubts_for(self, sites: Sequence[str]) -> tuple[Doubt, ...]:
        """The doubts, with each site spelt as in `sites`, or None if it is not among them."""
        return tuple(replace(d, site=d.site and find_site(d.site, sites)) for d in self.doubts)


AGAIN = "Correct `reading.layouts`, or delete it and run `nicucap check --save` again."


def layout_changed(label: str, how: str) -> InputError:
    """The error for a table that its saved layout no longer fits. `how` says what is new."""
    return InputError(f"The layout of {label} has changed since it was saved. {how}. {AGAIN}")


def not_found(lacks: str, name: str, among: Collection[str]) -> InputError:
    """The error for a name in the parameters that is not `among` those in the file."""
    close = nearest(name, among)
    advice = f'Did you mean "{close}"?' if close else "Correct or remove it."
    return InputError(f'{lacks} "{name}". It has: {listing(filter(None, among), 40)}. {advice}')
