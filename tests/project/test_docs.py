import json
import re
import shlex
import shutil
import subprocess
import sys

import pytest

from tests.bonds import ROOT, SEASONED, priced

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.DOTALL)


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python")], ids=lambda page: page.name)
def test_the_python_examples_run(page, capsys):
    for block in blocks(page, "python"):
        exec(block, {})
        assert capsys.readouterr().out


@pytest.mark.skipif(not shutil.which("curl"), reason="needs curl")
def test_the_curl_examples_run_without_a_warning(service):
    commands = [
        line for page in PAGES for block in blocks(page, "sh") for line in block.splitlines() if line.startswith("curl")
    ]
    assert commands
    for command in commands:
        local = command.replace("http://127.0.0.1:8000", service.url).replace(
            "curl", "curl --fail -sS --noproxy '*'", 1
        )
        assert '"warnings":[{' not in subprocess.check_output(local, shell=True, cwd=ROOT, text=True)


def test_the_commands_run(tmp_path):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    lines = [line for page in PAGES for block in blocks(page, "sh") for line in block.splitlines()]
    commands = [shlex.split(line, comments=True)[1:] for line in lines if re.match(r"(.venv/bin/)?cbpricer ", line)]
    assert commands
    for arguments in commands:
        subprocess.run([sys.executable, "-m", "app", *arguments], cwd=tmp_path, check=True, capture_output=True)


def test_the_json_examples_are_taken(client):
    found = {page.name: blocks(page, "json") for page in PAGES if blocks(page, "json")}
    for line in found.pop("calibration.md")[0].splitlines():
        assert priced(SEASONED, market__volatility=json.loads(line), greeks=[]).price.clean > 0
    moves, scenarios = (json.loads(found.pop(name)[0]) for name in ("implied-and-scenarios.md", "portfolios.md"))
    assert client.post("/v1/scenarios", json=SEASONED | moves).status_code == 200
    assert client.post("/v1/jobs", json={"requests": [SEASONED], "scenarios": scenarios}).status_code == 202
    assert found == {}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\(([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []
