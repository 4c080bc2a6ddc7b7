import base64
import json
import os
import shutil
import subprocess
import sys

import pytest
from playwright.sync_api import expect

from benchmarks.service import running_service
from tests.app.workbench.bench import REQUEST, changed

AWKWARD = 'it\'s "$HOME" `id` \\n true é \N{CHART WITH UPWARDS TREND}'
NAMED = changed(
    bond={"currency": None, "redemption_includes_coupon": False},
    market={"yield_curve": {"name": AWKWARD, "quotes": [{"type": "zero", "tenor": "5Y", "rate": 0.04}]}},
)
KEY = "s3cret-key"


def run(*command):
    return json.loads(subprocess.check_output(command, env=os.environ | {"API_KEY": KEY, "no_proxy": "*"}))


@pytest.mark.skipif(not shutil.which("curl"), reason="needs curl")
def test_a_key_is_asked_for_and_used_but_is_in_nothing_that_is_copied(bench, tmp_path):
    page = bench.page
    with running_service(tmp_path, wait_for="/healthz", api_keys=KEY, processes="1", worker_processes="0") as locked:
        bench.url = locked.url
        bench.open(NAMED)
        for key, reason in (("wrong", "needs a key"), (KEY, "refused this key")):
            expect(page.get_by_role("dialog")).to_contain_text(reason)
            page.get_by_label("Key", exact=True).fill(key)
            page.keyboard.press("Enter")
        bench.expect_state("figures", "fresh")

        curl, python, link = (bench.copy(form) for form in ("curl", "Python", "link"))
        assert KEY not in curl + python + link + page.url
        for result in (run("sh", "-c", curl), run(sys.executable, "-c", python)):
            assert result["curves"]["yield_curve"]["name"] == AWKWARD
            assert f"{result['price']['clean']:.3f}" == bench.figure("clean").inner_text()

        page.goto("about:blank")
        page.goto(link)
        bench.expect_state("figures", "fresh")
        assert bench.request_shown() == NAMED


def test_an_edit_outlives_a_reload_and_a_damaged_link_shows_no_bond(bench):
    page = bench.page
    bench.open()
    bench.field("market.spot").fill("61.5")
    page.wait_for_url(lambda url: b"61.5" in base64.urlsafe_b64decode(url.partition("#request=")[2] + "=="))
    page.reload()
    expect(bench.field("market.spot")).to_have_value("61.5")

    page.goto(bench.link(REQUEST)[:-40])
    expect(page.locator("#provenance")).to_contain_text("This link is damaged")
    bench.settle()
    expect(bench.figure("clean")).to_have_count(0)
