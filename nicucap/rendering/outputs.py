"""What a code cell displayed, made fit to share and left in a form that Quarto sets."""

import base64
import json
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import asdict, replace
from hashlib import sha256
from typing import Any, NamedTuple

from bs4 import BeautifulSoup
from nbformat import v4

from nicucap.core.blocks import MIME, Payload
from nicucap.core.table_values import Grid
from nicucap.rendering import markup
from nicucap.rendering.cells import Piece, Reader
from nicucap.rendering.images import save_image

_PLOTLY = "application/vnd.plotly.v1+json"
_LONGEST_PRINTOUT = re.compile(r"(?:.{0,200}\n?){0,200}")
"""A judgement: more than 200 lines, about three pages, were not meant for the report."""
_OBJECT = re.compile(r"(array\()?[\[(]*<[A-Za-z_].*>.*|\[?Text\(.*\)\]?", flags=re.S)
_IMAGE_TYPES = {".svg": "image/svg+xml", ".png": "image/png", ".jpg": "image/jpeg"}


class _Shown(NamedTuple):
    """One output. `may_be` says which of "fig" and "tbl" the cell's options can make it."""

    content: str
    may_be: tuple[str, ...] = ()
    form: str = "text/markdown"
    tables: tuple[Payload, ...] = ()


def read_outputs(cell: Any, values: Payload, reader: Reader) -> list[Piece]:
    """A code cell's pieces: Markdown cells, and code cells that hold only options and outputs."""
    options = cell.metadata.nicucap.options
    kind = "tbl" if "tbl-cap" in options or str(options.get("label"))[:4] == "tbl-" else "fig"
    pieces: list[Piece] = []
    exhibit = None  # Quarto applies the options to all the outputs of a cell, so they share one.
    for shown in _outputs(cell.get("outputs", []), reader):
        given = options if kind in shown.may_be else {}
        if shown.form == "text/markdown" and not given:
            pieces.append(replace(reader.at.saying(shown.content), tables=shown.tables))
            continue
        given = {key: reader.filled(value, cell, values) for key, value in given.items()}
        if shown.form.startswith("image/"):
            alt = given.get("fig-subcap") or given.get("fig-cap") or "A chart added by the analyst"
            given.setdefault("fig-alt", alt)
        if exhibit is None or not (options and kind in shown.may_be):
            lines = [f"#| {key}: {markup.as_yaml(value)}\n" for key, value in given.items()]
            pieces.append(replace(reader.at, cell=v4.new_code_cell("".join(lines))))
        at = len(pieces) - 1
        if options and kind in shown.may_be:
            at = exhibit = at if exhibit is None else exhibit
        pieces[at].cell.outputs.append(v4.new_output("display_data", {shown.form: shown.content}))
        named = {"label": given.get("label", ""), "caption": str(given.get("tbl-cap", ""))}
        tables = (*pieces[at].tables, *(table | named for table in shown.tables))
        pieces[at] = replace(pieces[at], tables=tables)
    return pieces


def _outputs(outputs: list[Any], reader: Reader) -> Iterator[_Shown]:
    """The outputs in order, with what was printed between them. Stderr is left out."""
    printed, own = "", reader.at
    draws = any(form[:6] == "image/" for output in outputs for form in output.get("data", {}))
    for output in outputs:
        data = output.get("data", {})
        if output.get("name") == "stdout":
            printed += output["text"]
        elif set(data) == {"text/plain"}:
            plain = re.sub(r"\bnp\.(?:float|int)\d+\((.*?)\)", r"\1", data["text/plain"])
            returned = draws and output["output_type"] == "execute_result"
            printed += "" if returned or _OBJECT.fullmatch(plain) else f"{plain}\n"
        elif data:
            yield from _printout(printed, reader)
            printed, block = "", data.get(MIME, output.get("metadata", {}))
            reader.undrawn.update(block.get("undrawn", ""))
            if block.get("kind") == "site":
                part = "brief" if own.part == "brief" else "site"
                reader.at = replace(own, site=block["site"], part=part) if block["site"] else own
            elif shown := _displayed(data, reader):
                yield shown
    yield from _printout(printed, reader)


def _displayed(data: Payload, reader: Reader) -> _Shown | None:
    """One object, in the richest of its forms that can be shared."""
    if MIME in data:
        return _block(data[MIME], data.get("text/plain", ""), reader)
    for form in (form for form in data if form.startswith("image/")):
        with suppress(ValueError):
            drawn = data[form].encode() if "svg" in form else base64.b64decode(data[form])
            file = reader.project / save_image(drawn, reader.project)
            clean = file.read_bytes() if "svg" in form else base64.b64encode(file.read_bytes())
            return _Shown(clean.decode(), ("fig",), _IMAGE_TYPES[file.suffix])
    if _PLOTLY in data:
        from plotly.io import to_html

        name = sha256(json.dumps([str(reader.at), data[_PLOTLY]]).encode()).hexdigest()
        chart = to_html(data[_PLOTLY], include_plotlyjs=False, full_html=False, div_id=name)
        return _Shown(markup.raw_html("plotly", chart.replace("{{<", r"{{\u003c")), ("fig",))
    if "text/html" in data:
        return _html(reader.markdown(data["text/html"]), reader)
    if source := data.get("text/markdown") or data.get("text/latex"):
        if reader.screen.prints_stays(source):
            return _Shown(reader.withheld())
        return _Shown(reader.markdown(source), ("fig", "tbl"))
    reader.warn("an output is interactive or unreadable. Draw it with matplotlib or Plotly.")
    return None


def _printout(printed: str, reader: Reader) -> Iterator[_Shown]:
    whole = re.sub(r"\x1b\[[0-9;?]*[A-Za-z]|(?m:^).*\r(?!\n)", "", printed).strip("\r\n")
    if (start := _LONGEST_PRINTOUT.findall(whole)[0]) != whole:
        reader.warn("only the start of a long printout is in the report.")
        start += "…"
    if reader.screen.prints_stays(start):
        yield _Shown(reader.withheld())
    elif start.strip():
        yield _Shown(markup.verbatim(reader.screen.scrub(start)))


def _block(block: Payload, plain: str, reader: Reader) -> _Shown:
    """A block from `nc.show`, or a frame, which is a table with no label."""
    screen = reader.screen
    if block["kind"] == "chart":
        block = block | {"svg": "", "file": save_image(block["svg"].encode(), reader.project)}
    if block["kind"] != "table":
        return _Shown(markup.of_block(screen.scrubbed(block)))
    designed = bool(block["label"])
    if screen.holds_stays(Grid.from_json(block["grid"]), designed) or screen.prints_stays(plain):
        return _Shown(reader.withheld())
    if block["note"] and not designed:
        reader.warn("a long table is cut short. With `#| label: tbl-NAME` it is whole.")
    block = screen.scrubbed(block)
    return _Shown(markup.of_block(block), () if designed else ("tbl",), tables=(block,))


def _html(html: str, reader: Reader) -> _Shown:
    page, grids = BeautifulSoup(html, "html.parser"), []
    for table in page("table"):
        rows = [[cell.get_text(" ", True) for cell in row(["th", "td"])] for row in table("tr")]
        grids += [Grid.from_text(rows)] if rows else []
    if any(map(reader.screen.holds_stays, grids)) or reader.screen.prints_stays(page.get_text()):
        return _Shown(reader.withheld())
    tables = tuple({"grid": asdict(g), "label": "", "caption": "", "note": None} for g in grids)
    html = html.replace("{{<", "{\ufe5b&lt;").replace("`", "&#96;")
    if not tables:
        return _Shown(markup.raw_html("html-output", html), ("fig",))
    return _Shown(html, ("fig", "tbl"), "text/html", tables)
