"""Executed cells made fit to share: no code, no local path, no single stay, nothing to fetch."""

import base64
import json
import re
from collections.abc import Iterator
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any
from urllib.parse import unquote

from bs4 import BeautifulSoup
from nbformat import v4

from nicucap.core.blocks import MIME, Payload, capital
from nicucap.core.errors import InputError
from nicucap.core.plain_text import escaped
from nicucap.core.table_values import Grid
from nicucap.parameters.schema import Words
from nicucap.rendering import markup
from nicucap.rendering.images import save_image
from nicucap.rendering.prepare import EXPRESSION, expression
from nicucap.rendering.sharing import Screen, without_fetching

PLOTLY = "application/vnd.plotly.v1+json"
NOT_PROSE = r"(?s:```.*?```|\$\$.*?\$\$)|`[^`]*`|\$[^$\n]*\$"
"""Code and formulas, in which nothing is replaced."""
_LONGEST_PRINTOUT = re.compile(r"(?:.{0,1000}\n?){0,200}")
"""A judgement: more than 200 lines, about three pages, were not meant for the report."""
_OBJECT = re.compile(r"(array\()?[\[(]*<[A-Za-z_].*>.*|\[?Text\(.*\)\]?", flags=re.S)
_IMAGE = re.compile(
    rf"""{NOT_PROSE}|(?P<open>!\[[^\]]*\]\(|<img\b[^>]*?\bsrc=["'])"""
    r"""(?P<source><[^>]*>|[^"')]*?)(?P<close>(?: +"[^"]*")?\)(?:\{[^}]*\})?|["'][^>]*>)"""
)


@dataclass(frozen=True)
class Piece:
    """A cell of a document, with where it came from and the tables that it gives the workbook."""

    notebook: str
    site: str | None = None
    number: int = 0
    part: str | None = None
    first: bool = False
    cell: Any = None
    tables: tuple[Payload, ...] = ()

    def __str__(self) -> str:
        return self.notebook + f" ({self.site})" * bool(self.site) + f", cell {self.number}"

    def saying(self, markdown: str) -> "Piece":
        """This piece with Markdown for its cell."""
        return replace(self, cell={"cell_type": "markdown", "metadata": {}, "source": markdown})


@dataclass
class Reader:
    """Reads cells into pieces. Images go in `project`, and are looked for in `folders`."""

    screen: Screen
    words: Words
    project: Path
    folders: list[Path]
    warnings: list[str] = field(default_factory=list)
    undrawn: set[str] = field(default_factory=set)
    at: Piece = Piece("frame.md")

    def read(self, cell: Any, following: Any, at: Piece) -> list[Piece]:
        """The pieces of a cell. The `following` one has the values of its inline expressions."""
        self.at = at
        shown = (out.get("data", {}).get(MIME, {}) for out in following.get("outputs", []))
        values = next((block for block in shown if block.get("kind") == "values"), {})

        def filled(text: Any) -> Any:
            if not isinstance(text, str):
                return list(map(filled, text)) if isinstance(text, list) else text
            text = self.reworded(text) if "words" in cell.metadata.get("tags", []) else text
            text = self.markdown(text, cell.get("attachments", {}))
            return EXPRESSION.sub(lambda found: self._value(found, values), text)

        if cell.cell_type == "markdown":
            return [at.saying(filled(cell.source))]
        options = cell.metadata.get("nicucap", {}).get("options", {})
        kind = "tbl" if "tbl-cap" in options or str(options.get("label"))[:4] == "tbl-" else "fig"
        pieces: list[Piece] = []
        for sort, data, tables in self._outputs(cell.get("outputs", [])):
            if sort == "text" or (sort == "markdown" and not options):
                pieces.append(replace(self.at.saying(data["text/markdown"]), tables=tables))
                continue
            # Quarto applies a cell's options to its outputs, so those that they suit stay together.
            given = {k: filled(v) for k, v in options.items() if sort in (kind, "html", "markdown")}
            if sort == "fig":
                given.setdefault("fig-alt", given.get("fig-cap", "A chart added by the analyst"))
            source = "".join(
                f"#| {k}: {json.dumps(v, ensure_ascii=False, default=str)}\n"
                for k, v in given.items()
            )
            if not (options and pieces and pieces[-1].cell["source"] == source):
                pieces.append(replace(self.at, cell=v4.new_code_cell(source)))
            pieces[-1].cell.outputs.append(v4.new_output("display_data", data))
            named = {"label": given.get("label", ""), "caption": str(given.get("tbl-cap", ""))}
            tables = (*pieces[-1].tables, *(table | named for table in tables))
            pieces[-1] = replace(pieces[-1], tables=tables)
        return pieces

    def warn(self, message: str) -> None:
        """Tell the analyst about the cell that is being read."""
        self.warnings.append(f"{self.at}: {message}")

    def reworded(self, markdown: str) -> str:
        """Markdown with patient(s) and bed(s) as the report calls them, and "a" or "an" to suit."""

        def swap(match: re.Match[str]) -> str:
            if not match["old"]:
                return match[0]
            article, new = match["article"] or "", getattr(self.words, match["old"].lower())
            if article and re.match("(?i)(?!uni)[aeiou]", new):
                article = f"{article[0]}n "
            return article + escaped(capital(new) if match["old"][0].isupper() else new)

        kept = rf"{NOT_PROSE}|[@#]\w[\w-]*|\]\([^)]*\)"
        return re.sub(rf"(?i){kept}|\b(?P<article>a )?(?P<old>patients?|beds?)\b", swap, markdown)

    def markdown(self, text: str, attachments: dict[str, Any] | None = None) -> str:
        """Markdown or HTML, with its images copied into the project and its local paths cut."""

        def copied(image: re.Match[str]) -> str:
            if not image["open"]:
                return image[0]
            source = unquote(image["source"].strip("<>"))
            pasted = (attachments or {}).get(source.removeprefix("attachment:"), {}).values()
            try:
                if encoded := next(iter(pasted), source.partition(";base64,")[2]):
                    data = encoded.encode() if "<svg" in encoded else base64.b64decode(encoded)
                else:
                    local = [] if re.match(r"\w\w+:|[/\\]{2}", source) else self.folders
                    data = next(f / source for f in local if (f / source).is_file()).read_bytes()
                return image["open"] + save_image(data, self.project) + image["close"]
            except (StopIteration, OSError, ValueError):
                self.warn("an image is on the network, missing or unreadable. Paste it in instead.")
                return ""

        text = _IMAGE.sub(copied, re.sub(r"(?s)\A---\n\w+:.*?\n---", "", text))
        if (kept := without_fetching(text)) != text and re.search("<(script|iframe)", text):
            self.warn("a script or frame is left out. Draw with matplotlib or Plotly instead.")
        prose = re.split(f"({NOT_PROSE})", kept)
        spared = ("$", "`{python}")
        return "".join(p if p.startswith(spared) else self.screen.scrub(p) for p in prose)

    def _value(self, found: re.Match[str], values: Payload) -> str:
        if not found["code"]:
            return found[0]
        if (code := expression(found)) not in values.get("texts", {}):
            why = values.get("errors", {}).get(code, "it was not run")
            raise InputError(f"{self.at}: `{{python}} {code}` has no value: {why}")
        text = values["texts"][code]
        return (
            self._withheld() if self.screen.prints_stays(text) else escaped(self.screen.scrub(text))
        )

    def _withheld(self) -> str:
        self.warn("an output looks like single stays. Show a summary, or tag the cell `hide`.")
        return "[An output that may describe single stays is withheld.]{.small-print}"

    def _outputs(self, outputs: list[Any]) -> Iterator[tuple[str, Payload, tuple[Payload, ...]]]:
        """Each output's sort, its one form for Quarto, and its tables. Stderr is left out."""
        printed, own = "", self.at
        draws = any(kind[:6] == "image/" for out in outputs for kind in out.get("data", {}))
        for output in [*outputs, {"data": {}}]:
            printed += output["text"] if output.get("name") == "stdout" else ""
            if (data := output.get("data")) is None:
                continue
            yield from self._printout(printed)
            printed, block = "", data.get(MIME, {})
            self.undrawn.update(
                block.get("undrawn") or output.get("metadata", {}).get("undrawn", "")
            )
            if block.get("kind") == "site":
                part = "brief" if own.part == "brief" else "site"
                self.at = replace(own, site=block["site"], part=part) if block["site"] else own
            elif block:
                yield self._block(block)
            elif image := next((kind for kind in data if kind.startswith("image/")), None):
                drawn = data[image].encode() if "svg" in image else base64.b64decode(data[image])
                file = self.project / save_image(drawn, self.project)
                form = {".svg": "image/svg+xml", ".png": "image/png"}.get(file.suffix, "image/jpeg")
                clean = file.read_bytes() if "svg" in form else base64.b64encode(file.read_bytes())
                yield "fig", {form: clean.decode()}, ()
            elif PLOTLY in data:
                import plotly.io

                chart = plotly.io.to_html(data[PLOTLY], include_plotlyjs=False, full_html=False)
                chart = chart.replace("{{<", r"{{\u003c")
                yield (
                    "fig",
                    {"text/markdown": markup.div(".plotly", f"```{{=html}}\n{chart}\n```")},
                    (),
                )
            elif "text/html" in data:
                yield self._html(data["text/html"])
            elif source := data.get("text/markdown") or data.get("text/latex"):
                stays = self.screen.prints_stays(source)
                yield (
                    "markdown",
                    {"text/markdown": self._withheld() if stays else self.markdown(source)},
                    (),
                )
            elif len(data) > 1:
                self.warn("an interactive output is left out. Draw with matplotlib or Plotly.")
            elif not (draws and output.get("output_type") == "execute_result"):
                plain = re.sub(
                    r"\bnp\.(?:float|int)\d+\((.*?)\)", r"\1", data.get("text/plain", "")
                )
                printed = "" if _OBJECT.fullmatch(plain) else plain + "\n"

    def _printout(self, printed: str) -> Iterator[Any]:
        whole = re.sub(r"\x1b\[[0-9;?]*[A-Za-z]|.*\r(?!\n)", "", printed).strip("\r\n")
        if (start := _LONGEST_PRINTOUT.findall(whole)[0]) != whole:
            self.warn("only the start of a long printout is in the report.")
            start += "…"
        if whole.strip():
            stays = self.screen.prints_stays(start)
            text = self._withheld() if stays else markup.verbatim(self.screen.scrub(start))
            yield "text", {"text/markdown": text}, ()

    def _block(self, block: Payload) -> Any:
        if block["kind"] == "chart":
            block = block | {"svg": "", "file": save_image(block["svg"].encode(), self.project)}
        if block["kind"] != "table":
            return "text", {"text/markdown": markup.of_block(self.screen.scrubbed(block))}, ()
        if self.screen.holds_stays(Grid.from_json(block["grid"]), designed=bool(block["label"])):
            return "text", {"text/markdown": self._withheld()}, ()
        if block["note"] and not block["label"]:
            self.warn(
                "a long table is cut short. Give the cell `#| label: tbl-NAME` to have it all."
            )
        block = self.screen.scrubbed(block)
        return (
            "text" if block["label"] else "tbl",
            {"text/markdown": markup.of_block(block)},
            (block,),
        )

    def _html(self, html: str) -> Any:
        page = BeautifulSoup(html := self.markdown(html), "html.parser")
        lines = [
            [[c.get_text(" ", True) for c in row(["th", "td"])] for row in t("tr")]
            for t in page("table")
        ]
        grids = [Grid.from_text(rows) for rows in lines if rows]
        if any(map(self.screen.holds_stays, grids)) or self.screen.prints_stays(page.get_text()):
            return "text", {"text/markdown": self._withheld()}, ()
        tables = tuple(
            {"grid": asdict(grid), "label": "", "caption": "", "note": None} for grid in grids
        )
        return "html", {"text/html": html.replace("{{<", markup.BRACE + "{&lt;")}, tables
