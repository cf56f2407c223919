"""The Word files and the board paper."""

import getpass
import re
import subprocess
import tempfile
import zipfile
from pathlib import Path

import pytest
from openpyxl import load_workbook
from PIL import Image
from pypdf import PdfReader

from nicucap.core.blocks import Bullets, Text
from nicucap.core.errors import InputError
from tools.make_reference_docx import parts, reference_docx

from .mock import THEME, beds_table, board_report, chart, code, markdown, render
from .reading import W, laid_out, page_of, pdf_pages, unzipped, word_body, word_paragraphs, words_of

pytestmark = pytest.mark.slow

SIGNATURES = "| | Name | Signature |\n|---|---|---|\n| Prepared by | | |\n| Approved by | | |"
BOARD = [
    markdown("# Decision\n\n1. Approve @tbl-options.\n2. See @fig-why.", "part:board"),
    code(Bullets([Text("it.", lead="Build"), "Staff it."], numbered=True)),
    code(beds_table(["A", "B"], "options"), chart("why")),
    markdown(f"{{{{< pagebreak >}}}}\n\n# Approval\n\n{SIGNATURES}"),
]
GLOSSARY = [markdown("## Terms\n\nA hat: $\\hat{A}_y$.", "part:glossary")]
NOTEBOOKS = [
    *board_report(["North", "South"], charts=1),
    ("90_glossary", None, GLOSSARY),
    ("98_board", None, BOARD),
]


@pytest.fixture(scope="module")
def build(tmp_path_factory):
    folder = tmp_path_factory.mktemp("word")
    Image.new("RGB", (90, 30), "teal").save(folder / "logo.png")
    report = {"organization": "Wards & Co", "logo": folder / "logo.png", "paper": "letter"}
    made, warnings = render(folder, NOTEBOOKS, ["html", "pdf", "docx"], report=report)
    assert warnings == []
    return made


def test_headings_tables_and_figures_are_words_own(build):
    paragraphs, body = word_paragraphs(build / "report.docx"), word_body(build / "report.docx")
    page = page_of(build)
    for level in (1, 2):
        headings = [text for style, text in paragraphs if style == f"Heading{level}"]
        assert headings == [words_of(heading) for heading in page.main(f"h{level}")]
    captions = [text.replace(":", "", 1) for style, text in paragraphs if style == "Caption"]
    assert captions == [words_of(caption) for caption in page("figcaption")]
    tables = body.findall(f"{W}tbl")
    assert len(tables) == len(page("table")) == len(list(body.iter(f"{W}tbl")))
    assert all(table.find(f"{W}tr/{W}trPr/{W}tblHeader") is not None for table in tables)
    described = [picture.get("descr") for picture in body.iterfind(".//{*}docPr")]
    assert described == [image["alt"] for image in page("img")]
    assert not any(name.endswith(".svg") for name in unzipped(build / "report.docx"))


def test_each_reference_is_a_field_that_leads_to_its_caption(build):
    xml = unzipped(build / "report.docx")["word/document.xml"]

    def text(fragment):
        return re.sub(r"<w:instrText.*?</w:instrText>|<[^>]*>|\n\s*", "", fragment)

    marks = re.findall(r'(?s)w:name="(_Ref\d+)" ?/>(.*?)<w:bookmarkEnd', xml)
    fields = re.findall(r'(?s)REF (_Ref\d+) \\h </w:instrText>(.*?)<w:fldChar [^>]*"end"', xml)
    assert len(fields) == 4
    assert all(text(shown) == text(dict(marks)[name]) != "" for name, shown in fields)
    assert set(re.findall(r'w:anchor="([^"]*)"', xml)) <= set(re.findall(r'w:name="([^"]*)"', xml))


def test_the_pdf_has_the_alt_text(build):
    reader = PdfReader(build / "board.pdf")
    objects = (reader.get_object(number) for number in range(1, reader.trailer["/Size"]))
    alts = {each.get("/Alt") for each in objects if isinstance(each, dict)}
    assert "A line chart. Demand peaks in late summer" in alts


def test_the_board_paper_stands_alone_in_both_formats(build, tmp_path):
    laid_out(build / "board.docx", tmp_path)
    for folder in (build, tmp_path):
        first, second = pdf_pages(folder, "board.pdf")
        assert "BoardpaperBedcapacityreportWards&Co·Prepared4Mar2025" in first
        assert "1Decision1.ApproveTable1.2.SeeFigure1.1.Buildit.2.Staffit." in first
        assert "2ApprovalNameSignaturePreparedby" in second
        assert "Syntheticdata" in second and "Contents" not in first
        assert PdfReader(folder / "board.pdf").pages[0].mediabox[2:] == [612, 792]
    assert "Approv" not in words_of(page_of(build))
    listed = [row[:2] for row in load_workbook(build / "results.xlsx")["Contents"].values]
    assert ("Options", "Table 1 (board paper)") in listed


def test_a_hospitals_reference_document_gives_its_look_and_nothing_private(tmp_path, theme):
    own = {name: xml.replace("Arial", "Georgia") for name, xml in parts().items()}
    template = '<w:attachedTemplate r:id="rId1"/><w:compat>'
    own["word/settings.xml"] = own["word/settings.xml"].replace("<w:compat>", template)
    own["word/_rels/settings.xml.rels"] = '<Relationships Target="file:///C:/Users/ann/a.dotx"/>'
    own["word/footer1.xml"] = own["word/footer1.xml"].replace(
        "<w:tab/>", r'<w:tab descr="C:\Users\ann\logo.png"/>'
    )
    for name in ("app", "core", "custom"):
        own[f"docProps/{name}.xml"] = "<Properties><Manager>Users ann</Manager></Properties>"
    with zipfile.ZipFile(theme / "reference.docx", "w") as docx:
        for name, xml in own.items():
            docx.writestr(name, xml)
    cells = [code(chart("c"))]
    build, _ = render(tmp_path, [("07", None, cells)], ["docx"], theme)
    made = unzipped(build / "report.docx")
    assert "Georgia" in made["word/styles.xml"]
    text = "\n".join(xml for name, xml in made.items() if "media" not in name)
    for private in ("Users", "attachedTemplate", tmp_path.name, tempfile.gettempdir()):
        assert private not in text
    assert not re.search(rf"\b{re.escape(getpass.getuser())}\b", text)


def test_a_reference_document_that_is_none_is_refused(tmp_path, theme):
    (theme / "reference.docx").write_text("not a document", encoding="utf-8")
    with pytest.raises(InputError, match="reference.docx is not a Word document"):
        render(tmp_path, [], ["docx"], theme=theme)


def test_the_bundled_reference_document_is_what_its_script_writes():
    assert (THEME / "reference.docx").read_bytes() == reference_docx()


def test_quarto_never_works_on_the_share_that_holds_the_run(tmp_path, monkeypatch):
    """Imitates cmd.exe, which refuses a UNC path as its working folder. The Quarto is real."""
    share, run, folders = tmp_path / "share", subprocess.run, []

    def as_on_windows(command, cwd=None, **options):
        if "render" in command:
            folders.append(Path(cwd))
            assert not folders[-1].is_relative_to(share), "UNC paths are not supported."
        return run(command, cwd=cwd, **options)

    monkeypatch.setattr(subprocess, "run", as_on_windows)
    build, _ = render(share, [("07", None, [markdown("Some words.")])], ["html"])
    assert "Some words." in words_of(page_of(build))
    assert len(folders) == 1 and not folders[0].exists()
