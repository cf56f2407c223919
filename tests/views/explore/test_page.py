"""explore.html in a real browser, against the package's own figures."""

import itertools
import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import nicucap as nc
from nicucap.model.calibrated.projection import days_in_year
from nicucap.model.planning.scenarios import with_changes
from nicucap.parameters.demand import Risk
from nicucap.parameters.scenarios import Change
from nicucap.parameters.schema import Parameters
from nicucap.views.explore.summaries import SLIDER_RISKS, STAY_CHANGES
from tests.model.flows.regions import MIX
from tests.rendering.browser import _BROWSERS, browser_faults
from tools.network_simulation import steady_year

ODD = '</script><img src="missing.png" onerror="document.title=1">&amp; $rows'
NIGHTS = pd.DataFrame({"staying": 0.92 ** np.arange(150)})
SEASON = 1 + 0.15 * np.sin(np.arange(365) / 58)
UNSURE = replace(MIX, sd=np.array([0.15, 0.08, 0]), together=np.array([0.1, 0.05, 0]))


def year(rate, **columns):
    days = steady_year(rate, 12.5, level_sd=np.linspace(0.05, 0.12, 365), **columns)
    return days.assign(admission_rate=rate * SEASON, demand=days["demand"] * SEASON)


AHEAD = {
    ODD: year(0.4),
    "Twins": year(2.2, dispersion=1.3),
    "By level": year(3.1, dispersion=1.1, **UNSURE.columns()),
    "Own distribution": nc.calibrated.with_distribution(
        year(1.6, **UNSURE.columns()), lambda mean, _: stats.lognorm(0.35, scale=0.94 * mean)
    ),
    "No top level": year(1.2, **UNSURE.up_to(1).columns()),
    "Closed": year(0),
}
BEDS = {ODD: 6, "By level": {"intensive": 9, "high_dependency": 8, "special": 25}}
GROWTH = pd.DataFrame(
    {"year": [2024, 2025, 2026], "births": [1, 1.04, 1.1], "drift": 1, "stay": [1, 1, 1.02]}
).assign(sd=0.0, sd_below=0.0)
OPEN = list(AHEAD)[:-1]
SET_AND_READ = """values => {
  for (const [id, value] of Object.entries(values)) {
    const input = Object.assign(document.getElementById(id), {value});
    const last = id === Object.keys(values).at(-1);
    for (const kind of ["input", "change"]) input.dispatchEvent(new Event(kind, {bubbles: last}));
  }
  const cells = document.querySelectorAll("#need, #short, #demand, #parts td:nth-child(3)");
  return [...cells].map(cell => parseFloat(cell.textContent));
}"""


def written(folder, **risk):
    look = nc.Look(Parameters(beds=BEDS, risk=risk), list(AHEAD))
    doubts = [nc.Doubt("<b>Few</b> stays.", ODD)]
    nights, growth = (dict.fromkeys(AHEAD, frame) for frame in (NIGHTS, GROWTH))
    page = nc.views.explore_page(look, AHEAD, nights, growth, {ODD: 5.5}, doubts, synthetic=True)
    (folder / "explore.html").write_text(page, encoding="utf-8")
    return folder / "explore.html"


@pytest.fixture(scope="module")
def explore(tmp_path_factory):
    return written(tmp_path_factory.mktemp("explore"))


@pytest.fixture
def opened():
    """Opens a file offline, under the page's own security policy, and fails on any error."""
    playwright = pytest.importorskip("playwright.sync_api", reason="Playwright is not installed")
    program = next(filter(None, map(shutil.which, _BROWSERS)), None)
    if program is None:
        pytest.skip("there is no Chromium or Chrome on PATH")
    errors = []
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=program)

        def open_page(path, settings="", **options):
            page = browser.new_context(offline=True, **options).new_page()
            page.on("pageerror", errors.append)
            page.on("console", errors.append)
            page.goto(path.as_uri() + settings)
            return page

        yield open_page
        browser.close()
    assert not errors


def check_grid(page, risk, settings):
    for place, site in enumerate(OPEN):
        page.select_option("#site", str(place))
        for alpha, admissions, stay, spare in settings:
            change = Change(admissions=1 + admissions / 100, mean_stay=1 + stay / 100)
            demand = nc.Demand.of(with_changes(AHEAD[site], NIGHTS["staying"].to_numpy(), [change]))
            needed = demand.cots(risk.model_copy(update={"alpha": (alpha,)}))
            beds = [max(count + spare, 0) for count in needed]
            values = {f"beds-{level}": count for level, count in enumerate(beds)}
            values |= {"admissions": admissions + 30, "stay": STAY_CHANGES.index(stay)}
            need, short, mean, *by_level = page.evaluate(
                SET_AND_READ, values | {"risk": SLIDER_RISKS.index(alpha)}
            )
            assert need == sum(needed) and by_level == (needed if demand.mix else [])
            assert short == pytest.approx(365 * demand.shortage_risk(beds), abs=0.52)
            assert mean == pytest.approx(demand.mean, abs=0.051)
            assert f"the {short:.0f} day" in page.inner_text("#chart-says")


@pytest.mark.slow
def test_it_gives_the_packages_figures_across_a_grid(opened, explore, tmp_path):
    grid = itertools.product((0.01, 0.05, 0.2), (-30, 0, 17), (-20, 0, 10), (-3, 1))
    check_grid(opened(explore), Risk(), list(grid))
    strict = {"gamma": 0.9, "over": "worst_day"}
    settings = [(0.05, 0, 0, 0), (0.02, 10, -10, -2)]
    check_grid(opened(written(tmp_path, **strict)), Risk(**strict), settings)


@pytest.mark.slow
def test_it_starts_from_the_table_works_by_keyboard_and_needs_no_script(opened, explore):
    blocked = opened(explore, java_script_enabled=False)
    assert blocked.is_visible("#no-script") and not blocked.is_visible("#controls")
    names = blocked.locator("#baseline tbody th").all_text_contents()
    assert names == OPEN
    cells = blocked.locator("#baseline tbody td").all_text_contents()
    needed, _, short, demand, census = cells[:5]
    assert (demand, census) == ("5.0", "5.5")
    assert int(needed) == nc.Demand.of(AHEAD[ODD]).recommended(Risk())

    page = opened(explore, viewport={"width": 360, "height": 640}, is_mobile=True)
    page.select_option("#site", "0")
    page.focus("#site")

    def figures():
        return page.locator("#figures strong").all_text_contents()

    assert figures() == [needed, short, demand]
    assert page.locator("#site option").all_text_contents() == ["All sites", *names]
    assert page.inner_text("#doubts") == "<b>Few</b> stays."
    assert page.locator("img, b").count() == 0
    for key in ["Tab", "Tab", "Tab", "End", "Tab", "Tab", "ArrowRight"]:
        page.keyboard.press(key)
    assert page.input_value("#beds-0") == "7" and int(figures()[0]) > int(needed)
    assert page.locator("#need").bounding_box()["y"] >= 0
    for key in ["Tab", "Enter"]:
        page.keyboard.press(key)
    assert figures() == [needed, short, demand]


@pytest.mark.slow
def test_the_total_is_the_sum_of_the_sites_in_any_year(opened, explore):
    need, short, _, *by_site = opened(explore).evaluate(SET_AND_READ, {"year": 2, "admissions": 40})
    demands = [nc.Demand.of(days_in_year(AHEAD[s], GROWTH, 2026)).scaled(1.1) for s in OPEN]
    assert by_site == [demand.recommended(Risk()) for demand in demands] and need == sum(by_site)
    assert short >= round(365 * demands[0].shortage_risk([BEDS[ODD]]))


@pytest.mark.slow
def test_the_address_keeps_the_settings_through_a_change_of_site_and_a_reload(opened, explore):
    page = opened(explore)
    page.select_option("#site", "0")
    chosen = {"year": 1, "risk": 1, "admissions": 42, "stay": 2, "beds-0": 9}
    first = page.evaluate(SET_AND_READ, chosen)
    page.select_option("#site", "2")
    second = page.evaluate(SET_AND_READ, {"beds-1": 3})
    page.reload()
    for each in (page, opened(explore, "#" + page.url.partition("#")[2])):
        assert each.input_value("#site") == "2" and each.evaluate(SET_AND_READ, {}) == second
        each.select_option("#site", "0")
        assert each.evaluate(SET_AND_READ, {}) == first
    spoilt = opened(explore, "#site=Nowhere&year=1850&risk=x&beds.Twins=-4&beds.By+level=1-2")
    assert spoilt.evaluate(SET_AND_READ, {}) == opened(explore).evaluate(SET_AND_READ, {})


@pytest.mark.slow
@pytest.mark.parametrize("site", ["-1", "2"])
def test_each_slider_moves_the_figures_one_way(opened, explore, site):
    ways = {"year": (1, 1), "admissions": (1, 1), "stay": (1, 1), "risk": (-1, 0)}
    page = opened(explore)
    page.select_option("#site", site)
    beds = page.locator("#bed-sliders input").evaluate_all("all => all.map(one => one.id)")
    for slider, way in (ways | dict.fromkeys(beds, (0, -1))).items():
        last = int(page.get_attribute(f"#{slider}", "max"))
        stops = range(0, last + 1, 1 + last // (3 if site == "-1" else 12))
        moves = np.diff([page.evaluate(SET_AND_READ, {slider: n})[:2] for n in stops], axis=0)
        assert (moves * way >= 0).all() and (np.sign(moves.sum(axis=0)) == way).all()
        page.click("#reset")


@pytest.mark.slow
def test_it_asks_for_nothing_and_has_no_serious_axe_violation(explore):
    assert browser_faults(explore) == []
