"""The saved report in a real browser."""

import shutil

import numpy as np
import pandas as pd
import pytest

import dfoutliers  # noqa: F401

NAME = "<script>document.title=1</script>"
VALUE = '"><img src="absent.png"> $x$'
FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


@pytest.fixture(scope="module")
def browser():
    api = pytest.importorskip("playwright.sync_api")
    found = [shutil.which(name) for name in ("chromium", "chromium-browser", "google-chrome")]
    if not any(found):
        pytest.skip("needs chromium on PATH")
    with api.sync_playwright() as playwright:
        opened = playwright.chromium.launch(executable_path=next(filter(None, found)), args=FLAGS)
        yield opened
        opened.close()


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    frame = pd.DataFrame({"group": [VALUE, "adult"] * 100, NAME: [8, 35, 9, 50] * 50})
    frame["day"] = pd.Timestamp("2024-01-01", tz="UTC") + pd.to_timedelta(np.arange(200) // 4, "h")
    frame.loc[[0, 1], NAME] = [42, 900]
    path = tmp_path_factory.mktemp("report") / "report.html"
    frame.outliers.report().save(path)
    return path.as_uri()


@pytest.mark.parametrize(("scheme", "ink"), [("light", 0), ("dark", 255)])
def test_the_page_runs_nothing_loads_nothing_and_follows_the_theme(browser, saved, scheme, ink):
    # The page's own policy is lifted, so that it cannot hide a request.
    page = browser.new_page(color_scheme=scheme, bypass_csp=True)
    requests = []
    page.on("request", lambda request: requests.append(request.url))
    page.goto(saved)
    assert [url for url in requests if not url.startswith("data:")] == [saved]
    assert page.locator("script, link, iframe, object, embed, a").count() == 0
    attributes = page.evaluate(
        "[...document.querySelectorAll('*')].flatMap(each => each.getAttributeNames())"
    )
    assert not [name for name in attributes if name.startswith("on")]
    assert page.title() == "Outlier report"

    text = page.inner_text("body")
    assert f"{NAME} = 42 is unusual where group is {VALUE}" in text
    widths = page.evaluate("[...document.images].map(each => each.naturalWidth)")
    assert len(widths) >= 3
    assert min(widths) > 0
    color = page.evaluate("getComputedStyle(document.querySelector('td')).color")
    assert color == f"rgb({ink}, {ink}, {ink})"


def test_the_page_fits_a_phone(browser, saved):
    page = browser.new_page(viewport={"width": 380, "height": 700})
    page.goto(saved)
    assert page.evaluate("document.documentElement.scrollWidth") <= 380
