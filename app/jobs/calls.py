"""A single request as a job. The store names its work, so only the library's public interface can be named."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

from pydantic import BaseModel, SerializeAsAny

import pricing_core as core
from app.base.documents import read_json
from app.base.problems import Refusal
from app.bonds.references import labelled
from app.portfolios.outputs import RowResult
from app.portfolios.pricer import RowPricer
from app.portfolios.rows import Row
from app.references import resolved
from pricing_core.base.schema import Input


class Call(BaseModel):
    """By names in `pricing_core.__all__`."""

    function: str
    request: str

    @classmethod
    def of(cls, work: Callable[..., Any], model: type[Input]) -> Self:
        if _public(work.__name__) is not work or _public(model.__name__) is not model:
            raise _not_public()
        return cls(function=work.__name__, request=model.__name__)


class _CallResult(RowResult):
    result: SerializeAsAny[BaseModel]  # type: ignore[assignment]


@dataclass(frozen=True)
class CallPricer(RowPricer):
    call: Call

    def priced(self, row: Row) -> RowResult:
        request, label = resolved(read_json(row.request.encode()), _public(self.call.request), self.lookup)
        return _CallResult(id=row.id, result=labelled(_public(self.call.function)(request), label))


def _public(name: str) -> Any:
    if name not in core.__all__:
        raise _not_public()
    return getattr(core, name)


def _not_public() -> Refusal:
    return Refusal.of_field(422, "Prefer", "This version cannot run this route as a job.")
