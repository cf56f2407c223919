"""What a notebook puts in the report. Every string in a block is plain text, unless it says not.

A block is written as Quarto's Markdown, which it carries under `MIME` for the report. Jupyter is
shown the same, without the markup that only Quarto reads.
"""

from __future__ import annotations

import base64
import io
import math
import numbers
import re
import sys
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from datetime import date, timedelta
from typing import TYPE_CHECKING, Any, Literal

from nicucap.core.plain_text import div, escaped, without_quarto
from nicucap.core.table_values import NUMBER_FORMATS, Column, Grid, Value, default_format

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

MIME = "application/vnd.nicucap.block+json"


class Block:
    """A piece of the report."""

    def _markdown(self) -> str:
        raise NotImplementedError

    def _repr_mimebundle_(self, **_: Any) -> dict[str, Any]:
        markdown = self._markdown()
        in_jupyter = f'<div class="mathjax_ignore">\n\n{without_quarto(markdown)}\n\n</div>'
        plain = getattr(self, "text", None) or getattr(self, "caption", type(self).__name__)
        return {MIME: {"markdown": markdown}, "text/markdown": in_jupyter, "text/plain": str(plain)}

    def _ipython_display_(self) -> None:
        show(self)


@dataclass(frozen=True)
class Text(Block):
    """A paragraph. `lead` opens it in bold; `see` is the label of a table or chart.

    `markdown`, if given, is the same lead and text with markup, which the report prints instead.
    """

    text: str
    lead: str | None = None
    see: str | None = None
    markdown: str | None = field(default=None, compare=False, repr=False)

    def _markdown(self) -> str:
        lead = str(self.lead or "").strip()
        words = self.markdown or (lead and f"**{escaped(lead)}** ") + escaped(self.text)
        return words.strip() + (f" (See @{_label(self.see, 'any')}.)" if self.see else "")


@dataclass(frozen=True)
class Heading(Block):
    """A heading, with levels as in a Markdown cell."""

    text: str
    level: int = 2

    def __post_init__(self) -> None:
        if self.level not in range(1, 7):
            raise ValueError(f"A heading's level is 1 to 6, not {self.level!r}.")

    def _markdown(self) -> str:
        return f"{'#' * int(self.level)} {escaped(self.text)}"


@dataclass(frozen=True)
class Bullets(Block):
    """A list, with bullets or else `numbered` from 1. Empty items are left out."""

    items: Sequence[str | Text | None]
    numbered: bool = False

    def __bool__(self) -> bool:
        return any(self.items)

    def _markdown(self) -> str:
        marker = "1.  " if self.numbered else "-   "
        return div(".list", "\n".join(marker + text._markdown() for text in _texts(self.items)))


@dataclass(frozen=True)
class Note(Block):
    """A callout, holding a paragraph or a bulleted list."""

    text: str | Text | Sequence[str | Text | None] | None
    kind: Literal["note", "warning"] = "note"
    title: str | None = None

    def __post_init__(self) -> None:
        if self.kind not in ("note", "warning"):
            raise ValueError(f'A note\'s kind is "note" or "warning", not {self.kind!r}.')

    def __bool__(self) -> bool:
        return bool(_texts(self.text))

    def _markdown(self) -> str:
        texts = _texts(self.text)
        title = Heading(self.title or self.kind.capitalize(), 4)
        body = texts[0] if len(texts) == 1 else Bullets(texts)
        return div(f".callout-{self.kind}", title._markdown(), body._markdown())


@dataclass(frozen=True, eq=False)
class Table(Block):
    """A numbered table, which also goes in the workbook.

    `formats` maps a column to one of `NUMBER_FORMATS`; percent formats take fractions.
    `joined` prints several columns as one: `{"Range": ("{}–{}", ["Low", "High"])}`.
    """

    frame: pd.DataFrame
    caption: str
    label: str
    formats: Mapping[str, str] = field(default_factory=dict)
    joined: Mapping[str, tuple[str, Sequence[str]]] = field(default_factory=dict)
    note: str | None = None
    missing: str = "–"

    def __post_init__(self) -> None:
        for name, format in self.formats.items():
            if format not in NUMBER_FORMATS:
                known = ", ".join(NUMBER_FORMATS)
                raise ValueError(f"Column {name!r} has the format {format!r}; use one of {known}.")

    def _grid(self) -> Grid:
        frame = self.frame.to_frame() if self.frame.ndim == 1 else self.frame
        index = frame.index
        named = [
            (name or "", index.get_level_values(level))
            for level, name in enumerate(index.names)
            if name is not None or index.dtype.kind not in "iu"
        ]
        formats = {_header(name): format for name, format in self.formats.items()}
        columns = [_column(_header(name), data, formats) for name, data in [*named, *frame.items()]]
        joined = {
            str(header): (template, [_header(name) for name in names])
            for header, (template, names) in self.joined.items()
        }
        wanted = {name for _, names in joined.values() for name in names}
        if absent := wanted - {column.name for column in columns}:
            raise ValueError(f"Table {self.label!r} joins columns it lacks: {sorted(absent)}.")
        return Grid(columns, joined, self.missing)

    def _markdown(self) -> str:
        columns = self._grid().printed()
        rows = [*zip(*(map(escaped, [c.header, *c.cells]) for c in columns), strict=True)]
        rule = tuple("--:" if column.right else ":--" for column in columns)
        lines = [rows[0], rule, *(rows[1:] or [("None",)])] if rows else []
        body = "\n".join(f"| {' | '.join(line)} |" for line in lines)
        body += "\n\n" + div(".small-print", escaped(self.note)) if self.note else ""
        caption = escaped(self.caption.strip()) or "Table"
        return div(f"#{_label(self.label, 'tbl')}", body, caption) if self.label else body

    def _repr_mimebundle_(self, **_: Any) -> dict[str, Any]:
        bundle = super()._repr_mimebundle_()
        described = {"caption": self.caption, "label": self.label, "note": self.note}
        bundle[MIME]["tables"] = [{"grid": asdict(self._grid()), **described}]
        return bundle


@dataclass(frozen=True, eq=False)
class Chart(Block):
    """A numbered figure. `alt` says what it shows to a reader who cannot see it."""

    figure: Figure
    caption: str
    label: str
    alt: str

    def __post_init__(self) -> None:
        # Jupyter would draw a pyplot figure at the end of this cell, wherever the chart is shown.
        if pyplot := sys.modules.get("matplotlib.pyplot"):
            pyplot.close(self.figure)

    def _markdown(self) -> str:
        drawing = base64.b64encode(chart_svg(self.figure).encode()).decode()
        caption = escaped(self.caption.strip()) or "Chart"
        described = f'{{fig-alt="{escaped(self.alt) or caption}"}}'
        image = f"![](data:image/svg+xml;base64,{drawing}){described}"
        return div(f"#{_label(self.label, 'fig')}", image, caption)


def show(*blocks: Any, site: str | None = None) -> None:
    """Display blocks in order. Lists are flattened, None is skipped, and a string is a `Text`.

    With `site`, a notebook that runs once adds them to that site's chapter, or to its brief.
    """
    from IPython.display import display

    if site is not None:
        display({MIME: {"site": site}, "text/plain": f"For {site}:"}, raw=True)
        show(*blocks)
        display({MIME: {"site": None}}, raw=True)
        return
    for block in blocks:
        if isinstance(block, str):
            show(Text(block))
        elif isinstance(block, Block):
            if block:
                display(block._repr_mimebundle_(), raw=True)
        elif isinstance(block, list | tuple) or hasattr(block, "__next__"):
            show(*block)
        elif block is not None:
            display(block)


def _texts(given: Any) -> list[Text]:
    """One paragraph or several, without the empty ones."""
    items = [given] if isinstance(given, str | Text | None) else given
    return [item if isinstance(item, Text) else Text(item) for item in items if item]


def _label(name: str, kind: str) -> str:
    """A block's label as Quarto's, as in "tbl-options"."""
    return f"{kind}-" + re.sub(r"[\W_]+", "-", name.removeprefix(f"{kind}-")).strip("-")


def _header(name: Any) -> str:
    return " ".join(map(str, name)).strip() if isinstance(name, tuple) else str(name)


def _column(name: str, data: pd.Series | pd.Index, formats: Mapping[str, str]) -> Column:
    cells = [None if gone else cell for cell, gone in zip(data.tolist(), data.isna(), strict=True)]
    values = [_value(cell) for cell in cells]
    if any(isinstance(cell, date) for cell in cells):
        return Column(name, "date", values)
    return Column(name, formats.get(name) or default_format(name, values), values)


def _value(cell: Any) -> Value:
    if cell is None or isinstance(cell, str):
        return cell
    if type(cell).__name__ in ("bool", "bool_"):
        return "Yes" if cell else "No"
    if isinstance(cell, date):
        return cell.isoformat()[:10]
    if isinstance(cell, timedelta):
        return cell / timedelta(days=1)
    if isinstance(cell, numbers.Integral):
        return int(cell)
    if isinstance(cell, numbers.Real):
        return float(cell) if math.isfinite(cell) else "∞" if float(cell) > 0 else "−∞"
    return str(cell)


def chart_svg(figure: Figure, box: Any = None) -> str:
    """The figure as compact SVG, the same on every run.

    `box` is the area to draw, in inches, if that is not the figure's own.
    """
    from matplotlib import rc_context

    text = io.StringIO()
    settings: Any = {"svg.hashsalt": "nicucap", "svg.fonttype": "path", "svg.image_inline": True}
    with rc_context(settings):
        metadata = dict.fromkeys(["Creator", "Date", "Format", "Type"])
        figure.savefig(text, format="svg", metadata=metadata, dpi=200, bbox_inches=box)
    return _compact(text.getvalue())


def _compact(svg: str) -> str:
    """Drop comments, layout and unused ids, and cut coordinates to a hundredth of a point."""
    svg = re.sub(r"<!--.*?-->", "", svg[svg.index("<svg") :], flags=re.S)
    svg = re.sub(r'<g id="\w+_\d+"', "<g", " ".join(svg.split())).replace("> <", "><")
    return re.sub(
        r' (?:d|x|y)="[^"]*"|translate\([^)]*\)',
        lambda match: re.sub(r"(?<=\.\d\d)\d+| (?=[MLQCz] )|(?<=[MLQC]) ", "", match[0]),
        svg,
    )


def capital(text: str) -> str:
    """The text with its first letter in upper case, and the rest untouched."""
    return text[:1].upper() + text[1:]
