"""A chapter written as for Quarto, run at two sites in real kernels, under a hospital's brand."""

import base64
import re
import shutil

import pytest
from matplotlib import get_data_path
from openpyxl import load_workbook
from papermill import PapermillExecutionError
from PIL import Image
from pypdf import PdfReader

from nicucap.core.errors import InputError
from nicucap.rendering.quarto import find_quarto

from .browser import browser_faults, opened
from .kernels import executed
from .mock import THEME, markdown, render
from .reading import page_of, pdf_pages, squeezed, unzipped, word_paragraphs, words_of

pytestmark = pytest.mark.slow

NEEDS = {"North": 4, "007": 14}
BRAND = """\
color: {palette: {plum: "#8a1538"}, primary: plum}
typography:
  fonts: [{family: DejaVu Serif, source: file, files: [type/DejaVuSerif.ttf]}]
  base: DejaVu Serif
logo: {medium: logo.png}
"""
BOOK = "@book{queues, author={Author, An}, title={A Made-up Book of Queues}, year={1999}}"
SETUP = """\
#| include: false
from pathlib import Path
import matplotlib.pyplot as plt, numpy as np, pandas as pd
from nicucap.views.common.drawing import subplots
odd = "*Bed* <b>@fig-x</b> {{< env HOME >}}"
stays = pd.DataFrame({"patient": [90417, 90418], "los": [3.0, 4.0]})
print("never shown")
"""
PROSE = """\
## Beds at `{python} site`

It needs **`{python} need`** beds, of `{python} [np.float64(1.5),
np.int64(2)]`, at `{python} odd`: see @fig-line and @tbl-long.

`{python} ""`

1. `{python} ""`
2. Only this, `{{python}} shown`, at $p = `{python} f"{0.5:.0%}"`$.

::: {.callout-warning}
`{python} "Too many." if need > 100 else ""`
:::

Rows: `{python} stays`. In `{python} Path.cwd() / 'stays.csv'`.

```
`{python} 1 / 0`
```
<!-- `{python} 1 / 0` -->
"""
FIGURE = """\
#| label: fig-line
#| fig-cap: >-
#|   `{python} site` needs `{python} most` beds:
#|   *no* more
#| fig-alt: A line up to `{python} most` beds.
most = need + 1
subplots(1, 1, 1.6)[1].plot([0, most])
"""
TABLE = """\
#| label: tbl-long
#| tbl-cap: Every row
pd.DataFrame({"Row": range(100), "Cost": 12345678.25, "Words": "a long phrase " * 5 + "ends"})
"""
STYLED = """\
#| label: tbl-styled
#| tbl-cap: Shares
pd.DataFrame({"Share": [0.256]}, index=["All"]).style.format("{:.0%}")
"""
PRIVATE = "#| label: tbl-rows\n#| tbl-cap: Rows\nstays"
UNDER_AN_IF = """\
#| label: fig-never
#| fig-cap: Peak of `{python} peak`
if need > 100:
    peak = 1
    plt.plot([peak])
"""
FEATURES = """\
Queues are old [@queues].[^why] Compare @fig-pair-2 with @fig-pair, and see @tbl-great.

[^why]: A note for `{python} site`.

::: {.panel-tabset}
## Winter
Busy at `{python} site`.

## Summer
Quiet at `{python} site`.
:::

::: {.content-visible when-format="html"}
Only on the web.
:::
"""
PAIR = """\
#| label: fig-pair
#| fig-cap: Two seasons
#| fig-subcap: [Winter, Summer]
#| layout-ncol: 2
for top in (need, 1):
    plt.figure(figsize=(3.3, 1.6), layout="constrained")
    plt.plot([0, top, 2])
    plt.show()
"""
PLOTLY = """\
#| label: fig-live
#| fig-cap: To explore
import plotly.graph_objects as go
go.Figure(go.Bar(x=["a", "b"], y=[need, 2]), {"height": 300})
"""
GREAT = """\
#| label: tbl-great
#| tbl-cap: Costs
from great_tables import GT
costs = pd.DataFrame({"Ward": ["East", "West"], "Low": [need * 1000, 5], "High": [9e4, 7]})
GT(costs).tab_header("By ward").tab_spanner("Range", ["Low", "High"]).fmt_integer(["Low", "High"])
"""
CELLS = [
    ("code", "site, need = '', 0", "parameters"),
    *[("code", SETUP), ("markdown", PROSE, "words"), ("code", FIGURE, "words")],
    *[("code", source) for source in (TABLE, STYLED, PRIVATE, UNDER_AN_IF)],
    *[("markdown", FEATURES), ("code", PAIR), ("code", PLOTLY), ("code", GREAT)],
    *[("code", "#| eval: false\n1 / 0"), ("markdown", "`{python} 1 / 0`", "hide")],
    *[("code", "1 / 0", "hide", "explore"), ("markdown", "`{python} 1 / 0`", "part:none")],
]


@pytest.fixture(scope="module")
def rendered(tmp_path_factory):
    pytest.importorskip("plotly"), pytest.importorskip("great_tables")
    root = tmp_path_factory.mktemp("workspace")
    theme = shutil.copytree(THEME, root / "reports", ignore=shutil.ignore_patterns("output"))
    (theme / "_brand.yml").write_text(BRAND, encoding="utf-8")
    (theme / "references.bib").write_text(BOOK, encoding="utf-8")
    (theme / "type").mkdir()
    shutil.copy(f"{get_data_path()}/fonts/ttf/DejaVuSerif.ttf", theme / "type")
    Image.new("RGB", (120, 40), "#8a1538").save(theme / "logo.png")
    (root / "notebooks").mkdir()
    words = {"bed": "cot", "beds": "cots"}
    notebooks = [
        ("55_mine", site, executed(CELLS, root / "notebooks", words, site=site, need=need))
        for site, need in NEEDS.items()
    ]
    return render(root, notebooks, ["html", "pdf", "docx"], theme, words=words)


def test_each_site_has_its_own_values_references_and_notes_in_every_format(rendered):
    build, _ = rendered
    word = " ".join(text for _, text in word_paragraphs(build / "report.docx"))
    for text in (words_of(page_of(build)), "".join(pdf_pages(build)), word):
        for (site, need), first in zip(NEEDS.items(), (1, 4), strict=True):
            for expected in (
                f"Cots at {site} It needs {need} cots, of [1.5, 2], at *Bed* <b>@fig-x</b> "
                f"{{{{< env HOME >}}}}: see Figure {first} and Table {first}.",
                f"{site} needs {need + 1} cots: no more",
                "Queues are old (Author 1999).",
                f"with Figure {first + 1}, and see Table {first + 2}.",
                f"Busy at {site}.",
                f"Quiet at {site}.",
                f"East {need},000 90,000",
            ):
                assert squeezed(expected) in squeezed(text)
        assert squeezed("In stays.csv. `{python} 1 / 0`") in squeezed(text)
        assert squeezed("A Made-up Book of Queues").lower() in squeezed(text).lower()
        assert not re.search("never ?shown|90417|Peak|:::|gt_", text)
    assert "Onlyontheweb" not in "".join(pdf_pages(build))
    assert all(f"Anotefor{site}." in "".join(pdf_pages(build)) for site in NEEDS)


def test_the_page_has_what_was_asked_for_and_nothing_empty(rendered):
    page = page_of(rendered[0])
    notes = [words_of(note).partition(".")[0] for note in page.select(".footnotes li")]
    assert notes == [f"A note for {site}" for site in NEEDS]
    assert [len(row("img")) for row in page.select(".quarto-layout-row")] == [2, 2]
    assert [len(each("li")) for each in page.main("ol")] == [1, 1, 2]
    assert page.find("img", alt="A line up to 15 cots.") and page.figcaption.em.string == "no"
    assert "Only on the web." in words_of(page) and not page.select(".notice")


def test_in_a_browser_the_tabs_switch_and_plotly_draws_offline(rendered):
    # great_tables and Plotly repeat ids of their own, and a value here looks like a label.
    faults = browser_faults(rendered[0] / "report.html")
    assert [
        fault for fault in faults if not re.search("repeated id (?!fig|tbl|sec|fn)|@fig-x", fault)
    ] == []
    with opened(rendered[0] / "report.html") as page:
        page.wait_for_selector(".plotly .bars .point")
        assert page.locator(".plotly .bars .point").count() == 4
        page.locator("label", has_text="Summer").last.click()
        shown = [page.get_by_text(f"Quiet at {site}.").is_visible() for site in NEEDS]
        assert shown == [False, True] and page.get_by_text("Busy at North.").is_visible()


def test_what_cannot_appear_is_warned_of_by_its_cell(rendered):
    cells = {f"55_mine ({site}), cell {number}" for site in NEEDS for number in (3, 7, 11)}
    assert {warning.partition(":")[0] for warning in rendered[1]} == cells
    assert sum("Plotly" in warning and "report.pdf" in warning for warning in rendered[1]) == 2


def test_the_brand_reaches_every_document_and_the_charts(rendered):
    build, _ = rendered
    page = page_of(build)
    assert "--accent: #8a1538" in str(page) and page.header.img["src"].startswith("data:image/png")
    drawing = base64.b64decode(page.main.img["src"].partition(",")[2]).decode()
    assert "#8a1538" in drawing and "DejaVuSerif" in drawing
    first = PdfReader(build / "report.pdf").pages[0]
    fonts = [font.get_object()["/BaseFont"] for font in first["/Resources"]["/Font"].values()]
    assert any("DejaVuSerif" in font for font in fonts) and len(first.images) == 1
    styles = unzipped(build / "report.docx")["word/styles.xml"]
    assert "8a1538" in styles and "DejaVu Serif" in styles and "1F5C99" not in styles


def test_the_workbook_has_each_table_whole(rendered):
    book = load_workbook(rendered[0] / "results.xlsx")
    rows = list(book["Long"].values)[4:]
    assert len(rows) == 200
    assert rows[-1] == ("007", 99, 12345678.25, "a long phrase " * 5 + "ends")
    assert (book["Styled"]["C5"].value, book["Styled"]["C5"].number_format) == (0.26, "0%")
    assert ("Great", "Table 6", "007", "Costs") in book["Contents"].values


def test_the_project_is_one_that_quarto_renders_by_itself(rendered):
    project = rendered[0].parent
    find_quarto().run("render", "report.ipynb", "--to", "html", cwd=project, check=True)
    assert words_of(page_of(project).main) == words_of(page_of(rendered[0]).main)


def test_a_figure_appears_once_and_where_it_is_shown(tmp_path):
    made = "import matplotlib.pyplot as plt, nicucap as nc\nplt.plot([1, 2])\n"
    made += "chart = nc.Chart(plt.gcf(), 'Late', 'late', 'x')"
    last_line = "#| label: fig-early\n#| fig-cap: Early\nfigure, _ = plt.subplots()\nfigure"
    notebook = executed([("code", made), ("code", last_line), ("code", "chart")], tmp_path)
    page = page_of(render(tmp_path, [("07_mine", None, notebook)], ["html"])[0])
    assert [image["alt"] for image in page("img")] == ["Early", "x"]


def test_a_fault_in_an_expression_or_an_option_names_the_cell(tmp_path):
    with pytest.raises(PapermillExecutionError, match="neded"):
        executed([("markdown", "It is `{python} neded`.")], tmp_path)
    with pytest.raises(PapermillExecutionError, match="fig-cap: >-"):
        executed([("code", ""), ("code", "#| fig-cap: `{python} 1`: one\n1")], tmp_path)
    source = "#| tbl-cap: Of `{python} 1 +`\nimport pandas\npandas.DataFrame({'a': [1]})"
    notebook = executed([("code", source)], tmp_path)
    with pytest.raises(InputError, match="00_mine, cell 1: .*SyntaxError"):
        render(tmp_path, [("00_mine", None, notebook)])


def test_what_quarto_cannot_resolve_is_warned_of_by_its_cell(tmp_path):
    cells = [markdown("See @sec-gone."), markdown("As [@nobody] says.")]
    _, warnings = render(tmp_path, [("07", None, cells)], ["html"])
    assert sorted(warning.partition(":")[0] for warning in warnings) == ["07, cell 1", "07, cell 2"]
