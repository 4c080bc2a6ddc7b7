import json
import re
import shutil
import subprocess

import pytest
from typer.testing import CliRunner

from app.cli import cli
from tests.bonds import ROOT, SEASONED, priced
from tests.project.shown_output import outputs_of

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.DOTALL)


def anchors(page):
    headings = re.findall(r"^#+ (.+)", page.read_text(), re.MULTILINE)
    return [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


def has_examples(page):
    return blocks(page, "python") or any("cbpricer " in block for block in blocks(page, "sh"))


def words_and_figures(text):
    decimal = re.compile(r"-?\d+\.\d+")
    return decimal.sub("#", text).split(), decimal.findall(text)


@pytest.mark.parametrize("page", list(filter(has_examples, PAGES)), ids=lambda page: page.name)
def test_the_python_examples_and_the_commands_print_what_their_pages_show(page):
    """Only a command may leave its output unshown."""
    for example, printed in outputs_of(page):
        if example["language"] == "python" or example["shown"] is not None:
            (words, figures), (shown_words, shown_figures) = map(words_and_figures, (printed, example["shown"] or ""))
            assert words == shown_words
            # Another processor rounds differently, which can move a last digit.
            for figure, shown in zip(figures, shown_figures, strict=True):
                assert float(figure) == pytest.approx(float(shown), abs=1.01 * 0.1 ** len(shown.partition(".")[2]))


@pytest.mark.skipif(not shutil.which("curl"), reason="needs curl")
def test_the_curl_examples_run_without_a_warning(service):
    curl = re.compile(r"^curl(?:[^'\n]|'[^']*')*", re.MULTILINE)  # a quoted body may run over several lines
    commands = [command for page in PAGES for block in blocks(page, "sh") for command in curl.findall(block)]
    assert commands
    for command in commands:
        local = command.replace("http://127.0.0.1:8000", service.url).replace(
            "curl", "curl --fail -sS --noproxy '*'", 1
        )
        assert '"warnings":[{' not in subprocess.check_output(local, shell=True, cwd=ROOT, text=True)


def test_the_yaml_examples_price_without_a_warning(tmp_path):
    requests = [block for page in PAGES for block in blocks(page, "yaml")]
    assert requests
    for request in requests:
        (tmp_path / "bond.yaml").write_text(request)
        done = CliRunner().invoke(cli, ["price", str(tmp_path / "bond.yaml")])
        assert (done.exit_code, done.stderr) == (0, "")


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
    links = [target.partition("#") for target in re.findall(r"\]\(([^)]+)\)", page.read_text())]
    targets = [(page.parent / path if path else page, anchor) for path, _, anchor in links]
    assert [path for path, _ in targets if not path.exists()] == []
    assert [(path.name, anchor) for path, anchor in targets if anchor and anchor not in anchors(path)] == []
