"""One notebook of the project rendered to one file, by Quarto or, without it, by nbconvert."""

import re
import shutil
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from nbformat import v4

from nicucap.core.errors import InputError
from nicucap.core.plain_text import without_quarto
from nicucap.rendering import office
from nicucap.rendering.cells import Piece
from nicucap.rendering.quarto import Quarto


def by_quarto(quarto: Quarto, source: Path, file: str, fields: dict[str, Any]) -> tuple[bytes, str]:
    """Render `source` as `file`. Returns its content, and what Quarto printed.

    Quarto works in a copy of the project among this computer's temporary files. Two Quartos
    cannot share a folder, and on Windows it cannot work in one on a network share.
    """
    with TemporaryDirectory(prefix="nicucap-", ignore_cleanup_errors=True) as folder:
        others = shutil.ignore_patterns("made", ".quarto", "*.ipynb")
        shutil.copytree(source.parent, folder, ignore=others, dirs_exist_ok=True)
        made = Path(shutil.copy(source, folder)).with_suffix(Path(file).suffix)
        to = made.suffix[1:].replace("pdf", "typst")
        done = quarto.run("render", source.name, "--to", to, cwd=folder, capture_output=True)
        log = re.sub(r"(?si)\x1b\[[0-9;]*m|stack trace.*", "", done.stdout + done.stderr)
        if done.returncode:
            advice = "Check any edit to the files in reports/, and any formula in a notebook."
            raise InputError(f"Quarto could not make {file}:\n{log[-1200:]}\n{advice}")
        if to in ("docx", "pptx"):
            office.finish(made, fields)
        return made.read_bytes(), log


def by_nbconvert(pieces: list[Piece], folder: Path, fields: dict[str, Any]) -> bytes:
    """A plain web page, which has the report's words, tables and charts but no numbering."""
    from nbconvert import HTMLExporter

    caption = r'(?m)^#\| (?:(?:fig|tbl)-cap: "(.*)"|.*)$'
    texts = [t for piece in pieces for t in (re.sub(caption, r"\1", piece.text), *piece.outputs)]
    bare = (re.sub(r"(?s)```\{=html\}(.*?)```", r"\1", t) for t in texts if "{.plotly}" not in t)
    notebook = v4.new_notebook(cells=[v4.new_markdown_cell(without_quarto(text)) for text in bare])
    template = Path(__file__).with_name("plain.html.j2").read_text(encoding="utf-8")
    exporter = HTMLExporter(raw_template=template, embed_images=True, exclude_anchor_links=True)
    more = {"style": (folder / "theme.css").read_text("utf-8"), "metadata": {"path": str(folder)}}
    return str(exporter.from_notebook_node(notebook, fields | more)[0]).encode()
