"""Doubts, each as loud as what it could cost: on page one, in a chapter, or in the appendix."""

import re
from collections.abc import Iterable

import pandas as pd

from nicucap.core.blocks import Note, Table, capital
from nicucap.views.common.look import Look, few_names, named, plural, table

WORDS_IN_FULL = 80
"""A judgement: doubts are given in full, not in brief, while all of them take no more than this."""


def _alike(weighed: pd.DataFrame) -> list[pd.DataFrame]:
    """The doubts in groups that can be said once, the costliest first."""
    kind = weighed["brief"].mask(weighed["brief"] == "", weighed["text"])
    groups = [rows for _, rows in weighed.groupby(kind, sort=False)]
    return sorted(groups, key=lambda rows: -rows["cost"].sum())


def _other_figure(look: Look, rows: pd.DataFrame, who: str) -> str:
    """The need if the doubt is right. Sites that would move opposite ways are not netted off."""
    rows = rows.drop_duplicates("site")
    change = rows["other"] - rows["needed"]
    if change.isna().any() or not change.any():
        return ""
    first = rows.iloc[0]
    if change.min() < 0 < change.max():
        return f" A site's need could be off by as much as {look.count(change.abs().max())}."
    when = f" in {first['year']:.0f}" if pd.notna(first["year"]) else ""
    return (
        f" {who} would need {look.count(rows['other'].sum())}{when} {first['otherwise']}, "
        f"not {rows['needed'].sum():,.0f}."
    )


def _said_once(look: Look, rows: pd.DataFrame, in_full: bool) -> str:
    """One group of like doubts, with its sites and the need if it is right."""
    first = rows.iloc[0]
    sites = [site for site in look.sites if site in set(rows["site"])]
    where = named(sites) if in_full else few_names(sites)
    if len(sites) == len(look.sites) > 1:
        where = "every site"
    brief = first["brief"] and not (in_full and rows["text"].nunique() == 1)
    text = first["brief" if brief else "text"].replace("{sites}", where)
    if not first["everywhere"] and not _names(text, where) and len(look.sites) > 1:
        text = f"{where}: {text}"
    who = "Together they" if len(sites) > 1 else "It" if len(look.sites) == 1 else where
    return capital(text) + _other_figure(look, rows, who)


def _names(text: str, sites: str) -> bool:
    """Whether the text names these sites. A site called "I" is not named by "It"."""
    return bool(re.search(rf"(?<!\w){re.escape(sites)}(?!\w)", text))


def count_words(sentences: Iterable[str | None]) -> int:
    """The words in these sentences."""
    return sum(len(sentence.split()) for sentence in sentences if sentence)


def grave_doubts(look: Look, weighed: pd.DataFrame, words: int = 110) -> Note | None:
    """For page one: the grave doubts of `weigh_doubts`, like ones said once, the costliest first.

    The note, with its title, takes at most so many `words`. It counts the doubts left over.
    """
    shown = weighed["grave"].groupby(weighed["text"]).transform("any") & weighed["everywhere"]
    groups = _alike(weighed[weighed["grave"] | shown])
    if not groups:
        return None
    title = "What could change these figures"
    words -= count_words([title])
    said = [_said_once(look, rows, in_full=False) for rows in groups]
    for place, rows in enumerate(groups):
        fuller = [*said[:place], _said_once(look, rows, in_full=True), *said[place + 1 :]]
        if count_words(fuller) <= min(words, WORDS_IN_FULL):
            said = fuller
    rest: list[str] = []
    while said and count_words(said + rest) > words:
        said.pop()
        rest = [f"See “Data quality” for {plural(len(groups) - len(said), 'more grave doubt')}."]
    return Note(said + rest, "warning", title)


def site_doubts(look: Look, weighed: pd.DataFrame) -> Note | None:
    """For a chapter: every doubt raised so far about this site, the costliest first."""
    own = weighed[(weighed["site"] == look.site) & (weighed["grave"] | ~weighed["everywhere"])]
    said = [
        own.at[row, "text"] + _other_figure(look, own.loc[[row]], look.site) for row in own.index
    ]
    return Note(said, "warning", "Read with care") if said else None


def doubts_table(look: Look, weighed: pd.DataFrame) -> Table | None:
    """For the appendix: each kind of doubt, and the parameter that would settle it."""
    groups = _alike(weighed)
    if not groups:
        return None
    columns = {
        "Doubt": [_said_once(look, rows, in_full=True) for rows in groups],
        "Grave?": [bool(rows["grave"].any()) for rows in groups],
        "Settled by": [rows["key"].iloc[0] or "" for rows in groups],
    }
    note = (
        f"A doubt that could move a site's need by a tenth, or by two {look.beds} if that is more, "
        "is grave, and is raised on page one. The last column is a parameter for the analyst."
    )
    return table("Every doubt about the figures, the costliest first", "doubts", columns, note)
