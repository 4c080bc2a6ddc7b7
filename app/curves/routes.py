"""Calibrates, stores, lists and fetches curves."""

import io
from collections.abc import Sequence
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Depends, Path, Query, Request, Response
from pydantic import BaseModel, Field

import pricing_core as core
from app.base.documents import MAX_BYTES, read_json
from app.base.problems import Refusal
from app.curves.references import unknown_curve, with_stored_curves
from app.curves.store import Curve, Kind, Listed
from app.curves.treasury import treasury_curve
from app.examples import HAZARD_CURVES, TREASURY_FILE, YIELD_CURVES
from app.tables.dates import DateOrder
from app.tables.text import as_csv
from app.web.bodies import receive_file, validated_body
from app.web.descriptions import STORE_PROBLEM, json_body
from app.web.engine import engine_of
from app.web.parameters import no_repeats
from app.web.reference import problem_response
from pricing_core.base.schema import Input, refuse_all
from pricing_core.base.units import Date
from pricing_core.market.curve_inputs import Name
from pricing_core.market.curves import HazardPoint, YieldPoint
from pricing_core.market.shape import Interpolation

router = APIRouter(prefix="/v1/curves", tags=["curves"], dependencies=[Depends(no_repeats)])

_POINTS = "The curve on each `date` asked for, in that order."


class StoredYieldCurve(core.YieldCurve):
    """A stored riskless curve."""

    points: tuple[YieldPoint, ...] = Field(description=_POINTS)


class StoredHazardCurve(core.HazardCurve):
    """A stored curve of piecewise flat hazard."""

    points: tuple[HazardPoint, ...] = Field(description=_POINTS)


class CurveList(BaseModel):
    """One page of stored curves, newest first."""

    curves: list[Listed] = Field(description="A curve is listed once for each name that it has had.")
    next: int | None = Field(description="The `offset` of the next page; null on the last.")


class _Format(Input):
    format: Literal["json", "csv"] = Field(
        default="json",
        description="The reply's format. A curve's CSV has the dates that were asked for, or else its pillars.",
    )


class _Page(_Format):
    offset: int = Field(default=0, ge=0, le=10**9, description="How many to skip.")
    limit: int = Field(default=1000, ge=1, le=1000, description="How many to give.")


class _Reading(_Format):
    date: list[Date] = Field(
        default=[],
        max_length=2000,
        description="A date at which to read the curve. Repeat the parameter for more dates.",
    )


class _Upload(_Reading):
    valuation_date: Date | None = Field(default=None, description="For a file: which day; by default its newest.")
    name: Name | None = Field(default=None, description="For a file: the name to store it under.")
    interpolation: Interpolation | None = Field(default=None, description="For a file; by default `log_linear`.")
    date_order: DateOrder | None = Field(default=None, description="For a file whose dates could be read either way.")


_FILE_OPTIONS = ("valuation_date", "name", "interpolation", "date_order")
_Key = Annotated[str, Path(description="An id, or a name, which gives the curve last stored under it.")]


def _responses(status: int) -> dict[int | str, Any]:
    csv = {"text/csv": {"schema": {"type": "string"}}}
    return {status: {"content": csv}, 422: problem_response("A parameter is wrong or unknown."), 503: STORE_PROBLEM}


_NOT_FOUND = problem_response("No such curve is stored.")
_CROSS_SITE = problem_response("A page from another site sent it.")
_YIELD_BODY = json_body(core.YieldQuotes, YIELD_CURVES)
_YIELD_BODY["requestBody"]["content"]["text/csv"] = {"schema": {"type": "string"}, "example": TREASURY_FILE}


@router.post(
    "/yield",
    summary="Calibrate and store a yield curve",
    status_code=201,
    response_model=StoredYieldCurve,
    responses=_responses(201) | {403: _CROSS_SITE},
    openapi_extra=_YIELD_BODY,
)
async def store_yield_curve(request: Request, query: Annotated[_Upload, Query()]) -> Response:
    """From quotes as JSON, or from the US Treasury's daily par yield CSV as it is downloaded."""
    file, engine = io.BytesIO(), engine_of(request)
    is_json, content = await receive_file(request, file, MAX_BYTES), file.getvalue()

    def calibrated() -> core.YieldCurve:
        if is_json:
            given = [name for name in _FILE_OPTIONS if getattr(query, name)]
            refuse_all(((name,), "This parameter is for a CSV file. JSON gives its own in the body.") for name in given)
            return core.calibrate_yield_curve(core.YieldQuotes.model_validate(read_json(content)))
        options = {"name": query.name, "interpolation": query.interpolation or "log_linear"}
        return treasury_curve(content, query.valuation_date, query.date_order, options)

    return await _store(request, "yield", await engine.run(calibrated), query)


@router.post(
    "/hazard",
    summary="Calibrate and store a hazard curve",
    status_code=201,
    response_model=StoredHazardCurve,
    responses=_responses(201),
    openapi_extra=json_body(core.HazardQuotes, HAZARD_CURVES),
)
async def store_hazard_curve(request: Request, query: Annotated[_Reading, Query()]) -> Response:
    """From CDS by the ISDA standard model, the issuer's bonds, or hazards."""
    engine = engine_of(request)
    quotes = await with_stored_curves(await validated_body(request, core.HazardQuotes), engine.stores.curves)
    return await _store(request, "hazard", await engine.run(lambda: core.calibrate_hazard_curve(quotes)), query)


@router.get("/yield", summary="List yield curves", response_model=CurveList, responses=_responses(200))
async def list_yield_curves(request: Request, page: Annotated[_Page, Query()]) -> Response:
    return await _list(request, "yield", page)


@router.get("/hazard", summary="List hazard curves", response_model=CurveList, responses=_responses(200))
async def list_hazard_curves(request: Request, page: Annotated[_Page, Query()]) -> Response:
    return await _list(request, "hazard", page)


@router.get(
    "/yield/{id_or_name:path}",
    summary="Fetch a yield curve",
    response_model=StoredYieldCurve,
    responses=_responses(200) | {404: _NOT_FOUND},
)
async def fetch_yield_curve(request: Request, id_or_name: _Key, query: Annotated[_Reading, Query()]) -> Response:
    return await _fetch(request, "yield", id_or_name, query)


@router.get(
    "/hazard/{id_or_name:path}",
    summary="Fetch a hazard curve",
    response_model=StoredHazardCurve,
    responses=_responses(200) | {404: _NOT_FOUND},
)
async def fetch_hazard_curve(request: Request, id_or_name: _Key, query: Annotated[_Reading, Query()]) -> Response:
    return await _fetch(request, "hazard", id_or_name, query)


async def _store(request: Request, kind: Kind, curve: Curve, query: _Reading) -> Response:
    reply = _curve_reply(curve, query, 201)  # first, so that a refused request stores nothing
    await engine_of(request).stores.curves.put(kind, curve)
    reply.headers["Location"] = f"{request.url.path}/{curve.id}"
    return reply


async def _fetch(request: Request, kind: Kind, id_or_name: str, query: _Reading) -> Response:
    if (curve := await engine_of(request).stores.curves.get(kind, id_or_name)) is None:
        raise Refusal(404, unknown_curve(kind))
    return _curve_reply(curve, query, 200)


async def _list(request: Request, kind: Kind, page: _Page) -> Response:
    found = await engine_of(request).stores.curves.listing(kind, page.offset, page.limit + 1)
    reply = CurveList(curves=found[: page.limit], next=page.offset + page.limit if len(found) > page.limit else None)
    return _reply(reply, Listed, reply.curves, page, 200)


def _curve_reply(curve: Curve, query: _Reading, status: int) -> Response:
    stored = StoredYieldCurve if isinstance(curve, core.YieldCurve) else StoredHazardCurve
    points = curve.at(query.date)
    reply = stored.model_construct(**{name: getattr(curve, name) for name in type(curve).model_fields}, points=points)
    return _reply(reply, type(curve.pillars[0]), points or curve.pillars, query, status)


def _reply(whole: BaseModel, row: type[BaseModel], rows: Sequence[BaseModel], query: _Format, status: int) -> Response:
    if query.format == "csv":
        table = as_csv(list(row.model_fields), (each.model_dump(mode="json").values() for each in rows))
        return Response(table, status, {"X-Content-Type-Options": "nosniff"}, "text/csv")
    return Response(whole.model_dump_json(), status, media_type="application/json")
