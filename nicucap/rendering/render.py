"""The whole of rendering: from executed notebooks to a Quarto project, and the files to share."""

import os
import re
import shutil
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import partial
from hashlib import sha256
from pathlib import Path
from typing import Any
from zipfile import is_zipfile

from nicucap.core.brand import Brand, read_brand
from nicucap.core.errors import InputError
from nicucap.core.fonts import fallback_files, font_files
from nicucap.parameters.schema import Parameters
from nicucap.rendering import markup, provenance, typeface
from nicucap.rendering.cells import Piece, Reader
from nicucap.rendering.documents import (
    LINKS,
    Document,
    documents_of,
    file_names,
    format_of,
    title_fields,
    write,
)
from nicucap.rendering.joining import Executed, collect
from nicucap.rendering.quarto import by_nbconvert, by_quarto
from nicucap.rendering.quarto_install import Quarto, find_quarto
from nicucap.rendering.sharing import Screen
from nicucap.rendering.workbook import write_workbook
from nicucap.workspace.folders import bundled

__all__ = ["FORMATS", "Executed", "Rendered", "render_report"]

FORMATS = ("html", "pdf", "docx", "sites", "slides")
_TROUBLE = re.compile(
    r"(?:Unable to resolve crossref @|citation |Left out the image |Could not convert TeX math )"
    r"(.+?)(?: not found|, rendering.*|$)",
    flags=re.M,
)


@dataclass(frozen=True)
class Rendered:
    """The files to share, by their names in the run, and what the analyst should know."""

    files: dict[str, Path]
    warnings: list[str]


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
    fields = title_fields(params, record, brand, reader)
    made_by = screen.scrubbed(provenance.how_made(record))
    last = Piece("provenance", part="provenance", tables=(made_by,))
    pieces = [*collect(notebooks, reader), last.saying(markup.of_block(made_by))]
    for piece in (piece for piece in pieces if piece.site not in (None, *record["sites"])):
        reader.warnings.append(f"{piece}: there is no such site, so this is left out.")
    sites = [site for site in record["sites"] if site in chapters or not chapters]
    documents = documents_of(pieces, fields, sites, file_names(record["sites"]), reader)
    documents = _asked_for(documents, formats, quarto, reader)
    made = [*(file for document in documents for file in document.files), "results.xlsx"]
    sources = {document.name: write(document, [*made, *shared], reader) for document in documents}
    text = "".join(sources[d.name].read_text(encoding="utf-8") for d in documents if d.files)
    fonts = [*brand.font_files, *font_files()]

    def make(document: Document, file: str) -> list[str]:
        source, target = sources[document.name], project / "made" / file
        key = sha256(copied + source.read_bytes() + repr(quarto).encode()).hexdigest()
        log = target.with_name(f"{target.name}.log")
        if not (target.is_file() and log.is_file() and log.read_bytes().startswith(key.encode())):
            log.unlink(missing_ok=True)
            if quarto and target.suffix == ".html":
                (project / "fonts.css").write_bytes(typeface.font_faces(text, fonts).encode())
            render = partial(by_quarto, quarto) if quarto else by_nbconvert
            log.write_text(f"{key}\n{render(source, target, document.fields)}", encoding="utf-8")
        return _troubles(log.read_text(encoding="utf-8"), document, file)

    with ThreadPoolExecutor(min(os.cpu_count() or 1, 4)) as pool:
        jobs = [pool.submit(make, d, file) for d in documents for file in d.files]
        tabled = [p for d in documents if d.name in ("report", "board") for p in d.pieces]
        tabled.append(Piece("", tables=(screen.scrubbed(provenance.changed_parameters(record)),)))
        back = next((file for file in LINKS["report"] if file in made), "")
        write_workbook(project / "made" / "results.xlsx", tabled, fields, back)
        warnings = reader.warnings + [warning for job in jobs for warning in job.result()]
    if jobs:
        warnings += typeface.warnings(text, fonts + fallback_files(), reader.undrawn)
    return Rendered({name: project / "made" / name for name in made}, [*dict.fromkeys(warnings)])


def _asked_for(
    documents: list[Document], formats: Sequence[str], quarto: Quarto | None, reader: Reader
) -> list[Document]:
    """The documents, each with only the files that are wanted and can be made."""
    if formats and not quarto:
        formats = ["html"]
        reader.warnings.append(
            "There is no Quarto 1.9, so report.html is plain and no other document is made. "
            "`nicucap install-quarto` fetches it."
        )
    for format, part in (("slides", "slides"), ("sites", "brief")):
        if format in formats and not any(d.name.startswith(part) for d in documents):
            reader.warnings.append(f"--format {format} made nothing: no cell is in part:{part}.")
    return [replace(d, files=[f for f in d.files if format_of(f) in formats]) for d in documents]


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
    for path in filter(None, [brand.logo, *brand.font_files]):
        if path.is_relative_to(theme.resolve()):
            files[path.relative_to(theme.resolve()).as_posix()] = path
    digest = sha256(here.joinpath("office.py").read_bytes())
    for name, path in sorted(files.items()):
        if not re.fullmatch(r"(report|board|slides|results)\.(html|pdf|...x)", name):
            (project / name).parent.mkdir(parents=True, exist_ok=True)
            (project / name).write_bytes(content := path.read_bytes())
            digest.update(content)
    if not is_zipfile(project / "reference.docx"):
        raise InputError("reports/reference.docx is not a Word document. Save it as .docx.")
    return digest.digest()


def _troubles(log: str, document: Document, file: str) -> list[str]:
    """What Quarto could not resolve or set, each with the first cell that has it."""
    return [
        f"{next((p for p in document.pieces if found[1] in p.cell['source']), file)}: {found[0]}"
        for found in _TROUBLE.finditer(log)
    ]
