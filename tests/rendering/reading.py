"""Read the rendered files back as a reader would."""

import zipfile

from bs4 import BeautifulSoup
from pypdf import PdfReader


def page_of(build):
    return BeautifulSoup((build / "report.html").read_text(encoding="utf-8"), "html.parser")


def words_of(element):
    return " ".join(element.get_text().split())


def pdf_pages(build):
    """Each page's text, squeezed."""
    return [squeezed(page.extract_text()) for page in PdfReader(build / "report.pdf").pages]


def squeezed(text):
    """Text without spaces, which a PDF does not keep faithfully."""
    return "".join(text.split())


def everything(build):
    """All the text and metadata of the three shared files."""
    with zipfile.ZipFile(build / "results.xlsx") as book:
        parts = [book.read(name).decode() for name in book.namelist()]
    parts.append((build / "report.html").read_text(encoding="utf-8"))
    parts += [*pdf_pages(build), (build / "report.pdf").read_bytes().decode("latin-1")]
    return "\n".join(parts)


def qmd(build):
    return (build / "report.qmd").read_text(encoding="utf-8")
