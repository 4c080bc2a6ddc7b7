"""The prices of requests that differ a little from one, for the studies that compare them."""

from typing import Any, NamedTuple, TypeVar

from pydantic import BaseModel

from pricing_core.assembly.context import context_for
from pricing_core.base.schema import Input, Path
from pricing_core.measures.analytics import bond_figures
from pricing_core.request import PriceRequest
from pricing_core.valuation import value

_Input = TypeVar("_Input", bound=Input)


class Priced(NamedTuple):
    clean: float
    error: float


def as_price_request(request: PriceRequest, **changes: Any) -> PriceRequest:
    """Without the fields that a study adds."""
    return PriceRequest.model_validate({name: getattr(request, name) for name in PriceRequest.model_fields} | changes)


def with_tolerance(request: PriceRequest, tolerance: float | None) -> PriceRequest:
    """Unless its method's size is fixed. Otherwise each variant would take the default of its own solver."""
    method = request.method
    if tolerance is None or method.size_is_fixed or method.paths:
        return request
    return request.model_copy(update={"method": method.model_copy(update={"tolerance": tolerance})})


def changed(part: _Input, path: Path, new: Any) -> _Input:
    """A validated copy, with a new value deep inside it."""

    def replaced(old: Any, steps: Path) -> Any:
        if not steps:
            return new
        if isinstance(step := steps[0], int):
            return (*old[:step], replaced(old[step], steps[1:]), *old[step + 1 :])
        assert isinstance(old, BaseModel)
        return old.model_copy(update={step: replaced(getattr(old, step), steps[1:])})

    copy: _Input = replaced(part, path)
    return copy


def clean_price(request: PriceRequest) -> Priced:
    """With no Greeks, analytics or warnings."""
    context = context_for(request)._replace(greeks=())
    valuation = value(context, request.method, ())
    (solution,), growth = valuation.solutions, valuation.growth
    return Priced(growth * solution.values[0] - bond_figures(context.timeline).accrued, growth * solution.budget.total)
