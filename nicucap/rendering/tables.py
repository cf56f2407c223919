"""A table as Markdown, with the type size and column widths at which it fits the page."""

import math
from dataclasses import dataclass

from nicucap.grid import Printed
from nicucap.rendering import text
from nicucap.rendering.images import TEXT_WIDTH_INCHES
from nicucap.rendering.items import Tabulation
from nicucap.rendering.typeface import width

_POINTS = (8.5, 8.0, 7.5, 7.0)
_PADDING = 1.15
"""Ems beside a cell's text: the insets in page.typ, and a little to spare."""
_BOLD = 1.05
_LONGEST_WORD = 24
"""layout.lua lets a word of more characters than this break anywhere."""
_LONGEST_UNBROKEN = 16
"""A table of more lines than this may run on to the next page."""


@dataclass(frozen=True)
class _Fit:
    """Type size in points, and column widths in ems."""

    points: float
    widths: list[float]


def table_markup(table: Tabulation, identifier: str | None) -> str:
    """The table, in several if it has more columns than the page has room for."""
    groups = _split(table.grid.printed())
    blocks = []
    for place, columns in enumerate(groups):
        fit = _fit(columns)
        body = _pipes(columns, table.markup)
        if place == 0 and identifier:
            body = text.div(f"#{identifier}", body, text.escape(table.caption.strip()) or "Table")
        elif place or table.caption:
            body = text.div(".caption", text.escape("Continued" if place else table.caption)) + (
                f"\n\n{body}"
            )
        note = (
            table.note
            and place == len(groups) - 1
            and text.div(".small-print", text.escape(table.note))
        )
        shares = " ".join(f"{ems / _room(fit.points):.4f}" for ems in fit.widths)
        long = " .long" if _lines(columns, fit) > _LONGEST_UNBROKEN else ""
        name = text.attribute(table.caption or "Table")
        attributes = f'.fitted{long} points="{fit.points}" shares="{shares}" name={name}'
        blocks.append(text.div(attributes, body, note or ""))
    return "\n\n".join(blocks)


def _pipes(columns: list[Printed], markup: dict[str, str]) -> str:
    def row(cells: tuple[str, ...]) -> str:
        return "| " + " | ".join(markup.get(cell) or text.escape(cell) for cell in cells) + " |"

    header, *rows = zip(*([column.header, *column.cells] for column in columns), strict=True)
    rule = "|" + "|".join("--:" if column.right else ":--" for column in columns) + "|"
    empty = [("None", *[""] * (len(columns) - 1))]
    return "\n".join([row(header), rule, *map(row, rows or empty)])


def _room(points: float) -> float:
    return TEXT_WIDTH_INCHES * 72 / points


def _wrapped(line: str, lines: int) -> float:
    """The least width in which a text takes no more than so many lines."""
    words = line.split()
    if lines == 1 or len(words) < 2:
        return width(line)
    return min(
        max(width(" ".join(words[:cut])), _wrapped(" ".join(words[cut:]), lines - 1))
        for cut in range(1, min(len(words), 12))
    )


def _widest_word(lines: list[str]) -> float:
    words = {word for line in lines for word in line.split(" ")}
    return max((width(w) if len(w) <= _LONGEST_WORD else 8.0 for w in words), default=0.0)


def _wishes(columns: list[Printed]) -> list[list[float]]:
    """Sets of column widths, from the least that clips nothing to one that wraps nothing."""
    ladders = []
    for place, column in enumerate(columns):
        cells = max(map(width, set(column.cells)), default=0.0)
        least = min(cells, 16) if column.right else _widest_word(column.cells)
        three, two, one = (_BOLD * _wrapped(column.header, lines) for lines in (3, 2, 1))
        steps = [
            max(least, _BOLD * _widest_word([column.header]), 1.0),
            max(min(cells, 9), min(three, 7)),
            max(min(cells, 16), min(three, 9)),
            min(two, 12),
            min(cells, 30),
            cells,
            one,
        ]
        after_numbers = place and columns[place - 1].right and not column.right
        padding = _PADDING + bool(after_numbers)
        ladders.append([max(steps[: step + 1]) + padding for step in range(len(steps))])
    return [list(widths) for widths in zip(*ladders, strict=True)]


def _fit(columns: list[Printed]) -> _Fit:
    wishes = _wishes(columns)
    points = next((size for size in _POINTS if sum(wishes[1]) <= _room(size)), _POINTS[-1])
    room = _room(points)
    widths = [0.0] * len(columns)
    if sum(wishes[-1]) + len(columns) > room:
        wishes.pop()
    for wish in wishes:
        if sum(wish) > room:
            part = (room - sum(widths)) / (sum(wish) - sum(widths))
            pairs = zip(widths, wish, strict=True)
            return _Fit(points, [has + part * (wants - has) for has, wants in pairs])
        widths = wish
    spare = (room - sum(widths)) / len(widths)
    return _Fit(points, [ems + (spare if spare < 9 or len(widths) > 3 else 5) for ems in widths])


def _split(columns: list[Printed]) -> list[list[Printed]]:
    """Groups of columns that fit the page, each led by the first column."""
    least = _wishes(columns)[0]
    groups, used = [columns[:1]], least[0]
    for column, ems in zip(columns[1:], least[1:], strict=True):
        if used + ems > _room(_POINTS[-1]) and len(groups[-1]) > 1:
            groups.append(columns[:1])
            used = least[0]
        groups[-1].append(column)
        used += ems
    return groups


def _lines(columns: list[Printed], fit: _Fit) -> int:
    heights = [
        [math.ceil(width(cell) / max(ems - _PADDING + 0.01, 1)) or 1 for cell in column.cells]
        for column, ems in zip(columns, fit.widths, strict=True)
    ]
    return sum(map(max, zip(*heights, strict=True)))
