"""One reading of some files: what the parameters say, and what is noted, doubted and asked."""

import json
from collections import Counter
from datetime import date
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from nicucap.core.disclosure import rounded_count
from nicucap.core.doubts import Doubt
from nicucap.core.errors import InputError
from nicucap.parameters.census import CensusColumns
from nicucap.parameters.extract import Columns, Reading
from nicucap.reading.tables.table import Column, Table
from nicucap.reading.values.dates import seconds_at

NOTABLE_SHARE = 0.02
"""A choice that touches more than this share of rows or days is a doubt. A judgement: less would
move the need by under one bed in fifty."""
ALIKE_RATIO = 1.4
"""Sites whose shares of a fault are all within this ratio of the whole file's have one doubt
between them. A judgement: it allows for chance at a few dozen faulty rows a site."""

Answer = tuple[str, dict[str, Any]]
"""A meaning in words, and the keys that choose it, such as `{"site": column}`. A key is one of
`reading`, or else of the group that names the columns."""
Shares = dict[str | None, float]
"""A share for each site, or for all of them under None."""


class Question(NamedTuple):
    """What was found, and the ways to read it. If one is `likely`, that is the first."""

    finding: str
    answers: list[Answer]
    likely: bool


def shares_by_site(sites: Any, part: Any, whole: Any = 1.0, least: float = NOTABLE_SHARE) -> Shares:
    """The shares of a fault that are over `least`.

    For each row, `sites` is its site's name, `part` how much of it is at fault, and `whole` its
    size. A fault that all sites have alike, or that has no site, comes once with the site None.
    """
    if not np.any(part):
        return {}
    rows = pd.DataFrame({"part": np.asarray(part, dtype=float), "whole": np.asarray(whole)})
    totals, everywhere = rows.groupby(pd.Index(sites).fillna("")).sum(), rows.sum()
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


class Job:
    """The parameters, and what has been found so far. The type of `told` says if it is a census.

    Topics, adjustments and doubts go in the shared report: no cell's value, id or file name belongs
    in them. `period` is the first and last day to be read, in seconds since 1970.
    """

    def __init__(self, told: Columns | CensusColumns, reading: Reading, levels: Any = ()) -> None:
        self.told, self.reading, self.levels = told, reading, list[str](levels)
        self.is_census = isinstance(told, CensusColumns)
        self.columns = told if isinstance(told, Columns) else Columns()
        self.group = "census_columns" if self.is_census else "columns"
        self.period = seconds_at(reading.start or date.min), seconds_at(reading.end or date.max)
        self.tables: list[Table] = []
        self.topics: dict[str, list[str]] = {}
        self.adjustments: Counter[str] = Counter()
        self.doubts: dict[str, Doubt] = {}
        self.questions: list[Question] = []

    def ask(self, finding: str, *answers: Answer, likely: bool = False) -> InputError:
        """Record a question, which stops the run. Raise what it returns to stop at once."""
        typed = json.loads(json.dumps(answers, default=lambda column: column.header))
        self.questions.append(Question(finding, typed, bool(likely)))
        return InputError(finding)

    def ask_about(
        self, table: Table, column: Column, finding: str, *answers: Answer, likely: bool = False
    ) -> None:
        """Ask about an unused column, once. The last answer is to pass it over."""
        opening = f"In {table.label}, {column} is not used, but"
        if not any(question.finding.startswith(opening) for question in self.questions):
            ignore = ("It changes nothing", {"ignore": [column]})
            self.ask(f"{opening} {finding}.", *answers, ignore, likely=likely)

    def stop_if_asked(self) -> None:
        """Go no further until the questions so far have answers."""
        if self.questions:
            raise InputError(self.questions[0].finding)

    def say(self, topic: str, how: str) -> None:
        """Record how something was read."""
        self.topics[topic] = list(dict.fromkeys([*self.topics.get(topic, ()), how]))

    def count(self, adjustment: str, rows: Any) -> None:
        """Record what was done to rows that were not set aside: a number, or a mark on each."""
        self.adjustments += Counter({adjustment: int(np.sum(rows))})

    def drop(self, rows: pd.DataFrame, marked: Any, adjustment: str) -> pd.DataFrame:
        """Some rows without those that are `marked`, which are counted as an adjustment."""
        self.count(adjustment, marked)
        return rows[~marked] if marked.any() else rows

    def warn(self, text: str, **cost: Any) -> None:
        """Record a doubt once. `cost` holds the other fields of a `Doubt`."""
        self.doubts.setdefault(text, Doubt(text, **cost))

    def doubt(self, brief: str, advice: str = "", site: str | None = None, **cost: Any) -> None:
        """Record a doubt that may reach page one. Its text is the `brief` and then the `advice`."""
        text = f"{brief.format(sites=site or 'every site')} {advice}".strip()
        self.warn(text, site=site, brief=brief, **cost)

    def doubt_each(self, shares: Shares, brief: str, advice: str, effect: str, **key: str) -> None:
        """Doubt each site that has a share of some fault. `advice` says that `{share}`.

        The `effect` is that so much of the load is "missed", is "surplus", or may be "off".
        """
        for site, share in shares.items():
            missed = {"factor": 1 / max(1 - share, 0.01), "otherwise": "with them"}
            surplus = {"factor": 1 - share, "otherwise": "without them"}
            cost: Any = {"missed": missed, "surplus": surplus, "off": {"reach": share}}[effect]
            self.doubt(brief, advice.format(share=f"{share:.0%}"), site, **cost, **key)
