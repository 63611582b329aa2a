"""The saved page, in a real browser."""

import os
import re
import shutil

import pytest

from tests.reporting.conftest import HOSTILE

pytest.importorskip("matplotlib")
playwright = pytest.importorskip("playwright.sync_api")


@pytest.fixture(scope="module")
def browser():
    program = next(filter(None, map(shutil.which, ["chromium", "google-chrome"])), None)
    if program is None:
        pytest.skip("there is no chromium or google-chrome on the PATH")
    with playwright.sync_playwright() as driver:
        # Chromium cannot sandbox itself as root, as in a container.
        yield driver.chromium.launch(executable_path=program, chromium_sandbox=os.geteuid() != 0)


def brightness(colour):
    return sum(map(int, re.findall(r"\d+", colour)[:3])) / 3


@pytest.mark.parametrize(("scheme", "width"), [("light", 1200), ("dark", 1200), ("dark", 360)])
def test_the_page_shows_everything_as_text(browser, hostile_report, tmp_path, scheme, width):
    hostile_report.save(file := tmp_path / "report.html")
    view = {"width": width, "height": 800}
    page, requests, complaints = (
        browser.new_page(viewport=view, color_scheme=scheme, offline=True),
        [],
        [],
    )
    page.on("request", lambda request: requests.append(request.url))
    page.on("console", lambda message: complaints.append(message.text))
    page.goto(file.as_uri())
    assert [url for url in requests if not url.startswith("data:")] == [file.as_uri()]
    assert complaints == []
    assert page.title() == " against ".join(HOSTILE["names"])
    assert page.locator("script, b, i, u").count() == 0
    assert page.locator("h1").count() == 1
    shown = page.inner_text("main")
    for text in (text for group in HOSTILE.values() for text in group):
        assert text.replace("\x1b", "\\x1b") in shown
    widths = page.evaluate("[...document.images].map(image => image.naturalWidth)")
    assert len(widths) == 5
    assert min(widths) > 0  # or the browser could not read that picture
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    rule = page.locator(".obt-regions td:last-child").first.bounding_box()
    assert rule["x"] + rule["width"] <= width
    ink = brightness(page.evaluate("getComputedStyle(document.querySelector('td')).color"))
    assert ink > 200 if scheme == "dark" else ink < 50
