"""The brand file, and the rest of the theme."""

import pytest
from PIL import Image
from pypdf import PdfReader

from nicucap.core.brand import read_brand
from nicucap.core.errors import InputError

from .mock import THEME, render
from .reading import page_of, pdf_pages, words_of


def append(path, text):
    path.write_text(path.read_text(encoding="utf-8") + text, encoding="utf-8")


def test_the_shipped_file_says_what_an_absent_one_means(tmp_path):
    assert read_brand(THEME) == read_brand(tmp_path)


def test_colours_and_the_logo_may_be_named_as_quarto_allows(theme):
    (theme / "mark.png").touch()
    (theme / "_brand.yml").write_text(
        "color:\n  palette: {plum: '#804', site-1: plum, site-2: teal}\n"
        "  primary: {light: plum, dark: white}\n"
        "typography: {base: {family: Georgia}, headings: {color: primary}}\n"
        "logo: {images: {mark: {path: mark.png, alt: Mark}}, small: mark}\n",
        encoding="utf-8",
    )
    brand = read_brand(theme)
    assert brand.colours["accent"] == brand.colours["heading"] == "#880044"
    assert brand.sites[:2] == ["#880044", "#008080"] and len(set(brand.sites)) == len(brand.sites)
    assert (brand.font, brand.logo.name) == ("Georgia", "mark.png")


@pytest.mark.parametrize(
    "text",
    [
        "color:\n  primary: #005eb8",
        "color: {primary: plumm}",
        "logo: {small: gone.png}",
        "a: [",
        "x",
    ],
)
def test_a_faulty_brand_file_is_named(theme, text):
    (theme / "_brand.yml").write_text(text, encoding="utf-8")
    with pytest.raises(InputError, match="_brand.yml"):
        read_brand(theme)


@pytest.mark.slow
def test_an_edited_theme_and_a_logo_are_used(tmp_path, theme):
    append(theme / "frame.md", "\n# Sign-off\n\nApproved for the beds committee.\n")
    append(theme / "theme.css", "h1 { color: rebeccapurple; }")
    append(theme / "page.typ", "\nColophon\n")
    logo = tmp_path / "private name.jpg"
    Image.new("RGB", (900, 100), "teal").save(logo)
    options = {"report": {"logo": logo}, "words": {"beds": "cots"}}
    build, _ = render(tmp_path, [], ["html", "pdf"], theme, **options)
    page = page_of(build)
    assert "B Sign-off Approved for the cots committee." in words_of(page)
    assert "rebeccapurple" in str(page)
    assert page.header.img["src"].startswith("data:image/jpeg")
    assert "committee.Colophon" in "".join(pdf_pages(build))
    assert len(PdfReader(build / "report.pdf").pages[0].images) == 1


def test_an_svg_logo_loses_its_metadata_and_links(tmp_path):
    logo = tmp_path / "logo.svg"
    logo.write_text(
        '<svg xmlns="http://www.w3.org/2000/svg" xmlns:i="urn:i" i:file="secret" viewBox="0 0 9 9">'
        '<metadata>secret</metadata><image href="secret.png"/><circle r="4"/></svg>',
        encoding="utf-8",
    )
    build, _ = render(tmp_path, [], report={"logo": logo})
    (kept,) = (path.read_text(encoding="utf-8") for path in build.parent.glob("figures/*"))
    assert "<circle" in kept
    assert "secret" not in kept


@pytest.mark.slow
def test_faults_in_the_theme_and_logo_name_the_remedy(tmp_path, theme):
    with pytest.raises(InputError, match="report.logo"):
        render(tmp_path, [], theme=theme, report={"logo": theme / "frame.md"})
    append(theme / "page.typ", "#no-such-thing")
    with pytest.raises(InputError, match="(?s)no-such-thing.*reports/"):
        render(tmp_path, [], ["pdf"], theme=theme)
    append(theme / "frame.md", "\n{{ sumary }}\n")
    with pytest.raises(InputError, match="sumary.*summary"):
        render(tmp_path, [], theme=theme)
