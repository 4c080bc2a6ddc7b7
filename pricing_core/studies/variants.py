"""The prices of requests that differ a little from one, for the studies that compare them."""

from collections.abc import Iterable
from typing import Any, NamedTuple, TypeVar

import numpy as np
from pydantic import BaseModel

from pricing_core.assembly.context import context_for
from pricing_core.base.schema import Input, InputWarning, Path, as_messages
from pricing_core.measures.analytics import bond_figures
from pricing_core.request import PriceRequest
from pricing_core.result import Greeks, PriceResult
from pricing_core.valuation import value

_Input = TypeVar("_Input", bound=Input)


class Priced(NamedTuple):
    clean: float
    error: float


def as_price_request(request: PriceRequest, **changes: Any) -> PriceRequest:
    """Without the fields that a study adds."""
    return PriceRequest.model_validate({name: getattr(request, name) for name in PriceRequest.model_fields} | changes)


def fields_for_study(result: PriceResult, request: PriceRequest, notes: Iterable[InputWarning]) -> dict[str, Any]:
    """A price result's, for the study's result that extends it: only the Greeks asked for, and more warnings."""
    greeks = Greeks(**{name: getattr(result.greeks, name) for name in request.greeks})
    return result.__dict__ | {"greeks": greeks, "warnings": (*result.warnings, *as_messages(notes))}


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


def clean_price(request: PriceRequest, spot_multiple: float = 1.0) -> Priced:
    """With no Greeks, analytics or warnings. What is fitted at the market's spot stays so at a multiple of it."""
    context = context_for(request)._replace(greeks=(), spots=np.array([spot_multiple]))
    valuation = value(context, request.method, ())
    (solution,), growth = valuation.solutions, valuation.growth
    return Priced(growth * solution.values[0] - bond_figures(context.timeline).accrued, growth * solution.budget.total)
