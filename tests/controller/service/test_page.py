"""The page, in headless Chromium."""

import pytest
from playwright.sync_api import expect, sync_playwright

from mechanisms import MHZ

MARKUP = "a<img src=x onerror=alert(1)>"
QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]

expect.set_options(timeout=30_000)


@pytest.fixture
def page(program):
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program("chromium", "chromium"), args=QUIET)
        page, errors = browser.new_page(), []
        page.on("pageerror", lambda error: errors.append(error))
        yield page
        browser.close()
    assert errors == []


def sign_in(page, token):
    page.keyboard.press("Tab")
    page.keyboard.type(token)
    page.keyboard.press("Enter")


def test_the_page_is_live_local_and_keeps_names_as_text(serve, page):
    service = serve(
        {MARKUP: {}, "constructor": {}},
        {"plan": "us", "channels": "14-17"},
        sensing={"enabled": True, "listen": 0},
        simulation={"incumbents": [{"kind": "atsc", "channel": 15}]},
    )
    requested = []
    page.on("request", lambda request: requested.append(request.url))
    page.goto(service.url)
    expect(page.locator("#round")).to_have_text("Before the first round")
    for number in (1, 2):
        service.round()
        expect(page.locator("#round")).to_contain_text(f"Round {number}")
    for selector, count in (
        ("#band .grant", 2),
        ("#band .incumbent", 1),
        ("#band .trace", 1),
        ("#history rect", 4),
        ("#graph .edge", 1),
        ("main img", 0),
    ):
        expect(page.locator(selector)).to_have_count(count)
    band = str(service.lab.report.assignment.grants[MARKUP].band).removesuffix(" MHz")
    expect(page.locator("#radios tr").first).to_contain_text(f"{MARKUP}{band}on air")
    expect(page.locator("#accounts")).to_contain_text(f"{service.lab.report.balance_coins['a']:,}")
    assert all(url.startswith(service.url) for url in requested)
    service.stop()
    expect(page.locator("#link")).to_contain_text("Disconnected")


def test_an_entity_bids_by_keyboard_alone(serve, page):
    service = serve()
    service.round()
    page.goto(service.url)
    expect(page.locator("#round")).to_contain_text("Round 1")
    sign_in(page, service.tokens["c"])
    expect(page.locator("#device")).to_be_focused()
    expect(page.locator("#mute")).to_be_hidden()
    for key in ("Tab", "Tab", "9", "9"):
        page.keyboard.press(key)
    service.round()
    expect(page.locator("#round")).to_contain_text("Round 2")
    expect(page.locator("#curve > svg")).to_have_attribute(
        "aria-label", "The bid's value, from 40.1 to 68.6."
    )
    page.keyboard.press("Enter")
    expect(page.locator("#bid-result")).to_have_text("Counts from round 3.")
    assert service.round().assignment.grants["c1"].band.width_hz == 12 * MHZ
    page.select_option("#form", "table")
    page.fill("#points", "6 1\n9 2\n12 9")
    page.click("#bid button")
    expect(page.locator("#bid-result")).to_contain_text("rises faster after 9 MHz")


def test_the_operator_mutes_all_and_a_bad_token_is_explained(serve, page):
    service = serve()
    service.round()
    page.goto(service.url)
    sign_in(page, "fb_wrong")
    expect(page.locator("#trouble")).to_contain_text("unknown or revoked")
    page.fill("#token", service.tokens[None])
    page.keyboard.press("Enter")
    expect(page.locator("#hurry")).to_be_focused()
    page.keyboard.press("Tab")
    page.keyboard.press("Space")
    expect(page.locator("#muted")).to_be_visible()
    expect(page.locator("#radios .badge", has_text="muted")).to_have_count(3)
    expect(page.locator("#mute")).to_have_text("Resume")
