"""The sites' briefs and the slides of the example, against the result files."""

import html
import re
import zipfile

import pytest
from pypdf import PdfReader

pytestmark = pytest.mark.slow
SITES = [f"Site {number}" for number in range(1, 6)]


def pages_of(run, site):
    reader = PdfReader(run.folder / "sites" / f"{site.lower().replace(' ', '-')}.pdf")
    return [" ".join(page.extract_text().replace("−", "-").split()) for page in reader.pages]


def slides_of(run):
    """The words of each slide, in order."""
    with zipfile.ZipFile(run.folder / "slides.pptx") as file:
        count = sum(name.startswith("ppt/slides/slide") for name in file.namelist())
        slides = [file.read(f"ppt/slides/slide{n + 1}.xml").decode() for n in range(count)]
    words = (" ".join(re.findall(r"<a:t>([^<]*)", slide)) for slide in slides)
    return [" ".join(html.unescape(said).split()) for said in words]


def millions(amount):
    return f"${(abs(amount) + 0.5) / 1e6:.1f} million"


@pytest.mark.parametrize("site", SITES)
def test_a_brief_gives_its_own_sites_figures_in_two_pages(example, site):
    pages = pages_of(example, site)
    text = " ".join(pages)
    assert len(pages) <= 2 and all("Synthetic" in page for page in pages)
    assert set(re.findall(r"Site \d", text)) == {site}

    plan = example.result("plan").set_index("site").loc[site]
    own = example.result("option_sites").set_index(["option", "site"]).loc["own_need", site]
    levels = example.result("levels").query("site == @site")["beds"]
    by_care_days = example.result("nurses").set_index("site").at[site, "wte_care_days"]
    assert re.search(rf"needs {plan['needed']} cots in 2024\D+{plan['today']:.0f} ", text)
    assert re.search(r"By level of care\D+" + r"\D+".join(map(str, levels)), text)
    assert re.search(rf"{own['wte']:.0f} nursing\D+{by_care_days:.0f}\D+{own['in_post']:.0f}", text)
    assert f"from {plan['low']:.0f} to {plan['high']:.0f} cots" in text
    for amount in own[["capital", "extra_cost"]]:
        assert abs(amount) < 1e6 or millions(amount) in text


@pytest.mark.parametrize("site", SITES)
def test_a_briefs_tables_add_up_from_today_to_the_need_and_to_the_plan(example, site):
    text = " ".join(pages_of(example, site))
    plan = example.result("plan").set_index("site").loc[site]
    bridge = re.search(r"Cause Cots(.*?Cots needed \d+)", text)[1]
    *causes, need = map(int, re.findall(r"[+-]?\d+", bridge))
    assert causes[0] == round(plan["mean_census"]) and sum(causes) == need == plan["needed"]

    beds = example.result("option_beds").query("option == 'own_need' and site == @site")
    if steps := re.search(r"Special All (.*?Planned(?: \d+){4})", text):
        cells = [*map(int, re.findall(r"-?\d+", re.sub(r"Opens in \d+", "", steps[1])))]
        assert cells[:3] == beds["today"].tolist() and cells[-4:-1] == beds["beds"].tolist()
        assert [sum(cells[column:-4:4]) for column in range(4)] == cells[-4:]
    assert bool(steps) == (beds["today"] != beds["beds"]).any()


def test_a_brief_rounds_its_count_of_patients_sent_elsewhere(example):
    count = re.search(r"About (\d+) of them went elsewhere", " ".join(pages_of(example, "Site 2")))
    forecast = example.result("strain").set_index("site").at["Site 2", "away"]
    assert int(count[1]) % 5 == 0 and int(count[1]) == pytest.approx(forecast, rel=0.25)


def test_the_slides_are_few_and_marked_and_every_figure_is_the_board_papers(example):
    slides = slides_of(example)
    assert 6 <= len(slides) <= 7 and all("Synthetic" in slide for slide in slides)
    chosen = example.result("options").query("chosen").iloc[0]
    assert f"Open {chosen['beds_added']} more cots" in slides[1]
    assert millions(chosen["capital"]) in slides[1]

    steps = example.result("phasing").groupby("phase")["beds"].sum().abs()
    number = r"\d+(?:[,.]\d+)*"
    known = {*re.findall(number, " ".join(example.board_pages)), *map(str, steps)}
    assert set(re.findall(number, " ".join(slides))) <= known


def test_neither_holds_a_local_path(example):
    words = [*slides_of(example), *(page for site in SITES for page in pages_of(example, site))]
    assert str(example.folder.parent) not in " ".join(words)
