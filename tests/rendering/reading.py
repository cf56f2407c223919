"""Read the rendered files back as a reader would."""

import shutil
import subprocess
import zipfile
from xml.etree import ElementTree

import nbformat
import pytest
from bs4 import BeautifulSoup
from pypdf import PdfReader

W = "{http://schemas.openxmlformats.org/wordprocessingml/2006/main}"


def page_of(build):
    return BeautifulSoup((build / "report.html").read_text(encoding="utf-8"), "html.parser")


def words_of(element):
    return " ".join(element.get_text().split())


def pdf_pages(build, name="report.pdf"):
    """Each page's text, squeezed."""
    return [squeezed(page.extract_text()) for page in PdfReader(build / name).pages]


def laid_out(file, folder):
    """Have LibreOffice print a Word file or slides to a PDF of the same name in `folder`."""
    if not shutil.which("soffice"):
        pytest.skip("LibreOffice is not on PATH")
    profile = f"-env:UserInstallation={(folder / 'profile').as_uri()}"
    command = ["soffice", profile, "--headless", "--convert-to", "pdf", file]
    subprocess.run(command, cwd=folder, capture_output=True, check=True)


def squeezed(text):
    """Text without spaces, which a PDF does not keep faithfully."""
    return "".join(text.split())


def unzipped(path):
    """The parts of a Word file or a workbook, as text."""
    with zipfile.ZipFile(path) as file:
        return {name: file.read(name).decode(errors="replace") for name in file.namelist()}


def word_body(path):
    return ElementTree.fromstring(unzipped(path)["word/document.xml"])[0]


def word_paragraphs(path):
    """Each paragraph's style and text."""
    return [
        (
            next((style.get(f"{W}val") for style in paragraph.iter(f"{W}pStyle")), None),
            " ".join("".join(run.text or "" for run in paragraph.iterfind(".//{*}t")).split()),
        )
        for paragraph in word_body(path).iter(f"{W}p")
        if len(paragraph)
    ]


def everything(build):
    """All the text and metadata of the shared files."""
    zipped = [build / "results.xlsx", *build.glob("report.docx")]
    parts = [part for path in zipped for part in unzipped(path).values()]
    parts.append((build / "report.html").read_text(encoding="utf-8"))
    parts += [*pdf_pages(build), (build / "report.pdf").read_bytes().decode("latin-1")]
    return "\n".join(parts)


def joined(build, name="report"):
    """The Markdown of a notebook in the project, and that of its outputs."""
    cells = nbformat.read(build.parent / f"{name}.ipynb", 4).cells
    shown = [
        [c.source, *(o.data.get("text/markdown", "") for o in c.get("outputs", []))] for c in cells
    ]
    return "\n\n".join(text for texts in shown for text in texts)
