"""Puts a saved bond's terms in the place of a request's reference to it, and its label on the result.

The library's requests take only terms, so this is done to the JSON, before it is validated. It serves any request whose
`bond` is a `Bond`.
"""

from collections.abc import Callable, Iterator
from functools import cache
from typing import Any, TypeVar

from pydantic import BaseModel, create_model

from app.base.problems import Refusal
from app.bonds.records import LabelledBond
from app.bonds.schema import BondLabel, BondReference
from app.bonds.store import UNKNOWN_BOND, BondKind
from pricing_core import Bond
from pricing_core.base.schema import refuse, within

_Result = TypeVar("_Result", bound=BaseModel)

BondName = tuple[BondKind, str]  # with an id, a name or an identifier

_KEYS = tuple(BondReference.model_fields)


def takes_a_bond(model: type[BaseModel]) -> bool:
    return "bond" in model.model_fields and model.model_fields["bond"].annotation is Bond


def bond_names_in(document: Any) -> Iterator[BondName]:
    """The saved bond that a request names, as plain JSON that may yet be refused."""
    reference = _reference_in(document)
    if len(reference) == 1 and isinstance(name := next(iter(reference.values())), str):
        yield "bond", name[:200]


def with_saved_bond(document: Any, lookup: Callable[[BondName], LabelledBond | None]) -> tuple[Any, BondLabel | None]:
    if not (reference := _reference_in(document)):
        return document, None
    if term := next((field for field in reference if field in Bond.model_fields), None):
        key = next(key for key in _KEYS if key in reference)
        refuse(("bond", key), f"It names a saved bond, and terms such as {term} are given too. Give one or the other.")
    with within("bond"):
        [(key, name)] = BondReference.model_validate(reference).model_dump(exclude_none=True).items()
    if (saved := lookup(("bond", name))) is None:
        raise Refusal.of_field(422, f"bond.{key}", UNKNOWN_BOND)
    return document | {"bond": saved.bond}, saved.label


def labelled(result: _Result, label: BondLabel | None) -> _Result:
    """The result with one more field, `saved_bond`, if its request named one."""
    if label is None:
        return result
    extended: type[_Result] = _with_label(type(result))
    return extended.model_construct(result.model_fields_set | {"saved_bond"}, **dict(result), saved_bond=label)


@cache
def _with_label(result: type[BaseModel]) -> Any:
    return create_model(result.__name__, __base__=result, saved_bond=(BondLabel, ...))


def _reference_in(document: Any) -> dict[str, Any]:
    bond = document.get("bond") if isinstance(document, dict) else None
    return bond if isinstance(bond, dict) and not bond.keys().isdisjoint(_KEYS) else {}
