"""The notebooks' pieces, put in the report's order and joined into a notebook for Quarto."""

import json
import re
from collections import defaultdict
from dataclasses import replace
from typing import Any

from nbformat import from_dict, v4

from nicucap.core.errors import InputError, warn
from nicucap.core.plain_text import div, escaped
from nicucap.rendering.cells import Piece
from nicucap.rendering.prepare import REPORT_PARTS, notebook_of
from nicucap.rendering.prose import SMALL_BRACES, in_prose
from nicucap.workspace.files import digest

_SITE_HEADING = {"site": 1, "network": 2, "diagnostics": 2, "data": 2}
"""The parts in which each site gets a heading, and that heading's level."""
_LABEL = r"(?P<label>(?:fig|tbl|eq|lst|thm|tip|nte|wrn|any)-\w+(?:-\w+)*)"
_DEFINED = rf'(?P<before>(?<=[{{ ])#|(?m:^)#\| label: "){_LABEL}'
_REFERRED = rf"(?P<see> \(See )?(?<!\w)@{_LABEL}(?(see)\.\))"


def in_frame(frame: str, pieces: list[Piece], sites: list[str]) -> list[Piece]:
    """The report's pieces, in the order given by `frame`, the text of frame.md."""

    def place(below: int, site: int = 0) -> Piece:
        """Tells structure.lua the level that the next headings stand below, and whose they are."""
        return Piece(div(f".place below={below:d} site={site}"))

    slots = {"contents": [Piece(div("#contents"))]}
    slots["appendices"] = [Piece(div(".appendices", "Appendices"))]
    for part in (*REPORT_PARTS, "provenance"):
        own, level = [piece for piece in pieces if piece.part == part], _SITE_HEADING.get(part)
        slots[part] = [place(part != "front"), *(p for p in own if not (level and p.site))]
        for number, site in enumerate(sites if level else [], 1):
            heading = Piece(f"{'#' * (level or 1)} {escaped(site)}")
            slots[part] += [place(0), heading, place(level or 1, number)]
            slots[part] += [piece for piece in own if piece.site == site]
    slots["summary"] = [Piece("::: {#summary}"), *slots["summary"][1:], Piece(":::")]
    chunks, laid = re.split(r"(?m)^\{\{ *(\w+) *\}\} *$", re.sub(r"(?s)<!--.*?-->", "", frame)), []
    for text, slot in zip(chunks[::2], [*chunks[1::2], ""], strict=True):
        if slot and slot not in slots:
            raise InputError(f"frame.md has {slot}, which is no part. Use {', '.join(slots)}.")
        laid += [place(0), Piece(text), *slots.get(slot, [])]
    return laid


def linked(given: list[Piece]) -> list[Piece]:
    """One document's pieces, with each label and footnote unique, though sites share a notebook.

    A reference finds the nearest label, and never another site's. Each table gets its `place`.
    """
    targets: dict[str, list[tuple[Piece, str]]] = defaultdict(list)

    def define(found: re.Match[str]) -> str:
        known = targets[label := found["label"]]
        known.append((piece, f"{label}-no{len(known) + 1}" if known else label))
        return found["before"] + known[-1][1]

    def refer(found: re.Match[str]) -> str:
        # A block's `see` does not say the label's kind. A subfigure adds a number to a label.
        label, panel = found["label"], ""
        if not targets[label] and (subfigure := re.fullmatch(r"(fig-.+)(-\d+)", label)):
            label, panel = subfigure.groups()
        names = {re.sub("^any-", kind, label) for kind in ("tbl-", "fig-", "")}
        options = [option for name in sorted(names, reverse=True) for option in targets[name]]
        if piece.site or len({other.site for other, _ in options}) > 1:
            options = [option for option in options if option[0].site in (piece.site, None)]
        if not options:
            name = label.removeprefix("any-")
            warn(f"{piece}: this document has no label {name!r}, or has one at several sites.")
        if not options or (found["see"] and piece.part == "slides"):
            return "" if found["see"] else escaped(found[0])
        options.sort(key=lambda o: (o[0].site != piece.site, o[0].notebook != piece.notebook))
        return found[0].replace(found["label"], options[0][1] + panel)

    def own_note(_: re.Match[str]) -> str:
        return f"[^{digest([piece.notebook, piece.site])[:8]}-"

    pieces = [replace(each) for each in given]
    for piece in pieces:
        piece.text = in_prose(r"\[\^", own_note, in_prose(_DEFINED, define, piece.text))
        count = sum(len(known) for label, known in targets.items() if label.startswith("tbl-"))
        place = {"place": f"Table {count}" + (" (board paper)" if piece.part == "board" else "")}
        piece.tables = [table | place if table["label"] else table for table in piece.tables]
    for piece in pieces:
        piece.text = in_prose(_REFERRED, refer, piece.text)
    return pieces


def as_notebook(pieces: list[Piece], header: dict[str, Any]) -> str:
    """The text of a notebook that has no code to run. `header` is its YAML header."""
    lines = "".join(f"{k}: {json.dumps(v, ensure_ascii=False)}\n" for k, v in header.items() if v)
    cells = [v4.new_raw_cell(f"---\n{lines}---", id="header")]
    for number, piece in enumerate(pieces):
        outputs = [v4.new_output("display_data", {"text/markdown": o}) for o in piece.outputs]
        new = v4.new_code_cell(outputs=outputs) if outputs else v4.new_markdown_cell()
        cells.append(new | {"source": piece.text, "id": f"cell-{number}"})
    text = v4.writes(notebook_of(from_dict(cells)))
    return re.sub("&#(12[35]);", lambda brace: chr(int(brace[1])).translate(SMALL_BRACES), text)
