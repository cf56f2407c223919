"""A cell's words made fit to share: its values filled in, no local path, nothing to fetch."""

import base64
import re
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any
from urllib.parse import unquote

from nicucap.core.blocks import Payload, capital
from nicucap.core.errors import InputError
from nicucap.core.plain_text import escaped
from nicucap.parameters.schema import Words
from nicucap.rendering.images import save_image
from nicucap.rendering.prepare import EXPRESSION, expression
from nicucap.rendering.sharing import Screen, without_fetching

_FORMULA = r"(?s:\$\$.*?\$\$)|\$(?=\S)[^$\n]*(?<=\S)\$(?!\d)"
NOT_PROSE = rf"(?s:```.*?```)|`[^`]*`|{_FORMULA}"
"""Code and formulas, in which no word or label is replaced."""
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
    """Reads the cell that it is `at`. Images go in `project`, and are looked for in `folders`."""

    screen: Screen
    words: Words
    project: Path
    folders: list[Path]
    warnings: list[str] = field(default_factory=list)
    undrawn: set[str] = field(default_factory=set)
    at: Piece = Piece("frame.md")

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
        pieces = re.split(rf"(`\{{python\}}[^`]*`|{_FORMULA})", kept)
        return "".join(p if place % 2 else self.screen.scrub(p) for place, p in enumerate(pieces))

    def filled(self, text: Any, cell: Any, values: Payload) -> Any:
        """A cell's Markdown, or one of its options, with the values of its expressions in it."""
        if not isinstance(text, str):
            return [self.filled(t, cell, values) for t in text] if isinstance(text, list) else text
        text = self.reworded(text) if "words" in cell.metadata.get("tags", []) else text
        text = self.markdown(text, cell.get("attachments"))
        return EXPRESSION.sub(lambda found: self._value(found, values), text)

    def withheld(self) -> str:
        """Warn of stay-level rows, and return what stands in their place."""
        self.warn("an output looks like single stays. Show a summary, or tag the cell `hide`.")
        return "(An output that may describe single stays is withheld.)"

    def _value(self, found: re.Match[str], values: Payload) -> str:
        if not found["code"]:
            return found[0]
        if (code := expression(found)) not in values.get("texts", {}):
            why = values.get("errors", {}).get(code, "it was not run")
            raise InputError(f"{self.at}: `{{python}} {code}` has no value: {why}")
        if self.screen.prints_stays(text := values["texts"][code]):
            return self.withheld()
        return escaped(self.screen.scrub(text))
