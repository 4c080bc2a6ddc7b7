import csv
import json
import os
import pty
import signal
import subprocess
import sys

import openpyxl
import pytest
from typer.testing import CliRunner

from app.cli import cli
from app.portfolios.pool import price_on_cores
from app.portfolios.pricer import RowPricer
from tests.app.portfolios.sample import CLEAN, PATH, as_text, changed, read, results_of
from tests.bonds import ROOT, SEASONED, priced

EXPECTED = results_of(read(CLEAN.encode()))
PRICES = [row.result.price.clean for row in EXPECTED]


def price(*arguments):
    return CliRunner().invoke(cli, ["price", *map(str, arguments)])


def test_a_workbook_has_the_rows_the_totals_and_the_scenarios(tmp_path):
    (tmp_path / "moves.yaml").write_text("- {name: crash, spot: -0.3}")
    done = price(PATH, "-o", tmp_path / "out.xlsx", "--scenarios", tmp_path / "moves.yaml")
    assert (done.exit_code, done.stderr) == (0, "")
    book = openpyxl.load_workbook(tmp_path / "out.xlsx")
    rows, totals = (
        [dict(zip(head, row, strict=True)) for row in rest] for head, *rest in (s.values for s in book.worksheets[:2])
    )
    assert [row["clean"] for row in rows] == pytest.approx(PRICES, rel=1e-15)
    assert totals[1]["currency"] == "USD"
    for figure in ("market_value", "crash: value_change"):
        assert totals[1][figure] == pytest.approx(sum(row[figure] for row in rows[:3]))
    assert sorted(path.name for path in tmp_path.iterdir()) == ["moves.yaml", "out.xlsx"]


def test_json_and_csv_go_to_standard_output():
    assert json.loads(price(PATH, "--json").stdout)["results"] == [json.loads(row.line()) for row in EXPECTED]
    assert [float(row["clean"]) for row in csv.DictReader(price(PATH).stdout.splitlines())] == PRICES


def test_requests_as_json_and_a_single_request_can_be_written_too(tmp_path):
    request = SEASONED | {"model": {"name": "desk"}}
    (tmp_path / "book.json").write_text(json.dumps({"requests": [request]}))
    for file in (tmp_path / "book.json", ROOT / "examples" / "callable.json"):
        assert price(file, "-o", tmp_path / "out.json").exit_code == 0
        (row,) = json.loads((tmp_path / "out.json").read_text())["results"]
        assert row["result"] == priced(request).model_dump(mode="json")


@pytest.mark.parametrize("name", ["=1+1", "@SUM(A1)", "-2+3", "<r>&</r>", "Société"])
def test_an_id_stays_text_on_export(tmp_path, name):
    (tmp_path / "book.csv").write_bytes(as_text(changed(id=name)[:2]))
    for output in ("out.csv", "out.xlsx"):
        assert price(tmp_path / "book.csv", "-o", tmp_path / output).exit_code == 0
    cell = openpyxl.load_workbook(tmp_path / "out.xlsx").active["A2"]
    assert (cell.data_type, cell.value.strip()) == ("s", name)
    text = (tmp_path / "out.csv").read_text(encoding="utf-8")
    assert text.splitlines()[1].startswith(f"'{name}," if name[0] in "=@-" else name)
    assert text.startswith("\ufeff") != name.isascii()


def test_a_failed_row_is_named_the_rest_are_written_and_the_status_is_3(tmp_path):
    (tmp_path / "book.csv").write_bytes(as_text(changed(1, volatility="60")))
    done = price(tmp_path / "book.csv", "-o", tmp_path / "out.csv")
    assert done.exit_code == 3
    assert done.stderr.startswith("error: Software 0% 2029: row 3, column volatility: Must be between")
    rows = list(csv.DictReader((tmp_path / "out.csv").read_text().splitlines()))
    assert [row["status"] for row in rows] == ["ok", "failed", "ok", "ok", "ok"]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["-o", "book.csv"], "the portfolio itself"),
        (["-o", "out.pdf"], "must end in"),
        (["-o", "absent/out.csv"], "Cannot write in its folder"),
        (["--date-order", "european"], "date_order: Must be"),
        (["--sheet", "Book"], "for a workbook"),
    ],
)
def test_a_wrong_option_is_refused_before_any_work(tmp_path, monkeypatch, options, words):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "book.csv").write_text(CLEAN)
    done = price("book.csv", *options)
    assert done.exit_code == 1
    assert words in done.stderr
    assert [path.read_text() for path in tmp_path.iterdir()] == [CLEAN]


def test_other_titles_are_mapped_by_an_option(tmp_path):
    (tmp_path / "book.txt").write_text(CLEAN.replace("coupon_rate", "Kupon"))
    done = price(tmp_path / "book.txt", "--columns", "Kupon=coupon_rate")
    assert ([float(row["clean"]) for row in csv.DictReader(done.stdout.splitlines())], done.stderr) == (PRICES, "")


def test_a_terminal_gets_a_progress_bar_tables_and_the_rows_warnings(tmp_path):
    (tmp_path / "book.csv").write_bytes(as_text(changed(1, spot="€246.99")))
    ours, theirs = pty.openpty()
    command = [sys.executable, "-m", "app", "price", "-"]
    environment = os.environ | {"TERM": "xterm", "COLUMNS": "120"}
    with (
        open(tmp_path / "book.csv") as file,
        subprocess.Popen(command, stdin=file, stdout=theirs, stderr=theirs, env=environment) as run,
    ):
        shown = b""
        while b"It is in" not in shown:
            shown += os.read(ours, 10_000)
    os.close(ours)
    os.close(theirs)
    assert "warning: Software 0% 2029: row 3, column spot" in shown.decode(errors="replace")
    assert run.returncode == 0
    assert all(words in shown.decode(errors="replace") for words in ("Pricing", "5/5", f"{PRICES[0]:.3f}", "EUR"))


class Crashing(RowPricer):
    def price(self, row):
        if row.number in (5, 40):
            os.kill(os.getpid(), signal.SIGKILL)
        return super().price(row)


def test_a_row_that_kills_its_process_fails_alone():
    rows = read({"requests": [SEASONED] * 70}).rows
    results = [json.loads(line) for part in price_on_cores(Crashing((), None, {}.get), rows, 2) for line in part.lines]
    assert [row["id"] for row in results] == [str(number) for number in range(1, 71)]
    assert [row["id"] for row in results if "error" in row] == ["5", "40"]
