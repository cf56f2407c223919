"""How a notebook says a sentence: its own text, with named values filled in."""

from __future__ import annotations

import numbers
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from datetime import date
from functools import partial
from string import Formatter
from types import SimpleNamespace
from typing import Any

import pandas as pd

from nicucap.core.blocks import Text, capital
from nicucap.core.plain_text import escaped, worded
from nicucap.views.common.look import (
    MOST_NAMED,
    Look,
    about,
    day,
    days_a_year,
    few_names,
    money,
    named,
)


class Say:
    """Makes paragraphs from sentences that name their values in braces. `look.saying` gives one.

        say = look.saying(added=23, sites=["North", "South"])
        say("**Open {added:beds} at {sites}.**", is_late and "They are overdue.")

    A sentence is left out if its condition is false, or if it names a value that is blank: None,
    NaN or an empty list. A sentence is Markdown, and a value is text, whatever it holds.

    A bare number, date or list is written as a person would write it. After a colon, Python's
    formats apply, and so do `beds`, `more_beds`, `money`, `about` and `days_a_year`.
    """

    def __init__(self, look: Look, values: Mapping[str, Any]) -> None:
        words = {name: getattr(look.words, name) for name in ("bed", "beds", "patient", "patients")}
        words |= {capital(name): capital(word) for name, word in words.items()}
        self.look = look
        words |= {"site": look.site or None, "promise": look.promise, "moment": look.moment}
        self.values = words | dict(values)

    def __call__(self, *sentences: Any, **values: Any) -> Text | None:
        """A paragraph, or None if it has nothing to say. `values` add to those already given.

        If the first sentence opens in `**bold**`, that is the paragraph's lead. The others hang on
        it: the whole paragraph is left out if a condition or a blank leaves the first out.
        """
        values = self.values | values
        if not self._filled(sentences[:1], values):
            return None
        opening = re.fullmatch(r"\*\*(.+?)\*\*\s*(.*)", sentences[0], re.DOTALL)
        lead, rest = opening.groups() if opening else ("", sentences[0])
        return Text(
            self._filled([rest, *sentences[1:]], values),
            self._filled([lead], values) or None,
            markdown=self._filled(sentences, values, escaped),
        )

    def text(self, *sentences: Any, **values: Any) -> str:
        """The sentences that apply as one plain string, for a caption, a heading or a note."""
        return self._filled(sentences, self.values | values)

    def table(self) -> Any:
        """Every name that a sentence can use, with its value, to look at in a notebook."""
        values = pd.Series(dict(_flattened(self.values)), name="value")
        return values.to_frame().style.format(na_rep="", escape="html")

    def _filled(
        self,
        sentences: Iterable[Any],
        values: Mapping[str, Any],
        protect: Callable[[str], str] = str,
    ) -> str:
        """The sentences that apply, joined. Each value goes through `protect`."""
        said = []
        for sentence in (each for each in sentences if isinstance(each, str) and each):
            parts: list[str | None] = []
            for text, name, form, _ in Formatter().parse(sentence):
                words = in_words(self.look, _value(name, values), form or "") if name else ""
                parts += [text, words and protect(words)]
            if None not in parts:
                said.append("".join(map(str, parts)))
        return " ".join(said)


def _value(name: str, values: Mapping[str, Any]) -> Any:
    """The value of a name in braces, such as `plan.capital` or `row[needed]`."""
    try:
        return Formatter().get_field(name, (), values)[0]
    except (KeyError, AttributeError):
        known = ", ".join(dict(_flattened(values)))
        message = f"A sentence names {{{name}}}, which has no value. These do: {known}."
        raise ValueError(message) from None


def _flattened(values: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in values.items():
        if isinstance(value, SimpleNamespace):
            yield from _flattened(vars(value), f"{prefix}{name}.")
        else:
            yield prefix + name, value


def in_words(look: Look, value: Any, form: str = "") -> str | None:
    """A value as a person would write it, or in one of the forms of `Say`. None if it is blank."""
    several = pd.api.types.is_list_like(value)
    if len(value) == 0 if several else pd.isna(value):
        return None
    forms: dict[str, Callable[[Any], str]] = {
        "beds": look.count,
        "more_beds": partial(look.count, adjective="more"),
        "money": partial(money, look),
        "about": about,
        "days_a_year": days_a_year,
    }
    if form:
        return forms[form](value) if form in forms else format(value, form)
    if several:
        return named([str(in_words(look, item)) for item in value])
    if isinstance(value, numbers.Real):
        figure = float(value)
        return worded(round(figure, 0) if abs(figure) >= 10 else float(f"{figure:.2g}"))
    return day(value) if isinstance(value, date) else str(value)


def where(look: Look, sites: Iterable[str]) -> str | None:
    """Sites in a few words, or None for none. Of many, those given first are the ones named."""
    sites = list(dict.fromkeys(sites))
    if len(sites) <= MOST_NAMED:
        sites.sort(key=list(look.sites).index)
    return few_names(sites) if sites else None
