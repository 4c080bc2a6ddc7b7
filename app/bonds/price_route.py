"""Prices a saved bond from a URL, for spreadsheets. The parameters are read as the cells of a portfolio's row."""

from collections.abc import Iterable
from decimal import Decimal
from typing import Annotated, Any

from fastapi import APIRouter, Depends, Query, Request, Response
from fastapi.responses import PlainTextResponse
from pydantic import BaseModel, Field, ValidationError
from pydantic_core import from_json, to_json

from app.base.problems import Refusal
from app.bonds.routes import PROBLEMS_OF_ONE, BondKey
from app.bonds.store import UNKNOWN_BOND
from app.portfolios.cells import Conventions, Unreadable, read_cell
from app.portfolios.columns import Column, column_for, is_field, nearest_name, title_for
from app.portfolios.export_columns import ExportColumn, cells_of, result_columns
from app.portfolios.from_table import RequestParts
from app.portfolios.pricer import RowPricer
from app.portfolios.rows import Row
from app.references import references_in
from app.tables.dates import DateOrder
from app.tables.numbers import DecimalMark
from app.tables.text import tidy
from app.web.engine import engine_of
from app.web.parameters import no_repeats
from pricing_core import PriceResult
from pricing_core.base.schema import dotted, field_errors, near_name, refuse, refuse_all
from pricing_core.request import ALL_GREEKS, DEFAULT_GREEKS

router = APIRouter(prefix="/v1/bonds", tags=["bonds"], dependencies=[Depends(no_repeats)])

_FIGURES = {column.title: column for column in result_columns() if column.title not in ("id", "status", "error")}
_MOST_PARAMETERS = 200


class _Parameters(BaseModel):
    """The usual ones, for the reference. Any other column of a portfolio is taken too, except the bond's terms."""

    figure: str | None = Field(
        default=None,
        description="An export's column, such as `clean`, `delta` or `warnings`: the reply is then that one figure, "
        "as plain text.",
    )
    valuation_date: str | None = Field(default=None, description="Needed: a date, or a spreadsheet's serial number.")
    spot: str | None = Field(default=None, description="Needed: the stock price.")
    volatility: str | None = Field(default=None, description="A decimal, or with its unit: `0.35` or `35%`.")
    yield_curve: str | None = Field(default=None, description="A flat rate, or a stored curve's name or id.")
    spread: str | None = Field(default=None, description="A decimal, or with its unit: `0.025` or `250bp`.")
    recovery: str | None = Field(default=None, description="A decimal; by default 0.4.")
    dividend_yield: str | None = Field(default=None, description="A decimal.")
    borrow_rate: str | None = Field(default=None, description="A decimal.")
    model: str | None = Field(default=None, description="A model's name, such as `desk`; by default `afv`.")
    clean_price: str | None = Field(default=None, description="For `implied_volatility` and `cheapness`: in points.")
    decimal: DecimalMark | None = Field(default=None, description="How to read 1,234.")
    date_order: DateOrder | None = Field(default=None, description="How to read 03/04/2027.")


@router.get(
    "/{id_or_name:path}/price",
    summary="Price a saved bond from a URL",
    response_model=PriceResult,
    responses=PROBLEMS_OF_ONE | {200: {"content": {"text/plain": {"schema": {"type": "string"}}}}},
)
async def price_saved_bond(request: Request, id_or_name: BondKey, query: Annotated[_Parameters, Query()]) -> Response:
    """For Excel's `WEBSERVICE`. It takes any column of a portfolio, and reads figures and dates as a file's cells."""
    if query.figure is not None and query.figure not in _FIGURES:
        nearest = near_name(query.figure, _FIGURES)
        refuse(("figure",), f"Unknown figure. {f'The nearest is {nearest}' if nearest else 'Try clean or delta'}.")
    figure, engine = _FIGURES.get(query.figure or ""), engine_of(request)
    document, titles = _request_in(request.query_params.multi_items(), query)
    if figure is None:
        unanswered = (titles[name] for name in ("clean_price", "quantity") if name in document)
        refuse_all(((name,), "A price's JSON has no place for what it gives. Ask for a figure.") for name in unanswered)
    elif figure.title in ALL_GREEKS and figure.title not in DEFAULT_GREEKS:  # the other figures share one cached price
        document.setdefault("greeks", [figure.title])
    document["bond"] = {"name": id_or_name}
    found = await engine.stores.fetch(references_in(document))
    if ("bond", id_or_name) not in found:
        raise Refusal(404, UNKNOWN_BOND)
    row = Row(1, 1, to_json(document).decode(), [])
    try:
        line, hit = await engine.cached_row(row, found, lambda: RowPricer((), None, found.get).priced(row))
    except (ValidationError, Refusal) as error:
        raise _by_parameter(error, titles) from None
    priced = {name: part for name, part in from_json(line).items() if part is not None} | {"request": document}
    warned = sum(each["level"] == "warning" for each in priced["result"]["warnings"])
    headers = {"X-Cache": "hit" if hit else "miss", "X-Warnings": str(warned)}
    # The same URL gives another price once the bond or a curve is replaced.
    headers |= {"Cache-Control": "no-store", "X-Content-Type-Options": "nosniff"}
    if figure is None:
        return Response(to_json(priced["result"]), headers=headers, media_type="application/json")
    return PlainTextResponse(_as_text(priced, figure), headers=headers)


def _request_in(pairs: Iterable[tuple[str, str]], options: _Parameters) -> tuple[dict[str, Any], dict[str, str]]:
    """With the parameter that gave each field. An empty one leaves its field out, as an empty cell does."""
    parts, titles, faults = RequestParts(), dict[str, str](), []
    cells = [(title, tidy(text)) for title, text in pairs if title not in ("figure", "decimal", "date_order")]
    if len(cells) > _MOST_PARAMETERS:
        raise Refusal(422, f"At most {_MOST_PARAMETERS} parameters are read. Send the request to POST /v1/price.")
    for title, cell in cells:
        try:
            column = _column_of(title)
            titles[dotted(column.path)] = title
            # A spreadsheet joins a number into a URL with no thousands marks, so only a comma leaves a doubt.
            mark = options.decimal or (None if "," in cell else "point")
            if cell:
                parts.put(column, read_cell(cell, column, Conventions(mark, options.date_order, bool(options.decimal))))
        except Unreadable as error:
            faults.append((title[:80], str(error)))
    document, gaps = parts.finish()
    if faults := faults or gaps:
        raise Refusal.of_pairs(faults[:50])
    return document | {"market": {"credit": {}} | document.get("market", {})}, titles


def _column_of(title: str) -> Column:
    column = column_for(0, title)
    if column and column.path[0] == "bond":
        raise Unreadable("The bond's terms are the saved ones. To change them, save it again.")
    if not column or column.path == ("id",) or not is_field(column.path):
        nearest, _ = nearest_name(title)
        raise Unreadable(f"Unknown parameter.{f' The nearest known name is {nearest}.' if nearest else ''}")
    return column


def _by_parameter(error: ValidationError | Refusal, titles: dict[str, str]) -> Exception:
    faults = field_errors(error) if isinstance(error, ValidationError) else error.problem.errors
    named = [
        (each.field if each.field.startswith("bond") else title_for(each.field, titles) or each.field, each.message)
        for each in faults
    ]
    return Refusal.of_pairs(named) if named else error


def _as_text(row: dict[str, Any], figure: ExportColumn) -> str:
    """A number has a decimal point and no exponent. A missing one is refused, since a sheet might take it for zero."""
    [[value, *remarks]] = cells_of([row], [figure, _FIGURES["warnings"], _FIGURES["notes"]])
    if value is None:
        absent = f"There is no {figure.title} for this bond and these inputs. {figure.meaning}"
        refuse(("figure",), " ".join(filter(None, (absent, *remarks))))
    return format(Decimal(repr(value)), "f") if isinstance(value, float) else str(value)
