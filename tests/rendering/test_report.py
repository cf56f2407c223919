"""A whole report."""

import re

import pytest
from pypdf import PdfReader

from nicucap.core.blocks import Text

from .browser import browser_faults
from .mock import SENTENCE, beds_table, board_report, code, markdown, render
from .reading import joined, page_of, pdf_pages, squeezed, words_of

pytestmark = pytest.mark.slow

SITES = ["Hôpital Sainte-Justine de Montréal", "Łódź", *(f"Site {n}" for n in range(3, 13))]


@pytest.fixture(scope="module")
def build(tmp_path_factory):
    report = {"organization": "Northern Network", "period": "2016 to 2023", "paper": "letter"}
    folder, warnings = render(
        tmp_path_factory.mktemp("report"),
        board_report(SITES, charts=1),
        ["html", "pdf"],
        report=report,
        words={"bed": "cot", "beds": "cots"},
    )
    assert warnings == []
    return folder


def test_a_browser_finds_no_fault(build):
    assert browser_faults(build / "report.html", names=(*SITES[1:], "Row 10")) == []


def test_the_checksum_can_be_copied_from_the_pdf(build):
    assert "0123456789abcdef" * 4 in PdfReader(build / "report.pdf").pages[-1].extract_text()


def test_the_browser_check_finds_each_kind_of_fault(tmp_path):
    (tmp_path / "beside.css").write_text("", encoding="utf-8")
    page = tmp_path / "bad.html"
    page.write_text(
        '<link rel="stylesheet" href="beside.css"><a href="#nowhere">Table 1</a>'
        '<p style="width:900px;color:#eee">Faint and wide</p>'
        '<table style="width:1px"><tr><th>North Shore</th></tr></table>',
        encoding="utf-8",
    )
    kinds = {fault.partition(":")[0] for fault in browser_faults(page, ("North Shore",))}
    assert kinds == {"outside request", "broken reference", "sideways scroll", "wrapped", "axe"}


def test_the_fullest_summary_fits_page_one_of_the_shorter_paper(build):
    first, second, *_ = pdf_pages(build)
    for words in ("Cot capacity report", "Northern Network", "Site 12", "The gap is widest"):
        assert squeezed(words) in first
    assert second.startswith("Contents")
    assert PdfReader(build / "report.pdf").pages[0].mediabox[2:] == [612, 792]


def test_every_page_is_numbered_and_marked_synthetic(build):
    for number, page in enumerate(pdf_pages(build), 1):
        assert page.endswith(f"Syntheticdata{number}")
    assert "Synthetic data" in words_of(page_of(build).header)


def test_parts_come_in_order_with_lettered_appendices(build):
    page = page_of(build)
    appendices = ["Method", "Tables across sites", "Diagnostics", "Data quality", "Provenance"]
    expected = [f"{n} {name}" for n, name in enumerate(["What does one more bed buy?", *SITES], 1)]
    expected += [f"{letter} {name}" for letter, name in zip("ABCDE", appendices, strict=True)]
    assert [words_of(heading) for heading in page.main("h1")] == expected
    assert [words_of(link) for link in page.nav("a")] == expected
    sections = [words_of(heading) for heading in page("h2")]
    assert [name for name in sections if "queue" in name] == ["A.1 The queue"]
    assert "C.2 Łódź" in sections


def test_a_reference_leads_to_the_same_sites_table_in_both_formats(build):
    page = page_of(build)
    link = page.find(id="sec-site-3").find_next("a")
    target = page.find(id=link["href"][1:])
    assert words_of(link) == "Table 4"
    assert words_of(target.figcaption).startswith("Table 4 Most sites")
    assert words_of(target.find_previous("h1")) == "4 Site 3"
    assert squeezed(f"4 Site 3 44 beds. {SENTENCE} (See Table 4.)") in "".join(pdf_pages(build))


def test_only_long_tables_break_and_they_repeat_their_headers(build):
    pages = pdf_pages(build)
    with_long = [page for page in pages if re.search(r"Row\d", page)]
    assert len(with_long) > 1
    assert all("Bedstoday" in page for page in with_long)
    assert all(f"Row{n}{20 + 3 * n}" in "".join(with_long) for n in range(70))
    assert all(page.count("201620") == page.count("201929") for page in pages)


def test_no_heading_or_caption_ends_a_page(build):
    titles = page_of(build).main.select("h1, h2, h3, figcaption.quarto-float-tbl")
    endings = [squeezed(words_of(title)) for title in titles]
    for page in pdf_pages(build):
        assert not page.rpartition("Cotcapacityreport")[0].endswith(tuple(endings))


def test_no_chapter_starts_at_the_foot_of_a_page(tmp_path):
    chapters = [f"# Chapter {n}" + f"\n\n{SENTENCE}" * (1 + n % 7) for n in range(40)]
    build, _ = render(
        tmp_path, [("06", None, [markdown(c, "part:front") for c in chapters])], ["pdf"]
    )
    reader = PdfReader(build / "report.pdf")
    inches_above_margin = [chapter.top / 72 - 0.8 for chapter in reader.outline]
    assert len(inches_above_margin) == 41
    assert 1.7 < min(inches_above_margin) < 3


def test_the_source_and_the_page_hold_no_code(build):
    assert "hidden_code" not in joined(build)
    assert page_of(build)("script") == []


def test_maths_is_typeset(build):
    assert page_of(build).find("math", display="block").find("msubsup")
    assert "∫" in "".join(pdf_pages(build))


def test_the_front_starts_on_page_two_when_the_contents_close_page_one(tmp_path):
    build, _ = render(tmp_path, board_report(SITES[:2], charts=1), ["pdf"])
    first, second, *_ = pdf_pages(build)
    assert squeezed("Contents 1 What does one more bed buy? 2") in first
    assert second.startswith(squeezed("1 What does one more bed buy?"))


def test_real_data_on_a4_has_no_mark_and_no_empty_appendix(tmp_path):
    cells = [markdown("# Only this"), code(beds_table(["A"], "beds"))]
    build, _ = render(tmp_path, [("01", None, cells)], ["pdf"], record={"synthetic": False})
    text = "".join(pdf_pages(build))
    assert "Synthetic" not in text
    assert "AProvenance" in text
    assert "Diagnostics" not in text
    assert round(PdfReader(build / "report.pdf").pages[0].mediabox.height) == 842
    assert not (build / "report.html").exists()


def test_a_long_list_of_contents_starts_its_own_page(tmp_path):
    chapters = "\n\n".join(f"# Chapter {number}\n\nWords." for number in range(110))
    cells = [code(*[Text(SENTENCE)] * 20, tags=["part:summary"]), markdown(chapters, "part:front")]
    build, _ = render(tmp_path, [("06_summary", None, cells)], ["pdf"])
    first, second, *_ = pdf_pages(build)
    assert "Contents" not in first and second.startswith("Contents")
