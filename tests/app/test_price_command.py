import json
import os
import subprocess
import sys
import tomllib

import psutil
import pytest
import yaml
from typer.testing import CliRunner

from app.cli import cli
from app.examples import PRICES
from pricing_core import PriceResult, layouts
from tests.bonds import ROOT, SEASONED, priced, vary

EXPECTED = priced(SEASONED).model_dump(mode="json")
AS_JSON, AS_YAML = json.dumps(SEASONED, indent=2), yaml.safe_dump(SEASONED).replace("'", "")


def run(folder, name, content, *options):
    (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return CliRunner().invoke(cli, ["price", str(folder / name), *options])


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("bond.json", AS_JSON),
        ("bond.JSON", AS_JSON.replace("\n", "\r\n").encode("utf-8-sig")),
        ("bond.txt", AS_JSON.encode("utf-16")),
        ("bond.yaml", AS_YAML),
        ("bond", AS_YAML.encode("utf-16")),
        ("bond.yml", ("# Société Générale\n" + AS_YAML).encode("cp1252")),
        ("bond.yml", AS_YAML.replace("0.04", "4e-2").replace("ratio: 16", "ratio: 016")),
        ("bond.yml", AS_YAML.replace("  spot: 54.3", "  <<: {spot: 54.3, volatility: 0.9}")),
    ],
)
def test_json_and_yaml_give_the_apis_result_however_they_were_saved(tmp_path, name, content):
    assert json.loads(run(tmp_path, name, content, "--json").stdout) == EXPECTED


def test_the_table_shows_figures_with_units_and_warnings_go_to_stderr(tmp_path):
    done = run(tmp_path, "bond.json", json.dumps(vary(SEASONED, method__seed=1)))
    assert done.exit_code == 0
    assert any("111.084" in line and "dirty" in line and "points" in line for line in done.stdout.splitlines())
    assert done.stderr.startswith("note: method.seed: ")


def test_the_table_has_a_row_for_every_figure():
    for section, rows in layouts._ROWS.items():
        fields = PriceResult.model_fields[section].annotation.model_fields
        assert {name for name in fields if not name.endswith("_by_pillar")} == rows.keys()


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("bond.json", AS_JSON.replace("0.35", "35"), "market.volatility: Must be between"),
        ("bond.json", AS_JSON.replace("0.35", "0,35"), "Not valid JSON at line"),
        ("bond.json", AS_JSON.replace('"spot"', r'"\u001b[2J": 1, "spot"'), r"market.\x1b[2J"),
        ("bond.yaml", AS_YAML.replace("2024-03-15", "2024-02-30"), "bond.issue_date: There is no such date"),
        ("bond.yaml", AS_YAML + "  spot: 60\n", "market.spot: It is given twice"),
        ("bond.yaml", AS_YAML.replace("  spot", "\tspot"), "Not valid YAML at line"),
        ("bond.yaml", "bond: !!python/name:os.getcwd", "Not valid YAML"),
        ("bond.yaml", "bond: &loop [*loop]", "Not valid YAML"),
        ("bond.yaml", "", "empty"),
        ("bonds.json", f"[{AS_JSON}]", '{"requests": [...]}'),
    ],
)
def test_a_bad_file_gets_one_clear_error(tmp_path, name, content, words):
    done = run(tmp_path, name, content)
    assert (done.exit_code, done.stdout) == (1, "")
    assert words in done.stderr


def test_with_json_a_refusal_is_the_apis_problem(tmp_path):
    done = run(tmp_path, "bond.json", AS_JSON.replace("0.35", "35"), "--json")
    assert json.loads(done.stdout)["errors"][0]["field"] == "market.volatility"


def test_a_missing_file_is_named(tmp_path):
    done = CliRunner().invoke(cli, ["price", str(tmp_path / "absent.json")])
    assert done.exit_code == 1
    assert "absent.json: Cannot read it" in done.stderr


def test_a_bad_output_is_named_and_not_the_file_that_was_read(tmp_path):
    done = run(tmp_path, "bond.json", AS_JSON, "-o", "results.txt")
    assert (done.exit_code, done.stderr) == (1, "error: results.txt: Its name must end in .xlsx, .csv or .json.\n")


def test_the_table_names_a_short_rate_and_shows_the_spread_over_its_paths(tmp_path):
    patel = PRICES["patel"]["value"] | {"method": {"name": "implied_tree", "steps": 20, "paths": 1000}, "greeks": []}
    shown = " ".join(run(tmp_path, "bond.json", json.dumps(patel)).stdout.split())
    assert "desk with bdt rates by implied_tree" in shown
    assert f"percentile 95 │ {priced(patel).distribution.percentiles['95']:.4f}" in shown


def test_the_example_command_lists_the_real_bonds_and_prints_one():
    bonds = ROOT / "examples" / "bonds"
    listed = [line.split()[0] for line in CliRunner().invoke(cli, ["example"]).stdout.splitlines()]
    assert sorted(listed) == sorted(path.stem for path in bonds.glob("*.json"))
    printed = CliRunner().invoke(cli, ["example", "tesla_2024"]).stdout
    assert json.loads(printed) == json.loads((bonds / "tesla_2024.json").read_text())
    unknown = CliRunner().invoke(cli, ["example", "tesla"])
    assert (unknown.exit_code, "tesla_2024" in unknown.stderr) == (2, True)


def test_the_version_is_the_projects():
    version = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"]
    assert CliRunner().invoke(cli, ["--version"]).stdout == f"cbpricer {version}\n"


@pytest.mark.parametrize("example", ["callable.json", "portfolio.csv"])
def test_a_first_price_says_that_it_waits_for_the_compiler_even_to_a_log(tmp_path, example):
    command = [sys.executable, "-m", "app", "price", ROOT / "examples" / example]
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    with psutil.Popen(command, stderr=subprocess.PIPE, env=environment, text=True) as process:
        try:
            assert process.stderr.readline().startswith("Compiling ")
        finally:
            process.suspend()
            for each in (*process.children(), process):
                each.kill()


def test_a_dash_reads_standard_input():
    output = subprocess.check_output([sys.executable, "-m", "app", "price", "-", "--json"], input=AS_JSON.encode())
    assert json.loads(output) == EXPECTED


@pytest.mark.parametrize(
    "example",
    [path for path in sorted((ROOT / "examples").glob("*.*")) if path.name not in ("tour.ipynb", "saved_bond.json")],
    ids=lambda path: path.name,
)
def test_every_example_prices_without_a_warning(example):
    done = CliRunner().invoke(cli, ["price", str(example)])
    assert (done.exit_code, done.stderr) == (0, "")
