"""The whole of rendering: from executed notebooks to a Quarto project, and the files to share."""

import os
import re
import shutil
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from pathlib import Path
from zipfile import is_zipfile

from nicucap.core.brand import read_brand
from nicucap.core.errors import InputError, warn
from nicucap.core.fonts import fallback_files, font_files
from nicucap.parameters.load import input_files
from nicucap.parameters.schema import Parameters
from nicucap.rendering import cells, documents, engines, joining, prose, quarto, sharing, typeface
from nicucap.rendering.workbook import workbook
from nicucap.workspace.files import content_of, digest, replace_files
from nicucap.workspace.folders import bundled

_TROUBLE = re.compile(
    r"(?m)(?:Unable to resolve crossref @|citation |Left out the image |not convert TeX math )"
    r"(.+?)(?: not found|, rendering.*|$)"
)
"""What Quarto could not resolve or set, with the words by which to find its cell."""


class Project:
    """A Quarto project in `folder`. `record` is run.json's content, to which Quarto is added."""

    def __init__(self, workspace: Path, folder: Path, params: Parameters, record: dict) -> None:
        self.folder, self.params, self.record = folder, params, record
        self.quarto, self.brand = quarto.find_quarto(), read_brand(workspace / "reports")
        record["renderer"] = "quarto" if self.quarto else "nbconvert"
        record["versions"] |= {"quarto": self.quarto.version} if self.quarto else {}
        local = [workspace / "notebooks", workspace / "reports", Path.home(), Path.cwd()]
        local += [file.parent for file in input_files(params)]
        self.cleaner = sharing.Cleaner(folder, local, [*record["sites"], *record["left_out"]])
        self.fonts, self.warn_once = self.brand.font_files + font_files(), cache(warn)
        self.theme = self._copy_theme(workspace / "reports")

    def _copy_theme(self, theme: Path) -> str:
        """Empty the project but for what it has made, and copy the theme in. Returns its digest."""
        for old in {*self.folder.glob("*")} - {self.folder / "made", self.folder / "fonts.css"}:
            shutil.rmtree(old) if old.is_dir() else old.unlink()
        shipped = [*Path(__file__).parent.glob("*.lua"), *bundled().glob("reports/*.*")]
        own = [*theme.parent.glob("notebooks/*.bib"), *theme.glob("*.*")]
        files = {path.name: path for path in shipped + own if path.is_file()}
        for font in self.fonts + fallback_files():
            files[f"fonts/{font.name}"] = font
        for named in [self.brand.logo, *self.brand.font_files]:
            if named and theme in named.parents:
                files[named.relative_to(theme).as_posix()] = named
        replace_files(self.folder, {name: path.read_bytes() for name, path in files.items()})
        (self.folder / "fonts.css").touch()
        if not is_zipfile(files["reference.docx"]):
            raise InputError("reports/reference.docx is not a Word document. Save it as .docx.")
        return digest([files, Path(__file__).with_name("office.py")])

    def render(self, executed: list, formats: list[str], files: dict[str, bytes]) -> str:
        """Add the documents and the workbook to the `files` that the notebooks publish.

        `executed` has each stage's notebook, site and file, in running order. Returns a digest of
        what any document would say, whether or not it was asked for.
        """
        if formats and not self.quarto:
            warn("Without Quarto there is only a plain report.html. Run `nicucap install-quarto`.")
            formats = ["html"]
        pieces = cells.collect(executed, self.cleaner, self.params.columns)
        for piece in (each for each in pieces if each.site not in (None, *self.record["sites"])):
            self.warn_once(f"{piece}: there is no such site, so this is left out.")
        fields = documents.title_fields(self.params, self.record, self.brand, self.cleaner)
        frame = (self.folder / "frame.md").read_text("utf-8-sig", "replace")
        frame = self.cleaner.markdown(prose.reworded(frame, dict(self.params.words)), "frame.md")
        written = documents.documents_of(pieces, frame, fields, self.record)
        key = digest([repr(written), self.theme, sorted(files)])
        wanted = {file: d for d in written for file, word in d.files.items() if word in formats}
        for word in {*formats} - {document.files[file] for file, document in wanted.items()}:
            warn(f"--format {word} made nothing, since no cell is in its part.")
        text = "".join(self._write(d, [*wanted, "results.xlsx", *files]) for d in written)
        if wanted:
            typeface.warn_of_missing_letters(text, self.fonts + fallback_files())
        report = next((file for file in documents.REPORT if file in wanted), "")
        if page := files.get("explore.html"):
            link = rb"\1" + report.encode() + rb"\2" if report else b""
            files["explore.html"] = re.sub(rb'(<a href=")report\.html(">[^<]*</a>)', link, page)
        with ThreadPoolExecutor(min(os.cpu_count() or 1, 4)) as pool:
            made = pool.map(self._make, wanted, wanted.values())
            tabled = [piece for d in written if d.name in ("report", "board") for piece in d.pieces]
            tabled.append(documents.parameters_set(self.record))
            files["results.xlsx"] = workbook(tabled, fields, report, self.cleaner.scrub)
            files |= dict(zip(wanted, made, strict=True))
        return key

    def _write(self, document: documents.Document, made: list[str]) -> str:
        """Write and return a document's notebook, which links to the files that are `made`."""
        header = documents.header_of(document, made)
        header["bibliography"] = sorted(path.name for path in self.folder.glob("*.bib"))
        unscripted = [file for file in document.files if file in made and file != "report.html"]
        for piece in (piece for piece in document.pieces if "{.plotly}" in repr(piece)):
            from plotly.offline import get_plotlyjs

            header["plotly"] = True
            (self.folder / "plotly.js").write_text(get_plotlyjs(), encoding="utf-8")
            if unscripted:
                warn(f"{piece}: a Plotly chart cannot go in {', '.join(unscripted)}.")
        text = joining.as_notebook(document.pieces, header)
        (self.folder / f"{document.name}.ipynb").write_text(text, encoding="utf-8")
        return text

    def _make(self, file: str, document: documents.Document) -> bytes:
        """One file's content. It is rendered again only if its source or the theme has changed."""
        if not self.quarto:
            return engines.by_nbconvert(document.pieces, self.folder, document.fields)
        source, made = self.folder / f"{document.name}.ipynb", self.folder / "made"
        key = digest([source, self.theme, self.quarto])
        log = (content_of(made / f"{file}.log") or b"").decode()
        if not log.startswith(key) or not (made / file).is_file():
            if file.endswith(".html"):
                css = typeface.font_faces(source.read_text(encoding="utf-8"), self.fonts)
                (self.folder / "fonts.css").write_text(css, encoding="utf-8")
            content, log = engines.by_quarto(self.quarto, source, file, document.fields)
            replace_files(made, {file: content, f"{file}.log": f"{key}\n{log}".encode()})
        for found in _TROUBLE.finditer(log):
            where = next((piece for piece in document.pieces if found[1] in piece.text), file)
            self.warn_once(f"{where}: {found[0]}")
        return (made / file).read_bytes()
