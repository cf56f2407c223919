"""The sites' briefs, the slides, the links between the files, and the page on a phone."""

import re
import shutil

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image
from pypdf import PdfReader

from nicucap.core.blocks import Bullets, Heading, Table, Text
from nicucap.rendering.documents import file_name

from .browser import opened
from .mock import THEME, beds_table, chart, code, for_site, markdown, render
from .reading import laid_out, page_of, pdf_pages, squeezed, unzipped, words_of

ODD = "St. Mary's $A$ {{< env HOME >}} <b> *x*"
SITES = ["Site 1", "Київ", ODD]
AWKWARD = [
    "a",
    "A",
    "a.",
    "nul",
    "COM1",
    "..",
    "é",
    "e",
    "北",
    "南",
    "北 1",
    "南 1",
    "a/b",
    "a" * 300,
]
OPTIONS = pd.DataFrame(
    {
        "Measure": ["Baby-nights a year beyond a site's cots", "Cots in all"],
        **{name: [1300, 126] for name in ("Do nothing", "Move spare cots", "Meet the standard")},
        **{name: [54, 164] for name in ("Meet each site's need (proposed)", "One centre")},
    }
)
LINKS = "{{< meta other-files >}} Or [these](slides.pptx), and [that page](explore.html)."
BRIEFS = [
    shown
    for number, site in enumerate(SITES)
    for shown in for_site(
        site,
        Heading("Need", 1),
        Text(f"{site} needs {number}.", see="own"),
        beds_table([site], "own"),
    )
]
CLOSING = [
    markdown(LINKS, "part:summary"),
    code(beds_table(SITES, "summary"), chart("gap")),
    markdown("# Options\n\n" + "Words.\n\n" * 60, "part:front"),
    code(Table(OPTIONS, "The options compared", "options")),
    markdown(f"# Decision\n\n{LINKS}", "part:board"),
    code(*BRIEFS, tags=["part:brief"]),
    markdown("For every site. {{< meta other-files >}}"),
    code(Heading("The decision"), Bullets([Text(ODD, lead="Open")]), tags=["part:slides"]),
    code(Heading("The strain"), chart("strain")),
    code(Heading("The options"), Table(OPTIONS, "Compared", "options", note="Rounded.")),
]
NOTEBOOKS = [
    *(("40", site, [markdown("A chapter.")]) for site in SITES),
    ("98_board", None, CLOSING),
]


@pytest.fixture(scope="module")
def build(tmp_path_factory):
    folder = tmp_path_factory.mktemp("readers")
    theme = shutil.copytree(THEME, folder / "reports", ignore=shutil.ignore_patterns("output"))
    (theme / "_brand.yml").write_text(
        "color: {primary: '#8a1538'}\nlogo: {small: a.png}", encoding="utf-8"
    )
    Image.new("RGB", (120, 40), "#8a1538").save(theme / "a.png")
    made, warnings = render(folder, NOTEBOOKS, ["html", "pdf", "sites", "slides"], theme)
    assert warnings == []
    return made


def file_names(sites):
    return {site: file_name(site, sites) for site in sites}


def links_in(pdf):
    notes = [note.get_object() for page in PdfReader(pdf).pages for note in page.get("/Annots", [])]
    return {note["/A"]["/URI"] for note in notes if "/URI" in note.get("/A", {})}


@given(st.sets(st.text(min_size=1), max_size=8))
def test_a_briefs_file_name_is_plain_short_and_distinct(texts):
    sites = [*{*texts, *AWKWARD}]
    names = set(file_names(sites).values())
    assert len(names) == len(sites) and not names & {"nul", "com1", "1"}
    assert all(re.fullmatch(r"[a-z0-9_-]{1,40}", name) for name in names)


def test_an_ordinary_name_is_its_files_name():
    assert list(file_names(["Site 1", "Hôpital Sud"]).values()) == ["site-1", "hopital-sud"]


def test_a_format_that_no_cell_serves_is_warned_of(tmp_path):
    _, warnings = render(tmp_path, [("40", "A", [markdown("Words.")])], ["sites", "slides"])
    assert sorted(warning.split()[1] for warning in warnings) == ["sites", "slides"]


@pytest.mark.slow
def test_each_brief_has_its_own_site_and_no_other(build):
    for number, (site, name) in enumerate(file_names(SITES).items()):
        (page,) = pdf_pages(build, f"sites/{name}.pdf")
        assert page.startswith(squeezed(f"Site brief {site}")) and "Syntheticdata" in page
        assert squeezed(f"Need {site} needs {number}. (See Table 1.)") in page
        assert "Foreverysite." in page and page.count("needs") == 1
        assert "../report.html" in links_in(build / "sites" / f"{name}.pdf")
    assert "needs" not in words_of(page_of(build))


@pytest.mark.slow
def test_the_slides_are_editable_branded_and_marked(build):
    parts = unzipped(build / "slides.pptx")
    slides = [xml for name, xml in sorted(parts.items()) if name.startswith("ppt/slides/slide")]
    assert len(slides) == 4 and all("Synthetic data" in xml and "Logo" in xml for xml in slides)
    assert "{{&lt; env HOME &gt;}}" in slides[1] and "A line chart" in slides[2]
    assert "<a:tbl>" in slides[3] and "1,300" in slides[3]
    assert "8a1538" in parts["ppt/theme/theme1.xml"]
    assert not any(name.endswith(".svg") for name in parts)
    assert not re.search(
        "/tmp|pytest|figures/", "".join(v for k, v in parts.items() if "media" not in k)
    )


@pytest.mark.slow
def test_libreoffice_opens_the_slides(build, tmp_path):
    laid_out(build / "slides.pptx", tmp_path)
    pages = pdf_pages(tmp_path, "slides.pdf")
    assert squeezed(f"Open {ODD}") in pages[1] and all("Syntheticdata" in page for page in pages)


@pytest.mark.slow
def test_the_files_link_to_those_that_were_made_and_no_other(build):
    others = {"slides.pptx", "results.xlsx"}
    assert links_in(build / "board.pdf") == {"report.html", *others}
    assert links_in(build / "report.pdf") == {"board.pdf", *others}
    with opened(build / "report.html") as page:
        targets = page.eval_on_selector_all("a:not([href^='#'])", "links => links.map(a => a.href)")
        assert set(targets) == {(build / name).as_uri() for name in ("board.pdf", *others)}
        assert "and that page." in page.inner_text("#summary")


@pytest.mark.slow
def test_on_a_phone(build):
    with opened(build / "report.html", 390) as page:
        assert page.evaluate("document.documentElement.scrollWidth") == 390
        # The charts' type is 8.5 points on a drawing 6.9 inches wide.
        assert page.locator("#fig-gap img").bounding_box()["width"] * 8.5 / (6.9 * 72) >= 10
        proposed = page.locator("#tbl-options td", has_text="54").first
        proposed.evaluate("cell => cell.scrollIntoView({inline: 'end', block: 'center'})")
        name, figure = (
            page.locator("#tbl-options tbody th").first.bounding_box(),
            proposed.bounding_box(),
        )
        assert 0 <= name["x"] < name["x"] + name["width"] <= figure["x"]
        assert figure["x"] + figure["width"] <= 390
        page.get_by_role("link", name="↑ Contents").click()
        assert 0 <= page.locator("#contents").bounding_box()["y"] + 1 < 50
