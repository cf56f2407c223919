"""Users' text stays text."""

import subprocess

import pandas as pd
import pytest
from bs4 import BeautifulSoup
from hypothesis import given, settings
from hypothesis import strategies as st
from openpyxl import load_workbook
from pypdf import PdfReader

from nicucap.core.blocks import Bullets, Chart, Heading, Note, Table, Text
from nicucap.core.plain_text import escaped, worded
from nicucap.rendering.quarto import find_quarto

from .browser import browser_faults
from .mock import chart, code, markdown, render
from .reading import joined, page_of, pdf_pages, squeezed, word_body, word_paragraphs, words_of

pytestmark = pytest.mark.slow

TITLE = '{{< env HOME >}} "A": <b>#b</b> $x$ @c \\'
NAMES = [
    "{{< env HOME >}} {#id .x} }{",
    "<b>B</b> & <!-- &amp;",
    "@fig-x *a* _b_ `c` $d$ ~e~ ^f^",
    '#panic("x") // [a](b) \\ | "q" it\'s',
    "1. North -- South... ::: x",
    "- a",
    "/ a: b",
    "=SUM(A1)",
    "+3",
    "(a) ;b .c",
    "<r>x</r>",
    "Đà Nẵng Şişli Ωμέγα Київ",
    "007",
    "/data/a",
    "A_name_that_is_far_too_long_to_be_kept_on_one_line_in_any_column_of_any_table_at_all",
]


@pytest.fixture(scope="module")
def build(tmp_path_factory):
    figure = chart("x").figure
    notebooks = []
    for name in NAMES:
        blocks = [
            Heading(name),
            Text(name, lead=name, see="t"),
            Text(name),
            Bullets([name]),
            Note(name, title=name),
            Table(pd.DataFrame({name: [name], "n": [1]}), name, "t", note=name),
            Chart(figure, name, "c", name),
        ]
        notebooks.append(("04", name, [code(*blocks), markdown("Free beds", "words")]))
    folder, warnings = render(
        tmp_path_factory.mktemp("text") / "a {b} é",
        notebooks,
        ["html", "pdf", "docx"],
        record={"inputs": [{"name": NAMES[0], "sha256": "ab"}]},
        report={"title": TITLE, "organization": NAMES[4], "period": NAMES[5]},
        words={"beds": "*cots*{{< env HOME >}}"},
    )
    assert warnings == []
    return folder


def test_in_html(build):
    page = page_of(build)
    assert words_of(page.title) == words_of(page.header.h1) == TITLE
    assert words_of(page.header.p).startswith(f"{NAMES[4]} {NAMES[5]}")
    for number, (name, h1) in enumerate(zip(NAMES, page.main("h1"), strict=False), 1):
        assert words_of(h1) == f"{number} {name}"
        assert words_of(h1.find_next("h2")) == f"{number}.1 {name}"
        assert words_of(h1.find_next("p")) == f"{name} {name} (See Table {number}.)"
        assert words_of(h1.find_next("li")) == name
        assert words_of(h1.find_next(class_="notice")) == f"{name} {name}"
        assert words_of(h1.find_next("figcaption")) == f"Table {number} {name}"
        assert [words_of(cell) for cell in h1.find_next("table")("th")] == [name, "n", name]
        assert h1.find_next("img")["alt"] == name
    assert words_of(page).count("Free *cots*{{< env HOME >}}") == len(NAMES)


def test_in_pdf(build):
    text = "".join(page.rpartition(squeezed(TITLE))[0] for page in pdf_pages(build))
    assert PdfReader(build / "report.pdf").metadata.title == TITLE
    assert text.startswith(squeezed(TITLE + NAMES[4] + "·" + NAMES[5]))
    for number, name in enumerate(NAMES, 1):
        assert squeezed(f"{name} {name} (See Table {number}.) {name}") in text
        assert squeezed(f"Table {number} {name} {name} n {name} 1 {name}") in text
        assert squeezed(f"Figure {number} {name}") in text


def test_in_word(build):
    paragraphs = word_paragraphs(build / "report.docx")
    assert paragraphs[0] == ("Title", TITLE)
    for number, name in enumerate(NAMES, 1):
        assert ("Heading2", f"{number}.1 {name}") in paragraphs
        assert ("Caption", f"Table {number}: {name}") in paragraphs
        assert {"TableHeading", "TableText", "Note", "Compact"} <= {
            style.removesuffix("Small") for style, text in paragraphs if text == name
        }
    pictures = word_body(build / "report.docx").iterfind(".//{*}docPr")
    assert [picture.get("descr") for picture in pictures] == NAMES


def test_in_the_workbook(build):
    book = load_workbook(build / "results.xlsx")
    assert [row[0] for row in book["T"].iter_rows(min_row=5, values_only=True)][
        : len(NAMES)
    ] == NAMES
    assert not any(c.data_type == "f" for sheet in book for row in sheet.iter_rows() for c in row)


def test_in_a_browser(build):
    name_that_looks_like_one = "broken reference: @fig-x"
    assert set(browser_faults(build / "report.html")) == {name_that_looks_like_one}


@settings(max_examples=15, deadline=None)
@given(st.lists(st.text("ab1 I.()-+*_#>[]!<&;:|~^$@`'\"\\=%/", min_size=1), min_size=20))
def test_pandoc_reads_escaped_text_back_unchanged(lines):
    lines = [" ".join(line.split()) for line in lines if line.strip()]
    quarto = find_quarto() or pytest.skip("Quarto is not installed")
    pandoc = quarto.environment.get("QUARTO_PANDOC")
    command = [pandoc] if pandoc else [quarto.program, "pandoc"]
    command += ["--from=markdown-smart", "--to=html"]
    source = "\n\n".join(map(escaped, lines))
    html = subprocess.run(command, input=source, capture_output=True, encoding="utf-8").stdout
    elements = BeautifulSoup(html, "html.parser")(True)
    assert [(e.name, words_of(e)) for e in elements] == [("p", line) for line in lines]


def test_words_are_replaced_whole_and_keep_their_capital(tmp_path):
    words = {"patient": "infant", "patients": "infants", "bed": "NICU cot", "beds": "cots"}
    before = "Beds for a patient: a bed is embedded in patient-days. Outpatients differ. `beds`"
    after = "Cots for an infant: a NICU cot is embedded in infant-days. Outpatients differ. `beds`"
    build, _ = render(tmp_path, [("07", None, [markdown(before, "words")])], words=words)
    assert after in joined(build)


@pytest.mark.parametrize(
    ("value", "text"),
    [(68.0, "68"), (168.3207355851289, "168"), (1300.21234, "1,300"), (0.1 + 0.2, "0.3")]
    + [(123.4, "123.4"), (2024.0, "2024"), (-3, "−3"), (-0.0, "0"), ("007", "007")],
)
def test_a_bare_value_prints_as_a_person_would_write_it(value, text):
    assert worded(value) == text


def test_a_glyph_that_no_font_has_gives_a_warning(tmp_path):
    _, warnings = render(tmp_path, [("04", "東京 ≥ ✓ Ω", [markdown("Words.")])], ["html"])
    assert [[each for each in warning if not each.isascii()] for warning in warnings] == [[*"京東"]]
