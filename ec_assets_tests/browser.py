"""A real browser for the tests: Playwright driving the Chromium on PATH."""

import shutil
from contextlib import contextmanager

import pytest

NAMES = ("chromium", "chromium-browser", "google-chrome", "chrome")
# Without these, Chromium calls home in the background.
FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
LAPTOP, PHONE = {"width": 1366, "height": 860}, {"width": 390, "height": 844}


@contextmanager
def chromium():
    """A headless browser. Skips the test where there is none."""
    api = pytest.importorskip("playwright.sync_api", reason="playwright is not installed")
    path = next(filter(None, map(shutil.which, NAMES)), None)
    if path is None:
        pytest.skip("no Chromium on PATH")
    with api.sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, args=FLAGS)
        try:
            yield browser
        finally:
            browser.close()


@contextmanager
def watched_page(browser, viewport=LAPTOP, **options):
    """A page, and the list that collects its console errors, exceptions and dialogs."""
    problems = []

    def on_console(message):
        if message.type == "error":
            problems.append(message.text)

    def on_dialog(dialog):
        problems.append(f"dialog: {dialog.message}")
        dialog.dismiss()

    with browser.new_context(viewport=viewport, **options) as context:
        page = context.new_page()
        page.on("console", on_console)
        page.on("dialog", on_dialog)
        page.on("pageerror", lambda error: problems.append(str(error)))
        yield page, problems


def settled(page):
    """Wait until the report has drawn what was last chosen."""
    page.locator("body[aria-busy=false]").wait_for()
    return page
