"""The commands that take one bond, and the options that override its file."""

import json
import subprocess
import sys

import pytest
from typer.testing import CliRunner

import pricing_core as core
from app.cli import cli
from tests.bonds import ROOT, SEASONED, vary

REQUEST = vary(SEASONED, model__name="desk", greeks=["delta"])
OVERRIDES = ["--spot", "60", "--volatility", "0.3", "--date", "2026-01-05"]
MOVED = vary(REQUEST, market__spot=60, market__volatility=0.3, market__valuation_date="2026-01-05")


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(command, *options, **changes):
        (tmp_path / "bond.json").write_text(json.dumps(vary(REQUEST, **changes)))
        return CliRunner().invoke(cli, [command, "bond.json", *options])

    return run


@pytest.mark.parametrize(
    ("command", "work", "fields"),
    [
        ("price", core.price_request, {}),
        ("implied --price 115", core.implied, {"clean_price": 115, "solve_for": "volatility"}),
        ("implied --price 112 --solve-for spread", core.implied, {"clean_price": 112, "solve_for": "spread"}),
        ("implied --cash-value 1150", core.implied, {"cash_value": 1150, "solve_for": "volatility"}),
        ("explain", core.explain, {}),
        ("scenarios", core.scenarios, {"moves": {"spot": [-0.3, -0.2, -0.1, 0, 0.1, 0.2, 0.3]}}),
        (
            "scenarios --spot-moves -0.1,0.1 --volatility-moves 0.01 --spread-moves 0.002 --rate-moves 0.003 --days 7",
            core.scenarios,
            {"moves": {"spot": [-0.1, 0.1], "volatility": [0.01], "spread": [0.002], "rate": [0.003], "days": [7]}},
        ),
        (
            "scenarios --spot-prices 50 --boundaries",
            core.scenarios,
            {"moves": {"spot_prices": [50]}, "boundaries": True},
        ),
        (
            "compare --models afv,desk --methods pde",
            core.compare,
            {"model": {}, "models": ["afv", "desk"], "methods": ["pde"]},
        ),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_a_command_gives_the_librarys_result_in_the_overridden_market(run, command, work, fields):
    done = run(*command.split(), *OVERRIDES, "--json")
    assert json.loads(done.stdout) == work(MOVED, **fields).model_dump(mode="json")


def test_the_overrides_reach_a_request_that_is_written_to_a_file(run, tmp_path):
    assert run("price", *OVERRIDES, "-o", "out.json").exit_code == 0
    (row,) = json.loads((tmp_path / "out.json").read_text())["results"]
    assert row["result"]["price"]["clean"] == core.price_request(MOVED).price.clean


def test_a_file_may_hold_the_studys_own_fields_and_an_option_replaces_them(run):
    assert json.loads(run("implied", "--json", clean_price=105, solve_for="spread").stdout)["solve_for"] == "spread"
    found = json.loads(run("implied", "--dirty-price", "112", "--json", clean_price=105).stdout)
    assert found["price"]["dirty"] == pytest.approx(112, abs=0.001)
    found = json.loads(run("scenarios", "--spot-prices", "50", "--json", moves={"spot": [0.1], "days": [7]}).stdout)
    assert [(each["spot"], each["move"]["days"]) for each in found["scenarios"]] == [(50, 7)]


def test_naming_models_keeps_the_rest_of_the_files_model(run):
    found = json.loads(
        run("compare", "--models", "afv,desk", "--methods", "pde", "--json", model__call_delay=1.2).stdout
    )
    assert [each["model"]["call_delay"] for each in found["results"]] == [1.2, 1.2]


def test_an_explanation_is_shown_whole(run):
    shown, expected = " ".join(run("explain").stdout.split()), core.explain(REQUEST)
    assert f"called │ {expected.outcomes.called:.1%}" in shown
    assert f"│ {expected.build_up[-1].change:.4f} │" in shown
    assert all(f"{flow.date} │ {flow.type}" in shown for flow in expected.cash_flows)
    assert list(expected.cash_flows.to_frame().amount) == pytest.approx([1.25] * 9 + [100])


def test_a_long_ladder_has_every_row_and_every_digit_in_a_narrow_terminal(run, monkeypatch):
    monkeypatch.setenv("COLUMNS", "40")
    monkeypatch.setenv("TTY_COMPATIBLE", "1")
    shown = run("scenarios", moves={"spot_prices": list(range(30, 80))}).stdout
    ladder = core.scenarios(REQUEST, moves={"spot_prices": range(30, 80)})
    assert all(f"{each.price.clean:.4f}" in shown for each in ladder.scenarios)


@pytest.mark.parametrize(
    ("command", "status", "words"),
    [
        (
            "price --volatility 35",
            1,
            "error: --volatility: Must be between 0.001 and 5. It is a decimal: for 35% write",
        ),
        (
            "explain --date 5/1/2026",
            1,
            'error: --date: Must be a date written YYYY-MM-DD, such as 2030-03-15. Its value is "5/1/2026".',
        ),
        ("price --spot nan", 1, "error: --spot: Must be a finite number."),
        ("implied", 1, "with --price"),
        ("implied --price 20", 1, "error: --price: No volatility"),
        ("compare --models afv,dsk", 1, "error: --models: Must be 'afv'"),
        ("scenarios --spot-moves 0.1,x", 2, "not numbers"),
        ("scenarios --spot-moves 0.1 --spot-prices 50", 1, "not both"),
        ("scenarios --spot-moves 6,8,9", 0, "warning: moves.spot: These are read as decimals of the spot"),
    ],
)
def test_a_doubtful_option_is_named(run, command, status, words):
    done = run(*command.split())
    assert (done.exit_code, words in done.stderr) == (status, True), done.stderr


def test_another_date_warns_of_the_closes_that_were_left_behind(run):
    assert "up to 2026-01-05" in run("price", "--date", "2026-01-05", market__past_closes=[54, 54.3]).stderr
    assert "up to" not in run("price", "--date", "2025-11-04", market__past_closes=[54, 54.3]).stderr


@pytest.mark.parametrize("command", ["price --spot 60", "explain"])
def test_what_is_for_one_bond_refuses_a_portfolio(command):
    done = CliRunner().invoke(cli, [*command.split(), str(ROOT / "examples" / "portfolio.csv")])
    assert (done.exit_code, done.stdout, "It is a portfolio" in done.stderr) == (1, "", True)


@pytest.mark.parametrize("command", ["--help", "scenarios --help", "example tesla_2024"])
def test_help_and_examples_load_no_solver(command):
    done = subprocess.run([sys.executable, "-X", "importtime", "-m", "app", *command.split()], capture_output=True)
    loaded = {line.split()[-1].decode() for line in done.stderr.splitlines()}
    assert (done.returncode, "typer" in loaded, loaded & {"pricing_core", "numba", "numpy"}) == (0, True, set())


def test_a_files_price_per_bond_is_matched_unless_the_option_replaces_it(run):
    in_file, replaced = (
        json.loads(run("implied", "--json", *options, cash_value=1150).stdout) for options in ([], ["--price", "112"])
    )
    assert in_file["analytics"]["cash_value"] == pytest.approx(1150, abs=0.01)
    assert replaced["price"]["clean"] == pytest.approx(112, abs=0.001)
