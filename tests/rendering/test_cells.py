"""Ordinary cells that an analyst adds, run in a real kernel."""

import base64
import io

import pytest
from bs4 import BeautifulSoup
from nbconvert.filters import markdown2html
from openpyxl import load_workbook
from PIL import Image, PngImagePlugin

from nicucap.core.blocks import MIME

from .browser import browser_faults
from .kernels import executed as run
from .mock import markdown, render
from .reading import everything, page_of, pdf_pages, squeezed, word_paragraphs, words_of

pytestmark = pytest.mark.slow

UNDESCRIBED = "A chart added by the analyst"
CELLS = [
    """import sys, pathlib, numpy as np, pandas as pd
from IPython.display import HTML, Javascript, Markdown, display
from nicucap.core.blocks import Chart, Table, Text, show
%matplotlib inline
import matplotlib.pyplot as plt""",
    "print('Twelve {{< env HOME >}} <b>'); print('grumble', file=sys.stderr)\n"
    "print(pathlib.Path.cwd() / 'x.csv')",
    "pd.DataFrame({'year': [2021, 2022], 'rate': [1.23456789, 2.5], 'unit': ['007', 'B']})",
    "plt.figure(figsize=(5, 2)); plt.plot([1, 2, 4]); plt.title('Bare')",
    "figure, axes = plt.subplots(figsize=(6.9, 2)); Chart(figure, 'Drawn once', 'once', 'Empty')",
    "Text('<i>$5 and $6</i>')",
    "Markdown('Computed **emphasis**')",
    "pd.DataFrame({'a': [1, 1, 2], 'b': list('xyx'), 'c': [.5, 1, 2]})"
    ".groupby(['a', 'b']).agg(['min', 'max'])",
    "pd.DataFrame(np.arange(54).reshape(3, 18) * 1e5, columns=[f'Measure{n}' for n in range(18)])",
    """stays = pd.DataFrame({'site': 'A', 'patient': [90417, 90418], 'los': [3.25, 4.0],
                      'admitted': pd.to_datetime(['2021-07-19', '2021-07-23'])})
display(stays, stays.style, stays.iloc[0], stays['admitted'], Table(stays, 'Rows', 'rows'))
print(stays)""",
    """display(HTML('<script src="missing.js"></script><link rel=stylesheet href="missing.css">'
             '<p style="background:url(missing.png)" onclick="f()">Kept words</p>'
             '<iframe src="missing.html"></iframe>'), Javascript('f()'))""",
]
PROSE = """# Typed

Steps:
- first, with $\\alpha^{{2}}$
  - nested
- second, costing $5 or $6

1. one
2. two

## A *finer* point {#sec-finer}

![A pasted square](attachment:square.png) <img src="missing.png"> <script>f()</script>

| Ward | Cots |
|---|---|
| **North** | 1.50 |

::: {.callout-warning}
## Mind this
Inside @sec-finer, by [mail](mailto:team@example.org), or [back](#A-finer-point).
:::

```{python}
never_run("x")
```
"""


@pytest.fixture(scope="module")
def executed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("kernel folder")
    return run([("code", source) for source in CELLS], folder)


@pytest.fixture(scope="module")
def rendered(executed, tmp_path_factory):
    image, info = io.BytesIO(), PngImagePlugin.PngInfo()
    info.add_text("Source", "private-folder")
    Image.new("RGB", (96, 48), "teal").save(image, "PNG", pnginfo=info)
    pasted = {"square.png": {"image/png": base64.b64encode(image.getvalue()).decode()}}
    typed = [markdown(PROSE, "part:front", attachments=pasted)]
    notebooks = [("07_winter_surge", None, executed), ("08_typed", None, typed)]
    return render(tmp_path_factory.mktemp("cells"), notebooks, ["html", "pdf", "docx"])


def test_blocks_display_once_and_as_text_in_jupyter(executed):
    (drawn,), (text,) = executed.cells[5].outputs, executed.cells[6].outputs
    assert set(drawn["data"]) == {MIME, "text/markdown", "text/plain"}
    shown = [markdown2html("".join(each["data"]["text/markdown"])) for each in (drawn, text)]
    picture, words = (BeautifulSoup(each, "html.parser") for each in shown)
    assert picture.img["src"].startswith("data:image/svg+xml") and words_of(picture) == "Drawn once"
    assert words_of(words) == "<i>$5 and $6</i>"


def test_each_kind_of_cell_shows(rendered):
    build, _ = rendered
    page, pdf = page_of(build), "".join(pdf_pages(build))
    word = " ".join(text for _, text in word_paragraphs(build / "report.docx"))
    for words in (
        "2 Winter surge",
        "Twelve {{< env HOME >}} <b> x.csv",
        "year rate unit 2021 1.23 007 2022 2.50 B",
        "a b c min c max 1 x 0.5 0.5",
        "Computed emphasis",
        "Kept words",
        "second, costing $5 or $6",
        "1.1 A finer point",
        "North 1.50",
        "Mind this Inside Section 1.1, by mail, or back.",
        'never_run("x")',
        "5,300,000",
    ):
        assert words in words_of(page.main)
        assert squeezed(words) in pdf
        assert squeezed(words) in squeezed(word)
    assert [image["alt"] for image in page("img")] == ["A pasted square", UNDESCRIBED, "Empty"]
    assert page.main.select_one("li li").string == "nested"
    assert page.main.select_one("li math msup")
    assert words_of(page.title) == "Bed capacity report"


def test_nothing_private_gets_out(rendered):
    build, warnings = rendered
    shared = everything(build)
    for secret in (
        "90417",
        "2021-07",
        "Jul 2021",
        "grumble",
        "kernel folder",
        "Line2D",
        "Text(0.5",
    ):
        assert secret not in words_of(page_of(build)) + "".join(pdf_pages(build))
        assert secret not in str(word_paragraphs(build / "report.docx"))
    assert "90418" not in str([list(s.values) for s in load_workbook(build / "results.xlsx")])
    assert build.parent.name not in shared
    assert "missing." not in shared
    assert not any(
        b"private-folder" in path.read_bytes() for path in build.parent.glob("figures/*")
    )
    assert words_of(page_of(build)).count("is withheld") == 6
    cells = {"07_winter_surge, cell 10", "07_winter_surge, cell 11", "08_typed, cell 1"}
    assert {warning.partition(":")[0] for warning in warnings} == cells


def test_bare_tables_are_in_the_workbook_as_numbers(rendered):
    book = load_workbook(rendered[0] / "results.xlsx")
    rows = list(book["Winter surge"].values)[3:]
    assert rows == [("year", "rate", "unit"), (2021, 1.23, "007"), (2022, 2.5, "B")]


def test_a_browser_finds_no_fault(rendered):
    assert browser_faults(rendered[0] / "report.html") == []
