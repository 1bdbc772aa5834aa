"""The shell of the generated pages, as a browser shows it."""

import numpy as np
import pytest

from controller.pages import charts
from controller.pages.shell import Page
from meritmesh import InputError
from tests.support.browser import chromium, find_chromium

MARKUP = '</script><img src=x onerror="document.title=1">$title &amp;'
needs_chromium = pytest.mark.skipif(find_chromium() is None, reason="Chromium is not installed")


def line(name, mw, **style):
    return {"name": charts.plain(name), "y": list(mw), "mode": "lines", "line": style}


@pytest.fixture(scope="module")
def opened(tmp_path_factory):
    """A page with markup in every place that takes text, on a phone, and the addresses that it asked for."""
    page, path = Page("report", MARKUP), tmp_path_factory.mktemp("page") / "page.html"
    page.paragraph(MARKUP)
    page.warning(MARKUP)
    page.facts({MARKUP: MARKUP})
    page.tiles([(MARKUP, MARKUP, MARKUP)])
    page.table(MARKUP, [MARKUP, *"abcdefgh"], [[MARKUP, *["1,234,567.89"] * 8]], MARKUP)
    layout = charts.layout(charts.axis("hours"), charts.axis("MW"), showlegend=True)
    figure = {"data": [line(MARKUP, [1, 2], color=charts.INK)], "layout": layout}
    page.charts([charts.Chart("Empty", None, "Nothing to draw."), charts.Chart(MARKUP, figure, MARKUP)])
    page.write(path, "")
    with chromium() as browser:
        tab, requests = browser.new_page(viewport={"width": 375, "height": 800}), []
        tab.on("request", lambda request: requests.append(request.url))
        tab.goto(path.as_uri())
        tab.wait_for_selector(".legendtext")
        yield tab, [url for url in requests if url != path.as_uri()]


@needs_chromium
def test_text_stays_text_and_nothing_is_fetched(opened):
    tab, requests = opened
    assert tab.title() == f"{MARKUP} · meritmesh report"
    assert tab.locator("body").inner_text().count(MARKUP) == 15
    assert tab.locator(".legendtext").text_content() == MARKUP
    assert (tab.locator("img").count(), requests) == (0, [])


@needs_chromium
def test_on_a_phone_a_wide_table_scrolls_and_the_page_does_not(opened):
    tab, _ = opened
    assert tab.evaluate("document.documentElement.scrollWidth") == 375
    assert tab.locator("table").bounding_box()["width"] > 375


@needs_chromium
def test_a_chart_follows_the_theme_as_the_text_does(opened):
    tab, _ = opened
    inks = set()
    for scheme in ("dark", "light"):
        tab.emulate_media(color_scheme=scheme)
        ink = tab.evaluate("getComputedStyle(document.body).color")
        tab.wait_for_selector(f'.scatterlayer .js-line[style*="stroke: {ink}"]')
        inks.add(ink)
    assert len(inks) == 2


def test_a_stack_groups_the_units_with_no_colour_and_draws_charging_below_zero():
    outputs_mw = {"A": np.array([1, 2]), "Battery": np.array([-3, 4]), "B": np.array([10, 20])}
    traces, notes = charts.stack(outputs_mw, {"Battery": "green"}, line, [("Short", np.array([0, 5]), "red")])
    assert [(trace["name"], trace["stackgroup"], trace["y"]) for trace in traces] == [
        ("2 others", "gives", [11, 22]),
        ("Battery", "gives", [0, 4]),
        ("Battery", "draws", [-3, 0]),
        ("Short", "gives", [0, 5]),
    ]
    assert len(notes) == 1


def test_a_page_that_cannot_be_written_says_where_and_what_to_do(tmp_path):
    with pytest.raises(InputError, match=r"cannot write .*page\.html: No such file.*Name another\."):
        Page("plan", "A day").write(tmp_path / "missing" / "page.html", "Name another.")
