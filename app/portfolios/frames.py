"""Prices a pandas DataFrame of bonds on this machine's cores, and gives the results as another."""

import re
import threading
import warnings
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TYPE_CHECKING, Any

from pydantic_core import from_json

from app.base.cores import usable_cores
from app.base.problems import Refusal
from app.portfolios.export_columns import cells_of, result_columns
from app.portfolios.from_frame import HEADER_ROW, portfolio_in_frame
from app.portfolios.inputs import FileOptions, read_scenarios
from app.portfolios.pool import price_on_cores
from app.portfolios.pricer import Priced, RowPricer
from app.portfolios.rows import Rows
from app.references import Found, Reference
from app.settings import read_settings
from app.tables.dates import DateOrder
from app.tables.numbers import DecimalMark
from app.terminal import fetch_stored
from app.warming import warm_up_leanly
from pricing_core.base.listing import frame_of, from_extra
from pricing_core.base.schema import refusal_of

if TYPE_CHECKING:
    from pandas import DataFrame

_ALWAYS = ("status", "clean", "accrued", "dirty", "price_error", "notes", "error", "warnings")
_OWN_ROW = re.compile(r"(^| \| )row \d+[,:] ")


def price_frame(
    bonds: "DataFrame",
    *,
    scenarios: Sequence[Mapping[str, Any]] = (),
    processes: int | None = None,
    progress: bool = True,
    columns: str | None = None,
    date_order: DateOrder | None = None,
    decimal: DecimalMark | None = None,
) -> "DataFrame":
    """Prices each row, and gives a row of results for each, under the same index.

    The columns are those of a portfolio file. A cell may also hold a dict, a list or one of the library's objects, and
    the columns `bond`, `market`, `model` and `method` may hold those parts whole. A row that cannot be priced has the
    `status` "failed" and an `error`. Columns that no row could be priced with raise pydantic's `ValidationError`.

    `scenarios` are moves of every row's market, such as `{"name": "crash", "spot": -0.3}`. `processes` is by default
    one for each core; with 1, the work stays in this process. The last three settle columns that are ambiguous.
    """
    pandas, bar = from_extra("pandas"), from_extra("tqdm").tqdm
    if not isinstance(bonds, pandas.DataFrame):
        raise TypeError(f"bonds must be a pandas DataFrame, and is a {type(bonds).__name__}.")
    if processes is not None and processes < 1:
        raise ValueError(f"processes must be at least 1, and is {processes}.")
    moves = read_scenarios(list(scenarios))
    options = FileOptions(columns=columns, date_order=date_order, decimal=decimal)
    try:
        portfolio, curves = portfolio_in_frame(bonds, options)
    except Refusal as refusal:
        raise refusal_of(((_in_frame(each.field),), each.message) for each in refusal.problem.errors) from None
    for each in portfolio.warnings:
        warnings.warn(f"{_in_frame(each.field)}: {each.message}", stacklevel=2)

    pricer = RowPricer(moves, portfolio.columns, (_stored(portfolio.references - curves.keys()) | curves).get)
    blocks, lines = _priced(pricer, portfolio.rows, processes or usable_cores()), list[bytes]()
    with bar(desc="Pricing", total=len(bonds), unit=" bonds", disable=not progress) as shown:
        for block in blocks:
            lines += block.lines
            shown.update(len(block.lines))
    results = _results(lines, [move.name for move in moves]).set_axis(bonds.index)
    if (title := (portfolio.columns or {}).get("id")) is None:
        return results.drop(columns="id", errors="ignore")
    # The ids go back in their own type, and not as text, so that the two frames can be joined on them.
    return results.assign(id=bonds[title].array) if title in bonds else results


def _in_frame(place: str) -> str:
    return re.sub(rf"^row {HEADER_ROW}(, )?", "", place) or "columns"


def _stored(references: set[Reference]) -> Found:
    """In a thread of its own, since a notebook's thread already runs an event loop."""
    if not references:
        return {}
    with ThreadPoolExecutor(1) as thread:
        return thread.submit(fetch_stored, references, read_settings()).result()


def _priced(pricer: RowPricer, rows: Rows, processes: int) -> Iterator[Priced]:
    if min(processes, len(rows)) <= 1:
        return (Priced.of([pricer.price(row)]) for row in rows)
    warm_up_leanly(threading.Event())  # or each process would compile for itself
    return price_on_cores(pricer, rows, processes)


def _results(lines: list[bytes], scenario_names: list[str]) -> "DataFrame":
    """The columns of an export, less those that no row has a value in."""
    columns = result_columns(scenario_names)
    frame = frame_of(cells_of(map(from_json, lines), columns), [column.title for column in columns])
    frame["settlement_date"] = from_extra("pandas").to_datetime(frame["settlement_date"])
    for title in ("notes", "error", "warnings"):
        frame[title] = [_OWN_ROW.sub(r"\1", text) for text in frame[title]]
    return frame[[title for title in frame if title in _ALWAYS or frame[title].notna().any()]]
