import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.app.workbench.bench import PATIENCE_MS, Bench

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")


# Playwright holds the thread's event loop while it runs, so it must stop before any other package's tests start.
@pytest.fixture(scope="package")
def context():
    if not CHROMIUM:
        pytest.skip("needs Chromium on the PATH")
    expect.set_options(timeout=PATIENCE_MS)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM)
        # One for all, so that scripts are compiled once. The page keeps nothing beyond its tab.
        shared = browser.new_context(
            viewport={"width": 1400, "height": 900}, permissions=["clipboard-read", "clipboard-write"]
        )
        shared.set_default_timeout(PATIENCE_MS)
        yield shared
        browser.close()
    expect.set_options(timeout=None)


@pytest.fixture
def bench(context, service):
    """Every test also shows that no script failed, nothing broke the page's policy, and no request left the origin."""
    page, faults = context.new_page(), []
    opened = Bench(page, service.url)
    page.on("pageerror", lambda error: faults.append(error.stack))
    page.on("console", lambda line: "Content Security Policy" in line.text and faults.append(line.text))
    yield opened
    page.close()
    assert faults == []
    assert [sent.url for sent in opened.requests if not sent.url.startswith(f"{opened.url}/")] == []
