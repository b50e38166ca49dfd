"""The report in a real browser."""

import io
import re

import numpy as np
import pandas as pd
import pytest
from matplotlib.image import imread

import sweep
from tests.browser import browser_page
from tests.pages import NARROW, WIDE, faults_of_page
from tests.support import AWKWARD_NAMES


@pytest.fixture(scope="module")
def browser():
    with browser_page() as page:
        yield page


@pytest.fixture
def page(browser, named):
    browser.set_viewport_size({"width": WIDE, "height": 900})
    browser.emulate_media(color_scheme="light")
    browser.goto((named.path / "report.html").as_uri())
    return browser


def downloaded(page, place, label):
    with page.expect_download() as download:
        page.locator(place).get_by_role("link", name=label).click()
    return download.value.suggested_filename, download.value.path().read_bytes()


def test_the_report_opens_offline_with_its_answer_first_and_names_as_text(page, named):
    requests = []
    page.on("request", lambda request: requests.append(request.url))
    page.reload()
    assert page.inner_text("h1") == AWKWARD_NAMES[0] and not page.locator("b").count()
    ranked = list(sweep.compare(named).table.family)
    assert sorted(ranked) == sorted(AWKWARD_NAMES)
    assert page.inner_text(".answer").startswith(f"The best family is {ranked[0]}, with")
    assert page.locator("#winners-table tr.first td:first-child").all_inner_texts() == ranked
    assert page.locator("#winners-table tr.best td:first-child").all_inner_texts() == ranked[:1]
    assert page.locator("img").count() == 9
    assert [url for url in requests if not url.startswith(("file:", "data:"))] == []


@pytest.mark.parametrize("width", [WIDE, 800, NARROW])
def test_every_cell_is_on_the_screen_and_every_label_can_be_read(page, width):
    page.set_viewport_size({"width": width, "height": 900})
    page.reload()
    assert faults_of_page(page) == []


def test_the_checks_of_a_page_see_a_wide_picture_on_a_narrow_screen(page):
    page.evaluate("document.querySelectorAll('source').forEach(one => one.remove())")
    page.set_viewport_size({"width": NARROW, "height": 900})
    page.wait_for_timeout(200)
    assert any(fault.startswith("labels of 4.") for fault in faults_of_page(page))


def test_the_page_and_its_pictures_turn_dark(page):
    def brightness():
        places = page.locator(".answer"), page.locator("#map-error-in-time img")
        return [np.median(imread(io.BytesIO(one.screenshot()))[..., :3]) for one in places]

    assert min(brightness()) > 0.9
    page.emulate_media(color_scheme="dark")
    page.reload()
    assert max(brightness()) < 0.2


def test_markup_is_shown_as_meant_and_terms_are_defined(page):
    text = page.inner_text("body")
    assert "`" not in text and not re.search(r"10\^|\binf\b", text)
    assert "−9" in page.locator("sup").all_inner_texts()
    terms = set(page.locator("dt").all_inner_texts())
    assert {"Valid time", "Stable", "Map error", "Lyapunov time", "Family", "Confirmed"} <= terms
    assert "Held-out rows" not in terms


def test_tables_and_figures_can_be_taken_from_the_page(page, named):
    name, content = downloaded(page, "#winners-table", "CSV")
    assert name == "winners.csv" and content == (named.path / "tables" / name).read_bytes()
    table = pd.read_csv(io.BytesIO(content))
    own = table[~table.point.str.startswith("confirmed")]
    np.testing.assert_allclose(sorted(own.valid_time), sorted(named.winners.valid_time), 1e-14)
    assert set(table.valid_time_unit) == {"Lyapunov times"} and table.family.notna().all()
    assert rb"\begin{tabular}" in downloaded(page, "#winners-table", "LaTeX")[1]
    assert downloaded(page, "#map-error-in-time", "PDF")[1].startswith(b"%PDF")
    assert b"</svg>" in downloaded(page, "#map-error-in-time", "SVG")[1]
