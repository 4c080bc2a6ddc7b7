"""Saves, lists, fetches and deletes bonds."""

import json
from typing import Annotated, Any

from fastapi import APIRouter, Depends, Path, Query, Request, Response
from pydantic import Field

from app.base.problems import Refusal
from app.bonds.records import terms_of
from app.bonds.schema import BondEntry, BondList, BondToSave, SavedBond
from app.bonds.store import UNKNOWN_BOND, BondStore
from app.examples import PRICES
from app.web.bodies import validated_body
from app.web.descriptions import STORE_PROBLEM, json_body
from app.web.engine import engine_of
from app.web.parameters import no_parameters, no_repeats
from app.web.reference import problem_response
from pricing_core import Bond
from pricing_core.base.schema import Input

router = APIRouter(prefix="/v1/bonds", tags=["bonds"], dependencies=[Depends(no_repeats)])

BondKey = Annotated[str, Path(description="A name or an identifier, for the terms last saved; or one version's id.")]

_PROBLEMS: dict[int | str, Any] = {422: problem_response("A parameter is wrong or unknown."), 503: STORE_PROBLEM}
PROBLEMS_OF_ONE = _PROBLEMS | {404: problem_response("No such bond is saved.")}

_EXAMPLE = {"name": "Growth 2.5% 2030", "identifier": "XS0000000009", "bond": PRICES["callable"]["value"]["bond"]}


class _Search(Input):
    search: str = Field(default="", max_length=200, description="Words that the name or identifier holds, in any case.")
    offset: int = Field(default=0, ge=0, le=10**9, description="How many to skip.")
    limit: int = Field(default=1000, ge=1, le=1000, description="How many to give.")


def _store(request: Request) -> BondStore:
    return engine_of(request).stores.bonds


@router.post(
    "",
    summary="Save a bond",
    status_code=201,
    response_model=SavedBond,
    responses=_PROBLEMS,
    dependencies=[Depends(no_parameters)],
    openapi_extra=json_body(BondToSave, {"callable": {"summary": "By name and ISIN", "value": _EXAMPLE}}),
)
async def save_bond(request: Request) -> Response:
    """A request may then give `{"name": ...}` as its `bond`. Replaced terms can still be priced by their id."""
    given = await validated_body(request, BondToSave)
    entry = await _store(request).save(given)
    reply = _bond_reply(entry, entry.id, given.bond, 201)
    reply.headers["Location"] = f"{request.url.path}/{entry.id}"
    return reply


@router.get("", summary="List or search saved bonds", responses=_PROBLEMS)
async def list_bonds(request: Request, page: Annotated[_Search, Query()]) -> BondList:
    found = await _store(request).search(page.search, page.offset, page.limit + 1)
    return BondList(bonds=[*found[: page.limit]], next=page.offset + page.limit if found[page.limit :] else None)


@router.get(
    "/{id_or_name:path}",
    summary="Fetch a saved bond",
    response_model=SavedBond,
    responses=PROBLEMS_OF_ONE,
    dependencies=[Depends(no_parameters)],
)
async def fetch_bond(request: Request, id_or_name: BondKey) -> Response:
    # The terms first: a version stays in its entry if the bond is replaced meanwhile.
    saved = await _store(request).get("bond", id_or_name)
    entry = await _store(request).entry(id_or_name)
    if not (saved and entry):
        raise Refusal(404, UNKNOWN_BOND)
    return _bond_reply(entry, saved.label.id, saved.bond, 200)


@router.delete(
    "/{id_or_name:path}",
    summary="Delete a saved bond",
    status_code=204,
    responses=PROBLEMS_OF_ONE,
    dependencies=[Depends(no_parameters)],
)
async def delete_bond(request: Request, id_or_name: BondKey) -> None:
    """Deletes every version, or only an earlier one if its id is given. Accepted jobs keep their own copy."""
    await _store(request).delete(id_or_name)


def _bond_reply(entry: BondEntry, bond_id: str, bond: Bond, status: int) -> Response:
    history = entry.model_dump(mode="json")
    if (version := next((each for each in history["versions"] if each["id"] == bond_id), None)) is None:
        raise Refusal(404, UNKNOWN_BOND)
    return Response(json.dumps(history | version | {"bond": terms_of(bond)}), status, media_type="application/json")
