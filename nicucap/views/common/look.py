"""The words, colours and number formats that a run's report uses throughout."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import TYPE_CHECKING, Any

import pandas as pd

from nicucap.core.blocks import Table, capital
from nicucap.core.brand import workspace_brand
from nicucap.parameters.demand import Risk
from nicucap.parameters.schema import Parameters, Words

if TYPE_CHECKING:
    from nicucap.views.common.saying import Say

MOST_NAMED = 5
"""A judgement: a sentence that names more sites than this is hard to read."""
MOST_WORDS_OF_NAMES = 9
"""A judgement: a longer list of sites is given as a count, and a table names them."""


@dataclass(frozen=True, eq=False)
class Look:
    """How to write and draw. `sites` is every site of the extract, which fixes their colours."""

    params: Parameters
    sites: Sequence[str]
    site: str = ""

    @property
    def words(self) -> Words:
        """What the report calls patients and beds."""
        return self.params.words

    @property
    def risk(self) -> Risk:
        """The accepted risk."""
        return self.params.risk

    @property
    def lead(self) -> str:
        """The method whose figures lead. A census allows only the calibrated one."""
        return "calibrated" if self.params.census else self.params.lead

    @property
    def beds(self) -> str:
        """The word for beds, such as "cots"."""
        return self.words.beds

    @property
    def Beds(self) -> str:
        """The word for beds, to begin a sentence or a header."""
        return capital(self.words.beds)

    def colour(self, site: str | None = None) -> str:
        """A site's colour; by default this site's."""
        colours = workspace_brand().sites
        return colours[list(self.sites).index(site or self.site) % len(colours)]

    def subplots(
        self, rows: int = 1, columns: int = 1, *, height: float = 2.2, **options: Any
    ) -> tuple[Any, Any]:
        """A pyplot figure and its axes, with the report's font, colours, grid and text width.

        `height` is in inches. Other options, such as `sharex`, go to `pyplot.subplots`.
        """
        from nicucap.views.common import drawing

        return drawing.subplots(rows, columns, height, **options)

    def label_lines(self, axes: Any) -> None:
        """Name each labelled line at its right end, in place of a legend. Set the limits first."""
        from nicucap.views.common import drawing

        drawing.label_lines(axes)

    def label_dates(self, axes: Any, most: int = 4) -> None:
        """Mark at `most` so many years or months on a date axis, so that they fit a small panel."""
        from nicucap.views.common import drawing

        drawing.date_ticks(axes, pd.Series(pd.to_datetime(axes.get_xlim(), unit="D")), most)

    def count(self, beds: float, adjective: str = "") -> str:
        """As in "1 cot" or "12 more cots"."""
        noun = self.words.bed if round(beds) == 1 else self.beds
        return " ".join(filter(None, [f"{beds:,.0f}", adjective, noun]))

    def saying(self, *worded: Mapping[str, Any], **values: Any) -> "Say":
        """The `say` that fills a notebook's sentences with these values. See `Say`."""
        from nicucap.views.common.saying import Say

        return Say(
            self, {name: value for some in (*worded, values) for name, value in some.items()}
        )

    @property
    def moment(self) -> str:
        """When patients are counted against the beds, to follow "counted"."""
        if self.params.census:
            return "once a day"
        return "at the daily peak" if self.risk.at == "peak" else "at midnight"

    @property
    def promise(self) -> str:
        """The accepted risk and the moment that it is for, to follow "is" or "be"."""
        alpha, gamma = self.risk.alpha[0], self.risk.gamma[0]
        state = f"short of {self.beds}" if gamma == 1 else f"more than {percent(gamma)} full"
        often = f"on {days_a_year(365 * alpha)}"
        if self.risk.over == "worst_day" and not self.params.census:
            often = f"with a chance of about {percent(alpha)} on the busiest day"
        return f"{state} {often}, counted {self.moment}"

    def strategy(self, row: Any) -> str:
        """The name of a row of a capacity table."""
        if row.strategy != "overflow":
            return {"average": "Average rule", "rule_85": "85% rule"}[row.strategy]
        return f"{percent(row.alpha)} risk" + (
            f" of over {percent(row.gamma)} full" if row.gamma != 1 else ""
        )

    def strategies(self, table: pd.DataFrame) -> list[str]:
        """The name of each row of a capacity table."""
        return [self.strategy(row) for row in table.itertuples()]


def level_name(level: str) -> str:
    """A level of care in words, as in "high dependency"."""
    return level.replace("_", " ")


def by_level(beds: pd.Series) -> list[str]:
    """Beds by level, as in ["3 intensive", "12 special"]."""
    return [f"{count:,.0f} {level_name(level)}" for level, count in beds.items()]


def percent(fraction: float) -> str:
    """A stated share, with as many digits as it has."""
    return f"{round(100 * fraction, 2):g}%"


def plural(count: float, noun: str) -> str:
    """As in "1 day" or "1,200 days"."""
    return f"{count:,.0f} {noun}" + ("" if round(count) == 1 else "s")


def days_a_year(days: float) -> str:
    """As in "about 18 days a year" or "almost every day", to follow "on"."""
    if days > 364.5:
        return "almost every day"
    return "less than one day a year" if days < 0.95 else f"about {plural(days, 'day')} a year"


def day(when: date) -> str:
    """As in "3 March 2024"."""
    return f"{when.day} {when:%B %Y}"


def twelve_months(start: pd.Timestamp) -> str:
    """The year that begins on this date, as in "2024" or "2024–25"."""
    first, last = ((start + pd.Timedelta(days=days)).year for days in (15, 349))
    return str(first) if first == last else f"{first}–{last % 100:02}"


def listed(items: Sequence[str]) -> str:
    """As in "A, B and C"."""
    *first, last = items
    return f"{', '.join(first)} and {last}" if first else last


def named(sites: Sequence[str]) -> str:
    """Sites by name, or the first few if there are many."""
    sites = list(sites)
    if len(sites) <= MOST_NAMED:
        return listed(sites)
    return listed([*sites[: MOST_NAMED - 2], f"{len(sites) - MOST_NAMED + 2} other sites"])


def few_names(sites: Iterable[str]) -> str:
    """The sites by name if that takes few words, or else their number."""
    sites = list(sites)
    names = named(sites) if sites else "no site"
    return names if len(names.split()) <= MOST_WORDS_OF_NAMES else plural(len(sites), "site")


def more_or_fewer(change: float) -> str:
    """As in "3 more" or "2 fewer"."""
    return f"{abs(change):,.0f} {'more' if change > 0 else 'fewer'}"


def signed(change: float) -> str:
    """As in "+3", "−2" or "0"."""
    return f"{change:+,.0f}".replace("-", "−") if change else "0"


def _to_print(value: Any, format: str) -> Any:
    """A number rounded to the decimals that its `format` prints; anything else as it is."""
    if not isinstance(value, float) or format in ("p", "year"):
        return value
    decimals = len(format.rstrip("%").partition(".")[2]) + 2 * format.endswith("%")
    return round(value, decimals) + 0.0


def table(
    caption: str, label: str, columns: Mapping[str, Any], note: str | None = None, **options: Any
) -> Table:
    """A table from header → values, or header → (values, format).

    Numbers are rounded as printed, so that the workbook tells no more than the page.
    """
    formats = {name: column[1] for name, column in columns.items() if isinstance(column, tuple)}
    cells = {
        name: [_to_print(v, column[1]) for v in column[0]] if name in formats else list(column)
        for name, column in columns.items()
    }
    return Table(pd.DataFrame(cells), caption, label, formats, note=note, **options)


def rough(figure: float, figures: int = 2) -> float:
    """An estimate as a whole number, to the significant `figures` that it can bear."""
    return round(float(f"{figure:.{figures}g}"), 0)


def about(count: float) -> str:
    """As in "about 290" or "almost none"."""
    return f"about {rough(count):,.0f}" if rough(count) else "almost none"


def money(look: Look, amount: float) -> str:
    """The size of a sum with its currency, to about three figures, as in "£1.2 million"."""
    # The extra thousandth sends a half up, as a reader would round it.
    size, currency = abs(amount) + 1e-3 * bool(amount), look.params.costs.currency
    figure = f"{size / 1e6:,.1f} million" if size >= 1e6 else f"{float(f'{size:.3g}'):,.0f}"
    return f"{currency} {figure}" if currency[-1:].isalpha() else currency + figure


def those_that_apply(sentences: Mapping[str, Any]) -> str:
    """The sentences whose condition is true, as one text. Each is mapped to its condition."""
    return " ".join(sentence for sentence, applies in sentences.items() if applies)
