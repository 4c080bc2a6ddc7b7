"""Puts stored curves in the place of a request's references to them."""

from collections.abc import Callable, Iterator
from typing import Any, TypeVar

from app.base.problems import Refusal
from app.curves.store import Curve, CurveStore, Kind
from pricing_core.base.schema import Input, Path, dotted
from pricing_core.market.curve_inputs import CurveReference

_Input = TypeVar("_Input", bound=Input)

CurveName = tuple[Kind, str]  # a kind, and an id or a name

# The fields that can hold a curve, wherever in a request they are.
_KINDS: dict[str, Kind] = {"yield_curve": "yield", "curve": "hazard"}
_DEEPEST = 6  # a market's hazard curve holds a yield curve at a depth of four


def curve_names_in(part: Any, depth: int = 0) -> Iterator[CurveName]:
    """The stored curves that a request names. It may be validated, or still plain JSON."""
    for name, value in _fields(part).items():
        if name != "bond" and depth < _DEEPEST and (inner := _fields(value)):
            if (
                name in _KINDS
                and "quotes" not in inner
                and isinstance(key := inner.get("id") or inner.get("name"), str)
            ):
                yield _KINDS[name], key[:200]
            else:
                yield from curve_names_in(inner, depth + 1)


async def with_stored_curves(request: _Input, store: CurveStore) -> _Input:
    found = {name: await store.get(*name) for name in set(curve_names_in(request))}
    return with_curves(request, found.get)


def with_curves(part: _Input, lookup: Callable[[CurveName], Curve | None], path: Path = ()) -> _Input:
    found: dict[str, object] = {}
    for name, value in part.__dict__.items():
        if name == "bond" or not _fields(value):
            continue
        if isinstance(value, CurveReference):
            kind = _KINDS[name]
            found[name] = lookup((kind, value.id or value.name or ""))
            if found[name] is None:
                raise Refusal.of_field(422, dotted((*path, name, "id" if value.id else "name")), unknown_curve(kind))
        elif isinstance(value, Input) and (filled := with_curves(value, lookup, (*path, name))) is not value:
            found[name] = filled
    # Only the fields that were given, since a warning may turn on whether one was left out.
    return part.model_validate({name: part.__dict__[name] for name in part.model_fields_set} | found) if found else part


def unknown_curve(kind: Kind) -> str:
    return f"No such {kind} curve is stored. GET /v1/curves/{kind} lists those that are."


def _fields(part: Any) -> dict[str, Any]:
    # Most values are numbers, and `isinstance` is slow on a Pydantic class.
    return part if isinstance(part, dict) else part.__dict__ if Input in type(part).__mro__ else {}
