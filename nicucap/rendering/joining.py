"""The executed notebooks' cells, sorted by part and joined into a notebook for each document."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from html import unescape
from pathlib import Path
from typing import Any

import nbformat

from nicucap.core.blocks import MIME, Payload, capital
from nicucap.core.errors import InputError
from nicucap.core.plain_text import escaped
from nicucap.rendering.cells import NOT_PROSE, Piece, Reader
from nicucap.rendering.markup import SMALL_BRACES, as_yaml, div
from nicucap.rendering.outputs import read_outputs

_FRAME = Piece("frame.md")
_SITE_HEADING = {"site": 1, "network": 2, "diagnostics": 2, "data": 2}
"""The parts in which each site gets a heading, and that heading's level."""
_PLAIN_PARTS = ("summary", "front", "method", "glossary", "provenance")
_LABEL = r"(?:fig|tbl|eq|lst|thm|tip|nte|wrn|any)-\w+(?:-\w+)*"
_DEFINED = rf'(?P<before>(?<=[{{ ])#|(?m:^)#\| label: ")(?P<label>{_LABEL})'
_REFERRED = rf"(?P<see> \(See )?(?<!\w)@(?P<name>{_LABEL})(?(see)\.\))"


@dataclass(frozen=True)
class Executed:
    """An executed notebook: its file, its name without the suffix, and its site if it has one."""

    path: Path
    name: str
    site: str | None = None


def collect(notebooks: Iterable[Executed], reader: Reader) -> list[Piece]:
    """The pieces of every notebook, in running order but for those that lead their part."""
    pieces: list[Piece] = []
    first_site: dict[str, str | None] = {}
    for notebook in notebooks:
        name, site = notebook.name.removesuffix(".ipynb"), notebook.site or None
        repeated = first_site.setdefault(name, site) != site
        cells = nbformat.v4.reads(notebook.path.read_text(encoding="utf-8")).cells
        own: list[Piece] = []
        for cell, following in zip(cells, [*cells[1:], nbformat.NotebookNode()], strict=False):
            place = cell.metadata.get("nicucap", {"part": "none"})
            part = place["part"] or ("site" if site else None)
            shared = part in ("method", "glossary")
            if part != "none" and not (shared and repeated):
                closing = part in ("summary", "board") and name[:3] in ("98_", "99_")
                first = closing or "first" in cell.metadata.get("tags", [])
                at = Piece(name, None if shared else site, place["number"], part, first)
                own += _read(cell, following, at, reader)
        own = [piece for piece in own if piece.cell["source"].strip() or "outputs" in piece.cell]
        if own and not any(piece.part for piece in own):
            # A notebook that is wholly untagged is a chapter, named after its file if need be.
            title = capital(re.sub(r"^\d+[a-z]?[_ -]+(z+_)?", "", name).replace("_", " "))
            opening, headed = re.subn(r"\A\s*#+ ", "# ", own[0].cell["source"])
            heading = replace(own[0], tables=()).saying(f"# {escaped(title)}")
            own[:1] = [own[0].saying(opening)] if headed else [heading, own[0]]
        pieces += [p if p.site or p.part != "site" else replace(p, part=None) for p in own]
    pieces.sort(key=lambda piece: (piece.part is None, not piece.first))
    return [replace(piece, part=piece.part or "front") for piece in pieces]


def _read(cell: Any, following: Any, at: Piece, reader: Reader) -> list[Piece]:
    """The pieces of a cell. The `following` one has the values of its inline expressions."""
    reader.at = at
    shown = (output.get("data", {}).get(MIME, {}) for output in following.get("outputs", []))
    values: Payload = next((block for block in shown if block.get("kind") == "values"), {})
    if cell.cell_type == "markdown":
        return [at.saying(reader.filled(cell.source, cell, values))]
    return read_outputs(cell, values, reader)


def in_frame(frame: str, pieces: list[Piece], sites: Sequence[str], reader: Reader) -> list[Piece]:
    """The report's pieces, in the order given by `frame`, the text of frame.md."""
    slots = {
        "contents": [_FRAME.saying(div("#contents"))],
        "appendices": [_FRAME.saying(div(".appendices", "Appendices"))],
    }
    for part in (*_PLAIN_PARTS, *_SITE_HEADING):
        own = [piece for piece in pieces if piece.part == part and piece.site in (None, *sites)]
        level = _SITE_HEADING.get(part)
        slots[part] = [_place(part != "front"), *(p for p in own if not (level and p.site))]
        for number, site in enumerate(sites if level else [], 1):
            heading = _FRAME.saying(f"{'#' * (level or 1)} {escaped(site)}")
            slots[part] += [_place(0), heading, _place(level or 1, number)]
            slots[part] += [piece for piece in own if piece.site == site]
    slots["summary"][0] = _FRAME.saying("::: {#summary}")
    slots["summary"].append(_FRAME.saying(":::"))
    known, laid, reader.at = ", ".join(slots), [], _FRAME
    chunks = re.split(r"(?m)^\{\{ *(\w+) *\}\} *$", re.sub(r"(?s)<!--.*?-->", "", frame))
    for text, slot in zip(chunks[::2], [*chunks[1::2], None], strict=True):
        if slot and slot not in slots:
            raise InputError(f"frame.md has {slot} twice, or it is no part. The parts: {known}.")
        laid += [_place(0), _FRAME.saying(reader.markdown(reader.reworded(text)))]
        laid += slots.pop(slot) if slot else []
    return laid


def _place(below: int, site: int = 0) -> Piece:
    """Tells structure.lua the level that the next headings stand below, and whose they are."""
    return _FRAME.saying(div(f".place below={below:d} site={site}"))


def linked(pieces: list[Piece], warnings: list[str]) -> list[Piece]:
    """One document's pieces, with each label and footnote unique, though sites share a notebook.

    A reference finds the nearest label, and never another site's. Tables get their `number`.
    """
    targets: dict[str, list[tuple[Piece, str]]] = {}
    origins: dict[tuple[str, str | None], int] = {}
    tables: list[str] = []

    def define(found: re.Match[str], piece: Piece) -> str:
        if found["note"]:
            return f"[^{origins.setdefault((piece.notebook, piece.site), len(origins))}-"
        if not (label := found["label"]):
            return found[0]
        known = targets.setdefault(label, [])
        known.append((piece, f"{label}-no{len(known) + 1}" if known else label))
        tables.extend([label] * label.startswith("tbl-"))
        return found["before"] + known[-1][1]

    def refer(found: re.Match[str], piece: Piece) -> str:
        if not (name := found["name"]):
            return found[0]
        if found["see"] and piece.part == "slides":
            return ""
        # A block's `see` does not say the label's kind. A subfigure adds a number to a label.
        names = [re.sub("^any-", kind, name) for kind in ("tbl-", "fig-", "")]
        options = [option for n in names for option in targets.get(n, [])]
        if not options and (panel := re.fullmatch(r"(.+)(-\d+)", name)):
            options = [(other, label + panel[2]) for other, label in targets.get(panel[1], [])]
        if piece.site or len({other.site for other, _ in options}) > 1:
            options = [option for option in options if option[0].site in (piece.site, None)]
        if not options:
            warnings.append(
                f"{piece}: nothing in this document has the label {name.removeprefix('any-')!r}, "
                "or several sites have. Correct the label, or remove the reference."
            )
            return "" if found["see"] else escaped(found[0])
        _, label = max(
            options, key=lambda o: (o[0].site == piece.site, o[0].notebook == piece.notebook)
        )
        return found[0].replace(name, label)

    def changed(piece: Piece, pattern: str, change: Callable[..., str]) -> Piece:
        source = re.sub(f"{NOT_PROSE}|{pattern}", lambda m: change(m, piece), piece.cell["source"])
        return replace(piece, cell={**piece.cell, "source": source})

    numbered = []
    for piece in pieces:
        piece = changed(piece, rf"{_DEFINED}|(?P<note>\[\^)", define)
        own = tuple(t | {"number": len(tables) if t["label"] else None} for t in piece.tables)
        numbered.append(replace(piece, tables=own))
    return [changed(piece, _REFERRED, refer) for piece in numbered]


def as_notebook(pieces: list[Piece], fields: dict[str, Any]) -> str:
    """The text of a notebook that has no code to run. `fields` are its YAML header."""
    header = "".join(f"{key}: {as_yaml(value)}\n" for key, value in fields.items())
    cells = [{"cell_type": "raw", "metadata": {}, "source": f"---\n{header}---"}]
    cells += [{k: v for k, v in piece.cell.items() if k != "id"} for piece in pieces]
    kernel = {"name": "python3", "language": "python", "display_name": "Python 3"}
    notebook = nbformat.v4.new_notebook(nbformat_minor=4, metadata={"kernelspec": kernel})
    notebook.cells = nbformat.from_dict(cells)
    text: str = nbformat.v4.writes(notebook)
    return re.sub("&#12[35];", lambda brace: unescape(brace[0]).translate(SMALL_BRACES), text)
