"""What lets a public function take its request as a model, as a dict, or as keywords."""

import functools
import inspect
import textwrap
from collections.abc import Callable, Mapping
from typing import Any, Protocol, TypeVar

from pydantic import ValidationError

from pricing_core.base.schema import Input, showing_values

_Request = TypeVar("_Request", bound=Input)
_Result_co = TypeVar("_Result_co", covariant=True)


class PublicFunction(Protocol[_Result_co]):
    def __call__(self, *given: Input | Mapping[str, Any], **fields: Any) -> _Result_co: ...


def public(work: Callable[[_Request], _Result_co]) -> PublicFunction[_Result_co]:
    """For a function of one request, whose annotation names the request's model.

    One argument is the request. It may be of another model that has some of the fields, so that a `PriceRequest` serves
    every study. Two are its bond and its market, as in `price(bond, market)`. Keywords add fields or replace them. An
    error shows the value at its field, however late in the work it is found.
    """
    (parameter,) = inspect.signature(work).parameters.values()
    model: type[_Request] = parameter.annotation
    first = "Pass the request, or a bond and a market" if "bond" in model.model_fields else "Pass the request"
    forms = f"{first}, as a dict or as its class. Keywords add or replace fields: {', '.join(model.model_fields)}."

    @functools.wraps(work)
    def call(*given: Any, **fields: Any) -> _Result_co:
        if len(given) > 1:
            if len(given) > 2 or "bond" not in model.model_fields:
                raise TypeError(f"{work.__name__}() has too many positional arguments. {forms}")
            request: Any = {"bond": given[0], "market": given[1]}
        else:
            request = given[0] if given else fields.pop(parameter.name, {})
        if fields or not isinstance(request, model):
            request = model.model_validate(_with_fields(request, fields))
        try:
            return work(request)
        except ValidationError as error:
            raise showing_values(error, request) from None

    call.__doc__ = f"{inspect.getdoc(work) or ''}\n\n{textwrap.fill(forms, 100)}".strip()
    return call


def _with_fields(request: Any, fields: dict[str, Any]) -> Any:
    if isinstance(request, Input):
        request = {name: getattr(request, name) for name in request.model_fields_set}
    return {**request, **fields} if isinstance(request, Mapping) else request
