"""Prices a portfolio for the command: its progress, its output file, and what it prints."""

import os
import shutil
import sys
import tempfile
import threading
import time
from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import Path
from typing import IO, Any

from pydantic_core import from_json
from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress
from rich.table import Table
from rich.text import Text

from app.base.problems import Refusal
from app.portfolios.export import MEDIA_TYPES, Format, Report, write_report
from app.portfolios.inputs import Portfolio
from app.portfolios.outputs import CurrencyTotal, with_request
from app.portfolios.pool import price_on_cores
from app.portfolios.pricer import RowPricer
from app.portfolios.rows import rows_in
from app.portfolios.totals import Tally
from app.settings import Settings
from app.terminal import fetch_stored, report, report_warnings
from app.warming import warm_up_leanly
from pricing_core.base.schema import FieldMessage, FieldWarning
from pricing_core.base.tables import printable

SOME_ROWS_FAILED = 3  # 1 is for a refused file, and 2 for a wrong option

_ROWS_SHOWN, _ERRORS_SHOWN = 50, 20
_TOTALS = {
    **{name: name for name in ("positions", "notional")},
    "market_value": "value at model",
    "value_at_market": "value at market",
    **{name: name for name in ("delta", "gamma", "vega", "theta", "rho", "credit")},
}


def price_portfolio(portfolio: Portfolio, output: Path | None, as_json: bool, settings: Settings) -> int:
    form = _format_of(output, as_json)
    pricer = RowPricer(portfolio.scenarios, portfolio.columns, fetch_stored(portfolio.references, settings).get)
    # Beside the output, so that a folder that cannot be written shows before the work, and the file appears whole.
    with _scratch_folder(output) as scratch, tempfile.TemporaryFile() as spool:
        report_warnings(portfolio.warnings)
        tally = _price_into(spool, pricer, portfolio, settings.worker_processes or settings.processes)
        names = [scenario.name for scenario in portfolio.scenarios]
        totals, warnings = tally.totals(names), list(tally.warnings())
        rows = (row for block in portfolio.rows.blocks() for row in rows_in(block))
        lines = _lines(spool) if form == "json" else map(with_request, _lines(spool), rows)
        whole = Report(lines, names, totals, [*portfolio.warnings, *warnings])
        if output:
            _save(whole, form, Path(scratch) / "results", output)
            Console().print(*_total_tables(totals), Text(printable(f"Wrote {len(portfolio.rows):,} rows to {output}.")))
        elif sys.stdout.isatty() and not as_json:
            Console().print(_row_table(_lines(spool), len(portfolio.rows)), *_total_tables(totals))
            _report_row_warnings(_lines(spool))
        else:
            write_report(whole, form, written := Path(scratch) / "results")
            with open(written, "rb") as file:
                shutil.copyfileobj(file, sys.stdout.buffer)
        if failed := tally.rows["failed"]:
            _report_errors(_lines(spool), failed)
        report_warnings(warnings)
    return SOME_ROWS_FAILED if failed else 0


def _format_of(output: Path | None, as_json: bool) -> Format:
    wanted = output.suffix.lower().lstrip(".") if output else "json" if as_json else "csv"
    for form in MEDIA_TYPES:
        if form == wanted and (form == "json" or not as_json):
            return form
    raise Refusal.of_field(422, "output", f"Its name must end in {'.json' if as_json else '.xlsx, .csv or .json'}.")


def _scratch_folder(output: Path | None) -> "tempfile.TemporaryDirectory[str]":
    if output and output.is_dir():
        raise Refusal.of_field(400, "output", "It is a folder.")
    try:
        return tempfile.TemporaryDirectory(prefix=".cbpricer-", dir=output.parent if output else None)
    except OSError as error:
        raise Refusal.of_field(400, "output", f"Cannot write in its folder: {error.strerror}.") from None


def _price_into(spool: IO[bytes], pricer: RowPricer, portfolio: Portfolio, processes: int) -> Tally:
    console, tallies, shown = Console(stderr=True), [], 0.0
    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    # Refreshed from here: a thread that was drawing while the pool forked would leave its lock held.
    with Progress(
        *columns, console=console, auto_refresh=False, transient=True, disable=not console.is_terminal
    ) as bar:
        task = bar.add_task("Loading the solver", total=len(portfolio.rows))
        warm_up_leanly(threading.Event())
        bar.update(task, description="Pricing", refresh=True)
        for priced in price_on_cores(pricer, portfolio.rows, processes):
            spool.writelines(line + b"\n" for line in priced.lines)
            tallies.append(priced.tally)
            bar.advance(task, len(priced.lines))
            if time.monotonic() > shown + 0.1:
                bar.refresh()
                shown = time.monotonic()
    return Tally.of_parts(tallies)


def _lines(spool: IO[bytes]) -> Iterator[bytes]:
    spool.seek(0)
    for line in spool:
        yield line.rstrip(b"\n")


def _save(whole: Report, form: Format, draft: Path, output: Path) -> None:
    try:
        write_report(whole, form, draft)
        os.replace(draft, output)
    except OSError as error:
        raise Refusal.of_field(400, "output", f"Cannot write it: {error.strerror}.") from None


def _report_errors(lines: Iterable[bytes], failed: int) -> None:
    for row in islice((row for row in map(from_json, lines) if "error" in row), _ERRORS_SHOWN):
        report(f"error: {row['id']}", (FieldMessage(**each) for each in row["error"]["errors"]))
    if failed > _ERRORS_SHOWN:
        print(
            f"error: {failed - _ERRORS_SHOWN:,} more rows failed. Each has its error in the results.", file=sys.stderr
        )


def _report_row_warnings(lines: Iterable[bytes]) -> None:
    """Of the rows in the terminal's table, which has no room for them."""
    for row in map(from_json, islice(lines, _ROWS_SHOWN)):
        report_warnings((FieldWarning(**each) for each in row.get("result", {}).get("warnings", ())), row["id"])


def _row_table(lines: Iterable[bytes], count: int) -> Table:
    caption = f"The first {_ROWS_SHOWN} of {count:,} rows. Use -o for all." if count > _ROWS_SHOWN else None
    table = _table(["id", "clean", "market", "cheap", "delta", "implied vol", "model value"], caption)
    for row in map(from_json, islice(lines, _ROWS_SHOWN)):
        cells = ["failed"]
        if result := row.get("result"):
            cells = [_shown(result["price"]["clean"], ",.3f"), _shown(row.get("clean_price"), ",.3f")]
            cells += _shown(row.get("cheapness"), "+.2f"), _shown(result["greeks"].get("delta"), ".3f")
            cells += (
                _shown(row.get("implied_volatility"), ".2%"),
                _shown(row.get("position", {}).get("market_value"), ",.0f"),
            )
        table.add_row(Text(printable(str(row["id"]))), *cells)
    return table


def _total_tables(totals: list[CurrencyTotal]) -> list[Table]:
    if not totals:
        return []
    table = _table(["total", *(total.currency or "no currency" for total in totals)])
    for name, title in _TOTALS.items():
        if any(getattr(total, name) is not None for total in totals):
            form = ",d" if name == "positions" else ",.2f"
            table.add_row(title, *(_shown(getattr(total, name), form) for total in totals))
    table.add_section()
    for moved in zip(*(total.scenarios for total in totals), strict=True):
        table.add_row(Text(moved[0].name), *(_shown(each.value_change, "+,.2f") for each in moved))
    return [table]


def _table(titles: list[str], caption: str | None = None) -> Table:
    table = Table(titles[0], caption=caption)
    for title in titles[1:]:
        table.add_column(title, justify="right", no_wrap=True)
    return table


def _shown(figure: Any, form: str = ",.2f") -> str:
    return "" if figure is None else format(figure, form)
