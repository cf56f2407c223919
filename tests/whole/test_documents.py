"""The example's documents as files to pass on: plain, linked, and readable on a phone."""

import pytest
from bs4 import BeautifulSoup

from ..rendering.browser import opened

pytestmark = pytest.mark.slow


def test_the_page_has_no_script_and_links_only_to_files_beside_it(example):
    page = BeautifulSoup((example.folder / "report.html").read_bytes(), "html.parser")
    assert not page("script")
    linked = {link["href"] for link in page.select("#summary a") if link["href"][0] != "#"}
    assert {"board.pdf", "results.xlsx"} <= linked
    assert all((example.folder / name).is_file() for name in linked)


def test_on_a_phone_charts_are_legible_and_each_rows_name_stays_in_view(example):
    with opened(example.folder / "report.html", 390) as page:
        page.evaluate("document.querySelectorAll('.scroll').forEach(box => box.scrollLeft = 999)")
        edges = (
            "cells => cells.map(cell => cell.getBoundingClientRect()).map(b => [b.left, b.right])"
        )
        names = page.eval_on_selector_all(".fitted tbody th", edges)
        assert names and all(left >= 0 and right < 220 for left, right in names)
        # The charts' type is 8.5 points, or 11.3 pixels, at their natural size.
        scales = "images => images.map(image => image.width / image.naturalWidth)"
        assert min(page.eval_on_selector_all("figure img", scales)) * 11.3 >= 10
