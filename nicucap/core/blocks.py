"""What a notebook puts in the report. Every string in a block is plain text, unless it says not.

A block displays as HTML in Jupyter, and carries its content under `MIME` for the report.
"""

from __future__ import annotations

import base64
import io
import math
import numbers
import re
import sys
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from datetime import date, timedelta
from html import escape
from typing import TYPE_CHECKING, Any, Literal

from nicucap.core.table_values import NUMBER_FORMATS, Column, Grid, Value, default_format

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

MIME = "application/vnd.nicucap.block+json"

Payload = dict[str, Any]


class Block:
    """A piece of the report."""

    def _content(self) -> tuple[Payload, str]:
        """The payload, and the HTML that Jupyter shows."""
        raise NotImplementedError

    def _repr_mimebundle_(self, **_: Any) -> dict[str, Any]:
        payload, html = self._content()
        return {
            MIME: payload,
            "text/html": f'<div class="tex2jax_ignore mathjax_ignore">{html}</div>',
            "text/plain": payload.get("text") or payload.get("caption") or type(self).__name__,
        }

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

    def _content(self) -> tuple[Payload, str]:
        return {"kind": "text", **self._fields()}, f"<p>{self._html()}</p>"

    def _fields(self) -> Payload:
        lead = self.lead and str(self.lead)
        return {"text": str(self.text), "lead": lead, "see": self.see, "markdown": self.markdown}

    def _html(self) -> str:
        lead = f"<strong>{escape(str(self.lead))}</strong> " if self.lead else ""
        return lead + escape(str(self.text))


@dataclass(frozen=True)
class Heading(Block):
    """A heading, with levels as in a Markdown cell."""

    text: str
    level: int = 2

    def __post_init__(self) -> None:
        if self.level not in range(1, 7):
            raise ValueError(f"A heading's level is 1 to 6, not {self.level!r}.")

    def _content(self) -> tuple[Payload, str]:
        text, level = str(self.text), int(self.level)
        html = f"<h{level}>{escape(text)}</h{level}>"
        return {"kind": "heading", "text": text, "level": level}, html


@dataclass(frozen=True)
class Bullets(Block):
    """A list, with bullets or else `numbered` from 1. Empty items are left out."""

    items: Sequence[str | Text | None]
    numbered: bool = False

    def __bool__(self) -> bool:
        return any(self.items)

    def _content(self) -> tuple[Payload, str]:
        items = [self.items] if isinstance(self.items, str) else self.items
        texts = [item if isinstance(item, Text) else Text(item) for item in items if item]
        html = "".join(f"<li>{text._html()}</li>" for text in texts)
        payload = {"items": [text._fields() for text in texts], "numbered": bool(self.numbered)}
        tag = "ol" if self.numbered else "ul"
        return {"kind": "bullets", **payload}, f"<{tag}>{html}</{tag}>"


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
        return bool(self._texts())

    def _texts(self) -> list[Text]:
        given = [self.text] if isinstance(self.text, str | Text | None) else self.text
        return [text if isinstance(text, Text) else Text(text) for text in given if text]

    def _content(self) -> tuple[Payload, str]:
        texts = self._texts()
        inner = texts[0] if len(texts) == 1 else Bullets(texts)
        body, html = inner._content()
        title = str(self.title or self.kind.capitalize())
        colour = "#b45f06" if self.kind == "warning" else "#2a6496"
        style = f"border-left:4px solid {colour};background:{colour}14;padding:.5em 1em"
        html = f'<div style="{style}"><strong>{escape(title)}</strong>{html}</div>'
        return {"kind": "note", "type": self.kind, "title": title, "body": body}, html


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

    def _content(self) -> tuple[Payload, str]:
        grid = self._grid()
        columns = grid.printed()
        styles = [f' style="text-align:{"right" if c.right else "left"}"' for c in columns]

        def row(tag: str, texts: Iterable[str]) -> str:
            pairs = zip(styles, texts, strict=True)
            return f"<tr>{''.join(f'<{tag}{s}>{escape(text)}</{tag}>' for s, text in pairs)}</tr>"

        head = row("th", (column.header for column in columns))
        body = "".join(row("td", cells) for cells in zip(*(c.cells for c in columns), strict=True))
        html = (
            f"<p><strong>{escape(self.caption)}</strong></p>"
            f'<table style="margin-left:0"><thead>{head}</thead><tbody>{body}</tbody></table>'
        )
        if self.note:
            html += f"<p><small>{escape(self.note)}</small></p>"
        payload = {"caption": self.caption, "label": self.label, "note": self.note}
        return {"kind": "table", "grid": asdict(grid), **payload}, html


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

    def _content(self) -> tuple[Payload, str]:
        svg, undrawn = chart_svg(self.figure)
        source = "data:image/svg+xml;base64," + base64.b64encode(svg.encode()).decode()
        html = (
            f"<p><strong>{escape(self.caption)}</strong></p>"
            f'<img src="{source}" alt="{escape(self.alt)}" style="max-width:100%;background:#fff">'
        )
        payload = {"caption": self.caption, "label": self.label, "alt": self.alt}
        return {"kind": "chart", "svg": svg, "undrawn": undrawn, **payload}, html


def show(*blocks: Any, site: str | None = None) -> None:
    """Display blocks in order. Lists are flattened, None is skipped, and a string is a `Text`.

    With `site`, a notebook that runs once adds them to that site's chapter, or to its brief.
    """
    from IPython.display import display

    if site is not None:
        display({MIME: {"kind": "site", "site": site}, "text/plain": f"For {site}:"}, raw=True)
        show(*blocks)
        display({MIME: {"kind": "site", "site": None}}, raw=True)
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


def chart_svg(figure: Figure, box: Any = None) -> tuple[str, str]:
    """The figure as compact SVG, the same on every run, and the characters that no font drew.

    `box` is the area to draw, in inches, if that is not the figure's own.
    """
    from matplotlib import rc_context

    text = io.StringIO()
    settings: Any = {"svg.hashsalt": "nicucap", "svg.fonttype": "path", "svg.image_inline": True}
    with rc_context(settings), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        metadata = dict.fromkeys(["Creator", "Date", "Format", "Type"])
        figure.savefig(text, format="svg", metadata=metadata, dpi=200, bbox_inches=box)
    undrawn = set()
    for warning in caught:
        if glyph := re.match(r"Glyph (\d+)", str(warning.message)):
            undrawn.add(chr(int(glyph[1])))
        else:
            warnings.warn(warning.message, stacklevel=2)
    return _compact(text.getvalue()), "".join(sorted(undrawn))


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
