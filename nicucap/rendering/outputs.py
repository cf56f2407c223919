"""One thing that a cell displayed, as Markdown for Quarto."""

import re
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any, NamedTuple

from bs4 import BeautifulSoup

from nicucap.core.blocks import MIME
from nicucap.core.errors import warn
from nicucap.core.plain_text import div, printable
from nicucap.core.table_values import Grid
from nicucap.rendering.prepare import data_address
from nicucap.rendering.prose import SMALL_BRACES
from nicucap.workspace.files import digest

PLOTLY = "application/vnd.plotly.v1+json"
_MOST_LINES = 200
"""A judgement: a printout of more than about three pages was not meant for the report."""
_OBJECT = re.compile(r"(?s)(array\()?[\[(]*<[A-Za-z_].*>.*|\[?Text\(.*\)\]?")


class Shown(NamedTuple):
    """An output. `may_be` has those of "fig" and "tbl" that its cell's options can make it.

    `screened` are the texts in it that could be single stays. So could its inline `values`.
    """

    markdown: str
    may_be: Sequence[str] = ()
    tables: Sequence[dict[str, Any]] = ()
    screened: Sequence[str] = ()
    values: Sequence[str] = ()


def shown(data: dict[str, Any], alt: str, where: object) -> Shown:
    """An output in the richest of its forms that can be shared. `alt` describes any image."""
    if block := data.get(MIME):
        is_frame = any(not table["label"] for table in block.get("tables", []))
        return Shown(**block, may_be=["tbl"] if is_frame else [])
    if any(form.startswith("image/") for form in data):
        described = alt.replace('"', "&#34;").replace("\n", " ")
        return Shown(f'![]({data_address(data)}){{fig-alt="{described}"}}', ["fig"])
    if PLOTLY in data:
        from plotly.io import to_html

        name = digest([where, data[PLOTLY]])
        chart = to_html(data[PLOTLY], include_plotlyjs=False, full_html=False, div_id=name)
        return Shown(div(".plotly", _raw(chart.replace("{{<", r"{{\u003c"))), ["fig"])
    if "text/html" in data:
        return _html(data["text/html"])
    if source := data.get("text/markdown") or data.get("text/latex"):
        return Shown(source, ["fig", "tbl"], screened=[source])
    if {*data} - {"printed", "text/plain"}:
        warn(f"{where}: an output is interactive or unreadable. Draw it with matplotlib or Plotly.")
    plain = re.sub(r"\bnp\.(?:float|int)\d+\((.*?)\)", r"\1", data.get("text/plain", ""))
    return _printout(data.get("printed", "" if _OBJECT.fullmatch(plain) else plain), where)


def _raw(html: str) -> str:
    return f"```{{=html}}\n{html}\n```"


def _html(html: str) -> Shown:
    page, tables = BeautifulSoup(html, "html.parser"), []
    for table in page("table"):
        rows = [[cell.get_text(" ", True) for cell in row(["th", "td"])] for row in table("tr")]
        grid = asdict(Grid.from_text(rows) if rows else Grid([]))
        tables.append({"grid": grid, "label": "", "caption": "", "note": None})
    raw = _raw(html.replace("{{<", "{\ufe5b&lt;").replace("`", "&#96;"))
    markdown = raw if tables else div(".html-output", raw)
    return Shown(markdown, ["fig", "tbl"], tables, [page.get_text()])


def _printout(printed: str, where: object) -> Shown:
    text = re.sub(r"\x1b\[[0-9;?]*[A-Za-z]|(?m:^).*\r(?!\n)", "", printed).strip("\r\n")
    lines = printable(text).translate(SMALL_BRACES).expandtabs().splitlines()
    if len(lines) > _MOST_LINES:
        warn(f"{where}: only the start of a long printout is in the report.")
        lines[_MOST_LINES:] = ["…"]
    indented = "\n".join(f"    {line[:200]}" for line in lines)
    return Shown(indented.strip() and div(".printout", indented), screened=[text[:40_000]])
