"""The HMI and the report in the system's Chromium."""

from urllib.parse import urlsplit

import pytest
from playwright.sync_api import expect

from controller.hmi import board
from meritmesh.control.commands import Redispatch, SetDemand, SetMode
from meritmesh.control.records import Alarm
from tests.support.browser import chromium, find_chromium
from tests.support.control_room import (
    IDS,
    MARKUP,
    client_of,
    control_room,
    dispatch,
    island,
    island_info,
    planned,
    query,
    run_info,
    snapshot,
)
from tests.support.running import running, write_scenario
from tests.support.waiting import wait_until

pytestmark = pytest.mark.skipif(find_chromium() is None, reason="Chromium is not on PATH")
expect.set_options(timeout=20_000)

HMI = ("--hmi", "--hmi-address", "127.0.0.1:0", "--speed", "1")


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture
def page(browser):
    """`page.complaints` holds its console errors, and `page.hosts` whatever it fetched from."""
    page = browser.new_page(viewport={"width": 1366, "height": 768})
    page.complaints, page.hosts = [], set()
    page.on("console", lambda message: message.type == "error" and page.complaints.append(message.text))
    page.on("pageerror", lambda error: page.complaints.append(f"exception: {error}"))
    page.on("request", lambda request: page.hosts.add(urlsplit(request.url).netloc))
    yield page
    page.close()


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def test_an_operator_cuts_a_link_trips_a_unit_sees_the_recovery_and_opens_the_report(page, tmp_path):
    folder = tmp_path / "run"
    with running(write_scenario(tmp_path, IDS, duration="15m"), *HMI, "--out", folder) as run:
        url = run.url()
        page.goto(url)
        expect(page.locator("#status")).to_have_text("Last dispatch: optimal")
        assert "token" not in page.url
        expect(page.locator("#units .id")).to_have_text(list(IDS))

        page.locator("#graph .node").last.click()
        expect(page.locator("#unit-name")).to_have_text(f"Unit {MARKUP}: running")
        expect(page.locator("#curve .dot")).to_be_visible()
        press(page, "Cut 1")
        expect(page.locator("#graph .link.down")).to_have_count(1)
        cost = page.locator("#cost").inner_text()

        press(page, "Trip unit")
        alarm = page.locator("#alarms li", has_text=f"{MARKUP} has tripped")
        expect(alarm).to_contain_text("Active")
        expect(page.locator("#units .unit").last).to_contain_text("tripped")
        expect(page.locator("#cost")).not_to_have_text(cost)
        expect(page.locator("#figures")).to_contain_text("generating 300.00")
        expect(page.locator("#imbalance_mw")).to_have_text("0.00")

        alarm.get_by_role("button").click()
        expect(alarm).to_contain_text("acknowledged")
        press(page, "Return unit")
        expect(alarm).to_have_count(0)
        expect(page.locator("#cost")).to_have_text(cost)
        press(page, "Restore 1")
        expect(page.locator("#graph .link.down")).to_have_count(0)
        assert page.locator("img[src=x]").count() == 0

        page.get_by_label("Speed").select_option("max")
        expect(page.locator("#connection")).to_have_text("Finished")
        expect(page.get_by_role("button", name="Redispatch now")).to_be_disabled()
        assert run.process.wait(30) == 0

    actions = [text for (text,) in query(folder, "SELECT text FROM log WHERE type = 'action' ORDER BY id")]
    assert [text.split()[0] for text in actions] == [
        "Cut",
        "Tripped",
        "Acknowledged:",
        "Returned",
        "Restored",
        "Set",
    ]
    page.goto((folder / "report.html").as_uri())
    expect(page.locator(".js-plotly-plot")).to_have_count(9)
    expect(page.locator(".wide .legendtext").filter(has_text="img")).to_have_text([MARKUP] * 2)
    expect(page.locator(".log")).to_contain_text(f"Tripped {MARKUP}")
    assert page.locator("img").count() == 0
    assert (page.complaints, page.hosts - {""}) == ([], {urlsplit(url).netloc})


def test_the_other_controls_a_split_and_a_drgf_dispatch(page, tmp_path):
    scenario = write_scenario(tmp_path, ["A", "B", "C"], topology="line")
    with running(scenario, *HMI, "--simulate") as run:
        base, token = run.url().split("#token=")
        page.goto(base)
        expect(page.locator("#status")).to_have_text("Last dispatch: optimal")
        expect(page.get_by_role("button", name="Trip unit")).to_be_disabled()
        page.get_by_label("Token").fill(token)
        press(page, "Unlock")

        press(page, "Pause")
        expect(page.locator("#connection")).to_have_text("Paused")
        page.get_by_label("Demand", exact=True).fill("700")
        press(page, "Set")
        press(page, "Confirm")
        expect(page.locator("#status")).to_have_text("Last dispatch: infeasible, 100.00 MW short")
        expect(page.locator(".figure.abnormal")).to_contain_text("short")
        press(page, "Release")
        expect(page.locator("#demand_mw")).to_have_text("300.00")

        page.get_by_label("Method").select_option("drgf")
        expect(page.locator("#rounds-price .trace").first).to_be_attached()
        expect(page.locator("#status")).to_have_text("Last dispatch: feasible")
        press(page, "Redispatch now")
        expect(page.locator("#log")).to_contain_text("redispatch")
        press(page, "Cut B")
        expect(page.locator("#groups")).to_have_text("Split into 2 groups. A: B, C · B: A")
        assert page.complaints == []

        page.get_by_label("Demand", exact=True).fill("1e12")
        press(page, "Set")
        press(page, "Confirm")
        expect(page.locator("#refusal")).to_contain_text("Refused")
        with client_of(run.url()) as client:
            body = b'{"command": "set_demand", "demand_mw": NaN}'
            assert client.post("/api/commands", content=body).status_code == 400


def test_a_sites_page_says_when_it_is_stale_and_reconnects_by_itself(page, tmp_path, monkeypatch):
    site, token_file = run_info(mode="site", case=None), tmp_path / "token"
    monkeypatch.setattr(board, "STALE_S", 60.0)
    with control_room(site, hmi="127.0.0.1:0", token_file=token_file) as loop:
        loop.feed(dispatch(), snapshot())
        page.goto(loop.room.url)
        expect(page.locator("#connection")).to_have_text("Live")
        expect(page.locator("#name")).to_have_text(MARKUP)
        expect(page.get_by_role("button", name="Trip unit")).to_have_count(0)
        monkeypatch.setattr(board, "STALE_S", 0.0)
        expect(page.locator("#banner")).to_contain_text("control loop has stopped")
        monkeypatch.setattr(board, "STALE_S", 60.0)
    expect(page.locator("#banner")).to_contain_text("Reconnecting")
    expect(page.get_by_role("button", name="Redispatch now")).to_be_disabled()

    with control_room(site, hmi=urlsplit(loop.room.url).netloc, token_file=token_file) as loop:
        loop.feed(dispatch(mw=60.0), snapshot())
        expect(page.locator("#cost")).to_have_text("720.00")
        expect(page.locator("#banner")).to_be_hidden()
        expect(page.get_by_role("button", name="Redispatch now")).to_be_enabled()
    assert not [complaint for complaint in page.complaints if complaint.startswith("exception")]


@pytest.fixture
def small_site(page, monkeypatch):
    monkeypatch.setattr(board, "STALE_S", 600.0)
    with control_room(island_info(mode="site"), hmi="127.0.0.1:0") as loop:
        loop.feed(dispatch(), island())
        page.goto(loop.room.url)
        expect(page.locator("#demand_mw")).to_have_text("400.00")
        yield loop
        assert page.complaints == []


def test_a_small_site_is_commanded_in_kw_and_a_large_change_must_be_confirmed(page, small_site):
    def sent():
        return wait_until(lambda: small_site.commands, "the command").pop()

    demand, manual = page.locator("#demand"), page.locator("#manual")
    for typed, mw in (("450", 0.45), ("0.42 MW", 0.42)):
        demand.fill(typed)
        demand.press("Enter")
        assert sent() == SetDemand(mw)
    demand.fill("1,200")
    demand.press("Enter")
    assert "no commas" in demand.evaluate("field => field.validationMessage")
    demand.fill("0.55")
    demand.press("Enter")
    expect(page.locator("#question")).to_have_text("Change the demand from 400.0 kW to 0.6 kW?")
    page.keyboard.press("Enter")
    expect(page.locator("#question")).to_be_hidden()

    press(page, "Out of service")
    press(page, "Confirm")
    assert (sent(), small_site.commands) == (SetMode("D1", "out"), [])
    small_site.feed(island(diesel={"online": False, "mode": "out"}))
    expect(page.locator("#modes [aria-pressed=true]")).to_have_text("Out of service")
    manual.fill("150")
    manual.press("Enter")
    expect(page.locator("#question")).to_contain_text("State that D1 gives 150.0 kW?")
    press(page, "Confirm")
    assert sent() == SetMode("D1", "manual", 0.15)


def test_a_tablet_shows_an_islands_troubles_without_scrolling(page, small_site):
    diesel = {"ceiling_mw": 0.38, "register_mw": 0.481, "advice": "stop"}
    small_site.feed(
        *(Alarm(0, f"key {n}", f"DG{n} gives no more than 380 kW, whatever it is asked.") for n in range(10)),
        planned(),
        dispatch(status="infeasible", imbalance_mw=-4e-7),
        island(600, 0.38, diesel=diesel, imbalance_mw=-4e-7, reserve_mw=0.03, reserve_needed_mw=0.04),
    )
    expect(page.locator("#units .unit").first).to_contain_text("limited · ceiling 380.0380.0481.0380.0")
    expect(page.locator("#status")).to_have_text("Last dispatch: infeasible, 0.00040 kW short")
    expect(page.locator("#figures output")).to_have_text(
        ["-0.00040", "380.00", "30.0", "50", "Stop D1", "600.00"]
    )
    expect(page.locator("#figures .abnormal")).to_contain_text(["short", "needs 40.0"])
    expect(page.locator("#advice")).to_contain_text("Stop D1 now.")
    expect(page.locator("#plan .trace.load")).to_be_visible()
    for width, height in ((1024, 768), (1180, 820)):
        page.set_viewport_size({"width": width, "height": height})
        for last in ("#alarms li", "#units .unit"):
            expect(page.locator(last).last).to_be_in_viewport(ratio=0.99)

    small_site.feed(island(601, standing_by=True))
    expect(page.locator("#connection")).to_have_text("Standing by")
    expect(page.get_by_role("button", name="Out of service")).to_be_disabled()


def test_a_command_goes_through_with_more_tabs_than_the_browser_has_connections(browser, monkeypatch):
    monkeypatch.setattr(board, "STALE_S", 600.0)
    with browser.new_context() as window, control_room(hmi="127.0.0.1:0") as loop:
        loop.feed(dispatch(), snapshot())
        tabs = [window.new_page() for _ in range(7)]
        for tab in tabs:
            tab.goto(loop.room.url)
            expect(tab.locator("#cost")).to_have_text("600.00")
        press(tabs[0], "Redispatch now")
        assert wait_until(lambda: loop.commands, "the command") == [Redispatch()]
        loop.feed(dispatch(mw=60.0))
        for tab in tabs:
            expect(tab.locator("#cost")).to_have_text("720.00")


def test_a_unit_says_what_holds_it(page):
    with control_room(island_info(), hmi="127.0.0.1:0") as loop:
        loop.feed(dispatch(), island(diesel={"held_by": "held by its ramp"}))
        page.goto(loop.room.url)
        expect(page.locator("#units .unit").first).to_contain_text("running · held by its ramp")
        loop.feed(island(51_000, 0.0, diesel={"held_by": "resting", "held_until_s": 51_600}))
        expect(page.locator("#units .unit").first).to_contain_text("off · resting until 14:20")
        expect(page.locator("#unit-name")).to_have_text("Unit D1: off, resting until 14:20")
    assert [text for text in page.complaints if "exception" in text] == []
