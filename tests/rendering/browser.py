"""Open a report in Chromium and list what is wrong with it."""

import shutil
from contextlib import contextmanager
from pathlib import Path

import pytest

_BROWSERS = ("chromium", "chromium-browser", "google-chrome", "google-chrome-stable", "chrome")
_WIDTHS = (1366, 360)

_BROKEN_REFERENCES = """() => {
  const ids = [...document.querySelectorAll("[id]")].map(element => element.id);
  const links = [...document.querySelectorAll("a[href^='#']")].map(a => a.getAttribute("href"));
  return [
    ...ids.filter((id, place) => ids.indexOf(id) < place).map(id => `repeated id ${id}`),
    ...links.filter(href => !ids.includes(decodeURIComponent(href.slice(1)))),
    ...(document.body.innerText.match(/@(tbl|fig|sec)-[\\w-]+/g) ?? []),
    ...[...document.images].filter(image => !image.naturalWidth).map(image => `image ${image.alt}`),
  ];
}"""
_WRAPPED_NAMES = """names => [...document.querySelectorAll("tbody th")].filter(cell => {
  const range = document.createRange();
  range.selectNodeContents(cell);
  return names.includes(cell.textContent) && range.getClientRects().length > 1;
}).map(cell => cell.textContent)"""
_OVERHANG = "document.documentElement.scrollWidth - document.documentElement.clientWidth"


@contextmanager
def opened(report: Path, width: int = 1366, **options):
    """The page in an offline Chromium. Skips the calling test if there is no browser."""
    playwright = pytest.importorskip("playwright.sync_api", reason="Playwright is not installed")
    program = next(filter(None, map(shutil.which, _BROWSERS)), None)
    if program is None:
        pytest.skip("there is no Chromium or Chrome on PATH")
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=program)
        viewport = {"width": width, "height": 800}
        page = browser.new_context(offline=True, viewport=viewport, **options).new_page()
        page.goto(report.resolve().as_uri())
        yield page
        browser.close()


def browser_faults(report: Path, names: tuple[str, ...] = ()) -> list[str]:
    """Outside requests, broken references, sideways scroll, wrapped `names`, and axe-core's faults.

    The page's own content security policy is switched off, so that a request it would have
    hidden is seen; every request is refused before it leaves the browser.
    Skips the calling test if there is no browser.
    """
    axe = pytest.importorskip("axe_playwright_python.sync_playwright", reason="axe-core is absent")
    address = report.resolve().as_uri()
    faults = []

    def route(request):
        if request.request.url == address:
            request.continue_()
        else:
            faults.append(f"outside request: {request.request.url}")
            request.abort()

    with opened(report, bypass_csp=True) as page:
        page.route("**/*", route)
        page.goto(address)
        faults += [f"broken reference: {what}" for what in page.evaluate(_BROKEN_REFERENCES)]
        for width in _WIDTHS:
            page.set_viewport_size({"width": width, "height": 800})
            if (overhang := page.evaluate(_OVERHANG)) > 0:
                faults.append(f"sideways scroll: {overhang} px at {width} px")
            faults += [f"wrapped: {name}" for name in page.evaluate(_WRAPPED_NAMES, list(names))]
        faults += [
            f"axe: {violation['id']} at {violation['nodes'][0]['html'][:120]}"
            for violation in axe.Axe().run(page).response["violations"]
            if violation["impact"] in ("serious", "critical")
        ]
    return faults
