"""The web page in headless Chromium, signed in as a new user."""

import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

from support.fixtures import on_sqlite

CHROMIUM = next(
    filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None
)
NAME = "<img src=x onerror=\"document.title=1\">'$(true)' =1+1 true"
QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--disable-background-networking",
    "--disable-component-update",
]

in_chromium = [on_sqlite, pytest.mark.skipif(not CHROMIUM, reason="the page's tests need Chromium")]
expect.set_options(timeout=60_000)


@pytest.fixture(scope="module")
def _browser():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM, args=QUIET)


@pytest.fixture
def page(_browser, service, token):
    """No script may fail, and no request leave the service or hold the token."""
    with _browser.new_context(permissions=["clipboard-read", "clipboard-write"]) as context:
        page, faults, addresses = context.new_page(), [], []
        page.on("pageerror", faults.append)
        page.on("console", lambda line: "Security Policy" in line.text and faults.append(line.text))
        page.on("request", lambda request: addresses.append(request.url))
        page.goto(service.url)
        page.get_by_label("Token").fill(token)
        page.get_by_role("button", name="Sign in").click()
        expect(page.get_by_text("No jobs here")).to_be_visible()
        yield page
    assert faults == []
    assert all(
        url.removeprefix("blob:").startswith((service.url, "data:")) and token not in url
        for url in addresses
    )


def sees_a_plot(page):
    expect(page.locator("img.plot")).to_be_visible()
    expect(page.locator("img.plot")).not_to_have_js_property("naturalWidth", 0)
    expect(page.locator(".chart .main-svg").first).to_be_visible()
