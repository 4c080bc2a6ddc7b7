import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.app.workbench.bench import PATIENCE_MS, Bench

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")


# Playwright holds the thread's event loop while it runs, so it must stop before any other package's tests start.
@pytest.fixture(scope="package")
def tab():
    """One for all the tests, since a new one costs more than most of them do."""
    if not CHROMIUM:
        pytest.skip("needs Chromium on the PATH")
    expect.set_options(timeout=PATIENCE_MS)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM)
        page = browser.new_page(permissions=["clipboard-read", "clipboard-write"])
        page.set_default_timeout(PATIENCE_MS)
        yield page
        browser.close()
    expect.set_options(timeout=None)


@pytest.fixture
def bench(tab, service):
    """Every test also shows that no script failed, nothing broke the page's policy, and no request left the origin."""
    opened, faults = Bench(tab, service.url), []
    listeners = {
        "request": lambda sent: opened.requests.append(sent),
        "pageerror": lambda error: faults.append(error.stack),
        "console": lambda line: "Content Security Policy" in line.text and faults.append(line.text),
    }
    for event, listener in listeners.items():
        tab.on(event, listener)
    tab.set_viewport_size({"width": 1400, "height": 900})
    yield opened
    tab.unroute_all(behavior="ignoreErrors")
    for event, listener in listeners.items():
        tab.remove_listener(event, listener)
    tab.goto(f"{service.url}/healthz")  # another document, or the next test's link would not load the page afresh
    assert faults == []
    assert [sent.url for sent in opened.requests if not sent.url.startswith(f"{opened.url}/")] == []
