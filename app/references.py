"""What a request may name in place of giving it: stored curves and a saved bond."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple, Self, TypeVar

from app.bonds.records import LabelledBond
from app.bonds.references import BondName, bond_names_in, takes_a_bond, with_saved_bond
from app.bonds.schema import BondLabel
from app.bonds.store import BondStore
from app.curves.references import CurveName, curve_names_in, with_curves
from app.curves.store import Curve, CurveStore
from pricing_core.base.schema import Input
from pricing_core.base.units import AS_JSON

_Input = TypeVar("_Input", bound=Input)

Reference = CurveName | BondName
Found = dict[Reference, Curve | LabelledBond]
Lookup = Callable[[Reference], Any]  # gives what `Found` would hold, or None


class Stores(NamedTuple):
    curves: CurveStore
    bonds: BondStore

    @classmethod
    def at(cls, url: str | None) -> Self:
        return cls(CurveStore(url), BondStore(url))

    async def fetch(self, references: Iterable[Reference]) -> Found:
        """Those that are stored. With none to fetch, Redis is not asked."""
        by_kind: dict[Any, list[str]] = {}
        for kind, key in references:
            by_kind.setdefault(kind, []).append(key)
        found: Found = {}
        for kind, keys in by_kind.items():
            store = self.bonds if kind == "bond" else self.curves
            found.update(((kind, key), each) for key, each in (await store.find(kind, keys)).items())
        return found

    async def close(self) -> None:
        for store in self:
            await store.close()


def references_in(document: Any) -> Iterator[Reference]:
    """Of a request as plain JSON."""
    yield from bond_names_in(document)
    yield from curve_names_in(document)


def resolved(document: Any, model: type[_Input], lookup: Lookup) -> tuple[_Input, BondLabel | None]:
    """The valid request with what it names filled in, and the label of its bond if that is a saved one."""
    document, label = with_saved_bond(document, lookup) if takes_a_bond(model) else (document, None)
    return with_curves(model.model_validate(document, context=AS_JSON), lookup), label
