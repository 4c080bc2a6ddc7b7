import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from playwright.sync_api import expect, sync_playwright

from app.web.reference import RESPONSES
from benchmarks.service import running_service
from scripts.record_responses import replies
from tests.bonds import ROOT

SPEC = json.loads((ROOT / "openapi" / "openapi.json").read_text())
UNIT = re.compile(r"point|decimal|currency|per |multiple|days|number|count|no unit", re.IGNORECASE)
# A job is accepted with its bad rows, which then fail alone. Their fields are covered under /v1/price.
FOR_JOBS = """
[[operations]]
include-name = "POST /v1/jobs"
checks.negative_data_rejection.enabled = false
"""
CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")


def test_the_committed_spec_is_the_services(client):
    assert client.get("/openapi.json").json() == SPEC, "run: python3 scripts/run.py openapi"


def test_every_field_is_described_and_every_number_has_its_unit():
    for name, schema in SPEC["components"]["schemas"].items():
        for field, details in schema["properties"].items():
            assert details.get("description"), f"{name}.{field}"
            if '"type": "number"' in json.dumps(details):
                assert UNIT.search(details["description"]), f"{name}.{field}"


def test_every_example_runs_without_a_warning(client):
    examples = [
        (path, example["value"])
        for path, operations in SPEC["paths"].items()
        if "post" in operations
        for example in operations["post"]["requestBody"]["content"]["application/json"]["examples"].values()
    ]
    assert examples
    for path, body in examples:
        reply = client.post(path, json=body)
        assert reply.is_success, reply.text
        assert reply.json().get("warnings", []) == []


def test_the_replies_shown_are_those_that_the_routes_give(client):
    recorded, live = json.loads(RESPONSES.read_text()), dict(replies(client))
    fields = [{name: list(reply) for name, reply in each.items()} for each in (recorded, live)]
    assert fields[0] == fields[1], "run: python3 scripts/run.py responses"
    assert recorded["price"]["price"] == pytest.approx(live["price"]["price"], abs=0.001)


def test_the_pages_document_has_nothing_that_its_version_lacks(client):
    document = client.get("/docs/openapi.json")
    assert document.json()["paths"].keys() == client.get("/openapi.json").json()["paths"].keys()
    assert not re.search(r'"type":"null"|"const":|"exclusiveMinimum":[0-9]|"\$ref":"[^"]*",', document.text)


@pytest.mark.slow
def test_schemathesis_finds_no_fault(tmp_path):
    # A schema cannot say that maturity follows issue, so a request that fits it may rightly be refused.
    options = ["--exclude-checks", "positive_data_acceptance", "--seed", "1", "--max-examples", "15"]
    # Its coverage phase walks every branch of every schema, which for these takes over five minutes.
    options += ["--phases", "examples,fuzzing"]
    (tmp_path / "schemathesis.toml").write_text(FOR_JOBS)
    # Its own service, so that the slow requests and jobs that it makes up hold back no other test.
    with running_service(
        tmp_path, processes="1", worker_processes="1", request_seconds="2", row_seconds="2"
    ) as service:
        command = [str(Path(sys.executable).with_name("schemathesis")), "run", f"{service.url}/openapi.json"]
        done = subprocess.run(
            [*command, *options, "--request-timeout", "120"], cwd=tmp_path, capture_output=True, text=True
        )
    assert done.returncode == 0, done.stdout[-6000:]


@pytest.mark.skipif(not CHROMIUM, reason="needs Chromium on the PATH")
def test_the_reference_page_prices_its_example_with_nothing_from_another_host(service):
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=CHROMIUM).new_page()
        fetched = []
        page.on("request", lambda request: fetched.append(request.url))
        page.goto(f"{service.url}/docs")
        page.get_by_text("Price a bond").click()
        page.get_by_role("button", name="Execute").click()
        expect(page.locator(".live-responses-table")).to_contain_text("109.79", timeout=20_000)
    assert all(url.startswith((service.url, "data:")) for url in fetched)
