"""The whole of rendering: from executed notebooks to a Quarto project, and the files to share."""

import html
import os
import re
import shutil
import unicodedata
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from hashlib import sha256
from pathlib import Path
from typing import Any
from zipfile import is_zipfile

from nicucap.core.blocks import capital
from nicucap.core.brand import Brand, read_brand
from nicucap.core.errors import InputError
from nicucap.core.fonts import fallback_files, font_files
from nicucap.core.plain_text import escaped
from nicucap.core.table_values import print_value
from nicucap.parameters.schema import Parameters
from nicucap.rendering import markup, provenance, typeface
from nicucap.rendering.cells import Piece, Reader
from nicucap.rendering.images import save_image
from nicucap.rendering.joining import Executed, as_notebook, collect, in_frame, linked
from nicucap.rendering.quarto import by_nbconvert, by_quarto
from nicucap.rendering.quarto_install import find_quarto
from nicucap.rendering.sharing import Screen
from nicucap.rendering.workbook import write_workbook
from nicucap.workspace.folders import bundled

__all__ = ["FORMATS", "Executed", "Rendered", "render_report"]

FORMATS = ("html", "pdf", "docx", "sites", "slides")
_LINKS = {
    "report": ("report.html", "report.pdf", "report.docx"),
    "board paper": ("board.pdf",),
    "slides": ("slides.pptx",),
    "workbook": ("results.xlsx",),
    "what-if page": ("explore.html",),
}
_TROUBLE = re.compile(
    r"(?:Unable to resolve crossref @|citation |Could not convert TeX math )"
    r"(.+?)(?: not found|, rendering.*|$)",
    flags=re.M,
)


@dataclass(frozen=True)
class Rendered:
    """The files to share, by their names in the run, and what the analyst should know."""

    files: dict[str, Path]
    warnings: list[str]


@dataclass(frozen=True)
class _Document:
    """What is rendered to one or more `files`. `kind` and `heading` are for its title block."""

    name: str
    pieces: list[Piece]
    files: list[str]
    kind: str = ""
    heading: str = ""


def render_report(
    notebooks: Sequence[Executed],
    params: Parameters,
    record: dict[str, Any],
    theme: Path,
    project: Path,
    formats: Sequence[str],
    chapters: Sequence[str] = (),
    shared: Sequence[str] = (),
) -> Rendered:
    """Write a Quarto project, and render from it the documents whose source has changed.

    `notebooks` are in the order they ran, and `theme` is the reports/ folder. `record` is the
    content of run.json, to which the renderer is added. Only the sites in `chapters`, if any are
    named, get a chapter and a brief. `shared` names the other files that are sent with these.
    """
    theme, project, quarto = theme.absolute(), project.absolute(), find_quarto()
    record["renderer"] = "quarto" if quarto else "nbconvert"
    record.setdefault("versions", {}).update({"quarto": quarto.version} if quarto else {})
    brand = read_brand(theme)
    copied = _set_up(project, theme, brand)
    local = [theme, project, *(notebook.path.parent for notebook in notebooks)]
    screen = Screen(params, local, [*record["sites"], *record.get("left_out", {})])
    reader = Reader(screen, params.words, project, [theme.parent / "notebooks", theme])
    fields = _fields(params, record, brand, reader)
    documents = _documents(collect(notebooks, reader), record, formats, chapters, reader)
    if formats and not quarto:
        documents = [
            _Document("report", documents[0].pieces, ["report.html"]),
            *(_Document(d.name, d.pieces, []) for d in documents[1:]),
        ]
        reader.warnings.append(
            "There is no Quarto 1.9, so report.html is plain and no other document is made. "
            "`nicucap install-quarto` fetches it."
        )
    made = [*(file for document in documents for file in document.files), "results.xlsx"]
    jobs, text = [], ""
    for document in documents:
        own = _write(document, project, fields, [*made, *shared], reader)
        source = project / f"{document.name}.ipynb"
        text += html.unescape(source.read_text(encoding="utf-8")) * bool(document.files)
        jobs += [(document, source, project / "made" / file, own) for file in document.files]
    fonts = [*brand.font_files, *font_files()]

    def make(document: _Document, source: Path, target: Path, own: dict[str, Any]) -> list[str]:
        key = sha256(copied + source.read_bytes() + repr((quarto, own)).encode()).hexdigest()
        log = target.with_name(f"{target.name}.log")
        if not (target.is_file() and log.is_file() and log.read_bytes().startswith(key.encode())):
            log.unlink(missing_ok=True)
            if quarto and target.suffix == ".html":
                faces = typeface.font_faces(text, fonts)
                (project / "fonts.css").write_text(faces, encoding="utf-8")
            said = (
                by_quarto(quarto, source, target, own)
                if quarto
                else by_nbconvert(source, target, own)
            )
            log.write_text(f"{key}\n{said}", encoding="utf-8")
        return _troubles(log.read_text(encoding="utf-8"), document, target.name)

    with ThreadPoolExecutor(min(os.cpu_count() or 1, 4)) as pool:
        running = [pool.submit(make, *job) for job in jobs]
        tabled = [p for d in documents if d.name in ("report", "board") for p in d.pieces]
        tabled.append(Piece("", tables=(screen.scrubbed(provenance.changed_parameters(record)),)))
        back = next((file for file in _LINKS["report"] if file in made), "")
        write_workbook(project / "made" / "results.xlsx", tabled, fields, back)
        warnings = reader.warnings + [warning for job in running for warning in job.result()]
    absent = typeface.undrawable(text.replace(markup.BRACE, ""), fonts + fallback_files())
    if jobs and (absent := absent | reader.undrawn):
        named = [f"U+{ord(c):04X} {unicodedata.name(c, '')}" for c in sorted(absent)[:5]]
        warnings.append(
            f"The report's fonts lack {len(absent)} of its characters, such as {', '.join(named)}. "
            "Check the charts and the PDF for empty boxes, or give a font in reports/_brand.yml."
        )
    return Rendered({name: project / "made" / name for name in made}, [*dict.fromkeys(warnings)])


def _set_up(project: Path, theme: Path, brand: Brand) -> bytes:
    """Empty the project but for what it has made, and copy the theme in. Returns their digest."""
    for old in set(project.glob("*")) - {project / "made", project / "fonts.css"}:
        shutil.rmtree(old) if old.is_dir() else old.unlink()
    for folder in ("made/sites", "figures", "fonts"):
        (project / folder).mkdir(parents=True, exist_ok=True)
    (project / "fonts.css").touch()
    here, notebooks = Path(__file__).parent, theme.parent / "notebooks"
    tops = [*(bundled() / "reports").iterdir(), *notebooks.glob("*.bib"), *theme.glob("*")]
    files = {path.name: path for path in [*here.glob("*.lua"), *tops] if path.is_file()}
    files |= {f"fonts/{p.name}": p for p in [*font_files(), *fallback_files(), *brand.font_files]}
    own = [
        path
        for path in [brand.logo, *brand.font_files]
        if path and path.is_relative_to(theme.resolve())
    ]
    files |= {path.relative_to(theme.resolve()).as_posix(): path for path in own}
    digest = sha256(here.joinpath("office.py").read_bytes())
    for name, path in sorted(files.items()):
        if Path(name).stem not in ("report", "board", "slides", "results", "run"):
            (project / name).parent.mkdir(parents=True, exist_ok=True)
            (project / name).write_bytes(content := path.read_bytes())
            digest.update(content)
    if not is_zipfile(project / "reference.docx"):
        raise InputError(
            f"{theme / 'reference.docx'} is not a Word document. Save it from Word as .docx."
        )
    return digest.digest()


def _fields(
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
    return (
        fields | look | {"prepared": f"Prepared {day}", "synthetic": bool(record.get("synthetic"))}
    )


def _documents(
    pieces: list[Piece],
    record: dict[str, Any],
    formats: Sequence[str],
    chapters: Sequence[str],
    reader: Reader,
) -> list[_Document]:
    """The report, then whichever of the board paper, the slides and the briefs have any cells."""
    sites = [site for site in record["sites"] if site in chapters or not chapters]
    table = reader.screen.scrubbed(provenance.how_made(record))
    pieces.append(
        Piece("provenance", part="provenance", tables=(table,)).saying(markup.of_block(table))
    )
    frame = (reader.project / "frame.md").read_text(encoding="utf-8-sig", errors="replace")

    def of(part: str, site: str | None = None) -> list[Piece]:
        return [
            p
            for p in pieces
            if p.part == part and p.site in ([site, None] if site else [None, *sites])
        ]

    files = [f"report.{format}" for format in FORMATS[:3] if format in formats]
    documents = [
        _Document("report", in_frame(frame, pieces, sites, reader), files),
        _Document(
            "board", of("board"), ["board.pdf", "board.docx"] * ("pdf" in formats), "Board paper"
        ),
    ]
    if "slides" in formats:
        documents.append(_Document("slides", of("slides"), ["slides.pptx"]))
    for site, name in file_names(record["sites"]).items():
        if "sites" in formats and site in sites:
            documents.append(
                _Document(
                    f"brief-{name}", of("brief", site), [f"sites/{name}.pdf"], "Site brief", site
                )
            )
    for format, part in (("slides", "slides"), ("sites", "brief")):
        if format in formats and not of(part):
            reader.warnings.append(f"--format {format} made nothing: no cell is in part:{part}.")
    return [replace(d, pieces=linked(d.pieces, reader.warnings)) for d in documents if d.pieces]


def file_names(sites: Sequence[str]) -> dict[str, str]:
    """A file name for each site that is short, distinct and valid on every system.

    Where a name's own Latin letters would not do, a digest of it follows them.
    """
    bare = {
        site: re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", site)) for site in sites
    }
    slugs = {site: "-".join(re.findall("[a-z0-9]+", bare[site].lower())) for site in sites}
    names = {}
    for site, slug in slugs.items():
        whole = re.fullmatch(r"(?!(con|prn|aux|nul|com\d|lpt\d)$).{1,40}", slug) and not re.search(
            r"[^\W\x00-\x7f]", bare[site]
        )
        alone = list(slugs.values()).count(slug) == 1
        names[site] = (
            slug
            if whole and alone
            else f"{slug[:31].strip('-') or 'site'}-{sha256(site.encode()).hexdigest()[:8]}"
        )
    return names


def _write(
    document: _Document, project: Path, fields: dict[str, Any], made: list[str], reader: Reader
) -> dict[str, Any]:
    """Write a document's notebook into the project, and return its own fields."""
    heading = document.heading or fields["title"]
    own = fields | {"title": f"{document.kind}: {heading}" if document.kind else heading}
    own |= {
        "kind": document.kind,
        "heading": heading,
        "numbered": document.name in ("report", "board"),
    }
    header = {
        key: escaped(value) if isinstance(value, str) else value for key, value in own.items()
    }
    header["colours"] = {name: colour[1:] for name, colour in fields["colours"].items()}
    up = "../" * bool(document.heading)
    links = [
        f"the [{name}]({up}{file})"
        for name, files in _LINKS.items()
        for file in [file for file in files if file in made][:1]
        if not file.startswith(document.name)
    ]
    listed = " and ".join(filter(None, [", ".join(links[:-1]), *links[-1:]]))
    header["other-files"] = f"See also {listed}."
    header["unmade"] = [
        file for files in [*_LINKS.values(), ["board.docx"]] for file in files if file not in made
    ]
    if bibliography := sorted(path.name for path in project.glob("*.bib")):
        header["bibliography"] = bibliography
    for piece in document.pieces:
        if "plotly-graph-div" in str(piece.cell.get("outputs")):
            from plotly.offline import get_plotlyjs

            header["plotly"] = True
            (project / "plotly.js").write_text(get_plotlyjs(), encoding="utf-8")
            if files := ", ".join(file for file in document.files if file != "report.html"):
                reader.warnings.append(
                    f"{piece}: a Plotly chart cannot go in {files}. Use matplotlib for those."
                )
    # Below a hidden folder, Quarto does not find the project's options by itself.
    header["metadata-files"] = ["_quarto.yml"]
    source = as_notebook(document.pieces, {key: value for key, value in header.items() if value})
    (project / f"{document.name}.ipynb").write_text(source, encoding="utf-8")
    return own


def _troubles(log: str, document: _Document, file: str) -> list[str]:
    """What Quarto could not resolve or set, each with the first cell that has it."""
    return [
        f"{next((p for p in document.pieces if found[1] in p.cell['source']), file)}: {found[0]}"
        for found in _TROUBLE.finditer(log)
    ]
