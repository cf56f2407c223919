"""Parts, references, the theme and the workbook."""

import re
import shutil
import subprocess
from datetime import datetime
from html import unescape

import pandas as pd
import pytest
from openpyxl import load_workbook

from nicucap.core.blocks import Table, Text, chart_svg
from nicucap.core.errors import InputError
from nicucap.rendering import engines, quarto
from nicucap.rendering.render import Project

from .mock import beds_table, chart, code, for_site, markdown, render
from .reading import joined, page_of, pdf_pages, squeezed, words_of


def test_tags_place_cells(tmp_path):
    once = [markdown("w4"), markdown("w1", "part:summary"), markdown("never", "hide")]
    once += [markdown("w2"), markdown("never", "part:none"), markdown("never")]
    notebooks = [
        ("01", None, once),
        ("02", "A", [markdown("w5"), markdown("w8", "part:method")]),
        ("02", "B", [markdown("w7"), markdown("never", "part:method")]),
        ("03", "A", [markdown("# w6")]),
        ("06", None, [markdown("w9", "part:data"), markdown("# w3", "part:front")]),
    ]
    source = joined(render(tmp_path, notebooks)[0])
    assert re.findall(r"(?<!-)w(\d)", source) == list("123456789")
    assert "never" not in source


@pytest.mark.slow
def test_the_same_notebooks_give_the_same_bytes(tmp_path):
    cells = [markdown("An $M_t/G_t/\\infty$ queue"), code(beds_table(["A"], "beds"), chart("c"))]
    one, two = (render(tmp_path / n, [("01", None, cells)], ["html", "pdf"])[0] for n in "ab")
    assert "$M_t/G_t/\\infty$" in joined(one)
    for name in ("report.html", "report.pdf"):
        assert (one / name).read_bytes() == (two / name).read_bytes()


def test_blocks_for_a_site_that_does_not_exist_are_warned_of(tmp_path):
    cells = [code(*for_site("Nroth", Text("One."), Text("Two.")))]
    _, warnings = render(tmp_path, [("40", "North", [markdown("Words.")]), ("70", None, cells)])
    assert [warning.partition(":")[0] for warning in warnings] == ["70 (Nroth), cell 1"]


def test_the_key_by_which_an_earlier_document_is_kept_follows_its_words(tmp_path, monkeypatch):
    keys, real = [], Project.render
    monkeypatch.setattr(Project, "render", lambda *given: keys.append(real(*given)))
    for words in ("Open 4 cots.", "Open 4 cots.", "Open 5 cots."):
        render(tmp_path, [("98_board", None, [markdown(words, "part:board")])])
    assert keys[0] == keys[1] != keys[2]


def test_a_mistyped_part_is_refused(tmp_path):
    with pytest.raises(InputError, match="cell 2: no part:sumary"):
        render(tmp_path, [("07_mine", None, [markdown("a"), markdown("b", "part:sumary")])])


def test_an_unresolved_reference_is_caught_and_never_leads_to_another_site(tmp_path):
    notebooks = [
        ("04", "A", [code(beds_table(["x"], "beds"))]),
        ("04", "B", [code(Text("Words.", see="beds")), markdown("In @fig-gone.")]),
    ]
    build, warnings = render(tmp_path, notebooks)
    assert [re.search("'(.*?)'", warning)[1] for warning in warnings] == ["beds", "fig-gone"]
    assert [warning.partition(":")[0] for warning in warnings] == [
        "04 (B), cell 1",
        "04 (B), cell 2",
    ]
    assert "Words.\n\nIn @fig-gone." in unescape(joined(build)) and "@" not in joined(build)


@pytest.mark.slow
def test_ten_columns_and_long_names_stay_inside_the_margins(tmp_path):
    name = "Royal Alexandra and Queen Charlotte Hospital for Women, Neonatal Intensive Care Unit"
    columns = {f"Utilization at these beds, year {n}": [123456.7, 1.0] for n in range(9)}
    table = Table(pd.DataFrame({"Site": [name, "B"], **columns}), "Wide", "wide")
    build, _ = render(tmp_path, [("01", None, [code(table)])], ["pdf"])
    assert squeezed(name + "123,456.70" * 9) in pdf_pages(build)[0]
    if not shutil.which("pdftotext"):
        pytest.skip("pdftotext, which measures the words, is not on PATH")
    command = ["pdftotext", "-bbox", "-l", "1", "report.pdf", "-"]
    boxes = subprocess.run(command, cwd=build, capture_output=True, encoding="utf-8").stdout
    spans = re.findall(r'xMin="([\d.]+)" \S+ xMax="([\d.]+)" \S+>123,456.70<', boxes)
    edges = [float(edge) for span in spans for edge in span]
    assert len(spans) == 9
    assert edges == sorted(edges)
    assert edges[-1] < (595.3 + 6.9 * 72) / 2


def test_a_notebook_that_runs_once_adds_to_the_chapters_that_are_chosen(tmp_path):
    late = code(
        Text("w1"), *for_site("B", Text("w5")), *for_site("A", Text("w3")), tags=["part:front"]
    )
    notebooks = [("40", "A", [markdown("w2")]), ("40", "B", [markdown("w4")]), ("70", None, [late])]
    for chapters, expected in (([], "12345"), (["B"], "145")):
        source = joined(render(tmp_path, notebooks, chapters=chapters)[0])
        assert re.findall(r"\bw(\d)", source) == list(expected)


@pytest.mark.slow
def test_only_a_document_whose_source_changed_is_rendered_again(tmp_path, theme, monkeypatch):
    made = []

    def counted(quarto, source, file, fields):
        made.append(file)
        return source.read_bytes(), ""

    def remade(board, front="Same."):
        made.clear()
        cells = [markdown(front, "part:front"), code(chart("c")), markdown(board, "part:board")]
        render(tmp_path, [("98_board", None, cells)], ["html", "pdf"], theme)
        return sorted(made)

    monkeypatch.setattr(engines, "by_quarto", counted)
    everything = ["board.docx", "board.pdf", "report.html", "report.pdf"]
    assert remade("Approve.") == everything
    assert remade("Approve.") == []
    assert remade("Refuse.") == everything[:2]
    assert remade("Refuse.", "Other.") == everything[2:]
    (theme / "_brand.yml").write_text("color: {primary: teal}", encoding="utf-8")
    assert remade("Refuse.", "Other.") == everything


@pytest.mark.slow
def test_without_quarto_there_is_a_plain_page_and_one_line_on_the_rest(tmp_path, monkeypatch):
    monkeypatch.setattr(quarto, "find_quarto", lambda: None)
    name = "<b>$A$</b> {{< env HOME >}} *x* | y"
    cells = [code(Text(name, see="beds"), beds_table([name], "beds"), chart("c"))]
    drawn = {"image/svg+xml": chart_svg(chart("d").figure)}
    cells.append(code(drawn, source="#| fig-cap: By hand"))
    notebooks = [("40", name, cells), ("98_board", None, [markdown("Approve.", "part:board")])]
    build, warnings = render(tmp_path, notebooks, ["html", "pdf"])
    page = page_of(build)
    assert {path.name for path in build.glob("*.*") if path.suffix != ".log"} == {
        "report.html",
        "results.xlsx",
    }
    assert len(warnings) == 1 and "nicucap install-quarto" in warnings[0]
    assert name in map(words_of, page("h1")) and name in map(words_of, page("td"))
    assert "Synthetic data" in words_of(page) and not re.search(":::|@tbl|fig-alt", words_of(page))
    assert [image["src"][:14] for image in page("img")] == ["data:image/svg"] * 2
    assert "By hand" in words_of(page) and not page(["script", "link"])


def test_the_workbook_has_real_numbers_and_one_sheet_for_all_sites(tmp_path):
    def cells(share, **more):
        frame = pd.DataFrame({"Day": pd.to_datetime(["2021-01-03"]), "Low": 3, "High": 6, **more})
        options = {"formats": {"Share": "0%"}, "joined": {"Range": ("{}–{}", ["Low", "High"])}}
        return [code(Table(frame.assign(Share=share), f"At {share}", "history", **options))]

    notebooks = [("04", "007", cells(0.8567)), ("04", "B", cells("<5", Extra=2))]
    book = load_workbook(render(tmp_path, notebooks)[0] / "results.xlsx")
    contents, sheet = book.worksheets[:2]
    assert list(sheet.values)[3:] == [
        ("Site", "Day", "Low", "High", "Share", "Extra"),
        ("007", datetime(2021, 1, 3), 3, 6, 0.86, None),
        ("B", datetime(2021, 1, 3), 3, 6, "<5", 2),
    ]
    assert sheet["E5"].number_format == "0%"
    assert list(contents.values)[5] == (sheet.title, "Table 2", "B", "At <5")
    assert contents["A6"].hyperlink.location == f"'{sheet.title}'!A1"
    assert all(each["A3"].value.startswith("Synthetic data") for each in book)


@pytest.mark.slow
def test_a_heading_with_nothing_under_it_is_left_out(tmp_path):
    cells = [markdown("# Empty\n\n## Also empty\n\n# Full\n\n## Bare\n\n## Told", "part:front")]
    cells += [code(Text("Something.")), markdown("# Last")]
    notebooks = [("06", None, cells), ("40", "A", [markdown("# Deep\n\nWords.")])]
    headings = page_of(render(tmp_path, notebooks, ["html"])[0]).main(["h1", "h2"])
    assert list(map(words_of, headings)) == [
        "1 Full",
        "1.1 Told",
        "2 A",
        "2.1 Deep",
        "A Provenance",
    ]
