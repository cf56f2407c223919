"""The documents of a run: which cells each has, its title block, and its links to the others."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, replace
from hashlib import sha256
from pathlib import Path
from typing import Any

from nicucap.core.blocks import capital
from nicucap.core.brand import Brand
from nicucap.core.errors import InputError
from nicucap.core.plain_text import escaped
from nicucap.core.table_values import print_value
from nicucap.parameters.schema import Parameters
from nicucap.rendering import provenance
from nicucap.rendering.cells import Piece, Reader
from nicucap.rendering.images import save_image
from nicucap.rendering.joining import as_notebook, in_frame, linked

LINKS = {
    "report": ("report.html", "report.pdf", "report.docx"),
    "board paper": ("board.pdf", "board.docx"),
    "slides": ("slides.pptx",),
    "workbook": ("results.xlsx",),
    "what-if page": ("explore.html",),
}


@dataclass(frozen=True)
class Document:
    """What is rendered to one or more `files`. `fields` are what its template is told."""

    name: str
    pieces: list[Piece]
    files: list[str]
    fields: dict[str, Any]


def title_fields(
    params: Parameters, record: dict[str, Any], brand: Brand, reader: Reader
) -> dict[str, Any]:
    """What the templates are told, with titles as plain text."""
    report = params.report
    day = print_value(str(report.date or provenance.day_of_run(record)), "date")
    title = (report.title or "").strip() or capital(f"{params.words.bed} capacity report")
    titles = {"title": title, "organization": report.organization, "period": report.period}
    fields = {key: reader.screen.scrub((words or "").strip()) for key, words in titles.items()}
    if logo := report.logo or brand.logo:
        try:
            fields["emblem"] = save_image(logo.read_bytes(), reader.project)
        except (OSError, ValueError):
            raise InputError(
                f"The logo {logo.name} is missing or is not an image. Point report.logo, or the "
                "logo in reports/_brand.yml, at a PNG, JPEG or SVG file."
            ) from None
    look = {"paper": report.paper, "colours": brand.colours, "font": brand.font}
    return fields | look | {"prepared": f"Prepared {day}", "synthetic": bool(record["synthetic"])}


def documents_of(
    pieces: list[Piece],
    fields: dict[str, Any],
    sites: list[str],
    briefs: dict[str, str],
    reader: Reader,
) -> list[Document]:
    """The report, then whichever of the board paper, the slides and the briefs have any cells.

    `sites` get a chapter, and `briefs` has the file name of each.
    """

    def of(part: str, among: list[str]) -> list[Piece]:
        return [piece for piece in pieces if piece.part == part and piece.site in (None, *among)]

    def titled(kind: str = "", heading: str = fields["title"], **more: Any) -> dict[str, Any]:
        title = f"{kind}: {heading}" if kind else heading
        return fields | {"title": title, "kind": kind, "heading": heading} | more

    frame = (reader.project / "frame.md").read_text(encoding="utf-8-sig", errors="replace")
    report, board = in_frame(frame, pieces, sites, reader), of("board", sites)
    documents = [
        Document("report", report, list(LINKS["report"]), titled(numbered=True)),
        Document("board", board, list(LINKS["board paper"]), titled("Board paper", numbered=True)),
        Document("slides", of("slides", sites), ["slides.pptx"], titled()),
    ]
    for site in sites:
        name, own = briefs[site], titled("Site brief", reader.screen.scrub(site))
        documents.append(Document(f"brief-{name}", of("brief", [site]), [f"sites/{name}.pdf"], own))
    return [replace(d, pieces=linked(d.pieces, reader.warnings)) for d in documents if d.pieces]


def format_of(file: str) -> str:
    """The word in `--format` that asks for a file."""
    name, _, suffix = file.replace("/", ".").partition(".")
    return {"report": suffix, "board": "pdf"}.get(name, name)


def file_names(sites: Sequence[str]) -> dict[str, str]:
    """A file name for each site that is short, distinct and valid on every system.

    Where a name's own Latin letters would not do, a digest of it follows them.
    """
    bare = [re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", site)) for site in sites]
    slugs = ["-".join(re.findall("[a-z0-9]+", name.lower())) for name in bare]
    names = {}
    for site, name, slug in zip(sites, bare, slugs, strict=True):
        valid = re.fullmatch(r"(?!(con|prn|aux|nul|com\d|lpt\d)$).{1,40}", slug)
        if not valid or slugs.count(slug) > 1 or re.search(r"[^\W\x00-\x7f]", name):
            slug = f"{slug[:31].strip('-') or 'site'}-{sha256(site.encode()).hexdigest()[:8]}"
        names[site] = slug
    return names


def write(document: Document, made: list[str], reader: Reader) -> Path:
    """Write a document's notebook into the project. It links to the files that are `made`."""
    header = {key: _literal(value) for key, value in document.fields.items() if value}
    header["colours"] = {name: colour[1:] for name, colour in header["colours"].items()}
    up = "../" * document.name.startswith("brief-")
    *links, last = (
        f"the [{name}]({up}{next(file for file in files if file in made)})"
        for name, files in LINKS.items()
        if set(files) & set(made) and not files[0].startswith(document.name)
    )
    header["other-files"] = f"See also {', '.join(links)}{' and ' * bool(links)}{last}."
    header["unmade"] = [file for files in LINKS.values() for file in files if file not in made]
    if bibliography := sorted(path.name for path in reader.project.glob("*.bib")):
        header["bibliography"] = bibliography
    unscripted = ", ".join(file for file in document.files if file != "report.html")
    for piece in (piece for piece in document.pieces if "plotly-graph-div" in str(piece.cell)):
        from plotly.offline import get_plotlyjs

        header["plotly"] = True
        (reader.project / "plotly.js").write_text(get_plotlyjs(), encoding="utf-8")
        if unscripted:
            reader.warnings.append(f"{piece}: a Plotly chart cannot go in {unscripted}.")
    # Below a hidden folder, Quarto does not find the project's options by itself.
    header["metadata-files"] = ["_quarto.yml"]
    source = reader.project / f"{document.name}.ipynb"
    source.write_text(as_notebook(document.pieces, header), encoding="utf-8")
    return source


def _literal(value: Any) -> Any:
    """Text for a header, where Quarto would also curl quotes and join dashes and dots."""
    if not isinstance(value, str):
        return value
    return re.sub(r"'|-(?=-)|\.(?=[. ])", lambda mark: f"&#{ord(mark[0])};", escaped(value))
